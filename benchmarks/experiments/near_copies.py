"""The share of plants of nearly identical chillers that the default budget proves."""

from typing import Any

import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import once, progress
from cnojax.plant import FIELDS


def models(kind: str) -> dict[str, np.ndarray]:
    """The paper's chillers; or those that are concave somewhere in their range."""
    plants = [cnojax.example_plant(name) for name in ("four", "six", "eight")]
    pool = {name: np.concatenate([getattr(plant, name) for plant in plants]) for name in FIELDS}
    bend = np.minimum(*(3 * pool["cubic"] * pool[end] + pool["quadratic"] for end in ("plr_min", "plr_max")))
    return {name: values[(bend < 0) | (kind == "any")] for name, values in pool.items()}


def near_copies(kind: str, chillers: int, count: int) -> tuple[cnojax.Plant, np.ndarray]:
    """Plants of one to four models, with each capacity and coefficient moved by up to 0.01 to 1 %."""
    rng, pool = np.random.default_rng(chillers), models(kind)
    size = len(pool["capacity"])
    model = np.array([rng.choice(rng.choice(size, rng.integers(1, 5)), chillers) for _ in range(count)])
    spread = 10 ** rng.uniform(-4, -2, (count, 1))
    fields = {name: values[model] for name, values in pool.items()}
    for name in ("capacity", *workloads.CURVE):
        fields[name] *= 1 + spread * rng.uniform(-1, 1, model.shape)
    return cnojax.Plant(**fields), rng.uniform(0.1, 0.95, count) * fields["capacity"].sum(1)


def run(sizes: list[int], plants: int) -> dict[str, Any]:
    rows = []
    for chillers, kind in progress([(n, kind) for n in sizes for kind in ("any", "concave")], "Near-copies"):
        batch = near_copies(kind, chillers, plants)
        cnojax.solve_batch(*batch)
        seconds, solution = once(lambda: cnojax.solve_batch(*batch))  # noqa: B023
        rows.append(
            {
                "chillers": chillers,
                "models": kind,
                "proven": workloads.proven(solution),
                "worst_gap": float(np.nanmax(solution.gap)),
                "nodes": float(solution.stats.nodes.mean()),
                "seconds": seconds / plants,
            }
        )
    return {"rows": rows}
