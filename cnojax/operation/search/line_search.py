"""The least cost along one variable, in every lane at once and without derivatives.

A grid brackets the best point. Parabolas and golden sections then narrow the bracket, as in Brent's method.
An optimum often rests against a limit, so a side that breaks one is cut back to it by the secant of its gap.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import select
from cnojax.operation.search.problem import Lanes

GOLDEN = (3 - 5**0.5) / 2
NEAR = 0.05  # of a bracket's wider side. A step is at least so long, and a side within it counts as closed
LEAST_ROOM = 0.02  # of the way to a point that breaks a limit, since the best may rest against another
INSIDE_EDGE = 0.9  # of the way to where a limit is expected, from a point of the grid
TINY = 1e-30


class Effort(NamedTuple):
    """So many points of a grid, and then at most so many steps, until the bracket is within `tolerance`."""

    points: Any
    steps: Any
    tolerance: Any


class Span(NamedTuple):
    """A grid has half of its points on each side of `middle`. Later steps may go as far as the limits."""

    least: Lanes
    low: Lanes
    middle: Lanes
    high: Lanes
    most: Lanes


class Point(NamedTuple):
    """The `gap` is positive where a limit is broken. The `cost` is the `power` with a penalty for that."""

    x: Lanes
    cost: Lanes
    gap: Lanes
    power: Lanes


class Bracket(NamedTuple):
    """The best point between its nearest neighbours.

    Attributes:
        last: The point that was tried last.
        edge, edge_power: The most promising place at which the grid crossed a limit, and its likely power.
        found: What came with the best point.
        deepest: The least gap of all points.
    """

    below: Point
    best: Point
    above: Point
    last: Point
    edge: Lanes
    edge_power: Lanes
    found: Any
    deepest: Lanes


def room_towards(best: Point, side: Point, trusts_gaps: Any) -> tuple[Lanes, Lanes]:
    """How far that side is, and how far it is likely to stay within the limits."""
    width = abs(side.x - best.x)
    share = jnp.maximum(best.gap / jnp.minimum(best.gap - side.gap, -TINY), LEAST_ROOM)
    return width, jnp.where(trusts_gaps & (best.gap <= 0) & (side.gap > 0), share * width, width)


def next_move(bracket: Bracket, span: Span, interpolates: Any, tolerance: Any) -> Lanes:
    """From the best point. It is 0 once the bracket is narrow enough.

    Every third step does not interpolate, so that the bracket narrows however the cost and the gap behave.
    """
    below, best, above = bracket[:3]
    down, down_room = room_towards(best, below, interpolates)
    up, up_room = room_towards(best, above, interpolates)
    wider = jnp.where(up_room > down_room, up_room, -down_room)
    is_at_end = jnp.minimum(up_room, down_room) < NEAR * abs(wider)
    move = wider * jnp.where(is_at_end, 2 * NEAR, GOLDEN)

    fall, rise = (below.cost - best.cost) * up, (above.cost - best.cost) * down
    vertex = (fall * up - rise * down) / (2 * (fall + rise) + TINY)
    is_smooth = (
        (up > 0) & (down > 0) & ((below.gap > 0) == (best.gap > 0)) & ((above.gap > 0) == (best.gap > 0))
    )
    vertex = jnp.where(abs(vertex) < tolerance / 2 + NEAR**2 * abs(wider), NEAR * wider, vertex)
    move = jnp.where(interpolates & is_smooth, vertex, move)

    for sign, width, room, other in ((-1, down, down_room, up_room), (1, up, up_room, down_room)):
        # It stops a little short, so that the next point is inside the limit even if the gap is curved.
        to_limit = room - jnp.minimum(0.01 * room, width - room)
        move = jnp.where((room < width) & (room > NEAR**2 * other + tolerance / 2), sign * to_limit, move)
    move = jnp.where(jnp.maximum(up, down) > tolerance, move, 0)
    # At an end of a grid that did not reach the limit, it goes on that way.
    onwards = jnp.clip(2 * (down - up), span.least - best.x, span.most - best.x)
    return jnp.where((jnp.minimum(up, down) == 0) & (abs(onwards) > tolerance), onwards, move)


def narrowed(bracket: Bracket, new: Point, found: Any, is_first: Any, is_grid: Any) -> Bracket:
    below, best, above, last = bracket[:4]
    is_above, is_below = new.x > best.x, new.x < best.x
    if_better = (
        select(is_first | (new.x < below.x), new, select(is_grid, last, select(is_above, best, below))),
        new,
        select(is_grid | (new.x > above.x), new, select(is_above, above, best)),
        found,
    )
    if_worse = (
        select(is_below & ((below.x == best.x) | (new.x > below.x)), new, below),
        best,
        select(is_above & ((above.x == best.x) | (new.x < above.x)), new, above),
        bracket.found,
    )
    is_better = is_first | ((new.cost < best.cost) & (is_above | is_below))
    below, best, above, found = select(is_better, if_better, if_worse)

    crosses = is_grid & ~is_first & ((new.gap > 0) != (last.gap > 0))
    inside, outside = select(new.gap > 0, (last, new), (new, last))
    way = INSIDE_EDGE * inside.gap / jnp.minimum(inside.gap - outside.gap, -TINY)
    edge = inside.x + way * (outside.x - inside.x), inside.power + way * (outside.power - inside.power)
    edge = select(crosses & (edge[1] < bracket.edge_power), edge, (bracket.edge, bracket.edge_power))
    return Bracket(below, best, above, new, *edge, found, jnp.fmin(bracket.deepest, new.gap))


def line_search(
    evaluate: Callable[[Lanes], tuple[Point, Any]], span: Span, effort: Effort, found: Any
) -> Bracket:
    """`evaluate` gives the point at some x, and a tree like `found`."""
    _, low, middle, high, _ = span
    points = jnp.where((high > low).any(), effort.points, 1)

    def step(state: tuple) -> tuple:
        number, x, bracket = state
        bracket = narrowed(bracket, *fusion_barrier(evaluate(x)), number == 0, number < points)
        bracket = Bracket(*map(fusion_barrier, bracket))
        number += 1
        way = 2 * number / jnp.maximum(points - 1, 1) - 1
        on_grid = middle + way * jnp.where(way < 0, middle - low, high - middle)
        x = bracket.best.x + next_move(bracket, span, (number - points) % 3 < 2, effort.tolerance)
        # Another valley may end at a limit, between two points of the grid.
        is_apart = (bracket.edge < bracket.below.x) | (bracket.edge > bracket.above.x)
        x = jnp.where(
            (number == points) & is_apart & (bracket.edge_power < bracket.best.cost), bracket.edge, x
        )
        return number, jnp.where(number < points, on_grid, x), bracket

    def goes_on(state: tuple) -> Any:
        number, x, bracket = state
        return (number < points) | ((number < points + effort.steps) & (x != bracket.best.x).any())

    start = Bracket(*[Point(low, low, low, low)] * 4, low, low + jnp.inf, found, low + jnp.inf)
    return jax.lax.while_loop(goes_on, step, (0.0, low, start))[2]
