"""A `DataFrame` on its way to a model: its columns by their headers, and notes on what was assumed."""

import dataclasses
import datetime
import functools
import os
import re
import zoneinfo
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cnojax.files.tables.cells import read_number
from cnojax.files.tables.grid import cell_of, check_size
from cnojax.files.tables.header import Recogniser, frame_of
from cnojax.files.tables.headings import Heading, split_heading
from cnojax.notes import Note, RowNote, Severity
from cnojax.series.steps import is_utc
from cnojax.settings import TableSettings
from cnojax.text import counted, excerpt, listed, plain, quoted
from cnojax.units import find_unit, is_unit

Source = str | os.PathLike | pd.DataFrame
CHOICES = {"decimal": ("point", "comma"), "date_order": ("dmy", "mdy", "ymd"), "stamps": ("start", "end")}
STATUS = re.compile(r"(point_|data_|value_|trend_)?(status|quality|reliability|flags?)")
BAD_STATUS = r"(?i)\b(?:null|fault|down|stale|disabled|bad|error|offline|unreliable|uncertain|questionable"
BAD_STATUS += r"|invalid|missing|fail(?:ed|ure)?|no.data|comm.?(?:loss|fail)\w*|out.of.service|time.?out)\b"


def check_settings(options: TableSettings) -> None:
    for name, choices in CHOICES.items():
        if (value := getattr(options, name)) not in (None, *choices):
            raise ValueError(f"`{name}` must be one of {listed(choices)}, not {value!r}.")
    if options.year not in (None, *range(1900, 2200)):
        raise ValueError(f"`year` is {options.year!r}, but must be from 1900 to 2199.")
    if not isinstance(options.step, str | None):
        raise ValueError(f'`step` is {options.step!r:.60}, but must name its unit, like "15min" or "1h".')


def zone_of(name: str | datetime.tzinfo | None) -> datetime.tzinfo | None:
    if not isinstance(name, str):
        return name
    if offset := re.fullmatch(r"(?i)(?:utc|gmt)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip()):
        minutes = int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3] or 0))
        return datetime.timezone(datetime.timedelta(minutes=minutes))
    try:
        return zoneinfo.ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"`timezone` is {quoted(name)}, which is no zone such as America/Phoenix or UTC-7."
        ) from None


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells, as text or numbers, under their headers and beside their rows' numbers.

    Attributes:
        source: The file, and the sheet if it has several, for messages.
        separator: Empty for a workbook or a single column.
    """

    frame: pd.DataFrame
    source: str
    options: TableSettings
    notes: list[str]
    separator: str = ""

    @functools.cached_property
    def headers(self) -> list[str]:
        return list(self.frame.columns)

    @functools.cached_property
    def headings(self) -> list[Heading]:
        """A header that names no unit takes the one that stands in its cells."""
        headings = [split_heading(header) for header in self.headers]
        for i, (heading, cells) in enumerate(zip(headings, self.frame[:100].to_numpy().T, strict=True)):
            suffixes = (read_number(cell).suffix for cell in dict.fromkeys(cells) if str(cell)[-1:] > "9")
            if not heading.quantity and (unit := next(filter(is_unit, suffixes), None)):
                headings[i] = Heading(heading.name, find_unit(unit), "" if find_unit(unit) else unit)
        return headings

    @functools.cached_property
    def doubted(self) -> np.ndarray:
        """The rows whose logger says that it has no true reading."""
        rows = np.zeros(len(self.frame), bool)
        for i, heading in enumerate(self.headings):
            if STATUS.fullmatch(heading.name):
                rows |= self.note_invalid(i, self.text(i).str.contains(BAD_STATUS), "marks a bad reading")
        return rows

    def cells(self, column: int) -> np.ndarray:
        return self.frame.iloc[:, column].to_numpy()

    def text(self, column: int) -> pd.Series:
        return pd.Series([str(cell).strip() for cell in self.cells(column)], self.frame.index, object)

    def is_empty(self, column: int) -> np.ndarray:
        return self.text(column).isin(["", "nan"]).to_numpy()

    def rows(self, wanted: Any) -> "Table":
        return dataclasses.replace(self, frame=self.frame[wanted])

    def given_unit(self, role: str) -> str | None:
        """What the user gave for a load, a power or a flow that names none."""
        return getattr(self.options, f"{role}_unit")

    def unknown_unit(self, column: int) -> str:
        """Why a column's unit cannot be told, as the rest of a sentence about it."""
        unit = self.headings[column].other_unit
        return f"seems to be in {quoted(unit)}, which is not a known unit" if unit else "names no unit"

    def about(self, column: int | None) -> str:
        return self.source if column is None else f"{self.source}: {quoted(self.headers[column])}"

    def note(self, column: int | None, text: str, mend: str = "", severity: Severity = Severity.NOTE) -> None:
        """A sentence whose subject is a column, or else the table."""
        self.notes.append(Note(f"{self.about(column)} {text}", severity=severity, mend=mend))

    def error(self, column: int | None, text: str) -> ValueError:
        return ValueError(f"{self.about(column)} {text}")

    def listed(self, columns: Iterable[int] | None = None) -> str:
        return listed(self.headers if columns is None else [self.headers[i] for i in columns])

    def place(self, row: Any, column: int) -> str:
        return f"{self.source}, row {self.frame.index[row]}, column {quoted(self.headers[column])}"

    def quote(self, row: Any, column: int) -> str:
        """A cell and its place, as the subject of a sentence."""
        return f"{self.place(row, column)}: {excerpt(self.cells(column)[row])}"

    def refuse(self, column: int, where: Any, cause: str) -> None:
        """An error on the first of these cells, if there is one."""
        if where.any():
            raise ValueError(f"{self.quote(where.argmax(), column)} {cause}")

    def note_invalid(self, column: int, where: Any, cause: str) -> np.ndarray:
        if (where := np.asarray(where, bool)).any():
            cell, rest = str(self.cells(column)[where.argmax()]), int(where.sum()) - 1
            found = f"{excerpt(cell)} {cause}" if cell.strip() not in ("", "nan") else "the cell is empty"
            others = f", with {counted(rest, 'more row')} like it" if rest else ""
            note = RowNote(f"{self.place(where.argmax(), column)}: {found}, so the row is INVALID{others}.")
            note.row = self.frame.index[where.argmax()]
            self.notes.append(note)
        return where

    def matching(self, part: str) -> list[int]:
        """The columns of that name or, failing any, those whose headers hold it."""
        if not (found := [i for i, header in enumerate(self.headers) if is_part(part, header)]):
            raise self.error(None, f"has no column {quoted(part)}. It has {self.listed()}.")
        return [i for i in found if is_part(self.headers[i], part)] or found

    def find(self, part: str) -> int:
        if len(found := self.matching(part)) > 1:
            mend = "Give more of the header" if len({self.headers[i] for i in found}) > 1 else "Rename them"
            raise ValueError(f"{self.source}: {quoted(part)} could be any of {self.listed(found)}. {mend}.")
        return found[0]

    def choose(self, likely: Sequence[int], what: str, setting: str, part: str | None = None) -> int | None:
        """The column that the user named, or else the only likely one."""
        if not part and len(likely) > 1:
            raise ValueError(
                f"{self.source}: any of {self.listed(likely)} could be {what}. Name one with {setting}."
            )
        return self.find(part) if part else likely[0] if likely else None


def is_part(part: str, header: str) -> bool:
    part, header = (plain(text).casefold().replace("_", " ") for text in (part, header))
    return part in header


def as_table(
    source: Source, recognises: Recogniser, options: TableSettings, index_name: str = "timestamp"
) -> Table:
    """A file, or the caller's own `DataFrame`. An index that is no mere count becomes its first column."""
    check_settings(options)
    zone = None
    if isinstance(source, str | os.PathLike):
        frame = frame_of(Path(source).expanduser(), recognises, options.sheet)
    elif isinstance(source, pd.DataFrame):
        frame = with_plain_cells(source, index_name)
        # A frame's named zone is the site's, even where it is level with UTC.
        zones = (getattr(each, "tz", None) for each in (source.index.dtype, *source.dtypes))
        zone = next((zone for zone in zones if zone and not is_utc(zone)), None)
    else:
        raise TypeError(f"A table must be the path of a file or a DataFrame, not {type(source).__name__}.")
    known: dict = {"source": "The DataFrame", "notes": [], "separator": ""} | frame.attrs
    options = dataclasses.replace(options, timezone=options.timezone or zone)
    return Table(frame, known["source"], options, list(known["notes"]), known["separator"])


def with_plain_cells(given: pd.DataFrame, index_name: str) -> pd.DataFrame:
    if given.empty:
        raise ValueError("The DataFrame is empty.")
    check_size("The DataFrame", *given.shape)
    frame = given.to_timestamp() if isinstance(given.index, pd.PeriodIndex) else given
    headers = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns)
    frame = frame.set_axis([plain(header) for header in headers], axis=1)
    if frame.index.name != "row":
        is_time = isinstance(frame.index, pd.DatetimeIndex)
        names = [name if name and not is_time else index_name for name in frame.index.names]
        is_count = frame.index.dtype.kind in "iu" and not frame.index.name
        frame = frame.reset_index(drop=is_count, names=names, allow_duplicates=True)
        frame = frame.set_axis(frame.index + 1)
    columns = (values for _, values in frame.items())
    columns = (v.astype(float) if v.dtype.kind in "fiu" else v.map(cell_of).astype(object) for v in columns)
    plain_frame = pd.concat(columns, axis=1)
    plain_frame.attrs = given.attrs
    return plain_frame
