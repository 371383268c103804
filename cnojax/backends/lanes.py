"""Batches whose last axis is the lane, and working through them a tile at a time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int, PyTree

from cnojax.backends import fusion_barrier


def over_lanes(function: Callable) -> Callable:
    """`function` of one lane, applied to every lane."""
    return jax.vmap(function, in_axes=-1, out_axes=-1)


def take(tree: PyTree, index: Int[Array, " lanes"]) -> PyTree:
    return jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=-1, mode="clip"), tree)


def put(tree: PyTree, index: Int[Array, " lanes"], values: PyTree) -> PyTree:
    """Write lanes; one whose index is past the end is left out."""
    return jax.tree.map(
        lambda leaf, value: leaf.at[..., index].set(value, mode="drop", wrap_negative_indices=False),
        *(tree, values),
    )


def read_tile(tree: PyTree, start: ArrayLike, lanes: int, axis: int = -1) -> PyTree:
    return jax.tree.map(
        lambda v: jax.lax.dynamic_slice_in_dim(v, start, lanes, axis, allow_negative_indices=False), tree
    )


def fill_tiles(
    tile_at: Callable[[ArrayLike], PyTree], count: Array | int, size: int, lanes: int, axis: int = -1
) -> PyTree:
    """Arrays of `size` along `axis`, filled by `tile_at(start)` until `count` places are.

    The time follows the count, so one program serves a batch of any length. The other places hold ones,
    which as a case are harmless.
    """
    if lanes >= size:
        return tile_at(0)
    tile_at = jax.jit(tile_at)  # so that asking for its shapes does not trace it twice

    def blank(tile: jax.ShapeDtypeStruct) -> Array:
        shape = list(tile.shape)
        shape[axis] = size
        return jnp.ones(shape, tile.dtype)

    def fill_one(number: Array, whole: PyTree) -> PyTree:
        start = jnp.minimum(number * lanes, size - lanes)
        return jax.tree.map(
            lambda v, tile: jax.lax.dynamic_update_slice_in_dim(
                v, tile, start, axis % v.ndim, allow_negative_indices=False
            ),
            *(whole, tile_at(start)),
        )

    blanks = jax.tree.map(blank, tile_at.eval_shape(jnp.int32(0)))
    return jax.lax.fori_loop(jnp.int32(0), jnp.int32(-(-count // lanes)), fill_one, blanks)


def pick(values: Array, row: Int[Array, "... lanes"]) -> Array:
    """`values[row]` in each lane. What a row of −1 gives is arbitrary."""
    lanes = values.shape[-1]
    return take(values.ravel(), row * lanes + jnp.arange(lanes, dtype=row.dtype))


def select(mask: Bool[Array, "..."], chosen: PyTree, other: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)


def cast(tree: PyTree, dtype: jnp.dtype) -> PyTree:
    """The same tree with its floats in another precision."""
    return jax.tree.map(lambda v: v.astype(dtype) if jnp.issubdtype(v.dtype, jnp.floating) else v, tree)


def queue_of(wanted: Bool[Array, " cases"]) -> Int[Array, " cases"]:
    """The indices of the wanted cases, followed by an index that is past the end."""
    return jax.lax.sort(jnp.where(wanted, jnp.arange(wanted.size, dtype=jnp.int32), wanted.size))


def dequeue(queue: Int[Array, " cases"], position: Int[Array, " lanes"]) -> Int[Array, " lanes"]:
    return jnp.where(position < queue.size, take(queue, position), queue.size)


def map_tiles(
    function: Callable, wanted: Bool[Array, " cases"], inputs: PyTree, results: PyTree, lanes: int
) -> PyTree:
    """Apply `function` to the wanted cases, a tile at a time. The other cases keep their `results`."""
    if lanes >= wanted.size:
        return select(wanted, function(fusion_barrier(inputs)), results)

    def one_tile(index: Int[Array, " lanes"], results: PyTree) -> PyTree:
        return put(results, index, fusion_barrier(function(fusion_barrier(take(inputs, index)))))

    return fold_tiles(one_tile, wanted, results, lanes)


def fold_tiles(step: Callable, wanted: Bool[Array, " cases"], state: PyTree, lanes: int) -> PyTree:
    """The state after `step(index, state)` for each tile of the wanted cases' indices."""
    queue = queue_of(wanted)

    def one_tile(carry: tuple) -> tuple:
        done, state = carry
        return done + lanes, step(dequeue(queue, done + jnp.arange(lanes, dtype=jnp.int32)), state)

    start = jnp.int32(0), state
    return jax.lax.while_loop(lambda carry: dequeue(queue, carry[0]) < wanted.size, one_tile, start)[1]
