"""The paper's figures: one network's transient, and Algorithm 1 round by round for several N."""

import dataclasses
import itertools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import cnojax
from benchmarks.harness import progress
from benchmarks.scaled import scaled_cases
from cnojax.neurodynamics import ProjectionNetwork
from cnojax.solvers.cno import collaboration_for, no_seed, search

STEP, STEPS, EVERY = 0.01, 20_000, 100


def transient(demand: float, alpha: float, beta: float) -> dict[str, Any]:
    """From the middle of the box, with all four chillers needed."""
    case, units = jax.tree.map(lambda v: v[..., 0], scaled_cases(cnojax.example_plant("four"), [demand], 4))
    network = ProjectionNetwork(STEP, alpha, beta)
    z, y = network.trajectory(case, network.init(case, (jnp.full(4, 0.65), jnp.full(4, 0.9))), STEPS).x
    power = jax.vmap(case.objective)((z, y)) * units.power
    series = {"time": STEP * np.arange(STEPS + 1), "plr": z * y, "power": power}
    return {"alpha": alpha, "beta": beta} | {
        k: np.asarray(v[::EVERY]).round(3).tolist() for k, v in series.items()
    }


def histories(case: dict[str, Any], networks: int, patience: int, keys: int) -> np.ndarray:
    """The best power after each round, for each key; NaN once a run has ended."""
    cases, units = scaled_cases(
        cnojax.example_plant(case["plant"]), np.full(keys, case["demand"]), case["max_on"]
    )
    engine = collaboration_for(cnojax.CNO.paper(networks, patience), 256)
    arguments = (
        no_seed(cases),
        jax.vmap(jax.random.key)(np.arange(keys)),
        jnp.ones(keys, bool),
        jnp.zeros(keys),
    )
    _, outcome = eqx.filter_jit(search)(dataclasses.replace(engine, record=True), cases, *arguments)
    return np.asarray(outcome.history * units.power).T


def ends_at(history: np.ndarray, patience: int) -> float:
    """Where a less patient run would have ended: it takes the same rounds, and stops sooner."""
    for value, same in itertools.groupby(history.round(5)):
        if len(list(same)) > patience + 1:
            return round(float(value), 2)
    return round(float(np.nanmin(history)), 2)


def run(
    case: dict[str, Any], networks: list[int], patiences: list[int], keys: int, penalties: list
) -> dict[str, Any]:
    runs = []
    for count in progress(networks, "Networks"):
        history = histories(case, count, max(patiences), keys)
        curve = np.fmin.accumulate(history, axis=1)[:, :30]
        ends = {patience: [ends_at(row, patience) for row in history] for patience in patiences}
        runs.append({"networks": count, "ends": ends, "median": np.median(curve, 0).round(2).tolist()})
    return {"runs": runs, "transients": [transient(2320, alpha, beta) for alpha, beta in penalties]}
