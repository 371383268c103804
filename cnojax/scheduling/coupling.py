"""What a plan takes from a tower, pumps and an economiser: estimates to search with, and true solves."""

import dataclasses

import numpy as np

from cnojax.equipment.circuit import Circuit, Mode
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import modes_of, moves_load, without_modes
from cnojax.equipment.storage import Storage
from cnojax.operation.balance import asking, take
from cnojax.operation.candidates import solve_sets
from cnojax.operation.given_sets import SetSolver
from cnojax.operation.loading import operation_of
from cnojax.operation.optimum import served
from cnojax.scheduling.horizon import Coupling, FreeAlone
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, rows_of
from cnojax.solution import Solution, Status


def coupling_of(
    model: PlantModel, loads: Loads, limits: Limits, tank: Storage | None
) -> tuple[Coupling, FreeAlone | None]:
    """With a tank, the water is that of a charging plant, so that the plan does not count on colder.

    Nor does it count on an economiser beside the chillers, since starting one may end the free cooling.
    """
    charging = 0 if tank is None else np.minimum(tank.charge_rate, tank.capacity / loads.hours)
    busiest = asking(loads, stored=charging + np.zeros(len(loads.demand)))
    modes = modes_of(model) if tank is not None and tank.capacity > 0 else ()
    hourly = served(without_modes(model) if Mode.CHILLERS in modes else model, busiest, limits)
    best = served(model, loads, limits) if tank and moves_load(model) else hourly
    plain, solver = operation_of(best), SetSolver(model, limits.split)
    hourly = dataclasses.replace(hourly, controls=operation_of(hourly).controls)
    credit, free_alone = plain.free_cooling * (Mode.CHILLERS not in modes), None
    if Mode.FREE in modes and credit.any():
        # An economiser that follows a rule cannot be left off, so it counts where a chiller does not end it.
        with_a_chiller = served(model, busiest, limits._replace(min_on=np.maximum(limits.min_on, 1)))
        credit = np.minimum(credit, operation_of(with_a_chiller).free_cooling)
    demand = chillers_demand(loads, credit, plain.pump_heat)
    if Mode.FREE in modes:
        is_free = (best.status == Status.FEASIBLE) & ~best.on.any(1)
        free_alone = FreeAlone(np.where(is_free, demand, 0), np.where(is_free, best.power, 0))

    def solve(steps: np.ndarray, on: np.ndarray, made: np.ndarray) -> Solution:
        asked = np.where(hourly.ok[steps] & (made >= 0), loads.demand[steps], np.nan)
        rows = asking(rows_of(loads, steps), demand=asked, stored=made - demand[steps])
        if free_alone and Mode.CHILLERS not in modes:
            # Or the economiser would take the charge too, and leave the chillers below their least load.
            is_alone = ~on.any(1) & (made > 0)
            rows = asking(rows, free_limit=np.where(is_alone, np.inf, credit[steps]))
        return solve_sets(
            solver, rows, on, take(hourly.controls, steps), hourly.status[steps] == Status.CYCLING
        )

    return Coupling(hourly, solve, credit, plain.pump_heat), free_alone


def chillers_demand(loads: Loads, free_cooling: np.ndarray, pump_heat: np.ndarray) -> np.ndarray:
    return Circuit(loads.demand, heat=pump_heat, free_cooling=free_cooling).load
