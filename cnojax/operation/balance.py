"""The temperatures at which a way of loading the chillers and the components agree."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import CONDENSER_SIDE, NONE_CHOSEN, Control, Temperatures
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation, circuit_of, controls_of, free_controls, tally, work_at
from cnojax.operation.batches import in_slices, quietly
from cnojax.operation.loading import duty_of, spans_of, steady_loads
from cnojax.operation.nested import SEARCH, Effort, best_set_points, is_nested
from cnojax.series.loads import Loads, Rows, at_temperatures, rows_of

Shares = Float[np.ndarray, "rows n"]
# Gives each chiller's load, from the model, rows at their temperatures, and any columns of theirs.
Loading = Callable[..., Shares]

SETTLED = 1e-7  # K
FREE_STEPS, MOST_STEPS = 10, 40
# Shares of the way from the coldest water to the warmest. The second tells whether warmer water pays at all.
GRID = np.array([0, 1e-4, 0.06, 0.16, 0.3, 0.5, 0.75, 1])
GOLDEN, GOLDEN_STEPS = (np.sqrt(5) - 1) / 2, 16
PENALTY = 1e4  # kW, for a unit of cooling that is not delivered or a kelvin that cannot be held


def follow(model: PlantModel, loads: Loads, loading: Loading, *columns: np.ndarray) -> Operation:
    """What the plant draws if `loading(model, rows, *columns)` gives each chiller's load.

    The loading is asked at each temperature that is tried, since capacity changes with it.
    """
    whole, free = balance_of(model, loads, loading, *columns), free_controls(model)

    def operate(rows: slice) -> Operation:
        balance, chosen = whole.part(rows), {}
        if is_nested(list(whole.set_points), free):
            chosen = {free[0]: balance.searched(SEARCH, PENALTY)[1][free[0]]}
        controls = controls_in(model, balance.loads, chosen)
        balance = dataclasses.replace(balance, set_points=lowest_of(controls) | chosen)
        operation = balance.floated()
        for name in free[len(chosen) :]:
            balance = balance.holding(name, balance.cheapest(name, operation.controls, controls[name].high))
            operation = balance.floated()
        return operation

    with np.errstate(invalid="ignore"):
        return in_slices(len(loads.demand), operate, quietly)


def balance_of(model: PlantModel, loads: Loads, loading: Loading, *columns: np.ndarray) -> "Balance":
    return Balance(model, loads, loading, columns, lowest_of(controls_in(model, loads)))


def lowest_of(controls: dict[str, Control]) -> dict[str, Rows]:
    return {name: control.low for name, control in controls.items()}


@dataclasses.dataclass(frozen=True, eq=False)
class Request(Loads):
    """Rows, with what a search or a plan asks of the plant beside their demand. See `Circuit`."""

    stored: Any = 0.0
    mode: int = 0
    free_limit: Any = np.inf


def asking(loads: Loads, **request: Any) -> Request:
    return Request(**vars(loads) | request)


def asked_in(loads: Loads) -> Circuit:
    if not isinstance(loads, Request):
        return Circuit(loads.demand)
    return Circuit(loads.demand, loads.stored, int(loads.mode), loads.free_limit)


def at_chillers(
    model: PlantModel, loads: Loads, temperatures: Temperatures, upstream: Circuit | None = None
) -> tuple[Loads, Circuit]:
    """The rows at these temperatures, with the load that is left for the chillers as their demand."""
    seen = at_temperatures(loads, temperatures)
    circuit = circuit_of(model, upstream or asked_in(seen), seen.temperatures)
    return asking(seen, demand=circuit.load, stored=0.0), circuit


def as_operated(loads: Loads, operation: Operation) -> Loads:
    """The same, for an operation that has been found."""
    asked = asked_in(seen := at_temperatures(loads, operation.controls))
    circuit = asked._replace(heat=operation.pump_heat, free_cooling=operation.free_cooling)
    return asking(seen, demand=circuit.load, stored=0.0)


def as_given(model: PlantModel, loads: Loads, load: Shares) -> Shares:
    return load.copy()


def as_shared(
    model: PlantModel, loads: Loads, on: np.ndarray, may_cycle: np.ndarray, plr: Shares | None = None
) -> Shares:
    """The chillers that are `on`, near these ratios or else at one."""
    load = steady_loads(spans_of(model, loads.temperatures, on), loads.demand, plr)
    return load * duty_of(load, loads.demand, may_cycle)[:, None]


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


@dataclasses.dataclass(frozen=True)
class Balance:
    """One `Loading` over some rows, under a set point for each control."""

    model: PlantModel
    loads: Loads
    loading: Loading
    columns: tuple[np.ndarray, ...]
    set_points: dict[str, Rows]
    upstream: dict[str, Any] = dataclasses.field(default_factory=dict)

    def part(self, rows: np.ndarray | slice) -> "Balance":
        columns = tuple(np.asfortranarray(column[rows]) for column in self.columns)
        return Balance(
            self.model, rows_of(self.loads, rows), self.loading, columns, take(self.set_points, rows)
        )

    def holding(self, name: str, set_point: Rows) -> "Balance":
        return dataclasses.replace(self, set_points=self.set_points | {name: set_point})

    def trial(self, temperatures: Temperatures) -> Operation:
        """The chillers at these temperatures. The result's are what the components would send them back."""
        return self.tried(temperatures, self.set_points)[0]

    def tried(self, temperatures: Temperatures, set_points: Temperatures) -> tuple[Operation, Circuit]:
        # The coil is dear, and a search of the condenser water passes the same chilled water again and again.
        water = temperatures.get("chilled_water")
        if water is not None and not np.array_equal(self.upstream.get("water", ()), water, equal_nan=True):
            conditions = self.loads.temperatures._replace(chilled_water=water)
            circuit = circuit_of(self.model, asked_in(self.loads), conditions, CONDENSER_SIDE)
            self.upstream.update(water=water.copy(), circuit=circuit)
        seen, circuit = at_chillers(self.model, self.loads, temperatures, self.upstream.get("circuit"))
        work = work_at(self.model, self.loading(self.model, seen, *self.columns), seen.temperatures, circuit)
        return tally(self.model, work, seen.temperatures, set_points), circuit

    def searched(self, effort: Effort, penalty: float) -> tuple[Rows, Temperatures]:
        def trial(temperatures: Temperatures, set_points: Temperatures) -> tuple[Rows, Temperatures]:
            found, circuit = self.tried(temperatures, set_points)
            floats = sum(
                np.maximum(found.controls[name] - v - SETTLED, 0) for name, v in temperatures.items()
            )
            missed = abs(found.load.sum(1) - circuit.load)
            return found.power + penalty * missed + PENALTY * (floats + circuit.breach), found.controls

        controls_at = functools.partial(controls_in, self.model, self.loads)
        return best_set_points(trial, controls_at, free_controls(self.model), effort)

    def floated(self) -> Operation:
        """By fixed-point iteration, which is quick because the heat barely changes with the temperature."""
        temperatures, rows = jax.tree.map(np.copy, self.set_points), np.arange(len(self.loads.demand))
        operation = trial = self.trial(temperatures)
        for step in range(MOST_STEPS if temperatures else 0):
            # A rule may flip between two sets of chillers. The warmer water is then taken.
            rises = np.array([trial.controls[name] - values[rows] for name, values in temperatures.items()])
            moving = ((abs(rises) if step < FREE_STEPS else rises) > SETTLED).any(0)
            if not len(rows := rows[moving]):
                break
            put(temperatures, rows, take(trial.controls, moving))
            put(operation, rows, trial := self.part(rows).trial(take(temperatures, rows)))
        return operation._replace(controls=temperatures)

    def cost(self, name: str, others: Temperatures, set_point: Rows) -> Rows:
        """The power at this set point, with a penalty unless the load is met and the set point is held."""
        trial, circuit = self.tried({**others, name: set_point}, self.set_points | {name: set_point})
        missed, floats = abs(trial.load.sum(1) - circuit.load), trial.controls[name] - set_point - SETTLED
        return np.nan_to_num(trial.power + PENALTY * (missed + np.maximum(floats, 0)), nan=np.inf)

    def cheapest(self, name: str, coldest: Temperatures, warmest: Rows) -> Rows:
        """The best set point from the coldest that can be held: a coarse grid, then golden sections."""
        grid = coldest[name] + GRID[:, None] * np.maximum(warmest - coldest[name], 0)
        costs = np.array([self.cost(name, coldest, set_point) for set_point in grid])
        best = costs.argmin(0)
        chosen, rows = np.choose(best, grid), np.flatnonzero(best > 0)
        if len(rows):
            ends = (grid[np.clip(best[rows] + side, 0, len(GRID) - 1), rows] for side in (-1, 1))
            cost = functools.partial(self.part(rows).cost, name, take(coldest, rows))
            inner, at_inner = golden_section(cost, *ends)
            chosen[rows] = np.where(at_inner < costs[best[rows], rows], inner, chosen[rows])
        return chosen


def golden_section(cost: Callable[[Rows], Rows], near: Rows, far: Rows) -> tuple[Rows, Rows]:
    """The least point that is found between two ends in each row, and its cost."""
    inner = far + GOLDEN * (near - far)
    at_inner = cost(inner)
    for _ in range(GOLDEN_STEPS):
        # `inner` lies nearer to `near`, which may be either end, so the probe goes towards `far`.
        at_probe = cost(probe := near + far - inner)
        wins = at_probe < at_inner
        near, far = np.where(wins, inner, probe), np.where(wins, far, near)
        inner, at_inner = np.where(wins, probe, inner), np.minimum(at_probe, at_inner)
    return inner, at_inner
