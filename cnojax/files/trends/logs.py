"""Trend logs: columns or rows for each chiller, a row for each point, or a file for each chiller or point."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.chiller import COEFFICIENTS
from cnojax.equipment.parameters import changed
from cnojax.files.energyplus.output import run_periods
from cnojax.files.plant_table import field_of, read_plant_table
from cnojax.files.rating_columns import FULL
from cnojax.files.roles import (
    ROLES,
    as_typed,
    point_of,
    points_of,
)
from cnojax.files.side_columns import weather_columns, wet_bulb_from_moisture
from cnojax.files.tables.headings import split_heading
from cnojax.files.tables.row_times import (
    RowTimes,
    find_time_columns,
    read_row_times,
    read_times,
    row_times_of,
)
from cnojax.files.tables.table import Source, Table, as_table, is_part
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.trends.columns import is_sibling
from cnojax.files.trends.meters import Meters, design_flow_of, design_flows
from cnojax.files.trends.point_rows import (
    LABELS,
    columns_mark,
    in_natural_order,
    pivoted,
    readings_of,
    time_columns_of,
)
from cnojax.files.trends.sheets import SheetTable, is_share, is_sheet, is_sheet_header
from cnojax.fitting.auxiliaries import with_auxiliary, with_shared_power
from cnojax.fitting.plant import Trends
from cnojax.fitting.sifting import ChillerLog, in_time, joined
from cnojax.notes import Note
from cnojax.series.steps import measure_steps
from cnojax.settings import LogSettings, TableSettings
from cnojax.text import key_of, listed, plain, quoted
from cnojax.units import KW, RT


def read_trends(
    paths: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    ratings: Source | None = None,
    **reading: Any,
) -> Trends:
    """Read files or `DataFrame`s of load, power and temperatures for `fit`.

    A maker's list or matrix of part-load points may stand in for a log, or go with one. So may a plant file
    of ratings, among the `paths` or as `ratings`.

    Args:
        columns: The header, or a part of it, for each role that cannot be told: "load", "power", "flow",
            "chilled_water", "return", "condenser", "status", "auxiliary", "time" or "chiller". "CH1:load"
            is for one chiller, and a part that numbered points share is for all. A row for each point has
            "point", "value" and "unit".
        **reading: What a table cannot tell, as for `read_loads`; and `power_unit` and `flow_unit`, for
            columns that name none. `design_flow` is the constant flow of chillers with no meter, such as
            "1600gpm" or a number of L/s, for all or by name.
    """
    options = LogSettings(**reading)
    named = {role: header for role in ("load", "time") if (header := reading.get(f"{role}_column"))}
    named |= columns or {}
    if wrong := [key for key in named if key not in LABELS and key.rpartition(":")[2] not in ROLES]:
        roles = ", ".join([*ROLES, *LABELS])
        raise ValueError(f"{quoted(wrong[0])} is not a role of a column. Choose from {roles}.")

    def recognises(header: str) -> bool:
        is_label = any(split_heading(header).name in names for names in LABELS.values())
        is_label |= is_sheet_header(header)
        return is_label or any(is_part(part, header) for part in named.values()) or bool(point_of(header))

    logs, sheets, makers = [], [], []
    plants = [] if ratings is None else [read_plant_table(ratings, TableSettings(decimal=options.decimal))]
    for i, source in enumerate([paths] if isinstance(paths, Source) or not np.iterable(paths) else paths):
        stem = plain(Path(source).stem) if isinstance(source, str | os.PathLike) else f"CH-{i + 1}"
        table = as_table(source, recognises, options)
        if is_plant_table(table):
            plants.append(read_plant_table(source, options))
        elif "time" not in named and not options.step and is_sheet(table):
            makers.append(SheetTable(table, named))
            sheets += makers[-1].sheets(stem)
        else:
            logs.append(Log(table, stem, named))
    if not (logs or sheets):
        advice = " A file of ratings is a plant file as it is, and needs no fit." if plants else ""
        raise ValueError(f"Give one or more files of trend logs.{advice}")
    weather = [frame for log in logs if (frame := log.weather()) is not None]
    if len(logs) > 1 and not all(log.whole_chillers() for log in logs):
        readings, tables = pd.concat(log.readings() for log in logs), [log.table for log in logs]
        source, notes = listed([t.source for t in tables], 3), [note for t in tables for note in t.notes]
        logs = [Log(pivoted(Table(readings, source, options, notes), readings), "CH-1", {})]
    else:
        for log, (key, part) in itertools.product(logs, named.items()):
            if key not in LABELS and not any(key in each.mapped for each in (logs if ":" in key else [log])):
                log.table.matching(part)
    found: dict[str, list[ChillerLog]] = {}
    for chiller in (chiller for log in logs for chiller in log.chillers()):
        found.setdefault(key_of(chiller.name), []).append(chiller)
    on_header = {key_of(name): design_flow_of(name, options) for log in logs for name in log.on_header}
    if any(log.on_header and len(log.on_header) < len(on_header) for log in logs) or any(
        len(found[key]) != sum(bool(log.on_header) for log in logs) for key in on_header
    ):
        raise ValueError("The logs have different chillers on the header's meter. Fit each on its own.")
    rated: list = [(chiller, plant.kw_per_unit) for plant in plants for chiller in plant.chillers]
    names = [each.name for each in (*sheets, *(chiller for chiller, _ in rated))]
    counts = Counter(map(key_of, names))
    for name in (name for name in names if counts[key_of(name)] > 1):
        raise ValueError(f"{quoted(name)} has a maker's data in two files. Give one.")
    unit = RT if (logs[0].in_tons[0] if logs else makers[0].in_tons) else KW
    notes = [note for each in (*logs, *makers) for note in each.table.notes]
    notes += [note for each in plants for note in each.notes]
    by_design = [name for log in logs for name in log.by_design]
    check_design_flows(options, [parts[0].name for parts in found.values()], notes, by_design)
    return Trends(
        tuple(in_time(joined(parts, unit.size)) for parts in found.values()),
        unit.symbol,
        tuple(dict.fromkeys(notes)),
        unit.size,
        tuple(sheets),
        any(log.in_utc for log in logs),
        tuple(changed(chiller, capacity=chiller.capacity * size / unit.size) for chiller, size in rated),
        pd.concat(weather).sort_index(kind="stable") if weather else None,
        on_header,
    )


def check_design_flows(
    options: TableSettings, chillers: list[str], notes: list[str], used: list[str]
) -> None:
    """Each must be of a chiller. One that was not `used` gets a note."""
    for name in design_flows(options):
        if name and key_of(name) not in map(key_of, chillers):
            raise ValueError(
                f"`design_flow` names {quoted(name)}, but the logs have only {listed(chillers)}."
            )
        if not any(key_of(name) in ("", key_of(each)) for each in used):
            notes.append(Note(f"{name or 'Each chiller'} has a meter, so `design_flow` is not used for it."))


def is_plant_table(table: Table) -> bool:
    """A row for each chiller, with its capacity and a rating or a curve, where a maker's list has a load."""
    fields = set(map(field_of, table.headers))
    has_loads = any(
        point.role == "load" for i, point in points_of(table).items() if not field_of(table.headers[i])
    )
    is_list = has_loads or any(is_share(header) and not field_of(header) for header in table.headers)
    return (
        "capacity" in fields
        and bool(fields & {FULL, *COEFFICIENTS})
        and not is_list
        and not find_time_columns(table)
    )


class Log(Meters):
    """One table, as the logs of its chillers."""

    def weather(self) -> pd.DataFrame | None:
        """Its outdoor temperatures by the clock, for a typical year."""
        table, columns = self.table, time_columns_of(self.table, self.labels)
        found = {
            role: own for role in ("dry_bulb", "wet_bulb") if len(own := weather_columns(table, role)) == 1
        }
        if not found or not columns:
            return None
        try:
            values = {role: read_temperatures(table, own[0], role) for role, own in found.items()}
            if "wet_bulb" not in values and (wet := wet_bulb_from_moisture(table, values["dry_bulb"])):
                values["wet_bulb"] = wet[1]
            return pd.DataFrame(values, measure_steps(read_times(table, columns)).start)
        except ValueError as error:
            table.notes.append(f"{error} So its weather is left out.")
            return None

    def readings(self) -> pd.DataFrame:
        """Its points, under headers that name their role and chiller. The file's name may tell the last."""
        if not self.points:
            mend = (
                f"Name the file after its point, such as CH1_Power.csv, or give {columns_mark('CH1:power')}"
            )
            raise self.table.error(None, f"has no point that is known, among {self.table.listed()}. {mend}.")
        is_name = bool(self.whole_chillers() or re.search(r"\d", self.stem))
        own = as_typed(point.owner, self.stem) if (point := point_of(self.stem)) else self.stem * is_name
        headers = {}
        for i, (role, owner) in self.points.items():
            heading, name = self.table.headings[i], self.names[owner] if owner else own
            unit = heading.symbol * bool(heading.quantity)
            headers[i] = f"{name} {role.replace('return', 'chw return')} ({unit})".strip()
            if role == "auxiliary":  # a chiller may have several, which must stay apart
                headers[i] = (
                    f"{name} auxiliary {'_'.join(self.table.headers[i].split('(')[0].split())} ({unit})"
                )
        return readings_of(self.table, self.labels, headers)

    def chillers(self) -> list[ChillerLog]:
        table, owners = self.table, self.whole_chillers()
        if not owners:
            raise table.error(
                None,
                "needs a chiller's power, and its load in a unit of cooling or else its flow "
                "and two temperatures. The header's meter will do, and so will `design_flow` for a constant "
                f"flow. A percentage is often motor current. It has {table.listed()}. "
                f"Name them like {columns_mark('load')} and {columns_mark('power')}.",
            )
        for i, (role, owner) in self.points.items():
            if role in ("load", "power") and owner not in owners and is_sibling(owner, owners):
                mark = columns_mark(f"{self.names[owner]}:ROLE")
                mend = f"It needs a load and a power, which {mark} names."
                table.note(i, f"is not used, so {self.names[owner]} is left out.", mend)
        columns = time_columns_of(table, self.labels)
        table = run_periods(table, columns, self.column("power", owners[0]) or 0)
        groups = {self.names.get(owner) or self.stem: (owner, slice(None)) for owner in owners}
        if is_stacked := owners == [""] and "chiller" in self.labels:
            names = table.text(self.labels["chiller"]).map(plain).to_numpy()
            groups = {name: ("", names == name) for name in in_natural_order(names) if name}
        times = read_times(table, columns) if columns and not table.options.step else None
        self.in_utc = bool(times and times.in_utc)
        logs, pumps = [], {i: point.owner for i, point in self.points.items() if point.role == "auxiliary"}
        timelines = {}
        for name, (_, rows) in groups.items():
            if times is None or np.isnan(times.clock[rows]).all():
                timeline = read_row_times(table.rows(rows), columns if table.options.step else [], False)
                self.in_utc |= timeline.in_utc
            else:
                own_times = times.of_rows(rows)
                steps = measure_steps(own_times)
                timeline = row_times_of(None, own_times, steps.start, steps.hours, steps.missing)
            timelines[name] = timeline
        if is_stacked:
            found = [
                self.read(table.rows(groups[name][1]), {"": name}, timelines[name])[0] for name in groups
            ]
        else:
            found = self.read(table, {owner: name for name, (owner, _) in groups.items()}, timeline)
        for log, (name, (owner, rows)) in zip(found, groups.items(), strict=True):
            timeline = timelines[name]
            if own := [i for i, of in pumps.items() if of == owner or is_stacked]:
                log = with_auxiliary(log, self.auxiliary(table.rows(rows), own, timeline))
                table.note(None, f"gives {name} the mean of {table.listed(own)} as its auxiliary power.")
            logs.append(log)
        if is_stacked or not (shared := [i for i, of in pumps.items() if of not in owners]):
            return logs
        rest = "The rest is the same whichever chillers run, and is left out"
        table.note(
            None, f"gives each chiller as much of {table.listed(shared)} as comes with its running. {rest}."
        )
        return with_shared_power(logs, self.auxiliary(table, shared, timeline))

    def auxiliary(self, table: Table, columns: list[int], timeline: RowTimes) -> np.ndarray:
        return np.sum([self.rate(table, "power", column, timeline) for column in columns], axis=0)
