"""`PlantModel`, and the builders that add a tower, pumps, a set point or an economiser to one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cnojax.equipment import physics
from cnojax.equipment.chilled_water import RISE, RISES, ChilledWater
from cnojax.equipment.chiller import AbstractChiller, Values
from cnojax.equipment.coil import Coil
from cnojax.equipment.component import AbstractComponent
from cnojax.equipment.condenser import CondenserLoop, flow_notes, tower_for
from cnojax.equipment.custom import Component
from cnojax.equipment.economiser import Economiser, FreeCooling
from cnojax.equipment.hydronics import free_cooling_for, pumps_for
from cnojax.equipment.inventory import Inventory, component_of, stored
from cnojax.equipment.lift import LEAST_LIFT, MinLift
from cnojax.equipment.parameters import Notes, as_parameters, changed, check_single, is_concrete, on_host
from cnojax.equipment.physics import Operation, plant_at, usual_temperatures, work_at
from cnojax.equipment.pump_sizing import GivenPump
from cnojax.equipment.pumps import ChilledWaterPumps, CondenserPumps
from cnojax.equipment.set_points import Kind, SetPoint, as_set_point
from cnojax.equipment.tower import Tower
from cnojax.plant import Plant, as_floats, check_sound, is_at_hand
from cnojax.series.conditions import Conditions
from cnojax.units import KW_PER_RT


class PlantModel(Inventory):
    """A whole plant as an Equinox module: `PlantModel(chillers, unit="RT")`, or what `read_plant` gives.

    Its leaves are its physical parameters, as arrays, so `eqx.filter_grad` and optax can train it. Power is
    in kW, and temperatures are in °C. A temperature that is not given is the chillers' own reference if they
    share one, and else the rating point's.

    Attributes:
        chillers: A sequence of `Chiller`, or a `Plant` of the shape `[n]`.
        unit: The unit of capacity and of demand, such as "RT" or "kW".
        components: The equipment beside the chillers, which the methods `with_...` add.
        notes: What was assumed in reading its file. They are outside the pytree, so JAX drops them.
    """

    __hash__ = object.__hash__  # its leaves may be arrays

    def with_tower(
        self,
        tower: Tower | Mapping[str, float] | None = None,
        *,
        condenser: float | str | SetPoint | None = None,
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
        if "water" not in self.cooled_by:
            raise ValueError("No chiller is water-cooled, so there is no use for a tower or its set point.")
        tower, notes = (tower, []) if isinstance(tower, Tower) else tower_for(self.source.tower, tower or {})
        set_point = as_set_point(condenser, "condenser").for_plant(self.kw_per_unit)
        set_point = set_point.within(condenser_min, condenser_max)
        return with_built(self, CondenserLoop(tower, set_point, (*flow_notes(self.chillers), *notes)))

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
        check_single("A pump", (chilled_water, condenser, rise))
        water, design = water_of(self, rise=rise), self.source.hydronics
        chillers, parts = pumps_for(
            self.chillers, self.kw_per_unit, water, design, chilled_water, condenser, self.source.run_together
        )
        notes = Notes(note for note in self.notes if note not in design.without_pumps)
        return with_built(changed(self, chillers=chillers, notes=notes), *parts)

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
        water = water_of(self, rise, design).with_set_point(
            chilled_water, chilled_water_min, chilled_water_max
        )
        model = with_built(self, changed(water, has_coil=chilled_water is not None))
        model = model if stored(model, ChilledWaterPumps) else model.with_pumps()
        return with_lift(model, min_lift) if water.set_point.moves or min_lift is not None else model

    def with_economiser(
        self, economiser: Economiser | Mapping[str, float] | None = None, *, min_lift: float | None = None
    ) -> "PlantModel":
        """The plant with an integrated waterside economiser, and with a tower if it has none.

        Args:
            economiser: By default the file's own, or else one for half of the plant's capacity. A mapping
                changes some of its fields.
            min_lift: As for `with_min_lift`.
        """
        model, design = self if self.condenser_loop else self.with_tower(), self.source.hydronics
        part = free_cooling_for(design.economiser, economiser, stored(model, CondenserPumps) is not None)
        notes = Notes(note for note in model.notes if note not in design.without_economiser)
        return with_lift(with_built(changed(model, notes=notes), water_of(model), part), min_lift)

    def with_min_lift(self, kelvins: float = LEAST_LIFT) -> "PlantModel":
        """The optimum then runs a chiller only with condenser water this far above its chilled water.

        An economiser, a reset and an optimal chilled-water set point bring one of 5 K.
        """
        return with_built(self, MinLift(kelvins))

    def with_component(self, component: Component) -> "PlantModel":
        """The plant with a component of your own, which takes the place of any that has its name."""
        if not isinstance(component, Component):
            raise TypeError(
                f"component must be an instance of a subclass of cnojax.Component, not {component!r:.60}."
            )
        component.check_name()
        component.reads(len(self.chillers))
        return with_component(self, component)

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
        return work_at(self, checked_load(self, load), conditions).chiller_power

    def evaluate(
        self,
        load: Any,
        chilled_water: Any = None,
        condenser: Any = None,
        dry_bulb: Any = None,
        wet_bulb: Any = None,
        *,
        free_cooling: Any = 0.0,
        inputs: Mapping[str, Any] | None = None,
    ) -> Operation:
        """The whole plant's power at these loads. It chooses nothing, and works under `jit` and `grad`.

        Args:
            load: Each chiller's cooling, of the shape `[..., n]`, with pumps' heat. A case in which one is
                negative, or more than its chiller can carry, has a NaN power.
            chilled_water, dry_bulb, wet_bulb: One value, or one for each case.
            condenser: The entering water. With a tower it is the set point, in place of the model's own, and
                the water floats above it if the tower cannot hold it.
            free_cooling: What an economiser is to carry. If it cannot, the power is NaN.
            inputs: What a `Component` reads, by name: one value, or one for each case.
        """
        given = Conditions(chilled_water, condenser, dry_bulb, wet_bulb)
        return physics.evaluate(
            self, checked_load(self, load), given, as_floats("free_cooling", free_cooling), inputs
        )


def checked_load(model: PlantModel, load: Any) -> Values:
    if (load := as_floats("load", load)).shape[-1:] != (len(model.chillers),):
        raise ValueError(
            f"load has the shape {list(load.shape)}, but there are {len(model.chillers)} chillers."
        )
    return load


def with_component(model: PlantModel, *components: AbstractComponent) -> PlantModel:
    """Each takes the place of any that has its name."""
    by_name: dict[str, Any] = {each.name: each for each in (*model.components, *components)}
    part, loop = by_name.get(FreeCooling.name), by_name.get(CondenserLoop.name)
    if part and loop and loop.is_optimal and part.is_chosen and not part.sets_tower:
        by_name[part.name] = changed(part, sets_tower=True)
    in_order = tuple(sorted(by_name.values(), key=lambda each: each.place))
    model = changed(model, components=in_order, is_sized=False)
    if is_concrete(model):
        check_together(on_host(model))
    return model


def with_built(model: PlantModel, *components: AbstractComponent) -> PlantModel:
    """The same for components that a builder has just made from its arguments."""
    for component in components:
        check_single(component.subject, component)
    return with_component(model, *components)


def water_of(model: PlantModel, rise: float | None = None, supply: float | None = None) -> ChilledWater:
    """The model's own, or one for its chillers, with this design."""
    design = model.source.hydronics
    usual = Coil(design.supply or usual_temperatures(model)[0], design.rise or RISE)
    water = stored(model, ChilledWater) or ChilledWater(usual)
    coil = Coil(water.coil.supply if supply is None else supply, water.coil.rise if rise is None else rise)
    if is_at_hand(coil.rise) and not np.ndim(coil.rise) and not RISES[0] <= coil.rise <= RISES[1]:
        raise ValueError(
            f"`chilled_water_rise` is {coil.rise:.4g} K, but must be from {RISES[0]:g} to {RISES[1]:g} K."
        )
    return changed(water, coil=as_parameters(coil))


def with_lift(model: PlantModel, kelvins: float | None) -> PlantModel:
    if kelvins is not None:
        return model.with_min_lift(kelvins)
    return model if stored(model, MinLift) or "water" not in model.cooled_by else model.with_min_lift()


def check_together(model: PlantModel) -> None:
    """Refuses equipment that does not fit the chillers, and limits that leave them no way to run."""
    for component in model.equipment:
        component.check(model.chillers)
    lift, water, loop = component_of(model, MinLift), component_of(model, ChilledWater), model.condenser_loop
    if lift is None or loop is None or loop.set_point.high is None or water is None or not water.settles:
        return
    coldest = water.set_point.constant if water.set_point.kind is Kind.CONSTANT else water.limits[0]
    if (warmest := loop.set_point.high) < coldest + lift.kelvins:
        raise ValueError(
            f"No chiller could run: chilled water at {coldest:.4g} °C and a `min_lift` of "
            f"{lift.kelvins:.4g} K need warmer water than the `condenser_max` of {warmest:.4g} °C."
        )


def types_of(model: PlantModel) -> tuple[str | None, ...]:
    """Each chiller's compressor, as one of `TYPES`, or None where its file does not tell."""
    return tuple(chiller.type for chiller in model.chillers)


def assumptions(chillers: Iterable[AbstractChiller]) -> tuple[str, ...]:
    """A note for each group of chillers of which the same was assumed."""
    names: dict[str, list[str]] = {}
    for chiller in chillers:
        names.setdefault(chiller.origin.assumed, []).append(chiller.name)
    return tuple(
        f"Each of {', '.join(same)}: {text}" if same[1:] else f"{same[0]}: {text}"
        for text, same in names.items()
        if text
    )


def tons_per_unit(model: PlantModel) -> float:
    return model.kw_per_unit / KW_PER_RT


def adjusted(model: PlantModel, auxiliary: float | np.ndarray | None, max_plr: float | None) -> PlantModel:
    """The model with other pump power, for all chillers or for each, and a cap on part-load ratios."""
    chillers = list(model.chillers)
    if auxiliary is not None:
        pumps = np.broadcast_to(auxiliary, len(chillers)).tolist()
        if not all(0 <= pump < np.inf for pump in pumps):
            raise ValueError(f"Auxiliary power is {min(pumps):g} kW, but must be a number, not negative.")
        chillers = [c.with_auxiliary(pump) for c, pump in zip(chillers, pumps, strict=True)]
    if max_plr is not None:
        if not max(chiller.plr_min for chiller in chillers) <= max_plr <= 2 or max_plr <= 0:
            raise ValueError(
                f"The cap on part-load ratios is {max_plr:g}. It must be a ratio such as 1, "
                "above every minimum."
            )
        chillers = [changed(c, plr_max=np.minimum(c.plr_max, max_plr)) for c in chillers]
    return changed(model, chillers=tuple(chillers))
