"""Time and peak memory against the number of cases, and against the number of chillers."""

from typing import Any

import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import compile_afresh, in_fresh_process, once, peak_megabytes, progress, side_by_side


def by_cases(counts: list[int]) -> list[dict[str, Any]]:
    """In rising order, so that the process's peak so far is that of the latest batch."""
    plant, rows = cnojax.example_plant("eight"), []
    for cases in progress(sorted(counts), "Batch sizes"):
        demands = np.random.default_rng(0).choice(workloads.year_of(plant), cases)
        cnojax.solve_batch(plant, demands[:100])
        times = []
        for _ in range(1 if cases > 200_000 else 3):
            seconds, share = once(lambda: workloads.proven(cnojax.solve_batch(plant, demands)))  # noqa: B023
            times.append(seconds)
        rows.append({"cases": cases, "seconds": np.median(times), "proven": share, "mb": peak_megabytes()})
    return rows


def year_with(chillers: int) -> dict[str, Any]:
    compile_afresh()
    plant = workloads.copies_of_four(chillers)
    demands = workloads.year_of(plant)
    timed = side_by_side({"year": lambda: cnojax.solve_batch(plant, demands)}, 1)["year"]
    return {
        "chillers": chillers,
        "proven": workloads.proven(timed.pop("result")),
        "mb": peak_megabytes(),
    } | timed


def run(cases: list[int], chillers: list[int]) -> dict[str, Any]:
    return {
        "cases": by_cases(cases),
        "chillers": [
            in_fresh_process(__name__, "year_with", chillers=n) for n in progress(chillers, "Plants")
        ],
    }
