"""Attaching the implicit derivatives of `solvers/sensitivity.py` to the values from the kernel."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.runtime.closures import Extra
from cnojax.runtime.devices import mesh_of, over_devices
from cnojax.runtime.kernel import Results
from cnojax.solution import Solution
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.sensitivity import SMOOTH_FIELDS, Solved, follow_case


def with_derivatives(inputs: Inputs, results: Results, extra: Extra | None, proportional: bool) -> Solution:
    solution = results.solution

    def in_callers_float(v: Any) -> Array:
        return jnp.asarray(v, solution.power.dtype if jnp.issubdtype(v.dtype, jnp.floating) else None)

    given = jax.tree.map(in_callers_float, (inputs.plant, inputs.demand, inputs.extra))
    solved = Solved(*given, solution.plr, results.active_set, solution.status, solution.ok)
    values = implicit([getattr(solution, name) for name in SMOOTH_FIELDS], solved, extra, proportional)
    return dataclasses.replace(solution, **dict(zip(SMOOTH_FIELDS, values, strict=True)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def implicit(values: list[Array], solved: Solved, extra: Extra | None, proportional: bool) -> list[Array]:
    """`values`, with the derivatives of `follow_batch`."""
    return values


@implicit.defjvp
def implicit_jvp(extra: Extra | None, proportional: bool, primals: tuple, tangents: tuple) -> tuple:
    follow = functools.partial(follow_batch, extra=extra, proportional=proportional)
    return implicit(*primals, extra, proportional), jax.jvp(follow, primals[1:], tangents[1:])[1]


@functools.partial(jax.jit, static_argnames=("extra", "proportional"))
def follow_batch(solved: Solved, extra: Extra | None, proportional: bool) -> list[Array]:
    arrays, structure = jax.tree.flatten(solved)
    rank = solved.ok.ndim

    def follow_arrays(*arrays: Array) -> list[Array]:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return follow_case(structure.unflatten(arrays), extra, proportional)

    # Recomputing on the way back is cheaper than storing, and skips the fields that a loss leaves out.
    follow = jax.checkpoint(over_batch(follow_arrays, rank), prevent_cse=False)
    return over_devices(follow, arrays, rank, mesh_of(arrays))


def over_batch(function: Callable[..., list[Array]], rank: int) -> Callable[..., list[Array]]:
    """`vmap` over `rank` leading axes, of which one of length 1 repeats."""

    def mapped(*arrays: Array) -> list[Array]:
        axes = [None if len(v) == 1 else 0 for v in arrays]
        size = next((len(v) for v in arrays if len(v) != 1), 1)
        inner = jax.vmap(over_batch(function, rank - 1), tuple(axes), axis_size=size)
        return inner(*(v[0] if axis is None else v for v, axis in zip(arrays, axes, strict=True)))

    return mapped if rank else function
