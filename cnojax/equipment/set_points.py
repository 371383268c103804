"""Set points of the condenser and the chilled water: a temperature, a line, or each row's best."""

import enum
import re
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import Range, Values
from cnojax.equipment.parameters import Physical, changed, is_concrete
from cnojax.notes import Note, Quantity, celsius
from cnojax.plant import is_at_hand, library_of
from cnojax.text import quoted
from cnojax.units import to_celsius

OPTIMAL = "optimal"
SLOPES = ("wet_bulb", "load", "dry_bulb")
# What each set point may follow, with examples for a message.
FOLLOWED = {
    "condenser": (("wet_bulb", "load"), "wet-bulb+4 or 0.7*wet-bulb+0.002*load+9"),
    "chilled_water": (("dry_bulb",), "12.2@15.6,6.7@26.7 or 19.9-0.495*dry-bulb"),
}
SHORT_NAMES = {"wb": "wet_bulb", "load": "load", "db": "dry_bulb"}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"
TERM = re.compile(rf"([+-])(?:(?:({NUMBER})\*?)?(wb|db|load)|({NUMBER})°?([ckf]?))")
TEMPERATURE = rf"(-?{NUMBER})°?([cf]?)"
TWO_POINTS = re.compile(rf"{TEMPERATURE}@{TEMPERATURE}[,;]{TEMPERATURE}@{TEMPERATURE}")


class Kind(enum.Enum):
    GIVEN = "the loads' own temperature, in each row"
    CONSTANT = "one temperature"
    RESET = "a line"
    OPTIMAL = "what the optimum chooses"


class SetPoint(Physical):
    """The line `constant + wet_bulb · (wet bulb) + load · (load) + dry_bulb · (dry bulb)`, in °C.

    The load is in the plant's unit. The condenser water may follow the wet bulb and the load, and the chilled
    water the dry bulb. A slope that is None is left out.

    Attributes:
        constant: If it is None, the optimum or else the loads give the temperature.
        low, high: Limits, in place of the usual ones.
        is_optimal: Whether the optimum chooses it, within its limits.
    """

    constant: Values = None
    wet_bulb: Values = None
    load: Values = None
    dry_bulb: Values = None
    low: Values = None
    high: Values = None
    is_optimal: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        line = [self.constant, *self.slopes.values()]
        if is_concrete(self) and not all(np.isfinite(term).all() for term in jax.tree.leaves(line)):
            raise ValueError(f"The set point is {self}, but must be made of numbers.")

    @classmethod
    def through(cls, first: tuple[float, float], second: tuple[float, float]) -> "SetPoint":
        """Each point is a set point and its dry bulb. Beyond them the set point is level."""
        slope = (second[0] - first[0]) / (second[1] - first[1])
        low, high = sorted((first[0], second[0]))
        return cls(first[0] - slope * first[1], dry_bulb=slope, low=low, high=high)

    @property
    def slopes(self) -> dict[str, Values]:
        return {name: vars(self)[name] for name in SLOPES if vars(self)[name] is not None}

    @property
    def kind(self) -> Kind:
        if self.constant is None:
            return Kind.OPTIMAL if self.is_optimal else Kind.GIVEN
        return Kind.RESET if self.slopes else Kind.CONSTANT

    @property
    def moves(self) -> bool:
        return self.kind in (Kind.RESET, Kind.OPTIMAL)

    def __call__(self, wet_bulb: Values = None, load: Values = None, dry_bulb: Values = None) -> Values:
        """The line, before its limits."""
        inputs = {"wet_bulb": wet_bulb, "load": load, "dry_bulb": dry_bulb}
        return self.constant + sum(slope * inputs[name] for name, slope in self.slopes.items())

    def limits(self, usual: Range) -> Range:
        """A limit of its own pushes the other, usual one ahead of it."""
        xp = library_of(self.low, self.high, *usual)
        if self.high is None:
            return usual if self.low is None else (self.low, xp.maximum(usual[1], self.low))
        return xp.minimum(usual[0], self.high) if self.low is None else self.low, self.high

    def within(self, low: Values, high: Values) -> "SetPoint":
        """Under these limits too. Either may be None."""
        given, xp = SetPoint(low=low, high=high), library_of(low, high, self.low, self.high)
        ends = {name: vars(given)[name] for name in ("low", "high")}
        for name in ends:
            if (own := vars(self)[name]) is not None:
                ends[name] = xp.clip(own, *given.limits((-np.inf, np.inf)))
        return changed(self, **ends)

    def points(self) -> list[tuple[float, float]]:
        """Where a line in the dry bulb meets its limits, from the colder weather to the warmer."""
        if self.dry_bulb is None or self.low is None or self.high is None:
            return []
        ends = ((end, (end - self.constant) / self.dry_bulb) for end in (self.low, self.high))
        return sorted(ends, key=lambda point: point[1])

    def describe(self, limits: Range) -> str:
        """In words. An offset is a quantity, but any other line stays in °C and the plant's unit."""
        low, high = map(celsius, limits)
        if self.kind is Kind.OPTIMAL:
            return Note("each row's best, from {} to {}", low, high)
        if self.kind is Kind.GIVEN:
            return "the loads' own temperature"
        if self.kind is Kind.CONSTANT:
            return Note("{}", celsius(np.clip(self.constant, *limits)))
        if points := self.points():
            return Note("{} up to a dry bulb of {}, on a line to {} at {}", *map(celsius, np.ravel(points)))
        is_offset = self.slopes == {"wet_bulb": 1} and self.constant
        line = Note("wet-bulb{}", Quantity(self.constant, "K", "+g")) if is_offset else f"{self} (in °C)"
        return Note("{}, from {} to {}", line, low, high)

    def __str__(self) -> str:
        """As `condenser` and `chilled_water` take it."""
        if self.constant is None:
            return OPTIMAL if self.is_optimal else self.kind.value
        if points := self.points():
            return ",".join(f"{round(water, 6):g}@{round(air, 6) + 0:g}" for water, air in points)
        terms = {f"*{name.replace('_', '-')}": slope for name, slope in self.slopes.items()}
        terms[""] = self.constant
        text = "".join(f"{factor:+g}{name}" for name, factor in terms.items() if factor).removeprefix("+")
        return text.removeprefix("1*") or "0"


Reset = SetPoint  # what a set point that follows the weather is called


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


def is_more_than_a_number(text: str) -> bool:
    return bool(re.search(r"(?i)optimal|wet|wb|load|dry|db|@", text))


def as_set_point(given: Any, role: str, usual_scale: str = "C") -> SetPoint:
    """From None, a temperature, a `SetPoint` or its text, for the "condenser" or the "chilled_water".

    `usual_scale` is that of an offset from the wet bulb, and of two points, where they name none.
    """
    found = given if isinstance(given, SetPoint | str) else SetPoint(given)
    found = parsed(found, usual_scale) if isinstance(found, str) else found
    if found is not None:
        level = [name for name, slope in found.slopes.items() if is_at_hand(slope) and not np.any(slope)]
        found = changed(found, **dict.fromkeys(level))
    followed, examples = FOLLOWED[role]
    if found is None or found.slopes.keys() - followed:
        raise ValueError(
            f"The {role.replace('_', '-')} set point {quoted(str(given))} is not a temperature, "
            f"a reset such as {examples}, or optimal."
        )
    return found


def parsed(given: str, usual_scale: str) -> SetPoint | None:
    text = re.sub(
        r"(w)et[-_]?bulb|(d)ry[-_]?bulb", r"\1\2b", "".join(given.lower().replace("−", "-").split())
    )
    if text == OPTIMAL:
        return SetPoint(is_optimal=True)
    if found := TWO_POINTS.fullmatch(text):
        pairs = zip(found.groups()[::2], found.groups()[1::2], strict=True)
        a, b, c, d = (to_celsius(float(value), scale.upper() or usual_scale) for value, scale in pairs)
        if b == d:
            raise ValueError(f"The chilled-water reset {quoted(given)} needs two different dry bulbs.")
        return SetPoint(a) if a == c else SetPoint.through((a, b), (c, d))
    text = text if text[:1] in "+-" else f"+{text}"
    terms = TERM.findall(text)
    if TERM.sub("", text) or not terms:
        return None
    slopes = {
        name: sum(float(sign + (factor or "1")) for sign, factor, own, _, _ in terms if own == short)
        for short, name in SHORT_NAMES.items()
    }
    is_offset, total = list(slopes.values()) == [1, 0, 0], 0.0
    for sign, _, _, constant, scale in terms:
        is_fahrenheit = bool(constant) and (scale.upper() or (usual_scale if is_offset else "C")) == "F"
        if is_fahrenheit and not is_offset:
            raise ValueError(
                f"In the set point {quoted(given)}, only an offset such as wet-bulb+7F may be in °F."
            )
        total += float(sign + (constant or "0")) / (1.8 if is_fahrenheit else 1)
    return SetPoint(total, slopes["wet_bulb"], slopes["load"], slopes["dry_bulb"])
