"""Points that were logged apart, in rows or in files of their own, lined up as the columns of one table."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cnojax.files.tables.grid import check_size
from cnojax.files.tables.row_times import TIME_NAMES, find_time_columns, read_times
from cnojax.files.tables.table import Table
from cnojax.series.steps import HOUR, on_steps, spell_times, usual_step
from cnojax.text import counted, listed, plain, quoted
from cnojax.units import describe_hours

# The columns that say what a row is of, and the headers that they go by, likeliest first.
LABELS = {
    "time": tuple(TIME_NAMES),
    "chiller": ("chiller", "chiller_name", "chiller_id", "equipment", "name"),
    "point": ("point_name", "point", "tag_name", "tag", "object_name", "object", "sensor", "name"),
    "unit": ("unit", "units", "uom"),
    "value": ("value", "present_value", "object_value", "point_value", "reading", "val"),
}


def columns_mark(role: str) -> str:
    """How a message names the setting that gives this role its column."""
    return f'`columns={{"{role}": "HEADER"}}`'


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Each once, with CH-2 before CH-10. Which of them has a file's first row means nothing."""
    return sorted(set(names), key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(9), name.lower()), name))


def label_columns(table: Table, headers: Mapping[str, str]) -> dict[str, int]:
    """Where each of `LABELS` is, if the table has it. `headers` are those that the user named."""
    names = [heading.name for heading in table.headings]
    found = {role: names.index(name) for role in LABELS for name in LABELS[role][::-1] if name in names}
    found.pop("time", None)  # it may be two columns, which are told by their cells
    return found | {role: table.find(header) for role, header in headers.items() if role in LABELS}


def time_columns_of(table: Table, labels: Mapping[str, int]) -> list[int]:
    return [labels["time"]] if "time" in labels else find_time_columns(table)


def readings_of(table: Table, labels: Mapping[str, int], points: Mapping[int, str]) -> pd.DataFrame:
    """A row for each reading: of the table's own point and value, or else of its `points`, by column."""
    if not (columns := time_columns_of(table, labels)):
        raise table.error(None, f"needs timestamps, to line its points up. Give {columns_mark('time')}.")
    clock = (times := read_times(table, columns)).clock
    if (undated := np.isnan(clock)).any():
        first = table.place(undated.argmax(), columns[0])
        table.notes.append(f"{first}: no timestamp. Left out {counted(undated.sum(), 'reading')} like it.")
    named: dict = dict(points)
    if not points:
        chiller, point, unit = (table.text(labels[k]) if k in labels else "" for k in list(LABELS)[1:4])
        headers: Any = (
            (chiller + " ") * (labels.get("chiller") != labels["point"]) + point + " (" + unit + ")"
        )
        named[labels["value"]] = headers.map(
            {h: plain(h).removesuffix(" ()") for h in set(headers)}
        ).to_numpy()
    values = {i: np.where(table.doubted, "", table.cells(i).astype(object)) for i in named}
    return pd.concat(
        pd.DataFrame({"point": named[i], "clock": clock, "in_utc": times.in_utc, "value": values[i]})[
            ~undated
        ]
        for i in named
    )


def pivoted(table: Table, readings: pd.DataFrame) -> Table:
    """Readings go to the nearest step, so that points which are polled seconds apart share a row."""
    order = in_natural_order(readings["point"].unique())
    if readings["in_utc"].nunique() > 1:
        raise table.error(None, "has some times in UTC and some not. Give the site's zone with `timezone`.")
    readings = readings.sort_values("clock", kind="stable", ignore_index=True)
    by_point = readings.groupby("point", sort=False)
    intervals = by_point["clock"].diff()
    step = usual_step(intervals[intervals > 0].to_numpy())
    readings["slot"] = on_steps(readings["clock"].to_numpy(), step)
    check_size(table.source, len(slots := readings["slot"].unique()), len(order) + 1)

    columns, held = {"timestamp": spell_times(slots, bool(readings["in_utc"].any()))}, []
    for header in order:
        own = readings.iloc[by_point.indices[header]]
        gaps, usual = (gaps := intervals[own.index])[gaps > 0], usual_step(gaps[gaps > 0].to_numpy())
        # Daylight saving repeats an hour, but chillers whose points have one name repeat every time.
        if (own.duplicated("clock") & (own["value"] != own["value"].shift())).mean() > 0.1:
            mend = f"If they are of different chillers, give {columns_mark('chiller')}"
            raise ValueError(f"{table.source}: {quoted(header)} often has two values at one time. {mend}.")
        # A point that is logged on a change keeps its value. One that is polled has gaps.
        is_polled = len(gaps) and np.isclose(gaps, usual, rtol=0.1).mean() >= 0.5
        lasts = (max(round(usual / step), 1) - 0.5) * step if is_polled else None
        if not is_polled:
            held.append(header)
        latest = own.drop_duplicates("slot", keep="last").set_index("slot")["value"].astype(object)
        columns[header] = latest.reindex(slots, method="ffill", tolerance=lasts, fill_value="").to_numpy()
    table.note(
        None, f"is lined up in steps of {describe_hours(step / HOUR)}, in which the last reading counts."
    )
    if held:
        table.note(None, f"has {listed(held)} at irregular times, so each value holds until the next.")
    frame = pd.DataFrame(columns, range(1, len(slots) + 1), dtype=object)
    frame.attrs["pivoted"] = True  # so its rows are not those of its source
    return replace(
        table, frame=frame, options=replace(table.options, date_order=None, year=None, timezone=None)
    )
