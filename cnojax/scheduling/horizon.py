"""The arguments of `schedule`, checked and brought to one shape."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from cnojax.operation.batches import parts_of_rows, solve_exactly
from cnojax.operation.loading import operation_of
from cnojax.plant import Plant, as_floats
from cnojax.runtime.batching import as_counts, as_flags
from cnojax.series.limits import Limits, shaped
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import BranchAndBound

MOST_SECONDS = 120  # for one linear programme, after which a plan does without it and has a weaker bound
MAX_STEPS = 110_000


class ScheduleError(ValueError):
    """A horizon that cannot be met. `step` is the first that fails, counted from 0, and `cause` is why."""

    def __init__(self, step: int, cause: str) -> None:
        super().__init__(step, cause)
        self.step, self.cause = step, cause

    def __str__(self) -> str:
        return f"The schedule fails at step {self.step}, counting from 0: {self.cause}"


# From some steps, their limits and the cooling that is to be made in each, to the whole plant's dispatch.
WholePlant = Callable[[np.ndarray, Limits, np.ndarray], Solution]


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays are `[T]`, `[T, n]` or `[n]`. The plant is `[n]` or `[T, n]`.

    Attributes:
        locked: For how many steps each chiller must stay as it is at the start.
        reserve: The least that a tank ends with, if charging can reach it. By default, its first level.
        whole_plant: For a plant with components, its optimum. `plant` then only estimates a set's cost.
        pump_heat, free_cooling: Of its best dispatch in each step. The demand includes the first.
    """

    plant: Plant
    demand: np.ndarray
    price: np.ndarray
    min_on: np.ndarray
    max_on: np.ndarray
    available: np.ndarray
    must_run: np.ndarray
    min_up: np.ndarray
    min_down: np.ndarray
    start_cost: np.ndarray
    initially_on: np.ndarray
    locked: np.ndarray
    split: str
    reserve: float | None = None
    whole_plant: WholePlant | None = None
    pump_heat: Any = 0.0
    free_cooling: Any = 0.0

    def first(self, steps: int) -> "Horizon":
        by_step = ("demand", "price", "min_on", "max_on", "available", "must_run")
        by_step += ("pump_heat", "free_cooling") if self.whole_plant else ()
        cut: dict[str, Any] = {name: getattr(self, name)[:steps] for name in by_step}
        return dataclasses.replace(self, plant=self.plant_in(slice(steps)), **cut)

    def plant_in(self, steps: Any) -> Plant:
        return jax.tree.map(lambda values: values[steps] if values.ndim == 2 else values, self.plant)

    @property
    def links_steps(self) -> bool:
        """Whether what runs in one step bears on the next."""
        return bool(
            max(self.min_up.max(), self.min_down.max()) > 1 or self.start_cost.any() or self.locked.any()
        )

    def solve(self, steps: np.ndarray, on: np.ndarray | None = None, loads: Any = None) -> Solution:
        """The optimum of these steps, always served: with exactly the chillers `on`, or else with any.

        `loads` take the place of the steps' demands.
        """
        loads = self.demand[steps] if loads is None else loads
        return self.in_batches(steps, on, loads, lambda solution: solution)

    def made(self, solution: Solution, steps: Any = slice(None)) -> np.ndarray:
        """What a dispatch delivers, as the horizon's demand counts it."""
        if self.whole_plant is None:
            return np.asarray(solution.load.sum(1))
        return operation_of(solution).delivered + self.pump_heat[steps]

    def power_at(self, steps: np.ndarray, on: np.ndarray, loads: np.ndarray) -> np.ndarray:
        return self.in_batches(steps, on, loads, lambda solution: np.nan_to_num(solution.power))

    def in_batches(self, steps: np.ndarray, on: np.ndarray | None, loads: np.ndarray, keep: Callable) -> Any:
        """What `keep` takes from the solution. A planner takes the whole plant's power for its bound."""
        parts, every = [], Limits(*(getattr(self, name) for name in Limits._fields))
        for rows in parts_of_rows(np.arange(len(steps))):
            limits = every.of_rows(steps[rows]) if on is None else every.running(on[rows])
            if self.whole_plant:
                found = self.whole_plant(steps[rows], limits, loads[rows])
                found = dataclasses.replace(found, lower_bound=found.power)
            else:
                options = {"infeasible": "serve", "solver": BranchAndBound(), **limits._asdict()}
                found = solve_exactly(self.plant_in(steps[rows]), loads[rows], **options)
            parts.append(keep(found))
        return jax.tree.map(lambda *values: np.concatenate(values), *parts)

    def chillers_alone(self) -> "Horizon":
        """An estimate that is quick to solve: the chillers, with the load that free cooling leaves them."""
        demand = np.where(self.demand > 0, np.maximum(self.demand - self.free_cooling, 0), self.demand)
        return dataclasses.replace(self, demand=demand, whole_plant=None)

    def with_locks_as_limits(self) -> "Horizon":
        is_locked = np.arange(len(self.demand))[:, None] < self.locked
        available, must_run = (
            self.available & ~(is_locked & ~self.initially_on),
            self.must_run | (is_locked & self.initially_on),
        )
        return dataclasses.replace(self, available=available, must_run=must_run)

    def failure(self, hourly: Solution, step: int) -> ScheduleError:
        """Why that step has no steady dispatch."""
        demand, load = self.demand[step], float(np.sum(self.plant_in(step).capacity * hourly.plr[step]))
        load += 0 if hourly.free_cooling is None else hourly.free_cooling[step]
        mend = ' `infeasible="serve"` would carry on.'
        causes = {
            Status.UNMET: f"its demand of {demand:g} is more than the {load:g} that the plant can "
            f"deliver.{mend}",
            Status.CYCLING: (
                f"no set of chillers runs steadily at its demand of {demand:g}; the next load up is "
                f"{load:g}.{mend}"
            ),
            Status.INVALID: f"its demand is {demand:g}, which is not valid, or a chiller is unsound "
            f"in it.{mend}",
            Status.INFEASIBLE: "its limits on which chillers run, and on how many, contradict each other.",
        }
        cause = causes.get(
            Status(hourly.status[step]), "no dispatch for it was found within the solver's budget."
        )
        return ScheduleError(step, cause)

    def starts(self, on: np.ndarray) -> np.ndarray:
        return (on & ~np.vstack([self.initially_on, on[:-1]])).sum(0)

    def bans(self) -> tuple[np.ndarray, np.ndarray]:
        """Where a start would run into an outage, and where a stop would outlast the need to run."""
        step = np.arange(len(self.demand))[:, None]

        def within(events: np.ndarray, steps: np.ndarray) -> np.ndarray:
            following = np.minimum.accumulate(np.where(events, step, np.inf)[::-1])[::-1]
            return following - step < steps

        return within(~self.available, self.min_up), within(self.must_run, self.min_down)


def horizon_of(plant: Plant, demands: Any, limits: Limits, initial_steps: Any, **given: Any) -> Horizon:
    if not isinstance(plant, Plant):
        raise TypeError(
            f"plant must be a Plant, not {plant!r:.60}. For a plant file, pass read_plant(path).at()."
        )
    demand, chillers = np.asarray(as_floats("demands", demands), float), plant.shape[-1]
    if demand.ndim != 1 or plant.shape[:-1] not in ((), (1,), demand.shape):
        raise ValueError(
            f"schedule takes demands of the shape [T] and a plant of the shape [n] or [T, n], but they are "
            f"{list(demand.shape)} and {list(plant.shape)}."
        )
    if len(demand) > MAX_STEPS:
        raise ValueError(
            f"A schedule has at most {MAX_STEPS:,} steps, and this has {len(demand):,}. Split it."
        )

    def amount(name: str, values: Any, size: int) -> np.ndarray:
        values = shaped(name, values, size).astype(float)
        wrong = ~((values >= 0) & (values < np.inf))
        if name == "price" and len(values) == len(demand):
            wrong &= np.isfinite(demand)
        if wrong.any():
            raise ValueError(
                f"{name} is {values[wrong][0]:g} at index {wrong.argmax()}, "
                "but must be a number, not negative."
            )
        return np.nan_to_num(values)

    def steps(name: str, values: Any) -> np.ndarray:
        values = np.minimum(np.asarray(as_counts(name, values)), 10 * MAX_STEPS)
        return amount(name, values, chillers).astype(int)

    up, down = (np.maximum(steps(name, given[name]), 1) for name in ("min_up", "min_down"))
    on = shaped("initially_on", as_flags("initially_on", given["initially_on"], chillers), chillers)
    lasted = np.maximum(up, down) if initial_steps is None else steps("initial_steps", initial_steps)
    whole = jax.tree.map(lambda values: np.broadcast_to(np.asarray(values, float), plant.shape), plant)
    return Horizon(
        plant=jax.tree.map(lambda values: values[0], whole) if plant.shape[:-1] == (1,) else whole,
        demand=demand,
        price=amount("price", as_floats("price", given["price"]), len(demand)),
        min_up=up,
        min_down=down,
        start_cost=amount("start_cost", as_floats("start_cost", given["start_cost"]), chillers),
        initially_on=on,
        locked=np.maximum(np.where(on, up, down) - lasted, 0),
        **limits.by_row(len(demand), chillers)._asdict(),
    )
