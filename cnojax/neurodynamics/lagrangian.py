"""The paper's problem (1) and its augmented Lagrangian."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree


class Problem(eqx.Module):
    """Minimise f(x) subject to g(x) ≤ 0, h(x) = 0 and lower ≤ x ≤ upper: the paper's (1).

    Subclass it, with the data of one case as fields. x, g and h are arrays or pytrees of arrays.
    """

    @abc.abstractmethod
    def objective(self, x: PyTree) -> Float[Array, ""]:
        """f(x)."""

    @abc.abstractmethod
    def box(self) -> tuple[PyTree, PyTree]:
        """The finite lower and upper limits, each shaped like x."""

    def inequalities(self, x: PyTree) -> PyTree:
        """g(x); none by default."""
        return ()

    def equalities(self, x: PyTree) -> PyTree:
        """h(x); none by default."""
        return ()

    def step_scale(self, x: PyTree) -> PyTree:
        """A positive factor on each component of ∇L. It tames stiffness and moves no equilibrium."""
        return jax.tree.map(jnp.ones_like, x)

    def limit_point(self, x: PyTree) -> PyTree:
        """The point that a network which stopped at x stands for, since (4) keeps h = 0 only in the limit."""
        return x


class MixedBinary(Problem):
    """`relaxed`, with each variable y that `binary` marks held to 0 or 1 as in the paper: y (1 − y) = 0.

    Attributes:
        weight: On those equalities.
    """

    relaxed: Problem
    binary: PyTree
    weight: Any = 1.0

    def __getattr__(self, name: str) -> Any:
        return passed_on(self, "relaxed", name)

    def objective(self, x: PyTree) -> Float[Array, ""]:
        return self.relaxed.objective(x)

    def box(self) -> tuple[PyTree, PyTree]:
        return self.relaxed.box()

    def inequalities(self, x: PyTree) -> PyTree:
        return self.relaxed.inequalities(x)

    def equalities(self, x: PyTree) -> PyTree:
        fractions = jax.tree.map(
            lambda y, mask: jnp.where(mask, self.weight * y * (1 - y), 0), x, self.binary
        )
        return self.relaxed.equalities(x), fractions

    def step_scale(self, x: PyTree) -> PyTree:
        return self.relaxed.step_scale(x)

    def limit_point(self, x: PyTree) -> PyTree:
        rounded = jax.tree.map(lambda y, mask: jnp.where(mask, jnp.round(y), y), x, self.binary)
        return self.relaxed.limit_point(rounded)


def slack_if_endless(g: Array) -> Array:
    """An inequality with an infinite limit is no constraint. As −∞ it would give NaN times its multiplier."""
    return jnp.where(g == -jnp.inf, -1, g)


def passed_on(wrapper: Problem, inner: str, name: str) -> Any:
    """A field or method of the problem that another wraps, so that a network can read its own problem."""
    if name.startswith("__") or inner not in vars(wrapper):
        raise AttributeError(name)
    return getattr(vars(wrapper)[inner], name)


class Tile(Problem):
    """Independent problems, one in each lane of the last axis, as one problem whose f is the sum of theirs.

    Its network is their networks side by side.
    """

    problems: Problem
    lanes: int = eqx.field(static=True)  # a problem need hold no array to count them by

    def each(self, method: str, *x: PyTree) -> Any:
        def of_one(problem: Problem, *x: PyTree) -> Any:
            return getattr(problem, method)(*x)

        return jax.vmap(of_one, in_axes=-1, out_axes=-1, axis_size=self.lanes)(self.problems, *x)

    def objective(self, x: PyTree) -> Float[Array, ""]:
        return self.each("objective", x).sum()

    def box(self) -> tuple[PyTree, PyTree]:
        return self.each("box")

    def inequalities(self, x: PyTree) -> PyTree:
        return self.each("inequalities", x)

    def equalities(self, x: PyTree) -> PyTree:
        return self.each("equalities", x)

    def step_scale(self, x: PyTree) -> PyTree:
        return self.each("step_scale", x)


def lagrangian(
    problem: Problem, x: PyTree, lam: PyTree, nu: PyTree, alpha: float, beta: float
) -> Float[Array, ""]:
    """L = f + λ·g + ν·h + (α/2) Σ λⱼ gⱼ² + (β/2) ‖h‖², whose gradient in x is the one inside (4)."""
    terms = (
        jax.tree.map(lambda lam, g: lam * g + alpha / 2 * lam * g**2, lam, problem.inequalities(x)),
        jax.tree.map(lambda nu, h: nu * h + beta / 2 * h**2, nu, problem.equalities(x)),
    )
    return problem.objective(x) + sum(jnp.sum(term) for term in jax.tree.leaves(terms))


def copies_of(tree: PyTree, networks: int) -> PyTree:
    """The same for each network, on a new last axis."""
    return jax.tree.map(
        lambda v: jnp.broadcast_to(jnp.asarray(v)[..., None], (*jnp.shape(v), networks)), tree
    )


def float_of(problem: Problem) -> jnp.dtype:
    return jnp.result_type(float, *jax.tree.leaves(problem.box()))
