"""The least value's derivative where variables rest on kinks of f, such as that of |x − a| at a.

To rest on a kink is to keep a constraint, k(x) = f(x + δ) − f(x − δ) = constant, whose slope is the jump in
that of f. With a multiplier t for each, the envelope theorem gives dV = ∂(f + μ·c + t·k)/∂θ dθ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cnojax.neurodynamics.newton import finite
from cnojax.neurodynamics.optimality import FirstOrder, cancel, nearness

# A search ends less sharply on a kink: x may be off by this share of its size, and ∇f by as much of its own.
REACH = 1e-3


class Kinks(NamedTuple):
    """Each variable's δ, which is 0 off a kink; μ; t; and whether they show a minimum on a kink."""

    offsets: Float[Array, " n"]
    multipliers: Float[Array, " m"]
    weights: Float[Array, " n"]
    hold: Bool[Array, ""]

    @classmethod
    def at(cls, values: Callable, x: Array, near: FirstOrder) -> "Kinks":
        is_inside = ~(near.at_lower | near.at_upper)
        offsets = jnp.where(is_inside, near.shift / 2, 0)
        points = x + jnp.array([-2, -1, 1, 2], x.dtype)[:, None, None] * jnp.diag(offsets)
        slopes = jax.vmap(jax.vmap(jax.grad(lambda x: values(x)[0])))(points) * near.size
        far_left, left, right, far_right = jnp.diagonal(slopes, axis1=1, axis2=2)
        # A smooth slope rises twice as much over twice the distance, and one that jumps no more.
        rise, noise = right - left, REACH * jnp.maximum(abs(left), abs(right))
        is_kinked = (rise > noise) & (far_right - far_left < 1.5 * rise)
        jumps = jnp.where(is_kinked, finite(slopes[2] - slopes[1]).T, 0)

        gradient, normals, active, signed = near.cone()
        found, left_over = cancel(
            gradient,
            jnp.concatenate([normals, jumps], axis=1),
            jnp.concatenate([active, is_kinked]),
            jnp.concatenate([signed, jnp.zeros_like(is_kinked)]),
        )
        weights = found[-x.size :]
        chosen = gradient + jumps @ weights
        is_between = ~is_kinked | ((chosen >= left - noise) & (chosen <= right + noise))
        drift = jnp.max(abs(far_right - far_left), where=is_inside & ~is_kinked, initial=0)
        allowed = REACH * abs(chosen).max() + drift + nearness(x.dtype) * abs(jumps).max()
        is_level = abs(left_over).max() <= allowed
        hold = is_kinked.any() & is_between.all() & is_level
        return cls(jnp.where(hold & is_kinked, offsets, 0), found[: near.slack.size], weights, hold)

    def lagrangian(self, values: Callable, x: Array) -> Float[Array, ""]:
        """f + μ·c + t·k."""
        ahead, behind = (jax.vmap(values)(x + jnp.diag(v))[:, 0] for v in (self.offsets, -self.offsets))
        return values(x) @ jnp.append(1, self.multipliers) + self.weights @ (ahead - behind)
