"""Attaching the implicit derivatives of the solvers' `sensitivity.py` to the values from a kernel."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from cnojax.backends.modes import mesh_of, usual_modes
from cnojax.runtime.closures import Functions
from cnojax.runtime.devices import over_devices
from cnojax.runtime.kernel import Results
from cnojax.runtime.system_kernel import SystemResults
from cnojax.solution import Solution
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.sensitivity import SMOOTH_FIELDS, Solved, follow_case
from cnojax.solvers.system.pipeline import SystemInputs
from cnojax.solvers.system.sensitivity import SolvedSystem, follow_system


def with_derivatives(inputs: Inputs, results: Results, proportional: bool) -> Solution:
    solution = results.solution
    given = in_floats_of(solution, (inputs.plant, inputs.demand))
    solved = Solved(*given, solution.plr, results.active_set, solution.status, solution.ok)
    return attached(solution, SMOOTH_FIELDS, solved, Follower(follow_case, (proportional,)))


def with_system_derivatives(
    inputs: SystemInputs, results: SystemResults, functions: Functions, proportional: bool
) -> Solution:
    solution = results.solution
    given = in_floats_of(solution, inputs._replace(key=None, known=None))
    solved = SolvedSystem(given, results.optimum, solution.on, solution.status, solution.ok)
    follower = Follower(follow_functions, (functions, proportional), functions.can_be_split)
    return attached(solution, (*SMOOTH_FIELDS, "controls"), solved, follower)


def follow_functions(solved: SolvedSystem, functions: Functions, proportional: bool) -> list[Array]:
    return follow_system(solved, functions.model(), proportional)


class Follower(NamedTuple):
    """`follow(solved, *settings)` gives one case's smooth fields. Unlike a closure, it compares by value."""

    follow: Callable[..., list[Array]]
    settings: tuple
    splits: bool = True


def in_floats_of(solution: Solution, tree: PyTree) -> PyTree:
    dtype = solution.power.dtype
    return jax.tree.map(
        lambda v: jnp.asarray(v, dtype if jnp.issubdtype(v.dtype, jnp.floating) else None), tree
    )


def attached(solution: Solution, fields: tuple[str, ...], solved: Any, follower: Follower) -> Solution:
    values = implicit([getattr(solution, name) for name in fields], solved, follower)
    return dataclasses.replace(solution, **dict(zip(fields, values, strict=True)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def implicit(values: list[Array], solved: Any, follower: Follower) -> list[Array]:
    """`values`, with the derivatives of `follow_batch`."""
    return values


@implicit.defjvp
def implicit_jvp(follower: Follower, primals: tuple, tangents: tuple) -> tuple:
    follow = functools.partial(follow_batch, follower=follower)
    return implicit(*primals, follower), jax.jvp(follow, primals[1:], tangents[1:])[1]


@functools.partial(jax.jit, static_argnames="follower")
def follow_batch(solved: Any, follower: Follower) -> list[Array]:
    arrays, structure = jax.tree.flatten(solved)
    rank = solved.ok.ndim

    def follow_arrays(*arrays: Array) -> list[Array]:
        with usual_modes():
            return follower.follow(structure.unflatten(arrays), *follower.settings)

    # Recomputing on the way back is cheaper than storing, and skips the fields that a loss leaves out.
    follow = jax.checkpoint(over_batch(follow_arrays, rank), prevent_cse=False)
    return over_devices(follow, arrays, rank, mesh_of(arrays), follower.splits)


def over_batch(function: Callable[..., list[Array]], rank: int) -> Callable[..., list[Array]]:
    """`vmap` over `rank` leading axes, of which one of length 1 repeats."""

    def mapped(*arrays: Array) -> list[Array]:
        axes = [None if len(v) == 1 else 0 for v in arrays]
        size = next((len(v) for v in arrays if len(v) != 1), 1)
        inner = jax.vmap(over_batch(function, rank - 1), tuple(axes), axis_size=size)
        return inner(*(v[0] if axis is None else v for v, axis in zip(arrays, axes, strict=True)))

    return mapped if rank else function
