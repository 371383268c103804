"""Re-commitment by a knapsack, which leaps the switches and the concave stretches that stop a descent.

Each chiller is tried alone at a few other loads, and off, in the whole Lagrangian. A dynamic programme
over the change in supply then combines the cheapest of those moves. It is exact only for a sum over
chillers on a fine grid, so it is made a little differently each time, and a descent judges the result.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from cnojax.backends import fusion_barrier
from cnojax.backends.aggregates import row_index
from cnojax.backends.lanes import over_lanes
from cnojax.neurodynamics.guide import BROKEN
from cnojax.neurodynamics.newton import finite
from cnojax.problem import PerCase, PerChiller, Places
from cnojax.solvers.feasibility import outside
from cnojax.solvers.system.descent import Local, Rows, first_guess
from cnojax.solvers.system.problem import Operation, System, between, uniform_from

# The programme follows a change in supply of so many of the largest chiller's loads, either way, and so
# many changes in the number running.
REACH, COUNTS = 1.6, 5
BARRED = 1e9
STAY, OFF, RUN = 0, 1, 2
# These vary one coarse re-commitment from the next. Costs are in typical powers.
FORCED = 0.6  # the share that start by forcing one switch
NOISE, NOISE_WAVES, NOISE_PHASES = (
    0.03,
    40,
    1e3,
)  # the most on a switch's cost; radians for a capacity; in all
UNPENALISED, MOST_PENALTY = 0.3, 3  # the share that ignore a broken constraint; the others' greatest weight
REPAIR_PENALTY = 10  # on a broken constraint, where the start itself breaks one
LEAST_CURVATURE, SHARED_SLACK = 0.1, 100  # of a chiller; how much more a set gives if all share one ratio
MISCOUNT = 1e6  # for each chiller too many or too few


PerOption = Float[Array, "options n lanes"]


class Grain(NamedTuple):
    """How finely a re-commitment is made.

    Attributes:
        loads: Tried between the two ends of each chiller's range.
        bins: Of supply, across the greatest load of the largest chiller.
        explores: Whether to add noise to the costs, and at times to force a switch.
    """

    loads: int
    bins: int
    explores: bool


COARSE, FINE = Grain(4, 10, True), Grain(48, 64, False)


class Options(NamedTuple):
    """What each chiller could do. The first is to `STAY` as it is, and the second to be `OFF`."""

    level: PerOption
    y: PerOption


class PricedOptions(NamedTuple):
    """With their scaled loads, and what each would add to the Lagrangian."""

    level: PerOption
    y: PerOption
    load: PerOption
    cost: PerOption


def recommit(
    system: System, y: PerChiller, local: Local, draw: PerCase, grain: Grain, counted: bool
) -> tuple[Local, PerChiller]:
    """A new start for a descent. With `counted`, it keeps the limits on the number running."""
    draws, size = uniform_from(draw, 2 * len(y) + 4), system.load_levels
    dither, switch_priority = draws[: len(y)], draws[len(y) : -4]
    penalty_weight, slack_weight, force_switch, cost_noise = draws[-4:]
    feasible, fresh = local.merit < BROKEN, first_guess(system, local.levels)
    local = local._replace(multipliers=jnp.where(feasible, local.multipliers, fresh.multipliers))

    # A trade of two chillers can pay where neither switch does alone, so some start from one switch.
    forced = (
        feasible & (force_switch < (FORCED if grain.explores else 0)) & first_free(system, switch_priority)
    )
    y = jnp.where(forced, 1 - y, y)
    operation = over_lanes(System.operation)(system, local.levels, y)

    # Other chillers may make good what one alone breaks, so some ignore it.
    penalty = jnp.where(penalty_weight > UNPENALISED, MOST_PENALTY * penalty_weight**2, 0)
    penalty = jnp.where(feasible, penalty, REPAIR_PENALTY)
    price = functools.partial(priced, system, operation, y, local.multipliers, penalty)
    level = jnp.broadcast_to(local.levels[:size], y.shape)
    options = price(options_of(level, y, dither, 0 if system.proportional else grain.loads))
    if grain.explores and not system.proportional:
        favourite = Options(lowest_between(options.level[RUN:], options.cost[RUN:])[None], options.y[-1:])
        options = jax.tree.map(lambda *both: jnp.concatenate(both), options, price(favourite))

    switch, capacity = options.y - y, operation.plant.capacity / system.scales.load
    allowed = jnp.where(options.y > 0, system.available, ~system.must_run) & (abs(options.cost) < BARRED)
    allowed &= ~forced | (switch == 0)
    cost = jnp.where(allowed, options.cost - jnp.where(allowed[STAY], options.cost[STAY], 0), BARRED)
    if grain.explores:
        # The noise is a random wave along the capacities, or it would only trade a chiller for its twin.
        wave = jnp.cos(NOISE_WAVES * dither[-1] * capacity + NOISE_PHASES * dither[0])
        cost += NOISE * cost_noise**2 * wave * switch

    # Chillers inside their range make up a small lack between them, at a cost of lack² / (2 give).
    span = capacity * (operation.plant.plr_max - operation.plant.plr_min)
    inside = (y > 0) & (system.proportional | ((level > 0) & (level < 1)))
    give = jnp.sum(span**2 / jnp.maximum(local.curvature[:size], LEAST_CURVATURE), axis=0, where=inside)
    give *= SHARED_SLACK * slack_weight**4 if system.proportional else grain.explores * slack_weight**2
    chosen = knapsack(
        system, options._replace(cost=cost), allowed, give, grain.bins, COUNTS if counted else 1
    )
    level, y = (jnp.where(row_index(v) == chosen, v, 0).sum(0) for v in (options.level, options.y))
    levels = jnp.concatenate([level[:size], local.levels[size:]])
    return local._replace(levels=levels, curvature=fresh.curvature), y


def first_free(system: System, priority: PerChiller) -> Array:
    """The chiller of the highest priority among those that may switch."""
    priority = jnp.where(system.available & ~system.must_run, priority + 1, 0)
    return (priority > 0) & (priority == priority.max(0))


def knapsack(
    system: System, options: PricedOptions, allowed: Array, give: PerCase, bins: int, counts: int
) -> Places:
    """Each chiller's option in the cheapest combination that comes near the demand."""
    width = jnp.max(options.load, (0, 1), where=allowed, initial=1e-9) / bins
    supply = options.load[STAY].sum(0) + centred(2 * round(REACH * bins) + 1)[:, None] * width
    running = options.y[STAY].sum(0) + centred(counts)[:, None]
    miscount = outside(running, system.min_on, system.max_on)
    ending = (system.demand / system.scales.load - supply) ** 2 / (2 * (give + width**2))
    shift = jnp.round((options.load - options.load[STAY]) / width).astype(jnp.int32)
    switch = (options.y - options.y[STAY]).astype(jnp.int32) * (counts > 1)
    programme = jax.vmap(functools.partial(cheapest_moves, longest=bins + 1), -1, -1)
    return programme(*fusion_barrier((options.cost, switch, shift, ending + MISCOUNT * miscount[:, None])))


def options_of(level: PerChiller, y: PerChiller, dither: PerChiller, loads: int) -> Options:
    inner = [(place + dither) / loads for place in range(loads)]
    running = [0 * level, *inner, 0 * level + 1] if loads else [level]
    return Options(jnp.stack([level, level, *running]), jnp.stack([y, 0 * y, *[0 * y + 1] * len(running)]))


def lowest_between(level: PerOption, cost: PerOption) -> PerChiller:
    """The lowest point of the parabola through the cheapest inner level and its two neighbours."""
    slope, middle = jnp.diff(cost, axis=0) / jnp.diff(level, axis=0), (level[1:] + level[:-1]) / 2
    vertex = middle[:-1] - slope[:-1] * jnp.diff(middle, axis=0) / jnp.diff(slope, axis=0)
    vertex = jnp.clip(finite(vertex), level[:-2], level[2:])
    return jnp.where(cost[1:-1] == cost[1:-1].min(0), vertex, 0).max(0)


def priced(
    system: System, now: Operation, y: PerChiller, multipliers: Rows, penalty: PerCase, options: Options
) -> PricedOptions:
    """The Lagrangian, with a penalty on G, as one chiller at a time takes each option and the rest stay."""
    plr = fusion_barrier(between(*system.limits(now.plant, y), options.level))

    def one_case(system: System, plr: Array, y: Array, controls: Array, lam: Array, penalty: Array) -> Array:
        extra, constraints = system.terms(plr, y, controls)
        return extra + jnp.sum(lam * constraints + penalty * jnp.maximum(constraints, 0))

    def one_option(plr: PerChiller, y: PerChiller) -> PerCase:
        return over_lanes(one_case)(system, plr, y, now.controls, multipliers[1:], penalty)

    def one_chiller(chiller: Array) -> Array:
        moves = row_index(y) == chiller
        return jax.vmap(one_option)(jnp.where(moves, plr, now.plr), jnp.where(moves, options.y, y))

    shared = jax.lax.map(one_chiller, jnp.arange(len(y))).swapaxes(0, 1)
    load, drawn = (
        jnp.where(options.y > 0, v, 0) for v in (now.plant.capacity * plr, now.plant.power_at(plr))
    )
    load /= system.scales.load
    return PricedOptions(*options, load, shared + drawn / system.scales.power + multipliers[0] * load)


def centred(size: int) -> Int[Array, " size"]:
    return jnp.arange(size) - size // 2


def cheapest_moves(
    cost: Float[Array, "options n"],
    switch: Int[Array, "options n"],
    shift: Int[Array, "options n"],
    ending: Float[Array, "counts bins"],
    longest: int,
) -> Int[Array, " n"]:
    """An option for each chiller of one case, with the least sum of costs and of the `ending` reached.

    An option moves the state by `switch` in the number running and by `shift` bins of supply.
    """
    counts, bins = ending.shape
    margin = int(counts > 1), longest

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
