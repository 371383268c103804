"""The cheapest way to put one chiller in each slot, for a tile, by cancelling negative cycles."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from cnojax.problem import PerCase, PerChiller
from cnojax.solvers.ranking import add_up, chiller_index, fold_rows, over_others, pick, reseat

GAIN = 1e-10  # a smaller one is rounding


def assign(
    cost: Float[Array, "chillers slots lanes"], slot: Int[Array, "n lanes"], rent: PerChiller
) -> tuple[Int[Array, "n lanes"], PerChiller, PerCase]:
    """Improve an assignment, given as each chiller's `slot` and each slot's `rent`, its dual variable.

    A step is one round of Bellman and Ford on the rents. Chillers that would displace one another in a
    ring all move. Returns the slots, the rents and a floor on the total cost of any assignment, which
    holds by duality even if the steps run out.
    """
    index, chillers = chiller_index(slot), len(slot)

    def improve(carry: tuple) -> tuple:
        steps, _, slot, rent, source = carry
        surplus = jnp.take_along_axis(cost, slot[:, None], axis=1, mode="promise_in_bounds")[:, 0] - pick(
            rent, slot
        )

        def bid(so_far: tuple, costs: Array, surplus: Array, held: Array) -> tuple:
            lower = costs - surplus < so_far[0] - GAIN
            return jnp.where(lower, costs - surplus, so_far[0]), jnp.where(lower, held, so_far[1])

        lowered, source = fold_rows(bid, (rent, source), cost, surplus, slot)
        # Following `source` far enough from any slot ends on a ring, or on a slot that is its own source.
        far = jax.lax.fori_loop(0, chillers.bit_length(), lambda _, far: pick(far, far), source)
        in_ring = (over_others(lambda end: end == index, far) > 0) & (source != index)
        target = reseat(index + 1, jnp.where(in_ring, source, -1), slot) - 1
        slot, source = jnp.where(target >= 0, target, slot), jnp.where(in_ring.any(0), index, source)
        return steps + 1, (lowered < rent).any(), slot, lowered, source

    start = (0, True, slot, rent, index)
    _, _, slot, rent, _ = jax.lax.while_loop(lambda c: (c[0] < 6 * chillers) & c[1], improve, start)
    return slot, rent - rent[0], add_up(jnp.min(cost - rent, axis=1) + rent)
