"""What `vmap` and a gradient add to `solve_batch`, on a year of the 8-chiller plant."""

import functools
from typing import Any

import jax

import cnojax
from benchmarks import workloads
from benchmarks.harness import side_by_side


def energy(plant: cnojax.Plant, demands: jax.Array) -> jax.Array:
    return jax.numpy.nansum(cnojax.solve_batch(plant, demands).power)


def mapped(plant: cnojax.Plant, demands: jax.Array) -> jax.Array:
    return jax.numpy.nansum(jax.vmap(cnojax.solve, (None, 0))(plant, demands).power)


def run(modes: list[str], repeats: int) -> dict[str, Any]:
    plant = cnojax.example_plant("eight")
    functions = {"value": energy, "vmap": mapped, "gradient": jax.value_and_grad(energy, (0, 1))}
    rows = {}
    for mode in modes:
        wrap = jax.jit if mode == "jit" else lambda function: function
        works = {
            name: functools.partial(wrap(f), plant, workloads.year_of(plant)) for name, f in functions.items()
        }
        rows[mode] = {name: timed["seconds"] for name, timed in side_by_side(works, repeats).items()}
    return {"rows": rows}
