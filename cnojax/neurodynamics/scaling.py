"""A problem as one vector of variables, with f and each constraint divided by its own slope."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, PyTree

from cnojax.neurodynamics.lagrangian import MixedBinary, Problem, passed_on, slack_if_endless

PROBES = 16
SECANT = 0.01  # of a variable's span


def flat(tree: PyTree, dtype: jnp.dtype) -> Float[Array, " size"]:
    return ravel_pytree(tree)[0].astype(dtype)


def relaxation_of(problem: Problem, like: PyTree) -> tuple[Problem, Bool[Array, " n"] | None]:
    """Without y (1 − y) = 0; and which variables are binary, if the problem says."""
    if not isinstance(problem, MixedBinary):
        return problem, None
    masks = jax.tree.map(lambda v, mask: jnp.broadcast_to(mask, v.shape), like, problem.binary)
    return problem.relaxed, flat(masks, jnp.dtype(bool))


class Scaled(Problem):
    """The same minima as `problem`. x keeps its units, and so its precision; `step_scale` evens them out.

    Attributes:
        span: For each variable, the length that counts as 1.
        units: What f, each g and each h are divided by, in that order.
    """

    problem: Problem
    lower: Float[Array, " n"]
    upper: Float[Array, " n"]
    span: Float[Array, " n"]
    units: Float[Array, " 1+m"]
    unravel: Callable = eqx.field(static=True)
    inequality_count: int = eqx.field(static=True)

    def __getattr__(self, name: str) -> Any:
        return passed_on(self, "problem", name)

    @classmethod
    def of(cls, problem: Problem, like: PyTree) -> "Scaled":
        """The problem in a unit box, with its values as they are, for points such as `like`."""
        x, unravel = ravel_pytree(like)
        lower, upper = (
            flat(jax.tree.map(lambda v, limit: jnp.broadcast_to(limit, v.shape), like, limits), x.dtype)
            for limits in problem.box()
        )
        g, h = jax.eval_shape(
            lambda: (flat(problem.inequalities(like), x.dtype), flat(problem.equalities(like), x.dtype))
        )
        return cls(
            problem, lower, upper, upper - lower, jnp.ones(1 + g.size + h.size, x.dtype), unravel, g.size
        )

    @property
    def is_inequality(self) -> Bool[np.ndarray, " m"]:
        return np.arange(self.units.size - 1) < self.inequality_count

    def objective(self, x: Array) -> Float[Array, ""]:
        return flat(self.problem.objective(self.unravel(x)), x.dtype).reshape(()) / self.units[0]

    def inequalities(self, x: Array) -> Array:
        g = slack_if_endless(flat(self.problem.inequalities(self.unravel(x)), x.dtype))
        return g / self.units[1 : 1 + self.inequality_count]

    def equalities(self, x: Array) -> Array:
        return (
            flat(self.problem.equalities(self.unravel(x)), x.dtype) / self.units[1 + self.inequality_count :]
        )

    def box(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def step_scale(self, x: Array) -> Array:
        return self.span**2

    def values(self, x: Array) -> Float[Array, " 1+m"]:
        """f, g and h."""
        return jnp.concatenate([self.objective(x)[None], self.inequalities(x), self.equalities(x)])

    def excess(self, constraints: Float[Array, " m"]) -> Float[Array, " m"]:
        """By how much each constraint is broken."""
        return jnp.where(self.is_inequality, jnp.maximum(constraints, 0), abs(constraints))

    def holding(self, held: Bool[Array, " n"], x: Array) -> "Scaled":
        """With these variables fixed at x."""
        lower, upper = jnp.where(held, x, self.lower), jnp.where(held, x, self.upper)
        return dataclasses.replace(self, lower=lower, upper=upper, span=jnp.where(held, 0, self.span))

    def over_the_box(self) -> "Scaled":
        """Scaled by the slopes at points all over the box."""
        places = np.random.default_rng(0).uniform(size=(PROBES, self.span.size))
        return self._by_slopes_at(self.lower + places.astype(self.span.dtype) * (self.upper - self.lower))

    def around(self, x: Array) -> "Scaled":
        """Scaled by the slopes at x, which may be far from those elsewhere, and by the size of x."""
        width = self.upper - self.lower
        near = dataclasses.replace(self, span=jnp.clip(abs(x), 0.1 * jnp.minimum(width, 10), width))
        return near._by_slopes_at(jnp.broadcast_to(x, (PROBES, x.size)))

    def _by_slopes_at(self, points: Float[Array, "probes n"]) -> "Scaled":
        """Secants, unlike gradients, are not 0 at a minimum, and their geometric mean ignores a pole."""
        directions = np.random.default_rng(1).normal(size=points.shape).astype(points.dtype)
        ends = jnp.clip(points + SECANT * self.span * directions, self.lower, self.upper)
        here, there = jax.vmap(jax.vmap(self.values))(jnp.stack([points, ends]))
        logs = jnp.log(abs(there - here) / SECANT)
        usable = jnp.isfinite(logs)
        slopes = jnp.exp(jnp.where(usable, logs, 0).sum(0) / jnp.maximum(usable.sum(0), 1).astype(logs.dtype))
        return dataclasses.replace(self, units=jax.lax.stop_gradient(self.units * slopes))
