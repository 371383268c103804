"""Dealing the demand out again, which leaps the switches and the concave stretches that stop a descent.

Each chiller is tried alone at a few other loads, and off, in the whole Lagrangian. A dynamic programme
over the change in supply then combines the cheapest of those moves. It is exact only for a sum over
chillers on a fine grid, so it is made a little differently each time, and a descent judges the result.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import over_lanes
from cnojax.neurodynamics.guide import BROKEN
from cnojax.problem import PerCase, PerChiller
from cnojax.solvers.system.descent import Local, first_guess
from cnojax.solvers.system.problem import Operation, System, between, uniform_from

INNER_LOADS = 4  # tried between the two ends of a chiller's range
BINS_PER_CHILLER = 10  # across the greatest load of the largest
BINS, COUNTS = 33, 5  # the changes in supply and in the number running that the programme follows
BARRED = 1e9
STAY, OFF = 0, 1

PerOption = Float[Array, "options n lanes"]


class Options(NamedTuple):
    """What each chiller could do. The first is to `STAY` as it is, and the second to be `OFF`."""

    level: PerOption
    y: PerOption


def redeal(
    system: System, y: PerChiller, local: Local, luck: PerCase, counted: bool
) -> tuple[Local, PerChiller]:
    """A new start for a descent. With `counted`, it keeps the limits on the number running."""
    operation = over_lanes(System.operation)(system, local.levels, y)
    plant, chillers, size = operation.plant, len(y), system.load_levels
    dice = uniform_from(luck, 2 * chillers + 3)
    dither, doubt, (strictness, suppleness, daring) = dice[:chillers], dice[chillers:-3], dice[-3:]
    feasible = local.merit < BROKEN
    fresh = first_guess(system, local.levels)
    local = local._replace(multipliers=jnp.where(feasible, local.multipliers, fresh.multipliers))

    options = options_of(jnp.broadcast_to(local.levels[:size], y.shape), y, dither, system.proportional)
    plr = fusion_barrier(between(*system.limits(plant, y), options.level))
    load = jnp.where(options.y > 0, plant.capacity * plr, 0) / system.scales.load
    # Other chillers may make good what one alone breaks, so some deals ignore it.
    penalty = jnp.where(feasible, strictness > 0.5, 10.0)
    cost = survey(system, operation, options.y, plr, local, penalty) + local.multipliers[0] * load
    allowed = jnp.where(options.y > 0, system.available, ~system.must_run) & (abs(cost) < BARRED)
    cost = jnp.where(allowed, cost - jnp.where(allowed[STAY], cost[STAY], 0), BARRED)
    cost = with_forced_switch(cost, options.y != y, doubt, feasible & (daring < 0.5))

    # Chillers inside their range make up a small lack between them, at a cost of lack² / (2 give).
    span = plant.capacity * (plant.plr_max - plant.plr_min) / system.scales.load
    inside = (y > 0) & (system.proportional | ((options.level[STAY] > 0) & (options.level[STAY] < 1)))
    give = jnp.sum(span**2 / jnp.maximum(local.curvature[:size], 0.1), axis=0, where=inside)
    width = jnp.max(load, (0, 1), where=allowed, initial=1e-9) / BINS_PER_CHILLER
    give = (give * suppleness**2 if not system.proportional else 100 * give * suppleness**4) + width**2
    lack = system.demand / system.scales.load - load[STAY].sum(0) - centred(BINS)[:, None] * width
    running = y.sum(0) + centred(COUNTS if counted else 1)[:, None]
    miscount = jnp.maximum(jnp.maximum(running - system.max_on, system.min_on - running), 0)
    ending = lack**2 / (2 * give) + 1e3 * miscount[:, None]

    shift = jnp.round((load - load[STAY]) / width).astype(jnp.int32)
    switch = (options.y - y).astype(jnp.int32) * counted
    chosen = jax.vmap(cheapest_moves, -1, -1)(*fusion_barrier((cost, switch, shift, ending)))
    level, y = (jnp.where(jnp.arange(len(v))[:, None, None] == chosen, v, 0).sum(0) for v in options)
    levels = jnp.concatenate([level[:size], local.levels[size:]])
    return local._replace(levels=levels, curvature=fresh.curvature), y


def options_of(level: PerChiller, y: PerChiller, dither: PerChiller, proportional: bool) -> Options:
    inner = [(place + dither) / INNER_LOADS for place in range(INNER_LOADS)]
    running = [level] if proportional else [0 * level, 0 * level + 1, *inner]
    return Options(jnp.stack([level, level, *running]), jnp.stack([y, 0 * y, *[0 * y + 1] * len(running)]))


def survey(
    system: System, operation: Operation, y: PerOption, plr: PerOption, local: Local, penalty: PerCase
) -> PerOption:
    """f + λ·G with a penalty on G, when one chiller takes an option and the rest stay; less their power."""

    def one_case(system: System, plr: Array, y: Array, controls: Array, lam: Array, penalty: Array) -> Array:
        extra, constraints = system.terms(plr, y, controls)
        return extra + jnp.sum(lam * constraints + penalty * jnp.maximum(constraints, 0))

    def one_option(plr: PerChiller, y: PerChiller) -> PerCase:
        return over_lanes(one_case)(system, plr, y, operation.controls, local.multipliers[1:], penalty)

    def one_chiller(chiller: Array) -> Array:
        moves = jnp.arange(y.shape[1])[:, None] == chiller
        return jax.vmap(one_option)(jnp.where(moves, plr, plr[STAY]), jnp.where(moves, y, y[STAY]))

    shared = jax.lax.map(one_chiller, jnp.arange(y.shape[1])).swapaxes(0, 1)
    return shared + jnp.where(y > 0, operation.plant.power_at(plr), 0) / system.scales.power


def with_forced_switch(
    cost: PerOption, switches: Bool[Array, "options n lanes"], doubt: PerChiller, forced: Array
) -> PerOption:
    """One chiller must switch, likelier one for which that is cheap. The grid's error favours staying."""
    dearness = jnp.where(switches, cost, BARRED).min(0)
    keenness = jnp.where(dearness < BARRED, doubt / (jnp.maximum(dearness, 0) + 0.1) ** 0.25, 0)
    must_switch = forced & (keenness > 0) & (keenness == keenness.max(0))
    return jnp.where(must_switch & ~switches, BARRED, cost)


def centred(size: int) -> Int[Array, " size"]:
    return jnp.arange(size) - size // 2


def cheapest_moves(
    cost: Float[Array, "options n"],
    switch: Int[Array, "options n"],
    shift: Int[Array, "options n"],
    ending: Float[Array, "counts bins"],
) -> Int[Array, " n"]:
    """An option for each chiller of one case, with the least sum of costs and of the `ending` reached.

    An option moves the state by `switch` in the number running and by `shift` bins of supply.
    """
    counts, bins = ending.shape
    margin = int(counts > 1), BINS_PER_CHILLER + 1

    def look_back(ahead: Array, chiller: tuple) -> tuple:
        padded = jnp.pad(ahead, [(side, side) for side in margin], constant_values=BARRED)

        def cost_to_go(cost: Array, switch: Array, shift: Array) -> Array:
            corner = margin[0] + switch, margin[1] + shift
            return cost + jax.lax.dynamic_slice(padded, corner, ahead.shape, allow_negative_indices=False)

        totals = jax.vmap(cost_to_go)(*chiller)
        return totals.min(0), ahead

    def choose(state: Array, chiller: tuple) -> tuple:
        cost, switch, shift, ahead = chiller
        count, place = state[0] + switch, state[1] + shift
        inside = (count >= 0) & (count < counts) & (place >= 0) & (place < bins)
        best = jnp.argmin(cost + jnp.where(inside, ahead[count, place], BARRED))
        return jnp.stack([count[best], place[best]]), best

    chillers = cost.T.astype(jnp.float32), switch.T, shift.T
    _, ahead = jax.lax.scan(look_back, ending.astype(jnp.float32), chillers, reverse=True)
    return jax.lax.scan(choose, jnp.array([counts // 2, bins // 2], jnp.int32), (*chillers, ahead))[1]
