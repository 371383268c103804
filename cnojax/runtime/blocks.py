"""Running the kernel on concrete arrays, on every core and with very few compiled programs.

Compiling takes far longer than solving a year. So on a CPU a batch of any shape is cut into blocks of
one of two sizes, and the program for near-copies is compiled only when a block turns out to need it.
"""

import dataclasses
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from cnojax.backends.cpu import COMPILER_OPTIONS
from cnojax.runtime.kernel import Kernel, Results, own_settings, padded_count
from cnojax.solvers.inputs import Inputs

SMALL_BLOCK = 16


def compile_block(kernel: Kernel, block: Inputs, options: dict[str, Any] = COMPILER_OPTIONS) -> Any:
    arrays, structure = jax.tree.flatten(block)
    program = jax.jit(lambda *arrays: jax.tree.leaves(kernel(structure.unflatten(arrays), 1)))
    return program.lower(*arrays).compile(options)


class Programs:
    """The compiled programs of this process. The command line swaps in a `build` that keeps them on disk."""

    def __init__(self) -> None:
        self.build: Callable[[Kernel, Inputs], Any] = compile_block
        self.compiled: dict[tuple, Any] = {}
        self.lock = threading.Lock()

    def run(self, kernel: Kernel, arrays: list[np.ndarray], structure: Any) -> list[jax.Array]:
        key = kernel, arrays[0].shape, jax.default_device.value
        with self.lock:
            if (program := self.compiled.get(key)) is None:
                program = self.compiled[key] = self.build(kernel, structure.unflatten(arrays))
        return program(*arrays)


PROGRAMS = Programs()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_in_blocks(
    kernel: Kernel, arrays: list[np.ndarray], structure: Any, batch: tuple[int, ...], devices: set[Any]
) -> list[jax.Array]:
    """The kernel's arrays from those of its inputs, for a batch that is not empty and has no extra power.

    It needs `own_settings`. `devices` holds the one device that the inputs are tied to, if any.
    """
    rank, chillers = len(batch), arrays[0].shape[-1]
    cases, padded = math.prod(batch), padded_count(chillers)
    size = SMALL_BLOCK if cases <= SMALL_BLOCK else kernel.tiling(math.inf, padded).chunk
    # Rounding to the caller's floats comes afterwards, so that one program serves with x64 on and off.
    without_ranks = dataclasses.replace(kernel, dtype=np.dtype(np.float64), ranks=False)
    device = jax.default_device.value

    def block_of(array: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Padded with chillers that are not available, and with NaN demands, which cost nothing."""
        rows, tail = rows_of(array, batch, start, stop), array.shape[rank:]
        wide = (padded,) if tail and array.dtype != np.uint32 else tail
        block = np.zeros((size, *wide), array.dtype if array.dtype.kind in "bu" else np.float64)
        block[(slice(stop - start), *map(slice, tail))] = rows
        if not tail:
            block[stop - start :] = np.nan
        return block

    def solve_block(start: int) -> list[jax.Array]:
        block = [block_of(array, start, min(start + size, cases)) for array in arrays]
        # The padding's NaN is not the caller's, so must not trip their debugging.
        with jax.debug_nans(False), jax.debug_infs(False):
            results = PROGRAMS.run(without_ranks, block, structure)
            *_, needs_ranks = results
            if np.asarray(needs_ranks).any():
                results = PROGRAMS.run(dataclasses.replace(without_ranks, ranks=True), block, structure)
        return results

    def on_a_thread(start: int) -> list[np.ndarray]:
        with own_settings(), jax.default_device(device), np.errstate(over="ignore"):
            results = [np.asarray(v) for v in solve_block(start)]
            return unpadded(results, kernel, (min(size, cases - start),), chillers)

    if cases == 1 and not devices:
        return unpadded_in_place(solve_block(0), kernel, batch, chillers)
    whole = on_a_thread(0) if cases <= size else gather(on_a_thread, range(0, cases, size))
    return jax.device_put([v.reshape((*batch, *v.shape[1:])) for v in whole], *devices)


def unpadded(block: list[Any], kernel: Kernel, batch: tuple[int, ...], chillers: int) -> list[Any]:
    """The real cases and chillers of a block's results, in the caller's floats."""
    rows = (v[: math.prod(batch), :chillers] if v.ndim == 2 else v[: math.prod(batch)] for v in block)
    return jax.tree.leaves(
        kernel.narrow(Results.unflatten([v.reshape((*batch, *v.shape[1:])) for v in rows]))
    )


# Several times quicker than a trip through NumPy, but compiled for each shape.
unpadded_in_place = jax.jit(unpadded, static_argnums=(1, 2, 3))


def rows_of(array: np.ndarray, batch: tuple[int, ...], start: int, stop: int) -> np.ndarray:
    """Some rows of the flattened batch, or the one row that all of them share."""
    own, tail = array.shape[: len(batch)], array.shape[len(batch) :]
    if math.prod(own) == 1:
        return array.reshape(tail)
    if len(batch) == 1:
        return array[start:stop]
    return np.broadcast_to(array, (*batch, *tail))[np.unravel_index(np.arange(start, stop), batch)]


def gather(solve_block: Callable[[int], list[np.ndarray]], starts: range) -> list[np.ndarray]:
    """Every block's results, end to end. XLA runs one block on one core, so threads share them out."""
    whole: list[np.ndarray] = []
    pool = ThreadPoolExecutor(available_cores())
    try:
        for start, block in zip(starts, pool.map(solve_block, starts), strict=True):
            whole = whole or [np.empty((starts.stop, *v.shape[1:]), v.dtype) for v in block]
            for target, rows in zip(whole, block, strict=True):
                target[start : start + starts.step] = rows
    finally:
        pool.shutdown(cancel_futures=True)
    return whole
