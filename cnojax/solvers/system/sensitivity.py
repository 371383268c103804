"""Derivatives of a system's answer, by implicit differentiation of its KKT conditions.

With the running chillers and the binding limits held, the free levels and the multipliers keep ∇L = 0 and
the binding constraints at 0. A Newton step on those equations moves nothing, but has the answer's first
derivatives; two steps have its second too. This runs in the caller's precision.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import full_precision
from cnojax.neurodynamics.newton import finite
from cnojax.solvers.sensitivity import NEWTON_STEPS, is_served, smooth_fields
from cnojax.solvers.system.pipeline import Optimum, SystemInputs, running_at, system_of
from cnojax.solvers.system.problem import Model


class SolvedSystem(NamedTuple):
    """What a case was solved for, and how it ended."""

    inputs: SystemInputs
    optimum: Optimum
    on: Array
    status: Array
    ok: Array


@full_precision
def follow_system(solved: SolvedSystem, model: Model, proportional: bool) -> list[Array]:
    """The `SMOOTH_FIELDS` and the controls of one case, as functions of its inputs."""
    optimum, on, ok = jax.lax.stop_gradient(solved.optimum), solved.on, solved.ok
    # A bad case is cut off first, so that no NaN reaches a gradient.
    inputs = jax.tree.map(
        lambda v: jnp.where(ok, v, jax.lax.stop_gradient(v)) if v.dtype.kind == "f" else v, solved.inputs
    )
    system = system_of(inputs._replace(available=on), model, proportional, optimum.scales)
    y, size = on.astype(optimum.levels.dtype), len(optimum.levels)
    is_met = ~is_served(solved.status)
    # A served case runs at an end of its range, and follows that end.
    free = optimum.free & is_met
    binding = (optimum.multipliers > 0).at[0].set(is_met & on.any())
    moving = jnp.concatenate([free, binding]) & ok

    def conditions(unknowns: Array) -> Array:
        multipliers = jnp.where(binding, unknowns[size:], 0)
        (power, surplus, constraints), pullback = jax.vjp(lambda v: system.values(v, y), unknowns[:size])
        (pull,) = pullback((jnp.ones_like(power), multipliers[0], multipliers[1:]))
        return jnp.where(moving, jnp.concatenate([pull, surplus[None], constraints]), 0)

    unknowns = jnp.concatenate([optimum.levels, optimum.multipliers])
    inverse = regular_inverse(jax.lax.stop_gradient(jax.jacfwd(conditions)(unknowns)), moving, size)
    for _ in range(NEWTON_STEPS):
        residuals = conditions(unknowns)
        unknowns -= inverse @ (residuals - jax.lax.stop_gradient(residuals))

    levels = unknowns[:size]
    running = running_at(system, levels, y, system.values(levels, y)[0], unknowns[size])
    return [
        *smooth_fields(running, inputs.demand, solved.status, ok),
        jnp.where(ok, system.controls_at(levels), 0),
    ]


def regular_inverse(matrix: Array, moving: Array, levels: int) -> Array:
    """Of the KKT matrix of what is `moving`. A ridge keeps it regular where levels or constraints tie."""
    both = moving[:, None] & moving
    matrix, eps = jnp.where(both, finite(matrix), 0), jnp.finfo(matrix.dtype).eps
    ridge = jnp.where(
        jnp.arange(len(moving)) < levels, 1e-9 + 4 * eps * abs(jnp.diag(matrix)), -max(eps / 8, 1e-13)
    )
    return jnp.where(both, finite(jnp.linalg.inv(matrix + jnp.diag(jnp.where(moving, ridge, 1)))), 0)
