"""Curves from trend logs, by robust regression on load and lift."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from cnojax.curves.chiller import TERMS, CubicChiller, best_ratio
from cnojax.curves.model import PlantModel
from cnojax.curves.regression import Groups, robust_weights

Rows = Float[np.ndarray, " rows"]

FEWEST_ROWS, ROWS_FOR_EACH_TERM = 8, 3
IDLE = 0.03  # of the usual high load or power
WARM_UP_SECONDS = 1800
REFITS = 30
BARELY_LOGGED_HOURS = 200
WORTH_A_TERM = 0.97  # a richer curve must cut the held-out error to this share
LIFT_TERMS = ((), (4,), (4, 5), (4, 5, 7), (4, 5, 6, 7, 8))  # places in TERMS


@dataclass(frozen=True, eq=False)
class ChillerLog:
    """One chiller's rows. Power is in kW, temperatures in °C, and `clock` in seconds since 1970."""

    name: str
    load: Rows
    power: Rows
    hours: Rows
    clock: Rows | None = None
    chilled_water: Rows | None = None
    condenser: Rows | None = None


@dataclass(frozen=True, eq=False)
class Trends:
    """What `read_trends` gives: a log for each chiller, with loads in `unit`."""

    _logs: tuple[ChillerLog, ...]
    unit: str
    notes: tuple[str, ...]
    _kw_per_unit: float


@dataclass(frozen=True)
class ChillerFit:
    """How one chiller's fit went.

    Attributes:
        dropped: How many rows were left out, by the cause.
        held_out_error: The RMS error on days that the fit did not see, over the mean power.
        load_range: The least and greatest load among the rows used.
    """

    name: str
    rows_used: int
    hours: float
    dropped: dict[str, int]
    held_out_error: float
    load_range: tuple[float, float]
    terms: tuple[str, ...]


@dataclass(frozen=True)
class Fit:
    model: PlantModel
    chillers: tuple[ChillerFit, ...]
    notes: tuple[str, ...]


def fit(trends: Trends) -> Fit:
    """A curve for each chiller, trusted over the loads and temperatures that were logged and no wider.

    A chiller's capacity is its greatest logged load. One with too few good rows is left out, with a note.

    Raises:
        ValueError: No chiller can be fitted.
    """
    fitted, notes = [], []
    for log in trends._logs:
        try:
            fitted.append(fit_chiller(log, trends._kw_per_unit))
        except UnfitError as error:
            notes.append(f"{log.name} cannot be fitted: {error}")
    if not fitted:
        raise ValueError(" ".join(notes))
    chillers, fits = zip(*fitted, strict=True)
    notes += [
        f"{found.name} has only {found.rows_used} rows and {found.hours:.0f} h, so its curve is uncertain."
        for found in fits
        if found.hours < BARELY_LOGGED_HOURS
    ]
    return Fit(
        PlantModel(chillers, trends.unit, _kw_per_unit=trends._kw_per_unit), fits, (*trends.notes, *notes)
    )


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


def sift(log: ChillerLog) -> Sieve:
    sieve = Sieve(len(log.load))
    sieve.drop("unreadable", ~np.isfinite(log.load + log.power))
    # Weighted by size, so that a chiller which is nearly always off still has a usual running level.
    load_level, power_level = (
        np.quantile(v[sieve.kept], 0.25, weights=np.maximum(v[sieve.kept], 1e-12), method="inverted_cdf")
        for v in (log.load, log.power)
    )
    idle = (log.load <= IDLE * max(load_level, 0)) | (log.power <= IDLE * max(power_level, 0))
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
    return sieve


def day_of(log: ChillerLog, kept: np.ndarray) -> Int[np.ndarray, " rows"]:
    """The groups that are held out and resampled: days or, where there are under five, runs of rows."""
    rows = int(kept.sum())
    days = (
        np.unique(np.nan_to_num(log.clock[kept]) // 86_400, return_inverse=True)[1]
        if log.clock is not None
        else None
    )
    return days if days is not None and days.max() >= 4 else np.arange(rows) * min(rows, 40) // rows


def fit_chiller(log: ChillerLog, kw_per_unit: float) -> tuple[CubicChiller, ChillerFit]:
    sieve = sift(log)
    ratio = np.median(log.power[sieve.kept] / log.load[sieve.kept]) / kw_per_unit
    if not 0.03 <= ratio <= 1:
        raise UnfitError(f"its COP would be {1 / ratio:.3g}. Check --load-unit and --power-unit.")
    # With no chilled water in the log, it is taken to have been steady.
    water = np.full(len(log.load), 6.67) if log.chilled_water is None else log.chilled_water
    air = water + 20 if log.condenser is None else log.condenser

    def standard(values: np.ndarray) -> np.ndarray:
        low, middle, high = np.quantile(values[sieve.kept], [0.05, 0.5, 0.95])
        return (values[sieve.kept] - middle) / max((high - low) / 2, 1e-3)

    # Wild rows first, on logarithms, where a spike in the load cannot bend the curve towards itself.
    size, lift = standard(np.log(np.maximum(log.load, 1e-12))), standard(air - water)
    rough = np.stack(
        [np.ones_like(size), size, np.clip(size, -1.5, 1.5) ** 2, np.clip(lift, -1.5, 1.5)], axis=1
    )
    wild = robust_weights(rough, np.log(log.power[sieve.kept]), np.ones_like(size), least_cut=0.35) == 0
    sieve.drop_among_kept("outliers", wild)

    def design() -> tuple[np.ndarray, np.ndarray]:
        x, rise = standard(log.load), standard(air - water)
        return np.stack([x**i * rise**j for i, j in TERMS.values()], axis=1), log.power[sieve.kept]

    basis, power = design()
    richest = candidates(len(power), np.ptp((air - water)[sieve.kept]))[-1]
    typical = (power + np.median(power)) / 2
    sieve.drop_among_kept("outliers", robust_weights(basis[:, richest], power, typical, least_cut=0.06) == 0)

    (basis, power), kept = design(), sieve.kept
    load, water, air = log.load[kept], water[kept], air[kept]
    # Meters err in proportion to their reading.
    groups = Groups(basis, power, (power + np.median(power)) ** -2.0, day_of(log, kept))
    reference = round(float(np.median(water)), 2), round(float(np.median(air)), 2)
    plr, rise = load / load.max(), air - water - (reference[1] - reference[0])
    corners = np.array(
        [
            [x**i * r**j for i, j in TERMS.values()]
            for x in np.linspace(plr.min(), 1, 21)
            for r in np.linspace(rise.min(), rise.max(), 7)
        ]
    )
    to_terms = change_of_basis(basis[:, 1], plr, basis[:, 4], rise)

    best, error = None, math.inf
    for chosen in candidates(len(power), np.ptp(rise)):
        held_out = groups.held_out_error(chosen)
        if held_out < WORTH_A_TERM * error and (corners @ to_terms @ groups.solve(chosen) > 0).all():
            best, error = chosen, held_out
    if best is None:
        raise UnfitError("every curve through its rows goes negative. Check the columns.")
    terms, feels_lift = tuple((to_terms @ groups.solve(best)).tolist()), max(best) > 3
    chiller = CubicChiller(
        name=log.name,
        capacity=float(load.max()),
        plr_min=float(plr.min()),
        plr_max=1.0,
        plr_optimum=best_ratio(terms, plr.min(), 1.0),
        terms=terms,
        reference=reference if feels_lift else None,
        limits=(span(water), span(air), span(air - water)),
        logged_hours=float(log.hours[kept].sum()),
        refits=tuple(tuple((to_terms @ refit).tolist()) for refit in groups.refits(best, REFITS)),
    )
    names = tuple(list(TERMS)[i] for i in best)
    return chiller, ChillerFit(
        log.name, len(load), float(log.hours[kept].sum()), sieve.dropped, error, span(load), names
    )


def span(values: np.ndarray) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def candidates(rows: int, lift_span: float) -> list[list[int]]:
    """The sets of terms that the rows can bear, simplest first."""
    sets = [
        [*range(degree + 1), *lift]
        for degree in (1, 2, 3)
        for lift in (LIFT_TERMS if lift_span > 1 else [()])
        if degree > 1 or 6 not in lift
    ]
    return sorted((terms for terms in sets if ROWS_FOR_EACH_TERM * len(terms) <= rows), key=len)


def change_of_basis(
    own_plr: np.ndarray, plr: np.ndarray, own_rise: np.ndarray, rise: np.ndarray
) -> np.ndarray:
    """From coefficients on the standardised load and lift to those of `TERMS`."""

    def expansions(own: np.ndarray, plain: np.ndarray) -> list[np.ndarray]:
        slope = np.ptp(own) / np.ptp(plain) if np.ptp(plain) > 1e-9 else 0.0
        line = [own[0] - slope * plain[0], slope]
        return [np.pad(np.polynomial.polynomial.polypow(line, power), (0, 4)) for power in range(4)]

    in_plr, in_rise = expansions(own_plr, plr), expansions(own_rise, rise)
    return np.array([[in_plr[i][k] * in_rise[j][m] for i, j in TERMS.values()] for k, m in TERMS.values()])
