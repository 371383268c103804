"""The chilled-water set point, and the flow that the buildings then need."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.equipment.circuit import WATER, Circuit
from cnojax.equipment.coil import AIR_IN, AIR_OUT, Coil
from cnojax.equipment.component import Component, Control, Follows, Response, Temperatures, Work
from cnojax.equipment.set_points import NUMBER, OPTIMAL
from cnojax.notes import Caveat, Note, Quantity, celsius
from cnojax.plant import is_at_hand, library_of
from cnojax.series.conditions import Conditions
from cnojax.text import quoted
from cnojax.units import WARMEST, to_celsius

RISE, RESET_RANGE = 6.7, 5.5  # K: ASHRAE 90.1 Appendix G's rise, and its reset from 6.7 up to 12.2 °C
RISES, NOTICED = (1.0, 18.0), 0.01  # K
TEMPERATURE = rf"(-?{NUMBER})°?([cf]?)"
TWO_POINTS = re.compile(rf"{TEMPERATURE}@{TEMPERATURE}[,;]{TEMPERATURE}@{TEMPERATURE}")
TERM = re.compile(rf"([+-])(?:(?:({NUMBER})\*?)?(db)|({NUMBER}))")


class AirReset(NamedTuple):
    """The set point `constant + slope · dry bulb`, in °C, within any `low` and `high` of its own."""

    constant: Any
    slope: Any
    low: Any = None
    high: Any = None

    @classmethod
    def through(cls, first: tuple[float, float], second: tuple[float, float]) -> "AirReset":
        """Each point is a set point and its dry bulb. Beyond them the set point is level."""
        slope = (second[0] - first[0]) / (second[1] - first[1])
        return cls(first[0] - slope * first[1], slope, *sorted((first[0], second[0])))

    def __call__(self, dry_bulb: Values) -> Values:
        line = self.constant + self.slope * dry_bulb
        return line if self.low is None else library_of(line, self.low).clip(line, self.low, self.high)

    def points(self) -> list[tuple[float, float]]:
        """Its two ends, from the colder weather to the warmer."""
        ends = ((end, (end - self.constant) / self.slope) for end in (self.low, self.high))
        return sorted(ends, key=lambda point: point[1])

    def __str__(self) -> str:
        """As `--chilled-water` takes it."""
        if self.low is None:
            return f"{self.constant:g}{self.slope:+g}*dry-bulb"
        return ",".join(f"{round(water, 6):g}@{round(air, 6) + 0:g}" for water, air in self.points())


def is_more_than_a_number(text: str) -> bool:
    return bool(re.search(r"(?i)optimal|dry|db|@", text))


def as_chilled_set_point(given: Any, usual_scale: str = "C") -> Any:
    """A number, an `AirReset` or "optimal". `usual_scale` is that of points that name none."""
    if not isinstance(given, str):
        return given
    text = re.sub(r"dry[-_]?bulb", "db", "".join(given.lower().replace("−", "-").split()))
    if text == OPTIMAL:
        return OPTIMAL
    if found := TWO_POINTS.fullmatch(text):
        pairs = zip(found.groups()[::2], found.groups()[1::2], strict=True)
        a, b, c, d = (to_celsius(float(value), scale.upper() or usual_scale) for value, scale in pairs)
        if b == d:
            raise ValueError(f"The chilled-water reset {quoted(given)} needs two different dry bulbs.")
        return a if a == c else AirReset.through((a, b), (c, d))
    terms = TERM.findall(text := text if text[:1] in "+-" else f"+{text}")
    if TERM.sub("", text) or not terms:
        raise ValueError(
            f"The chilled-water set point {quoted(given)} is not a temperature, a reset such as "
            "12.2@15.6,6.7@26.7 or 19.9-0.495*dry-bulb, or optimal."
        )
    constant = sum(float(sign + value) for sign, _, _, value in terms if value)
    slope = sum(float(sign + (factor or "1")) for sign, factor, name, _ in terms if name)
    return AirReset(constant, slope) if slope else constant


class ChilledWater(Component):
    """It draws no power. The pumps pay for its flow.

    Attributes:
        coil, design_flow: The buildings' design water, and its L/s, which is the pumps' limit.
        least, most: The limits that were given for the set point, in °C.
        chosen: A temperature or a reset. With none, it is the optimum's, or else the loads' own.
        has_coil: Whether the flow is the coil's. If not, the water always rises as at design.
    """

    name: ClassVar[str] = "chilled_water"
    title: ClassVar[str] = ""
    subject: ClassVar[str] = "A chilled-water reset"
    follows: ClassVar[Follows] = Follows.DEMAND
    place: ClassVar[int] = 0

    coil: Coil
    design_flow: Any
    kw_per_unit: float = eqx.field(static=True)
    least: Any = None
    most: Any = None
    chosen: Any = None
    is_optimal: bool = eqx.field(static=True, default=False)
    has_coil: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        if not all(map(is_at_hand, jax.tree.leaves(self))):
            return
        if not RISES[0] <= self.coil.rise <= RISES[1]:
            raise ValueError(
                f"--chilled-water-rise is {self.coil.rise:.4g} K, but must be from {RISES[0]:g} to "
                f"{RISES[1]:g} K."
            )
        (low, high), warmest = self.limits, WARMEST["chilled_water"]
        if not -np.inf < low <= high <= warmest or not np.isfinite(jax.tree.leaves(self.chosen)).all():
            raise ValueError(
                f"The chilled-water set point would be from {low:.4g} to {high:.4g} °C. --chilled-water-min "
                f"must not be above --chilled-water-max, and neither above {warmest} °C."
            )
        if self.is_typed and not low <= self.chosen <= high:
            raise ValueError(
                f"--chilled-water is {self.chosen:.4g} °C, which is outside --chilled-water-min and "
                f"--chilled-water-max, or above {warmest} °C."
            )

    @property
    def needs(self) -> tuple[str, ...]:
        return ("dry_bulb",) if isinstance(self.chosen, AirReset) else ()

    @property
    def uses(self) -> tuple[str, ...]:
        return ("dry_bulb",) if self.steers else ()

    @property
    def is_typed(self) -> bool:
        return self.chosen is not None and not isinstance(self.chosen, AirReset)

    @property
    def limits(self) -> tuple[Any, Any]:
        low, high = self.coil.supply, self.coil.supply + RESET_RANGE
        if isinstance(self.chosen, AirReset) and self.chosen.low is not None:
            low, high = self.chosen.low, self.chosen.high
        elif not (self.is_optimal or self.needs):
            low, high = -WARMEST["chilled_water"], WARMEST["chilled_water"]
        xp = library_of(low, self.least, self.most)
        if self.most is None:
            return (low, high) if self.least is None else (self.least, xp.maximum(high, self.least))
        return xp.minimum(low, self.most) if self.least is None else self.least, self.most

    @property
    def free(self) -> tuple[str, ...]:
        return (self.name,) if self.is_optimal else ()

    @property
    def settles(self) -> tuple[str, ...]:
        return (self.name,) if self.is_optimal or self.chosen is not None else ()

    @property
    def steers(self) -> bool:
        return self.is_optimal or bool(self.needs)

    def with_set_point(self, given: Any, **changes: Any) -> "ChilledWater":
        is_optimal = isinstance(chosen := as_chilled_set_point(given), str)
        return replace(self, chosen=None if is_optimal else chosen, is_optimal=is_optimal, **changes)

    def holding(self, names: Collection[str]) -> "ChilledWater":
        return self.with_set_point(None, least=None, most=None) if self.name in names else self

    def share_of_design(self, demand: Values) -> Values:
        return demand * self.kw_per_unit / (WATER * self.coil.rise * self.design_flow)

    def warmest(self, demand: Values) -> Values:
        """Where the flow reaches the pumps' limit."""
        return self.coil.warmest(self.share_of_design(demand))

    def controls(self, circuit: Circuit, conditions: Conditions) -> dict[str, Control]:
        (least, most), asked = self.limits, conditions.chilled_water
        xp = library_of(circuit.demand, least, most, *conditions, *jax.tree.leaves(self))
        if self.is_optimal:
            high = xp.clip(self.warmest(circuit.demand), least, most)
            return {self.name: Control(least, least, high, (least + high) / 2)}
        if isinstance(self.chosen, AirReset):
            asked = self.chosen(conditions.dry_bulb)
        elif self.is_typed:
            asked = self.chosen
        held = xp.clip(asked, least, most) + 0 * circuit.demand
        return {self.name: Control(asked, held, held, held)}

    def before(self, circuit: Circuit, conditions: Conditions) -> Circuit:
        share = self.share_of_design(circuit.demand)
        flow = self.coil.flow(share, conditions.chilled_water) if self.has_coil else share
        return circuit._replace(chilled_flow=flow * self.design_flow)

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        return Response(0.0, {self.name: set_points[self.name]})

    def describe(self) -> str:
        """The set point, in words."""
        low, high = map(celsius, self.limits)
        if self.is_optimal:
            return Note("each row's best, from {} to {}", low, high)
        if isinstance(reset := self.chosen, AirReset):
            if reset.low is None:
                return Note("{} (in °C), from {} to {}", str(reset), low, high)
            ends = (celsius(value) for point in reset.points() for value in point)
            return Note("{} up to a dry bulb of {}, on a line to {} at {}", *ends)
        return Note("{}", celsius(self.chosen)) if self.is_typed else "the loads' own"

    def remarks(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        rise = Quantity(self.coil.rise, "K", ".3g")
        if not self.has_coil:
            yield Note("The chilled water's flow is that of a rise of {}, whatever its set point.", rise)
            return
        yield Note("The chilled-water set point is {}.", self.describe())
        yield Caveat(
            "The chilled water's flow is that of a dry coil that cools air from {} to {}, with water at {} "
            "that rises by {} at design. Humidity is not modelled: warmer water dries the air less, so cap "
            "it with --chilled-water-max.",
            *(celsius(self.coil.supply + above, ".3g") for above in (AIR_IN, AIR_OUT, 0)),
            rise,
        )

    def cautions(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        demand = work.circuit.demand
        if not self.has_coil:
            return {}
        is_short = conditions.chilled_water > np.maximum(self.warmest(demand), self.coil.supply) + NOTICED
        cause = (
            "the chilled water is too warm for the coils at the pumps' full flow, so the buildings run warm"
        )
        return {cause: is_short & (demand > 0)}
