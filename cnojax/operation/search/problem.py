"""A model and its rows as the search takes them.

Set points, limits and an economiser's rule become numbers of each row. So the variants of one plant that a
study compares all share a compiled program.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.chiller import RATINGS, AbstractChiller, Values
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import AbstractComponent, Control, Window
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.custom import Component
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import Inventory, component_of
from cnojax.equipment.lift import MinLift
from cnojax.equipment.parameters import changed, unfixed
from cnojax.equipment.physics import nameplate, own_controls, with_usual
from cnojax.equipment.pumps import LoopPumps, Pump
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.series.limits import Limits

Lanes = Float[Any, " lanes"]
ByChiller = Float[Any, "n lanes"]

NO_LIFT = -1e3  # K, which never binds
NO_LIMIT = 1e15  # on free cooling; an infinite one would spoil derivatives


class Equipment(eqx.Module):
    """All that the rows share.

    Attributes:
        forms: The chillers of each form as one, whose parameters have the shape `[chillers, 1]`.
        members: Where each form's chillers are in the plant.
        cooled_by: For each chiller, its place in `RATINGS`: water, air or evaporation.
        fixed_power, auxiliary: What each draws beside its compressor, and its pumps' part of that.
        parts: The components, without their set points and rules.
        is_mixed: Whether only some of the chillers send their heat to the tower.
    """

    forms: tuple[AbstractChiller, ...]
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    cooled_by: ByChiller
    capacity: ByChiller
    fixed_power: ByChiller
    auxiliary: ByChiller
    parts: tuple[AbstractComponent, ...]
    is_mixed: bool = eqx.field(static=True)

    @property
    def count(self) -> int:
        return sum(map(len, self.members))

    def part(self, kind: type) -> Any:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    @property
    def own_components(self) -> list[Component]:
        """Those that the user wrote."""
        return [part for part in self.parts if isinstance(part, Component)]

    @property
    def banks(self) -> list[tuple[LoopPumps, Pump]]:
        """The pumps that start one after another, with their loop."""
        loops = (part for part in self.parts if isinstance(part, LoopPumps))
        return [(loop, pump) for loop in loops for pump in loop.shared if pump.count > 1]

    def for_chillers(self, function: Callable, conditions: Conditions, *columns: ByChiller) -> Any:
        """`function(chiller, *its columns, *its two temperatures)`, for all chillers at once."""
        outdoor = jnp.where(self.cooled_by == 1, conditions.dry_bulb, conditions.wet_bulb)
        felt = jnp.where(self.cooled_by == 0, conditions.condenser, outdoor)
        found = []
        for form, members in zip(self.forms, self.members, strict=True):
            *own, condenser = (rows_at(values, members) for values in (*columns, felt))
            results = function(form, *own, conditions.chilled_water, condenser)
            found.append(jax.tree.map(lambda v, like=condenser: jnp.broadcast_to(v, like.shape), results))
        order = tuple(np.argsort(np.concatenate(self.members)))
        return jax.tree.map(lambda *parts: rows_at(jnp.concatenate(parts), order), *found)


def rows_at(values: Array, rows: tuple[int, ...]) -> Array:
    """By slices, which XLA fuses better than a gather."""
    runs = np.split(np.array(rows), np.flatnonzero(np.diff(rows) != 1) + 1)
    return jnp.concatenate([values[run[0] : run[-1] + 1] for run in runs])


class Case(NamedTuple):
    """One row, all in floats. A flag is 1 or 0.

    Attributes:
        demand, stored, free_limit, inputs: As in a `Circuit`. The last is 0 unless an economiser may run.
        chilled_low, chilled_high: The range of the chilled-water set point.
        usual, economising: The range of the tower's, and its range while the economiser is enabled.
        lift: The least that the condenser water must be above the chilled water.
        ceiling: The warmest that it may be made for that.
        is_chosen: Whether the search decides when the economiser runs.
        ratios: Those that a staging rule has chosen, which the search then keeps near; or else zeros.
        serves: Whether a demand that cannot be met steadily gets the nearest dispatch.
    """

    demand: Values
    stored: Values
    free_limit: Values
    dry_bulb: Values
    wet_bulb: Values
    chilled_low: Values
    chilled_high: Values
    usual: Window
    economising: Window
    lift: Values
    ceiling: Values
    is_chosen: Values
    min_on: Values
    max_on: Values
    available: Values
    must_run: Values
    is_proportional: Values
    ratios: Values
    serves: Values
    inputs: dict[str, Values]

    def at(self, chilled_water: Values, condenser: Values) -> Conditions:
        return Conditions(chilled_water, condenser, self.dry_bulb, self.wet_bulb)


def equipment_of(model: Inventory) -> Equipment:
    chillers = [changed(chiller.unlabelled(), cooled_by="water") for chiller in model.chillers]
    members: dict[Any, list[int]] = {}
    for number, chiller in enumerate(chillers):
        members.setdefault(jax.tree.structure(chiller), []).append(number)

    def column(*values: Values) -> Values:
        return library_of(*values).asarray(values, float)[:, None]

    return Equipment(
        forms=tuple(jax.tree.map(column, *(chillers[i] for i in same)) for same in members.values()),
        members=tuple(map(tuple, members.values())),
        cooled_by=column(*map(list(RATINGS).index, model.cooled_by)),
        **{name: nameplate(model, name)[:, None] for name in ("capacity", "fixed_power", "auxiliary")},
        parts=tuple(unfixed(part.bare()) for part in model.equipment if not isinstance(part, MinLift)),
        is_mixed=model.condenser_loop is not None and len(set(model.cooled_by)) > 1,
    )


def case_of(
    model: Inventory, asked: Circuit, given: Conditions, limits: Limits, serves: bool, ratios: Values
) -> Case:
    """Its arrays keep the shapes that they have. Those of the chillers end in their axis."""
    conditions = with_usual(model, given)
    controls = own_controls(model, asked, conditions)
    water = controls.get(ChilledWater.name, Control.held(conditions.chilled_water))
    tower = controls.get("condenser", Control.held(conditions.condenser))
    usual = Window(tower.low, tower.high)
    economising, free_limit = usual, 0.0
    if economiser := component_of(model, FreeCooling):
        economising = economiser.window(tower, conditions)
        is_enabled = economiser.is_enabled(asked, conditions)
        free_limit = is_enabled * library_of(asked.free_limit).minimum(asked.free_limit, NO_LIMIT)
    lift = component_of(model, MinLift)
    most_stored = 100 * nameplate(model, "capacity").sum()  # more would only round the shortage away
    return Case(
        demand=asked.demand,
        stored=library_of(asked.stored, most_stored).minimum(asked.stored, most_stored),
        free_limit=free_limit,
        # A chiller that is cooled outdoors takes the condenser temperature where its own is not known.
        **{name: given.known.get(name, conditions.condenser) for name in ("dry_bulb", "wet_bulb")},
        chilled_low=water.low,
        chilled_high=water.high,
        usual=usual,
        economising=economising,
        lift=lift.kelvins if lift and lift.is_kept else NO_LIFT,
        ceiling=tower.ceiling if component_of(model, CondenserLoop) else tower.high,
        is_chosen=bool(economiser and economiser.is_chosen),
        min_on=limits.min_on,
        max_on=limits.max_on,
        available=limits.available,
        must_run=limits.must_run,
        is_proportional=limits.split == "proportional",
        ratios=np.zeros(len(model.chillers)) if ratios is None else ratios,
        serves=serves,
        inputs=dict(asked.inputs),
    )
