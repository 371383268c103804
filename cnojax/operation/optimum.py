"""The optimum of each row of a series."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np

from cnojax.dispatch import (
    DEFAULT_SOLVER,
    INFEASIBLE_CHOICES,
    check_choice,
    check_solver,
    insisting,
    is_counted,
)
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import consumers, is_coupled, plant_at
from cnojax.operation.balance import at_chillers, controls_in, lowest_of, search_loads
from cnojax.operation.batches import Progress, in_slices, quietly, solve_exactly, suited_to
from cnojax.operation.loading import with_plant_power
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, limits_in, rows_of
from cnojax.solution import Solution
from cnojax.solvers.settings import BranchAndBound


def solve_loads(
    model: PlantModel, loads: Loads, *, on_progress: Progress = quietly, **options: Any
) -> Solution:
    """The optimum of each row at its temperatures and availability, in NumPy float64 arrays.

    It is `solve_plant` for a series: the same search, and the same answers.

    Args:
        model: From `read_plant`, or a `Plant`.
        loads: From `read_loads`, or a `Series` or a `DataFrame`.
        on_progress: Called with the number of rows that are done.
        **options: Those of `solve_batch`.
    """
    check_choice("infeasible", infeasible := options.get("infeasible", "flag"), INFEASIBLE_CHOICES)
    if infeasible == "raise":  # once for all rows, so that the error counts them from the first
        options["infeasible"] = "flag"
    loads = suited_to(model, loads)
    given = Limits(**{name: options.pop(name) for name in Limits._fields if name in options})
    limits = limits_in(loads, given, len(model.chillers))
    solve = solve_with_search if is_coupled(model) else solve_with_proof

    def solve_part(rows: slice) -> Solution:
        own = limits.of_rows(rows)
        if "extra_power" in options and not is_counted(given.max_on, given.min_on):
            own = own._replace(max_on=None, min_on=0)  # or the networks would carry them as constraints
        return solve(model, rows_of(loads, rows), own, **options_of_rows(options, len(loads.demand), rows))

    solution = in_slices(len(loads.demand), solve_part, on_progress)
    return insisting(infeasible, dataclasses.replace(solution, _names=model.names))


def served(model: PlantModel, loads: Loads, limits: Limits, on_progress: Progress = quietly) -> Solution:
    """As studies and plans take the optimum: without the networks, with every demand served."""
    options = {"infeasible": "serve", "solver": BranchAndBound(), **limits._asdict()}
    return solve_loads(model, loads, on_progress=on_progress, **options)


def solve_with_proof(model: PlantModel, loads: Loads, limits: Limits, **options: Any) -> Solution:
    set_points = lowest_of(controls_in(model, loads))
    seen, circuit = at_chillers(model, loads, set_points)
    found = solve_exactly(plant_at(model, seen.temperatures), seen.demand, **limits._asdict(), **options)
    solution = with_plant_power(model, found, seen.temperatures, set_points, circuit)
    if options.get("extra_power") is not None:
        solution.end_uses["extra"] = found.power - found.chiller_power.sum(1)
    if model.components:
        solution.marginal_power[:] = np.nan  # the chillers' is not the plant's
    return solution


def solve_with_search(
    model: PlantModel,
    loads: Loads,
    limits: Limits,
    infeasible: str = "flag",
    solver: Any = DEFAULT_SOLVER,
    key: Any = None,
    **others: Any,
) -> Solution:
    check_solver(solver)
    for name in (name for name, value in others.items() if value is not None):
        part = consumers(model)[-1].name.replace("_", " ")
        raise ValueError(
            f"A plant with a {part} takes no {name}. For power of your own, add a cnojax.Component."
        )
    return search_loads(model, loads, limits, infeasible == "serve")


def options_of_rows(options: dict[str, Any], count: int, rows: slice) -> dict[str, Any]:
    """Keys and extra arguments may have a value for each of `count` rows."""
    options = dict(options)
    key: Any = options.get("key")
    if np.ndim(key) > (getattr(key, "dtype", None) == np.uint32) and len(key) > 1:
        if len(key) != count:
            raise ValueError(f"key has {len(key):,} rows, but the loads have {count:,}.")
        options["key"] = as_array(key)[rows]
    if callable(extra_power := options.get("extra_power")):
        # What all rows share is closed over, or a vector as long as a part would be sliced.
        hourly, shared = eqx.partition(options.get("extra_args"), lambda v: np.shape(v)[:1] == (count,))
        options["extra_args"] = jax.tree.map(lambda values: as_array(values)[rows], hourly)
        options["extra_power"] = lambda plr, on, own: extra_power(
            plr, on, eqx.combine(own, jax.tree.map(as_operand, shared))
        )
    return options


def as_array(values: Any) -> Any:
    return values if isinstance(values, jax.Array) else np.asarray(values)


def as_operand(leaf: Any) -> Any:
    return jax.numpy.asarray(leaf) if eqx.is_array_like(leaf) else leaf
