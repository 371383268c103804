"""A setting's value, from its text with a unit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np

from cnojax.equipment.set_points import SetPoint, as_set_point, is_more_than_a_number
from cnojax.files.tables.cells import read_number
from cnojax.series.conditions import Conditions
from cnojax.settings import FIELDS, Settings
from cnojax.text import quoted
from cnojax.units import (
    KW_PER_HP,
    Unit,
    find_unit,
    is_plausible,
    litres_a_second_in,
    parse_hours,
    parse_scale,
    parse_unit,
    scale_in,
    to_celsius,
)


def kilowatts(text: str, name: str, of_motor: bool = False) -> float:
    reading = read_number(text)
    is_hp = of_motor and reading.suffix.lower() in ("hp", "bhp")
    unit = Unit("hp", KW_PER_HP) if is_hp else find_unit(reading.suffix or "kW")
    if np.isnan(reading.value()) or unit is None or unit.is_energy or (reading.is_ambiguous and "," in text):
        example = "75kW or 100hp" if of_motor else "1500kW or 400RT"
        raise ValueError(f"`{name}` is {quoted(text)}. Write it like {example}, with no comma.")
    return reading.value() * unit.size


def cooling(text: str, name: str, plant_unit: str, is_energy: bool = False) -> float:
    """In the plant's unit, which a bare number has too; an energy, in that unit times hours."""
    reading, own = read_number(text), parse_unit(plant_unit)
    unit = find_unit(reading.suffix) if reading.suffix else own._replace(is_energy=is_energy)
    is_clear = 0 <= reading.value() < np.inf and not (reading.is_ambiguous and "," in text)
    if not is_clear or unit is None or unit.is_energy != is_energy:
        example = "an amount like 8000RTh or 28MWh" if is_energy else "a rate like 1000RT or 3500kW"
        raise ValueError(f"`{name}` is {quoted(text)}. Write {example}, with no comma.")
    return reading.value() * unit.size / own.size


def share(text: str, name: str) -> float:
    reading = read_number(text)
    value = reading.value() / (100 if reading.suffix == "%" else 1)
    if reading.suffix not in ("", "%") or not 0 <= value <= 2:
        raise ValueError(f"`{name}` is {quoted(text)}. Write a share like 0.9 or 90%.")
    return value


def temperature(text: str, name: str, role: str, unit: str | None) -> float:
    """Such as 6.7 or 44F, in °C."""
    reading = read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(f"`{name}` is {quoted(text)}, which is not a temperature such as 6.7 or 44F.")
    value = to_celsius(reading.value(), parse_scale(reading.suffix or unit or "C"))
    if not is_plausible(value, role):
        raise ValueError(
            f"`{name}` would be {value:.4g} °C, which cannot be. For Fahrenheit, write it like 44F."
        )
    return value


def kelvins(text: str, name: str, unit: str | None) -> float:
    reading = read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(
            f"`{name}` is {quoted(text)}, which is not a difference of temperature such as 4 or 7F."
        )
    return reading.value() / (1.8 if parse_scale(reading.suffix or unit or "K") == "F" else 1)


def litres_a_second(text: str, name: str) -> float:
    unit = text.lstrip("+-0123456789., ")
    number = text.removesuffix(unit)
    reading, size = read_number(number.strip()), litres_a_second_in(unit or "L/s")
    if size is None or not reading.value() > 0 or (reading.is_ambiguous and "," in text):
        raise ValueError(
            f"`{name}` is {quoted(text)}. Write it like 170L/s, 2700gpm or 610m3/h, with no comma."
        )
    return reading.value() * size


def by_chiller(texts: Sequence[str], name: str, read: Callable[[str], Any] = str) -> Any:
    """One value for all chillers, or one for each that is named; None if there are no texts."""
    values = {chiller.strip(): read(value) for chiller, _, value in (text.rpartition("=") for text in texts)}
    if "" in values and len(texts) > 1:
        raise ValueError(f"Give one `{name}` for all chillers, or one such as NAME=VALUE for each.")
    return values.get("", values or None)


def hours(text: str, name: str) -> float:
    """A length of time, which needs its unit unless it is 0."""
    try:
        return 0 if read_number(text).value() == 0 else parse_hours(text)
    except ValueError as error:
        raise ValueError(f"`{name}`: {error}") from None


def set_point(text: str, name: str, role: str, unit: str | None) -> float | SetPoint:
    if is_more_than_a_number(text):
        return as_set_point(text, role, parse_scale(unit or "C"))
    return temperature(text, name, role, unit)


def with_values(given: Settings, unit: str | None) -> Settings:
    """The settings with each quantity as a number in °C, K, kW, L/s or hours, or as a `SetPoint`.

    `unit` is that of a temperature that names none.
    """
    readers: dict[str, Callable[[str, str], Any]] = {
        "flow": litres_a_second,
        "motor": partial(kilowatts, of_motor=True),
        "share": share,
        "duration": hours,
        "difference": partial(kelvins, unit=unit),
    }
    for role in Conditions._fields:
        readers[role] = partial(temperature, role=role, unit=unit)
        readers[f"{role}_set_point"] = partial(set_point, role=role, unit=unit)
    kinds = {
        key: get_args(FIELDS[key].type)[-1:]
        for key, text in given.items()
        if key in FIELDS and isinstance(text, str)
    }
    return given | {
        key: reader(given[key], key)
        for key in kinds
        for kind, reader in readers.items()
        if kinds[key] == (kind,)
    }
