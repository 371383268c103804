"""A year of a plant with its tower: what the best set point and a reset save."""

import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd

import cnojax
from benchmarks import reference_plant, tables, workloads
from benchmarks.harness import ROOT, once, share_all_programs
from cnojax.equipment.model import adjusted
from cnojax.equipment.physics import nameplate

FIELD = ROOT.parent / "shared" / "data" / "field"
PUMPS, TODAY = 0.02, 24  # of each chiller's capacity; °C
RISE = 0.02  # of its power that one of the twenty chillers adds for a kelvin of lift, on average


def climates() -> dict[str, Any]:
    if not FIELD.exists():
        return {"Synthetic": ROOT / "configs/sample_weather.epw"}
    places = {"San Francisco": "USA_CA_San*.epw", "Tampa": "USA_FL_Tampa*.epw"}
    return {name: next((FIELD / "energyplus").glob(pattern)) for name, pattern in places.items()}


def small_plant() -> tuple[cnojax.PlantModel, pd.DataFrame]:
    """Three library chillers, their tower and their year, if those files are there; else the samples."""
    if not FIELD.exists():
        model = cnojax.read_plant(ROOT / "configs/sample_lift_plant.csv")
        return model, pd.read_csv(ROOT / "configs/sample_loads.csv")
    with warnings.catch_warnings(action="ignore"):
        model = cnojax.read_plant(FIELD / "runs/tower.idf")
    inputs = pd.read_csv(FIELD / "runs/tower_inputs.csv")
    year = pd.DataFrame({"load_kw": -inputs["load_w"] / 1000, "chilled_water_c": inputs["chw_setpoint_c"]})
    return adjusted(model, PUMPS * nameplate(model, "capacity"), None), dated(year)


def twenty_chillers() -> tuple[cnojax.PlantModel, pd.DataFrame]:
    """The paper's plant, with each of its four models feeling the lift differently."""
    plant = cnojax.example_plant("twenty")
    curves = {name: getattr(plant, name) for name in (*workloads.CURVE, "plr_min")}
    feel = RISE * np.resize([0.8, 1.2, 0.9, 1.1], 20)
    lift = {f"lift_{name}": feel * curves[name] for name in ("constant", "linear")}
    lift["lift_quadratic"] = feel * (curves["quadratic"] + 0.7 * curves["cubic"])
    rest = {"chilled_water_c": 6.7, "condenser_c": 29.4, "auxiliary_kw": PUMPS * 3.517 * plant.capacity}
    model = cnojax.read_plant(pd.DataFrame({"capacity_rt": plant.capacity} | curves | lift | rest))
    return model, dated(pd.DataFrame({"load_rt": workloads.year_of(plant)}))


def dated(year: pd.DataFrame) -> pd.DataFrame:
    return year.set_axis(pd.date_range("2017-01-01", periods=len(year), freq="h"))


def loads_of(model: cnojax.PlantModel, year: pd.DataFrame, weather: Any, every: int) -> cnojax.Loads:
    return cnojax.read_loads(year[::every], model, weather=weather, step="1h")


def seconds_to_compile(model: cnojax.PlantModel, loads: cnojax.Loads) -> float:
    def energy(wet_bulbs: Any) -> Any:
        def hour(case: tuple) -> Any:
            return cnojax.solve_plant(model, case[0], wet_bulb=case[1]).power

        return jax.lax.map(hour, (loads.demand[:24], wet_bulbs)).sum()

    return once(lambda: jax.jit(jax.grad(energy)).lower(np.asarray(loads.wet_bulb)[:24]).compile())[0]


def savings(weather: Any, every: int) -> dict[str, Any]:
    model, year = small_plant()
    model = model.with_tower(condenser="optimal")
    study = cnojax.study(model, loads_of(model, year, weather, every), baseline_condenser=TODAY, plans=False)
    assert study.measures is not None
    fixed = study.levers["loading"].usage.kwh
    return {
        "saving": 1 - study.optimum.kwh / fixed,
        "reset": str(study.measures.reset),
        "kept": study.kept("set-point"),
    }


def against_enumeration(every: int) -> dict[str, Any]:
    """The reference plant, with everything optimal."""
    warnings.simplefilter("ignore")
    load, wet_bulb = reference_plant.seeded_hours(max(1000 // every, 5), seed=2)
    rows = pd.DataFrame({"load_kw": load, "wet_bulb_c": wet_bulb})
    ours = cnojax.solve_loads(reference_plant.whole_plant(5.0), rows).power
    excess = ours / reference_plant.enumerated(load, wet_bulb, 5.0, (0.1, 0.1)) - 1
    return {
        "hours": len(load),
        "within": float(np.mean(excess < 0.002)),
        "worst": float(excess.max()),
    }


def run(every: int = 1) -> dict[str, Any]:
    """`every` thins the year's hours."""
    share_all_programs()
    return {
        "climates": {name: savings(weather, every) for name, weather in climates().items()},
        "whole": against_enumeration(every) if FIELD.exists() else None,
    }


def towers(data: dict[str, Any]) -> str:
    saved = (
        [name, tables.percent(row["saving"]), f"`{row['reset']}`", tables.percent(row["kept"])]
        for name, row in data["climates"].items()
    )
    return tables.table(f"Weather|Saving over {TODAY} °C|Reset|Share kept", saved)


def pumps(data: dict[str, Any]) -> str:
    if not (row := data.get("whole")):
        return "Not run."
    cells = [f"{tables.percent(row['within'])} of {row['hours']:,}", tables.percent(row["worst"])]
    return tables.table("Hours within 0.2 %|Worst", [cells])


TABLES = (towers, pumps)
