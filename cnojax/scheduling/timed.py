"""A schedule for a file of loads, in hours and kWh."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from cnojax.billing.account import Account
from cnojax.equipment.model import PlantModel, plant_at
from cnojax.equipment.storage import Storage
from cnojax.operation.batches import check_series, repriced
from cnojax.operation.given_sets import solve_sets
from cnojax.operation.optimum import solve_loads
from cnojax.scheduling.charges import Charges
from cnojax.scheduling.horizon import MAX_STEPS, Coupling, ScheduleError, horizon_of
from cnojax.scheduling.result import Schedule
from cnojax.scheduling.schedule import plan_with
from cnojax.series.loads import Loads, at_condenser, limits_of, rows_of, time_order
from cnojax.series.steps import HOUR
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
    if loads.tariff is None and loads.price is not None and (negative := loads.price < 0).any():
        yield (
            f"The price is negative for {loads.hours[negative].sum():,.6g} h, from row "
            f"{loads.row_numbers[negative.argmax()]}. The schedule, and its cost and gap, take it "
            "as 0 there, so that wasting power never pays."
        )
    if loads.tariff is not None and not loads.tariff._is_linear:
        yield (
            "The tariff has tiers or a ratchet. The schedule takes the rates that the next kWh and kW would "
            "have with no tank, so its own cost and gap are at those rates."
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
    tank: Storage | None = None,
    demand_charge: float | None = None,
    peak_so_far: float = 0,
    with_peaks: bool = True,
    **counts: Any,
) -> tuple[Schedule, Solution]:
    """Least money if the loads have prices, else least energy. The dispatches are in the loads' own order.

    Args:
        tank: In the plant's unit and in hours.
        with_peaks: Whether the plan weighs demand charges.
    """
    check_series(model, loads)
    if len(loads.demand) > MAX_STEPS:
        raise ValueError(
            f"A schedule has at most {MAX_STEPS:,} rows, and there are {len(loads.demand):,}. Split them."
        )
    order = time_order(loads)
    rows, step = rows_of(loads, order), float(np.median(loads.hours))
    price, charges = prices_of(model, rows, demand_charge, peak_so_far, split)
    coupling = tower_coupling(model, rows, split, counts, tank) if model.condenser_loop else None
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
    charges = charges if with_peaks else Charges.on_the_peak(0, len(order))
    try:
        storage = None if tank is None else in_steps(tank, rows)
        schedule, solution = plan_with(
            dataclasses.replace(horizon, coupling=coupling), storage, charges, serve
        )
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
    schedule = dataclasses.replace(
        schedule, level=schedule.level[as_given] * step, load=schedule.load[as_given]
    )
    return schedule, jax.tree.map(lambda values: values[as_given], solution)


def in_steps(tank: Storage, loads: Loads) -> Storage:
    """A tank in hours as one in rows, which must be equally long and follow each other."""
    step = float(np.median(loads.hours))
    is_odd = abs(loads.hours - step) > 1e-3 * step
    if loads.clock is not None:
        # A clock that changes for daylight saving leaves no time out.
        is_odd[1:] |= np.diff(loads.clock) / HOUR > 1.001 * step + 1
    if is_odd.any():
        raise ValueError(
            f"A tank needs rows of one length with no gaps, and row {loads.row_numbers[is_odd.argmax()]} "
            "breaks that. Resample the loads, or give --step."
        )
    loss = 1 - (1 - tank.loss) ** step
    return Storage(tank.capacity / step, tank.charge_rate, tank.discharge_rate, loss, tank.initial / step)


def prices_of(
    model: PlantModel, loads: Loads, demand_charge: float | None, peak_so_far: float, split: str
) -> tuple[np.ndarray, Charges]:
    if loads.clock is not None:
        # A row with no time is INVALID and costs nothing, so any time will do.
        loads = dataclasses.replace(loads, clock=np.nan_to_num(loads.clock, nan=np.nanmax(loads.clock)))
    account, usual = Account(loads, demand_charge), np.zeros(len(loads.demand))
    if loads.tariff is not None and not loads.tariff._is_linear:
        hourly = solve_loads(model, loads, split=split, infeasible="serve", solver=BranchAndBound())
        usual = np.nan_to_num(hourly.power)
    price, charges = account.at_the_margin(usual, peak_so_far)
    if len(charges.rate) and not price.any():
        raise ValueError("With a demand charge, a schedule needs the price of energy too. Give --price.")
    return price, charges


def tower_coupling(
    model: PlantModel, loads: Loads, split: str, counts: dict[str, Any], tank: Storage | None
) -> Coupling:
    """With a tank, the water is that of a charging plant, so that the plan does not count on colder."""
    charging = 0 if tank is None else np.minimum(tank.charge_rate, tank.capacity / loads.hours)
    busiest = dataclasses.replace(loads, demand=loads.demand + np.where(loads.demand < 0, 0, charging))
    hourly = solve_loads(model, busiest, split=split, infeasible="serve", solver=BranchAndBound(), **counts)
    condenser = hourly.controls["condenser"]

    def solve(steps: np.ndarray, on: np.ndarray, demand: np.ndarray) -> Solution:
        cycles = hourly.status[steps] == Status.CYCLING
        rows = dataclasses.replace(rows_of(loads, steps), demand=np.where(hourly.ok[steps], demand, np.nan))
        return solve_sets(model, rows, on, split, condenser[steps], may_cycle=cycles)

    return Coupling(hourly, solve)
