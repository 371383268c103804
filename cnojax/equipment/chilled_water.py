"""The chilled-water set point, and the flow that the buildings then need."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Range, Values, side_by_side
from cnojax.equipment.circuit import WATER, Circuit
from cnojax.equipment.coil import AIR_IN, AIR_OUT, Coil
from cnojax.equipment.component import AbstractComponent, Control, Response, Temperatures, Work
from cnojax.equipment.parameters import changed
from cnojax.equipment.set_points import Kind, SetPoint, as_set_point
from cnojax.notes import Note, Quantity, Severity, celsius
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.units import WARMEST

RISE, RESET_RANGE = 6.7, 5.5  # K: ASHRAE 90.1 Appendix G's rise, and its reset from 6.7 up to 12.2 °C
RISES, NOTICED = (1.0, 18.0), 0.01  # K
PUMPS = "chilled_water_pump"


class ChilledWater(AbstractComponent):
    """It draws no power. The pumps pay for its flow.

    Attributes:
        coil: The buildings' design water.
        has_coil: Whether the flow is the coil's. If not, the water always rises as at design.
        design_flow: Once it is sized, the most L/s: the shared pumps', or else the chillers' at full load.
    """

    name: ClassVar[str] = "chilled_water"
    title: ClassVar[str] = ""
    subject: ClassVar[str] = "A chilled-water reset"
    couples: ClassVar[bool] = False
    place: ClassVar[int] = 0

    coil: Coil
    set_point: SetPoint = SetPoint()
    has_coil: bool = eqx.field(static=True, default=False)
    design_flow: Values = eqx.field(default=None, repr=False)
    kw_per_unit: Values = eqx.field(default=None, repr=False)

    def chiller_flows(self, chillers: Sequence[AbstractChiller], kw_per_unit: float) -> Values:
        """Each one's L/s at design."""
        return (
            side_by_side([chiller.capacity for chiller in chillers]) * kw_per_unit / (WATER * self.coil.rise)
        )

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "ChilledWater":
        needed = self.chiller_flows(chillers, kw_per_unit).sum()
        pumps = [pump for each in components if each.name == PUMPS for pump in vars(each)["shared"]]
        limits = side_by_side([pump.sized(needed).flow for pump in pumps] or [needed])
        return changed(self, design_flow=limits.min(), kw_per_unit=kw_per_unit)

    def check(self, chillers: Sequence[AbstractChiller]) -> None:
        (low, high), warmest = self.limits, WARMEST["chilled_water"]
        if not -np.inf < low <= high <= warmest:
            raise ValueError(
                f"The chilled-water set point would be from {low:.4g} to {high:.4g} °C. `chilled_water_min` "
                f"must not be above `chilled_water_max`, and neither above {warmest} °C."
            )
        if self.set_point.kind is Kind.CONSTANT and not low <= self.set_point.constant <= high:
            raise ValueError(
                f"`chilled_water` is {self.set_point.constant:.4g} °C, which is outside `chilled_water_min` "
                f"and `chilled_water_max`, or above {warmest} °C."
            )

    @property
    def is_optimal(self) -> bool:
        return self.set_point.is_optimal

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(self.set_point.slopes)

    @property
    def uses(self) -> tuple[str, ...]:
        return ("dry_bulb",) if self.steers else ()

    @property
    def limits(self) -> Range:
        """The usual ones are for a set point that moves. They leave a temperature that was asked for."""
        supply, warmest = self.coil.supply, WARMEST["chilled_water"]
        return self.set_point.limits((supply, supply + RESET_RANGE) if self.steers else (-warmest, warmest))

    @property
    def free(self) -> tuple[str, ...]:
        return (self.name,) if self.is_optimal else ()

    @property
    def settles(self) -> tuple[str, ...]:
        return () if self.set_point.kind is Kind.GIVEN else (self.name,)

    @property
    def steers(self) -> bool:
        return self.set_point.moves

    def with_set_point(self, given: Any, low: Values = None, high: Values = None) -> "ChilledWater":
        return changed(self, set_point=as_set_point(given, self.name).within(low, high))

    def holding(self, names: Collection[str]) -> "ChilledWater":
        return self.with_set_point(None) if self.name in names else self

    def bare(self) -> "ChilledWater":
        return changed(self, set_point=SetPoint())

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
            return {self.name: Control(least, least, high)}
        if self.set_point.constant is not None:
            asked = self.set_point(dry_bulb=conditions.dry_bulb)
        held = xp.clip(asked, least, most) + 0 * circuit.demand
        return {self.name: Control(asked, held, held)}

    def before(self, circuit: Circuit, conditions: Conditions) -> Circuit:
        share = self.share_of_design(circuit.demand)
        flow = self.coil.flow(share, conditions.chilled_water) if self.has_coil else share
        return circuit._replace(chilled_flow=flow * self.design_flow)

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        return Response(0.0, {self.name: set_points[self.name]})

    def describe(self) -> str:
        """The set point, in words."""
        return self.set_point.describe(self.limits)

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        rise = Quantity(self.coil.rise, "K", ".3g")
        if not self.has_coil:
            yield Note("The chilled water's flow is that of a rise of {}, whatever its set point.", rise)
            return
        yield Note("The chilled-water set point is {}.", self.describe())
        yield Note(
            "The chilled water's flow is that of a dry coil that cools air from {} to {}, with water at {} "
            "that rises by {} at design. Humidity is not modelled: warmer water dries the air less, so the "
            "set point may need a cap.",
            *(celsius(self.coil.supply + above, ".3g") for above in (AIR_IN, AIR_OUT, 0)),
            rise,
            severity=Severity.WARNING,
            mend="Give `chilled_water_max`.",
        )

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        demand = work.circuit.demand
        if not self.has_coil:
            return {}
        is_short = conditions.chilled_water > np.maximum(self.warmest(demand), self.coil.supply) + NOTICED
        cause = (
            "the chilled water is too warm for the coils at the pumps' full flow, so the buildings run warm"
        )
        return {cause: is_short & (demand > 0)}
