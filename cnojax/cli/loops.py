"""From the flags for pumps, the chilled water and an economiser to a plant that has them."""

from typing import Any

from cnojax.cli.options import LoopOptions, PlantOptions
from cnojax.cli.quantities import kelvins, kilowatts, litres_a_second, parse_temperature, share
from cnojax.equipment.condenser import TowerDesign
from cnojax.equipment.model import PlantModel, water_of, with_component
from cnojax.equipment.pump_sizing import PumpDesign
from cnojax.equipment.set_points import as_set_point, is_more_than_a_number
from cnojax.units import parse_scale

AT_DESIGN = 0.1  # K, within which a set point is the design's own


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given_in(options: LoopOptions, prefix: str, readers: dict[str, Any]) -> dict[str, Any]:
    texts = {name: getattr(options, prefix + name) for name in readers}
    return {
        name: readers[name](text, flag_of(prefix + name)) for name, text in texts.items() if text is not None
    }


def parse_chilled_water(text: str | None, unit: str | None, flag: str = "--chilled-water") -> Any:
    if text is None or is_more_than_a_number(text):
        return text and as_set_point(text, "chilled_water", parse_scale(unit or "C"))
    return parse_temperature(text, "chilled_water", unit, flag)


def pump_fields(options: LoopOptions, loop: str) -> dict[str, Any]:
    readers = {
        "flow": litres_a_second,
        "power": lambda text, flag: kilowatts(text, flag, of_motor=True),
        "count": lambda count, flag: count,
        "speed": lambda speed, flag: speed == "variable",
        "min_flow": share,
    }
    names = {"speed": "variable", "min_flow": "min_share"}
    return {
        names.get(name, name): value for name, value in given_in(options, f"pumps_{loop}_", readers).items()
    }


def own_equipment(model: PlantModel, name: str) -> set[str]:
    """What `--whole-plant` takes from a model."""
    design = model.source.hydronics
    has = {
        "tower": model.source.tower != TowerDesign() and "water" in model.cooled_by,
        "pumps": (design.chilled_pumps, design.condenser_pumps) != (PumpDesign(), PumpDesign()),
        "economiser": design.economiser.exists,
    }
    if not any(has.values()):
        raise ValueError(
            f"--whole-plant takes an EnergyPlus model's own tower, pumps and economiser, and {name} has "
            "none. Give --tower, --pumps or --economiser for ones of a usual size."
        )
    return {part for part, exists in has.items() if exists}


def economiser_fields(options: LoopOptions, unit: str | None) -> dict[str, Any]:
    readers = {
        "ua": lambda value, flag: value,
        "flow": litres_a_second,
        "enable_below": lambda text, flag: parse_temperature(text, "wet_bulb", unit, flag),
    } | dict.fromkeys(("min_difference", "offset"), lambda text, flag: kelvins(text, flag, unit))
    return given_in(options, "economiser_", readers)


def with_loops(
    model: PlantModel, options: LoopOptions, plant: PlantOptions, own: set[str], unit: str | None
) -> PlantModel:
    """The model as it is, unless a flag asks for more. `own` is what `--whole-plant` asks for."""
    readers: dict = dict.fromkeys(
        ("min", "max", "design"), lambda text, flag: parse_temperature(text, "chilled_water", unit, flag)
    )
    water = given_in(
        options, "chilled_water_", readers | {"rise": lambda text, flag: kelvins(text, flag, unit)}
    )
    chilled, condenser, exchanger = (
        pump_fields(options, "chilled"),
        pump_fields(options, "condenser"),
        economiser_fields(options, unit),
    )
    set_point, moves = (
        parse_chilled_water(plant.chilled_water, unit),
        is_more_than_a_number(plant.chilled_water or ""),
    )
    has_pumps = bool(options.pumps or chilled or condenser or moves or "pumps" in own)
    has_economiser = bool(options.economiser or exchanger or "economiser" in own)
    if condenser and plant.auxiliary and plant.auxiliary.strip("0.%"):
        raise ValueError(
            "--auxiliary and the flags --pumps-condenser would count the same pumps. Give one of them."
        )
    for name in water:
        if name in ("min", "max") and not moves:
            raise ValueError(
                f"--chilled-water-{name} limits a reset or the optimum. Give --chilled-water optimal."
            )
        if not (has_pumps or has_economiser):
            raise ValueError(f"--chilled-water-{name} is for the water's flow. Give --pumps or --economiser.")
    if has_pumps or has_economiser:
        model = with_component(model, design := water_of(model, water.get("rise"), water.get("design")))
        model = model.with_pumps(chilled, condenser) if has_pumps else model
        if has_pumps and set_point is not None and (moves or abs(set_point - design.coil.supply) > AT_DESIGN):
            model = model.with_chilled_water(
                set_point, chilled_water_min=water.get("min"), chilled_water_max=water.get("max")
            )
    lift = None if options.min_lift is None else kelvins(options.min_lift, "--min-lift", unit)
    if has_economiser:
        return model.with_economiser(exchanger, min_lift=lift)
    if lift is not None and model.condenser_loop is None and not (moves and set_point.is_optimal):
        raise ValueError(
            "--min-lift needs a set point that can move. Give --tower, or --chilled-water optimal."
        )
    return model if lift is None else model.with_min_lift(lift)
