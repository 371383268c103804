"""A column's header, split into its name and its unit."""

import functools
import re
from typing import NamedTuple

from cnojax.units import (
    EXPRESSION,
    OTHER_UNITS,
    SCALES,
    SHARED_BY,
    TIME,
    Unit,
    find_unit,
    is_unit,
    quantity_of,
    terms_of,
    words_of,
)

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
COMPOUND = re.compile(rf"(?<!\S)(?<!per )(?:(?:{SHARED_BY}) (?:/|per) )??{EXPRESSION}(?!\S)")
LAST_WORDS = re.compile(rf"(?<!\S)(?:{OTHER_UNITS}|{'|'.join(SCALES)})$")
DIVISOR = re.compile(rf"(?:/|\bper) (?:{SHARED_BY})\b")
UNKNOWN_RATE = re.compile(rf"(?<= )\w+ / (?:{SHARED_BY})$")
MULTIPLE = re.compile(
    r"(?i)(?<![a-z])(thousand|[mb]illion|[x×*][ _]?(1[0,]*0|0\.\d+)(?!\d))|\b10(\^\d|[³⁶])|\b1e\d|['’]000"
    r"|(?<!\d)1,?000[ _]?(?=btu|kcal)"
)
LONGEST = 300  # characters; a longer text is a remark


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
        return "heat" if self.unit else quantity_of(self.other_unit)


@functools.lru_cache(4096)
def split_heading(header: str) -> Heading:
    """A unit counts only with all that qualifies it, so "kW per m2" and "kW x 1000" are not kW."""
    header = header[-LONGEST:]
    name, asides = BRACKETS.sub(" ", header), [aside.strip() for aside in BRACKETS.findall(header)]
    unit = next(filter(is_unit, asides), "")
    if not unit and (found := unit_among(terms := terms_of(name))):
        name, unit = re.sub(r"\bin $", "", terms[: found.start()]) + terms[found.end() :], found[0]
    unread = [aside for aside in asides if aside != unit and words_of(aside)]
    if heat := find_unit(unit):
        for divisor in DIVISOR.finditer(terms_of(" ".join([name, *unread]))):
            # "Tons per hour" is how some people say tons.
            if heat.is_energy or not re.fullmatch(rf"per (?:{TIME})", divisor[0]):
                unit += f" {divisor[0]}"
        unit += "".join(f" {multiple[0]}" for multiple in MULTIPLE.finditer(header))
    elif not unit:
        terms = terms_of(name)
        unread += [m[0] for pattern in (COMPOUND, UNKNOWN_RATE) for m in pattern.finditer(terms) if m[0][1:]]
        # Where several units are named, none is taken.
        return Heading("_".join(words_of(name)), None, ", ".join(unread) or "%" * ("%" in name))
    heat = find_unit(unit)
    return Heading("_".join(words_of(name)), heat, "" if heat else unit.replace(" / ", "/"))


def unit_among(terms: str) -> re.Match[str] | None:
    """The one that ends the terms, or else the only one. A lone letter may be a chiller's name."""
    found = list(COMPOUND.finditer(terms))
    if found and found[-1].end() == len(terms):
        return found[-1]
    if (last := LAST_WORDS.search(terms)) and terms not in ("c", "f", "k"):
        return last
    found = [each for each in found if len(each[0]) > 1]
    return found[0] if len(found) == 1 else None
