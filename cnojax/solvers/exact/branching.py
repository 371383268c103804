"""What to do with a bounded region: draw a dispatch from it, shrink it, and split it in two.

The mix of the two responses, with the weight θ on the ample one, meets the demand and draws what their chord
does, unless they run different chillers or a curve lies above its own chord. A split cuts off the first of:

    the number running, m̄ in the mix       Σ y ≤ ⌊m̄⌋   or   Σ y ≥ ⌊m̄⌋ + 1
    a chiller k that only one runs          yₖ = 0       or   yₖ = 1
    the chiller k furthest above its chord  xₖ ≤ x̄ₖ      or   xₖ ≥ x̄ₖ, at its ratio x̄ₖ in the mix
    any chiller k that is undecided         yₖ = 0       or   yₖ = 1

By symmetry, the left side also holds for the later chillers of k's group, and the right for the earlier.
"""

import equinox as eqx
import jax.numpy as jnp

from cnojax.backends import fusion_barrier, over_chillers, over_pairs
from cnojax.backends.aggregates import ArgMin, Count, Sum, order_keys, row_index
from cnojax.backends.lanes import pick, select
from cnojax.problem import Case, Counts, Flags, Mask, PerCase, PerChiller, Places
from cnojax.solvers.feasibility import OFF, Dispatch, balance
from cnojax.solvers.region import Region
from cnojax.solvers.relaxation import Relaxation, count_prices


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
        plr = start + share * (end - start)
        above = (plr - start) * (case.power.chord_slope(start, plr) - case.power.chord_slope(start, end))
        return jnp.where(both, above, 0)

    # Chillers that cross a concave stretch fill one after another, so that only one stops inside it. The
    # flattest chord goes first, so the mix draws no more than the responses' chord and its own excess.
    swing = case.capacity * (end - start)
    swing = jnp.where((excess(relaxed.share) > 0) & (swing > 0), swing, 0)
    swing, turn, both = fusion_barrier(
        (swing, order_keys(case.power.chord_slope(start, end) / case.capacity), both)
    )
    earlier = over_pairs(lambda theirs, their_turn: Sum(theirs, their_turn < turn), swing, turn)
    filled = jnp.clip((relaxed.share * over_chillers(Sum(swing))[0] - earlier) / swing, 0, 1)
    share = jnp.where(swing > 0, filled, relaxed.share)
    plr = jnp.where(both, start + share * (end - start), jnp.maximum(start, end))
    return fusion_barrier(Mix(plr, excess(share)))


def candidate(case: Case, relaxed: Relaxation, mix: Mix) -> Dispatch:
    """A dispatch on the chillers of the nearer response, or of the other if those cannot meet the demand."""
    short, ample = relaxed.short.on, relaxed.ample.on
    most, least = over_chillers(
        Sum(case.capacity * case.plr_max, short), Sum(case.capacity * case.plr_min, ample)
    )
    short_fits, ample_fits = most >= case.demand * (1 - case.reach), least <= case.demand * (1 + case.reach)
    return balance(case, jnp.where(short_fits & (~ample_fits | (relaxed.share < 0.5)), short, ample), mix.plr)


def tighten(case: Case, region: Region, relaxed: Relaxation, incumbent: PerCase) -> Region:
    """Reduced-cost fixing: drop each choice that alone would lift q above the incumbent."""
    cost, on = relaxed.cost, relaxed.on
    rounding = 1e-12 * (incumbent + abs(relaxed.price) * case.demand)
    slack = incumbent - relaxed.value + relaxed.leeway + rounding
    first_out, stand_in = count_prices(region, cost, on)
    must = region.must | (on & (stand_in - cost > slack))
    allowed = slack + jnp.where(on, cost, first_out)

    # A cubic lies above the steepest line from an end to its Bézier control points.
    low, high, third = region.low, region.high, jnp.maximum(region.high - region.low, 0) / 3
    reduced = case.power.less(relaxed.price * case.capacity)
    at_low, at_high = reduced(low) - allowed, reduced(high) - allowed
    near_low, near_high = at_low + third * reduced.slope(low), at_high - third * reduced.slope(high)

    def trim(end: PerChiller, near: PerChiller, far: PerChiller, other_end: PerChiller) -> PerChiller:
        fall = jnp.maximum(jnp.maximum(end - near, (end - far) / 2), (end - other_end) / 3)
        return jnp.where((end > 0) & (fall > 0), 0.999 * third * end / fall, 0)

    low, high = (
        low + trim(at_low, near_low, near_high, at_high),
        high - trim(at_high, near_high, near_low, at_low),
    )
    high = jnp.where(region.may & ~(cost > allowed), high, OFF)
    return Region(*fusion_barrier((low, high, must)), region.min_on, region.max_on)


def split(
    case: Case,
    region: Region,
    relaxed: Relaxation,
    mix: Mix,
    undecided: Mask,
    slot: Places,
    ranked: Flags | bool,
) -> tuple[Region, Region, Flags]:
    """Two regions that cover this one, the likelier last, and whether there was anything to branch on.

    Args:
        undecided: The chillers that the relaxation could switch.
        slot: The row of the region that holds for each chiller: its own, unless the region is `ranked`.
    """
    short, ample, share = relaxed.short.on, relaxed.ample.on, relaxed.share
    differ, load = short != ample, case.capacity * mix.plr
    # Ranks can also leave a gap on a convex stretch, where unlike chillers trade places.
    excess = mix.excess + jnp.where(ranked & ~differ, 1e-3 * (relaxed.ample.plr - relaxed.short.plr) ** 2, 0)
    *counts, bent, furthest, differing, any_undecided = over_chillers(
        Count(short),
        Count(ample),
        Sum(excess, excess > 0),
        ArgMin(-excess, excess > 0),
        ArgMin(-load, differ),
        ArgMin(-load, undecided),
    )
    by_count = (counts[0] != counts[1]) & jnp.logical_not(ranked)
    running = counts[0] + share * (counts[1] - counts[0])
    fewer = jnp.clip(jnp.floor(running).astype(jnp.int32), jnp.minimum(*counts), jnp.maximum(*counts) - 1)
    by_range = (differing < 0) & (bent > jnp.maximum(relaxed.value - relaxed.bound, 1e-14 * relaxed.bound))
    among, heaviest = select(differing < 0, (undecided, any_undecided), (differ, differing))
    chosen = jnp.where(by_range, furthest, middle_of_group(case, among, heaviest, slot))

    # Switching a chiller is a cut below every range.
    cut = jnp.where(by_range, pick(mix.plr, chosen), OFF)
    wants_more = jnp.where(
        by_count, running - fewer > 0.5, pick(jnp.where(share < 0.5, short, ample), chosen)
    )
    group = jnp.where(by_count | (chosen < 0), -1, pick(case.group, chosen))
    max_on = jnp.where(by_count, jnp.minimum(fewer, region.max_on), region.max_on)
    min_on = jnp.where(by_count, jnp.maximum(fewer + 1, region.min_on), region.min_on)
    cut, wants_more, group, place, max_on, min_on, divisible = fusion_barrier(
        (cut, wants_more, group, pick(slot, chosen), max_on, min_on, by_count | (chosen >= 0))
    )
    low, high, must, index = region.low, region.high, region.must, row_index(load)
    floored, capped = (case.group == group) & (index <= place), (case.group == group) & (index >= place)
    below = Region(low, jnp.where(capped, jnp.minimum(high, cut), high), must, region.min_on, max_on)
    above = Region(
        jnp.where(floored, jnp.maximum(low, cut), low), high, must | floored, min_on, region.max_on
    )
    return *fusion_barrier((select(wants_more, below, above), select(wants_more, above, below))), divisible


def middle_of_group(case: Case, among: Mask, chiller: Counts, slot: Places) -> Counts:
    """Of those `among` that are identical to `chiller`, the middle one, which halves them; −1 if none is."""
    alike = among & (case.group == fusion_barrier(pick(case.group, chiller)))
    places, count = over_chillers(Sum(slot, alike), Count(alike))
    return over_chillers(ArgMin(abs(slot * count - places).astype(jnp.float32), alike))[0]
