"""A plant with its unit, before any temperatures are chosen."""

from dataclasses import dataclass
from typing import Any

from cnojax.plant import Plant


@dataclass(frozen=True, eq=False)
class PlantModel:
    """Chillers whose power, in kW, depends on their load alone.

    Attributes:
        unit: The unit of capacity and of demand, such as "RT" or "kW".
        notes: What was assumed or left out in reading the file.
    """

    _plant: Plant
    unit: str
    notes: tuple[str, ...] = ()

    def at(self, chilled_water: Any = None, condenser: Any = None) -> Plant:
        """The `Plant` at these temperatures, in °C. Curves with no temperature terms are the same at all."""
        return self._plant
