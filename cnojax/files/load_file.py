"""A file of cooling loads through time."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from cnojax.files.numbers import DecimalMark, read_number, read_numbers
from cnojax.files.steps import Steps, measure_steps
from cnojax.files.table import Table, read_table, same_header
from cnojax.files.text import counted, listed, quoted
from cnojax.files.timestamps import DateOrder, looks_like_timestamp, read_times
from cnojax.files.units import (
    KW_PER_RT,
    Unit,
    describe_hours,
    find_unit,
    parse_hours,
    parse_unit,
    split_heading,
)

LOAD_WORDS = {"load", "loads", "demand", "cooling"}
LOAD_NAMES = LOAD_WORDS | {"cooling_load", "cooling_demand", "plant_load", "total_load"}
HEATING = {"heat", "heating", "hw", "steam"}
ELECTRICITY = {"elec", "electric", "electrical", "electricity", "power", "fan", "pump"}
NOT_COOLING = HEATING | ELECTRICITY | {"temp", "temperature", "setpoint", "tower"}
TIME_NAMES = {"timestamp", "time_stamp", "datetime", "date_time", "date", "time", "local_time"}


@dataclass(frozen=True, eq=False)
class Loads:
    """One entry for each row of a load file, in its order.

    Attributes:
        demand: The mean cooling rate in `unit`; NaN where the row cannot be read.
        hours: How long each row lasts.
        timestamps: As the file spells them, or None if it has none.
        row_numbers: Where each row is in the file, as a spreadsheet would number it.
        notes: What was assumed or left out in reading the file.
    """

    demand: Float[np.ndarray, " rows"]
    unit: str
    hours: Float[np.ndarray, " rows"]
    timestamps: Sequence[str] | None
    row_numbers: Int[np.ndarray, " rows"]
    notes: tuple[str, ...]


def read_loads(
    path: str | os.PathLike[str],
    unit: str,
    *,
    load_column: str | None = None,
    load_unit: str | None = None,
    time_column: str | None = None,
    step: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
) -> Loads:
    """Read a CSV file or a workbook of loads. Each keyword is the command line's flag of the same name.

    Args:
        unit: The plant's unit, to which the loads are converted. A column that names none is in it.
        load_column: The header of the loads, where it cannot be told.
        load_unit: Their unit. An energy such as "GJ" is divided by the length of its row.
        time_column: The header of the timestamps, where it cannot be told.
        step: The length of every row, such as "15min", in place of what the timestamps say.
        date_order: Settles a date such as 01/02/2024.
        decimal: Settles a number such as 1,234.
        sheet: The sheet of a workbook.

    Raises:
        ValueError: The file is ambiguous, or has no loads. One unreadable row is only NaN.
    """
    wanted = parse_unit(unit)
    if wanted.is_energy:
        raise ValueError(f"A plant's unit is a rate such as kW or RT, and {wanted.symbol} is an energy.")

    def recognises(header: str) -> bool:
        name, own_unit, _ = split_heading(header)
        named = any(same_header(header, given) for given in (load_column, time_column) if given)
        return named or name in TIME_NAMES or name in LOAD_NAMES or bool(name and own_unit)

    table = read_table(path, recognises, sheet)
    time_columns = [table.find(time_column)] if time_column else find_time_columns(table)
    column = table.find(load_column) if load_column else find_load_column(table, time_columns)
    time_columns = [i for i in time_columns if i != column]
    given = unit_of_loads(table, column, load_unit, wanted)
    values = read_load_values(table, column, given, decimal)

    timestamps = None
    if time_columns:
        timestamps = [
            " ".join(parts).strip() for parts in zip(*(table.columns[i] for i in time_columns), strict=True)
        ]
    if timestamps and step is None:
        hours, dated = hours_from_timestamps(table, time_columns[0], timestamps, date_order, given)
        values = np.where(dated, values, np.nan)
    else:
        hours = np.full(len(values), 1.0 if step is None else parse_hours(step))
        if step is None:
            table.notes.append(
                f"{table.source} has no timestamps, so each row is an hour. --step sets another length."
            )
    demand = values * (given.size / wanted.size) / (hours if given.is_energy else 1)
    return Loads(demand, wanted.symbol, hours, timestamps, np.array(table.row_numbers), tuple(table.notes))


def find_time_columns(table: Table) -> list[int]:
    """The column of timestamps, or a column of dates and then one of times of day."""
    columns = range(len(table.headers))
    samples = [[cell.strip() for cell in cells[:24] if looks_like_timestamp(cell)] for cells in table.columns]
    named = [i for i in columns if split_heading(table.headers[i]).name in TIME_NAMES]
    clocks = [i for i in columns if samples[i] and all(":" in cell[:3] for cell in samples[i])]
    dates = [i for i in columns if samples[i] and i not in clocks]
    dates = [i for i in dates if i in named] or dates
    for i in dates:
        if any(":" in cell for cell in samples[i]) and len(set(samples[i])) > 1:
            return [i]
    if dates and not any(":" in cell for cell in samples[dates[0]]):
        return dates[:1] + clocks[:1]
    return (dates or named or clocks)[:1]


def find_load_column(table: Table, time_columns: list[int]) -> int:
    others = {i: split_heading(header) for i, header in enumerate(table.headers) if i not in time_columns}
    words = {i: set(heading.name.split("_")) for i, heading in others.items()}
    possible = [i for i in others if not words[i] & NOT_COOLING]
    in_tons = [i for i in possible if (unit := others[i].unit) and unit.size == KW_PER_RT]
    found = (
        [i for i in possible if others[i].name in LOAD_NAMES]
        or [i for i in possible if words[i] & LOAD_WORDS or i in in_tons]
        or [i for i in possible if len(others) == 1 and not others[i].other_unit]
    )
    if len(found) > 1:
        headers = listed([table.headers[i] for i in found])
        raise ValueError(f"{table.source}: any of {headers} could be the load. Name one with --load-column.")
    if not found:
        raise ValueError(
            f"{table.source} has no load column such as load_rt or load_kw. It has {listed(table.headers)}. "
            "Name the cooling load with --load-column."
        )
    if others[found[0]].name not in LOAD_NAMES:
        table.notes.append(f"{table.source}: the loads are read from {quoted(table.headers[found[0]])}.")
    return found[0]


def unit_of_loads(table: Table, column: int, load_unit: str | None, plant_unit: Unit) -> Unit:
    heading, header = split_heading(table.headers[column]), quoted(table.headers[column])
    if load_unit is not None:
        unit = parse_unit(load_unit)
        if heading.unit not in (None, unit):
            table.notes.append(f"{table.source}: {header} is read in {unit.symbol}, as --load-unit says.")
        return unit
    if heading.unit:
        return heading.unit
    if heading.other_unit:
        raise ValueError(
            f"{table.source}: {header} seems to be in {quoted(heading.other_unit)}, which is not a known "
            "unit of cooling. Give the unit with --load-unit, or another column with --load-column."
        )
    for cell in table.columns[column][:100]:
        if unit := find_unit(read_number(cell).suffix):
            return unit
    table.notes.append(
        f"{table.source}: {header} names no unit, so it is read in the plant's, {plant_unit.symbol}. "
        "--load-unit sets another."
    )
    return plant_unit


def read_load_values(
    table: Table, column: int, unit: Unit, decimal: DecimalMark | None
) -> Float[np.ndarray, " rows"]:
    def factor_of(suffix: str) -> float | None:
        own = find_unit(suffix)
        return own.size / unit.size if own and own.is_energy == unit.is_energy else None

    values = read_numbers(table, column, decimal, factor_of)
    unread = ~np.isfinite(values)
    if unread.all():
        first = table.columns[column][0]
        found = f"{quoted(first)} is not a number" if first.strip() else "the cell is empty"
        raise ValueError(f"{table.place(0, column)}: {found}, and no row below it has a load either.")
    note_invalid(table, column, table.columns[column], unread, "is not a number")
    note_invalid(table, column, table.columns[column], values < 0, "is negative")
    return values


def note_invalid(table: Table, column: int, cells: Sequence[str], where: np.ndarray, cause: str) -> None:
    if where.any():
        row, rest = int(np.argmax(where)), int(where.sum()) - 1
        found = f"{quoted(cells[row])} {cause}" if cells[row].strip() else "the cell is empty"
        others = f", with {counted(rest, 'more row')} like it" if rest else ""
        table.notes.append(f"{table.place(row, column)}: {found}, so the row is INVALID{others}.")


def hours_from_timestamps(
    table: Table, column: int, timestamps: list[str], order: DateOrder | None, unit: Unit
) -> tuple[Float[np.ndarray, " rows"], np.ndarray]:
    """Each row's length, and whether its timestamp could be read."""
    times = read_times(table, column, timestamps, order)
    undated = np.isnan(times.clock)
    mend = (
        "Give the length of every row with --step, such as --step 1h, or another column with --time-column."
    )
    if undated.mean() > 0.5:
        row = int(np.argmax(undated))
        raise ValueError(
            f"{table.place(row, column)}: {quoted(timestamps[row])} is not a timestamp such as "
            f"2024-01-31 13:00, nor are most of the others. {mend}"
        )
    note_invalid(table, column, timestamps, undated, "is not a timestamp")
    steps = measure_steps(times)
    if steps.shared.any():
        row = int(np.argmax(steps.shared))
        found = f"{table.place(row, column)}: {quoted(timestamps[row])} is the time of more than one row"
        # A copied row of energy would double the rate, and a file of mostly copies is not one series.
        if unit.is_energy or steps.shared.mean() > 0.5:
            raise ValueError(f"{found}. Remove the copies if they are such. {mend}")
        table.notes.append(f"{found}. The {steps.shared.sum():,} rows like it share their steps equally.")
    note_steps(table, steps, timestamps)
    return steps.hours, ~undated


def note_steps(table: Table, steps: Steps, timestamps: list[str]) -> None:
    if len(timestamps) == 1:
        table.notes.append(
            f"{table.source} has one row, which is taken as an hour. --step sets another length."
        )
    if steps.repeated.any():
        first = quoted(timestamps[np.argmax(steps.repeated)])
        table.notes.append(
            f"{table.source}: {first} comes twice as daylight saving ends, and both rows count."
        )
    if steps.missing.any():
        row = int(np.argmax(steps.missing > 0))
        table.notes.append(
            f"{table.source}: no row covers {describe_hours(steps.missing.sum())} between its steps of "
            f"{describe_hours(steps.usual)}, and the totals leave that time out. The first gap is "
            f"after {quoted(timestamps[row])}, row {table.row_numbers[row]}."
        )
