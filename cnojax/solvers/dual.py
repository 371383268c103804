"""The dual bound: at a price for cooling, each chiller decides alone, and the total is a lower bound."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from cnojax.neurodynamics.lanes import select, stored
from cnojax.problem import REACH, Case, Count, Mask, PerCase, PerChiller
from cnojax.solvers.ranking import choose, count, greatest, least, total

OFF = -1.0  # as a part-load ratio: below any at which a chiller runs, 0 included
ROUNDING = 1e-13  # of a sum of loads, relatively
MAX_PRICES = 60
# A node that is sure to branch needs only a rough bound: within this share of what the cutoff leaves.
ROUGH, ROUGH_AT_MOST = 0.1, 0.003


class Region(eqx.Module):
    """A part of a case's dispatches. A chiller may run only if `low` ≤ `high`."""

    low: PerChiller
    high: PerChiller
    must: Mask
    min_on: Count
    max_on: Count

    @property
    def may(self) -> Mask:
        return self.low <= self.high

    def choose(self, cost: PerChiller) -> Mask:
        return choose(cost, self.may, self.must, self.min_on, self.max_on)

    def consistent(self) -> Bool[Array, "*lanes"]:
        """Whether any set of chillers keeps the limits, whatever the demand."""
        most = jnp.minimum(count(self.may), self.max_on)
        return (jnp.maximum(count(self.must), self.min_on) <= most) & ~(self.must & ~self.may).any(0)


def whole_region(case: Case) -> Region:
    return Region(
        case.plr_min, jnp.where(case.available, case.plr_max, OFF), case.must_run, case.min_on, case.max_on
    )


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
        share: The weight of `ample` in the mix of the two that meets the demand.
        price: The last price tried, at which each chiller's best ratio is `plr`, its reduced cost is
            `cost`, the chillers `on` run, and the dual function is `value`.
        leeway: What a dispatch can save at that price by falling within `REACH` of the demand.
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
    """The x that minimises P(x) − price · Q · x over each chiller's range, and that least reduced cost."""
    a, b, tilt = case.cubic, case.quadratic, price * case.capacity - case.linear
    root = jnp.sqrt(jnp.maximum(b * b + 3 * a * tilt, 0))
    # The root of P′ = price · Q at which P″ > 0, in the form that does not cancel and allows a = 0.
    turn = jnp.where(b > 0, tilt, root - b) / jnp.where(b > 0, b + root, 3 * a)
    plr = jnp.where(turn > region.low, jnp.where(turn < region.high, turn, region.high), region.low)
    for end in (region.low, region.high):
        # The reduced cost's divided difference between the two points, which does not cancel.
        rise = a * (end * end + end * plr + plr * plr) + b * (end + plr) - tilt
        plr = jnp.where(rise * (end - plr) < 0, end, plr)
    plr = stored(plr)
    return plr, reduced_cost(case, price, plr)


def reduced_cost(case: Case, price: PerCase, plr: PerChiller) -> PerChiller:
    return case.power(plr) - price * case.capacity * plr


def response_of(case: Case, on: Mask, plr: PerChiller, price: PerCase) -> Response:
    return Response(
        jnp.where(on, plr, OFF), total(on, case.capacity * plr), total(on, case.power(plr)), price
    )


def extremes(case: Case, region: Region) -> tuple[Response, Response]:
    """The least and the greatest supply, ranked on load: no finite price tells close capacities apart."""
    endless = jnp.full_like(case.demand, jnp.inf)
    return (
        response_of(case, region.choose(case.capacity * region.low), region.low, -endless),
        response_of(case, region.choose(-case.capacity * region.high), region.high, endless),
    )


def count_prices(region: Region, cost: PerChiller, on: Mask) -> tuple[PerCase, PerCase]:
    """The reduced cost given up if one more chiller must run, and taken on if one must stop.

    At a limit on the count, switching one chiller forces another the opposite way. Elsewhere both are 0.
    """
    optional, running = region.may & ~region.must, count(on)
    first_out, stand_in = greatest(optional & on, cost), least(optional & ~on, cost)
    return (
        jnp.where(running < region.max_on, jnp.maximum(first_out, 0), first_out),
        jnp.where(running > region.min_on, jnp.minimum(stand_in, 0), stand_in),
    )


def flip_costs(region: Region, relaxed: Relaxation) -> PerChiller:
    """How much the bound rises if each chiller is switched."""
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
    rough: Array | bool = False,
) -> Relaxation:
    """Maximise the dual function of a tile, and leave `bound` and `leeway` to the caller.

    A response with supply S and power W at the price ν proves that no dispatch draws less than
    W + ν (D − S). The chord between a short and an ample response limits that bound from above. Each
    step tries a price between theirs and replaces one of them, until bound and chord meet.

    Args:
        ends: The first short and ample responses.
        price: The first price to try.
        cutoff: A lane stops as soon as its bound is this high.
        allot: Takes the last step, a price and its `memory`. Gives the chillers' ranges, a floor on the
            total reduced cost if the response itself is none, and its next memory.
        rough: The lanes that may stop early once their bound cannot reach the cutoff.
    """

    def try_price(carry: tuple) -> tuple:
        tries, _, price, last, memory = carry
        region, floor, memory = allot(last, price, memory)
        plr, cost = best_loads(case, region, price)
        on = region.choose(cost)
        response = response_of(case, on, plr, price)
        lack = demand - response.supply
        value = response.power + price * lack if floor is None else floor + price * demand
        short = select(lack >= -ROUNDING * demand, response, last.short)
        ample = select(lack <= ROUNDING * demand, response, last.ample)
        span = jnp.where(ample.supply > short.supply, ample.supply - short.supply, jnp.inf)
        share = jnp.clip((demand - short.supply) / span, 0, 1)
        chord = short.power + share * (ample.power - short.power)
        done = (value >= cutoff + abs(price) * REACH * demand) | (chord - value <= 0.05 * gap * chord)
        done |= rough & (chord - value <= ROUGH * jnp.minimum(cutoff - chord, ROUGH_AT_MOST * chord))

        # Newton's step on the supply is quick along a smooth stretch, and the chord's slope at a kink.
        inside = on & (plr > region.low) & (plr < region.high)
        newton = price + lack / total(inside, case.capacity**2 / case.curvature(plr))
        following = jnp.where(
            (newton > short.price) & (newton < ample.price), newton, (ample.power - short.power) / span
        )
        now = Relaxation(last.bound, short, ample, share, price, plr, cost, on, value, last.leeway)
        return tries + 1, done.all(), jnp.where(done, price, following), now, memory

    zero, (short, ample) = jnp.zeros_like(demand), ends
    start = Relaxation(zero, short, ample, zero, price, short.plr, short.plr, short.on, zero, zero)
    return jax.lax.while_loop(
        lambda c: (c[0] < MAX_PRICES) & jnp.logical_not(c[1]), try_price, (0, False, price, start, memory)
    )[3]


def within_reach(asked: PerCase, ends: tuple[Response, Response]) -> tuple[PerCase, Bool[Array, " lanes"]]:
    """The nearest supply between the two ends, and whether it counts as meeting what was asked."""
    demand = jnp.clip(asked, ends[0].supply, ends[1].supply)
    return demand, abs(demand - asked) <= REACH * asked


def leeway_at(price: PerCase, demand: PerCase, asked: PerCase) -> PerCase:
    return price * (demand - asked) + abs(price) * REACH * asked


def with_bound(
    found: Relaxation, bound: PerCase, leeway: PerCase, demand: PerCase, empty: Array
) -> Relaxation:
    bound -= 0.1 * ROUNDING * abs(found.price) * demand
    bound = jnp.where(empty, jnp.inf, jnp.where(bound > 0, bound, 0))
    return dataclasses.replace(found, bound=bound, leeway=leeway)


def relax(
    case: Case,
    region: Region,
    price: PerCase,
    cutoff: PerCase,
    gap: ArrayLike,
    at_least: Array | bool = False,
    rough: bool = False,
) -> Relaxation:
    """The dual bound of a tile of regions. The arguments are those of `maximise`.

    Args:
        at_least: Whether a supply above the demand counts too, for cases whose power is their load.
    """
    ends = extremes(case, region)
    asked = jnp.where(at_least, jnp.maximum(case.demand, ends[0].supply), case.demand)
    demand, reached = within_reach(asked, ends)
    # Only the true end of a range may fall within reach, and not an end that branching has cut.
    cut = jnp.where(demand < asked, region.high < case.plr_max, region.low > case.plr_min)
    empty = (
        ~region.consistent()
        | ~reached
        | ((abs(demand - asked) > ROUNDING * asked) & (region.must & cut).any(0))
    )
    decided, cutoff = jnp.all(region.may == region.must, axis=0), jnp.where(empty, -jnp.inf, cutoff)
    # With every chiller decided there may be nothing to branch on, and the bound is final.
    found = maximise(
        case,
        ends,
        demand,
        price,
        cutoff,
        gap,
        lambda *_: (region, None, None),
        rough=jnp.where(decided, False, rough),
    )

    leeway = jnp.where(decided, 0, leeway_at(found.price, demand, asked))
    at_ends = jnp.maximum(bound_at_ends(case, region, found.price) + found.price * demand, found.value)
    bound = jnp.where(at_least, asked, jnp.minimum(found.value, at_ends - leeway))
    return with_bound(found, bound, leeway, demand, empty)


def bound_at_ends(case: Case, region: Region, price: PerCase) -> PerCase:
    """The least reduced cost of the dispatches that gain from `REACH`: all running chillers at one end.

    Charging every dispatch for that leeway would cost about as much as the whole gap.
    """
    end = jnp.where(price > 0, case.plr_max, case.plr_min)
    ends = Region(
        jnp.maximum(region.low, end), jnp.minimum(region.high, end), region.must, region.min_on, region.max_on
    )
    cost = reduced_cost(case, price, end)
    return jnp.where(ends.consistent(), total(ends.choose(cost), cost), jnp.inf)
