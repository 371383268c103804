"""Whether a point meets the KKT conditions. The check trusts nothing that the search computed."""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from cnojax.neurodynamics.newton import finite
from cnojax.neurodynamics.scaling import Scaled

MOST_VARIABLES = 2000  # the check is dense
MAX_PIVOTS = 60


def is_kkt_point(problem: Scaled, x: Float[Array, " n"]) -> Bool[Array, ""]:
    """Whether, within a small shift of x, the constraints hold and multipliers of the right sign cancel ∇f.

    The shift is 1e-7 of a variable's size, and 1e-6 of ∇f may be left over; in float32, 6e-5 and 6e-4.
    """
    if x.size > MOST_VARIABLES:
        return jnp.asarray(False)
    eps, tiny = float(jnp.finfo(x.dtype).eps), float(jnp.finfo(x.dtype).tiny)
    nearness = max(1e-7, 500 * eps)
    size = jnp.minimum(problem.upper - problem.lower, jnp.maximum(abs(x), 1))
    shift = jnp.where(size > 0, nearness * size + 4 * eps * abs(x), 0)
    at_lower, at_upper = x - problem.lower <= shift, problem.upper - x <= shift

    values, slopes = problem.values(x), jax.jacrev(problem.values)(x)
    # An infinite slope that presses a variable against its limit is held by that limit.
    is_pressed = (at_lower & (slopes[0] == jnp.inf)) | (at_upper & (slopes[0] == -jnp.inf)) | (size == 0)
    slopes = jnp.where(is_pressed, 0, slopes)
    slack = abs(slopes[1:]) @ shift
    holds = (
        (problem.excess(values[1:]) <= slack).all() & (x >= problem.lower).all() & (x <= problem.upper).all()
    )
    is_sound = jnp.isfinite(values).all() & jnp.isfinite(slopes).all()

    gradient, limits = finite(slopes[0] * size), jnp.diag(jnp.where(at_lower, -1, 1).astype(x.dtype))
    normals = jnp.concatenate([finite(slopes[1:] * size).T, limits], axis=1)
    active = jnp.concatenate([values[1:] >= -slack, at_lower | at_upper])
    signed = jnp.concatenate([problem.is_inequality, size > 0])
    multipliers = cancel(gradient, normals, active, signed)[0][: slack.size]

    # What is left is measured against the tolerance and against what the shift could add to ∇L, together.
    hessian = jax.jacrev(jax.grad(lambda x: problem.values(x) @ jnp.append(1, multipliers)))(x)
    drift = finite(shift[:, None] * hessian * size)
    largest = jnp.maximum(jnp.maximum(abs(gradient).max(), abs(drift).max()), tiny**0.5)
    inside = jnp.max(abs(gradient), where=~(at_lower | at_upper), initial=0)
    is_tied = ((normals != 0) & active)[:, : slack.size].any(1)
    rounded = jnp.maximum(abs(gradient), jnp.max(abs(gradient), where=is_tied, initial=abs(drift).max()))
    allowed = (10 * nearness * inside + 16 * eps * rounded) / largest + eps**2
    ellipsoid = jnp.linalg.qr(jnp.concatenate([allowed * abs(limits), drift / largest]), mode="r")
    whitened = solve_triangular(ellipsoid, jnp.column_stack([gradient / largest, normals]), trans="T")
    left = cancel(whitened[:, 0], whitened[:, 1:], active, signed)[1]
    return holds & is_sound & (abs(left).max() <= 1)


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
