"""What each set of chillers costs in each step: a dual bound at first, and a solve where that matters."""

import numpy as np

from cnojax.operation.sets import (
    BySet,
    Groups,
    SetSums,
    duty_at,
    every_set,
    least_reduced_cost,
    rows_of_plant,
)
from cnojax.plant import Plant
from cnojax.problem import REACH
from cnojax.scheduling.horizon import Horizon
from cnojax.solution import Solution

PRICES = 40
CELLS_AT_ONCE = 2**16
BREACH = 1000  # fines for breaking a limit on the count, which only a part of a large plant may do for a time


class Costs:
    """A table over steps and sets. A set that does not deliver what the hourly optimum does pays a fine.

    Attributes:
        sets: Each count of each of the `groups`. The other chillers are `held` as they are.
        table: Never above the true cost, and equal to it where `exact`. For a whole plant it is
            only an estimate elsewhere.
        fine: More than any step could save. If `strict`, a set that would pay it is barred.
    """

    def __init__(
        self, horizon: Horizon, hourly: Solution, groups: Groups, held: np.ndarray | None, strict: bool
    ) -> None:
        self.horizon, self.groups, self.held, self.strict = horizon, groups, held, strict
        self.sets, steps = every_set(groups, len(horizon.min_up)), len(horizon.demand)
        self.valid = np.asarray(hourly.ok)
        self.demand = np.where(self.valid, horizon.chillers_alone().demand, 0)
        # The chillers may also do without the free cooling.
        self.most_demand = np.where(self.valid, horizon.demand, 0)
        self.target = np.sum(
            rows_of_plant(horizon.plant, slice(None)).capacity * np.asarray(hourly.plr), axis=1
        )
        self.peak, self.fine = self.target.max() or 1, fine_for(horizon, hourly)
        self.table, self.exact = np.empty((steps, len(self.sets))), np.empty((steps, len(self.sets)), bool)
        prices, rows = cooling_prices(horizon.plant), max(1, CELLS_AT_ONCE // len(self.sets))
        self.unmet, self.duty = np.asarray(hourly.unmet), np.asarray(hourly.duty)
        shared = np.nan_to_num(hourly.power - hourly.chiller_power.sum(1))
        for start in range(0, steps, rows):
            these = slice(start, start + rows)
            power, exact = self.least_power(these, prices)
            fines = self.fines(these)
            if horizon.whole_plant:
                power, exact = power + shared[these, None], fines > 0
            self.table[these] = (horizon.price * self.valid)[these, None] * power + fines
            self.exact[these] = exact | ~self.valid[these, None] | np.isinf(self.table[these])

    def sums(self, steps: slice) -> SetSums:
        return SetSums(self.sets, False if self.held is None else self.held[steps])

    def load_range(self, steps: slice) -> tuple[BySet, BySet]:
        plant, sums = rows_of_plant(self.horizon.plant, steps), self.sums(steps)
        if self.horizon.split == "free":
            return sums.total(plant.capacity * plant.plr_min), sums.total(plant.capacity * plant.plr_max)
        size, least, most = sums.shared_range(plant)
        return size * least, size * most

    def fines(self, steps: slice) -> BySet:
        horizon, (low, high), sums = self.horizon, self.load_range(steps), self.sums(steps)
        demand, target, valid = self.demand[steps, None], self.target[steps, None], self.valid[steps, None]
        meets = (low <= target * (1 + 1e-9)) & (high >= target * (1 - 1e-9))
        meets |= (low <= self.most_demand[steps, None] * (1 + REACH)) & (high >= demand * (1 - REACH))
        # Cycling still delivers the cooling, so it is the lesser fault.
        fault = np.where(
            meets | ~valid,
            0,
            np.where(high < demand, 10 + 100 * (demand - high) / self.peak, 1 + low / self.peak),
        )
        running = sums.total(np.ones((1, len(horizon.min_up))))
        breach = (
            (running < horizon.min_on[steps, None])
            | (running > horizon.max_on[steps, None])
            | (valid & (low > high))
        )
        fault = fault + BREACH * breach
        must = horizon.must_run[steps]
        barred = (sums.total(1.0 * ~horizon.available[steps]) > 0) | (
            sums.total(1.0 * must) < must.sum(1, keepdims=True)
        )
        if self.held is None:
            return np.where(barred | breach | (self.strict & (fault > 0)), np.inf, self.fine * fault)
        return self.fine * (fault + BREACH * barred)

    def least_power(self, steps: slice, prices: np.ndarray) -> tuple[BySet, np.ndarray | bool]:
        plant, sums, demand = (
            rows_of_plant(self.horizon.plant, steps),
            self.sums(steps),
            self.demand[steps, None],
        )
        if self.horizon.split != "free":
            return sums.shared_power(plant, demand), True
        reduced = least_reduced_cost(plant, prices[:, None, None])
        bound = np.zeros((len(demand), len(self.sets)))
        for price, each in zip(prices, reduced, strict=True):
            np.maximum(bound, sums.total(each) + price * demand, out=bound)
        low, high = self.load_range(steps)
        at_low, at_high = (sums.total(Plant.power_at(plant, end)) for end in (plant.plr_min, plant.plr_max))  # ty: ignore[invalid-argument-type]
        duty = duty_at(self.most_demand[steps, None], low)
        power = np.where(demand <= low, at_low * duty, np.where(demand >= high, at_high, bound))
        return power, (demand <= low) | (demand >= high)

    def refine(self, steps: np.ndarray, sets: np.ndarray) -> float:
        """Solve these cells, and give how much they changed in all."""
        rough = ~self.exact[steps, sets]
        steps, sets = steps[rough], sets[rough]
        if not len(steps):
            return 0.0
        solved = self.horizon.solve(
            steps, self.sets[sets] | (False if self.held is None else self.held[steps])
        )
        rise = self.horizon.price[steps] * solved.lower_bound - self.table[steps, sets]
        if self.horizon.whole_plant:
            # At its own condenser temperature, a set may not carry what it would at the hourly optimum's.
            short = ~solved.ok | (solved.unmet > self.unmet[steps] + REACH * self.demand[steps])
            cycles = (solved.duty < 1) & (self.duty[steps] == 1)
            rise = np.nan_to_num(rise) + self.fine * (10 * short + 2 * cycles)
        else:
            rise = np.fmax(rise, 0)
        self.table[steps, sets] += rise
        self.exact[steps, sets] = True
        return float(abs(rise).sum())

    def refine_cheapest(self, count: int) -> None:
        """Solve that many more of each step's sets."""
        steps, count = np.arange(len(self.table)), min(count, len(self.sets))
        parts = np.array_split(steps, -(-self.table.size // 2**22))
        sets = [
            np.argpartition(np.where(self.exact[p], np.inf, self.table[p]), count - 1)[:, :count].copy()
            for p in parts
        ]
        self.refine(np.repeat(steps, count), np.concatenate(sets).ravel())


def hourly_floors(horizon: Horizon, hourly: Solution) -> np.ndarray:
    return horizon.price * np.where(hourly.ok, hourly.lower_bound, 0)


def fine_for(horizon: Horizon, hourly: Solution) -> float:
    dearest = np.max(np.nan_to_num(hourly.power), initial=0) * horizon.price.max()
    span = min(horizon.min_up.max() + horizon.min_down.max(), len(horizon.demand))
    return 10 * float(span * dearest + horizon.start_cost.sum()) or 1.0


def cooling_prices(plant: Plant) -> np.ndarray:
    """Spread over the marginal powers that the chillers have."""
    some = rows_of_plant(plant, slice(None, None, max(1, plant.shape[0] // 100)))
    plr = np.linspace(some.plr_min, some.plr_max, 21)
    slopes = ((3 * some.cubic * plr + 2 * some.quadratic) * plr + some.linear) / np.maximum(
        some.capacity, 1e-300
    )
    return np.unique(np.quantile(slopes, np.linspace(0, 1, PRICES)))
