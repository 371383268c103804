"""Schedules with a tank: against SCIP, for a day ahead, for a year under a tariff, and of larger plants."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

import cnojax
from benchmarks import workloads
from benchmarks.harness import ROOT, once, peak_megabytes, share_all_programs, side_by_side
from benchmarks.peers.storage import random_horizon
from benchmarks.reference_storage import FILE
from benchmarks.tables import Result, duration, percent, table
from cnojax.billing.account import Account
from cnojax.frames import as_loads, as_model
from cnojax.scheduling.timed import Timing, plan_loads
from cnojax.series.limits import Limits
from cnojax.studies.tank import plain_rule

TARIFF = ROOT.parent / "shared" / "data" / "field" / "tariffs" / "sce_gs2_tou.json"


def tank_for(plant: cnojax.Plant) -> cnojax.Storage:
    """Two hours of the plant's capacity, which fill in eight."""
    size = plant.capacity.sum()
    return cnojax.Storage(2 * size, size / 4, size / 4, loss=0.001)


def day_ahead(**timing: Any) -> cnojax.Schedule:
    plant, hour = cnojax.example_plant("eight"), np.arange(24)
    demands = plant.capacity.sum() * (0.55 + 0.3 * np.sin((hour - 9) / 24 * 2 * np.pi))
    price = np.where((hour >= 12) & (hour < 18), 0.2, 0.08)
    return cnojax.schedule(plant, demands, price=price, storage=tank_for(plant), demand_charge=2, **timing)


def different_chillers(chillers: int, seed: int = 0) -> dict[str, Any]:
    """`schedule`'s arguments for 48 steps with minimum times of 24."""
    rng, twenty = np.random.default_rng(seed), cnojax.example_plant("twenty")
    size, draw = rng.uniform(0.85, 1.15, (2, chillers))
    curve = {
        name: getattr(twenty, name)[:chillers] * size * draw
        for name in ("cubic", "quadratic", "linear", "constant")
    }
    plant = cnojax.Plant(capacity=twenty.capacity[:chillers] * size, plr_min=0.3, **curve)
    demands = (
        plant.capacity.sum()
        * (0.5 + 0.25 * np.sin(np.arange(48) / 48 * 2 * np.pi))
        * rng.uniform(0.95, 1.05, 48)
    )
    return {"plant": plant, "demands": demands, "min_up": 24, "min_down": 24, "start_cost": 50}


def year(name: str, timing: Timing) -> dict[str, float]:
    plant = cnojax.example_plant(name)
    series = pd.Series(
        workloads.year_of(plant), pd.date_range("2018", periods=8760, freq="h"), name="load_rt"
    )
    model = as_model(plant, series)
    tariff = cnojax.read_tariff(TARIFF if TARIFF.exists() else ROOT / "configs" / "sample_tariff.json")
    loads = dataclasses.replace(as_loads(series, model), tariff=tariff)
    seconds, found = once(
        lambda: plan_loads(model, loads, timing, Limits(), serve=True, tank=tank_for(plant))
    )
    ruled = dataclasses.replace(loads, demand=plain_rule(model, loads, Limits(), tank_for(plant), None)[0])
    account = Account(loads, None)
    rule, none = (
        account.added(cnojax.solve_loads(model, each, infeasible="serve").power)[0] for each in (ruled, loads)
    )
    return {"seconds": seconds, "gap": found.gap, "cost": found.cost, "rule": rule, "none": none}


def run(repeats: int, years: list[str]) -> dict[str, Any]:
    share_all_programs()
    optima = np.loadtxt(FILE, delimiter=",", skiprows=1)
    found = [cnojax.schedule(**random_horizon(seed)) for seed in range(len(optima))]
    works = {
        "A day ahead: 8 chillers, a tank and a demand charge": day_ahead,
        "The same with minimum times and start costs": functools.partial(
            day_ahead, min_up=3, min_down=2, start_cost=5
        ),
    }
    for chillers in (11, 12, 20):
        name = f"{chillers} different chillers, no tank, 48 steps with minimum times of 24"
        works[name] = functools.partial(cnojax.schedule, **different_chillers(chillers))
    timed = side_by_side(works, repeats)
    return {
        "excess": (np.array([each.cost for each in found]) / optima[:, 0] - 1).tolist(),
        "short": {
            name: {"seconds": each["seconds"], "gap": each["result"].gap} for name, each in timed.items()
        },
        "years": {name: year(name, Timing()) for name in years},
        "megabytes": peak_megabytes(),
    }


def storage(result: Result) -> str:
    lines = [[name, duration(row["seconds"]), percent(row["gap"])] for name, row in result["short"].items()]
    words = []
    for name, row in result["years"].items():
        lines.append(
            [f"The year of `{name}`, with a tank and a tariff", duration(row["seconds"]), percent(row["gap"])]
        )
        planned, ruled = (percent(1 - row[way] / row["none"]) for way in ("cost", "rule"))
        words.append(f"For `{name}` the plan lowers the bill by {planned}, and the plain rule by {ruled}.")
    words.append(
        f"The process peaks at {result['megabytes']:,.0f} MB. On {len(result['excess'])} seeded horizons of "
        f"3 to 6 chillers, the cost is at most {percent(max(result['excess']))} above SCIP's best."
    )
    return f"{table('Horizon|Time|Gap to the bound', lines)}\n\n{' '.join(words)}"


TABLES = (storage,)
