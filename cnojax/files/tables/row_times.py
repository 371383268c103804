"""Which columns of a table tell the time, and so when each row starts and how long it lasts."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Table, zone_of
from cnojax.files.tables.timestamps import (
    LEAP_YEAR,
    SUMMER_ZONES,
    date_words,
    days_of,
    offset_in,
    parse_times,
    read_clock,
    split_timestamps,
)
from cnojax.notes import Severity
from cnojax.series.steps import DAY, HOUR, Seconds, Times, in_zone, measure_steps, usual_step
from cnojax.series.timeline import Timeline
from cnojax.text import excerpt
from cnojax.units import describe_hours, hours_in, parse_hours

TIME_NAMES = {"timestamp", "time_stamp", "datetime", "date_time", "date", "time", "local_time", "ts", "zeit"}
CALENDAR = ("year", "month", "day", "hour", "minute")
MEND = 'Give the length of every row, such as `step="1h"`, or another column with `time_column`.'
OTHER_STEP = "`step` sets another length."
ENERGYPLUS_STAMP = r"\d\d/\d\d  \d\d:\d\d:\d\d$"
FREQUENCY = r"\] ?\((TimeStep|Hourly|Daily)\)$"
TIME_WORDS = {"time", "date", "timestamp", "datetime", "elapsed", "hour", "minute", "minutes", "seconds"}
TIME_LIKE, NUMBER_LIKE = r"\d[-/:. ,]+\w|^[A-Za-z]+\W+\d", r"[-+]?[\d ]*([.,]\d*)?\D*"


class RowTimes(NamedTuple):
    """`text` is as the table spells it, and `clock` is each row's start; None where there is none."""

    text: list[str] | None
    clock: Seconds | None
    hours: Seconds
    missing: Seconds  # the hours that no row covers: after this one or, if stamps end, before it
    in_utc: bool = False
    utc_offset: Seconds | None = None
    summer: Seconds | None = None

    def order(self) -> np.ndarray:
        offset = self.summer if self.utc_offset is None else self.utc_offset
        return Timeline(self.clock, self.hours, offset=offset).order()


def row_times_of(
    text: list[str] | None, times: Times, start: Seconds, hours: Seconds, missing: Seconds
) -> RowTimes:
    offsets = (times.offset, None) if times.from_utc else (None, times.summer)
    return RowTimes(text, start, hours, missing, times.in_utc, *offsets)


def find_time_columns(table: Table) -> list[int]:
    """Timestamps; or dates, and then times of day or hours; or a column for each part of the calendar."""
    top, names = table.rows(slice(24)), [heading.name for heading in table.headings]
    columns = enumerate(top.frame.to_numpy().T)
    worded = [i for i, cells in columns if pd.to_numeric(cells, errors="coerce").dtype.kind == "f"]
    dated, timed = [], []
    for i, text in ((i, top.text(i)) for i in worded[:50]):
        if text.str.contains(TIME_LIKE).any() and not text.str.fullmatch(NUMBER_LIKE).all():
            dates, clocks = split_timestamps(text)
            years = ("", f" {LEAP_YEAR}") if names[i] in (*TIME_NAMES, "day") else ("",)
            days = [
                days_of(date_words(dates[:3]) + year, order) for order in ("dmy", "mdy") for year in years
            ]
            if np.isfinite(days).any() or ((dates != "") & (clocks != "")).mean() > 0.5:
                dated.append(i)
            if (clocks != "").any():
                timed.append(i)
    named = [i for i, name in enumerate(names) if name in TIME_NAMES]
    dated, clocks = [i for i in dated if i in named] or dated, [i for i in timed if i not in dated]
    if whole := [i for i in dated if i in timed and top.text(i).nunique() > 1]:
        return whole[:1]
    hours = [i for i, name in enumerate(names) if name.split("_")[0] in ("hour", "h", "hr", "he")]
    if dated and dated[0] not in timed:
        return dated[:1] + (clocks or hours)[:1]
    if not dated and {"month", "day"} <= set(names):
        return [names.index(part) for part in CALENDAR if part in names]
    return (dated or named or clocks)[:1]


def timestamps_of(table: Table, columns: list[int]) -> pd.Series:
    if len(columns) == 1:
        return table.text(columns[0])
    date, *rest = texts = [table.text(i).str.removesuffix(".0") for i in columns]
    part = dict(zip((table.headings[i].name for i in columns), texts, strict=True))
    if {"month", "day"} <= part.keys():
        date = part["month"] + "/" + part["day"] + ("/" + part["year"] if "year" in part else "")
        minute = ":" + part["minute"].str.zfill(2) if "minute" in part else ""
        rest = [part["hour"] + minute] if "hour" in part else []
    # A date may stand only in its day's first row, provided that the time of day rises until the next.
    if rest and (is_blank := date.isin(["", "nan"])).any():
        seconds = pd.Series(
            [read_clock(text if ":" in text else f"{text}:00")[0] for text in rest[0]], date.index
        )
        date = date.mask(is_blank).groupby((seconds.diff() < 0).cumsum()).ffill().fillna("")
    for clock in rest:
        date = date.str.removesuffix(" 00:00:00") + " " + clock.str.replace(r"^(\d+)$", r"\1:00", regex=True)
    return date.str.strip()


def read_times(table: Table, columns: list[int]) -> Times:
    """A column that cannot be read is an error."""
    text, options, headings = timestamps_of(table, columns), table.options, table.headings
    is_energyplus = bool(
        text[:1].str.match(ENERGYPLUS_STAMP).all() or re.search(FREQUENCY, table.headers[-1])
    )
    month_first = is_energyplus or {"month", "day"} <= {headings[i].name for i in columns}
    times = parse_times(table, columns[0], text, "mdy" if month_first else options.date_order)
    if (undated := np.isnan(times.clock)).mean() > 0.5:
        cause = "is not a timestamp such as 2024-01-31 13:00, nor are most of the others"
        row = undated.argmax()
        raise ValueError(f"{table.place(row, columns[0])}: {excerpt(text.iloc[row])} {cause}. {MEND}")
    if is_energyplus:  # which reports in standard time, whatever its schedules follow
        times = times._replace(summer=np.zeros(len(text)))
    # Where stamps end their rows is told by the clock as it is written.
    return at_the_site(table, columns, with_ends(table, columns, times, is_energyplus, text.iloc[0]))


def at_the_site(table: Table, columns: list[int], times: Times) -> Times:
    """By the clock of `timezone`, where the stamps or their header tell how they stand to UTC."""
    zone = zone_of(table.options.timezone)
    header = " ".join(table.headers[i] for i in columns)
    if times.offset is None and np.isfinite(offset := offset_in(header)):
        times = times._replace(offset=np.full(len(times.clock), offset), from_utc=True)
    if times.summer is None and any(map(SUMMER_ZONES.fullmatch, re.findall("[A-Z]+", header.upper())[1:])):
        times = times._replace(summer=np.full(len(times.clock), HOUR))
    if times.from_utc and zone is not None:
        return in_zone(times, zone)
    if zone is not None:
        table.note(
            columns[0], "names no offset from UTC, so it is the site's time.", "`timezone` is not used."
        )
    return times._replace(in_utc=times.from_utc and not np.nansum(np.abs(np.asarray(times.offset))))


def with_ends(table: Table, columns: list[int], times: Times, is_energyplus: bool, first: str) -> Times:
    options, headings = table.options, table.headings
    if options.stamps or options.cumulative:
        return times._replace(ends=options.stamps == "end" or bool(options.cumulative))
    # Whole days that run from just after midnight to midnight are stamped at their ends.
    clock = np.unique(times.clock[~np.isnan(times.clock)])
    whole_days = clock[-1] % DAY == 0 and clock[0] % DAY == usual_step(np.diff(clock)) <= HOUR
    named = any(headings[i].words & {"ending", "end", "he"} for i in columns)
    ends = bool(times.ends or whole_days or named or (is_energyplus and ":" in first))
    if ends and not is_energyplus:
        table.note(columns[0], "is taken to end each row.", '`stamps="start"` says otherwise.')
    return times._replace(ends=ends)


def elapsed_step(table: Table, columns: list[int]) -> float | None:
    """From a count of hours, minutes or seconds. With no timestamps, any other time column is an error."""
    for i in range(len(table.headers)) if not columns else columns[: len(columns) == 1]:
        top = table.rows(slice(5)).text(i)
        if not (table.headings[i].words & TIME_WORDS or top.str.match(r"\d+[-/.]\d+[-/.]\d").all()):
            continue
        if (size := hours_in(table.headers[i])) and top.str.fullmatch(NUMBER_LIKE).all():
            # A count may start again each day.
            rises = (rises := np.diff(read_numbers(table, i)))[rises >= 0]
            step = float(np.median(rises) * size) if len(rises) else 1
            is_steady = len(rises) and np.isclose(rises * size, step, 0.01).mean() > 0.9 and step > 0
            if is_steady or len(table.frame) == 1:
                table.note(
                    None, f"has no timestamps, but by {table.listed([i])} a row is {describe_hours(step)}."
                )
                return step
        if not columns:
            raise table.error(i, f"seems to tell the time, but cannot be read. {MEND}")
    return None


def read_row_times(table: Table, columns: list[int], energies: bool) -> RowTimes:
    """`energies`: whether a row's value is for its whole length, so that a copy of it would count twice."""
    rows, step = len(table.frame), table.options.step
    hours, none = np.full(rows, parse_hours(step or "1h")), np.zeros(rows)
    for name in ("stamps", "year", "date_order", "timezone") if not columns else ():
        if getattr(table.options, name):
            table.note(None, "has no timestamps.", f"`{name}` is not used.")
    if not step and (elapsed := elapsed_step(table, columns)):
        return RowTimes(None, None, hours * elapsed, none)
    if not columns:
        if step is None:
            table.note(None, "has no timestamps, so each row is an hour.", OTHER_STEP, Severity.WARNING)
        return RowTimes(None, None, hours, none)
    text = timestamps_of(table, columns).tolist()
    if step:
        # The stamps then give only the calendar, if they can.
        with contextlib.suppress(ValueError):
            times = read_times(table, columns)
            if not np.isnan(times.clock).any() and not measure_steps(times).shared.any():
                return row_times_of(text, times, times.clock - times.ends * hours * HOUR, hours, none)
        return RowTimes(text, None, hours, none)
    times = read_times(table, columns)
    table.note_invalid(columns[0], np.isnan(times.clock), "is not a timestamp")
    steps = measure_steps(times)
    if steps.shared.any():
        row = steps.shared.argmax()
        found = f"{table.place(row, columns[0])}: {excerpt(text[row])} is the time of more than one row"
        # A copied row of energy would double the rate, and a file of mostly copies is not one series.
        if energies or steps.shared.mean() > 0.5:
            raise ValueError(f"{found}. Remove the copies if they are such. {MEND}")
        table.notes.append(f"{found}. The {steps.shared.sum():,} rows like it share their steps equally.")
    if rows == 1:
        table.note(None, "has one row, which is taken as an hour.", OTHER_STEP, Severity.WARNING)
    if steps.repeated.any():
        first = excerpt(text[steps.repeated.argmax()])
        table.notes.append(
            f"{table.source}: {first} comes twice as daylight saving ends, and both rows count."
        )
    if steps.missing.any():
        row, side = np.argmax(steps.missing > 0), "before" if times.ends else "after"
        table.notes.append(
            f"{table.source}: no row covers {describe_hours(steps.missing.sum())} between its steps of "
            f"{describe_hours(steps.usual)}, and the totals leave that time out. The first gap is "
            f"{side} {excerpt(text[row])}, row {table.frame.index[row]}."
        )
    return row_times_of(text, times, steps.start, steps.hours, steps.missing)
