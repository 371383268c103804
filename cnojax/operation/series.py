"""Solving a long series in float64 and in parts, with word of its progress."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from cnojax.dispatch import solve_batch
from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import PlantModel, chillers_of, plant_at
from cnojax.operation.loads import Loads, limits_of, rows_of
from cnojax.runtime.batching import as_flags
from cnojax.solution import Solution

ROWS_AT_ONCE = 16_384
MAX_CHILLER_ROWS = 100_000_000

Progress = Callable[[int], None]


def quietly(done: int) -> None:
    pass


def in_parts(loads: Loads, work: Callable[[Loads], Any], on_progress: Progress = quietly) -> Any:
    """`work` on a few rows at a time, so that an hourly plant never exists whole. It gives a pytree."""
    return in_slices(len(loads.demand), lambda these: work(rows_of(loads, these)), on_progress)


def in_slices(rows: int, work: Callable[[slice], Any], on_progress: Progress) -> Any:
    # Equal parts, because a short last one would need a compiled program of its own.
    parts, whole = max(1, -(-rows // ROWS_AT_ONCE)), None
    for number in range(parts):
        these = slice(rows * number // parts, rows * (number + 1) // parts)
        part = work(these)
        if whole is None:
            whole = jax.tree.map(lambda leaf: np.empty((rows, *leaf.shape[1:]), leaf.dtype), part)
        for target, source in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            target[these] = source
        on_progress(these.stop)
    return whole


def parts_of_rows(rows: np.ndarray) -> list[np.ndarray]:
    """These row numbers, a few at a time."""
    return np.array_split(rows, 1 + len(rows) // ROWS_AT_ONCE)


def solve_exactly(*arguments: Any, **options: Any) -> Solution:
    """`solve_batch` in float64 whatever the caller's flag, with NumPy arrays in the result."""
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, solve_batch(*arguments, **options))


def check_series(model: PlantModel, loads: Loads) -> None:
    rows, chillers = len(loads.demand), len(model.names)
    if loads.unit != model.unit:
        raise ValueError(
            f"The loads are in {loads.unit} and the plant in {model.unit}. Read them for this plant."
        )
    if rows * chillers > MAX_CHILLER_ROWS:
        raise ValueError(
            f"{rows:,} rows of {chillers} chillers are more than the limit of {MAX_CHILLER_ROWS:,} "
            "part-load ratios. Split the loads."
        )
    sample = sample_of(loads)
    model.at(sample.chilled_water, sample.condenser)


def sample_of(loads: Loads) -> Loads:
    """Up to 2,000 rows that have a demand."""
    read = np.flatnonzero(np.isfinite(loads.demand))
    return rows_of(loads, read[:: max(1, -(-len(read) // 2000))])


def solve_loads(
    model: PlantModel, loads: Loads, *, on_progress: Progress = quietly, **options: Any
) -> Solution:
    """The optimum of each row at its temperatures and availability, with `solve_batch`'s other options.

    The result has NumPy float64 arrays, and its power is that of the chillers' own models.
    """
    check_series(model, loads)

    def solve_part(these: slice) -> Solution:
        part = rows_of(loads, these)
        plant = plant_at(model, part.chilled_water, part.condenser)
        return repriced(
            model, part, solve_exactly(plant, part.demand, **options_of_rows(options, loads, these))
        )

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


def repriced(model: PlantModel, loads: Loads, solution: Solution) -> Solution:
    """A cubic leaves out false loading, and only approximates some models. Its `gap` stands."""
    if all(isinstance(chiller, CubicChiller) for chiller in chillers_of(model)):
        return solution
    own = model.power(solution.load, loads.chilled_water, loads.condenser)
    own = np.where(solution.load > 0, own, solution.chiller_power)
    # Whatever else is in the power, such as the caller's own term, stays.
    power = solution.power + (own - solution.chiller_power).sum(-1)
    bound = np.where(solution.ok, np.fmin(solution.lower_bound, power), solution.lower_bound)
    return dataclasses.replace(solution, power=power, chiller_power=own, lower_bound=bound)
