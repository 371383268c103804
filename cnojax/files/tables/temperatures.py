"""A column of temperatures. One that names no unit is in °C, provided that it can be."""

import numpy as np

from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Table
from cnojax.units import is_plausible, parse_scale, scale_in, to_celsius

# The reading that is judged. A cold season in °F can pass for °C, so the weather is judged by its warm rows.
JUDGED = {"dry_bulb": 0.98, "wet_bulb": 0.98}


def read_celsius(table: Table, column: int, scale: str) -> np.ndarray:
    """From a column on this scale, which its cells may name too."""
    return to_celsius(read_numbers(table, column, lambda suffix: scale_in(suffix) == scale or None), scale)


def read_temperatures(table: Table, column: int, role: str, running: np.ndarray | None = None) -> np.ndarray:
    """In °C, with NaN for each cell that cannot be read.

    Only the `running` rows are judged, since the water in an idle chiller warms to that of its room.
    """
    heading, unit = table.headings[column], table.options.temperature_unit
    if heading.quantity not in ("", "temperature"):
        raise table.error(column, f"is in {heading.symbol}, so it is no temperature.")
    scale = (named := scale_in(heading.other_unit)) or parse_scale(unit or "C")
    values = read_celsius(table, column, scale)
    values[np.isinf(values)] = np.nan
    if running is not None and not running.any():
        return values
    if np.isnan(judged := values if running is None else values[running]).all():
        raise table.error(column, "has no temperatures.")
    if not is_plausible(middle := np.nanquantile(judged, JUDGED.get(role, 0.5)), role):
        mend = (
            "Mend its header, if it is in Fahrenheit"
            if named
            else 'If it is in Fahrenheit, give `temperature_unit="F"`'
        )
        raise table.error(column, f"would be about {middle:.3g} °C, which cannot be. {mend}.")
    if not named and unit is None:
        table.note(column, "names no unit, so it is read in °C.")
    return values
