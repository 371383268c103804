"""XLA on a CPU: small tiles that stay in cache, and few kernels, each of which vectorises.

XLA compiles a kernel for each array that it stores, at 15 ms or more each. It recomputes shared arithmetic
in each of them, and leaves a long reduction scalar. A variadic reduction is the one operation that gives
it a kernel with several results, so everything here is built on that.
"""

import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree

from cnojax.backends.aggregates import Aggregate, limits_of, reduce_together
from cnojax.backends.tiling import Tiling, equal_chunks, power_of_two

# LLVM's highest level takes longer to compile, and the first two passes add kernels, for little speed.
# Below that level, JAX 0.12's third pass would leave whole loops scalar. A name that XLA lacks is ignored.
SKIPPED_PASSES = "tree_reduction_rewriter", "while-loop-invariant-code-motion", "small-while-loop-hoisting"
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,
    "xla_disable_hlo_passes": ",".join(SKIPPED_PASSES),
}
STEPS_BETWEEN_TESTS = 1
# A single case pays for a whole tile, and for clearing a chunk. A year gains a few percent from larger ones.
TILE, TILES_IN_CHUNK = 2**10, 16  # chillers × lanes; tiles
FEW_NETWORKS = 4
SHORT = 16  # rows; a plain reduction of no more is unrolled, and so vectorises across the lanes
SMALL = 400  # values; with no more, a second kernel costs more than vectors save
PAIRS_AT_ONCE = 32  # chillers; XLA splits a longer reduction, and then stores every pair


def tiling(cases: float, chillers: int, networks: int, depth: int) -> Tiling:
    widest = min(max(TILE // chillers // 16 * 16, 8), 128)
    chunk = equal_chunks(cases, TILES_IN_CHUNK * widest)
    # A small batch cannot fill a wide tile, and would pay for the empty lanes.
    nodes = widest if chunk >= 2 * widest else max(8, power_of_two(chunk / 2))
    # A few networks fill a tile as wide as that of the nodes, and so share its kernels.
    slots = nodes // networks if networks <= FEW_NETWORKS else power_of_two(3 * nodes / networks)
    return Tiling(chunk, nodes, networks * min(chunk, slots))


def system_tiling(cases: float, chillers: int, networks: int) -> Tiling:
    chunk, lanes = equal_chunks(cases, 256), min(max(power_of_two(2**10 / chillers), 8), 64)
    return Tiling(chunk, min(chunk, lanes), networks * min(chunk, power_of_two(lanes / networks)))


def row_tiling(chillers: int, slots: int) -> tuple[int, int]:
    """The rows of a block, and the lanes of a tile."""
    rows = min(max(power_of_two(2**18 / chillers / max(slots, 32)), 16), 1024)
    return rows, min(max(power_of_two(2**12 / chillers), 16), 256)


def fusion_barrier(tree: PyTree) -> PyTree:
    """Each array's maximum with a row of the least value. Arrays of one shape share a kernel."""
    arrays, structure = jax.tree.flatten(tree)
    kernels = defaultdict(list)
    for place, array in enumerate(arrays):
        # One reduction cannot mix floats of several precisions.
        is_narrow = jnp.issubdtype(array.dtype, jnp.floating) and array.dtype != jnp.float64
        kernels[array.shape, is_narrow and array.dtype].append(place)
    for places in kernels.values():
        rules = [
            below_least_row(arrays[i], jax.lax.max if len(places) > 1 else greater_or_nan) for i in places
        ]
        for place, stored in zip(
            places, reduce_together(rules, [rule.values for rule in rules]), strict=True
        ):
            arrays[place] = stored
    return structure.unflatten(arrays)


def below_least_row(array: Array, maximum: Callable) -> Aggregate:
    least, _ = limits_of(array.dtype)
    rows = jax.lax.pad(
        jax.lax.reshape(array, (1, *array.shape)), least, [(1, 0, 0)] + [(0, 0, 0)] * array.ndim
    )
    return Aggregate(rows, maximum, least)


def greater_or_nan(one: Array, other: Array) -> Array:
    """Spelt out, since XLA hands a lone reduction that it knows to a library, and stores what goes in."""
    return jax.lax.select(jax.lax.bitwise_or(jax.lax.gt(one, other), jax.lax.ne(one, one)), one, other)


def reduce_rows(aggregates: list[Aggregate]) -> list[Array]:
    """One kernel computes all the values and halves their rows. Kernels that all share do the rest."""
    arrays = [each.values for each in aggregates]
    if len(arrays[0]) % 2 or arrays[0].size <= SMALL:
        return reduce_together(aggregates, arrays)
    arrays = reduce_together(aggregates, [v.reshape(2, -1, *v.shape[1:]) for v in arrays])
    while len(arrays[0]) > SHORT and (fold := next((k for k in (5, 4, 3, 2) if len(arrays[0]) % k == 0), 0)):
        arrays = reduce_together(aggregates, [v.reshape(fold, -1, *v.shape[1:]) for v in arrays])
    return [reduce_together([each], [v])[0] for each, v in zip(aggregates, arrays, strict=True)]


def reduce_pairs(term: Callable[..., Aggregate], arrays: tuple[Array, ...]) -> Array:
    rows = len(arrays[0])
    pairs = term(*(v[:, None] for v in arrays))
    if rows <= PAIRS_AT_ONCE and (len(arrays) == 1 or rows % 4):
        return reduce_together([pairs], [pairs.values])[0]
    if rows <= PAIRS_AT_ONCE:
        # A longer term vectorises only in a shorter loop.
        quarters = [term(*(v.reshape(4, -1, 1, *v.shape[1:])[i] for v in arrays)).values for i in range(4)]
        return functools.reduce(pairs.combine, reduce_together([pairs] * 4, quarters))

    def add_row(j: Array, so_far: Array) -> Array:
        theirs = (jax.lax.dynamic_index_in_dim(v, j, 0, False, allow_negative_indices=False) for v in arrays)
        return pairs.combine(so_far, term(*theirs).values)

    return jax.lax.fori_loop(0, rows, add_row, jnp.full(pairs.values.shape[1:], pairs.identity), unroll=10)


def count_before(mask: Bool[Array, " lanes"], group: Int[Array, " lanes"] | None) -> Int[Array, " lanes"]:
    """Comparing all pairs of a small tile compiles to less than a scan does."""
    counted = mask[:, None] & ~np.tri(mask.size, dtype=bool)
    counted = counted if group is None else counted & (group[:, None] == group)
    return counted.sum(0, dtype=jnp.int32)
