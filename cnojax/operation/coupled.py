"""The optimum of a plant with a tower: a first choice of chillers, and then a contest."""

import dataclasses
from typing import Any

import jax
import numpy as np

from cnojax.dispatch import DEFAULT_SOLVER, check_choice
from cnojax.equipment.model import PlantModel
from cnojax.operation.balance import loop_of, set_points
from cnojax.operation.candidates import Contest
from cnojax.operation.given_sets import solve_chillers
from cnojax.operation.whole_plant import solve_tower
from cnojax.runtime.batching import as_counts, as_flags
from cnojax.series.loads import Loads, at_condenser
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import CNO, BranchAndBound

BRIEF_NETWORKS, BRIEF_ROUNDS = 4, 1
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
        found = by_networks(model, loads, limits, solver=brief(solver), key=key)
        on = np.where(found.ok[:, None], found.on, on)
        guess = np.where(found.ok, found.controls["condenser"], guess)
    contest = Contest(model, loads, split, limits, on, guess)
    contest.settle(np.asarray(first.on))
    if infeasible == "serve" and loop.is_optimal:
        contest.allow_cycling()
    status = np.where(first.ok, contest.best.status, first.status)
    if infeasible == "flag":
        status[np.isin(status, [Status.UNMET, Status.CYCLING])] = Status.INFEASIBLE
    return flagged(contest.best, status)


def brief(solver: CNO) -> CNO:
    """The contest mends a miss, as a proof would, so the search is short unless it is asked to be long."""
    if not solver.certify or solver.patience is not None or solver.max_rounds is not None:
        return solver
    networks = solver.networks or BRIEF_NETWORKS
    return dataclasses.replace(solver, networks=networks, max_rounds=BRIEF_ROUNDS, patience=0)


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
