"""Units of cooling and of time, and how headers spell them."""

import re
import unicodedata
from typing import NamedTuple

from cnojax.curves import KW_PER_RT
from cnojax.files.text import quoted


class Unit(NamedTuple):
    """A rate, with its `size` in kW, or an energy, with its `size` in kWh."""

    symbol: str
    size: float
    is_energy: bool = False


BTU = KW_PER_RT / 12_000
KW = Unit("kW", 1)
RT = Unit("RT", KW_PER_RT)

SPELLINGS = {
    RT: "rt, tr, usrt, ton, tons, tonnage, tons of refrigeration, refrigeration tons",
    Unit("W", 1e-3): "w, watt, watts",
    KW: "kw, kwth, kwt, kwr, kwc, kilowatt, kilowatts",
    Unit("MW", 1e3): "mw, mwth, megawatt, megawatts",
    Unit("Btu/h", BTU): "btuh, btu h",
    Unit("MBH", 1e3 * BTU): "mbh, kbtuh, kbtu h",
    Unit("MMBtu/h", 1e6 * BTU): "mmbh, mmbtuh, mmbtu h",
    Unit("MJ/h", 1 / 3.6): "mj h",
    Unit("GJ/h", 1e3 / 3.6): "gj h",
    Unit("ton-h", KW_PER_RT, True): "rth, trh, tonh, tonhr, tonhrs, rt h, tr h, ton h, tons h",
    Unit("Wh", 1e-3, True): "wh",
    Unit("kWh", 1, True): "kwh, kwhth, kw h",
    Unit("MWh", 1e3, True): "mwh, mw h",
    Unit("J", 1 / 3.6e6, True): "j",
    Unit("MJ", 1 / 3.6, True): "mj",
    Unit("GJ", 1e3 / 3.6, True): "gj",
    Unit("Btu", BTU, True): "btu",
    Unit("kBtu", 1e3 * BTU, True): "kbtu",
    Unit("MMBtu", 1e6 * BTU, True): "mmbtu",
}
UNITS = {tuple(name.split()): unit for unit, names in SPELLINGS.items() for name in names.split(", ")}
SYMBOLS = ", ".join(unit.symbol for unit in SPELLINGS)

# Headers that end in one of these do name a unit, so must not be read as if they named none.
# An MBtu is a thousand Btu to some engineers and a million to others.
OTHER_UNITS = frozenset(
    {"%", "pct", "percent", "c", "f", "degc", "degf", "gpm", "hp", "kva", "gw", "kj", "kcal", "mbtu", "mbtuh"}
)
HOURS_IN = {"s": 1 / 3600, "sec": 1 / 3600, "m": 1 / 60, "min": 1 / 60, "h": 1, "hr": 1, "d": 24}


class Heading(NamedTuple):
    """A column's header, split: "Cooling Load (kW)" is "cooling_load" and kW.

    Attributes:
        other_unit: What seems to be a unit but is none of cooling, such as "%"; otherwise empty.
    """

    name: str
    unit: Unit | None
    other_unit: str


def words_of(text: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower()
    text = re.sub(r"(?<=[a-z])[\W_]+(per[\W_]+)?(hours?|hrs?|h)(?![a-z])", " h", text)
    return tuple(re.findall(r"[^\W_]+|%", text))


def header_suffix(symbol: str) -> str:
    """A unit as it ends a header that cnojax writes, such as the "rt" of load_rt."""
    return "_".join(words_of(symbol))


def find_unit(text: str) -> Unit | None:
    return UNITS.get(words_of(text))


def parse_unit(text: str) -> Unit:
    unit = find_unit(text)
    if unit is None:
        raise ValueError(f"{quoted(text)} is not a unit of cooling. Choose from {SYMBOLS}.")
    return unit


def split_heading(header: str) -> Heading:
    brackets = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
    words, asides = words_of(brackets.sub(" ", header)), brackets.findall(header)
    for aside in asides:
        if unit := find_unit(aside):
            return Heading("_".join(words), unit, "")
    for start in range(len(words)):
        if unit := UNITS.get(words[start:]):
            return Heading("_".join(words[:start]).removesuffix("_in"), unit, "")
    for i, word in enumerate(words):
        if word in OTHER_UNITS and (i or word == "%") and words[i + 1 :] in ((), ("h",)):
            return Heading("_".join(words[:i]), None, "/".join(words[i:]))
    inner = [UNITS[word,] for word in words if (word,) in UNITS and len(word) > 1]
    if len(inner) == 1 and "h" not in words:
        return Heading("_".join(word for word in words if (word,) not in UNITS), inner[0], "")
    others = [aside.strip() for aside in asides if words_of(aside)] + [unit.symbol for unit in inner]
    return Heading("_".join(words), None, others[0] if others else "")


def is_unit(text: str) -> bool:
    words = words_of(text)
    return words in UNITS or (len(words) == 1 and words[0] in OTHER_UNITS)


def parse_hours(text: str) -> float:
    """A length of time such as "15min" or "2 h", in hours."""
    spelt = text.strip().lower().replace("minute", "min").replace("hour", "h").replace("day", "d")
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]+?)s?", spelt)
    if not match or match[2] not in HOURS_IN or float(match[1]) == 0:
        raise ValueError(f"{quoted(text)} is not a length of time. Write it like 15min, 1h or 1d.")
    return float(match[1]) * HOURS_IN[match[2]]


def describe_hours(hours: float) -> str:
    return f"{hours * 60:.4g} min" if hours < 1 else f"{hours:,.6g} h"
