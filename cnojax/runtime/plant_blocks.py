"""A block of a plant's cases. It is one array with a row for each case, which is passed far sooner than many.

The program for near-copies is compiled only when a block turns out to need it.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from cnojax import backends
from cnojax.backends.lanes import read_tile
from cnojax.plant import FIELDS
from cnojax.runtime.batching import NAMELESS
from cnojax.runtime.blocks import aligned_zeros, in_blocks, rows_of
from cnojax.runtime.devices import host, only_on
from cnojax.runtime.kernel import RESULT_TYPES, Kernel, Results, padded_count
from cnojax.runtime.programs import PROGRAMS
from cnojax.solvers.inputs import Inputs

PER_CHILLER_INPUTS, PER_CASE_INPUTS = len(FIELDS) + 2, 7
FLOAT64 = np.dtype(np.float64)


def chillers_in(block: Any) -> int:
    return (block.shape[1] - PER_CASE_INPUTS) // PER_CHILLER_INPUTS


def solve_block(kernel: Kernel, block: Float[Array, "cases columns"], count: Int[Array, ""]) -> Array:
    """The results of the first `count` rows, which are likewise the columns of one array."""

    def read(start: ArrayLike, lanes: int) -> Inputs:
        columns = backends.fusion_barrier(read_tile(block, start, lanes, axis=0).T)
        *fields, available, must_run = jnp.split(columns[:-PER_CASE_INPUTS], PER_CHILLER_INPUTS)
        key = columns[-PER_CASE_INPUTS:][3:5].astype(jnp.uint32)
        demand, min_on, max_on, _, _, reach, cutoff = columns[-PER_CASE_INPUTS:]
        plant = NAMELESS.unflatten(fields)
        return Inputs(plant, available != 0, must_run != 0, demand, min_on, max_on, key, reach, cutoff)

    def write(results: Results) -> Array:
        columns = [jnp.atleast_2d(v).astype(block.dtype) for v in jax.tree.leaves(results)]
        return backends.fusion_barrier(jnp.concatenate(columns)).T

    with backends.using(kernel.backend):
        return kernel.solve_chunk(kernel.tiling(math.inf, chillers_in(block)), read, count, write)


def solve_rows(
    kernel: Kernel, arrays: list[np.ndarray], batch: tuple[int, ...], start: int, stop: int
) -> Any:
    """The results of some cases of a batch, as a block. The plant is padded with chillers that never run."""
    rank, padded, count = len(batch), padded_count(arrays[0].shape[-1]), stop - start
    shape = kernel.tiling(math.inf, padded).chunk, PER_CHILLER_INPUTS * padded + PER_CASE_INPUTS
    block, column = aligned_zeros(shape, FLOAT64), 0
    for number, array in enumerate(arrays):
        width = math.prod(array.shape[rank:])
        block[:count, column : column + width] = rows_of(array, batch, start, stop).reshape(-1, width)
        column += padded if number < PER_CHILLER_INPUTS else width
    # Rounding to the caller's floats comes afterwards, so that one program serves with x64 on and off.
    kernel = dataclasses.replace(kernel, dtype=FLOAT64, ranks=False)
    results = PROGRAMS.run(solve_block, kernel, block, np.int32(count))
    if np.asarray(results)[:count, -1].any():
        results = PROGRAMS.run(solve_block, dataclasses.replace(kernel, ranks=True), block, np.int32(count))
    return results


def solve_on_host(kernel: Kernel, arrays: list[np.ndarray], batch: tuple[int, ...]) -> list[np.ndarray]:
    """The kernel's arrays from those of its inputs, for a batch that is not empty."""
    chillers = arrays[0].shape[-1]

    def solve_some(start: int, stop: int) -> list[np.ndarray]:
        block = np.asarray(solve_rows(kernel, arrays, batch, start, stop))
        with np.errstate(over="ignore"):
            return unpadded(block, kernel, (stop - start,), chillers)

    return in_blocks(solve_some, batch, kernel.tiling(math.inf, padded_count(chillers)).chunk, kernel.dtype)


def solve_in_numpy(kernel: Kernel, inputs: Inputs, batch: tuple[int, ...]) -> Results:
    """For a caller that goes on in NumPy. It runs on the CPU, at once, even inside someone's `jit`."""
    with jax.core.eval_context(), only_on(host()), jax.disable_jit(False):
        return Results.unflatten(solve_on_host(kernel, jax.tree.leaves(inputs), batch))


def solve_one(kernel: Kernel, arrays: list[np.ndarray], batch: tuple[int, ...]) -> list[Array]:
    """A batch of one case, several times sooner than by a trip through NumPy. It needs `own_settings`."""
    return unpadded_on_device(solve_rows(kernel, arrays, batch, 0, 1), kernel, batch, arrays[0].shape[-1])


def unpadded(block: Any, kernel: Kernel, batch: tuple[int, ...], chillers: int) -> list[Any]:
    """The real cases and chillers of a block's results, in the caller's floats."""
    rows, column, arrays = block[: math.prod(batch)], 0, []
    for dtype, is_per_chiller in RESULT_TYPES:
        values = rows[:, column : column + chillers] if is_per_chiller else rows[:, column]
        arrays.append(values.reshape((*batch, *values.shape[1:])).astype(dtype, copy=False))
        column += padded_count(chillers) if is_per_chiller else 1
    return jax.tree.leaves(kernel.narrow(Results.unflatten(arrays)))


unpadded_on_device = jax.jit(unpadded, static_argnums=(1, 2, 3))
