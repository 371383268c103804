"""Whether a point meets the KKT conditions. The check trusts nothing that the search computed."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from cnojax.neurodynamics.newton import finite
from cnojax.neurodynamics.scaling import Scaled

# The full check is dense in the variables, and the lighter one only in the constraints.
MOST_VARIABLES, FEW = 2000, 500
MAX_PIVOTS = 60


class FirstOrder(NamedTuple):
    """A problem about a point.

    Attributes:
        size, shift: Each variable's, and how far off it may be.
        values, slopes: Of f, g and h.
        slack: What that shift could change each constraint by.
    """

    size: Float[Array, " n"]
    shift: Float[Array, " n"]
    at_lower: Bool[Array, " n"]
    at_upper: Bool[Array, " n"]
    values: Float[Array, " 1+m"]
    slopes: Float[Array, "1+m n"]
    slack: Float[Array, " m"]
    is_inequality: Bool[np.ndarray, " m"]

    @classmethod
    def at(
        cls,
        x: Array,
        values: Callable,
        lower: Array,
        upper: Array,
        is_inequality: np.ndarray,
        reach: float = 0,
    ) -> "FirstOrder":
        """`reach` widens the shift, as a share of the size."""
        size = jnp.minimum(upper - lower, jnp.maximum(abs(x), 1))
        shift = jnp.where(
            size > 0, max(reach, nearness(x.dtype)) * size + 4 * jnp.finfo(x.dtype).eps * abs(x), 0
        )
        at_lower, at_upper, slopes = x - lower <= shift, upper - x <= shift, jax.jacrev(values)(x)
        # An infinite slope that presses a variable against its limit is held by that limit.
        is_pressed = (at_lower & (slopes[0] == jnp.inf)) | (at_upper & (slopes[0] == -jnp.inf)) | (size == 0)
        slopes = jnp.where(is_pressed, 0, slopes)
        return cls(size, shift, at_lower, at_upper, values(x), slopes, abs(slopes[1:]) @ shift, is_inequality)

    @property
    def active(self) -> Bool[Array, " m"]:
        return (self.values[1:] >= -self.slack) | ~self.is_inequality

    @property
    def is_large(self) -> bool:
        return self.size.size > FEW >= self.slack.size

    def cone(self) -> tuple[Array, Array, Array, Array]:
        """∇f; the normals of the constraints and then of the limits; which are active; which have a sign."""
        limits = jnp.diag(jnp.where(self.at_lower, -1, 1).astype(self.size.dtype))
        slopes = finite(self.slopes * self.size)
        active = jnp.concatenate([self.active, self.at_lower | self.at_upper])
        signed = jnp.concatenate([self.is_inequality, self.size > 0])
        return slopes[0], jnp.concatenate([slopes[1:].T, limits], axis=1), active, signed

    def multipliers(self) -> Float[Array, " m"]:
        if not self.slack.size:
            return self.slack
        if not self.is_large:
            return cancel(*self.cone())[0][: self.slack.size]
        slopes = jnp.where(self.at_lower | self.at_upper, 0, finite(self.slopes * self.size))
        return cancel(slopes[0], slopes[1:].T, self.active, self.is_inequality)[0]


def nearness(dtype: jnp.dtype) -> float:
    return max(1e-7, 500 * float(jnp.finfo(dtype).eps))


def is_kkt_point(problem: Scaled, x: Float[Array, " n"]) -> Bool[Array, ""]:
    """Whether, within a small shift of x, the constraints hold and multipliers of the right sign cancel ∇f.

    The shift is 1e-7 of a variable's size, and 1e-6 of ∇f may be left over; in float32, 6e-5 and 6e-4.
    """
    if x.size > MOST_VARIABLES and problem.is_inequality.size > FEW:
        return jnp.asarray(False)
    near = FirstOrder.at(x, problem.values, problem.lower, problem.upper, problem.is_inequality)
    holds = (problem.excess(near.values[1:]) <= near.slack).all()
    holds &= (x >= problem.lower).all() & (x <= problem.upper).all()
    is_sound = jnp.isfinite(near.values).all() & jnp.isfinite(near.slopes).all()
    weights = jnp.append(1, near.multipliers())
    curve = jax.vjp(jax.grad(lambda x: problem.values(x) @ weights), x)[1]
    is_level = (is_level_by_elements if near.is_large else is_level_as_a_whole)(near, weights, curve)
    return holds & is_sound & is_level


def is_level_by_elements(near: FirstOrder, weights: Array, curve: Callable) -> Bool[Array, ""]:
    """Each element of ∇L against what a far smaller shift could add, since a shift cannot suit them all."""
    signs = np.random.default_rng(0).choice([-1, 1], (4, near.size.size)).astype(weights.dtype)
    drift = abs(finite(jax.vmap(curve)(signs * near.shift)[0] * near.size)).max() / 10
    left, is_inside = weights @ near.slopes * near.size, ~(near.at_lower | near.at_upper)
    left = jnp.where((near.at_lower & (left > 0)) | (near.at_upper & (left < 0)), 0, left)
    inside = jnp.max(abs(near.slopes[0] * near.size), where=is_inside, initial=0)
    return abs(left).max() <= 10 * nearness(weights.dtype) * inside + drift


def is_level_as_a_whole(near: FirstOrder, weights: Array, curve: Callable) -> Bool[Array, ""]:
    eps, tiny = float(jnp.finfo(weights.dtype).eps), float(jnp.finfo(weights.dtype).tiny)
    (gradient, normals, active, signed), identity = near.cone(), jnp.eye(near.size.size, dtype=weights.dtype)
    # What is left is measured against the tolerance and against what the shift could add to ∇L, together.
    drift = finite(near.shift[:, None] * jax.vmap(curve)(identity)[0] * near.size)
    largest = jnp.maximum(jnp.maximum(abs(gradient).max(), abs(drift).max()), tiny**0.5)
    inside = jnp.max(abs(gradient), where=~(near.at_lower | near.at_upper), initial=0)
    is_tied = ((normals != 0) & active)[:, : near.slack.size].any(1)
    rounded = jnp.maximum(abs(gradient), jnp.max(abs(gradient), where=is_tied, initial=abs(drift).max()))
    allowed = (10 * nearness(weights.dtype) * inside + 16 * eps * rounded) / largest + eps**2
    ellipsoid = jnp.linalg.qr(jnp.concatenate([allowed * identity, drift / largest]), mode="r")
    whitened = solve_triangular(ellipsoid, jnp.column_stack([gradient / largest, normals]), trans="T")
    left = cancel(whitened[:, 0], whitened[:, 1:], active, signed)[1]
    return abs(left).max() <= 1


@jax.jit
def cancel(
    gradient: Float[Array, " n"], normals: Float[Array, "n k"], active: Array, signed: Array
) -> tuple[Float[Array, " k"], Float[Array, " n"]]:
    """Multipliers that make `gradient + normals @ multipliers` small, and that sum.

    Non-negative least squares by Lawson and Hanson's method, with many columns entering at once. Whether or
    not it ends at the least, a multiplier is 0 unless `active`, and not negative if `signed`, so a small sum
    is a proof.
    """
    peak = abs(normals).max(0)
    peak = jnp.where(peak > 0, peak, 1)
    normals, rounding = normals / peak, 4 * jnp.finfo(normals.dtype).eps * abs(gradient).max()

    def pivot(carry: tuple) -> tuple:
        used, before, _, pivots = carry
        columns = jnp.where(used, normals, 0)
        inverse = jnp.linalg.pinv(columns, rtol=10 * jnp.finfo(normals.dtype).eps)
        found = -inverse @ gradient
        found = jnp.where(used, found - inverse @ (gradient + columns @ found), 0)
        # Go towards them only until the first reaches 0, and drop that one.
        reach = jnp.where(signed & (found < 0), before / (before - found), jnp.inf)
        blocks = reach <= jnp.minimum(reach.min(), 1)
        found = before + jnp.minimum(reach.min(), 1) * (found - before)
        found = jnp.where(blocks | (signed & (found < 0)), 0, found)
        helps = active & ~used & ((gradient + columns @ found) @ normals < -rounding)
        wanted = jnp.where(blocks.any(), used & ~blocks, used | helps)
        return wanted, found, (wanted != used).any(), pivots + 1

    start = active, jnp.zeros_like(peak), True, jnp.int32(0)
    found = jax.lax.while_loop(lambda carry: carry[2] & (carry[3] < MAX_PIVOTS), pivot, start)[1]
    return found / peak, gradient + normals @ found
