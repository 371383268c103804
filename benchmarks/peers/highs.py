"""HiGHS, through SciPy, on a piecewise-linear model. Only a concave corner needs a binary variable."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from benchmarks.peers.repair import rebalanced
from benchmarks.workloads import Case

SEGMENTS = 32


def solve(case: Case) -> np.ndarray | None:
    plant, chillers = case.plant, case.plant.shape[-1]
    points = np.linspace(plant.plr_min, plant.plr_max, SEGMENTS + 1)
    power, width = plant.power_at(points).T, points[1] - points[0]
    rises = np.diff(power)
    # Variables: whether each chiller runs, how full each of its segments is, then the corners' gates.
    fill = chillers + np.arange(rises.size).reshape(rises.shape)
    size, orders, last_twin = chillers + rises.size, [], {}
    for i in range(chillers):
        gate = i
        runs = np.split(fill[i], np.flatnonzero(np.diff(rises[i]) < 0) + 1)
        for run in runs:
            orders += [(segment, gate) for segment in run]
            if run is not runs[-1]:
                gate, size = size, size + 1
                orders += [(gate, segment) for segment in run]
        traits = plant.capacity[i], *power[i]
        if traits in last_twin:
            orders.append((i, last_twin[traits]))
        last_twin[traits] = i

    def row(on: np.ndarray, segments: np.ndarray) -> np.ndarray:
        return np.pad(np.r_[on, segments.ravel()], (0, size - chillers - rises.size))

    count = len(orders)
    at_most = coo_array(
        (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), np.ravel(orders))), (count, size)
    )
    load = row(plant.capacity * plant.plr_min, np.repeat(plant.capacity * width, SEGMENTS))
    found = milp(
        row(power[:, 0], rises),
        integrality=1 - row(np.zeros(chillers), np.ones_like(rises)),
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(at_most, ub=0),
            LinearConstraint(load, case.demand, case.demand),
            LinearConstraint(row(np.ones(chillers), np.zeros_like(rises)), ub=case.max_on),
        ],
        options={"mip_rel_gap": 1e-6, "time_limit": 10},
    )
    if found.x is None:
        return None
    return rebalanced(case, found.x[:chillers] > 0.5, plant.plr_min + width * found.x[fill].sum(1))
