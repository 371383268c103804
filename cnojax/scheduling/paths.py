"""The cheapest path through a table of costs.

Without minimum times, a dynamic programme over the sets is exact. That is the lower bound, and it guides a
beam search over states that also hold each chiller's timer. A beam that drops no state is exact too.
"""

import itertools
from typing import NamedTuple

import numpy as np

from cnojax.scheduling.costs import Costs
from cnojax.scheduling.horizon import ScheduleError

NARROW, WIDE = 24, 4096
FORESIGHT = 100  # steps
CELLS_FOR_A_PASS = 2 * 10**7  # states times sets times steps; a short horizon can afford a wide beam
CELLS_FOR_RETRIES = 10**9
SOLVED_AT_FIRST, CELLS_SOLVED_AT_FIRST = 6, 50_000
SETTLED = 1e-4


class NoBetterPath(Exception):
    """The beam found nothing under the cost to beat."""


class Path(NamedTuple):
    """`on` is False for chillers outside the table's groups. No path costs less than `bound`."""

    on: np.ndarray
    sets: np.ndarray
    bound: float


class Beam(NamedTuple):
    """States after a step, best first. `wait` is how many more steps a chiller must stay as it is."""

    on: np.ndarray
    wait: np.ndarray
    cost: np.ndarray
    parent: np.ndarray
    outlook: float
    dropped: float


def cost_to_go(costs: Costs) -> np.ndarray:
    """For each step and set, the least cost from that step on, with start costs but no minimum times."""
    table = costs.table
    value, later = np.empty_like(table), np.zeros(table.shape[1])
    moves, before = [], 1
    for group in costs.groups:
        levels = list(later.reshape(before, len(group) + 1, -1).swapaxes(0, 1))
        moves += [(levels[k], levels[k - 1], 0) for k in range(1, len(levels))]
        start = costs.horizon.start_cost[group[0]]
        moves += [(levels[k - 1], levels[k], start) for k in range(len(levels) - 1, 0, -1)]
        before *= len(levels)
    for step in reversed(range(len(table))):
        later += table[step]
        value[step] = later
        for here, there, start in moves:
            np.minimum(here, there + start if start else there, out=here)
    return value


def regrets(costs: Costs) -> tuple[np.ndarray, np.ndarray]:
    """For each step and set, what it costs in that step to run at least that set, and to run at most it."""
    regret = np.empty(costs.table.shape, np.float32)
    np.subtract(costs.table, costs.table.min(1, keepdims=True), out=regret)
    at_least = regret.reshape(-1, *(len(group) + 1 for group in costs.groups))
    at_most = at_least.copy()
    for axis in range(1, at_least.ndim):
        for levels in (np.moveaxis(at_least, axis, 0)[::-1], np.moveaxis(at_most, axis, 0)):
            for before, level in itertools.pairwise(levels):
                np.minimum(level, before, out=level)
    return at_least.reshape(regret.shape), at_most.reshape(regret.shape)


class Search:
    def __init__(self, costs: Costs, widest: int = WIDE) -> None:
        self.to_beat = np.inf  # the beam drops any state that cannot end under this
        self.costs, horizon, self.widest = costs, costs.horizon, widest
        self.chillers = np.concatenate(costs.groups)
        sizes = np.array([len(group) for group in costs.groups])
        group = np.repeat(np.arange(len(sizes)), sizes)
        self.stride = np.append(np.cumprod(sizes[:0:-1] + 1)[::-1], 1)[group]
        self.same = 1.0 * (group[:, None] == group)
        self.earlier = np.triu(self.same, 1)
        self.up, self.down = horizon.min_up[self.chillers] - 1, horizon.min_down[self.chillers] - 1
        self.no_start, self.no_stop = (ban[:, self.chillers] for ban in horizon.bans())
        members = costs.sets[:, self.chillers]
        self.counts = members @ self.same
        # From each set to each other: what the starts cost, and whether it keeps all that ran.
        self.switching = (~members * horizon.start_cost[self.chillers]) @ members.T
        self.covers = (1.0 * members) @ ~members.T == 0
        self.within = np.ascontiguousarray(self.covers.T)
        self.regrets = regrets(costs)
        self.salt = np.random.default_rng(0).integers(1, 2**62, (2, len(sizes)))[:, group]

    def first_beam(self) -> Beam:
        horizon = self.costs.horizon
        on, wait = horizon.initially_on[None, self.chillers], horizon.locked[None, self.chillers]
        return Beam(on, wait, np.zeros(1), np.zeros(1, int), np.inf, np.inf)

    def burden(self, on: np.ndarray, wait: np.ndarray, step: int) -> np.ndarray:
        """Roughly what each state's timers will cost in the coming steps. It only ranks states."""
        at_least, at_most = self.regrets
        span, states = min(wait.max(), FORESIGHT, len(at_least) - step - 1), len(on)
        # Looking back from the furthest step, each chiller joins those held on or off as its timer is met.
        place = ((np.minimum(wait, span) * 2 + on) * states + np.arange(states)[:, None]).ravel()
        joining = np.bincount(place, np.tile(self.stride, states), (span + 1) * 2 * states).astype(np.int32)
        held, burden = np.zeros((2, states), np.int32), np.zeros(states, np.float32)
        for ahead, joiners in zip(range(span, 0, -1), joining.reshape(-1, 2, states)[::-1], strict=False):
            held += joiners
            burden += np.maximum(
                at_least[step + ahead].take(held[1]), at_most[step + ahead, ::-1].take(held[0])
            )
        return burden

    def advance(self, beam: Beam, step: int, value: np.ndarray, width: int) -> Beam | None:
        on, waiting = beam.on, beam.wait > 0
        stay_on, stay_off = on & (waiting | self.no_stop[step]), ~on & (waiting | self.no_start[step])
        switching = self.switching[on @ self.stride]
        reachable = self.covers[stay_on @ self.stride] & self.within[~stay_off @ self.stride]
        outlook = (switching + value + beam.cost[:, None]).ravel()
        best, dropped = np.flatnonzero(reachable.ravel() & (outlook < self.to_beat)), np.inf
        if is_crowded := len(best) > 4 * width + 1:
            best = best[np.argpartition(outlook[best], 4 * width)[: 4 * width + 1]]
        best = best[np.argsort(outlook[best])]
        if is_crowded:
            dropped = outlook[best[-1]]
        if not len(best):
            return None
        parent, chosen = np.divmod(best, len(value))
        may_start, may_stop = ~on & ~stay_off, on & ~stay_on
        on, can_start, can_stop = on[parent], may_start[parent], may_stop[parent]
        more = self.counts[chosen] - (beam.on @ self.same)[parent]
        starts = can_start & ((may_start @ self.earlier)[parent] < more)
        stops = can_stop & ((may_stop @ self.earlier.T)[parent] < -more)
        wait = np.where(starts, self.up, np.where(stops, self.down, np.maximum(beam.wait[parent] - 1, 0)))
        on = on ^ starts ^ stops
        # States that differ only in which of two identical chillers is which get one hash.
        mixed = (2 * wait + on + 1) * self.salt[0]
        kept = np.sort(np.unique(((mixed ^ (mixed >> 29)) * self.salt[1]).sum(1), return_index=True)[1])
        if len(kept) > width:
            promise = outlook[best[kept]] + self.burden(on[kept], wait[kept], step)
            kept = kept[np.argsort(promise, kind="stable")]
            dropped, kept = min(dropped, outlook[best[kept[width:]]].min()), kept[:width]
        parent, chosen = parent[kept], chosen[kept]
        cost = beam.cost[parent] + switching[parent, chosen] + self.costs.table[step, chosen]
        return Beam(on[kept], wait[kept], cost, parent, outlook[best[kept]].min(), dropped)

    def cheapest(self) -> Path:
        value = cost_to_go(self.costs)
        steps, sets = value.shape
        width = np.full(steps, np.clip(CELLS_FOR_A_PASS // value.size, NARROW, self.widest))
        wide, memory = min(self.widest, 2**20 // sets), 2 * int(self.up.max() + self.down.max()) + 2
        beams, retries = [self.first_beam()], CELLS_FOR_RETRIES
        while (step := len(beams) - 1) < steps:
            beam = self.advance(beams[-1], step, value[step], width[step])
            since = max(step - memory, 0)
            if beam is None and self.to_beat < np.inf:
                raise NoBetterPath
            in_trouble = beam is None or beam.outlook > beams[-1].outlook + self.costs.fine / 2
            # A dead end or a fine may only mean that the beam dropped the states that could get through.
            if in_trouble and width[step] < wide and (retries > 0 or beam is None):
                width[since : step + 1] = np.maximum(width[since : step + 1], min(12 * width[step], wide))
                retries -= int(width[since : step + 1].sum()) * sets
                del beams[since + 1 :]
            elif beam is None:
                raise self.dead_end(beams)
            else:
                beams.append(beam)
        on, state = np.zeros((steps, self.costs.sets.shape[1]), bool), int(beams[-1].cost.argmin())
        for step in reversed(range(steps)):
            on[step, self.chillers], state = beams[step + 1].on[state], beams[step + 1].parent[state]
        bound = min(beams[-1].cost.min(), *(beam.dropped for beam in beams))
        return Path(on, on[:, self.chillers] @ self.stride, float(bound))

    def dead_end(self, beams: list[Beam]) -> ScheduleError:
        step, last, names = (
            len(beams) - 1,
            beams[-1],
            np.array(self.costs.horizon.plant.labels)[self.chillers],
        )
        held = {"on": last.on[0] & (last.wait[0] > 0), "off": ~last.on[0] & (last.wait[0] > 0)}
        held["off, as an outage would cut a run short"] = (
            ~last.on[0] & self.no_start[step] & self.costs.horizon.available[step, self.chillers]
        )
        held["on, as it is about to have to run"] = last.on[0] & self.no_stop[step]
        reasons = "; ".join(
            f"{', '.join(names[mask])} must stay {state}" for state, mask in held.items() if mask.any()
        )
        searched = (
            "no schedule" if all(beam.dropped == np.inf for beam in beams) else "no schedule that was found"
        )
        return ScheduleError(
            step,
            f"{searched} keeps the minimum up and down times and the limits there, and meets its demand of "
            f"{self.costs.horizon.demand[step]:g}. On the cheapest way to it, "
            f"{reasons or 'no set is allowed'}.",
        )

    def relaxed_bound(self) -> float:
        """The least cost of the table as it now stands, with no minimum times."""
        start = self.costs.horizon.initially_on[self.chillers] @ self.stride
        return float((cost_to_go(self.costs)[0] + self.switching[start]).min())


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
