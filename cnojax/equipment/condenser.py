"""The condenser loop: a tower that fits the chillers, the water that each sends it, and its set point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import RATING, Chiller, Range, Values, side_by_side
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import Burden, Component, Control, Response, Temperatures, Work
from cnojax.equipment.set_points import LIMITS, OPTIMAL, Reset, as_set_point
from cnojax.equipment.tower import MOST_LIQUID_TO_GAS, TRUSTED, Tower
from cnojax.notes import Caveat, Note, Quantity, celsius
from cnojax.plant import is_at_hand, library_of
from cnojax.series.conditions import Conditions
from cnojax.text import listed
from cnojax.units import GPM, KW_PER_RT, WARMEST

NOTICED, USUAL_APPROACH = 0.01, 4.0  # K; the second is for a first guess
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


class CondenserLoop(Component):
    """One tower, which all water-cooled chillers share.

    Attributes:
        flow: The L/s that each chiller sends while it runs; 0 unless it is water-cooled.
        heat_per_load, heat_per_power: The kW that reach the water for a unit of its load and of its power.
        least, most: The limits that were given for the set point, in °C.
        reset: The set point. With none, it is the optimum's, or else the loads' own condenser temperature.
        is_typed: Whether the set point is a temperature that was asked for, which the usual limits leave be.
    """

    name: ClassVar[str] = "tower"
    title: ClassVar[str] = "Tower fan"
    needs: ClassVar[tuple[str, ...]] = ("wet_bulb",)
    place: ClassVar[int] = 6

    tower: Tower
    flow: Values
    heat_per_load: Values
    heat_per_power: Values
    least: Any
    most: Any
    assumed: tuple[str, ...] = eqx.field(static=True, default=())
    reset: Reset | None = None
    is_optimal: bool = eqx.field(static=True, default=False)
    is_typed: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        low, high = self.limits
        if is_at_hand(low) and is_at_hand(high) and not 0 <= low <= high <= WARMEST["condenser"]:
            raise ValueError(
                f"The condenser set point would be from {low:g} to {high:g} °C. --condenser-min must not be "
                f"above --condenser-max, and both must be from 0 to {WARMEST['condenser']} °C."
            )

    @property
    def set_point(self) -> Reset | str | None:
        return OPTIMAL if self.is_optimal else self.reset

    @property
    def limits(self) -> Range:
        xp, (low, high) = (
            library_of(self.least, self.most),
            (0, WARMEST["condenser"]) if self.is_typed else LIMITS,
        )
        if self.most is None:
            return (low, high) if self.least is None else (self.least, xp.maximum(high, self.least))
        return xp.minimum(low, self.most) if self.least is None else self.least, self.most

    @property
    def settles(self) -> tuple[str, ...]:
        return () if self.set_point is None else ("condenser",)

    @property
    def free(self) -> tuple[str, ...]:
        return ("condenser",) if self.is_optimal else ()

    @property
    def burden(self) -> Burden:
        return Burden(self.flow, self.heat_per_load, self.heat_per_power)

    def with_set_point(self, given: float | str | Reset | None) -> "CondenserLoop":
        set_point = None if given is None else as_set_point(given)
        if not isinstance(set_point, Reset):
            return replace(self, reset=None, is_optimal=set_point == OPTIMAL, is_typed=set_point is None)
        is_typed = all(is_at_hand(slope) and not slope for slope in (set_point.wet_bulb, set_point.load))
        return replace(self, reset=set_point, is_optimal=False, is_typed=is_typed)

    def holding(self, names: Collection[str]) -> "CondenserLoop":
        return self.with_set_point(None) if "condenser" in names else self

    def controls(self, circuit: Circuit, conditions: Conditions) -> dict[str, Control]:
        wet_bulb, (least, most) = conditions.wet_bulb, self.limits
        if self.reset is not None:
            asked = self.reset(wet_bulb, circuit.output)
        else:
            asked = wet_bulb if self.is_optimal else conditions.condenser + 0 * wet_bulb
        xp = library_of(asked, least, most)
        low = xp.clip(asked, least, most)
        given = -np.inf if self.least is None else self.least, LIMITS[1] if self.most is None else self.most
        if self.is_optimal:
            control = Control(asked, low, most + 0 * low, xp.maximum(low, asked + USUAL_APPROACH), *given)
            return {"condenser": control}
        return {"condenser": Control(asked, low, low, low, *given)}

    def heat_and_flow(self, work: Work) -> tuple[Values, Values]:
        heat = work.load * self.heat_per_load + work.compressor * self.heat_per_power
        flow = ((work.duty > 0) * self.flow).sum(-1)
        return heat.sum(-1) + work.circuit.condenser_heat, flow + work.circuit.condenser_flow

    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        state = self.tower.hold(*self.heat_and_flow(work), conditions.wet_bulb, set_points["condenser"])
        return Response(state.fan_power, {"condenser": state.outlet})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and the tower that came of it."""
        if not all(map(is_at_hand, jax.tree.leaves(tower := self.tower))):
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
        low, high = self.limits
        if self.is_optimal:
            return Note("each row's best, from {} to {}", celsius(low), celsius(high))
        if self.reset is None:
            return "the loads' own condenser temperature"
        if self.is_typed:
            return Note("{}", celsius(np.clip(self.reset.constant, low, high)))
        return Note("{}, from {} to {}", self.reset.describe(), celsius(low), celsius(high))

    def remarks(self, demand: Values, conditions: Conditions, hours: Values) -> Iterator[str]:
        yield from self.notes
        yield Note("The condenser set point is {}. The power includes the tower's fan.", self.describe())
        asked, set_point, *_ = self.controls(Circuit(demand), conditions)["condenser"]
        if not self.is_optimal and (held := hours[abs(asked - set_point) > NOTICED].sum()):
            yield f"For {held:,.6g} h the set point is held at --condenser-min or --condenser-max."

    def doubts(self, chillers: Sequence[Chiller]) -> list[str]:
        """Raises for a tower so small that its correlation says nothing of this plant."""
        load = np.array([chiller.capacity for chiller in chillers])
        power = np.array([c.draw(c.capacity, *(c.reference or RATING)).compressor for c in chillers])
        (heat, flow), tower, found = self.heat_and_flow(Work(load, power, 1)), self.tower, []
        small = (
            f"The tower is too small for the plant: it is designed for {tower.design_heat:,.0f} kW and "
            f"{tower.flow:,.4g} L/s, and the chillers reject {heat:,.0f} kW in {flow:,.4g} L/s at full load."
        )
        if (share := tower.design_heat / heat) < HOPELESS or tower.liquid_to_gas(flow) > MOST_LIQUID_TO_GAS:
            raise ValueError(f"{small} Check --tower-flow, which is in L/s unless it names a unit.")
        if share < SMALL:
            found.append(small)
        if share > 10:
            found.append(f"The tower is for {share:,.0f} times the chillers' heat. Check its flow.")
        if not any(chiller.reference for chiller in chillers if chiller.cooled_by == "water"):
            found.append(
                "The chillers' curves have no temperature terms, so colder water only costs fan power."
            )
        return found

    def cautions(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        (heat, flow), water, warmest = self.heat_and_flow(work), conditions.condenser, self.most or LIMITS[1]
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


def condenser_flows(chillers: Sequence[Chiller], kw_per_unit: float) -> list[Values]:
    """In L/s, if they were all water-cooled."""
    return [
        USUAL_FLOW * kw_per_unit * c.capacity if c.condenser_flow is None else c.condenser_flow
        for c in chillers
    ]


def flow_notes(chillers: Sequence[Chiller]) -> list[str]:
    unknown = [c.name for c in chillers if c.cooled_by == "water" and c.condenser_flow is None]
    return (
        [f"The condenser flow of {listed(unknown, 6)} is taken as 3 gpm a ton, 0.054 L/s a kW."]
        if unknown
        else []
    )


def loop_for(
    chillers: Sequence[Chiller],
    kw_per_unit: float,
    design: TowerDesign,
    given: Tower | Mapping[str, Any],
    limits: tuple[float | None, float | None],
) -> CondenserLoop:
    """`given` is a tower, or fields in place of the design's. The rest is sized for the chillers."""
    wet = np.array([chiller.cooled_by == "water" for chiller in chillers])
    if not wet.any():
        raise ValueError("No chiller is water-cooled, so there is no use for a tower or its set point.")
    flow, notes = wet * side_by_side(condenser_flows(chillers, kw_per_unit)), flow_notes(chillers)
    tower = given if isinstance(given, Tower) else sized_tower(design, given, flow.sum(), notes)
    heat = 1.0 * wet * kw_per_unit, wet * side_by_side([chiller.rejected for chiller in chillers])
    loop = CondenserLoop(tower, flow, *heat, *limits, assumed=tuple(notes))
    if library_of(*jax.tree.leaves(chillers)) is np and all(map(is_at_hand, jax.tree.leaves(loop))):
        loop.doubts(chillers)
    return loop


def sized_tower(design: TowerDesign, given: Mapping[str, Any], flow: float, notes: list[str]) -> Tower:
    if design.refusal and not {"flow", "fan_power"} <= set(given):
        raise ValueError(f"{design.refusal} Give --tower-flow and --tower-fan for a tower to stand in.")
    known: dict[str, Any] = {"flow": flow, "fan_power": 0, **design.known, **given}
    told = {*design.known, *given}
    notes += [Caveat("{}", note) for note in design.notes]
    if "flow" not in told:
        notes.append("The tower is sized for the chillers' condenser flow. --tower-flow sets another.")
    tower = Tower(**known)
    if usual := [name for name in ("wet_bulb", "approach", "range") if name not in told]:
        flags = ", ".join(f"--tower-{name.replace('_', '-')}" for name in usual)
        notes.append(f"The tower's design point is EnergyPlus's default for {flags}.")
    if "fan_power" in told:
        return tower
    text = "The tower's fan is taken as {} % of its design heat, as EnergyPlus sizes it. The best set point "
    notes.append(Caveat(f"{text}depends on it: give --tower-fan.", f"{100 * USUAL_FAN:g}"))
    return replace(tower, fan_power=USUAL_FAN * tower.design_heat)
