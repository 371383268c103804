"""Trend logs: columns or rows for each chiller, a row for each point, or a file for each chiller."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cnojax.curves.fitting import Trends
from cnojax.curves.sifting import ChillerLog
from cnojax.files.numbers import DecimalMark, read_number, read_numbers
from cnojax.files.point_rows import LABELS, label_columns, pivoted, timestamps_of
from cnojax.files.roles import ROLES, Point, point_of, squashed
from cnojax.files.steps import measure_steps
from cnojax.files.table import Table, read_table
from cnojax.files.temperatures import read_temperatures
from cnojax.files.text import listed, plain, quoted
from cnojax.files.timestamps import DateOrder, Times, read_times
from cnojax.files.units import KW, RT, Unit, find_unit, parse_hours, parse_unit, split_heading, words_of

KW_FOR_A_LITRE_AND_KELVIN = 4.19  # each second, of water with no glycol
LITRES_A_SECOND = {
    "gpm": 0.0630902,
    "l s": 1,
    "lps": 1,
    "kg s": 1,
    "m3 h": 1 / 3.6,
    "m3 s": 1000,
    "l min": 1 / 60,
}
SHARED_ROLES = ("chilled_water", "condenser", "return")

Source = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    columns: Mapping[str, str]
    load_unit: str | None
    power_unit: str | None
    flow_unit: str | None
    temperature_unit: str | None
    step: str | None
    date_order: DateOrder | None
    decimal: DecimalMark | None


def read_trends(
    paths: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    load_unit: str | None = None,
    power_unit: str | None = None,
    flow_unit: str | None = None,
    temperature_unit: str | None = None,
    step: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> Trends:
    """Read logs of load, power and temperatures for `fit`. Each unit is for columns that name none.

    Args:
        columns: The header, or a part of it, for each role that cannot be told: "load", "power", "flow",
            "chilled_water", "return", "condenser", "time" or "chiller". "CH1:load" is for one chiller.
            A log with a row for each point also has "point", "value" and "unit".
    """
    settings = Settings(
        columns or {}, load_unit, power_unit, flow_unit, temperature_unit, step, date_order, decimal
    )
    for key in settings.columns:
        if key not in LABELS and key.rpartition(":")[2] not in ROLES:
            raise ValueError(
                f"{quoted(key)} is not a role of a column. Choose from {', '.join([*ROLES, *LABELS])}."
            )

    def recognises(header: str) -> bool:
        mapped = any(part.casefold() in header.casefold() for part in settings.columns.values())
        labels = any(split_heading(header).name in names for names in LABELS.values())
        return mapped or labels or point_of(header) is not None

    found: dict[str, list[ChillerLog]] = {}
    notes, units = [], []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        reader = TrendTable(read_table(path, recognises, sheet), settings)
        for log in reader.logs(plain(Path(path).stem)):
            found.setdefault(log.name, []).append(log)
        notes, units = notes + reader.table.notes, units + reader.load_units
    if not found:
        raise ValueError("Give one or more files of trend logs.")
    unit = RT if units[0].size == RT.size else KW
    return Trends(
        tuple(joined(logs, unit) for logs in found.values()),
        unit.symbol,
        tuple(dict.fromkeys(notes)),
        unit.size,
    )


def joined(logs: list[ChillerLog], unit: Unit) -> ChillerLog:
    """One chiller's logs end to end, with loads from kW to `unit`. A column that any lacks is dropped."""
    columns = {name: [vars(log)[name] for log in logs] for name in vars(logs[0]) if name != "name"}
    whole: dict = {
        k: None if any(v is None for v in parts) else np.concatenate(parts) for k, parts in columns.items()
    }
    return ChillerLog(name=logs[0].name, **whole | {"load": whole["load"] / unit.size})


def is_like(name: str, others: list[str]) -> bool:
    """Whether it differs from another only in its number or last letter, as chillers of one plant do."""
    stems = [re.sub(r"\d+$|.$", "", each) for each in (name, *others) if each]
    return bool(name) and stems[0] in stems[1:]


class TrendTable:
    def __init__(self, table: Table, settings: Settings) -> None:
        self.labels = label_columns(table, settings.columns)
        if {"point", "value"} <= self.labels.keys():
            table, self.labels = pivoted(table, self.labels, settings.date_order), {}
        self.table, self.settings, self.load_units = table, settings, []
        self.mapped = {
            key: table.find_part(text) for key, text in settings.columns.items() if key not in LABELS
        }
        self.points: dict[Point, list[int]] = {}
        for i, header in enumerate(table.headers):
            if (point := point_of(header)) and i not in (*self.mapped.values(), *self.labels.values()):
                self.points.setdefault(point, []).append(i)
        self.names = {}
        for key, column in self.mapped.items():
            name, _, role = key.rpartition(":")
            self.points[Point(role, squashed(name))], self.names[squashed(name)] = [column], name

    def column(self, role: str, owner: str) -> int | None:
        found = self.points.get(Point(role, owner)) or (
            self.points.get(Point(role, "")) if role in SHARED_ROLES else None
        )
        if found and len(found) > 1:
            raise ValueError(
                f"{self.table.source}: any of {listed([self.table.headers[i] for i in found])} could be the "
                f"{role}. Name one with --column {owner.upper() + ':' if owner else ''}{role}=HEADER."
            )
        return found[0] if found else None

    def owners(self) -> list[str]:
        """The chillers that have a power, and a load or a flow. A lone chiller's columns need no name."""
        found = [
            owner
            for role, owner in self.points
            if role == "power" and any(Point(source, owner) in self.points for source in ("load", "flow"))
        ]
        if not found:
            raise ValueError(
                f"{self.table.source} needs a chiller's power, "
                "and its load or its flow and two temperatures. It has "
                f"{listed(self.table.headers)}. Name them like --column load=HEADER --column power=HEADER."
            )
        mapped = [owner for owner in found if self.points[Point("power", owner)][0] in self.mapped.values()]
        found = mapped or [owner for owner in found if owner] or found
        for (role, owner), columns in self.points.items():
            if role in ("load", "power") and owner not in found and is_like(owner, found):
                self.table.notes.append(
                    f"{self.table.source}: {quoted(self.table.headers[columns[0]])} is not used, so "
                    f"{owner.upper()} is left out. It needs a load and a power, which --column "
                    f"{owner.upper()}:ROLE=HEADER names."
                )
        return found

    def logs(self, file_name: str) -> list[ChillerLog]:
        table, settings = self.table, self.settings
        time_columns, stamps = timestamps_of(table, self.labels)
        times = (
            read_times(table, time_columns[0], stamps, settings.date_order)
            if stamps and not settings.step
            else None
        )
        if times is None or np.isnan(times.clock).mean() > 0.5:
            times = None
            table.notes.append(
                f"{table.source}: with no timestamps, each row is {settings.step or 'an hour'}."
            )
        label, logs = self.labels.get("chiller"), []
        for owner in self.owners():
            names = (
                np.array([plain(cell) for cell in table.columns[label]])
                if label is not None and not owner
                else None
            )
            groups = {
                self.names.get(owner) or owner.upper() or file_name: np.ones(len(table.row_numbers), bool)
            }
            if names is not None:
                groups = {str(name): names == name for name in dict.fromkeys(names) if name}
            hours = np.full(len(table.row_numbers), parse_hours(settings.step or "1h"))
            for rows in groups.values():
                if times is not None and np.isfinite(times.clock[rows]).any():
                    offset = None if times.offset is None else times.offset[rows]
                    hours[rows] = measure_steps(Times(times.clock[rows], offset)).hours
            columns = self.read_columns(owner, hours) | {
                "hours": hours,
                "clock": None if times is None else times.clock,
            }
            for name, rows in groups.items():
                own: dict = {key: None if values is None else values[rows] for key, values in columns.items()}
                logs.append(ChillerLog(name=name, **own))
        return logs

    def read_columns(self, owner: str, hours: np.ndarray) -> dict[str, np.ndarray | None]:
        table, settings = self.table, self.settings

        def temperature(role: str) -> np.ndarray | None:
            column = self.column(role, owner)
            return (
                None
                if column is None
                else read_temperatures(table, column, role, settings.temperature_unit, settings.decimal)
            )

        supply, condenser = temperature("chilled_water"), temperature("condenser")
        if condenser is None:
            table.notes.append(
                f"{table.source} has no condenser temperature, "
                "so curves depend on load alone. If it has one, "
                "name it with --column condenser=HEADER."
            )
        if (column := self.column("load", owner)) is not None and not split_heading(
            table.headers[column]
        ).other_unit.startswith(("%", "p")):
            load = self.read_rate(column, "load", settings.load_unit, hours)
        else:
            column, back = self.column("flow", owner), temperature("return")
            if column is None or back is None or supply is None:
                raise ValueError(
                    f"{table.source} has no load in a unit of cooling, "
                    "and a percentage is often motor current. It "
                    "needs one, or the roles flow, chilled_water and return. "
                    "Name them with --column ROLE=HEADER."
                )
            load = KW_FOR_A_LITRE_AND_KELVIN * self.read_flow(column) * (back - supply)
            table.notes.append(f"{table.source}: load is flow times temperature difference, for plain water.")
        power_column = self.column("power", owner)
        assert power_column is not None
        power = self.read_rate(power_column, "power", settings.power_unit, hours)
        return {"load": load, "power": power, "chilled_water": supply, "condenser": condenser}

    def read_rate(self, column: int, role: str, given: str | None, hours: np.ndarray) -> np.ndarray:
        """In kW."""
        table, header = self.table, self.table.headers[column]
        in_cells = (find_unit(read_number(cell).suffix) for cell in table.columns[column][:100])
        unit = (
            split_heading(header).unit
            or next(filter(None, in_cells), None)
            or (parse_unit(given) if given else None)
        )
        if not unit:
            raise ValueError(f"{table.source}: {quoted(header)} names no unit. Give it with --{role}-unit.")
        if role == "load":
            self.load_units.append(unit)
        values = read_numbers(
            table, column, self.settings.decimal, lambda text: 1 if find_unit(text) == unit else None
        )
        if unit.is_energy and np.mean(np.diff(values) >= 0) > 0.99:
            raise ValueError(
                f"{table.source}: {quoted(header)} is a running total. Give the energy of each row."
            )
        return values * unit.size / (hours if unit.is_energy else 1)

    def read_flow(self, column: int) -> np.ndarray:
        """In litres a second."""
        header = self.table.headers[column]
        for text in (header, self.settings.flow_unit or ""):
            for spelling, litres in LITRES_A_SECOND.items():
                if f" {' '.join(words_of(text))}".endswith(f" {spelling}"):
                    self.load_units.append(RT if spelling == "gpm" else KW)
                    return litres * read_numbers(self.table, column, self.settings.decimal, lambda suffix: 1)
        raise ValueError(
            f"{self.table.source}: {quoted(header)} needs a unit. Give --flow-unit gpm, L/s or m3/h."
        )
