"""An export in which each point has rows of its own, between those of the others."""

import dataclasses

import numpy as np

from cnojax.files.tables.row_times import read_times
from cnojax.files.tables.table import Table
from cnojax.series.steps import HOUR, Seconds, measure_steps, usual_step
from cnojax.text import counted

FEWEST_READINGS = 4  # that show a point's own step


def is_regular(clock: Seconds) -> bool:
    intervals = np.diff(np.sort(clock))
    return bool(np.isclose(intervals, usual_step(intervals), rtol=0.1).mean() >= 0.9)


def own_rows(table: Table, time_columns: list[int], columns: list[int]) -> Table:
    """The rows in which these columns have a reading, each with the other points' latest.

    An empty cell in a table of regular rows is a missing reading, and stays.
    """
    is_own = np.any([~table.is_empty(i) for i in columns], axis=0)
    if is_own.all() or is_own.sum() < FEWEST_READINGS or not time_columns or table.options.step:
        return table
    cells = table.frame.set_axis(range(len(table.headers)), axis=1).replace("", None)
    others = (
        cells.drop(columns=[*time_columns, *columns])[~is_own].dropna(how="all").dropna(axis=1, how="all")
    )
    if others.empty:
        return table
    try:
        times = read_times(dataclasses.replace(table, notes=[]), time_columns)
    except ValueError:
        return table  # its times are a count, or their fault is told when they are read
    is_other, is_dated = table.frame.index.isin(others.index), np.isfinite(times.clock)
    if (read := is_own & is_dated).sum() < FEWEST_READINGS:
        return table
    if is_regular(times.clock[is_dated]) and not is_regular(times.clock[read]):
        return table
    steps, clock = measure_steps(times.of_rows(read)), times.clock[is_other & is_dated]
    order, way = np.argsort(steps.start), 0.5 if not times.ends else -0.5
    before = order[np.maximum(np.searchsorted(steps.start[order], clock + way) - 1, 0)]
    since = clock + way - steps.start[before]
    if not ((since > 0) & (since < HOUR * steps.hours[before])).any():
        return table
    frame, in_time = table.frame.astype(object), np.lexsort((is_own, times.clock))
    for column in others:
        frame.isetitem(
            column, cells[column].iloc[in_time].ffill().reindex(frame.index).fillna("").astype(object)
        )
    rows = counted(int(is_other.sum()), "row")
    table.note(columns[0], f"is empty in {rows} of other points, so each reading lasts until its own next.")
    return dataclasses.replace(table, frame=frame[~is_other])
