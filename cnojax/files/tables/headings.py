"""A column's header, split into its name and its unit."""

import re
from typing import NamedTuple

from cnojax.units import QUANTITIES, UNITS, Unit, find_unit, is_unit, spelt, words_of

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Heading(NamedTuple):
    """A header, split: "Cooling Load (kW)" is "cooling_load" and kW.

    Attributes:
        other_unit: What seems to be a unit but is none of cooling, such as "%"; otherwise empty.
    """

    name: str
    unit: Unit | None = None
    other_unit: str = ""

    @property
    def words(self) -> set[str]:
        return set(self.name.split("_"))

    @property
    def symbol(self) -> str:
        return self.unit.symbol if self.unit else self.other_unit

    @property
    def quantity(self) -> str:
        """By its unit: "heat", "temperature", "flow" or "other"; empty if it names none that is known."""
        return "heat" if self.unit else QUANTITIES.get(spelt(self.other_unit), "")


def split_heading(header: str) -> Heading:
    words, asides = words_of(BRACKETS.sub(" ", header)), BRACKETS.findall(header)
    if aside := next(filter(is_unit, asides), None):
        return Heading("_".join(words), unit := find_unit(aside), "" if unit else aside.strip())
    for start in range(max(0, len(words) - 3), len(words)):
        name, tail = "_".join(words[:start]), " ".join(words[start:])
        if unit := UNITS.get(words[start:]):
            return Heading(name.removesuffix("_in"), unit)
        if tail in QUANTITIES and (start or len(tail) > 1 or tail == "%"):
            return Heading(name, None, tail)
    inner = [UNITS[word,] for word in words if (word,) in UNITS and len(word) > 1]
    if len(inner) == 1 and "h" not in words and "per" not in words:
        return Heading("_".join(word for word in words if (word,) not in UNITS), inner[0])
    others = [aside.strip() for aside in asides if words_of(aside)] + [unit.symbol for unit in inner]
    return Heading("_".join(words), None, others[0] if others else "%" if "%" in words else "")
