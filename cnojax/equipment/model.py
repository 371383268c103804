"""A plant with its unit, before any temperatures are chosen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import RATING, RATINGS, TERMS, Chiller, CubicChiller, Values, best_ratio
from cnojax.equipment.condenser import CondenserLoop, TowerDesign, loop_for
from cnojax.equipment.set_points import Reset
from cnojax.equipment.tower import Tower
from cnojax.plant import FIELDS, Plant, as_floats, check_sound, library_of, unchecked_plant
from cnojax.units import KW_PER_RT

Table = Float[np.ndarray, "*rows n"]

OUTDOOR = {"air": "dry_bulb", "evaporation": "wet_bulb"}  # what a chiller feels, by what cools it


class EquipmentList(NamedTuple):
    """The chillers that a rule may run, in order, at demands above `low` and up to `high`."""

    low: float
    high: float
    chillers: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PlantModel:
    """Chillers whose power, in kW, depends on their load and perhaps on two temperatures, in °C.

    A temperature left at None is the chillers' own reference if they share one, else the rating point's.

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

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(chiller.name for chiller in self._chillers)

    @property
    def temperature_dependent(self) -> bool:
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
        loop = loop_for(
            self._chillers, self._kw_per_unit, self._tower_design, tower or {}, condenser_min, condenser_max
        )
        return replace(self, condenser_loop=loop.under(condenser))

    def at(
        self, chilled_water: Any = None, condenser: Any = None, dry_bulb: Any = None, wet_bulb: Any = None
    ) -> Plant:
        """The `Plant` at a leaving chilled-water and an entering condenser temperature.

        Arrays of the shape `[T]` give a plant of the shape `[T, n]`, differentiably. Curves with no
        temperature terms give `[n]` at all. An air-cooled chiller takes `dry_bulb` and an evaporative one
        `wet_bulb`, or else `condenser` as its outdoor air.
        """
        plant = plant_at(self, chilled_water, condenser, dry_bulb, wet_bulb)
        check_sound(plant)
        return plant

    def power(
        self,
        load: Any,
        chilled_water: Any = None,
        condenser: Any = None,
        dry_bulb: Any = None,
        wet_bulb: Any = None,
    ) -> Table:
        """What each chiller draws at its mean `load`, by its own model, with cycling and false loading."""
        load, each = np.asarray(load, float), exposed(self, chilled_water, condenser, dry_bulb, wet_bulb)
        return side_by_side([chiller.power(load[..., i], *seen) for i, (chiller, seen) in enumerate(each)])


def chillers_of(model: PlantModel) -> tuple[Chiller, ...]:
    return model._chillers


def types_of(model: PlantModel) -> tuple[str | None, ...]:
    """Each chiller's compressor, as one of `TYPES`, or None where its file does not tell."""
    return tuple(chiller.type for chiller in model._chillers)


def assumptions(chillers: Iterable[Chiller]) -> tuple[str, ...]:
    """A note for each group of chillers of which the same was assumed."""
    names: dict[str, list[str]] = {}
    for chiller in chillers:
        names.setdefault(chiller.assumed, []).append(chiller.name)
    return tuple(
        f"{'Each of ' * (len(same) > 1)}{', '.join(same)}: {text}" for text, same in names.items() if text
    )


def tons_per_unit(model: PlantModel) -> float:
    return model._kw_per_unit / KW_PER_RT


def nameplate(model: PlantModel, field: str) -> Float[np.ndarray, " n"]:
    return np.array([getattr(chiller, field) for chiller in model._chillers], float)


def usual_temperatures(model: PlantModel) -> tuple[float, float]:
    references = np.array([chiller.reference for chiller in model._chillers if chiller.reference] or [RATING])
    kinds = {chiller.cooled_by for chiller in model._chillers}
    rating = RATINGS[kinds.pop()] if len(kinds) == 1 else RATING
    shared = np.where(np.ptp(references, axis=0) <= 0.1, references[0], rating)
    return float(shared[0]), float(shared[1])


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


def exposed(
    model: PlantModel, chilled_water: Any, condenser: Any, dry_bulb: Any = None, wet_bulb: Any = None
) -> list[tuple[Chiller, tuple[Values, Values]]]:
    """Each chiller, with the chilled water and the condenser temperature that it feels."""
    own = {"water": condenser, "air": dry_bulb, "evaporation": wet_bulb}
    seen = {
        kind: temperatures_of(model, chilled_water, condenser if own[kind] is None else own[kind])
        for kind in set(model.cooled_by)
    }
    return [(chiller, seen[chiller.cooled_by]) for chiller in model._chillers]


def outdoor_needs(model: PlantModel, has_condenser: bool) -> list[str]:
    """Which of "dry_bulb" and "wet_bulb" it can use. With no water to cool, a condenser's is the air's."""
    kinds = set(model.cooled_by)
    if has_condenser and len(kinds) == 1 and model.condenser_loop is None:
        return []
    kinds |= {"evaporation"} if model.condenser_loop else set()
    return [name for kind, name in OUTDOOR.items() if kind in kinds]


def under_set_point(model: PlantModel, set_point: float | str | Reset | None) -> PlantModel:
    assert model.condenser_loop is not None
    return replace(model, condenser_loop=model.condenser_loop.under(set_point))


def side_by_side(columns: list[Values]) -> Values:
    xp = library_of(*columns)
    return xp.stack(xp.broadcast_arrays(*(xp.asarray(column, float) for column in columns)), axis=-1)


def plant_at(model: PlantModel, *temperatures: Any) -> Plant:
    """`model.at`, for a part of a series, in which a chiller may happen to be unsound throughout."""
    rows = [chiller.fields(*seen) for chiller, seen in exposed(model, *temperatures)]
    return unchecked_plant({name: side_by_side([row[name] for row in rows]) for name in FIELDS}, model.names)


def model_of(plant: Plant, unit: str, kw_per_unit: float) -> PlantModel:
    """A plant of the shape `[n]` as a model."""

    def chiller(i: int, name: str) -> Chiller:
        own: dict = {field: float(np.asarray(getattr(plant, field))[i]) for field in FIELDS}
        terms = tuple(own.pop(term, 0.0) for term in TERMS)
        return CubicChiller(
            name=name, terms=terms, plr_optimum=best_ratio(terms, own["plr_min"], own["plr_max"]), **own
        )

    return PlantModel(
        tuple(map(chiller, range(plant.shape[-1]), plant.labels)), unit, _kw_per_unit=kw_per_unit
    )


def adjusted(model: PlantModel, auxiliary: float | np.ndarray | None, max_plr: float | None) -> PlantModel:
    """The model with other pump power, for all chillers or for each, and a cap on part-load ratios."""
    chillers = list(chillers_of(model))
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
