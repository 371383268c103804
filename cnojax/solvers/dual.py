"""The dual bound: at a price for cooling, each chiller decides alone, and the total is a lower bound."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from cnojax.neurodynamics.lanes import select
from cnojax.problem import REACH, Case, Count, Mask, PerCase, PerChiller
from cnojax.solvers.ranking import choose, count, total

OFF = -1.0  # as a part-load ratio: below any at which a chiller runs, 0 included
ROUNDING = 1e-13  # of a sum of loads, relatively
MAX_PRICES = 60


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
    return Region(case.plr_min, jnp.where(case.available, case.plr_max, OFF), case.must_run, case.min_on, case.max_on)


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
    plr = jnp.where(turn > region.low, jnp.minimum(turn, region.high), region.low)
    cost = reduced_cost(case, price, plr)
    for end in (region.low, region.high):
        at_end = reduced_cost(case, price, end)
        plr, cost = jnp.where(at_end < cost, end, plr), jnp.minimum(at_end, cost)
    return plr, cost


def reduced_cost(case: Case, price: PerCase, plr: PerChiller) -> PerChiller:
    return case.power(plr) - price * case.capacity * plr


def response_of(case: Case, on: Mask, plr: PerChiller, price: PerCase) -> Response:
    return Response(jnp.where(on, plr, OFF), total(on, case.capacity * plr), total(on, case.power(plr)), price)


def extremes(case: Case, region: Region) -> tuple[Response, Response]:
    """The least and the greatest supply, ranked on load: no finite price tells close capacities apart."""
    endless = jnp.full_like(case.demand, jnp.inf)
    return (
        response_of(case, region.choose(case.capacity * region.low), region.low, -endless),
        response_of(case, region.choose(-case.capacity * region.high), region.high, endless),
    )


def relax(
    case: Case, region: Region, price: PerCase, cutoff: PerCase, gap: ArrayLike, at_least: Array | bool = False
) -> Relaxation:
    """Maximise the dual bound of a tile of regions.

    A response with supply S and power W at the price ν proves that no dispatch draws less than
    W + ν (D − S). The chord between a short and an ample response limits that bound from above. Each
    step tries a price between theirs and replaces one of them, until bound and chord meet.

    Args:
        price: The first price to try.
        cutoff: A lane stops as soon as its bound is this high.
        gap: The relative gap that the caller wants to close.
        at_least: Whether a supply above the demand counts too, for cases whose power is their load.
    """
    short, ample = extremes(case, region)
    asked = jnp.where(at_least, jnp.maximum(case.demand, short.supply), case.demand)
    demand = jnp.clip(asked, short.supply, ample.supply)
    empty = ~region.consistent() | (abs(demand - asked) > REACH * asked)
    # Only the true end of a range may fall within reach, and not an end that branching has cut.
    cut = jnp.where(demand < asked, region.high < case.plr_max, region.low > case.plr_min)
    empty |= (abs(demand - asked) > ROUNDING * asked) & (region.must & cut).any(0)

    def mix(short: Response, ample: Response) -> tuple[PerCase, PerCase]:
        span = ample.supply - short.supply
        span = jnp.where(span > 0, span, jnp.inf)
        return jnp.clip((demand - short.supply) / span, 0, 1), (ample.power - short.power) / span

    def try_price(carry: tuple) -> tuple:
        tries, _, price, last = carry
        plr, cost = best_loads(case, region, price)
        on = region.choose(cost)
        response = response_of(case, on, plr, price)
        lack = demand - response.supply
        value = response.power + price * lack
        short = select(lack >= -ROUNDING * demand, response, last.short)
        ample = select(lack <= ROUNDING * demand, response, last.ample)
        share, chord_slope = mix(short, ample)
        chord = short.power + share * (ample.power - short.power)
        done = empty | (value >= cutoff + abs(price) * REACH * demand) | (chord - value <= 0.05 * gap * chord)

        # Newton's step on the supply is quick along a smooth stretch, and the chord's slope at a kink.
        inside = on & (plr > region.low) & (plr < region.high)
        newton = price + lack / total(inside, case.capacity**2 / case.curvature(plr))
        following = jnp.where((newton > short.price) & (newton < ample.price), newton, chord_slope)
        now = Relaxation(last.bound, short, ample, share, price, plr, cost, on, value, last.leeway)
        return tries + 1, done.all(), jnp.where(done, price, following), now

    zero = jnp.zeros_like(demand)
    start = Relaxation(zero, short, ample, zero, price, short.plr, short.plr, short.on, zero, zero)
    *_, found = jax.lax.while_loop(lambda c: (c[0] < MAX_PRICES) & ~c[1], try_price, (0, False, price, start))

    leeway = abs(found.price) * (jnp.sign(found.price) * (demand - asked) + REACH * asked)
    leeway = jnp.where((region.may == region.must).all(0), 0, leeway)
    bound = jnp.minimum(found.value, bound_at_ends(case, region, found.price) + found.price * demand - leeway)
    bound = jnp.minimum(found.value, jnp.maximum(bound, found.value - leeway))
    bound -= 0.1 * ROUNDING * abs(found.price) * demand
    bound = jnp.where(empty, jnp.inf, jnp.where(at_least, asked, jnp.where(bound > 0, bound, 0)))
    return eqx.tree_at(lambda r: (r.bound, r.leeway), found, (bound, leeway))


def bound_at_ends(case: Case, region: Region, price: PerCase) -> PerCase:
    """The least reduced cost of the dispatches that gain from `REACH`: all running chillers at one end.

    Charging every dispatch for that leeway would cost about as much as the whole gap.
    """
    end = jnp.where(price > 0, case.plr_max, case.plr_min)
    ends = Region(jnp.maximum(region.low, end), jnp.minimum(region.high, end), region.must, region.min_on, region.max_on)
    cost = reduced_cost(case, price, end)
    return jnp.where(ends.consistent(), total(ends.choose(cost), cost), jnp.inf)
