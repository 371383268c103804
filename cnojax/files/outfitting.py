"""From settings to a plant with its tower, pumps, chilled-water set point and economiser."""

from typing import Any

from cnojax.equipment.chilled_water import RESET_RANGE
from cnojax.equipment.condenser import TowerDesign
from cnojax.equipment.model import PlantModel, water_of, with_component
from cnojax.equipment.pump_sizing import PumpDesign
from cnojax.equipment.set_points import SetPoint
from cnojax.settings import Settings

AT_DESIGN = 0.1  # K, within which a set point is the design's own
FIELD_NAMES = {"fan": "fan_power", "speed": "variable", "min_flow": "min_share"}


def fields_of(given: Settings, prefix: str) -> dict[str, Any]:
    """Those of a tower, a pump or an economiser."""
    return {
        FIELD_NAMES.get(name, name): value == "variable" if name == "speed" else value
        for name, value in given.under(prefix).items()
    }


def equipment_in(model: PlantModel, given: Settings) -> set[str]:
    """Which of "tower", "pumps" and "economiser" the settings ask for, or need for what they ask."""
    source, design = model.source, model.source.hydronics
    own = {
        "tower": source.tower != TowerDesign() and "water" in model.cooled_by,
        "pumps": (design.chilled_pumps, design.condenser_pumps) != (PumpDesign(), PumpDesign()),
        "economiser": design.economiser.exists,
    }
    if given.whole_plant and not any(own.values()):
        raise ValueError(
            "`whole_plant` takes an EnergyPlus model's own tower, pumps and economiser, and this plant has "
            "none. Give `tower`, `pumps` or `economiser` for ones of a usual size."
        )
    parts = {
        part for part in own if given.get(part, given.under(f"{part}_") or given.whole_plant and own[part])
    }
    if "economiser" in parts or isinstance(given.condenser, SetPoint):
        parts.add("tower")
    return parts | ({"pumps"} if isinstance(given.chilled_water, SetPoint) else set())


def idle_settings(model: PlantModel, given: Settings) -> dict[str, str]:
    """Those that were given and have nothing to act on, each with the reason."""
    parts, water = equipment_in(model, given), given.chilled_water
    is_optimal = isinstance(water, SetPoint) and water.is_optimal
    reasons = {
        ("condenser_min", "condenser_max"): "tower" not in parts
        and "limits a tower's set point. Give `tower`.",
        ("chilled_water_min", "chilled_water_max"): not isinstance(water, SetPoint)
        and 'limits a reset or the optimum. Give `chilled_water="optimal"`.',
        ("chilled_water_design", "chilled_water_rise"): not parts & {"pumps", "economiser"}
        and "is for the water's flow. Give `pumps` or `economiser`.",
        ("min_lift",): not ("tower" in parts or is_optimal)
        and 'needs a set point that can move. Give `tower`, or `chilled_water="optimal"`.',
        ("storage_rate", "storage_loss", "initial_level"): given.storage is None
        and "needs a tank. Give its capacity with `storage`.",
        ("monthly",): given.annualise is None
        and "anchors a typical year. Give its weather with `annualise`.",
    }
    return {key: f"`{key}` {why}" for keys, why in reasons.items() for key in keys if why and key in given}


def outfitted(model: PlantModel, given: Settings) -> PlantModel:
    """The model as it is, unless the settings ask for more."""
    if idle := idle_settings(model, given):
        raise ValueError(next(iter(idle.values())))
    parts = equipment_in(model, given)
    if "tower" in parts:
        limits = {"condenser_min": given.condenser_min, "condenser_max": given.condenser_max}
        model = model.with_tower(tower_fields(given), condenser=given.condenser, **limits)
    if parts & {"pumps", "economiser"}:
        model = with_chilled_loop(model, given, "pumps" in parts)
    if "economiser" in parts:
        model = model.with_economiser(fields_of(given, "economiser_"), min_lift=given.min_lift)
    return model if given.min_lift is None else model.with_min_lift(given.min_lift)


def tower_fields(given: Settings) -> dict[str, Any]:
    fields = fields_of(given, "tower_")
    if (count := fields.pop("count", None)) is None:
        return fields
    if count < 1 or not {"flow", "fan_power"} <= fields.keys():
        raise ValueError("`tower_count` is 1 or more, and needs the `tower_flow` and `tower_fan` of each.")
    return fields | {name: count * fields[name] for name in ("flow", "fan_power")}


def with_chilled_loop(model: PlantModel, given: Settings, has_pumps: bool) -> PlantModel:
    set_point, design = given.chilled_water, given.chilled_water_design
    is_constant = isinstance(set_point, float)
    if design is None and is_constant and set_point > water_of(model).coil.supply + RESET_RANGE:
        design = set_point  # no coil of the usual design could work with it
    water = water_of(model, given.chilled_water_rise, design)
    model = with_component(model, water)
    if not has_pumps:
        return model
    condenser_pumps = fields_of(given, "pumps_condenser_")
    if condenser_pumps and given.auxiliary and given.auxiliary.strip("0.%"):
        raise ValueError(
            "`auxiliary` and the condenser pumps' own settings would count the same pumps. Give one of them."
        )
    model = model.with_pumps(fields_of(given, "pumps_chilled_"), condenser_pumps)
    if set_point is None or (is_constant and abs(set_point - water.coil.supply) <= AT_DESIGN):
        return model
    limits = {"chilled_water_min": given.chilled_water_min, "chilled_water_max": given.chilled_water_max}
    return model.with_chilled_water(set_point, min_lift=given.min_lift, **limits)
