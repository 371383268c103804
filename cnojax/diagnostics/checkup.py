"""`check`: what a plant can do, and what is doubtful about its curves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnojax.diagnostics.notes import assumed_temperatures
from cnojax.equipment.findings import cubic_error, findings, profile
from cnojax.equipment.model import PlantModel, tons_per_unit
from cnojax.equipment.physics import temperatures_of
from cnojax.equipment.ratings import Rated, compare_ratings
from cnojax.series.conditions import Conditions

Span = tuple[float, float]
MOST_RANGES = 2000


@dataclass(frozen=True)
class ChillerCheck:
    """One chiller's range and efficiency. Loads are in the plant's unit, and kW/ton includes its pumps.

    Attributes:
        cubic_error: The most by which the cubic that is optimised misses the model, over its full power.
        ratings: What its curve gives at AHRI's conditions, if its maker's ratings are known.
    """

    name: str
    capacity: float
    load_range: Span
    best_load: float
    best_kw_per_ton: float
    full_kw_per_ton: float
    cubic_error: float
    findings: tuple[str, ...]
    ratings: tuple[Rated, ...] = ()


@dataclass(frozen=True)
class Reach:
    """The demands that a plant can meet steadily: all up to `greatest`, except the ranges in `gaps`."""

    greatest: float
    gaps: tuple[Span, ...]


@dataclass(frozen=True)
class Check:
    """What `check` finds, with loads in `unit`.

    Attributes:
        reach, reach_without_largest: The demands that can be met, with and without the `largest` chiller.
        notes: What was assumed.
    """

    unit: str
    chillers: tuple[ChillerCheck, ...]
    reach: Reach
    largest: str
    reach_without_largest: Reach
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """A row for each chiller."""
        return pd.DataFrame(map(vars, self.chillers)).set_index("name")


def check(model: PlantModel, chilled_water: float | None = None, condenser: float | None = None) -> Check:
    """Each chiller's range and efficiency, and the demands that cannot be met, at these temperatures."""
    chillers = check_chillers(model, chilled_water, condenser)
    ranges = [chiller.load_range for chiller in chillers]
    largest = max(range(len(ranges)), key=lambda i: ranges[i][1])
    notes = (*model.notes, *assumed_temperatures(model, Conditions(chilled_water, condenser).known))
    others = reach_of(ranges[:largest] + ranges[largest + 1 :])
    return Check(model.unit, chillers, reach_of(ranges), chillers[largest].name, others, notes)


def check_chillers(
    model: PlantModel, chilled_water: float | None, condenser: float | None
) -> tuple[ChillerCheck, ...]:
    temperatures = [float(value) for value in temperatures_of(model, chilled_water, condenser)]
    checked = []
    for chiller in model.chillers:
        load, _, power = profile(chiller, *temperatures)
        kw_per_ton = power / (load * tons_per_unit(model))
        checked.append(
            ChillerCheck(
                name=chiller.name,
                capacity=float(chiller.fields(*temperatures)["capacity"]),
                load_range=(round(float(load[0]), 5), round(float(load[-1]), 5)),
                best_load=float(load[kw_per_ton.argmin()]),
                best_kw_per_ton=float(kw_per_ton.min()),
                full_kw_per_ton=float(kw_per_ton[-1]),
                cubic_error=cubic_error(chiller, *temperatures),
                findings=tuple(findings(chiller, model.kw_per_unit, *temperatures)),
                ratings=compare_ratings(chiller, model.kw_per_unit),
            )
        )
    return tuple(checked)


def reach_of(ranges: list[Span]) -> Reach:
    """The union of every set's range. Past `MOST_RANGES` pieces, the narrowest gaps are left out."""
    low, high = np.zeros(1), np.zeros(1)
    for least, most in ranges:
        low, high = np.r_[low, low + least], np.r_[high, high + most]
        order = np.argsort(low)
        low, high = low[order], np.maximum.accumulate(high[order])
        widths = low[1:] - high[:-1]
        gaps = np.sort(np.argsort(-widths)[: min(MOST_RANGES, int((widths > 1e-9 * low[1:]).sum()))])
        low, high = np.r_[0, low[gaps + 1]], np.r_[high[gaps], high[-1]]
    return Reach(float(high[-1]), tuple(zip(high[:-1].tolist(), low[1:].tolist(), strict=True)))
