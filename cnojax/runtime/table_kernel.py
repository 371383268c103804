"""Looking demands up in a proven table, in float64 and with no loop."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from cnojax import backends
from cnojax.cubic import Cubic
from cnojax.runtime.blocks import aligned_zeros, in_blocks
from cnojax.runtime.derivatives import Follower, attached, over_batch
from cnojax.runtime.kernel import RESULTS
from cnojax.solution import Solution, Stats, Status

SOLUTION = RESULTS.children()[0]
SMOOTH_FIELDS = ("power", "plr", "load", "chiller_power", "marginal_power")
VALUES_IN_BLOCK = 2**16  # demands × chillers; so few stay in a CPU's cache


class Words(NamedTuple):
    """A table's float64 numbers as pairs of words, which JAX leaves whole when x64 is off.

    Attributes:
        starts: The least demand of each piece, rising.
        pieces: Whether it has a dispatch; its anchor; the marginal power there; its power, as a cubic in
            demand − anchor; the margin by which any dispatch can be lower; and whether that proves it all.
        plr: The ratios at the anchor, negative where off.
        rate: Their rise for each unit of demand.
        chillers: Capacity, the four terms of power, and the two limits on the ratio.
    """

    starts: UInt32[Array, "pieces 2"]
    pieces: UInt32[Array, "pieces 9 2"]
    plr: UInt32[Array, "pieces n 2"]
    rate: UInt32[Array, "pieces n 2"]
    chillers: UInt32[Array, "7 n 2"]


class Slopes(NamedTuple):
    """How each chiller's ratio and load rise with the demand, and its power as a cubic in extra demand."""

    plr: Float[Array, "*batch n"]
    load: Float[Array, "*batch n"]
    power: Cubic


def as_words(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float64)[..., None].view(np.uint32)


def from_words(words: Any) -> np.ndarray:
    return np.ascontiguousarray(words).view(np.float64)[..., 0]


@dataclasses.dataclass(frozen=True)
class TableKernel:
    """Everything about a lookup that is not an array. `dtype` and `backend` are as in `Kernel`."""

    gap: float
    with_slopes: bool
    dtype: np.dtype
    backend: str = "cpu"

    def __call__(self, inputs: tuple[Array, Words], rank: int) -> list[Array]:
        demand, words = inputs
        table = (jax.lax.bitcast_convert_type(v, jnp.float64) for v in words)
        with backends.using(self.backend):
            return over_batch(self.look_up, rank)(demand.astype(jnp.float64), *table)

    def look_up(
        self, demand: Array, starts: Array, pieces: Array, start: Array, rate: Array, chillers: Array
    ) -> list[Array]:
        valid = (demand >= 0) & (demand < jnp.inf)
        place = backends.fusion_barrier(last_not_above(starts, demand))
        has_dispatch, anchor, marginal, *terms, margin, _ = row(pieces, place)
        start, rate = row(start, place), row(rate, place)
        capacity, *curve, plr_min, plr_max = chillers
        ok, extra, curve = valid & (has_dispatch != 0), demand - anchor, Cubic(*curve)

        on = ok & (start >= 0)
        plr = jnp.where(on, jnp.clip(start + rate * extra, plr_min, plr_max), 0)
        power = Cubic(*terms)(extra)
        bound = jnp.where(valid, jnp.maximum(jnp.where(ok, power, 0) - margin, 0), jnp.nan)
        power = jnp.where(ok, power, jnp.nan)
        bound = jnp.where(ok, jnp.minimum(bound, power), bound)
        left = jnp.where(power == 0, 0, (power - bound) / power)
        status = jnp.where(left <= self.gap, Status.OPTIMAL, Status.FEASIBLE)
        status = jnp.where(ok, status, jnp.where(bound == jnp.inf, Status.INFEASIBLE, Status.NOT_FOUND))
        solution = Solution(
            power=power,
            on=on,
            plr=plr,
            load=capacity * plr,
            chiller_power=jnp.where(on, curve(plr), 0),
            marginal_power=jnp.where(ok, marginal + Cubic(*terms)._replace(linear=0).slope(extra), jnp.nan),
            lower_bound=bound
            if self.dtype == jnp.float64
            else bound * (1 - float(jnp.finfo(self.dtype).eps) / 2),
            gap=left,
            status=jnp.where(valid, status, Status.INVALID).astype(jnp.int32),
            ok=ok,
            unmet=jnp.zeros(()),
            duty=jnp.ones(()),
            stats=Stats(*[jnp.int32(0)] * 3, jnp.bool(False)),
        )
        slopes = Slopes(rate, capacity * rate, curve.along(plr, rate)) if self.with_slopes else None
        return [
            v.astype(self.dtype) if v.dtype.kind == "f" else v for v in jax.tree.leaves((solution, slopes))
        ]

    def unflatten(self, arrays: Sequence[Any]) -> tuple[Solution, Slopes | None]:
        count = SOLUTION.num_leaves
        slopes = Slopes(*arrays[count : count + 2], Cubic(*arrays[count + 2 :])) if self.with_slopes else None
        return SOLUTION.unflatten(arrays[:count]), slopes


def look_up_on_host(
    look_up: Callable[[np.ndarray], list[Array]], demand: np.ndarray, chillers: int, dtype: np.dtype
) -> list[np.ndarray]:
    """In blocks of one size, so that any batch shares one program, and needs memory only for its results."""
    size, demands = math.ceil(VALUES_IN_BLOCK / chillers), demand.reshape(-1)

    def look_up_some(start: int, stop: int) -> list[np.ndarray]:
        block = aligned_zeros((size,), np.float64)
        block[: stop - start] = demands[start:stop]
        return [np.asarray(v)[: stop - start] for v in look_up(block)]

    return in_blocks(look_up_some, demand.shape, size, dtype)


class LookedUp(NamedTuple):
    ok: Array
    demand: Array
    slopes: Slopes


def with_derivatives(solution: Solution, slopes: Slopes, demand: Array) -> Solution:
    looked_up = LookedUp(solution.ok, demand.astype(solution.power.dtype), slopes)
    return attached(solution, SMOOTH_FIELDS, looked_up, Follower(follow_piece, ()))


def follow_piece(looked_up: LookedUp) -> list[Array]:
    """How `SMOOTH_FIELDS` change: as polynomials in `extra`, which is 0 but has the demand's derivative."""
    ok, demand, slopes = looked_up
    extra = jnp.where(ok, demand - jax.lax.stop_gradient(demand), 0)
    rise, marginal = slopes.power(extra), slopes.power.slope(extra).sum()
    return [rise.sum(), slopes.plr * extra, slopes.load * extra, rise, marginal]


def row(table: Array, place: Int[Array, ""]) -> Array:
    return jax.lax.dynamic_index_in_dim(table, place, keepdims=False, allow_negative_indices=False)


def last_not_above(starts: Float[Array, " pieces"], demand: Float[Array, ""]) -> Int[Array, ""]:
    """A binary search, written out. The number of pieces is a power of two."""
    place = jnp.int32(0)
    for bit in reversed(range(len(starts).bit_length() - 1)):
        place += (row(starts, place + 2**bit) <= demand) * jnp.int32(2**bit)
    return place
