"""The tariff's rates, and each run's bill as formulas of them. It follows `Meter.bill`."""

import calendar
from collections.abc import Sequence
from typing import Any

import numpy as np

from cnojax.billing.tariff import Periods, repeated_shares
from cnojax.workbook.formulas import Formula, call, formula_of, total, total_of_cells
from cnojax.workbook.hours import RunSheet
from cnojax.workbook.sheets import ANY, TENTHS, WHOLE, Sheet

ROUNDING = 1e-7  # of a bill
COSTS = "Cost", "Cost in later years"
ENERGY, MONTHLY, TIME_OF_USE = "Energy", "Monthly demand", "Time-of-use demand"


class Rates:
    """A row for each rate. Runs that have the same rate share its row."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.cells: dict[tuple, Formula] = {}

    def cell(self, name: str, rate: float, **remarks: str) -> Formula:
        if (key := (name, rate, *remarks.values())) not in self.cells:
            self.sheet.start({"Charge": name})
            self.cells[key] = self.sheet.put("Rate", rate)
            for heading, text in remarks.items():
                self.sheet.label(heading, text)
        return self.cells[key]

    def by_row(self, run: RunSheet, name: str, values: np.ndarray) -> Formula:
        """One cell if the rate is the same in all of the sheet's rows, and else a column there."""
        if np.ptp(values) == 0:
            return self.cell(name, float(values[0]))
        return run.sheet.whole(run.sheet.add(name, values, ANY))

    def tiers(self, tariff: str, kind: str, periods: Periods, period: int) -> list[Formula]:
        tiers, cells = periods.tiers[period], []
        per = "a kWh" if kind == ENERGY else "a kW and day" if periods.is_daily else "a kW"
        for place, tier in enumerate(tiers, 1):
            name = f"{kind}, period {period}{f', tier {place}' if tiers[1:] else ''}, for {per}"
            ends = [
                f"{limit.amount:g}{words}{' a day' * limit.is_daily}"
                for limit, words in ((tier.top, ""), (tier.per_kw, " for each kW"))
                if np.isfinite(limit.amount)
            ]
            remarks = {"Tariff": tariff, "Up to": " or ".join(ends), "When": hours_of(periods, period)}
            cells.append(self.cell(name, tier.rate, **remarks))
        return cells


def spans(flags: np.ndarray) -> np.ndarray:
    """Where each run of true flags starts, and where the next false one is."""
    return np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2)


def hours_of(periods: Periods, period: int) -> str:
    if (applies := periods.schedule == period).all():
        return "Always"
    months: dict[str, list[str]] = {}
    for days, by_month in zip(("weekdays", "weekends"), applies, strict=True):
        for month in np.flatnonzero(by_month.any(1)):
            hours = ", ".join(f"{start}:00–{end}:00" for start, end in spans(by_month[month]))
            months.setdefault(f"{days} {hours}", []).append(calendar.month_abbr[month + 1])
    return "; ".join(f"{when} in {', '.join(names)}" for when, names in months.items())


def tiered(amount: Formula, rates: Sequence[Formula], tops: Sequence[float]) -> Formula:
    steps = zip(rates, rates[1:], tops, strict=False)
    above = [(new - old) * call("MAX", amount - top, 0) for old, new, top in steps if np.isfinite(top)]
    return total([rates[0] * amount, *above])


def priced(kw: Formula, hours: Formula, rate: Formula) -> Formula:
    """The sum of kW times hours times a rate from `Rates.by_row`."""
    if np.ndim(rate.value):
        return call("SUMPRODUCT", kw, hours, rate)
    return call("SUMPRODUCT", kw, hours) * rate


class Billing:
    """Writes one run's lines on the sheet of bills, and the columns that they need on its sheet of hours."""

    def __init__(self, sheet: Sheet, rates: Rates, run: RunSheet) -> None:
        self.sheet = sheet
        self.rates = rates
        self.run = run
        self.account = run.run.reference.ledger.account
        self.meter = self.account.meter
        self.order = np.argsort(self.meter.windows.of_row, kind="stable")
        self.months = self.account.timeline.months()[1]
        tariff = self.account.tariff
        kinds = {ENERGY: tariff._energy, MONTHLY: tariff._monthly, TIME_OF_USE: tariff._time_of_use}
        self.periods = {kind: periods for kind, periods in kinds.items() if periods is not None}
        # For each kind of charge, the columns that SUMIFS and MAXIFS pick a month's period by.
        self.keys: dict[str, Formula] = {}
        self.month = self.add("Month of the study", self.meter.month + 1) if self.periods else None
        for kind, periods in self.periods.items():
            if kind != MONTHLY:
                self.keys[kind] = self.add(f"{kind} period", periods.at(self.account.timeline))
        self.lines: list[list[Formula]] = []

    def add(self, heading: str, values: np.ndarray) -> Formula:
        return self.run.sheet.whole(self.run.sheet.add(heading, values[self.order], ANY))

    def start(self, charge: str, month: Any = "") -> None:
        self.sheet.start({"Sheet": self.run.sheet.name, "Charge": charge, "Month": str(month)})
        for heading in ("kWh or kW", *COSTS):
            self.sheet.column(heading)

    def pay(self, first: Any, later: Any = None) -> None:
        cell = self.sheet.put(COSTS[0], first, WHOLE)
        self.lines.append([cell, self.sheet.put(COSTS[1], cell if later is None else later, WHOLE)])

    def write(self) -> list[Formula]:
        """What the plant adds to the bill in the first year, and in each later one."""
        run, sheet, usage = self.run, self.run.sheet, self.run.run.usage
        if self.meter.nets_exports or not self.periods:
            price = self.rates.by_row(run, "Price of a kWh", self.meter.spot_price[self.order])
            self.start(ENERGY)
            self.pay(priced(sheet.whole(run.power), sheet.whole(run.hours), price))
        if self.periods and self.account.other.any():
            other = sheet.add("Rest of the site, kW", self.account.other[self.order])
            self.charge("Site", sheet.add("Site, kW", call("MAX", run.power + other, 0)), 1)
            self.charge("Without the plant", sheet.add("Without the plant, kW", call("MAX", other, 0)), -1)
        elif self.periods:
            self.charge("Plant", run.power, 1)
        live = np.sum([[cell.value for cell in line] for line in self.lines], axis=0)
        if (abs(rest := np.array([usage.cost, usage.later_cost]) - live) > ROUNDING * abs(live)).any():
            self.start("The rest, which these formulas do not give (stored)")
            self.pay(*rest)
        self.start("Total")
        columns = zip(COSTS, zip(*self.lines, strict=True), strict=True)
        return [self.sheet.put(heading, total_of_cells(list(cells)), WHOLE) for heading, cells in columns]

    def charge(self, who: str, kw: Formula, sign: int) -> None:
        """The lines for one meter's power, which are taken off if the `sign` is negative."""

        def signed(cost: Formula) -> Formula:
            return cost if sign > 0 else formula_of(0) - cost

        demand, name = self.demand(who, kw), self.account.tariff.name
        peaks = [call("_xlfn.MAXIFS", demand, self.month, m + 1) for m in range(len(self.months)) if demand]
        if ENERGY in self.periods:
            kwh = self.run.sheet.whole(self.run.sheet.add(f"{who}, kWh", kw * self.run.hours))
            tops = self.meter.energy_blocks(self.peaks_of(kw)).tops
            for month, period in np.unique(np.c_[self.meter.month, self.meter.period], axis=0):
                self.start(f"{who}: energy, period {period}", self.months[month])
                in_month = kwh, self.month, month + 1
                used = self.sheet.put(
                    "kWh or kW", call("SUMIFS", *in_month, self.keys[ENERGY], period), WHOLE
                )
                rates = self.rates.tiers(name, ENERGY, self.periods[ENERGY], period)
                # Tiers go by the whole month's energy, which its periods share in proportion.
                whole = call("MAX", call("SUMIFS", *in_month), 1e-9)
                price = tiered(whole, rates, tops[month, period]) / whole if rates[1:] else rates[0]
                self.pay(signed(used * price))
        charges, ratchets = self.meter.charges, self.account.tariff._ratchets
        if ratchets and MONTHLY in self.periods:
            for month, peak in enumerate(peaks):
                self.start(f"{who}: peak before the ratchet", self.months[month])
                peaks[month] = self.sheet.put("kWh or kW", peak, TENTHS)
        for month, period, tops in zip(charges.month, charges.period, charges.blocks.tops, strict=True):
            kind = MONTHLY if period < 0 else TIME_OF_USE
            if (periods := self.periods.get(kind)) is None:
                continue
            if kind == MONTHLY:
                peak = peaks[month]
                period = periods.at(self.account.timeline)[np.argmax(self.meter.month == month)]
            else:
                peak = call("_xlfn.MAXIFS", demand, self.month, month + 1, self.keys[kind], period)
            self.start(f"{who}: {kind.lower()}, period {period}", self.months[month])
            billed = [peak]
            if ratchets and kind == MONTHLY:
                years: Any = self.meter.ratchet, repeated_shares(ratchets, self.months)
                billed = [ratcheted(peak, peaks, shares[month]) for shares in years]
            billed[0] = self.sheet.put("kWh or kW", billed[0], TENTHS)
            costs = [tiered(kw, self.rates.tiers(name, kind, periods, period), tops) for kw in billed]
            days = getattr(self.months[month], "days_in_month", 1)
            self.pay(*(signed(cost * days if periods.is_daily else cost) for cost in costs))

    def peaks_of(self, kw: Formula) -> np.ndarray:
        power = kw.value[np.argsort(self.order)]
        return self.meter.monthly_use(power, self.meter.windows.means(power))[1]

    def demand(self, who: str, kw: Formula) -> Formula | None:
        """The column of the mean power in each row's demand window, if demand is charged for."""
        sheet, window = self.run.sheet, self.meter.windows.of_row[self.order]
        if not self.periods.keys() - {ENERGY}:
            return None
        if len(self.meter.windows.month) == len(window):
            return sheet.whole(kw)
        first = sheet.add("Demand window's first row", np.searchsorted(window, window) + 1, ANY)
        last = sheet.add("Demand window's last row", np.searchsorted(window, window, "right"), ANY)
        column = sheet.whole(kw).text.removeprefix(sheet.prefix)
        text = f"AVERAGE(INDEX({column},{first.text}):INDEX({column},{last.text}))"
        means = (np.bincount(window, kw.value) / np.bincount(window))[window]
        return sheet.whole(sheet.add(f"{who}, demand kW", Formula(text, means)))


def ratcheted(peak: Formula, peaks: Sequence[Formula], shares: np.ndarray) -> Formula:
    return call("MAX", peak, *(each * share for each, share in zip(peaks, shares, strict=True) if share))
