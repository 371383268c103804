"""A series of loads, with whatever else is known of each row."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.billing.tariff import Tariff
from cnojax.equipment.model import PlantModel, tons_per_unit
from cnojax.units import header_suffix

Rows = Float[np.ndarray, " rows"]


@dataclass(frozen=True, eq=False)
class Loads:
    """One entry for each row of a load file, in its order. What the file does not give is None.

    Attributes:
        demand: The mean cooling rate in `unit`; NaN where the row cannot be read.
        hours: How long each row lasts.
        timestamps: As the file spells them.
        row_numbers: Where each row is in the file, as a spreadsheet would number it.
        notes: What was assumed or left out in reading the file.
        clock: When each row starts, in seconds since 1970 by the local clock.
        chilled_water, condenser: In °C. With a tower, the second is its set point.
        dry_bulb, wet_bulb: The outdoor air, in °C.
        price, co2: Money and kg for a kWh.
        logged_load, logged_power: What each chiller really delivered, and what the plant really drew, in kW.
        logged_chiller_power: What each chiller really drew, in kW.
        other_kw: The rest of the site's power, behind the same meter.
        tariff, demand_window: What prices the rows, and the hours over which a flat demand charge averages.
    """

    demand: Rows
    unit: str
    hours: Rows
    timestamps: Sequence[str] | None
    row_numbers: Int[np.ndarray, " rows"]
    notes: tuple[str, ...]
    clock: Rows | None = None
    chilled_water: Rows | None = None
    condenser: Rows | None = None
    available: Bool[np.ndarray, "rows n"] | None = None
    must_run: Bool[np.ndarray, "rows n"] | None = None
    price: Rows | None = None
    co2: Rows | None = None
    logged_load: Float[np.ndarray, "rows n"] | None = None
    logged_power: Rows | None = None
    _index: pd.Index | None = field(default=None, repr=False)
    dry_bulb: Rows | None = None
    wet_bulb: Rows | None = None
    logged_chiller_power: Float[np.ndarray, "rows n"] | None = None
    other_kw: Rows | None = None
    tariff: Tariff | None = None
    demand_window: float | None = None

    @property
    def temperatures(self) -> tuple[Rows | None, ...]:
        """As `PlantModel.at` takes them."""
        return self.chilled_water, self.condenser, self.dry_bulb, self.wet_bulb

    @property
    def index(self) -> pd.Index:
        """That of the `Series` or `DataFrame` that they came from; else each row's start, or its number."""
        if self._index is not None and len(self._index) == len(self.demand):
            return self._index
        if self.clock is None:
            return pd.Index(self.row_numbers, name="row")
        return pd.DatetimeIndex(pd.to_datetime(self.clock, unit="s"), name="timestamp")

    def to_frame(self) -> pd.DataFrame:
        """The load and the hours of each row, with its temperatures and rates."""
        others = {
            "chilled_water_c": self.chilled_water,
            "condenser_c": self.condenser,
            "dry_bulb_c": self.dry_bulb,
            "wet_bulb_c": self.wet_bulb,
            "price": self.price,
            "co2": self.co2,
            "other_kw": self.other_kw,
        }
        columns = load_columns(self) | others | {"timestamp": None}
        return pd.DataFrame(
            {name: values for name, values in columns.items() if values is not None}, self.index
        )


def load_columns(loads: Loads) -> dict[str, Any]:
    """The columns that every file with a row for each load starts with."""
    stamps = {"timestamp": list(loads.timestamps)} if loads.timestamps else {}
    return stamps | {f"load_{header_suffix(loads.unit)}": loads.demand, "hours": loads.hours}


def rows_of(loads: Loads, rows: Any) -> Loads:
    """Some rows, without their timestamps' text."""
    arrays = {name: value[rows] for name, value in vars(loads).items() if isinstance(value, np.ndarray)}
    return dataclasses.replace(loads, timestamps=None, _index=None, **arrays)


def at_condenser(loads: Loads, condenser: Rows | None) -> Loads:
    """The loads as the chillers see them, where a tower has settled the condenser temperature."""
    if condenser is None:
        return loads
    return dataclasses.replace(
        loads, condenser=condenser, demand=np.where(np.isnan(condenser), np.nan, loads.demand)
    )


def time_order(loads: Loads) -> Int[np.ndarray, " rows"]:
    """The rows from earliest to latest. A clock that only steps back for daylight saving is in order."""
    if loads.clock is None or not (np.diff(loads.clock) < -3600).any() and not is_falling(loads.clock):
        return np.arange(len(loads.demand))
    return np.argsort(loads.clock, kind="stable")


def in_time_order(loads: Loads, wanted: Bool[np.ndarray, " rows"]) -> Int[np.ndarray, " some"]:
    order = time_order(loads)
    return order[wanted[order]]


def is_falling(clock: Rows) -> bool:
    return bool((np.diff(clock) < 0).sum() > 0.25 * len(clock))


def limits_of(loads: Loads) -> dict[str, Any]:
    """The rows' own constraints, as `solve_batch` takes them."""
    return {name: value for name in ("available", "must_run") if (value := getattr(loads, name)) is not None}


def loads_for(loads: Loads, model: PlantModel, other: PlantModel) -> Loads:
    """Loads that were read for `model`, for another plant. Chillers of the same name keep their columns."""

    def by_name(flags: np.ndarray | None, default: bool) -> np.ndarray | None:
        if flags is None:
            return None
        columns = dict(zip(model.names, flags.T, strict=True))
        return np.stack([columns.get(name, np.full(len(flags), default)) for name in other.names], axis=1)

    return dataclasses.replace(
        loads,
        demand=loads.demand * tons_per_unit(model) / tons_per_unit(other),
        unit=other.unit,
        available=by_name(loads.available, True),
        must_run=by_name(loads.must_run, False),
        logged_load=None,
        logged_power=None,
        logged_chiller_power=None,
    )
