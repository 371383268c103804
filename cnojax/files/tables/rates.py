"""A column of cooling or of power as a rate. Loads and logs are read alike."""

import numpy as np
import pandas as pd

from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.row_times import RowTimes
from cnojax.files.tables.table import Table
from cnojax.units import Unit, find_unit

TOTAL_WORDS = {"cumulative", "cum", "accumulated", "counter"}
TOTAL_WORDS |= {"totalizer", "totaliser", "totalized", "totalised"}
ENERGY_WORDS = TOTAL_WORDS | {"energy", "consumption", "usage"}
NO_READING = (-999, -999.9, -9999, -99999, -32767, -32768)  # as loggers write it
NOISE_KW = 10  # a chiller that is off may log as much below zero


def read_rate(table: Table, column: int, unit: Unit, timeline: RowTimes, is_cooling: bool) -> np.ndarray:
    """In kW; NaN where a cell cannot be read, or its logger doubts it."""

    def factor_of(suffix: str) -> float | None:
        own = find_unit(suffix)
        return own.size / unit.size if own and own.is_energy == unit.is_energy else None

    numbers = read_numbers(table, column, factor_of)
    values = np.where(np.isfinite(numbers) & ~table.doubted & ~np.isin(numbers, NO_READING), numbers, np.nan)
    if (
        timeline.clock is None
        and (values > 0).sum() > 9
        and np.isclose(2 * values[-1], np.nansum(values), 1e-4)
    ):
        raise ValueError(
            f"{table.place(-1, column)} is the sum of the rows above it. Remove it, or label it Total."
        )
    values *= unit.size
    negative = values[values < -NOISE_KW]
    if is_cooling and table.options.negate:
        values = np.maximum(-values, 0)  # the other sign is heating
    elif is_cooling and len(negative) > 1 and -negative.sum() > np.nansum(abs(values)) / 2:
        unit_too = ", and its unit with `load_unit`" if table.headings[column].unit is None else ""
        raise table.error(column, f"is mostly negative. If that means cooling, give `negate=True`{unit_too}.")
    order = timeline.order()
    if is_running_total(table, column, unit, readings := pd.Series(values).iloc[order].dropna()):
        # A counter's first reading, or its first after a reset, counts if it is about one step's worth.
        rises = readings.diff()
        rises = rises.where(rises >= 0, readings.where(readings <= 2 * rises.quantile(0.95), 0))
        # A rise across unread rows is the mean rate over them all.
        elapsed = pd.Series(timeline.hours + timeline.missing).iloc[order].cumsum()
        spans = elapsed[readings.index].diff().fillna(pd.Series(timeline.hours))
        table.note(column, "is a running total, so each row has its rise since the last.")
        return (rises / spans).reindex(range(len(values))).to_numpy()
    return values / timeline.hours if unit.is_energy else values


def is_running_total(table: Table, column: int, unit: Unit, readings: pd.Series) -> bool:
    rises, falls = (readings.diff() > 0).sum(), (readings.diff() < 0).sum()
    named, told = bool(table.headings[column].words & TOTAL_WORDS), table.options.cumulative
    if told and named and not unit.is_energy:
        raise table.error(column, f"is read in {unit.symbol}, but a running total is of an energy.")
    if told is None and (named or (unit.is_energy and rises >= max(5, 10 * falls))):
        raise table.error(
            column, "seems to be a running total. Give `cumulative=True` or `cumulative=False`."
        )
    return bool(told and unit.is_energy and rises >= 3 * falls)
