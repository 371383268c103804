"""Units of cooling, flow, temperature, price and time, and how people spell them."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

from cnojax.text import quoted

KW_PER_RT = 3.516853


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
    Unit("kJ", 1 / 3600, True): "kj",
    Unit("MJ", 1 / 3.6, True): "mj",
    Unit("GJ", 1e3 / 3.6, True): "gj",
    Unit("Btu", BTU, True): "btu",
    Unit("kBtu", 1e3 * BTU, True): "kbtu",
    Unit("MMBtu", 1e6 * BTU, True): "mmbtu",
}
UNITS = {tuple(name.split()): unit for unit, names in SPELLINGS.items() for name in names.split(", ")}
SYMBOLS = ", ".join(unit.symbol for unit in SPELLINGS)

LITRES_A_SECOND = {"gpm": 0.0630902, "gal min": 0.0630902, "l min": 1 / 60, "m3 h": 1 / 3.6, "m3 s": 1000}
LITRES_A_SECOND |= dict.fromkeys(("l s", "l sec", "lps", "kg s"), 1)
SCALES = {f"{prefix}{scale.lower()}": scale for scale in "CFK" for prefix in ("", "deg", "deg ", "degrees ")}
SCALES |= {"celsius": "C", "fahrenheit": "F", "kelvin": "K"}
# Units that are none of cooling. An MBtu is a thousand Btu to some engineers and a million to others.
OTHER_UNITS = "% pct percent hp kva kvar amps hz rpm psi psig psid kpa cfm ppm gw kcal mbtu mbtuh"
QUANTITIES: dict[str, str] = dict.fromkeys((*OTHER_UNITS.split(), "kcal h", "mbtu h", "kj h"), "other")
QUANTITIES |= dict.fromkeys(LITRES_A_SECOND, "flow") | dict.fromkeys(SCALES, "temperature")

# Beyond these, in °C, a value is surely on another scale.
COLDEST, WARMEST = -45, {"chilled_water": 25, "return": 32, "condenser": 56, "dry_bulb": 56, "wet_bulb": 35}

# What a word in its header makes of a rate, as money or kg for a kWh.
RATE_FACTORS = {
    "price": {r"mwh": 1e-3, r"cents?|ct|pence|[oöø]re|[cp] (per )?kwh": 0.01, r"mills?": 1e-3},
    "co2": {r"mwh": 1e-3, r"g|grams?|gco2\w*": 1e-3, r"lbs?(co2\w*)?": 0.45359237, r"t|tonnes?|tco2\w*": 1e3},
}

HOURS_IN = {"s": 1 / 3600, "sec": 1 / 3600, "m": 1 / 60, "min": 1 / 60, "h": 1, "hr": 1, "d": 24}


def words_of(text: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower()
    text = re.sub(r"(?<=[a-z])[\W_]+(per[\W_]+)?(hours?|hrs?|h)(?![a-z])", " h", text)
    return tuple(re.findall(r"[^\W_]+|%", text))


def spelt(unit: str) -> str:
    return " ".join(words_of(unit))


def is_unit(text: str) -> bool:
    return words_of(text) in UNITS or spelt(text) in QUANTITIES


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
