"""A schedule for a series of loads. Hours and money become steps here, and nowhere else."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnojax.billing.account import Account
from cnojax.billing.tariff import NO_HISTORY, History
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import plant_at
from cnojax.equipment.storage import Storage
from cnojax.notes import RowNote
from cnojax.operation.balance import asking, take
from cnojax.operation.batches import suited_to
from cnojax.operation.loading import operation_of, with_plant_power
from cnojax.operation.optimum import served
from cnojax.scheduling.charges import Charges, at_the_margin
from cnojax.scheduling.horizon import MAX_STEPS, ScheduleError, WholePlant, horizon_of
from cnojax.scheduling.result import Schedule
from cnojax.scheduling.schedule import plan_with
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, limits_in, rows_of
from cnojax.series.steps import HOUR, SPRING, clocks_may_change
from cnojax.solution import Solution


@dataclass(frozen=True)
class Timing:
    """Minimum times in hours, what a start costs in kWh, and who ran for how long before the first row."""

    min_up: float = 0.0
    min_down: float = 0.0
    start_kwh: float = 0.0
    initially_on: Any = False
    initial_hours: Any = np.inf

    def __post_init__(self) -> None:
        amounts = {
            "minimum up time": self.min_up,
            "minimum down time": self.min_down,
            "start cost": self.start_kwh,
        }
        for name, value in amounts.items():
            if not 0 <= value < math.inf:
                raise ValueError(f"The {name} is {value:g}, but must be a number, not negative.")

    def in_steps(self, step: float, mean_price: float) -> dict[str, Any]:
        """As `schedule` takes them, for steps of so many hours."""
        return {
            "min_up": math.ceil(self.min_up / step - 1e-9),
            "min_down": math.ceil(self.min_down / step - 1e-9),
            "start_cost": self.start_kwh * mean_price,
            "initially_on": self.initially_on,
            "initial_steps": np.floor(
                np.minimum(np.divide(self.initial_hours, step), MAX_STEPS * 10) + 1e-6
            ).astype(int),
        }


def schedule_notes(loads: Loads) -> Iterator[str]:
    """Where a plan does not take the loads as they stand."""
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


def plan_loads(
    model: PlantModel,
    loads: Loads,
    timing: Timing,
    limits: Limits,
    *,
    serve: bool,
    tank: Storage | None = None,
    reserve: float | None = None,
    demand_charge: float | None = None,
    history: History = NO_HISTORY,
    with_peaks: bool = True,
) -> Schedule:
    """Least money if the loads have prices, else least energy. Its rows are in the loads' own order.

    Args:
        tank: In the plant's unit and in hours.
        reserve: The least that is left in it, if that is not what it starts with.
        with_peaks: Whether the plan weighs demand charges.
    """
    if len(loads.demand) > MAX_STEPS:
        raise ValueError(
            f"A schedule has at most {MAX_STEPS:,} rows, and there are {len(loads.demand):,}. Split them."
        )
    order, step = loads.timeline.order(), loads.timeline.step
    rows = rows_of(suited_to(model, loads), order)
    price, charges = prices_of(model, rows, limits.split, demand_charge, history)
    seen, whole = rows.temperatures, {}
    if model.components:
        best = operation_of(served(model, rows, limits))
        seen = seen._replace(**best.controls)
        whole = {"whole_plant": whole_plant_of(model, rows, best.pump_heat)}
        whole |= {"pump_heat": best.pump_heat, "free_cooling": best.free_cooling}
    horizon = horizon_of(
        plant_at(model, seen),
        rows.demand + whole.get("pump_heat", 0),
        limits_in(rows, limits, len(model.chillers)),
        price=price * rows.hours,
        **timing.in_steps(step, float(np.average(price, weights=rows.hours))),
    )
    charges = charges if with_peaks else Charges.on_the_peak(0, len(order))
    try:
        storage = None if tank is None else in_steps(tank, rows)
        schedule = plan_with(
            dataclasses.replace(horizon, reserve=reserve and reserve / step, **whole),
            storage,
            charges,
            serve,
        )
    except ScheduleError as error:
        when = f" ({loads.timestamps[order[error.step]]})" if loads.timestamps else ""
        cause = error.cause
        row = rows.row_numbers[error.step]
        if spoilt := [note for note in loads.notes if isinstance(note, RowNote) and note.row == row]:
            cause = f'{spoilt[0]} Mend it, or give `infeasible="serve"`.'
        raise ValueError(f"The schedule fails at row {row}{when}: {cause}") from None
    solution = schedule.solution
    if whole:
        solution = dataclasses.replace(
            solution, lower_bound=np.where(solution.power > 0, -np.inf, solution.power)
        )
    else:
        solution = with_plant_power(model, solution, seen, {})
    as_given = np.argsort(order)
    return dataclasses.replace(
        schedule, solution=take(solution, as_given), level=schedule.level[as_given] * step
    )


def whole_plant_of(model: PlantModel, rows: Loads, pump_heat: np.ndarray) -> WholePlant:
    """What is made beyond the demand and its pumps' heat goes to a tank. The buildings' flow stays."""

    def optimum(steps: np.ndarray, limits: Limits, made: np.ndarray) -> Solution:
        part = dataclasses.replace(rows_of(rows, steps), available=None, must_run=None)
        demand = np.where(made >= 0, part.demand, np.nan)
        return served(
            model, asking(part, demand=demand, stored=made - part.demand - pump_heat[steps]), limits
        )

    return optimum


def in_steps(tank: Storage, loads: Loads) -> Storage:
    """A tank in hours as one in rows, which must be equally long and follow each other."""
    step = loads.timeline.step
    is_odd = abs(loads.hours - step) > 1e-3 * step
    if loads.clock is not None:
        # A clock that changes for daylight saving leaves no time out.
        gap = np.diff(loads.clock - (0 if loads._utc_offset is None else loads._utc_offset)) / HOUR - step
        is_change = np.isclose(gap, 1) & clocks_may_change(loads.clock[:-1] + HOUR * step, SPRING)
        is_odd[1:] |= (gap > 1e-3 * step) & ~(is_change & (loads._utc_offset is None))
    if is_odd.any():
        raise ValueError(
            f"A tank needs rows of one length with no gaps, and row {loads.row_numbers[is_odd.argmax()]} "
            "breaks that. Fill any gap, and resample the loads or give `step`."
        )
    loss = 1 - (1 - tank.loss) ** step
    return Storage(tank.capacity / step, tank.charge_rate, tank.discharge_rate, loss, tank.initial / step)


def prices_of(
    model: PlantModel, loads: Loads, split: str, demand_charge: float | None, history: History = NO_HISTORY
) -> tuple[np.ndarray, Charges]:
    usual = np.zeros(len(loads.demand))
    if loads.tariff is not None and not loads.tariff._is_linear:
        usual = np.nan_to_num(served(model, loads, Limits(split=split)).power)
    price, charges = at_the_margin(Account(loads, demand_charge, history), usual)
    if len(charges.rate) and not price.any():
        raise ValueError("With a demand charge, a schedule needs the price of energy too. Give `price`.")
    return price, charges
