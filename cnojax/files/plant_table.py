"""A file with a row for each chiller."""

import difflib
import json
import operator
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from cnojax.equipment.chiller import (
    COEFFICIENTS,
    METRIC,
    MOST_PLR,
    TERMS,
    Chiller,
)
from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import number, on_host
from cnojax.files.plant_rows import BOUNDS, RATIOS, REFERENCES, chiller_of, rated_chiller_of
from cnojax.files.rating_columns import (
    FULL,
    IPLV,
    check_spelling,
    rating_of,
    read_ratings,
    read_types,
    standard_of,
)
from cnojax.files.tables.headings import split_heading
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Source, Table, as_table
from cnojax.files.tables.temperatures import read_celsius
from cnojax.files.tables.writing import write_table
from cnojax.notes import Severity
from cnojax.plant import MAX_CHILLERS
from cnojax.settings import TableSettings
from cnojax.text import listed, plain, quoted
from cnojax.units import KW, Unit, find_unit, header_suffix, is_plausible, scale_in, to_celsius, words_of

REQUIRED = ("capacity", "plr_min")
TEMPERATURES = (*REFERENCES, *BOUNDS)
# NaN stands for a cell that was left empty and has no one default.
OPTIONAL = dict.fromkeys(("plr_optimum", "logged_hours", *TEMPERATURES), np.nan)
DEFAULTS = dict.fromkeys(TERMS, 0) | {"plr_max": 1, "auxiliary": 0, "count": 1} | OPTIONAL
WORDED = ("name", "refits", "type", "cooled_by", "assumed")
LEAST_RATED_PLR = 0.25
FIELD_OF = {field: field for field in (*WORDED, *REQUIRED, *DEFAULTS)} | {
    "chiller_type": "type",
    "compressor": "type",
    "compressor_type": "type",
    "condenser_type": "cooled_by",
    "chiller": "name",
    "chiller_name": "name",
    "min_plr": "plr_min",
    "max_plr": "plr_max",
    "aux": "auxiliary",
    "quantity": "count",
    "qty": "count",
    "logged_h": "logged_hours",
}
CURVE_WORDS = re.compile(r"coef|koef|poly|intercept|slope|f_?plr|(^|_)curve($|_(?!id|n[ou]|year))")
TERM_NAMES = re.compile(
    r"(^|_)([a-z]|[a-z]_?\d|plr_?\d?|alpha|beta|gamma|delta|theta|[α-ω]_?\d?|param\w*|term\w*|order\w*"
    r"|const|lin|quad|cub(e|ed)?|sq(uared?)?|offset)(_kw|_i)?$"
)


def field_of(header: str) -> str | None:
    return rating_of(header) or FIELD_OF.get(split_heading(header).name)


def read_plant_table(source: Source, options: TableSettings) -> PlantModel:
    table = as_table(source, lambda header: bool(field_of(header)), options, "name")
    columns = match_columns(table)
    check_chillers(table, len(table.frame))
    if (unit := table.headings[columns["capacity"]].unit) is None or unit.is_energy:
        raise table.error(columns["capacity"], "must name a rate. Call it capacity_rt or capacity_kw.")
    cells = (
        table.text(columns["name"]).str.removesuffix(".0") if "name" in columns else [""] * len(table.frame)
    )
    is_rated = rated_rows(table, columns)
    if is_rated.any() or len(columns.keys() & COEFFICIENTS) < 3:
        check_coefficients(table, [i for i in range(len(table.headers)) if i not in columns.values()])
    fields = {
        field: read_design_temperatures(table, column, field)
        if field in TEMPERATURES
        else read_field(table, column, field, unit, is_rated & (field in TERMS))
        for field, column in columns.items()
        if field in (*REQUIRED, *DEFAULTS)
    }
    if "plr_min" not in fields:
        fields["plr_min"] = np.full(len(cells), LEAST_RATED_PLR)
        text = f"has no plr_min, so it is taken as {LEAST_RATED_PLR}, the least load that is rated."
        table.note(None, text, "A column plr_min gives each chiller's own.", Severity.WARNING)
    details = read_details(table, columns, is_rated)
    counts = fields.pop("count", np.ones(len(cells)))
    table.refuse(
        columns.get("count", 0), (counts < 0) | (counts % 1 != 0), "is not a whole number of chillers."
    )
    check_chillers(table, counts.sum())
    counts = counts.astype(int)
    names = name_chillers(
        table, [re.sub(r"^'(?=[-+=@])", "", plain(cell)) for cell in cells], counts.tolist()
    )
    rows = np.repeat(np.arange(len(cells)), counts)

    def chiller(name: str, row: int) -> Chiller:
        numbers = DEFAULTS | {field: float(values[row]) for field, values in fields.items()}
        if is_rated[row]:
            return rated_chiller_of(name, numbers, details[row], unit)
        return chiller_of(name, numbers, details[row])

    try:
        chillers = tuple(map(chiller, names, rows))
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    return PlantModel(chillers, unit.symbol, notes=table.notes)


def rated_rows(table: Table, columns: dict[str, int]) -> Bool[np.ndarray, " rows"]:
    """Those whose curve is to be made from ratings, since they have none."""
    is_empty = [table.is_empty(columns[term]) for term in TERMS if term in columns]
    return np.all([np.full(len(table.frame), FULL in columns), *is_empty], axis=0)


def check_coefficients(table: Table, unknown: list[int]) -> None:
    """Letters do not tell which power of x each goes with, and no other curve may take their place."""
    numbered = [i for i in unknown if table.text(i).str.match(r"[\[(\s]*[-+−]?[.,]?\d").any()]
    names = {i: "_".join(words_of(table.headers[i])) for i in numbered}
    sure = [i for i in numbered if CURVE_WORDS.search(names[i]) and "performance" not in names[i]]
    likely = [i for i in numbered if TERM_NAMES.search(names[i])]
    bare = [i for i in numbered if not table.headings[i].quantity]
    signed = bare if any(table.text(i).str.match("[-−]").any() for i in bare) else []
    if found := sorted({*sure, *likely}) if sure or likely[1:] else signed if signed[1:] else []:
        raise table.error(
            None,
            f"seems to give a curve in {table.listed(found)}, but not which term each is. Call them "
            "constant, linear, quadratic and cubic, for the kW at 1, x, x² and x³ of the part-load ratio. "
            "If they are something else, remove them.",
        )


def read_details(table: Table, columns: dict[str, int], is_rated: np.ndarray) -> list[dict[str, Any]]:
    """Each row's fields of a chiller that are no plain numbers."""
    refits = read_bootstrap(table, columns["refits"]) if "refits" in columns else [()] * len(is_rated)
    assumed = (
        table.text(columns["assumed"]).replace("nan", "") if "assumed" in columns else [""] * len(is_rated)
    )
    types, ratings = read_types(table, columns, is_rated), read_ratings(table, columns, is_rated)
    return [
        {
            "type": kind,
            "cooled_by": cooled_by,
            "ratings": stated,
            "bootstrap": fits,
            "assumed": plain(text),
            "standard": standard_of(table, columns),
        }
        for (kind, cooled_by), stated, fits, text in zip(types, ratings, refits, assumed, strict=True)
    ]


def read_bootstrap(table: Table, column: int) -> list[tuple[tuple[float, ...], ...]]:
    found = []
    for row, text in enumerate(table.text(column)):
        try:
            fits = np.array(json.loads(text.removeprefix("nan") or "[]"), float)
            found.append(tuple(map(tuple, fits.reshape(len(fits), len(TERMS)).tolist())))
        except (ValueError, TypeError, RecursionError):
            raise ValueError(
                f"{table.place(row, column)} is not as fit wrote it. Fit again, or empty it."
            ) from None
    return found


def write_plant(path: str | os.PathLike[str], model: PlantModel) -> None:
    """Write a model's chillers as a .csv or .xlsx file that `read_plant` reads.

    A plant file holds chillers alone, so a warning names any other equipment.
    """
    model = on_host(model)
    chillers = [chiller for chiller in model.chillers if isinstance(chiller, Chiller)]
    if len(chillers) < len(model.names):
        raise ValueError("EnergyPlus chillers cannot be written as a table. Keep their own file.")

    def row_of(chiller: Chiller) -> dict[str, float]:
        row = {
            f"capacity_{header_suffix(model.unit)}": chiller.capacity,
            "plr_min": chiller.plr_min,
            "plr_max": chiller.plr_max,
            "plr_optimum": number(chiller.plr_optimum, np.nan),
            "auxiliary_kw": max(chiller.auxiliary, 0),
        }
        row |= list(zip(TERMS, chiller.coefficients, strict=True))[
            : len(TERMS) if model.temperature_dependent else 4
        ]
        row["constant"] += min(chiller.auxiliary, 0)  # training may take a zero just below it
        if model.temperature_dependent:
            values = (*(chiller.reference or (np.nan, np.nan)), *np.ravel(chiller.limits))
            row |= {f"{name}_c": value for name, value in zip(TEMPERATURES, values, strict=True)}
        row |= chiller.origin.ratings._asdict() if chiller.origin.ratings else {}
        return row | {"logged_hours": number(chiller.origin.logged_hours, np.nan)}

    refits = [
        json.dumps([[float(f"{v:.9g}") for v in fit] for fit in chiller.origin.bootstrap])
        for chiller in chillers
    ]
    frame = pd.DataFrame([{"name": chiller.name} | row_of(chiller) for chiller in chillers])
    for field, usual in {"type": None, "cooled_by": "water", "origin.assumed": ""}.items():
        if set(values := list(map(operator.attrgetter(field), chillers))) != {usual}:
            frame[field.removeprefix("origin.")] = [value or "" for value in values]
    if any(chiller.origin.standard == METRIC for chiller in chillers):
        frame = frame.rename(columns={IPLV: "iplv_si_kw_per_ton"})
    write_table(Path(path), frame.assign(refits=refits))
    if model.components:
        others = ", ".join(each.name.replace("_", " ") for each in model.components)
        warnings.warn(
            f"{path} holds only the chillers, and not the model's {others}. "
            "equinox.tree_serialise_leaves saves all of its parameters.",
            stacklevel=2,
        )


def check_chillers(table: Table, count: float) -> None:
    if not 1 <= count <= MAX_CHILLERS:
        raise table.error(None, f"has {count:,.0f} chillers, and a plant has from 1 to {MAX_CHILLERS}.")


def match_columns(table: Table) -> dict[str, int]:
    """The column of each field. A misspelt one is refused, because its default would take its place."""
    columns: dict[str, int] = {}
    unknown: list[str] = []
    for i, header in enumerate(table.headers):
        field = field_of(header)
        if field is None:
            unknown.append(header)
        elif field in columns:
            both = table.listed([columns[field], i])
            raise ValueError(f"{table.source}: two columns give {field}: {both}. Keep one.")
        else:
            columns[field] = i
    absent = [name for name, field in FIELD_OF.items() if field not in (*columns, *WORDED, *OPTIONAL)]
    if any(re.search(r"(?i)% ?load|load ?\(?%", header) for header in unknown) and "plr_min" not in columns:
        raise table.error(None, "seems to list a maker's part-load points. cnojax fit makes a plant of them.")
    if not (has_curves := any(field in columns for field in COEFFICIENTS)):
        check_spelling(table, unknown)
    for header in unknown:
        name = split_heading(header).name
        close = difflib.get_close_matches(name, absent, n=1, cutoff=0.75)
        close += [known for known in absent if known in name.split("_")]
        if close and name != "country":
            field = FIELD_OF[close[0]]
            spelling = {"capacity": "capacity_rt or capacity_kw", "auxiliary": "auxiliary_kw"}.get(
                field, field
            )
            raise ValueError(
                f"{table.source}: the column {quoted(header)} is not known. Did you mean {spelling}?"
            )
    needs = {
        "capacity_rt or capacity_kw": "capacity" in columns,
        "plr_min, the least part-load ratio": "plr_min" in columns or (FULL in columns and not has_curves),
        "cubic, quadratic, linear or constant, or else kw_per_ton or cop": has_curves or FULL in columns,
    }
    for needed, present in needs.items():
        if not present:
            raise table.error(None, f"needs a column {needed}. It has {table.listed()}.")
    if unknown:
        table.notes.append(
            f"{table.source}: these columns are not known, and are not used: {listed(unknown)}."
        )
    return columns


def read_design_temperatures(table: Table, column: int, field: str) -> Float[np.ndarray, " rows"]:
    """In °C, or in K for a lift; NaN where a cell is empty."""
    symbol = table.headings[column].symbol
    if (scale := scale_in(symbol or "C")) is None:
        raise table.error(column, f"gives {field} in {symbol}, which it cannot be in.")
    role = field.removesuffix("_min")
    values = read_celsius(table, column, scale) - (to_celsius(0, scale) if field.startswith("lift") else 0)
    table.refuse(column, np.isnan(values) & ~table.is_empty(column), "is not a number.")
    for row in (
        np.flatnonzero(np.isfinite(values) & ~is_plausible(values, role)) if role in REFERENCES else ()
    ):
        # A least temperature that is very low only sets no limit.
        if field == role or values[row] > 0:
            raise ValueError(
                f"{table.place(row, column)}: no chiller is designed for {values[row]:.4g} °C. "
                f"Call the column {field}_f if it is in Fahrenheit, or {field}_c if it is in Celsius."
            )
    return np.where(np.isfinite(values), values, np.nan)


def read_field(
    table: Table, column: int, field: str, capacity: Unit, unused: np.ndarray
) -> Float[np.ndarray, " rows"]:
    def size_of(unit: str) -> float | None:
        """One of `unit` in the field's own terms, or None if the field cannot be in it."""
        if field in RATIOS:
            return {"%": 0.01, "pct": 0.01, "percent": 0.01, "fraction": 1}.get(unit.lower())
        known = find_unit(unit)
        if field in ("count", "logged_hours") or known is None or known.is_energy:
            return None
        if field == "capacity":
            return known.size / capacity.size
        return known.size / KW.size if known.symbol.endswith("W") else None

    named = split_heading(table.headers[column]).symbol
    if (scale := size_of(named) if named else 1) is None:
        raise table.error(column, f"gives {field} in {named}, which it cannot be in.")
    values = read_numbers(table, column, lambda suffix: (size_of(suffix) or np.nan) / scale)
    # A workbook shows 30 % for a cell that holds 0.3, and no ratio is meant to be that small.
    if (
        field in RATIOS
        and scale == 0.01
        and not (values > MOST_PLR).any()
        and "%" not in "".join(table.text(column))
    ):
        table.note(column, "holds fractions, so 0.3 is taken as 30 %.")
        scale = 1
    values, unread = scale * values, np.flatnonzero(~np.isfinite(values))
    for row in unread:
        if (cell := table.cells(column)[row]) == cell and str(cell).strip():
            raise ValueError(f"{table.quote(row, column)} is not a number.")
        if field in REQUIRED:
            raise ValueError(f"{table.place(row, column)}: the cell is empty, and {field} has no default.")
    values[unread] = DEFAULTS.get(field, np.nan)
    if len(unread := unread[~unused[unread]]) and field not in OPTIONAL:
        table.notes.append(f"{table.place(unread[0], column)}: empty cells are read as {DEFAULTS[field]}.")
    return values


def name_chillers(table: Table, given: list[str], counts: list[int]) -> list[str]:
    names: list[str] = []
    for name, count in zip(given, counts, strict=True):
        for copy in range(1, count + 1):
            names.append(f"CH-{len(names) + 1}" if not name else name if count == 1 else f"{name}-{copy}")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise ValueError(
            f"{table.source}: {times} chillers are called {quoted(name)}. Give each its own name, "
            "or give identical ones one row and a count column."
        )
    return names
