"""One cell, as people write it: decimal commas, thousands separators, a unit beside the value."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from cnojax.text import plain
from cnojax.units import is_unit

PARTS = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?\.?)(e[-+]?\d+)?(-?) ?([^\W\d].*|%|°.*)?", re.I)
WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*)(\.\d*)?")
WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d*)?")
NUMBER_OR_DATE = re.compile(r"[-+−(]?[.,]?\d[\d.,:/' +\-TZeE]*\)?%?|.{0,30}\d:\d\d(:\d\d)?\b.{0,30}")
NO_VALUE = re.compile(r"n/?a|nan|null|#[a-z/0]+[!?]?|\?\?\?.*", re.I)
LONGEST = 200  # characters, of a cell that may be a number or a time


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None where it cannot be."""

    point: float | None
    comma: float | None
    suffix: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    def value(self, decimal: str | None = None) -> float:
        first, second = (self.comma, self.point) if decimal == "comma" else (self.point, self.comma)
        return first if first is not None else second if second is not None else np.nan


def read_number(cell: Any) -> Reading:
    if not isinstance(cell, str):
        return Reading(float(cell), float(cell))
    text = unicodedata.normalize("NFKC", plain(cell)).replace("−", "-").replace("–", "-").replace("’", "'")
    text = text.lstrip("'").strip("$€£¥ ")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    parts = len(text) < LONGEST and PARTS.fullmatch(text)
    if not parts or (parts[1] and parts[4]):
        return Reading(None, None)
    sign, digits, exponent = parts[1] or parts[4], parts[2], parts[3] or ""

    def value(pattern: re.Pattern[str], mark: str) -> float | None:
        if not pattern.fullmatch(digits) or (exponent and re.search(rf"[^\d{mark}]", digits)):
            return None
        return float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)

    return Reading(value(WITH_POINT, "."), value(WITH_COMMA, ","), parts[5] or "")


def is_data(text: str) -> bool:
    """Whether it is a number, a quantity, a time or a mark of no value, and so no header."""
    if NUMBER_OR_DATE.fullmatch(text) and not re.search("UTC|GMT[-+]|[(\\[].*[a-z]", text):
        return True
    return bool(NO_VALUE.fullmatch(text)) or is_unit(read_number(text).suffix)
