"""The arguments of a solve as arrays, and their scaling into cases."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from cnojax.neurodynamics.lanes import stored
from cnojax.plant import FIELDS, Plant, faults
from cnojax.problem import Case, PerCase
from cnojax.solvers.ranking import chiller_index, count, fold_rows, pick, total

# Takes the place of a chiller that never runs, whatever nonsense its own values hold.
STAND_IN = dict.fromkeys(FIELDS, 0.0) | {"capacity": 1.0, "linear": 1.0, "plr_min": 0.5, "plr_max": 1.0}


# Not an Equinox module, whose constructor would be a tenth of a small solve.
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Inputs:
    """Every array of a solve. All have the same number of batch axes, each full or of length 1.

    Attributes:
        key: The two words of a random key.
        extra: The arrays that `extra_power` takes, holds or closes over.
    """

    plant: Plant
    available: Any
    must_run: Any
    demand: Any
    min_on: Any
    max_on: Any
    key: Any
    extra: tuple


class Units(eqx.Module):
    """A typical chiller's capacity and power. In these, one step size and one penalty serve every plant."""

    load: PerCase
    power: PerCase


def batch_of(inputs: Inputs, rank: int) -> tuple[int, ...]:
    return np.broadcast_shapes(*{leaf.shape[:rank] for leaf in jax.tree.leaves(inputs)})


def padded_count(chillers: int) -> int:
    """Plants of about one size are padded to the same, so that they share a compiled program."""
    step = 4 if chillers <= 40 else 10
    return -(-chillers // step) * step


def with_chillers(inputs: Inputs, chillers: int) -> Inputs:
    """The inputs with more chillers, which are never available."""
    if chillers == inputs.available.shape[-1]:
        return inputs

    def pad(v: Array) -> Array:
        return jnp.concatenate([v, jnp.zeros((*v.shape[:-1], chillers - v.shape[-1]), v.dtype)], axis=-1)

    plant, available, must_run = jax.tree.map(pad, (inputs.plant, inputs.available, inputs.must_run))
    return dataclasses.replace(inputs, plant=plant, available=available, must_run=must_run)


def with_stand_ins(plant: Plant, keep: Array) -> Any:
    return eqx.tree_at(
        lambda plant: [getattr(plant, field) for field in FIELDS],
        plant,
        [jnp.where(keep, getattr(plant, field), STAND_IN[field]) for field in FIELDS],
    )


def first_twins(traits: list[Array]) -> Array:
    """For each chiller, the first with the same traits. One blend of them finds it, and all confirm it."""
    index = chiller_index(traits[0])
    blend = stored(functools.reduce(jnp.add, (math.sqrt(2 + math.pi * i) * v for i, v in enumerate(traits))))
    first = fold_rows(
        lambda first, j, theirs: jnp.where((theirs == blend) & (j < first), j, first), index, index, blend
    )
    confirmed = functools.reduce(jnp.logical_and, (pick(trait, first) == trait for trait in traits))
    return jnp.where(confirmed, first, index)


def scale(inputs: Inputs, extra: Callable | None, proportional: bool) -> tuple[Case, Units, Array]:
    """Cases from inputs in lanes, their units, and which are valid. The others get harmless values."""
    unsound = jnp.stack(list(faults(inputs.plant, jnp).values())).any(0)
    valid = (inputs.demand >= 0) & (inputs.demand < jnp.inf) & ~(unsound & inputs.available).any(0)
    valid &= ~jnp.isnan(inputs.min_on + 0.0) & ~jnp.isnan(inputs.max_on + 0.0)
    usable = inputs.available & valid
    plant, chillers = with_stand_ins(inputs.plant, usable), usable.shape[0]

    def typical(values: Array) -> PerCase:
        mean = total(usable, values) / count(usable)
        return jnp.where(mean > 0, mean, 1)

    units = Units(typical(plant.capacity), typical(plant.power_at((plant.plr_min + 3 * plant.plr_max) / 4)))
    traits = [*(getattr(plant, field) for field in FIELDS), 2.0 * usable + inputs.must_run]
    case = Case(
        capacity=jnp.where(usable, plant.capacity / units.load, 1),
        cubic=plant.cubic / units.power,
        quadratic=plant.quadratic / units.power,
        linear=jnp.where(usable, plant.linear / units.power, 1),
        constant=(plant.constant + plant.auxiliary) / units.power,
        plr_min=plant.plr_min,
        plr_max=plant.plr_max,
        available=usable,
        must_run=inputs.must_run,
        # The caller's term may tell identical chillers apart.
        twin=first_twins(traits) if extra is None else chiller_index(usable),
        demand=jnp.where(valid, inputs.demand / units.load, 0),
        min_on=jnp.clip(inputs.min_on, 0, chillers + 1).astype(jnp.int32),
        max_on=jnp.clip(inputs.max_on, -1, chillers).astype(jnp.int32),
        extra_data=() if extra is None else (units.power, inputs.extra),
        extra=None if extra is None else lambda plr, on, data: extra(plr, on, data[1]) / data[0],
        proportional=proportional,
    )
    return case, units, valid
