"""Starts that keep a swarm varied once it has gathered, or has flown to the corners of the box."""

import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Int, PyTree

from cnojax.neurodynamics.noise import Noise
from cnojax.neurodynamics.scaling import flat

MOST_CHANGED = 4  # variables of the group's best
SHORTEST_HOP, LONGEST_HOP = 0.05, 0.5  # of the box


def mutate(position: PyTree, group_best: PyTree, box: tuple, noise: Noise, member: Int[Array, ""]) -> PyTree:
    """Where one network starts, given the `position` that the swarm rule has moved it to.

    Of every five networks, one starts there, and one with most of its variables drawn afresh. Three start at
    the group's best with a few variables changed: one at a limit may leap to the other, as a binary variable
    must, and the rest hop.
    """
    x, unravel = ravel_pytree(position)
    best, lower, upper, place, dice = (
        flat(v, x.dtype) for v in (group_best, *box, noise.start, noise.velocity)
    )
    fresh = lower + place * (upper - lower)
    hop = SHORTEST_HOP * (LONGEST_HOP / SHORTEST_HOP) ** abs(2 * place - 1) * (upper - lower)
    hopped = jnp.clip(jnp.where(place < 0.5, best - hop, best + hop), lower, upper)
    is_at_limit = jnp.minimum(best - lower, upper - best) <= 1e-6 * (upper - lower)
    leapt = jnp.where(256 * place % 1 < 0.6, lower + upper - best, fresh)
    is_changed = dice <= jnp.sort(dice)[(noise.r1 * min(MOST_CHANGED, x.size)).astype(int)]
    neighbour = jnp.where(is_changed, jnp.where(is_at_limit, leapt, hopped), best)
    role = member % 5
    return unravel(jnp.select([role == 0, role == 2], [x, jnp.where(dice < 0.8, fresh, x)], neighbour))
