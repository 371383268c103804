"""What a search found, and how it ended."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from cnojax.neurodynamics.guide import BROKEN
from cnojax.neurodynamics.lagrangian import Problem
from cnojax.neurodynamics.optimality import is_kkt_point
from cnojax.neurodynamics.scaling import Scaled, flat, relaxation_of


class Outcome(eqx.Module):
    """The best point that Algorithm 1 found. `converged` and `violation` are None unless it was `checked`.

    Attributes:
        value: Its merit, which is f(x) if it is `feasible`.
        steps: Euler steps of the slowest network, summed over the rounds.
        history: With `record`, the best merit after each round, and NaN after the last.
        converged: Whether x is `feasible` and meets the KKT conditions. It need not be the global minimum.
        violation: The most by which x breaks a constraint, in that constraint's own units.
        accepted: What `feasible` returns.
        positions: With `record="positions"`, the swarm's before each round, as `[rounds, ..., networks]`.
    """

    x: PyTree
    value: Float[Array, "*cases"]
    rounds: Int[Array, "*cases"]
    steps: Int[Array, "*cases"]
    history: Float[Array, " rounds *cases"]
    converged: Bool[Array, "*cases"] | None = None
    violation: Float[Array, "*cases"] | None = None
    accepted: Bool[Array, "*cases"] | None = None
    positions: PyTree = None

    @property
    def feasible(self) -> Bool[Array, "*cases"]:
        """Whether f(x) is finite, `violation` is within the guide's tolerance, and the guide accepts x."""
        return self.value < BROKEN if self.accepted is None else self.accepted


def judge(problem: Problem, outcome: Outcome, tolerance: float) -> Outcome:
    """One problem's outcome, with the verdict on its point."""
    plain, x = Scaled.of(problem, outcome.x), flat(outcome.x, outcome.value.dtype)
    values = plain.values(x)
    objective, violation = values[0], jnp.max(plain.excess(values[1:]), initial=0)
    # A merit over `BROKEN` is the guide's refusal, unless f itself is that large.
    is_refused = ~(outcome.value < jnp.maximum(BROKEN, 2 * abs(objective)))
    accepted = (violation <= tolerance) & jnp.isfinite(objective) & ~is_refused
    # An accelerator, which is not asked to wait for the host, cannot refuse a traced box.
    is_searchable = (jnp.isfinite(plain.span) & (plain.span >= 0)).all()
    accepted &= is_searchable
    relaxed, binary = relaxation_of(problem, outcome.x)
    smooth = plain if binary is None else Scaled.of(relaxed, outcome.x).holding(binary, jnp.round(x))
    return dataclasses.replace(
        outcome,
        x=jax.tree.map(lambda v: jnp.where(is_searchable, v, jnp.nan), outcome.x),
        value=jnp.where(accepted, objective, jnp.where(is_searchable, outcome.value, jnp.inf)),
        converged=accepted & is_kkt_point(smooth, jax.lax.stop_gradient(x)),
        violation=violation,
        accepted=accepted,
    )
