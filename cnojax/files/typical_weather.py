"""The weather of a typical year, on the calendar of the logs that it is to extend."""

import calendar
import os
from typing import Any

import pandas as pd

from cnojax.files.side_columns import weather_columns
from cnojax.files.tables.table import as_table
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.weather import calendar_hours, read_weather
from cnojax.series.loads import Loads
from cnojax.settings import TableSettings
from cnojax.units import is_plausible

HOURS, MOST_MISSING = 8760, 0.05


def typical_weather(weather: Any, logs: Loads) -> pd.DataFrame:
    """`dry_bulb` and `wet_bulb` for each hour, from an EPW file, `read_weather` or a table by time."""
    source, frame = "The weather", weather
    if isinstance(weather, str | os.PathLike):
        source, frame = weather, read_weather(weather)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"weather must be an EPW file's path or a DataFrame, not {type(frame).__name__}.")
    first = pd.Series(logs.timeline.dates("A typical year")).dt.year.min()
    year = first + calendar.isleap(first)
    if isinstance(index := frame.index, pd.DatetimeIndex):
        year = year if calendar.isleap(own := int(index.year[len(index) // 2])) else own
        index = calendar_hours(index)
    hours = pd.date_range(str(year), periods=HOURS, freq="h")
    if index.nlevels != 3 and len(frame) == HOURS:
        index = calendar_hours(hours)
    if index.nlevels != 3:
        raise ValueError(f"{source} needs a DatetimeIndex, or {HOURS:,} rows from 1 January.")
    table, columns = as_table(frame.reset_index(drop=True), lambda header: True, TableSettings()), {}
    for role in ("dry_bulb", "wet_bulb"):
        found = weather_columns(table, role)
        if (
            column := table.choose(found, f"the {role.replace('_', ' ')}", f"the header {role}_c")
        ) is not None:
            values = pd.Series(read_temperatures(table, column, role), table.frame.index - 1)
            columns[role] = values.where(is_plausible(values, role)).reindex(range(len(frame))).to_numpy()
    if not columns:
        raise ValueError(f"{source} needs a column dry_bulb_c or wet_bulb_c.")
    whole = (
        pd.DataFrame(columns, index)
        .groupby(level=[0, 1, 2])
        .mean()
        .reindex(calendar_hours(hours))
        .set_axis(hours)
    )
    if (missing := whole.isna().any(axis=1)).mean() > MOST_MISSING:
        raise ValueError(f"{source} lacks {missing.sum():,} hours of a year, from {missing.idxmax():%d %B}.")
    return whole.interpolate(limit_direction="both")
