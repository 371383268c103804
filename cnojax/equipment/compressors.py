"""How people spell the type of a chiller."""

import re

from cnojax.equipment.chiller import TYPES
from cnojax.text import quoted
from cnojax.units import spelt

VARIABLE_SPEED = r"\b(vsd|vfd|asd|afd|vs|variable|inverter|magnetic|mag ?lev)\b"
COMPRESSORS = {
    "centrifugal": r"\bcentrif",
    "screw": r"\bscrew",
    "scroll": r"\bscroll",
    "reciprocating": r"\brecip",
}


def type_in(text: str) -> str | None:
    """The one of `TYPES` that some words name, such as "Centrifugal (VFD)"."""
    found = [kind for kind, pattern in COMPRESSORS.items() if re.search(pattern, spelt(text))]
    if found == ["centrifugal"] and re.search(
        VARIABLE_SPEED, re.sub(r"\b(no|non|without) \w+", "", spelt(text))
    ):
        return "variable-speed centrifugal"
    return found[0] if len(found) == 1 else None


def parse_type(text: str) -> tuple[str | None, str | None]:
    """The compressor and what cools the condenser, as far as a type such as "air-cooled screw" tells."""
    cooling = re.search(r"\b(air|water) ?(cooled)?\b", words := spelt(text))
    rest = words.replace(cooling[0], "").strip() if cooling else words
    kind = type_in(rest) or (TYPES[1] if rest in ("vsd", "vfd", "variable speed") else None)
    if rest and kind is None:
        raise ValueError(f"{quoted(text)} is not a type of chiller. Choose from {', '.join(TYPES)}.")
    return kind, cooling[1] if cooling else None
