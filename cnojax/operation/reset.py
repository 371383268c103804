"""A reset that an operator can program: a line in the wet bulb and the load, close to the optimum."""

from typing import Any

import numpy as np

from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation
from cnojax.equipment.set_points import SetPoint
from cnojax.series.loads import Loads, Rows

REFITS, AT_LIMIT = 8, 0.01  # K
RIDGE = 1e-3  # keeps the slope at 0 for a wet bulb or a load that does not vary


def fit_reset(model: PlantModel, loads: Loads, best: Operation) -> SetPoint:
    """The line nearest to the optimum's temperatures, weighted by energy."""
    assert loads.wet_bulb is not None
    rows, limits = best.power > 0, loop_of(model).limits
    if not rows.any():
        return SetPoint(limits[0], 0.0, 0.0)
    inputs = {"wet_bulb": loads.wet_bulb[rows], "load": loads.demand[rows]}
    return fit_line(
        inputs, best.controls["condenser"][rows], (best.power * loads.hours)[rows], limits, AT_LIMIT
    )


def fit_line(inputs: dict[str, Rows], wanted: Rows, worth: Rows, limits: Any, near: float) -> SetPoint:
    """Weighted least squares on these slopes of a `SetPoint`, which its `limits` will clip.

    A row that is within `near` of a limit counts only while the line is inside that limit.
    """
    values, (low, high) = np.column_stack(list(inputs.values())), limits
    middle = values.mean(0)
    scale = np.array([(own.max() or 1) if name == "load" else 10 for name, own in inputs.items()])
    design = np.c_[np.ones(len(wanted)), (values - middle) / scale]
    weights, terms = worth / worth.sum(), np.zeros(1 + len(inputs))
    for _ in range(REFITS):
        normal = design.T @ (weights[:, None] * design) + np.diag([0] + [RIDGE**2] * len(inputs))
        terms = np.linalg.solve(normal, design.T @ (weights * wanted))
        line = design @ terms
        clipped = (wanted < low + near) & (line < low) | (wanted > high - near) & (line > high)
        weights = np.where(clipped, RIDGE**2, 1) * worth / worth.sum()
    # To the digits that someone would type in. A slope that is worth under 0.05 K is left out.
    slopes = [
        float(f"{term / size:.3g}") if abs(term) > 0.05 else 0.0
        for term, size in zip(terms[1:], scale, strict=True)
    ]
    given: dict[str, Any] = dict(zip(inputs, slopes, strict=True))
    return SetPoint(round(float(terms[0] - middle @ slopes), 2), **given)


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
