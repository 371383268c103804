"""A tank and the chillers, planned together against prices and charges: bound, search, polish."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cnojax.equipment.storage import Storage
from cnojax.problem import REACH
from cnojax.scheduling.charges import Charges
from cnojax.scheduling.horizon import Horizon, ScheduleError
from cnojax.scheduling.plan import check_steady, plan
from cnojax.scheduling.result import Schedule, schedule_of
from cnojax.scheduling.shifting.corridor import Corridor, corridor_of
from cnojax.scheduling.shifting.programme import below_every_dispatch, below_table, solve_programme, through
from cnojax.scheduling.shifting.search import Route, Search
from cnojax.scheduling.shifting.table import Table, load_ranges, table_of
from cnojax.solution import Solution, Status

MAX_STEPS = 40_000
SHORT = 400  # steps; a longer horizon tries fewer ceilings
# Ceilings are tried this far above the bound's peaks, as shares of the plant's greatest power.
ALLOWANCES, LONG_ALLOWANCES = (0, 0.006, 0.015, 0.03, 0.05, 0.08, 0.13, 0.25), (0.005,)
RADII = 0.12, 0.03, 0.008  # of each polish, as shares of a set's greatest load
STATES = 16_000  # of a beam, times steps
NARROW, WIDE = 6, 24  # the fewest states of a beam, with steps apart and linked


class Priced(NamedTuple):
    """A route with its true power. Of two, the better has the lesser `rank`."""

    route: Route
    peaks: np.ndarray
    cost: float

    @property
    def rank(self) -> tuple[float, int, float]:
        return float(f"{self.route.short.sum():.6g}"), self.route.faults, self.cost


def check_steps(steps: int) -> None:
    if steps > MAX_STEPS:
        raise ValueError(
            f"A schedule with a tank or a demand charge has at most {MAX_STEPS:,} steps, and this has "
            f"{steps:,}. Split it."
        )


def plan_shifting(horizon: Horizon, tank: Storage, charges: Charges, serve: bool) -> Schedule:
    check_steps(len(horizon.demand))
    apart = horizon.with_locks_as_limits()
    planner = Planner(apart, corridor_of(apart, tank, serve), charges)
    # Only the whole plant's own best sets make use of its free cooling.
    best = planner.best(None) if tank.capacity and not horizon.whole_plant else None
    if best is None or best.route.faults:
        # The schedule with no tank and no charge has sets that are sure to keep the minimum times.
        steady = plan(dataclasses.replace(apart, demand=planner.demand), serve or tank.capacity > 0)
        best = min(filter(None, (best, planner.best(steady))), key=lambda each: each.rank, default=None)
    if best is None:
        raise ScheduleError(
            planner.dead_end, "no schedule that was found keeps the minimum times and refills the tank."
        )

    route, valid, steps = best.route, planner.corridor.valid, np.arange(len(horizon.demand))
    solution = horizon.solve(steps, route.on, np.where(valid, route.load, np.nan))
    solution, level = with_tank(
        solution,
        horizon.made(solution),
        np.where(valid, horizon.demand, 0),
        planner.corridor.demand - route.short,
        tank,
    )
    if not serve:
        check_steady(horizon, solution, "the minimum times and the tank's limits")
    bound = -np.inf if horizon.whole_plant else planner.bound(route, solution)
    return schedule_of(
        horizon, route.on, solution, bound, charges.added(charges.peaks(solution.power)), level
    )


def with_tank(
    solution: Solution, made: np.ndarray, demand: np.ndarray, met: np.ndarray, tank: Storage
) -> tuple[Solution, np.ndarray]:
    """The solution with what the chillers and the tank leave unmet, and the levels that its loads give."""
    level, now = np.empty(len(demand)), tank.initial
    unmet = demand - met
    for step, inflow in enumerate(made - met):
        now, taken = tank.step(now, inflow)
        level[step], unmet[step] = now, unmet[step] + max(taken - inflow, 0)
    is_short = unmet > REACH * demand + 1e-8 * (demand.max() + tank.capacity)
    status = np.where(solution.status == Status.UNMET, Status.FEASIBLE, solution.status)
    status = np.where(is_short, Status.UNMET, status).astype(np.int32)
    return dataclasses.replace(solution, status=status, unmet=unmet * is_short), level


class Planner:
    def __init__(self, horizon: Horizon, corridor: Corridor, charges: Charges) -> None:
        self.horizon, self.corridor, self.charges = horizon, corridor, charges
        self.steps, self.dead_end = np.arange(len(horizon.demand)), 0
        self.demand = np.where(corridor.valid, corridor.demand, np.nan)
        self.relaxed = None
        if not horizon.whole_plant:
            self.relaxed = solve_programme(
                horizon.price, corridor, charges, below_every_dispatch(horizon, corridor)
            )

    def bound(self, route: Route, solution: Solution) -> float:
        """For schedules that serve each step as well. A sum of minima is below the minimum of sums."""
        horizon, corridor, charges, relaxed = self.horizon, self.corridor, self.charges, self.relaxed
        if route.faults:
            if (corridor.low == corridor.high).all():
                return 0.0
            eased = corridor._replace(
                demand=corridor.demand - route.short, least=np.maximum(corridor.least - route.short, 0)
            )
            curves = below_every_dispatch(horizon, eased, np.equal(solution.status, Status.CYCLING))
            relaxed = solve_programme(horizon.price, eased, charges, curves)
        bound = max(relaxed.cost, 0) if relaxed else 0.0
        if (corridor.least == corridor.most).all():
            least = np.nan_to_num(
                horizon.solve(self.steps, None, np.where(corridor.valid, corridor.most, np.nan)).lower_bound
            )
            bound = max(bound, horizon.price @ least + charges.added(charges.peaks(least)))
        return float(bound * (1 - 2 * REACH))

    def best(self, steady: Schedule | None) -> Priced | None:
        """The best of a few ceilings, each of which gives a route to polish."""
        horizon, is_short = self.horizon, len(self.steps) <= SHORT
        table = table_of(horizon, self.corridor, None if steady is None else steady.on)
        if horizon.whole_plant and len(self.charges.rate):
            curves = below_table(table, self.corridor)
            self.relaxed = solve_programme(horizon.price, self.corridor, self.charges, curves)
        lowest = self.relaxed.peaks if self.relaxed else self.charges.floor
        greatest = np.max(table.power, where=table.allowed[..., None], initial=0)
        allowances = (ALLOWANCES if is_short else LONG_ALLOWANCES) if len(lowest) else (0,)
        searches = [self.search(table, lowest + allowance * greatest) for allowance in allowances]
        searches.sort(key=lambda pair: pair[0])
        found = [self.routed(search) for _, search in searches[: 3 if horizon.links_steps else 2]]
        del searches
        low = self.corridor.low
        if steady is not None and low[0] * (1 - self.corridor.kept) == 0 and low[-1] <= low[0]:
            # A tank that has nothing to lose can also stand idle.
            faults = int(np.isin(steady.solution.status, [Status.UNMET, Status.CYCLING]).sum())
            idle = Route(
                steady.on,
                np.maximum(horizon.made(steady.solution), 0),
                np.asarray(steady.solution.unmet),
                faults,
            )
            found.append(self.polished(self.priced(idle)))
        best = min(filter(None, found), key=lambda each: each.rank, default=None)
        if best is not None and len(lowest):
            # Where the best route has had to raise a peak, other steps may as well use the room.
            again = self.routed(self.search(table, best.peaks)[1])
            best = again if again is not None and again.rank < best.rank else best
        return best

    def search(self, table: Table, peaks: np.ndarray) -> tuple[float, Search]:
        search = Search(self.horizon, self.corridor, table, *self.charges.ceilings(peaks))
        return search.estimate + self.charges.added(peaks), search

    def routed(self, search: Search) -> Priced | None:
        width = max(STATES // len(self.steps), WIDE) if self.horizon.links_steps else NARROW
        if isinstance(route := search.route(width), int):
            self.dead_end = max(self.dead_end, route)
            return None
        return self.polished(self.priced(route))

    def priced(self, route: Route) -> Priced:
        horizon = self.horizon
        power, status = horizon.in_batches(self.steps, route.on, route.load, lambda s: (s.power, s.status))
        power = np.nan_to_num(power) * self.corridor.valid
        if horizon.whole_plant:  # a set's range may have a hole between the loads that were tried
            faults = ((status > Status.FEASIBLE) & self.corridor.valid) | (route.short > 0)
            route = route._replace(faults=int(faults.sum()))
        peaks, starts = self.charges.peaks(power), horizon.starts(route.on) @ horizon.start_cost
        return Priced(route, peaks, float(horizon.price @ power + starts + self.charges.added(peaks)))

    def polished(self, best: Priced) -> Priced:
        """The same sets, with loads from linear programmes on ever closer solves."""
        horizon, route = self.horizon, best.route
        corridor = self.corridor._replace(demand=self.corridor.demand - route.short)
        least, most = (ends[:, 0] for ends in load_ranges(horizon, self.corridor, route.on[:, None])[:2])
        is_held = ~corridor.valid | (route.short > 0) | (route.load < least * (1 - REACH))
        low, high = np.maximum(least, corridor.least), np.minimum(most, corridor.most)
        if (is_held := is_held | (low >= high)).all():
            return best
        for radius in RADII:
            here = best.route.load[:, None]
            loads = np.clip(
                here + radius * most[:, None] * [-2, -0.7, 0, 0.7, 2], low[:, None], high[:, None]
            )
            loads = np.where(is_held[:, None], here, loads)
            power = horizon.power_at(np.repeat(self.steps, 5), np.repeat(route.on, 5, 0), loads.ravel())
            curves = through(loads, power.reshape(-1, 5) * corridor.valid[:, None])
            if optimum := solve_programme(horizon.price, corridor, self.charges, curves):
                moved = self.priced(route._replace(load=np.clip(optimum.load, loads[:, 0], loads[:, -1])))
                best = moved if moved.rank < best.rank else best
        return best
