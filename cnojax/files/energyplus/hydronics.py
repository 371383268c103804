"""The design of an EnergyPlus model's loops, and its waterside economiser."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path

from cnojax.equipment.chilled_water import RISE
from cnojax.equipment.chiller import AbstractChiller
from cnojax.equipment.circuit import WATER
from cnojax.equipment.condenser import condenser_flows
from cnojax.equipment.economiser import Economiser, EconomiserDesign
from cnojax.equipment.hydronics import Hydronics
from cnojax.equipment.set_points import Manager
from cnojax.files.energyplus.loops import Loops
from cnojax.files.energyplus.objects import Item, keys, keys_of
from cnojax.files.energyplus.output import OWN_SIZES
from cnojax.files.energyplus.pumps import PumpReader
from cnojax.files.energyplus.unmodelled import unmodelled
from cnojax.notes import Note
from cnojax.text import quoted

IDEAL_UA, LEAST_SIZING_DIFFERENCE = 1e7, 2.0  # kW/K and K


def read_hydronics(
    path: Path,
    loops: Loops,
    items: Sequence[Item],
    chillers: Sequence[AbstractChiller],
    managers: Mapping[str, Manager],
) -> Hydronics:
    """Nothing is refused here, since a plant is usable without them."""
    model = loops.model
    supply, rise = model.design_water(loops.chilled)
    if supply is None and "chilled_water" in managers:
        supply = min(managers["chilled_water"].set_points)
    # The buildings' flow is that of the loop which they are on.
    rise = model.design_water(loops.secondary * (not loops.has_direct_users))[1] or rise
    flow = sum(chiller.capacity for chiller in chillers) / (WATER * (rise or RISE))
    with contextlib.suppress(ValueError):
        flow = next(
            (own for loop in loops.chilled if (own := loop.given("maximum_loop_flow_rate", 1000))), flow
        )
    economiser = read_economiser(path, loops, flow, supply, rise or RISE)
    condenser_flow = float(condenser_flows(chillers, 1).sum()) + dict(economiser.known).get("flow", 0)
    return Hydronics(
        PumpReader(loops, items, flow).design(path, loops.chilled),
        PumpReader(loops, items, condenser_flow).design(path, loops.condenser),
        economiser,
        supply,
        rise,
        exchanger=loops.exchanger.name if loops.exchanger else None,
    )


def read_economiser(
    path: Path, loops: Loops, flow: float, supply: float | None, rise: float
) -> EconomiserDesign:
    """`flow`, `supply` and `rise` are the chilled water's at design."""
    if (item := loops.exchanger) is None:
        return EconomiserDesign()
    kind = item.text("heat_exchange_model_type") or "Ideal"
    control = item.text("control_type") or "UncontrolledOn"
    try:
        if control.lower().startswith("heating") or control.lower().endswith("override"):
            raise ValueError(f"its control type {control} is not modelled.")
        stated = {
            "flow": item.given("loop_demand_side_design_flow_rate", 1000),
            "ua": item.given("heat_exchanger_u_factor_times_area_value", 1e-3),
            "min_difference": item.number("minimum_temperature_difference_to_activate_heat_exchanger", 0.01),
        } | ({"ua": IDEAL_UA} if kind.lower() == "ideal" else {})
        # EnergyPlus sizes the rest of it from the flow on its chilled side.
        flow = item.given("loop_supply_side_design_flow_rate", 1000) or flow * item.number("sizing_factor", 1)
        known = {"flow": flow}
        if supply is not None and (condenser := loops.model.design_water(loops.condenser)[0]) is not None:
            known["ua"] = WATER * flow * rise / max(abs(supply + rise - condenser), LEAST_SIZING_DIFFERENCE)
        known |= {name: value for name, value in stated.items() if value is not None}
        Economiser(**{"ua": IDEAL_UA} | known)
    except ValueError as error:
        return EconomiserDesign(refusal=f"{path}: its heat exchanger cannot be read: {error}", exists=True)
    branches = keys_of(
        each for each in loops.model.branches(*loops.chilled[0].values) if item.key in keys(each.values)
    )
    differences = {
        Note("is sized as EnergyPlus would", mend=OWN_SIZES): None in stated.values(),
        f"is {kind}, and is taken as counterflow": kind.lower() not in ("counterflow", "ideal"),
        f"has the control {control}, and is taken as CoolingSetpointModulated": control.lower()
        != "coolingsetpointmodulated",
        "is taken to cool the whole return, ahead of the chillers": not branches
        & loops.model.trunks("connector:splitter"),
    }
    notes = [
        Note("{}: {} {}.", path, quoted(item.name), text) for text, holds in differences.items() if holds
    ]
    notes += [Note("{}: {}", path, note) for note in unmodelled(loops.model, item)]
    return EconomiserDesign(tuple(known.items()), tuple(notes), exists=True)
