"""The plain rule for a tank, which needs no foresight."""

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import Storage
from cnojax.operation.balance import asking
from cnojax.operation.loading import operation_of
from cnojax.operation.optimum import served
from cnojax.scheduling.shifting.plan import check_steps
from cnojax.scheduling.timed import in_steps, prices_of
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, Rows, rows_of

NIGHT, AFTERNOON = (22, 6), (12, 18)  # hours of the day
DEAREST = 0.1  # the top share of a day's range of prices, which is its peak


def plain_rule_note(loads: Loads) -> str:
    note = (
        f"The tank's plain rule charges evenly from {NIGHT[0]}:00 to {NIGHT[1]}:00, and discharges evenly "
        "through each day's dearest hours, or else its afternoon."
    )
    undated = " The loads have no timestamps, so their first row is taken to start at midnight."
    return note + undated if loads.clock is None else note


def plain_rule(
    model: PlantModel, loads: Loads, limits: Limits, tank: Storage, demand_charge: float | None
) -> tuple[Rows, Rows]:
    """The chillers' load and the tank's level, when it charges evenly at night and discharges evenly on peak.

    The peak is each day's dearest rows or, where all cost the same, its afternoon. It foresees only
    where the loads end, so that it ends with what it began with.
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
    last_on_peak = pd.Series(np.arange(len(day)) * on_peak).groupby(day).transform("max").to_numpy()
    night_left = np.ceil((NIGHT[1] - hour) % 24 / step - 1e-6)

    fullest = asking(rows, stored=np.full(len(order), 1e30))
    most = operation_of(served(model, fullest, limits)).delivered
    spare = np.minimum(np.maximum(most - demand, 0), tank.charge_rate)
    drawn = np.minimum(demand, tank.discharge_rate) * (on_peak & (most > 0))
    floor, ceiling = levels_to_end_as_it_began(tank, spare * at_night, drawn)
    load, levels, level = rows.demand.copy(), np.empty(len(order)), tank.initial
    for row in range(len(order)):
        wanted = kept = (1 - tank.loss) * level
        if drawn[row]:
            wanted -= max(kept - floor[last_on_peak[row]], 0) / peak_left[row]
        elif at_night[row]:
            end = min(row + max(int(night_left[row]), 1), len(order)) - 1
            wanted += max(ceiling[end] - kept, 0) / (end - row + 1)
        flow = min(max(min(wanted, ceiling[row]), floor[row]) - kept, spare[row])
        level, flow = tank.step(level, max(flow, -drawn[row]))
        load[row], levels[row] = load[row] + flow, level
    as_given = np.argsort(order)
    return load[as_given], levels[as_given] * step


def levels_to_end_as_it_began(tank: Storage, charge: Rows, discharge: Rows) -> tuple[Rows, Rows]:
    """The least and the most that it may hold after each row, given how much each row can move."""
    floor, ceiling = np.full((2, len(charge)), float(tank.initial))
    for row in range(len(charge) - 1, 0, -1):
        floor[row - 1] = min(max(floor[row] - charge[row], 0) / (1 - tank.loss), tank.initial)
        ceiling[row - 1] = min((ceiling[row] + discharge[row]) / (1 - tank.loss), tank.capacity)
    return floor, ceiling


def check_tank_rows(tank: Storage, loads: Loads) -> None:
    """What would stop a tank's study, before any of it is worked out."""
    check_steps(len(loads.demand))
    loads.timeline.check_local("A tank's plain rule")
    in_steps(tank, rows_of(loads, loads.timeline.order()))
