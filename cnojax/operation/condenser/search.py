"""The choice of chillers in a plant with a tower. The set changes the tower's flow, so it is searched for."""

import dataclasses
from typing import Any

import jax
import numpy as np

from cnojax.dispatch import DEFAULT_SOLVER, check_choice
from cnojax.equipment.model import PlantModel, plant_at
from cnojax.operation.condenser.balance import loop_of, set_points
from cnojax.operation.condenser.given_sets import put, solve_chillers, solve_sets, take
from cnojax.operation.condenser.system import solve_tower
from cnojax.operation.loads import Loads, Rows, at_condenser, rows_of
from cnojax.operation.sets import SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.runtime.batching import as_counts, as_flags
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import CNO, BranchAndBound

FEW_SETS = 32  # up to this many, counted by model, every set is priced
# A larger plant tries the chillers' own optimum with the water so many K warmer, and with each chiller's
# flow charged at so many times the fan's power for a unit of flow.
TRIALS, ROUNDS = ((0, 0), (0, 1), (0, 4), (-1.5, 1), (1.5, 1), (4, 1)), 3
USUAL_APPROACH = 4.0  # K, for a first guess


def solve_with_tower(
    model: PlantModel,
    loads: Loads,
    *,
    split: str = "free",
    infeasible: str = "flag",
    solver: CNO | BranchAndBound = DEFAULT_SOLVER,
    key: Any = None,
    **limits: Any,
) -> Solution:
    """The least power with the fan, under the model's set point. It takes `solve_batch`'s options.

    For the best set point the networks of `solve_system` choose first, if the solver has them and the
    split is free. Their set then meets the same rivals as a fixed set point's would.
    """
    check_choice("infeasible", infeasible, ("flag", "serve"))
    loop, limits = loop_of(model), limits_by_row(limits, len(loads.demand), len(model.names))
    assert loads.wet_bulb is not None
    guess = set_points(model, loads)
    guess = np.maximum(guess, loads.wet_bulb + USUAL_APPROACH) if loop.is_optimal else guess
    first = solve_chillers(model, at_condenser(loads, guess), split, **limits)
    valid = first.ok & np.isfinite(guess)
    loads, on = dataclasses.replace(loads, demand=np.where(valid, loads.demand, np.nan)), np.asarray(first.on)
    if loop.is_optimal and split == "free" and isinstance(solver, CNO):
        found = by_networks(model, loads, limits, solver=solver, key=key)
        on = np.where(found.ok[:, None], found.on, on)
        guess = np.where(found.ok, found.controls["condenser"], guess)
    contest = Contest(model, loads, split, limits, on, guess)
    contest.settle(np.asarray(first.on))
    status = np.where(first.ok, contest.best.status, first.status)
    if infeasible == "flag":
        status[np.isin(status, [Status.UNMET, Status.CYCLING])] = Status.INFEASIBLE
    return flagged(contest.best, status)


def by_networks(model: PlantModel, loads: Loads, limits: dict[str, np.ndarray], **options: Any) -> Solution:
    # Limits on the count add constraints to the networks, so those that cannot bind are left out.
    binds = (limits["min_on"] > 0).any() or (limits["max_on"] < len(model.names)).any()
    options |= {name: values for name, values in limits.items() if binds or values.ndim == 2}
    options |= {"chilled_water": loads.chilled_water, "dry_bulb": loads.dry_bulb}
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, solve_tower(model, loads.demand, loads.wet_bulb, **options))


def limits_by_row(given: dict[str, Any], rows: int, chillers: int) -> dict[str, np.ndarray]:
    usual = {"min_on": 0, "max_on": chillers, "available": True, "must_run": False}
    given = {name: value for name, value in given.items() if value is not None}
    if others := sorted(given.keys() - usual):
        raise ValueError(
            f"A plant with a tower takes no {others[0]}. For a term of your own, use solve_system."
        )
    given = usual | given
    counts = {name: np.broadcast_to(as_counts(name, given[name]), rows) for name in ("min_on", "max_on")}
    flags = {name: as_flags(name, given[name], chillers) for name in ("available", "must_run")}
    return counts | {name: np.broadcast_to(value, (rows, chillers)) for name, value in flags.items()}


def flagged(solution: Solution, status: np.ndarray) -> Solution:
    """With these statuses, and nothing in the rows that they leave without a dispatch."""
    lost = np.isin(status, [Status.INFEASIBLE, Status.NOT_FOUND, Status.INVALID])
    for values in (solution.on, solution.plr, solution.load, solution.chiller_power, solution.unmet):
        values[lost] = 0
    for values in (solution.power, solution.lower_bound, solution.gap, *solution.controls.values()):
        values[lost] = np.nan
    solution.duty[lost] = 1
    return dataclasses.replace(solution, status=status, ok=~lost)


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
        rivals = [chillers_own]
        for _ in range(ROUNDS):
            if self.open.any():
                self.open, rivals = self.challenge([*rivals, *self.nearby_optima()]), []

    def every_likely_set(self, sets: np.ndarray) -> list[np.ndarray]:
        """Each set where it keeps the limits and may carry the load. Elsewhere the best stands in for it."""
        loads, limits, sums = self.loads, self.limits, SetSums(sets)
        coldest = set_points(self.model, loads)
        warmest = np.maximum(self.condenser + 2 * USUAL_APPROACH, coldest)
        least, most = np.inf, 0
        for condenser in np.linspace(coldest, warmest, 4):
            plant = rows_of_plant(
                plant_at(self.model, *at_condenser(loads, condenser).temperatures), slice(None)
            )
            least = np.minimum(least, sums.total(plant.capacity * plant.plr_min))
            most = np.maximum(most, sums.total(plant.capacity * plant.plr_max))
        demand, running = loads.demand[:, None], sets.sum(1)
        delivered = self.best.load.sum(1, keepdims=True)
        likely = (1.02 * most >= np.minimum(demand, delivered)) & (
            0.9 * least * self.best.duty[:, None] <= demand
        )
        likely &= (running >= limits["min_on"][:, None]) & (running <= limits["max_on"][:, None])
        likely &= (sums.total(1.0 * ~limits["available"]) == 0) & (limits["must_run"] @ ~sets.T == 0)
        return [np.where(rows[:, None], on, self.best.on) for on, rows in zip(sets, likely.T, strict=True)]

    def nearby_optima(self) -> list[np.ndarray]:
        rows, flow = np.flatnonzero(self.open), loop_of(self.model).flow
        part, limits = rows_of(self.loads, rows), {name: value[rows] for name, value in self.limits.items()}
        fan_for_flow = np.nan_to_num(self.best.controls["tower_kw"] / np.maximum(self.best.on @ flow, 1e-9))[
            rows
        ]
        rivals = []
        for warmer, charge in TRIALS:
            seen, surcharge = (
                at_condenser(part, self.condenser[rows] + warmer),
                charge * fan_for_flow[:, None] * flow,
            )
            found = solve_chillers(self.model, seen, self.split, surcharge, **limits)
            rivals.append(np.array(self.best.on))
            rivals[-1][rows[found.ok]] = found.on[found.ok]
        return rivals

    def challenge(self, rivals: list[np.ndarray]) -> np.ndarray:
        """Prices the sets that are new to their rows, and gives the rows in which one wins."""
        rows, sets, won = [], [], np.zeros(len(self.open), bool)
        for on in rivals:
            new = self.open & np.all([(on != before).any(1) for before in self.tried], axis=0)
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
            to_beat,
        )
        for rival in np.split(np.arange(len(owner)), np.cumsum(list(map(len, rows)))[:-1]):
            winners = rival[beats(take(priced, rival), take(self.best, owner[rival]))]
            put(self.best, owner[winners], take(priced, winners))
            won[owner[winners]] = True
        return won


def beats(ours: Solution, theirs: Solution) -> np.ndarray:
    """As `infeasible="serve"` ranks them: by the cooling delivered, then by steady running, then by power."""
    better, level = ours.ok & ~theirs.ok, ours.ok & theirs.ok
    for our, their in ((ours.unmet, theirs.unmet), (-ours.duty, -theirs.duty), (ours.power, theirs.power)):
        tied = np.isclose(our, their, rtol=1e-9, atol=0)
        better, level = better | level & ~tied & (our < their), level & tied
    return np.asarray(better)
