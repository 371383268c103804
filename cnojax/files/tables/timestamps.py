"""Timestamps in their common spellings. pandas reads each date by an explicit format, and never guesses."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cnojax.files.tables.cells import LONGEST, read_number
from cnojax.files.tables.table import Table
from cnojax.series.steps import DAY, Times
from cnojax.text import excerpt, quoted

EPOCH, SPREADSHEET_EPOCH = pd.Timestamp(0), -25_569
# Both start on a Sunday, as EnergyPlus's year does unless it is told otherwise.
USUAL_YEAR, LEAP_YEAR = 2017, 2012

DATE_AND_CLOCK = r"(?is)^(.*?)(?:(?:^|[ T_,]+)(\d{1,4}:\d\d.*|\d\d? ?[ap]\.?m\.?))?$"
CLOCK = re.compile(
    r"(\d{1,4})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\b\.?)? ?([a-z]{1,5}\b)? ?"
    r"(?:([-+])(\d\d?):?(\d\d)?)? ?([(\[]?[a-z][\w /:+-]*[)\]]?)?",
    re.I,
)
UNUSUAL: dict = {
    r"(\d{8})T?(\d\d)(\d\d)(\d\d)?(\.0)?(?!\d)": lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or 0:0>2}",
    r"(.{10}) ([\d:]{8} \w*) ?(\d{4})$": r"\1 \3 \2",
}
UTC_AND_OFFSET = re.compile(
    r"(?i)(?<![a-z])(?:utc|uct|gmt|zulu|universal|greenwich|(?<![^\d (\[_])z(?=[)\]]?$))(?![a-z])"
    r" ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
)
SUMMER_ZONES = re.compile(r"[A-Z]{1,3}DT|[CEWM]ES[TZ]|BST")
NUMERIC_DATES = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
SURE_DATES = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")


def parse_times(table: Table, column: int, text: pd.Series, order: str | None) -> Times:
    """Read `text`, which is `column` of the table, with the time of day added if that is kept apart."""
    if (serial := read_serials(text)) is not None:
        return serial
    dates, clocks = split_timestamps(text)
    # A year has few distinct dates and times of day, so each is read only once.
    codes, distinct = pd.factorize(clocks)
    seconds, offset, summer = np.array([read_clock(clock) for clock in distinct], float)[codes].T
    if (dates != "").any() or not (clocks != "").any():
        ends = bool((seconds == DAY).any() and not (seconds == 0).any())
        seconds = np.where(seconds > DAY, np.nan, seconds) + DAY * read_dates(
            table, column, dates, order, clocks
        )
    else:
        read, ends = (clocks != "").to_numpy() & ~np.isnan(seconds), False
        seconds[read] += DAY * np.cumsum(np.diff(seconds[read], prepend=0) < -DAY / 2)
        seconds[~read] = np.nan
    # A logger may write one zone's name all year, so names count only where they change.
    offsets = (offset, summer if {0, 3600} <= set(summer) else offset)
    known = next((v for v in offsets if not np.isnan(v[~np.isnan(seconds)]).any()), None)
    is_named = not np.isnan(summer[~np.isnan(seconds)]).any()
    return Times(seconds, known, ends, from_utc=known is offset, summer=summer if is_named else None)


def split_timestamps(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    for spelling, usual in UNUSUAL.items():
        text = text.str.replace(spelling, usual, regex=True) if text[:1].str.match(spelling).all() else text
    parts = text.str[:LONGEST].str.extract(DATE_AND_CLOCK).fillna("").astype(object)
    return parts[0], parts[1]


def read_serials(text: pd.Series) -> Times | None:
    """A spreadsheet's day numbers or Unix time, if the column holds those, from the 1950s to the 2030s."""

    def bare_numbers(cells: pd.Series) -> np.ndarray:
        return np.array([np.nan if r.suffix else r.value() for r in map(read_number, cells)])

    if np.isnan(bare_numbers(text[:5])).all() or np.isnan(values := bare_numbers(text)).mean() > 0.5:
        return None
    least, most = np.nanmin(values), np.nanmax(values)
    if least > 20_000 and most < 70_000:
        return Times(np.round((values + SPREADSHEET_EPOCH) * DAY))
    # Ten digits from 1990010100 on may be a date and an hour run together.
    sizes = (size for size in (1, 1000) if least > 6e8 * size and most < 1.99e9 * size)
    return next((Times(values / size, np.zeros(len(values)), from_utc=True) for size in sizes), None)


def read_clock(text: str) -> tuple[float, float, float]:
    """Seconds since midnight, the offset from UTC, and how far a named zone is ahead of its winter time."""
    if not (parts := CLOCK.fullmatch(" ".join(text.split()))):
        return np.nan if text else 0, np.nan, np.nan
    hour, minute, second = int(parts[1]), int(parts[2] or 0), float((parts[3] or "0").replace(",", "."))
    if parts[4]:
        hour = hour % 12 + 12 * (parts[4].lower() == "p") if hour <= 12 else np.nan
    seconds = np.round(3600 * hour + 60 * minute + second)
    zone = (parts[5] or parts[9] or "").strip("()[]").upper()
    offset = offset_in(f"UTC{parts[6]}{parts[7]}:{parts[8] or '00'}" if parts[6] else text)
    summer = 3600 * bool(SUMMER_ZONES.fullmatch(zone)) if zone else np.nan
    return seconds if minute < 60 and second <= 60 else np.nan, offset, summer


def offset_in(text: str) -> float:
    """The seconds ahead of UTC that a text such as "Time (GMT-7)" names, or NaN."""
    if not (found := UTC_AND_OFFSET.search(text)):
        return np.nan
    # The zone Etc/GMT+6 is six hours behind.
    sign = -1 if (found[1] == "-") != ("etc/" in text.lower()) else 1
    return sign * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))


def date_words(dates: Any) -> pd.Series:
    """Such as "12 Jan 2024", for "Friday, 12th January 2024"."""
    words = pd.Series(dates, dtype=object).str.replace(
        r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1 \2 \3", regex=True
    )
    words = words.str.replace(
        r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", regex=True
    )
    return words.str.findall(r"\d+|(?<![A-Za-z])[A-Za-z]{1,3}").str.join(" ")


def days_of(words: pd.Series, order: str) -> np.ndarray:
    """Days since 1970. `order` matters only where the date leaves it open."""
    days = np.full(len(words), np.nan)
    for spelling in (*NUMERIC_DATES[order], *SURE_DATES):
        if (unread := np.isnan(days)).any():
            read = pd.to_datetime(words[unread], format=spelling, errors="coerce")
            days[unread] = (read.where(read.dt.year.between(1700, 2250)) - EPOCH).dt.days
    return days


def read_dates(
    table: Table, column: int, dates: pd.Series, order: str | None, clocks: pd.Series
) -> np.ndarray:
    codes, distinct = pd.factorize(dates)
    words, sample = date_words(distinct), "\n".join(distinct)
    lacks_year = (words.str.count(" ") == 1).mean() > 0.5 and (order is not None or (clocks != "").any())
    # No country writes the month first with points.
    is_dotted = re.search(r"(?m)^\d\d?\.\d\d?\.(\d{4})?$", sample)
    orders = [order] if order else ["dmy"] if is_dotted else ["dmy", "mdy"]
    if not order and re.search(r"(?m)^\d\d-\d\d-\d\d$", sample):
        orders.append("ymd")
    days = {name: days_of(words + f" {LEAP_YEAR}" if lacks_year else words, name) for name in orders}
    readable = np.any([~np.isnan(values) for values in days.values()], axis=0)
    if not (fitting := [name for name in orders if not np.isnan(days[name][readable]).any()]):
        row, other = (np.argmax((readable & np.isnan(days[name]))[codes]) for name in orders[:2])
        raise ValueError(
            f"{table.place(row, column)}: {excerpt(dates.iloc[row])} cannot have the day first, and "
            f"{excerpt(dates.iloc[other])} in row {table.frame.index[other]} cannot have the month first. "
            'Mend the wrong one, or give `date_order="dmy"` or `date_order="mdy"`.'
        )
    if (differs := readable & np.any([days[name] != days[fitting[0]] for name in fitting], axis=0)).any():
        row = np.argmax(differs[codes])
        meanings = (
            f"{pd.Timestamp(days[k][codes[row]], unit='D'):%d %B %Y} (`date_order={quoted(k)}`)"
            for k in fitting
        )
        raise ValueError(
            f"{table.place(row, column)}: {excerpt(dates.iloc[row])} could be {' or '.join(meanings)}. "
            "Give the one that is right."
        )
    read = days[fitting[0]][codes]
    if lacks_year and readable.any():
        return in_years(table, read, dates)
    if table.options.year:
        table.note(None, "names its years.", "`year` is not used.")
    return read


def years_later(days: pd.Series) -> pd.Series:
    """How many new years each row is after the earliest. Rows in no order are within twelve months."""
    for rows in (days, days[::-1]):
        rises = rows.ffill().diff()
        falls = rises[rises < 0]
        if falls.empty or ((falls < -180).all() and not (rises > 180).any()):
            return (rises < 0).cumsum().sort_index()
    # Days on both sides of a long gap, such as December's and January's, span a new year.
    gaps = days.dropna().sort_values().diff()
    return (days < days[gaps.idxmax()]) * int(gaps.max() > 180)


def in_years(table: Table, days: np.ndarray, texts: pd.Series) -> np.ndarray:
    """From days of `LEAP_YEAR` to those of the year that the series starts in, and of those that follow."""
    dates = pd.to_datetime(days, unit="D")
    later = years_later(pd.Series(days))
    leap_years = later[(dates.month == 2) & (dates.day == 29)]
    year = table.options.year or (LEAP_YEAR - leap_years.min() if len(leap_years) else USUAL_YEAR)
    if table.options.year is None:
        # A tariff tells weekdays from weekends, so the year is the latest that has the file's own.
        earliest = np.nanargmin(days + 366 * later.to_numpy())
        first, first_weekday = dates[earliest], texts.iloc[earliest][:3].lower()
        years = range(year, year - 28, -4 if len(leap_years) else -1)
        fitting = (
            y for y in years if (first + pd.DateOffset(year=y)).day_name()[:3].lower() == first_weekday
        )
        year = next(fitting, year)
        table.note(None, f"names no year, so it starts in {year}.", "`year` sets another.")
    parts = pd.DataFrame({"year": year + later, "month": dates.month, "day": dates.day})
    return (pd.to_datetime(parts, errors="coerce") - EPOCH).dt.days.to_numpy(float)
