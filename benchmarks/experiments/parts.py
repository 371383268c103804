"""What each part of the solver earns, on the 20-chiller year and on plants that are hard to prove."""

import functools
from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.audit.cases import random_models
from benchmarks.harness import side_by_side
from cnojax import CNO, BranchAndBound

PARTS = {
    "Networks alone, from random starts": CNO(certify=False, seeded=False, max_rounds=1),
    "With the swarm": CNO(certify=False, seeded=False),
    "With seeding: `CNO(certify=False)`": CNO(certify=False),
    "Seeding and the swarm, no Euler steps": CNO(certify=False, steps=0),
    "A brief search, then the proof: `CNO()`": CNO(),
    "The same with no Euler steps": CNO(steps=0),
    "The proof alone: `BranchAndBound()`": BranchAndBound(),
}


def compare(plants: cnojax.Plant, demands: Any, solvers: dict, repeats: int) -> dict[str, Any]:
    optimum = np.asarray(cnojax.solve_batch(plants, demands).power)
    works = {
        name: functools.partial(cnojax.solve_batch, plants, demands, solver=s) for name, s in solvers.items()
    }

    def describe(seconds: float, result: cnojax.Solution, **_: float) -> dict[str, float]:
        return {
            "seconds": seconds / len(demands),
            "optimal": float(np.mean((result.power <= optimum * (1 + 1e-6))[np.isfinite(optimum)])),
            "proven": workloads.proven(result),
            "searched": float(np.mean(result.stats.rounds > 0)),
            "further": float(np.mean(result.stats.rounds > 1)),
            "mended": float(result.stats.mended.mean()),
            "nodes": float(result.stats.nodes.mean()),
        }

    return {name: describe(**timed) for name, timed in side_by_side(works, repeats).items()}


def hard_plants(count: int, narrowest: float) -> tuple[cnojax.Plant, np.ndarray]:
    """Twenty different chillers of any shape, whose ranges start at that share of their top or above."""
    rng = np.random.default_rng(0)
    fields = {name: values.reshape(count, 20) for name, values in random_models(rng, 20 * count).items()}
    fields["plr_min"] = np.maximum(fields["plr_min"], narrowest * fields["plr_max"])
    return cnojax.Plant(**fields), rng.uniform(0.05, 0.7, count) * fields["capacity"].sum(1)


def run(parts: list[int], repeats: int, hard: int = 0) -> dict[str, Any]:
    year = jax.tree.map(lambda v: v[workloads.spread_hours(2048)], workloads.twenty_year("hourly"))
    solvers = {"`CNO()`": CNO(), "One round": CNO(max_rounds=1), "`BranchAndBound()`": BranchAndBound()}
    kinds = {"Mixed shapes": 0, "Narrow ranges": 0.95} if hard else {}
    return {
        "rows": compare(*year, dict(list(PARTS.items())[number] for number in parts), repeats),
        "hard": {
            kind: compare(*hard_plants(hard, narrowest), solvers, repeats)
            for kind, narrowest in kinds.items()
        },
    }
