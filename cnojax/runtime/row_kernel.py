"""Any work on independent rows as a kernel, such as the whole plant's search."""

import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from cnojax import backends
from cnojax.backends.lanes import cast
from cnojax.backends.tiling import equal_chunks
from cnojax.runtime.kernel import in_chunks


@dataclasses.dataclass(frozen=True)
class RowKernel:
    """Its inputs are a pair: the arrays that the rows share, and the rows' own.

    Attributes:
        work: From what is shared, a block of rows on the last axis and the lanes of a tile, to the results.
        static: What is shared and is no array.
        results: The structure of what `work` gives.
        chillers, slots: The size of a lane, and how many lanes a row may have.
        is_ours: Whether it holds none of the caller's code, so that the cache on disk can know it.
    """

    work: Callable[[PyTree, PyTree, int], PyTree]
    static: PyTree
    results: Any
    chillers: int
    slots: int
    is_ours: bool
    dtype: np.dtype
    backend: str = "cpu"

    def __call__(self, inputs: tuple[PyTree, PyTree], rank: int) -> PyTree:
        shared, rows = inputs
        batch = np.broadcast_shapes(*{leaf.shape[:rank] for leaf in jax.tree.leaves(inputs)})
        for axis in range(rank):
            if any(leaf.shape[axis] != 1 for leaf in jax.tree.leaves(shared)):
                return self.one_by_one(inputs, rank, axis, batch[axis])
        shared = cast(jax.tree.map(lambda v: v.reshape(v.shape[rank:]), shared), jnp.float64)
        most, tile = self.tiling
        chunk = equal_chunks(max(math.prod(batch), 1), most)

        def solve(lanes: PyTree, count: Any) -> PyTree:
            results = self.work(eqx.combine(shared, self.static), lanes, min(tile, 4 * chunk))
            return jax.tree.map(lambda v: jnp.moveaxis(v, -1, 0), cast(results, self.dtype))

        with backends.using(self.backend):
            return in_chunks(solve, rows, rank, chunk)

    def one_by_one(self, inputs: PyTree, rank: int, axis: int, size: int) -> PyTree:
        """For an axis along which the rows share nothing, as under a `vmap` over models."""

        def one(number: Any) -> PyTree:
            def own(v: Any) -> Any:
                return jax.lax.dynamic_index_in_dim(v, number * (v.shape[axis] > 1), axis, keepdims=False)

            return self(jax.tree.map(own, inputs), rank - 1)

        return jax.tree.map(lambda v: jnp.moveaxis(v, 0, axis), jax.lax.map(one, jnp.arange(size)))

    @property
    def tiling(self) -> tuple[int, int]:
        return backends.BACKENDS[self.backend].row_tiling(self.chillers, self.slots)

    def unflatten(self, arrays: list[Any]) -> PyTree:
        return self.results.unflatten(arrays)

    def block_size(self, inputs: tuple[PyTree, PyTree], rank: int) -> int:
        """Rows that do not share their model are solved one by one, so padding would multiply the work."""
        is_shared = all(math.prod(leaf.shape[:rank]) == 1 for leaf in jax.tree.leaves(inputs[0]))
        return self.tiling[0] if is_shared else 1

    @staticmethod
    def block_of(inputs: tuple[PyTree, PyTree], own: Callable, shared: Callable) -> tuple[PyTree, PyTree]:
        return jax.tree.map(shared, inputs[0]), jax.tree.map(lambda v: own(v, np.nan), inputs[1])

    def describe(self, block: PyTree, trusts_functions: bool) -> str | None:
        """For the cache on disk. A function of ours is known by its name."""
        parts = self.work, self.chillers, self.slots, jax.tree.structure(block), jax.tree.leaves(self.static)
        return re.sub(" at 0x[0-9a-f]+", "", repr(parts)) if self.is_ours else None
