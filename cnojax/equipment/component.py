"""Equipment beside the chillers. Solvers and views loop over a model's components, and name none."""

import abc
import enum
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import equinox as eqx

from cnojax.equipment.chiller import Chiller, Values
from cnojax.series.conditions import Conditions

Temperatures = Mapping[str, Values]  # by their names in `Conditions`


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


class Control(NamedTuple):
    """A set point from `low` to `high`, which are equal unless it is free.

    `asked` is the set point before its limits or, if it is free, the coldest that could ever be reached.
    """

    asked: Values
    low: Values
    high: Values


class Response(NamedTuple):
    """A component's kW, and the temperatures that it sends back, which may float above their set points."""

    power: Values
    temperatures: Temperatures = {}


class Burden(NamedTuple):
    """To guide a search: what each chiller asks of a component by running, for its load and for a kW."""

    running: Values = 1.0
    load: Values = 0.0
    compressor: Values = 0.0


class Component(eqx.Module):
    """Its methods take NumPy or JAX arrays with any batch axes. Only `respond` must be written.

    Attributes:
        name, title: Its end use, as in the column `NAME_kw`, and as people read it.
        needs: The outdoor temperatures that it cannot do without.
    """

    name: eqx.AbstractClassVar[str]
    title: eqx.AbstractClassVar[str]
    follows: ClassVar[Follows] = Follows.LOADS
    needs: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def respond(self, work: Work, conditions: Conditions, set_points: Temperatures) -> Response:
        """What it draws once the chillers have run. It may draw power while they all rest."""

    def heat(self, demand: Values, conditions: Conditions) -> Values:
        """The cooling that it adds to the chillers' load, in the plant's unit."""
        return 0.0

    def controls(self, demand: Values, conditions: Conditions) -> dict[str, Control]:
        """The temperatures that it sets."""
        return {}

    @property
    def settles(self) -> tuple[str, ...]:
        """Those of its controls that do not take their set point from the conditions."""
        return self.free

    @property
    def free(self) -> tuple[str, ...]:
        """Those of its controls that the optimum chooses."""
        return ()

    def holding(self, names: Collection[str]) -> "Component":
        """The component that takes these set points from the conditions."""
        return self

    @property
    def burden(self) -> Burden:
        return Burden()

    def remarks(self, demand: Values, conditions: Conditions, hours: Values) -> Iterable[str]:
        """What a reader should know about it, on these rows."""
        return ()

    def doubts(self, chillers: Sequence[Chiller]) -> Iterable[str]:
        """Warnings that do not depend on the loads."""
        return ()

    def cautions(self, work: Work, conditions: Conditions, controls: Mapping[str, Control]) -> dict:
        """Clauses that follow "For 3 h", each with where it holds. `conditions` are as they settled."""
        return {}
