"""From the command line's words and flags to a plant and its loads."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.cli.demands import typed_loads
from cnojax.cli.options import FileOptions, LimitOptions, PlantOptions
from cnojax.equipment.model import PlantModel, adjusted, nameplate
from cnojax.files.loads import read_loads
from cnojax.files.plants import open_plant
from cnojax.files.tables.cells import read_number
from cnojax.files.tables.table import Options
from cnojax.operation.loads import Loads
from cnojax.text import quoted
from cnojax.units import find_unit, is_plausible, parse_hours, parse_scale, parse_unit, scale_in, to_celsius


def kilowatts(text: str, flag: str) -> float:
    reading = read_number(text)
    unit = find_unit(reading.suffix or "kW")
    if np.isnan(reading.value()) or unit is None or unit.is_energy or (reading.is_ambiguous and "," in text):
        raise ValueError(f"{flag} is {quoted(text)}. Write it like 1500kW or 400RT, with no comma.")
    return reading.value() * unit.size


def share(text: str, flag: str) -> float:
    reading = read_number(text)
    value = reading.value() / (100 if reading.suffix == "%" else 1)
    if reading.suffix not in ("", "%") or not 0 <= value <= 2:
        raise ValueError(f"{flag} is {quoted(text)}. Write a share like 0.9 or 90%.")
    return value


def parse_temperature(text: str, role: str, unit: str | None = None) -> float:
    """A flag's value, such as 6.7 or 44F, in °C."""
    flag, reading = f"--{role.replace('_', '-')}", read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(f"{flag} is {quoted(text)}, which is not a temperature such as 6.7 or 44F.")
    value = to_celsius(reading.value(), parse_scale(reading.suffix or unit or "C"))
    if not is_plausible(value, role):
        raise ValueError(
            f"{flag} would be {value:.4g} °C, which cannot be. For Fahrenheit, write it like 44F."
        )
    return value


def capacities(options: PlantOptions) -> float | dict[str, float] | None:
    pairs = [text.rpartition("=") for text in options.capacity]
    sizes = {name: kilowatts(size, "--capacity") for name, _, size in pairs}
    if "" in sizes and len(pairs) > 1:
        raise ValueError("Give one --capacity for all chillers, or --capacity NAME=SIZE for each.")
    return sizes.get("", sizes or None)


def open_model(name: str, options: PlantOptions, files: FileOptions) -> PlantModel:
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
        pumps = kilowatts(options.auxiliary, "--auxiliary")
    model = adjusted(model, pumps, options.max_plr)
    if not model.temperature_dependent and (options.chilled_water or options.condenser):
        note = f"{name} has no temperature terms, so the temperatures change nothing."
        model = dataclasses.replace(model, notes=(*model.notes, note))
    return model


def temperatures(options: PlantOptions, files: FileOptions) -> dict[str, Any]:
    given = {"chilled_water": options.chilled_water, "condenser": options.condenser}
    return {
        k: None if v is None else parse_temperature(v, k, files.temperature_unit) for k, v in given.items()
    }


def open_loads(
    path: Path, model: PlantModel, options: PlantOptions, files: FileOptions, **extras: Any
) -> Loads:
    flags: dict = {name: value for name, value in vars(files).items() if name not in ("plant_sheet", "peak")}
    flags |= {"rates": False} | extras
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
    return dataclasses.replace(
        loads, demand=factor * loads.demand, notes=(*loads.notes, note), logged_load=None, logged_power=None
    )


def open_demands(words: Sequence[str], model: PlantModel, options: PlantOptions, files: FileOptions) -> Loads:
    loads = typed_loads(words, model.unit, files)
    given: dict = {
        k: np.full(len(loads.demand), v) for k, v in temperatures(options, files).items() if v is not None
    }
    return dataclasses.replace(loads, **given)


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


def hours(text: str, flag: str) -> float:
    """A length of time, which needs its unit unless it is 0."""
    try:
        return 0 if read_number(text).value() == 0 else parse_hours(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
