"""A plant's chillers and components, before any temperatures are chosen."""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from cnojax.equipment.chilled_water import RISE, ChilledWater
from cnojax.equipment.chiller import (
    RATING,
    RATINGS,
    TERMS,
    Chiller,
    CubicChiller,
    Values,
    best_ratio,
    side_by_side,
)
from cnojax.equipment.circuit import Circuit, Mode
from cnojax.equipment.coil import Coil
from cnojax.equipment.component import (
    NO_CIRCUIT,
    NONE_CHOSEN,
    Component,
    Control,
    Follows,
    Response,
    Temperatures,
    Work,
)
from cnojax.equipment.condenser import CondenserLoop, TowerDesign, loop_for
from cnojax.equipment.economiser import Economiser, FreeCooling
from cnojax.equipment.hydronics import Hydronics, free_cooling_for, pumps_for
from cnojax.equipment.iteration import fixed_point
from cnojax.equipment.lift import LEAST_LIFT, MinLift
from cnojax.equipment.pump_sizing import GivenPump
from cnojax.equipment.pumps import ChilledWaterPumps, CondenserPumps
from cnojax.equipment.pytrees import pytree
from cnojax.equipment.set_points import Manager, Reset
from cnojax.equipment.tower import Tower
from cnojax.plant import FIELDS, Plant, as_floats, check_sound, is_at_hand, library_of, unchecked_plant
from cnojax.series.conditions import Conditions
from cnojax.units import KW_PER_RT

Kind = TypeVar("Kind", bound=Component)
CARRIED = 1e-4  # of the free cooling that is asked for, within which it counts as carried
LEAVES = "_chillers", "condenser_loop", "_other_components"
OUTDOOR = {"air": "dry_bulb", "evaporation": "wet_bulb"}  # what a chiller feels, by what cools it


class EquipmentList(NamedTuple):
    """The chillers that a rule may run, in order, at demands above `low` and up to `high`."""

    low: float
    high: float
    chillers: tuple[str, ...]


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


@pytree(*LEAVES)
@dataclass(frozen=True, eq=False)
class PlantModel:
    """Chillers whose power, in kW, depends on their load and perhaps on two temperatures, in °C.

    A temperature left at None is the chillers' own reference if they share one, else the rating point's.
    It is a pytree, whose leaves are the floats of its `chillers` and its `components`.

    Attributes:
        unit: The unit of capacity and of demand, such as "RT" or "kW".
        notes: What was assumed or left out in reading the file.
        rule: The staging rule that the file itself names, if any.
        condenser_loop: The tower and its set point, from `with_tower`.
    """

    _chillers: tuple[Chiller, ...]
    unit: str
    notes: tuple[str, ...] = ()
    rule: str | None = None
    _kw_per_unit: float = 1.0
    _loop: str | None = None
    _equipment_lists: tuple[EquipmentList, ...] = ()
    condenser_loop: CondenserLoop | None = None
    _tower_design: TowerDesign = TowerDesign()
    _other_components: tuple[Component, ...] = ()
    _managers: tuple[tuple[str, Manager], ...] = ()  # with the temperature that each sets
    _hydronics: Hydronics = Hydronics()
    # Kept, so that the end uses do not change when the model is traced.
    _has_auxiliary: bool = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in LEAVES:  # `grad` refuses an integer
            floats = jax.tree.map(
                lambda v: float(v) if isinstance(v, int | np.integer) else v, vars(self)[name]
            )
            object.__setattr__(self, name, floats)
        pumps = [chiller.auxiliary for chiller in self._chillers]
        object.__setattr__(self, "_has_auxiliary", any(not is_at_hand(kw) or bool(kw) for kw in pumps))

    @property
    def chillers(self) -> tuple[Chiller, ...]:
        """Each has `capacity`, `plr_min`, `plr_max` and `auxiliary`, and `terms` or EnergyPlus's curves."""
        return self._chillers

    @property
    def components(self) -> tuple[Component, ...]:
        """The equipment beside the chillers, in the order of the water's way."""
        loop = self.condenser_loop
        return self._other_components if loop is None else (*self._other_components, loop)

    @property
    def names(self) -> tuple[str, ...]:
        """The chillers', in order."""
        return tuple(chiller.name for chiller in self._chillers)

    @property
    def temperature_dependent(self) -> bool:
        """Whether any chiller's curve changes with the temperatures."""
        return any(chiller.reference is not None for chiller in self._chillers)

    feels_weather = temperature_dependent

    @property
    def cooled_by(self) -> tuple[str, ...]:
        """For each chiller: "water", "air" or "evaporation"."""
        return tuple(chiller.cooled_by for chiller in self._chillers)

    def with_tower(
        self,
        tower: Tower | Mapping[str, float] | None = None,
        *,
        condenser: float | str | Reset | None = None,
        condenser_min: float | None = None,
        condenser_max: float | None = None,
    ) -> "PlantModel":
        """The plant with a tower, whose fan then counts wherever the model meets loads with a wet bulb.

        Args:
            tower: By default the file's own, or else one sized for the chillers. A mapping changes some of
                its fields. `condenser_loop.notes` has what was assumed.
            condenser: The set point: °C, a `Reset` or its text such as "wet-bulb+4", or "optimal". By
                default, the loads' own condenser temperatures.
            condenser_min, condenser_max: Its limits. For a reset or the optimum, 15.6 and 35 °C by default.
        """
        limits = condenser_min, condenser_max
        loop = loop_for(self._chillers, self._kw_per_unit, self._tower_design, tower or {}, limits)
        return with_component(replace(self, condenser_loop=loop.with_set_point(condenser)))

    def with_pumps(
        self, chilled_water: GivenPump = None, condenser: GivenPump = None, *, rise: float | None = None
    ) -> "PlantModel":
        """The plant with pumps on both loops, whose power and heat then count.

        A chiller's auxiliary power is taken to be its primary and its condenser pump, so those are not added.
        Condenser pumps that are given here take the place of that power.

        Args:
            chilled_water, condenser: By default the file's own, or else ASHRAE 90.1 Appendix G's. A `Pump`
                stands for all of a loop's, and a mapping changes some fields of its shared one.
            rise: The chilled water's at design, in K, which gives its flow. By default the file's, or 6.7.
        """
        water, design = water_of(self, rise=rise), self._hydronics
        chillers, parts = pumps_for(self._chillers, water, design, chilled_water, condenser)
        notes = tuple(note for note in self.notes if note not in design.without_pumps)
        return with_component(replace(self, _chillers=chillers, notes=notes), *parts)

    def with_chilled_water(
        self,
        chilled_water: float | str | None = None,
        *,
        chilled_water_min: float | None = None,
        chilled_water_max: float | None = None,
        rise: float | None = None,
        design: float | None = None,
        min_lift: float | None = None,
    ) -> "PlantModel":
        """The plant with a chilled-water set point. Pumps pay for its flow, so any that it lacks are added.

        Args:
            chilled_water: °C; a reset in the dry bulb, such as "12.2@15.6,6.7@26.7"; or "optimal". The flow
                is then a coil's. By default it is the loads' own, and the water rises as at design.
            chilled_water_min, chilled_water_max: Its limits: by default the design temperature, and 5.5 K
                more. Humidity is not modelled, so the second is the cap for that.
            rise, design: The coils' design rise in K, and supply in °C.
            min_lift: As for `with_min_lift`.
        """
        limits = {"least": chilled_water_min, "most": chilled_water_max}
        water = water_of(self, rise, design).with_set_point(
            chilled_water, has_coil=chilled_water is not None, **limits
        )
        model = with_component(self, water)
        model = model if component_of(model, ChilledWaterPumps) else model.with_pumps()
        return (
            with_lift(model, min_lift) if water.is_optimal or water.needs or min_lift is not None else model
        )

    def with_economiser(
        self, economiser: Economiser | Mapping[str, float] | None = None, *, min_lift: float | None = None
    ) -> "PlantModel":
        """The plant with an integrated waterside economiser, and with a tower if it has none.

        Args:
            economiser: By default the file's own, or else one for half of the plant's capacity. A mapping
                changes some of its fields.
            min_lift: As for `with_min_lift`.
        """
        model, design = self if self.condenser_loop else self.with_tower(), self._hydronics
        has_pumps = component_of(model, CondenserPumps) is not None
        part = free_cooling_for(model._chillers, model._kw_per_unit, design.economiser, economiser, has_pumps)
        notes = tuple(note for note in model.notes if note not in design.without_economiser)
        return with_lift(with_component(replace(model, notes=notes), water_of(model), part), min_lift)

    def with_min_lift(self, kelvins: float = LEAST_LIFT) -> "PlantModel":
        """The optimum then runs a chiller only with condenser water this far above its chilled water.

        An economiser, a reset and an optimal chilled-water set point bring one of 5 K.
        """
        return with_component(self, MinLift(kelvins, tuple(kind == "water" for kind in self.cooled_by)))

    def at(
        self, chilled_water: Any = None, condenser: Any = None, dry_bulb: Any = None, wet_bulb: Any = None
    ) -> Plant:
        """The `Plant` at a leaving chilled-water and an entering condenser temperature.

        Arrays of the shape `[T]` give a plant of the shape `[T, n]`, differentiably. Curves with no
        temperature terms give `[n]` at all. An air-cooled chiller takes `dry_bulb` and an evaporative one
        `wet_bulb`, or else `condenser` as its outdoor air.
        """
        plant = plant_at(self, Conditions(chilled_water, condenser, dry_bulb, wet_bulb))
        check_sound(plant)
        return plant

    def power(
        self,
        load: Any,
        chilled_water: Any = None,
        condenser: Any = None,
        dry_bulb: Any = None,
        wet_bulb: Any = None,
    ) -> Values:
        """What each chiller draws at its mean `load`, by its own model, with cycling and false loading."""
        conditions = Conditions(chilled_water, condenser, dry_bulb, wet_bulb)
        work = work_at(self, checked_load(self, load), conditions)
        return work.compressor + work.duty * nameplate(self, "fixed_power")

    def evaluate(
        self,
        load: Any,
        chilled_water: Any = None,
        condenser: Any = None,
        dry_bulb: Any = None,
        wet_bulb: Any = None,
        *,
        free_cooling: Any = 0.0,
    ) -> Operation:
        """The whole plant's power at these loads. It chooses nothing, and works under `jit` and `grad`.

        Args:
            load: Each chiller's cooling, of the shape `[..., n]`, with pumps' heat. A negative one gives NaN.
            chilled_water, dry_bulb, wet_bulb: One value, or one for each case.
            condenser: The entering water. With a tower it is the set point, in place of the model's own, and
                the water floats above it if the tower cannot hold it.
            free_cooling: What an economiser is to carry. If it cannot, the power is NaN.
        """
        given, load = Conditions(chilled_water, condenser, dry_bulb, wet_bulb), checked_load(self, load)
        model = (
            replayed(holding(self, given.known)) if "condenser" in given.known else holding(self, given.known)
        )
        for name in free_controls(model):
            raise ValueError(f"The model's {name} set point is optimal. Give {name}, or use solve_plant.")
        check_needs(model, given)
        conditions = Conditions(**{name: as_floats(name, values) for name, values in given.known.items()})
        free_cooling = as_floats("free_cooling", free_cooling)
        xp = library_of(*jax.tree.leaves((model, load, conditions, free_cooling)))
        load = xp.where(load < 0, np.nan, load)
        made, mode = load.sum(-1) + free_cooling, xp.where(free_cooling > 0, Mode.AUTOMATIC, Mode.CHILLERS)

        def operation_at(demand: Values, *temperatures: Values) -> Operation:
            asked = Circuit(xp.maximum(demand, 0), mode=mode, free_limit=free_cooling)
            set_points = {
                name: control.low for name, control in controls_of(model, asked, conditions).items()
            }
            seen = conditions._replace(
                **dict(zip(names, temperatures or map(set_points.get, names), strict=True))
            )
            return tally(model, work_at(model, load, seen, circuit_of(model, asked, seen)), seen, set_points)

        def sent_back(state: Iterable[Values]) -> Values:
            """The buildings' demand, which is what the pumps' heat leaves, and the temperatures."""
            found = operation_at(*state)
            return xp.stack(
                xp.broadcast_arrays(made - found.pump_heat, *(found.controls[name] for name in names))
            )

        names = list(controls_of(model, Circuit(made), conditions))
        found = operation_at(*(fixed_point(sent_back, sent_back([made])) if model.components else [made]))
        is_carried = abs(found.free_cooling - free_cooling) <= CARRIED * free_cooling
        return found._replace(power=xp.where(is_carried, found.power, np.nan))


def checked_load(model: PlantModel, load: Any) -> Values:
    if (load := as_floats("load", load)).shape[-1:] != (len(model.chillers),):
        raise ValueError(
            f"load has the shape {list(load.shape)}, but there are {len(model.chillers)} chillers."
        )
    return load


def work_at(model: PlantModel, load: Values, conditions: Conditions, circuit: Circuit = NO_CIRCUIT) -> Work:
    each = exposed(model, conditions)
    shapes = {values.shape for _, seen in each for values in seen}
    if library_of(load, each[0][1][0]) is not np or load.ndim != 2 or not shapes <= {(), load.shape[:1]}:
        compressor, duty = for_each_chiller(model, conditions, lambda chiller, *own: chiller.draw(*own), load)
        return Work(load, compressor, duty, circuit)
    # On the host, only the rows in which a chiller runs are worked out.
    compressor, duty = np.zeros_like(load), np.zeros_like(load)
    for i, (chiller, seen) in enumerate(each):
        rows = np.flatnonzero(load[:, i])
        compressor[rows, i], duty[rows, i] = chiller.draw(
            load[rows, i], *(v[rows] if v.ndim else v for v in seen)
        )
    return Work(load, compressor, duty, circuit)


def tally(model: PlantModel, work: Work, conditions: Conditions, set_points: Temperatures) -> Operation:
    """The one place where a plant's power is summed. Its controls are what the components send back."""
    pumps = nameplate(model, "auxiliary") if model._has_auxiliary else 0
    end_uses, controls = (
        {"chillers": (work.compressor + work.duty * (nameplate(model, "fixed_power") - pumps)).sum(-1)},
        {},
    )
    if model._has_auxiliary:
        end_uses["auxiliary"] = (work.duty * pumps).sum(-1)
    none = 0 * end_uses["chillers"]
    for component, _, response in responses(model, work, conditions, set_points):
        end_uses |= {component.name: response.power + none} if component.title else {}
        controls |= {name: values + none for name, values in response.temperatures.items()}
    cooling = work.circuit.free_cooling + none, work.circuit.heat + none
    return Operation(work.load, sum(end_uses.values()), end_uses, controls, *cooling)


def responses(
    model: PlantModel, work: Work, conditions: Conditions, set_points: Temperatures
) -> Iterator[tuple[Component, Work, Response]]:
    """Each component, with the water that reaches it after the chillers have run, and what it does."""
    conditions = with_usual(model, conditions)
    for component in model.components:
        yield component, work, (response := component.respond(work, conditions, set_points))
        work, set_points = (
            work._replace(circuit=response.circuit or work.circuit),
            {**set_points, **response.set_points},
        )


def circuit_of(model: PlantModel, asked: Circuit, conditions: Conditions, until: int = 100) -> Circuit:
    """The water that reaches the chillers, or a place before them, at temperatures that have settled."""
    conditions = with_usual(model, conditions)
    for component in model.components:
        asked = component.before(asked, conditions) if asked.place <= component.place < until else asked
    return asked._replace(place=until)


def controls_of(
    model: PlantModel, asked: Circuit, conditions: Conditions, chosen: Temperatures = NONE_CHOSEN
) -> dict[str, Control]:
    """One control's range may depend on another's set point, which is its lowest unless it is `chosen`."""
    conditions = with_usual(model, conditions)
    controls = {k: v for each in model.components for k, v in each.controls(asked, conditions).items()}
    seen = conditions._replace(**{name: chosen.get(name, control.low) for name, control in controls.items()})
    for component in model.components:
        controls = component.steer(
            controls, asked, seen, functools.partial(circuit_of, model, asked, seen, component.place)
        )
    return controls


def free_controls(model: PlantModel) -> list[str]:
    """In the order in which they are searched: the range of the last may depend on the others."""
    return list(dict.fromkeys(name for component in model.components for name in component.free))


def modes_of(model: PlantModel) -> tuple[Mode, ...]:
    return tuple(mode for component in model.components for mode in component.modes) or (Mode.AUTOMATIC,)


def without_modes(model: PlantModel) -> PlantModel:
    """The plant whose chillers make all of the cooling."""
    return replace(model, _other_components=tuple(c for c in model._other_components if not c.modes))


def consumers(model: PlantModel) -> list[Component]:
    """The components that are end uses of power."""
    return [component for component in model.components if component.title]


def moves_load(model: PlantModel) -> bool:
    """Whether the chillers' load may differ from the demand."""
    return any(type(component).before is not Component.before for component in model.components)


def is_coupled(model: PlantModel) -> bool:
    """Whether a component ties the chillers together, so that their proof does not hold for the whole."""
    return any(component.follows > Follows.DEMAND or component.free for component in model.components)


def with_each(model: PlantModel, change: Callable[[Component], Component]) -> PlantModel:
    return jax.tree.map(
        lambda node: change(node) if isinstance(node, Component) else node,
        model,
        is_leaf=lambda node: isinstance(node, Component | Chiller),
    )


def holding(model: PlantModel, names: Collection[str]) -> PlantModel:
    """The model that takes these set points from the conditions."""
    return with_each(model, lambda component: component.holding(names))


def replayed(model: PlantModel) -> PlantModel:
    """The model under a rule. Set points that are given, and that nothing steers, stay as they are."""
    model = with_each(model, lambda component: component.replayed())
    if any(component.steers for component in model.components):
        return model
    return with_each(model, lambda component: component.unsteered())


def component_of(model: PlantModel, kind: type[Kind]) -> Kind | None:
    return next((component for component in model.components if isinstance(component, kind)), None)


def with_component(model: PlantModel, *components: Component) -> PlantModel:
    """Each takes the place of any that has its name."""
    by_name = {component.name: component for component in (*model._other_components, *components)}
    if (
        (part := by_name.get(FreeCooling.name))
        and (loop := model.condenser_loop)
        and loop.is_optimal
        and part.is_chosen
        and not part.sets_tower
    ):
        by_name[part.name] = replace(part, sets_tower=True)
    return checked(
        replace(model, _other_components=tuple(sorted(by_name.values(), key=lambda each: each.place)))
    )


def water_of(model: PlantModel, rise: float | None = None, supply: float | None = None) -> ChilledWater:
    """The model's own, or one for its chillers, with this design."""
    old, design = component_of(model, ChilledWater), model._hydronics
    usual = (
        Coil(design.supply or usual_temperatures(model)[0], design.rise or RISE) if old is None else old.coil
    )
    coil = Coil(usual.supply if supply is None else supply, usual.rise if rise is None else rise)
    if old is not None:
        return replace(old, coil=coil)
    water = ChilledWater(coil, 1.0, model._kw_per_unit)
    return replace(water, design_flow=water.share_of_design(nameplate(model, "capacity").sum()))


def with_lift(model: PlantModel, kelvins: float | None) -> PlantModel:
    if kelvins is not None:
        return model.with_min_lift(kelvins)
    return model if component_of(model, MinLift) or "water" not in model.cooled_by else model.with_min_lift()


def checked(model: PlantModel) -> PlantModel:
    """Refuses limits that leave a chiller no way to run."""
    lift, water, loop = component_of(model, MinLift), component_of(model, ChilledWater), model.condenser_loop
    if lift is None or loop is None or loop.most is None or water is None or not water.settles:
        return model
    coldest = water.chosen if water.is_typed else water.limits[0]
    if is_at_hand(room := loop.most - coldest - lift.kelvins) and room < 0:
        raise ValueError(
            f"No chiller could run: chilled water at {coldest:.4g} °C and a --min-lift of "
            f"{lift.kelvins:.4g} K need warmer water than the --condenser-max of {loop.most:.4g} °C."
        )
    return model


def check_needs(model: PlantModel, conditions: Conditions, advice: str = "Give {name}.") -> None:
    needs = {name: f"{each.subject} needs" for each in model.components for name in each.needs}
    if needs and "air" in model.cooled_by:
        needs.setdefault("dry_bulb", "Air-cooled chillers need")
    for name in needs.keys() - conditions.known:
        mend = advice.format(name=name, flag=name.replace("_", "-"))
        raise ValueError(f"{needs[name]} the {name.replace('_', ' ')}. {mend}")


def types_of(model: PlantModel) -> tuple[str | None, ...]:
    """Each chiller's compressor, as one of `TYPES`, or None where its file does not tell."""
    return tuple(chiller.type for chiller in model._chillers)


def assumptions(chillers: Iterable[Chiller]) -> tuple[str, ...]:
    """A note for each group of chillers of which the same was assumed."""
    names: dict[str, list[str]] = {}
    for chiller in chillers:
        names.setdefault(chiller.assumed, []).append(chiller.name)
    return tuple(
        f"Each of {', '.join(same)}: {text}" if same[1:] else f"{same[0]}: {text}"
        for text, same in names.items()
        if text
    )


def tons_per_unit(model: PlantModel) -> float:
    return model._kw_per_unit / KW_PER_RT


def nameplate(model: PlantModel, name: str) -> Float[np.ndarray, " n"]:
    values = [getattr(chiller, name) for chiller in model._chillers]
    return library_of(*values).asarray(values, float)


def usual_temperatures(model: PlantModel) -> tuple[float, float]:
    return shared_reference(tuple(chiller.reference for chiller in model._chillers), model.cooled_by)


@functools.lru_cache(maxsize=64)
def shared_reference(given: tuple, cooled_by: tuple[str, ...]) -> tuple[float, float]:
    references = np.array(list(filter(None, given)) or [RATING])
    rating = RATINGS[cooled_by[0]] if len(set(cooled_by)) == 1 else RATING
    shared = np.where(np.ptp(references, axis=0) <= 0.1, references[0], rating)
    return float(shared[0]), float(shared[1])


def with_usual(model: PlantModel, conditions: Conditions) -> Conditions:
    return Conditions(*usual_temperatures(model))._replace(**conditions.known)


def temperatures_of(model: PlantModel, chilled_water: Any, condenser: Any) -> tuple[Values, Values]:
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


def exposed(model: PlantModel, conditions: Conditions) -> list[tuple[Chiller, tuple[Values, Values]]]:
    """Each chiller, with the chilled water and the condenser temperature that it feels.

    They are JAX arrays if anything in the model or the conditions is.
    """
    xp, seen = library_of(*jax.tree.leaves(model), *conditions), {}
    for kind in set(model.cooled_by):
        outdoor = conditions.known.get(OUTDOOR.get(kind, ""), conditions.condenser)
        seen[kind] = tuple(map(xp.asarray, temperatures_of(model, conditions.chilled_water, outdoor)))
    return [(chiller, seen[chiller.cooled_by]) for chiller in model._chillers]


def for_each_chiller(model: PlantModel, conditions: Conditions, function: Callable, *columns: Values) -> Any:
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


def outdoor_needs(model: PlantModel, has_condenser: bool) -> list[str]:
    """Which of "dry_bulb" and "wet_bulb" it can use. With no water to cool, a condenser's is the air's."""
    kinds, needs = set(model.cooled_by), {name for each in model.components for name in each.uses}
    if has_condenser and len(kinds) == 1 and not needs:
        return []
    return [name for kind, name in OUTDOOR.items() if kind in kinds or name in needs]


def loop_of(model: PlantModel) -> CondenserLoop:
    assert model.condenser_loop is not None
    return model.condenser_loop


def with_set_point(model: PlantModel, set_point: float | str | Reset | None) -> PlantModel:
    return replace(model, condenser_loop=loop_of(model).with_set_point(set_point))


def plant_at(model: PlantModel, conditions: Conditions) -> Plant:
    """`model.at`, for a part of a series, in which a chiller may happen to be unsound throughout."""
    fields = for_each_chiller(model, conditions, lambda chiller, *seen: chiller.fields(*seen))
    return unchecked_plant(fields, model.names)


def model_of(plant: Plant, unit: str, kw_per_unit: float) -> PlantModel:
    """A plant of the shape `[n]` as a model."""

    def chiller(i: int, name: str) -> Chiller:
        own: dict = {each: float(np.asarray(getattr(plant, each))[i]) for each in FIELDS}
        terms = tuple(own.pop(term, 0.0) for term in TERMS)
        return CubicChiller(
            name=name, terms=terms, plr_optimum=best_ratio(terms, own["plr_min"], own["plr_max"]), **own
        )

    return PlantModel(
        tuple(map(chiller, range(plant.shape[-1]), plant.labels)), unit, _kw_per_unit=kw_per_unit
    )


def adjusted(model: PlantModel, auxiliary: float | np.ndarray | None, max_plr: float | None) -> PlantModel:
    """The model with other pump power, for all chillers or for each, and a cap on part-load ratios."""
    chillers = list(model.chillers)
    if auxiliary is not None:
        pumps = np.broadcast_to(auxiliary, len(chillers)).tolist()
        if not all(0 <= pump < np.inf for pump in pumps):
            raise ValueError(f"Auxiliary power is {min(pumps):g} kW, but must be a number, not negative.")
        chillers = [replace(c, auxiliary=pump) for c, pump in zip(chillers, pumps, strict=True)]
    if max_plr is not None:
        if not max(chiller.plr_min for chiller in chillers) <= max_plr <= 2 or max_plr <= 0:
            raise ValueError(
                f"The cap on part-load ratios is {max_plr:g}. It must be a ratio such as 1, "
                "above every minimum."
            )
        chillers = [replace(c, plr_max=min(c.plr_max, max_plr)) for c in chillers]
    return replace(model, _chillers=tuple(chillers))
