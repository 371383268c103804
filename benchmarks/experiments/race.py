"""cnojax on the whole 20-chiller year, and each peer on a sample of its hours."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import once, progress, side_by_side
from benchmarks.peers import heuristics, highs, incremental, scip, table

OURS = {"CNO()": cnojax.CNO(), "BranchAndBound()": cnojax.BranchAndBound()}
EXACT_ENOUGH = {
    "HiGHS, 32 segments": highs.solve,
    "Equal incremental cost": incremental.solve,
    "Load table": table.solve,
}


def quality(powers: np.ndarray, optimum: np.ndarray) -> dict[str, float]:
    excess = powers / optimum - 1
    return {
        "optimal": float(np.mean(excess <= 1e-6)),
        "median_excess": float(np.median(excess)),
        "worst_excess": float(excess.max()),
        "least_excess": float(excess.min()),
    }


def whole_tables(plant: cnojax.Plant, demands: np.ndarray, optimum: np.ndarray) -> dict[str, Any]:
    """Ours and the load table, each built anew and then read for the year."""
    met = np.isfinite(optimum)
    works = {
        "tabulate": lambda: cnojax.tabulate(plant)(demands[met]),
        "Load table": lambda: table.solve_all(plant, demands[met]),
    }
    timed = side_by_side(works, repeats=7)
    ours, plr = (timed[name]["result"] for name in works)
    powers = np.array([workloads.Case(plant, d, 20).power(x) for d, x in zip(demands[met], plr, strict=True)])
    verdicts = {"proven": workloads.proven(ours)}, quality(powers, optimum[met])
    return {
        name: {"cases": len(plr), "seconds": timed[name]["seconds"] / len(plr), **verdict}
        for name, verdict in zip(works, verdicts, strict=True)
    }


def race(curves: str, sample: int, searches: dict[str, Any] | None) -> dict[str, Any]:
    plants, demands = workloads.twenty_year(curves)
    works = {
        name: lambda solver=solver: cnojax.solve_batch(plants, demands, solver=solver)
        for name, solver in OURS.items()
    }
    solutions = {name: work() for name, work in works.items()}
    optimum = np.asarray(solutions["CNO()"].power)
    turns: dict[str, list[float]] = {name: [] for name in works}

    def on_sample(name: str, solve: Callable, count: int) -> dict[str, Any]:
        hours = [hour for hour in workloads.spread_hours(count) if np.isfinite(optimum[hour])]
        cases, runs = [workloads.case_at(plants, demands, hour) for hour in hours], []
        for i, case in enumerate(progress(cases, f"{curves}: {name}")):
            # cnojax takes turns with the peers, so that both see the same noise.
            if i % 25 == 0:
                for ours, work in works.items():
                    turns[ours].append(once(work)[0] / len(demands))
            runs.append(once(lambda case=case: solve(case)))
        seconds = [seconds for seconds, _ in runs]
        powers = np.array([case.power(plr) for case, (_, plr) in zip(cases, runs, strict=True)])
        timing = {"seconds": statistics.mean(seconds), "median_seconds": statistics.median(seconds)}
        return {"cases": len(cases), **timing, **quality(powers, optimum[hours])}

    rows = {name: on_sample(name, solve, sample) for name, solve in scip.models().items()}
    if curves == "fixed":
        rows |= whole_tables(plants, demands, optimum)
    if searches:
        rows |= {name: on_sample(name, solve, sample) for name, solve in EXACT_ENOUGH.items()}
        pilots = [workloads.case_at(plants, demands, hour) for hour in workloads.spread_hours(2)]
        for name in heuristics.SEARCHES:
            solve = heuristics.tuned(name, pilots, searches["populations"], searches["evaluations"])
            rows[name] = on_sample(name, solve, searches["sample"])
    ours = {
        name: {
            "cases": len(demands),
            "seconds": statistics.median(turns[name]),
            "proven": workloads.proven(solution),
        }
        for name, solution in solutions.items()
    }
    return ours | rows


def run(samples: dict[str, int], searches: dict[str, Any]) -> dict[str, Any]:
    races = {
        kind: race(kind, count, searches if kind == "hourly" else None) for kind, count in samples.items()
    }
    return {"loads": workloads.load_source(), "races": races}
