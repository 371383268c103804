"""Bounds for plants of nearly identical chillers, by branching on ranks.

Branch on one near-copy and the next takes its place. So here the rows of a region are not chillers but
slots: within a group of like chillers, the k-th row holds for whichever has the k-th highest part-load
ratio. A response must then assign chillers to slots. Any grouping is valid; a good one is quick.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from cnojax.neurodynamics.lanes import select
from cnojax.problem import Case, PerCase, PerChiller
from cnojax.solvers.assignment import assign
from cnojax.solvers.dual import (
    OFF,
    Region,
    Relaxation,
    best_loads,
    count_prices,
    extremes,
    leeway_at,
    maximise,
    with_bound,
    within_reach,
)
from cnojax.solvers.ranking import chiller_index, fold_rows, pick, reseat, seats, total

# Fewer chillers cannot blow up, and are spared the compilation. An assignment of more costs too much.
MIN_RANKED, MAX_RANKED = 9, 128
ALIKE = 0.04  # of the capacity; twice as much of the power
FORBIDDEN = 1e4  # the cost of a chiller in a slot whose range it cannot reach, in scaled power

Slots = Int[Array, "n lanes"]


def near_twins(case: Case) -> Slots:
    """For each chiller, the first that is like it and has the same availability and duty to run."""
    middle = (case.plr_min + case.plr_max) / 2
    traits = (case.capacity, *(case.power(plr) for plr in (case.plr_min, middle, case.plr_max)))
    flags, index = 2 * case.available + case.must_run, chiller_index(case.twin)

    def meet(first: Slots, j: Array, flag: Array, capacity: Array, *powers: Array) -> Slots:
        alike = (flag == flags) & (abs(capacity - traits[0]) <= ALIKE * capacity)
        for theirs, own in zip(powers, traits[1:], strict=True):
            alike &= abs(theirs - own) <= 2 * ALIKE * powers[-1]
        return jnp.where(alike & (j < first), j, first)

    first = fold_rows(meet, index, index, flags, *traits)
    return pick(first, first)


def envelopes(case: Case) -> tuple[Case, Case]:
    """The case with each group's least capacity and limits, and with its greatest."""
    own = jnp.stack([case.capacity, case.plr_min, case.plr_max], axis=1)
    signed = jnp.concatenate([own, -own], axis=1)

    def meet(least: Array, group: Array, theirs: Array) -> Array:
        return jnp.where((group == case.twin)[:, None] & (theirs < least), theirs, least)

    least = fold_rows(meet, signed, case.twin, signed)
    small, large = (
        dataclasses.replace(case, capacity=v[:, 0], plr_min=v[:, 1], plr_max=v[:, 2])
        for v in (least[:, :3], -least[:, 3:])
    )
    return small, large


def whole_slots(case: Case) -> Region:
    """Every dispatch, as slots. Ranges start wide open: each chiller keeps to its own in any slot."""
    high = jnp.where(case.available, case.plr_max.max(0), OFF)
    return Region(jnp.zeros_like(high), high, case.must_run, case.min_on, case.max_on)


def limited(region: Region, low: PerChiller, high: PerChiller) -> Region:
    return dataclasses.replace(region, low=jnp.maximum(region.low, low), high=jnp.minimum(region.high, high))


def in_slots(case: Case, region: Region, slot: Slots) -> Region:
    """The region as it holds for each chiller."""
    rows = (pick(v, slot) for v in (region.low, region.high, region.must))
    return limited(Region(*rows, region.min_on, region.max_on), case.plr_min, case.plr_max)


def relax_ranked(
    case: Case, region: Region, price: PerCase, cutoff: PerCase, gap: ArrayLike
) -> tuple[Relaxation, Slots]:
    """The dual bound of a tile of regions of slots, where `case.twin` holds the groups.

    The two responses come back on one assignment, which is returned too, so that they can be mixed.
    """
    small, large = envelopes(case)
    outer = limited(region, small.plr_min, large.plr_max)
    # No assignment need reach these ends. Their penalty drives the price out until a real response is found.
    penalty = len(case.twin) + 10 * abs(price) * case.demand
    short, ample = (
        dataclasses.replace(end, power=end.power + penalty)
        for end in (extremes(small, outer)[0], extremes(large, outer)[1])
    )
    demand, reached = within_reach(case.demand, (short, ample))
    empty = ~outer.consistent() | ~reached

    def allot(last: Relaxation, price: PerCase, memory: tuple) -> tuple[Region, PerCase, tuple]:
        slot, rent, started = memory
        # The limits on the count get a multiplier, taken from the step before. Any value gives a bound.
        first_out, stand_in = count_prices(in_slots(case, region, slot), last.cost, last.on)
        toll = (
            jnp.maximum(first_out, jnp.minimum(stand_in, 0) - 1)
            + jnp.minimum(stand_in, jnp.maximum(first_out, 0) + 1)
        ) / 2
        toll = jnp.where(started, toll, 0)

        def costs_of(chiller: Case) -> PerChiller:
            ranges = limited(region, chiller.plr_min, chiller.plr_max)
            cost = jnp.where(ranges.may, best_loads(chiller, ranges, price)[1] - toll, FORBIDDEN)
            return jnp.where(
                chiller.twin == case.twin, jnp.where(region.must, cost, jnp.minimum(cost, 0)), jnp.inf
            )

        costs = jax.vmap(costs_of, in_axes=(jax.tree.map(lambda v: 0 if v.ndim == 2 else None, case),))(case)
        slot, rent, floor = assign(costs, slot, rent)
        floor += toll * jnp.where(toll < 0, region.max_on, region.min_on)
        return in_slots(case, region, slot), floor, (slot, rent, True)

    index = chiller_index(case.twin)
    memory = index, jnp.zeros_like(case.capacity), False
    found = maximise(
        case, (short, ample), demand, price, jnp.where(empty, -jnp.inf, cutoff), gap, allot, memory
    )

    # A dispatch gains from the leeway only with every running chiller at the top, or at the bottom.
    no_top = (region.must & (region.high < small.plr_max)).any(0)
    no_top |= total(region.must, small.capacity * small.plr_max) >= case.demand
    no_bottom = (region.must & (region.low > large.plr_min)).any(0)
    leeway = jnp.where(
        jnp.where(found.price > 0, no_top, no_bottom), 0, leeway_at(found.price, demand, case.demand)
    )
    found = with_bound(found, found.value - leeway, leeway, demand, empty)

    short_seat, ample_seat = seats(case.twin, found.short.plr), seats(case.twin, found.ample.plr)
    seat = select(found.share < 0.5, short_seat, ample_seat)
    short = dataclasses.replace(found.short, plr=reseat(found.short.plr, short_seat, seat))
    ample = dataclasses.replace(found.ample, plr=reseat(found.ample.plr, ample_seat, seat))
    slot = reseat(index, seats(case.twin, jnp.zeros_like(case.capacity)), seat)
    return dataclasses.replace(found, short=short, ample=ample), slot
