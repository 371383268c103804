"""A plant with its unit, before any temperatures are chosen."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import RATING, RATINGS, TERMS, Chiller, CubicChiller, Values, best_ratio
from cnojax.plant import FIELDS, Plant, as_floats, check_sound, library_of, unchecked_plant
from cnojax.units import KW_PER_RT

Table = Float[np.ndarray, "*rows n"]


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
    """

    _chillers: tuple[Chiller, ...]
    unit: str
    notes: tuple[str, ...] = ()
    rule: str | None = None
    _kw_per_unit: float = 1.0
    _loop: str | None = None
    _equipment_lists: tuple[EquipmentList, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(chiller.name for chiller in self._chillers)

    @property
    def temperature_dependent(self) -> bool:
        return any(chiller.reference is not None for chiller in self._chillers)

    feels_weather = temperature_dependent

    def at(self, chilled_water: Any = None, condenser: Any = None) -> Plant:
        """The `Plant` at a leaving chilled-water and an entering condenser temperature.

        Arrays of the shape `[T]` give a plant of the shape `[T, n]`, differentiably. Curves with no
        temperature terms give `[n]` at all. For an air-cooled chiller, `condenser` is the outdoor air.
        """
        plant = plant_at(self, chilled_water, condenser)
        check_sound(plant)
        return plant

    def power(self, load: Any, chilled_water: Any = None, condenser: Any = None) -> Table:
        """What each chiller draws at its mean `load`, by its own model, with cycling and false loading."""
        load, temperatures = np.asarray(load, float), temperatures_of(self, chilled_water, condenser)
        return side_by_side([c.power(load[..., i], *temperatures) for i, c in enumerate(self._chillers)])


def chillers_of(model: PlantModel) -> tuple[Chiller, ...]:
    return model._chillers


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


def side_by_side(columns: list[Values]) -> Values:
    xp = library_of(*columns)
    return xp.stack(xp.broadcast_arrays(*(xp.asarray(column, float) for column in columns)), axis=-1)


def plant_at(model: PlantModel, chilled_water: Any, condenser: Any) -> Plant:
    """`model.at`, for a part of a series, in which a chiller may happen to be unsound throughout."""
    temperatures = temperatures_of(model, chilled_water, condenser)
    rows = [chiller.fields(*temperatures) for chiller in model._chillers]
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
