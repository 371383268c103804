"""`solve_plant`: chillers, loads and set points together, in plain JAX."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import jax
import jax.numpy as jnp

from cnojax.backends.modes import usual_modes
from cnojax.dispatch import (
    DEFAULT_SOLVER,
    INFEASIBLE_CHOICES,
    check_choice,
    check_solver,
    insisting,
    solve_batch,
)
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.inventory import sized
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    check_needs,
    circuit_of,
    controls_of,
    holding,
    inputs_for,
    is_coupled,
    plant_at,
)
from cnojax.operation.balance import lowest_of
from cnojax.operation.loading import with_plant_power
from cnojax.operation.search.solve import harmless, search
from cnojax.plant import as_floats, library_of
from cnojax.runtime.batching import as_counts, as_flags, line_up_options, merge, pad
from cnojax.series.conditions import Conditions
from cnojax.series.limits import Limits
from cnojax.solution import Solution
from cnojax.solvers.settings import CNO, BranchAndBound


@usual_modes()
def solve_plant(
    model: PlantModel,
    demands: Any,
    chilled_water: Any = None,
    condenser: Any = None,
    dry_bulb: Any = None,
    wet_bulb: Any = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    max_on: Any = None,
    min_on: Any = 0,
    available: Any = True,
    must_run: Any = False,
    split: Literal["free", "proportional"] = "free",
    solver: CNO | BranchAndBound | None = None,
    infeasible: Literal["flag", "serve", "raise"] = "flag",
    key: Any = None,
) -> Solution:
    """The whole plant's least power for each case: its chillers, their loads and any optimal set point.

    It works under `jit`, `vmap`, `scan` and `grad`, by the demands, the temperatures and the model's floats.
    With chillers alone it is `solve_batch`, with its proof. A tower or a `Component` couples them, and the
    whole plant's search then takes over. A dispatch is then FEASIBLE, and a demand that is not met is
    NOT_FOUND, unless it is proven INFEASIBLE.

    Args:
        model: From `read_plant`, perhaps `with_tower`.
        demands: In the model's unit. Their axes and the temperatures' line up from the left.
        chilled_water, dry_bulb, wet_bulb: In °C.
        condenser: The entering water. With a tower it is the set point, in place of the model's own.
        inputs: What a `Component` reads, by name. Each lines up with the cases as a temperature does.
        max_on, min_on, available, must_run, split, infeasible, key: As for `solve_batch`.
        solver: For chillers that nothing couples. By default, `CNO()`.

    Returns:
        A solution whose `end_uses` sum to its `power`, and whose `controls` has the set points in °C.
    """
    if not isinstance(model, PlantModel):
        raise TypeError(
            f"model must be a cnojax.PlantModel, not {model!r:.60}. For a Plant, use solve_batch."
        )
    check_choice("split", split, ("free", "proportional"))
    check_choice("infeasible", infeasible, INFEASIBLE_CHOICES)
    given = Conditions(chilled_water, condenser, dry_bulb, wet_bulb)
    model, chillers = holding(sized(model), given.known), len(model.chillers)
    check_needs(model, given)
    solver = DEFAULT_SOLVER if solver is None else solver
    check_solver(solver)
    limits = Limits(
        as_counts("max_on", chillers if max_on is None else max_on),
        as_counts("min_on", min_on),
        as_flags("available", available, chillers),
        as_flags("must_run", must_run, chillers),
        split,
    )
    asked, conditions = lined_up(demands, given, inputs_for(model, inputs), limits, key)
    if is_coupled(model):
        solution = insisting(infeasible, search(model, asked, conditions, limits, infeasible == "serve"))
        return dataclasses.replace(solution, _names=model.names)
    (demand, *_), conditions, valid = harmless(asked, conditions)

    def solve(demand: Any) -> Solution:
        set_points = lowest_of(controls_of(model, Circuit(demand), conditions))
        circuit = circuit_of(model, Circuit(demand), seen := conditions._replace(**set_points))
        load = library_of(circuit.load, valid).where(valid, circuit.load, jnp.nan)
        options: dict = {"solver": solver, "infeasible": infeasible, "key": key, **limits._asdict()}
        return with_plant_power(
            model, solve_batch(plant_at(model, seen), load, **options), seen, set_points, circuit
        )

    if not model.components:
        return dataclasses.replace(solve(demand), _names=model.names)
    solution, slopes = jax.jvp(solve, (demand := jnp.asarray(demand, float),), (jnp.ones_like(demand),))
    marginal_power = jnp.where(solution.ok, slopes.power, jnp.nan)
    return dataclasses.replace(solution, marginal_power=marginal_power, _names=model.names)


def lined_up(
    demands: Any, given: Conditions, inputs: dict[str, Any], limits: Limits, key: Any
) -> tuple[Circuit, Conditions]:
    """The demands, the inputs and the temperatures in the batch's shape."""
    labels = {name: f"inputs[{name!r}]" for name in inputs}
    named = {"demands": demands} | given.known | {labels[name]: values for name, values in inputs.items()}
    arrays = {name: as_floats(name, values) for name, values in named.items()}
    batch = (1,) * (rank := max(values.ndim for values in arrays.values()))
    for name, values in arrays.items():
        if (merged := merge(batch, pad(values.shape, rank))) is None:
            raise ValueError(
                f"{name} has the shape {list(values.shape)}, but the cases have {list(batch)}. Give one "
                "value, or one for each case. Batch axes line up from the left."
            )
        batch = merged
    batch, xp = (
        line_up_options(batch, limits.available.shape[-1], *limits[:-1], key)[1],
        library_of(*arrays.values()),
    )
    arrays = {
        name: xp.broadcast_to(values.reshape(pad(values.shape, rank)), batch)
        for name, values in arrays.items()
    }
    asked = Circuit(arrays["demands"], inputs={name: arrays[label] for name, label in labels.items()})
    return asked, Conditions(**{name: arrays[name] for name in given.known})
