"""EnergyPlus's electric chillers: `Chiller:Electric:EIR` and `Chiller:Electric:ReformulatedEIR`, in kW."""

import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import (
    COEFFICIENTS,
    UNLIMITED,
    AbstractChiller,
    Draw,
    Range,
    Values,
    beyond,
    cycling_ratio,
    fixed_field,
)
from cnojax.equipment.iteration import fixed_point
from cnojax.equipment.parameters import Physical, fixed, number
from cnojax.plant import library_of

# A cubic is fitted at Chebyshev's points, which spread its error evenly over the range.
NODES = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
CUBIC_THROUGH_NODES = np.linalg.pinv(np.vander(NODES, 4, increasing=True))
USUAL_LIFT = 35 - 6.67  # EnergyPlus's, where the reference has none


class Curve(Physical):
    """A polynomial whose inputs, and then whose output, are clamped.

    Attributes:
        powers: Of each input, in each term.
        bounds, output: The limits of each input, and of the result.
    """

    coefficients: tuple[Values, ...]
    powers: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    bounds: tuple[Range, ...] = eqx.field(converter=lambda limits: jax.tree.map(fixed, limits))
    output: Range = eqx.field(static=True, default=UNLIMITED)

    @property
    def limits(self) -> list[Range]:
        return [(number(low), number(high)) for low, high in self.bounds]

    def __call__(self, *inputs: Values) -> Values:
        xp = library_of(*inputs, *self.coefficients)
        inputs = tuple(xp.clip(value, *limits) for value, limits in zip(inputs, self.limits, strict=True))
        terms = (
            math.prod(
                (value**power for value, power in zip(inputs, powers, strict=True) if power), start=factor
            )
            for factor, powers in zip(self.coefficients, self.powers, strict=True)
            if isinstance(factor, jax.Array) or factor
        )
        return xp.clip(sum(terms, 0 * inputs[0]), *self.output)


@functools.lru_cache(maxsize=1024)
def stays_within(coefficients: tuple[float, ...], inputs: Range, output: Range) -> bool:
    return not beyond(np.polyval(coefficients[::-1], np.linspace(*inputs, 200)), output).any()


class State(NamedTuple):
    """A chiller at work. `power` is the compressor's; it is negative where a curve is."""

    available: Values
    plr: Values
    power: Values
    condenser: Values


class EIRChiller(AbstractChiller):
    """With the load Q, the chilled water Te and the condenser temperature T:

        available = capacity · CAPFT(Te, T)        x = Q / available
        u = max(x, plr_unload)                     f = min(1, x / plr_min)
        power = available / cop · EIRFT(Te, T) · EIRFPLR(u) · f

    T is the entering condenser fluid, unless the chiller is reformulated. Then it is the leaving water,
    which depends on the power, and EIRFPLR also takes it, or the lift.

    Attributes:
        fan: A condenser fan's power, as a share of `capacity`.
        water_rate: For a reformulated chiller, the kW that warm its condenser water by 1 K.
        leaving_reference: Its reference leaving condenser water.
    """

    _: KW_ONLY
    cop: Values
    capft: Curve
    eirft: Curve
    eirfplr: Curve
    plr_unload: Values
    fan: Values = 0.0
    condenser_flow: Values = None
    rejected: Values = 1.0
    water_rate: Values = None
    leaving_reference: Values = fixed_field()

    @property
    def fixed_power(self) -> float:
        return self.auxiliary + self.fan * self.capacity

    @property
    def curve_range(self) -> Range:
        """The part-load ratios that EIRFPLR holds for."""
        return self.eirfplr.limits[0 if len(self.eirfplr.limits) == 1 else 1]

    @property
    def trusted(self) -> Range:
        low, high = self.curve_range
        xp = library_of(self.plr_min, self.plr_unload, self.plr_max, low, high)
        return xp.maximum(xp.maximum(self.plr_min, self.plr_unload), low), xp.minimum(self.plr_max, high)

    @property
    def is_cubic(self) -> bool:
        """Whether power is exactly a cubic in load over the trusted range."""
        curve = self.eirfplr
        if self.water_rate is not None or curve.output == UNLIMITED:
            return self.water_rate is None
        is_known = library_of(*curve.coefficients, *self.trusted) is np
        return is_known and stays_within(curve.coefficients, self.trusted, curve.output)

    def part_load_inputs(self, plr: Values, chilled_water: Values, condenser: Values) -> tuple[Values, ...]:
        if len(self.eirfplr.limits) < 3:
            return (condenser, plr)[-len(self.eirfplr.limits) :]
        assert self.reference is not None
        lift = number(self.leaving_reference) - self.reference[0]
        lift = library_of(lift).where(lift > 0, lift, USUAL_LIFT)
        return (condenser - chilled_water) / lift, plr, abs(chilled_water - self.reference[0]) / lift

    def available(self, chilled_water: Values, condenser: Values) -> Values:
        capft = self.capft(chilled_water, condenser)
        return self.capacity * library_of(capft).maximum(capft, 1e-9)

    def state(self, plr_of: Callable[[Values], Values], chilled_water: Values, entering: Values) -> State:
        """The chiller where its part-load ratio is `plr_of(available capacity)`."""

        def seeing(condenser: Values) -> tuple[State, Values]:
            """The state at this condenser temperature, and the leaving water that the state gives."""
            available = self.available(chilled_water, condenser)
            xp, plr = library_of(available), plr_of(available)
            unloaded, duty = xp.maximum(plr, self.plr_unload), cycling_ratio(plr, self.plr_min)
            part = self.eirfplr(*self.part_load_inputs(unloaded, chilled_water, condenser))
            power = available / self.cop * xp.maximum(self.eirft(chilled_water, condenser), 0) * part * duty
            heat = available * unloaded * duty + self.rejected * xp.maximum(power, 0)
            leaving = entering if self.water_rate is None else entering + heat / self.water_rate
            return State(available, plr, power, condenser), leaving

        state, leaving = seeing(entering)
        return state if self.water_rate is None else seeing(fixed_point(lambda t: seeing(t)[1], leaving))[0]

    def at_load(self, load: Values, chilled_water: Values, condenser: Values) -> State:
        def plr_of(available: Values) -> Values:
            return library_of(load, available).minimum(load / available, self.plr_max)

        return self.state(plr_of, chilled_water, condenser)

    def at_ratio(self, plr: Values, chilled_water: Values, condenser: Values) -> State:
        return self.state(lambda _: plr, chilled_water, condenser)

    def span(self, chilled_water: Values, condenser: Values) -> tuple[Values, Values, Values]:
        low, high = self.trusted
        if self.is_cubic:
            return self.available(chilled_water, condenser), low, high
        capacity = self.at_ratio(high, chilled_water, condenser).available
        least = low * self.at_ratio(low, chilled_water, condenser).available / capacity
        return capacity, library_of(least).minimum(least, high), high

    def fields(self, chilled_water: Values, condenser: Values) -> dict[str, Values]:
        capacity, low, high = self.span(chilled_water, condenser)
        if self.is_cubic:
            xp = library_of(capacity)
            full = capacity / self.cop * xp.maximum(self.eirft(chilled_water, condenser), 0)
            curve = [full * factor for factor in (*self.eirfplr.coefficients, 0, 0)[:4]]
        else:
            curve = self.nearest_cubic(capacity, low, high, chilled_water, condenser)
        own = {"plr_min": low, "plr_max": high, "auxiliary": self.fixed_power}
        return own | {"capacity": capacity} | dict(zip(COEFFICIENTS, curve, strict=True))

    def nearest_cubic(
        self, capacity: Values, low: Values, high: float, *temperatures: Values
    ) -> list[Values]:
        xp = library_of(capacity, low)
        nodes = xp.asarray(NODES).reshape(-1, *[1] * xp.ndim(capacity))
        powers = self.at_load(capacity * (low + (high - low) * nodes), *temperatures).power
        a, b, c, d = xp.tensordot(xp.asarray(CUBIC_THROUGH_NODES), powers, 1)
        # From the way along the range, (x − low) / width, to x.
        width = xp.where(high - low > 1e-3, high - low, xp.inf)
        b, c, d = b / width, c / width**2, d / width**3
        return [a - low * (b - low * (c - low * d)), b - low * (2 * c - 3 * low * d), c - 3 * low * d, d]

    def draw(self, load: Values, chilled_water: Values, condenser: Values) -> Draw:
        state = self.at_load(load, chilled_water, condenser)
        return Draw(library_of(state.power).maximum(state.power, 0), cycling_ratio(state.plr, self.plr_min))

    def most(self, chilled_water: Values, condenser: Values) -> Values:
        return self.plr_max * self.at_ratio(self.plr_max, chilled_water, condenser).available

    def clamped(self, load: Values, chilled_water: Values, condenser: Values) -> Values:
        seen = chilled_water, self.at_load(load, chilled_water, condenser).condenser
        found = False
        for curve in (self.capft, self.eirft):
            found = found | beyond(seen[0], curve.limits[0]) | beyond(seen[1], curve.limits[1])
        return found
