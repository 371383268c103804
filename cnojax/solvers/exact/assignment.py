"""The cheapest way to put one chiller in each slot, for a tile, by cancelling negative cycles."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.backends import fusion_barrier, iterate, over_chillers, over_pairs
from cnojax.backends.aggregates import ArgMin, Count, Min, Sum, row_index
from cnojax.backends.lanes import pick
from cnojax.problem import PerCase, PerChiller, Places
from cnojax.solvers.exact.symmetry import reorder

GAIN = 1e-10  # a smaller one is rounding


def assign(
    cost: Float[Array, "chillers slots lanes"], slot: Places, multipliers: PerChiller
) -> tuple[Places, PerChiller, PerCase]:
    """Improve an assignment, given as each chiller's `slot` and each slot's dual multiplier u.

    A step is one round of Bellman and Ford on u. Chillers that would displace one another in a cycle all
    move. Returns the slots, u, and Σᵢ minⱼ (costᵢⱼ − uⱼ) + Σⱼ uⱼ, which by duality is a floor on the cost of
    any assignment, even if the steps run out.
    """
    index, chillers = row_index(slot), len(slot)

    def improve(carry: tuple) -> tuple:
        slot, multipliers, source, _ = carry
        own_cost = pick(cost.reshape(chillers**2, -1), index * chillers + slot)
        bids = cost - fusion_barrier(own_cost - pick(multipliers, slot))[:, None]
        least, bidder = over_chillers(Min(bids), ArgMin(bids))
        gains = least < multipliers - GAIN
        multipliers, source, gains = fusion_barrier(
            (jnp.where(gains, least, multipliers), jnp.where(gains, pick(slot, bidder), source), gains)
        )
        # Following `source` far enough from any slot ends on a cycle, or on a slot that is its own source.
        far = iterate(lambda far: pick(far, far), source, chillers.bit_length())
        in_cycle = (over_pairs(lambda end: Count(end == index), far) > 0) & (source != index)
        target = reorder(index + 1, jnp.where(in_cycle, source, -1), slot) - 1
        slot, source = jnp.where(target >= 0, target, slot), jnp.where(in_cycle.any(0), index, source)
        return slot, multipliers, source, gains

    start = slot, multipliers, index, index >= 0
    slot, multipliers, _, _ = iterate(improve, start, 6 * chillers, lambda carry: carry[-1])
    (floor,) = over_chillers(Sum(jnp.min(cost - multipliers, axis=1) + multipliers))
    return slot, multipliers - multipliers[0], floor
