"""Reductions over chillers, described first so that a back end can do several in one pass."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int


class Aggregate(NamedTuple):
    """`values`, to be combined along their first axis. `finish` makes the result of what that gives."""

    values: Array
    combine: Callable[[Array, Array], Array]
    identity: np.ndarray
    finish: Callable[[Array], Any] = lambda result: result


def lesser(one: Array, other: Array) -> Array:
    """`jnp.minimum` takes several instructions more, to order NaN and signed zeros."""
    return jax.lax.select(one < other, one, other)


def greater(one: Array, other: Array) -> Array:
    return jax.lax.select(one > other, one, other)


def limits_of(dtype: Any) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of a type."""
    if jnp.issubdtype(dtype, jnp.integer):
        return np.array(np.iinfo(dtype).min, dtype), np.array(np.iinfo(dtype).max, dtype)
    low, high = (False, True) if jnp.issubdtype(dtype, jnp.bool) else (-np.inf, np.inf)
    return np.array(low, dtype), np.array(high, dtype)


def masked(values: Array, where: ArrayLike | None, combine: Callable, identity: np.ndarray) -> Aggregate:
    """Whatever the values outside `where` are, NaN included, they are ignored."""
    return Aggregate(values if where is None else jnp.where(where, values, identity), combine, identity)


def Sum(values: Array, where: ArrayLike | None = None) -> Aggregate:
    return masked(values, where, jax.lax.add, np.zeros((), values.dtype))


def Product(values: Array, where: ArrayLike | None = None) -> Aggregate:
    return masked(values, where, jax.lax.mul, np.ones((), values.dtype))


def Min(values: Array, where: ArrayLike | None = None) -> Aggregate:
    return masked(values, where, lesser, limits_of(values.dtype)[1])


def Max(values: Array, where: ArrayLike | None = None) -> Aggregate:
    return masked(values, where, greater, limits_of(values.dtype)[0])


def Count(mask: Array) -> Aggregate:
    return Sum(mask.astype(jnp.int32))


def Some(mask: Array) -> Aggregate:
    """Whether the mask holds for any."""
    return Count(mask)._replace(finish=lambda count: count > 0)


def ArgMin(values: Array, where: ArrayLike | None = None) -> Aggregate:
    """The index of the least value, the earliest among equals; −1 if there is none."""
    least = Min(order_keys(values), where)
    return least._replace(
        finish=lambda key: jnp.where(key == least.identity, -1, key & index_bits(values)).astype(jnp.int32)
    )


def row_index(like: Array) -> Int[Array, "n ..."]:
    """0 to n − 1 down the first axis."""
    return jax.lax.broadcasted_iota(jnp.int32, like.shape, 0)


def index_bits(like: Array) -> int:
    return (1 << (len(like) - 1).bit_length()) - 1


def order_keys(values: Array) -> Int[Array, "n ..."]:
    """Distinct integers in the order of `values`. The row's index replaces the last bits, to break ties."""
    integer = np.dtype(f"i{values.dtype.itemsize}")
    bits = jax.lax.bitcast_convert_type(values, integer)
    ordered = jnp.where(bits < 0, -(bits & limits_of(integer)[1]), bits)
    return (ordered & ~index_bits(values)) | jax.lax.broadcasted_iota(integer, values.shape, 0)


def reduce_together(aggregates: list[Aggregate], arrays: list[Array]) -> list[Array]:
    """One variadic reduction down the first axis of `arrays`, each by its aggregate's rule."""

    def combine(ones: list[Array], others: list[Array]) -> list[Array]:
        return [each.combine(*pair) for each, *pair in zip(aggregates, ones, others, strict=True)]

    return jax.lax.reduce(arrays, [each.identity for each in aggregates], combine, (0,))
