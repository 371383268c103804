"""The finish for binary variables: switch one or two at a time, while that lowers f or mends a constraint."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cnojax.neurodynamics.newton import resolution
from cnojax.neurodynamics.scaling import Scaled

TRIED = 24  # variables at a time, in every pair
MAX_SWITCHES = 30
BROKEN_PRICE = 100.0  # on the excess of a scaled constraint


def switched(
    problem: Scaled, x: Float[Array, " n"], free: Bool[Array, " n"], turn: Float[Array, " n"]
) -> Array:
    """`free` marks the variables that may switch, and `turn` is a random order for them."""
    order, count = jnp.argsort(jnp.where(free, turn, 2)), jnp.maximum(free.sum(), 1)
    pairs, places = np.triu_indices(min(TRIED, x.size)), jnp.arange(x.size)

    def merit(x: Array) -> Array:
        values = problem.values(x)
        total = values[0] + BROKEN_PRICE * problem.excess(values[1:]).sum()
        return jnp.where(jnp.isnan(total), jnp.inf, total)

    def switch_best(carry: tuple) -> tuple:
        x, value, idle, taken = carry
        first, second = (order[(taken * TRIED + each) % count][:, None] for each in pairs)
        trials = jnp.where(free & ((places == first) | (places == second)), 1 - x, x)
        values = jax.vmap(merit)(trials)
        gains = values.min() + resolution(x.dtype) * abs(values.min()) < value
        x, value = jnp.where(gains, trials[values.argmin()], x), jnp.where(gains, values.min(), value)
        return x, value, jnp.where(gains, 0, idle + 1), taken + 1

    start = x, merit(x), jnp.int32(~free.any()), jnp.int32(0)
    return jax.lax.while_loop(lambda c: (c[2] * TRIED < count) & (c[3] < MAX_SWITCHES), switch_best, start)[0]
