"""Which rows of a chiller's log describe it running steadily."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from cnojax.equipment.chiller import RATING
from cnojax.fitting.regression import Rows, robust_weights
from cnojax.series.steps import DAY

FEWEST_ROWS = 8
IDLE = 0.03  # of the usual running load or power
WARM_UP_SECONDS = 1800
OVERREADS = 1.5  # times the load that the same power usually gives
OVERREAD = "with a load far above what their power gives"
LEAP = 1.4  # a few loads that are this many times the next lower one are a fault of the logger


@dataclass(frozen=True, eq=False)
class ChillerLog:
    """One chiller's rows. Power is in kW, temperatures in °C, and `clock` in seconds since 1970.

    Attributes:
        auxiliary: The part of `power` that its pumps and fans draw.
    """

    name: str
    load: Rows
    power: Rows
    hours: Rows
    clock: Rows | None = None
    chilled_water: Rows | None = None
    condenser: Rows | None = None
    auxiliary: Rows | None = None


def in_time(log: ChillerLog) -> ChillerLog:
    """From its earliest row to its latest, so that no fit depends on the order of a file."""
    if log.clock is None:
        return log
    order = np.argsort(log.clock, kind="stable")
    return replace(log, **{name: rows[order] for name, rows in vars(log).items() if np.ndim(rows)})


class UnfitError(ValueError):
    pass


class Sieve:
    """The rows that are still in use, and a count of the others by the first cause that applied."""

    def __init__(self, rows: int) -> None:
        self.kept, self.dropped = np.ones(rows, bool), {}

    def drop(self, cause: str, where: Bool[np.ndarray, " rows"]) -> None:
        if count := int((where & self.kept).sum()):
            self.dropped[cause] = self.dropped.get(cause, 0) + count
        self.kept &= ~where
        if self.kept.sum() < FEWEST_ROWS:
            causes = "".join(f"; {count:,} {cause}" for cause, count in self.dropped.items())
            raise UnfitError(f"it needs {FEWEST_ROWS} good rows, and has {self.kept.sum()}{causes}.")

    def drop_among_kept(self, cause: str, where: np.ndarray) -> None:
        spread = np.zeros_like(self.kept)
        spread[self.kept] = where
        self.drop(cause, spread)


def idle_rows(log: ChillerLog) -> Bool[np.ndarray, " rows"]:
    idle, read = np.zeros(len(log.load), bool), np.isfinite(log.load + log.power)
    for values in (log.load, log.power) if read.any() else ():
        # Weighted by size, so that a chiller which is nearly always off still has a usual running level.
        level = np.quantile(
            values[read], 0.25, weights=np.maximum(values[read], 1e-12), method="inverted_cdf"
        )
        idle |= values <= IDLE * max(level, 0)
    return idle


def sift(log: ChillerLog) -> Sieve:
    sieve = Sieve(len(log.load))
    sieve.drop("unreadable", ~np.isfinite(log.load + log.power))
    idle = idle_rows(log)
    sieve.drop("off", idle)
    if log.clock is not None and np.median(log.hours) * 3600 <= WARM_UP_SECONDS:
        order, since = np.argsort(log.clock, kind="stable"), np.empty(len(idle))
        clock = log.clock[order]
        since[order] = clock - np.fmax.accumulate(np.where(idle[order], clock, -np.inf))
        sieve.drop("just after a start", since <= WARM_UP_SECONDS)
    for temperature in (log.chilled_water, log.condenser):
        if temperature is not None:
            sieve.drop("with no temperature", ~((temperature > -40) & (temperature < 70)))
            low, high = np.quantile(temperature[sieve.kept], [0.05, 0.95])
            sieve.drop("outliers", abs(temperature - (low + high) / 2) > 1.25 * (high - low) + 1.5)
    sieve.drop(OVERREAD, overread_rows(log, sieve.kept))
    sieve.drop_among_kept("outliers", above_a_leap(log.load[sieve.kept], LEAP))

    # Wild rows are found on logarithms, where a spike in the load cannot bend the curve towards itself.
    size, lift = (
        standard(np.log(log.load[sieve.kept])),
        standard(lift_of(log)[sieve.kept]),
    )
    rough = np.stack(
        [np.ones_like(size), size, np.clip(size, -1.5, 1.5) ** 2, np.clip(lift, -1.5, 1.5)], axis=1
    )
    weights = robust_weights(rough, np.log(log.power[sieve.kept]), np.ones_like(size), least_cut=0.35)
    sieve.drop_among_kept("outliers", weights == 0)
    return sieve


def above_a_leap(loads: Any, leap: float) -> Any:
    """Which of the greatest tenth stand above a gap of this factor."""
    top = np.sort(loads)[max(int(0.9 * len(loads)) - 1, 0) :]
    return loads >= np.min(top[1:][top[1:] > leap * top[:-1]], initial=np.inf)


def overread_rows(log: ChillerLog, kept: Bool[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows"]:
    """Those of days whose load is above all other days', and far above what the same power gives on those.

    A curve would bend to take them in, and the greatest load would pass for the capacity.
    """
    found = np.zeros(len(kept), bool)
    if log.clock is None or not (kept := kept & np.isfinite(log.clock)).any():
        return found
    load, lift = np.log(log.load[kept]), standard(lift_of(log)[kept])
    basis = np.stack(
        [np.ones_like(load), standard(np.log(log.power[kept])), np.clip(lift, -1.5, 1.5)], axis=1
    )
    root = np.sqrt(robust_weights(basis, load, np.ones_like(load), least_cut=0.35))
    excess = load - basis @ np.linalg.lstsq(basis * root[:, None], load * root)[0]
    is_high = excess > max(np.log(OVERREADS), 5 * np.median(abs(excess)))
    day = np.unique(log.clock[kept] // DAY, return_inverse=True)[1]
    rows = is_high & (np.bincount(day, is_high)[day] >= np.maximum(np.bincount(day)[day] / 4, 3))
    found[kept] = rows & (load[rows].max(initial=0) > load[~is_high].max(initial=0) + np.log(1.2))
    return found


def temperatures(log: ChillerLog) -> Float[np.ndarray, "2 rows"]:
    """The chilled water and the condenser. What the log lacks is taken to have been steady."""
    water = np.full(len(log.load), RATING[0]) if log.chilled_water is None else log.chilled_water
    if log.condenser is None:
        return np.full((2, len(water)), np.reshape(RATING, (2, 1)))
    return np.stack([water, log.condenser])


def lift_of(log: ChillerLog) -> Rows:
    water, condenser = temperatures(log)
    return condenser - water


def standard(values: np.ndarray) -> np.ndarray:
    """Most of them between −1 and 1."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return (values - middle) / max((high - low) / 2, 1e-3 * abs(middle), 1e-9)


def joined(logs: list[ChillerLog], kw_per_unit: float) -> ChillerLog:
    """One chiller's logs end to end, with loads from kW to a unit. A column that any lacks is dropped."""
    columns = {name: [vars(log)[name] for log in logs] for name in vars(logs[0]) if name != "name"}
    if any(log.auxiliary is not None for log in logs):
        columns["auxiliary"] = [
            np.zeros(len(log.load)) if log.auxiliary is None else log.auxiliary for log in logs
        ]
    whole: dict = {
        k: None if any(v is None for v in own) else np.concatenate(own) for k, own in columns.items()
    }
    return ChillerLog(name=logs[0].name, **whole | {"load": whole["load"] / kw_per_unit})
