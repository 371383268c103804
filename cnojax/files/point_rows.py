"""A log with a row for each point and time, turned into a table with a column for each point."""

from collections.abc import Mapping

import numpy as np

from cnojax.files.load_file import TIME_NAMES, find_time_columns, join_timestamps
from cnojax.files.rows import check_size
from cnojax.files.steps import HOUR, on_steps, usual_step
from cnojax.files.table import Table
from cnojax.files.text import counted, listed, plain, quoted
from cnojax.files.timestamps import DateOrder, read_times, spell_times
from cnojax.files.units import describe_hours, split_heading

# The columns that say what a row is of, and the headers that they go by, likeliest first.
LABELS = {
    "time": tuple(TIME_NAMES),
    "chiller": ("chiller", "chiller_name", "chiller_id", "equipment", "name"),
    "point": ("point_name", "point", "tag_name", "tag", "object_name", "object", "sensor", "name"),
    "value": ("value", "present_value", "reading", "val"),
    "unit": ("unit", "units", "uom"),
}


def label_columns(table: Table, headers: Mapping[str, str]) -> dict[str, int]:
    """Where each of `LABELS` is, if the table has it. `headers` are those that the user named."""
    names = [split_heading(header).name for header in table.headers]
    found = {role: names.index(name) for role in LABELS for name in LABELS[role][::-1] if name in names}
    found.pop("time", None)  # it may be two columns, which are told by their cells
    return found | {role: table.find_part(header) for role, header in headers.items() if role in LABELS}


def timestamps_of(table: Table, labels: Mapping[str, int]) -> tuple[list[int], list[str] | None]:
    columns = [labels["time"]] if "time" in labels else find_time_columns(table)
    return columns, join_timestamps(table, columns)


def pivoted(table: Table, labels: Mapping[str, int], date_order: DateOrder | None) -> Table:
    """Readings go to the nearest step, so that points which are polled seconds apart share a row."""
    columns, stamps = timestamps_of(table, labels)
    clock = read_times(table, columns[0], stamps, date_order).clock if stamps else np.array([np.nan])
    if np.isnan(clock).mean() > 0.5:
        raise ValueError(
            f"{table.source} has a row for each point, so it needs timestamps to line them up. "
            "Name them with --column time=HEADER."
        )
    if undated := int(np.isnan(clock).sum()):
        first = table.place(int(np.isnan(clock).argmax()), columns[0])
        table.notes.append(f"{first}: no timestamp. Left out {counted(undated, 'reading')} like it.")
    points = rows_by_point(table, labels, clock)
    intervals = {header: np.diff(np.unique(clock[rows])) for header, rows in points.items()}
    step = usual_step(np.concatenate(list(intervals.values())))
    slot = on_steps(clock, step)
    slots, first_rows = np.unique(slot, return_index=True)
    slots, first_rows = slots[np.isfinite(slots)], first_rows[np.isfinite(slots)]
    check_size(table.source, len(slots), len(slots) * len(points))

    values, cells, held = np.array([*table.columns[labels["value"]], ""], object), [spell_times(slots)], []
    for header, rows in points.items():
        own, twice = usual_step(intervals[header]), np.diff(clock[rows]) == 0
        # Daylight saving repeats an hour, but chillers whose points have one name repeat every time.
        if (differs := twice & (values[rows[1:]] != values[rows[:-1]])).sum() > 0.1 * len(rows):
            raise ValueError(
                f"{table.place(rows[1 + differs.argmax()], labels['value'])}: {quoted(header)} often has "
                "two values at one time. If they are of different chillers, give --column chiller=HEADER."
            )
        latest = np.searchsorted(slot[rows], slots, side="right") - 1
        fresh = latest >= 0
        # A point that is logged on a change keeps its value. One that is polled has gaps.
        if len(rows) > 1 and np.isclose(intervals[header], own, rtol=0.1).mean() >= 0.5:
            fresh &= slots - slot[rows[latest]] < max(round(own / step), 1) * step
        else:
            held.append(header)
        cells.append(tuple(values[np.where(fresh, rows[latest], -1)]))
    table.notes.append(
        f"{table.source} has a row for each point. They are lined up in steps of "
        f"{describe_hours(step / HOUR)}, and a point's last reading in a step counts."
    )
    if held:
        table.notes.append(
            f"{table.source}: {listed(held)} came irregularly, so each value holds until the next."
        )
    row_numbers = [table.row_numbers[row] for row in first_rows]
    return Table(table.source, ["timestamp", *points], cells, row_numbers, table.separator, table.notes)


def rows_by_point(table: Table, labels: Mapping[str, int], clock: np.ndarray) -> dict[str, np.ndarray]:
    """Each point's header, with its chiller and unit, and its dated rows from earliest to latest."""
    blank = ("",) * len(clock)
    chiller, point, unit = (
        table.columns[labels[k]] if k in labels else blank for k in ("chiller", "point", "unit")
    )
    cells = list(zip(blank if chiller is point else chiller, point, unit, strict=True))
    headers = {own: plain(f"{own[0]} {own[1]} ({own[2]})").removesuffix(" ()") for own in set(cells)}
    rows: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isfinite(clock)).tolist():
        rows.setdefault(headers[cells[row]], []).append(row)
    return {header: np.array(own)[np.argsort(clock[own], kind="stable")] for header, own in rows.items()}
