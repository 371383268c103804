"""A chilled-water tank."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from cnojax.backends.modes import usual_modes
from cnojax.notes import Note, Quantity
from cnojax.plant import is_at_hand, library_of
from cnojax.units import parse_unit


class Storage(eqx.Module):
    """A store of cooling, in the units of demand and steps. Its level at the end of a step is

        (1 − loss) · the level before + what the chillers deliver − the demand

    A schedule ends no lower than it began. It is a pytree, and for `step` its fields may be traced.

    Attributes:
        capacity: The highest level: a demand times a number of steps.
        charge_rate, discharge_rate: The most that the chillers may deliver above the demand, and below it.
        loss: The share of the level that goes in a step.
        initial: The level before the first step.
    """

    capacity: Any
    charge_rate: Any
    discharge_rate: Any
    loss: Any = 0
    initial: Any = 0

    # Equinox's bound methods are hashed by their fields, so `scan` would refuse the `step` of a traced tank.
    __getattribute__ = object.__getattribute__

    def __post_init__(self) -> None:
        known = {name: given for name, given in vars(self).items() if is_at_hand(given)}
        for name, given in known.items():
            if np.ndim(given) or np.asarray(given).dtype.kind not in "biuf" or not given >= 0:
                raise ValueError(f"Storage: {name} is {given!r:.40}, but must be one number, not negative.")
            setattr(self, name, float(given))
        if known.get("capacity") == np.inf:
            raise ValueError("Storage: capacity must be finite.")
        if known.get("loss", 0) >= 1:
            raise ValueError(f"Storage: loss is {self.loss:g}, but is a share below 1. For 1 %, write 0.01.")
        if known.get("initial", 0) > known.get("capacity", np.inf):
            raise ValueError(
                f"Storage: the initial level of {self.initial:g} is above the capacity of {self.capacity:g}."
            )

    @usual_modes()
    def step(self, level: Any, flow: Any) -> tuple[Any, Any]:
        """The level after one step, and the flow that the tank took. It works under `jit`, `scan` and `grad`.

        Args:
            level: At the start of the step.
            flow: Charges if positive, and discharges if negative. It is cut to the rates and to the room.
        """
        xp, kept = library_of(level, flow, *jax.tree.leaves(self)), (1 - self.loss) * level
        flow = xp.maximum(flow, -xp.minimum(self.discharge_rate, kept))
        flow = xp.minimum(flow, xp.minimum(self.charge_rate, self.capacity - kept))
        return kept + flow, flow


NO_STORAGE = Storage(0, 0, 0)


def check_plannable(storage: Any) -> None:
    if not isinstance(storage, Storage | None):
        raise TypeError(f"storage must be a cnojax.Storage, not {storage!r:.60}.")
    if not all(is_at_hand(leaf) and not np.ndim(leaf) for leaf in jax.tree.leaves(storage)):
        raise TypeError(
            "A plan needs one tank that is not traced. For gradients, use storage.step in a scan."
        )


def amount_of(cooling: float, unit: str) -> Quantity:
    """From a rate in `unit`, times hours."""
    return Quantity(cooling, "ton-h") if unit == "RT" else Quantity(cooling * parse_unit(unit).size, "kWh")


def describe(tank: Storage, unit: str, reserve: float | None = None) -> Note:
    """For a tank whose steps are hours."""
    return Note(
        "The tank holds {}, starts with {} and ends with no less{}. It charges at up to {}, "
        "discharges at up to {}, and loses {} % of its level an hour. It takes no pump power, and charging "
        "needs no colder water.",
        *(amount_of(level, unit) for level in (tank.capacity, tank.initial)),
        "" if reserve is None or reserve == tank.initial else Note(" than {}", amount_of(reserve, unit)),
        *(Quantity(rate, unit) for rate in (tank.charge_rate, tank.discharge_rate)),
        f"{100 * tank.loss:g}",
    )
