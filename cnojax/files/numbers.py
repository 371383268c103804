"""Numbers as people write them: decimal commas, thousands separators, a unit beside the value."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.files.rows import StoredNumber
from cnojax.files.table import Table
from cnojax.files.text import plain, quoted

DecimalMark = Literal["point", "comma"]

PARTS = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?\.?)(e[-+]?\d+)?(-?) ?([^\W\d].*|%|°.*)?", re.I)
WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*)(\.\d*)?")
WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d*)?")
POINT_OR_THOUSANDS = re.compile(r" *[-+]?[1-9]\d{0,2}\.\d{3} *")
EVIDENCE_ROWS = 2000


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


def read_number(cell: str) -> Reading:
    if isinstance(cell, StoredNumber):
        return Reading(float(cell), float(cell))
    text = unicodedata.normalize("NFKC", plain(cell)).replace("−", "-").replace("–", "-").replace("’", "'")
    text = text.lstrip("'").strip("$€£¥ ")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    parts = PARTS.fullmatch(text)
    if not parts or (parts[1] and parts[4]):
        return Reading(None, None)
    sign, digits, exponent = parts[1] or parts[4], parts[2], parts[3] or ""

    def value(pattern: re.Pattern[str], mark: str) -> float | None:
        if not pattern.fullmatch(digits) or (exponent and re.search(rf"[^\d{mark}]", digits)):
            return None
        return float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)

    return Reading(value(WITH_POINT, "."), value(WITH_COMMA, ","), parts[5] or "")


def read_numbers(
    table: Table,
    column: int,
    decimal: DecimalMark | None = None,
    factor_of: Callable[[str], float | None] = lambda suffix: None,
) -> Float[np.ndarray, " rows"]:
    """A column's values, with NaN for each cell that cannot be read.

    Args:
        decimal: Settles a value such as 1,234, where the table's other numbers do not.
        factor_of: What a value is multiplied by when this text follows it; None makes it unreadable.
    """
    if decimal not in (None, "point", "comma"):
        raise ValueError(f'decimal must be "point" or "comma", not {decimal!r}.')
    cells = table.columns[column]
    values = plain_values(cells)
    if values is not None and not any(map(POINT_OR_THOUSANDS.fullmatch, cells)):
        return values
    if values is not None and marks_shown(map(read_number, cells[:50])) == {"point"}:
        return values
    readings = [read_number(cell) for cell in cells]
    mark = settle_mark(table, column, readings, decimal)
    factors = {
        suffix: factor_of(suffix) if suffix else 1 for suffix in {reading.suffix for reading in readings}
    }
    return np.array([reading.value(mark) * (factors[reading.suffix] or np.nan) for reading in readings])


def plain_values(cells: tuple[str, ...]) -> Float[np.ndarray, " rows"] | None:
    """The quick way, for a column that Python reads as it stands."""
    try:
        return None if "_" in "".join(cells) else np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def marks_shown(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks of the numbers that can be read in one way only."""
    return {
        "point" if r.comma is None else "comma" for r in readings if (r.point is None) != (r.comma is None)
    }


def settle_mark(table: Table, column: int, readings: list[Reading], decimal: str | None) -> str | None:
    row = next((i for i, reading in enumerate(readings) if reading.is_ambiguous), None)
    if row is None:
        return None
    marks = marks_shown(readings) or marks_shown(
        read_number(cell) for cells in table.columns for cell in cells[:EVIDENCE_ROWS]
    )
    if len(marks) == 1:
        return marks.pop()
    if decimal:
        return decimal
    cell, reading = table.columns[column][row], readings[row]
    if not marks and table.separator == ",":
        # Spreadsheets separate with commas only where the decimal mark is a point.
        if "," in cell:
            table.notes.append(
                f"{table.place(row, column)}: {quoted(cell)} is read as {reading.point:g}, because commas "
                "separate this file's cells. If it has a decimal comma, give --decimal comma."
            )
        return "point"
    # Points between thousands would stand beside whole numbers in the hundreds.
    hundreds = any(r.point == r.comma and 100 <= abs(r.value()) < 1000 for r in readings)
    if not marks and table.separator != ";" and "." in cell and not hundreds:
        return "point"
    raise ValueError(
        f"{table.place(row, column)}: {quoted(cell)} could be {reading.point:g} or {reading.comma:g}. "
        "Give --decimal point for the first, or --decimal comma for the second."
    )
