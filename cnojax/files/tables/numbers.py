"""A column's numbers. One like 1,234 is settled by the table's others, or by the user."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from cnojax.files.tables.cells import Reading, read_number
from cnojax.files.tables.table import Table
from cnojax.notes import Note

NOT_PLAIN = re.compile(r"_|^ *[-+]?[1-9]\d{0,2}\.\d{3} *$", re.M)
EVIDENCE_CELLS = 50_000


def read_numbers(table: Table, column: int, factor_of: Callable[[str], float | None] = {}.get) -> np.ndarray:
    """A column's values, with NaN for each cell that cannot be read.

    Args:
        factor_of: What a value is multiplied by when this text follows it; None makes it unreadable.
    """
    if (cells := table.cells(column)).dtype != object:
        return cells.astype(float)
    codes, distinct = pd.factorize(cells)
    try:
        values, text = np.where(distinct == "", "nan", distinct).astype(float), "\n".join(map(str, distinct))
        if not NOT_PLAIN.search(text) or ("_" not in text and marks_shown(map(read_number, distinct[:50]))):
            return values[codes]
    except ValueError:
        pass  # Python does not read the column as it stands.
    readings = [read_number(cell) for cell in distinct]
    mark = settle_mark(table, column, readings, codes)
    factors = {
        suffix: factor_of(suffix) if suffix else 1 for suffix in {reading.suffix for reading in readings}
    }
    return np.array([reading.value(mark) * (factors[reading.suffix] or np.nan) for reading in readings])[
        codes
    ]


def marks_shown(readings: Iterable[Reading]) -> set[str]:
    """The decimal marks of the numbers that can be read in one way only."""
    return {
        "point" if r.comma is None else "comma" for r in readings if (r.point is None) != (r.comma is None)
    }


def settle_mark(table: Table, column: int, readings: list[Reading], codes: np.ndarray) -> str | None:
    if (first := next((i for i, reading in enumerate(readings) if reading.is_ambiguous), None)) is None:
        return None
    others = table.frame[: 1 + EVIDENCE_CELLS // len(table.headers)].to_numpy().ravel()
    marks = marks_shown(readings) or marks_shown(map(read_number, set(others)))
    if len(marks) == 1 or table.options.decimal:
        return marks.pop() if len(marks) == 1 else table.options.decimal
    row, reading = np.argmax(codes == first), readings[first]
    cell = table.cells(column)[row]
    # Spreadsheets separate with commas only where the decimal mark is a point. And points between thousands
    # would stand beside whole numbers in the hundreds.
    hundreds = any(r.point == r.comma and 100 <= abs(r.value()) < 1000 for r in readings)
    if not marks and (table.separator == "," or (table.separator != ";" and "." in cell and not hundreds)):
        if "," in cell or table.separator != ",":
            table.notes.append(
                Note(
                    f"{table.quote(row, column)} is read as {reading.point:g}.",
                    mend=f'If it is {reading.comma:g}, give `decimal="comma"`.',
                )
            )
        return "point"
    raise ValueError(
        f"{table.quote(row, column)} could be {reading.point:g} or {reading.comma:g}. "
        'Give `decimal="point"` for the first, or `decimal="comma"` for the second.'
    )
