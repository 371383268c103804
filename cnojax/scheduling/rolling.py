"""`schedule_loads`: a plan in hours and money, which the next day's plan can carry on from."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from cnojax.billing.account import money_notes, with_rates
from cnojax.billing.tariff import Tariff, charge_names, describe_charge
from cnojax.dispatch import INFEASIBLE_CHOICES, check_choice
from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import Storage, check_plannable, describe
from cnojax.notes import warning
from cnojax.scheduling.result import Schedule
from cnojax.scheduling.state import (
    ChillerState,
    PlantState,
    check_state,
    chillers_after,
    history_after,
    signature_of,
    starts_of,
)
from cnojax.scheduling.timed import Timing, plan_loads, schedule_notes
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, rows_of
from cnojax.series.steps import HOUR
from cnojax.text import listed, quoted


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Schedule):
    """A `Schedule` of loads, in their own order. Its `level` is in the plant's unit times hours.

    Attributes:
        cost: In money or, with no prices, in kWh. Peaks count only above those that are paid for already.
        loads: With their rates.
        notes: What was assumed. Those that bear on the result have the `severity` of a warning.
        initial_state: The plant before the first row.
    """

    loads: Loads = field(repr=False)
    notes: tuple[str, ...]
    initial_state: PlantState = field(repr=False)

    def to_frame(self, index: Any = None, names: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each load, on the loads' own index, and with the chillers' names."""
        return super().to_frame(
            self.loads.index if index is None else index, names or list(self.initial_state.chillers)
        )

    def state_at(self, time: Any = None) -> PlantState:
        """The plant, if it follows this plan up to the start of a row, or by default to the end.

        Args:
            time: A timestamp by the site's clock; or a `Timedelta` from the start, which counts real hours.
        """
        rows, start = rows_of(self.loads, order := self.loads.timeline.order()), self.initial_state
        starts = starts_of(rows)
        done = order[: rows_before(time, starts, rows.hours)]
        time = starts[len(done)]
        peaks, kwh, past = history_after(start.history, rows, np.asarray(self.solution.power)[done], time)
        level = start.level if start.level is None or not len(done) else float(self.level[done[-1]])
        chillers = chillers_after(start.chillers, self.on[done], self.loads.hours[done])
        return dataclasses.replace(
            start, time=time, chillers=chillers, level=level, peaks=peaks, month_kwh=kwh, past_peaks=past
        )


def rows_before(time: Any, starts: list[pd.Timestamp], hours: np.ndarray) -> int:
    if time is None:
        return len(hours)
    if isinstance(time, datetime.timedelta | np.timedelta64):
        wanted = pd.Timedelta(time).total_seconds() / HOUR
        found = np.isclose(np.r_[0, hours.cumsum()], wanted, rtol=0, atol=1e-3)
        when = f"{wanted:g} h after its start"
    else:
        when = pd.Timestamp(time)
        is_zoned = when.tz is not None and starts[0].tz is not None
        found = np.array(
            [
                each == when if is_zoned else each.tz_localize(None) == when.tz_localize(None)
                for each in starts
            ]
        )
    if not found.any():
        raise ValueError(
            f"No row of the plan starts at {when}. It covers {hours.sum():g} h, from {starts[0]} to "
            f"{starts[-1]}."
        )
    return int(found.argmax())


def schedule_loads(
    model: PlantModel,
    loads: Loads,
    tariff: Tariff | None = None,
    storage: Storage | None = None,
    state: PlantState | None = None,
    *,
    min_up: float = 0,
    min_down: float = 0,
    start_cost: float = 0,
    price: Any = None,
    demand_charge: float | None = None,
    demand_window: float | None = None,
    peak_so_far: float | Mapping[str | int, float] | None = None,
    initially_on: Sequence[str] = (),
    initially_for: float | None = None,
    max_on: int | None = None,
    min_on: int = 0,
    split: Literal["free", "proportional"] = "free",
    infeasible: Literal["flag", "serve", "raise"] = "flag",
) -> Plan:
    """Which chillers run in each row and what a tank does, for the least money or else energy.

    Args:
        model: From `read_plant`, or a `Plant`.
        loads: A forecast, from `read_loads`; or a `Series` or a `DataFrame`.
        tariff: From `read_tariff`, or its file. It takes the place of prices and `demand_charge`.
        storage: A tank, whose steps are hours.
        state: From an earlier plan's `state_at`, or its file. It gives the tank's level, and replaces
            `peak_so_far`, `initially_on` and `initially_for`.
        min_up, min_down, start_cost: The shortest run and rest in hours, and what a start is worth in kWh.
        price, demand_charge, demand_window: As for `study`.
        peak_so_far: The kW that this month has paid for already. A dict has the "monthly" peak, and each
            time-of-use period's by its number. One number holds for all.
        initially_on, initially_for: The names of the chillers that run at first, and for how many hours
            all have been as they are. By default, long enough to change at once.
        infeasible: "serve" carries on through a row that cannot be met. The other two raise there.

    Raises:
        ValueError: A row cannot be met; or the state is of another plant, tariff or time.
    """
    check_choice("infeasible", infeasible, INFEASIBLE_CHOICES)
    check_plannable(storage)
    loads = with_rates(loads, tariff, demand_window, price, demand_charge)
    if peak_so_far is not None and demand_charge is None and loads.tariff is None:
        raise ValueError("`peak_so_far` needs a charge on the peak. Give `tariff` or `demand_charge`.")
    if state is None:
        state = first_state(model, loads, storage, peak_so_far, initially_on, initially_for)
    elif peak_so_far is not None or len(initially_on) or initially_for is not None:
        raise ValueError(
            "A state says who runs and has the peaks. Leave out `peak_so_far`, `initially_on` and "
            "`initially_for`."
        )
    else:
        state = resumed(state, model, loads, storage)
    chillers = list(state.chillers.values())
    lasted = [np.inf if each.for_hours is None else each.for_hours for each in chillers]
    timing = Timing(min_up, min_down, start_cost, [each.running for each in chillers], lasted)
    tank = storage and dataclasses.replace(storage, initial=state.level)
    schedule = plan_loads(
        model,
        loads,
        timing,
        Limits(max_on, min_on, split=split),
        serve=infeasible == "serve",
        tank=tank,
        reserve=state.reserve,
        demand_charge=demand_charge,
        history=state.history,
    )
    notes = (
        *schedule_notes(loads),
        *money_notes(loads, demand_charge),
        *one_peak_warnings(loads, peak_so_far),
    )
    if tank:
        notes += (describe(tank, model.unit, state.reserve),)
    return Plan(**vars(schedule), loads=loads, notes=notes, initial_state=state)


def first_state(
    model: PlantModel,
    loads: Loads,
    tank: Storage | None,
    peaks: Any,
    running: Sequence[str],
    hours: float | None,
) -> PlantState:
    running = [running] if isinstance(running, str) else running
    for name in (name for name in running if name not in model.names):
        raise ValueError(f"`initially_on` names {quoted(name)}, but the chillers are {listed(model.names)}.")
    if hours is not None and not hours >= 0:
        raise ValueError(f"`initially_for` is {hours:g} h, but must be a number, not negative.")
    chillers = {
        each.name: ChillerState(each.capacity, each.name in running, hours) for each in model.chillers
    }
    peaks = peaks if isinstance(peaks, Mapping) else dict.fromkeys(charge_names(loads.tariff), peaks or 0.0)
    level = None if tank is None else tank.initial
    return PlantState(pd.Timestamp.min, model.unit, chillers, level, level, signature_of(loads.tariff), peaks)


def resumed(state: PlantState, model: PlantModel, loads: Loads, tank: Storage | None) -> PlantState:
    """Checked, with its chillers in the model's order. A tank that is new starts as it says."""
    if not isinstance(state, PlantState):
        raise TypeError(f"state must come from a plan's state_at or from read_state, not {state!r:.60}.")
    check_state(state, model, rows_of(loads, loads.timeline.order()))
    held = max(state.level or 0, state.reserve or 0)
    if held > (0 if tank is None else tank.capacity * (1 + 1e-9)):
        room = (
            "this plan has none. Give `storage`"
            if tank is None
            else f"this one holds only {tank.capacity:,.6g}"
        )
        raise ValueError(f"The state has a tank with {held:,.6g} {state.unit}·h, but {room}.")
    state = dataclasses.replace(state, chillers={name: state.chillers[name] for name in model.names})
    if tank is None:
        return dataclasses.replace(state, level=None, reserve=None)
    level = min(tank.initial if state.level is None else state.level, tank.capacity)
    reserve = min(level if state.reserve is None else state.reserve, tank.capacity)
    return dataclasses.replace(state, level=level, reserve=reserve)


def one_peak_warnings(loads: Loads, peak: Any) -> Iterator[str]:
    names = charge_names(loads.tariff, only_charged=True)
    if peak and not isinstance(peak, Mapping) and loads.tariff and len(names) > 1:
        each = "; ".join(describe_charge(loads.tariff, name) for name in names)
        yield warning(
            f"One peak so far is taken as paid for in each of {len(names)} demand charges, so the plan may "
            "run up a period whose own peak is lower.",
            mend="Carry on from a saved state, or give `peak_so_far` a peak for each by its name, such as "
            f"{names[0]}={peak:g}kW. They are: {each}.",
        )
