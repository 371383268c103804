"""pandas at the boundary: what takes a model and loads also takes a `Plant`, a `Series` or a `DataFrame`."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cnojax.diagnostics import checkup
from cnojax.equipment.model import PlantModel, model_of
from cnojax.files.charts import read_chart
from cnojax.files.loads import read_loads
from cnojax.files.tables.headings import split_heading
from cnojax.files.tariffs import read_tariff
from cnojax.operation import optimum, rules
from cnojax.plant import Plant
from cnojax.series.loads import Loads
from cnojax.staging import replay
from cnojax.studies import savings
from cnojax.units import KW, RT, find_unit

Result = TypeVar("Result")
# A chiller draws more than this for each ton, and less for each kW of cooling.
KW_FOR_A_TON = 0.35


def as_model(plant: Any, loads: Any) -> PlantModel:
    """A `Plant` has no unit, so it takes that of its loads, or else the one that its efficiency suggests."""
    if isinstance(plant, PlantModel):
        return plant
    if not isinstance(plant, Plant):
        raise TypeError(
            f"The model must come from cnojax.read_plant, or be a Plant, not {type(plant).__name__}."
        )
    if len(plant.shape) > 1:
        raise ValueError(
            f"The Plant has the shape {list(plant.shape)}, but one plant is needed. solve_batch takes many."
        )
    headers = [loads.name] if isinstance(loads, pd.Series) else getattr(loads, "columns", [])
    headings = [split_heading(str(header)) for header in headers]
    named = [
        h.unit for h in headings if h.unit and (len(headings) == 1 or h.words & {"load", "cooling", "demand"})
    ]
    named = (
        [find_unit(loads.unit)]
        if isinstance(loads, Loads)
        else [unit for unit in named if not unit.is_energy]
    )
    efficiency = np.sum(plant.power_at(plant.plr_max)) / np.sum(plant.capacity * plant.plr_max)
    unit = next(filter(None, named), RT if efficiency > KW_FOR_A_TON else KW)
    note = f"A Plant has no unit, so its capacity is taken in {unit.symbol}, and its power in kW."
    return dataclasses.replace(model_of(plant, unit.symbol, unit.size), notes=(note,))


def as_loads(loads: Any, model: PlantModel) -> Loads:
    if isinstance(loads, pd.Series | pd.DataFrame):
        return read_loads(loads, model)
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
        return function(*call.args, **call.kwargs)

    # Pickling finds a function by its module.
    converting.__module__ = __name__
    return converting


check = taking_frames(checkup.check)
solve_loads = taking_frames(optimum.solve_loads)
solve_rule = taking_frames(rules.solve_rule)
stage = taking_frames(replay.stage)
study = taking_frames(savings.study)
