"""What a plant has: its chillers and its components, as parameters and structure."""

import weakref
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.chiller import AbstractChiller, Chiller
from cnojax.equipment.component import AbstractComponent
from cnojax.equipment.condenser import CondenserLoop, TowerDesign
from cnojax.equipment.hydronics import Hydronics
from cnojax.equipment.parameters import Notes, Physical, changed, check_single, unfixed
from cnojax.equipment.set_points import Manager, SetPoint
from cnojax.equipment.tower import Tower
from cnojax.plant import FIELDS, MAX_CHILLERS, Plant, library_of
from cnojax.text import quoted
from cnojax.units import parse_unit

Kind = TypeVar("Kind", bound=AbstractComponent)
Model = TypeVar("Model", bound="Inventory")
SIZED: dict = {}  # by the identity of a model in NumPy, since a search asks for it thousands of times


class EquipmentList(NamedTuple):
    """The chillers that a rule may run, in order, at demands above `low` and up to `high`."""

    low: float
    high: float
    chillers: tuple[str, ...]


@dataclass(frozen=True)
class Source:
    """What an EnergyPlus model says beside its chillers. The builders and the rules draw on it.

    Attributes:
        rule, equipment_lists: How it stages its chillers.
        loop: The name of their loop.
        managers: Its set points, with the temperature that each sets.
    """

    rule: str | None = None
    equipment_lists: tuple[EquipmentList, ...] = ()
    loop: str | None = None
    managers: tuple[tuple[str, Manager], ...] = ()
    tower: TowerDesign = TowerDesign()
    hydronics: Hydronics = Hydronics()

    @property
    def run_together(self) -> bool:
        """Whether it runs all of its chillers at a light load, and does not start them in turn."""
        is_one_list = len({each.chillers for each in self.equipment_lists}) <= 1
        return is_one_list and self.rule in ("uniform-load", "uniform-plr")


def named_chillers(given: Sequence[AbstractChiller] | Plant) -> tuple[AbstractChiller, ...]:
    """Those with no name are called CH-1, CH-2 and so on."""
    if isinstance(given, Plant):
        if len(given.shape) > 1:
            raise ValueError(
                f"The Plant has the shape {list(given.shape)}, but one plant is needed. "
                "solve_batch takes many."
            )
        given = [
            Chiller(name=name, **{field: getattr(given, field)[i] for field in FIELDS})
            for i, name in enumerate(given.labels)
        ]
    if not isinstance(given, list | tuple) or not all(isinstance(each, AbstractChiller) for each in given):
        raise TypeError(f"chillers must be a list of cnojax.Chiller, or a Plant, not {given!r:.60}.")
    if not 1 <= len(given) <= MAX_CHILLERS:
        raise ValueError(f"A plant has from 1 to {MAX_CHILLERS} chillers, and this one has {len(given)}.")
    chillers = tuple(changed(each, name=each.name or f"CH-{i + 1}") for i, each in enumerate(given))
    name, times = Counter(each.name for each in chillers).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{times} chillers are called {quoted(name)}. Give each its own name.")
    return chillers


def rate_symbol(text: str) -> str:
    if (unit := parse_unit(text)).is_energy:
        raise ValueError(f"unit is {quoted(text)}, but must be a rate of cooling, such as RT or kW.")
    return unit.symbol


class Inventory(Physical):
    """The fields of a `PlantModel`, which are all that the physics needs."""

    chillers: tuple[AbstractChiller, ...] = eqx.field(converter=named_chillers)
    unit: str = eqx.field(static=True, converter=rate_symbol)
    components: tuple[AbstractComponent, ...] = ()
    notes: Notes = eqx.field(converter=Notes, default=(), repr=False)
    source: Source = eqx.field(static=True, default=Source(), repr=False)
    is_sized: bool = eqx.field(static=True, default=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The chillers', in order."""
        return tuple(chiller.name for chiller in self.chillers)

    @property
    def cooled_by(self) -> tuple[str, ...]:
        """For each chiller: "water", "air" or "evaporation"."""
        return tuple(chiller.cooled_by for chiller in self.chillers)

    @property
    def temperature_dependent(self) -> bool:
        """Whether any chiller's curve changes with the temperatures."""
        return any(chiller.condenser is not None for chiller in self.chillers)

    @property
    def rule(self) -> str | None:
        """The staging rule that its file names, if any."""
        return self.source.rule

    @property
    def kw_per_unit(self) -> float:
        """The kW of cooling in one of its `unit`."""
        return np.float64(parse_unit(self.unit).size)

    @property
    def condenser_loop(self) -> CondenserLoop | None:
        """The component that holds the tower and its set point, if it has one."""
        return stored(self, CondenserLoop)

    @property
    def tower(self) -> Tower | None:
        """The tower's parameters, if it has one."""
        return None if self.condenser_loop is None else self.condenser_loop.tower

    @property
    def set_points(self) -> dict[str, SetPoint]:
        """That of the "condenser" if it has a tower, and that of the "chilled_water" if it has pumps."""
        owners = (each for each in self.components if isinstance(vars(each).get("set_point"), SetPoint))
        return {each.name.replace("tower", "condenser"): vars(each)["set_point"] for each in owners}

    @property
    def equipment(self) -> tuple[AbstractComponent, ...]:
        """The `components` with all that follows from the parameters, such as a default size."""
        return sized(self).components

    def with_notes(self, *notes: str) -> Self:
        """The model with these notes after its own."""
        return changed(self, notes=Notes((*self.notes, *notes)))


def stored(model: Inventory, kind: type[Kind]) -> Kind | None:
    """The component as the model holds it, to be changed and put back."""
    return next((component for component in model.components if isinstance(component, kind)), None)


def component_of(model: Inventory, kind: type[Kind]) -> Kind | None:
    """The component at its size."""
    return stored(sized(model), kind)


def loop_of(model: Inventory) -> CondenserLoop:
    loop = component_of(model, CondenserLoop)
    assert loop is not None
    return loop


def sized(model: Model) -> Model:
    """The model with every derived value worked out. It is for use, and not for training."""
    if model.is_sized or id(model) in SIZED:
        return SIZED.get(id(model), model)
    check_single("The model", model.chillers[0].capacity)
    parts = (each.sized(model.chillers, model.kw_per_unit, model.components) for each in model.components)
    found = changed(model, components=tuple(parts), is_sized=True)
    if library_of(*jax.tree.leaves(model)) is np:
        SIZED[id(model)] = found
        weakref.finalize(model, SIZED.pop, id(model), None)
    return found


def as_arrays(model: Model) -> Model:
    """The sized model with no text, and every number a leaf: models of one form then share a program."""
    has_auxiliary = any(chiller.has_auxiliary for chiller in model.chillers)
    chillers = tuple(changed(chiller.unlabelled(), has_auxiliary=has_auxiliary) for chiller in model.chillers)
    return unfixed(changed(sized(model), chillers=chillers, source=Source()))
