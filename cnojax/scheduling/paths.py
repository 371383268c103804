"""The cheapest path through a table of costs.

Without minimum times, a dynamic programme over the sets is exact. That is the lower bound, and it guides a
beam search over states that also hold each chiller's timer. A beam that drops no state is exact too.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from cnojax.scheduling.beam import Beam, Retries, Timers, beam_search, best_trail, first_of_each
from cnojax.scheduling.costs import Costs
from cnojax.scheduling.horizon import ScheduleError

NARROW, WIDE = 24, 4096  # states of a beam
TRIED = 4  # moves for each state that a beam keeps, since many lead to the same state
FORESIGHT = 100  # steps over which a state's timers are weighed
CELLS_FOR_A_PASS = 2 * 10**7  # states times sets times steps; a short horizon can afford a wide beam
CELLS_IN_A_STEP, CELLS_FOR_RETRIES = 2**20, 10**9
SOLVED_AT_FIRST, CELLS_SOLVED_AT_FIRST = 6, 50_000  # each step's cheapest sets; or so many in all, if more
SETTLED = 1e-4  # a path stands once solving its cells raises its cost by less than this share


class NoBetterPath(Exception):
    """The beam found nothing under the cost to beat."""


class Path(NamedTuple):
    """`on` is False for chillers outside the table's groups. No path costs less than `bound`."""

    on: np.ndarray
    sets: np.ndarray
    bound: float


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
    """Paths through the sets of a table. A set's number is `on @ stride`, so identical chillers count alike.

    Attributes:
        to_beat: The beam drops any state that cannot end under this cost.
        same, earlier: For each pair of chillers, whether they are identical, and the first comes first.
        counts: For each set and chiller, how many of that chiller's kind run.
        switching, covers, within: From each set to each other, what the starts cost, whether it keeps all
            that ran, and whether it starts none.
    """

    def __init__(self, costs: Costs, widest: int = WIDE) -> None:
        self.costs, self.widest, self.to_beat = costs, widest, np.inf
        self.chillers, sizes = np.concatenate(costs.groups), np.array([len(group) for group in costs.groups])
        self.timers, self.regrets = Timers(costs.horizon, self.chillers), regrets(costs)
        group, members = np.repeat(np.arange(len(sizes)), sizes), costs.sets[:, self.chillers]
        self.stride = np.append(np.cumprod(sizes[:0:-1] + 1)[::-1], 1)[group]
        self.same = (group[:, None] == group).astype(float)
        self.earlier, self.counts = np.triu(self.same, 1), members @ self.same
        self.switching = (~members * costs.horizon.start_cost[self.chillers]) @ members.T
        self.covers = members.astype(float) @ ~members.T == 0
        self.within = np.ascontiguousarray(self.covers.T)
        self.salt = np.random.default_rng(0).integers(1, 2**62, (2, len(sizes)))[:, group]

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

    def advance(self, to_go: np.ndarray, beam: Beam, step: int, width: int) -> Beam | None:
        held = self.timers.held(beam.on, beam.wait, step)
        reachable = self.covers[(beam.on & held) @ self.stride] & self.within[(beam.on | ~held) @ self.stride]
        switching = self.switching[beam.on @ self.stride]
        outlook = (switching + to_go[step] + beam.cost[:, None]).ravel()
        moves = np.flatnonzero(reachable.ravel() & (outlook < self.to_beat))
        if not len(moves):
            if self.to_beat < np.inf:
                raise NoBetterPath
            return None
        if is_crowded := len(moves) > TRIED * width + 1:
            moves = moves[np.argpartition(outlook[moves], TRIED * width)[: TRIED * width + 1]]
        moves = moves[np.argsort(outlook[moves])]
        outlook, (parent, chosen) = outlook[moves], np.divmod(moves, to_go.shape[1])
        on = self.switched(beam.on, ~held, parent, chosen)
        wait = self.timers.after(beam.on[parent], beam.wait[parent], on)
        kept, dropped = first_of_each(self.codes(on, wait)), outlook[-1] if is_crowded else np.inf
        if len(kept) > width:
            kept = kept[np.argsort(outlook[kept] + self.burden(on[kept], wait[kept], step), kind="stable")]
            dropped, kept = min(dropped, outlook[kept[width:]].min()), kept[:width]
        parent, chosen = parent[kept], chosen[kept]
        cost = beam.cost[parent] + switching[parent, chosen] + self.costs.table[step, chosen]
        return Beam(on[kept], wait[kept], cost, parent, (), outlook[kept].min(), dropped)

    def switched(
        self, on: np.ndarray, free: np.ndarray, parent: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        """Each `parent` state in its `chosen` set. Of twins, the first starts and the last stops."""
        may_start, may_stop, more = ~on & free, on & free, self.counts[chosen] - (on @ self.same)[parent]
        starts = may_start[parent] & ((may_start @ self.earlier)[parent] < more)
        stops = may_stop[parent] & ((may_stop @ self.earlier.T)[parent] < -more)
        return on[parent] ^ starts ^ stops

    def codes(self, on: np.ndarray, wait: np.ndarray) -> np.ndarray:
        """A hash, which is one for states that differ only in which of two identical chillers is which."""
        mixed = (2 * wait + on + 1) * self.salt[0]
        return ((mixed ^ (mixed >> 29)) * self.salt[1]).sum(1)

    def cheapest(self) -> Path:
        to_go, timers = cost_to_go(self.costs), self.timers
        steps, sets = to_go.shape
        widths = np.full(steps, np.clip(CELLS_FOR_A_PASS // to_go.size, NARROW, self.widest))
        two_cycles = 2 * int(timers.up.max() + timers.down.max() - 1)
        retries = Retries(
            min(self.widest, CELLS_IN_A_STEP // sets), two_cycles, self.costs.fine, CELLS_FOR_RETRIES // sets
        )
        beams = beam_search(timers.first, functools.partial(self.advance, to_go), widths, retries)
        if len(beams) <= steps:
            raise self.dead_end(beams)
        on = np.zeros((steps, self.costs.sets.shape[1]), bool)
        (on[:, self.chillers],) = best_trail(beams)
        bound = min(beams[-1].cost.min(), *(beam.dropped for beam in beams))
        return Path(on, on[:, self.chillers] @ self.stride, float(bound))

    def dead_end(self, beams: list[Beam]) -> ScheduleError:
        horizon, step, on, waits = self.costs.horizon, len(beams) - 1, beams[-1].on[0], beams[-1].wait[0] > 0
        names, available = (
            np.array(horizon.plant.labels)[self.chillers],
            horizon.available[step, self.chillers],
        )
        held = {
            "on": on & waits,
            "off": ~on & waits,
            "off, as an outage would cut a run short": ~on & self.timers.no_start[step] & available,
            "on, as it is about to have to run": on & self.timers.no_stop[step],
        }
        reasons = [
            f"{', '.join(names[mask])} must stay {state}" for state, mask in held.items() if mask.any()
        ]
        found = "" if all(beam.dropped == np.inf for beam in beams) else " that was found"
        return ScheduleError(
            step,
            f"no schedule{found} keeps the minimum up and down times and the limits there, and meets its "
            f"demand of {horizon.demand[step]:g}. On the cheapest way to it, "
            f"{'; '.join(reasons) or 'no set is allowed'}.",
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
