"""Demands from the command line: typed values, or one load file."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.files.model_temperatures import with_model_temperatures
from cnojax.files.opening import temperatures
from cnojax.files.tables.cells import read_number
from cnojax.files.weather import with_weather
from cnojax.notes import idle_flags
from cnojax.series.loads import Loads
from cnojax.settings import FileSettings, Settings
from cnojax.text import quoted
from cnojax.units import find_unit, parse_hours, parse_unit

FOR_TYPED_DEMANDS = ("load_unit", "step", "decimal", "temperature_unit", "plant_sheet")
NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.I)


def is_typed_demand(word: str) -> bool:
    reading = read_number(word)
    is_number = not np.isnan(reading.value()) and (
        not reading.suffix or find_unit(reading.suffix) is not None
    )
    return is_number or bool(NOT_FINITE.fullmatch(word))


def load_file_among(words: Sequence[str]) -> Path | None:
    if not words:
        raise ValueError("Give one or more demands, or a load file: cnojax solve twenty 5800")
    if len(words) == 1 and not is_typed_demand(words[0]):
        path = Path(words[0]).expanduser()
        if path.exists() or path.suffix[1:2].isalpha():
            return path
    return None


def open_demands(words: Sequence[str], model: PlantModel, given: Settings) -> Loads:
    loads = typed_loads(words, model.unit, given)
    loads = with_weather(loads, given.weather, ()) if given.weather else loads
    idle = idle_flags(given.without(*FOR_TYPED_DEMANDS).among(FileSettings), "there is no file of loads")
    typed: dict = {name: np.full(len(loads.demand), value) for name, value in temperatures(given).items()}
    return with_model_temperatures(dataclasses.replace(loads, notes=(*loads.notes, *idle), **typed), [model])


def typed_loads(words: Sequence[str], unit: str, options: Settings) -> Loads:
    joined: list[str] = []
    for word in words:
        if joined and find_unit(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    demand = np.array([typed_demand(word, unit, options) for word in joined])
    is_bare = options.load_unit is None and any(not read_number(word).suffix for word in joined)
    notes = (f"A demand that names no unit is in the plant's, {unit}.",) if is_bare else ()
    hours = np.full(len(demand), parse_hours(options.step or "1h"))
    return Loads(demand, unit, hours, None, np.arange(1, len(demand) + 1), notes)


def typed_demand(word: str, unit: str, options: Settings) -> float:
    if not is_typed_demand(word):
        if Path(word).exists():
            raise ValueError(f"{word} is a file. Give one load file, or demands, but no more than that.")
        raise ValueError(f"{quoted(word)} is neither a demand, such as 5800, 5800RT or 20MW, nor a file.")
    if NOT_FINITE.fullmatch(word):
        return float(word)
    reading = read_number(word)
    if reading.is_ambiguous and "," in word and options.decimal is None:
        raise ValueError(
            f"The demand {quoted(word)} could be {reading.point:g} or {reading.comma:g}. "
            'Write it without the comma, or give `decimal="point"` or `decimal="comma"`.'
        )
    given = parse_unit(reading.suffix or options.load_unit or unit)
    if given.is_energy and options.step is None:
        raise ValueError(
            f"The demand {quoted(word)} is in {given.symbol}, an energy. Give its time with `step`."
        )
    hours = parse_hours(options.step) if given.is_energy and options.step else 1
    return reading.value(options.decimal) * (given.size / parse_unit(unit).size) / hours
