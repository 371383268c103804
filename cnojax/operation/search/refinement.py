"""One turn for each lane: its loads at its temperatures, and then its temperatures at those ratios.

Limits such as the least lift run diagonally, where one set point after the other would stall. So the
condenser water has a search of its own for each chilled-water temperature that is tried.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Sum
from cnojax.backends.lanes import select
from cnojax.equipment.condenser import CondenserLoop
from cnojax.operation.search.line_search import Effort, Point, Span, line_search
from cnojax.operation.search.problem import Case, Equipment, Lanes
from cnojax.operation.search.sharing import best_ratios
from cnojax.operation.search.trial import (
    HELD,
    Lane,
    Running,
    Supply,
    chilled_range,
    movable_levels,
    running_of,
    spans_at,
    supply_at,
    top_levels,
    trial,
)

SECANT_STEPS, MOST_STEPS = 8, 36  # of the floating water. The later ones halve its bracket
LEAST_SLOPE = 0.3  # of its excess over the water, which bounds a step
LIKELY_SHARE = 0.2  # of the tower's usual range, within which the best water tends to lie
RANGE_SLACK = 0.1  # of a set's loads, for how its capacity may change with the water


class Turn(NamedTuple):
    """`radius` is the share of each set point's range that is searched on either side of where it is."""

    sweeps: Any
    radius: Any
    chilled_water: Effort
    condenser: Effort


def floated(
    equipment: Equipment, case: Case, lane: Lane, running: Running, supply: Supply, within: Any
) -> Lanes:
    """The coldest water of its range that the tower can hold, by the secant method.

    Where an economiser's rule would flip on and off, that is the water at which it just stops.
    """

    def step(state: tuple) -> tuple:
        number, water, last, last_excess, low, high, is_done = state
        # It aims a little above the root.
        excess = trial(equipment, case, lane, running, supply, water).outcome.coldest - water + within / 2
        excess = fusion_barrier(excess)
        is_held = excess <= within / 2
        low, high = jnp.where(is_held, low, water), jnp.where(is_held, water, high)
        is_done |= (is_held & (excess >= -within / 2)) | (high - low <= within) | (excess != excess)
        slope = jnp.where(number > 0, jnp.minimum((excess - last_excess) / (water - last), -LEAST_SLOPE), -1)
        new = water - excess / slope
        is_inside = (new > low) & (new < high) & ((number < SECANT_STEPS) | jnp.isinf(high))
        new = jnp.where(is_done, jnp.where(is_held, water, high), jnp.where(is_inside, new, (low + high) / 2))
        return number + 1, *fusion_barrier((new, water, excess, low, high, is_done))

    def goes_on(state: tuple) -> Any:
        return (state[0] < MOST_STEPS) & ~state[-1].all()

    if not equipment.part(CondenserLoop):
        return supply.low
    low = supply.low
    return jax.lax.while_loop(goes_on, step, (0, low, low, low, low, low + jnp.inf, low != low))[1]


def around(share: Lanes, likely: Any, radius: Any) -> Span:
    """The shares of a range that a line search starts from."""
    low, high = jnp.maximum(share - radius, 0), jnp.minimum(share + radius, 1)
    inside = 0.05 * (high - low)
    middle = jnp.where(radius < 1, jnp.clip(share, low + inside, high - inside), likely)
    return Span(0 * share, low, middle, high, 0 * share + 1)


def refined(equipment: Equipment, case: Case, lane: Lane, turn: Turn) -> Lane:
    running = fusion_barrier(running_of(equipment, case, lane))
    lane = lane._replace(plr=fusion_barrier(best_ratios(equipment, case, lane, running, turn.sweeps)))
    spans = spans_at(equipment, case.at(lane.chilled_water, lane.condenser), lane.on, running)
    least, most = over_chillers(Sum(spans.least), Sum(spans.most))
    is_beside = running.needs_economiser & ~running.is_empty & (lane.may_cycle == 0)
    likely = jnp.where(running.needs_economiser, 0.5, LIKELY_SHARE)
    shares = around(lane.share, likely, jnp.where(running.is_empty, 1, turn.radius))
    found = lane._replace(plr=None, economises=None, may_cycle=None, cost=None, power=None, gap=None)
    found = found._replace(levels=tuple(found.levels))

    def at_chilled_water(chilled_water: Lanes) -> tuple:
        supply = supply_at(equipment, case, lane.economises, running, chilled_water)
        supply = fusion_barrier(jax.tree.map(lambda v: v + 0 * chilled_water, supply))
        within = jnp.maximum(turn.condenser.tolerance / 4, HELD)
        low = floated(equipment, case, lane, running, supply, within)
        high = jnp.maximum(supply.high, low)
        if (exchange := supply.exchange) is not None:
            # Only a part of the range leaves the chillers a load that they can carry.
            ends = (least * (1 - RANGE_SLACK), most * (1 + RANGE_SLACK))
            ends = (exchange.returning - (supply.circuit.load - end) / exchange.per_kelvin for end in ends)
            narrow = tuple(jnp.clip(end, low, high) for end in ends)
            low, high = select(
                is_beside & (supply.circuit.free_limit > supply.circuit.load), narrow, (low, high)
            )
        # The economiser's flow falls with colder water, so the tower may hold some below where it floats.
        is_alone = running.is_empty & (supply.high > supply.low)
        low = jnp.where(is_alone, supply.low, low)
        span = Span(*(low + share * (high - low) for share in shares))
        span = span._replace(middle=jnp.where(is_alone & (high > supply.high), supply.high, span.middle))

        def at_condenser(water: Lanes) -> tuple:
            tried = trial(equipment, case, lane, running, supply, water)
            return Point(water, tried.cost, tried.gap, tried.outcome.power), (
                tried.load,
                tuple(tried.outcome.levels),
            )

        bracket = line_search(at_condenser, fusion_barrier(span), turn.condenser, (found.load, found.levels))
        best, (load, levels) = bracket.best, bracket.found
        share = jnp.where(high > low, (best.x - low) / (high - low), lane.share)
        there = found._replace(load=load, levels=levels, condenser=best.x, share=share)
        return best._replace(x=chilled_water, gap=jnp.where(best.gap > 0, best.gap, bracket.deepest)), there

    low, high = chilled_range(equipment, case, running)
    share = jnp.where(high > low, (lane.chilled_water - low) / (high - low), 0)
    span = Span(
        *(low + share * (high - low) for share in around(share, jnp.clip(share, 0.3, 0.8), turn.radius))
    )
    bracket = line_search(at_chilled_water, span, turn.chilled_water, found)
    best, there = bracket.best, bracket.found
    levels = jnp.clip(jnp.ceil(jnp.stack([best.x, *there.levels])[1:]), 1, top_levels(equipment))
    return there._replace(
        plr=lane.plr,
        economises=lane.economises,
        may_cycle=lane.may_cycle,
        chilled_water=best.x,
        levels=kept_levels(equipment, case, lane, running, levels),
        cost=best.cost,
        power=best.power,
        gap=best.gap,
    )


def kept_levels(equipment: Equipment, case: Case, lane: Lane, running: Running, found: Any) -> Any:
    """Later turns keep to the side of each jump that this one ended on."""
    return jnp.where(
        lane.levels > 0, lane.levels, jnp.where(movable_levels(equipment, case, lane, running), found, 0)
    )
