"""Units of cooling, flow, temperature, price and time, and how people spell them."""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from cnojax.text import quoted

KW_PER_RT = 3.516853
KW_PER_HP = 0.7457
GPM = 0.0630902  # L/s


class Unit(NamedTuple):
    """A rate, with its `size` in kW, or an energy, with its `size` in kWh."""

    symbol: str
    size: float
    is_energy: bool = False


KW = Unit("kW", 1)
RT = Unit("RT", KW_PER_RT)

# Pint sizes every unit and checks its dimension. Ours are only the trade's: a ton is 12,000 Btu/h, and the
# Japanese one 3,320 kcal/h.
DEFINITIONS = f"RT = {KW_PER_RT} kW", "trade_btu = RT * hour / 12000", "JRT = 3320 kcal_it / hour"
TRADE = {
    r"tons? of refrigeration|(us )?refrigeration tons?|us (rt|tons?)": "rt",
    r"japanese (rt|tons?)": "jrt",
    r"mbh": "kbtu / h",
    r"mmbh": "mmbtu / h",
    r"gpm": "gal / min",
    r"lps": "l / s",
    r"lpm": "l / min",
    r"(kw|mw|kwh|mwh)(th|t|r|c)": r"\1",
}
# Pint knows words such as "point", "a" and "in" too, so only these are looked for in a header. Each has its
# symbol, and its name for Pint.
PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G"}
ROOTS = {"w|watts?": ("W", "W"), "j|joules?": ("J", "J"), "cal|calories?": ("cal", "cal_it")}
HEATS = {
    f"{prefix}({root})": (letter + symbol, letter + name)
    for prefix, letter in PREFIXES.items()
    for root, (symbol, name) in ROOTS.items()
} | {
    "rt|tr|usrt|tons?|tonnage": ("RT", "RT"),
    "k(ilo)?(rt|tons?)": ("kRT", "kRT"),
    "jrt": ("JRT", "JRT"),
    "btus?": ("Btu", "trade_btu"),
    "k(ilo)?btus?": ("kBtu", "ktrade_btu"),
    "(mm|mega)btus?": ("MMBtu", "Mtrade_btu"),
    "therms": ("therms", "(100 ktrade_btu)"),
}
TIMES = {
    "s|secs?|seconds?": "s",
    "mins?|minutes?": "min",
    "h|hrs?|hours?": "h",
    "days?": "day",
    "weeks?": "week",
}
WATERS = {"gal|gallons?": "gal", "l|lit(er|re)s?": "L", "m3": "m**3", "kg": "L"}
SYMBOLS = {"kBtu/h": "MBH", "RT-h": "ton-h", "W-h": "Wh", "kW-h": "kWh", "MW-h": "MWh", "GW-h": "GWh"}
HEAT, TIME, WATER = ("|".join(words) for words in (HEATS, TIMES, WATERS))
# A prefix that stands apart from its unit. A lone letter before tons may be a chiller's name, and is left.
LOOSE_PREFIX = r"(?<!chiller )(?<!\bch )\b(?:(?:[kmg]|mm)(?= [wjcb])|kilo|mega|giga) \w+"
# What a heat may be shared among, which makes it no load.
SHARED_BY = rf"{TIME}|{HEAT}|{WATER}|m2|ft2|ft3|sq ?(m|ft)|sf|lbs?|months?|years?|yr"
# A heat and all that belongs to it, understood or not; or a flow.
EXPRESSION = (
    rf"(?:(?:{HEAT})(?: (?:/|per) \w+| (?!(?:{HEAT}|l)\b)(?:{SHARED_BY})\b|(?<=w) (?:tons?|rt|tr)\b)*"
    rf"|(?:{WATER})(?: /| per)? (?:{TIME}))"
)

SCALES = {f"{prefix}{scale.lower()}": scale for scale in "CFK" for prefix in ("", "deg", "deg ", "degrees ")}
SCALES |= {"celsius": "C", "fahrenheit": "F", "kelvin": "K"}
# An MBtu is a thousand Btu to some engineers and a million to others, and a boiler's hp is 13 of a motor's.
OTHER_UNITS = r"%|pct|percent|b?hp|kva|kvar|amps|hz|rpm|psi[gd]?|kpa|cfm|ppm|mbtu(?:h|(?: /| per)? h\w*)?"

# Beyond these, in °C, a value is surely on another scale.
COLDEST, WARMEST = -45, {"chilled_water": 25, "return": 32, "condenser": 56, "dry_bulb": 56, "wet_bulb": 35}

# What a word in its header makes of a rate, as money or kg for a kWh.
PER_ENERGY = {r"(m|mega) ?(w|watt) ?h": 1e-3, r"(g|giga)(w| ?watt) ?h": 1e-6}
RATE_FACTORS = {
    "price": PER_ENERGY | {r"cents?|ct|pence|[oöø]re|[cp] (per )?kwh": 0.01, r"mills?": 1e-3},
    "co2": PER_ENERGY | {r"g|grams?|gco2\w*": 1e-3, r"lbs?(co2\w*)?": 0.45359237, r"t|tonnes?|tco2\w*": 1e3},
}

HOURS_IN = {"s": 1 / 3600, "sec": 1 / 3600, "m": 1 / 60, "min": 1 / 60, "h": 1, "hr": 1, "d": 24}


def lowered(text: str) -> str:
    """In small letters, with the words of CamelCase apart."""
    return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower()


def words_of(text: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z])[\W_]+(per[\W_]+)?(hours?|hrs?|h)(?![a-z])", " h", lowered(text))
    return tuple(re.findall(r"[^\W_]+|%", text))


def spelt(unit: str) -> str:
    return " ".join(words_of(unit))


def terms_of(text: str) -> str:
    """Words and strokes with spaces between, and the trade's short forms written out: "kbtu / h" for MBH."""
    text = re.sub(rf"[ .·⋅*_]({TIME})\^?[-−]1\b", r"/\1", re.sub("[⁄∕]", "/", lowered(text)))
    text = re.sub(r"\b(m|ft)\^(?=[23])", r"\1", re.sub(r"[ .·⋅*_](m|ft)\^?[-−]([23])\b", r"/\1\2", text))
    text = " ".join(re.findall(r"[^\W_]+|[%/]", text))
    text = re.sub(LOOSE_PREFIX, with_prefix_joined, text)
    for spelling, usual in TRADE.items():
        text = re.sub(rf"\b(?:{spelling})\b", usual, text)
    return re.sub(rf"\b(?P<heat>{HEAT})(?:h|hrs?|hours?)\b", r"\g<heat> h", text)


def with_prefix_joined(found: re.Match[str]) -> str:
    word = found[0].replace(" ", "")
    return word if re.fullmatch(rf"(?:{HEAT})(?:h|hrs?|hours?)?", word) else found[0]


@functools.cache
def registry() -> Any:
    import pint

    units = pint.UnitRegistry()
    for definition in DEFINITIONS:
        units.define(definition)
    return units


def size_in(expression: str, unit: str) -> float | None:
    """None if their dimensions differ."""
    quantity = registry().parse_expression(expression)
    return float(f"{quantity.m_as(unit):.14g}") if quantity.is_compatible_with(unit) else None


def meaning_of(word: str, words: dict[str, Any]) -> Any:
    return next((meaning for pattern, meaning in words.items() if re.fullmatch(pattern, word)), None)


@functools.lru_cache(4096)
def find_unit(text: str) -> Unit | None:
    """A rate of heat or an energy, provided that the whole text is one."""
    first, *rest = terms_of(text).replace(" per ", " / ").replace("/ ", "/").split() or [""]
    if not (heat := meaning_of(first, HEATS)) or len(rest) > 2:
        return None
    (symbol, expression), known = heat, {KW.symbol: KW, RT.symbol: RT}
    if not rest and symbol in known:
        return known[symbol]  # without the time that Pint takes to start
    for term in rest:
        if not (time := meaning_of("day" if term == "/d" else term.removeprefix("/"), TIMES)):
            return None
        # With no stroke, as in ton_h and btu_s, hours multiply a rate and any time divides an energy.
        multiplies = term[0] != "/" and time == "h" and size_in(expression, "kW")
        symbol, expression = (
            f"{symbol}{'-' if multiplies else '/'}{time}",
            f"{expression} {'*' if multiplies else '/'} {time}",
        )
        symbol = SYMBOLS.get(symbol, symbol)
    rate, energy = size_in(expression, "kW"), size_in(expression, "kWh")
    return Unit(symbol, rate) if rate else Unit(symbol, energy, True) if energy else None


def litres_a_second_in(text: str) -> float | None:
    """Of a flow. A kilogram of water is a litre."""
    amount, *rest = terms_of(text).replace(" per ", " ").replace(" / ", " ").split() or [""]
    water, time = meaning_of(amount, WATERS), meaning_of(" ".join(rest), TIMES)
    return size_in(f"{water} / {time}", "L/s") if water and time else None


@functools.lru_cache(4096)
def quantity_of(text: str) -> str:
    """ "heat", "flow", "temperature" or "other"; empty if the text is no unit."""
    if scale_in(text):
        return "temperature"
    if not re.fullmatch(f"{EXPRESSION}|{OTHER_UNITS}", terms_of(text)):
        return ""
    return "heat" if find_unit(text) else "flow" if litres_a_second_in(text) else "other"


def is_unit(text: str) -> bool:
    return bool(quantity_of(text))


def header_suffix(symbol: str) -> str:
    """A unit as it ends a header that cnojax writes, such as the "rt" of load_rt."""
    return "_".join(words_of(symbol))


def parse_unit(text: str) -> Unit:
    unit = find_unit(text)
    if unit is None:
        raise ValueError(
            f"{quoted(text)} is not a unit of cooling, such as RT, kW, MBH, kcal/h, ton-h or GJ."
        )
    return unit


def scale_in(text: str) -> str | None:
    return SCALES.get(spelt(text))


def parse_scale(text: str) -> str:
    if (scale := scale_in(text)) is None:
        raise ValueError(f"{quoted(text)} is not a unit of temperature. Choose C or F.")
    return scale


def to_celsius(values: Any, scale: str) -> Any:
    return (values - 32) / 1.8 if scale == "F" else values - 273.15 if scale == "K" else values


def is_plausible(celsius: Any, role: str) -> Any:
    return (celsius >= COLDEST) & (celsius <= WARMEST[role])


def rate_factor(rate: str, header: str) -> float:
    words = spelt(header.replace("¢", " cents "))
    return math.prod(size for word, size in RATE_FACTORS[rate].items() if re.search(rf"\b({word})\b", words))


def hours_in(header: str) -> float | None:
    """The unit of time that a header names, in hours."""
    words = (re.sub("(?<=sec|min)(ond|ute)?s?|(?<=h)(our|r)s?", "", word) for word in words_of(header))
    return next((HOURS_IN[word] for word in words if word in ("s", "sec", "min", "h")), None)


def parse_hours(text: str) -> float:
    """A length of time such as "15min" or "2 h", in hours."""
    spelt = text.strip().lower().replace("minute", "min").replace("hour", "h").replace("day", "d")
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]+?)s?", spelt)
    if not match or match[2] not in HOURS_IN or float(match[1]) == 0:
        raise ValueError(f"{quoted(text)} is not a length of time. Write it like 15min, 1h or 1d.")
    return float(match[1]) * HOURS_IN[match[2]]


def describe_hours(hours: float) -> str:
    return f"{hours * 60:.4g} min" if hours < 1 else f"{hours:,.6g} h"
