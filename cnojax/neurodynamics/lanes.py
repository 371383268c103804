"""Batches whose last axis is the lane: it vectorises, and a tile of lanes stays in cache."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree


def over_lanes(function: Callable) -> Callable:
    """`function` of one lane, applied to every lane."""
    return jax.vmap(function, in_axes=-1, out_axes=-1)


def take(tree: PyTree, index: Int[Array, " lanes"]) -> PyTree:
    return jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=-1, mode="clip"), tree)


def put(tree: PyTree, index: Int[Array, " lanes"], values: PyTree) -> PyTree:
    """Write lanes; one whose index is past the end is left out."""
    return jax.tree.map(lambda leaf, value: leaf.at[..., index].set(value, mode="drop"), tree, values)


def select(mask: Bool[Array, "..."], chosen: PyTree, other: PyTree) -> PyTree:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, other)


def cast(tree: PyTree, dtype: jnp.dtype) -> PyTree:
    """The same tree with its floats in another precision."""
    return jax.tree.map(lambda v: v.astype(dtype) if jnp.issubdtype(v.dtype, jnp.floating) else v, tree)


def stored(values: Array) -> Array:
    """The same values, computed once. XLA never repeats a division, and this one changes nothing."""
    return values / jnp.where(values == jnp.inf, 2, 1).astype(values.dtype)


def count_before(mask: Bool[Array, " lanes"]) -> Int[Array, " lanes"]:
    """How many earlier lanes of a tile are set. Comparing all pairs compiles to less than a scan does."""
    lane = jnp.arange(mask.size, dtype=jnp.int32)
    return jnp.sum(mask[:, None] & (lane[:, None] < lane), axis=0, dtype=jnp.int32)


def queue_of(wanted: Bool[Array, " cases"]) -> Int[Array, " cases"]:
    """The indices of the wanted cases, followed by an index that is past the end."""
    return jnp.sort(jnp.where(wanted, jnp.arange(wanted.size, dtype=jnp.int32), wanted.size))


def dequeue(queue: Int[Array, " cases"], position: Int[Array, " lanes"]) -> Int[Array, " lanes"]:
    return jnp.take(queue, position, mode="fill", fill_value=queue.size)
