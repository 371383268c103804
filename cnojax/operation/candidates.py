"""Sets of chillers in contest. A set changes the tower's flow, so its own power does not tell its cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cnojax.equipment.model import PlantModel, plant_at, under_set_point
from cnojax.operation.balance import PENALTY, loop_of, set_points
from cnojax.operation.given_sets import put, solve_chillers, solve_sets, take, with_ratios
from cnojax.operation.loading import spans
from cnojax.operation.sets import SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.series.loads import Loads, Rows, at_condenser, rows_of
from cnojax.solution import Solution, Status

FEW_SETS = 32  # up to this many, counted by model, every set is priced
# A larger plant tries the chillers' own optimum at other temperatures, with each chiller's flow charged at so
# many times the fan's power for a unit of flow. NEAR is in K from the best water so far. FAR is in K above
# the wet bulb, since clamped curves can give a row two valleys.
NEAR = ((0, 0), (0, 1), (0, 4), (-1, 1), (1, 1))
FAR = ((1.5, 4), (3, 1), (4.5, 1), (6.5, 0), (10, 0), (20, 0))
ROUNDS, FINALISTS = 3, 2
AT_LEAST = 1.01  # of the least part-load ratio
LIKELY_RISE = 8.0  # K above the best set's water, at which another might still run


class Contest:
    """Each row's best set so far. Every set is priced once, at its own best loads and temperature."""

    def __init__(
        self, model: PlantModel, loads: Loads, split: str, limits: dict, on: np.ndarray, guess: Rows
    ) -> None:
        self.model, self.loads, self.split, self.limits = model, loads, split, limits
        self.best, self.tried = solve_sets(model, loads, on, split, guess), [on]
        self.open = np.isfinite(loads.demand) & (loads.demand > 0)

    @property
    def condenser(self) -> Rows:
        return self.best.controls["condenser"]

    def settle(self, chillers_own: np.ndarray) -> None:
        plant = rows_of_plant(
            plant_at(self.model, *at_condenser(self.loads, self.condenser).temperatures), slice(None)
        )
        traits = (loop_of(self.model).flow, self.limits["available"], self.limits["must_run"])
        groups = identical(*vars(plant).values(), *traits)
        if count_sets(groups) <= FEW_SETS:
            self.challenge([chillers_own, *self.every_likely_set(every_set(groups, len(self.model.names)))])
            return
        self.challenge([chillers_own])
        for turn in range(ROUNDS):
            trials = [(self.condenser + rise, charge) for rise, charge in NEAR]
            if not turn and loop_of(self.model).is_optimal:
                trials += [(np.asarray(self.loads.wet_bulb) + rise, charge) for rise, charge in FAR]
            if self.open.any():
                self.open = self.challenge(self.finalists(trials))

    def every_likely_set(self, sets: np.ndarray) -> list[np.ndarray]:
        """Each set where it keeps the limits and may carry the load. Elsewhere the best stands in for it."""
        loads, limits, sums = self.loads, self.limits, SetSums(sets)
        coldest, everyone = set_points(self.model, loads), np.ones_like(limits["available"])
        least, most = np.inf, 0
        for condenser in np.linspace(coldest, self.condenser + LIKELY_RISE, 4):
            size, plr_min, plr_max = np.nan_to_num(
                spans(self.model, at_condenser(loads, condenser), everyone)
            )
            least, most = (
                np.minimum(least, sums.total(size * plr_min)),
                np.maximum(most, sums.total(size * plr_max)),
            )
        demand, running = loads.demand[:, None], sets.sum(1)
        delivered = self.best.load.sum(1, keepdims=True)
        likely = (1.02 * most >= np.minimum(demand, delivered)) & (
            0.9 * least * self.best.duty[:, None] <= demand
        )
        likely &= (running >= limits["min_on"][:, None]) & (running <= limits["max_on"][:, None])
        likely &= (sums.total(1.0 * ~limits["available"]) == 0) & (limits["must_run"] @ ~sets.T == 0)
        return [np.where(rows[:, None], on, self.best.on) for on, rows in zip(sets, likely.T, strict=True)]

    def finalists(self, trials: Sequence[tuple[Rows, float]]) -> list[np.ndarray]:
        """Of the trials' new sets, those that do best at their trial's own set point."""
        loop, rows = loop_of(self.model), np.flatnonzero(self.open)
        part, limits = rows_of(self.loads, rows), {name: value[rows] for name, value in self.limits.items()}
        fan = np.nan_to_num(self.best.controls["tower_kw"] / np.maximum(self.best.on @ loop.flow, 1e-9))[rows]
        model = under_set_point(self.model, None) if loop.is_optimal else self.model
        sets, costs = [], []
        for condenser, charge in trials:
            warmest = np.maximum(loop.limits[1], self.condenser[rows])
            seen = at_condenser(part, np.clip(condenser[rows], set_points(self.model, part), warmest))
            found = solve_chillers(model, seen, self.split, charge * fan[:, None] * loop.flow, **limits)
            run = with_ratios(
                model, seen if loop.is_optimal else part, self.split, found.on, found.plr, found.duty < 1
            )
            cost = run.power + PENALTY * abs(run.load.sum(1) - part.demand)
            sets.append(found.on)
            costs.append(np.where(found.ok & is_new(found.on, [on[rows] for on in self.tried]), cost, np.inf))
        each, cost, finalists = np.array(sets), np.nan_to_num(costs, nan=np.inf, posinf=np.inf), []
        for _ in range(FINALISTS):
            chosen, any_left = each[cost.argmin(0), np.arange(len(rows))], np.isfinite(cost).any(0)
            cost[(each == chosen).all(-1)] = np.inf
            finalists.append(np.array(self.best.on))
            finalists[-1][rows[any_left]] = chosen[any_left]
        return finalists

    def challenge(self, rivals: list[np.ndarray]) -> np.ndarray:
        """Prices the sets that are new to their rows, and gives the rows in which one wins."""
        rows, sets, won = [], [], np.zeros(len(self.open), bool)
        for on in rivals:
            new = self.open & is_new(on, self.tried)
            rows.append(np.flatnonzero(new))
            sets.append(on[new])
            self.tried.append(on)
        if not len(owner := np.concatenate(rows)):
            return won
        to_beat = np.where(self.best.status == Status.FEASIBLE, self.best.power, np.inf)[owner]
        priced = solve_sets(
            self.model,
            rows_of(self.loads, owner),
            np.concatenate(sets),
            self.split,
            self.condenser[owner],
            rival=to_beat,
        )
        for rival in np.split(np.arange(len(owner)), np.cumsum(list(map(len, rows)))[:-1]):
            winners = rival[beats(take(priced, rival), take(self.best, owner[rival]))]
            put(self.best, owner[winners], take(priced, winners))
            won[owner[winners]] = True
        return won

    def allow_cycling(self) -> None:
        """The water may have been chosen only to shrink a set's least load to the demand, at any cost.

        Where demands are served, the set takes its cheapest water instead, if no set runs steadily there.
        """
        on = np.asarray(self.best.on)
        plr_min = spans(self.model, at_condenser(self.loads, self.condenser), on)[1]
        at_least = (self.best.status == Status.FEASIBLE) & (self.best.plr <= AT_LEAST * plr_min).all(1)
        if not len(rows := np.flatnonzero(at_least)):
            return
        part, limits = rows_of(self.loads, rows), {name: value[rows] for name, value in self.limits.items()}
        cycling = solve_sets(self.model, part, on[rows], self.split, self.condenser[rows], may_cycle=True)
        there = solve_chillers(
            self.model, at_condenser(part, cycling.controls["condenser"]), self.split, **limits
        )
        wins = (there.status == Status.CYCLING) & (cycling.power < self.best.power[rows])
        put(self.best, rows[wins], take(cycling, wins))


def is_new(on: Any, tried: list[np.ndarray]) -> np.ndarray:
    return np.all([(on != before).any(1) for before in tried], axis=0)


def beats(ours: Solution, theirs: Solution) -> np.ndarray:
    """As `infeasible="serve"` ranks them: by the cooling delivered, then by steady running, then by power."""
    better, level = ours.ok & ~theirs.ok, ours.ok & theirs.ok
    for our, their in ((ours.unmet, theirs.unmet), (-ours.duty, -theirs.duty), (ours.power, theirs.power)):
        tied = np.isclose(our, their, rtol=1e-9, atol=0)
        better, level = better | level & ~tied & (our < their), level & tied
    return np.asarray(better)
