"""The equal-incremental-cost (Lagrangian) method.

It cannot choose which chillers run, so it is given every leading part of their order by best efficiency.
"""

import numpy as np

from benchmarks.peers.repair import rebalanced
from benchmarks.workloads import Case


def solve(case: Case) -> np.ndarray | None:
    plant = case.plant
    grid = np.linspace(plant.plr_min, plant.plr_max, 30)
    place = np.argsort(np.argsort((plant.power_at(grid) / (plant.capacity * grid)).min(0)))
    on = place < np.arange(1, case.max_on + 1)[:, None]
    a, b = plant.cubic, plant.quadratic
    slopes = ((3 * a * grid + 2 * b) * grid + plant.linear) / plant.capacity
    low, high = np.full((len(on), 1), slopes.min()), np.full((len(on), 1), slopes.max())
    for _ in range(30):
        price = (low + high) / 2
        tilt = price * plant.capacity - plant.linear
        root = np.sqrt(np.maximum(b * b + 3 * a * tilt, 0))
        plr = np.clip(
            np.where(b > 0, tilt, root - b) / np.where(b > 0, b + root, 3 * a), plant.plr_min, plant.plr_max
        )
        short = ((plr * on) @ plant.capacity < case.demand)[:, None]
        low, high = np.where(short, price, low), np.where(short, high, price)
    return min(rebalanced(case, on, plr), key=case.power)
