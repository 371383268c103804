"""`extra_power` for whole curves and `solve_system`: misses, what each part earns, and SciPy beside them."""

import functools
from typing import Any

import numpy as np

from benchmarks import systems
from benchmarks.harness import ROOT, once, progress, side_by_side
from benchmarks.peers.systems import enumerate_sets, evolve
from benchmarks.reference_systems import CASES, recorded
from benchmarks.tables import Result, duration, excess, percent, rounded, table
from cnojax import CNO

PARTS = {
    "`CNO()`": CNO(),
    "No Euler steps": CNO(steps=0),
    "No swarm: one round": CNO(max_rounds=1),
    "Neither": CNO(steps=0, max_rounds=1),
}


def judged(power: Any, optima: np.ndarray, seconds: float) -> dict[str, float]:
    excess = np.nan_to_num(np.asarray(power) / optima - 1, nan=np.inf)[np.isfinite(optima)]
    return {
        "seconds": seconds / len(optima),
        "missed": float(np.mean(excess > 1e-4)),
        "worst": float(excess.max()),
    }


def compare(workload: Any, optima: np.ndarray, solvers: dict[str, CNO], repeats: int) -> dict[str, Any]:
    works = {name: functools.partial(workload.solve, solver=solver) for name, solver in solvers.items()}
    timed = side_by_side(works, repeats)
    return {name: judged(each["result"].power, optima, each["seconds"]) for name, each in timed.items()}


def workloads() -> dict[str, tuple[Any, np.ndarray]]:
    optima, found = recorded(), {}
    for name in ("four", "six", "eight", "twenty"):
        rows = np.genfromtxt(ROOT / "tests" / "data" / f"optima_{name}.csv", delimiter=",", names=True)
        found[f"The paper's `{name}`"] = systems.paper_curves(name, rows["demand_rt"]), rows["power_kw"]
    found["12 tables"] = systems.table_curves(CASES), optima["table"]
    found["12 neural curves"] = systems.neural_curves(CASES), optima["neural"]
    kinds = {
        "one": "One control",
        "two": "Two controls, a least lift",
        "tower": "Two controls, a tower's limit",
    }
    return found | {name: (systems.controlled(kind, CASES), optima[kind]) for kind, name in kinds.items()}


def peers(system: systems.Controlled, optima: np.ndarray, starts: list, evolutions: list) -> dict[str, Any]:
    solvers = {
        f"SLSQP on every set, starts: {n}": functools.partial(enumerate_sets, starts=n) for n in starts
    }
    for size, generations in evolutions:
        name = f"Differential evolution, {size} a gene for {generations} generations"
        solvers[name] = functools.partial(evolve, population=size, generations=generations)
    rows = {}
    for name in progress(list(solvers), "SciPy"):
        seconds, power = once(lambda name=name: [solvers[name](system.some(i)) for i in range(len(optima))])
        rows[name] = judged(power, optima, seconds)
    return rows


def run(patiences: list[int], sample: int, starts: list, evolutions: list, repeats: int) -> dict[str, Any]:
    found, solvers = workloads(), {str(patience): CNO(patience=patience) for patience in patiences}
    *_, lift, (tower, optima) = found.values()
    return {
        "misses": {name: compare(*workload, solvers, repeats) for name, workload in found.items()},
        "parts": compare(*lift, PARTS, repeats),
        "race": compare(tower, optima, PARTS, repeats) | peers(tower, optima[:sample], starts, evolutions),
    }


def misses(result: Result) -> str:
    patiences = next(iter(result["misses"].values()))
    lines = (
        [name, *(f"{percent(row['missed'])}, {duration(row['seconds'])}" for row in rows.values())]
        for name, rows in result["misses"].items()
    )
    return table("|".join(["System", *(f"`patience={patience}`" for patience in patiences)]), lines)


def system_parts(result: Result) -> str:
    lines = (
        [name, duration(row["seconds"]), percent(row["missed"]), excess(row["worst"])]
        for name, row in result["parts"].items()
    )
    return table("Solver|Time a case|Missed|Worst excess", lines)


def system_race(result: Result) -> str:
    ours = result["race"]["`CNO()`"]["seconds"]
    lines = (
        [
            name,
            duration(row["seconds"]),
            rounded(row["seconds"] / ours),
            percent(row["missed"]),
            excess(row["worst"]),
        ]
        for name, row in result["race"].items()
    )
    return table("Solver|Time a case|Times ours|Missed|Worst excess", lines)


TABLES = misses, system_parts, system_race
