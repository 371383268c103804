"""A file with a row for each chiller."""

import difflib
import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from jaxtyping import Float

from cnojax.curves.model import PlantModel
from cnojax.files.numbers import DecimalMark, read_number, read_numbers
from cnojax.files.table import Table, read_table
from cnojax.files.text import listed, plain, quoted
from cnojax.files.units import KW, RT, Unit, find_unit, split_heading
from cnojax.plant import EXAMPLES, MAX_CHILLERS, Plant, example_plant

COEFFICIENTS = ("cubic", "quadratic", "linear", "constant")
RATIOS = ("plr_min", "plr_max")
REQUIRED = ("capacity", "plr_min")
DEFAULTS = dict.fromkeys(COEFFICIENTS, 0) | {"plr_max": 1, "auxiliary": 0, "count": 1}
FIELD_OF = {field: field for field in ("name", *REQUIRED, *DEFAULTS)} | {
    "chiller": "name",
    "chiller_name": "name",
    "min_plr": "plr_min",
    "max_plr": "plr_max",
    "aux": "auxiliary",
    "quantity": "count",
    "qty": "count",
}


def read_plant(
    path: str | os.PathLike[str], *, decimal: DecimalMark | None = None, sheet: str | None = None
) -> PlantModel:
    """Read a CSV file or a workbook of chillers into a model, whose `.at()` gives the `Plant`.

    What is assumed or left out, such as a column that is not known, raises a warning.

    Args:
        decimal: Settles a number such as 1,234.
        sheet: The sheet of a workbook.

    Raises:
        ValueError: A column is missing or misspelt, a cell cannot be read, or a chiller is unsound.
    """
    model = read_plant_file(path, decimal, sheet)
    for note in model.notes:
        warnings.warn(note, stacklevel=2)
    return model


def open_plant(name: str, decimal: DecimalMark | None = None, sheet: str | None = None) -> PlantModel:
    """The plant in the file `name`, or else the example of that name."""
    path = Path(name).expanduser()
    if name.lower() in EXAMPLES and not path.is_file():
        return PlantModel(example_plant(name.lower()), RT.symbol)
    if not path.exists():
        raise FileNotFoundError(
            f"{name}: there is no such plant file. The examples are {', '.join(EXAMPLES)}."
        )
    return read_plant_file(path, decimal, sheet)


def read_plant_file(
    path: str | os.PathLike[str], decimal: DecimalMark | None, sheet: str | None
) -> PlantModel:
    table = read_table(path, lambda header: split_heading(header).name in FIELD_OF, sheet)
    columns = match_columns(table)
    check_chillers(table, len(table.row_numbers))
    unit = capacity_unit(table, columns["capacity"])
    cells = table.columns[columns.pop("name")] if "name" in columns else [""] * len(table.row_numbers)
    fields = {field: read_field(table, column, field, unit, decimal) for field, column in columns.items()}
    counts = fields.pop("count", np.ones(len(cells)))
    wrong = np.flatnonzero((counts < 0) | (counts % 1 != 0))
    if len(wrong):
        place = table.place(wrong[0], columns["count"])
        raise ValueError(f"{place}: {counts[wrong[0]]:g} is not a whole number of chillers.")
    check_chillers(table, counts.sum())
    counts = counts.astype(int)
    names = name_chillers(table, [plain(cell) for cell in cells], counts.tolist())
    try:
        plant = Plant(names=names, **{field: np.repeat(values, counts) for field, values in fields.items()})
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    idle = np.flatnonzero((plant.power_at(plant.plr_min) == 0) & (plant.power_at(plant.plr_max) == 0))
    if len(idle):
        raise ValueError(f"{table.source}: {names[idle[0]]} draws no power. Fill in its curve.")
    return PlantModel(plant, unit.symbol, tuple(table.notes))


def check_chillers(table: Table, count: float) -> None:
    if not 1 <= count <= MAX_CHILLERS:
        raise ValueError(
            f"{table.source} has {count:,.0f} chillers, and a plant has from 1 to {MAX_CHILLERS}."
        )


def match_columns(table: Table) -> dict[str, int]:
    """The column of each field. A misspelt one is refused, because its default would take its place."""
    columns: dict[str, int] = {}
    unknown: list[str] = []
    for i, header in enumerate(table.headers):
        field = FIELD_OF.get(split_heading(header).name)
        if field is None:
            unknown.append(header)
        elif field in columns:
            both = listed([table.headers[columns[field]], header])
            raise ValueError(f"{table.source}: two columns give {field}: {both}. Keep one.")
        else:
            columns[field] = i
    absent = [name for name, field in FIELD_OF.items() if field not in columns and field != "name"]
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
        "plr_min, the least part-load ratio": "plr_min" in columns,
        "cubic, quadratic, linear or constant": any(field in columns for field in COEFFICIENTS),
    }
    for needed, present in needs.items():
        if not present:
            raise ValueError(f"{table.source} needs a column {needed}. It has {listed(table.headers)}.")
    if unknown:
        table.notes.append(
            f"{table.source}: these columns are not known, and are not used: {listed(unknown)}."
        )
    return columns


def capacity_unit(table: Table, column: int) -> Unit:
    header = table.headers[column]
    unit = split_heading(header).unit or find_unit(read_number(table.columns[column][0]).suffix)
    if unit is None or unit.is_energy:
        raise ValueError(
            f"{table.source}: the column {quoted(header)} must name a rate of cooling. "
            "Call it capacity_rt or capacity_kw."
        )
    return unit


def read_field(
    table: Table, column: int, field: str, capacity: Unit, decimal: DecimalMark | None
) -> Float[np.ndarray, " rows"]:
    def size_of(unit: str) -> float | None:
        """One of `unit` in the field's own terms, or None if the field cannot be in it."""
        if field in RATIOS:
            return {"%": 0.01, "pct": 0.01, "percent": 0.01, "fraction": 1}.get(unit.lower())
        known = find_unit(unit)
        if field == "count" or known is None or known.is_energy:
            return None
        if field == "capacity":
            return known.size / capacity.size
        return known.size / KW.size if known.symbol.endswith("W") else None

    heading = split_heading(table.headers[column])
    named = heading.unit.symbol if heading.unit else heading.other_unit
    scale = size_of(named) if named else 1
    if scale is None:
        header = quoted(table.headers[column])
        raise ValueError(
            f"{table.source}: the column {header} gives {field} in {named}, which it cannot be in."
        )
    values = scale * read_numbers(table, column, decimal, lambda suffix: (size_of(suffix) or np.nan) / scale)
    unread = np.flatnonzero(~np.isfinite(values))
    for row in unread:
        cell = table.columns[column][row]
        if cell.strip():
            raise ValueError(f"{table.place(row, column)}: {quoted(cell)} is not a number.")
        if field in REQUIRED:
            raise ValueError(f"{table.place(row, column)}: the cell is empty, and {field} has no default.")
    if len(unread):
        values[unread] = DEFAULTS[field]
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
