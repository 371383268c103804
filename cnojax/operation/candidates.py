"""The optimum of a series where components couple the chillers: candidate sets, each at its own best."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from cnojax.equipment.component import Control, Temperatures
from cnojax.equipment.model import free_controls, holding, plant_at
from cnojax.operation.balance import PENALTY, controls_in, put, take
from cnojax.operation.given_sets import SetSolver
from cnojax.operation.loading import running_charges, spans_of
from cnojax.operation.sets import SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.plant import library_of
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
USUAL_APPROACH = 4.0  # K, for a first guess
LIKELY_RISE = 8.0  # K above the best set's temperatures, at which another might still run
LIKELY_RANGE = 0.9, 1.02  # widens a set's range of loads, which is only sampled at a few temperatures
AT_LEAST = 1.01  # of the least part-load ratio


def solve_coupled(solver: SetSolver, loads: Loads, limits: Limits, serve: bool) -> Solution:
    """The least power of the whole plant. `limits` has a value for each row."""
    guess = first_guess(controls_in(solver.model, loads), free_controls(solver.model))
    first = solver.chillers_alone(at_temperatures(loads, guess), limits)
    loads = dataclasses.replace(loads, demand=np.where(first.ok, loads.demand, np.nan))
    search = SetSearch(solver, loads, limits, np.asarray(first.on), guess)
    search.try_candidates()
    if serve and free_controls(solver.model):
        search.allow_cycling()

    best, status = search.best, np.where(first.ok, search.best.status, first.status)
    if not serve:
        status[np.isin(status, [Status.UNMET, Status.CYCLING])] = Status.INFEASIBLE
    lost = np.isin(status, [Status.INFEASIBLE, Status.NOT_FOUND, Status.INVALID])
    for values in (best.on, best.plr, best.load, best.chiller_power, best.unmet):
        values[lost] = 0
    for values in jax.tree.leaves((best.power, best.lower_bound, best.gap, best.controls, best.end_uses)):
        values[lost] = np.nan
    return dataclasses.replace(best, status=status, ok=~lost, duty=np.where(lost, 1, best.duty))


def first_guess(controls: dict[str, Control], free: Sequence[str]) -> dict[str, Any]:
    return {
        name: library_of(low).maximum(low, asked + USUAL_APPROACH) if name in free else low
        for name, (asked, low, _) in controls.items()
    }


class SetSearch:
    """Each row's best set so far. Every set is priced once, at its own best loads and temperatures."""

    def __init__(
        self, solver: SetSolver, loads: Loads, limits: Limits, on: np.ndarray, guess: Temperatures
    ) -> None:
        self.solver, self.model, self.loads, self.limits = solver, solver.model, loads, limits
        self.controls, self.free = controls_in(self.model, loads), free_controls(self.model)
        self.best: Any = solver.solve(loads, on, guess)
        self.tried, self.open = [on], np.isfinite(loads.demand) & (loads.demand > 0)

    def try_candidates(self) -> None:
        plant = plant_at(self.model, self.loads.temperatures._replace(**self.best.controls))
        chillers = len(self.model.chillers)
        by_chiller = [
            leaf for leaf in jax.tree.leaves(self.model.components) if np.shape(leaf) == (chillers,)
        ]
        traits = vars(rows_of_plant(plant, slice(None))).values()
        groups = identical(*traits, *map(np.asarray, by_chiller), self.limits.available, self.limits.must_run)
        if count_sets(groups) <= FEW_SETS:
            self.price(self.where_likely(every_set(groups, chillers)))
            return
        for turn in range(ROUNDS):
            best = self.best.controls
            trials = [({name: best[name] + rise for name in best}, charge) for rise, charge in NEAR]
            for name in self.free if not turn else ():
                trials += [(best | {name: self.controls[name].asked + rise}, charge) for rise, charge in FAR]
            if self.open.any():
                self.open = self.price(self.finalists(trials))

    def where_likely(self, sets: np.ndarray) -> list[np.ndarray]:
        """Each set where it keeps the limits and may carry the load. Elsewhere the best stands in for it."""
        limits, sums, least, most = self.limits, SetSums(sets), np.inf, 0
        for way in np.linspace(0, 1, 4):
            tried = {
                name: (1 - way) * control.low + way * (self.best.controls[name] + LIKELY_RISE)
                for name, control in self.controls.items()
            }
            spans = spans_of(
                self.model, self.loads.temperatures._replace(**tried), np.ones_like(limits.available)
            )
            capacity, plr_min, plr_max = np.nan_to_num(spans)
            least = np.minimum(least, LIKELY_RANGE[0] * sums.total(capacity * plr_min))
            most = np.maximum(most, LIKELY_RANGE[1] * sums.total(capacity * plr_max))
        demand, delivered, running = self.loads.demand[:, None], self.best.load.sum(1)[:, None], sets.sum(1)
        likely = (most >= np.minimum(demand, delivered)) & (least * self.best.duty[:, None] <= demand)
        likely &= (running >= limits.min_on[:, None]) & (running <= limits.max_on[:, None])
        likely &= (sums.total(1.0 * ~limits.available) == 0) & (limits.must_run @ ~sets.T == 0)
        return [np.where(rows[:, None], on, self.best.on) for on, rows in zip(sets, likely.T, strict=True)]

    def finalists(self, trials: Sequence[tuple[Temperatures, float]]) -> list[np.ndarray]:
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
                    seen[name], np.maximum(self.controls[name].high[rows], best.controls[name])
                )
            found = self.solver.chillers_alone(at_temperatures(part, seen), limits, times * charges)
            set_points = at_temperatures(part, {name: seen[name] for name in self.free})
            load, power, *_ = held.settled(set_points, found.on, found.plr, found.duty < 1)
            cost = power + PENALTY * abs(load.sum(1) - part.demand)
            sets.append(found.on)
            costs.append(np.where(found.ok & is_new(found.on, tried), cost, np.inf))
        each, cost, finalists = np.array(sets), np.nan_to_num(costs, nan=np.inf, posinf=np.inf), []
        for _ in range(FINALISTS):
            chosen, any_left = each[cost.argmin(0), np.arange(len(rows))], np.isfinite(cost).any(0)
            cost[(each == chosen).all(-1)] = np.inf
            finalists.append(np.array(self.best.on))
            finalists[-1][rows[any_left]] = chosen[any_left]
        return finalists

    def price(self, candidates: list[np.ndarray]) -> np.ndarray:
        """Prices the sets that are new to their rows in one batch, and gives the rows in which one wins."""
        rows, sets, won = [], [], np.zeros(len(self.open), bool)
        for on in candidates:
            rows.append(np.flatnonzero(self.open & is_new(on, self.tried)))
            sets.append(on[rows[-1]])
            self.tried.append(on)
        if not len(owner := np.concatenate(rows)):
            return won
        to_beat = np.where(self.best.status == Status.FEASIBLE, self.best.power, np.inf)[owner]
        guess = take(self.best.controls, owner)
        priced = self.solver.solve(rows_of(self.loads, owner), np.concatenate(sets), guess, to_beat)
        for one_set in np.split(np.arange(len(owner)), np.cumsum(list(map(len, rows)))[:-1]):
            winners = one_set[beats(take(priced, one_set), take(self.best, owner[one_set]))]
            put(self.best, owner[winners], take(priced, winners))
            won[owner[winners]] = True
        return won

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


def is_new(on: Any, tried: list[np.ndarray]) -> np.ndarray:
    return np.all([(on != before).any(1) for before in tried], axis=0)


def beats(ours: Solution, theirs: Solution) -> np.ndarray:
    """As `infeasible="serve"` ranks them: by the cooling delivered, then by steady running, then by power."""
    better, level = ours.ok & ~theirs.ok, ours.ok & theirs.ok
    for our, their in ((ours.unmet, theirs.unmet), (-ours.duty, -theirs.duty), (ours.power, theirs.power)):
        tied = np.isclose(our, their, rtol=1e-9, atol=0)
        better, level = better | level & ~tied & (our < their), level & tied
    return np.asarray(better)
