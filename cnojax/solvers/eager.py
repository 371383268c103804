"""Running the kernel on concrete arrays, with very few compiled programs.

Compiling takes far longer than solving a year. So on a CPU a batch of any shape is cut into blocks of
one of two sizes, and the program for near-copies is compiled only when a block turns out to need it.
"""

import dataclasses
import math
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cnojax.solvers.inputs import Inputs, batch_of, padded_count, with_chillers
from cnojax.solvers.kernel import Kernel, Results
from cnojax.solvers.tiling import tiling_for

SMALL_BLOCK = 16
# LLVM's higher levels take a quarter longer to compile, and the result is no faster.
COMPILER_OPTIONS = {"xla_backend_optimization_level": 1}


def compile_block(kernel: Kernel, block: Inputs) -> Any:
    lowered = jax.jit(lambda *arrays: jax.tree.leaves(kernel(jax.tree.structure(block).unflatten(arrays), 1)))
    return lowered.lower(*jax.tree.leaves(block)).compile(COMPILER_OPTIONS)


class Programs:
    """The compiled programs of this process. The command line swaps `build` for one that keeps them on disk."""

    build: Callable[[Kernel, Inputs], Any] = staticmethod(compile_block)

    def __init__(self) -> None:
        self.compiled: dict[tuple, Any] = {}
        self.lock = threading.Lock()

    def run(self, kernel: Kernel, block: Inputs) -> Results:
        key = kernel, block.available.shape, jax.config.jax_default_device
        with self.lock:
            if key not in self.compiled:
                self.compiled[key] = self.build(kernel, block)
        return Results.unflatten([np.asarray(v) for v in self.compiled[key](*jax.tree.leaves(block))])


PROGRAMS = Programs()


def solve_in_blocks(kernel: Kernel, inputs: Inputs, rank: int) -> Results:
    """What `kernel(inputs, rank)` gives, for a batch that is not empty and has no extra power."""
    batch, chillers = batch_of(inputs, rank), inputs.available.shape[-1]
    cases, padded = math.prod(batch), padded_count(chillers)
    size = SMALL_BLOCK if cases <= SMALL_BLOCK else tiling_for("cpu", math.inf, padded).chunk
    inputs = jax.tree.map(lambda v: np.broadcast_to(v, (*(batch or (1,)), *v.shape[rank:])), inputs)
    without_ranks = dataclasses.replace(kernel, ranks=False)

    def solve_block(start: int) -> Results:
        index = np.arange(start, start + size)
        place = np.unravel_index(np.minimum(index, cases - 1), batch or (1,))
        block = jax.tree.map(lambda v: v[place] if v.dtype.kind in "bu" else v[place].astype(np.float64), inputs)
        block.demand[cases - start :] = np.nan  # INVALID, which costs nothing
        block = with_chillers(block, padded, np)
        results = PROGRAMS.run(without_ranks, block)
        return PROGRAMS.run(kernel, block) if results.needs_ranks.any() else results

    whole = None
    for start in range(0, cases, size):
        blocks = [v[: cases - start, :chillers] if v.ndim == 2 else v[: cases - start] for v in jax.tree.leaves(solve_block(start))]
        whole = whole or [np.empty((cases, *v.shape[1:]), v.dtype) for v in blocks]
        for target, block in zip(whole, blocks, strict=True):
            target[start : start + size] = block
    return Results.unflatten(jax.device_put([v.reshape((*batch, *v.shape[1:])) for v in whole or ()]))
