"""The cheapest way through sets of chillers and levels of the tank, under a ceiling on the power.

A dynamic programme on a grid of levels, with start costs and no minimum times, gives the cost to go. It
guides a beam search whose states hold an exact level and each chiller's timer.
"""

from typing import NamedTuple

import numpy as np

from cnojax.problem import REACH
from cnojax.scheduling.beam import Beam, Timers, beam_search, best_trail, first_of_each
from cnojax.scheduling.horizon import Horizon
from cnojax.scheduling.shifting.corridor import Corridor
from cnojax.scheduling.shifting.table import Table

LEVELS = 33
FINE = 20  # times the dearest cooling, for cooling that a set cannot deliver steadily
# Cycling still delivers the cooling, so it is the lesser fault: for each unit of it, and for each step.
CYCLING_SHARE, SHORT_FINES = 0.3, 3
SETS_TRIED, LOADS_TRIED = 2, 6  # for each state that a beam keeps
BARRED = 1e30


class Route(NamedTuple):
    """Each step's chillers and what they deliver. `faults` counts the steps that fall short or cycle."""

    on: np.ndarray
    load: np.ndarray
    short: np.ndarray
    faults: int


class Moves(NamedTuple):
    """What a set can do from a level, on the last axis. `miss` is above 0 if short, and below if cycling."""

    cost: np.ndarray
    load: np.ndarray
    miss: np.ndarray
    level: np.ndarray


def interpolated(
    rows: np.ndarray, row: np.ndarray, low: np.ndarray, high: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """In tables whose columns are evenly spread from `low` to `high`."""
    last, values = rows.shape[1] - 1, rows.ravel()
    place = np.clip((at - low) * (last / np.where(high > low, high - low, 1)), 0, last * (1 - 1e-12))
    whole = place.astype(int)
    before = values[index := row * (last + 1) + whole]
    return before + (place - whole) * (values[index + 1] - before)


class Search:
    """Power above a step's `ceiling` is charged at its `rate`."""

    def __init__(
        self, horizon: Horizon, corridor: Corridor, table: Table, ceiling: np.ndarray, rate: np.ndarray
    ) -> None:
        self.horizon, self.corridor, self.table = horizon, corridor, table
        self.ceiling, self.rate, self.timers = ceiling, rate, Timers(horizon)
        self.salt = np.random.default_rng(0).integers(1, 2**62, len(horizon.min_up))
        self.scale = corridor.most.max() or 1
        dearest = (horizon.price + rate).max() * table.power.max() + horizon.start_cost.sum()
        self.fine = FINE * (dearest or 1) / self.scale
        # Even free starts are not made for nothing, and the earlier of identical chillers starts.
        self.reluctance = 1e-7 * dearest * np.linspace(1, 2, len(horizon.start_cost))
        self.levels = LEVELS if (corridor.low < corridor.high).any() else 2
        self.loads = self.loads_to_try()
        self.from_start, self.from_end = self.cost_to_go()

    def loads_to_try(self) -> np.ndarray:
        """Those of the table, and the one at which each set last meets the ceiling."""
        table, excess = self.table, self.table.power - np.minimum(self.ceiling, BARRED)[:, None, None]
        before, after = excess[..., :-1], excess[..., 1:]
        crossing = np.arange(before.shape[2]) - before / np.where(after > before, after - before, 1)
        place = np.max(crossing, axis=2, where=(before <= 0) & (after > 0), initial=0) / before.shape[2]
        loads = np.linspace(table.low, table.high, excess.shape[2], axis=-1)
        return np.dstack([loads, table.low + place * (table.high - table.low)])

    def moves(self, step: int, sets: np.ndarray, level: np.ndarray) -> Moves:
        corridor, table, sets = self.corridor, self.table, sets[..., None]
        # The level that the step would end at if the chillers delivered nothing.
        drained = corridor.kept * level[..., None] - corridor.demand[step]
        least = np.maximum(corridor.low[step + 1] - drained, corridor.least[step])
        most = np.minimum(corridor.high[step + 1] - drained, corridor.most[step])
        wanted = np.minimum(np.maximum(self.loads[step][sets[..., 0]], least), most)
        low, high = table.low[step][sets], table.high[step][sets]
        steady = np.minimum(np.maximum(wanted, low), high)
        power, miss = interpolated(table.power[step], sets, low, high, steady), wanted - steady
        cost = self.horizon.price[step] * power + self.rate[step] * np.maximum(power - self.ceiling[step], 0)
        return Moves(
            cost + self.fine * np.maximum(miss, -CYCLING_SHARE * miss), wanted, miss, drained + wanted
        )

    def value_at(self, values: np.ndarray, boundary: int, sets: np.ndarray, level: np.ndarray) -> np.ndarray:
        return interpolated(values, sets, self.corridor.low[boundary], self.corridor.high[boundary], level)

    def switching(self, on: np.ndarray, step: int) -> np.ndarray:
        return (~on * (self.horizon.start_cost + self.reluctance)) @ self.table.on[step].T

    def cost_to_go(self) -> tuple[np.ndarray, np.ndarray]:
        """For each step, set and level: from the start of that step on, and from its end on."""
        table, corridor, (steps, count) = self.table, self.corridor, self.table.allowed.shape
        from_start, from_end = np.zeros((2, steps, count, self.levels))
        grids = np.linspace(corridor.low, corridor.high, self.levels, axis=1)
        for step in reversed(range(steps)):
            sets = np.flatnonzero(table.allowed[step])[:, None]
            moves = self.moves(step, sets, grids[step])
            values = (moves.cost + self.value_at(from_end[step], step + 1, sets[..., None], moves.level)).min(
                2
            )
            from_start[step], from_start[step, sets[:, 0]] = BARRED, values
            if step and self.horizon.start_cost.any():
                from_end[step - 1] = (self.switching(table.on[step - 1], step)[:, sets] + values).min(1)
            elif step:
                from_end[step - 1] = values.min(0)
        return from_start, from_end

    @property
    def estimate(self) -> float:
        """The least cost with no minimum times."""
        return float((self.switching(self.horizon.initially_on, 0) + self.from_start[0, :, 0]).min())

    def advance(self, beam: Beam, step: int, width: int) -> Beam | None:
        """The best sets from each state, and then their best loads. Details start with the level."""
        on, level, members = beam.on, beam.details[0], self.table.on[step]
        held, every = self.timers.held(on, beam.wait, step), np.arange(len(members))
        clashes = (1.0 * (held & on)) @ ~members.T + (1.0 * (held & ~on)) @ members.T
        allowed = self.table.allowed[step] & (clashes == 0)
        spent = np.where(allowed, beam.cost[:, None] + self.switching(on, step), np.inf)
        outlook = spent + self.value_at(self.from_start[step], step, every, level[:, None])
        parent, sets = np.divmod(cheapest(outlook, SETS_TRIED * width), len(every))

        moves = self.moves(step, sets, level[parent])
        faulty = abs(moves.miss) > REACH * moves.load + 1e-12 * self.scale
        fines = faulty * np.where(moves.miss > 0, SHORT_FINES, 1) * self.fine * self.scale
        paid = spent[parent, sets][:, None] + moves.cost + fines
        paid[moves.miss > self.corridor.demand[step] + REACH * self.scale] = np.inf
        outlook = paid + self.value_at(self.from_end[step], step + 1, sets[:, None], moves.level)
        pair, move = np.divmod(cheapest(outlook, LOADS_TRIED * width), outlook.shape[1])
        if not len(pair):
            return None
        # Of states with the same timers and about the same level, the most promising is enough.
        wait = self.timers.after(on[parent], beam.wait[parent], now := members[sets])
        near = (moves.level[pair, move] * (self.levels / (self.corridor.high.max() or 1))).astype(int)
        kept = first_of_each(((2 * wait + now) @ self.salt)[pair] + near)[:width]
        pair, taken = pair[kept], (pair[kept], move[kept])
        details = moves.level[taken], moves.load[taken], (moves.miss * faulty)[taken]
        return Beam(now[pair], wait[pair], paid[taken], parent[pair], details)

    def route(self, width: int) -> Route | int:
        """The best route of a beam of that many states, or else the step at which it found no way on."""
        first, steps = self.timers.first._replace(details=(self.corridor.low[:1],)), len(self.table.on)
        if len(beams := beam_search(first, self.advance, np.full(steps, width))) <= steps:
            return len(beams) - 1
        on, _, load, miss = best_trail(beams)
        short = np.maximum(miss, 0)
        return Route(on, load - short, short, int((miss != 0).sum()))


def cheapest(values: np.ndarray, most: int) -> np.ndarray:
    """The flat indices of the least values that are finite, in order."""
    values = values.ravel()
    some = np.argpartition(values, most)[:most] if len(values) > most else np.arange(len(values))
    some = some[np.argsort(values[some], kind="stable")]
    return some[values[some] < BARRED / 2]
