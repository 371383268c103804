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
from cnojax.units import KW, RT, to_celsius

OPTIMAL = "optimal"
SLOPES = ("wet_bulb", "load", "dry_bulb")
# What each set point may follow, with examples for a message.
FOLLOWED = {
    "condenser": (("wet_bulb", "load"), "wet-bulb+4 or 0.7*wet-bulb+0.002*load+9"),
    "chilled_water": (("dry_bulb",), "12.2@15.6,6.7@26.7 or 19.9-0.495*dry-bulb"),
}
SHORT_NAMES = {"wb": "wet_bulb", "load": "load", "db": "dry_bulb"}
LOAD_UNITS = {"tons": RT, "rt": RT, "kw": KW}  # which a line may name in place of "load"
SIGNS = str.maketrans("−×", "-*")  # as a report prints them
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"
TERM = re.compile(rf"([+-])(?:(?:({NUMBER})\*?)?(wb|db|load|tons|rt|kw)|({NUMBER})°?([ckf]?))")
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
        load_kw: The kW in a unit of the load, where that is not the plant's own. A plant converts the line.
    """

    constant: Values = None
    wet_bulb: Values = None
    load: Values = None
    dry_bulb: Values = None
    low: Values = None
    high: Values = None
    is_optimal: bool = eqx.field(static=True, default=False)
    load_kw: float | None = eqx.field(static=True, default=None, repr=False)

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

    def for_plant(self, kw_per_unit: float) -> "SetPoint":
        """With the load in the plant's unit."""
        if self.load_kw is None:
            return self
        return changed(self, load=self.load * kw_per_unit / self.load_kw, load_kw=None)

    def points(self) -> list[tuple[float, float]]:
        """Where a line in the dry bulb meets its limits, from the colder weather to the warmer."""
        if self.dry_bulb is None or self.low is None or self.high is None:
            return []
        ends = ((end, (end - self.constant) / self.dry_bulb) for end in (self.low, self.high))
        return sorted(ends, key=lambda point: point[1])

    def describe(self, limits: Range) -> str:
        """In words. A reader's units restate it."""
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
        line = Note("wet-bulb{}", Quantity(self.constant, "K", "+g")) if is_offset else Line(self)
        return Note("{}, from {} to {}", line, low, high)

    def __str__(self) -> str:
        """As `condenser` and `chilled_water` take it."""
        if self.constant is None:
            return OPTIMAL if self.is_optimal else self.kind.value
        if points := self.points():
            return ",".join(f"{round(water, 6):g}@{round(air, 6) + 0:g}" for water, air in points)
        return formula(self.slopes, self.constant)


class Line(NamedTuple):
    """A set point's line as a part of a note."""

    set_point: SetPoint

    def __str__(self) -> str:
        return f"{self.set_point} (in °C)"


def formula(slopes: dict[str, Values], constant: Values, scale: str = "") -> str:
    """The constant's `scale` is that of the whole line."""
    terms = [f"{factor:+g}*{name.replace('_', '-')}" for name, factor in slopes.items() if factor]
    terms += [f"{constant:+g}{scale}"] if constant or scale else []
    return "".join(terms).removeprefix("+").removeprefix("1*") or "0"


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
    return bool(re.search(r"(?i)optimal|wet|wb|load|dry|db|@|[*×]\s*(tons|rt|kw)", text))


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
    text = re.sub(r"(w)et[-_]?bulb|(d)ry[-_]?bulb", r"\1\2b", "".join(given.lower().translate(SIGNS).split()))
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
    return line_of(terms, given, usual_scale)


def line_of(terms: list[tuple[str, ...]], given: str, usual_scale: str) -> SetPoint:
    """A constant in °F puts the whole line in °F."""
    slopes, units = dict.fromkeys(SLOPES, 0.0), set()
    for sign, factor, short, _, _ in terms:
        if short:
            name = SHORT_NAMES.get(short, "load")
            slopes[name] += float(sign + (factor or "1"))
            units |= {LOAD_UNITS.get(short)} if name == "load" else set()
    usual = usual_scale if list(slopes.values()) == [1, 0, 0] else "C"
    constants = [(float(sign + value), scale.upper() or usual) for sign, _, _, value, scale in terms if value]
    in_fahrenheit = {scale == "F" for _, scale in constants}
    if len(units) > 1 or len(in_fahrenheit) > 1:
        raise ValueError(f"The set point {quoted(given)} mixes units. Write the whole line in one of each.")
    constant = sum((value for value, _ in constants), 0.0)
    if any(in_fahrenheit):
        constant = to_celsius(constant + 32 * (slopes["wet_bulb"] + slopes["dry_bulb"]), "F")
        slopes["load"] /= 1.8
    unit = units.pop() if units and slopes["load"] else None
    return SetPoint(
        constant, slopes["wet_bulb"], slopes["load"], slopes["dry_bulb"], load_kw=unit and unit.size
    )
