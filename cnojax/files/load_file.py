"""A file of cooling loads through time."""

import os

import numpy as np
from jaxtyping import Float

from cnojax.curves.model import PlantModel
from cnojax.files.conditions import RATES, Conditions, note_invalid
from cnojax.files.numbers import DecimalMark, read_number, read_numbers
from cnojax.files.roles import Point, point_of, squashed
from cnojax.files.steps import Steps, measure_steps
from cnojax.files.table import Table, read_table, same_header
from cnojax.files.temperatures import scale_in
from cnojax.files.text import listed, quoted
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
from cnojax.operation.loads import Loads

LOAD_WORDS = {"load", "loads", "demand", "cooling"}
LOAD_NAMES = LOAD_WORDS | {"cooling_load", "cooling_demand", "plant_load", "total_load"}
CHILLED_WATER = {"chw", "cw", "chilled"}
HEATING = {"heat", "heating", "hw", "steam"}
ELECTRICITY = {"elec", "electric", "electrical", "electricity", "power", "fan", "pump"}
NOT_COOLING = HEATING | ELECTRICITY | {"temp", "temperature", "setpoint", "tower"}
RATE_WORDS = set().union(*RATES.values())
TIME_NAMES = {"timestamp", "time_stamp", "datetime", "date_time", "date", "time", "local_time"}


def read_loads(
    path: str | os.PathLike[str],
    plant: PlantModel | str,
    *,
    load_column: str | None = None,
    load_unit: str | None = None,
    time_column: str | None = None,
    step: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    chilled_water: float | None = None,
    condenser: float | None = None,
    chilled_water_column: str | None = None,
    condenser_column: str | None = None,
    temperature_unit: str | None = None,
    price: float | None = None,
    co2: float | None = None,
    price_column: str | None = None,
    co2_column: str | None = None,
    rates: bool = True,
    weather: bool = False,
) -> Loads:
    """Read a CSV file or a workbook of loads. Each keyword is the command line's flag of the same name.

    Args:
        plant: The plant's model, for which temperatures, availability and any log are read too; or only
            its unit. Loads are converted to that unit, and a column that names none is in it.
        load_column: The header of the loads, where it cannot be told.
        load_unit: Their unit. An energy such as "GJ" is divided by the length of its row.
        time_column: The header of the timestamps, where it cannot be told.
        step: The length of every row, such as "15min", in place of what the timestamps say.
        date_order: Settles a date such as 01/02/2024.
        decimal: Settles a number such as 1,234.
        sheet: The sheet of a workbook.
        chilled_water, condenser: A temperature in °C for every row, in place of any column.
        price, co2: Money and kg for a kWh in every row, in place of any column.
        temperature_unit: "F" or "C", for columns that name none.
        weather: Whether to read temperatures even if this plant has no use for them.
        rates: Whether to read prices, carbon and the plant's log, which only a study or a schedule needs.

    Raises:
        ValueError: The file is ambiguous, or has no loads. One unreadable row is only NaN.
    """
    wanted = parse_unit(plant if isinstance(plant, str) else plant.unit)
    if wanted.is_energy:
        raise ValueError(f"A plant's unit is a rate such as kW or RT, and {wanted.symbol} is an energy.")

    def recognises(header: str) -> bool:
        name, own_unit, _ = split_heading(header)
        named = any(same_header(header, given) for given in (load_column, time_column) if given)
        return named or name in TIME_NAMES or name in LOAD_NAMES or bool(name and own_unit)

    table = read_table(path, recognises, sheet)
    time_columns = [table.find(time_column)] if time_column else find_time_columns(table)
    parts = [] if load_column or isinstance(plant, str) else chillers_columns(table, plant.names)
    whole = (
        [] if parts else [table.find(load_column) if load_column else find_load_column(table, time_columns)]
    )
    time_columns = [i for i in time_columns if i not in whole]
    units = {column: unit_of_loads(table, column, load_unit, wanted) for column in parts or whole}
    values = [(read_load_values(table, i, unit, decimal, bool(parts)), unit) for i, unit in units.items()]

    timestamps, clock = join_timestamps(table, time_columns), None
    if timestamps and step is None:
        energies = any(unit.is_energy for unit in units.values())
        hours, clock = hours_from_timestamps(table, time_columns[0], timestamps, date_order, energies)
    else:
        hours = np.full(len(table.row_numbers), 1.0 if step is None else parse_hours(step))
        if step is None:
            table.notes.append(
                f"{table.source} has no timestamps, so each row is an hour. --step sets another length."
            )
    demand = sum(own * (unit.size / wanted.size) / (hours if unit.is_energy else 1) for own, unit in values)

    others, found = Conditions(table, [*whole, *time_columns], decimal), {}
    if isinstance(plant, PlantModel):
        temperatures = {
            "chilled_water": (chilled_water, chilled_water_column),
            "condenser": (condenser, condenser_column),
        }
        for role, (value, header) in temperatures.items() if weather or plant.feels_weather else ():
            found[role] = (
                others.temperature(role, header, temperature_unit)
                if value is None
                else np.full(len(hours), value)
            )
        found |= {name: others.flags(name, plant.names) for name in ("available", "must_run")}
        if rates:
            for name, (value, header) in {"price": (price, price_column), "co2": (co2, co2_column)}.items():
                found[name] = others.rate(name, header) if value is None else np.full(len(hours), value)
            found |= others.log(plant.names, wanted, parse_unit(load_unit) if load_unit else wanted, hours)
    demand = np.where(others.spoilt | (clock is not None and np.isnan(clock)), np.nan, demand)
    rows = np.array(table.row_numbers)
    return Loads(demand, wanted.symbol, hours, timestamps, rows, tuple(table.notes), clock, **found)


def join_timestamps(table: Table, columns: list[int]) -> list[str] | None:
    cells = zip(*(table.columns[i] for i in columns), strict=True)
    return [" ".join(parts).strip() for parts in cells] or None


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


def chillers_columns(table: Table, chillers: tuple[str, ...]) -> list[int]:
    """A column of loads for each chiller, if there is none for the whole plant."""
    points = [point_of(header) for header in table.headers]
    own = [Point("load", squashed(name)) for name in chillers]
    has_total = Point("load", "") in points or any(split_heading(h).name in LOAD_NAMES for h in table.headers)
    if has_total or len(set(own)) < max(len(own), 2) or any(points.count(point) != 1 for point in own):
        return []
    columns = [points.index(point) for point in own]
    headers = listed([table.headers[i] for i in columns])
    table.notes.append(f"{table.source}: the load is the sum of {headers}. --load-column names a total.")
    return columns


def find_load_column(table: Table, time_columns: list[int]) -> int:
    others = {i: split_heading(header) for i, header in enumerate(table.headers) if i not in time_columns}
    words = {i: set(heading.name.split("_")) for i, heading in others.items()}
    beside = [i for i, heading in others.items() if words[i] & RATE_WORDS or scale_in(heading.other_unit)]
    possible = [i for i in others if not words[i] & NOT_COOLING and i not in beside]
    in_tons = [i for i in possible if (unit := others[i].unit) and unit.size == KW_PER_RT]
    found = (
        [i for i in possible if others[i].name in LOAD_NAMES]
        or [i for i in possible if words[i] & LOAD_WORDS or i in in_tons]
        or [i for i in possible if len(possible) == 1 and others[i].unit and words[i] & CHILLED_WATER]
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
    table: Table, column: int, unit: Unit, decimal: DecimalMark | None, of_chiller: bool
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
    if of_chiller:
        return np.maximum(values, 0)  # one that is off logs noise about zero
    note_invalid(table, column, table.columns[column], values < 0, "is negative")
    return values


def hours_from_timestamps(
    table: Table, column: int, timestamps: list[str], order: DateOrder | None, energies: bool
) -> tuple[Float[np.ndarray, " rows"], np.ndarray]:
    """Each row's length, and its local time, which is NaN where it cannot be read."""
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
        if energies or steps.shared.mean() > 0.5:
            raise ValueError(f"{found}. Remove the copies if they are such. {mend}")
        table.notes.append(f"{found}. The {steps.shared.sum():,} rows like it share their steps equally.")
    note_steps(table, steps, timestamps)
    return steps.hours, times.clock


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
