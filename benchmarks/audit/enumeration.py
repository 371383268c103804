"""Exact answers for small plants, by trying everything."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

REACH = 5e-7  # as the docs promise


class Case(NamedTuple):
    """A case with every default filled in. `terms` is `[4, n]`, in descending order."""

    terms: np.ndarray
    capacity: np.ndarray
    low: np.ndarray
    high: np.ndarray
    available: np.ndarray
    must_run: np.ndarray
    min_on: int
    max_on: int
    demand: float


def unpack(case: dict[str, Any]) -> Case:
    n = len(case["capacity"])
    terms = np.array([case[name] for name in ("cubic", "quadratic", "linear", "constant")], float)
    limits = (np.array(case[name], float) for name in ("capacity", "plr_min", "plr_max"))
    masks = (np.full(n, case.get(name, name == "available")) for name in ("available", "must_run"))
    max_on = n if case.get("max_on") is None else case["max_on"]
    return Case(terms, *limits, *masks, case.get("min_on", 0), max_on, float(case["demand"]))


def power_of(case: Case, on: np.ndarray, plr: np.ndarray) -> np.ndarray:
    return (on * np.polyval(case.terms, plr)).sum(-1)


def keeps_limits(case: Case, on: np.ndarray) -> np.ndarray:
    counted = (case.min_on <= on.sum(-1)) & (on.sum(-1) <= case.max_on)
    return counted & ((on <= case.available) & (on >= case.must_run)).all(-1)


@functools.cache
def patterns(choices: int, chillers: int) -> np.ndarray:
    return np.array(list(itertools.product(range(choices), repeat=chillers)), np.int8)


def ranges(case: Case, proportional: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every allowed set of chillers, with the ratios at the bottom of its range and at the top."""
    on = patterns(2, len(case.capacity)) > 0
    on = on[keeps_limits(case, on)]
    low, high = on * case.low, on * case.high
    if proportional:
        low, high = on * low.max(1, keepdims=True), on * np.where(on, high, 9).min(1, keepdims=True)
    sound = (low <= high).all(1)
    return on[sound], low[sound], high[sound]


def nearest_load(case: Case, proportional: bool = False) -> float | None:
    """The demand if it can be met, else the nearest higher load, else the greatest, if there is any."""
    low, high = (ends @ case.capacity for ends in ranges(case, proportional)[1:])
    if (abs(np.clip(case.demand, low, high) - case.demand) <= REACH * case.demand).any():
        return case.demand
    return low[low > case.demand].min() if (low > case.demand).any() else max(high, default=None)


def least_at_one_point(case: Case, proportional: bool, reach: float = REACH) -> float:
    """The least power of the sets with no choice of loads: with one ratio, or at an end of their range."""
    on, low, high = ranges(case, proportional)
    if proportional:
        plr = np.clip(case.demand / np.maximum(on @ case.capacity, 1e-300)[:, None], low, high)
    else:
        plr = np.where((high @ case.capacity <= case.demand)[:, None], high, low)
        plr[(low @ case.capacity < case.demand) & (case.demand < high @ case.capacity)] = np.nan
    meets = abs(plr @ case.capacity - case.demand) <= reach * case.demand
    return power_of(case, on[meets], plr[meets]).min(initial=np.inf)


def least_power(case: Case, reach: float = REACH, points: int = 101) -> float:
    """The optimum of the free split, or infinity, for up to about five chillers.

    At an optimum one chiller may be anywhere. Each of the others is off, at an end of its range, or at the
    convex point with the same marginal power. So sweep that one, for every pattern of the rest.
    """
    a, b, c, _ = case.terms
    best = least_at_one_point(case, False, reach)
    for swept in range(len(a)):
        states = patterns(4, len(a))
        states = states[(states[:, swept] == 1) & keeps_limits(case, states > 0)]

        def loads(states: np.ndarray, x: np.ndarray, swept: int = swept) -> np.ndarray:
            tilt = (np.polyval(np.polyder(case.terms[:, swept]), x) / case.capacity[swept])[
                ..., None
            ] * case.capacity - c
            root = np.sqrt(np.maximum(b * b + 3 * a * tilt, 0))
            with np.errstate(all="ignore"):
                convex = np.nan_to_num(np.where(b > 0, tilt / (b + root), (root - b) / (3 * a)))
            plr = np.choose(states, [0, case.low, case.high, np.clip(convex, case.low, case.high)])
            return np.where(np.arange(len(a)) == swept, x[..., None], plr)

        grid = np.linspace(case.low[swept], case.high[swept], points)
        over = loads(states[:, None], grid) @ case.capacity >= case.demand
        row, step = np.nonzero(over[:, 1:] != over[:, :-1])
        left, right = grid[step], grid[step + 1]
        for _ in range(50):
            middle = (left + right) / 2
            same = (loads(states[row], middle) @ case.capacity >= case.demand) == over[row, step]
            left, right = np.where(same, middle, left), np.where(same, right, middle)
        plr = loads(states[row], left)
        plr[:, swept] += (case.demand - plr @ case.capacity) / case.capacity[swept]
        inside = abs(plr[:, swept] - np.clip(plr[:, swept], grid[0], grid[-1])) <= 1e-14
        best = min(best, power_of(case, states[row][inside] > 0, plr[inside]).min(initial=np.inf))
    return best
