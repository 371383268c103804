"""Counting through the sets of chillers in a region, when all that run share one part-load ratio.

A set fixes the ratio, x = D / ΣQ, so its power is closed form. Identical chillers differ only in how many
run, so a set is a number with one digit for each model. The low digits are tabulated once, and each step
adds one value of the high digits to that table.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import fusion_barrier, over_chillers, over_pairs
from cnojax.backends.aggregates import Count, Max, Product, Sum, row_index
from cnojax.backends.lanes import pick, select
from cnojax.cubic import Cubic
from cnojax.problem import Case, Mask, PerCase, PerChiller
from cnojax.solvers.region import Region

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
    optional, index = region.optional, row_index(case.group)
    model = jnp.where(optional, case.group, -1)
    place = over_pairs(lambda theirs, j: Count((theirs == case.group) & (j < index)), model, index) * 1.0
    radix = 1.0 + over_pairs(lambda theirs: Count(theirs == case.group), model)
    own = jnp.where(index == case.group, radix, 1)
    through = over_pairs(lambda theirs, j: Product(theirs, j <= case.group), own, index)
    table_size = jnp.max(jnp.where(through <= TABLE, through, 1), axis=0)
    stride = jnp.round(through / radix / jnp.where(through <= TABLE, 1, table_size))
    steps = jnp.round(through.max(0) / table_size)
    return fusion_barrier(Digits(optional, place, radix, stride, through <= TABLE, table_size, steps))


def runs(number: Array, place: Array, radix: Array, stride: Array) -> Array:
    shifted = jnp.floor((number + 0.5) / stride)
    return shifted - radix * jnp.floor((shifted + 0.5) / radix) > place


def count_through(case: Case, region: Region, digits: Digits, steps: PerCase) -> Mask:
    """The set of least power or, `at_least`, of the nearest load: above the demand if any is, else below."""
    entry = jnp.arange(TABLE, dtype=case.demand.dtype)[:, None]
    low, high = digits.optional & digits.is_low, digits.optional & ~digits.is_low
    digit = digits.place, digits.radix, digits.stride

    def totals(on: Array) -> tuple[Array, Array]:
        """The sums and the limits of the ratio, of sets in the shape `[n, sets, lanes]`."""
        sums = (Sum(v[:, None], on) for v in (case.capacity, *case.power, jnp.ones_like(case.capacity)))
        found = over_chillers(*sums, Max(case.plr_min[:, None], on), Max(-case.plr_max[:, None], on))
        return jnp.stack(found[:-2]), jnp.maximum(jnp.stack(found[-2:]), -1e9)

    table, table_limits = totals(fusion_barrier(low[:, None] & runs(entry, *(v[:, None] for v in digit))))

    def one_step(step: Array, best: tuple) -> tuple:
        sums, limits = fusion_barrier(totals((region.must | (high & runs(step, *digit)))[:, None]))
        size, a, b, c, d, running = table + sums
        least, most = jnp.maximum(table_limits, limits)
        least, most = jnp.maximum(least, 0), -most
        allowed = (running >= region.min_on) & (running <= region.max_on) & (least <= most)
        allowed &= (entry < digits.table_size) & (step < steps)
        x = jnp.clip(case.demand / jnp.maximum(size, 1e-300), least, most)
        excess = size * x - case.demand
        power = jnp.where(abs(excess) <= case.reach * case.demand, Cubic(a, b, c, d)(x), jnp.inf)
        nearness = jnp.where(excess >= -case.reach * case.demand, excess, 1e4 * (1 - excess / case.demand))
        score = jnp.where(allowed, jnp.where(case.at_least, nearness, power), jnp.inf)
        return fusion_barrier(select(score < best[0], (score, step), best))

    start = jnp.full(table.shape[1:], jnp.inf), jnp.zeros(table.shape[1:], jnp.int32)
    score, step = jax.lax.fori_loop(jnp.int32(0), steps.max().astype(jnp.int32), one_step, start)
    winner = score.argmin(0)
    chosen = (low & runs(winner, *digit)) | (high & runs(pick(step, winner), *digit))
    return region.must | chosen
