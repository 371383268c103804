"""A plant's power at given loads and temperatures. It runs in NumPy or in JAX, and chooses nothing."""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from cnojax.backends.modes import usual_modes
from cnojax.equipment.chiller import RATING, RATINGS, AbstractChiller, Values, side_by_side
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import (
    NO_CIRCUIT,
    NONE_CHOSEN,
    AbstractComponent,
    Control,
    Response,
    Temperatures,
    Work,
)
from cnojax.equipment.custom import Component
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import Inventory, Model, component_of, sized
from cnojax.equipment.iteration import fixed_point
from cnojax.equipment.parameters import changed
from cnojax.equipment.pumps import LoopPumps
from cnojax.plant import Plant, as_floats, library_of, unchecked_plant
from cnojax.series.conditions import Conditions
from cnojax.text import quoted

CARRIED = 1e-4  # the share by which rounding may take a load past what can be carried
HARMLESS = 20.0  # °C, which stands in for a temperature that is NaN, so that no gradient is
OUTDOOR = {"air": "dry_bulb", "evaporation": "wet_bulb"}  # what a chiller feels, by what cools it


class Operation(NamedTuple):
    """A plant at work.

    Attributes:
        load: Each chiller's mean cooling.
        power: The plant's, in kW.
        end_uses: The parts of `power`: "chillers" and, as the model has them, "auxiliary", "tower",
            "chilled_water_pump" and "condenser_pump".
        controls: The temperatures that its components settle, such as "condenser", in °C.
        free_cooling, pump_heat: What an economiser takes off the chillers' load, and what pumps add to it.
    """

    load: Values
    power: Values
    end_uses: dict[str, Values]
    controls: dict[str, Values]
    free_cooling: Values
    pump_heat: Values

    @property
    def delivered(self) -> Values:
        """The cooling that leaves the plant."""
        return self.load.sum(-1) + self.free_cooling - self.pump_heat


@usual_modes()
def work_at(model: Inventory, load: Values, conditions: Conditions, circuit: Circuit = NO_CIRCUIT) -> Work:
    each = exposed(model, conditions)
    shapes = {values.shape for _, seen in each for values in seen}
    if library_of(load, each[0][1][0]) is not np or load.ndim != 2 or not shapes <= {(), load.shape[:1]}:
        compressor, duty = for_each_chiller(model, conditions, lambda chiller, *own: chiller.draw(*own), load)
        return Work.of(load, compressor, duty, nameplate(model, "fixed_power"), circuit)
    # On the host, only the rows in which a chiller runs are worked out.
    compressor, duty = np.zeros_like(load), np.zeros_like(load)
    for i, (chiller, seen) in enumerate(each):
        rows = np.flatnonzero(load[:, i])
        compressor[rows, i], duty[rows, i] = chiller.draw(
            load[rows, i], *(v[rows] if v.ndim else v for v in seen)
        )
    return Work.of(load, compressor, duty, nameplate(model, "fixed_power"), circuit)


def tally(model: Inventory, work: Work, conditions: Conditions, set_points: Temperatures) -> Operation:
    """The one place where a plant's power is summed. Its controls are what the components send back."""
    end_uses, controls = {"chillers": work.chiller_power.sum(-1)}, {}
    if has_auxiliary(model):
        end_uses["auxiliary"] = (work.duty * nameplate(model, "auxiliary")).sum(-1)
        end_uses["chillers"] = end_uses["chillers"] - end_uses["auxiliary"]
    none = 0 * end_uses["chillers"]
    for component, _, response in responses(model.equipment, work, with_usual(model, conditions), set_points):
        end_uses |= {component.name: response.power + none} if component.title else {}
        controls |= {name: values + none for name, values in response.temperatures.items()}
    cooling = work.circuit.free_cooling + none, work.circuit.heat + none
    return Operation(work.load, sum(end_uses.values()), end_uses, controls, *cooling)


def has_auxiliary(model: Inventory) -> bool:
    return any(chiller.has_auxiliary for chiller in model.chillers)


def responses(
    components: Iterable[AbstractComponent], work: Work, conditions: Conditions, set_points: Temperatures
) -> Iterator[tuple[AbstractComponent, Work, Response]]:
    """Each component, with the water that reaches it after the chillers have run, and what it does."""
    for component in components:
        yield component, work, (response := component.respond(work, conditions, set_points))
        work, set_points = (
            work._replace(circuit=response.circuit or work.circuit),
            {**set_points, **response.set_points},
        )


def circuit_of(model: Inventory, asked: Circuit, conditions: Conditions) -> Circuit:
    """The water that reaches the chillers, at temperatures that have settled."""
    conditions = with_usual(model, conditions)
    for component in model.equipment:
        asked = component.before(asked, conditions)
    return asked


def own_controls(model: Inventory, asked: Circuit, conditions: Conditions) -> dict[str, Control]:
    conditions = with_usual(model, conditions)
    return {name: v for each in model.equipment for name, v in each.controls(asked, conditions).items()}


def controls_of(
    model: Inventory, asked: Circuit, conditions: Conditions, chosen: Temperatures = NONE_CHOSEN
) -> dict[str, Control]:
    """An economiser's rule ties the tower to the chilled water, which is its lowest unless it is `chosen`."""
    controls, economiser = own_controls(model, asked, conditions), component_of(model, FreeCooling)
    if economiser is None or economiser.is_chosen or not economiser.steers:
        return controls
    tower, is_enabled = controls["condenser"], economiser.is_enabled(asked, conditions)
    low, high = economiser.window(tower, conditions).at(
        chosen.get("chilled_water", controls["chilled_water"].low)
    )
    xp = library_of(low, is_enabled)
    steered = tower._replace(
        low=xp.where(is_enabled, low, tower.low), high=xp.where(is_enabled, high, tower.high)
    )
    return controls | {"condenser": steered}


def free_controls(model: Inventory) -> list[str]:
    """In the order in which they are searched: the range of the last may depend on the others."""
    return list(dict.fromkeys(name for component in model.components for name in component.free))


def running_power(model: Inventory) -> Values:
    """About how many kW the pumps draw for each chiller that runs."""
    return sum(each.running_power for each in model.equipment if isinstance(each, LoopPumps))


def consumers(model: Inventory) -> list[AbstractComponent]:
    """The components that are end uses of power."""
    return [component for component in model.equipment if component.title]


def moves_load(model: Inventory) -> bool:
    """Whether the chillers' load may differ from the demand."""
    return any(type(component).before is not AbstractComponent.before for component in model.components)


def is_coupled(model: Inventory) -> bool:
    """Whether a component ties the chillers together, so that their proof does not hold for the whole."""
    return any(component.couples or component.free for component in model.components)


def with_each(model: Model, change: Callable[[AbstractComponent], AbstractComponent]) -> Model:
    return changed(model, components=tuple(map(change, model.components)))


def holding(model: Model, names: Collection[str]) -> Model:
    """The model that takes these set points from the conditions."""
    return with_each(model, lambda component: component.holding(names))


def replayed(model: Model) -> Model:
    """The model under a rule. Set points that are given, and that nothing steers, stay as they are."""
    model = with_each(model, lambda component: component.replayed())
    if any(component.steers for component in model.components):
        return model
    return with_each(model, lambda component: component.unsteered())


def own_components(model: Inventory) -> list[Component]:
    """Those that the user wrote."""
    return [component for component in model.components if isinstance(component, Component)]


def input_names(model: Inventory) -> dict[str, str]:
    """The inputs that components read, each with one that does."""
    readers = own_components(model)
    return {name: each.name for each in readers for name in each.reads(len(model.chillers)).inputs}


def inputs_for(model: Inventory, given: Any) -> dict[str, Values]:
    """Those that its components read, as floats. `given` is a mapping, a table or None."""
    given, names = {} if given is None else given, input_names(model)
    if not hasattr(given, "keys"):
        raise TypeError(f"inputs must be a dict from names to values, not {given!r:.60}.")
    for name, reader in names.items():
        if name not in given:
            raise ValueError(
                f"The component {quoted(reader)} reads the input {quoted(name)}, which is not given."
            )
    return {name: as_floats(f"inputs[{name!r}]", given[name]) for name in names}


def check_needs(model: Inventory, conditions: Conditions, advice: str = "Give {name}.") -> None:
    needs = {name: f"{each.subject} needs" for each in model.components for name in each.needs}
    if needs and "air" in model.cooled_by:
        needs.setdefault("dry_bulb", "Air-cooled chillers need")
    for each in own_components(model):
        needs |= dict.fromkeys(each.reads(len(model.chillers)).weather, f"{each.subject} needs")
    for name in needs.keys() - conditions.known:
        mend = advice.format(name=name)
        raise ValueError(f"{needs[name]} the {name.replace('_', ' ')}. {mend}")


def nameplate(model: Inventory, name: str) -> Float[np.ndarray, " n"]:
    values = [getattr(chiller, name) for chiller in model.chillers]
    return library_of(*values).asarray(values, float)


def usual_temperatures(model: Inventory) -> tuple[Values, Values]:
    """The chillers' own reference if they share one, and else the rating point."""
    references = tuple(filter(None, (chiller.reference for chiller in model.chillers)))
    xp = library_of(*(value for pair in references for value in pair))
    share = remembered_reference if xp is np else shared_reference
    return share(references, model.cooled_by, xp)


def shared_reference(given: tuple, cooled_by: tuple[str, ...], xp: Any) -> tuple[Values, Values]:
    references = xp.array(given or [RATING])
    rating = RATINGS[cooled_by[0]] if len(set(cooled_by)) == 1 else RATING
    water, condenser = xp.where(xp.ptp(references, axis=0) <= 0.1, references[0], xp.array(rating))
    return water, condenser


remembered_reference = functools.lru_cache(maxsize=64)(shared_reference)


def with_usual(model: Inventory, conditions: Conditions) -> Conditions:
    return Conditions(*usual_temperatures(model))._replace(**conditions.known)


def temperatures_of(model: Inventory, chilled_water: Any, condenser: Any) -> tuple[Values, Values]:
    usual = usual_temperatures(model)
    water = as_floats("chilled_water", usual[0] if chilled_water is None else chilled_water)
    air = as_floats("condenser", usual[1] if condenser is None else condenser)
    try:
        water, air = library_of(water, air).broadcast_arrays(water, air)
    except (TypeError, ValueError):
        shapes = f"{list(water.shape)} and condenser {list(air.shape)}"
        raise ValueError(
            f"chilled_water has the shape {shapes}. Give each one value, or one for each case."
        ) from None
    return water, air


def exposed(model: Inventory, conditions: Conditions) -> list[tuple[AbstractChiller, tuple[Values, Values]]]:
    """Each chiller, with the chilled water and the condenser temperature that it feels.

    They are JAX arrays if anything in the model or the conditions is.
    """
    xp, seen = library_of(*jax.tree.leaves(model), *conditions), {}
    for kind in set(model.cooled_by):
        outdoor = conditions.known.get(OUTDOOR.get(kind, ""), conditions.condenser)
        seen[kind] = tuple(map(xp.asarray, temperatures_of(model, conditions.chilled_water, outdoor)))
    return [(chiller, seen[chiller.cooled_by]) for chiller in model.chillers]


def for_each_chiller(model: Inventory, conditions: Conditions, function: Callable, *columns: Values) -> Any:
    """`function(chiller, *its columns, *its temperatures)`, with a last axis of chillers on each result."""
    each = exposed(model, conditions)
    if library_of(*jax.tree.leaves(model.chillers)) is np:
        found = [
            function(chiller, *(v[..., i] for v in columns), *seen) for i, (chiller, seen) in enumerate(each)
        ]
        return jax.tree.map(lambda *values: side_by_side(values), *found)
    # Traced chillers of one form are mapped over, so that a program does not grow with the plant.
    chillers, forms = [chiller.unlabelled() for chiller in model.chillers], {}
    for i, chiller in enumerate(chillers):
        forms.setdefault(jax.tree.structure(chiller), []).append(i)
    found, order = [], np.argsort(np.concatenate(list(forms.values())))
    for members in forms.values():
        stacked = jax.tree.map(lambda *values: jnp.stack(values), *(chillers[i] for i in members))
        own = (stacked, *(values[..., np.array(members)] if len(forms) > 1 else values for values in columns))
        found.append(jax.vmap(function, (*[-1] * len(own), None, None), -1)(*own, *each[members[0]][1]))

    def joined(*parts: Values) -> Values:
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return jnp.concatenate([jnp.broadcast_to(v, (*batch, v.shape[-1])) for v in parts], -1)[..., order]

    return jax.tree.map(joined, *found) if len(found) > 1 else found[0]


def outdoor_needs(model: Inventory, has_condenser: bool) -> list[str]:
    """Which of "dry_bulb" and "wet_bulb" it can use. With no water to cool, a condenser's is the air's."""
    kinds, needs = set(model.cooled_by), {name for each in model.components for name in each.uses}
    needs |= {name for each in own_components(model) for name in each.reads(len(model.chillers)).weather}
    if has_condenser and len(kinds) == 1 and not needs:
        return []
    return [name for kind, name in OUTDOOR.items() if kind in kinds or name in needs]


@usual_modes()
def plant_at(model: Inventory, conditions: Conditions) -> Plant:
    """`model.at`, for a part of a series, in which a chiller may happen to be unsound throughout."""
    fields = for_each_chiller(model, conditions, lambda chiller, *seen: chiller.fields(*seen))
    return unchecked_plant(fields, model.names)


@usual_modes()
def evaluate(
    model: Inventory, load: Values, given: Conditions, free_cooling: Values, inputs: Any
) -> Operation:
    """See `PlantModel.evaluate`."""
    model = holding(sized(model), given.known)
    model = replayed(model) if "condenser" in given.known else model
    if free := free_controls(model):
        raise ValueError(f"The model's {free[0]} set point is optimal. Give {free[0]}, or use solve_plant.")
    check_needs(model, given)
    known = {name: as_floats(name, values) for name, values in given.known.items()}
    inputs = inputs_for(model, inputs)
    xp = library_of(*jax.tree.leaves((model, load, known, free_cooling, inputs)))

    # A bad case gets harmless values, and its NaN last, so that it spoils no gradient that the batch shares.
    is_valid = (load >= 0).all(-1) & xp.isfinite(
        sum([*known.values(), *inputs.values()], load.sum(-1) + free_cooling)
    )
    asked_load, load = load, xp.where(xp.isfinite(load) & (load >= 0), load, 0)
    free_cooling = xp.where(xp.isfinite(free_cooling), free_cooling, 0)
    conditions = Conditions(**{name: xp.where(xp.isfinite(v), v, HARMLESS) for name, v in known.items()})
    inputs = {name: xp.where(xp.isfinite(values), values, 1) for name, values in inputs.items()}
    made = load.sum(-1) + free_cooling
    names = list(controls_of(model, Circuit(made), conditions))

    def operation_at(demand: Values, *temperatures: Values) -> Operation:
        asked = Circuit(xp.maximum(demand, 0), free_limit=free_cooling, inputs=inputs)
        set_points = {name: control.low for name, control in controls_of(model, asked, conditions).items()}
        seen = conditions._replace(
            **dict(zip(names, temperatures or map(set_points.get, names), strict=True))
        )
        return tally(model, work_at(model, load, seen, circuit_of(model, asked, seen)), seen, set_points)

    def sent_back(state: Iterable[Values]) -> Values:
        """The buildings' demand, which is what the pumps' heat leaves, and the temperatures."""
        found = operation_at(*state)
        temperatures = (found.controls[name] for name in names)
        return xp.stack(xp.broadcast_arrays(made - found.pump_heat, *temperatures))

    found = operation_at(*(fixed_point(sent_back, sent_back([made])) if model.components else [made]))
    most = for_each_chiller(model, conditions._replace(**found.controls), lambda c, *seen: c.most(*seen))
    is_valid &= (load <= (1 + CARRIED) * most).all(-1)
    is_valid &= abs(found.free_cooling - free_cooling) <= CARRIED * free_cooling
    sums = jax.tree.map(lambda values: xp.where(is_valid, values, np.nan), found[1:4])
    return Operation(asked_load, *sums, found.free_cooling, found.pump_heat)
