"""The fields that act in EnergyPlus and not here. tests/data/energyplus_fields.toml accounts for the rest."""

import contextlib

from cnojax.files.energyplus.objects import Item, Model
from cnojax.text import quoted

# For each field, the value at which it does nothing. So does an empty one, and a schedule that is always on.
IDLE: dict[str, str | float] = {
    "design_heat_recovery_water_flow_rate": 0,
    "basin_heater_capacity": 0,
    "condenser_flow_control": "constantflow",
    "thermosiphon_capacity_fraction_curve_name": "",
    "pump_flow_rate_schedule_name": "",
    "availability_schedule_name": "",
    "operation_minimum_temperature_limit": "",
    "operation_maximum_temperature_limit": "",
    "design_u_factor_times_area_value": "autosize",
    "high_fan_speed_u_factor_times_area_value": "autosize",
    "design_air_flow_rate_u_factor_times_area_value": "autosize",
    "design_water_flow_rate_per_unit_of_nominal_capacity": 5.382e-8,
    "design_fan_power_per_unit_of_nominal_capacity": 0.0105,
    "heat_rejection_capacity_and_nominal_capacity_sizing_ratio": 1.25,
    "number_of_cells": 1,
    "plant_loop_demand_calculation_scheme": "singlesetpoint",
} | {f"control_scheme_{i}_schedule_name": "" for i in range(1, 9)}


def unmodelled(model: Model, item: Item) -> list[str]:
    """A note on each of its fields that is set, and not modelled."""

    def acts(field: str) -> bool:
        value: str | float = "autosize" if field in item.autosized else item.choice(field)
        if field.endswith("schedule_name") and min(model.scheduled_values(item.text(field)), default=0) >= 1:
            return False
        with contextlib.suppress(ValueError):
            value = float(value)
        return value not in ("", IDLE[field])

    names = (field.replace("_", " ") for field in item.fields if field in IDLE and acts(field))
    return [f"the {name} of {quoted(item.name)} is not modelled." for name in names]
