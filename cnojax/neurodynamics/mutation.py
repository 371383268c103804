"""Where the adaptive search starts each network: at the swarm's position, or at a mutation."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.neurodynamics.noise import Noise
from cnojax.neurodynamics.scaling import Scaled, flat
from cnojax.neurodynamics.swarm import Swarm

MOST_CHANGED = 4  # variables of the group's best
SHORTEST_HOP, LONGEST_HOP = 0.05, 0.5  # of the box
LEAP_CHANCE = 0.6  # that a variable at one limit goes to the other, and not anywhere
RESTART_CHANCE = 0.25  # that a mutation is a restart, and not a neighbour of the group's best
FRESH_SHARE = 0.8  # of the variables, in a restart
GATHERED = 1e-3  # of the box. A network as near as this to the group's best has nothing new to find
MOST_HELD = 1.2  # a neighbour holds a random share of its binary variables, up to this, so at times all

Vector = Float[Array, " n"]
Mask = Bool[Array, " n"]


class Start(NamedTuple):
    """`held` marks the binary variables that the Euler steps must leave, or they would undo the mutation."""

    x: Vector
    held: Mask


def start_of(
    scout: Int[Array, ""],
    position: Vector,
    noises: tuple[Noise, Noise],
    problem: Scaled,
    binary: Mask,
    swarm: Swarm,
    mutated: float,
) -> Start:
    """The first N scouts stand for the N networks, and any more start beside those.

    Args:
        position: Where the swarm rule put this scout's network.
        mutated: The share of the networks that do not start there.
    """
    (noise, holds), networks, best = noises, swarm.value.size, flat(swarm.best.x, position.dtype)
    is_follower = scout % networks < math.ceil(round(networks * (1 - mutated), 9))
    has_gathered = (abs(position - best) <= GATHERED * problem.span).all() & (mutated > 0)
    follows = (swarm.round == 0) | (is_follower & ~has_gathered)
    restarts = is_follower | (noise.r2 < RESTART_CHANCE)

    near, changed = neighbour(best, problem, binary, noise)
    fresh = jnp.where(noise.velocity < FRESH_SHARE, problem.lower + noise.start * problem.span, position)
    position = jnp.where(scout < networks, position, neighbour(position, problem, binary, noise)[0])
    held = binary & (changed | (holds.start < MOST_HELD * holds.r1)) & ~follows & ~restarts
    return Start(jnp.where(follows, position, jnp.where(restarts, fresh, near)), held)


def neighbour(x: Vector, problem: Scaled, binary: Mask, noise: Noise) -> tuple[Vector, Mask]:
    """x with a few variables changed, and which. Binary ones are the likeliest."""
    place, turn, leap = noise.start, noise.velocity, noise.launch
    lower, upper, width = problem.lower, problem.upper, problem.span
    hop = SHORTEST_HOP * (LONGEST_HOP / SHORTEST_HOP) ** abs(2 * place - 1) * width
    hopped = jnp.clip(jnp.where(place < 0.5, x - hop, x + hop), lower, upper)
    is_at_limit = jnp.minimum(x - lower, upper - x) <= 1e-6 * width
    leapt = jnp.where(binary | (leap < LEAP_CHANCE), lower + upper - x, lower + place * width)
    turn = jnp.where(width > 0, jnp.where(binary, turn * binary.mean(dtype=turn.dtype), turn), 2)
    is_changed = turn <= jnp.sort(turn)[(noise.r1 * min(MOST_CHANGED, x.size)).astype(int)]
    return jnp.where(is_changed, jnp.where(is_at_limit, leapt, hopped), x), is_changed
