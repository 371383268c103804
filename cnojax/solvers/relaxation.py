"""The Lagrangian relaxation of the balance, which gives every lower bound.

With a price ν on cooling, the chillers decide alone. Each has a best ratio in its range, and a reduced cost:

    xᵢ(ν) = argmin Pᵢ(x) − ν Qᵢ x          rᵢ(ν) = Pᵢ(xᵢ) − ν Qᵢ xᵢ

The *response* runs the allowed set of least Σ rᵢ. With its supply S and its power W, the dual function is

    q(ν) = ν D + Σ rᵢ(ν) = W + ν (D − S)

No dispatch draws less than q(ν), whatever ν. And q is concave, with the slope D − S, so the chord between a
short response (S ≤ D) and an ample one (S ≥ D) limits it from above at D:

    max q ≤ W_short + θ (W_ample − W_short),      θ = (D − S_short) / (S_ample − S_short)
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike

from cnojax.backends import fusion_barrier, iterate, over_chillers
from cnojax.backends.aggregates import Count, Max, Min, Some, Sum
from cnojax.backends.lanes import select
from cnojax.problem import Case, Flags, Mask, PerCase, PerChiller
from cnojax.solvers.feasibility import OFF
from cnojax.solvers.region import Region

ROUNDING = 1e-13  # of a sum of loads, relatively
MAX_PRICES = 60
# A node whose responses are a `JUMP` apart will branch, and needs only a rough bound: within a share of what
# the cutoff leaves. A tile waits for its slowest lane, so after a few prices a hastier one will do.
# Tuned on the paper's twenty, and checked on random and awkward plants.
JUMP = 0.1  # of a typical chiller's capacity
ROUGH, ROUGH_AT_MOST = 0.1, 0.002
PATIENT_PRICES, HASTY = 4, 0.01


class Response(eqx.Module):
    """A dispatch that keeps every limit but need not meet the demand, and the price that drew it."""

    plr: PerChiller  # OFF for a chiller that is off
    supply: PerCase
    power: PerCase
    price: PerCase

    @property
    def on(self) -> Mask:
        return self.plr >= 0


class Relaxation(eqx.Module):
    """The dual problem of a region, solved.

    Attributes:
        bound: No dispatch in the region draws less. Infinite if the region has none.
        short, ample: The best responses that supply at most and at least the demand.
        share: θ, the weight of `ample` in the mix of the two that meets the demand.
        price: The last ν tried, at which x is `plr`, r is `cost`, the chillers `on` run, and q is `value`.
        leeway: What a dispatch can save at that price by only coming within reach of the demand.
    """

    bound: PerCase
    short: Response
    ample: Response
    share: PerCase
    price: PerCase
    plr: PerChiller
    cost: PerChiller
    on: Mask
    value: PerCase
    leeway: PerCase


def best_loads(case: Case, region: Region, price: PerCase) -> tuple[PerChiller, PerChiller]:
    """x(ν) and r(ν)."""
    reduced = case.power.less(price * case.capacity)
    plr = reduced.lowest_point(region.low, region.high, jnp)
    return plr, reduced(plr)


def reduced_cost(case: Case, price: PerCase, plr: PerChiller) -> PerChiller:
    return case.power.less(price * case.capacity)(plr)


def extremes(case: Case, region: Region) -> tuple[Response, Response]:
    """The least and the greatest supply, ranked on load: no finite price tells close capacities apart."""

    def response(plr: PerChiller, sign: int) -> Response:
        on = region.choose(-sign * case.capacity * plr)
        supply, power = over_chillers(Sum(case.capacity * plr, on), Sum(case.power(plr), on))
        return Response(jnp.where(on, plr, OFF), supply, power, jnp.full_like(supply, sign * jnp.inf))

    return response(region.low, -1), response(region.high, 1)


def count_prices(region: Region, cost: PerChiller, on: Mask) -> tuple[PerCase, PerCase]:
    """The reduced cost given up if one more chiller must run, and taken on if one must stop.

    At a limit on the count, switching one chiller forces another the opposite way. Elsewhere both are 0.
    """
    running, first_out, stand_in = over_chillers(
        Count(on), Max(cost, region.optional & on), Min(cost, region.optional & ~on)
    )
    first_out = jnp.where(running < region.max_on, jnp.maximum(first_out, 0), first_out)
    return fusion_barrier((first_out, jnp.where(running > region.min_on, jnp.minimum(stand_in, 0), stand_in)))


def flip_costs(region: Region, relaxed: Relaxation) -> PerChiller:
    """How much q rises if each chiller is switched."""
    first_out, stand_in = count_prices(region, relaxed.cost, relaxed.on)
    return jnp.where(relaxed.on, stand_in - relaxed.cost, relaxed.cost - first_out)


def maximise(
    case: Case,
    ends: tuple[Response, Response],
    demand: PerCase,
    price: PerCase,
    cutoff: PerCase,
    gap: ArrayLike,
    allot: Callable[[Relaxation, PerCase, Any], tuple[Region, PerCase | None, Any]],
    memory: Any = None,
    rough: Flags | bool = False,
) -> Relaxation:
    """Maximise q for a tile, and leave `bound` and `leeway` to the caller.

    Each step tries a price between those of the two responses and replaces one, until q meets their chord.

    Args:
        ends: The first short and ample responses.
        price: The first price to try.
        cutoff: A lane stops as soon as its bound is this high.
        allot: Takes the last step, a price and its `memory`. Gives the chillers' ranges, a floor on Σ r if
            the response itself is none, and its next memory.
        rough: The lanes that may stop early once their bound cannot reach the cutoff.
    """

    def try_price(carry: tuple) -> tuple:
        last, price, _, tried, memory = carry
        region, floor, memory = allot(last, price, memory)
        plr, cost = fusion_barrier(best_loads(case, region, price))
        on = region.choose(cost)
        inside = on & (plr > region.low) & (plr < region.high)
        supply, power, elasticity = over_chillers(
            Sum(case.capacity * plr, on),
            Sum(case.power(plr), on),
            Sum(case.capacity**2 / case.power.curvature(plr), inside),
        )
        lack, response = demand - supply, Response(jnp.where(on, plr, OFF), supply, power, price)
        value = power + price * lack if floor is None else floor + price * demand
        is_short, is_ample = fusion_barrier((lack >= -ROUNDING * demand, lack <= ROUNDING * demand))
        short, ample = select(is_short, response, last.short), select(is_ample, response, last.ample)
        span = jnp.where(ample.supply > short.supply, ample.supply - short.supply, jnp.inf)
        share = jnp.clip((demand - short.supply) / span, 0, 1)
        chord = short.power + share * (ample.power - short.power)
        done = (value >= cutoff + abs(price) * case.reach * demand) | (chord - value <= 0.05 * gap * chord)
        enough = ROUGH * jnp.minimum(cutoff - chord, ROUGH_AT_MOST * chord)
        enough = jnp.where((tried >= PATIENT_PRICES) & (cutoff < jnp.inf), HASTY * chord, enough)
        done |= rough & (span > JUMP) & (chord - value <= enough)

        # Newton's step on the supply is quick along a smooth stretch, and the chord's slope at a kink.
        newton = price + lack / elasticity
        between = (newton > short.price) & (newton < ample.price)
        following = jnp.where(done, price, jnp.where(between, newton, (ample.power - short.power) / span))
        short, ample, share, price, on, value, following, done = fusion_barrier(
            (short, ample, share, price, on, value, following, done)
        )
        now = Relaxation(last.bound, short, ample, share, price, plr, cost, on, value, last.leeway)
        return now, following, ~done, tried + 1, memory

    zero, (short, ample) = jnp.zeros_like(demand), ends
    start = Relaxation(zero, short, ample, zero, price, short.plr, short.plr, short.on, zero, zero)
    start = fusion_barrier((start, price, zero == 0))
    return iterate(try_price, (*start, 1, memory), MAX_PRICES, lambda carry: carry[2])[0]


def within_reach(case: Case, asked: PerCase, ends: tuple[Response, Response]) -> tuple[PerCase, Flags]:
    """The nearest supply between the two ends, and whether it counts as meeting what was asked."""
    demand = jnp.clip(asked, ends[0].supply, ends[1].supply)
    return demand, abs(demand - asked) <= case.reach * asked


def leeway_at(case: Case, price: PerCase, demand: PerCase, asked: PerCase) -> PerCase:
    return price * (demand - asked) + abs(price) * case.reach * asked


def with_bound(
    found: Relaxation, bound: PerCase, leeway: PerCase, demand: PerCase, empty: Flags
) -> Relaxation:
    bound -= 0.1 * ROUNDING * abs(found.price) * demand
    bound, leeway = fusion_barrier((jnp.where(empty, jnp.inf, jnp.where(bound > 0, bound, 0)), leeway))
    return dataclasses.replace(found, bound=bound, leeway=leeway)


def relax(
    case: Case, region: Region, price: PerCase, cutoff: PerCase, gap: ArrayLike, rough: Flags | bool = False
) -> Relaxation:
    """The bound of a tile of regions. The arguments are those of `maximise`."""
    ends = extremes(case, region)
    asked = jnp.where(case.at_least, jnp.maximum(case.demand, ends[0].supply), case.demand)
    demand, reached = within_reach(case, asked, ends)
    undecided, top_is_cut, bottom_is_cut = over_chillers(
        Some(region.may != region.must),
        Some(region.must & (region.high < case.plr_max)),
        Some(region.must & (region.low > case.plr_min)),
    )
    # Only the true end of a range may fall within reach, and not an end that branching has cut.
    cut = (abs(demand - asked) > ROUNDING * asked) & jnp.where(demand < asked, top_is_cut, bottom_is_cut)
    empty = ~region.consistent() | ~reached | cut
    # With every chiller decided there may be nothing to branch on, so the bound must not be rough.
    asked, demand, empty, undecided, cutoff, rough = fusion_barrier(
        (asked, demand, empty, undecided, jnp.where(empty, -jnp.inf, cutoff), rough & undecided)
    )
    found = maximise(case, ends, demand, price, cutoff, gap, lambda *_: (region, None, None), rough=rough)

    leeway = jnp.where(undecided, leeway_at(case, found.price, demand, asked), 0)
    at_ends = jnp.maximum(bound_at_ends(case, region, found.price) + found.price * demand, found.value)
    bound = jnp.where(case.at_least, asked, jnp.minimum(found.value, at_ends - leeway))
    return with_bound(found, bound, leeway, demand, empty)


def bound_at_ends(case: Case, region: Region, price: PerCase) -> PerCase:
    """The least Σ r of the dispatches that gain from the reach: all running chillers at one end.

    Charging every dispatch for that leeway would cost about as much as the whole gap.
    """
    end = jnp.where(price > 0, case.plr_max, case.plr_min)
    low, high = jnp.maximum(region.low, end), jnp.minimum(region.high, end)
    low, high, cost = fusion_barrier((low, high, reduced_cost(case, price, end)))
    ends = dataclasses.replace(region, low=low, high=high)
    on = ends.choose(cost)
    least, running, torn = over_chillers(Sum(cost, on), Count(on), Some(on & ~ends.may))
    return jnp.where((running >= region.min_on) & (running <= region.max_on) & ~torn, least, jnp.inf)
