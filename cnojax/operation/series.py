"""Solving a long series in float64 and in parts, with word of its progress."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cnojax.curves.chiller import CubicChiller
from cnojax.curves.model import PlantModel, chillers_of, plant_at
from cnojax.dispatch import solve_batch
from cnojax.operation.loads import Loads, limits_of, rows_of
from cnojax.solution import Solution

ROWS_AT_ONCE = 16_384
MAX_CHILLER_ROWS = 100_000_000

Progress = Callable[[int], None]


def quietly(done: int) -> None:
    pass


def in_parts(loads: Loads, work: Callable[[Loads], Any], on_progress: Progress = quietly) -> Any:
    """`work` on a few rows at a time, so that an hourly plant never exists whole. It gives a pytree."""
    rows = len(loads.demand)
    # Equal parts, because a short last one would need a compiled program of its own.
    parts, whole = max(1, -(-rows // ROWS_AT_ONCE)), None
    for number in range(parts):
        these = slice(rows * number // parts, rows * (number + 1) // parts)
        part = work(rows_of(loads, these))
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

    def solve_part(part: Loads) -> Solution:
        plant = plant_at(model, part.chilled_water, part.condenser)
        return repriced(model, part, solve_exactly(plant, part.demand, **limits_of(part), **options))

    return in_parts(loads, solve_part, on_progress)


def repriced(model: PlantModel, loads: Loads, solution: Solution) -> Solution:
    """A cubic leaves out false loading, and only approximates some models. Its `gap` stands."""
    if all(isinstance(chiller, CubicChiller) for chiller in chillers_of(model)):
        return solution
    own = model.power(solution.load, loads.chilled_water, loads.condenser)
    own = np.where(solution.load > 0, own, solution.chiller_power)
    power = np.where(solution.ok, own.sum(-1), np.nan)
    bound = np.where(solution.ok, np.fmin(solution.lower_bound, power), solution.lower_bound)
    return dataclasses.replace(solution, power=power, chiller_power=own, lower_bound=bound)
