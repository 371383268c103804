"""From settings, whose quantities have been read, to a plant, its loads and its tank."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.equipment.model import PlantModel, adjusted
from cnojax.equipment.physics import nameplate
from cnojax.equipment.storage import Storage
from cnojax.files.loads import read_loads
from cnojax.files.outfitting import outfitted
from cnojax.files.plants import open_plant
from cnojax.files.quantities import by_chiller, cooling, kilowatts, share
from cnojax.files.tables.table import Source
from cnojax.series.conditions import Conditions
from cnojax.series.loads import Loads, without_log
from cnojax.settings import LoadSettings, Settings, TableSettings

HOURS_TO_FILL = 8
MOST_LOSS = 0.08  # in an hour; more is surely a percentage


def capacities(given: Settings) -> float | dict[str, float] | None:
    return by_chiller(given.capacity, "capacity", lambda size: kilowatts(size, "capacity"))


def open_chillers(plant: Source, given: Settings) -> PlantModel:
    options = TableSettings(sheet=given.plant_sheet, decimal=given.decimal)
    return open_plant(plant, given.chiller, capacities(given), given.sizes, options)


def as_given(chillers: PlantModel, given: Settings) -> PlantModel:
    """The chillers of a file, with the pump power and the equipment that the settings give them."""
    pumps = None
    if given.auxiliary and given.auxiliary.endswith("%"):
        pumps = share(given.auxiliary, "auxiliary") * nameplate(chillers, "capacity") * chillers.kw_per_unit
    elif given.auxiliary:
        pumps = kilowatts(given.auxiliary, "auxiliary", of_motor=True)
    model = outfitted(adjusted(chillers, pumps, given.max_plr), given)
    if model.temperature_dependent or model.components or given.keys().isdisjoint(Conditions._fields[:2]):
        return model
    return model.with_notes("The plant has no temperature terms, so the temperatures change nothing.")


def open_model(plant: Source, given: Settings) -> PlantModel:
    return as_given(open_chillers(plant, given), given)


def temperatures(given: Settings) -> dict[str, Any]:
    """Those that are plain numbers. A reset is the model's."""
    return {name: given[name] for name in Conditions._fields if isinstance(given.get(name), float)}


def open_loads(path: Any, model: PlantModel, given: Settings, **extras: Any) -> Loads:
    keywords = given.among(LoadSettings) | temperatures(given)
    keywords |= {"rates": False, "weather": given.get("weather", False)}
    loads = read_loads(Path(path).expanduser() if isinstance(path, str) else path, model, **keywords | extras)
    if given.peak is None:
        return loads
    peak, size = np.nanmax(loads.demand, initial=0), nameplate(model, "capacity").sum()
    if peak <= 0:
        raise ValueError("There is no load above zero for `peak` to scale.")
    factor = given.peak * size / peak
    note = (
        f"The loads are multiplied by {factor:.4g}, to peak at {factor * peak:,.6g} {loads.unit}. "
        "Any log is left out."
    )
    return dataclasses.replace(without_log(loads), demand=factor * loads.demand, notes=(*loads.notes, note))


def counts(given: Settings, model: PlantModel) -> dict[str, Any]:
    chillers, min_on, max_on = len(model.names), given.min_on, given.max_on
    for key in ("min_on", "max_on"):
        if given.get(key, 0) < 0:
            raise ValueError(f"`{key}` is {given[key]}, but a number of chillers cannot be negative.")
    if min_on > chillers:
        raise ValueError(f"`min_on` is {min_on}, but the plant has only {chillers} chillers.")
    if max_on is not None and min_on > max_on:
        raise ValueError(f"`min_on` is {min_on}, above `max_on` of {max_on}, so nothing could run.")
    return {"min_on": min_on, "max_on": chillers if max_on is None else min(max_on, chillers)}


def turn_order(order: Sequence[str], model: PlantModel) -> list[str]:
    """Each text is one name, or several with commas between."""
    names = {name.casefold() for name in model.names}
    return [
        part.strip() for text in order for part in ([text] if text.casefold() in names else text.split(","))
    ]


def paths_of(*names: Any) -> list[Path]:
    return [Path(name).expanduser() for name in names if isinstance(name, str | Path)]


def tank_of(given: Settings, model: PlantModel) -> Storage | None:
    """The tank in the plant's unit and in hours."""
    if given.storage is None:
        return None
    capacity = cooling(given.storage, "storage", model.unit, is_energy=True)
    rates = [capacity / HOURS_TO_FILL]
    if given.storage_rate is not None:
        # A unit such as kBtu/h has a stroke too, but no digit follows it.
        rates = [
            cooling(part, "storage_rate", model.unit)
            for part in re.split(r"/(?=\s*[\d.])", given.storage_rate, maxsplit=1)
        ]
    level, loss = given.initial_level or "0", given.storage_loss or 0
    if level.endswith("%"):
        initial = capacity * share(level, "initial_level")
    else:
        initial = cooling(level, "initial_level", model.unit, is_energy=True)
        if 0 < initial <= 1 < capacity and not any(map(str.isalpha, level)):
            raise ValueError(
                f"`initial_level` is {level}. Write a share like 40%, or an amount like 3000RTh."
            )
    if loss > MOST_LOSS:
        raise ValueError(f"`storage_loss` would be {100 * loss:g} % in each hour. For 0.1 %, write 0.1%.")
    return Storage(capacity, rates[0], rates[-1], loss, initial)
