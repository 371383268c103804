"""A table's thresholds in the round numbers that someone would type in."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from cnojax.staging.chart import Stage

COARSEST = 0.03  # the largest step, as a share of the load
# What rounding may make of a dead band, as shares of it: of one that was asked for, and of any other.
AS_ASKED, LEEWAY = (0.98, 1.02), (0.75, 1.5)
AT_LIMIT = 1.0101  # the grid's ratio, by which a threshold that a limit holds may fall short of it
EXACT = 1e-9

Rounding = Callable[[float], int]


def round_stages(
    stages: Sequence[Stage], limits: Sequence[float], scale: float, leeway: tuple[float, float]
) -> tuple[Stage, ...]:
    """Each boundary takes the roundest pair of thresholds that does no harm.

    Args:
        limits: The load at which each stage must have handed over.
        scale: How many of the reader's unit make one of the plant's.
        leeway: `AS_ASKED` or `LEEWAY`.
    """
    *_, last = found = list(stages)
    floor = 0.0
    for place, (lower, upper) in enumerate(itertools.pairwise(stages)):
        following = stages[place + 2].down if upper is not last else last.up
        narrowest, widest = (share * (lower.up / upper.down - 1) for share in leeway)
        reach = limits[place] / lower.up if limits[place] < AT_LIMIT * lower.up else 1
        # A stage that did not cycle must not begin to, and only neighbours may overlap.
        least = max(floor, upper.least if upper.down >= upper.least else 0) * (1 - EXACT)
        most = min(limits[place] * (1 + EXACT), following * (1 - EXACT))
        harmless = (
            (down, up)
            for down, up in round_pairs(upper.down, reach * lower.up, scale)
            if least <= down and up <= most and narrowest <= up / down - 1 <= widest
        )
        inwards = four_digits(upper.down, scale, math.ceil), four_digits(lower.up, scale, math.floor)
        down, up = next(harmless, (min(inwards), inwards[1]))
        found[place], found[place + 1] = replace(found[place], up=up), replace(upper, down=down)
        floor = up * (1 + 2 * EXACT)
    return (*found[:-1], replace(found[-1], up=four_digits(last.up, scale, math.floor)))


def round_pairs(down: float, up: float, scale: float) -> Iterator[tuple[float, ...]]:
    """Multiples of ever finer steps on either side of two loads, and for each step the nearest first.

    A stage-down threshold may be just under a load that recurs, so it is lowered before it is raised.
    """
    unit = 10.0 ** math.floor(math.log10(up * scale))
    for step in (unit * share for share in (0.1, 0.05, 0.01, 0.005, 0.001)):
        if step <= COARSEST * up * scale:
            sides = (
                [multiple(load, step, scale, to) for to in (math.floor, math.ceil)] for load in (down, up)
            )
            yield from sorted(itertools.product(*sides), key=lambda pair: (pair[0], abs(pair[1] - up)))


def four_digits(load: float, scale: float, rounding: Rounding) -> float:
    return multiple(load, 10.0 ** (math.floor(math.log10(load * scale)) - 3), scale, rounding)


def multiple(load: float, step: float, scale: float, rounding: Rounding) -> float:
    """The load in the plant's unit that the reader sees as a multiple of the step."""
    return float(f"{step * rounding(round(load * scale / step, 6)):.4g}") / scale
