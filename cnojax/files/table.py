"""The one table reader: finds the header among title rows, and gives columns of text."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cnojax.files.rows import Rows, decode, first_rows, is_workbook, read_bytes, read_sheets, split_rows
from cnojax.files.text import counted, listed, plain, quoted
from cnojax.files.units import is_unit

HEADER_WITHIN = 200
SEPARATORS = "\t;,|"

NUMBER_OR_DATE = re.compile(r"[-+−(]?[.,]?\d[\d.,:/' +\-TZeE]*\)?%?")
NO_VALUE = re.compile(r"n/?a|nan|null|#[a-z/0]+[!?]?|\?\?\?.*", re.I)
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?|peak):?", re.I)
NO_UNIT = re.compile(
    r"[(\[]?(-*|–|[$€£¥](/[km]wh)?|units?:?|text|fraction|ratio|[ymdhs/:. -]{5,})[)\]]?", re.I
)

Recogniser = Callable[[str], bool]


@dataclass(frozen=True)
class Table:
    """Columns of text under their headers.

    Attributes:
        source: The file, and the sheet if it has several, for messages.
        row_numbers: Where each row is, as a spreadsheet would number it.
        separator: Empty for a workbook or a single column.
        notes: What was assumed or left out; readers of the columns add theirs.
    """

    source: str
    headers: list[str]
    columns: list[tuple[str, ...]]
    row_numbers: list[int]
    separator: str
    notes: list[str]

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}, column {quoted(self.headers[column])}"

    def find(self, header: str) -> int:
        found = [i for i, known in enumerate(self.headers) if same_header(known, header)]
        if len(found) > 1:
            raise ValueError(f"{self.source} has {len(found)} columns called {quoted(header)}. Rename them.")
        if not found:
            raise ValueError(f"{self.source} has no column {quoted(header)}. It has {listed(self.headers)}.")
        return found[0]

    def find_part(self, header: str) -> int:
        """The column of that name or, failing that, the only one whose header holds it."""
        holding = [i for i, known in enumerate(self.headers) if header.casefold() in known.casefold()]
        exact = any(same_header(known, header) for known in self.headers)
        return holding[0] if len(holding) == 1 and not exact else self.find(header)


def same_header(first: str, second: str) -> bool:
    return plain(first).casefold().replace("_", " ") == plain(second).casefold().replace("_", " ")


def read_table(path: str | os.PathLike[str], recognises: Recogniser, sheet: str | None = None) -> Table:
    """Read a CSV file or a workbook. The header is the row with the most cells that `recognises` accepts."""
    path = Path(path)
    data = read_bytes(path)
    if is_workbook(data):
        sheets = read_sheets(path, data, sheet)
        name = choose_sheet(path, sheets, recognises)
        source = f"{path}, sheet {quoted(name)}" if len(sheets) > 1 else str(path)
        return tabulate(source, sheets[name], "", recognises)
    text = decode(path, data)
    samples = {mark: first_rows(text, mark, HEADER_WITHIN) for mark in SEPARATORS}
    separator = max(SEPARATORS, key=lambda mark: find_header(samples[mark], recognises)[0])
    return tabulate(str(path), split_rows(path, text, separator), separator, recognises)


def choose_sheet(path: Path, sheets: dict[str, Rows], recognises: Recogniser) -> str:
    if not sheets:
        raise ValueError(f"{path} has no visible sheet.")
    fits = {name: find_header(rows, recognises)[0][:2] for name, rows in sheets.items()}
    best = [name for name in sheets if fits[name] == max(fits.values())]
    if len(best) > 1 and any(fits[best[0]]):
        raise ValueError(
            f"{path}: the sheets {listed(best)} fit equally well. Name one with --sheet for loads, "
            "or --plant-sheet for a plant."
        )
    return best[0]


def find_header(rows: Rows, recognises: Recogniser) -> tuple[tuple[int, ...], int | None]:
    """How well the likeliest header fits, and its index."""
    filled = [
        (i, [plain(cell) for cell in row]) for i, row in enumerate(rows[:HEADER_WITHIN]) if has_text(row)
    ]
    best, index = (0, 0, 0, 0), None
    for position, (i, row) in enumerate(filled):
        known = sum(recognises(cell) for cell in row if cell and not NUMBER_OR_DATE.fullmatch(cell))
        if holds_data(row) and known < 2:
            continue
        below = [cells for _, cells in filled[position + 1 : position + 3] if not is_units_row(cells)]
        heads_data = bool(below) and holds_data(below[0]) and not has_text(below[0][len(row) :])
        fit = (known, int(heads_data), sum(map(bool, row)), len(row))
        # With nothing recognised, text below the first numbers is a bad cell or a footer.
        if fit > best and (known or index is None or (heads_data and not best[1])):
            best, index = fit, i
    return best, index


def has_text(row: list[str]) -> bool:
    return bool("".join(row).strip())


def holds_data(row: list[str]) -> bool:
    return any(NUMBER_OR_DATE.fullmatch(cell) or NO_VALUE.fullmatch(cell) for cell in row)


def is_units_row(row: list[str]) -> bool:
    cells = [plain(cell) for cell in row]
    if len(cells) == 1:
        return is_unit(cells[0])
    return all(is_unit(cell) or NO_UNIT.fullmatch(cell) for cell in cells) or (
        any(map(is_unit, cells)) and not any(re.match(r"\d", cell) for cell in cells)
    )


def tabulate(source: str, rows: Rows, separator: str, recognises: Recogniser) -> Table:
    if not any(map(has_text, rows)):
        raise ValueError(f"{source} is empty.")
    fit, top = find_header(rows, recognises)
    if top is None or (not fit[0] and top > 0 and holds_data(rows[top - 1][:1])):
        raise ValueError(f"{source} has no header. Put a row of column names above the numbers.")
    headers = [plain(cell) for cell in rows[top]]
    body = [i for i in range(top + 1, len(rows)) if has_text(rows[i])]
    if body and is_units_row(rows[body[0]]):
        for i, unit in enumerate(rows[body[0]][: len(headers)]):
            if not NO_UNIT.fullmatch(plain(unit)):
                headers[i] += f" ({plain(unit).strip('()[]')})"
        start = body.pop(0) + 1
    else:
        start = top + 1
    notes: list[str] = []
    left_out = rows_that_are_not_data(source, rows, top, body, notes)
    body = [i for i in body if i not in left_out]
    if not body:
        raise ValueError(f"{source} has no rows below its header, {listed([h for h in headers if h])}.")
    if sum(map(bool, headers)) == 1:
        # In a single column an empty row is an empty cell, and dropping it would shift every later hour.
        body = [i for i in range(start, body[-1] + 1) if i not in left_out]
    width = len(headers)
    cells = [rows[i] if len(rows[i]) == width else fit_row(source, rows[i], i + 1, width) for i in body]
    columns = list(zip(*cells, strict=True))
    kept = [i for i in range(width) if headers[i] or any(cell.strip() for cell in columns[i])]
    return Table(
        source=source,
        headers=[headers[i] or f"column {i + 1}" for i in kept],
        columns=[columns[i] for i in kept],
        row_numbers=[i + 1 for i in body],
        separator=separator if width > 1 else "",
        notes=notes,
    )


def rows_that_are_not_data(source: str, rows: Rows, top: int, body: list[int], notes: list[str]) -> set[int]:
    """Copies of the header, as joined exports have, and totals at the foot."""
    left_out = {i for i in body if rows[i] == rows[top]}
    if left_out:
        notes.append(
            f"{source}: skipped {counted(len(left_out), 'repeated header')}, from row {min(left_out) + 1}."
        )
    for i in reversed(body):
        label = next(cell.strip() for cell in rows[i] if cell.strip())
        if SUMMARY.fullmatch(label):
            notes.append(f"{source}: skipped row {i + 1}, {quoted(label)}, as a summary of the rows above.")
        elif label != "```":
            break
        left_out.add(i)
    return left_out


def fit_row(source: str, row: list[str], number: int, width: int) -> list[str]:
    if has_text(row[width:]):
        raise ValueError(
            f"{source}, row {number} has {len(row)} cells, {listed(row)}, but the header has {width}. "
            "Put quotation marks around a value that holds the separator."
        )
    return (row + [""] * width)[:width]
