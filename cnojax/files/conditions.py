"""A load file's other columns: temperatures, which chillers may and must run, rates, and the plant's log."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cnojax.files.numbers import DecimalMark, read_numbers
from cnojax.files.roles import Point, point_of, squashed
from cnojax.files.table import Table
from cnojax.files.temperatures import read_temperatures
from cnojax.files.text import counted, listed, quoted
from cnojax.files.units import KW, Unit, split_heading, words_of

FLAGS = {"available": re.compile(r"availab(le|ility)|avail"), "must_run": re.compile(r"mustrun")}
TRUTHS = dict.fromkeys(["1", "1.0", "1,0", "true", "yes", "y", "on"], 1.0)
TRUTHS |= dict.fromkeys(["0", "0.0", "0,0", "false", "no", "n", "off"], 0.0)
RATES = {"price": {"price", "tariff"}, "co2": {"co2", "carbon"}}
RATE_FACTORS = {
    "mwh": 1e-3,
    "g": 1e-3,
    "lb": 0.45359237,
    "lbs": 0.45359237,
    "t": 1e3,
    "cents": 0.01,
    "ct": 0.01,
}


class Conditions:
    """Reads the columns of one table, and keeps which rows they spoil."""

    def __init__(self, table: Table, taken: Sequence[int], decimal: DecimalMark | None) -> None:
        self.table, self.decimal = table, decimal
        self.free = [i for i in range(len(table.headers)) if i not in taken]
        self.points = {i: point_of(table.headers[i]) for i in self.free}
        self.spoilt = np.zeros(len(table.row_numbers), bool)

    def only(self, found: list[int], what: str, flag: str) -> int | None:
        if len(found) > 1:
            headers = listed([self.table.headers[i] for i in found])
            raise ValueError(f"{self.table.source}: any of {headers} could be {what}. Name one with {flag}.")
        return found[0] if found else None

    def needed(self, column: int, values: np.ndarray, what: str) -> np.ndarray:
        unread = ~np.isfinite(values)
        note_invalid(self.table, column, self.table.columns[column], unread, f"is not {what}")
        self.spoilt |= unread
        return values

    def temperature(self, role: str, header: str | None, unit: str | None) -> np.ndarray | None:
        found = [i for i, point in self.points.items() if point == Point(role, "")]
        flag = f"--{role.replace('_', '-')}-column"
        column = self.table.find(header) if header else self.only(found, "that temperature", flag)
        if column is None:
            return None
        return self.needed(
            column, read_temperatures(self.table, column, role, unit, self.decimal), "a temperature"
        )

    def rate(self, name: str, header: str | None) -> np.ndarray | None:
        """Money or kg for a kWh. Words in the header, such as MWh or g, scale it."""
        found = [i for i in self.free if RATES[name] & set(words_of(self.table.headers[i]))]
        column = self.table.find(header) if header else self.only(found, f"the {name}", f"--{name}-column")
        if column is None:
            return None
        factor = np.prod([RATE_FACTORS.get(word, 1) for word in words_of(self.table.headers[column])])
        scaled = "" if factor == 1 else f", times {factor:.4g}"
        self.table.notes.append(
            f"{self.table.source}: the {name} of a kWh is {quoted(self.table.headers[column])}{scaled}."
        )
        return self.needed(column, factor * read_numbers(self.table, column, self.decimal), "a number")

    def flags(self, name: str, chillers: Sequence[str]) -> np.ndarray | None:
        """From columns such as available_CH-1. No column, and an empty cell, mean the default."""
        table, default = self.table, name == "available"
        values, seen = np.full((len(self.spoilt), len(chillers)), default), set()
        for column in self.free:
            header = squashed(table.headers[column])
            if not FLAGS[name].search(header):
                continue
            owner = FLAGS[name].sub("", header)
            owners = [i for i, chiller in enumerate(chillers) if squashed(chiller) == owner]
            if len(owners) != 1 or owner in seen:
                raise ValueError(
                    f"{table.source}: the column {quoted(table.headers[column])} must be the only one for "
                    f"one of the chillers {listed(list(chillers))}. Call it {name}_NAME, or remove it."
                )
            seen.add(owner)
            truths = TRUTHS | {"": float(default)}
            cells = np.array([truths.get(cell.strip().casefold(), np.nan) for cell in table.columns[column]])
            values[:, owners[0]] = self.needed(column, cells, "1 or 0") == 1
        return values if seen else None

    def log(self, chillers: Sequence[str], unit: Unit, unnamed: Unit, hours: np.ndarray) -> dict[str, Any]:
        """Each chiller's logged load and the plant's logged power, where all of them have a column.

        Loads are given in `unit`, and one whose column names none is in `unnamed`.
        """

        def read(role: str, owner: str, wanted: Unit) -> np.ndarray | None:
            found = [i for i, point in self.points.items() if point == Point(role, owner)]
            own = split_heading(self.table.headers[found[0]]) if len(found) == 1 else None
            if own is None or (own.other_unit and not own.unit):
                return None
            given = own.unit or (unnamed if role == "load" else wanted)
            if not owner:
                header = quoted(self.table.headers[found[0]])
                self.table.notes.append(
                    f"{self.table.source}: {header} is taken as the plant's logged power."
                )
            values = read_numbers(self.table, found[0], self.decimal) * given.size / wanted.size
            return values / hours if given.is_energy else values

        found = {}
        for role, wanted in (("load", unit), ("power", KW)):
            columns = {name: read(role, squashed(name), wanted) for name in chillers}
            lacking = [name for name, column in columns.items() if column is None]
            owned = [p for p in self.points.values() if p and p.role == role and re.search(r"\d", p.owner)]
            if lacking and (owned or len(lacking) < len(chillers)):
                self.table.notes.append(
                    f"{self.table.source}: the logged {role} is not used, since {listed(lacking)} has no "
                    f"column such as NAME_{role}_kw."
                )
            found[role] = None if lacking else np.array(list(columns.values()), float).T
        power = read("power", "", KW) if found["power"] is None else found["power"].sum(1)
        return {
            "logged_load": None if found["load"] is None else np.maximum(found["load"], 0),
            "logged_power": power,
        }


def note_invalid(table: Table, column: int, cells: Sequence[str], where: np.ndarray, cause: str) -> None:
    if where.any():
        row, rest = int(np.argmax(where)), int(where.sum()) - 1
        found = f"{quoted(cells[row])} {cause}" if cells[row].strip() else "the cell is empty"
        others = f", with {counted(rest, 'more row')} like it" if rest else ""
        table.notes.append(f"{table.place(row, column)}: {found}, so the row is INVALID{others}.")
