"""What each part of the solver earns, on hours of the 20-chiller year whose curves change."""

from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import share_programs, side_by_side
from cnojax import CNO, BranchAndBound

PARTS = {
    "Networks alone, from random starts": CNO(certify=False, seeded=False, max_rounds=1),
    "With the swarm": CNO(certify=False, seeded=False),
    "With seeding: `CNO(certify=False)`": CNO(certify=False),
    "Seeding and the swarm, no Euler steps": CNO(certify=False, steps=0),
    "One seeded round, then the proof: `CNO()`": CNO(),
    "The same with no Euler steps": CNO(steps=0),
    "The proof alone: `BranchAndBound()`": BranchAndBound(),
}


def run(parts: list[int], repeats: int) -> dict[str, Any]:
    share_programs()
    hours = workloads.spread_hours(2048)
    plants, demands = jax.tree.map(lambda v: v[hours], workloads.twenty_year("hourly"))
    optimum = np.asarray(cnojax.solve_batch(plants, demands).power)
    chosen = [list(PARTS)[number] for number in parts]
    works = {
        name: lambda name=name: cnojax.solve_batch(plants, demands, solver=PARTS[name]) for name in chosen
    }

    def describe(seconds: float, result: cnojax.Solution, **_: float) -> dict[str, float]:
        return {
            "seconds": seconds / len(hours),
            "optimal": float(np.mean((result.power <= optimum * (1 + 1e-6))[np.isfinite(optimum)])),
            "proven": workloads.proven(result),
            "searched": float(np.mean(result.stats.rounds > 0)),
            "mended": float(result.stats.mended.mean()),
            "nodes": float(result.stats.nodes.mean()),
        }

    return {"rows": {name: describe(**timed) for name, timed in side_by_side(works, repeats).items()}}
