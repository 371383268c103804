"""Two set points at once: for each value of the first that is tried, the last has a search of its own.

Limits such as the least lift run diagonally, where a search of one set point after the other would stall.
Every case takes the same steps, so that it runs in NumPy and in JAX.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.equipment.component import Control, Temperatures
from cnojax.equipment.iteration import repeated
from cnojax.plant import library_of

INWARDS = (3 - np.sqrt(5)) / 2  # the golden section
FLOATING_STEPS, OVERSHOOT = 2, 0.1  # of a fixed point; of its last step, to be sure of water that can be held

# From the temperatures and their set points to a cost, and the temperatures that the components send back.
Trial = Callable[[Temperatures, Temperatures], tuple[Values, Temperatures]]


class Line(NamedTuple):
    """Shares of a range that are tried, and then how many golden sections about the best."""

    shares: tuple[float, ...]
    steps: Any


class Effort(NamedTuple):
    outer: Line
    inner: Line


# Tuned on 1,200 hours of three library chillers with pumps, a tower and an economiser, against enumeration.
TOWARDS_COLD = 0, 0.2, 1
SCREEN = Effort(Line((0, 1 / 3, 2 / 3, 1), 0), Line(TOWARDS_COLD, 1))
SEARCH = Effort(Line((0, 0.25, 0.5, 0.75, 1), 5), Line(TOWARDS_COLD, 5))


class Bracket(NamedTuple):
    below: Values
    best: Values
    above: Values
    cost: Values
    found: Any


def line_search(
    cost: Callable[[Values], tuple], low: Values, high: Values, line: Line, found: Any
) -> Bracket:
    """`cost` also gives a pytree like `found`, and the best point's is kept."""
    xp, grid = library_of(low, high), len(line.shares)
    shares = xp.asarray([0, *line.shares, 1], low.dtype)

    def step(number: Any, was: Bracket) -> Bracket:
        before, here, after = (
            low + shares[xp.minimum(number, grid - 1) + i] * (high - low) for i in range(3)
        )
        upwards = was.above - was.best > was.best - was.below
        probe = xp.where(
            number < grid, here, was.best + INWARDS * (xp.where(upwards, was.above, was.below) - was.best)
        )
        value, found = cost(probe)
        value = xp.where(xp.isnan(value), np.inf, value)
        if_better = (
            xp.where(number < grid, before, xp.where(upwards, was.best, was.below)),
            xp.where(number < grid, after, xp.where(upwards, was.above, was.best)),
        )
        if_worse = (
            xp.where((number < grid) | upwards, was.below, probe),
            xp.where((number < grid) | ~upwards, was.above, probe),
        )
        better = Bracket(if_better[0], probe, if_better[1], value, found)
        worse = was._replace(below=if_worse[0], above=if_worse[1])
        return jax.tree.map(lambda a, b: xp.where(value < was.cost, a, b), better, worse)

    is_fixed = xp is np and not (high > low).any()
    start = Bracket(low, low, low, xp.full_like(low, np.inf), found)
    return repeated(1 if is_fixed else grid + line.steps, step, start, xp)


def is_nested(controls: Sequence[str], free: Sequence[str]) -> bool:
    return bool(free) and free[0] != controls[-1]


def best_set_points(
    trial: Trial,
    controls_at: Callable[[Temperatures], dict[str, Control]],
    free: Sequence[str],
    effort: Effort,
) -> tuple[Values, Temperatures]:
    """The least cost and its set points. `controls_at` gives the ranges once the first has been chosen."""
    controls = controls_at({})
    first, last = free[0], list(controls)[-1]
    xp = library_of(controls[first].low)

    def best_at(value: Values) -> tuple[Values, Temperatures]:
        ranges = controls_at({first: value})
        set_points = {name: control.low for name, control in ranges.items()} | {first: value}
        before, coldest = repeated(
            FLOATING_STEPS,
            lambda _, pair: (pair[1], trial(pair[1], set_points)[1]),
            (set_points, set_points),
            xp,
        )
        low = coldest[last] + OVERSHOOT * abs(coldest[last] - before[last])
        high = xp.maximum(ranges[last].high, low) if last in free else low

        def cost(water: Values) -> tuple[Values, None]:
            return trial({**coldest, last: water}, {**set_points, last: water})[0], None

        found = line_search(cost, low, high, effort.inner, None)
        return found.cost, set_points | {last: xp.clip(found.best, ranges[last].low, ranges[last].high)}

    lowest = {name: control.low for name, control in controls.items()}
    found = line_search(best_at, controls[first].low, controls[first].high, effort.outer, lowest)
    return found.cost, found.found
