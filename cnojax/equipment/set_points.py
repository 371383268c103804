"""Condenser set points: a temperature, a line in the wet bulb and the load, or each row's best."""

import math
import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cnojax.equipment.chiller import Values
from cnojax.equipment.pytrees import pytree
from cnojax.notes import Note, Quantity, celsius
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

    def describe(self) -> str:
        """An offset is a quantity. Any other line stays in °C and the plant's unit."""
        if self.wet_bulb == 1 and not self.load and self.constant:
            return Note("wet-bulb{}", Quantity(self.constant, "K", "+g"))
        return f"{self} (in °C)"

    def __str__(self) -> str:
        """As `--condenser` takes it."""
        terms = ((self.wet_bulb, "*wet-bulb"), (self.load, "*load"), (self.constant, ""))
        text = "".join(f"{factor:+g}{name}" for factor, name in terms if factor).removeprefix("+")
        return text.removeprefix("1*") or "0"


class Manager(NamedTuple):
    """A model's own set point: a line between two `outdoor` temperatures, and level beyond them, in °C.

    Attributes:
        follows: "dry_bulb" or "wet_bulb"; None for a constant.
    """

    name: str
    follows: str | None
    outdoor: tuple[float, float]
    set_points: tuple[float, float]

    def describe(self) -> str:
        first, last = map(celsius, self.set_points)
        if self.follows is None:
            return Note("{}, by the model's {}", first, quoted(self.name))
        low, high = map(celsius, self.outdoor)
        text = "from {} at a {} of {} to {} at {}, by the model's {}"
        return Note(text, first, self.follows.replace("_", " "), low, last, high, quoted(self.name))


SetPoint = Reset | Literal["optimal"]


def needs_tower(text: str) -> bool:
    """Whether a condenser temperature is more than a number."""
    return bool(re.search(r"(?i)optimal|wet|wb|load", text))


def as_set_point(given: float | str | Reset, usual_scale: str = "C") -> SetPoint:
    """`usual_scale` is that of an offset from the wet bulb that names none. Other lines are in °C."""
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
    for sign, factor, name, _, _ in terms:
        factors[name] += float(sign + (factor or "1")) if name else 0
    is_offset = factors["wb"] == 1 and not factors["load"]
    for sign, _, _, constant, scale in terms:
        is_fahrenheit = bool(constant) and (scale.upper() or (usual_scale if is_offset else "C")) == "F"
        if is_fahrenheit and not is_offset:
            raise ValueError(
                f"In the set point {quoted(given)}, only an offset such as wet-bulb+7F may be in °F."
            )
        factors[""] += float(sign + (constant or "0")) / (1.8 if is_fahrenheit else 1)
    return Reset(*factors.values())
