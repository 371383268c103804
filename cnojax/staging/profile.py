"""How some loads meet each boundary that a chart could have: the hours below it, and its crossings."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from cnojax.series.loads import Loads
from cnojax.staging.candidates import Grid

UNSEEN = 0.02  # the weight that is spread over all loads, so that a chart suits those that the file lacks
CROSSINGS_AN_HOUR = 1 / 48  # of each boundary, by those loads


class Profile(NamedTuple):
    """For each boundary, by its shift and its lower edge.

    Attributes:
        hours_below: The hours with a load in each bin while the plant is in a stage below the boundary.
        crossings: How often the plant stages up through it.
    """

    hours_below: Float[np.ndarray, "shifts bins edges"]
    crossings: Float[np.ndarray, "shifts edges"]


def even_profile(grid: Grid, hours: float) -> Profile:
    """Every load is as likely as any other. Inside a dead band, each stage has half the hours."""
    bins, edges = np.arange(len(grid.middles))[:, None], np.arange(len(grid.edges))
    below = np.stack([0.5 * (bins < edges) + 0.5 * (bins < edges + shift) for shift in grid.shifts])
    spread = hours * np.diff(grid.edges)[:, None] / grid.edges[-1]
    return Profile(below * spread, np.full((len(grid.shifts), len(edges)), hours * CROSSINGS_AN_HOUR))


def profile_of(loads: Loads, counted: Bool[np.ndarray, " rows"], grid: Grid) -> Profile:
    """Of the rows that are `counted`, among loads that are in time order.

    A pointer trails the load by up to a shift, as a gear with backlash does. The plant is above just those
    boundaries whose lower edges the pointer has reached, so one pass replays all of them.
    """
    bins, hours = grid.bins_of(loads.demand), loads.hours * (counted & (loads.demand > 0))
    profile, edges = even_profile(grid, UNSEEN * hours.sum()), len(grid.edges)
    for hours_below, crossings, shift in zip(*profile, grid.shifts, strict=True):
        trailing = itertools.accumulate(bins.tolist(), lambda at, to, s=shift: min(max(at, to - s), to))
        passed = np.fromiter(trailing, int, len(bins)) + 1
        hours_below += (
            np.bincount(bins * edges + passed, hours, hours_below.size).reshape(-1, edges).cumsum(1)
        )
        rises = np.flatnonzero((np.diff(passed) > 0) & counted[1:])
        begun, ended = (np.bincount(passed[rows], minlength=edges) for rows in (rises, rises + 1))
        crossings += (begun - ended).cumsum()
    return profile
