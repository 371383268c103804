"""Writing tables: whole or not at all, never over an input, and with text that stays text."""

import contextlib
import csv
import io
import os
import shutil
from collections.abc import Generator, Iterable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cnojax.files.text import plain

Column = np.ndarray | Sequence[str]

ROWS_AT_ONCE = 16_384
XLSX_ROWS = 1_048_575
OTHER_FORMATS = (".idf", ".epjson", ".xls", ".xlsm", ".ods", ".json", ".parquet", ".html", ".pdf")
FORMULA_STARTS = ("=", "+", "-", "@")


def check_writable(path: Path, inputs: Iterable[Path], flag: str = "--out") -> None:
    """Refuse a path that could not or must not be written, before any long work is done."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give {flag} the name of a file.")
    if not path.parent.is_dir():
        raise ValueError(f"{path} cannot be written: there is no folder {path.parent}.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input, and would be overwritten. Give {flag} another name.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{path} cannot be written: permission denied.")


def check_output(path: Path, inputs: Iterable[Path], rows: int = 0, flag: str = "--out") -> None:
    """The same for a table."""
    check_writable(path, inputs, flag)
    if path.suffix.lower() in OTHER_FORMATS:
        raise ValueError(f"{path}: tables are written as .csv or .xlsx. For JSON, give --json.")
    if path.suffix.lower() == ".xlsx" and rows > XLSX_ROWS:
        raise ValueError(
            f"{path}: a sheet holds {XLSX_ROWS:,} rows, and there are {rows:,}. Write a .csv file."
        )


@contextlib.contextmanager
def replacing(path: Path) -> Generator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    if path.exists() and not path.is_file():
        with path.open("wb") as pipe:
            yield pipe
        return
    target = path.resolve()
    draft = target.with_name(f".cnojax-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"{path} cannot be written: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_table(path: Path, columns: Mapping[str, Column]) -> None:
    """Write arrays as numbers, with NaN as an empty cell, and other columns as text."""
    with replacing(path) as file:
        (write_xlsx if path.suffix.lower() == ".xlsx" else write_csv)(file, columns)


def write_csv(file: BinaryIO, columns: Mapping[str, Column]) -> None:
    # Excel needs a byte-order mark for all but ASCII, and other programs are better without one.
    encoding = "utf-8" if "".join(columns).isascii() else "utf-8-sig"
    with io.TextIOWrapper(file, encoding=encoding, newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(inert, columns))
        for start in range(0, max(map(len, columns.values())), ROWS_AT_ONCE):
            cells = [spell(column[start : start + ROWS_AT_ONCE]) for column in columns.values()]
            writer.writerows(zip(*cells, strict=True))


def spell(column: Column) -> list[str]:
    if not isinstance(column, np.ndarray):
        return [inert(cell) for cell in column]
    # Most of a dispatch is zeros and limits, so each distinct value is formatted once.
    values, index = np.unique(column, return_inverse=True)
    texts = np.array([f"{value:.10g}" for value in (values + 0).tolist()], object)
    texts[~np.isfinite(values)] = ""
    return texts[index].tolist()


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    if not text.isprintable():
        text = plain(text)
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def write_xlsx(file: BinaryIO, columns: Mapping[str, Column]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for i, header in enumerate(columns):
            sheet.set_column(i, i, 20 if i == 0 else max(12, len(header) + 2))
            sheet.write_string(0, i, header)
        for row, cells in enumerate(zip(*columns.values(), strict=True), 1):
            for i, cell in enumerate(cells):
                if isinstance(cell, str):
                    sheet.write_string(row, i, plain(cell))
                elif np.isfinite(cell):
                    sheet.write_number(row, i, cell)
