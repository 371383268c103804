"""A table of cooling loads through time."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import on_host
from cnojax.equipment.physics import OUTDOOR, input_names, nameplate
from cnojax.files.energyplus.loads import buildings_load
from cnojax.files.energyplus.output import loop_demands, run_periods, variable_of
from cnojax.files.model_temperatures import outdoor_wanted, with_model_temperatures
from cnojax.files.roles import CHILLED, ELECTRIC, RATES, Point, own_columns, points_of
from cnojax.files.side_columns import SideColumns
from cnojax.files.tables.headings import split_heading
from cnojax.files.tables.merged import own_rows
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.rates import ENERGY_WORDS, read_rate
from cnojax.files.tables.row_times import TIME_NAMES, find_time_columns, read_row_times
from cnojax.files.tables.table import STATUS, Source, Table, as_table, is_part
from cnojax.files.trends.as_loads import with_metered_loads
from cnojax.files.weather import with_weather
from cnojax.notes import Note, Severity
from cnojax.series.conditions import Conditions
from cnojax.series.loads import Loads
from cnojax.settings import LoadSettings
from cnojax.text import excerpt, quoted
from cnojax.units import KW_PER_RT, Unit, parse_unit

LOAD_WORDS = {"load", "loads", "demand", "cooling"}
LOAD_NAMES = LOAD_WORDS | {"cooling_load", "cooling_demand", "plant_load", "total_load"}
NOT_COOLING = {"heat", "heating", "hw", "steam", "gas", "temp", "temperature", "setpoint", "tower", "flow"}
NOT_COOLING |= {"condenser", "power", "fan", "pump", "utility", "grid", "billing", "billed", "other"}
NOT_COOLING |= ELECTRIC.union(*RATES.values())
NOT_ASKED_FOR = {"unmet", "capacity", "available", "peak"}
ABSURD = 20  # times the plant's capacity


def read_loads(
    path: Source | pd.Series,
    plant: PlantModel | str,
    *,
    chilled_water: float | None = None,
    condenser: float | None = None,
    wet_bulb: float | None = None,
    dry_bulb: float | None = None,
    price: float | None = None,
    co2: float | None = None,
    rates: bool = True,
    weather: bool | str | os.PathLike[str] = False,
    other_plants: Sequence[PlantModel] = (),
    all_weather: bool = False,
    **reading: Any,
) -> Loads:
    """Read loads from a CSV file, a workbook, a `DataFrame` or a `Series`, whose index may be the time.

    Args:
        plant: The plant's model, for which temperatures, availability and any log are read too; or only
            its unit. Loads are converted to that unit, and a column that names none is in it.
        chilled_water, condenser, wet_bulb, dry_bulb: In °C for every row, in place of any column.
        price, co2: Money and kg for a kWh in every row, in place of any column.
        weather: An EPW file, in place of any column of outdoor temperatures. Or True, to read every
            temperature even if this plant has no use for it.
        all_weather: Whether to read both outdoor temperatures in any case, as `annualise` needs them.
        other_plants: Models that the loads are to serve too, so that their temperatures are read.
        rates: Whether to read prices, carbon and the plant's log, which only a study or a schedule needs.
        **reading: What the table cannot tell, such as `load_column`, `load_unit`, `step` or `timezone`.
            Each of the command line's flags for reading a table of loads is a keyword of the same name.

    Raises:
        ValueError: The table is ambiguous, or has no loads. One unreadable row is only NaN.
    """
    if not isinstance(plant, PlantModel | str):
        raise TypeError(f'plant must come from read_plant or be a unit, "RT", not {type(plant).__name__}.')
    model = on_host(plant) if isinstance(plant, PlantModel) else None
    if (wanted := parse_unit(model.unit if model else str(plant))).is_energy:
        raise ValueError(f"A plant's unit is a rate such as kW or RT, and {wanted.symbol} is an energy.")
    if isinstance(path, pd.Series):
        reading["load_column"] = path.name if isinstance(path.name, str) and path.name else "load"
        path = path.to_frame(reading["load_column"])
    options = LoadSettings(**reading)
    load_column, time_column, load_unit = options.load_column, options.time_column, options.load_unit

    def recognises(header: str) -> bool:
        name, own_unit, _ = split_heading(header)
        named = any(is_part(part, header) for part in (load_column, time_column) if part)
        return named or name in TIME_NAMES or name in LOAD_NAMES or bool(name and own_unit)

    table = with_metered_loads(as_table(path, recognises, options), model)
    times = [table.find(time_column)] if time_column else find_time_columns(table)
    inputs = input_columns(table, [model, *other_plants] if model else [])
    taken = [*times, *inputs.values()]
    columns = [table.find(load_column)] if load_column else find_load_columns(table, taken, model)
    table = run_periods(table, times := [i for i in times if i not in columns], columns[0])
    table = own_rows(table, times, columns)
    units = {column: unit_of_loads(table, column, load_unit, wanted) for column in columns}
    timeline = read_row_times(table, times, any(unit.is_energy for unit in units.values()))
    kw = {column: read_rate(table, column, unit, timeline, True) for column, unit in units.items()}
    demand = np.sum([checked_loads(table, i, kw[i], len(kw) > 1) for i in columns], axis=0) / wanted.size
    if timeline.clock is not None:
        demand[np.isnan(timeline.clock)] = np.nan

    found: dict = {"clock": timeline.clock, "_in_utc": timeline.in_utc, "_utc_offset": timeline.utc_offset}
    found["_summer"] = timeline.summer
    epw = None if isinstance(weather, bool) else weather
    models, outdoor = [model, *other_plants] if model else [], list(OUTDOOR.values())
    demand = buildings_load(table, columns[0], demand, timeline, models)
    if model:
        if not (load_unit or table.headings[columns[0]].unit):
            check_scale(table, columns[0], demand, model)
        # The chillers' own loads are read again as their log, even where they also made up the total.
        is_total = len(columns) == 1 and not variable_of(table.headers[columns[0]])
        free = [i for i in range(len(table.headers)) if i not in (times + columns if is_total else times)]
        side = SideColumns(table, free, timeline, model.names, kw, parse_unit(load_unit or model.unit))
        if weather is True or any(each.temperature_dependent or each.components for each in models):
            found["chilled_water"] = side.temperature("chilled_water", chilled_water)
            found["condenser"] = side.temperature("condenser", condenser)
        if rates:
            found |= {
                "price": side.rate("price", price),
                "co2": side.rate("co2", co2),
            }
        if weather is not True and not all_weather:
            outdoor = outdoor_wanted(models, [name for name, values in found.items() if values is not None])
        typed = Conditions(wet_bulb=wet_bulb, dry_bulb=dry_bulb).known
        found |= {name: side.in_every_row(value) for name, value in typed.items()}
        outdoor = [name for name in outdoor if name not in typed]
        found |= side.weather([] if epw else outdoor)
        found["inputs"] = {
            name: side.needed(i, read_numbers(table, i), "a number") for name, i in inputs.items()
        }
        found |= side.flags()
        if rates:
            found |= {"other_kw": side.other_power()} | side.log(wanted)
        demand[side.spoilt] = np.nan
        side.note_idle()
    if isinstance(path, pd.DataFrame) and path.index.name != "row" and not table.frame.attrs.get("pivoted"):
        found["_index"] = path.index[table.frame.index.to_numpy() - 1]
    rows, notes = table.frame.index.to_numpy(), tuple(dict.fromkeys(table.notes))
    loads = Loads(demand, wanted.symbol, timeline.hours, timeline.text, rows, notes, **found)
    loads = with_weather(loads, epw, outdoor) if epw else loads
    if loads.timeline.in_utc:
        text = f"{table.source} is in UTC, and so are its days and months."
        loads = loads.with_notes(Note(text, mend="`timezone` gives the site's zone."))
    return with_model_temperatures(loads, models)


def input_columns(table: Table, models: Sequence[PlantModel]) -> dict[str, int]:
    """The column of each input that a component reads. Its header is the input's name."""
    names = {name: reader for model in models for name, reader in input_names(model).items()}
    for name, reader in names.items():
        if name not in table.headers:
            raise table.error(
                None, f"has no column {quoted(name)}, which the component {quoted(reader)} reads."
            )
    return {name: table.headers.index(name) for name in names}


def find_load_columns(table: Table, times: list[int], model: PlantModel | None) -> list[int]:
    """The plant's load or, if there is none, one for each of its chillers."""
    own_loop, other_loops = loop_demands(table, model.source.loop if model else None)
    others = {
        i: h
        for i, h in enumerate(table.headings)
        if not STATUS.fullmatch(h.name) and i not in times + other_loops
    }
    possible = {
        i: h
        for i, h in others.items()
        if not h.words & NOT_COOLING and h.quantity not in ("temperature", "flow")
    }
    in_tons = [i for i, heading in possible.items() if heading.unit and heading.unit.size == KW_PER_RT]
    chilled = [i for i, h in possible.items() if h.unit and h.words & (CHILLED | {"cooling", "cw"})]
    named = own_loop or [i for i, heading in possible.items() if heading.name in LOAD_NAMES]

    points, chillers = points_of(table), model.names if model else ()
    parts = list(dict.fromkeys(own_columns(points, "load", chillers).values()))
    is_whole = len(parts) == len(chillers) > (0 if model and model.source.loop else 1)
    if is_whole and not named and Point("load", "") not in points.values():
        table.note(None, f"has no total load, so it is the sum of {table.listed(parts)}.")
        return parts
    is_vague = len(named) == 1 and table.headings[named[0]].name in ("load", "demand")
    if is_vague and named[0] not in in_tons and table.headers[named[0]] != "load_kw":
        # Beside a column that is surely cooling, kilowatts of "demand" may well be electric.
        sure = [i for i in {*in_tons, *chilled} if not possible[i].words & NOT_ASKED_FOR and i not in parts]
        named = sorted({*named, *(i for i in sure if not any(map(str.isdigit, possible[i].name)))})
    worded = [i for i, heading in possible.items() if heading.words & LOAD_WORDS or i in in_tons]
    lone = [i for i, h in possible.items() if i in chilled or (len(others) == 1 and not h.other_unit)]
    column = table.choose(
        named or worded or (lone if len(possible) == 1 else []), "the load", "`load_column`"
    )
    if column is None:
        cause = f"has no load column such as load_rt or load_kw. It has {table.listed()}"
        raise table.error(None, f"{cause}. Name the cooling load with `load_column`.")
    if table.headings[column].name not in LOAD_NAMES:
        table.notes.append(f"{table.source}: the loads are read from {quoted(table.headers[column])}.")
    return [column]


def unit_of_loads(table: Table, column: int, load_unit: str | None, plant_unit: Unit) -> Unit:
    heading = table.headings[column]
    if heading.quantity in ("temperature", "flow") and len(heading.other_unit) > 1:
        raise table.error(column, f"is a {heading.quantity}. Name the cooling load with `load_column`.")
    if load_unit is not None:
        if heading.unit not in (None, unit := parse_unit(load_unit)):
            table.note(column, f"is read in {unit.symbol}, the unit that was given, and not in its own.")
        return unit
    if heading.unit:
        return heading.unit
    if heading.other_unit:
        cause = f"{table.unknown_unit(column)} of cooling"
        mend = "Give the unit with `load_unit`, or another column with `load_column`"
        raise table.error(column, f"{cause}. {mend}.")
    if heading.words & ENERGY_WORDS or table.options.cumulative:
        raise table.error(column, 'is an energy, but names no unit. Give it, such as `load_unit="kWh"`.')
    assumed = f"so it is read in the plant's, {plant_unit.symbol}"
    table.note(column, f"names no unit, {assumed}.", "`load_unit` sets another.", Severity.WARNING)
    return plant_unit


def checked_loads(table: Table, column: int, values: np.ndarray, of_chiller: bool) -> np.ndarray:
    if (unread := np.isnan(values)).all():
        first = str(table.cells(column)[0]).strip()
        found = f"{excerpt(first)} is not a true reading" if first else "the cell is empty"
        raise ValueError(f"{table.place(0, column)}: {found}, and no row below it has a load either.")
    table.note_invalid(column, unread & ~table.doubted, "is not a number")
    if of_chiller:
        return np.maximum(values, 0)  # one that is off logs noise about zero
    table.note_invalid(column, values < 0, "is negative")
    return values


def check_scale(table: Table, column: int, demand: np.ndarray, model: PlantModel) -> None:
    running = demand[demand > 0] / nameplate(model, "capacity").sum()
    if len(running) > 2 and (usual := np.median(running)) > ABSURD:
        cause = f"in {model.unit} its loads would be {usual:,.0f} times the plant's capacity"
        raise table.error(column, f'names no unit, and {cause}. Give the unit, such as `load_unit="W"`.')
