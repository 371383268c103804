"""Condenser set points: a temperature, a line in the wet bulb and the load, or each row's best."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from cnojax.equipment.chiller import Values
from cnojax.equipment.pytrees import pytree
from cnojax.plant import is_at_hand
from cnojax.text import quoted

OPTIMAL = "optimal"
LIMITS = (15.6, 35.0)  # °C: 60 °F, a usual least for centrifugal chillers, and 95 °F
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"
TERM = re.compile(rf"([+-])(?:(?:({NUMBER})\*?)?(wb|load)|({NUMBER})°?([ckf]?))")


@pytree("constant", "wet_bulb", "load")
@dataclass(frozen=True)
class Reset:
    """The set point `constant + wet_bulb · (wet bulb) + load · (load)`, in °C and the plant's unit."""

    constant: float
    wet_bulb: float = 0.0
    load: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, filter(is_at_hand, vars(self).values()))):
            raise ValueError(f"The condenser set point is {self}, but must be made of numbers.")

    def __call__(self, wet_bulb: Values, load: Values) -> Values:
        return self.constant + self.wet_bulb * wet_bulb + self.load * load

    def __str__(self) -> str:
        """As `--condenser` takes it."""
        terms = ((self.wet_bulb, "*wet-bulb"), (self.load, "*load"), (self.constant, ""))
        text = "".join(f"{factor:+g}{name}" for factor, name in terms if factor).removeprefix("+")
        return text.removeprefix("1*") or "0"


SetPoint = Reset | Literal["optimal"]


def needs_tower(text: str) -> bool:
    """Whether a condenser temperature is more than a number."""
    return bool(re.search(r"(?i)optimal|wet|wb|load", text))


def as_set_point(given: float | str | Reset) -> SetPoint:
    if not isinstance(given, str):
        return given if isinstance(given, Reset) else Reset(float(given))
    text = re.sub(r"wet[-_]?bulb", "wb", "".join(given.lower().replace("−", "-").split()))
    if text == OPTIMAL:
        return OPTIMAL
    text = text if text[:1] in "+-" else f"+{text}"
    terms, factors = TERM.findall(text), {"": 0.0, "wb": 0.0, "load": 0.0}
    if TERM.sub("", text) or not terms:
        raise ValueError(
            f"The condenser set point {quoted(given)} is not a temperature, a reset such as wet-bulb+4 or "
            "0.7*wet-bulb+0.002*load+9, or optimal."
        )
    for sign, factor, name, constant, scale in terms:
        factors[name] += float(sign + (factor or constant or "1")) / (1.8 if scale == "f" else 1)
    if any(scale == "f" for *_, scale in terms) and (factors["wb"] != 1 or factors["load"]):
        raise ValueError(
            f"In the set point {quoted(given)}, only an offset such as wet-bulb+7F may be in °F."
        )
    return Reset(*factors.values())
