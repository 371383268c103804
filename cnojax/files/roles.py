"""What a header stands for, and which chiller it is of: "CH1 Power (kW)" is the power of CH1."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from cnojax.files.energyplus.output import ROLES as VARIABLES
from cnojax.files.energyplus.output import variable_of
from cnojax.files.tables.headings import Heading, split_heading
from cnojax.files.tables.table import STATUS, Table
from cnojax.text import key_of, squashed
from cnojax.units import RT, words_of

ROLES = ("flow", "return", "load", "power", "condenser", "chilled_water", "auxiliary", "status")
SHORT = {
    "chws|chwst|lchwt|lchw|tcho": "chw leaving",
    "chwr|chwrt|echwt|echw|tchi": "chw entering",
    "cws|cwst|cdws|cdwst|ecwt|ecw|tcdi": "cond entering",
    "cwr|cwrt|cdwr|cdwrt|lcwt|tcdo": "cond leaving",
    "qch|qevap": "load",
    "pchws|pchwst": "primary chw leaving",
    "pchwr|pchwrt": "primary chw entering",
    "schws|schwst": "secondary chw leaving",
    "schwr|schwrt": "secondary chw entering",
    "pchw": "primary chw",
    "schw": "secondary chw",
    "chwf": "chw flow",
    "flw": "flow",
    "sup|sply": "supply",
    "ret|rtn": "return",
}
FILLER = {"temp", "temperature", "deg", "degrees", "trend", "present", "value", "avg", "rate"}
FILLER |= {"t", "tmp"}
CHILLED, CONDENSER = {"chw", "chilled", "evap", "evaporator"}, {"cond", "condenser", "cdw", "cw"}
ENTERING, LEAVING = {"entering", "ent", "in", "inlet", "ewt"}, {"leaving", "lvg", "out", "outlet", "lwt"}
WATER = {"water", "fluid", "supply", "return", "setpoint"} | ENTERING | LEAVING
ELECTRIC = {"electric", "electrical", "elec", "electricity", "input"}
POWER = {"power", "pow", "pwr", "p", "electricity", "elec", "consumption"}
# Each role's words. What is left of a header names the chiller.
WORDS = {
    "flow": CHILLED | WATER | {"flow", "meter"},
    "load": CHILLED | {"load", "cooling", "water", "energy"},
}
WORDS |= {"power": POWER | ELECTRIC | {"energy", "demand"}, "condenser": CONDENSER | WATER}
WORDS |= dict.fromkeys(("chilled_water", "return"), CHILLED | WATER)
WORDS["status"] = {"status", "sts", "stat", "state", "run", "running", "on", "off", "proof"}
RATES = {"price": {"price", "tariff"}, "co2": {"co2", "co2e", "carbon", "gco2", "kgco2", "gco2e", "kgco2e"}}
AUXILIARY = r"(?:^|_)(pumps?|fans?|towers?|ct|ctf|[ps]?chwp|cd?wp|aux|auxiliary|auxiliaries)\d*(?:_|$)"
CIRCUITS = CHILLED | CONDENSER | {"water", "cooling", "primary", "secondary"}
WHOLE_PLANT = {"plant", "total", "totalplant", "chiller", "chillers"}
WHOLE_PLANT |= {"header", "hdr", "common", "plantheader", "planttotal", "chillerplant"}
# Owners that are the chilled water's loops, and those that are other equipment.
LOOP = re.compile(r"building|bldg|campus|district|site|facility|main|loop|system|^pri|^sec|plant$|total")
ELSEWHERE = re.compile(
    r"ahu|fcu|rtu|coil|zone|light|boiler|hot|^hh?w|steam|makeup|domestic|other|pump|tower|hx"
)


class Point(NamedTuple):
    """`owner` is what is left of the header, squashed; it is empty for the whole plant."""

    role: str
    owner: str


def as_typed(owner: str, header: str) -> str:
    """An owner as its header spells it, such as CH-1. One that is all in small letters gets capitals."""
    found = re.search(r"[\W_]*".join(map(re.escape, owner)), header, re.IGNORECASE)
    name = found[0] if found else owner
    return name.upper() if name.islower() else name


def role_of(heading: Heading, words: set[str]) -> str | None:
    """A header's own unit counts before its words: a flow is no temperature, and tons are no electricity."""
    quantity, unit, cooling = heading.quantity, heading.unit, words & {"load", "cooling"}
    if (
        not quantity
        and words & WORDS["status"] - {"run", "running", "on", "off"}
        or (
            not quantity
            and words & {"run", "running", "off"}
            and not words & (POWER | {"load", "hours", "time"})
        )
    ):
        return None if STATUS.fullmatch(heading.name) else "status"
    if quantity == "flow" or (not quantity and ("flow" in words or {"water", "rate"} <= words)):
        return None if words & CONDENSER else "flow"
    if unit or (not quantity and words & (POWER | {"load", "cooling"})):
        may_be_power = unit is None or "W" in unit.symbol or "J" in unit.symbol
        if may_be_power and (words & POWER or words & ELECTRIC):
            return "power" if words & ELECTRIC or not (cooling or words & CHILLED) else None
        if cooling or (words & CHILLED) or (unit and unit.size == RT.size and not words & CONDENSER):
            return "load"
        return "power" if unit and "W" in unit.symbol and not words & CONDENSER else None
    if quantity == "other" or (heading.other_unit and not quantity and not words & {"temp", "temperature"}):
        return None
    if words & CONDENSER:
        return None if words & (LEAVING | {"return"}) else "condenser"
    return None if not words & CHILLED else "return" if words & (ENTERING | {"return"}) else "chilled_water"


def point_of(header: str, heading: Heading | None = None) -> Point | None:
    if variable := variable_of(header):
        return Point(VARIABLES[variable[1]], squashed(variable[0])) if variable[1] in VARIABLES else None
    heading = heading or split_heading(header)
    name = heading.name.replace("_", " ").replace("cooling water", "condenser water")
    for spellings, meaning in SHORT.items():
        name = re.sub(rf"\b(?:{spellings})(\d*)\b", rf"{meaning} \1", name)
    if (role := role_of(heading, set(name.split()))) is None:
        return None
    if role == "power":
        name = re.sub(r"(?<=\d) (compressor|comp|motor|active|real)\b(?! \d)", "", name)
    owner = "".join(word for word in name.split() if word not in WORDS[role] and word not in FILLER)
    return Point(role, "" if owner in WHOLE_PLANT else owner)


def points_of(table: Table) -> dict[int, Point]:
    points = enumerate(map(point_of, table.headers, table.headings))
    return {column: point for column, point in points if point}


def auxiliaries_of(table: Table) -> dict[int, Point]:
    """The columns of pump and fan power. One is a chiller's own if its header starts with that chiller."""
    found = {}
    for i, heading in enumerate(table.headings):
        is_power = "W" in heading.symbol if heading.symbol else bool(heading.words & POWER)
        is_heat = heading.words & {"heat", "heating", "load", "rejection", "rejected", "capacity", "transfer"}
        word = re.search(AUXILIARY, heading.name)
        if word and is_power and not is_heat and not variable_of(table.headers[i]):
            before = heading.name[: word.start()].split("_")
            owner = "".join(w for w in before if w not in CIRCUITS)
            # Even in one chiller's file, a tower is the plant's.
            found[i] = Point("auxiliary", owner or ("tower" if word[1].startswith(("tower", "ct")) else ""))
    return found


def is_owner(chiller: str, point: Point) -> bool:
    """A chiller's name may itself hold a role's word, as "Water Chiller 2" does."""
    rest = "".join(word for word in words_of(chiller) if word not in WORDS[point.role] and word not in FILLER)
    return bool(point.owner) and key_of(point.owner) in (key_of(chiller), key_of(rest))


def own_columns(points: Mapping[int, Point], role: str, chillers: Iterable[str]) -> dict[str, int]:
    """The column of this role, for each chiller that has just one."""
    found = {
        name: [i for i, p in points.items() if p.role == role and is_owner(name, p)] for name in chillers
    }
    return {name: columns[0] for name, columns in found.items() if len(columns) == 1}


def with_point_named(table: Table) -> Table:
    """The export of one point calls it "Value", and names it in its title or else in the file's name."""
    names = table.frame.attrs.get("title", "").rpartition("/")[2].rpartition(":")[2], Path(table.source).stem
    name = next((name for name in names if point_of(name)), "")
    values = [heading.name in ("value", "present_value", "reading") for heading in table.headings]
    headers = [
        f"{name} {header}".strip() if values[i] else header.strip() for i, header in enumerate(table.headers)
    ]
    return dataclasses.replace(table, frame=table.frame.set_axis(headers, axis=1))
