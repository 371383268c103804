"""A reset that an operator can program: a line in the wet bulb and the load, close to the optimum."""

from typing import Any

import numpy as np

from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation
from cnojax.equipment.set_points import SetPoint
from cnojax.operation.display import Units
from cnojax.series.loads import Loads, Rows

REFITS, AT_LIMIT = 8, 0.01  # K
RIDGE = 1e-3  # keeps the slope at 0 for a wet bulb or a load that does not vary
SLOPE_STEP, CONSTANT_STEPS = 0.05, (0.5, 0.5)  # of the wet bulb's slope; °C or °F
TABLE_STEPS = 5, 10  # °C or °F of wet bulb between a table's rows


def fit_reset(model: PlantModel, loads: Loads, best: Operation, units: Units) -> SetPoint:
    """The line nearest to the optimum's temperatures, weighted by energy, in round numbers of `units`."""
    assert loads.wet_bulb is not None
    rows, limits = best.power > 0, loop_of(model).limits
    if not rows.any():
        return SetPoint(limits[0], 0.0, 0.0)
    inputs = {"wet_bulb": loads.wet_bulb[rows], "load": loads.demand[rows]}
    energy = (best.power * loads.hours)[rows]
    line = fit_line(inputs, best.controls["condenser"][rows], energy, limits, AT_LIMIT)
    slope = round(SLOPE_STEP * round(float(line.wet_bulb) / SLOPE_STEP), 2)
    per_load = units.difference(1) / units.scale
    load = float(f"{line.load * per_load:.2g}") / per_load
    # The rounded line crosses the fitted one amid the rows that no limit holds.
    is_free = (line(**inputs) > limits[0]) & (line(**inputs) < limits[1])
    middle = [np.average(own, weights=energy * (is_free + RIDGE**2)) for own in inputs.values()]
    zero = units.celsius(0.0)
    at_zero = line(*middle) + slope * (zero - middle[0]) - load * middle[1]
    return SetPoint(float(units.round_temperature(at_zero, CONSTANT_STEPS) - slope * zero), slope, load)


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


def reset_table(loop: CondenserLoop, loads: Loads, units: Units) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a controller that takes a table: in `units`, round wet bulbs and loads, and their set points."""
    assert loads.wet_bulb is not None
    step = TABLE_STEPS[units.in_fahrenheit]
    seen = units.temperature(np.maximum(loads.wet_bulb[np.isfinite(loads.demand)], 0)) / step
    wet_bulbs = step * np.arange(np.floor(seen.min()), np.ceil(seen.max()) + 1)
    quarter = max(units.cooling(np.nanmax(loads.demand)) / 4, 1)
    half_digit = 10 ** np.floor(np.log10(quarter)) / 2
    demands = half_digit * np.ceil(quarter / half_digit) * np.arange(1, 5)
    table = np.zeros((len(wet_bulbs), 4)) + loop.set_point(
        units.celsius(wet_bulbs)[:, None], demands / units.scale
    )
    return wet_bulbs, demands, units.temperature(np.clip(table, *loop.limits))
