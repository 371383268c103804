"""Running a kernel on concrete arrays, on every core and with very few compiled programs.

Compiling takes far longer than solving a year. So on a CPU a batch of any shape is cut into blocks of one
size, and a program is told how many of its rows are real. An accelerator has blocks of a few sizes.
"""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from cnojax.backends.accelerator import BLOCK_SIZES
from cnojax.runtime.kernel import own_settings
from cnojax.runtime.programs import PROGRAMS

ALIGNMENT = 64  # bytes; XLA takes an array so aligned as it is, and copies any other
SolveBlock = Callable[[int, int], Sequence[np.ndarray]]


def in_blocks(
    solve_block: SolveBlock, batch: tuple[int, ...], size: int, dtype: Any, threaded: bool = True
) -> list[np.ndarray]:
    """The rows that `solve_block(start, stop)` gives, in the batch's shape and with floats of `dtype`.

    XLA runs one block on one core, so threads share them out.
    """
    cases, device = math.prod(batch), jax.default_device.value

    def on_a_thread(start: int) -> Sequence[np.ndarray]:
        with own_settings(), jax.default_device(device):
            return solve_block(start, min(start + size, cases))

    starts, whole = range(0, cases, size), []
    pool = ThreadPoolExecutor(available_cores())
    try:
        for start, block in zip(
            starts, (pool.map if threaded and cases > size else map)(on_a_thread, starts), strict=True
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
    """The arrays of a `RowKernel` or a `SystemKernel`, or on an accelerator those of a `Kernel` too.

    The kernel's `block_of` says what fills up the last block, and which arrays need only one row where all
    cases share them.
    """
    on_cpu, size, dtype = kernel.backend == "cpu", kernel.block_size(inputs, len(batch)), kernel.dtype
    if on_cpu:
        # Rounding comes afterwards, so that one program serves with x64 on and off.
        kernel = dataclasses.replace(kernel, dtype=np.dtype(np.float64))
    else:
        size = min(size, next((v for v in BLOCK_SIZES if v >= math.prod(batch)), BLOCK_SIZES[-1]))
    run = functools.partial(PROGRAMS.run, on_block) if on_cpu else on_accelerator

    def solve_block(start: int, stop: int) -> list[np.ndarray]:
        def own(array: np.ndarray, filler: float = 0, size: int = size) -> np.ndarray:
            dtype = np.float64 if array.dtype.kind == "f" else array.dtype
            block = np.full((size, *array.shape[len(batch) :]), filler, dtype)
            block[: stop - start] = rows_of(array, batch, start, stop)
            return block

        def shared(array: np.ndarray) -> np.ndarray:
            return own(array, size=1) if math.prod(array.shape[: len(batch)]) == 1 else own(array)

        results = run(kernel, kernel.block_of(inputs, own, shared))
        return [np.asarray(v)[: stop - start] for v in results]

    return in_blocks(solve_block, batch, size, dtype, threaded=on_cpu)


def on_block(kernel: Any, block: Any) -> list[jax.Array]:
    return jax.tree.leaves(kernel(block, 1))


on_accelerator = jax.jit(on_block, static_argnums=0)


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
