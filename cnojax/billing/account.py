"""What a plant adds to its site's bill, under a tariff or under a price and a flat demand charge."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from cnojax.billing.tariff import NO_HISTORY, History, Tariff, flat_rate, meter_of, repeated_shares
from cnojax.notes import Note, warning
from cnojax.series.alignment import aligned
from cnojax.series.loads import Loads, Rows
from cnojax.units import describe_hours


def with_rates(
    loads: Loads,
    tariff: Tariff | None,
    window: float | None,
    price: Any,
    demand_charge: float | None,
    co2: Any = None,
) -> Loads:
    """The loads with the rates that were given, if those agree."""
    for name, rate in {"price": price, "co2": co2, "demand charge": demand_charge}.items():
        if rate is None:
            continue
        values = np.asarray(aligned(name, rate, loads.index) if np.ndim(rate) else rate, float)
        if values.shape not in ((), loads.demand.shape if hasattr(loads, name) else ()):
            raise ValueError(
                f"The {name} has {values.size:,} values, and the loads {len(loads.demand):,} rows."
            )
        # One row's price may be negative, as in a column.
        if (wrong := ~np.isfinite(values) | ((values < 0) & (not values.ndim))).any():
            raise ValueError(f"The {name} is {values[wrong][0]:g}, but must be a number, not negative.")
        if hasattr(loads, name):
            loads = dataclasses.replace(loads, **{name: values + np.zeros(len(loads.demand))})
    if not isinstance(tariff, Tariff | None):
        raise TypeError(f"tariff must come from cnojax.read_tariff, not {tariff!r:.60}.")
    flat_rates = {"price": price, "demand_charge": demand_charge, "demand_window": window}
    for name, value in flat_rates.items():
        if tariff is not None and value is not None:
            raise ValueError(
                f"A tariff has its own {name.replace('_', ' ')}s. Leave out `{name}`, or `tariff`."
            )
    if window is not None and (demand_charge is None or not 0 < window <= 24):
        raise ValueError("`demand_window` needs a `demand_charge`, and a length of up to a day.")
    if window is not None and loads.clock is None:
        raise ValueError("A demand window goes by the clock, and the loads have none. Give them timestamps.")
    if tariff is not None:
        loads.timeline.dates(needed_by="A tariff")
    return dataclasses.replace(loads, tariff=tariff or loads.tariff, demand_window=window)


def tariff_in_force(loads: Loads, demand_charge: float | None) -> Tariff:
    """The loads' own, or else one that has only the flat demand charge."""
    monthly = None if demand_charge is None else flat_rate(demand_charge)
    return loads.tariff or Tariff("", (), _monthly=monthly, _window_hours=loads.demand_window)


def money_notes(loads: Loads, demand_charge: float | None) -> Iterator[str]:
    tariff = tariff_in_force(loads, demand_charge)
    row, window = loads.timeline.step, tariff._window_hours
    has_peaks = tariff._monthly or tariff._time_of_use
    if loads.tariff:
        yield f"Money is by the tariff {tariff.name}, with holidays as ordinary days."
        yield from tariff.notes
        if tariff._is_hourly and loads._summer is not None and not loads._summer.any():
            yield Note(
                "The loads are in standard time, and are billed by it. Where the tariff follows daylight "
                "saving, its summer periods are applied an hour late.",
                mend="To shift them, add an offset such as UTC-6 to the time's header, and give `timezone`.",
            )
        if loads.price is not None:
            yield "The tariff takes the place of the loads' prices."
    if has_peaks and window and row > 1.001 * window:
        yield f"Demand is billed over {describe_hours(window)}, and longer rows understate its peaks."
    elif has_peaks and not window and row < 0.249:
        mend = "" if loads.tariff else "`demand_window` sets a longer time."
        yield Note(f"Demand is the peak of a row of {describe_hours(row)}.", mend=mend)
    if has_peaks and loads.other_kw is None:
        mend = "A column other_kw gives the rest of the site."
        yield warning("The plant is billed as if it had its own meter.", mend=mend)
    elif loads.other_kw is not None and (has_peaks or loads.tariff):
        yield "The plant's cost is what it adds to the bill for other_kw."


class Account:
    """The site's meter on one series of loads, and the `other` power behind it."""

    def __init__(self, loads: Loads, demand_charge: float | None, history: History = NO_HISTORY) -> None:
        none = np.zeros(len(loads.hours))
        self.timeline = loads.timeline
        self.tariff = tariff_in_force(loads, demand_charge)
        self.other = none if loads.other_kw is None else np.nan_to_num(loads.other_kw)
        self.has_demand_charge = loads.tariff is not None or demand_charge is not None
        self.is_priced = self.has_demand_charge or loads.price is not None
        prices = none if loads.price is None else np.nan_to_num(loads.price)
        self.meter = meter_of(self.tariff, self.timeline, history, None if loads.tariff else prices)
        self.without_plant = self.meter.bill(self.other)

    def added(self, kw: Rows) -> tuple[float | None, float | None]:
        """The whole cost and the part of it that is demand charges; None where there is no such rate."""
        if not self.is_priced:
            return None, None
        bill, without = self.meter.bill(self.other + kw), self.without_plant
        demand = float(bill.demand - without.demand) if self.has_demand_charge else None
        return float(bill.total - without.total), demand

    def added_later(self, metered: Rows) -> float | None:
        """The whole cost in each year after the first, when the same year repeats.

        A ratchet then looks back into the year before, as in SAM. With no ratchet, every year costs the same.
        """
        if self.meter.ratchet is None:
            return self.added(metered)[0]
        shares = repeated_shares(self.tariff._ratchets, self.timeline.months()[1])
        meter = dataclasses.replace(self.meter, ratchet=shares)
        return float(meter.bill(self.other + metered).total - meter.bill(self.other).total)

    def added_by_month(self, kw: Rows) -> Rows | None:
        if not self.is_priced:
            return None
        months, without = self.meter.bill(self.other + kw).months, self.without_plant.months
        return np.sum(
            [months[part] - without[part] for part in ("energy", "monthly_demand", "time_of_use_demand")], 0
        )
