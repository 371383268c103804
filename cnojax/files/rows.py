"""A file's rows of text cells, whether it is delimited text or a workbook."""

import codecs
import csv
import io
import itertools
import re
import zipfile
from pathlib import Path
from typing import Any

from cnojax.files.text import listed, quoted

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Rows = list[list[str]]


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its point is surely a decimal point."""


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_BYTES
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise FileNotFoundError(f"{path}: there is no such file.") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise type(error)(f"{path} cannot be read: {cause}.") from None
    if too_large or len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB. Split it.")
    return data


def check_size(path: Path | str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"{path} has {rows:,} rows, and the limit is {MAX_ROWS:,}. Split it.")
    if cells > MAX_CELLS:
        raise ValueError(
            f"{path} has {cells:,} cells, and the limit is {MAX_CELLS:,}. Remove unused columns."
        )


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLD_EXCEL))


def decode(path: Path, data: bytes) -> str:
    """The text, with Unix line ends."""
    start = data[:400]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", errors="replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    elif start.count(0) > len(start) / 3:
        text = data.decode(
            "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le", "replace"
        )
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if data.startswith(b"%PDF") or len(re.findall("[\x01-\x08\x0e-\x19]", text[:1000])) > 10:
        raise ValueError(f"{path} is neither text nor a workbook. Save it as CSV or xlsx.")
    for stray in "\ufeff\x00\x1a":
        text = text.replace(stray, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def first_rows(text: str, separator: str, count: int) -> Rows:
    reader = csv.reader(io.StringIO(text[: 2**20]), delimiter=separator, skipinitialspace=True)
    try:
        return list(itertools.islice(reader, count))
    except csv.Error:
        return []


def split_rows(path: Path, text: str, separator: str) -> Rows:
    lines = text.count("\n")
    check_size(path, lines, lines + text.count(separator))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: Rows = []
    try:
        rows.extend(reader)
    except csv.Error:
        raise ValueError(
            f"{path}, row {len(rows) + 1}: a cell does not end. Look for a quotation mark that is not closed."
        ) from None
    if len(rows) < reader.line_num:
        check_quotes_close(path, rows, separator)
    return rows


def check_quotes_close(path: Path, rows: Rows, separator: str) -> None:
    """A stray quotation mark would swallow the rows after it."""
    for number, row in enumerate(rows, 1):
        for cell in row:
            later = cell.split("\n")[1:]
            if any(re.search(rf"{re.escape(separator)} *-?\d|^[\d.,]+$", line) for line in later):
                raise ValueError(
                    f"{path}, row {number}: the quotation mark before {quoted(cell)} is not closed."
                )


def read_sheets(path: Path, data: bytes, sheet: str | None) -> dict[str, Rows]:
    """The sheet asked for, or else every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(ZIP):
            check_unpacked_size(path, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            names = [
                found.name for found in book.sheets_metadata if found.visible == SheetVisibleEnum.Visible
            ]
        else:
            names = [name for name in book.sheet_names if name.casefold() == sheet.casefold()]
            if not names:
                raise ValueError(f"{path} has no sheet {quoted(sheet)}. It has {listed(book.sheet_names)}.")
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} cannot be opened as a workbook ({error}). Save it again.") from None
    return {name: [[cell_text(cell) for cell in row] for row in grid] for name, grid in grids.items()}


def check_unpacked_size(path: Path, data: bytes) -> None:
    """A sheet is read as a full rectangle, so one stray far cell could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GB. Split it."
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as part:
                    corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', part.read(4096))
                if corner:
                    width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(corner[1])))
                    check_size(path, int(corner[2]), width * int(corner[2]))


def cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return StoredNumber(repr(cell).removesuffix(".0"))
    return str(cell)
