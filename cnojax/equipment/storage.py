"""A chilled-water tank."""

import math
import numbers
from dataclasses import dataclass


@dataclass(frozen=True)
class Storage:
    """A store of cooling, in the units of demand and steps. Its level at the end of a step is

        (1 − loss) · the level before + what the chillers deliver − the demand

    and it ends a horizon no lower than it began.

    Attributes:
        capacity: The highest level: a demand times a number of steps.
        charge_rate, discharge_rate: The most that the chillers may deliver above the demand, and below it.
        loss: The share of the level that goes in a step.
        initial: The level before the first step.
    """

    capacity: float
    charge_rate: float
    discharge_rate: float
    loss: float = 0
    initial: float = 0

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            value = given.item() if getattr(given, "shape", None) == () else given
            if not isinstance(value, numbers.Real) or not value >= 0:
                raise ValueError(f"Storage: {name} is {given!r:.40}, but must be one number, not negative.")
            object.__setattr__(self, name, float(value))
        if math.isinf(self.capacity):
            raise ValueError("Storage: capacity must be finite.")
        if self.loss >= 1:
            raise ValueError(f"Storage: loss is {self.loss:g}, but is a share below 1. For 1 %, write 0.01.")
        if self.initial > self.capacity:
            raise ValueError(
                f"Storage: the initial level of {self.initial:g} is above the capacity of {self.capacity:g}."
            )


NO_STORAGE = Storage(0, 0, 0)


def describe(tank: Storage, unit: str) -> str:
    """For a tank whose steps are hours."""
    return (
        f"The tank holds {tank.capacity:,.6g} {unit}h, starts with {tank.initial:,.6g} and ends with no "
        f"less. It charges at up to {tank.charge_rate:,.6g} {unit}, discharges at up to "
        f"{tank.discharge_rate:,.6g}, and loses {100 * tank.loss:g} % of its level an hour. It takes no pump "
        "power, and charging needs no colder water."
    )
