"""From a set of running chillers and rough loads to a dispatch that keeps every constraint.

`checked` is the one gate: every dispatch that becomes an incumbent, or is returned, has passed it.
"""

import itertools

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Count, Max, Min, Sum
from cnojax.backends.lanes import select
from cnojax.neurodynamics.guide import BROKEN
from cnojax.problem import Case, Flags, Mask, PerCase, PerChiller

OFF = -1.0  # as a part-load ratio: below any at which a chiller runs, 0 included
BALANCE = 1e-10  # how nearly the loads sum to the demand, relatively; a tenth of what the docs promise


class Dispatch(eqx.Module):
    """Part-load ratios, `OFF` where off, and their power: over `BROKEN` if they break a constraint."""

    plr: PerChiller
    power: PerCase

    @property
    def on(self) -> Mask:
        return self.plr >= 0

    @property
    def found(self) -> Flags:
        return self.power < BROKEN

    @property
    def to_beat(self) -> PerCase:
        """The power, and infinite where a constraint is broken."""
        return jnp.where(self.found, self.power, jnp.inf)


def outside(value: Array, low: Array, high: Array) -> Array:
    """How far a value is outside its range."""
    return jnp.maximum(jnp.maximum(low - value, value - high), 0)


def no_dispatch(case: Case) -> Dispatch:
    return Dispatch(jnp.full_like(case.capacity, OFF), jnp.full_like(case.demand, jnp.inf))


def better(one: Dispatch, other: Dispatch) -> Dispatch:
    return select(other.power < one.power, other, one)


def checked(case: Case, plr: PerChiller) -> Dispatch:
    """The dispatch with its power, if it keeps every constraint of problem (11)."""
    on = plr >= 0
    allowed = jnp.where(on, case.available & (plr >= case.plr_min) & (plr <= case.plr_max), ~case.must_run)
    supply, power, running, forbidden, rising, falling = over_chillers(
        Sum(case.capacity * plr, on),
        Sum(case.power(plr), on),
        Count(on),
        Count(~allowed),
        Count(on & (plr < case.plr_max)),
        Count(on & (plr > case.plr_min)),
    )
    lack = case.demand - supply
    movable = jnp.where(lack > 0, rising, falling)
    at_end = movable < running if case.proportional else movable == 0
    miss = jnp.where(case.at_least, lack, abs(lack)) - jnp.where(at_end, case.reach, BALANCE) * case.demand
    violation = jnp.maximum(miss, 0) + forbidden + jnp.maximum(case.min_on - running, 0)
    violation += jnp.maximum(running - case.max_on, 0)
    if case.proportional:
        highest, lowest = over_chillers(Max(plr, on), Min(plr, on))
        violation += jnp.maximum(highest - lowest, 0)
    power = jnp.where(violation == 0, power, BROKEN * (1 + violation))
    return Dispatch(plr, fusion_barrier(jnp.where(jnp.isnan(power), jnp.inf, power)))


def balance(case: Case, on: Mask, plr: PerChiller) -> Dispatch:
    """Move the running chillers until they meet the demand, or as near as their ranges allow."""
    if case.proportional:
        size, low, high = over_chillers(Sum(case.capacity, on), Max(case.plr_min, on), Min(case.plr_max, on))
        return checked(case, fusion_barrier(jnp.where(on, jnp.clip(case.demand / size, low, high), OFF)))
    low, high = case.plr_min, case.plr_max
    plr = jnp.where(plr > low, jnp.where(plr < high, plr, high), low)
    # Chillers at a limit are usually right to be there, so on this path they move only if the others cannot.
    inside = (plr > low) & (plr < high)
    on, *middle = fusion_barrier((on, jnp.where(inside, low, plr), plr, jnp.where(inside, high, plr)))
    path = [low, *middle, high]
    supplies = over_chillers(*(Sum(case.capacity * point, on) for point in path))
    demand = jnp.where(abs(case.demand - supplies[2]) > 1e-14 * case.demand, case.demand, supplies[2])
    shares = [jnp.where(demand >= b, 1, (demand - a) / (b - a)) for a, b in itertools.pairwise(supplies)]
    moved = low
    for (start, end), share in zip(itertools.pairwise(path), fusion_barrier(shares), strict=True):
        between = start + share * (end - start)
        moved = jnp.where(share > 0, jnp.where((share < 1) & (between < end), between, end), moved)
    return checked(case, fusion_barrier(jnp.where(on, moved, OFF)))
