"""From the tower's flags to a plant with a tower."""

import math

from cnojax.cli.options import TowerOptions
from cnojax.cli.quantities import kelvins, kilowatts, litres_a_second, parse_temperature
from cnojax.equipment.model import PlantModel
from cnojax.equipment.set_points import SetPoint, as_set_point, is_more_than_a_number
from cnojax.units import parse_scale


def parse_set_point(
    text: str | None, unit: str | None, flag: str = "--condenser"
) -> float | str | SetPoint | None:
    if text is None or is_more_than_a_number(text):
        return text and as_set_point(text, "condenser", parse_scale(unit or "C"))
    return parse_temperature(text, "condenser", unit, flag)


def with_tower(
    model: PlantModel, options: TowerOptions, condenser: str | None, unit: str | None
) -> PlantModel:
    """The model as it is, unless a flag asks for a tower."""
    readers = {
        "flow": litres_a_second,
        "fan": lambda text, flag: kilowatts(text, flag, of_motor=True),
        "wet_bulb": lambda text, flag: parse_temperature(text, "wet_bulb", unit, flag),
        "approach": lambda text, flag: kelvins(text, flag, unit),
        "range": lambda text, flag: kelvins(text, flag, unit),
    }
    fields = {
        name.replace("fan", "fan_power"): read(text, f"--tower-{name.replace('_', '-')}")
        for name, read in readers.items()
        if (text := getattr(options, f"tower_{name}")) is not None
    }
    limits = {
        name: parse_temperature(text, "condenser", unit, f"--{name.replace('_', '-')}")
        for name in ("condenser_min", "condenser_max")
        if (text := getattr(options, name)) is not None
    }
    if (count := options.tower_count) is not None:
        if not 1 <= count < math.inf or not {"flow", "fan_power"} <= fields.keys():
            raise ValueError(
                "--tower-count is 1 or more, and needs the --tower-flow and --tower-fan of each."
            )
        fields |= {name: count * fields[name] for name in ("flow", "fan_power")}
    if options.tower or fields or is_more_than_a_number(condenser or ""):
        return model.with_tower(fields, condenser=parse_set_point(condenser, unit), **limits)
    if limits:
        raise ValueError("--condenser-min and --condenser-max limit a tower's set point. Give --tower.")
    return model
