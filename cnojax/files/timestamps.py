"""Timestamps in their common spellings."""

import datetime
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.files.numbers import read_number
from cnojax.files.table import Table
from cnojax.files.text import plain, quoted

DateOrder = Literal["dmy", "mdy", "ymd"]

DAY = 86_400
EPOCH = datetime.datetime(1970, 1, 1)
SPREADSHEET_EPOCH = -25_569

ISO_DATE_AND_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\S+)")  # only a short cut
DATE_AND_CLOCK = re.compile(r"(.*?)(?:(?:^|[ T_,]+)(\d\d?:\d\d.*|\d\d? ?[ap]\.?m\.?))?", re.I | re.S)
CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?"
    r"(?:([ap])\.?m\.?)? ?([a-z]{1,5})? ?(?:([-+])(\d\d?):?(\d\d)?)?",
    re.I,
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*", re.I)
NUMERIC_DATES = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
SURE_DATES = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")


class Times(NamedTuple):
    """Seconds since 1970, and NaN where a cell cannot be read.

    Attributes:
        clock: By the local clock, as written.
        offset: How far that clock is ahead of UTC; None unless every timestamp says.
    """

    clock: Float[np.ndarray, " rows"]
    offset: Float[np.ndarray, " rows"] | None


def read_times(table: Table, column: int, cells: Sequence[str], order: DateOrder | None = None) -> Times:
    """Read `cells`, which are `column` of the table, with the time of day added if that is kept apart."""
    if order not in (None, *NUMERIC_DATES):
        raise ValueError(f'date_order must be "dmy", "mdy" or "ymd", not {order!r}.')
    serial = read_serials(cells)
    if serial is not None:
        return Times(serial, None)
    dates, clocks = zip(*map(split_timestamp, cells), strict=True)
    # A year has few distinct dates and times of day, so each is read only once.
    clock_of = {clock: read_clock(clock) for clock in set(clocks)}
    seconds, offset = np.array([clock_of[clock] for clock in clocks]).T
    if any(dates) or not any(clocks):
        day_of = read_dates(table, column, dates, order)
        seconds = seconds + DAY * np.array([day_of[date] for date in dates])
    else:
        seconds = np.where([bool(clock) for clock in clocks], seconds, np.nan)
        read = ~np.isnan(seconds)
        seconds[read] += DAY * np.cumsum(np.diff(seconds[read], prepend=0) < -DAY / 2)
    return Times(seconds, None if np.isnan(offset[~np.isnan(seconds)]).any() else offset)


def spell_times(clock: Float[np.ndarray, " rows"]) -> tuple[str, ...]:
    return tuple(np.datetime_as_string(clock.astype("int64").astype("datetime64[s]")).tolist())


def looks_like_timestamp(cell: str) -> bool:
    date, clock = split_timestamp(cell)
    if not date:
        return bool(clock)
    return not date.isdigit() and any(not np.isnan(read_date(date, order)) for order in NUMERIC_DATES)


def split_timestamp(cell: str) -> tuple[str, str]:
    parts = ISO_DATE_AND_CLOCK.fullmatch(cell) or DATE_AND_CLOCK.fullmatch(cell.strip())
    return (parts[1], parts[2] or "") if parts else (cell, "")


def read_serials(cells: Sequence[str]) -> Float[np.ndarray, " rows"] | None:
    """A spreadsheet's day numbers or Unix seconds, if the column holds those, from the 1950s to the 2090s."""
    if np.isnan([bare_number(cell) for cell in cells[:5]]).all():
        return None
    values = np.array([bare_number(cell) for cell in cells])
    read = values[~np.isnan(values)]
    if len(read) < len(values) / 2:
        return None
    if ((read > 20_000) & (read < 70_000)).all():
        return np.round((values + SPREADSHEET_EPOCH) * DAY)
    # Ten digits from 1990010100 on may be a date and an hour run together.
    return values if ((read > 6e8) & (read < 1.99e9)).all() else None


def bare_number(cell: str) -> float:
    reading = read_number(cell)
    return np.nan if reading.suffix else reading.value()


def read_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC."""
    if not text:
        return 0, np.nan
    parts = CLOCK.fullmatch(plain(text))
    if not parts:
        return np.nan, np.nan
    hour, minute, second = int(parts[1]), int(parts[2] or 0), float((parts[3] or "0").replace(",", "."))
    if parts[4]:
        hour = hour % 12 + 12 * (parts[4].lower() == "p") if hour <= 12 else 99
    seconds = round(3600 * hour + 60 * minute + second)
    if minute > 59 or second > 60 or seconds > DAY:
        return np.nan, np.nan
    if parts[6]:
        return seconds, int(parts[6] + "1") * (3600 * int(parts[7]) + 60 * int(parts[8] or 0))
    return seconds, 0 if (parts[5] or "").upper() in ("Z", "UTC", "GMT") else np.nan


def read_date(text: str, order: str) -> float:
    """Days since 1970. `order` matters only where the date leaves it open."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", text):
        try:
            return (datetime.datetime.fromisoformat(text) - EPOCH).days
        except ValueError:
            return np.nan
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", WEEKDAY.sub("", plain(text)))
    parts = [part if part.isdigit() else part[:3] for part in re.findall(r"\d+|[A-Za-z]+", text)]
    if len(parts) != 3:
        return np.nan
    for spelling in (*NUMERIC_DATES[order], *SURE_DATES):
        try:
            return (datetime.datetime.strptime(" ".join(parts), spelling) - EPOCH).days
        except ValueError:
            continue
    return np.nan


def read_dates(table: Table, column: int, dates: Sequence[str], order: str | None) -> dict[str, float]:
    distinct = list(dict.fromkeys(dates))
    if order:
        orders = [order]
    elif any(re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", date) for date in distinct):
        orders = ["dmy"]  # No country writes the month first with points.
    elif any(re.fullmatch(r"\d\d-\d\d-\d\d", date) for date in distinct):
        orders = ["dmy", "mdy", "ymd"]
    else:
        orders = ["dmy", "mdy"]
    days = {name: np.array([read_date(date, name) for date in distinct], float) for name in orders}
    readable = np.any([~np.isnan(values) for values in days.values()], axis=0)
    fitting = [name for name in orders if not np.isnan(days[name][readable]).any()]
    if not fitting:
        row, other = (
            dates.index(distinct[np.argmax(readable & np.isnan(days[name]))]) for name in orders[:2]
        )
        raise ValueError(
            f"{table.place(row, column)}: {quoted(dates[row])} cannot have the day first, and "
            f"{quoted(dates[other])} in row {table.row_numbers[other]} cannot have the month first. "
            "Mend the wrong one, or give --date-order dmy or --date-order mdy."
        )
    differs = readable & np.any([days[name] != days[fitting[0]] for name in fitting], axis=0)
    if differs.any():
        i = int(np.argmax(differs))
        meanings = [
            f"{EPOCH + datetime.timedelta(days[name][i]):%d %B %Y} (--date-order {name})" for name in fitting
        ]
        raise ValueError(
            f"{table.place(dates.index(distinct[i]), column)}: {quoted(distinct[i])} could be "
            f"{' or '.join(meanings)}. Give the flag that is right."
        )
    return dict(zip(distinct, days[fitting[0]].tolist(), strict=True))
