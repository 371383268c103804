"""Writing tables: whole or not at all, never over an input, and with text that stays text."""

import contextlib
import io
import itertools
import os
import shutil
import tempfile
import traceback
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from cnojax.text import plain

XLSX_ROWS = 1_048_575
OTHER_FORMATS = (".idf", ".epjson", ".xls", ".xlsm", ".ods", ".json", ".parquet", ".html", ".pdf")
FORMULA_STARTS = ("=", "+", "-", "@")


def check_writable(path: Path, inputs: Iterable[Path], setting: str = "`out`") -> None:
    """Refuse a path that could not or must not be written, before any long work is done."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give {setting} the name of a file.")
    if not path.parent.is_dir():
        raise ValueError(f"{path} cannot be written: there is no folder {path.parent}.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input, and would be overwritten. Give {setting} another name.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{path} cannot be written: permission denied.")


def check_output(path: Path, inputs: Iterable[Path], rows: int = 0, setting: str = "`out`") -> None:
    """The same for a table."""
    check_writable(path, inputs, setting)
    if path.suffix.lower() in OTHER_FORMATS:
        raise ValueError(f"{path}: tables are written as .csv or .xlsx. For JSON, give `json=True`.")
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


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """Without its index. A number that is not finite is an empty cell."""
    frame = frame.replace([np.inf, -np.inf], np.nan)
    with replacing(path) as file:
        (write_xlsx if path.suffix.lower() == ".xlsx" else write_csv)(file, frame)


def write_csv(file: BinaryIO, frame: pd.DataFrame) -> None:
    frame = frame.apply(lambda v: v + 0 if v.dtype.kind in "fib" else v.astype(object).map(inert)).rename(
        columns=inert
    )
    # Excel needs a byte-order mark for all but ASCII, and other programs are better without one.
    encoding = "utf-8" if "".join(frame.columns).isascii() else "utf-8-sig"
    frame.to_csv(file, index=False, float_format="%.10g", encoding=encoding, lineterminator="\n")


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = text if text.isprintable() else plain(text)
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def write_xlsx(file: BinaryIO, frame: pd.DataFrame) -> None:
    """Row by row. `to_excel` goes by columns, and so would hold every cell in memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    # The archive is made in memory, so that a full disk fails one plain write.
    with tempfile.TemporaryDirectory() as folder:
        book = Workbook(archive := io.BytesIO(), {"constant_memory": True, "tmpdir": folder})
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for i, header in enumerate(frame.columns):
            sheet.set_column(i, i, 20 if i == 0 else max(12, len(header) + 2))
        for row, cells in enumerate(itertools.chain([frame.columns], frame.itertuples(index=False))):
            for i, cell in enumerate(cells):
                if isinstance(cell, str):
                    sheet.write_string(row, i, plain(cell))
                elif cell == cell:
                    sheet.write_number(row, i, cell)
        try:
            book.close()
        except FileCreateError as error:
            # Its half-written parts must close while the archive is open.
            traceback.clear_frames(error.args[0].__traceback__)
            raise error.args[0] from None
    file.write(archive.getbuffer())
