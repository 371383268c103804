"""A flag's value, with its unit."""

import numpy as np

from cnojax.files.tables.cells import read_number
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


def kilowatts(text: str, flag: str, of_motor: bool = False) -> float:
    reading = read_number(text)
    is_hp = of_motor and reading.suffix.lower() in ("hp", "bhp")
    unit = Unit("hp", KW_PER_HP) if is_hp else find_unit(reading.suffix or "kW")
    if np.isnan(reading.value()) or unit is None or unit.is_energy or (reading.is_ambiguous and "," in text):
        example = "75kW or 100hp" if of_motor else "1500kW or 400RT"
        raise ValueError(f"{flag} is {quoted(text)}. Write it like {example}, with no comma.")
    return reading.value() * unit.size


def cooling(text: str, flag: str, plant_unit: str, is_energy: bool = False) -> float:
    """In the plant's unit, which a bare number has too; an energy, in that unit times hours."""
    reading, own = read_number(text), parse_unit(plant_unit)
    unit = find_unit(reading.suffix) if reading.suffix else own._replace(is_energy=is_energy)
    is_clear = 0 <= reading.value() < np.inf and not (reading.is_ambiguous and "," in text)
    if not is_clear or unit is None or unit.is_energy != is_energy:
        example = "an amount like 8000RTh or 28MWh" if is_energy else "a rate like 1000RT or 3500kW"
        raise ValueError(f"{flag} is {quoted(text)}. Write {example}, with no comma.")
    return reading.value() * unit.size / own.size


def share(text: str, flag: str) -> float:
    reading = read_number(text)
    value = reading.value() / (100 if reading.suffix == "%" else 1)
    if reading.suffix not in ("", "%") or not 0 <= value <= 2:
        raise ValueError(f"{flag} is {quoted(text)}. Write a share like 0.9 or 90%.")
    return value


def parse_temperature(text: str, role: str, unit: str | None = None, flag: str | None = None) -> float:
    """A flag's value, such as 6.7 or 44F, in °C."""
    flag, reading = flag or f"--{role.replace('_', '-')}", read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(f"{flag} is {quoted(text)}, which is not a temperature such as 6.7 or 44F.")
    value = to_celsius(reading.value(), parse_scale(reading.suffix or unit or "C"))
    if not is_plausible(value, role):
        raise ValueError(
            f"{flag} would be {value:.4g} °C, which cannot be. For Fahrenheit, write it like 44F."
        )
    return value


def kelvins(text: str, flag: str, unit: str | None) -> float:
    reading = read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(
            f"{flag} is {quoted(text)}, which is not a difference of temperature such as 4 or 7F."
        )
    return reading.value() / (1.8 if parse_scale(reading.suffix or unit or "K") == "F" else 1)


def litres_a_second(text: str, flag: str) -> float:
    unit = text.lstrip("+-0123456789., ")
    number = text.removesuffix(unit)
    reading, size = read_number(number.strip()), litres_a_second_in(unit or "L/s")
    if size is None or not reading.value() > 0 or (reading.is_ambiguous and "," in text):
        raise ValueError(
            f"{flag} is {quoted(text)}. Write it like 170L/s, 2700gpm or 610m3/h, with no comma."
        )
    return reading.value() * size


def hours(text: str, flag: str) -> float:
    """A length of time, which needs its unit unless it is 0."""
    try:
        return 0 if read_number(text).value() == 0 else parse_hours(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
