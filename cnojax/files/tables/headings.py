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
    spelt,
    terms_of,
    words_of,
)

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
COMPOUND = re.compile(rf"(?<!\S)(?<!per )(?:(?:{SHARED_BY}) (?:/|per) )??{EXPRESSION}(?!\S)")
LAST_WORDS = re.compile(rf"(?<!\S)(?:{OTHER_UNITS}|{'|'.join(SCALES)})$")
DIVISOR = re.compile(rf"(?:/|\bper) (?:{SHARED_BY})\b")
UNKNOWN_RATE = re.compile(rf"(?<= )\w+ / (?:{SHARED_BY})$")
# What scales a column wherever it stands in the header.
MULTIPLE = re.compile(
    r"(?i)(?<![a-z])(thousand|hundred|[mb]illion|[x×*÷][ _]?(1[0,. ]*0|0[.,]\d+)(?!\d))"
    r"|(?<!\d)10(\^|\*\*|[²³⁴⁶⁹⁻])|(?<![a-z\d])10?e[-+]?\d|['’]000|(?<!\d)000['’]?s|\(1?,?000\)"
    r"|(?<!\d)1,?000[ _]?(?=btu|kcal)|(?<!\d)1[0,]*0[x×s](?![a-z])"
)
PREFIX = r"kilo|mega|giga|tera|milli|micro|hecto|de[ck]a|deci|centi|mm|[km]|[十百千万兆]"
# What scales a unit that it stands next to, unless it ends a name, as in "Chiller K" and "Building 1000".
SCALE = (
    rf"(?:{PREFIX}|thous?|ths|tsd|tausend|mil(?:le|liers)?|mio|mln|[mb]n|lakhs?|crores?|dozens?|ten(?:th)?s?"
    r"|imp|imperial|uk|metric|(?:1 )?0{3,}|10{2,}|10*[km]|0 0*1|(?:in|of|per|by|times|/) \d+0)"
)
NAME = r"\b(?:ch|chl?r|chiller|[wa]cc|unit|bldg|building|meter|point|pump|tower|at) (?:\d+|[km](?! [bwj]))\b"
BEFORE_UNIT = re.compile(rf"(?<!\S){SCALE}(?= (?:of |in |us )?$)")
AFTER_UNIT = re.compile(rf"^ (?:in )?{SCALE}(?!\S| %)")
PREFIXED = re.compile(
    rf"\b(?:{PREFIX}|[gt])(?:w(?:atts?)?h|watts?|joules?|btuh?|tons?|therms?|gal|gpm|kwh?)\b"
    rf"|(?<=load )(?:in )?(?:{SCALE}|t[wj])$"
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
    """A unit counts only with all that qualifies it, so "kW per m2" and "1000 kW" are not kW."""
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
    if quantity_of(unit) in ("heat", "flow") and (scale := scale_word(header, unit)):
        unit += f" {scale}"
        name = re.sub(rf"(?: in)? {re.escape(spelt(scale))}s?\b(?: of\b)?", "", spelt(name))
    elif not unit:
        terms = terms_of(name)
        unread += [m[0] for pattern in (COMPOUND, UNKNOWN_RATE) for m in pattern.finditer(terms) if m[0][1:]]
        # Where several units are named, none is taken.
        other = ", ".join(unread) or scale_word(header) or "%" * ("%" in name)
        return Heading("_".join(words_of(name)), None, other)
    heat = find_unit(unit)
    return Heading("_".join(words_of(name)), heat, "" if heat else unit.replace(" / ", "/"))


def scale_word(header: str, unit: str = "") -> str:
    """Any word or number that could scale the unit. None is applied, since "x1000" is meant both ways."""
    terms = re.sub(NAME, "name", terms_of(re.sub(r"\b[A-Z]{1,3}-\d+\b", "name", header)))
    found = [MULTIPLE.search(header)]
    if not unit:
        found.append(PREFIXED.search(terms))
    for place in re.finditer(rf"(?<!\S){re.escape(terms_of(unit))}(?!\S)", terms) if unit else ():
        found += [BEFORE_UNIT.search(terms[: place.start()]), AFTER_UNIT.search(terms[place.end() :])]
    return next((each[0].strip() for each in found if each), "")


def is_scaled_unit(text: str) -> bool:
    """Such as "1000 tons" or "K gpm"."""
    found = unit_among(terms_of(text)) if len(text) < 30 else None
    return bool(found and scale_word(text, found[0]))


def unit_among(terms: str) -> re.Match[str] | None:
    """The one that ends the terms, or else the only one. A lone letter may be a chiller's name."""
    found = list(COMPOUND.finditer(terms))
    if found and found[-1].end() == len(terms):
        return found[-1]
    if (last := LAST_WORDS.search(terms)) and terms not in ("c", "f", "k"):
        return last
    found = [each for each in found if len(each[0]) > 1]
    return found[0] if len(found) == 1 else None
