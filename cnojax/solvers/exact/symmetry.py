"""Symmetry: identical chillers can trade loads at no cost, so only one order of them is searched.

Within a symmetry group, an earlier chiller never runs at a lower part-load ratio than a later one.
"""

import functools
import math

import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import fusion_barrier, over_pairs
from cnojax.backends.aggregates import Count, Max, Min, order_keys, row_index
from cnojax.backends.lanes import pick
from cnojax.problem import Case, PerChiller, Places


def symmetry_groups(case: Case) -> Places:
    return first_alike(
        [case.capacity, *case.power, case.plr_min, case.plr_max, case.available, case.must_run]
    )


def first_alike(traits: list[Array]) -> Places:
    """For each chiller, the first that is identical. A blend of their traits finds it; all confirm it."""
    blend = fusion_barrier(sum(math.sqrt(2 + math.pi * i) * trait for i, trait in enumerate(traits)))
    index = row_index(blend)
    first = jnp.minimum(over_pairs(lambda j, theirs: Min(j, theirs == blend), index, blend), index)
    confirmed = functools.reduce(jnp.logical_and, (pick(trait, first) == trait for trait in traits))
    return jnp.where(confirmed, first, index)


def order_in_group(group: Places, values: PerChiller | None = None) -> Places:
    """A number for each chiller's group and its place there, by falling value and then by index."""
    keys = row_index(group) if values is None else fusion_barrier(order_keys(-values))
    return group * len(group) + over_pairs(
        lambda theirs, key: Count((theirs == group) & (key < keys)), group, keys
    )


def reorder(values: Array, order: Places, wanted: Places) -> Array:
    """For each wanted number, the value of the chiller that has it in `order`; 0 if none does."""
    order, wanted = fusion_barrier((order, wanted))
    holder = over_pairs(lambda j, number: Max(j, number == wanted), row_index(order), order)
    return jnp.where(holder >= 0, pick(values, jnp.maximum(holder, 0)), 0)


def in_falling_order(group: Places, plr: PerChiller) -> PerChiller:
    """The same dispatch in the order that is searched, so that it does not flicker from row to row."""
    return fusion_barrier(reorder(plr, order_in_group(group, plr), order_in_group(group)))
