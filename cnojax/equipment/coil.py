"""The buildings' cooling coils as one dry coil in counterflow: Wetter (1999), LBNL-42355."""

from typing import Any, NamedTuple

from cnojax.equipment.chiller import Values
from cnojax.equipment.heat_transfer import conductance, log_mean
from cnojax.equipment.iteration import repeated
from cnojax.plant import library_of

AIR_IN, AIR_OUT = 20.0, 6.1  # K above the design water: 26.7 and 12.8 °C, where that is 6.7
AIR_SHARE = 2 / 3  # of the design resistance, as in Modelica's Buildings library
AIR_EXPONENT, WATER_EXPONENT = 0.8, 0.85
LEAST_LOAD, LEAST_DIFFERENCE, NEWTON_STEPS = 1e-4, 1e-3, 5


class Coil(NamedTuple):
    """Its air varies with the load, and keeps its temperatures. Loads and flows are shares of design:

        1 / UA ∝ ⅔ / load^0.8 + ⅓ / flow^0.85        load ∝ UA · the log-mean difference

    Attributes:
        supply, rise: The water's, at design, in °C and K.
    """

    supply: Any
    rise: Any

    def design_difference(self, xp: Any) -> Values:
        return AIR_OUT * xp.exp(log_mean(xp.log((AIR_IN - self.rise) / AIR_OUT), xp)[0])

    def warmest(self, load: Values, flow: Values = 1.0) -> Values:
        """The supply at which this load needs this flow."""
        xp = library_of(load, flow, *self)
        load = xp.maximum(load, LEAST_LOAD)
        resistance = AIR_SHARE / load**AIR_EXPONENT + (1 - AIR_SHARE) / flow**WATER_EXPONENT
        ua = 1 / (self.design_difference(xp) * resistance)
        return self.supply + AIR_IN - load / conductance(ua, load / (AIR_IN - AIR_OUT), flow / self.rise)

    def flow(self, load: Values, supply: Values) -> Values:
        """What meets the load at this supply, up to the design flow.

        Newton's method finds the ratio of the differences at the coil's two ends, which gives the return.
        """
        xp = library_of(load, supply, *self)
        some, warmer = xp.maximum(load, LEAST_LOAD), supply - self.supply
        cold_end = xp.maximum(AIR_OUT - warmer, LEAST_DIFFERENCE)
        inlets, design = cold_end + AIR_IN - AIR_OUT, self.design_difference(xp) / cold_end
        air = design * AIR_SHARE * some ** (1 - AIR_EXPONENT)
        water = design * (1 - AIR_SHARE) * some ** (1 - WATER_EXPONENT) / self.rise**WATER_EXPONENT
        at_full_flow = xp.log(xp.maximum(inlets - self.rise * some, LEAST_DIFFERENCE) / cold_end)

        def step(_: int, log_ratio: Values) -> Values:
            warm_end = cold_end * xp.exp(log_ratio)
            rise = xp.maximum(inlets - warm_end, self.rise * LEAST_LOAD)
            (mean, slope), of_water = log_mean(log_ratio, xp), water * rise**WATER_EXPONENT
            slope = slope + WATER_EXPONENT * of_water * warm_end / (rise * (air + of_water))
            return xp.minimum(log_ratio - (mean - xp.log(air + of_water)) / slope, at_full_flow)

        rise = inlets - cold_end * xp.exp(repeated(NEWTON_STEPS, step, at_full_flow, xp))
        return xp.minimum(load * self.rise / xp.maximum(rise, self.rise * LEAST_LOAD), 1)
