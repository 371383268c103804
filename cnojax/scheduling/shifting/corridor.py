"""The levels that a tank can and must keep to, given the most that the chillers can deliver."""

import functools
from typing import NamedTuple

import numpy as np

from cnojax.equipment.storage import Storage
from cnojax.problem import REACH
from cnojax.scheduling.horizon import Horizon, ScheduleError
from cnojax.solution import Status


class Corridor(NamedTuple):
    """Arrays are `[T]`, but `low` and `high` are `[T + 1]`, and start with the level before the first step.

    Attributes:
        demand: As much of it as any schedule can meet, and 0 where a step is not `valid`.
        least, most: The loads that the tank's rates and the chillers' capacity allow.
        low, high: The level that later steps need, and the highest that earlier steps can leave.
    """

    demand: np.ndarray
    valid: np.ndarray
    least: np.ndarray
    most: np.ndarray
    low: np.ndarray
    high: np.ndarray
    kept: float  # the share of the level that lasts a step


def corridor_of(horizon: Horizon, tank: Storage, serve: bool) -> Corridor:
    steps, kept = np.arange(len(horizon.demand)), 1 - tank.loss
    flat_out = np.where((horizon.demand >= 0) & (horizon.demand < np.inf), 1e30, np.nan)
    fullest = horizon.solve(steps, None, flat_out)
    valid = np.asarray(fullest.ok)
    if len(failing := np.flatnonzero(~valid & ~(serve & (fullest.status == Status.INVALID)))):
        raise horizon.failure(fullest, int(failing[0]))
    demand, most = np.where(valid, horizon.demand, 0), np.maximum(horizon.made(fullest), 0) * valid
    charge, discharge = np.where(valid, tank.charge_rate, 0), np.where(valid, tank.discharge_rate, 0)

    def needed(inflow: np.ndarray) -> np.ndarray:
        levels = np.full(len(steps) + 1, final)
        for step in reversed(steps):
            levels[step] = max(levels[step + 1] - inflow[step], 0) / kept
        return levels

    spare = np.clip(most - demand, -discharge, charge)
    final = tank.initial
    if horizon.reserve is not None and horizon.reserve != tank.initial:
        reached = functools.reduce(
            lambda level, inflow: min(kept * level + max(inflow, 0), tank.capacity), spare, final
        )
        final = min(horizon.reserve, reached * (1 - 1e-6))
    reserve, high = needed(np.maximum(spare, 0)), np.full(len(steps) + 1, tank.initial)
    if reserve[0] > tank.initial * (1 + 1e-9) or reserve.max() > tank.capacity * (1 + 1e-9):
        cause = "the tank would end lower than it began, since charging cannot make up its loss."
        raise ScheduleError(len(steps) - 1, cause)
    for step in steps:
        high[step + 1] = min(max(kept * high[step] + spare[step], reserve[step + 1]), tank.capacity)
    met = np.minimum(demand, most + np.maximum(kept * high[:-1] - high[1:], 0))
    if not serve and len(failing := np.flatnonzero(met < demand * (1 - REACH))):
        step, both = int(failing[0]), " and the tank" if tank.capacity else ""
        cause = (
            f"its demand of {demand[step]:g} is more than the {met[step]:g} that the plant{both} can deliver."
        )
        raise ScheduleError(step, f'{cause} `infeasible="serve"` would carry on.')
    low = np.minimum(needed(np.clip(most - met, -discharge, charge)), high)
    low[0] = tank.initial
    least = np.maximum(met - np.minimum(discharge, kept * high[:-1] - low[1:]), 0)
    most = np.minimum(most, met + np.minimum(charge, high[1:] - kept * low[:-1]))
    return Corridor(met, valid, np.minimum(least, most), most, low, high, kept)
