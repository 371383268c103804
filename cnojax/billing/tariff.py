"""A utility's rate, and the meter that it makes on a timeline."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from cnojax.billing.meter import Bill, Blocks, DemandCharges, Meter, Windows
from cnojax.plant import as_floats, is_at_hand
from cnojax.series.steps import HOUR
from cnojax.series.timeline import Timeline, timeline_of
from cnojax.text import counted

YEAR = 12  # months


class Limit(NamedTuple):
    """So much in a month, or for each of its days."""

    amount: float = np.inf
    is_daily: bool = False


class Tier(NamedTuple):
    """A rate that holds up to its `top`, or so many kWh `per_kw` of the billed demand, whichever is less."""

    rate: float
    top: Limit = Limit()
    per_kw: Limit = Limit()


Tiers = tuple[Tier, ...]


class Periods(NamedTuple):
    """`schedule` has the period of each hour of each month, on weekdays and then on weekends.

    A demand charge that `is_daily` is paid for each day of its month.
    """

    tiers: tuple[Tiers, ...]
    schedule: Int[np.ndarray, "2 12 24"]
    is_daily: bool = False

    def at(self, timeline: Timeline) -> Int[np.ndarray, " rows"]:
        if len(self.tiers) == 1:
            return np.zeros(len(timeline.hours), int)
        times = pd.Series(timeline.dates("A tariff")).dt
        return self.schedule[(times.day_of_week >= 5).astype(int), times.month - 1, times.hour]


def flat_rate(rate: float) -> Periods:
    return Periods(((Tier(rate),),), np.zeros((2, YEAR, 24), int))


class Ratchet(NamedTuple):
    """A month's demand is at least its `share` of the peak of any `counted` month of the `span` before it."""

    share: tuple[float, ...]
    counted: tuple[bool, ...]
    span: int


class History(NamedTuple):
    """This month's `peaks` so far, as `Tariff.on` takes them, its kWh, and earlier months' peaks."""

    peaks: Any = None
    month_kwh: float = 0.0
    past_peaks: Mapping[str, float] = {}


NO_HISTORY = History()


@dataclass(frozen=True, eq=False)
class Tariff:
    """A rate from `read_tariff`. `notes` names whatever it holds that is not priced."""

    name: str
    notes: tuple[str, ...]
    _energy: Periods | None = field(default=None, repr=False)
    _monthly: Periods | None = field(default=None, repr=False)
    _time_of_use: Periods | None = field(default=None, repr=False)
    _ratchets: tuple[Ratchet, ...] = field(default=(), repr=False)
    _window_hours: float | None = field(default=None, repr=False)

    @property
    def _is_linear(self) -> bool:
        """Whether every kWh and kW has a price of its own, whatever the rest of the bill."""
        structures = filter(None, (self._energy, self._monthly, self._time_of_use))
        return not self._ratchets and all(
            len({tier.rate for tier in each}) == 1 for part in structures for each in part.tiers
        )

    @property
    def _is_hourly(self) -> bool:
        """Whether any rate changes within a month."""
        schedules = [each.schedule for each in (self._energy, self._time_of_use) if each is not None]
        return any((schedule != schedule[:1, :, :1]).any() for schedule in schedules)

    def on(self, index: pd.DatetimeIndex, peaks: Any = None) -> Meter:
        """A meter for rows that start at these times. Its `bill` and `prices` are plain JAX.

        Args:
            index: In the tariff's local time, or with its zone.
            peaks: The kW that the first month has paid for already, and is not billed for again. One number
                holds for every demand charge. A dict has the "monthly" peak, and each time-of-use period's
                by its number in the rate.
        """
        return meter_of(self, timeline_of(index), History(peaks))

    def bill(self, power: pd.Series) -> Bill:
        """For a meter's mean kW in steps that start at the times of its index. An export earns nothing."""
        if not isinstance(power, pd.Series):
            raise TypeError(
                "This takes a Series with a DatetimeIndex. For arrays, use tariff.on(index).bill."
            )
        timeline, kw = timeline_of(power.index), power.to_numpy(float, na_value=np.nan)
        if not np.isfinite(kw).all():
            raise ValueError(f"The power at {power.index[np.isfinite(kw).argmin()]} is not a number.")
        *totals, months = vars(meter_of(self, timeline).bill(kw)).values()
        return Bill(*map(float, totals), months=pd.DataFrame(months, timeline.months()[1].rename("month")))


def meter_of(
    tariff: Tariff, timeline: Timeline, history: History = NO_HISTORY, spot_price: Any = None
) -> Meter:
    """With a `spot_price` for each row, an export earns that price."""
    if timeline.step > 1.001 and tariff._is_hourly:
        raise ValueError(
            f"The rates of {tariff.name} change by the hour, but the rows last {timeline.step:g} h."
        )
    (month, months), energy = timeline.months(), tariff._energy or flat_rate(0)
    windows = windows_of(timeline, tariff._window_hours, month)
    days = np.array([getattr(each, "days_in_month", 1) for each in months])
    tops, kwh_per_kw = (
        np.array([limits_of(energy.tiers, name, count) for count in days]) for name in ("top", "per_kw")
    )
    return Meter(
        hours=timeline.hours,
        month=month,
        period=energy.at(timeline),
        spot_price=np.zeros(len(month)) if spot_price is None else spot_price,
        energy=Blocks(blocks_of(energy.tiers).rates, tops),
        kwh_per_kw=kwh_per_kw,
        windows=windows,
        charges=demand_charges(tariff, timeline, windows, days, history.peaks),
        ratchet=ratchet_shares(tariff._ratchets, months, months) if tariff._ratchets else None,
        least_billed=least_billed(tariff._ratchets, months, history.past_peaks),
        earlier_kwh=history.month_kwh * (np.arange(len(months)) == 0),
        nets_exports=spot_price is not None,
    )


def padded(rows: Sequence[Sequence[float]], filler: float) -> np.ndarray:
    width = max(map(len, rows))
    return np.array([[*row, *[filler] * (width - len(row))] for row in rows], float)


def limits_of(periods: Sequence[Tiers], name: str, days: int = 1) -> np.ndarray:
    """Where each tier but a period's last ends, in a month of so many days."""
    limits = ([getattr(tier, name) for tier in tiers[:-1]] for tiers in periods)
    return padded(
        [[amount * (days if is_daily else 1) for amount, is_daily in own] for own in limits], np.inf
    )


def blocks_of(periods: Sequence[Tiers]) -> Blocks:
    return Blocks(padded([[tier.rate for tier in tiers] for tiers in periods], 0), limits_of(periods, "top"))


def windows_of(timeline: Timeline, length: float | None, month: np.ndarray) -> Windows:
    """Fixed windows of the clock, of so many hours. A row that is as long is its own."""
    clock, hours = timeline.clock, timeline.hours
    of_row = np.arange(len(month))
    if length and clock is not None:
        slot = np.where(hours < length * (1 - 1e-9), (clock + 1e-3) // (HOUR * length), -0.5 - of_row)
        of_row = pd.factorize(slot, use_na_sentinel=False)[0]
    first_row = np.unique(of_row, return_index=True)[1]
    return Windows(of_row, hours / np.bincount(of_row, hours)[of_row], month[first_row])


def demand_charges(
    tariff: Tariff, timeline: Timeline, windows: Windows, days: np.ndarray, peaks: Any
) -> DemandCharges:
    """One for each month and period that has a window."""
    first_row, found = np.unique(windows.of_row, return_index=True)[1], []
    for periods, is_monthly in ((tariff._monthly or flat_rate(0), True), (tariff._time_of_use, False)):
        if periods is not None:
            groups: dict = (
                pd.Series(first_row).groupby([windows.month, periods.at(timeline)[first_row]]).indices
            )
            found += [
                (
                    "monthly" if is_monthly else period,
                    periods.tiers[period],
                    month,
                    own,
                    days[month] if periods.is_daily else 1,
                )
                for (month, period), own in groups.items()
            ]
    names, tiers, months, members, times = zip(*found, strict=True)
    known = charge_names(tariff)
    given = peaks if isinstance(peaks, Mapping) else dict.fromkeys(known, 0 if peaks is None else peaks)
    if unknown := [name for name in given if name not in known]:
        raise ValueError(f"peaks names {unknown[0]!r}, but the demand charges of {tariff.name} are {known}.")
    paid = as_floats("peaks", [given.get(n, 0) if m == 0 else 0 for n, m in zip(names, months, strict=True)])
    if paid.ndim > 1 or (is_at_hand(paid) and not np.all((paid >= 0) & (paid < np.inf))):
        raise ValueError(f"peaks is {peaks!r:.60}, but each must be one number of kW, not negative.")
    charge = np.repeat(np.arange(len(members)), list(map(len, members)))
    rates, tops = blocks_of(tiers)
    return DemandCharges(
        Blocks(rates * np.array(times)[:, None], tops),
        np.array(months),
        np.array([-1 if name == "monthly" else name for name in names]),
        paid,
        charge,
        np.concatenate(members),
    )


def charge_names(tariff: Tariff | None, only_charged: bool = False) -> list[str | int]:
    """As `peaks` names them: "monthly", and the number of each time-of-use period."""
    monthly = (
        [tier for tiers in tariff._monthly.tiers for tier in tiers] if tariff and tariff._monthly else []
    )
    periods = dict(enumerate(tariff._time_of_use.tiers)) if tariff and tariff._time_of_use else {}
    tiers: dict = {"monthly": monthly, **periods}
    return [name for name, own in tiers.items() if not only_charged or any(tier.rate for tier in own)]


def describe_charge(tariff: Tariff, name: str | int) -> str:
    if isinstance(name, str) or tariff._time_of_use is None:
        return f"{name}, at any hour"
    _, months, hours = np.nonzero(tariff._time_of_use.schedule == name)
    if not len(hours):
        return f"{name}, at no hour"
    return f"{name}, within {hours.min()}:00 to {hours.max() + 1}:00 in {counted(len(set(months)), 'month')}"


def least_billed(ratchets: Sequence[Ratchet], months: pd.Index, past: Mapping[str, float]) -> np.ndarray:
    """The demand that each month is billed for at least, by the peaks of months before the first."""
    if not (ratchets and past):
        return np.zeros(len(months))
    return (ratchet_shares(ratchets, months, pd.PeriodIndex(list(past), freq="M")) * list(past.values())).max(
        1
    )


def repeated_shares(ratchets: Sequence[Ratchet], months: pd.Index) -> np.ndarray:
    """As `ratchet_shares`, where these months follow a copy of themselves by a whole number of years."""
    # A year that starts in the middle of a month touches 13 months, and still repeats after 12.
    years = max(math.ceil((months[-1] - months[0]).n / YEAR), 1)
    before = months.shift(-YEAR * years)
    return np.maximum(ratchet_shares(ratchets, months, months), ratchet_shares(ratchets, months, before))


def ratchet_shares(ratchets: Sequence[Ratchet], months: pd.Index, earlier: pd.Index) -> np.ndarray:
    number, before = (
        np.array([YEAR * month.year + month.month - 1 for month in each]) for each in (months, earlier)
    )
    ago, of_year = number[:, None] - before, number % YEAR
    each = (
        np.array(share)[of_year, None] * ((ago > 0) & (ago <= span) & np.array(counts)[before % YEAR])
        for share, counts, span in ratchets
    )
    return np.max(list(each), axis=0)
