"""Equipment beside the chillers. Solvers and views loop over a model's components, and name none."""

import abc
import enum
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import equinox as eqx
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.circuit import Circuit, Mode
from cnojax.equipment.parameters import Physical
from cnojax.series.conditions import Conditions

Temperatures = Mapping[str, Values]  # by their names in `Conditions`
NONE_CHOSEN: Temperatures = {}
NO_CIRCUIT = Circuit()
CONDENSER_SIDE = 3  # the first place at which a component may feel the condenser water


class Follows(enum.IntEnum):
    """What a component's power depends on, beside the weather. The solver takes the cheapest sound method."""

    DEMAND = 0  # only on the cooling, and it holds any set point, so the chillers' proof stands
    RUNNING_SET = 1  # on which chillers run, so sets are compared
    LOADS = 2  # on their loads too, so each set's loads and temperatures are found in turns


class Work(NamedTuple):
    """Each chiller's mean cooling and compressor power, and its share of time running: `[..., n]`."""

    load: Values
    compressor: Values
    duty: Values
    circuit: Circuit = NO_CIRCUIT


class Control(NamedTuple):
    """A set point from `low` to `high`, which are equal unless it is free.

    Attributes:
        asked: The set point before its limits or, if it is free, the coldest that could ever be reached.
        likely: A first guess, for a search.
        floor, ceiling: The limits that the user gave, which hold even where another component steers it.
    """

    asked: Values
    low: Values
    high: Values
    likely: Values
    floor: Values = -np.inf
    ceiling: Values = np.inf


class Response(NamedTuple):
    """A component's kW, and the temperatures that it sends back, which may float above their set points.

    Its `circuit` and its `set_points`, if it has any, go on to the components after it.
    """

    power: Values
    temperatures: Temperatures = {}
    circuit: Circuit | None = None
    set_points: Temperatures = {}


class Burden(NamedTuple):
    """To guide a search: what each chiller asks of a component by running, for its load and for a kW."""

    running: Values = 1.0
    load: Values = 0.0
    compressor: Values = 0.0


class Component(Physical):
    """Its methods take NumPy or JAX arrays with any batch axes. Only `respond` must be written.

    Attributes:
        name, title: Its end use, as in the column `NAME_kw`, and as people read it. One that draws no power
            has no title.
        place: Where it is on the water's way: from the buildings, past the chillers, to the tower.
    """

    name: eqx.AbstractClassVar[str]
    title: eqx.AbstractClassVar[str]
    place: ClassVar[int] = 2

    @abc.abstractmethod
    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        """What it draws once the chillers have run. It may draw power while they all rest."""

    def sized(
        self, chillers: Sequence[AbstractChiller], kw_per_unit: float, components: Sequence["Component"]
    ) -> "Component":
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

    def steer(
        self,
        controls: dict[str, Control],
        circuit: Circuit,
        conditions: Conditions,
        water: Callable[[], Circuit],
    ) -> dict[str, Control]:
        """All the controls, after what it asks of them. `water` works out the circuit that reaches it."""
        return controls

    @property
    def follows(self) -> Follows:
        return Follows.LOADS

    @property
    def needs(self) -> tuple[str, ...]:
        """The outdoor temperatures that it cannot do without."""
        return ()

    @property
    def uses(self) -> tuple[str, ...]:
        """Those, and any that a rule for it would follow."""
        return self.needs

    @property
    def modes(self) -> tuple[Mode, ...]:
        """Those that the optimum compares. The first must suit every row."""
        return ()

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

    def holding(self, names: Collection[str]) -> "Component":
        """The component that takes these set points from the conditions."""
        return self

    def replayed(self) -> "Component":
        """The component under a rule, where no optimum chooses its mode."""
        return self

    def unsteered(self) -> "Component":
        """The component where every set point is given, and is to stay as it is."""
        return self

    @property
    def burden(self) -> Burden:
        return Burden()

    @property
    def running_power(self) -> Values:
        """About how many kW it draws for each chiller that runs, for the design of a chart."""
        return 0.0

    def remarks(self, demand: Values, conditions: Conditions, hours: Values) -> Iterable[str]:
        """What a reader should know about it, on these rows."""
        return ()

    def doubts(self, chillers: Sequence[AbstractChiller]) -> Iterable[str]:
        """Warnings that do not depend on the loads."""
        return ()

    def cautions(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        """Clauses that follow "For 3 h", each with where it holds. `conditions` are as they settled."""
        return {}
