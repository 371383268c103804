"""Solving a long series in float64, with word of its progress."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from cnojax.dispatch import solve_batch
from cnojax.plant import Plant
from cnojax.solution import Solution
from cnojax.solvers.eager import available_cores

ROWS_FOR_EACH_CORE = 8192
MAX_CHILLER_ROWS = 100_000_000

# How many axes each argument has when it changes from case to case.
PER_CASE_AXES = {"max_on": 1, "min_on": 1, "available": 2, "must_run": 2}


def solve_series(
    plant: Plant,
    demands: Float[np.ndarray, " cases"],
    *,
    on_progress: Callable[[int], None] = lambda solved: None,
    **options: Any,
) -> Solution:
    """`solve_batch` in float64 whatever the caller's flag, with NumPy arrays in the result.

    Args:
        plant: `[n]`, or `[cases, n]`.
        on_progress: Called with the number of cases solved so far.
        options: Those of `solve_batch`. The operating constraints may have an axis of cases.
    """
    demands = np.asarray(demands, np.float64)
    cases, chillers = len(demands), plant.shape[-1]
    if cases * chillers > MAX_CHILLER_ROWS:
        raise ValueError(
            f"{cases:,} rows of {chillers} chillers are more than the limit of {MAX_CHILLER_ROWS:,} "
            "part-load ratios. Split the loads."
        )

    def solve_part(rows: slice) -> Solution:
        def cut(value: Any, axes: int | None) -> Any:
            return (
                np.asarray(value)[rows] if axes and np.ndim(value) == axes and len(value) == cases else value
            )

        with jax.enable_x64(True):
            solution = solve_batch(
                jax.tree.map(lambda leaf: cut(leaf, 2), plant),
                demands[rows],
                **{name: cut(value, PER_CASE_AXES.get(name)) for name, value in options.items()},
            )
            return jax.tree.map(np.asarray, solution)

    # Equal parts, because a short last one would need a compiled program of its own.
    parts = max(1, -(-cases // (ROWS_FOR_EACH_CORE * available_cores())))
    whole: Any = None
    for number in range(parts):
        rows = slice(cases * number // parts, cases * (number + 1) // parts)
        part = solve_part(rows)
        whole = whole or jax.tree.map(lambda leaf: np.empty((cases, *leaf.shape[1:]), leaf.dtype), part)
        for target, source in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            target[rows] = source
        on_progress(rows.stop)
    return whole
