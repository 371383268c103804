"""A dynamic programme over a grid of loads, in NumPy. One table serves every demand of a fixed plant."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cnojax
from benchmarks.peers.repair import rebalanced
from benchmarks.workloads import Case

GRID = 1.0  # RT
ROWS = 64  # of the table at a time, so that they stay in cache


def solve_all(plant: cnojax.Plant, demands: np.ndarray) -> np.ndarray:
    wanted = np.rint(demands / GRID).astype(int)
    least, choices = np.zeros(1), []
    for i, capacity in enumerate(plant.capacity):
        low, high = int(np.ceil(plant.plr_min[i] * capacity / GRID)), int(plant.plr_max[i] * capacity / GRID)
        steps = np.arange(high, low - 1, -1)
        curve = [plant.cubic[i], plant.quadratic[i], plant.linear[i], plant.constant[i]]
        cost, size = np.polyval(curve, steps * GRID / capacity), min(len(least) + high, wanted.max() + 1)
        padded = np.pad(least, high, constant_values=np.inf)
        before, idle = sliding_window_view(padded, len(steps))[:size], padded[high : high + size]
        best = np.concatenate([(before[row : row + ROWS] + cost).argmin(1) for row in range(0, size, ROWS)])
        running = before[np.arange(size), best] + cost[best]
        choices.append(np.where(running < idle, steps[best], 0))
        least = np.minimum(running, idle)
    loads, left = [], np.minimum(wanted, len(least) - 1)
    for choice in reversed(choices):
        loads.append(choice[left])
        left = left - loads[-1]
    plr = np.stack(loads[::-1], axis=1) * GRID / plant.capacity
    return rebalanced(Case(plant, demands, len(choices)), plr > 0, plr)


def solve(case: Case) -> np.ndarray:
    return solve_all(case.plant, np.array([case.demand]))[0]
