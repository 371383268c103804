"""Peers meet the demand only to their own tolerance. This makes it exact, so that powers can be compared."""

import numpy as np

from benchmarks.workloads import Case


def rebalanced(case: Case, on: np.ndarray, plr: np.ndarray) -> np.ndarray:
    """Rows of ratios, moved in proportion to their room. Chillers at a limit move last."""
    plant = case.plant
    plr = np.clip(plr, plant.plr_min, plant.plr_max) * on
    for movable in (on & (plr > plant.plr_min + 1e-6) & (plr < plant.plr_max - 1e-6), on):
        lack = (case.demand - plr @ plant.capacity)[..., None]
        room = np.where(lack > 0, plant.plr_max - plr, plant.plr_min - plr) * movable
        whole = (room @ plant.capacity)[..., None]
        plr = plr + room * np.clip(lack / np.where(whole == 0, np.inf, whole), 0, 1)
    return plr
