"""Which chillers run in each step of a horizon whose loads are given."""

import numpy as np

from cnojax.operation.sets import Groups, count_sets, identical
from cnojax.plant import FIELDS
from cnojax.scheduling.costs import Costs, hourly_floors
from cnojax.scheduling.horizon import Horizon, ScheduleError
from cnojax.scheduling.parts import part_by_part
from cnojax.scheduling.paths import Search, best_path
from cnojax.scheduling.result import Schedule, schedule_of
from cnojax.solution import Solution, Status

MOST_SETS, MOST_CELLS = 2048, 5 * 10**7  # of a table that takes the whole plant at once
PASSES = 4


def plan(horizon: Horizon, serve: bool) -> Schedule:
    steps = np.arange(len(horizon.demand))
    hourly = horizon.solve(steps)
    passes = [Status.OPTIMAL, Status.FEASIBLE]
    if serve:
        passes += [Status.UNMET, Status.CYCLING, Status.INVALID]
    if len(failing := np.flatnonzero(~np.isin(hourly.status, passes))):
        if failing[0]:
            plan(horizon.first(failing[0]), serve)
        raise horizon.failure(hourly, int(failing[0]))

    traits = [getattr(horizon.plant, name) for name in FIELDS]
    groups = identical(
        *traits, horizon.available, horizon.must_run, horizon.min_up, horizon.min_down, horizon.start_cost
    )
    if not horizon.links_steps:
        last_valid = np.maximum.accumulate(np.where(hourly.ok, steps + 1, 0))
        on = np.vstack([horizon.initially_on, hourly.on])[last_valid]
        on, bound = (on | horizon.must_run) & horizon.available, hourly_floors(horizon, hourly).sum()
    elif count_sets(groups) <= min(MOST_SETS, MOST_CELLS // len(steps)):
        on, bound = whole_plant(horizon, hourly, groups, serve)
    else:
        on, bound = part_by_part(horizon, hourly, groups, serve)

    solution = horizon.solve(steps, on)
    if not serve:
        check_steady(horizon, solution, "the minimum times")
    return schedule_of(horizon, on, solution, bound)


def check_steady(horizon: Horizon, solution: Solution, kept: str) -> None:
    if len(failing := np.flatnonzero(solution.status > Status.FEASIBLE)):
        cause = f"no schedule that was found keeps {kept} there, and meets its demand of"
        raise ScheduleError(int(failing[0]), f"{cause} {horizon.demand[failing[0]]:g} steadily.")


def whole_plant(horizon: Horizon, hourly: Solution, groups: Groups, serve: bool) -> tuple[np.ndarray, float]:
    costs = Costs(horizon, hourly, groups, None, strict=not serve)
    search = Search(costs)
    path = best_path(search, PASSES)
    if (costs.table[np.arange(len(path.sets)), path.sets] < costs.fine).all():
        return path.on, path.bound
    # Some steps are served worse than the hourly optimum's, so the bound allows as much, with no fine.
    for step, chosen in enumerate(path.sets):
        fines = costs.fines(slice(step, step + 1))[0] if costs.table[step, chosen] >= costs.fine else None
        row = costs.table[step]
        if fines is None:
            row[row >= costs.fine] = np.inf
        else:
            allowed = fines <= fines[chosen]
            row[allowed], row[~allowed] = row[allowed] - fines[allowed], np.inf
    return path.on, search.relaxed_bound()
