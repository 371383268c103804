"""A plant of too many sets to list: the best path for a few chillers at a time, with the others held."""

import contextlib
import itertools
from typing import Any, NamedTuple

import numpy as np

from cnojax.operation.batches import ROWS_AT_ONCE
from cnojax.operation.sets import Groups, count_sets, identical
from cnojax.scheduling.beam import Timers
from cnojax.scheduling.commitment import commit
from cnojax.scheduling.costs import Costs, fine_for, hourly_floors
from cnojax.scheduling.horizon import Horizon, ScheduleError
from cnojax.scheduling.paths import WIDE, NoBetterPath, Search, best_path
from cnojax.solution import Solution, Status

SETS_IN_A_PART = 128
COMMITTED_CELLS = 4_000  # steps times chillers, up to which a linear programme gives a start and a bound
NIMBLE = 96  # states of a beam, where many parts are tried
SHUFFLES = 3
PRUNED_STEPS = 390  # up to which every cell is solved, so that a path's cost is exact


class Draft(NamedTuple):
    """`paid` is each step's cost with any fine, and `cost` their sum with the starts."""

    on: np.ndarray
    paid: np.ndarray
    cost: float


def part_by_part(horizon: Horizon, hourly: Solution, groups: Groups, serve: bool) -> tuple[np.ndarray, float]:
    """Which chillers run, and a lower bound."""
    fine, steady = fine_for(horizon, hourly), hourly.status <= Status.FEASIBLE
    is_short = horizon.available.size <= COMMITTED_CELLS
    relaxed = commit(horizon.chillers_alone(), np.asarray(steady)) if is_short else None
    draft = swept(horizon, hourly, groups, hourly.on, WIDE)
    if relaxed is not None:
        other = swept(horizon, hourly, groups, relaxed.on, NIMBLE)
        draft = shuffled(horizon, hourly, groups, min(draft, other, key=lambda each: each.cost))
    on, paid, _ = draft

    running, fined = on.sum(1), paid >= fine
    broken = (on & ~horizon.available | ~on & horizon.must_run).any(1)
    broken |= (running < horizon.min_on) | (running > horizon.max_on)
    if (failing := broken if serve else fined).any():
        step = int(failing.argmax())
        raise ScheduleError(
            step,
            "no schedule that was found keeps the minimum up and down times and the limits "
            f"there, and meets its demand of {horizon.demand[step]:g}.",
        )
    # A step that is served worse than the hourly optimum serves it may cost nothing.
    floors = hourly_floors(horizon, hourly) * ~fined
    if relaxed is None or fined.any():
        return on, floors.sum()
    return on, max(floors.sum(), relaxed.bound + floors[~steady].sum())


def swept(horizon: Horizon, hourly: Solution, groups: Groups, wanted: Any, width: int) -> Draft:
    """Each part in turn, from what is `wanted`. Chillers that run about as often can trade places."""
    on = held_back(horizon, np.asarray(wanted))
    groups = sorted(groups, key=lambda group: -on[:, group].mean())
    idle = [] if len(on) < 1000 else [group for group in groups[8:] if not on[:, group].any()][3:]
    groups = [group for group in groups if group not in idle]
    first, *others = parts_of(groups, SETS_IN_A_PART)
    draft = improved(horizon, hourly, first, on, width)
    for part in (*others, *parts_of(groups[len(first) // 2 :], SETS_IN_A_PART), first):
        draft = improved(horizon, hourly, part, draft.on, width)
    return draft


def shuffled(horizon: Horizon, hourly: Solution, groups: Groups, draft: Draft) -> Draft:
    """Parts drawn at random, most of them from the chillers that switch."""
    rng = np.random.default_rng(0)
    for _ in range(SHUFFLES):
        switches = (draft.on != draft.on[0]).sum(0) > 0
        order = sorted(groups, key=lambda group: rng.random() - 0.6 * switches[group].any())
        part = parts_of(order, rng.choice([SETS_IN_A_PART // 8, SETS_IN_A_PART]))[0]
        draft = improved(horizon, hourly, part, traded(horizon, draft), 2 * NIMBLE)
    return draft


def traded(horizon: Horizon, draft: Draft) -> np.ndarray:
    """The schedule after the two chillers that gain most by it have traded their hours, if any do."""
    on, rules = draft.on, (horizon.min_up, horizon.min_down, horizon.initially_on, horizon.locked)
    alike = identical(*rules, horizon.start_cost, horizon.available, horizon.must_run)
    pairs = np.array([pair for group in alike for pair in itertools.combinations(group, 2)], int).reshape(
        -1, 2
    )
    step, pair = np.nonzero((on[:, pairs[:, 0]] != on[:, pairs[:, 1]]) & np.isfinite(horizon.demand)[:, None])
    if not 0 < len(step) <= ROWS_AT_ONCE or horizon.whole_plant:
        return on
    flipped = (np.arange(on.shape[1]) == pairs[..., None]).any(1)
    solved = horizon.solve(step, on[step] ^ flipped[pair])
    rise = np.where(
        solved.status <= Status.FEASIBLE, horizon.price[step] * solved.power - draft.paid[step], np.inf
    )
    gains = -np.bincount(pair, rise, len(pairs))
    best, after = pairs[gains.argmax()], on.copy()
    after[:, best] = on[:, best[::-1]]
    return after if gains.max() > 1e-9 * draft.cost else on


def improved(horizon: Horizon, hourly: Solution, part: Groups, on: np.ndarray, width: int) -> Draft:
    held, steps = on.copy(), np.arange(len(on))
    held[:, np.concatenate(part)] = False
    costs = Costs(horizon, hourly, part, held, strict=False)
    search = Search(costs, width)
    before = on[:, search.chillers] @ search.stride

    def draft(running: np.ndarray, sets: np.ndarray) -> Draft:
        costs.refine(steps, sets)
        paid = costs.table[steps, sets]
        return Draft(running, paid, paid.sum() + horizon.starts(running) @ horizon.start_cost)

    if len(on) <= PRUNED_STEPS and ((old := draft(on, before)).paid < costs.fine).all():
        search.to_beat = float(old.cost - horizon.starts(held) @ horizon.start_cost) * (1 - 1e-10)
    with contextlib.suppress(NoBetterPath):
        path = best_path(search, 1)
        return min(draft(on, before), draft(held | path.on, path.sets), key=lambda each: each.cost)
    return draft(on, before)


def parts_of(groups: Groups, most_sets: int) -> list[Groups]:
    parts: list[Groups] = []
    for group in groups:
        if not parts or count_sets([*parts[-1], group]) > most_sets:
            parts.append([])
        parts[-1].append(group)
    return parts


def held_back(horizon: Horizon, wanted: np.ndarray) -> np.ndarray:
    """Each chiller does what is wanted as soon as its minimum times let it."""
    on, wait, timers, rows = horizon.initially_on, horizon.locked, Timers(horizon), np.empty_like(wanted)
    for step, want in enumerate(wanted):
        rows[step] = np.where(timers.held(on, wait, step), on, want)
        on, wait = rows[step], timers.after(on, wait, rows[step])
    return rows
