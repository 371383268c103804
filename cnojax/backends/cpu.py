"""XLA on a CPU: small tiles that stay in cache, and few kernels, each of which vectorises.

XLA compiles a kernel for each array that it stores, at 15 ms or more each. It recomputes shared arithmetic
in each of them, and leaves a long reduction scalar. A variadic reduction is the one operation that gives
it a kernel with several results, so everything here is built on that.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree

from cnojax.backends.aggregates import Aggregate, limits_of, reduce_together
from cnojax.backends.tiling import Tiling, equal_chunks, power_of_two

# LLVM's higher levels take a quarter longer to compile, and this pass adds kernels. Neither gains speed.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
STEPS_BETWEEN_TESTS = 1
SHORT = 16  # rows; a plain reduction of no more is unrolled, and so vectorises across the lanes
PAIRS_AT_ONCE = 32  # chillers; XLA splits a longer reduction, and then stores every pair


def tiling(cases: float, chillers: int, networks: int, depth: int) -> Tiling:
    def lanes(elements: int, most: int) -> int:
        return min(max(power_of_two(elements / chillers), 8), most)

    chunk = equal_chunks(cases, lanes(2**16, 2048))
    # A small batch cannot fill a wide tile, and would pay for the empty lanes.
    nodes = min(lanes(2**11, 128), max(8, power_of_two(chunk / 2)))
    searched = networks * min(chunk, power_of_two(2 * nodes / networks))
    # Tiles of one width share their compiled kernels.
    return Tiling(chunk, searched if networks > 1 and nodes <= searched <= 2 * nodes else nodes, searched)


def fusion_barrier(tree: PyTree) -> PyTree:
    """The greater of two copies of each array, which is the array. Those of one shape share a kernel."""
    arrays, structure = jax.tree.flatten(tree)
    kernels = defaultdict(list)
    for place, array in enumerate(arrays):
        # One reduction cannot mix floats of several precisions.
        is_narrow = jnp.issubdtype(array.dtype, jnp.floating) and array.dtype != jnp.float64
        kernels[array.shape, is_narrow and array.dtype].append(place)
    for places in kernels.values():
        copies = [padded(arrays[place]) for place in places]
        rules = [Aggregate(v, greater_or_nan, limits_of(v.dtype)[0]) for v in copies]
        for place, stored in zip(places, reduce_together(rules, copies), strict=True):
            arrays[place] = stored
    return structure.unflatten(arrays)


def padded(array: Array) -> Array:
    return jax.lax.pad(
        jax.lax.broadcast(array, (1,)), limits_of(array.dtype)[0], [(1, 0, 0)] + [(0, 0, 0)] * array.ndim
    )


def greater_or_nan(one: Array, other: Array) -> Array:
    """Spelt out, since XLA hands a reduction that it recognises to a library, and stores what goes in."""
    return jax.lax.select(jax.lax.bitwise_or(jax.lax.gt(one, other), jax.lax.ne(one, one)), one, other)


def add_unless_zero(one: Array, other: Array) -> Array:
    """A sum that XLA does not recognise, for the same reason."""
    return jax.lax.select(other == 0, one, one + other)


def reduce_rows(aggregates: list[Aggregate]) -> list[Array]:
    """One kernel computes all the values and halves their rows. Kernels that all share do the rest."""
    arrays = [each.values for each in aggregates]
    rows = len(arrays[0])
    if rows % 2 or rows == 2:
        return reduce_together(aggregates, arrays)
    first = aggregates
    if len(first) == 1 and first[0].combine is jax.lax.add and jnp.issubdtype(arrays[0].dtype, jnp.floating):
        first = [first[0]._replace(combine=add_unless_zero)]
    arrays = reduce_together(first, [v.reshape(2, -1, *v.shape[1:]) for v in arrays])
    while (rows := len(arrays[0])) > SHORT and (fold := next((k for k in (5, 4, 3, 2) if rows % k == 0), 0)):
        arrays = reduce_together(first, [v.reshape(fold, -1, *v.shape[1:]) for v in arrays])
    rules = first if len(first) == 1 else aggregates
    return [reduce_together([each], [v])[0] for each, v in zip(rules, arrays, strict=True)]


def reduce_pairs(term: Callable[..., Aggregate], arrays: tuple[Array, ...]) -> Array:
    rows = len(arrays[0])
    pairs = term(*(v[:, None] for v in arrays))
    if rows <= PAIRS_AT_ONCE:
        return (reduce_together([pairs], [pairs.values]) if len(arrays) == 1 else reduce_rows([pairs]))[0]

    def add_row(j: Array, so_far: Array) -> Array:
        theirs = (jax.lax.dynamic_index_in_dim(v, j, 0, False, allow_negative_indices=False) for v in arrays)
        return pairs.combine(so_far, term(*theirs).values)

    return jax.lax.fori_loop(0, rows, add_row, jnp.full(pairs.values.shape[1:], pairs.identity), unroll=10)


def count_before(mask: Bool[Array, " lanes"], group: Int[Array, " lanes"] | None) -> Int[Array, " lanes"]:
    """Comparing all pairs of a small tile compiles to less than a scan does."""
    counted = mask[:, None] & ~np.tri(mask.size, dtype=bool)
    counted = counted if group is None else counted & (group[:, None] == group)
    return counted.sum(0, dtype=jnp.int32)
