"""How long each row lasts, so that energy follows the timestamps."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

HOUR, DAY = 3600, 86_400
SPRING, AUTUMN = (3, 4, 9, 10), (4, 9, 10, 11)  # the months in which clocks change, in either hemisphere

Seconds = Float[np.ndarray, " rows"]
Flags = Bool[np.ndarray, " rows"]


class Times(NamedTuple):
    """Seconds since 1970, and NaN where a cell cannot be read.

    Attributes:
        clock: By the local clock, as written.
        offset: How far that clock is ahead of UTC, or of winter time; None unless every timestamp says.
        ends: Whether a stamp ends its row's interval.
        from_utc: Whether `offset` is from UTC.
        in_utc: Whether the clock is UTC's, so that the site's own is not known.
        summer: How far the clock is ahead of standard time, where only the name of its zone tells.
    """

    clock: Seconds
    offset: Seconds | None = None
    ends: bool = False
    from_utc: bool = False
    in_utc: bool = False
    summer: Seconds | None = None

    def of_rows(self, rows: Any) -> "Times":
        arrays: dict = {name: v[rows] for name, v in self._asdict().items() if isinstance(v, np.ndarray)}
        return self._replace(**arrays)


class Steps(NamedTuple):
    """Lengths in hours, for rows in the file's order.

    Attributes:
        start: Each row's, by the local clock.
        missing: The time that no row covers, after each row or, if stamps end, before it.
        shared: Rows that split one step between them, because they have the same timestamp.
        repeated: Rows of the hour that the end of daylight saving repeats.
    """

    start: Seconds
    hours: Float[np.ndarray, " rows"]
    usual: float
    missing: Float[np.ndarray, " rows"]
    shared: Flags
    repeated: Flags


def measure_steps(times: Times) -> Steps:
    """A row lasts until the next timestamp, or one step if a gap or the end comes next. Order is free."""
    read = ~np.isnan(times.clock)
    instants = times.clock if times.offset is None else times.clock - times.offset
    distinct, index, copies = np.unique(instants[read], return_inverse=True, return_counts=True)
    # Stamps that end their rows are stamps that start them, in a mirror.
    way = -1 if times.ends else 1
    lengths, usual = lengths_between(way * distinct[::way])
    lengths, missing = lengths[::way], np.append(np.diff(way * distinct[::way]) - lengths[:-1], 0)[::way]
    repeated = np.zeros(len(distinct), bool)
    if times.offset is None:
        repeated = (copies == 2) & (lengths <= HOUR) & clocks_may_change(distinct, AUTUMN)
        missing[(missing == HOUR) & clocks_may_change(distinct + way * lengths, SPRING)] = 0
    sharers = np.where(repeated, 1, copies)

    def for_rows(values: np.ndarray, unread: float) -> np.ndarray:
        spread = np.full(len(read), unread, values.dtype)
        spread[read] = values[index]
        return spread

    return Steps(
        start=times.clock - times.ends * for_rows(lengths, 0),
        hours=for_rows(lengths / sharers / HOUR, usual / HOUR),
        usual=usual / HOUR,
        missing=for_rows(missing / copies / HOUR, 0),
        shared=for_rows(sharers > 1, False),
        repeated=for_rows(repeated, False),
    )


def usual_step(intervals: Seconds) -> float:
    """The median, as one of the intervals itself; an hour if there are none."""
    return float(np.quantile(intervals, 0.5, method="lower")) if len(intervals) else float(HOUR)


def lengths_between(instants: Seconds) -> tuple[Seconds, float]:
    """The length of each of these rising instants, and the usual step."""
    intervals = np.diff(instants)
    usual = usual_step(intervals)
    if not len(intervals):
        return np.array([usual]), usual
    # Three equal intervals in a row are the logger's step at that time, and not three gaps.
    same = np.isclose(intervals[1:], intervals[:-1], rtol=0.02)
    steady = np.zeros(len(intervals), bool)
    for shift in range(3):
        steady[shift + np.flatnonzero(same[1:] & same[:-1])] = True
    regular = steady | np.isclose(intervals, usual, rtol=0.1)
    # A log that is written on change of value holds each value until the next.
    longest = 1.5 * usual if regular.mean() >= 0.5 else max(4 * usual, HOUR)
    ends = np.append((intervals > longest) & ~steady, True)
    step_before = np.append(usual, np.where(steady, intervals, usual))
    to_next = np.append(intervals, np.inf)
    return np.where(ends, np.minimum(step_before, to_next), to_next), usual


def on_steps(clock: Seconds, step: float) -> Seconds:
    """The nearest of regular steps. They centre on the readings, or polls at about half past would split."""
    phase = round(np.angle(np.nansum(np.exp(2j * np.pi * (clock % step) / step))) * step / (2 * np.pi))
    return np.floor((clock - phase) / step + 0.5) * step + phase


def spell_times(clock: Seconds, in_utc: bool = False) -> tuple[str, ...]:
    times = clock.astype("int64").astype("datetime64[s]")
    return tuple(np.datetime_as_string(times, timezone="UTC" if in_utc else "naive").tolist())


def seconds_of(times: pd.DatetimeIndex) -> Seconds:
    return np.where(times.isna(), np.nan, times.to_numpy().astype("datetime64[ms]").astype(float) / 1000)


def is_utc(zone: datetime.tzinfo) -> bool:
    """Under any name. London leaves UTC each summer, and even Reykjavik once had a time of its own."""
    times = pd.DatetimeIndex(["1905-01-01", "2024-01-01", "2024-07-01"], tz="UTC").tz_convert(zone)
    return not any(time.utcoffset() for time in times)


def in_zone(times: Times, zone: datetime.tzinfo) -> Times:
    """The same instants by that zone's clock. Their offsets must be from UTC."""
    instants = times.clock - times.offset
    clock = seconds_of(
        pd.DatetimeIndex(pd.to_datetime(instants, unit="s", utc=True)).tz_convert(zone).tz_localize(None)
    )
    return times._replace(clock=clock, offset=clock - instants, in_utc=False)


def clocks_may_change(clock: Seconds, months: tuple[int, ...]) -> Flags:
    """Whether each time is between 23:00 on a Saturday and 04:00 on the Sunday, in one of these months."""
    time = pd.to_datetime(clock + HOUR, unit="s")
    return time.month.isin(months) & (time.day_of_week == 6) & (time.hour < 5)
