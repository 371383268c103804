"""The temperatures that a plant works at."""

from typing import Any, NamedTuple


class Conditions(NamedTuple):
    """In °C, for one row or for many. Each is a number, a NumPy or JAX array, or None if it is not known.

    Attributes:
        chilled_water, condenser: The water that leaves the evaporators, and that enters the condensers.
        dry_bulb, wet_bulb: The outdoor air.
    """

    chilled_water: Any = None
    condenser: Any = None
    dry_bulb: Any = None
    wet_bulb: Any = None

    @property
    def known(self) -> dict[str, Any]:
        return {name: values for name, values in self._asdict().items() if values is not None}
