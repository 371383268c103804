"""One network's search of a problem in any units: scale it, follow (4) by steps that adapt, and finish."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from cnojax.backends.lanes import cast, select
from cnojax.neurodynamics import newton
from cnojax.neurodynamics.lagrangian import Problem
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.scaling import Scaled, flat

FIRST_LAMBDA = 1.0  # the penalty on g is multiplied by λ, so at 0 a network would not feel g
INSET = 1e-4  # of the box, since a slope is often infinite on its edge
NEAR_REST = 1e-4  # a speed, from which Newton steps are quicker
MOST_TURN = 0.5  # the share by which the field may change over one step
SHORTEST_STEP = 1e-7
MAX_STEPS = 300
MOST_FIRM = 100.0  # how much more than f a network may weigh the constraints
LOOSE_PRICE = 1e3  # far above any scaled multiplier


def descend(
    network: ProjectionNetwork,
    problem: Problem,
    rough: Problem,
    state: NetworkState,
    dice: Array,
    dtype: jnp.dtype,
) -> tuple[PyTree, Float[Array, ""], Int[Array, ""]]:
    """The local minimum below `state`, what its merit should be raised by, and the Euler steps taken.

    A point that keeps its constraints only loosely has a lower f than the minimum beside it. It is charged
    for that, so as not to win.

    Args:
        rough: `problem` in the precision of `state`, for the Euler steps. The finish is in `dtype`.
        dice: Uniform in [0, 1). Networks that all weigh f alike, for as long, all end in the same few minima.
    """
    whole = Scaled.of(rough, state.x).over_the_box()
    # The middle digits of a draw are as good as another draw.
    firmness, patience = MOST_FIRM**dice, MAX_STEPS ** (256 * dice % 1)
    whole = dataclasses.replace(whole, units=whole.units.at[0].multiply(firmness))
    x, inset = flat(state.x, whole.span.dtype), INSET * whole.span
    multipliers = flat((state.lam, state.nu), x.dtype) * whole.units[1:] / whole.units[0]
    lam, nu = jnp.split(multipliers, [whole.inequality_count])
    x = jnp.clip(x, whole.lower + inset, whole.upper - inset)
    rest, steps = equilibrium(
        network, whole, NetworkState(x, jnp.where(lam > 0, lam, FIRST_LAMBDA), nu), patience
    )

    x, multipliers = rest.x.astype(dtype), flat((rest.lam, rest.nu), dtype)
    near = Scaled.of(problem, cast(state.x, dtype)).around(x)
    change = near.units / whole.units
    x = newton.finish(near, x, jnp.clip(multipliers * change[1:] / change[0], -10, 10))
    rounding = jnp.where(near.is_inequality, 0, 4 * newton.resolution(dtype))
    loose = jnp.max(near.excess(near.values(x)[1:]) - rounding, initial=0)
    return near.unravel(x), LOOSE_PRICE * near.units[0] * loose, steps


def equilibrium(
    network: ProjectionNetwork, problem: Scaled, state: NetworkState, most_steps: Array
) -> tuple[NetworkState, Int[Array, ""]]:
    """Euler steps of (4). One over which the field changes much, or becomes NaN, is taken again shorter."""
    span = jnp.where(problem.span > 0, problem.span, 1)

    def size(rates: NetworkState) -> Array:
        return jnp.linalg.norm(jnp.concatenate([rates.x / span, rates.lam, rates.nu]))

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
