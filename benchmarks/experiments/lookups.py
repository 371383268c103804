"""A table of the 20-chiller plant beside the default solver: on many demands, and inside a `scan`."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import side_by_side


def energy_with_lag(dispatch: Callable[[Any], cnojax.Solution], loads: jax.Array) -> jax.Array:
    """The building spreads each load over later hours, so that every step needs the one before."""

    def step(demand: jax.Array, load: jax.Array) -> tuple[jax.Array, jax.Array]:
        demand = (demand + load) / 2
        return demand, dispatch(demand).power

    return jax.lax.scan(step, loads[0], loads)[1].sum()


def run(demands: int, steps: int, repeats: int) -> dict[str, Any]:
    plant, year = workloads.twenty_year("fixed")
    many = np.resize(year, demands) * np.random.default_rng(0).uniform(0.99, 1.01, demands)
    table = cnojax.tabulate(plant)
    works = {
        "build": lambda: cnojax.tabulate(plant),
        "look up": lambda: table(many).power,
        "solve": lambda: cnojax.solve_batch(plant, many).power,
    }
    timed = side_by_side(works, repeats)
    agree = np.allclose(timed["look up"]["result"], timed["solve"]["result"], 1e-6, 0, equal_nan=True)

    dispatches = {"table": table, "solve": functools.partial(cnojax.solve, plant)}
    gradients = {
        name: functools.partial(jax.jit(jax.grad(functools.partial(energy_with_lag, dispatch))), year[:steps])
        for name, dispatch in dispatches.items()
    }
    scans = side_by_side(gradients, repeats)
    return {
        "many": {name: each["seconds"] for name, each in timed.items()},
        "scan": {name: {k: each[k] for k in ("seconds", "compile_seconds")} for name, each in scans.items()},
        "faults": [] if agree else ["The table's powers are not the solver's."],
    }
