"""The condenser loop: a tower that fits the chillers, the water that each sends it, and its set point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from cnojax.equipment.chiller import RATING, AbstractChiller, Range, Values, side_by_side
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import AbstractComponent, Control, Response, Temperatures, Work
from cnojax.equipment.parameters import Notes, changed, is_concrete, number
from cnojax.equipment.set_points import Kind, SetPoint, as_set_point
from cnojax.equipment.tower import MOST_LIQUID_TO_GAS, TRUSTED, Tower
from cnojax.notes import Note, Quantity, celsius, marked, warning
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.text import listed
from cnojax.units import GPM, KW_PER_RT, WARMEST

LIMITS = (15.6, 35.0)  # °C: 60 °F, a usual least for centrifugal chillers, and 95 °F
NOTICED = 0.01  # K
USUAL_FLOW = 3 * GPM / KW_PER_RT  # L/s for a kW of cooling: AHRI 550/590's 3 gpm a ton
USUAL_FAN = 0.0105  # kW for a kW rejected, as EnergyPlus autosizes it
SMALL, HOPELESS = 0.7, 0.1  # the tower's design heat, as a share of the chillers' at full load


@dataclass(frozen=True)
class TowerDesign:
    """What a plant's file says of its tower, which matters only once a tower is asked for.

    Attributes:
        known: Fields of `Tower`.
        refusal: Why it cannot be used, unless its flow and its fan are given.
    """

    known: Mapping[str, Any] = field(default_factory=dict, hash=False)
    notes: tuple[str, ...] = ()
    refusal: str = ""


class CondenserLoop(AbstractComponent):
    """One tower, which all water-cooled chillers share.

    Attributes:
        flow: Once it is sized, the L/s that each chiller sends while it runs; 0 unless it is water-cooled.
        heat_per_load, heat_per_power: Likewise, the kW that reach the water for a unit of load and of power.
    """

    name: ClassVar[str] = "tower"
    title: ClassVar[str] = "Tower fan"
    needs: ClassVar[tuple[str, ...]] = ("wet_bulb",)
    place: ClassVar[int] = 6

    tower: Tower
    set_point: SetPoint
    assumed: Notes = eqx.field(converter=Notes, default=(), repr=False)
    flow: Values = eqx.field(default=None, repr=False)
    heat_per_load: Values = eqx.field(default=None, repr=False)
    heat_per_power: Values = eqx.field(default=None, repr=False)

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence[AbstractComponent]
    ) -> "CondenserLoop":
        wet = np.array([chiller.cooled_by == "water" for chiller in chillers], float)
        tower, flow = self.tower, condenser_flows(chillers, kw_per_unit)
        if tower.flow is None:
            tower = changed(tower, flow=flow.sum())
        if tower.fan_power is None:
            tower = changed(tower, fan_power=USUAL_FAN * tower.design_heat)
        rejected = wet * side_by_side([chiller.rejected for chiller in chillers])
        return changed(self, tower=tower, flow=flow, heat_per_load=wet * kw_per_unit, heat_per_power=rejected)

    def check(self, chillers: Sequence[AbstractChiller]) -> None:
        low, high = self.limits
        if not 0 <= low <= high <= WARMEST["condenser"]:
            raise ValueError(
                f"The condenser set point would be from {low:g} to {high:g} °C. `condenser_min` must not be "
                f"above `condenser_max`, and both must be from 0 to {WARMEST['condenser']} °C."
            )
        self.size_warnings(chillers)

    @property
    def is_optimal(self) -> bool:
        return self.set_point.is_optimal

    @property
    def limits(self) -> Range:
        """The usual ones are for a set point that moves. They leave a temperature that was asked for."""
        return self.set_point.limits(LIMITS if self.set_point.moves else (0, WARMEST["condenser"]))

    @property
    def settles(self) -> tuple[str, ...]:
        return () if self.set_point.kind is Kind.GIVEN else ("condenser",)

    @property
    def free(self) -> tuple[str, ...]:
        return ("condenser",) if self.is_optimal else ()

    def with_set_point(self, given: Any) -> "CondenserLoop":
        """It keeps its limits."""
        set_point = as_set_point(given, "condenser").within(self.set_point.low, self.set_point.high)
        return changed(self, set_point=set_point)

    def holding(self, names: Collection[str]) -> "CondenserLoop":
        return self.with_set_point(None) if "condenser" in names else self

    def controls(self, circuit: Circuit, conditions: Conditions) -> dict[str, Control]:
        set_point, wet_bulb, (least, most) = self.set_point, conditions.wet_bulb, self.limits
        if set_point.constant is not None:
            asked = set_point(wet_bulb, circuit.output) + 0 * (wet_bulb + circuit.output)
        else:
            asked = wet_bulb if self.is_optimal else conditions.condenser + 0 * wet_bulb
        xp = library_of(asked, least, most)
        low = xp.clip(asked, least, most)
        given = number(set_point.low, -np.inf), number(set_point.high, LIMITS[1])
        return {"condenser": Control(asked, low, most + 0 * low if self.is_optimal else low, *given)}

    def bare(self) -> "CondenserLoop":
        return changed(self, set_point=SetPoint())

    def heat_and_flow(self, work: Work) -> tuple[Values, Values]:
        heat = work.load * self.heat_per_load + work.compressor * self.heat_per_power
        flow = (work.on * self.flow).sum(-1)
        return heat.sum(-1) + work.circuit.condenser_heat, flow + work.circuit.condenser_flow

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        state = self.tower.hold(*self.heat_and_flow(work), conditions.wet_bulb, set_points["condenser"])
        return Response(state.fan_power, {"condenser": state.outlet})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and the tower that came of it."""
        tower = self.tower
        if tower.flow is None or tower.fan_power is None or not is_concrete(tower):
            return self.assumed
        summary = Note(
            "The tower cools {} by {}, to {} above a wet bulb of {}, with a fan of {} kW.",
            Quantity(tower.flow, "L/s", ",.4g"),
            *(Quantity(kelvins, "K", ".3g") for kelvins in (tower.range, tower.approach)),
            celsius(tower.wet_bulb, ".3g"),
            f"{tower.fan_power:,.4g}",
        )
        return *self.assumed, summary

    def describe(self) -> str:
        """The set point, in words."""
        return self.set_point.describe(self.limits)

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        yield from self.notes
        yield Note("The condenser set point is {}. The power includes the tower's fan.", self.describe())
        asked, set_point, *_ = self.controls(Circuit(demand), conditions)["condenser"]
        if not self.is_optimal and (held := hours[abs(asked - set_point) > NOTICED].sum()):
            yield f"For {held:,.6g} h the set point is held at `condenser_min` or `condenser_max`."

    def size_warnings(self, chillers: Sequence[AbstractChiller]) -> list[str]:
        """Raises for a tower so small that its correlation says nothing of this plant."""
        load = np.array([chiller.capacity for chiller in chillers])
        power = np.array([c.draw(c.capacity, *(c.reference or RATING)).compressor for c in chillers])
        (heat, flow), tower, found = self.heat_and_flow(Work.of(load, power, 1, 0, Circuit())), self.tower, []
        small = (
            f"The tower is too small for the plant: it is designed for {tower.design_heat:,.0f} kW and "
            f"{tower.flow:,.4g} L/s, and the chillers reject {heat:,.0f} kW in {flow:,.4g} L/s at full load."
        )
        if (share := tower.design_heat / heat) < HOPELESS or tower.liquid_to_gas(flow) > MOST_LIQUID_TO_GAS:
            raise ValueError(f"{small} Check `tower_flow`, which is in L/s unless it names a unit.")
        if share < SMALL:
            found.append(small)
        if share > 10:
            found.append(f"The tower is for {share:,.0f} times the chillers' heat. Check its flow.")
        if not any(chiller.reference for chiller in chillers if chiller.cooled_by == "water"):
            found.append(
                "The chillers' curves have no temperature terms, so colder water only costs fan power."
            )
        return found

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        heat, flow = self.heat_and_flow(work)
        water, warmest = conditions.condenser, self.set_point.high or LIMITS[1]
        is_at_full_air = water < self.tower.outlet(heat, flow, conditions.wet_bulb) + NOTICED
        floats = is_at_full_air & (water > controls["condenser"].low + NOTICED)
        too_small = Note(
            "the tower is too small to keep the water within {}, even at full air", celsius(warmest)
        )
        found: dict = {too_small: floats & (water > warmest + NOTICED)}
        if not self.is_optimal:
            found["the tower cannot hold the set point at full air, so the water floats above it"] = floats
        untrusted = self.tower.untrusted(heat, flow, conditions.wet_bulb, water).values()
        for (name, (limits, unit)), where in zip(TRUSTED.items(), untrusted, strict=True):
            ends = (Quantity(end, unit) if unit else f"{end:g}" for end in limits)
            text = "the tower has its {} outside {} to {}, where its correlation is not trusted"
            found[Note(text, name, *ends)] = where
        return found


def condenser_flows(chillers: Sequence[AbstractChiller], kw_per_unit: float) -> Values:
    """In L/s while each runs; 0 unless it is water-cooled."""
    flows = [number(c.condenser_flow, USUAL_FLOW * kw_per_unit * c.capacity) for c in chillers]
    return side_by_side(flows) * np.array([chiller.cooled_by == "water" for chiller in chillers], float)


def flow_notes(chillers: Sequence[AbstractChiller]) -> list[str]:
    unknown = [c.name for c in chillers if c.cooled_by == "water" and c.condenser_flow is None]
    return (
        [f"The condenser flow of {listed(unknown, 6)} is taken as 3 gpm a ton, 0.054 L/s a kW."]
        if unknown
        else []
    )


def tower_for(design: TowerDesign, given: Mapping[str, Any]) -> tuple[Tower, list[str]]:
    """From fields that take the place of the design's, with notes on what neither gives."""
    if design.refusal and not {"flow", "fan_power"} <= set(given):
        raise ValueError(f"{design.refusal} Give `tower_flow` and `tower_fan` for a tower to stand in.")
    known = {**design.known, **given}
    notes: list[str] = [*map(warning, design.notes)]
    if "flow" not in known:
        notes.append(
            warning("The tower is sized for the chillers' condenser flow.", mend="Give `tower_flow`.")
        )
    if usual := [name for name in ("wet_bulb", "approach", "range") if name not in known]:
        text = f"The tower's design point has EnergyPlus's default {', '.join(usual).replace('_', ' ')}."
        notes.append(warning(text, mend=f"Give {marked(f'tower_{name}' for name in usual)}."))
    if "fan_power" not in known:
        text = (
            f"The tower's fan is taken as {100 * USUAL_FAN:g} % of its design heat, as EnergyPlus sizes it. "
            "The best set point depends on it."
        )
        notes.append(warning(text, mend="Give `tower_fan`."))
    return Tower(**{"flow": None, "fan_power": None} | known), notes
