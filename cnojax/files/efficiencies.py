"""How people spell a chiller's efficiency."""

import re

from cnojax.equipment.chiller import Values
from cnojax.units import KW_PER_RT, spelt

EFFICIENCIES = {"kW/ton": r"\bi?kw (per )?(tons?|t|tr|rt)\b", "COP": r"\bcop\b", "EER": r"\beer\b"}
PLAUSIBLE_KW_PER_TON = (0.2, 2.5)  # at full load
KW_PER_TON_AT_ONE = {"COP": KW_PER_RT, "EER": 12}


def split_efficiency(text: str) -> tuple[str | None, set[str]]:
    """The unit of efficiency that a header names, and its other words."""
    words = re.sub(r"(?<=[a-z])(?=\d)", " ", spelt(text))
    unit = next((unit for unit, pattern in EFFICIENCIES.items() if re.search(pattern, words)), None)
    return unit, set((re.sub(EFFICIENCIES[unit], "", words) if unit else words).split())


def as_kw_per_ton(values: Values, unit: str) -> Values:
    return KW_PER_TON_AT_ONE[unit] / values if unit in KW_PER_TON_AT_ONE else values
