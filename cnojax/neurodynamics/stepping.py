"""The integration of (4) in the adaptive search."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from cnojax.backends.lanes import select
from cnojax.neurodynamics.lagrangian import Problem
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.scaling import flat

NEAR_REST = 1e-4  # a speed, from which Newton steps are quicker
MOST_TURN = 0.5  # the share by which the field may change over one step
SHORTEST_STEP = 1e-7
INTEGRATOR = "step", "equilibrium", "settle"


def equilibrium(
    network: ProjectionNetwork, problem: Problem, state: NetworkState, most_steps: Array
) -> tuple[NetworkState, Int[Array, ""]]:
    """A network with an integrator of its own takes its own steps, and as many as it says."""
    if all(
        getattr(type(network), name, None) in (getattr(ProjectionNetwork, name), None) for name in INTEGRATOR
    ):
        return by_adaptive_steps(network, problem, state, most_steps)
    one_lane = jax.tree.map(lambda v: jnp.asarray(v)[..., None], (problem, state))
    rest, steps = jax.tree.map(lambda v: v[..., 0], network.settle(*one_lane))
    return select(jnp.isfinite(rest.x).all(), rest, state), steps


def by_adaptive_steps(
    network: ProjectionNetwork, problem: Problem, state: NetworkState, most_steps: Array
) -> tuple[NetworkState, Int[Array, ""]]:
    """Euler steps. One over which the field changes much, or becomes NaN, is taken again shorter."""
    span = jnp.sqrt(problem.step_scale(state.x))
    span = jnp.where(span > 0, span, 1)

    def size(rates: NetworkState) -> Array:
        return jnp.linalg.norm(flat((rates.x / span, rates.lam, rates.nu), span.dtype))

    def advance(carry: tuple) -> tuple:
        state, field, length, steps = carry
        trial = jax.tree.map(lambda v, rate: v + length * rate, state, field)
        ahead = network.field(problem, trial)
        is_smooth = size(jax.tree.map(jnp.subtract, ahead, field)) <= MOST_TURN * size(field)
        length = jnp.where(is_smooth, jnp.minimum(1.2 * length, 1), length / 2)
        return *select(is_smooth, (trial, ahead), (state, field)), length, steps + 1

    def is_moving(carry: tuple) -> Array:
        _, field, length, steps = carry
        is_fast = size(field) > max(network.tolerance, NEAR_REST)
        return is_fast & (length > SHORTEST_STEP) & (steps < jnp.minimum(network.max_steps, most_steps))

    start = state, network.field(problem, state), jnp.asarray(network.step_size, span.dtype), jnp.int32(0)
    state, _, _, steps = jax.lax.while_loop(is_moving, advance, start)
    return state, steps
