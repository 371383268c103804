"""From what a file and its user say of the loops to the components that fit these chillers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.chiller import Chiller, side_by_side
from cnojax.equipment.component import Component
from cnojax.equipment.condenser import condenser_flows, flow_notes
from cnojax.equipment.economiser import Economiser, EconomiserDesign, FreeCooling, sized_economiser
from cnojax.equipment.pump_sizing import (
    CONDENSER,
    GivenPump,
    PumpDesign,
    chilled_pumps,
    condenser_pumps,
    has_auxiliary,
    not_held,
)
from cnojax.equipment.pumps import ChilledWaterPumps, CondenserPumps, one_for_each
from cnojax.notes import Caveat
from cnojax.plant import is_at_hand, library_of

HOPELESS, ABSURD = 0.1, 20  # times the flow or the capacity of the chillers


class Hydronics(NamedTuple):
    """What a plant's file says of its loops, which matters only once their equipment is asked for.

    Attributes:
        supply, rise: The chilled water's, at design.
        without_pumps, without_economiser: The model's notes that hold only until then.
    """

    chilled_pumps: PumpDesign = PumpDesign()
    condenser_pumps: PumpDesign = PumpDesign()
    economiser: EconomiserDesign = EconomiserDesign()
    supply: float | None = None
    rise: float | None = None
    without_pumps: tuple[str, ...] = ()
    without_economiser: tuple[str, ...] = ()


def check_flow(flow: Any, needed: Any, what: str, flag: str, least: float = HOPELESS) -> None:
    if is_at_hand(share := flow / needed) and not least <= share <= ABSURD:
        raise ValueError(
            f"{what} would be {flow:,.4g} L/s, where the chillers need {needed:,.4g}. Check {flag}, which is "
            "in L/s unless it names a unit."
        )


def pumps_for(
    chillers: Sequence[Chiller],
    water: ChilledWater,
    design: Hydronics,
    chilled: GivenPump,
    condenser: GivenPump,
) -> tuple[tuple[Chiller, ...], list[Component]]:
    """The chillers, without any auxiliary power that the pumps replace, and the components."""
    replaced = []
    if condenser and any(map(has_auxiliary, chillers)):
        chillers = [replace(chiller, auxiliary=0.0) for chiller in chillers]
        replaced = ["The pumps take the place of the chillers' auxiliary power, which is not counted again."]
    flows = [water.share_of_design(chiller.capacity) * water.design_flow for chiller in chillers]
    shared, dedicated, notes = not_held(
        chilled_pumps(design.chilled_pumps, chilled, flows), chillers, False, "primary"
    )
    for pump in shared:
        check_flow(pump.flow, sum(flows), "The chilled-water pumps' flow", "--pumps-chilled-flow")
    limits = side_by_side([pump.flow for pump in shared] or [sum(flows)])
    capacity = sum(chiller.capacity for chiller in chillers)
    parts: list[Component] = [
        replace(water, design_flow=library_of(limits).min(limits)),
        ChilledWaterPumps(tuple(shared), one_for_each(dedicated), tuple(notes), capacity, water.kw_per_unit),
    ]

    wet, flows = (
        np.array([c.cooled_by == "water" for c in chillers]),
        condenser_flows(chillers, water.kw_per_unit),
    )
    pumps = condenser_pumps(
        design.condenser_pumps, condenser, [v if w else None for v, w in zip(flows, wet, strict=True)]
    )
    if wet.any():
        (shared, dedicated, notes), flow = (
            not_held(pumps, chillers, True, "condenser"),
            wet * side_by_side(flows),
        )
        for pump in shared:
            check_flow(pump.flow, flow.sum(), "The condenser pumps' flow", "--pumps-condenser-flow")
        notes = (*replaced, *flow_notes(chillers), *notes)
        parts.append(CondenserPumps(tuple(shared), one_for_each(dedicated), notes, flow, CONDENSER))
    return tuple(chillers), parts


def free_cooling_for(
    chillers: Sequence[Chiller],
    kw_per_unit: float,
    design: EconomiserDesign,
    given: Economiser | Mapping[str, Any] | None,
    has_pumps: bool,
) -> FreeCooling:
    wet = [chiller for chiller in chillers if chiller.cooled_by == "water"]
    flow, notes = sum(condenser_flows(wet, kw_per_unit)), []
    if not isinstance(given, Economiser):
        capacity = kw_per_unit * sum(chiller.capacity for chiller in wet)
        given, notes = sized_economiser(design, given or {}, capacity, flow)
    check_flow(given.flow, flow, "The economiser's tower water", "--economiser-flow", HOPELESS / 10)
    if not has_pumps:
        notes.append(
            Caveat("The economiser's pumping is not counted, so its saving is too high. Give --pumps.")
        )
    part = FreeCooling(given, kw_per_unit, tuple(notes), design.exists, sets_tower=not design.exists)
    has_rule = given.enable_below is not None or given.offset is not None
    return part.with_rule(offset=given.offset) if has_rule else part
