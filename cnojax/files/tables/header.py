"""From a file to a `DataFrame`: finds the header among title rows, and leaves out what is not data."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from cnojax.files.tables.cells import is_data
from cnojax.files.tables.grid import decode, is_workbook, read_bytes, read_sheets, split_text
from cnojax.files.tables.headings import is_scaled_unit, split_heading
from cnojax.text import counted, excerpt, listed, plain, quoted
from cnojax.units import is_unit

HEADER_WITHIN = 200
SEPARATORS = "\t;,|"
TOTALS = (
    r"(?:sub)?totals?|sum(?:me)?|gesamt|average|avg|mean|m(?:in|ax)(?:imum)?|peak|count|annual|year$|overall"
)
SUMMARY = rf"(?i)(?:.{{0,40}}\W)?(?:{TOTALS})\b"
NO_UNIT = re.compile(r"(?i)[(\[]?(-*|–|[$€£¥](/[km]wh)?|units?:?|text|fraction|ratio|[ymdhs/:. -]{5,})[)\]]?")

Recogniser = Callable[[str], bool]


def read_table(path: str | os.PathLike[str], *, sheet: str | None = None) -> pd.DataFrame:
    """The first step of every reader: a CSV file or a workbook as a `DataFrame`, which you may then mend.

    Cells stay as the file spells them. The index numbers the rows as a spreadsheet would, and
    `attrs["notes"]` lists those that were left out.
    """
    return frame_of(Path(path), lambda h: bool(re.search("(?i)time|date", h) or split_heading(h).unit), sheet)


def frame_of(path: Path, recognises: Recogniser, sheet: str | None) -> pd.DataFrame:
    """The header is the row with the most cells that `recognises` accepts."""
    data = read_bytes(path)
    if is_workbook(data):
        sheets = read_sheets(path, data, sheet)
        fits = {name: find_header(grid, recognises)[0][:2] for name, grid in sheets.items()}
        name, *rivals = (name for name in sheets if fits[name] == max(fits.values()))
        if rivals and any(fits[name]):
            mend = "Name one with `sheet` for loads, or `plant_sheet` for a plant"
            raise ValueError(f"{path}: the sheets {listed([name, *rivals])} fit equally well. {mend}.")
        source = f"{path}, sheet {quoted(name)}" if len(sheets) > 1 else str(path)
        return tabulate(source, sheets[name], "", recognises)
    text = decode(path, data)
    top = "\n".join(text[: 2**20].split("\n")[:HEADER_WITHIN])

    def fit_of(separator: str) -> tuple[int, ...]:
        try:
            return find_header(split_text(path, top, separator), recognises)[0]
        except ValueError:
            return find_header(split_text(path, top.replace('"', ""), separator), recognises)[0]

    marks = [mark for mark in SEPARATORS if mark in top or mark == "\t"]
    separator = max(marks, key=fit_of)
    frame = tabulate(str(path), split_text(path, text, separator), separator, recognises)
    if sheet:
        frame.attrs["notes"].append(f"{path} is no workbook, so the sheet {quoted(sheet)} is not used.")
    return frame


def texts_of(row: pd.Series | list) -> list[str]:
    """Up to its last filled cell."""
    return "\0".join(plain(str(cell)) if cell != "" else "" for cell in row).rstrip("\0").split("\0")


def find_header(grid: pd.DataFrame, recognises: Recogniser) -> tuple[tuple[int, ...], int | None]:
    """How well the likeliest header fits, and its row."""
    rows = zip(grid.index, map(texts_of, grid[:HEADER_WITHIN].to_numpy().tolist()), strict=False)
    filled = [(number, row, [is_data(cell) for cell in row[:50]]) for number, row in rows if any(row)]
    best, found = (0, 0, 0, 0), None
    for place, (number, row, data) in enumerate(filled):
        below = [each for each in filled[place + 1 : place + 3] if not is_units_row(each[1])]
        names = [i for i, cell in enumerate(row) if cell and not is_data(cell) and recognises(cell)]
        known = len(names)
        if is_matrix_header(row, data) and recognises(row[0]):
            known = len(row)
        elif any(data) and (known < 2 or sum(data) > len(data) / 2):
            # Among numbers, such as points' ids, a name counts only if numbers stand below it.
            known = sum(any(flags[i : i + 1]) for i in names for _, _, flags in below[:1])
        if any(data) and not known:
            continue
        heads_data = any(any(flags) and len(cells) <= len(row) for _, cells, flags in below[:1])
        fit = (known, int(heads_data), sum(map(bool, row)), len(row))
        # With nothing recognised, text below the first numbers is a bad cell or a footer.
        if fit > best and (known or found is None or (heads_data and not best[1])):
            best, found = fit, number
    return best, found


def is_matrix_header(cells: list[str], is_number: list[bool]) -> bool:
    """Numbers head the columns of a maker's matrix, and those or the rows are percentages of load."""
    has_shares = re.search(r"(?i)%|percent|plr|part.load|load.(factor|ratio|fraction)", cells[0]) or all(
        "%" in cell for cell in cells[1:]
    )
    return bool(has_shares) and not is_number[0] and sum(is_number) > max(1, sum(map(bool, cells[1:])) / 2)


def is_units_row(cells: list[str], columns: int = 2) -> bool:
    others = [cell for cell in cells if not is_scaled_unit(cell)]
    if len(others) < len(cells) and not all(map(is_data, cells)):
        return all(is_unit(cell) or NO_UNIT.fullmatch(cell) for cell in others)
    if any(re.match(r"\d", cell) for cell in cells) or columns == 1:
        return all(map(is_unit, cells))
    return any(map(is_unit, cells)) or all(map(NO_UNIT.fullmatch, cells))


def tabulate(source: str, grid: pd.DataFrame, separator: str, recognises: Recogniser) -> pd.DataFrame:
    filled = grid.ne("") & grid.ne(" ")
    if not filled.any(axis=None):
        raise ValueError(f"{source} is empty.")
    fit, top = find_header(grid, recognises)
    if top is None or (not fit[0] and top > 1 and is_data(texts_of(grid.loc[top - 1])[0])):
        raise ValueError(f"{source} has no header. Put a row of column names above the numbers.")
    headers, body = texts_of(grid.loc[top]), grid.loc[top + 1 :][filled.loc[top + 1 :].any(axis=1)]
    columns, start, notes = sum(map(bool, headers)), top + 1, []
    if len(body) and is_units_row(units := texts_of(body.iloc[0]), columns):
        for i, unit in enumerate(units[: len(headers)]):
            headers[i] += "" if NO_UNIT.fullmatch(unit) else f" ({unit.strip('()[]')})"
        start, body = body.index[0] + 1, body[1:]
    skipped = rows_to_skip(source, body, grid.loc[top], notes)
    if not len(body := body.drop(skipped)):
        raise ValueError(f"{source} has no rows below its header, {listed([h for h in headers if h])}.")
    if columns == 1:
        # In a single column an empty row is an empty cell, and dropping it would shift every later hour.
        body = grid.loc[start : body.index[-1]].drop(skipped, errors="ignore")
    filled = filled.loc[body.index]
    if separator and (beyond := filled.iloc[:, len(headers) :].any(axis=1)).any():
        cells = texts_of(body.loc[beyond.idxmax()])
        raise ValueError(
            f"{source}, row {beyond.idxmax()} has {len(cells)} cells, {', '.join(map(excerpt, cells[:12]))}, "
            f"but the header has {len(headers)}. Put quotation marks around a value that holds the separator."
        )
    headers += [""] * (grid.shape[1] - len(headers))
    kept = [i for i, is_used in enumerate(filled.any()) if headers[i] or is_used]
    names = [headers[i] or f"column {i + 1}" for i in kept]
    frame = body.iloc[:, kept].set_axis(names, axis=1).rename_axis("row")
    title = next((text for row in grid.loc[: top - 1].to_numpy()[::-1] if (text := texts_of(row)[0])), "")
    frame.attrs = {"source": source, "separator": separator * (len(kept) > 1), "title": title, "notes": notes}
    return frame


def rows_to_skip(source: str, body: pd.DataFrame, header: pd.Series, notes: list[str]) -> list[int]:
    """Copies of the header, as joined exports have; totals; and remarks at the foot."""
    first = body[next(i for i, name in header.items() if name != "")].astype(str).str.strip()
    is_late_summary = first[-HEADER_WITHIN:].str.match(SUMMARY).reindex(first.index, fill_value=False)
    worded = body[~first.str.contains(r"^[-+(]?\d|\d:\d\d") | is_late_summary]
    copies = worded.index[worded.eq(header).all(axis=1)]
    if len(copies):
        notes.append(f"{source}: skipped {counted(len(copies), 'repeated header')}, from row {copies[0]}.")
    # Where rows start with a name, "Peak" may be a chiller's. A summary then has gaps, or is a total.
    starts_with_data = len(worded) - len(copies) <= len(body) / 2
    usual_cells, skipped, at_foot = body[:50].ne("").sum(axis=1).median(), {}, len(body)
    for number, row in worded.drop(copies)[::-1][:10_000].iterrows():
        label, *rest = [cell for cell in texts_of(row) if cell] or [""]
        is_last = body.index[at_foot - 1] == number
        stands_out = is_last and (len(rest) + 1 < usual_cells or re.match("(?i)(grand )?totals?:?$", label))
        is_summary = re.match(SUMMARY, label) and (starts_with_data or stands_out)
        may_be_remark = (starts_with_data and header.ne("").sum() > 1) or label == "```"
        if is_summary or (is_last and may_be_remark and not rest and not is_data(label)):
            skipped[number], at_foot = label, at_foot - is_last
    if skipped:
        top, more = (
            min(skipped),
            f", and {counted(len(skipped) - 1, 'more row')} like it" if len(skipped) > 1 else "",
        )
        notes.append(f"{source}: skipped row {top}, {excerpt(skipped[top])}, as a summary or a remark{more}.")
    return [*copies, *skipped]
