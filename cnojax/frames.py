"""pandas at the boundary: what takes a model and loads also takes a `Plant`, a `Series` or a `DataFrame`."""

import dataclasses
import functools
import inspect
import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cnojax.diagnostics import checkup
from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import check_single, on_host
from cnojax.files.charts import read_chart
from cnojax.files.loads import read_loads
from cnojax.files.monthly import read_monthly
from cnojax.files.roles import as_typed, point_of
from cnojax.files.states import read_state
from cnojax.files.tables.headings import split_heading
from cnojax.files.tariffs import read_tariff
from cnojax.files.typical_weather import HOURS, typical_weather
from cnojax.fitting.logged_staging import UNKNOWN_SIZE
from cnojax.fitting.typical_year import TypicalYear, typical_year
from cnojax.operation import optimum, rules
from cnojax.plant import Plant
from cnojax.scheduling import rolling
from cnojax.series.loads import Loads, YearDoubt
from cnojax.staging import replay
from cnojax.studies import savings, staging
from cnojax.units import KW, RT, Unit, find_unit

Result = TypeVar("Result")
# A chiller draws more than this for each ton, and less for each kW of cooling.
KW_FOR_A_TON = 0.35
YEAR_DOUBT = "cnojax_typical_year"  # in a DataFrame's attrs, so that a study's range covers it
READINGS = "cnojax_readings"  # likewise, the other rules that its logs allow


def unit_named_in(loads: Any) -> Unit | None:
    if isinstance(loads, Loads):
        return find_unit(loads.unit)
    headers = [loads.name] if isinstance(loads, pd.Series) else getattr(loads, "columns", [])
    headings = [split_heading(str(header)) for header in headers]
    named = (h.unit for h in headings if len(headings) == 1 or h.words & {"load", "cooling", "demand"})
    return next((unit for unit in named if unit and not unit.is_energy), None)


def as_model(plant: Any, loads: Any) -> PlantModel:
    """A `Plant` has no unit, so it takes that of its loads, or else the one that its efficiency suggests."""
    if isinstance(plant, PlantModel):
        check_single("The model", plant.chillers)
        return on_host(plant)
    if not isinstance(plant, Plant):
        raise TypeError(f"The model must be a PlantModel or a Plant, not {type(plant).__name__}.")
    efficiency = np.sum(plant.power_at(plant.plr_max)) / np.sum(plant.capacity * plant.plr_max)
    unit = unit_named_in(loads) or (RT if efficiency > KW_FOR_A_TON else KW)
    note = f"A Plant has no unit, so its capacity is taken in {unit.symbol}, and its power in kW."
    return on_host(PlantModel(plant, unit.symbol, notes=[note]))


def as_loads(loads: Any, model: PlantModel) -> Loads:
    if isinstance(loads, pd.Series | pd.DataFrame):
        read, doubt = read_loads(loads, model), loads.attrs.get(YEAR_DOUBT)
        if doubt and len(loads) == HOURS:
            return dataclasses.replace(read, _year=YearDoubt(*doubt), _readings=loads.attrs.get(READINGS, ()))
        return read
    if not isinstance(loads, Loads):
        kinds = "a Series, a DataFrame or what cnojax.read_loads(path, model) gives"
        raise TypeError(f"The loads must be {kinds}, not {type(loads).__name__}.")
    return loads


def taking_frames(function: Callable[..., Result]) -> Callable[..., Result]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def converting(*arguments: Any, **keywords: Any) -> Result:
        call = signature.bind(*arguments, **keywords)
        given = call.arguments
        given["model"] = as_model(given["model"], given.get("loads"))
        if "loads" in given and given["loads"] is not signature.parameters["loads"].default:
            given["loads"] = as_loads(given["loads"], given["model"])
        if not isinstance(given.get("chart"), replay.StagingChart | None):
            given["chart"] = read_chart(given["chart"], given["model"])
        if isinstance(given.get("tariff"), str | os.PathLike):
            given["tariff"] = read_tariff(given["tariff"])
        if isinstance(given.get("state"), str | os.PathLike):
            given["state"] = read_state(given["state"])
        return function(*call.args, **call.kwargs)

    # Pickling finds a function by its module.
    converting.__module__ = __name__
    return converting


def annualise(
    loads: Any, weather: Any, monthly: Any = None, *, model: PlantModel | None = None
) -> TypicalYear:
    """A typical year of loads from a few weeks of logs, by a regression on the time of week and the weather.

    Faults of meters and sensors are left out. The logs' scatter is kept, and the set points and the staging
    that they show are replayed on it.

    Args:
        loads: A `DataFrame` by time, with a load and `dry_bulb_c`, `wet_bulb_c` or both; or `read_loads`.
        weather: The typical year's: an EPW file's path, or a `DataFrame` with those columns.
        monthly: A `Series` of the cooling in calendar months, indexed 1 to 12, in the load's unit times
            hours; some may be missing. Or a file or a `DataFrame` of the cooling or the plant's kWh.
        model: The plant, for the names and capacities of chillers whose loads are logged.

    Raises:
        ValueError: The logs cannot tell a year, or the monthly totals do not agree with them.
    """
    model = model and as_model(model, loads)
    blank = []
    if isinstance(loads, pd.DataFrame):
        blank = loads.index[loads.isna().any(axis=1)]
        model = model or plant_in(loads)
        loads = read_loads(loads, model, weather=True)
    if not isinstance(loads, Loads):
        raise TypeError(f"The loads must be a DataFrame with the weather too, not {type(loads).__name__}.")
    names = () if model is None else model.names
    totals = None if monthly is None else read_monthly(monthly, loads.unit)
    year = typical_year(loads, typical_weather(weather, loads), model, totals)
    assert (doubt := year._year) is not None
    frame, cooling = year.to_frame(), float(year.demand.sum())
    for name, own in zip(names, () if year.logged_load is None else year.logged_load.T, strict=False):
        frame[f"{name}_{frame.columns[0]}"] = own
    frame.attrs[YEAR_DOUBT] = tuple(doubt[:4])
    frame.attrs[READINGS] = year._readings
    ends = cooling * doubt.low, cooling * doubt.high
    dropped = pd.Series(doubt.dropped, loads.index, name="dropped") & ~loads.index.isin(blank)
    return TypicalYear(frame, cooling, *ends, doubt.outside_hours, doubt.outside_cooling, year.notes, dropped)


def plant_in(loads: pd.DataFrame) -> PlantModel:
    """A plant to read these loads for: in their own unit, with the chillers that they name."""
    points = {str(header): point_of(str(header)) for header in loads.columns}
    names = [
        as_typed(point.owner, header)
        for header, point in points.items()
        if point and point.role == "load" and re.search(r"\d", point.owner)
    ]
    unit = unit_named_in(loads) or KW
    plant = Plant(capacity=[UNKNOWN_SIZE] * (len(names) or 1), linear=1, plr_min=0, names=names or None)
    return PlantModel(plant, unit.symbol)


check = taking_frames(checkup.check)
schedule_loads = taking_frames(rolling.schedule_loads)
solve_loads = taking_frames(optimum.solve_loads)
solve_rule = taking_frames(rules.solve_rule)
stage = taking_frames(staging.stage)
study = taking_frames(savings.study)
