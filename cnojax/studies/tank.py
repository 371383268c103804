"""A tank as one more measure of a study: run by a plain rule, and planned with foresight."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import Storage
from cnojax.operation.comparison import Comparison, Result, Scenario
from cnojax.operation.optimum import served
from cnojax.scheduling.timed import in_steps, prices_of
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, Rows, rows_of
from cnojax.studies.ladder import with_tank

NIGHT, AFTERNOON = (22, 6), (12, 18)  # hours of the day
DEAREST = 0.1  # the top share of a day's range of prices, which is its peak


class TankStudy(NamedTuple):
    """A tank, in hours, under the plain `rule` and under a `plan` that is within `gap` of the best."""

    storage: Storage
    rule: Result
    plan: Result
    gap: float


class PlainRule:
    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        (model, _, tank), loads, limits = scenario, comparison.loads, comparison.limits
        assert tank is not None
        demand, level = plain_rule(model, loads, limits, tank, comparison.demand_charge)
        solution = served(model, dataclasses.replace(loads, demand=demand), limits)
        note = (
            f"The plain rule charges evenly from {NIGHT[0]}:00 to {NIGHT[1]}:00, and discharges evenly "
            "through each day's dearest hours, or else its afternoon. Its chillers run at each row's optimum."
        )
        return with_tank(comparison, "the plain rule", solution, level)._replace(notes=(note,))


def plain_rule(
    model: PlantModel, loads: Loads, limits: Limits, tank: Storage, demand_charge: float | None
) -> tuple[Rows, Rows]:
    """The chillers' load and the tank's level, when it charges evenly at night and discharges evenly on peak.

    The peak is each day's dearest rows or, where all cost the same, its afternoon. Nothing is foreseen.
    """
    rows, step = rows_of(loads, order := loads.timeline.order()), loads.timeline.step
    tank, demand = in_steps(tank, rows), np.where(rows.demand >= 0, rows.demand, 0)
    day, hour = rows.timeline.days_and_hours()
    price = pd.Series(prices_of(model, rows, "free", demand_charge)[0]).groupby(day)
    dearest, cheapest = (price.transform(end).to_numpy() for end in ("max", "min"))
    is_afternoon = (hour >= AFTERNOON[0]) & (hour < AFTERNOON[1])
    on_peak = np.where(
        dearest > cheapest, price.obj >= dearest - DEAREST * (dearest - cheapest), is_afternoon
    )
    at_night = ~on_peak & ((hour >= NIGHT[0]) | (hour < NIGHT[1]))
    peak_left = pd.Series(on_peak[::-1]).groupby(day[::-1]).cumsum().to_numpy()[::-1]
    night_left = np.ceil((NIGHT[1] - hour) % 24 / step - 1e-6)

    fullest = dataclasses.replace(rows, demand=np.where(rows.demand >= 0, 1e30, np.nan))
    most = served(model, fullest, limits).load.sum(1)
    load, levels, level = rows.demand.copy(), np.empty(len(order)), tank.initial
    for row in range(len(order)):
        # On the last day it keeps what it began with.
        kept, reserve, flow = (1 - tank.loss) * level, tank.initial if day[row] == day[-1] else 0, 0.0
        if on_peak[row] and most[row]:
            flow = -min(max(kept - reserve, 0) / peak_left[row], demand[row])
        elif at_night[row]:
            wanted = reserve if day[row] == day[-1] and hour[row] >= NIGHT[0] else tank.capacity
            flow = min(max(wanted - kept, 0) / max(night_left[row], 1), max(most[row] - demand[row], 0))
        level, flow = tank.step(level, flow)
        load[row], levels[row] = load[row] + flow, level
    as_given = np.argsort(order)
    return load[as_given], levels[as_given] * step
