"""A tank as one more measure of a study: run by a plain rule, and planned with foresight."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import Storage, describe
from cnojax.operation.comparison import Comparison
from cnojax.operation.loading import run_of
from cnojax.operation.optimum import solve_loads
from cnojax.operation.usage import Usage
from cnojax.scheduling.timed import Timing, in_steps, prices_of, schedule_loads
from cnojax.series.loads import Loads, Rows, rows_of, time_order
from cnojax.series.steps import HOUR
from cnojax.solution import Solution
from cnojax.solvers.settings import BranchAndBound

NIGHT, AFTERNOON = (22, 6), (12, 18)  # hours of the day


class TankRun(NamedTuple):
    """One way of running a tank. `load` is the chillers', and `level` is in the plant's unit times hours."""

    usage: Usage
    load: Rows
    level: Rows
    unmet_cooling: float


class TankStudy(NamedTuple):
    """A tank, in hours, under the plain `rule` and under a `plan` that is within `gap` of the best."""

    storage: Storage
    rule: TankRun
    plan: TankRun
    gap: float


def study_tank(
    comparison: Comparison, tank: Storage, timing: Timing, demand_charge: float | None, counts: dict
) -> TankStudy:
    model, loads = comparison.model, comparison.loads

    def read(solution: Solution, level: Rows) -> TankRun:
        run, running = run_of(solution), np.asarray(solution.on * solution.duty[:, None])
        usage = comparison.meter.read(np.nan_to_num(run.power), running, run.fan)
        return TankRun(usage, run.load.sum(1), level, float(np.nan_to_num(solution.unmet) @ loads.hours))

    demand, level = plain_rule(model, loads, tank, demand_charge, **counts)
    ruled = dataclasses.replace(loads, demand=demand)
    rule = read(solve_loads(model, ruled, infeasible="serve", solver=BranchAndBound(), **counts), level)
    options: dict = {"serve": True, "tank": tank, "demand_charge": demand_charge, **counts}
    schedule, solution = schedule_loads(model, loads, timing, **options)
    return TankStudy(tank, rule, read(solution, schedule.level), schedule.gap)


def tank_notes(found: TankStudy | None, unit: str) -> Iterator[str]:
    if found is None:
        return
    yield describe(found.storage, unit)
    within = f", and is within {max(100 * found.gap, 0.001):.2g} % of the best" * math.isfinite(found.gap)
    yield (
        "The tank's plan assumes perfect foresight of every load and price, so a real controller saves less. "
        f"It keeps the schedule's minimum times{within}."
    )
    yield (
        f"The plain rule charges evenly from {NIGHT[0]}:00 to {NIGHT[1]}:00, and discharges evenly "
        "through each day's dearest hours, or else its afternoon. Its chillers run at each row's optimum."
    )


def plain_rule(
    model: PlantModel, loads: Loads, tank: Storage, demand_charge: float | None, **counts: Any
) -> tuple[Rows, Rows]:
    """The chillers' load and the tank's level, when it charges evenly at night and discharges evenly on peak.

    The peak is each day's dearest rows or, where all cost the same, its afternoon. Nothing is foreseen.
    """
    order = time_order(loads)
    rows, step = rows_of(loads, order), float(np.median(loads.hours))
    tank, demand = in_steps(tank, rows), np.where(rows.demand >= 0, rows.demand, 0)
    elapsed = rows.hours.cumsum() - rows.hours if rows.clock is None else np.nan_to_num(rows.clock) / HOUR
    day, hour = np.divmod(elapsed + 1e-9, 24)
    price = pd.Series(prices_of(model, rows, demand_charge, 0, "free")[0]).groupby(day)
    dearest, cheapest = (price.transform(end).to_numpy() for end in ("max", "min"))
    is_afternoon = (hour >= AFTERNOON[0]) & (hour < AFTERNOON[1])
    on_peak = np.where(dearest > cheapest, price.obj >= dearest - 0.1 * (dearest - cheapest), is_afternoon)
    at_night = ~on_peak & ((hour >= NIGHT[0]) | (hour < NIGHT[1]))
    peak_left = pd.Series(on_peak[::-1]).groupby(day[::-1]).cumsum().to_numpy()[::-1]
    night_left = np.ceil((NIGHT[1] - hour) % 24 / step - 1e-6)

    fullest = dataclasses.replace(rows, demand=np.where(rows.demand >= 0, 1e30, np.nan))
    most = solve_loads(model, fullest, infeasible="serve", solver=BranchAndBound(), **counts).load.sum(1)
    room = np.clip(most - demand, 0, tank.charge_rate)
    load, levels, level = rows.demand.copy(), np.empty(len(order)), tank.initial
    for row in range(len(order)):
        level, flow = (1 - tank.loss) * level, 0.0
        # On the last day it keeps what it began with.
        reserve = tank.initial * (day[row] == day[-1])
        if on_peak[row] and most[row]:
            flow = -min(max(level - reserve, 0) / peak_left[row], tank.discharge_rate, demand[row])
        elif at_night[row]:
            wanted = reserve if day[row] == day[-1] and hour[row] >= NIGHT[0] else tank.capacity
            flow = min(max(wanted - level, 0) / max(night_left[row], 1), room[row])
        load[row], levels[row] = load[row] + flow, (level := level + flow)
    as_given = np.argsort(order)
    return load[as_given], levels[as_given] * step
