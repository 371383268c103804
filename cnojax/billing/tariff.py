"""A utility's rate, and the bill that it makes of a series of power."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from cnojax.series.steps import HOUR, Times, measure_steps

Rows = Float[np.ndarray, " rows"]
YEAR = 12  # months


class Tiers(NamedTuple):
    """One period's rates, each up to its top, which may be for each day or each kW of the month's peak."""

    rates: tuple[float, ...]
    tops: tuple[float, ...]
    daily: tuple[bool, ...]
    per_kw: tuple[bool, ...]

    def edges(self, days: float, peak: float) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            tops = np.array(self.tops) * np.where(self.daily, days, 1) * np.where(self.per_kw, peak, 1)
        return np.maximum.accumulate([0, *np.nan_to_num(tops[:-1]), np.inf])

    def cost(self, amount: float, days: float = 1, peak: float = 1) -> float:
        return float(np.diff(np.minimum(self.edges(days, peak), amount)) @ self.rates)

    def last_rate(self, amount: float, days: float = 1, peak: float = 1) -> float:
        return self.rates[np.searchsorted(self.edges(days, peak)[1:], amount)]


class Periods(NamedTuple):
    """`schedule` has the period of each hour of each month, on weekdays and then on weekends."""

    tiers: tuple[Tiers, ...]
    schedule: Int[np.ndarray, "2 12 24"]

    def at(self, times: pd.DatetimeIndex) -> Int[np.ndarray, " rows"]:
        parts = pd.Series(times).dt
        return self.schedule[1 * (parts.day_of_week >= 5), parts.month - 1, parts.hour]


class Ratchet(NamedTuple):
    """A month's demand is at least its `share` of the peak of any `counted` month of the `span` before it."""

    share: tuple[float, ...]
    counted: tuple[bool, ...]
    span: int


@dataclass(frozen=True, eq=False)
class Bill:
    """Without fixed charges and taxes.

    Attributes:
        demand: `monthly_demand`, on each month's peak, and `time_of_use_demand`, on each period's.
        months: A row for each month, with its kWh, its peak and those charges.
    """

    energy: float
    demand: float
    total: float
    monthly_demand: float
    time_of_use_demand: float
    months: pd.DataFrame = field(repr=False)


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
            len(set(each.rates)) == 1 for part in structures for each in part.tiers
        )

    def bill(self, power: pd.Series) -> Bill:
        """For a meter's mean kW in steps that start at the times of its index. An export earns nothing."""
        if not isinstance(power, pd.Series) or not isinstance(power.index, pd.DatetimeIndex):
            raise TypeError(
                "A bill needs a Series of kW with a DatetimeIndex, since rates go by the calendar."
            )
        if power.index.hasnans:
            raise ValueError("A bill needs a time for each row.")
        kw = power.to_numpy(float, na_value=np.nan)
        if not np.isfinite(kw).all():
            raise ValueError(f"The power at {power.index[np.isfinite(kw).argmin()]} is not a number.")
        clock = seconds_of(power.index.tz_localize(None))
        offsets = None if power.index.tz is None else clock - seconds_of(power.index.tz_convert(None))
        if len(np.unique(clock)) < 2:
            raise ValueError("A bill needs at least two different times, to tell how long a row lasts.")
        return Billing(self, clock, measure_steps(Times(clock, offsets)).hours).bill(kw)


def seconds_of(times: pd.DatetimeIndex) -> Rows:
    return times.to_numpy().astype("datetime64[ms]").astype(float) / 1000


class Windows:
    """Demand is the mean power in a window of the clock. A row that is as long is its own."""

    def __init__(self, clock: Rows | None, hours: Rows, length: float | None) -> None:
        self.of_row = np.arange(len(hours))
        if length and clock is not None:
            slot = np.where(
                hours < length * (1 - 1e-9), (clock + 1e-3) // (HOUR * length), -0.5 - self.of_row
            )
            self.of_row = pd.factorize(slot, use_na_sentinel=False)[0]
        self.share = hours / np.bincount(self.of_row, hours)[self.of_row]
        self.first_row = np.unique(self.of_row, return_index=True)[1]

    def means(self, kw: Rows) -> np.ndarray:
        return np.bincount(self.of_row, self.share * kw)


class Peak(NamedTuple):
    """One charge on the greatest of some windows, in the month with that place among the bill's."""

    month: int
    tiers: Tiers
    windows: Int[np.ndarray, " some"]
    is_monthly: bool


class Billing:
    """A tariff on one series of rows, which start at `clock` seconds by the local time."""

    def __init__(self, tariff: Tariff, clock: Rows, hours: Rows) -> None:
        self.tariff, self.hours, times = tariff, hours, pd.to_datetime(clock, unit="s")
        structures = [each for each in (tariff._energy, tariff._time_of_use) if each is not None]
        if np.median(hours) > 1.001 and any(
            (each.schedule != each.schedule[:1, :, :1]).any() for each in structures
        ):
            raise ValueError(
                f"The rates of {tariff.name} change by the hour, but the rows last {np.median(hours):g} h."
            )
        self.month, months = times.to_period("M").factorize(sort=True)
        self.months = pd.PeriodIndex(months)
        self.period = tariff._energy and tariff._energy.at(times)
        self.windows = Windows(clock, hours, tariff._window_hours)
        self.peaks, first = [], self.windows.first_row
        for periods in (tariff._monthly, tariff._time_of_use):
            if periods is not None:
                groups = pd.Series(first).groupby([self.month[first], periods.at(times[first])]).indices
                self.peaks += [
                    Peak(month, periods.tiers[period], windows, periods is tariff._monthly)
                    for (month, period), windows in groups.items()  # ty: ignore[not-iterable]
                ]

    def bill(self, kw: Rows) -> Bill:
        kw, count = np.maximum(kw, 0), len(self.months)
        means, (kwh, peak) = self.windows.means(kw), self.monthly_use(kw)
        floors, charges = self.ratchet_floors(peak), np.zeros((2, count))
        for each in self.peaks:
            billed = max(means[each.windows].max(), floors[each.month] * each.is_monthly)
            charges[1 - each.is_monthly, each.month] += each.tiers.cost(billed)
        # Tiers go by the whole month's energy, which its periods share in proportion.
        energy = np.bincount(
            self.month, kw * self.hours * self.energy_rates(kwh, peak, marginal=False), count
        )
        columns = {"energy": energy, "monthly_demand": charges[0], "time_of_use_demand": charges[1]}
        months = pd.DataFrame({"kwh": kwh, "peak_kw": peak} | columns, self.months.rename("month"))
        totals = energy.sum(), charges.sum(), energy.sum() + charges.sum(), *charges.sum(1)
        return Bill(*map(float, totals), months=months)

    def monthly_use(self, kw: Rows) -> tuple[np.ndarray, np.ndarray]:
        np.maximum.at(
            peak := np.zeros(len(self.months)), self.month[self.windows.first_row], self.windows.means(kw)
        )
        return np.bincount(self.month, kw * self.hours), peak

    def energy_rates(self, kwh: np.ndarray, peak: np.ndarray, marginal: bool) -> Rows:
        """Each row's mean price of a kWh, or that of its next one."""
        if (energy := self.tariff._energy) is None:
            return np.zeros(len(self.hours))

        def rate(tiers: Tiers, used: float, *month: float) -> float:
            return tiers.last_rate(used, *month) if marginal or not used else tiers.cost(used, *month) / used

        each_month = zip(kwh, (month.days_in_month for month in self.months), peak, strict=True)
        return np.array([[rate(tiers, *month) for tiers in energy.tiers] for month in each_month])[
            self.month, self.period
        ]

    def ratchet_floors(self, peak: np.ndarray) -> np.ndarray:
        """The least demand that each month is billed for. Months before the first count as none."""
        number = np.array([YEAR * month.year + month.month - 1 for month in self.months])
        floors, ago = np.zeros(len(peak)), number[:, None] - number
        for share, counted, span in self.tariff._ratchets:
            recalled = (ago > 0) & (ago <= span) & np.array(counted)[number % YEAR]
            floors = np.maximum(floors, np.array(share)[number % YEAR] * (recalled * peak).max(1))
        return floors
