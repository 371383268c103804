"""The condenser loop: a tower that fits the chillers, the water that each sends it, and its set point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import RATING, Chiller, Range, Values
from cnojax.equipment.set_points import LIMITS, OPTIMAL, Reset, SetPoint, as_set_point
from cnojax.equipment.tower import MOST_LIQUID_TO_GAS, Tower
from cnojax.plant import is_at_hand, library_of
from cnojax.text import listed
from cnojax.units import KW_PER_RT, LITRES_A_SECOND, WARMEST

USUAL_FLOW = 3 * LITRES_A_SECOND["gpm"] / KW_PER_RT  # L/s for a kW of cooling: AHRI 550/590's 3 gpm a ton
USUAL_FAN = 0.0105  # kW for a kW rejected, as EnergyPlus autosizes it
SMALL, HOPELESS = 0.7, 0.1  # the tower's design heat, as a share of the chillers' at full load


@dataclass(frozen=True)
class TowerDesign:
    """What a plant's file says of its tower, which matters only once a tower is asked for.

    Attributes:
        known: Fields of `Tower`.
        refusal: Why it cannot be used, unless its flow and its fan are given.
    """

    known: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class CondenserLoop:
    """One tower, which all water-cooled chillers share.

    Attributes:
        set_point: None follows the loads' own condenser temperatures.
        least, most: The limits that were given for it, in °C.
        flow: The L/s that each chiller sends while it runs; 0 unless it is water-cooled.
        heat_per_load, heat_per_power: The kW that reach the water for a unit of its load and of its power.
    """

    tower: Tower
    set_point: SetPoint | None
    least: float | None
    most: float | None
    flow: Float[np.ndarray, " n"]
    heat_per_load: Float[np.ndarray, " n"]
    heat_per_power: Float[np.ndarray, " n"]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        low, high = self.limits
        if not 0 <= low <= high <= WARMEST["condenser"]:
            raise ValueError(
                f"The condenser set point would be from {low:g} to {high:g} °C. --condenser-min must not be "
                f"above --condenser-max, and both must be from 0 to {WARMEST['condenser']} °C."
            )

    @property
    def is_optimal(self) -> bool:
        return self.set_point == OPTIMAL

    @property
    def limits(self) -> Range:
        """The usual limits bind a reset and the optimum, but not a temperature that was asked for."""
        is_typed = self.set_point is None or self.set_point == Reset(getattr(self.set_point, "constant", 0))
        low, high = (0, WARMEST["condenser"]) if is_typed else LIMITS
        high = max(high, self.least or 0) if self.most is None else self.most
        return min(low, high) if self.least is None else self.least, high

    def asked(self, wet_bulb: Values, load: Values, given: Values) -> Values:
        """The set point before its limits. The optimum's is the wet bulb, since no water can be colder."""
        if isinstance(self.set_point, Reset):
            return self.set_point(wet_bulb, load)
        return wet_bulb if self.is_optimal else given + 0 * wet_bulb

    def target(self, wet_bulb: Values, load: Values, given: Values) -> Values:
        asked = self.asked(wet_bulb, load, given)
        return library_of(asked).clip(asked, *self.limits)

    def heat_and_flow(self, load: Values, compressor: Values, on: Values) -> tuple[Values, Values]:
        """What reaches the tower, from arrays that end in a chiller axis."""
        return (load * self.heat_per_load + compressor * self.heat_per_power).sum(-1), (on * self.flow).sum(
            -1
        )

    def under(self, set_point: float | str | Reset | None) -> "CondenserLoop":
        return replace(self, set_point=None if set_point is None else as_set_point(set_point))

    def describe(self) -> str:
        within = "from {:g} to {:g} °C".format(*self.limits)
        if self.set_point is None:
            return "the loads' own condenser temperature"
        if not isinstance(self.set_point, Reset):
            return f"each row's best, {within}"
        is_fixed = not (self.set_point.wet_bulb or self.set_point.load)
        return f"{self.target(0, 0, 0):.4g} °C" if is_fixed else f"{self.set_point}, {within}"


def loop_for(
    chillers: Sequence[Chiller],
    kw_per_unit: float,
    design: TowerDesign,
    given: Tower | Mapping[str, Any],
    least: float | None,
    most: float | None,
) -> CondenserLoop:
    """`given` is a tower, or fields in place of the design's. The rest is sized for the chillers."""
    wet = np.array([chiller.cooled_by == "water" for chiller in chillers])
    if not wet.any():
        raise ValueError("No chiller is water-cooled, so there is no use for a tower or its set point.")
    flow = wet * np.array([c.condenser_flow or USUAL_FLOW * kw_per_unit * c.capacity for c in chillers])
    notes = []
    if unknown := [c.name for c in chillers if c.cooled_by == "water" and not c.condenser_flow]:
        notes.append(f"The condenser flow of {listed(unknown, 6)} is taken as 3 gpm a ton, 0.054 L/s a kW.")
    tower = given if isinstance(given, Tower) else sized_tower(design, given, float(flow.sum()), notes)
    rejected = np.array([chiller.rejected for chiller in chillers])
    loop = CondenserLoop(tower, None, least, most, flow, wet * kw_per_unit, wet * rejected, tuple(notes))
    if not all(map(is_at_hand, jax.tree.leaves(tower))):
        return loop
    summary = (
        f"The tower cools {tower.flow:,.4g} L/s by {tower.range:.3g} K, to {tower.approach:.3g} K above a "
        f"wet bulb of {tower.wet_bulb:.3g} °C, with a fan of {tower.fan_power:,.4g} kW."
    )
    return replace(loop, notes=(*notes, summary), warnings=tuple(doubts(loop, chillers)))


def sized_tower(design: TowerDesign, given: Mapping[str, Any], flow: float, notes: list[str]) -> Tower:
    if design.refusal and not {"flow", "fan_power"} <= set(given):
        raise ValueError(f"{design.refusal} Give --tower-flow and --tower-fan for a tower to stand in.")
    known: dict[str, Any] = {"flow": flow, "fan_power": 0, **design.known, **given}
    told = {*design.known, *given}
    notes += design.notes
    if "flow" not in told:
        notes.append(f"The tower is sized for the chillers' {flow:,.4g} L/s. --tower-flow sets another flow.")
    tower = Tower(**known)
    if usual := [name for name in ("wet_bulb", "approach", "range") if name not in told]:
        flags = ", ".join(f"--tower-{name.replace('_', '-')}" for name in usual)
        notes.append(f"The tower's design point is EnergyPlus's default for {flags}.")
    if "fan_power" in told:
        return tower
    notes.append(
        f"The tower's fan is taken as {100 * USUAL_FAN:g} % of its design heat, as EnergyPlus sizes it. The "
        "best set point depends on it: give --tower-fan."
    )
    return replace(tower, fan_power=USUAL_FAN * tower.design_heat)


def doubts(loop: CondenserLoop, chillers: Sequence[Chiller]) -> Iterator[str]:
    """Raises for a tower so small that its correlation says nothing of this plant."""
    load = np.array([chiller.capacity for chiller in chillers])
    power = np.array([c.draw(c.capacity, *(c.reference or RATING)).compressor for c in chillers])
    heat, flow = loop.heat_and_flow(load, power, True)
    tower = loop.tower
    small = (
        f"The tower is too small for the plant: it is designed for {tower.design_heat:,.0f} kW and "
        f"{tower.flow:,.4g} L/s, and the chillers reject {heat:,.0f} kW in {flow:,.4g} L/s at full load."
    )
    if tower.design_heat < HOPELESS * heat or tower.liquid_to_gas(flow) > MOST_LIQUID_TO_GAS:
        raise ValueError(f"{small} Check --tower-flow, which is in L/s unless it names a unit.")
    if tower.design_heat < SMALL * heat:
        yield small
    if tower.design_heat > 10 * heat:
        yield f"The tower is for {tower.design_heat / heat:,.0f} times the chillers' heat. Check its flow."
    if not any(chiller.reference for chiller in chillers if chiller.cooled_by == "water"):
        yield "The chillers' curves have no temperature terms, so colder water only costs fan power."
