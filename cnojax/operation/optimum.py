"""The optimum of each row of a series, with the tower if there is one."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np

from cnojax.equipment.model import PlantModel, plant_at
from cnojax.operation.batches import Progress, check_series, in_slices, quietly, repriced, solve_exactly
from cnojax.operation.coupled import solve_with_tower
from cnojax.runtime.batching import as_flags
from cnojax.series.loads import Loads, limits_of, rows_of
from cnojax.solution import Solution


def solve_loads(
    model: PlantModel, loads: Loads, *, on_progress: Progress = quietly, **options: Any
) -> Solution:
    """The optimum of each row at its temperatures and availability, with `solve_batch`'s other options.

    The result has NumPy float64 arrays, and its power is that of the chillers' own models. With a tower it
    includes the fan, a dispatch is FEASIBLE, and `controls` has each row's "condenser" and "tower_kw".
    """
    check_series(model, loads)

    def solve_part(these: slice) -> Solution:
        part, own = rows_of(loads, these), options_of_rows(options, loads, these)
        if model.condenser_loop:
            return solve_with_tower(model, part, **own)
        return repriced(model, part, solve_exactly(plant_at(model, *part.temperatures), part.demand, **own))

    return dataclasses.replace(in_slices(len(loads.demand), solve_part, on_progress), _names=model.names)


def options_of_rows(options: dict[str, Any], loads: Loads, these: slice) -> dict[str, Any]:
    """`solve_batch`'s options for some rows. Their own outages and duties hold beside the caller's."""
    rows, options = len(loads.demand), dict(options)
    for name, own_axes in (("max_on", 0), ("min_on", 0), ("available", 1), ("must_run", 1), ("key", 0)):
        value: Any = options.get(name)
        own_axes += name == "key" and getattr(value, "dtype", None) == np.uint32
        if np.ndim(value) > own_axes and len(value) > 1:
            if len(value) != rows:
                raise ValueError(f"{name} has {len(value):,} rows, but the loads have {rows:,}.")
            options[name] = value[these] if isinstance(value, jax.Array) else np.asarray(value)[these]
    for name, flags in limits_of(loads).items():
        given = as_flags(name, options.get(name, name == "available"), flags.shape[-1])
        options[name] = flags[these] & given if name == "available" else flags[these] | given
    if callable(extra_power := options.get("extra_power")):
        # What all rows share is closed over, or a vector as long as a part would be sliced.
        hourly, shared = eqx.partition(options.get("extra_args"), lambda v: np.shape(v)[:1] == (rows,))
        options["extra_args"] = jax.tree.map(
            lambda v: (v if isinstance(v, jax.Array) else np.asarray(v))[these], hourly
        )
        options["extra_power"] = lambda plr, on, own: extra_power(
            plr, on, eqx.combine(own, jax.tree.map(as_operand, shared))
        )
    return options


def as_operand(leaf: Any) -> Any:
    return jax.numpy.asarray(leaf) if eqx.is_array_like(leaf) else leaf
