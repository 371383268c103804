"""The water, as it passes from one component to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.plant import library_of

WATER = 4.2  # kW to warm 1 L/s by 1 K, as in the EnergyPlus runs that the model is tested against


class Circuit(NamedTuple):
    """The first four are what is asked of the plant. Cooling is in its unit, and flows are in L/s.

    Attributes:
        demand, stored: What the buildings take, and what a tank takes besides.
        free_limit: The most free cooling that is wanted. At 0, an economiser is not enabled.
        inputs: Any data that the user's own components read.
        heat, free_cooling: What components add to the chillers' load, and what they take off it.
        chilled_flow, pumped_flow: What the buildings need, and what pumps with a least flow make of that.
        condenser_flow, condenser_heat: What reaches the tower beside the chillers' own; the heat in kW.
        unthrottled_flow: The design flow of the economiser while it runs.
    """

    demand: Values = 0.0
    stored: Values = 0.0
    free_limit: Values = np.inf
    inputs: Mapping[str, Values] = {}
    heat: Values = 0.0
    free_cooling: Values = 0.0
    chilled_flow: Values = 0.0
    pumped_flow: Values = 0.0
    condenser_flow: Values = 0.0
    condenser_heat: Values = 0.0
    unthrottled_flow: Values = 0.0

    @property
    def output(self) -> Values:
        """What the plant delivers."""
        return self.demand + self.stored

    @property
    def load(self) -> Values:
        """What is left for the chillers. A demand that is not valid stays so."""
        rest = self.output + self.heat - self.free_cooling
        xp = library_of(rest)
        return xp.where(self.demand >= 0, xp.where(rest < 0, 0, rest), self.demand)
