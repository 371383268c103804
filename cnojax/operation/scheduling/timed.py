"""A schedule for a file of loads, in hours and kWh."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from cnojax.equipment.model import PlantModel, plant_at
from cnojax.operation.condenser.given_sets import solve_sets
from cnojax.operation.loads import Loads, at_condenser, limits_of, rows_of, time_order
from cnojax.operation.optimum import solve_loads
from cnojax.operation.scheduling.horizon import MAX_STEPS, Coupling, ScheduleError, horizon_of
from cnojax.operation.scheduling.plan import Schedule, plan
from cnojax.operation.series import check_series, repriced
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import BranchAndBound


@dataclass(frozen=True)
class Timing:
    """Minimum times in hours, and what a start costs in kWh."""

    min_up: float = 0.0
    min_down: float = 0.0
    start_kwh: float = 0.0

    def __post_init__(self) -> None:
        for name, value in zip(
            ("minimum up time", "minimum down time", "start cost"), vars(self).values(), strict=True
        ):
            if not 0 <= value < math.inf:
                raise ValueError(f"The {name} is {value:g}, but must be a number, not negative.")


def schedule_notes(loads: Loads) -> Iterator[str]:
    """Where `schedule_loads` does not take the loads as they stand."""
    if loads.hours.min() < 0.9 * loads.hours.max():
        yield "Rows differ in length. Minimum times are counted in rows of the median length."
    if loads.price is not None and (negative := loads.price < 0).any():
        yield (
            f"The price is negative for {loads.hours[negative].sum():,.6g} h, from row "
            f"{loads.row_numbers[negative.argmax()]}. The schedule, and its cost and gap, take it "
            "as 0 there, so that wasting power never pays."
        )


def schedule_loads(
    model: PlantModel,
    loads: Loads,
    timing: Timing,
    *,
    serve: bool,
    split: str = "free",
    initially_on: Any = False,
    initial_hours: float | None = None,
    **counts: Any,
) -> tuple[Schedule, Solution]:
    """Least money if the loads have prices, else least energy. The dispatches are in the loads' own order."""
    check_series(model, loads)
    if len(loads.demand) > MAX_STEPS:
        raise ValueError(
            f"A schedule has at most {MAX_STEPS:,} rows, and there are {len(loads.demand):,}. Split them."
        )
    order = time_order(loads)
    rows, step = rows_of(loads, order), float(np.median(loads.hours))
    price = np.ones(len(order)) if rows.price is None else np.fmax(rows.price, 0)
    coupling = tower_coupling(model, rows, split, counts) if model.condenser_loop else None
    seen = at_condenser(rows, coupling and coupling.hourly.controls["condenser"])
    horizon = horizon_of(
        plant_at(model, *seen.temperatures),
        rows.demand,
        split,
        initial_steps=None if initial_hours is None else math.floor(initial_hours / step + 1e-9),
        min_up=math.ceil(timing.min_up / step - 1e-9),
        min_down=math.ceil(timing.min_down / step - 1e-9),
        start_cost=timing.start_kwh * np.average(price, weights=rows.hours),
        price=price * rows.hours,
        initially_on=initially_on,
        **{"max_on": None, "min_on": 0, "available": True, "must_run": False} | limits_of(rows) | counts,
    )
    try:
        schedule, solution = plan(dataclasses.replace(horizon, coupling=coupling), serve)
    except ScheduleError as error:
        when = f" ({loads.timestamps[order[error.step]]})" if loads.timestamps else ""
        cause = error.cause.replace("Serving it", "--infeasible serve")
        raise ValueError(f"The schedule fails at row {rows.row_numbers[error.step]}{when}: {cause}") from None
    solution = dataclasses.replace(solution, on=schedule.on)
    if coupling:
        solution = dataclasses.replace(
            solution, lower_bound=np.where(solution.power > 0, -np.inf, solution.power)
        )
    else:
        solution = repriced(model, rows, solution)
    as_given = np.argsort(order)
    return schedule, jax.tree.map(lambda values: values[as_given], solution)


def tower_coupling(model: PlantModel, loads: Loads, split: str, counts: dict[str, Any]) -> Coupling:
    hourly = solve_loads(model, loads, split=split, infeasible="serve", solver=BranchAndBound(), **counts)
    condenser = hourly.controls["condenser"]
    loads = dataclasses.replace(loads, demand=np.where(hourly.ok, loads.demand, np.nan))

    def solve(steps: np.ndarray, on: np.ndarray) -> Solution:
        cycles = hourly.status[steps] == Status.CYCLING
        return solve_sets(model, rows_of(loads, steps), on, split, condenser[steps], may_cycle=cycles)

    return Coupling(hourly, solve)
