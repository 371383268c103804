"""Solving a series of any length with very few compiled programs."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

import cnojax
from cnojax.plant import Plant
from cnojax.solution import Solution

BLOCK_SIZES = (8, 256, 4096)
MAX_CHILLER_ROWS = 100_000_000

# How many axes each argument has when it changes from case to case.
PER_CASE_AXES = {"max_on": 1, "min_on": 1, "available": 2, "must_run": 2}


def solve_in_blocks(
    plant: Plant,
    demands: Float[np.ndarray, " cases"],
    *,
    on_progress: Callable[[int], None] = lambda solved: None,
    **options: Any,
) -> Solution:
    """`solve_batch` in float64, on every core, with NumPy arrays in the result.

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
    size = next((size for size in BLOCK_SIZES if cases <= size), BLOCK_SIZES[-1])

    def solve_block(start: int) -> Solution:
        wanted = np.arange(start, start + size)
        rows = np.minimum(wanted, cases - 1)

        def cut(value: Any, axes: int | None) -> Any:
            return (
                np.asarray(value)[rows] if axes and np.ndim(value) == axes and len(value) == cases else value
            )

        # The flag is local to a thread. The padding is NaN, which is INVALID at no cost.
        with jax.enable_x64(True):
            solution = cnojax.solve_batch(
                jax.tree.map(lambda leaf: cut(leaf, 2), plant),
                np.where(wanted < cases, demands[rows], np.nan),
                **{name: cut(value, PER_CASE_AXES.get(name)) for name, value in options.items()},
            )
            return jax.tree.map(lambda leaf: np.asarray(leaf)[: cases - start], solution)

    # The first block runs alone, so that the others find the program compiled.
    first = solve_block(0)
    whole = jax.tree.map(lambda leaf: np.empty((cases, *leaf.shape[1:]), leaf.dtype), first)

    def store(start: int, block: Solution) -> None:
        for target, source in zip(jax.tree.leaves(whole), jax.tree.leaves(block), strict=True):
            target[start : start + size] = source
        on_progress(min(start + size, cases))

    store(0, first)
    starts = range(size, cases, size)
    pool = ThreadPoolExecutor(available_cores())
    try:
        for start, block in zip(starts, pool.map(solve_block, starts), strict=True):
            store(start, block)
    finally:
        pool.shutdown(cancel_futures=True)
    return whole


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
