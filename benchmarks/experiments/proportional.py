"""The proportional split on plants whose chillers all differ."""

import functools
from typing import Any

import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import side_by_side


def run(sizes: list[int], spreads: list[float], hours: int) -> dict[str, Any]:
    rng, rows = np.random.default_rng(0), []
    for chillers in sizes:
        for spread in spreads:
            size, cost = 1 + spread * rng.uniform(-1, 1, (2, chillers))
            plant = workloads.changed(workloads.copies_of_four(chillers), size, size * cost**0.25)
            demands = workloads.year_of(plant)[workloads.spread_hours(hours)]
            solve = functools.partial(
                cnojax.solve_batch, split="proportional", solver=cnojax.BranchAndBound()
            )
            timed = side_by_side({"year": functools.partial(solve, plant, demands)}, 1)["year"]
            found = {
                "proven": workloads.proven(timed["result"]),
                "gap": float(np.nanmax(timed["result"].gap)),
            }
            rows.append(
                {"chillers": chillers, "spread": spread, "seconds": timed["seconds"] / hours, **found}
            )
    return {"rows": rows}
