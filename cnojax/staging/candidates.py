"""The sets of chillers that a chart may use, and what each would draw at every load of a grid."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.operation.batches import solve_exactly
from cnojax.operation.sets import Sets, SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.plant import FIELDS, Plant
from cnojax.solvers.settings import BranchAndBound
from cnojax.staging.bands import Band
from cnojax.staging.chart import DEAD_BAND, HEADROOM, ChartSettings

MOST_SETS = 2048
SHORTLIST = 160  # of the sets, where a stage's cost depends on the one before it
FINE_GRID, COARSE_GRID = 1.004, 1.01  # the ratio of one edge to the last
WIDENINGS = (1, 2, 4, 7, 12, 19)  # the multiples of the usual dead band that a recommended chart may take

BySet = Float[np.ndarray, " sets"]


class Grid(NamedTuple):
    """Geometric, so that a dead band is the same number of bins, one of `shifts`, at every load."""

    edges: Float[np.ndarray, " bins+1"]
    shifts: tuple[int, ...]

    @property
    def middles(self) -> Float[np.ndarray, " bins"]:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    def bins_of(self, demand: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges, demand) - 1, 0, len(self.edges) - 2)


class Ranges(NamedTuple):
    """Each set's least and most load in the worst weather, and the most at which it hands over."""

    low: BySet
    high: BySet
    limit: BySet


def ranges_of(sets: Sets, weathers: Plant, settings: ChartSettings) -> Ranges:
    size, least, most = SetSums(sets).shared_range(rows_of_plant(weathers, slice(None)))
    limit = most if settings.max_load is None else np.minimum(most, settings.max_load)
    if settings.is_recommended and settings.max_load is None:
        limit = np.minimum(most * (1 - HEADROOM), 1)
    return Ranges((size * least).max(0), (size * most).min(0), (size * limit).min(0))


def power_of(sets: Sets, band: Band, grid: Grid) -> Float[np.ndarray, "sets bins"]:
    plant = rows_of_plant(band.plant_for(grid.middles), slice(None))
    return SetSums(sets).shared_power(plant, grid.middles[:, None]).T


def grid_for(ranges: Ranges, settings: ChartSettings, may_widen: bool) -> Grid:
    dead_band = DEAD_BAND if settings.dead_band is None else settings.dead_band
    step = COARSE_GRID if settings.is_recommended else FINE_GRID
    shift = math.ceil(math.log1p(dead_band) / math.log(step))
    ratio = max((1 + dead_band) ** (1 / shift), 1.002) if shift else step
    widenings = WIDENINGS if may_widen and settings.is_recommended and settings.dead_band is None else (1,)
    shifts, top = tuple(shift * times for times in widenings), ranges.high.max()
    bottom = max(ranges.low.min(), ranges.high.min() / 20) / 2
    bins = math.ceil(math.log(top / bottom) / math.log(ratio)) + max(shifts)
    return Grid(top * ratio ** np.arange(-bins, 1.0), shifts)


def candidate_sets(weathers: Plant, settings: ChartSettings) -> Sets:
    """Every set of a plant with few models; else those that are best at some load, and nested ones."""
    rows = rows_of_plant(weathers, slice(None))
    fields = vars(rows)
    groups, chillers = identical(*fields.values()), weathers.shape[-1]
    if count_sets(groups) <= MOST_SETS:
        sets = every_set(groups, chillers)
    else:
        middling = Plant(**{name: fields[name][0] for name in FIELDS})
        demands = np.geomspace(0.002, 1.001, 1500) * (middling.capacity @ middling.plr_max)
        limits = {"max_on": settings.max_on, "min_on": settings.min_on, "solver": BranchAndBound()}
        best = solve_exactly(middling, demands, split="proportional", infeasible="serve", **limits).on
        sets = np.unique(np.concatenate([best, nested_sets(weathers)]), axis=0)
    running = sets.sum(1)
    _, least, most = SetSums(sets).shared_range(rows)
    keeps = (running >= max(settings.min_on, 1)) & (
        running <= (chillers if settings.max_on is None else settings.max_on)
    )
    if not (keeps := keeps & (least <= most).all(0)).any():
        raise ValueError(
            "No set of chillers keeps the limits on how many run, and has a part-load ratio in common."
        )
    return sets[keeps]


def nested_sets(weathers: Plant) -> Sets:
    """The stages of a few lead and lag orders: by efficiency, with or without the smallest in the lead."""
    plant = rows_of_plant(weathers, slice(1))
    singles = SetSums(np.eye(weathers.shape[-1], dtype=bool))
    least, orders = (plant.capacity * plant.plr_min)[0], []
    for plr in (0.6, 0.9):
        load = plant.capacity * np.clip(plr, plant.plr_min, plant.plr_max)
        specific = (singles.shared_power(plant, load) / load)[0]
        orders += [specific, np.where(np.arange(len(least)) == least.argmin(), -np.inf, specific)]
    turns = np.argsort(np.argsort(orders, kind="stable"))
    return (turns[:, None] <= np.arange(len(least))[:, None]).reshape(-1, len(least))


def shortlist(sets: Sets, band: Band, ranges: Ranges, grid: Grid) -> Sets:
    """Those that are among the cheapest at some load, those at the plant's two ends, and the nested ones."""
    fits = (grid.middles >= ranges.low[:, None]) & (grid.middles <= ranges.limit[:, None])
    ranks = np.where(fits, power_of(sets, band, grid), np.inf).argsort(0).argsort(0)
    keeps = np.where(fits, ranks, len(sets)).min(1).argsort(kind="stable").argsort() < SHORTLIST
    keeps[[ranges.low.argmin(), ranges.high.argmax()]] = True
    return sets[keeps | (sets[:, None] == nested_sets(band.weathers)).all(2).any(1)]
