"""Which chillers run in each step of a horizon whose loads are given."""

import numpy as np

from cnojax.operation.scheduling.costs import Costs, fine_for
from cnojax.operation.scheduling.horizon import Horizon, ScheduleError
from cnojax.operation.scheduling.paths import Path, Search
from cnojax.operation.scheduling.result import Schedule, schedule_of
from cnojax.operation.sets import Groups, count_sets, identical
from cnojax.plant import FIELDS
from cnojax.solution import Solution, Status

MOST_SETS, MOST_CELLS = 2048, 5 * 10**7  # of a table that takes the whole plant at once
SETS_IN_A_PART = 128
SOLVED_AT_FIRST, CELLS_SOLVED_AT_FIRST = 6, 50_000
PASSES, SETTLED = 4, 1e-4


def plan(horizon: Horizon, serve: bool) -> tuple[Schedule, Solution]:
    """The schedule, and the dispatch of each of its steps."""
    steps = np.arange(len(horizon.demand))
    hourly = horizon.solve(steps)
    passes = [Status.OPTIMAL, Status.FEASIBLE, *([Status.UNMET, Status.CYCLING, Status.INVALID] * serve)]
    if len(failing := np.flatnonzero(~np.isin(hourly.status, passes))):
        if failing[0]:
            plan(horizon.first(failing[0]), serve)
        raise horizon.failure(hourly, int(failing[0]))

    traits = [getattr(horizon.plant, name) for name in FIELDS]
    groups = identical(
        *traits, horizon.available, horizon.must_run, horizon.min_up, horizon.min_down, horizon.start_cost
    )
    ok, floors = np.asarray(hourly.ok), horizon.price * np.where(hourly.ok, hourly.lower_bound, 0)
    if not horizon.links_steps:
        last_valid = np.maximum.accumulate(np.where(ok, steps + 1, 0))
        on = np.vstack([horizon.initially_on, hourly.on])[last_valid]
        on, bound = (on | horizon.must_run) & horizon.available, floors.sum()
    elif count_sets(groups) <= min(MOST_SETS, MOST_CELLS // len(steps)):
        on, bound = whole_plant(horizon, hourly, groups, serve)
    else:
        on, fined = part_by_part(horizon, hourly, groups, serve)
        bound = floors[~fined].sum()

    solution = horizon.solve(steps, on)
    return schedule_of(horizon, on, solution, bound), solution


def best_path(search: Search, passes: int) -> Path:
    """A path is found on bounds, so its cells are solved, and it is sought again if they rose much."""
    costs = search.costs
    steps, tried = np.arange(len(costs.table)), []
    for _ in range(passes):
        costs.refine_cheapest(max(SOLVED_AT_FIRST, CELLS_SOLVED_AT_FIRST // len(steps)))
        path = search.cheapest()
        rise = costs.refine(steps, path.sets)
        cost = costs.table[steps, path.sets]
        tried.append((cost.sum() + costs.horizon.starts(path.on) @ costs.horizon.start_cost, path))
        if rise <= SETTLED * cost[cost < costs.fine].sum():
            break
    return min(tried, key=lambda pair: pair[0])[1]._replace(bound=max(path.bound for _, path in tried))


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


def part_by_part(
    horizon: Horizon, hourly: Solution, groups: Groups, serve: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For a plant of too many sets: the best path for a few chillers at a time, with the others held.

    Returns it, and the steps that it serves worse than the hourly optimum does.
    """
    on, steps = held_back(horizon, np.asarray(hourly.on)), np.arange(len(horizon.demand))
    # Chillers that run about as often as each other are the ones that can trade places.
    groups = sorted(groups, key=lambda group: -on[:, group].mean())
    idle = [] if len(steps) < 1000 else [group for group in groups[8:] if not on[:, group].any()][3:]
    groups = [group for group in groups if group not in idle]
    parts = parts_of(groups, SETS_IN_A_PART)
    shifted = parts_of(groups[len(parts[0]) // 2 :], SETS_IN_A_PART)
    for part in (*parts, *shifted, parts[0]):
        held, free = on.copy(), np.concatenate(part)
        held[:, free] = False
        costs = Costs(horizon, hourly, part, held, strict=False)
        search = Search(costs)
        path, before = best_path(search, 1), on[:, search.chillers] @ search.stride
        costs.refine(steps, before)
        old, new = (
            costs.table[steps, sets].sum() + horizon.starts(running) @ horizon.start_cost
            for sets, running in ((before, on), (path.sets, held | path.on))
        )
        on, paid = (
            (held | path.on, costs.table[steps, path.sets]) if new < old else (on, costs.table[steps, before])
        )
    running, fined = on.sum(1), paid >= fine_for(horizon, hourly)
    broken = (
        (on & ~horizon.available | ~on & horizon.must_run).any(1)
        | (running < horizon.min_on)
        | (running > horizon.max_on)
    )
    if (failing := broken if serve else fined).any():
        step = int(failing.argmax())
        raise ScheduleError(
            step,
            "no schedule that was found keeps the minimum up and down times and the limits "
            f"there, and meets its demand of {horizon.demand[step]:g}.",
        )
    return on, fined


def parts_of(groups: Groups, most_sets: int) -> list[Groups]:
    parts: list[Groups] = []
    for group in groups:
        if not parts or count_sets([*parts[-1], group]) > most_sets:
            parts.append([])
        parts[-1].append(group)
    return parts


def held_back(horizon: Horizon, wanted: np.ndarray) -> np.ndarray:
    """Each chiller does what is wanted as soon as its minimum times let it."""
    on, wait, (no_start, no_stop) = horizon.initially_on, horizon.locked, horizon.bans()
    rows = np.empty_like(wanted)
    for step, want in enumerate(wanted):
        switch = (want != on) & (wait == 0) & ~np.where(on, no_stop[step], no_start[step])
        rows[step] = on = on ^ switch
        wait = np.where(switch, np.where(on, horizon.min_up, horizon.min_down) - 1, np.maximum(wait - 1, 0))
    return rows
