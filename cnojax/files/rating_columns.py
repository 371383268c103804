"""The columns of a plant file that give a maker's ratings, and the type of chiller."""

import difflib

import numpy as np
from jaxtyping import Bool

from cnojax.equipment.chiller import CUSTOMARY, METRIC, Ratings
from cnojax.equipment.compressors import parse_type
from cnojax.files.efficiencies import (
    PLAUSIBLE_KW_PER_TON,
    as_kw_per_ton,
    read_efficiencies,
    settled_unit,
    split_efficiency,
)
from cnojax.files.tables.table import Table
from cnojax.notes import warning
from cnojax.text import excerpt, quoted, squashed
from cnojax.units import RT, spelt

FULL, IPLV = Ratings._fields[0], Ratings._fields[-1]
FILLER = {"full", "load", "fl", "at", "%", "pct", "percent", "efficiency", "eff", "rated", "design"}
FILLER |= {"ip", "si", "100"}
HEAT_RECOVERY = r"recover|reclaim|heat ?pump|(?:double|dual) bundle|\bhrc|simultaneous|\b(?:4|four) pipe"
# Over the full load's. Beyond these, the two are surely in different units.
PLAUSIBLE_RATIO = dict.fromkeys(Ratings._fields[1:], (0.25, 4)) | {IPLV: (0.35, 1.6)}


def rating_of(header: str) -> str | None:
    """The field of `Ratings` that a header such as "COP 75%" or "NPLV (kW/ton)" gives."""
    unit, words = split_efficiency(header)
    rest = " ".join(words - FILLER)
    if rest in ("iplv", "nplv"):
        return IPLV
    return f"{FULL}_{rest}".strip("_") if unit and rest in ("", "75", "50", "25") else None


def check_spelling(table: Table, unknown: list[str]) -> None:
    """A misspelt rating is refused, because a typical value would take its place."""
    spellings = {squashed(name): name for name in (*Ratings._fields, "cop_75", "cop_50", "cop_25")}
    for header in unknown:
        unit, words = split_efficiency(header)
        close = difflib.get_close_matches(squashed(header), spellings, n=1, cutoff=0.75)
        if unit or close or words & {"iplv", "nplv"}:
            mend = (
                f"Did you mean {spellings[close[0]]}?"
                if close
                else f"Ratings are {', '.join(Ratings._fields)}."
            )
            raise ValueError(f"{table.source}: the column {quoted(header)} is not known. {mend}")


def read_ratings(
    table: Table, columns: dict[str, int], needed: Bool[np.ndarray, " rows"]
) -> list[Ratings | None]:
    """Each row's, in kW/ton. Only the rows that have no curve need them, and the others' may be anything."""
    if FULL not in columns:
        return [None] * len(needed)
    values = {field: np.full(len(needed), np.nan) for field in Ratings._fields}
    usual, in_tons = (
        split_efficiency(table.headers[columns[FULL]])[0],
        table.headings[columns["capacity"]].unit == RT,
    )
    settled = settled_unit(
        table, columns[FULL], str(usual), read_efficiencies(table, columns[FULL], usual), in_tons
    )
    for field in (field for field in Ratings._fields if field in columns):
        named, words = split_efficiency(table.headers[column := columns[field]])
        named = named or ("COP" if "si" in words else usual)
        numbers, unit = read_efficiencies(table, column, named), settled if named == usual else str(named)
        own = as_kw_per_ton(np.where(numbers > 0, numbers, np.nan), unit)
        low, high = (
            np.multiply.outer(PLAUSIBLE_RATIO[field], values[FULL]) if field != FULL else PLAUSIBLE_KW_PER_TON
        )
        values[field] = np.where((own >= low) & (own <= high), own, np.nan)
        is_given = ~table.text(column).isin(["", "nan", "-"]).to_numpy() | (field == FULL)
        for row in np.flatnonzero(needed & is_given & np.isnan(values[field])):
            raise ValueError(
                f"{table.place(row, column)}: {fault(table.text(column).iloc[row], field, unit)}"
            )
    rows = (Ratings(*row) for row in np.array(list(values.values())).T.tolist())
    return [row if row.kw_per_ton > 0 else None for row in rows]


def standard_of(table: Table, columns: dict[str, int]) -> str:
    """A rating that ends in .SI is at the metric standard's temperatures."""
    headers = [table.headers[columns[field]] for field in Ratings._fields if field in columns]
    return METRIC if any("si" in split_efficiency(header)[1] for header in headers) else CUSTOMARY


def fault(cell: str, field: str, unit: str) -> str:
    if cell in ("", "nan"):
        return "the cell is empty, and the chiller has no curve."
    if field == FULL:
        low, high = sorted(as_kw_per_ton(np.array(PLAUSIBLE_KW_PER_TON), unit))
        mend = "Call the column kw_per_ton, cop or eer, as its unit is"
        return f"{excerpt(cell)} is no full-load {unit}, which is from {low:.2g} to {high:.2g}. {mend}."
    return f"{excerpt(cell)} cannot be in {unit} beside the full-load rating. Give both in one unit."


def note_heat_recovery(table: Table, columns: list[int]) -> None:
    found = {
        row: column
        for column in columns
        for row in np.flatnonzero(table.text(column).map(spelt).str.contains(HEAT_RECOVERY))
    }
    text = "seems to recover heat. That heat is not credited, so it runs only where its cooling pays."
    mend = "A column must_run_NAME in the loads keeps it on while its heat is needed."
    table.notes.extend(warning(f"{table.quote(*cell)} {text}", mend=mend) for cell in found.items())


def read_types(
    table: Table, columns: dict[str, int], needed: Bool[np.ndarray, " rows"]
) -> list[tuple[str | None, str]]:
    """Each row's compressor, and what cools it. Unknown words are refused where there is no curve."""
    kinds: list[str | None] = [None] * len(needed)
    cooling: list[str | None] = [None] * len(needed)
    for column in (columns[field] for field in ("type", "cooled_by") if field in columns):
        for row, text in enumerate(table.text(column)):
            try:
                kind, cooled_by = parse_type(text.removeprefix("nan"))
            except ValueError as error:
                is_cooling = column == columns.get("cooled_by")
                cause = f"{excerpt(text)} is neither water nor air." if is_cooling else str(error)
                if needed[row]:
                    raise ValueError(f"{table.place(row, column)}: {cause}") from None
                table.notes.append(f"{table.place(row, column)} is not used: {cause}")
                continue
            if len({kind, kinds[row]} - {None}) > 1 or len({cooled_by, cooling[row]} - {None}) > 1:
                other = excerpt(table.text(columns["type"]).iloc[row])
                raise ValueError(f"{table.quote(row, column)} contradicts the type {other}.")
            kinds[row], cooling[row] = kind or kinds[row], cooled_by or cooling[row]
    note_heat_recovery(table, [columns[field] for field in ("name", "cooled_by", "type") if field in columns])
    return [(kind, cooled_by or "water") for kind, cooled_by in zip(kinds, cooling, strict=True)]
