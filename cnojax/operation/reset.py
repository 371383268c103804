"""A reset that an operator can program: a line in the wet bulb and the load, close to the optimum."""

import numpy as np

from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation
from cnojax.equipment.set_points import SetPoint
from cnojax.series.loads import Loads

REFITS, AT_LIMIT = 8, 0.01  # K
RIDGE = 1e-3  # keeps the slope at 0 for a wet bulb or a load that does not vary


def fit_reset(model: PlantModel, loads: Loads, best: Operation) -> SetPoint:
    """Least squares on the optimum's temperatures, weighted by energy.

    A row whose optimum is at a limit counts only while the line is inside that limit, which clips it anyway.
    """
    assert loads.wet_bulb is not None
    rows, (low, high) = best.power > 0, loop_of(model).limits
    if not rows.any():
        return SetPoint(low, 0.0, 0.0)
    inputs, wanted = np.c_[loads.wet_bulb, loads.demand][rows], best.controls["condenser"][rows]
    energy = (best.power * loads.hours)[rows]
    middle, scale = inputs.mean(0), np.array([10, inputs[:, 1].max() or 1])
    design = np.c_[np.ones(len(wanted)), (inputs - middle) / scale]
    weights, terms = energy / energy.sum(), np.zeros(3)
    for _ in range(REFITS):
        normal = design.T @ (weights[:, None] * design) + np.diag([0, RIDGE**2, RIDGE**2])
        terms = np.linalg.solve(normal, design.T @ (weights * wanted))
        line = design @ terms
        clipped = (wanted < low + AT_LIMIT) & (line < low) | (wanted > high - AT_LIMIT) & (line > high)
        weights = np.where(clipped, RIDGE**2, 1) * energy / energy.sum()
    # To the digits that someone would type in. A slope that is worth under 0.05 K is left out.
    slopes = [
        float(f"{term / size:.3g}") if abs(term) > 0.05 else 0.0
        for term, size in zip(terms[1:], scale, strict=True)
    ]
    return SetPoint(round(float(terms[0] - middle @ slopes), 2), slopes[0], slopes[1])


def reset_table(
    model: PlantModel, loads: Loads, reset: SetPoint
) -> tuple[list[float], list[float], np.ndarray]:
    """For a controller that takes a table: round wet bulbs and loads, and the set point at each."""
    assert loads.wet_bulb is not None
    wet_bulb = loads.wet_bulb[np.isfinite(loads.demand)]
    wet_bulbs = 4 * np.arange(max(np.floor(wet_bulb.min() / 4), 0), max(np.ceil(wet_bulb.max() / 4), 0) + 1)
    demands = [float(f"{share * np.nanmax(loads.demand):.2g}") for share in (0.25, 0.5, 0.75, 1)]
    table = np.clip(reset(wet_bulbs[:, None], np.array(demands)), *loop_of(model).limits)
    return wet_bulbs.tolist(), demands, table
