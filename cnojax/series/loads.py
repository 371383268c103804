"""A series of loads, with whatever else is known of each row."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.series.conditions import Conditions
from cnojax.series.limits import Limits
from cnojax.series.timeline import Rows, Timeline
from cnojax.units import header_suffix


class YearDoubt(NamedTuple):
    """Of loads that are a typical year.

    Attributes:
        low, high: Factors on its cooling, for a 90 % interval.
        outside_hours, outside_cooling: The shares of it that lie outside the logged weather.
        logs: What it was made from, if that is at hand.
        dropped: Which rows of those logs were not used.
    """

    low: float
    high: float
    outside_hours: float
    outside_cooling: float
    logs: "Loads | None" = None
    dropped: Bool[np.ndarray, " rows"] | None = None


class Monthly(NamedTuple):
    """A site's totals for some calendar months, from 1 to 12, in the loads' unit times hours.

    Attributes:
        is_electric: Whether they are the plant's electricity and not its cooling; None if they do not say.
    """

    totals: pd.Series
    is_electric: bool | None
    source: str
    notes: tuple[str, ...]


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
        tariff, demand_window: The `Tariff` of the rows, and the hours that a flat demand charge averages.
        inputs: The columns that a `Component` of the model reads, by name.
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
    tariff: Any = None
    demand_window: float | None = None
    inputs: Mapping[str, Rows] = field(default_factory=dict)
    _in_utc: bool = field(default=False, repr=False)
    _utc_offset: Rows | None = field(default=None, repr=False)  # in seconds
    _condenser_source: str | None = field(default=None, repr=False)  # in words, if it is no column
    _year: YearDoubt | None = field(default=None, repr=False)
    _readings: tuple = field(default=(), repr=False)  # other rules that a typical year's logs allow
    _summer: Rows | None = field(default=None, repr=False)  # seconds ahead of standard time, if that is told

    @property
    def temperatures(self) -> Conditions:
        """As `PlantModel.at` takes them."""
        return Conditions(self.chilled_water, self.condenser, self.dry_bulb, self.wet_bulb)

    @property
    def timeline(self) -> Timeline:
        offset = self._summer if self._utc_offset is None else self._utc_offset
        return Timeline(self.clock, self.hours, self._in_utc, offset)

    @property
    def index(self) -> pd.Index:
        """That of the `Series` or `DataFrame` that they came from; else each row's start, or its number."""
        if self._index is not None and len(self._index) == len(self.demand):
            return self._index
        if self.clock is None:
            return pd.Index(self.row_numbers, name="row")
        return pd.DatetimeIndex(pd.to_datetime(self.clock, unit="s"), name="timestamp")

    def with_notes(self, *notes: str, **changes: Any) -> "Loads":
        """With more notes, and with any fields that changed for their cause."""
        return dataclasses.replace(self, notes=(*self.notes, *notes), **changes)

    def to_frame(self) -> pd.DataFrame:
        """The load and the hours of each row, with its temperatures and rates."""
        others = {"price": self.price, "co2": self.co2, "other_kw": self.other_kw, "timestamp": None}
        columns = load_columns(self) | temperature_columns(self) | others
        return pd.DataFrame(
            {name: values for name, values in columns.items() if values is not None}, self.index
        )


def load_columns(loads: Loads) -> dict[str, Any]:
    """The columns that every file with a row for each load starts with."""
    stamps = {"timestamp": list(loads.timestamps)} if loads.timestamps else {}
    return stamps | {f"load_{header_suffix(loads.unit)}": loads.demand, "hours": loads.hours}


def temperature_columns(loads: Loads) -> dict[str, Rows]:
    return {f"{name}_c": values for name, values in loads.temperatures.known.items()}


def rows_of(loads: Loads, rows: Any) -> Loads:
    """Some rows, without their timestamps' text."""
    arrays = {name: value[rows] for name, value in vars(loads).items() if isinstance(value, np.ndarray)}
    inputs = {name: values[rows] for name, values in loads.inputs.items()}
    return dataclasses.replace(loads, timestamps=None, _index=None, inputs=inputs, **arrays)


def at_temperatures(loads: Loads, temperatures: Mapping[str, Any]) -> Loads:
    """The loads as the chillers see them, where components have settled these temperatures."""
    demand = loads.demand
    for values in temperatures.values():
        demand = np.where(np.isnan(values), np.nan, demand)
    return dataclasses.replace(loads, demand=demand, **temperatures)


def limits_in(loads: Loads, limits: Limits, chillers: int) -> Limits:
    """These limits for each row, with the rows' own outages and duties."""
    limits = limits.by_row(len(loads.demand), chillers)
    if loads.available is not None:
        limits = limits._replace(available=limits.available & loads.available)
    if loads.must_run is not None:
        limits = limits._replace(must_run=limits.must_run | loads.must_run)
    return limits


def without_log(loads: Loads) -> Loads:
    return dataclasses.replace(loads, logged_load=None, logged_power=None, logged_chiller_power=None)


def logs_of(loads: Loads) -> Loads:
    """What was measured: the logs behind a typical year, or else the loads themselves."""
    return (loads._year and loads._year.logs) or loads
