"""From a plant and its loads to the costs that the dynamic programme takes, and from its steps to tables."""

import itertools

import numpy as np

from cnojax.operation.display import Units
from cnojax.operation.sets import Sets
from cnojax.series.loads import Loads
from cnojax.staging.bands import Band
from cnojax.staging.candidates import (
    Ranges,
    candidate_sets,
    grid_for,
    power_of,
    ranges_of,
    shortlist,
)
from cnojax.staging.chart import ChartSettings, Stage, StageTable
from cnojax.staging.profile import even_profile, profile_of
from cnojax.staging.programme import Costs, Step, cheapest_stages, thresholds_within
from cnojax.staging.rounding import AS_ASKED, LEEWAY, round_stages

# On the energy of a stage that runs below its minimum at a load that some set could carry. A first stage
# of one chiller may, unless a smaller one below it would run often enough to be worth its starts.
CYCLING_FINE, FIRST_STAGE_FINE = 1000, 2
# The share of the cost that a stage must save, in the chart of least energy and in the recommended one.
WORTH_A_STAGE, WORTH_PROGRAMMING = 1e-4, 5e-4


class Designer:
    """Chooses stages for some condenser bands together, so that a change of table swaps no chiller.

    Attributes:
        whole: The band that spans the others.
        chiller_kw: The full power of an average chiller.
    """

    def __init__(
        self, loads: Loads | None, bands: list[Band], whole: Band, settings: ChartSettings, units: Units
    ) -> None:
        self.bands, self.whole, self.settings = bands, whole, settings
        self.units = units
        self.sets = candidate_sets(whole.weathers, settings)
        ranges = self.ranges_in(whole)
        self.grid = grid_for(ranges, settings, may_widen=loads is not None)
        largest = self.sets[[ranges.high.argmax()]]
        self.chiller_kw = float(power_of(largest, whole, self.grid)[0, -1] / largest.sum())
        if settings.add_only:
            self.sets = self.sets[(self.sets <= largest).all(1)]
        self.starts = None
        if settings.is_recommended or settings.add_only or settings.start_cost:
            self.sets = shortlist(self.sets, whole, self.ranges_in(whole), self.grid)
            self.starts = starts_between(self.sets, self.ranges_in(whole).high, settings)
        self.costs = [self.costs_in(band, loads) for band in bands]
        energy, first_energy, crossings, *_ = (np.sum(each, 0) for each in zip(*self.costs, strict=True))
        _, high, limit = self.ranges_in(whole)
        self.pooled = Costs(energy, first_energy, crossings, limit, high)

    def ranges_in(self, band: Band) -> Ranges:
        return ranges_of(self.sets, band.weathers, self.settings)

    def costs_in(self, band: Band, loads: Loads | None) -> Costs:
        (low, high, limit), grid = self.ranges_in(band), self.grid
        hours, crossings = even_profile(grid, 1) if loads is None else profile_of(loads, band.inside, grid)
        power, cycles = power_of(self.sets, band, grid), grid.edges[:-1] < low[:, None]
        needless = cycles & (~cycles & (grid.edges[1:] <= high[:, None])).any(0)
        # Below every minimum, cycling a larger set may look cheaper, but only since its starts are not seen.
        power = np.where(cycles.all(0), np.maximum(power, power[low.argmin()]), power)
        is_fewest = self.sets.sum(1, keepdims=True) == self.sets.sum(1).min()
        first_fine = np.where(is_fewest & self.settings.is_recommended, FIRST_STAGE_FINE, CYCLING_FINE)
        later, first = (power * np.where(needless, fine, 1) for fine in (CYCLING_FINE, first_fine))
        return Costs(later @ hours, first @ hours, crossings, limit, high)

    def cheapest(self, start_cost: float) -> list[Step]:
        charts = cheapest_stages(self.pooled, self.grid, self.starts, start_cost, self.settings.most_stages)
        worth = WORTH_PROGRAMMING if self.settings.is_recommended else WORTH_A_STAGE
        price = worth * min(cost for cost, _ in charts)
        return min(charts, key=lambda chart: chart[0] + price * len(chart[1]))[1]

    def with_fewer_starts(self, steps: list[Step], fewer: float) -> list[Step] | None:
        """The same stages, at the cheapest thresholds that save so many starts; None if none do."""
        assert self.starts is not None
        made = sum(
            self.starts[lower.chosen, upper.chosen]
            * self.pooled.crossings[self.grid.shifts.index(lower.up - upper.down), upper.down]
            for lower, upper in itertools.pairwise(steps)
        )
        return thresholds_within(self.pooled, self.grid, self.starts, [s.chosen for s in steps], made - fewer)

    def band_tables(self, steps: list[Step], start_cost: float) -> tuple[StageTable, ...]:
        """These stages, at each band's own best thresholds."""
        assert self.starts is not None
        chosen = np.array([step.chosen for step in steps])
        in_line = np.where(np.eye(len(chosen), k=1) > 0, self.starts[np.ix_(chosen, chosen)], np.inf)
        is_last, tables = np.arange(len(chosen)) == len(chosen) - 1, []
        for band, (energy, first, crossings, limit, _) in zip(self.bands, self.costs, strict=True):
            costs = Costs(energy[:, chosen], first[:, chosen], crossings, limit[chosen], 1.0 * is_last)
            own = cheapest_stages(costs, self.grid, in_line, start_cost, len(chosen))[-1][1]
            tables.append(self.table(band, [step._replace(chosen=chosen[step.chosen]) for step in own]))
        return tuple(tables)

    def table(self, band: Band, steps: list[Step]) -> StageTable:
        edges, (low, high, limit) = self.grid.edges, self.ranges_in(band)
        ups = [*(edges[step.up] for step in steps[:-1]), high[steps[-1].chosen]]
        stages = [
            Stage(
                tuple(itertools.compress(band.weathers.labels, self.sets[step.chosen])),
                edges[step.down] if step.down else 0.0,
                up,
                float(low[step.chosen]),
            )
            for step, up in zip(steps, ups, strict=True)
        ]
        limits = limit[[step.chosen for step in steps]].tolist()
        leeway = LEEWAY if self.settings.is_recommended and self.settings.dead_band is None else AS_ASKED
        return StageTable(band.condenser, round_stages(stages, limits, self.units.scale, leeway))


def starts_between(sets: Sets, high: np.ndarray, settings: ChartSettings) -> np.ndarray:
    """As `cheapest_stages` takes them. A recommended stage is larger than the one before."""
    stops = sets.astype(float) @ ~sets.T
    allowed = stops + stops.T > 0
    if settings.add_only:
        allowed &= stops == 0
    if settings.is_recommended:
        allowed &= high > high[:, None]
    return np.where(allowed, stops + stops.T, np.inf)
