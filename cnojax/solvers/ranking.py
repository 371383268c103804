"""Sums, ranks and choices over the chillers of a tile, in the forms that XLA vectorises.

On a CPU, XLA fuses the arithmetic before a reduction into it, recomputes that arithmetic for each user,
and then often leaves the loop scalar. A product with ones and a loop are both barriers to that fusion,
which makes the proof several times faster.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from cnojax.problem import Count, Mask, PerCase, PerChiller

INDEX_BITS = 9  # enough for plant.MAX_CHILLERS


def chiller_index(like: Array) -> Int[Array, "n lanes"]:
    return jax.lax.broadcasted_iota(jnp.int32, like.shape, 0)


def add_up(values: PerChiller) -> PerCase:
    return jnp.matmul(jnp.ones(values.shape[0], values.dtype), values, precision="highest")


def total(mask: Mask, values: PerChiller) -> PerCase:
    """The sum over the chillers in `mask`. Whatever the others hold, NaN included, is ignored."""
    return add_up(jnp.where(mask, values, 0))


def count(mask: Array) -> Count:
    return jnp.sum(mask, axis=0, dtype=jnp.int32)


def least(mask: Mask, values: PerChiller) -> PerCase:
    return jnp.min(jnp.where(mask, values, jnp.inf), axis=0)


def greatest(mask: Mask, values: PerChiller) -> PerCase:
    return jnp.max(jnp.where(mask, values, -jnp.inf), axis=0)


def first_least(mask: Mask, values: PerChiller) -> Mask:
    """The one chiller in `mask` with the least value, the earliest among equals; none if `mask` is empty."""
    return mask & (chiller_index(values) == jax.lax.argmin(jnp.where(mask, values, jnp.inf), 0, jnp.int32))


def over_others(term: Callable[[Array], Array], like: Array) -> Array:
    """The sum of `term(j)`, shaped `like`, over every chiller j: all pairs, without storing them."""
    chillers = like.shape[0]
    unroll = max(d for d in range(1, 11) if chillers % d == 0 and (d == 1 or d < chillers))
    return jax.lax.fori_loop(0, chillers, lambda j, sum_: sum_ + term(j), jnp.zeros_like(like), unroll=unroll)


def row(array: Array, j: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(array, j, keepdims=False, allow_negative_indices=False)


def order_keys(values: PerChiller) -> Int[Array, "n lanes"]:
    """Integers in the order of `values`, with the chiller's index in the last bits to break ties."""
    bits = jax.lax.bitcast_convert_type(values.astype(jnp.float64), jnp.int64)
    ordered = jnp.where(bits < 0, -(bits & jnp.iinfo(jnp.int64).max), bits)
    return (ordered >> INDEX_BITS << INDEX_BITS) | chiller_index(values)


def rank(cost: PerChiller, may: Mask, must: Mask) -> Int[Array, "n lanes"]:
    """Each chiller's place from 0: those that must run, then those that may, cheapest first."""
    keys = order_keys(jnp.where(must, -jnp.inf, jnp.where(may, cost, jnp.inf)))
    return over_others(lambda j: row(keys, j) < keys, keys)


def choose(cost: PerChiller, may: Mask, must: Mask, min_on: Count, max_on: Count) -> Mask:
    """The set of least total cost that keeps the limits, provided that some set does."""
    place = rank(cost, may, must)
    return must | (may & (place < jnp.where(cost < 0, max_on, min_on)))
