"""What a header of a log stands for, and which chiller it is of: "CH1 Power (kW)" is the power of CH1."""

import re
from typing import NamedTuple

from cnojax.files.units import RT, split_heading

FILLER = re.compile(r"(^|_)(temp|temperature|deg|degrees|trend|present|value|avg|rate)(?=_|$)")
CHILLED = r"(chilled_water|chw|evap|evaporator)"
CONDENSER = r"(condenser|cond|cdw|cw)(_water)?"
# The first that fits is taken.
ROLES = {
    "flow": rf"({CHILLED}_)?flow(_(l_s|lps|m3_h|m3_s|gpm))?",
    "return": rf"{CHILLED}_(return|entering|in|inlet)|(entering|return)_{CHILLED}|chwrt?|echwt|tchi",
    "load": rf"({CHILLED}_|cooling_)?load|cooling|qch|qevap",
    "power": r"(electric_|electrical_|elec_|input_)?power|electricity|elec|p",
    "condenser": (
        rf"{CONDENSER}_(entering|supply|in|inlet)|entering_{CONDENSER}|condenser(_water)?|cwst?|"
        r"ecwt|tcdi"
    ),
    "chilled_water": (
        rf"(leaving_|supply_)?{CHILLED}(_(leaving|supply|setpoint|out|outlet))?|chwst?|"
        r"lchwt|tcho"
    ),
}
PATTERNS = {
    role: re.compile(rf"(?:(?P<a>.+?)_)??(?:{words})(?:_(?P<b>.+))?") for role, words in ROLES.items()
}
WHOLE_PLANT = {"plant", "total", "totalplant", "chiller", "chillers"}


class Point(NamedTuple):
    """`owner` is what is left of the header, squashed; it is empty for the whole plant."""

    role: str
    owner: str


def squashed(name: str) -> str:
    """A name as it is compared: CH-1, ch1 and "Ch 1" are one chiller."""
    return re.sub(r"[\W_]+", "", name.casefold())


def point_of(header: str) -> Point | None:
    heading = split_heading(header)
    name = FILLER.sub("", heading.name).strip("_")
    found = next(
        ((role, match) for role, pattern in PATTERNS.items() if (match := pattern.fullmatch(name))), None
    )
    if found:
        role, owner = found[0], squashed((found[1]["a"] or "") + (found[1]["b"] or ""))
        if heading.unit and role not in ("load", "power"):
            # A unit of heat on the chilled water makes it a load, and on the condenser nothing of use.
            role = "load" if role == "chilled_water" else ""
    elif heading.unit:
        # Such as "CH1 tons" and "CH1 kW".
        role, owner = (
            "load" if heading.unit == RT else "power" if "W" in heading.unit.symbol else "",
            squashed(name),
        )
    else:
        return None
    return Point(role, "" if owner in WHOLE_PLANT else owner) if role else None
