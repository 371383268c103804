"""Where few chillers may switch, every set of them gets a descent of its own. Lanes are the last axis."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from cnojax.backends.lanes import map_tiles, over_lanes, select, take
from cnojax.neurodynamics.guide import BROKEN
from cnojax.plant import is_at_hand
from cnojax.problem import REACH, Flags, PerCase, PerChiller
from cnojax.solvers.system.descent import Local, descend, first_guess
from cnojax.solvers.system.problem import Levels, System
from cnojax.solvers.system.recommitment import COARSE, recommit

MOST_FREE = 6  # chillers that may be either on or off
STEPS = 10
# For each pass, how far above the best a set may be, in a chiller's power. The second pass tries other
# loads first, since curves that are not convex give one set several minima.
CONTENDING = jnp.inf, 0.08, 0.02, 0.02
NEARLY_KEPT = 0.02  # the summed excess of the scaled constraints
MARGIN = 2  # on how far the controls move a set's range one at a time, since they may do more together


class BestSet(NamedTuple):
    """Its merit is infinite where the sets were too many."""

    levels: Levels
    y: PerChiller
    merit: PerCase


def may_have_few_sets(available: Any, must_run: Any) -> bool:
    """Chillers are the last axis here. A batch with no such case is spared compiling the enumeration."""
    if not (is_at_hand(available) and is_at_hand(must_run)):
        return True
    return bool(((np.asarray(available) & ~np.asarray(must_run)).sum(-1) <= MOST_FREE).any())


def no_set(systems: System) -> BestSet:
    y = systems.must_run.astype(systems.demand.dtype)
    return BestSet(jnp.zeros_like(systems.scales.curvature), y, jnp.full_like(systems.demand, jnp.inf))


def best_set(systems: System, wanted: Flags, counted: bool, lanes: int) -> BestSet:
    cases, count = wanted.size, 2 ** min(len(systems.available), MOST_FREE)
    free = (systems.available & ~systems.must_run).sum(0)
    numbers = jnp.arange(count)[:, None]
    sets = jax.vmap(set_of, (None, 0))(systems, numbers)
    can_meet = within_reach(systems, sets)
    tried = wanted & (free <= MOST_FREE) & (numbers >> jnp.minimum(free, MOST_FREE) == 0) & can_meet

    def one_pass(number: Array, carry: tuple) -> tuple:
        (local, y), reloads = carry, number == 1

        def descend_tile(trials: tuple[Int[Array, " lanes"], Local, PerChiller]) -> tuple[Local, PerChiller]:
            case, local, y = trials
            tile, draw = take(systems, case), jnp.full_like(local.merit, 0.5)
            start, new_y = jax.lax.cond(
                reloads, lambda: recommit(tile, y, local, draw, COARSE, counted), lambda: (local, y)
            )
            ended = descend(tile, new_y, start, STEPS)
            return select(reloads & (ended.merit >= local.merit), (local, y), (ended, new_y))

        merit = local.merit.reshape(count, cases)
        nearly_kept = (merit >= BROKEN) & (merit < BROKEN * (1 + NEARLY_KEPT)) & ~reloads
        contends = tried & ((merit <= merit.min(0) + jnp.asarray(CONTENDING)[number]) | nearly_kept)
        return map_tiles(
            descend_tile, contends.ravel(), (jnp.arange(tried.size) % cases, local, y), carry, lanes
        )

    middle = first_guess(systems, jnp.full_like(systems.scales.curvature, 0.5))
    start = jax.tree.map(lambda v: jnp.tile(v, count), middle), jnp.concatenate(sets, -1)
    local, y = jax.lax.fori_loop(0, len(CONTENDING), one_pass, start)
    winner = local.merit.reshape(count, cases).argmin(0)
    return BestSet(*take((local.levels, y, local.merit), winner * cases + jnp.arange(cases)))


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
