"""The optimum of a series where components couple the chillers: candidate sets, each at its own best."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from cnojax.equipment.circuit import Mode
from cnojax.equipment.component import Control, Temperatures
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import free_controls, holding, modes_of, plant_at
from cnojax.operation.balance import PENALTY, asked_in, asking, at_chillers, controls_in, lowest_of, put, take
from cnojax.operation.given_sets import SetSolver
from cnojax.operation.loading import running_charges, spans_of
from cnojax.operation.nested import is_nested
from cnojax.operation.sets import SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, at_temperatures, rows_of
from cnojax.solution import Solution, Status

FEW_SETS = 32  # up to this many, counted by model, every set is priced
# A larger plant tries the chillers' own optimum at other temperatures, with so many times `running_charges`.
# NEAR is in K from the best temperatures so far. FAR is in K above the coldest conceivable, since clamped
# curves can give a row two valleys. Both were tuned on 20 library chillers with a tower.
NEAR = ((0, 0), (0, 1), (0, 4), (-1, 1), (1, 1))
FAR = ((1.5, 4), (3, 1), (4.5, 1), (6.5, 0), (10, 0), (20, 0))
ROUNDS, FINALISTS = 3, 2
LIKELY_RISE = 8.0  # K above the best set's temperatures, at which another might still run
LIKELY_RANGE = 0.9, 1.02  # widens a set's range of loads, which is only sampled at a few temperatures
NEARLY_FREE = 0.02  # of the demand, which the economiser may lack at those few set points that are sampled
# Times the best power, up to which a set may yet win: at the best set's temperatures, at a guess of them,
# and after a rough search.
AT_BEST_MARGIN, AT_GUESS_MARGIN, ROUGH_MARGIN = 1.08, 1.35, 1.02
AT_LEAST = 1.01  # of the least part-load ratio

Candidate = tuple[np.ndarray, np.ndarray]  # a set for each row, and the rows that it is for


def solve_coupled(solver: SetSolver, loads: Loads, limits: Limits, serve: bool) -> Solution:
    """The least power of the whole plant. `limits` has a value for each row."""
    mode, *other_modes = modes_of(solver.model)
    guess = first_guess(controls_in(solver.model, loads := asking(loads, mode=mode)))
    charges = sum(component.running_power for component in solver.model.equipment)
    first = solver.chillers_alone(at_temperatures(loads, guess), limits, charges)
    loads = dataclasses.replace(loads, demand=np.where(first.ok, loads.demand, np.nan))
    search = SetSearch(solver, loads, limits, solver.solve(loads, np.asarray(first.on), guess), is_own=True)
    search.try_candidates()
    if serve and free_controls(solver.model):
        search.allow_cycling()
    for mode in other_modes:
        part = asking(loads, mode=mode)
        if len(rows := np.flatnonzero(may_suit(solver.model, part))):
            other = SetSearch(
                solver, rows_of(part, rows), limits.of_rows(rows), take(search.best, rows), is_own=False
            )
            other.try_candidates()
            put(search.best, rows, other.best)

    best, status = search.best, np.where(first.ok, search.best.status, first.status)
    if not serve:
        status[np.isin(status, [Status.UNMET, Status.CYCLING])] = Status.INFEASIBLE
    lost = np.isin(status, [Status.INFEASIBLE, Status.NOT_FOUND, Status.INVALID])
    amounts = best.on, best.plr, best.load, best.chiller_power, best.unmet, best.free_cooling, best.pump_heat
    for values in jax.tree.leaves(amounts):
        values[lost] = 0
    for values in jax.tree.leaves((best.power, best.lower_bound, best.gap, best.controls, best.end_uses)):
        values[lost] = np.nan
    return dataclasses.replace(best, status=status, ok=~lost, duty=np.where(lost, 1, best.duty))


def solve_sets(
    solver: SetSolver, loads: Loads, on: np.ndarray, guess: Temperatures, may_cycle: Any
) -> Solution:
    """Each row served by exactly the chillers `on`, in its best mode."""
    mode, *other_modes = modes_of(solver.model)
    best = solver.solve(asking(loads, mode=mode), on, guess, may_cycle=may_cycle)
    for mode in other_modes:
        part = asking(loads, mode=mode)
        if len(rows := np.flatnonzero(may_suit(solver.model, part) & (on.any(1) != (mode == Mode.FREE)))):
            part, so_far = rows_of(part, rows), take(best, rows)
            found = solver.solve(
                part, on[rows], first_guess(controls_in(solver.model, part)), to_beat_of(so_far)
            )
            put(best, rows[wins := beats(found, so_far)], take(found, wins))
    return best


def first_guess(controls: dict[str, Control]) -> dict[str, Any]:
    return {name: control.likely for name, control in controls.items()}


def to_beat_of(best: Solution) -> np.ndarray:
    return np.where(best.status == Status.FEASIBLE, best.power, np.inf)


def corners(model: PlantModel, loads: Loads, count: int = 2) -> Iterator[dict[str, np.ndarray]]:
    """The last control at its lowest, with each of the others at so many even steps of its range."""
    controls, free = controls_in(model, loads), free_controls(model)
    ends = {
        name: np.linspace(controls[name].low, controls[name].high, count)
        for name in list(controls)[:-1]
        if name in free
    }
    for values in itertools.product(*ends.values()):
        chosen = dict(zip(ends, values, strict=True))
        yield lowest_of(controls_in(model, loads, chosen)) | chosen


def may_suit(model: PlantModel, loads: Loads) -> np.ndarray:
    """Where the rows' mode could work, if the tower could give the coldest water that it may."""
    circuits = [at_chillers(model, loads, corner)[1] for corner in corners(model, loads, 5)]
    most = NEARLY_FREE * circuits[0].output if asked_in(loads).mode == Mode.FREE else np.inf
    return np.any([(each.free_cooling > 0) & (each.load <= most) for each in circuits], axis=0)


class SetSearch:
    """Each row's best set so far, against those of one mode. Each is priced once, at its own best.

    Attributes:
        is_own: Whether the best so far is of this mode.
    """

    def __init__(self, solver: SetSolver, loads: Loads, limits: Limits, best: Any, is_own: bool) -> None:
        self.solver, self.model, self.loads, self.limits = solver, solver.model, loads, limits
        self.controls, self.free = controls_in(self.model, loads), free_controls(self.model)
        self.best, self.is_own = best, np.full(len(loads.demand), is_own)
        self.tried = [(np.array(best.on), self.is_own.copy())]
        self.open = np.isfinite(loads.demand) & (asked_in(loads).output > 0)

    @property
    def centre(self) -> dict[str, np.ndarray]:
        """The temperatures about which to look."""
        return {
            name: np.where(self.is_own, self.best.controls[name], c.likely)
            for name, c in self.controls.items()
        }

    def try_candidates(self) -> None:
        if asked_in(self.loads).mode == Mode.FREE:
            self.price(
                [(np.zeros_like(self.best.on), (self.limits.min_on <= 0) & ~self.limits.must_run.any(1))]
            )
            return
        plant = plant_at(self.model, self.loads.temperatures._replace(**self.centre))
        chillers = len(self.model.chillers)
        by_chiller = [leaf for leaf in jax.tree.leaves(self.model.equipment) if np.shape(leaf) == (chillers,)]
        traits = vars(rows_of_plant(plant, slice(None))).values()
        groups = identical(*traits, *map(np.asarray, by_chiller), self.limits.available, self.limits.must_run)
        if count_sets(groups) <= FEW_SETS:
            self.price(self.where_likely(every_set(groups, chillers)))
            return
        for turn in range(ROUNDS):
            best = self.centre
            trials = [({name: best[name] + rise for name in best}, charge) for rise, charge in NEAR]
            for name in self.free[-1:] if not turn else ():
                trials += [(best | {name: self.controls[name].asked + rise}, charge) for rise, charge in FAR]
            if self.open.any():
                self.open = self.price(self.finalists(trials))

    def where_likely(self, sets: np.ndarray) -> list[Candidate]:
        """Each set, with the rows in which it keeps the limits and may carry the load."""
        limits, sums, least, most, demands = self.limits, SetSums(sets), np.inf, 0, []
        for corner, way in itertools.product(corners(self.model, self.loads), np.linspace(0, 1, 4)):
            warm = {name: self.centre[name] + LIKELY_RISE for name in list(self.controls)[-1:]}
            tried = corner | {name: (1 - way) * corner[name] + way * warm[name] for name in warm}
            seen = at_chillers(self.model, self.loads, tried)[0]
            capacity, plr_min, plr_max = np.nan_to_num(
                spans_of(self.model, seen.temperatures, np.ones_like(limits.available))
            )
            least = np.minimum(least, LIKELY_RANGE[0] * sums.total(capacity * plr_min))
            most = np.maximum(most, LIKELY_RANGE[1] * sums.total(capacity * plr_max))
            demands.append(seen.demand[:, None])
        delivered = np.where(self.best.unmet > 0, self.best.load.sum(1), np.inf)
        running, lightest = sets.sum(1), np.minimum(np.min(demands, 0), delivered[:, None])
        likely = (most >= lightest) & (least * self.best.duty[:, None] <= np.max(demands, 0))
        likely &= (running > 0) | (asked_in(self.loads).mode != Mode.BOTH)
        likely &= (running >= limits.min_on[:, None]) & (running <= limits.max_on[:, None])
        likely &= (sums.total(1.0 * ~limits.available) == 0) & (limits.must_run @ ~sets.T == 0)
        return [
            (np.broadcast_to(on, self.best.on.shape), rows) for on, rows in zip(sets, likely.T, strict=True)
        ]

    def finalists(self, trials: Sequence[tuple[Temperatures, float]]) -> list[Candidate]:
        """Of the trials' new sets, those that do best at their trial's own set points."""
        rows = np.flatnonzero(self.open)
        part, limits, best = rows_of(self.loads, rows), self.limits.of_rows(rows), take(self.best, rows)
        charges, tried = running_charges(self.model, best.end_uses, best.on), take(self.tried, rows)
        held, sets, costs = dataclasses.replace(self.solver, model=holding(self.model, self.free)), [], []
        for temperatures, times in trials:
            seen = {
                name: np.maximum(temperatures[name], each.low)[rows] for name, each in self.controls.items()
            }
            for name in self.free:
                seen[name] = np.minimum(
                    seen[name], np.maximum(self.controls[name].high, self.centre[name])[rows]
                )
            found = self.solver.chillers_alone(at_temperatures(part, seen), limits, times * charges)
            set_points = at_temperatures(part, {name: seen[name] for name in self.free})
            settled = held.settled(set_points, found.on, found.plr, found.duty < 1)
            cost = settled.power + PENALTY * abs(settled.delivered - asked_in(part).output)
            sets.append(found.on)
            costs.append(np.where(found.ok & is_new(found.on, tried), cost, np.inf))
        each, cost, finalists = np.array(sets), np.nan_to_num(costs, nan=np.inf, posinf=np.inf), []
        for _ in range(FINALISTS):
            chosen, any_left = each[cost.argmin(0), np.arange(len(rows))], np.isfinite(cost).any(0)
            cost[(each == chosen).all(-1)] = np.inf
            on, wanted = np.array(self.best.on), np.zeros(len(self.open), bool)
            on[rows[any_left]], wanted[rows] = chosen[any_left], any_left
            finalists.append((on, wanted))
        return finalists

    def price(self, candidates: list[Candidate]) -> np.ndarray:
        """Prices the sets that are new to their rows, and gives the rows in which one wins."""
        rows, sets, won = [], [], np.zeros(len(self.open), bool)
        for on, wanted in candidates:
            rows.append(np.flatnonzero(self.open & wanted & is_new(on, self.tried)))
            sets.append(on[rows[-1]])
            self.tried.append((on, wanted))
        if not len(owner := np.concatenate(rows)):
            return won
        on, which = np.concatenate(sets), np.repeat(np.arange(len(rows)), list(map(len, rows)))
        for batch, guess in self.batches(owner, on):
            own = owner[batch]
            priced = self.solver.solve(rows_of(self.loads, own), on[batch], guess, to_beat_of(self.best)[own])
            for one_set in (np.flatnonzero(which[batch] == number) for number in range(len(rows))):
                winners = one_set[beats(take(priced, one_set), take(self.best, own[one_set]))]
                put(self.best, own[winners], take(priced, winners))
                won[own[winners]] = True
        self.is_own |= won
        return won

    def batches(self, owner: np.ndarray, on: np.ndarray) -> Iterator[tuple[np.ndarray, Temperatures]]:
        """Which sets to price together, with a guess of their temperatures.

        Two set points are dear to search. So the sets are screened, each row's most promising goes first, and
        the others follow only if they come near the best by then.
        """
        guess = take(self.centre, owner)
        if not is_nested(list(self.controls), self.free) or asked_in(self.loads).mode == Mode.FREE:
            yield np.arange(len(owner)), guess
            return

        def least_of(values: np.ndarray, start: Any) -> np.ndarray:
            np.fmin.at(least := start + np.zeros(len(self.open)), owner, values)
            return least[owner]

        power, plr = self.solver.at_guess(rows_of(self.loads, owner), on, guess)
        margin = np.where(self.is_own, AT_BEST_MARGIN, AT_GUESS_MARGIN)[owner]
        to_beat = least_of(power, np.where(self.is_own, to_beat_of(self.best), np.inf))
        rough, kept = np.full(len(owner), np.inf), np.flatnonzero(~(power > margin * to_beat))
        put((rough, guess), kept, self.solver.screen(rows_of(self.loads, owner[kept]), on[kept], plr[kept]))
        is_first = rough == least_of(rough, np.inf)
        for among in (is_first, ~is_first):
            if len(batch := np.flatnonzero(among & (rough < ROUGH_MARGIN * to_beat_of(self.best)[owner]))):
                yield batch, take(guess, batch)

    def allow_cycling(self) -> None:
        """A temperature may have been chosen only to shrink a set's least load to the demand, at any cost.

        Where demands are served, the set takes its cheapest one instead, if no set runs steadily there.
        """
        best = self.best
        plr_min = spans_of(self.model, self.loads.temperatures._replace(**best.controls), best.on).plr_min
        at_least = (best.status == Status.FEASIBLE) & (best.plr <= AT_LEAST * plr_min).all(1)
        if not len(rows := np.flatnonzero(at_least)):
            return
        part = rows_of(self.loads, rows)
        cycling = self.solver.solve(part, best.on[rows], take(best.controls, rows), may_cycle=True)
        there = self.solver.chillers_alone(at_temperatures(part, cycling.controls), self.limits.of_rows(rows))
        wins = (there.status == Status.CYCLING) & (cycling.power < best.power[rows])
        put(best, rows[wins], take(cycling, wins))


def is_new(on: Any, tried: list[Candidate]) -> np.ndarray:
    return np.all([(on != before).any(1) | ~where for before, where in tried], axis=0)


def beats(ours: Solution, theirs: Solution) -> np.ndarray:
    """As `infeasible="serve"` ranks them: by the cooling delivered, then by steady running, then by power."""
    better, level = ours.ok & ~theirs.ok, ours.ok & theirs.ok
    for our, their in ((ours.unmet, theirs.unmet), (-ours.duty, -theirs.duty), (ours.power, theirs.power)):
        tied = np.isclose(our, their, rtol=1e-9, atol=0)
        better, level = better | level & ~tied & (our < their), level & tied
    return np.asarray(better)
