"""Temperatures in flags and in columns. One that names no unit is in °C, provided that it can be."""

import numpy as np
from jaxtyping import Float

from cnojax.files.numbers import DecimalMark, read_number, read_numbers
from cnojax.files.table import Table
from cnojax.files.text import quoted
from cnojax.files.units import words_of

SCALES = {
    "c": "C",
    "degc": "C",
    "celsius": "C",
    "f": "F",
    "degf": "F",
    "fahrenheit": "F",
    "k": "K",
    "kelvin": "K",
}
# Above these, in °C, a value is surely on another scale.
WARMEST = {"chilled_water": 25, "return": 32, "condenser": 56}
COLDEST = -45


def scale_in(text: str) -> str | None:
    words = words_of(text)
    return SCALES.get(words[-1]) if words else None


def parse_scale(text: str) -> str:
    if (scale := scale_in(text)) is None:
        raise ValueError(f"{quoted(text)} is not a unit of temperature. Choose C or F.")
    return scale


def to_celsius(values: np.ndarray | float, scale: str) -> np.ndarray | float:
    return (values - 32) / 1.8 if scale == "F" else values - 273.15 if scale == "K" else values


def parse_temperature(text: str, role: str, unit: str | None = None) -> float:
    """A flag's value, such as 6.7 or 44F, in °C."""
    flag, reading = f"--{role.replace('_', '-')}", read_number(text)
    if np.isnan(reading.value()) or (reading.suffix and not scale_in(reading.suffix)):
        raise ValueError(f"{flag} is {quoted(text)}, which is not a temperature such as 6.7 or 44F.")
    value = float(to_celsius(reading.value(), parse_scale(reading.suffix or unit or "C")))
    if not COLDEST <= value <= WARMEST[role]:
        raise ValueError(
            f"{flag} would be {value:.4g} °C, which cannot be. For Fahrenheit, write it like 44F."
        )
    return value


def read_temperatures(
    table: Table, column: int, role: str, unit: str | None, decimal: DecimalMark | None
) -> Float[np.ndarray, " rows"]:
    """A column in °C, with NaN for each cell that cannot be read. `unit` holds if the column names none."""
    header = table.headers[column]
    in_cells = (scale_in(read_number(cell).suffix) for cell in table.columns[column][:100])
    named = scale_in(header) or next(filter(None, in_cells), None)
    scale = named or parse_scale(unit or "C")
    values = read_numbers(table, column, decimal, lambda suffix: 1 if scale_in(suffix) == scale else None)
    values = np.where(np.isfinite(values), to_celsius(values, scale), np.nan)
    if np.isnan(values).all():
        raise ValueError(f"{table.source}: the column {quoted(header)} has no temperatures.")
    if not COLDEST <= (middle := np.nanmedian(values)) <= WARMEST[role]:
        mend = "Mend its header" if named else "If it is in Fahrenheit, give --temperature-unit F"
        raise ValueError(
            f"{table.source}: {quoted(header)} would be about {middle:.3g} °C, which cannot be. {mend}."
        )
    if not named and unit is None:
        table.notes.append(f"{table.source}: {quoted(header)} names no unit, so it is read in °C.")
    return values
