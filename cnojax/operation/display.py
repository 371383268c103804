"""The units in which results are shown to people. Files, JSON and the library keep the plant's own."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cnojax.equipment.set_points import Line, SetPoint, formula
from cnojax.notes import Note, Quantity
from cnojax.text import quoted
from cnojax.units import GPM, KW, KW_PER_RT, RT, find_unit, parse_unit, to_celsius

SYSTEMS = {"ip": (RT, "°F"), "si": (KW, "°C")}
CUSTOMARY = ("RT", "MBH", "Btu/h", "MMBtu/h")


@dataclass(frozen=True)
class Units:
    """Converts numbers or arrays from the plant's unit of cooling, and from °C.

    Attributes:
        cooling_unit, temperature_unit: As they are shown, such as "RT" and "°F".
        scale: How many of `cooling_unit` make one of the plant's unit.
        kw_per_unit: How many kW of cooling make one of the plant's unit.
    """

    cooling_unit: str
    temperature_unit: str
    scale: float
    kw_per_unit: float

    @property
    def in_tons(self) -> bool:
        return self.cooling_unit == RT.symbol

    @property
    def in_fahrenheit(self) -> bool:
        return self.temperature_unit == "°F"

    @property
    def system(self) -> str:
        """The one that its unit of cooling belongs to."""
        return "ip" if self.cooling_unit in CUSTOMARY else "si"

    @property
    def cooling_energy_unit(self) -> str:
        return "ton-h" if self.in_tons else "kWh"

    @property
    def efficiency_unit(self) -> str:
        return "kW/ton" if self.in_tons else "COP"

    def cooling(self, rate: Any) -> Any:
        return rate * self.scale

    def cooling_energy(self, rate_times_hours: Any) -> Any:
        return rate_times_hours * (self.scale if self.in_tons else self.kw_per_unit)

    def efficiency(self, power: Any, cooling: Any) -> Any:
        """Of kW and a cooling rate, or of kWh and a rate times hours. NaN unless both are above zero."""
        power, cooling = (np.where(np.greater(v, 0), v, np.nan) for v in (power, cooling))
        cop = cooling * self.kw_per_unit / power
        return KW_PER_RT / cop if self.in_tons else cop

    def difference(self, kelvins: Any) -> Any:
        return kelvins * 1.8 if self.in_fahrenheit else kelvins

    def temperature(self, celsius: Any) -> Any:
        return self.difference(celsius) + 32 * self.in_fahrenheit

    def celsius(self, degrees: Any) -> Any:
        return to_celsius(degrees, self.temperature_unit[1])

    def round_temperature(self, celsius: Any, steps: tuple[float, float], how: Callable = np.round) -> Any:
        """In °C, a temperature that is shown as a multiple of a step: the first in °C, the second in °F."""
        step = steps[self.in_fahrenheit]
        return self.celsius(np.round(step * how(np.round(self.temperature(celsius) / step, 6)), 6))

    def typed_temperature(self, celsius: float) -> str:
        """As a setting takes it, such as 44F."""
        return f"{round(self.temperature(celsius), 6) + 0:g}{self.temperature_unit[1]}"

    def typed(self, line: SetPoint) -> str:
        """A set point as `condenser` and `chilled_water` take it, such as 0.7*wet-bulb+0.004*tons+26F."""
        if points := line.points():
            return ",".join("@".join(map(self.typed_temperature, point)) for point in points)
        slopes = line.slopes
        if "load" in slopes:
            load = self.difference(slopes.pop("load")) / self.scale
            slopes[{RT.symbol: "tons", KW.symbol: "kW"}.get(self.cooling_unit, "load")] = load
        zero = self.celsius(0.0)
        return formula(slopes, round(self.temperature(line(zero, 0, zero)), 6), self.temperature_unit[1])

    def cooling_text(self, rate: float, digits: int = 0) -> str:
        return f"{self.cooling(rate):,.{digits}f} {self.cooling_unit}"

    def temperature_text(self, celsius: float, digits: int = 1) -> str:
        return f"{self.temperature(celsius):.{digits}f} {self.temperature_unit}"

    def efficiency_text(self, power: float, cooling: float) -> str:
        value = self.efficiency(power, cooling)
        return f"{value:.3f} kW/ton" if self.in_tons else f"COP {value:.2f}"

    def restate(self, note: Any) -> str:
        """A note, or a part of one, with its quantities in these units."""
        if isinstance(note, Note):
            return note.template.format(*map(self.restate, note.parts))
        if isinstance(note, Line):
            line = self.typed(note.set_point)[:-1].replace("*", " × ").replace("-bulb", " bulb")
            line = re.sub(r"(?<=[^e])([-+])", r" \1 ", line).replace(" - ", " − ")
            return f"{line} {self.temperature_unit}"
        return str(self.converted(note) if isinstance(note, Quantity) else note)

    def converted(self, quantity: Quantity) -> Quantity:
        value, unit, _ = quantity
        if cooling := find_unit(unit):
            shown = self.cooling_energy_unit if cooling.is_energy else self.cooling_unit
            return quantity._replace(value=value * cooling.size / parse_unit(shown).size, unit=shown)
        if self.temperature_unit == "°C":
            return quantity
        if unit == "L/s":
            return Quantity(value / GPM, "gpm", ",.0f")
        degrees = self.temperature(value) if unit == "°C" else self.difference(value)
        return Quantity(round(degrees, 1), self.temperature_unit, "+g" if "+" in quantity.spec else ",.6g")


def units_for(unit: str, system: str | None = None) -> Units:
    """Tons and °F for "ip", kW and °C for "si", and for None the plant's own unit and °C."""
    kw_per_unit = parse_unit(unit).size
    if system is None:
        return Units(unit, "°C", 1.0, kw_per_unit)
    if system not in SYSTEMS:
        raise ValueError(f'The units are {quoted(system)}. Choose "ip" or "si".')
    shown, temperature = SYSTEMS[system]
    return Units(shown.symbol, temperature, kw_per_unit / shown.size, kw_per_unit)


def readers_units(unit: str, system: str | None = None) -> Units:
    """Those of a report and of what to program. By default, the system that the plant's unit belongs to."""
    return units_for(unit, system or units_for(unit).system)
