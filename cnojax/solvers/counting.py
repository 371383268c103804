"""Counting through the sets of chillers in a region, when all that run share one part-load ratio.

A set fixes the ratio, x = D / ΣQ, so its power is closed form. Identical chillers differ only in how many
run, so a set is a number with one digit for each model. The low digits are tabulated once, and each step
adds one value of the high digits to that table.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.neurodynamics.lanes import select
from cnojax.problem import REACH, Case, Mask, PerCase, PerChiller
from cnojax.solvers.dual import Region
from cnojax.solvers.ranking import chiller_index, fold_rows, over_others, pick

TABLE = 256  # sets in a step, which counts as one node


class Digits(eqx.Module):
    """A region's sets as numbers. A chiller runs if its model's digit is above its `place` in that model."""

    optional: Mask
    place: PerChiller
    radix: PerChiller
    stride: PerChiller
    is_low: Mask
    table_size: PerCase
    steps: PerCase


def digits_of(case: Case, region: Region) -> Digits:
    optional, index, zero = region.may & ~region.must, chiller_index(case.twin), jnp.zeros_like(case.capacity)
    model = jnp.where(optional, case.twin, -1)
    place = over_others(lambda _, theirs, j: (theirs == case.twin) & (j < index), zero, model, index)
    radix = 1 + over_others(lambda _, theirs: theirs == case.twin, zero, model)
    own = jnp.where(index == case.twin, radix, 1)
    through = pick(
        fold_rows(lambda product, r, j: jnp.where(j <= index, product * r, product), zero + 1, own, index),
        case.twin,
    )
    table_size = jnp.max(jnp.where(through <= TABLE, through, 1), axis=0)
    stride = jnp.round(through / radix / jnp.where(through <= TABLE, 1, table_size))
    return Digits(
        optional, place, radix, stride, through <= TABLE, table_size, jnp.round(through.max(0) / table_size)
    )


def runs(number: Array, place: Array, radix: Array, stride: Array) -> Array:
    shifted = jnp.floor((number + 0.5) / stride)
    return shifted - radix * jnp.floor((shifted + 0.5) / radix) > place


def count_through(case: Case, region: Region, digits: Digits, steps: PerCase, for_load: Array) -> Mask:
    """The set of least power or, `for_load`, of the nearest load: above the demand if any is, else below."""
    entry = jnp.arange(TABLE, dtype=case.demand.dtype)[:, None]
    parts = jnp.stack(
        [case.capacity, case.cubic, case.quadratic, case.linear, case.constant, 0 * case.capacity + 1], 1
    )
    ends = jnp.stack([case.plr_min, -case.plr_max], axis=1)
    low, high = digits.optional & digits.is_low, digits.optional & ~digits.is_low

    def tabulate(so_far: tuple, counts: Array, own_parts: Array, own_ends: Array, *digit: Array) -> tuple:
        on = counts & runs(entry, *digit)
        sums, limits = so_far
        return sums + jnp.where(on, own_parts[:, None], 0), jnp.maximum(
            limits, jnp.where(on, own_ends[:, None], -1e9)
        )

    blank = jnp.zeros((6, TABLE, *case.demand.shape)), jnp.full((2, TABLE, *case.demand.shape), -1e9)
    digit = digits.place, digits.radix, digits.stride
    table, table_limits = fold_rows(tabulate, blank, low, parts, ends, *digit)

    def one_step(step: Array, best: tuple) -> tuple:
        on = (region.must | (high & runs(step, *digit)))[:, None]
        size, a, b, c, d, running = table + jnp.where(on, parts, 0).sum(0)[:, None]
        least, most = jnp.maximum(table_limits, jnp.where(on, ends, -1e9).max(0)[:, None])
        least, most = jnp.maximum(least, 0), -most
        allowed = (running >= region.min_on) & (running <= region.max_on) & (least <= most)
        allowed &= (entry < digits.table_size) & (step < steps)
        x = jnp.clip(case.demand / jnp.maximum(size, 1e-300), least, most)
        excess = size * x - case.demand
        power = jnp.where(abs(excess) <= REACH * case.demand, ((a * x + b) * x + c) * x + d, jnp.inf)
        nearness = jnp.where(excess >= -REACH * case.demand, excess, 1e4 * (1 - excess / case.demand))
        score = jnp.where(allowed, jnp.where(for_load, nearness, power), jnp.inf)
        return select(score < best[0], (score, step + 0 * best[1]), best)

    start = jnp.full(table.shape[1:], jnp.inf), jnp.zeros(table.shape[1:], jnp.int32)
    score, step = jax.lax.fori_loop(jnp.int32(0), steps.max().astype(jnp.int32), one_step, start)
    winner = score.argmin(0)
    chosen = (low & runs(winner, *digit)) | (high & runs(pick(step, winner[None]), *digit))
    return region.must | chosen
