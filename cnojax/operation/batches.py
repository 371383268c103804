"""Working through a long series in float64 and in parts, with word of its progress."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cnojax.dispatch import solve_batch
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import check_needs
from cnojax.series.loads import Loads, rows_of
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
        return jax.tree.map(np.array, solve_batch(*arguments, **options))


def suited_to(model: PlantModel, loads: Loads) -> Loads:
    """The loads, checked against the model."""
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
    check_needs(model, loads.temperatures, "Give an EPW file as `weather`, a column {name}_c, or `{name}`.")
    model.at(*sample_of(loads).temperatures)
    return loads


def sample_of(loads: Loads) -> Loads:
    """Up to 2,000 rows that have a demand."""
    read = np.flatnonzero(np.isfinite(loads.demand))
    return rows_of(loads, read[:: max(1, -(-len(read) // 2000))])
