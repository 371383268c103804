"""Bounds for plants of nearly identical chillers, by branching on ranks.

Branch on one near-copy and the next takes its place. So here the rows of a region are not chillers but
slots: within a group of like chillers, the k-th row holds for whichever has the k-th highest part-load
ratio. A response must then assign chillers to slots. Any grouping is valid; a good one is quick.
"""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from cnojax.backends import fusion_barrier, over_chillers, over_pairs
from cnojax.backends.aggregates import Aggregate, Count, Max, Min, Some, Sum, row_index
from cnojax.backends.lanes import pick
from cnojax.problem import Case, PerCase, PerChiller, Places
from cnojax.solvers.exact.assignment import assign
from cnojax.solvers.exact.symmetry import order_in_group, reorder
from cnojax.solvers.feasibility import OFF
from cnojax.solvers.region import Region
from cnojax.solvers.relaxation import (
    Relaxation,
    best_loads,
    count_prices,
    extremes,
    leeway_at,
    maximise,
    with_bound,
    within_reach,
)

# Fewer chillers cannot blow up, and are spared the compilation. An assignment of more costs too much.
MIN_RANKED, MAX_RANKED = 9, 128
ALIKE = 0.04  # of the capacity; twice as much of the power
FORBIDDEN = 1e4  # the cost of a chiller in a slot whose range it cannot reach, in scaled power


def near_groups(case: Case) -> Places:
    """For each chiller, the first that is like it and has the same availability and duty to run."""
    powers = (case.power(plr) for plr in (case.plr_min, (case.plr_min + case.plr_max) / 2, case.plr_max))
    traits = 2.0 * case.available + case.must_run, case.capacity, *powers
    # Any grouping is valid, so float32 will do, and is twice as quick.
    flags, capacity, *powers = fusion_barrier([trait.astype(jnp.float32) for trait in traits])
    index = row_index(flags)

    def first_alike(j: Array, their_flags: Array, their_capacity: Array, *their_powers: Array) -> Aggregate:
        alike = (their_flags == flags) & (abs(their_capacity - capacity) <= ALIKE * their_capacity)
        for theirs, own in zip(their_powers, powers, strict=True):
            alike &= abs(theirs - own) <= 2 * ALIKE * their_powers[-1]
        return Min(j, alike)

    first = jnp.minimum(over_pairs(first_alike, index, flags, capacity, *powers), index)
    return pick(first, first)


def envelopes(case: Case) -> tuple[Case, Case]:
    """The case with each group's least capacity and limits, and with its greatest."""

    def envelope(extreme: Callable[..., Aggregate]) -> Case:
        fields = {
            name: over_pairs(
                lambda group, v: extreme(v, group == case.group), case.group, getattr(case, name)
            )
            for name in ("capacity", "plr_min", "plr_max")
        }
        return dataclasses.replace(case, **fields)

    return envelope(Min), envelope(Max)


def whole_slots(case: Case) -> Region:
    """Every dispatch, as slots. Ranges start wide open: each chiller keeps to its own in any slot.

    The relaxation holds the limits on the count only loosely, so they decide here whatever slots they can.
    """
    index = row_index(case.group)
    above = over_pairs(lambda group, j: Count((group == case.group) & (j < index)), case.group, index)

    def in_other_groups(mask: Array) -> Array:
        return over_pairs(lambda group, theirs: Count((group != case.group) & theirs), case.group, mask)

    must = case.must_run | (case.available & (above + in_other_groups(case.available) < case.min_on))
    may = case.available & (above + in_other_groups(case.must_run) < case.max_on)
    high = jnp.where(may, case.plr_max.max(0), OFF)
    return Region(jnp.zeros_like(high), high, must, case.min_on, case.max_on)


def limited(region: Region, low: PerChiller, high: PerChiller) -> Region:
    return dataclasses.replace(region, low=jnp.maximum(region.low, low), high=jnp.minimum(region.high, high))


def in_slots(case: Case, region: Region, slot: Places) -> Region:
    """The region as it holds for each chiller."""
    rows = (pick(v, slot) for v in (region.low, region.high, region.must))
    return fusion_barrier(limited(Region(*rows, region.min_on, region.max_on), case.plr_min, case.plr_max))


def relax_ranked(
    case: Case, region: Region, price: PerCase, cutoff: PerCase, gap: ArrayLike
) -> tuple[Relaxation, Places]:
    """The dual bound of a tile of regions of slots, where `case.group` holds the groups.

    The two responses come back on one assignment, which is returned too, so that they can be mixed.
    """
    small, large = envelopes(case)
    outer = limited(region, small.plr_min, large.plr_max)
    # No assignment need reach these ends. Their penalty drives the price out until a real response is found.
    penalty = len(case.group) + 10 * abs(price) * case.demand
    short, ample = (
        dataclasses.replace(end, power=end.power + penalty)
        for end in (extremes(small, outer)[0], extremes(large, outer)[1])
    )
    demand, reached = within_reach(case, case.demand, (short, ample))
    empty = ~outer.consistent() | ~reached

    def allot(last: Relaxation, price: PerCase, memory: tuple) -> tuple[Region, PerCase, tuple]:
        slot, multipliers, started = memory
        # The limits on the count get a multiplier μ, taken from the step before. Any value gives a bound.
        first_out, stand_in = count_prices(in_slots(case, region, slot), last.cost, last.on)
        low = jnp.maximum(first_out, jnp.minimum(stand_in, 0) - 1)
        high = jnp.minimum(stand_in, jnp.maximum(first_out, 0) + 1)
        mu = jnp.where(started, (low + high) / 2, 0)

        def costs_of(chiller: Case) -> PerChiller:
            ranges = limited(region, chiller.plr_min, chiller.plr_max)
            cost = jnp.where(ranges.may, best_loads(chiller, ranges, price)[1] - mu, FORBIDDEN)
            return jnp.where(
                chiller.group == case.group, jnp.where(region.must, cost, jnp.minimum(cost, 0)), jnp.inf
            )

        costs = jax.vmap(costs_of, in_axes=(jax.tree.map(lambda v: 0 if v.ndim == 2 else None, case),))(case)
        slot, multipliers, floor = assign(fusion_barrier(costs), slot, multipliers)
        floor += mu * jnp.where(mu < 0, region.max_on, region.min_on)
        return in_slots(case, region, slot), floor, (slot, multipliers, True)

    index = row_index(case.group)
    memory = index, jnp.zeros_like(case.capacity), False
    found = maximise(
        case, (short, ample), demand, price, jnp.where(empty, -jnp.inf, cutoff), gap, allot, memory
    )

    # A dispatch gains from the leeway only with every running chiller at the top, or at the bottom.
    top_is_cut, bottom_is_cut, sure_supply = over_chillers(
        Some(region.must & (region.high < small.plr_max)),
        Some(region.must & (region.low > large.plr_min)),
        Sum(small.capacity * small.plr_max, region.must),
    )
    no_gain = jnp.where(found.price > 0, top_is_cut | (sure_supply >= case.demand), bottom_is_cut)
    leeway = jnp.where(no_gain, 0, leeway_at(case, found.price, demand, case.demand))
    found = with_bound(found, found.value - leeway, leeway, demand, empty)

    short_order, ample_order = (order_in_group(case.group, end.plr) for end in (found.short, found.ample))
    order = jnp.where(found.share < 0.5, short_order, ample_order)
    short = dataclasses.replace(found.short, plr=reorder(found.short.plr, short_order, order))
    ample = dataclasses.replace(found.ample, plr=reorder(found.ample.plr, ample_order, order))
    return dataclasses.replace(found, short=short, ample=ample), reorder(
        index, order_in_group(case.group), order
    )
