"""The stages of least cost, by a dynamic programme over a grid of loads.

A boundary between two stages has its stage-down threshold at an edge of the grid, and its stage-up threshold
a shift above. A chart costs its energy, plus each boundary's crossings times the cost of the starts there.
"""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.staging.candidates import BySet, Grid

BEAM = 12  # at each boundary, the cheapest sets to have come from that are tried
BUDGET_STEPS = 500  # into which a budget of starts is divided


class Costs(NamedTuple):
    """In kWh.

    Attributes:
        energy, first_energy: What each set would use in all the hours that the plant is below each boundary,
            as a later stage and as the first.
        crossings: How often the load rises through each boundary, by its shift and its lower edge.
        limit, high: The load at which each set must have handed over, and the most that it can carry.
    """

    energy: Float[np.ndarray, "shifts sets edges"]
    first_energy: Float[np.ndarray, "shifts sets edges"]
    crossings: Float[np.ndarray, "shifts edges"]
    limit: BySet
    high: BySet


class Step(NamedTuple):
    """A stage: its set, and the edges of its two thresholds."""

    chosen: int
    down: int
    up: int


def boundaries(costs: Costs, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each boundary's upper edge, `[shifts, edges]`, and whether each set lasts until it."""
    top, edges = len(grid.edges) - 1, np.arange(len(grid.edges))
    uppers = edges + np.array(grid.shifts)[:, None]
    lasts = grid.edges[np.minimum(uppers, top)][:, None] <= costs.limit[:, None] * (1 + 1e-12)
    return uppers, lasts & ((uppers < top) & (edges > 0))[:, None]


def cheapest_stages(
    costs: Costs,
    grid: Grid,
    starts: Float[np.ndarray, "sets sets"] | None,
    start_cost: float,
    most_stages: int,
) -> list[tuple[float, list[Step]]]:
    """The cost and the stages of the best chart with one stage, with two, and so on, where there is one.

    Args:
        starts: The starts in going from one set up to another and back; infinite where that is not allowed.
            None where any set may follow any other, and for nothing.
    """
    top, sets = len(grid.edges) - 1, np.arange(len(costs.limit))
    may_end = boundaries(costs, grid)[1]
    reaches_top = costs.high >= costs.high.max() * (1 - 1e-9)
    later, spent = costs.energy, costs.first_energy
    # opened[set, edge]: the least cost of the stages before this set, if their dead bands end below the edge,
    # less what the set itself would have used there.
    opened, found, trail = np.zeros((len(sets), top + 1)), [], []
    while np.isfinite(opened).any():
        totals = np.where(reaches_top, opened[:, top] + spent[0, :, top], np.inf)
        if np.isfinite(totals.min()):
            found.append((float(totals.min()), traced(trail, int(totals.argmin()), top, grid.shifts)))
        if len(trail) + 1 == most_stages:
            break
        closed = np.where(may_end, opened + spent, np.inf)
        value, before = best_before(closed, starts, start_cost * costs.crossings)
        by_upper = np.full((len(grid.shifts), len(sets), top + 1), np.inf)
        for k, shift in enumerate(grid.shifts):
            by_upper[k, :, shift + 1 :] = (value[k] - later[k])[:, : top - shift]
        trail.append((by_upper.min(0), by_upper.argmin(0), before))
        opened, spent = np.minimum.accumulate(trail[-1][0], axis=1), later
    return found


def best_before(
    closed: Float[np.ndarray, "shifts sets edges"], starts: np.ndarray | None, price: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For a set that takes over at each boundary: the least cost so far, and the set that it follows."""
    if starts is None:
        best = closed.min(1, keepdims=True), closed.argmin(1, keepdims=True)
        return np.broadcast_to(best[0], closed.shape), np.broadcast_to(best[1], closed.shape)
    value, before = np.full(closed.shape, np.inf), np.zeros(closed.shape, np.int16)
    ranked = closed.argsort(1)[:, :BEAM].swapaxes(0, 1)
    price = np.maximum(price, 1e-300)[:, None]  # so that what is not allowed stays infinite
    for earlier in ranked:
        tried = np.take_along_axis(closed, earlier[:, None], 1) + price * starts[earlier].swapaxes(1, 2)
        np.copyto(before, earlier[:, None], where=tried < value, casting="unsafe")
        np.minimum(value, tried, out=value)
    return value, before


def traced(trail: list[tuple[np.ndarray, ...]], chosen: int, top: int, shifts: tuple[int, ...]) -> list[Step]:
    steps, lower, up = [], top, top
    for value, widths, before in reversed(trail):
        past = int(value[chosen, : lower + 1].argmin())
        width = widths[chosen, past]
        lower = past - 1 - shifts[width]
        steps.append(Step(chosen, lower, up))
        chosen, up = int(before[width, chosen, lower]), past - 1
    return [Step(chosen, 0, up), *reversed(steps)]


def thresholds_within(
    costs: Costs, grid: Grid, starts: Float[np.ndarray, "sets sets"], chosen: list[int], budget: float
) -> list[Step] | None:
    """These sets in turn, at the thresholds of least energy whose starts keep to a budget, if any do.

    It is a knapsack with one item for each boundary, solved by keeping the efficient partial charts.
    """
    uppers, may_end = boundaries(costs, grid)
    made, spent, thresholds = np.zeros(1), np.zeros(1), np.zeros((1, 1), int)
    for place, (lower, upper) in enumerate(itertools.pairwise(chosen)):
        shift, down = np.nonzero(may_end[:, lower])
        energy = (costs.energy if place else costs.first_energy)[shift, lower, down]
        energy, more = (
            energy - costs.energy[shift, upper, down],
            costs.crossings[shift, down] * starts[lower, upper],
        )
        # Each shift keeps its own efficient boundaries, since a wide one may not fit beside its neighbours.
        own = [np.flatnonzero(shift == k) for k in range(len(grid.shifts))]
        options = np.concatenate([each[efficient(more[each], energy[each])] for each in own])
        fits = (down[options] > thresholds[:, -1:]) & (made[:, None] + more[options] <= budget)
        before, option = np.nonzero(fits)
        option = options[option]
        made, spent = made[before] + more[option], spent[before] + energy[option]
        best = efficient(np.ceil(made * BUDGET_STEPS / max(budget, 1)), spent)
        made, spent, option = made[best], spent[best], option[best]
        thresholds = np.column_stack([thresholds[before[best]], down[option], uppers[shift, down][option]])
    if not len(spent):
        return None
    _, *edges = thresholds[spent.argmin()].tolist()
    return list(map(Step, chosen, [0, *edges[::2]], [*edges[1::2], len(grid.edges) - 1]))


def efficient(starts: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The places of those that use less energy than every one with no more starts."""
    order = np.lexsort((energy, starts))
    return order[energy[order] < np.minimum.accumulate(np.r_[np.inf, energy[order]])[:-1]]
