"""How people spell a chiller's efficiency."""

import re

import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Table
from cnojax.units import KW_PER_RT, spelt

EFFICIENCIES = {
    "kW/ton": r"\bi?kw (per )?(tons?|t|tr|rt)\b",
    "COP": r"(\b(eer|cop) |(?<=plv )|(?<=plv si ))k?w (per )?k?w\b|\bcop\b",
    "EER": r"\b(eer )?btu( h)? (per )?w( ?h)?\b|\beer\b",
}
# An EER is in Btu/Wh in America and in kW/kW in Europe. Below the first it is surely European, and from
# the second on surely American.
EER_OVERLAP = (4.8, 8)
PLAUSIBLE_KW_PER_TON = (0.2, 2.5)  # at full load
KW_PER_TON_AT_ONE = {"COP": KW_PER_RT, "EER": 12}


def split_efficiency(text: str) -> tuple[str | None, set[str]]:
    """The unit of efficiency that a header names, and its other words."""
    words = re.sub(r"(?<=[a-z])(?=\d)", " ", spelt(text))
    unit = next((unit for unit, pattern in EFFICIENCIES.items() if re.search(pattern, words)), None)
    return unit, set((re.sub(EFFICIENCIES[unit], "", words) if unit else words).split())


def as_kw_per_ton(values: Values, unit: str) -> Values:
    return KW_PER_TON_AT_ONE[unit] / values if unit in KW_PER_TON_AT_ONE else values


def read_efficiencies(table: Table, column: int, unit: str | None) -> np.ndarray:
    return read_numbers(table, column, lambda suffix: split_efficiency(suffix)[0] == unit or None)


def settled_unit(table: Table, column: int, unit: str, values: np.ndarray, in_tons: bool) -> str:
    """The unit of a column of efficiencies, in which a European EER is a COP."""
    usual = np.median(values[values > 0]) if (values > 0).any() else np.inf
    if unit != "EER" or "btu" in table.headers[column].lower() or usual >= EER_OVERLAP[1]:
        return unit
    mend = "Call the column EER (kW/kW) or EER (Btu/Wh)"
    if in_tons and usual >= EER_OVERLAP[0]:
        raise table.error(column, f"is about {usual:.3g}, which could be in kW/kW or in Btu/Wh. {mend}.")
    table.note(
        column, f"is below {EER_OVERLAP[1]}, so it is read in kW/kW, as in Europe. {mend} to settle it."
    )
    return "COP"
