"""A cooling tower: EnergyPlus's `CoolingTower:VariableSpeed` with the YorkCalc correlation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from cnojax.backends.modes import usual_modes
from cnojax.equipment.chiller import Values, beyond
from cnojax.equipment.circuit import WATER
from cnojax.equipment.parameters import Physical
from cnojax.plant import is_at_hand, library_of

# YORK[i][j][k] multiplies (L/G)ⁱ · rangeʲ · wet bulbᵏ. From EnergyPlus's Engineering Reference.
YORK = (
    (
        (-0.359741205, -0.055053608, 0.0023850432),
        (0.173926877, -0.0248473764, 0.00048430224),
        (-0.005589849456, 0.0005770079712, -0.00001342427256),
    ),
    (
        (2.84765801111111, -0.121765149, 0.0014599242),
        (1.680428651, -0.0166920786, -0.0007190532),
        (-0.025485194448, 0.0000487491696, 0.00002719234152),
    ),
    (
        (-0.0653766255555556, -0.002278167, 0.0002500254),
        (-0.0910565458, 0.00318176316, 0.000038621772),
        (-0.0034285382352, 0.00000856589904, -0.000001516821552),
    ),
)
# Where the correlation holds.
WET_BULBS, RANGES, APPROACHES, MOST_LIQUID_TO_GAS = (-34.4, 29.4), (1.1, 22.2), (1.1, 40.0), 8.0
TRUSTED = {
    "wet bulb": (WET_BULBS, "°C"),
    "range": (RANGES, "K"),
    "approach": (APPROACHES, "K"),
    "L/G": ((0, MOST_LIQUID_TO_GAS), ""),
}
DESIGN_LIMITS = {"wet_bulb": WET_BULBS, "approach": APPROACHES, "range": RANGES}
DESIGN_LIMITS |= {"min_air": (0.05, 1.0), "free_convection": (0.0, 0.5)}
LEAST_APPROACH = 1e-3  # K. At a low flow the correlation reaches the wet bulb at part air, as no tower does
TINY = 1e-9


def quadratic(terms: Any, x: Values) -> Values:
    return terms[0] + x * (terms[1] + x * terms[2])


def rising_root(terms: Any, value: Values, xp: Any) -> Values:
    """Where a quadratic rises through `value`. It is positive, and keeps rising past the top."""
    above = xp.maximum(value - terms[0], TINY)
    return 2 * above / (terms[1] + xp.sqrt(xp.maximum(terms[1] ** 2 + 4 * terms[2] * above, TINY)))


class Correlation:
    """The approach at one wet bulb. It is a quadratic in L/G and in the range, so neither needs a search."""

    def __init__(self, wet_bulb: Values, xp: Any) -> None:
        clamped = xp.clip(wet_bulb, *WET_BULBS)
        self.xp, self.terms = xp, [[quadratic(terms, clamped) for terms in row] for row in YORK]

    def in_liquid_to_gas(self, range_: Values) -> list[Values]:
        return [quadratic(row, self.xp.minimum(range_, RANGES[1])) for row in self.terms]

    def approach(self, liquid_to_gas: Values, range_: Values) -> Values:
        """Never negative: at a low flow the correlation would cool the water below the wet bulb."""
        ratio = self.xp.minimum(liquid_to_gas, MOST_LIQUID_TO_GAS)
        return self.xp.maximum(quadratic(self.in_liquid_to_gas(range_), ratio), 0)

    def liquid_to_gas(self, approach: Values, range_: Values) -> Values:
        return rising_root(self.in_liquid_to_gas(range_), approach, self.xp)

    def fall(self, liquid_to_gas: Values, inlet_above_wet_bulb: Values) -> Values:
        """The range that makes range + approach equal to this."""
        ratio = self.xp.minimum(liquid_to_gas, MOST_LIQUID_TO_GAS)
        constant, linear, square = (quadratic(column, ratio) for column in zip(*self.terms, strict=True))
        return rising_root((constant, linear + 1, square), inlet_above_wet_bulb, self.xp)


class TowerState(NamedTuple):
    """`air` is the air ratio while the fan runs, and `duty` the share of the time for which it does."""

    outlet: Values
    air: Values
    duty: Values
    fan_power: Values


class Tower(Physical):
    """A tower whose fan varies its speed to hold a set point. With `heat` in kW and `flow` in L/s:

        range = heat / (4.2 · flow)                    outlet = wet bulb + approach(L/G, range, wet bulb)
        L/G = K · (flow / design flow) / air ratio     fan = design fan power · fan_curve(air ratio)

    K makes the design point hold at full air. The methods take NumPy or JAX arrays, and gradients reach the
    fields too. Identical towers in parallel are one tower with their total `flow` and `fan_power`.

    Attributes:
        flow, fan_power: At the design point, in L/s and kW. A model sizes one that is None for its chillers.
        wet_bulb, approach, range: The design point, in °C and K. The defaults are EnergyPlus's.
        min_air: The least air ratio. Below it the fan cycles.
        free_convection: With the fan off, the share that is left of the water's fall at full air.
        fan_curve: By default, the cube.
    """

    flow: Any
    fan_power: Any
    wet_bulb: Any = 25.6
    approach: Any = 3.9
    range: Any = 5.6
    min_air: Any = 0.2
    free_convection: Any = 0.125
    fan_curve: Callable[[Values], Values] | None = None

    def __check_init__(self) -> None:
        for name, (low, high) in ({"flow": (TINY, 1e9), "fan_power": (0, 1e9)} | DESIGN_LIMITS).items():
            value = getattr(self, name)
            if value is not None and is_at_hand(value) and not np.all((low <= value) & (value <= high)):
                rule = f"from {low:g} to {high:g}" if name in DESIGN_LIMITS else "a positive number"
                found = np.round(value, 3)
                raise ValueError(
                    f"The tower's design {name.replace('_', ' ')} is {found}, but must be {rule}."
                )

    @property
    def design_heat(self) -> Values:
        """The kW that it rejects at its design point."""
        return WATER * self.flow * self.range

    def liquid_to_gas(self, flow: Values, air: Values = 1.0) -> Values:
        design = Correlation(self.wet_bulb, library_of(*jax.tree.leaves(self)))
        return design.liquid_to_gas(self.approach, self.range) * flow / (self.flow * air)

    @usual_modes()
    def outlet(self, heat: Values, flow: Values, wet_bulb: Values, air: Values = 1.0) -> Values:
        """The leaving water in °C, with the fan steady at this air ratio. At full air it is the coldest."""
        xp = library_of(*jax.tree.leaves(self), heat, flow, wet_bulb, air)
        approach = Correlation(wet_bulb, xp).approach(self.liquid_to_gas(flow, air), range_of(heat, flow, xp))
        return wet_bulb + approach

    @usual_modes()
    def hold(self, heat: Values, flow: Values, wet_bulb: Values, set_point: Values) -> TowerState:
        """The tower under a set point. If full air is not enough, the outlet floats above it.

        If the least air is too much, the fan cycles. If free convection is, water bypasses the tower.
        """
        xp = library_of(*jax.tree.leaves(self), heat, flow, wet_bulb, set_point)
        york, range_, at_full = Correlation(wet_bulb, xp), range_of(heat, flow, xp), self.liquid_to_gas(flow)
        coldest = wet_bulb + york.approach(at_full, range_)
        outlet = xp.where(flow > 0, xp.maximum(set_point, coldest), set_point)
        is_at_full_air = set_point < xp.maximum(coldest, wet_bulb + LEAST_APPROACH)
        needed = xp.where(is_at_full_air, 1, at_full / york.liquid_to_gas(outlet - wet_bulb, range_))
        air = xp.clip(needed, self.min_air, 1)

        inlet = outlet + range_ - wet_bulb
        fall_off = self.free_convection * york.fall(at_full, inlet)
        fall_on = york.fall(at_full / self.min_air, inlet)
        cycling = xp.clip((range_ - fall_off) / xp.maximum(fall_on - fall_off, TINY), 0, 1)
        duty = xp.where(needed < self.min_air, cycling, 1) * (flow > 0)
        share = air * air * air if self.fan_curve is None else xp.maximum(self.fan_curve(air), 0)
        return TowerState(outlet, air, duty, duty * self.fan_power * share)

    def untrusted(self, heat: Values, flow: Values, wet_bulb: Values, outlet: Values) -> dict[str, Values]:
        """Where each quantity is outside the correlation's range while water flows."""
        state = self.hold(heat, flow, wet_bulb, outlet)
        found = {
            "wet bulb": wet_bulb,
            "range": range_of(heat, flow, library_of(heat, flow)),
            "approach": outlet - wet_bulb,
            "L/G": self.liquid_to_gas(flow, state.air) * (state.duty > 0),
        }
        return {
            f"{name} outside {limits[0]:g} to {limits[1]:g}": beyond(found[name], limits) & (flow > 0)
            for name, (limits, _) in TRUSTED.items()
        }


def range_of(heat: Values, flow: Values, xp: Any) -> Values:
    return heat / (WATER * xp.where(flow > 0, flow, 1))
