"""Which column of a log is which point, of which chiller or of the header."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from cnojax.files.efficiencies import split_efficiency
from cnojax.files.roles import (
    CHILLED,
    ELSEWHERE,
    LOOP,
    Point,
    as_typed,
    auxiliaries_of,
    points_of,
    with_point_named,
)
from cnojax.files.side_columns import WEATHER, weather_columns
from cnojax.files.tables.table import Table, is_part
from cnojax.files.trends.point_rows import (
    LABELS,
    columns_mark,
    label_columns,
    pivoted,
    readings_of,
)
from cnojax.text import key_of, squashed

SHARED_ROLES = ("chilled_water", "condenser", "return")
BYPASS = re.compile(r"bypass|byp|decoupler|bridge")
CHILLER = re.compile(r"^ch[a-v]$|chiller|chlr|ch[lr]?\d|^wcc|^acc[hu]?\d|^c\d")


def is_sibling(owner: str, chillers: Sequence[str]) -> bool:
    """Chillers of one plant differ only in their number or last letter."""
    stem, *others = (re.sub(r"\d+$|.$", "", name) for name in (owner, *filter(None, chillers)))
    return bool(owner) and stem in others


def header_columns(
    table: Table, points: Mapping[int, Point], chillers: Sequence[str], role: str
) -> list[int]:
    """Those of a role that are of no chiller, nor of any other equipment."""

    def is_electric(i: int) -> bool:
        """A building's load in kW may well be."""
        heading = table.headings[i]
        is_cooling = heading.words & (CHILLED | {"cooling"}) or not points[i].owner
        return role == "load" and not is_cooling and (heading.unit is None or "W" in heading.symbol)

    return [
        i
        for i, (own_role, owner) in points.items()
        if own_role == role
        and not (is_sibling(owner, chillers) or ELSEWHERE.search(owner) or BYPASS.search(owner))
        and not (chillers[1:] and CHILLER.search(owner) and not LOOP.search(owner))
        and not is_electric(i)
    ]


def one_of(table: Table, points: Mapping[int, Point], columns: list[int], *owners: str) -> int | None:
    """The likeliest of one role's columns: a reading before a set point, and then by these owners."""
    if not columns:
        return None
    columns = [i for i in columns if not re.search(r"set_?p|_sp$|stpt", table.headings[i].name)] or columns
    liked = ([i for i in columns if points[i].owner == owner] for owner in owners)
    role = points[columns[0]].role
    return table.choose(next(filter(None, liked), columns), f"the {role}", columns_mark(role))


def numbers_of(table: Table, columns: list[int], part: str) -> list[str]:
    """The chiller of each of several points, whose headers differ in one number or letter."""
    words = (re.findall(r"\d+|[^\W\d_]+", table.headers[i]) for i in columns)
    marks, *others = [own for own in itertools.zip_longest(*words, fillvalue="") if len(set(own)) > 1] or [()]
    if others or len(set(marks)) < len(columns) or not all(re.fullmatch(r"\d+|.", mark) for mark in marks):
        table.find(part)  # which refuses them as ambiguous
    return [f"CH{mark}" for mark in marks]


def unstacked_headers(table: Table, labels: Mapping[str, int]) -> dict[int, Any]:
    """Where each chiller's row repeats the header's meter, what each column is called in each row."""
    points = points_of(table)
    of_plant = [i for i in points if table.headings[i].words & {"plant", "header", "hdr", "building"}]
    meters = {i for i, point in points.items() if point.role in ("flow", "load")}
    if not meters or not meters <= set(of_plant):
        return {}
    names = table.text(labels["chiller"]) + " "
    own = [i for i in range(len(table.headers)) if i in points or table.headings[i].name == "status"]
    outdoors = [i for role in WEATHER for i in weather_columns(table, role)]
    headers = {i: (names + table.headers[i]).to_numpy() for i in own}
    return headers | {i: table.headers[i] for i in of_plant + outdoors}


class LogColumns:
    """One table, and the columns of each chiller in it."""

    def __init__(self, table: Table, stem: str, named: Mapping[str, str]) -> None:
        self.labels = label_columns(table, named)
        if {"point", "value"} <= self.labels.keys():
            table, self.labels = pivoted(table, readings_of(table, self.labels, {})), {}
        elif "chiller" in self.labels and (headers := unstacked_headers(table, self.labels)):
            table, self.labels = pivoted(table, readings_of(table, self.labels, headers)), {}
        self.labels.pop("value", None)
        self.table = table = with_point_named(table)
        self.stem = stem
        self.mapped: dict[str, list[int]] = {}
        points = {
            i: point
            for i, point in (points_of(table) | auxiliaries_of(table)).items()
            if i not in self.labels.values() and not split_efficiency(table.headers[i])[0]
        }
        self.names = {
            key_of(point.owner): as_typed(point.owner, table.headers[i])
            for i, point in reversed(points.items())
        }
        for key, part in named.items():
            if key not in LABELS and any(is_part(part, header) for header in table.headers):
                (name, _, role), columns = key.rpartition(":"), table.matching(part)
                if role == "auxiliary":
                    self.mapped[key], self.names[key_of(name)] = columns, name
                    points |= dict.fromkeys(columns, Point(role, squashed(name)))
                    continue
                names = [name] if name or len(columns) == 1 else numbers_of(table, columns, part)
                self.mapped[key] = columns if len(names) > 1 else [table.find(part)]
                for name, column in zip(names, self.mapped[key], strict=True):
                    points = {
                        i: p for i, p in points.items() if (p.role, key_of(p.owner)) != (role, key_of(name))
                    }
                    points[column], self.names[key_of(name)] = Point(role, squashed(name)), name
        self.points = {i: Point(point.role, key_of(point.owner)) for i, point in points.items()}

    def column(self, role: str, owner: str) -> int | None:
        """The chiller's own or, for a temperature, else the header's."""
        if own := [i for i, point in self.points.items() if point == Point(role, owner)]:
            mark = columns_mark(f"{self.names[owner]}:{role}" if owner else role)
            readings = [i for i in own if "setpoint" not in self.table.headings[i].words]
            return self.table.choose(readings or own, f"the {role}", mark)
        return self.of_header(role, "", "primary", "pri") if role in SHARED_ROLES else None

    def meter(self, role: str) -> list[int]:
        """The header's columns of a role."""
        return header_columns(self.table, self.points, self.powered(), role)

    def of_header(self, role: str, *owners: str) -> int | None:
        return one_of(self.table, self.points, self.meter(role), *owners)

    def powered(self) -> list[str]:
        """The chillers that have a power. A lone chiller's columns need no name."""
        found = dict.fromkeys(owner for role, owner in self.points.values() if role == "power")
        mapped = {
            self.points[i].owner for key in self.mapped if key.endswith("power") for i in self.mapped[key]
        }
        loaded = {owner for role, owner in self.points.values() if role in ("load", "flow")}
        named = [o for o in found if o and (CHILLER.search(o) or not (LOOP.search(o) or ELSEWHERE.search(o)))]
        if loaded.issuperset(named):  # then no loop's meter is needed, and "Main" may be a chiller
            named = [o for o in found if o in named or (o in loaded and re.match("main|pri|sec", o))]
        if "" in found:  # the others may be parts of that one, such as its compressors
            described = {owner for role, owner in self.points.values() if role != "power"}
            named *= any(CHILLER.search(owner) or owner in described for owner in named)
        return (
            [owner for owner in found if owner in mapped] or named or [o for o in found if not o] or [*found]
        )

    def metered(self) -> list[str]:
        """Those that have a load or a flow of their own."""
        loaded = {owner for role, owner in self.points.values() if role in ("load", "flow")}
        return [owner for owner in self.powered() if owner in loaded]

    def unmetered(self) -> list[str]:
        """The other chillers. A power that stands alone beside plain chillers is of something else."""
        metered, powered = self.metered(), self.powered()
        described = {owner for role, owner in self.points.values() if role in (*SHARED_ROLES, "status")}
        plain = metered or [owner for owner in powered if CHILLER.search(owner)]
        is_told = any(key.endswith("power") for key in self.mapped) or not plain
        return [
            owner
            for owner in powered
            if owner not in metered
            and (is_told or owner in described or CHILLER.search(owner) or is_sibling(owner, plain))
        ]

    def whole_chillers(self) -> list[str]:
        """Those whose power and load can both be told."""
        metered, unmetered = self.metered(), self.unmetered()
        has_meter = self.meter("load") or self.meter("flow")
        if not has_meter and not self.table.options.design_flow:
            unmetered = []
        whole = [owner for owner in self.powered() if owner in (*metered, *unmetered)]
        return whole or [""] * ({Point("power", ""), Point("load", "")} <= set(self.points.values()))
