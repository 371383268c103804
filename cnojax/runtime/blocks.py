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
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from cnojax.backends.cpu import COMPILER_OPTIONS
from cnojax.plant import FIELDS
from cnojax.runtime.batching import NAMELESS
from cnojax.runtime.kernel import RESULT_TYPES, Kernel, Results, own_settings, padded_count
from cnojax.solvers.inputs import Inputs

SMALL_BLOCK = 16


Block = Float[np.ndarray, "cases columns"]
PER_CHILLER_INPUTS, PER_CASE_INPUTS = len(FIELDS) + 2, 5


def inputs_of(block: jax.Array) -> Inputs:
    """A block has a row for each case, with every input in turn. One array is passed far sooner than many."""
    chillers = chillers_in(block)
    *fields, available, must_run = jnp.split(block[:, : PER_CHILLER_INPUTS * chillers], PER_CHILLER_INPUTS, 1)
    demand, min_on, max_on = (block[:, i] for i in range(-PER_CASE_INPUTS, -2))
    key = block[:, -2:].astype(jnp.uint32)
    return Inputs(NAMELESS.unflatten(fields), available != 0, must_run != 0, demand, min_on, max_on, key)


def chillers_in(block: Any) -> int:
    return (block.shape[1] - PER_CASE_INPUTS) // PER_CHILLER_INPUTS


def compile_block(kernel: Any, block: Any, options: dict[str, Any] = COMPILER_OPTIONS) -> Any:
    """A program from a block to its results, which for a plant are likewise the columns of one array."""

    def program(block: jax.Array) -> jax.Array:
        results = jax.tree.leaves(kernel(inputs_of(block), 1))
        return jnp.concatenate([v.reshape(len(block), -1).astype(block.dtype) for v in results], axis=1)

    return jax.jit(program if isinstance(kernel, Kernel) else kernel.on_block).lower(block).compile(options)


def types_of(block: Any) -> tuple:
    return tuple((v.shape, v.dtype) for v in jax.tree.leaves(block))


class Programs:
    """The compiled programs of this process. The command line swaps in a `build` that keeps them on disk."""

    def __init__(self) -> None:
        self.build: Callable[[Any, Any], Any] = compile_block
        self.compiled: dict[tuple, Any] = {}
        self.lock = threading.Lock()

    def run(self, kernel: Any, block: Any) -> Any:
        key = kernel, types_of(block), jax.default_device.value
        with self.lock:
            if (program := self.compiled.get(key)) is None:
                program = self.compiled[key] = self.build(kernel, block)
        return program(block)


PROGRAMS = Programs()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_in_blocks(
    kernel: Kernel, arrays: list[np.ndarray], batch: tuple[int, ...], devices: set[Any]
) -> list[jax.Array]:
    """The kernel's arrays from those of its inputs, for a batch that is not empty.

    It needs `own_settings`. `devices` holds the one device that the inputs are tied to, if any.
    """
    rank, chillers = len(batch), arrays[0].shape[-1]
    cases, padded = math.prod(batch), padded_count(chillers)
    size = SMALL_BLOCK if cases <= SMALL_BLOCK else kernel.tiling(math.inf, padded).chunk
    # Rounding to the caller's floats comes afterwards, so that one program serves with x64 on and off.
    without_ranks = dataclasses.replace(kernel, dtype=np.dtype(np.float64), ranks=False)
    device = jax.default_device.value

    def block_of(start: int, stop: int) -> Block:
        """Padded with chillers that are not available, and with NaN demands, which cost nothing."""
        block, column = np.zeros((size, PER_CHILLER_INPUTS * padded + PER_CASE_INPUTS)), 0
        block[stop - start :, -PER_CASE_INPUTS] = np.nan
        for number, array in enumerate(arrays):
            width = math.prod(array.shape[rank:])
            block[: stop - start, column : column + width] = rows_of(array, batch, start, stop).reshape(
                -1, width
            )
            column += padded if number < PER_CHILLER_INPUTS else width
        return block

    def solve_block(start: int) -> jax.Array:
        block = block_of(start, min(start + size, cases))
        # The padding's NaN is not the caller's, so must not trip their debugging.
        with jax.debug_nans(False), jax.debug_infs(False):
            results = PROGRAMS.run(without_ranks, block)
            if np.asarray(results)[:, -1].any():
                results = PROGRAMS.run(dataclasses.replace(without_ranks, ranks=True), block)
        return results

    def on_a_thread(start: int) -> list[np.ndarray]:
        with own_settings(), jax.default_device(device), np.errstate(over="ignore"):
            return unpadded(np.asarray(solve_block(start)), kernel, (min(size, cases - start),), chillers)

    if cases == 1 and not devices:
        return unpadded_in_place(solve_block(0), kernel, batch, chillers)
    whole = on_a_thread(0) if cases <= size else gather(on_a_thread, range(0, cases, size))
    return jax.device_put([v.reshape((*batch, *v.shape[1:])) for v in whole], *devices)


def unpadded(block: Any, kernel: Kernel, batch: tuple[int, ...], chillers: int) -> list[Any]:
    """The real cases and chillers of a block's results, in the caller's floats."""
    rows, column, arrays = block[: math.prod(batch)], 0, []
    for dtype, is_per_chiller in RESULT_TYPES:
        values = rows[:, column : column + chillers] if is_per_chiller else rows[:, column]
        arrays.append(values.reshape((*batch, *values.shape[1:])).astype(dtype))
        column += padded_count(chillers) if is_per_chiller else 1
    return jax.tree.leaves(kernel.narrow(Results.unflatten(arrays)))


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
