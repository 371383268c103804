"""The towers of an EnergyPlus model, as one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.equipment.condenser import TowerDesign
from cnojax.equipment.eir import Curve
from cnojax.equipment.tower import APPROACHES, Tower
from cnojax.files.energyplus.chillers import read_curve
from cnojax.files.energyplus.objects import HEAT_SINKS, LOOPS, Item, Model
from cnojax.files.energyplus.output import OWN_SIZES
from cnojax.files.energyplus.unmodelled import unmodelled
from cnojax.notes import warning
from cnojax.text import listed, quoted

VARIABLE_SPEED = "coolingtower:variablespeed"
SINGLE_SPEED = "coolingtower:singlespeed"
TWO_SPEED = "coolingtower:twospeed"
FAN_CURVES = [
    f"fan_power_{word}_function_of_air_flow_rate_ratio_curve_name" for word in ("ratio", "modifier")
]
FLOW_PER_WATT = 5.382e-5  # L/s for each W of a nominal capacity
# Each field of `Tower`: the fields that may give it, each with a factor to its unit.
SOURCES = {
    "flow": {
        "design_water_flow_rate": 1000,
        "nominal_capacity": FLOW_PER_WATT,
        "high_speed_nominal_capacity": FLOW_PER_WATT,
    },
    "fan_power": {"design_fan_power": 1e-3, "high_fan_speed_fan_power": 1e-3},
    "wet_bulb": {"design_inlet_air_wet_bulb_temperature": 1},
    "approach": {"design_approach_temperature": 1},
    "range": {"design_range_temperature": 1},
    "min_air": {"minimum_air_flow_rate_ratio": 1},
    "free_convection": {"fraction_of_tower_capacity_in_free_convection_regime": 1},
}
ADDED_UP = ("flow", "fan_power")


def read_towers(
    path: Path, model: Model, items: Sequence[Item], loops: Sequence[Item], flow: float
) -> TowerDesign:
    """`flow` is the chillers'. Nothing is refused here, since a plant is usable without its tower."""
    if not items:
        return TowerDesign()
    if other := next((item for item in items if not item.type.startswith("coolingtower:")), None):
        return TowerDesign(refusal=f"{path}: {quoted(other.name)} is a {other.kind}, which is not modelled.")
    try:
        each = [fields_of(model, item, loops) for item in items]
        share = sum(item.number("sizing_factor", 1) for item in items)
    except ValueError as error:
        return TowerDesign(refusal=f"{path}: its tower cannot be read: {error}")
    notes = [
        f"{path}: {quoted(item.name)} is a {item.kind} {item.text('model_type')}".rstrip()
        + ". The YorkCalc correlation through its design point stands in for it."
        for item in items
        if item.type != VARIABLE_SPEED or item.choice("model_type") not in ("", "yorkcalc")
    ]
    notes += [f"{path}: {note}" for item in items for note in unmodelled(model, item)]
    if len(items) > 1:
        how = (
            "" if all(own == each[0] for own in each) else ", though they differ, at their mean design point"
        )
        notes.append(f"{path}: {listed([item.name for item in items])} run as one larger tower{how}.")
    known = in_parallel(each)
    if not set(ADDED_UP) <= set(known):
        notes.append(warning(f"{path}: its tower's size is left to EnergyPlus.", mend=OWN_SIZES))
    if share != 1 and not any("flow" in own for own in each):
        known["flow"] = share * flow
    return TowerDesign(known, tuple(notes))


def heat_sinks_of(model: Model, chillers: set[str]) -> list[Item]:
    """Those that share a loop with the chillers; or all of them, in a model that does not say."""
    sinks, found = model.all(HEAT_SINKS), []
    for loop in model.all(LOOPS):
        members = model.values_on(loop)
        found += [sink for sink in sinks if sink.key in members and members & chillers]
    return list(dict.fromkeys(found)) or sinks


def fields_of(model: Model, item: Item, loops: Sequence[Item]) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for name, sources in SOURCES.items():
        for field, factor in sources.items():
            if name not in known and (value := item.given(field, factor)) is not None:
                known[name] = value
    for name in filter(None, map(item.text, FAN_CURVES)):
        known["fan_curve"] = read_curve(model, name, "fan", (1,))
    if item.type in (SINGLE_SPEED, TWO_SPEED):
        known |= cycling_fan(item, known.get("fan_power"))
    supply, rise = model.design_water(loops)
    if supply and rise and any("u_factor" in field and "free" not in field for field in item.autosized):
        # EnergyPlus then sizes it to meet the loop's design.
        approach = supply - known.get("wet_bulb", Tower.wet_bulb)
        known = {"approach": max(approach, APPROACHES[0]), "range": rise} | known
    return known


def cycling_fan(item: Item, high_power: float | None) -> dict[str, Any]:
    """The fields for a fan that cycles between off and full speed, or between its two speeds."""
    has_draught = item.choice("free_convection_regime_air_flow_rate").strip("0.")
    known: dict[str, Any] = {} if has_draught else {"free_convection": 0.0}
    if item.type == SINGLE_SPEED:
        return known | {"min_air": 1.0}
    low_air = item.given("low_fan_speed_air_flow_rate")
    high_air = item.given("high_fan_speed_air_flow_rate")
    low_power = item.given("low_fan_speed_fan_power", 1e-3)
    air = item.number("low_fan_speed_air_flow_rate_sizing_factor", 0.5)
    air = low_air / high_air if low_air and high_air else air
    power = item.number("low_fan_speed_fan_power_sizing_factor", 0.16)
    power = low_power / high_power if low_power and high_power else power
    slope = (1 - power) / max(1 - air, 1e-9)
    return known | {"min_air": air, "fan_curve": Curve((1 - slope, slope), ((0,), (1,)), ((0, 1),))}


def in_parallel(each: list[dict[str, Any]]) -> dict[str, Any]:
    """What all of them give: sizes added up, and the design point as a mean by flow."""
    known = {name: value for name, value in each[0].items() if all(name in own for own in each)}
    weights = [max(own["flow"], 1e-9) for own in each] if "flow" in known else None
    for name in known.keys() - {"fan_curve"}:
        values = [own[name] for own in each]
        known[name] = (
            sum(values) if name in ADDED_UP else round(float(np.average(values, weights=weights)), 9)
        )
    return known
