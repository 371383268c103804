"""A part of a case's dispatches: a range for each chiller, and limits on how many run."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from cnojax.backends import fusion_barrier, over_chillers, over_pairs
from cnojax.backends.aggregates import Count, Some, Sum, order_keys
from cnojax.problem import Case, Counts, Flags, Mask, PerChiller, Places
from cnojax.solvers.feasibility import OFF


class Region(eqx.Module):
    """A chiller may run only if `low` ≤ `high`, and then between them. One that `must` may not be off."""

    low: PerChiller
    high: PerChiller
    must: Mask
    min_on: Counts
    max_on: Counts

    @property
    def may(self) -> Mask:
        return self.low <= self.high

    @property
    def optional(self) -> Mask:
        return self.may & ~self.must

    def merit_order(self, cost: PerChiller) -> tuple[Places, Places]:
        """Each chiller's place: those that must run, then those that may, cheapest first. And its key."""
        # Sign and place come from one stored key. Computed twice, a cost of about 0 could round both ways.
        keys = fusion_barrier(order_keys(jnp.where(self.must, -jnp.inf, jnp.where(self.may, cost, jnp.inf))))
        return over_pairs(lambda theirs: Sum((theirs < keys).astype(keys.dtype)), keys), keys

    def choose(self, cost: PerChiller) -> Mask:
        """The set of least total cost that keeps the limits, provided that some set does."""
        place, keys = self.merit_order(cost)
        may = keys < np.array(np.inf, cost.dtype).view(keys.dtype)
        return self.must | (may & (place < jnp.where(keys < 0, self.max_on, self.min_on)))

    def consistent(self) -> Flags:
        """Whether any set of chillers keeps the limits, whatever the demand."""
        may, must, torn = over_chillers(Count(self.may), Count(self.must), Some(self.must & ~self.may))
        return (jnp.maximum(must, self.min_on) <= jnp.minimum(may, self.max_on)) & ~torn


def whole_region(case: Case) -> Region:
    high = jnp.where(case.available, case.plr_max, OFF)
    return Region(case.plr_min, high, case.must_run, case.min_on, case.max_on)
