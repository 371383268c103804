"""What one plan hands to the next: who runs, the tank's level, and what the meter has seen this month."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnojax.billing.account import Account
from cnojax.billing.tariff import History, Tariff
from cnojax.equipment.model import PlantModel
from cnojax.series.loads import Loads
from cnojax.series.steps import AUTUMN, HOUR, SPRING, clocks_may_change
from cnojax.text import listed, quoted

MONTHS_KEPT = 60  # of past peaks, which no ratchet outlasts
SAME_TIME, SAME_SIZE = 30, 1e-3  # seconds; a share of a capacity


class ChillerState(NamedTuple):
    """It has run or rested `for_hours`; None is long enough to change at once."""

    capacity: float
    running: bool
    for_hours: float | None


@dataclass(frozen=True)
class PlantState:
    """A plant at the start of a row, from `Plan.state_at` or `read_state`.

    Attributes:
        time: By the site's clock, with its offset from UTC if the loads had one.
        chillers: By their names. Their capacities are in `unit`, and tell this plant from another.
        level, reserve: What the tank holds, and the least that a plan leaves in it, in `unit` times hours.
        tariff: Its name and a checksum of its rates; empty without one.
        peaks: This month's kW so far: the "monthly" peak, and each time-of-use period's by its number.
        month_kwh: This month's energy so far, for tiers.
        past_peaks: Each earlier month's, such as {"2025-06": 950}, for a ratchet.
    """

    time: pd.Timestamp
    unit: str
    chillers: Mapping[str, ChillerState]
    level: float | None = None
    reserve: float | None = None
    tariff: str = ""
    peaks: Mapping[str | int, float] = field(default_factory=dict)
    month_kwh: float = 0.0
    past_peaks: Mapping[str, float] = field(default_factory=dict)

    @property
    def history(self) -> History:
        return History(self.peaks, self.month_kwh, self.past_peaks)


def signature_of(tariff: Tariff | None) -> str:
    if tariff is None:
        return ""
    parts = [
        each and (each.tiers, each.schedule.tolist(), each.is_daily)
        for each in (tariff._energy, tariff._monthly, tariff._time_of_use)
    ]
    numbers = repr((parts, tariff._ratchets, tariff._window_hours))
    return f"{tariff.name} [{hashlib.sha256(numbers.encode()).hexdigest()[:8]}]"


def starts_of(loads: Loads) -> list[pd.Timestamp]:
    """Of rows that are in order, and then the end of the last."""
    times = list(loads.timeline.dates("A state").round("s"))
    if loads._utc_offset is not None:
        times = [time.tz_localize(int(offset)) for time, offset in zip(times, loads._utc_offset, strict=True)]
    return [*times, (times[-1] + pd.Timedelta(hours=loads.hours[-1])).round("s")]


def is_same_time(state: pd.Timestamp, row: pd.Timestamp) -> bool:
    """A clock with no zone may have changed for daylight saving between the two."""
    if state.tz is not None and row.tz is not None:
        return abs((row - state).total_seconds()) < SAME_TIME
    clock, later = (time.tz_localize(None).timestamp() for time in (state, row))
    changes = [
        jump
        for jump, months in ((HOUR, SPRING), (-HOUR, AUTUMN))
        if clocks_may_change(np.array([clock]), months)[0]
    ]
    return any(abs(later - clock - jump) < SAME_TIME for jump in (0, *changes))


def check_state(state: PlantState, model: PlantModel, rows: Loads) -> None:
    """`rows` are in order, and have their tariff."""
    if set(state.chillers) != set(model.names):
        raise ValueError(
            f"The state is of another plant: it has {listed(list(state.chillers), 8)}, and this one "
            f"{listed(model.names, 8)}."
        )
    for chiller in model.chillers:
        size = state.chillers[chiller.name].capacity
        if state.unit != model.unit or abs(size / chiller.capacity - 1) > SAME_SIZE:
            raise ValueError(
                f"The state is of another plant: its {chiller.name} has {size:,.6g} {state.unit}, and this "
                f"one's {chiller.capacity:,.6g} {model.unit}."
            )
    if state.tariff != (own := signature_of(rows.tariff)):
        was, now = (quoted(text) if text else "none" for text in (state.tariff, own))
        raise ValueError(
            f"The state is of another tariff: {was}, where this plan has {now}. If only the rates have "
            "changed, put the second in the state."
        )
    first, second, *_ = starts_of(rows)
    if not is_same_time(state.time, first):
        advice = "Start the forecast at the state's time, or correct the state."
        if is_same_time(state.time, second):
            advice += ' If its timestamps start their rows, say so with `stamps="start"`.'
        raise ValueError(
            f"The state is for {state.time.isoformat(' ', 'minutes')}, but the forecast's first row starts "
            f"at {first.isoformat(' ', 'minutes')}. {advice}"
        )


def chillers_after(
    before: Mapping[str, ChillerState], on: np.ndarray, hours: np.ndarray
) -> dict[str, ChillerState]:
    """After these rows, whose columns are in the order of `before`."""
    found = {}
    for (name, was), own in zip(before.items(), on.T, strict=True):
        changes = np.flatnonzero(np.diff(np.r_[was.running, own]))
        if len(changes):
            found[name] = was._replace(running=bool(own[-1]), for_hours=float(hours[changes[-1] :].sum()))
        else:
            found[name] = was._replace(
                for_hours=None if was.for_hours is None else was.for_hours + float(hours.sum())
            )
    return found


def history_after(before: History, rows: Loads, power: np.ndarray, time: pd.Timestamp) -> History:
    """Once the first of these rows have drawn this power, at `time`, which may be in a new month."""
    account, months = Account(rows, 0, before), list(map(str, rows.timeline.months()[1]))
    meter, now = account.meter, f"{time:%Y-%m}"
    site = np.zeros(len(rows.hours))
    site[: len(power)] = np.maximum(account.other[: len(power)] + np.nan_to_num(power), 0)
    means, charges = meter.windows.means(site), meter.charges
    (kwh, peak), peaks = meter.monthly_use(site, means), charges.peaks(means, charges.paid)
    past = {
        **before.past_peaks,
        **{month: float(kw) for month, kw in zip(months, peak, strict=True) if month < now},
    }
    past = dict(sorted(past.items())[-MONTHS_KEPT:])
    if now not in months:
        return History({}, 0.0, past)
    is_now, is_first = charges.month == months.index(now), now == months[0]
    found = {
        "monthly" if period < 0 else int(period): float(kw)
        for period, kw in zip(charges.period[is_now], peaks[is_now], strict=True)
    }
    return History(
        {**(before.peaks if is_first else {}), **found},
        float(kwh[months.index(now)] + is_first * before.month_kwh),
        past,
    )
