"""What every model of one chiller offers, and the model that a plant file describes."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cnojax.cubic import Cubic
from cnojax.equipment.pytrees import pytree
from cnojax.plant import library_of

Values = Any  # a number, or a NumPy or JAX array; temperatures are in °C
Range = tuple[float, float]

IDLE = 0.01  # of its capacity, below which a chiller's logged load is a sensor's noise
UNLIMITED = (-np.inf, np.inf)
RATING = (6.67, 29.44)  # AHRI 550/590: leaving chilled water, and entering condenser water
# The same by what cools the condenser: water, air by its dry bulb, or evaporation by the wet bulb.
RATINGS = {"water": RATING, "air": (6.67, 35.0), "evaporation": (6.67, 23.89)}
CUSTOMARY, METRIC = "AHRI 550/590", "AHRI 551/591"
TYPES = ("centrifugal", "variable-speed centrifugal", "screw", "scroll", "reciprocating")
NAMEPLATE = ("capacity", "plr_min", "plr_max", "plr_optimum", "auxiliary", "condenser_flow", "rejected")


class Draw(NamedTuple):
    """A chiller's mean compressor power, and the share of the time that it runs."""

    compressor: Values
    duty: Values


class Ratings(NamedTuple):
    """What a maker states, in kW/ton: at full load, at AHRI's part loads, and their mean. NaN if not."""

    kw_per_ton: float
    kw_per_ton_75: float = np.nan
    kw_per_ton_50: float = np.nan
    kw_per_ton_25: float = np.nan
    iplv: float = np.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Chiller(abc.ABC):
    """Cooling is in the plant's unit, and power in kW.

    Attributes:
        capacity, plr_min, plr_max, plr_optimum: The nameplate, by which staging rules go.
        auxiliary: Pump power while it runs.
        reference: The chilled-water and condenser temperatures of its nameplate; None if it feels neither.
        condenser_flow: In L/s while it runs, if that is known.
        rejected: The share of the compressor's power that reaches the condenser.
        type: Its compressor, one of `TYPES`, if that is known.
        ratings, standard: What its maker states, and at which standard's temperatures.
        assumed: What its curve rests on, where that is not the user's own: sentences that follow its name.
    """

    name: str
    capacity: float
    plr_min: float
    plr_max: float
    plr_optimum: float
    auxiliary: float = 0.0
    reference: tuple[float, float] | None = None
    cooled_by: str = "water"
    condenser_flow: float | None = None
    rejected: float = 1.0
    type: str | None = None
    ratings: Ratings | None = None
    standard: str = CUSTOMARY
    assumed: str = ""

    @abc.abstractmethod
    def fields(self, chilled_water: Values, condenser: Values) -> dict[str, Values]:
        """Its fields of a `Plant`, over the range in which its curves are trusted."""

    def span(self, chilled_water: Values, condenser: Values) -> tuple[Values, Values, Values]:
        """Of those fields, only `capacity`, `plr_min` and `plr_max`, which are cheaper than the curve."""
        return self.capacity, self.plr_min, self.plr_max

    @abc.abstractmethod
    def draw(self, load: Values, chilled_water: Values, condenser: Values) -> Draw:
        """By its own model, at a mean load. Below its least load it cycles."""

    @property
    def fixed_power(self) -> float:
        """What its pumps and fans draw while it runs."""
        return self.auxiliary

    def power(self, load: Values, chilled_water: Values, condenser: Values) -> Values:
        compressor, duty = self.draw(load, chilled_water, condenser)
        return compressor + duty * self.fixed_power

    @abc.abstractmethod
    def clamped(self, load: Values, chilled_water: Values, condenser: Values) -> Values:
        """Where a temperature is beyond its curves' limits, so that the limit stands in for it."""

    def unlabelled(self) -> "Chiller":
        """Without what its power does not depend on."""
        return replace(self, name="", type=None, ratings=None, standard=CUSTOMARY, assumed="")

    def most(self, chilled_water: Values, condenser: Values) -> Values:
        """The load that it can be made to carry, even past the limit of a curve."""
        return self.capacity * self.plr_max


def cycling_ratio(plr: Values, plr_min: float) -> Values:
    """The share of the time that a chiller runs, with no loss for starting."""
    xp = library_of(plr, plr_min)
    return xp.where(plr_min > 0, xp.clip(plr / xp.where(plr_min > 0, plr_min, 1), 0, 1), plr > 0)


def span(values: np.ndarray) -> Range:
    return float(values.min()), float(values.max())


def beyond(value: Values, limits: Range) -> Values:
    return (value < limits[0] - 1e-6) | (value > limits[1] + 1e-6)


# Each term of a plant file's curve, with its powers of the part-load ratio, and of how far the lift and the
# chilled water are above their reference.
TERMS = {
    "constant": (0, 0, 0),
    "linear": (1, 0, 0),
    "quadratic": (2, 0, 0),
    "cubic": (3, 0, 0),
    "lift_constant": (0, 1, 0),
    "lift_linear": (1, 1, 0),
    "lift_quadratic": (2, 1, 0),
    "lift_squared_constant": (0, 2, 0),
    "lift_squared_linear": (1, 2, 0),
    "chilled_water_constant": (0, 0, 1),
    "chilled_water_linear": (1, 0, 1),
}
COEFFICIENTS = tuple(TERMS)[:4]
POWERS = np.array(list(TERMS.values()))


def terms_at(*inputs: np.ndarray) -> np.ndarray:
    """Each of `TERMS` in each row, from the ratio, the lift and the chilled water."""
    return np.prod(
        [values.reshape(-1, 1) ** powers for values, powers in zip(inputs, POWERS.T, strict=True)], axis=0
    )


@pytree(*NAMEPLATE, "terms", "limits")
@dataclass(frozen=True, kw_only=True, eq=False)
class CubicChiller(Chiller):
    """A cubic in the part-load ratio, whose coefficients may follow the chilled water and the lift.

    Attributes:
        terms: The coefficient of each of `TERMS`.
        limits: Of the chilled water, the condenser and the lift.
        logged_hours: The running hours that the curve was fitted to, if it was.
        bootstrap: The `terms` of fits to resampled days.
    """

    terms: tuple[float, ...]
    limits: tuple[Range, Range, Range] = (UNLIMITED, UNLIMITED, UNLIMITED)
    logged_hours: float | None = None
    bootstrap: tuple[tuple[float, ...], ...] = ()

    def fields(self, chilled_water: Values, condenser: Values) -> dict[str, Values]:
        curve: list[Values] = list(self.terms[:4])
        if self.reference is not None:
            xp = library_of(chilled_water, condenser)
            water = xp.clip(chilled_water, *self.limits[0])
            lift = xp.clip(condenser, *self.limits[1]) - water
            rise = xp.clip(lift, *self.limits[2]) - (self.reference[1] - self.reference[0])
            for term, (of_plr, of_lift, of_water) in list(zip(self.terms, TERMS.values(), strict=True))[4:]:
                curve[of_plr] = curve[of_plr] + term * rise**of_lift * (water - self.reference[0]) ** of_water
        own = {name: getattr(self, name) for name in ("capacity", "plr_min", "plr_max", "auxiliary")}
        return own | dict(zip(COEFFICIENTS, curve, strict=True))

    def draw(self, load: Values, chilled_water: Values, condenser: Values) -> Draw:
        fields, asked = self.fields(chilled_water, condenser), load / self.capacity
        xp = library_of(asked)
        plr = xp.clip(asked, self.plr_min, self.plr_max)
        # A log may go beyond the range. The efficiency at its end is then safer than the cubic.
        stretch = xp.maximum(asked / xp.where(self.plr_max > 0, self.plr_max, np.inf), 1)
        duty = cycling_ratio(asked, self.plr_min)
        return Draw(duty * stretch * xp.maximum(cubic_of(fields)(plr), 0), duty)

    def clamped(self, load: Values, chilled_water: Values, condenser: Values) -> Values:
        if self.reference is None:
            return False
        water, air, lift = self.limits
        return beyond(chilled_water, water) | beyond(condenser, air) | beyond(condenser - chilled_water, lift)

    def unlabelled(self) -> Chiller:
        return replace(super().unlabelled(), logged_hours=None, bootstrap=())


def cubic_of(fields: dict[str, Values]) -> Cubic:
    return Cubic(*(fields[name] for name in Cubic._fields))


def best_ratio(terms: tuple[float, ...], plr_min: float, plr_max: float) -> float:
    """Where a curve delivers most for its power."""
    plr = np.linspace(max(plr_min, 1e-3), plr_max, 1001)
    return float(plr[np.argmin(Cubic(*terms[3::-1])(plr) / np.maximum(plr, 1e-9))])


def side_by_side(columns: Sequence[Values]) -> Values:
    """A value for each chiller, on a last axis. It is the first in memory, where NumPy reduces faster."""
    xp = library_of(*columns)
    return xp.moveaxis(xp.stack(xp.broadcast_arrays(*(xp.asarray(each, float) for each in columns))), 0, -1)
