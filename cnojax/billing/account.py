"""What a plant adds to its site's bill, under a tariff or under a price and a flat demand charge."""

import dataclasses

import numpy as np
import pandas as pd

from cnojax.billing.tariff import Billing, Peak, Tariff, Tiers, Windows
from cnojax.scheduling.charges import Charges
from cnojax.series.loads import Loads, Rows
from cnojax.units import describe_hours

HOURS_IN_A_MONTH = 730


def months_of(loads: Loads) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the months, and their names."""
    if loads.clock is None:
        month = pd.Index((loads.hours.cumsum() - loads.hours + 1e-6) // HOURS_IN_A_MONTH)
    else:
        month = pd.to_datetime(loads.clock, unit="s").to_period("M")
    places, distinct = month.factorize(sort=True)
    return places, [f"Month {m + 1:.0f}" if loads.clock is None else str(m) for m in distinct]


def with_tariff(
    loads: Loads,
    tariff: Tariff | None,
    window: float | None,
    price: float | None,
    demand_charge: float | None,
) -> Loads:
    """The loads with what prices them, if that agrees with the flat rates that were given."""
    if not isinstance(tariff, Tariff | None):
        raise TypeError(f"tariff must come from cnojax.read_tariff, not {tariff!r:.60}.")
    flat = {"prices": price, "demand charges": demand_charge, "demand window": window}
    for (what, value), flag in zip(
        flat.items(), ("--price", "--demand-charge", "--demand-window"), strict=True
    ):
        if tariff is not None and value is not None:
            raise ValueError(f"A tariff has its own {what}. Leave out {flag}, or --tariff.")
    if window is not None and (demand_charge is None or not 0 < window <= 24):
        raise ValueError("--demand-window needs a --demand-charge, and a length of up to a day.")
    if loads.clock is None and (tariff is not None or window is not None):
        what = "A demand window" if tariff is None else "A tariff"
        raise ValueError(f"{what} goes by the calendar, and the loads have none. Give them timestamps.")
    return dataclasses.replace(loads, tariff=tariff or loads.tariff, demand_window=window)


def money_notes(loads: Loads, demand_charge: float | None) -> list[str]:
    notes, row, tariff = [], float(np.median(loads.hours)), loads.tariff
    window = loads.demand_window if tariff is None else tariff._window_hours
    has_peaks = demand_charge is not None if tariff is None else bool(tariff._monthly or tariff._time_of_use)
    if tariff is not None:
        notes += [f"Money is by the tariff {tariff.name}, with holidays as ordinary days.", *tariff.notes]
        notes += ["The tariff takes the place of the loads' prices."] * (loads.price is not None)
    if has_peaks and window and row > 1.001 * window:
        notes.append(f"Demand is billed over {describe_hours(window)}, and longer rows understate its peaks.")
    elif has_peaks and not window and row < 0.249:
        notes.append(
            f"Demand is the peak of a row of {describe_hours(row)}."
            + " --demand-window sets a longer time." * (tariff is None)
        )
    if has_peaks and loads.other_kw is None:
        notes.append(
            "The plant is billed as if it had its own meter. A column other_kw gives the rest of the site."
        )
    elif loads.other_kw is not None and (has_peaks or tariff is not None):
        notes.append("The plant's cost is what it adds to the bill for other_kw.")
    return notes


class Account:
    """Prices the rows of one series of loads. Every row has a time, or none has."""

    def __init__(self, loads: Loads, demand_charge: float | None) -> None:
        self.loads, self.demand_charge = loads, demand_charge
        self.other = np.zeros(len(loads.hours)) if loads.other_kw is None else np.nan_to_num(loads.other_kw)
        self.billing = None
        if loads.tariff is not None and loads.clock is not None:
            self.billing = Billing(loads.tariff, loads.clock, loads.hours)
            self.bill_without_plant = self.billing.bill(self.other)
            self.windows, self.peaks = self.billing.windows, self.billing.peaks
        elif demand_charge is not None:
            self.windows = Windows(loads.clock, loads.hours, loads.demand_window)
            month = pd.Series(months_of(loads)[0][self.windows.first_row])
            flat = Tiers((demand_charge,), (np.inf,), (False,), (False,))
            self.peaks = [
                Peak(place, flat, month.index[month == place].to_numpy(), True) for place in month.unique()
            ]
        else:
            self.windows, self.peaks = Windows(None, loads.hours, None), []

    @property
    def is_priced(self) -> bool:
        return self.billing is not None or self.loads.price is not None or self.demand_charge is not None

    def added(self, kw: Rows) -> tuple[float | None, float | None]:
        """The whole cost and the part of it that is demand charges; None where there is no such rate."""
        if self.billing is not None:
            bill, without = self.billing.bill(self.other + kw), self.bill_without_plant
            return bill.total - without.total, bill.demand - without.demand
        demand = None
        if self.demand_charge is not None:
            means = [np.maximum(self.windows.means(self.other + own), 0) for own in (kw, 0 * kw)]
            demand = sum(
                self.demand_charge * float(means[0][p.windows].max() - means[1][p.windows].max())
                for p in self.peaks
            )
        if self.loads.price is None:
            return demand, demand
        return float(kw * self.loads.hours @ np.nan_to_num(self.loads.price)) + (demand or 0), demand

    def at_the_margin(self, kw: Rows, peak_so_far: float = 0) -> tuple[Rows, Charges]:
        """The price of each row's next kWh and of each peak's next kW, for a plant that draws about `kw`.

        `peak_so_far` is already paid for in the first month.
        """
        site, windows = np.maximum(self.other + kw, 0), self.windows
        price, floors = self.loads.price, np.zeros(max((each.month + 1 for each in self.peaks), default=0))
        if self.billing is not None:
            kwh, peak = self.billing.monthly_use(site)
            price, floors = (
                self.billing.energy_rates(kwh, peak, marginal=True),
                self.billing.ratchet_floors(peak),
            )
        price = np.full(len(kw), 1.0 - self.is_priced) if price is None else np.fmax(price, 0)
        means, charged = windows.means(site), []
        for each in self.peaks:
            floor = max(floors[each.month] * each.is_monthly, peak_so_far * (each.month == 0))
            if (rate := each.tiers.last_rate(max(floor, means[each.windows].max()))) > 0:
                charged.append((each.windows, rate, floor))
        own, rates, floors = ([each[i] for each in charged] for i in range(3))
        pairs = (
            np.repeat(np.arange(len(own)), [len(each) for each in own]),
            np.concatenate([np.zeros(0, int), *own]),
        )
        return price, Charges(
            windows.of_row,
            windows.share,
            windows.means(self.other),
            *pairs,
            np.array(rates),
            np.array(floors, float),
        )
