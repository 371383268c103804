"""Equipment beside the chillers. Solvers and views loop over a model's components, and name none."""

import abc
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import equinox as eqx
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.parameters import Physical
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions

Temperatures = Mapping[str, Values]  # by their names in `Conditions`
NONE_CHOSEN: Temperatures = {}
NO_CIRCUIT = Circuit()
CONDENSER_SIDE = 3  # the first place at which a component may feel the condenser water


class Work(NamedTuple):
    """The chillers at work, each of the shape `[..., n]`, and the water that passes them.

    Attributes:
        load, compressor, chiller_power: Mean cooling; and mean kW, without and with pumps and fans.
        duty: The share of the time for which each runs.
        on: 1 where it runs at all, and else 0. It is a number, so that it has a gradient.
    """

    load: Values
    compressor: Values
    duty: Values
    chiller_power: Values
    on: Values
    circuit: Circuit = NO_CIRCUIT

    @classmethod
    def of(
        cls, load: Values, compressor: Values, duty: Values, fixed_power: Values, circuit: Circuit
    ) -> "Work":
        return cls(load, compressor, duty, compressor + duty * fixed_power, 1.0 * (duty > 0), circuit)


class Control(NamedTuple):
    """A set point from `low` to `high`, which are equal unless it is free.

    Attributes:
        asked: The set point before its limits or, if it is free, the coldest that could ever be reached.
        floor, ceiling: The limits that the user gave, which hold even while an economiser sets the tower.
    """

    asked: Values
    low: Values
    high: Values
    floor: Values = -np.inf
    ceiling: Values = np.inf

    @classmethod
    def held(cls, temperature: Values) -> "Control":
        return cls(temperature, temperature, temperature)


class Window(NamedTuple):
    """A range for the tower's set point. One that `follows` is the chilled water less `offset`, within it."""

    low: Values
    high: Values
    follows: Values = 0.0
    offset: Values = 0.0

    def at(self, chilled_water: Values) -> tuple[Values, Values]:
        xp = library_of(chilled_water, *self)
        tied = xp.clip(chilled_water - self.offset, self.low, self.high)
        return xp.where(self.follows > 0, tied, self.low), xp.where(self.follows > 0, tied, self.high)


class Response(NamedTuple):
    """A component's kW, and the temperatures that it sends back, which may float above their set points.

    Its `circuit` and its `set_points`, if it has any, go on to the components after it.
    """

    power: Values
    temperatures: Temperatures = {}
    circuit: Circuit | None = None
    set_points: Temperatures = {}


class AbstractComponent(Physical):
    """Its methods take NumPy or JAX arrays with any batch axes. Users subclass `Component` instead.

    Attributes:
        name, title: Its end use, as in the column `NAME_kw`, and as people read it. One that draws no power
            has no title.
        place: Where it is on the water's way: from the buildings, past the chillers, to the tower.
    """

    name: eqx.AbstractClassVar[str]
    place: ClassVar[int] = 2

    @abc.abstractmethod
    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        """What it draws once the chillers have run. It may draw power while they all rest."""

    def sized(
        self,
        chillers: Sequence[AbstractChiller],
        kw_per_unit: float,
        components: Sequence["AbstractComponent"],
    ) -> "AbstractComponent":
        """With all that follows from the rest of the plant. A model stores none of that."""
        return self

    def check(self, chillers: Sequence[AbstractChiller]) -> None:
        """Refuses settings that cannot be meant. It is called once it is sized, unless it is traced."""

    def before(self, circuit: Circuit, conditions: Conditions) -> Circuit:
        """What it does to the water on its way to the chillers."""
        return circuit

    def controls(self, circuit: Circuit, conditions: Conditions) -> dict[str, Control]:
        """The temperatures that it sets."""
        return {}

    @property
    def title(self) -> str:
        return self.name.replace("_", " ").capitalize()

    @property
    def couples(self) -> bool:
        """Whether its power depends on how the chillers run, so that their proof does not hold."""
        return True

    @property
    def needs(self) -> tuple[str, ...]:
        """The outdoor temperatures that it cannot do without."""
        return ()

    @property
    def uses(self) -> tuple[str, ...]:
        """Those, and any that a rule for it would follow."""
        return self.needs

    @property
    def settles(self) -> tuple[str, ...]:
        """Those of its controls that do not take their set point from the conditions."""
        return self.free

    @property
    def free(self) -> tuple[str, ...]:
        """Those of its controls that the optimum chooses."""
        return ()

    @property
    def steers(self) -> bool:
        """Whether it moves a set point, so that the plant's limits must be kept even under a rule."""
        return bool(self.free)

    @property
    def subject(self) -> str:
        """As a message begins with it."""
        return f"A {self.name.replace('_', ' ')}"

    def holding(self, names: Collection[str]) -> "AbstractComponent":
        """The component that takes these set points from the conditions."""
        return self

    def replayed(self) -> "AbstractComponent":
        """The component under a rule, where no optimum chooses its mode."""
        return self

    def unsteered(self) -> "AbstractComponent":
        """The component where every set point is given, and is to stay as it is."""
        return self

    def bare(self) -> "AbstractComponent":
        """Its physics alone. The search takes set points and rules as numbers, to share its program."""
        return self

    def notes_on(self, demand: Values, conditions: Conditions, hours: Values) -> Iterable[str]:
        """What a reader should know about it, on these rows."""
        return ()

    def size_warnings(self, chillers: Sequence[AbstractChiller]) -> Iterable[str]:
        """Warnings that do not depend on the loads."""
        return ()

    def row_warnings(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        """Clauses that follow "For 3 h", each with where it holds. `conditions` are as they settled."""
        return {}
