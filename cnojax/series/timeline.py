"""When each row starts and how long it lasts, and from that its month, its hour and its turn."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.series.steps import AUTUMN, DAY, HOUR, Times, clocks_may_change, is_utc, measure_steps, seconds_of

Rows = Float[np.ndarray, " rows"]
HOURS_IN_A_MONTH = 730


class Timeline(NamedTuple):
    """Rows in any order.

    Attributes:
        clock: Each row's start, in seconds since 1970 by the local clock; None without timestamps.
        hours: How long each row lasts.
        in_utc: Whether the clock is UTC's, so that the local hour is not known.
        offset: How far the clock is ahead of one that never changes, in seconds, if that is known.
    """

    clock: Rows | None
    hours: Rows
    in_utc: bool = False
    offset: Rows | None = None

    @property
    def is_dated(self) -> bool:
        """Times of day with no date are counted from the first day of 1970."""
        return self.clock is not None and bool(np.nanmin(self.clock) // DAY != 0)

    @property
    def step(self) -> float:
        """The usual row's length, in hours."""
        return float(np.median(self.hours))

    @property
    def elapsed(self) -> Rows:
        """The hours that the rows above each row last."""
        return self.hours.cumsum() - self.hours

    def check_local(self, needed_by: str) -> None:
        if self.in_utc:
            raise ValueError(
                f"{needed_by} goes by the site's own time, and the timestamps are in UTC. Give the site's "
                'zone, such as `timezone="America/Phoenix"`, or in pandas by tz_convert.'
            )

    def dates(self, needed_by: str, share: float = 0) -> pd.DatetimeIndex:
        """The local time at this share of the way through each row. A row with no time gets the latest."""
        if self.clock is None or not self.is_dated:
            raise ValueError(
                f"{needed_by} goes by the calendar, and the loads have no calendar. Give them timestamps "
                "with dates."
            )
        self.check_local(needed_by)
        clock = np.nan_to_num(self.clock, nan=np.nanmax(self.clock))
        return pd.DatetimeIndex(pd.to_datetime(clock + HOUR * share * self.hours, unit="s"))

    def months(self) -> tuple[Int[np.ndarray, " rows"], pd.Index]:
        """Each row's place among the months, and those months: periods, or else names."""
        if self.is_dated:
            return self._replace(in_utc=False).dates("A month").to_period("M").factorize(sort=True)
        places, numbers = pd.Index((self.elapsed + 1e-6) // HOURS_IN_A_MONTH).factorize(sort=True)
        return places, pd.Index([f"Month {number + 1:.0f}" for number in numbers])

    def days_and_hours(self) -> tuple[Rows, Rows]:
        """Each row's day and hour. With no clock, the first row starts at midnight."""
        hours = self.elapsed if self.clock is None else np.nan_to_num(self.clock) / HOUR
        return np.divmod(hours + 1e-9, 24)

    def order(self, wanted: Bool[np.ndarray, " rows"] | None = None) -> Int[np.ndarray, " some"]:
        """The rows from earliest to latest. One with no time stays beside the row above it."""
        order = np.arange(len(self.hours))
        if self.clock is not None and not (np.diff(self.clock) > 0).all():
            order = order_of(self.clock if self.offset is None else self.clock - self.offset)
        return order if wanted is None else order[wanted[order]]


def order_of(clock: Rows) -> Int[np.ndarray, " rows"]:
    """Only the file's own direction tells apart the two hours that end daylight saving."""
    way = -1 if np.nansum(np.sign(np.diff(clock))) < 0 else 1
    times = pd.Series(clock).ffill().bfill()[::way]
    is_second = times.duplicated() & clocks_may_change(times.to_numpy(), AUTUMN)
    # The second hour comes after the whole of the first.
    place = times.where(is_second).groupby((times + HOUR) // DAY).transform("max").where(is_second, times)
    return times.index.to_numpy()[np.lexsort((times, is_second, place))]


def timeline_of(index: pd.Index) -> Timeline:
    """Rows that start at these times, each until the next. An index with a zone keeps its local hours."""
    if not isinstance(index, pd.DatetimeIndex):
        raise TypeError("A bill needs a DatetimeIndex, since rates go by the calendar.")
    if index.hasnans:
        raise ValueError("A bill needs a time for each row.")
    clock = seconds_of(index.tz_localize(None))
    if len(np.unique(clock)) < 2:
        raise ValueError("A bill needs at least two different times, to tell how long a row lasts.")
    offsets = None if index.tz is None else clock - seconds_of(index.tz_convert(None))
    in_utc = index.tz is not None and is_utc(index.tz)
    return Timeline(clock, measure_steps(Times(clock, offsets)).hours, in_utc, offsets)
