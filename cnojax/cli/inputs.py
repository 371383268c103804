"""From the command line's words and flags to a plant and its loads."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.cli.demands import typed_loads
from cnojax.cli.loops import economiser_fields, own_equipment, with_loops
from cnojax.cli.options import NO_TOWER, FileOptions, LimitOptions, PlantOptions, TowerOptions
from cnojax.cli.quantities import kilowatts, parse_temperature, share
from cnojax.cli.towers import with_tower
from cnojax.equipment.model import PlantModel, adjusted
from cnojax.equipment.physics import nameplate
from cnojax.equipment.set_points import is_more_than_a_number
from cnojax.files.loads import read_loads
from cnojax.files.model_temperatures import with_model_temperatures
from cnojax.files.plants import open_plant
from cnojax.files.tables.table import Options
from cnojax.files.weather import with_weather
from cnojax.notes import idle_flags
from cnojax.series.loads import Loads, without_log
from cnojax.units import parse_unit

FOR_TYPED_DEMANDS = ("load_unit", "step", "decimal", "temperature_unit", "plant_sheet")


def flags_given(options: Any, but: Sequence[str] = ()) -> list[str]:
    """The fields of a group of flags that are not at their defaults."""
    fields = dataclasses.fields(options)
    return [f.name for f in fields if getattr(options, f.name) != f.default and f.name not in but]


def capacities(options: PlantOptions) -> float | dict[str, float] | None:
    pairs = [text.rpartition("=") for text in options.capacity]
    sizes = {name: kilowatts(size, "--capacity") for name, _, size in pairs}
    if "" in sizes and len(pairs) > 1:
        raise ValueError("Give one --capacity for all chillers, or --capacity NAME=SIZE for each.")
    return sizes.get("", sizes or None)


def open_model(
    name: str, options: PlantOptions, files: FileOptions, tower: TowerOptions = NO_TOWER
) -> PlantModel:
    model = open_plant(
        name, options.chiller, capacities(options), options.sizes, Options(files.plant_sheet, files.decimal)
    )
    pumps = None
    if options.auxiliary and options.auxiliary.endswith("%"):
        pumps = (
            share(options.auxiliary, "--auxiliary")
            * nameplate(model, "capacity")
            * parse_unit(model.unit).size
        )
    elif options.auxiliary:
        pumps = kilowatts(options.auxiliary, "--auxiliary", of_motor=True)
    model = adjusted(model, pumps, options.max_plr)
    loops, unit = tower.loops, files.temperature_unit
    own = own_equipment(model, name) if loops.whole_plant else set()
    if own & {"tower", "economiser"} or loops.economiser or economiser_fields(loops, unit):
        tower = dataclasses.replace(tower, tower=True)
    model = with_loops(with_tower(model, tower, options.condenser, unit), loops, options, own, unit)
    if not (model.temperature_dependent or model.components) and (options.chilled_water or options.condenser):
        note = f"{name} has no temperature terms, so the temperatures change nothing."
        model = model.with_notes(note)
    return model


def temperatures(options: PlantOptions, files: FileOptions) -> dict[str, Any]:
    """Those that are plain numbers. A reset is the model's."""
    condenser = None if is_more_than_a_number(options.condenser or "") else options.condenser
    chilled_water = None if is_more_than_a_number(options.chilled_water or "") else options.chilled_water
    given = {"chilled_water": chilled_water, "condenser": condenser}
    return {
        k: None if v is None else parse_temperature(v, k, files.temperature_unit) for k, v in given.items()
    }


def outdoor(tower: TowerOptions, files: FileOptions) -> dict[str, float]:
    given = {"wet_bulb": tower.wet_bulb, "dry_bulb": tower.dry_bulb}
    return {k: parse_temperature(v, k, files.temperature_unit) for k, v in given.items() if v is not None}


def open_loads(
    path: Path,
    model: PlantModel,
    options: PlantOptions,
    files: FileOptions,
    tower: TowerOptions,
    **extras: Any,
) -> Loads:
    flags: dict = {name: value for name, value in vars(files).items() if name not in ("plant_sheet", "peak")}
    flags |= {"rates": False, "weather": tower.weather or False} | outdoor(tower, files) | extras
    loads = read_loads(path.expanduser(), model, **flags, **temperatures(options, files))
    if files.peak is None:
        return loads
    peak, size = np.nanmax(loads.demand, initial=0), nameplate(model, "capacity").sum()
    if peak <= 0:
        raise ValueError(f"{path} has no load above zero for --peak to scale.")
    factor = share(files.peak, "--peak") * size / peak
    note = (
        f"The loads are multiplied by {factor:.4g}, to peak at {factor * peak:,.6g} {loads.unit}. "
        "Any log is left out."
    )
    return dataclasses.replace(without_log(loads), demand=factor * loads.demand, notes=(*loads.notes, note))


def open_with_log(
    path: Path, model: PlantModel, options: PlantOptions, files: FileOptions, tower: TowerOptions
) -> Loads:
    """With each chiller's logged load and no rates. A log that cannot be read costs only a note."""
    loads = open_loads(path, model, options, files, tower)
    try:
        log = open_loads(path, model, options, files, tower, rates=True, price=0, co2=0)
    except ValueError as error:
        return dataclasses.replace(loads, notes=(*loads.notes, f"The log's starts are not counted. {error}"))
    return dataclasses.replace(loads, logged_load=log.logged_load)


def open_demands(
    words: Sequence[str],
    model: PlantModel,
    options: PlantOptions,
    files: FileOptions,
    tower: TowerOptions = NO_TOWER,
) -> Loads:
    loads = typed_loads(words, model.unit, files)
    loads = with_weather(loads, tower.weather, ()) if tower.weather else loads
    idle = idle_flags(flags_given(files, but=FOR_TYPED_DEMANDS), "there is no file of loads")
    loads = dataclasses.replace(loads, notes=(*loads.notes, *idle))
    typed = temperatures(options, files) | outdoor(tower, files)
    given: dict = {k: np.full(len(loads.demand), v) for k, v in typed.items() if v is not None}
    return with_model_temperatures(dataclasses.replace(loads, **given), [model])


def counts(limits: LimitOptions, model: PlantModel) -> dict:
    chillers, min_on, max_on = len(model.names), limits.min_on, limits.max_on
    for flag, count in (("--min-on", min_on), ("--max-on", max_on)):
        if count is not None and count < 0:
            raise ValueError(f"{flag} is {count}, but a number of chillers cannot be negative.")
    if min_on > chillers:
        raise ValueError(f"--min-on is {min_on}, but the plant has only {chillers} chillers.")
    if max_on is not None and min_on > max_on:
        raise ValueError(f"--min-on is {min_on}, above --max-on of {max_on}, so nothing could run.")
    return {"min_on": min_on, "max_on": chillers if max_on is None else min(max_on, chillers)}


def turn_order(order: Sequence[str], model: PlantModel) -> list[str]:
    """Each --order is one name, or several with commas between."""
    names = {name.casefold() for name in model.names}
    return [
        part.strip() for text in order for part in ([text] if text.casefold() in names else text.split(","))
    ]


def paths_of(*names: str | Path | None) -> list[Path]:
    return [Path(name).expanduser() for name in names if name]
