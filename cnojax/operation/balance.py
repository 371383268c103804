"""The temperatures at which a way of loading the chillers and the components agree."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import NONE_CHOSEN, Control, Temperatures
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    Operation,
    circuit_of,
    controls_of,
    free_controls,
    inputs_for,
    tally,
    with_each,
    work_at,
)
from cnojax.operation.batches import in_slices, quietly
from cnojax.operation.loading import spans_of
from cnojax.operation.search.solve import search
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, Rows, at_temperatures, rows_of
from cnojax.solution import Solution

Shares = Float[np.ndarray, "rows n"]
# Gives each chiller's load, from the model, rows at their temperatures, and any columns of theirs.
Loading = Callable[..., Shares]

SETTLED = 1e-7  # K
TINY = 1e-9  # of cooling, so that no chiller running divides by zero
FREE_STEPS, MOST_STEPS = 10, 40


def follow(model: PlantModel, loads: Loads, loading: Loading, *columns: np.ndarray) -> Operation:
    """What the plant draws if `loading(model, rows, *columns)` gives each chiller's load.

    The loading is asked at each temperature that is tried, since capacity changes with it.
    """
    # An economiser with no rule runs whenever the tower's own set point allows.
    model = with_each(model, lambda each: each.unchosen() if isinstance(each, FreeCooling) else each)

    def operate(rows: slice) -> Operation:
        part, own = rows_of(loads, rows), take(columns, rows)
        operation = floated(model, part, loading, own, {})
        if free := free_controls(model):
            operation = floated(model, part, loading, own, best_set_points(model, part, operation, free))
        return operation

    with np.errstate(invalid="ignore"):
        return in_slices(len(loads.demand), operate, quietly)


def best_set_points(model: PlantModel, loads: Loads, operation: Operation, names: list[str]) -> Temperatures:
    """For the same chillers, near the same ratios."""
    on = operation.load > 0
    capacity = spans_of(model, loads.temperatures._replace(**operation.controls), on).capacity
    limits = Limits().running(on).by_row(*on.shape)
    best = search_loads(
        model, loads, limits, True, np.where(on, operation.load / np.where(on, capacity, 1), 0)
    )
    return {name: np.where(best.ok, best.controls[name], operation.controls[name]) for name in names}


def search_loads(
    model: PlantModel, loads: Loads, limits: Limits, serves: bool, ratios: Any = None
) -> Solution:
    """The whole plant's search, in NumPy's float64. `limits` has a value for each row."""
    inputs_for(model, loads.inputs)
    with jax.enable_x64(True):
        return search(model, asked_in(loads), loads.temperatures, limits, serves, ratios, on_host=True)


def lowest_of(controls: dict[str, Control]) -> dict[str, Rows]:
    return {name: control.low for name, control in controls.items()}


@dataclasses.dataclass(frozen=True, eq=False)
class Request(Loads):
    """Rows, with what a plan asks of the plant beside their demand. See `Circuit`."""

    stored: Any = 0.0


def asking(loads: Loads, **request: Any) -> Request:
    return Request(**vars(loads) | request)


def asked_in(loads: Loads) -> Circuit:
    if not isinstance(loads, Request):
        return Circuit(loads.demand, inputs=loads.inputs)
    return Circuit(loads.demand, loads.stored, inputs=loads.inputs)


def at_chillers(model: PlantModel, loads: Loads, temperatures: Temperatures) -> tuple[Loads, Circuit]:
    """The rows at these temperatures, with the load that is left for the chillers as their demand."""
    seen = at_temperatures(loads, temperatures)
    circuit = circuit_of(model, asked_in(seen), seen.temperatures)
    return asking(seen, demand=circuit.load, stored=0.0), circuit


def as_operated(loads: Loads, operation: Operation) -> Loads:
    """The same, for an operation that has been found."""
    asked = asked_in(seen := at_temperatures(loads, operation.controls))
    circuit = asked._replace(heat=operation.pump_heat, free_cooling=operation.free_cooling)
    return asking(seen, demand=circuit.load, stored=0.0)


def as_given(model: PlantModel, loads: Loads, load: Shares) -> Shares:
    return load.copy()


def as_shared(model: PlantModel, loads: Loads, on: np.ndarray, may_cycle: np.ndarray) -> Shares:
    """The chillers that are `on`, at the one ratio that comes nearest to the demand."""
    (capacity, plr_min, plr_max), demand = spans_of(model, loads.temperatures, on), loads.demand
    size = np.maximum(capacity.sum(1), TINY)
    plr = np.minimum(np.maximum(demand / size, plr_min.max(1)), np.where(on, plr_max, 1 / TINY).min(1))
    return capacity * np.where(may_cycle, np.minimum(plr, demand / size), plr)[:, None]


def controls_in(model: PlantModel, loads: Loads, chosen: Temperatures = NONE_CHOSEN) -> dict[str, Control]:
    """With a value for each row, in the order of the components."""
    controls, none = (
        controls_of(model, asked_in(loads), loads.temperatures, chosen),
        np.zeros(len(loads.demand)),
    )
    return {name: Control(*(values + none for values in control)) for name, control in controls.items()}


def take(tree: Any, rows: Any) -> Any:
    return jax.tree.map(lambda values: values[rows], tree)


def put(tree: Any, rows: Any, part: Any) -> None:
    for whole, values in zip(jax.tree.leaves(tree), jax.tree.leaves(part), strict=True):
        whole[rows] = values


def floated(
    model: PlantModel, loads: Loads, loading: Loading, columns: tuple, chosen: Temperatures
) -> Operation:
    """By fixed-point iteration, which is quick because the heat barely changes with the temperature.

    Each set point is its lowest, unless it is `chosen`.
    """
    set_points = lowest_of(controls_in(model, loads, chosen)) | dict(chosen)
    temperatures, rows = jax.tree.map(np.copy, set_points), np.arange(len(loads.demand))

    def trial_in(rows: Any) -> Operation:
        """The result's controls are what the components would send back."""
        seen, circuit = at_chillers(model, rows_of(loads, rows), take(temperatures, rows))
        load = loading(model, seen, *map(np.asfortranarray, take(columns, rows)))
        work = work_at(model, load, seen.temperatures, circuit)
        return tally(model, work, seen.temperatures, take(set_points, rows))

    operation = trial = trial_in(slice(None))
    for step in range(MOST_STEPS if temperatures else 0):
        # A rule may flip between two sets of chillers. The warmer water is then taken.
        rises = np.array([trial.controls[name] - values[rows] for name, values in temperatures.items()])
        moving = ((abs(rises) if step < FREE_STEPS else rises) > SETTLED).any(0)
        if not len(rows := rows[moving]):
            break
        put(temperatures, rows, take(trial.controls, moving))
        trial = trial_in(rows)
        put(operation, rows, trial)
    return operation._replace(controls=temperatures)
