"""Sets of running chillers, counted by model, and what each can deliver."""

import math
from types import SimpleNamespace

import numpy as np
from jaxtyping import Bool, Float

from cnojax.cubic import Cubic
from cnojax.plant import FIELDS, Plant, curve_of, least_power
from cnojax.solvers.inputs import STAND_IN

Sets = Bool[np.ndarray, "sets n"]
BySet = Float[np.ndarray, "rows sets"]
Groups = list[list[int]]


def identical(*traits: np.ndarray) -> Groups:
    """The chillers that agree in every array, each of which ends in a chiller axis."""
    groups: dict[tuple, list[int]] = {}
    for i in range(traits[0].shape[-1]):
        groups.setdefault(tuple(trait[..., i].tobytes() for trait in traits), []).append(i)
    return list(groups.values())


def count_sets(groups: Groups) -> int:
    return math.prod(len(group) + 1 for group in groups)


def every_set(groups: Groups, chillers: int) -> Sets:
    """One for each count of each group, the last changing fastest. Earlier chillers run first."""
    sets = np.zeros((count_sets(groups), chillers), bool)
    counts = np.indices([len(group) + 1 for group in groups]).reshape(len(groups), -1)
    for group, count in zip(groups, counts, strict=True):
        sets[:, group] = np.arange(len(group)) < count[:, None]
    return sets


def rows_of_plant(plant: Plant, rows: slice | np.ndarray) -> SimpleNamespace:
    """Its fields as `[rows, n]`, or `[1, n]` if it does not change, with stand-ins for what is not finite."""
    fields = {name: np.asarray(getattr(plant, name)) for name in FIELDS}
    fields = {name: values[rows] if values.ndim == 2 else values[None] for name, values in fields.items()}
    return SimpleNamespace(**{k: np.where(np.isfinite(v), v, STAND_IN[k]) for k, v in fields.items()})


def least_reduced_cost(plant: SimpleNamespace, price: float | np.ndarray) -> np.ndarray:
    """Each chiller's least power less what its cooling is worth at that price."""
    tilted = SimpleNamespace(**vars(plant) | {"linear": plant.linear - price * plant.capacity})
    with np.errstate(all="ignore"):
        return least_power(tilted, np)[1]


class SetSums:
    """Sums and extremes over each set, together with the chillers that are `held` on in each row."""

    def __init__(self, sets: Sets, held: np.ndarray | bool = False) -> None:
        self.sets, self.columns, self.held = sets, sets.T.astype(float), held

    def total(self, values: np.ndarray) -> BySet:
        return values @ self.columns + np.sum(values * self.held, axis=-1, keepdims=True)

    def greatest(self, values: np.ndarray, empty: float) -> BySet:
        found = np.max(np.where(self.held, values, empty), axis=-1, keepdims=True)
        for i in np.flatnonzero(self.sets.any(0)):
            found = np.maximum(found, np.where(self.sets[:, i], values[:, i, None], empty))
        return found

    def shared_range(self, plant: SimpleNamespace) -> tuple[BySet, BySet, BySet]:
        """Each set's capacity, and the least and greatest ratio that all of its chillers can run at."""
        return (
            self.total(plant.capacity),
            self.greatest(plant.plr_min, 0),
            -self.greatest(-plant.plr_max, -1e9),
        )

    def shared_power(self, plant: SimpleNamespace, demand: np.ndarray) -> BySet:
        """At one ratio for all: cycling below a set's range, and at its top above it."""
        size, least, most = self.shared_range(plant)
        plr = np.clip(demand / np.maximum(size, 1e-300), least, most) * (size > 0)
        curve = Cubic(*map(self.total, curve_of(plant)))
        return curve(plr) * duty_at(demand, size * plr)


def duty_at(demand: np.ndarray, supply: np.ndarray) -> np.ndarray:
    return np.where(supply > demand, demand / np.maximum(supply, 1e-300), 1)
