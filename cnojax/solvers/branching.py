"""What to do with a bounded region: draw a dispatch from it, shrink it, and split it in two."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.neurodynamics.lanes import select, stored
from cnojax.problem import REACH, Case, Mask, PerCase, PerChiller
from cnojax.solvers.dual import OFF, Region, Relaxation, count_prices, reduced_cost
from cnojax.solvers.finish import Dispatch, balance
from cnojax.solvers.ranking import add_up, chiller_index, count, first_least, over_others, total


class Mix(eqx.Module):
    """The two responses of a relaxation, mixed to meet the demand.

    Attributes:
        excess: How far each chiller that runs in both is above its chord: its part of the gap.
    """

    plr: PerChiller
    excess: PerChiller


def mix_of(case: Case, relaxed: Relaxation) -> Mix:
    start, end = relaxed.short.plr, relaxed.ample.plr
    both = relaxed.short.on & relaxed.ample.on

    def excess(share: PerChiller) -> PerChiller:
        chord = case.power(start) + share * (case.power(end) - case.power(start))
        return jnp.where(both, case.power(start + share * (end - start)) - chord, 0)

    # Chillers that cross a concave stretch fill one after another, so that only one stops inside it.
    swing = case.capacity * (end - start)
    swing = jnp.where((excess(relaxed.share) > 0) & (swing > 0), swing, 0)
    index = chiller_index(swing)
    earlier = over_others(lambda theirs, j: jnp.where(j < index, theirs, 0), swing, index)
    share = jnp.where(
        swing > 0, jnp.clip((relaxed.share * add_up(swing) - earlier) / swing, 0, 1), relaxed.share
    )
    return Mix(
        stored(jnp.where(both, start + share * (end - start), jnp.maximum(start, end))), stored(excess(share))
    )


def candidate(case: Case, relaxed: Relaxation, mix: Mix, at_least: Array | bool = False) -> Dispatch:
    """A dispatch on the chillers of the nearer response, or of the other if those cannot meet the demand."""
    short, ample = relaxed.short.on, relaxed.ample.on
    short_fits = total(short, case.capacity * case.plr_max) >= case.demand * (1 - REACH)
    ample_fits = total(ample, case.capacity * case.plr_min) <= case.demand * (1 + REACH)
    on = jnp.where(short_fits & (~ample_fits | (relaxed.share < 0.5)), short, ample)
    dispatch = balance(case, on, mix.plr, at_least)
    return Dispatch(dispatch.plr, jnp.where(relaxed.bound < jnp.inf, dispatch.power, jnp.inf))


def tighten(case: Case, region: Region, relaxed: Relaxation, incumbent: PerCase) -> Region:
    """Reduced-cost fixing: drop each choice that alone would lift the bound above the incumbent."""
    cost, on = relaxed.cost, relaxed.on
    slack = (
        incumbent - relaxed.value + relaxed.leeway + 1e-12 * (incumbent + abs(relaxed.price) * case.demand)
    )
    first_out, stand_in = count_prices(region, cost, on)
    must = region.must | (on & (stand_in - cost > slack))
    allowed = slack + jnp.where(on, cost, first_out)

    # A cubic lies above the steepest line from an end to its Bézier control points.
    low, high, third = region.low, region.high, jnp.maximum(region.high - region.low, 0) / 3
    tilt = relaxed.price * case.capacity
    at_low, at_high = (reduced_cost(case, relaxed.price, end) - allowed for end in (low, high))
    near_low, near_high = (
        at_low + third * (case.slope(low) - tilt),
        at_high - third * (case.slope(high) - tilt),
    )

    def trim(end: PerChiller, near: PerChiller, far: PerChiller, other_end: PerChiller) -> PerChiller:
        fall = jnp.maximum(jnp.maximum(end - near, (end - far) / 2), (end - other_end) / 3)
        return jnp.where((end > 0) & (fall > 0), 0.999 * third * end / fall, 0)

    low, high = (
        low + trim(at_low, near_low, near_high, at_high),
        high - trim(at_high, near_high, near_low, at_low),
    )
    high = jnp.where(region.may & ~(cost > allowed), high, OFF)
    return Region(low, high, must, region.min_on, region.max_on)


def split(
    case: Case, region: Region, relaxed: Relaxation, mix: Mix, undecided: Mask, slot: Array, ranked: Array
) -> tuple[Region, Region, Array]:
    """Two regions that cover this one, the likelier last, and whether there was anything to branch on.

    The first that applies is taken: the number running, a chiller in which the responses differ, the
    range of the chiller furthest above its chord, any chiller that is still undecided.

    Args:
        undecided: The chillers that the relaxation could switch.
        slot: The row of the region that holds for each chiller: its own, unless the region is `ranked`.
    """
    short, ample, share = relaxed.short.on, relaxed.ample.on, relaxed.share
    counts = count(short), count(ample)
    by_count = (counts[0] != counts[1]) & ~ranked
    running = stored(counts[0] + share * (counts[1] - counts[0]))
    fewer = jnp.clip(jnp.floor(running).astype(jnp.int32), jnp.minimum(*counts), jnp.maximum(*counts) - 1)

    differ = short != ample
    # Ranks can also leave a gap on a convex stretch, where unlike chillers trade places.
    excess = mix.excess + jnp.where(ranked & ~differ, 1e-3 * (relaxed.ample.plr - relaxed.short.plr) ** 2, 0)
    bent = total(excess > 0, excess) > jnp.maximum(relaxed.value - relaxed.bound, 1e-14 * relaxed.bound)
    by_range = ~differ.any(0) & bent
    load = case.capacity * mix.plr
    switch = middle_twin(case, jnp.where(differ.any(0), differ, undecided), load, slot)
    chosen = jnp.where(by_range, first_least(excess > 0, -excess), switch)
    # Switching is a cut below every range. Identical chillers are kept in falling order of load, so a
    # floor on one holds for its earlier twins and a ceiling for its later ones.
    cut = jnp.where(by_range, total(chosen, mix.plr), OFF)
    index = chiller_index(load)
    twins, place = ~by_count & (case.twin == total(chosen, case.twin * 1.0)), total(chosen, slot * 1.0)
    floored, capped = twins & (index <= place), twins & (index >= place)

    low, high, must, min_on, max_on = region.low, region.high, region.must, region.min_on, region.max_on
    max_on_below = jnp.where(by_count, jnp.minimum(fewer, max_on), max_on)
    min_on_above = jnp.where(by_count, jnp.maximum(fewer + 1, min_on), min_on)
    below = Region(low, jnp.where(capped, jnp.minimum(high, cut), high), must, min_on, max_on_below)
    above = Region(jnp.where(floored, jnp.maximum(low, cut), low), high, must | floored, min_on_above, max_on)
    wants_more = jnp.where(
        by_count, running - fewer > 0.5, (chosen & jnp.where(share < 0.5, short, ample)).any(0)
    )
    return select(wants_more, below, above), select(wants_more, above, below), by_count | chosen.any(0)


def middle_twin(case: Case, among: Mask, load: PerChiller, slot: Array) -> Mask:
    """The chiller with the most load or, of several identical ones, the middle one, which halves them."""
    twins = among & (case.twin == total(first_least(among, -load), case.twin * 1.0))
    index = slot.astype(load.dtype)
    return first_least(twins, abs(index - total(twins, index) / count(twins)))
