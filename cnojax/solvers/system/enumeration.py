"""Where few chillers may switch, every set of them gets a descent of its own. Lanes are the last axis."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.backends.lanes import map_tiles, over_lanes, take
from cnojax.neurodynamics.guide import BROKEN
from cnojax.problem import REACH, Flags, PerCase, PerChiller
from cnojax.solvers.system.descent import Local, descend, first_guess
from cnojax.solvers.system.problem import Levels, System

MOST_FREE = 6  # chillers that may be either on or off
PASSES, STEPS = 3, 10  # only the sets that may still win get the later passes
CONTENDING = 0.02  # of a chiller's power, above the best set
NEARLY_KEPT = 0.02  # the summed excess of the scaled constraints
MARGIN = 2  # on how far the controls move a set's range one at a time, since they may do more together


class BestSet(NamedTuple):
    """Its merit is infinite where the sets were too many."""

    levels: Levels
    y: PerChiller
    merit: PerCase


def best_set(systems: System, wanted: Flags, lanes: int) -> BestSet:
    cases, count = wanted.size, 2 ** min(len(systems.available), MOST_FREE)
    free = (systems.available & ~systems.must_run).sum(0)
    numbers = jnp.arange(count)[:, None]
    can_meet = within_reach(systems, jax.vmap(set_of, (None, 0))(systems, numbers))
    tried = wanted & (free <= MOST_FREE) & (numbers >> jnp.minimum(free, MOST_FREE) == 0) & can_meet

    def descend_tile(trials: tuple[Int[Array, " lanes"], Local]) -> Local:
        trial, start = trials
        tile = take(systems, trial % cases)
        return descend(tile, set_of(tile, trial // cases), start, STEPS)

    def one_pass(_: Array, carry: tuple) -> tuple:
        contends, local = carry
        local = map_tiles(descend_tile, contends.ravel(), (jnp.arange(tried.size), local), local, lanes)
        merit = local.merit.reshape(count, cases)
        nearly_kept = (merit >= BROKEN) & (merit < BROKEN * (1 + NEARLY_KEPT))
        return tried & ((merit <= merit.min(0) + CONTENDING) | nearly_kept), local

    middle = first_guess(systems, jnp.full_like(systems.scales.curvature, 0.5))
    start = tried, jax.tree.map(lambda v: jnp.tile(v, count), middle)
    local = jax.lax.fori_loop(0, PASSES, one_pass, start)[1]
    winner = local.merit.reshape(count, cases).argmin(0)
    levels, merit = take((local.levels, local.merit), winner * cases + jnp.arange(cases))
    return BestSet(levels, set_of(systems, winner), merit)


def set_of(systems: System, number: Int[Array, " #lanes"]) -> PerChiller:
    """The bits of `number` say which of the free chillers run."""
    free = systems.available & ~systems.must_run
    bit = (number >> jnp.clip(jnp.cumsum(free, 0) - 1, 0, MOST_FREE)) & 1
    return jnp.where(free, bit, systems.must_run).astype(systems.demand.dtype)


def within_reach(systems: System, sets: Float[Array, "sets n lanes"]) -> Bool[Array, "sets lanes"]:
    """Whether a set has a count that is allowed, and a range that some controls may bring to the demand."""
    size, controls = len(systems.scales.curvature), len(systems.lower)
    moves = jnp.eye(size)[size - controls :] / 2

    def ranges(levels: Array) -> Array:
        levels = jnp.broadcast_to(levels[:, None], systems.scales.curvature.shape)
        plant = over_lanes(System.operation)(systems, levels, sets[0]).plant
        return jnp.stack([plant.capacity * plant.plr_min, plant.capacity * plant.plr_max])

    probes = jax.vmap(ranges)(0.5 + jnp.concatenate([jnp.zeros((1, size)), moves, -moves]))
    swing = MARGIN * abs(probes[1:] - probes[0]).reshape(2, controls, *probes.shape[1:]).max(0).sum(0)
    low, high = (
        jnp.sum(sets * end, 1, where=sets > 0) for end in (probes[0, 0] - swing[0], probes[0, 1] + swing[1])
    )
    running, slack = sets.sum(1), REACH * systems.demand
    # A range of NaN rules nothing out.
    is_out = (low > systems.demand + slack) | (high < systems.demand - slack)
    return ~is_out & (running >= systems.min_on) & (running <= systems.max_on)
