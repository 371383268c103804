"""From what a file and its user say of the loops to the components that fit these chillers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.chiller import AbstractChiller
from cnojax.equipment.component import AbstractComponent
from cnojax.equipment.condenser import condenser_flows, flow_notes
from cnojax.equipment.economiser import Economiser, EconomiserDesign, FreeCooling, economiser_for
from cnojax.equipment.parameters import Fixed, changed
from cnojax.equipment.pump_sizing import (
    GivenPump,
    PumpDesign,
    chilled_pumps,
    condenser_pumps,
    not_held,
)
from cnojax.equipment.pumps import ChilledWaterPumps, CondenserPumps, Pump
from cnojax.notes import warning


class Hydronics(NamedTuple):
    """What a plant's file says of its loops, which matters only once their equipment is asked for.

    Attributes:
        supply, rise: The chilled water's, at design.
        without_pumps, without_economiser: The model's notes that hold only until then.
        exchanger: The economiser's name.
    """

    chilled_pumps: PumpDesign = PumpDesign()
    condenser_pumps: PumpDesign = PumpDesign()
    economiser: EconomiserDesign = EconomiserDesign()
    supply: float | None = None
    rise: float | None = None
    without_pumps: tuple[str, ...] = ()
    without_economiser: tuple[str, ...] = ()
    exchanger: str | None = None


def pumps_for(
    chillers: Sequence[AbstractChiller],
    kw_per_unit: float,
    water: ChilledWater,
    design: Hydronics,
    chilled: GivenPump,
    condenser: GivenPump,
    run_together: bool,
) -> tuple[tuple[AbstractChiller, ...], list[AbstractComponent]]:
    """The chillers, without any auxiliary power that the pumps replace, and the components.

    `run_together` tells whether the plant's own rule runs them all at any load.
    """
    replaced = []
    if condenser and any(chiller.has_auxiliary for chiller in chillers):
        chillers = [chiller.with_auxiliary(0.0) for chiller in chillers]
        replaced = ["The pumps take the place of the chillers' auxiliary power, which is not counted again."]
    pumps = chilled_pumps(design.chilled_pumps, chilled, water.chiller_flows(chillers, kw_per_unit))
    shared, own, notes = not_held(pumps, chillers, False, "primary")
    part = ChilledWaterPumps(tuple(shared), tuple(own), notes)
    if len(held := design.chilled_pumps.held) == len(chillers) and not isinstance(chilled, Pump):
        part = changed(part, held=tuple(map(Fixed, held)), run_together=Fixed(run_together))
    parts: list[AbstractComponent] = [water, part]

    wet = [chiller.cooled_by == "water" for chiller in chillers]
    needed = condenser_flows(chillers, kw_per_unit).sum()
    pumps = condenser_pumps(design.condenser_pumps, condenser, wet, needed)
    if any(wet):
        shared, own, notes = not_held(pumps, chillers, True, "condenser")
        parts.append(CondenserPumps(tuple(shared), tuple(own), (*replaced, *flow_notes(chillers), *notes)))
    return tuple(chillers), parts


def free_cooling_for(
    design: EconomiserDesign, given: Economiser | Mapping[str, Any] | None, has_pumps: bool
) -> FreeCooling:
    given, notes = (given, []) if isinstance(given, Economiser) else economiser_for(design, given or {})
    if not has_pumps:
        text = "The economiser's pumping is not counted, so its saving is too high."
        notes.append(warning(text, mend="Give `pumps`."))
    part = FreeCooling(given, notes, design.exists, sets_tower=not design.exists)
    has_rule = given.enable_below is not None or given.offset is not None
    return part.with_rule(offset=given.offset) if has_rule else part
