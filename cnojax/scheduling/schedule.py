"""`schedule`: the least cost over a horizon."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from cnojax.dispatch import INFEASIBLE_CHOICES, check_choice
from cnojax.equipment.storage import NO_STORAGE, Storage, check_plannable
from cnojax.plant import Plant, as_floats
from cnojax.scheduling.charges import Charges
from cnojax.scheduling.horizon import Horizon, horizon_of
from cnojax.scheduling.plan import plan
from cnojax.scheduling.result import Schedule, schedule_of
from cnojax.scheduling.shifting.plan import plan_shifting
from cnojax.series.alignment import aligned
from cnojax.series.limits import Limits


def schedule(
    plant: Plant,
    demands: Any,
    *,
    min_up: Any = 1,
    min_down: Any = 1,
    start_cost: Any = 0,
    price: Any = 1,
    initially_on: Any = False,
    initial_steps: Any = None,
    max_on: Any = None,
    min_on: Any = 0,
    available: Any = True,
    must_run: Any = False,
    split: Literal["free", "proportional"] = "free",
    infeasible: Literal["flag", "serve", "raise"] = "flag",
    storage: Storage | None = None,
    demand_charge: float = 0,
) -> Schedule:
    """Which chillers run in each step, for the least cost. It works in float64, and cannot be traced.

    Args:
        plant, demands: `[n]` or `[T, n]`, and `[T]`.
            With a `Series` of demands, pandas' values for each step go by their index.
        min_up, min_down: In steps, for all chillers or for each. The horizon's end may cut a run short.
        start_cost, price: For a start, and for a unit of power in one step.
        initially_on, initial_steps: The state before the first step, and how long it has lasted. None is
            long enough to change at once.
        max_on, min_on, available, must_run, split: As for `solve_batch`, for all steps or for each.
        infeasible: "serve" carries on through a step that cannot be met, or that is INVALID. The other
            two choices both raise there.
        storage: A tank, through which the chillers may deliver more or less than the demand.
        demand_charge: A price on the horizon's greatest power.

    Raises:
        ValueError: The horizon cannot be met. The message names the first step that fails, and why.
    """
    check_choice("infeasible", infeasible, INFEASIBLE_CHOICES)
    check_plannable(storage)
    if isinstance(demands, pd.Series):
        by_step = {"price": price, "max_on": max_on, "min_on": min_on}
        price, max_on, min_on = (aligned(name, values, demands.index) for name, values in by_step.items())
        # A Series of these has one value for each chiller.
        available, must_run = (
            aligned(name, values, demands.index) if isinstance(values, pd.DataFrame) else values
            for name, values in {"available": available, "must_run": must_run}.items()
        )
    timing = {"min_up": min_up, "min_down": min_down, "start_cost": start_cost, "initially_on": initially_on}
    limits = Limits(max_on, min_on, available, must_run, split)
    horizon = horizon_of(plant, demands, limits, initial_steps, price=price, **timing)
    if (rate := as_floats("demand_charge", demand_charge)).shape or not 0 <= rate < np.inf:
        raise ValueError(f"demand_charge is {demand_charge!r:.60}, but must be one number, not negative.")
    charges = Charges.on_the_peak(float(rate), len(horizon.demand))
    return plan_with(horizon, storage, charges, serve=infeasible == "serve")


def plan_with(horizon: Horizon, storage: Storage | None, charges: Charges, serve: bool) -> Schedule:
    if not len(horizon.demand):
        raise ValueError("A schedule needs at least one demand.")
    shaves_peaks = len(charges.rate) and horizon.links_steps
    if (storage is not None and storage.capacity > 0) or shaves_peaks:
        return plan_shifting(horizon, storage or NO_STORAGE, charges, serve)
    found = plan(horizon, serve)
    if not len(charges.rate):
        return found
    # Each step is at its own least power, and so is every peak.
    solution = found.solution
    least, paid = (charges.added(charges.peaks(v)) for v in (solution.lower_bound, solution.power))
    return schedule_of(horizon, found.on, solution, found.lower_bound + least, paid)
