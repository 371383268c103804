"""Chillers' coefficients, and their power in each row as formulas of them."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from cnojax.equipment.chiller import TERMS, AbstractChiller, Chiller
from cnojax.equipment.eir import USUAL_LIFT, Curve, EIRChiller
from cnojax.equipment.parameters import number
from cnojax.studies.reference import fingerprint
from cnojax.workbook.formulas import Formula, call, total
from cnojax.workbook.sheets import Hours, Sheet

RATIO = "0.000"


class Curves:
    """A row for each number of each chiller. Runs that have the same chiller share its rows."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.cells: dict[tuple, dict[str, Formula]] = {}

    def power(
        self, hours: Hours, chiller: AbstractChiller, unit: str, load: Formula, seen: Sequence[Formula]
    ) -> Formula:
        """Its kW at the chilled water and the condenser temperature that are `seen`."""
        own = self.cells.setdefault((chiller.name, unit, fingerprint(chiller)), {})
        working = Working(self.sheet, own, hours, chiller, unit, load)
        if isinstance(chiller, EIRChiller):
            return working.if_running(eir_power(working, chiller, *seen))
        assert isinstance(chiller, Chiller)
        return working.if_running(cubic_power(working, chiller, *seen))


class Working:
    """One chiller's cells on the sheet of curves, and its steps on one sheet of hours."""

    def __init__(
        self, sheet: Sheet, cells: dict, hours: Hours, chiller: AbstractChiller, unit: str, load: Formula
    ) -> None:
        self.sheet = sheet
        self.cells = cells
        self.hours = hours
        self.chiller = chiller
        self.load = load
        self.capacity = self.cell(f"capacity, {unit}", chiller.capacity)

    def cell(self, name: str, value: Any = None) -> Formula:
        """By default the chiller's field of that name."""
        if name not in self.cells:
            self.sheet.start({"Chiller": self.chiller.name, "Coefficient": name})
            value = getattr(self.chiller, name) if value is None else value
            self.cells[name] = self.sheet.put("Value", number(value))
            self.sheet.label("First used in", self.hours.name)
        return self.cells[name]

    def within(self, name: str, value: Formula, limits: Sequence[float]) -> Formula:
        for function, end, limit in zip(("MAX", "MIN"), ("min", "max"), limits, strict=True):
            if np.isfinite(limit):
                value = call(function, value, self.cell(f"{name}_{end}", limit))
        return value

    def if_running(self, value: Formula) -> Formula:
        return call("IF", self.load > 0, value, 0)

    def step(self, heading: str, value: Formula) -> Formula:
        return self.hours.add(f"{self.chiller.name}: {heading}", self.if_running(value), RATIO)


def term(factor: Formula, inputs: Sequence[Formula], powers: Sequence[int]) -> Formula:
    raised = (x if power == 1 else x**power for x, power in zip(inputs, powers, strict=False) if power)
    return functools.reduce(operator.mul, raised, factor)


def cubic_power(own: Working, chiller: Chiller, water: Formula, condenser: Formula) -> Formula:
    """As `Chiller.power`. Outside its range it has the efficiency of the nearer end."""
    asked = own.load / own.capacity
    plr = own.step("part-load ratio", own.within("plr", asked, (chiller.plr_min, chiller.plr_max)))
    inputs = [plr]
    if chiller.reference is not None:
        water_limits, condenser_limits, lift_limits = chiller.limits
        water = own.within("chilled_water", water, water_limits)
        lift = own.within("lift", own.within("condenser", condenser, condenser_limits) - water, lift_limits)
        rise = own.step(
            "lift above its reference, K", lift - (own.cell("condenser") - own.cell("chilled_water"))
        )
        inputs += [rise, water - own.cell("chilled_water")]
    curve = total(
        term(own.cell(name), inputs, powers)
        for name, powers in TERMS.items()
        if not any(powers[len(inputs) :])
    )
    return asked / plr * call("MAX", curve, 0) + call("MIN", asked / plr, 1) * own.cell("auxiliary")


def polynomial(own: Working, name: str, curve: Curve, inputs: dict[str, Formula]) -> Formula:
    held = [
        own.within(f"{name}: {symbol}", value, limits)
        for (symbol, value), limits in zip(inputs.items(), curve.limits, strict=True)
    ]
    terms = []
    for factor, powers in zip(curve.coefficients, curve.powers, strict=True):
        symbols = (f"{symbol}^{power}" for symbol, power in zip(inputs, powers, strict=True) if power)
        label = " · ".join(symbols).replace("^1", "") or "constant"
        terms.append(term(own.cell(f"{name}: {label}", factor), held, powers))
    return own.within(f"{name}: output", total(terms), curve.output)


def eir_power(own: Working, chiller: EIRChiller, water: Formula, condenser: Formula) -> Formula:
    """As `EIRChiller.power`. A reformulated chiller's leaving water has no closed form, and is stored."""
    if chiller.water_rate is not None:
        leaving = chiller.at_load(own.load.value, water.value, condenser.value).condenser
        condenser = own.hours.add(f"{chiller.name}: leaving condenser water, °C", leaving)
    seen = {"chilled_water": water, "condenser": condenser}
    capft = polynomial(own, "CAPFT", chiller.capft, seen)
    available = own.step("available capacity", own.capacity * call("MAX", capft, 1e-9))
    plr = own.step("part-load ratio", call("MIN", own.load / available, own.cell("plr_max")))
    unloaded = call("MAX", plr, own.cell("plr_unload"))
    inputs = {"plr": unloaded}
    if len(chiller.eirfplr.limits) == 2:
        inputs = {"condenser": condenser} | inputs
    elif len(chiller.eirfplr.limits) == 3:
        lift = own.cell("leaving_reference") - own.cell("chilled_water")
        lift = call("IF", lift > 0, lift, USUAL_LIFT)
        deviation = call("ABS", water - own.cell("chilled_water")) / lift
        inputs = {"lift": (condenser - water) / lift, "plr": unloaded, "deviation": deviation}
    eirft = own.step("EIRFT", call("MAX", polynomial(own, "EIRFT", chiller.eirft, seen), 0))
    eirfplr = own.step("EIRFPLR", call("MAX", polynomial(own, "EIRFPLR", chiller.eirfplr, inputs), 0))
    duty = call("IF", own.cell("plr_min") > plr, plr / own.cell("plr_min"), 1)
    fixed = own.cell("auxiliary") + own.cell("fan") * own.capacity
    return duty * (available / own.cell("cop") * eirft * eirfplr + fixed)
