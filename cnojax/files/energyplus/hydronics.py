"""The pumps and the waterside economiser of an EnergyPlus model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cnojax.equipment.chilled_water import RISE, RISES
from cnojax.equipment.chiller import AbstractChiller
from cnojax.equipment.circuit import WATER
from cnojax.equipment.condenser import condenser_flows
from cnojax.equipment.economiser import Economiser, EconomiserDesign
from cnojax.equipment.hydronics import Hydronics
from cnojax.equipment.pump_sizing import PumpDesign
from cnojax.equipment.pumps import Pump
from cnojax.equipment.set_points import Manager
from cnojax.files.energyplus.loops import Loops, names_on, scheduled_values
from cnojax.files.energyplus.objects import EXCHANGER, PUMPS, Item, Model, keys, keys_of
from cnojax.files.energyplus.output import OWN_SIZES
from cnojax.notes import Note
from cnojax.text import listed, quoted

FLOW_FIELDS = "design_maximum_flow_rate", "design_flow_rate", "total_design_flow_rate"
HEAD, SHAFT_POWER, POWER_PER_FLOW = 179_352, 1.282051282, 348_701.1  # EnergyPlus's defaults, in Pa and W·s/m³
UNUSED_FIELDS = "pump_flow_rate_schedule_name", "pump_curve_name", "vfd_control_type"
IDEAL_UA, LEAST_SIZING_DIFFERENCE = 1e7, 2.0  # kW/K and K


def read_hydronics(
    path: Path,
    loops: Loops,
    items: Sequence[Item],
    chillers: Sequence[AbstractChiller],
    managers: Mapping[str, Manager],
) -> Hydronics:
    """Nothing is refused here, since a plant is usable without them."""
    model, capacity = loops.model, sum(chiller.capacity for chiller in chillers)
    supply, rise = design_water(model, loops.chilled)
    if supply is None and "chilled_water" in managers:
        supply = min(managers["chilled_water"].set_points)
    chilled = [chiller.capacity / (WATER * (rise or RISE)) for chiller in chillers]
    wet = [
        flow * (c.cooled_by == "water")
        for flow, c in zip(condenser_flows(chillers, 1), chillers, strict=True)
    ]
    condenser = design_water(model, loops.condenser)[0]
    usual = {"flow": loop_flow(loops.chilled, sum(chilled))}
    if supply is not None and condenser is not None:
        usual["ua"] = capacity / max(abs(supply + (rise or RISE) - condenser), LEAST_SIZING_DIFFERENCE)
    return Hydronics(
        read_pumps(path, model, loops.chilled, chilled, items),
        read_pumps(path, model, loops.condenser, wet, items),
        read_economiser(path, loops, usual),
        supply,
        rise,
    )


def design_water(model: Model, loops: Sequence[Item]) -> tuple[float | None, float | None]:
    """A loop's supply and its rise, as far as they can be read."""
    try:
        sizing = next(item for loop in loops for item in model.named("sizing:plant", loop.name))
        rise = sizing.number("loop_design_temperature_difference")
        return sizing.number("design_loop_exit_temperature"), rise if RISES[0] <= rise <= RISES[1] else None
    except (StopIteration, ValueError):
        return None, None


def loop_flow(loops: Sequence[Item], needed: float) -> float:
    try:
        return next((flow for loop in loops if (flow := loop.given("maximum_loop_flow_rate", 1000))), needed)
    except ValueError:
        return needed


def read_pumps(
    path: Path, model: Model, loops: Sequence[Item], flows: list[float], chillers: Sequence[Item]
) -> PumpDesign:
    """A pump on a chiller's branch is that chiller's. Any others on one side of a loop run as one bank."""
    sides: dict[tuple[bool, str], list[Item]] = {}
    own: dict[str, Item] = {}
    for loop in loops:
        supply = model.branches(
            loop.text("plant_side_branch_list_name"), loop.text("condenser_side_branch_list_name")
        )
        for branch in model.branches(*loop.values):
            beside = keys(branch.values) & keys_of(chillers)
            for pump in dict.fromkeys(model.named(PUMPS, *branch.values)):
                if beside and not beside & own.keys() and not pump.type.startswith("headered"):
                    own[beside.pop()] = pump
                else:
                    sides.setdefault((branch in supply, loop.name), []).append(pump)
    notes, whole = [], loop_flow(loops, sum(flows))
    try:
        shared = [bank_of(pumps, whole, notes) for _, pumps in sorted(sides.items())]
        each = [own.get(item.key) for item in chillers] if own else []
        dedicated = [fields_of(pump, whole / len(own), notes) if pump else None for pump in each]
        for fields in filter(None, (*shared, *dedicated)):
            Pump(**fields)
    except ValueError as error:
        return PumpDesign(refusal=f"{path}: its pumps cannot be read: {error}")
    return PumpDesign(
        tuple(tuple(fields.items()) for fields in shared),
        tuple(tuple(fields.items()) if fields else None for fields in dedicated),
        tuple(Note("{}: {}", path, note) for note in dict.fromkeys(notes)),
    )


def bank_of(pumps: list[Item], flow: float, notes: list[str]) -> dict[str, Any]:
    each = [fields_of(pump, flow / len(pumps), notes) for pump in pumps]
    if len(each) > 1:
        notes.append(f"{listed([pump.name for pump in pumps])} run as one bank of equal pumps.")
    return each[0] | {name: sum(fields[name] for fields in each) for name in ("flow", "power", "count")}


def fields_of(pump: Item, usual_flow: float, notes: list[str]) -> dict[str, Any]:
    stated = next((pump.given(f, 1000) for f in FLOW_FIELDS if f in pump.fields), None)
    watts = pump.given("design_power_consumption")
    flow, efficiency = usual_flow if stated is None else stated, pump.number("motor_efficiency", 0.9)
    if None in (stated, watts):
        notes.append(Note(f"{quoted(pump.name)} is sized for its loop, as EnergyPlus would.", mend=OWN_SIZES))
    if pump.choice("design_power_sizing_method") == "powerperflow":
        per_flow = pump.number("design_electric_power_per_unit_flow_rate", POWER_PER_FLOW)
    else:
        shaft = pump.number("design_shaft_power_per_unit_flow_rate_per_unit_head", SHAFT_POWER)
        per_flow = pump.number("design_pump_head", HEAD) * shaft / max(efficiency, 1e-9)
    notes += [
        f"the {f.replace('_', ' ')} of {quoted(pump.name)} is not modelled."
        for f in UNUSED_FIELDS
        if pump.text(f)
    ]
    least = pump.given("design_minimum_flow_rate", 1000)
    share = pump.number("design_minimum_flow_rate_fraction", pump.number("minimum_flow_rate_fraction", 0))
    return {
        "flow": flow,
        "power": per_flow * flow / 1e6 if watts is None else watts / 1000,
        "count": round(pump.number("number_of_pumps_in_bank", 1)),
        "variable": "variablespeed" in pump.type,
        "min_flow": share * flow if least is None else least,
        "curve": tuple(
            pump.number(f"coefficient_{i}_of_the_part_load_performance_curve", i == 2) + 0.0
            for i in (1, 2, 3, 4)
        ),
        "motor_efficiency": efficiency,
        "loss_to_water": pump.number("fraction_of_motor_inefficiencies_to_fluid_stream", 0),
        "continuous": pump.choice("pump_control_type") != "intermittent",
    }


def exchanger_of(loops: Loops) -> Item | None:
    """The one that lies on both loops."""
    shared = names_on(loops.model, loops.chilled) & names_on(loops.model, loops.condenser)
    return next((item for item in loops.model.all(EXCHANGER) if item.key in shared), None)


def read_economiser(path: Path, loops: Loops, usual: dict[str, float]) -> EconomiserDesign:
    if (item := exchanger_of(loops)) is None:
        return EconomiserDesign()
    kind = item.text("heat_exchange_model_type") or "Ideal"
    try:
        stated = {
            "flow": item.given("loop_demand_side_design_flow_rate", 1000),
            "ua": item.given("heat_exchanger_u_factor_times_area_value", 1e-3),
            "min_difference": item.number("minimum_temperature_difference_to_activate_heat_exchanger", 0.01),
        } | ({"ua": IDEAL_UA} if kind.lower() == "ideal" else {})
        known = {name: value * item.number("sizing_factor", 1) for name, value in usual.items()}
        known |= {name: value for name, value in stated.items() if value is not None}
        Economiser(**{"ua": IDEAL_UA} | known)
    except ValueError as error:
        return EconomiserDesign(refusal=f"{path}: its heat exchanger cannot be read: {error}", exists=True)
    control, schedule = item.text("control_type") or "UncontrolledOn", item.text("availability_schedule_name")
    branches = keys_of(
        each for each in loops.model.branches(*loops.chilled[0].values) if item.key in keys(each.values)
    )
    differences = {
        Note("is sized as EnergyPlus would", mend=OWN_SIZES): None in stated.values(),
        f"is {kind}, and is taken as counterflow": kind.lower() not in ("counterflow", "ideal"),
        f"has the control {control}, and is taken as CoolingSetpointModulated": control.lower()
        != "coolingsetpointmodulated",
        "is taken as always available": bool(schedule)
        and min(scheduled_values(loops.model, schedule), default=0) <= 0,
        "is taken to have no limits of temperature": any(
            item.text(f"operation_{end}_temperature_limit") for end in ("minimum", "maximum")
        ),
        "is taken to cool the whole return, ahead of the chillers": not branches
        & loops.model.trunks("connector:splitter"),
    }
    notes = tuple(
        Note("{}: {} {}.", path, quoted(item.name), text) for text, holds in differences.items() if holds
    )
    return EconomiserDesign(tuple(known.items()), notes, exists=True)
