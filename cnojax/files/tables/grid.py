"""A file's cells, from delimited text or a workbook. The index numbers rows as a spreadsheet does."""

import datetime
import html
import io
import math
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import charset_normalizer
import pandas as pd

from cnojax.text import COLOUR_CODE, excerpt, listed, quoted

MAX_BYTES, MAX_UNPACKED_BYTES = 256 * 2**20, 2**30
LIMITS = {"rows": 2_000_000, "columns": 16_384, "cells": 25_000_000}
ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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


def check_size(source: object, rows: int, columns: int, mend: str = "Cut it down, or split it.") -> None:
    """A table takes a full rectangle, however few of its cells are filled."""
    for (what, limit), count in zip(LIMITS.items(), (rows, columns, rows * columns), strict=True):
        if count > limit:
            raise TooLargeError(f"{source} has {count:,} {what}, and the limit is {limit:,}. {mend}")


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLD_EXCEL))


def decode(path: Path, data: bytes) -> str:
    """The text, with Unix line ends."""
    matches = charset_normalizer.from_bytes(data, cp_isolation=ENCODINGS, threshold=math.inf)
    # Its own ranking is for prose. A table has many lines, and no zero bytes within them.
    texts = map(str, sorted(matches, key=lambda match: ENCODINGS.index(match.encoding)))
    text = max(texts, key=lambda text: text.count("\n") - text.strip("\0").count("\0"), default=None)
    if text is None or data.startswith((b"%PDF", b"\x89PNG", b"\x1f\x8b", b"PAR1")):
        raise ValueError(f"{path} is neither text nor a workbook. Save it as UTF-8 CSV, or as xlsx.")
    return re.sub("\r\r?\n|\r", "\n", re.sub(f"[\ufeff\x00\x1a]|{COLOUR_CODE.pattern}", "", text))


def split_text(path: Path, text: str, separator: str) -> pd.DataFrame:
    quotations = rf'(?m)(^|{re.escape(separator)}) *"(?:[^"]+|"")*+"'
    unquoted = re.sub(quotations, r"\1", text) if '"' in text else text
    check_size(path, rows := unquoted.count("\n"), 1)
    width = 1 + max(line.count(separator) for line in unquoted.split("\n"))
    check_size(path, rows, width)
    options: dict = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True, "dtype": object}
    # A first row of the full width lets later ones be short, or empty.
    padded = io.StringIO(f'""{separator * (width - 1)}\n{text}')
    try:
        grid = pd.read_csv(padded, sep=separator, header=None, **options)[1:]
    except pd.errors.ParserError as error:
        row = re.search(r"(row|line) (\d+)", str(error))
        place = f", row {int(row[2]) - (row[1] == 'line')}" if row else ""
        raise ValueError(f"{path}{place}: the quotation mark there is not closed.") from None
    for column in grid if rows < text.count("\n") else ():
        # A stray quotation mark would swallow the rows up to the next one.
        swallows = grid[column].str.contains(rf"\n(?:.*{re.escape(separator)} *-?\d|[\d.,]+\n)")
        if swallows.any():
            row, cell = next(grid[column][swallows].items())
            raise ValueError(f"{path}, row {row}: the quotation mark before {excerpt(cell)} is not closed.")
    return grid


class TooLargeError(ValueError):
    """A table is over a limit, though it may be sound."""


def read_sheets(path: Path, data: bytes, sheet: str | None) -> dict[str, pd.DataFrame]:
    """The sheet asked for, or else every visible one."""
    from python_calamine import SheetVisibleEnum

    try:
        data = readable_copy(path, data, sheet) if data.startswith(ZIP) else data
        book = pd.ExcelFile(io.BytesIO(data), "calamine")
        names = [s.name for s in book.book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        names = names if sheet is None else [name for name in book.sheet_names if same_sheet(name, sheet)]
        with warnings.catch_warnings():
            # pandas leaves this argument to a default that is changing. Merged ranges are not used here.
            warnings.filterwarnings("ignore", "The default load_merged_cells", DeprecationWarning)
            grids: dict = (
                pd.read_excel(book, names, header=None, dtype=object, na_filter=False) if names else {}
            )
    except TooLargeError:
        raise
    except Exception as error:  # damage can surface in any of the layers of a workbook
        raise ValueError(f"{path} cannot be opened as a workbook ({error}). Save it again.") from None
    if not grids:
        wanted = f"sheet {quoted(sheet)}" if sheet else "visible sheet"
        raise ValueError(f"{path} has no {wanted}. It has {listed(book.sheet_names)}.")
    return {name: grid.map(cell_of).astype(object).set_axis(grid.index + 1) for name, grid in grids.items()}


def same_sheet(name: object, wanted: str) -> bool:
    return str(name).casefold() == wanted.casefold()


def readable_copy(path: Path, data: bytes, sheet: str | None) -> bytes:
    """The workbook with error cells as text, or they would come as empty. Checks its sheets' sizes."""
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
        if sum(part.file_size for part in book.infolist()) > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GB. Split it."
            )
        parts = {name: book.read(name) for name in book.namelist()}
        links = parts.get("xl/_rels/workbook.xml.rels", b"").decode()
        for tag in re.findall(r"<(?:\w+:)?sheet [^>]*>", parts.get("xl/workbook.xml", b"").decode()):
            name, link = (html.unescape(re.findall(rf'\b{key}="([^"]*)"', tag)[0]) for key in ("name", "id"))
            relation = re.findall(rf'<[^>]*Id="{re.escape(link)}"[^>]*>', links)[0]
            part = "xl/" + re.findall(r'Target="(?:/xl/)?([^"]*)"', relation)[0]
            if same_sheet(name, sheet) if sheet else 'state="hidden"' not in tag and "veryHidden" not in tag:
                filled = re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*><[^/]', parts[part])
                last_rows = {cell[1]: cell[2] for cell in filled} or {b"A": b"1"}
                letters = max(last_rows, key=lambda letters: (len(letters), letters))
                width = sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))
                mend = "Clear its far cells, or name another sheet with `sheet` or `plant_sheet`."
                check_size(f"{path}, sheet {quoted(name)},", max(map(int, last_rows.values())), width, mend)
                parts[part] = parts[part].replace(b' t="e"', b' t="str"')
        for name, content in parts.items():
            changed.writestr(name, content)
    return copy.getvalue()


def cell_of(value: Any) -> Any:
    """Numbers stay numbers, so that their point is surely a decimal point. All else becomes text."""
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if pd.isna(value) is True else value if isinstance(value, int | float) else str(value)
