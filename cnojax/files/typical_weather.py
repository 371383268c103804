"""The weather of a typical year, on the calendar of the logs that it is to extend."""

import calendar
import os
from typing import Any

import pandas as pd

from cnojax.files.side_columns import weather_columns
from cnojax.files.tables.table import Options, as_table
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.weather import read_weather
from cnojax.series.loads import Loads
from cnojax.units import is_plausible

HOURS, MOST_MISSING = 8760, 0.05


def typical_weather(weather: Any, logs: Loads) -> pd.DataFrame:
    """`dry_bulb` and `wet_bulb` for each hour, from an EPW file, `read_weather` or a table by time."""
    source = str(weather) if isinstance(weather, str | os.PathLike) else "The weather"
    frame = read_weather(weather) if isinstance(weather, str | os.PathLike) else weather
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"weather must be an EPW file's path or a DataFrame, not {type(frame).__name__}.")
    first = pd.Series(logs.timeline.dates("A typical year")).dt.year.min()
    year = first + calendar.isleap(first)
    if isinstance(frame.index, pd.DatetimeIndex):
        times = frame.index.tz_localize(None)
        year = year if calendar.isleap(own := int(times.year[len(times) // 2])) else own
        calendar_hours: Any = [times.month, times.day, times.hour]
    elif frame.index.nlevels == 3:
        calendar_hours = [frame.index.get_level_values(level) for level in range(3)]
    elif len(frame) == HOURS:
        times = pd.date_range(str(year), periods=HOURS, freq="h")
        calendar_hours = [times.month, times.day, times.hour]
    else:
        raise ValueError(f"{source} needs a DatetimeIndex, or {HOURS:,} rows from 1 January.")
    table, columns = as_table(frame.reset_index(drop=True), lambda header: True, Options()), {}
    for role in ("dry_bulb", "wet_bulb"):
        found = weather_columns(table, role)
        if (
            column := table.choose(None, found, f"the {role.replace('_', ' ')}", f"the header {role}_c")
        ) is not None:
            values = pd.Series(read_temperatures(table, column, role), table.frame.index - 1)
            columns[role] = values.where(is_plausible(values, role)).reindex(range(len(frame))).to_numpy()
    if not columns:
        raise ValueError(f"{source} needs a column dry_bulb_c or wet_bulb_c.")
    hours = pd.date_range(str(year), periods=HOURS, freq="h")
    wanted = pd.MultiIndex.from_arrays([hours.month, hours.day, hours.hour])
    whole = pd.DataFrame(columns).groupby(calendar_hours).mean().reindex(wanted).set_axis(hours)
    if (missing := whole.isna().any(axis=1)).mean() > MOST_MISSING:
        raise ValueError(f"{source} lacks {missing.sum():,} hours of a year, from {missing.idxmax():%d %B}.")
    return whole.interpolate(limit_direction="both")
