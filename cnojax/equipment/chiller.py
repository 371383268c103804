"""What every model of one chiller offers, and the model that a plant file describes."""

import abc
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, Self

import equinox as eqx
import numpy as np

from cnojax.cubic import Cubic
from cnojax.equipment.parameters import (
    Aside,
    Physical,
    as_parameters,
    changed,
    check_single,
    fixed,
    is_concrete,
    number,
    on_host,
    unfixed,
)
from cnojax.plant import FIELDS, Plant, is_at_hand, library_of

Values = Any  # a number, or a NumPy or JAX array; temperatures are in °C
Range = tuple[float, float]

IDLE = 0.01  # of its capacity, below which a chiller's logged load is a sensor's noise
UNLIMITED = (-np.inf, np.inf)
RATING = (6.67, 29.44)  # AHRI 550/590: leaving chilled water, and entering condenser water
# The same by what cools the condenser: water, air by its dry bulb, or evaporation by the wet bulb.
RATINGS = {"water": RATING, "air": (6.67, 35.0), "evaporation": (6.67, 23.89)}
CUSTOMARY, METRIC = "AHRI 550/590", "AHRI 551/591"
TYPES = ("centrifugal", "variable-speed centrifugal", "screw", "scroll", "reciprocating")
MOST_PLR = 2
LIMITS = tuple((f"{name}_min", f"{name}_max") for name in ("chilled_water", "condenser", "lift"))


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


@dataclass(frozen=True)
class Origin(Aside):
    """Where a chiller's curve comes from. It no longer holds once JAX has changed the chiller.

    Attributes:
        ratings, standard: What its maker states, and at which standard's temperatures.
        assumed: What the curve rests on, where that is not the user's own: sentences that follow its name.
        logged_hours: The running hours that the curve was fitted to, if it was.
        bootstrap: The coefficients of fits to resampled days.
    """

    ratings: Ratings | None = None
    standard: str = CUSTOMARY
    assumed: str = ""
    logged_hours: float | None = None
    bootstrap: tuple[tuple[float, ...], ...] = ()


def fixed_field(default: Any = None) -> Any:
    return eqx.field(converter=fixed, default=default)


class AbstractChiller(Physical):
    """What every model of a chiller has. `Chiller` explains the fields.

    Attributes:
        has_auxiliary: Whether it was built with pump power. A traced number could not tell.
        condenser_flow: In L/s while it runs, if that is known.
        rejected: The share of the compressor's power that reaches the condenser.
    """

    _: KW_ONLY
    capacity: Values
    plr_min: Values
    plr_max: Values = 1.0
    plr_optimum: Values = fixed_field()
    auxiliary: Values = 0.0
    chilled_water: Values = fixed_field()
    condenser: Values = fixed_field()
    name: str = eqx.field(static=True, default="")
    cooled_by: str = eqx.field(static=True, default="water")
    type: str | None = eqx.field(static=True, default=None)
    origin: Origin = eqx.field(default=Origin(), repr=False)
    has_auxiliary: bool = eqx.field(static=True, init=False, repr=False)

    condenser_flow: eqx.AbstractVar[Values]
    rejected: eqx.AbstractVar[Values]

    def __post_init__(self) -> None:
        self.has_auxiliary = not is_at_hand(self.auxiliary) or bool(np.any(self.auxiliary))

    @property
    def reference(self) -> tuple[Values, Values] | None:
        """The chilled-water and condenser temperatures of its nameplate; None if it feels neither."""
        return None if self.condenser is None else (number(self.chilled_water), number(self.condenser))

    @property
    def plr_best(self) -> Values:
        return number(self.plr_optimum)

    def with_auxiliary(self, kw: float) -> Self:
        return changed(self, auxiliary=np.float64(kw), has_auxiliary=bool(kw))

    def with_origin(self, **fields: Any) -> Self:
        return changed(self, origin=changed(self.origin, **fields))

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

    def unlabelled(self) -> Self:
        """Without what its power does not depend on, so that chillers of one form can be stacked."""
        return unfixed(changed(self, name="", type=None, plr_optimum=None, has_auxiliary=True))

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


class Chiller(AbstractChiller):
    """One chiller, whose keywords are a plant file's columns without their units. Any number may be traced.

    At the part-load ratio x it delivers `capacity` · x, in its model's unit, and draws these kW:

        constant + linear · x + quadratic · x² + cubic · x³ + auxiliary
        + L · (lift_constant + lift_linear · x + lift_quadratic · x²)
        + L² · (lift_squared_constant + lift_squared_linear · x)
        + W · (chilled_water_constant + chilled_water_linear · x)

    The lift is the condenser temperature less the chilled water's. L and W are how far the lift and the
    chilled water are above their reference, in K.

    Attributes:
        plr_min, plr_max: The range of x in which it runs steadily.
        auxiliary: Pump power while it runs.
        chilled_water, condenser: The reference, in °C. Without it, the chiller feels no temperature.
        chilled_water_min, chilled_water_max: Beyond these the curve stays as it is. The condenser and the
            lift have the same pair.
        plr_optimum: What the rule "energyplus-optimal" fills it to. By default, its most efficient ratio.
        cooled_by: "water", "air" or "evaporation".
        type: Its compressor, such as "centrifugal" or "screw", for the rule "threshold".

    Raises:
        ValueError: It could never run, its power is negative, or it has lift terms and no reference.
    """

    _: KW_ONLY
    constant: Values = 0.0
    linear: Values = 0.0
    quadratic: Values = 0.0
    cubic: Values = 0.0
    lift_constant: Values = 0.0
    lift_linear: Values = 0.0
    lift_quadratic: Values = 0.0
    lift_squared_constant: Values = 0.0
    lift_squared_linear: Values = 0.0
    chilled_water_constant: Values = 0.0
    chilled_water_linear: Values = 0.0
    chilled_water_min: Values = fixed_field()
    chilled_water_max: Values = fixed_field()
    condenser_min: Values = fixed_field()
    condenser_max: Values = fixed_field()
    lift_min: Values = fixed_field()
    lift_max: Values = fixed_field()

    condenser_flow = None
    rejected = 1.0

    def __check_init__(self) -> None:
        name = self.name or "A chiller"
        for field, choices in {"cooled_by": RATINGS, "type": (None, *TYPES)}.items():
            if (given := getattr(self, field)) not in choices:
                raise ValueError(
                    f"{name}: {field} is {given!r}. Choose from {', '.join(filter(None, choices))}."
                )
        for field in (*FIELDS, *TERMS, "chilled_water", "condenser"):
            given = getattr(self, field)
            is_absent = given is None and field in ("chilled_water", "condenser")
            if not (is_absent or eqx.is_array_like(given)):
                raise ValueError(f"{name}: {field} must be one number, not {given!r:.60}.")
        check_single(name, self)
        has_lift_terms = any(not is_at_hand(term) or term for term in self.coefficients[4:])
        lacking = (self.chilled_water is None) + (self.condenser is None)
        if lacking == 1 or (lacking and has_lift_terms):
            raise ValueError(f"{name}: lift terms need their reference, both chilled_water and condenser.")
        if is_concrete(self):
            on_host(self).check_numbers(name)

    def check_numbers(self, name: str) -> None:
        Plant(names=[name], **{field: getattr(self, field) for field in FIELDS})
        if (top := self.plr_max) > MOST_PLR:
            raise ValueError(
                f"{name}: plr_max is {top:g}, but it is a fraction. For {top:g} %, write {top / 100:g}."
            )
        if not np.isfinite([*self.coefficients, *(self.reference or ())]).all():
            raise ValueError(f"{name}: its lift terms and their reference must be finite numbers.")
        if not all(low <= high for low, high in self.limits):
            raise ValueError(f"{name} has a least temperature that is above its greatest.")

    @property
    def coefficients(self) -> tuple[Values, ...]:
        """That of each of `TERMS`."""
        return tuple(getattr(self, term) for term in TERMS)

    @property
    def limits(self) -> list[Range]:
        """Of the chilled water, the condenser and the lift."""
        own = vars(self)
        return [(number(own[low], -np.inf), number(own[high], np.inf)) for low, high in LIMITS]

    @property
    def plr_best(self) -> Values:
        if self.plr_optimum is not None:
            return number(self.plr_optimum)
        plr = np.linspace(max(self.plr_min, 1e-3), self.plr_max, 1001)
        return plr[np.argmin(cubic_of(vars(self))(plr) / np.maximum(plr, 1e-9))]

    def unlabelled(self) -> Self:
        """With no reference its lift terms are 0, so any will do."""
        ends = dict(
            zip(np.ravel(LIMITS).tolist(), (end for pair in self.limits for end in pair), strict=True)
        )
        reference = dict(zip(("chilled_water", "condenser"), self.reference or RATING, strict=True))
        return changed(super().unlabelled(), **as_parameters(ends | reference))

    def with_curve(self, coefficients: Any, limits: Sequence[Range], **fields: Any) -> "Chiller":
        """With a curve that was fitted, and any other parameters."""
        ends = zip(np.ravel(LIMITS).tolist(), np.ravel(limits), strict=True)
        fields |= {name: fixed(end) if np.isfinite(end) else None for name, end in ends}
        return changed(self, **as_parameters(fields | dict(zip(TERMS, coefficients, strict=True))))

    def fields(self, chilled_water: Values, condenser: Values) -> dict[str, Values]:
        terms = self.coefficients
        curve = list(terms[:4])
        if (reference := self.reference) is not None:
            xp = library_of(chilled_water, condenser)
            water_limits, condenser_limits, lift_limits = self.limits
            water = xp.clip(chilled_water, *water_limits)
            lift = xp.clip(condenser, *condenser_limits) - water
            rise = xp.clip(lift, *lift_limits) - (reference[1] - reference[0])
            for term, (of_plr, of_lift, of_water) in list(zip(terms, TERMS.values(), strict=True))[4:]:
                curve[of_plr] = curve[of_plr] + term * rise**of_lift * (water - reference[0]) ** of_water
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


def cubic_of(fields: dict[str, Values]) -> Cubic:
    return Cubic(*(fields[name] for name in Cubic._fields))


def side_by_side(columns: Sequence[Values]) -> Values:
    """A value for each chiller, on a last axis. It is the first in memory, where NumPy reduces faster."""
    xp = library_of(*columns)
    return xp.moveaxis(xp.stack(xp.broadcast_arrays(*(xp.asarray(each, float) for each in columns))), 0, -1)
