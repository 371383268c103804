"""Sums, ranks and choices over the chillers of a tile, in the forms that XLA vectorises.

On a CPU, XLA fuses the arithmetic before a reduction into it, recomputes that arithmetic for each user,
and then often leaves the loop scalar. A product with ones, a loop and `stored` are barriers to that fusion,
which make the proof several times faster.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PyTree

from cnojax.problem import Count, Mask, PerCase, PerChiller

INDEX_MASK = 511  # enough for plant.MAX_CHILLERS


def apart(always: Array, function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`function(*arguments)`, computed once and laid out plainly. `always` is true, which XLA cannot know."""
    like = jax.eval_shape(function, *arguments)
    flat = jax.lax.cond(
        always,
        lambda: jax.tree.map(jnp.ravel, function(*arguments)),
        lambda: jax.tree.map(lambda v: jnp.zeros(v.size, v.dtype), like),
    )
    return jax.tree.map(lambda v, shaped: v.reshape(shaped.shape), flat, like)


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


def fold_rows(fold: Callable[..., PyTree], start: PyTree, *arrays: Array) -> PyTree:
    """Apply `fold(so_far, *rows)` to each chiller's rows of `arrays` in turn.

    This is how every pair of chillers is compared. For plants of real sizes that is quicker than a sort.
    """
    chillers = len(arrays[0])

    def one_row(j: Array, so_far: PyTree) -> PyTree:
        return fold(
            so_far,
            *(jax.lax.dynamic_index_in_dim(v, j, 0, False, allow_negative_indices=False) for v in arrays),
        )

    # A loop of one turn would be inlined, and be no barrier.
    turns = max(2, -(-chillers // 10))
    return jax.lax.fori_loop(0, chillers, one_row, start, unroll=max(1, chillers // turns))


def over_others(term: Callable[..., Array], like: Array, *arrays: Array) -> Array:
    """The sum of `term(*theirs)` over all chillers, where theirs are rows of `like` and of `arrays`."""
    return fold_rows(lambda sum_, *theirs: sum_ + term(*theirs), jnp.zeros_like(like), like, *arrays)


def pick(values: Array, index: Int[Array, "n lanes"]) -> Array:
    """`values[index]` in each lane."""
    return jnp.take_along_axis(values, index, axis=0, mode="promise_in_bounds", wrap_negative_indices=False)


def order_keys(values: PerChiller) -> Int[Array, "n lanes"]:
    """Integers in the order of `values`, with the chiller's index in the last bits to break ties."""
    bits = jax.lax.bitcast_convert_type(values.astype(jnp.float64), jnp.int64)
    ordered = jnp.where(bits < 0, -(bits & jnp.iinfo(jnp.int64).max), bits)
    return (ordered & ~INDEX_MASK) | chiller_index(values)


def rank(cost: PerChiller, may: Mask, must: Mask, start: Array | int = 0) -> Int[Array, "n lanes"]:
    """Each chiller's place from `start`: those that must run, then those that may, cheapest first."""
    keys = order_keys(jnp.where(must, -jnp.inf, jnp.where(may, cost, jnp.inf)))
    return fold_rows(lambda place, theirs: place + (theirs < keys), jnp.zeros_like(keys) + start, keys)


def choose(cost: PerChiller, may: Mask, must: Mask, min_on: Count, max_on: Count) -> Mask:
    """The set of least total cost that keeps the limits, provided that some set does."""
    # The sign goes through the loop with the rank. Recomputed for each user, a cost of about 0 could be
    # rounded both ways, and one response would run different chillers in its supply and in its power.
    place = rank(cost, may, must, start=jnp.where(cost < 0, 0, INDEX_MASK + 1))
    return must | (may & ((place & INDEX_MASK) < jnp.where(place <= INDEX_MASK, max_on, min_on)))


def seats(group: Int[Array, "n lanes"], values: PerChiller) -> Int[Array, "n lanes"]:
    """A number for each chiller's group and its place there, by falling value and then by index."""
    keys = order_keys(-values)
    return group * len(group) + over_others(lambda theirs, key: (theirs == group) & (key < keys), group, keys)


def reseat(values: Array, seat: Int[Array, "n lanes"], wanted: Int[Array, "n lanes"]) -> Array:
    """For each wanted seat, the value of the chiller that has it."""
    return over_others(lambda theirs, taken: jnp.where(taken == wanted, theirs, 0), values, seat)
