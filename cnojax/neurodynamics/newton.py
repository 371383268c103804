"""The local finish: from near an equilibrium to the KKT point itself, by the method of multipliers.

Damped Newton steps minimise, inside the box,

    φ = f + μ·r + (ρ/2) ‖r‖²,    r = max(g, −μ/ρ) for an inequality and h for an equality

and whenever φ is near its least, μ ← μ + ρ r.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from cnojax.neurodynamics.scaling import Scaled

MAX_STEPS = 200
IDLE_STEPS = 4  # in a row, which end the finish
FIRST_PENALTY, FIRST_DAMPING, LEAST_DAMPING = 100.0, 0.01, 1e-20
LENGTHS = np.array([1, 2, *0.5 ** np.arange(1, 6), *0.25 ** np.arange(3, 8)])  # tried along each step
MOST_DENSE = 150  # variables; past it, conjugate gradients take the place of a Hessian
CG_STEPS = 50
MAX_SOLVES = 16  # for one step


class Iterate(NamedTuple):
    x: Float[Array, " n"]
    multipliers: Float[Array, " m"]
    penalty: Float[Array, ""]
    damping: Float[Array, ""]
    residual: Float[Array, ""]  # the largest |r| when the multipliers last moved
    moved: Float[Array, ""]
    idle: Int[Array, ""]
    steps: Int[Array, ""]


def resolution(dtype: jnp.dtype) -> float:
    """How closely a scaled constraint can be met."""
    return max(1e-12, 4 * float(jnp.finfo(dtype).eps))


def augmented_lagrangian(
    problem: Scaled, x: Array, mu: Array, rho: ArrayLike, margin: float = 0
) -> tuple[Float[Array, ""], Float[Array, " m"]]:
    """φ and r, with each inequality tightened by `margin`."""
    values = problem.values(x)
    r = values[1:] + margin * problem.is_inequality.astype(x.dtype)
    r = jnp.where(problem.is_inequality & (r < -mu / rho), -mu / rho, r)
    return values[0] + mu @ r + rho / 2 * r @ r, r


def finish(problem: Scaled, x: Array, multipliers: Array) -> Array:
    numbers = (jnp.asarray(v, x.dtype) for v in (FIRST_PENALTY, FIRST_DAMPING, jnp.inf, jnp.inf))
    idle = jnp.int32(IDLE_STEPS) * (problem.span == 0).all()
    return jax.lax.while_loop(
        lambda now: (now.idle < IDLE_STEPS) & (now.steps < MAX_STEPS),
        lambda now: advance(problem, now),
        Iterate(x, multipliers, *numbers, idle, jnp.int32(0)),
    ).x


def advance(problem: Scaled, now: Iterate) -> Iterate:
    """One Newton step and, if it is due, one move of the multipliers."""
    x, mu, rho, span = now.x, now.multipliers, now.penalty, problem.span
    eps, tight = float(jnp.finfo(x.dtype).eps), resolution(x.dtype)

    def merit(x: Array) -> tuple[Array, Array]:
        # Aim just inside each inequality, so that rounding does not break it.
        return augmented_lagrangian(problem, x, mu, rho, tight)

    # Reverse over reverse, so that a function with a `custom_vjp` has a curvature too.
    slope, pull_back = jax.vjp(lambda x: jax.grad(merit, has_aux=True)(x)[0], x)
    slope = jnp.nan_to_num(span * slope, posinf=1 / eps, neginf=-1 / eps)
    per_span = 1 / jnp.where(span > 0, span, 1)
    room = (problem.lower - x) * per_span, (problem.upper - x) * per_span
    step, damping = newton_step(slope, lambda v: span * pull_back(span * v)[0], room, now.damping)

    lengths = jnp.asarray([*LENGTHS, 0], x.dtype)
    trials = jnp.clip(x + lengths[:, None] * span * step, problem.lower, problem.upper)
    on_limit = (lengths[:, None] >= 1) & (step != 0)
    trials = jnp.where(on_limit & (step <= room[0]), problem.lower, trials)
    trials = jnp.where(on_limit & (step >= room[1]), problem.upper, trials)
    merits, residuals = jax.vmap(merit)(trials)
    merits = jnp.where(jnp.isfinite(merits), merits, jnp.inf)
    rounding = 4 * eps * (1 + abs(merits[-1]) + abs(mu).sum())
    # Where rounding hides what a step gains, trust the gradient and take the whole of it.
    best = jnp.where(merits[0] < merits.min() + rounding, 0, merits.argmin())
    best = jnp.where(jnp.isfinite(merits[best]), best, len(LENGTHS))
    length, r, gained = lengths[best], residuals[best], merits[-1] - merits[best] > rounding

    promised = abs(slope @ step)
    curvature = promised / jnp.maximum(step @ step, eps**2)
    stiffer = jnp.maximum(damping, 0.01 * curvature) / jnp.maximum(length, 1e-3)
    damping = jnp.where(length >= 1, damping / 10, jnp.where(length > 0.2, damping, stiffer))

    residual = jnp.max(abs(r), initial=0)
    is_due = (promised <= 0.1 * rho * r @ r) | ~gained
    is_slow = is_due & (residual > tight) & (residual > 0.1 * now.residual)
    at_most = rho >= 0.01 * eps**-0.9
    is_stuck = is_due & at_most & (residual > tight) & (residual > 0.9 * now.residual)

    moved = jnp.max(abs(trials[best] - x) * per_span)
    is_still = ~gained & ((moved <= tight) | (moved > 0.9 * now.moved)) & ~(residual > tight)
    return Iterate(
        x=trials[best],
        multipliers=jnp.where(is_due, mu + rho * r, mu),
        penalty=jnp.where(is_slow & ~at_most, 10 * rho, rho),
        damping=jnp.clip(damping, LEAST_DAMPING, 1 / eps),
        residual=jnp.where(is_due, residual, now.residual),
        moved=moved,
        idle=jnp.where(is_still | is_stuck, now.idle + 1, jnp.where(gained & ~at_most, 0, now.idle)),
        steps=now.steps + 1,
    )


def newton_step(
    slope: Array, curve: Callable, room: tuple[Array, Array], damping: Array
) -> tuple[Array, Array]:
    """Solves (H + damping) step = −slope, where `curve(v)` is H v; and returns the damping that it took.

    A variable that would leave its `room` is held at that limit, and the others are solved for again.
    """
    hessian = (
        finite(jax.vmap(curve)(jnp.eye(slope.size, dtype=slope.dtype))) if slope.size <= MOST_DENSE else None
    )

    def solve(held: Bool[Array, " n"], step: Array, damping: Array) -> Array:
        if hessian is None:
            target = jnp.where(held, 0, -slope - finite(curve(step)))
            free = cg(
                lambda v: jnp.where(held, 0, curve(jnp.where(held, 0, v))) + damping * v,
                target,
                maxiter=CG_STEPS,
            )[0]
            return jnp.where(free @ target >= 0, free, jnp.nan)
        matrix = jnp.where(held | held[:, None], 0, hessian) + jnp.diag(jnp.where(held, 1, damping))
        return cho_solve((jnp.linalg.cholesky(matrix), True), jnp.where(held, 0, -slope - hessian @ step))

    def again(carry: tuple) -> tuple:
        held, step, damping, solves, _ = carry
        kept = jnp.where(held, step, 0)
        wanted = jnp.where(held, step, solve(held, kept, damping))
        is_convex = jnp.isfinite(wanted).all()
        leaves = is_convex & ((wanted < room[0]) | (wanted > room[1]))
        step = jnp.where(is_convex, jnp.clip(wanted, *room), step)
        damping = jnp.where(is_convex, damping, jnp.maximum(10 * damping, 1e-8))
        return held | leaves, step, damping, solves + 1, ~is_convex | leaves.any()

    held = ((room[0] >= 0) & (slope >= 0)) | ((room[1] <= 0) & (slope <= 0))
    start = held, jnp.zeros_like(slope), damping, jnp.int32(0), True
    return jax.lax.while_loop(lambda carry: carry[4] & (carry[3] < MAX_SOLVES), again, start)[1:3]


def finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)
