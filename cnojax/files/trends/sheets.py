"""A maker's part-load data: a list of points, or a matrix of loads and condenser temperatures."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cnojax.equipment.chiller import MOST_PLR
from cnojax.files.efficiencies import as_kw_per_ton, read_efficiencies, settled_unit, split_efficiency
from cnojax.files.roles import point_of, points_of
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.row_times import find_time_columns
from cnojax.files.tables.table import Table
from cnojax.files.tables.temperatures import read_temperatures
from cnojax.files.trends.point_rows import columns_mark, label_columns
from cnojax.fitting.sheets import Sheet
from cnojax.text import plain
from cnojax.units import KW_PER_RT, WARMEST, Unit, find_unit, parse_unit, scale_in, spelt

MOST_POINTS = 2000  # a longer table is a log
SHARE_WORDS = {"%", "pct", "percent", "percentage", "plr", "ratio", "fraction", "part", "factor"}
LOAD_WORDS = {"of", "full", "rated", "design", "cooling", "load", "loading", "capacity"}
OUTDOOR_AIR = r"\b(outdoor|outside|ambient|oat?|oadb|dry ?bulb|air)\b"
# A column's number, as in "75%" or "ECWT 85 °F".
HEAD = re.compile(r"(?i)(?:[a-z°(/) :=]*[ :=(])?(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[a-z°º(/) %]*")
MOST_KW_PER_TON = 2.5


def is_share(header: str) -> bool:
    words = set(spelt(header).split())
    return bool(words & SHARE_WORDS) and words != {"factor"} and words <= SHARE_WORDS | LOAD_WORDS


def is_sheet_header(header: str) -> bool:
    return is_share(header) or bool(split_efficiency(header)[0])


def is_matrix(table: Table) -> bool:
    """Percentages head its rows and temperatures its columns, or the other way about."""
    corner, *others = table.headers
    # A log's numbered points, such as "CH 1 load" and "CH 1 power", repeat their numbers.
    numbers = {head[1] for head in map(HEAD.fullmatch, others) if head}
    if (
        len(numbers) <= len(others) / 2
        or re.search(r"\d", corner)
        or len(table.frame) * len(others) > MOST_POINTS
    ):
        return False
    return all("%" in header for header in others) or bool(re.search(r"%|load|plr|percent", corner.lower()))


def is_sheet(table: Table) -> bool:
    """It has no times, and is not measured: its loads are round percentages, or it has no power in kW."""
    if len(table.frame) > MOST_POINTS or find_time_columns(table):
        return False
    shares = [i for i, header in enumerate(table.headers) if is_share(header)]
    has_efficiency = any(split_efficiency(header)[0] for header in table.headers)
    has_power = any(
        point.role == "power" and not is_sheet_header(table.headers[i])
        for i, point in points_of(table).items()
    )
    if is_matrix(table) or (has_efficiency and not has_power):
        return True
    if not (shares and has_power):
        return False
    steps = 20 * read_shares(table, shares[0])
    return bool(np.mean(abs(steps - steps.round()) < 1e-6) > 0.75)


def read_shares(table: Table, column: int) -> np.ndarray:
    values = read_numbers(table, column, {"%": 1}.get)
    return values / 100 if (values > 2).any() else values


def unstacked(table: Table) -> Table:
    """A matrix as the list of its filled cells."""
    corner, *others = table.headers
    heads = []
    for i, header in enumerate(others, 1):
        if not (head := HEAD.fullmatch(header)) or header == f"column {i + 1}":
            raise table.error(i, "heads a column of a matrix, but is no temperature or percentage.")
        heads.append(float(head[1].replace(",", ".")))
    sides, *columns = (read_numbers(table, i, lambda suffix: 1) for i in range(len(table.headers)))
    for i, values in enumerate([sides, *columns]):
        is_blank = table.text(i).str.fullmatch(r"(?i)\W*|nan|n/?a").to_numpy() & (i > 0)
        table.refuse(i, ~(values > 0) & ~is_blank, "is not a positive number.")
    cells = pd.DataFrame(np.transpose(columns), sides, heads)
    if is_turned := all("%" in header for header in others) or max(heads) <= MOST_PLR:
        cells = cells.T
    points = cells.stack().dropna()
    share, condenser = (points.index.get_level_values(level).to_numpy(float) for level in (0, 1))

    labels = " ".join([*table.headers, table.frame.attrs.get("title", ""), *table.text(0)[: int(is_turned)]])
    unit = (
        table.given_unit("power")
        or split_efficiency(labels)[0]
        or ("kW" if "kw" in spelt(labels).split() else None)
    )
    if unit is None and points.median() > MOST_KW_PER_TON:
        raise table.error(None, 'does not say what its cells are. Give `power_unit="COP"`, EER or kW.')
    scale = next(
        filter(None, map(scale_in, re.findall(r"[^\W\d_]+", labels))), table.options.temperature_unit
    )
    scale = scale or ("F" if condenser.max() > WARMEST["condenser"] else "C")
    place = "outdoor air" if re.search(OUTDOOR_AIR, spelt(labels)) else "entering condenser water"
    table.note(None, f"is read as a matrix of {unit or 'kW/ton'}, by % load and {place} in °{scale}.")
    value = unit if unit and split_efficiency(unit)[0] else f"power ({unit})" if unit else "kW/ton"
    frame = pd.DataFrame({"% load": share, f"{place} (°{scale})": condenser, value: points.to_numpy(float)})
    return replace(table, frame=frame)


class SheetTable:
    """One table of a maker's, and the column of each role in it."""

    def __init__(self, table: Table, named: dict[str, str]) -> None:
        self.table = table = unstacked(table) if is_matrix(table) else table
        self.in_tons = False
        roles: dict[str, list[int]] = {}
        for i, header in enumerate(table.headers):
            point, unit = point_of(header, table.headings[i]), split_efficiency(header)[0]
            role = "share" if is_share(header) else unit or (point and point.role)
            if re.search(OUTDOOR_AIR, spelt(header)) and table.headings[i].quantity in ("", "temperature"):
                role = "air"
            elif role == "power" and "capacity" in table.headings[i].words:
                role = "load"
            roles.setdefault(role or "", []).append(i)
        roles |= {role: [table.find(part)] for role, part in named.items() if ":" not in role}
        self.roles, self.label = roles, label_columns(table, named).get("chiller")

    def column(self, *roles: str) -> int | None:
        """Of the first of these roles that it has."""
        role = next((role for role in roles if self.roles.get(role)), roles[0])
        mend = columns_mark(role) if role.islower() and role not in ("share", "air") else "fewer columns"
        return self.table.choose(self.roles.get(role, []), f"the {role}", mend)

    def checked(self, column: int, values: np.ndarray, least: float = 0) -> np.ndarray:
        """A maker's points are few, so none is dropped."""
        self.table.refuse(
            column,
            ~((values > least) & (values < np.inf)),
            "is no usable number. Mend the row, or remove it.",
        )
        return values

    def rate(self, role: str) -> np.ndarray | None:
        if (column := self.column(role)) is None:
            return None
        given = self.table.given_unit(role)
        unit: Unit | None = self.table.headings[column].unit or (parse_unit(given) if given else None)
        if unit is None or unit.is_energy:
            raise self.table.error(column, f"names no rate. Give its unit with `{role}_unit`.")
        self.in_tons |= unit.symbol == "RT"
        return unit.size * self.checked(
            column, read_numbers(self.table, column, lambda text: find_unit(text) == unit or None)
        )

    def temperature(self, role: str, *others: str) -> np.ndarray | None:
        column = self.column(role, *others)
        return (
            None
            if column is None
            else self.checked(column, read_temperatures(self.table, column, role), -np.inf)
        )

    def kw_per_ton(self) -> np.ndarray | None:
        if (column := self.column("kW/ton", "COP", "EER")) is None:
            return None
        unit = str(split_efficiency(self.table.headers[column])[0])
        values = read_efficiencies(self.table, column, unit)
        unit = settled_unit(self.table, column, unit, values, self.in_tons)
        self.in_tons |= unit != "COP" and self.column("load") is None
        return as_kw_per_ton(self.checked(column, values), unit)

    def sheets(self, stem: str) -> list[Sheet]:
        table, share, label = self.table, self.column("share"), self.label
        values = {
            "share": None if share is None else self.checked(share, read_shares(table, share)),
            "load": self.rate("load"),
            "power": self.rate("power"),
            "kw_per_ton": self.kw_per_ton(),
            "chilled_water": self.temperature("chilled_water"),
            "condenser": self.temperature("condenser", "air"),
        }
        if values["share"] is None and values["load"] is None:
            raise table.error(None, f"needs a column such as % Load or Tons. It has {table.listed()}.")
        if all(values[name] is not None for name in ("load", "power", "kw_per_ton")):
            self.check_agreement(values)
        # A name may stand only beside a chiller's first row.
        names = pd.Series([stem] * len(table.frame)) if label is None else table.text(label).map(plain)
        names = names.mask(names.isin(["", "nan"])).ffill().fillna(stem).to_numpy()
        cooled_by = "air" if self.roles.get("air") and not self.roles.get("condenser") else None
        return [
            Sheet(
                name,
                **{k: v if v is None else v[names == name] for k, v in values.items()},
                cooled_by=cooled_by,
            )
            for name in dict.fromkeys(names)
        ]

    def check_agreement(self, values: dict) -> None:
        own = values["power"] / values["load"] * KW_PER_RT
        for row in np.flatnonzero(abs(own / values["kw_per_ton"] - 1) > 0.03):
            raise ValueError(
                f"{self.table.source}, row {self.table.frame.index[row]}: its power and load make "
                f"{own[row]:.3f} kW/ton, but its efficiency says {values['kw_per_ton'][row]:.3f}. "
                "Mend one, or remove its column."
            )
