"""The recommended staging chart of three plants: its starts, and the saving that it keeps."""

import warnings
from typing import Any

import pandas as pd

import cnojax
from benchmarks import workloads
from benchmarks.experiments.towers import FIELD
from benchmarks.tables import Result, percent, table


def replayed(model: cnojax.PlantModel, loads: Any) -> dict[str, Any]:
    chart = cnojax.stage(model, loads)
    assert (replay := chart.replay) is not None
    starts = [sum(usage.starts or ()) for usage in (replay.chart, replay.baseline)]
    return {"stages": len(chart.tables[0].stages), "starts": starts, "kept": replay.kept}


def run() -> dict[str, Any]:
    rows = {}
    for name in ("four", "eight"):
        year = pd.Series(workloads.year_of(cnojax.example_plant(name)), name="load_rt")
        rows[f"`{name}`, on the benchmarks' year"] = replayed(cnojax.read_plant(name), year)
    if FIELD.exists():
        with warnings.catch_warnings(action="ignore"):
            model = cnojax.read_plant(FIELD / "runs" / "year.idf")
        loads = cnojax.read_loads(FIELD / "trends" / "simulated_year.csv", model)
        rows["Three EnergyPlus chillers, on their simulated year"] = replayed(model, loads)
    return {"rows": rows}


def charts(result: Result) -> str:
    lines = (
        [name, row["stages"], *row["starts"], percent(row["kept"])] for name, row in result["rows"].items()
    )
    return table("Plant and loads|Stages|Starts|The rule's starts|Saving kept", lines)


TABLES = (charts,)
