"""From the caller's units into those of a typical chiller, in which one step size serves every plant."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, UInt32

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Count, Some, Sum, row_index
from cnojax.cubic import Cubic
from cnojax.plant import FIELDS, Plant, curve_of, faults
from cnojax.problem import REACH, Case, Flags, Mask, PerCase
from cnojax.solvers.exact.symmetry import symmetry_groups
from cnojax.solvers.inputs import STAND_IN, Inputs


class Units(eqx.Module):
    """A typical chiller's capacity and power."""

    load: PerCase
    power: PerCase


class Posed(eqx.Module):
    """Scaled cases, with their units and the words of their keys. One that is not `valid` is harmless."""

    case: Case
    units: Units
    valid: Flags
    key: UInt32[Array, "2 lanes"]
    cutoff: PerCase


def with_stand_ins(plant: Plant, keep: Mask) -> Any:
    return eqx.tree_at(
        lambda plant: [getattr(plant, field) for field in FIELDS],
        plant,
        [jnp.where(keep, getattr(plant, field), STAND_IN[field]) for field in FIELDS],
    )


def scaled_case(plant: Plant, usable: Mask, demand: PerCase) -> tuple[Case, Units]:
    """The case in which any `usable` chillers may run. No value of the others reaches it, or a gradient."""
    plant, usable = fusion_barrier((with_stand_ins(plant, usable), usable))
    usual_power = plant.power_at((plant.plr_min + 3 * plant.plr_max) / 4)
    *sums, count = over_chillers(Sum(plant.capacity, usable), Sum(usual_power, usable), Count(usable))
    units = Units(
        *(jax.lax.stop_gradient(jnp.where(v > 0, v / jnp.maximum(count, 1).astype(v.dtype), 1)) for v in sums)
    )
    none, power_unit = jnp.zeros_like(count), jnp.where(usable, units.power, 1)
    case = Case(
        capacity=plant.capacity / jnp.where(usable, units.load, 1),
        power=Cubic(*(term / power_unit for term in curve_of(plant))),
        plr_min=plant.plr_min,
        plr_max=plant.plr_max,
        available=usable,
        must_run=jnp.zeros_like(usable),
        group=row_index(usable),
        demand=demand / units.load,
        min_on=none,
        max_on=count,
        reach=jnp.full_like(units.load, REACH),
        at_least=none != 0,
    )
    return case, units


def scale(inputs: Inputs, proportional: bool) -> Posed:
    """From inputs in lanes."""
    found = over_chillers(*(Some(inputs.available & fault) for fault in faults(inputs.plant, jnp).values()))
    valid = (inputs.demand >= 0) & (inputs.demand < jnp.inf) & (sum(found) == 0)
    valid &= ~jnp.isnan(inputs.min_on + 0.0) & ~jnp.isnan(inputs.max_on + 0.0)
    usable, demand = inputs.available & valid, jnp.where(valid, inputs.demand, 0)
    case, units = scaled_case(inputs.plant, usable, demand)
    case = dataclasses.replace(
        case,
        must_run=inputs.must_run,
        min_on=jnp.clip(inputs.min_on, 0, len(usable) + 1).astype(jnp.int32),
        max_on=jnp.clip(inputs.max_on, -1, len(usable)).astype(jnp.int32),
        reach=inputs.reach,
        proportional=proportional,
    )
    case, units = fusion_barrier((case, units))
    return Posed(
        dataclasses.replace(case, group=symmetry_groups(case)),
        units,
        valid,
        inputs.key,
        inputs.cutoff / units.power,
    )
