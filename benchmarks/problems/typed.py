"""A published problem, as its source prints it."""

from collections.abc import Callable, Sequence

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.neurodynamics import Problem


class Typed(Problem):
    """`formulas(*x)` gives f, the list of g and the list of h. `optimum` is for scoring only."""

    formulas: Callable = eqx.field(static=True)
    limits: tuple[tuple[float, float], ...] = eqx.field(static=True)
    optimum: float = eqx.field(static=True)

    def objective(self, x: Array) -> Array:
        return self.formulas(*x)[0]

    def inequalities(self, x: Array) -> Array:
        return jnp.array(self.formulas(*x)[1], x.dtype)

    def equalities(self, x: Array) -> Array:
        return jnp.array(self.formulas(*x)[2], x.dtype)

    def box(self) -> tuple[Array, Array]:
        lower, upper = jnp.array(self.limits, float).T
        return lower, upper


def published(optimum: float, limits: Sequence[tuple[float, float]]) -> Callable[[Callable], Typed]:
    return lambda formulas: Typed(formulas, tuple(limits), optimum)


def binary(*variables: Array) -> list[Array]:
    return [y * (1 - y) for y in variables]
