"""Running a kernel on concrete arrays, on every core and with very few compiled programs.

Compiling takes far longer than solving a year. So on a CPU a batch of any shape is cut into blocks of one
size, and a program is told how many of its rows are real.
"""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from cnojax.runtime.kernel import own_settings
from cnojax.runtime.programs import PROGRAMS

ALIGNMENT = 64  # bytes; XLA takes an array so aligned as it is, and copies any other
SolveBlock = Callable[[int, int], Sequence[np.ndarray]]


def in_blocks(solve_block: SolveBlock, batch: tuple[int, ...], size: int, dtype: Any) -> list[np.ndarray]:
    """The rows that `solve_block(start, stop)` gives, in the batch's shape and with floats of `dtype`.

    XLA runs one block on one core, so threads share them out.
    """
    cases, device = math.prod(batch), jax.default_device.value

    def on_a_thread(start: int) -> Sequence[np.ndarray]:
        # The padding's NaN is not the caller's, so must not trip their debugging.
        with own_settings(), jax.default_device(device), jax.debug_nans(False), jax.debug_infs(False):
            return solve_block(start, min(start + size, cases))

    starts, whole = range(0, cases, size), []
    pool = ThreadPoolExecutor(available_cores())
    try:
        for start, block in zip(
            starts, (pool.map if cases > size else map)(on_a_thread, starts), strict=True
        ):
            whole = whole or [
                aligned_zeros((cases, *v.shape[1:]), dtype if v.dtype.kind == "f" else v.dtype) for v in block
            ]
            with np.errstate(over="ignore"):
                for target, rows in zip(whole, block, strict=True):
                    target[start : start + size] = rows
    finally:
        pool.shutdown(cancel_futures=True)
    return [v.reshape((*batch, *v.shape[1:])) for v in whole]


def work_on_host(kernel: Any, inputs: Any, batch: tuple[int, ...]) -> list[np.ndarray]:
    """The arrays of a `RowKernel` or a `SystemKernel`.

    The kernel's `block_of` says what fills up the last block, and which arrays need only one row where all
    cases share them.
    """
    in_float64 = dataclasses.replace(kernel, dtype=np.dtype(np.float64))

    def solve_block(start: int, stop: int) -> list[np.ndarray]:
        def own(array: np.ndarray, filler: float = 0, size: int = kernel.block_size) -> np.ndarray:
            dtype = np.float64 if array.dtype.kind == "f" else array.dtype
            block = np.full((size, *array.shape[len(batch) :]), filler, dtype)
            block[: stop - start] = rows_of(array, batch, start, stop)
            return block

        def shared(array: np.ndarray) -> np.ndarray:
            return own(array, size=1) if math.prod(array.shape[: len(batch)]) == 1 else own(array)

        results = PROGRAMS.run(on_block, in_float64, kernel.block_of(inputs, own, shared))
        return [np.asarray(v)[: stop - start] for v in results]

    return in_blocks(solve_block, batch, kernel.block_size, kernel.dtype)


def on_block(kernel: Any, block: Any) -> list[jax.Array]:
    return jax.tree.leaves(kernel(block, 1))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + ALIGNMENT, np.uint8)
    start = -room.ctypes.data % ALIGNMENT
    return room[start : start + size].view(dtype).reshape(shape)


def rows_of(array: np.ndarray, batch: tuple[int, ...], start: int, stop: int) -> np.ndarray:
    """Some rows of the flattened batch, or the one row that all of them share."""
    own, tail = array.shape[: len(batch)], array.shape[len(batch) :]
    if math.prod(own) == 1:
        return array.reshape(tail)
    if len(batch) == 1:
        return array[start:stop]
    return np.broadcast_to(array, (*batch, *tail))[np.unravel_index(np.arange(start, stop), batch)]
