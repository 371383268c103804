"""What Algorithm 1 may be told about a kind of problem: where to start, and how to judge an equilibrium."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from cnojax.backends.lanes import over_lanes
from cnojax.neurodynamics.lagrangian import Problem, Tile
from cnojax.neurodynamics.network import NetworkState

# A point that breaks a constraint ranks last, by how much it breaks it, so the swarm keeps a direction.
BROKEN = 1e12
# Where the default guide ranks such a point, since a caller's f may itself be over `BROKEN`.
LAST = 1e30


class Guide(eqx.Module):
    """What Algorithm 1 may be told about a kind of problem. The defaults know nothing.

    Every array that a method takes or returns has one network in each lane of its last axis. `noise` is
    shaped like x and uniform in [0, 1), and `member` is each network's number within its case.

    Attributes:
        tolerance: How far an equilibrium may break a constraint and still count, in the constraint's units.
    """

    tolerance: float = 1e-4

    def start(self, problems: Any, noise: PyTree, member: Int[Array, " lanes"]) -> PyTree:
        """The first round's positions: by default anywhere in the box."""
        lower, upper = Tile(problems, member.size).box()
        return jax.tree.map(lambda u, low, high: low + u * (high - low), noise, lower, upper)

    def launch(self, problems: Any, states: NetworkState, noise: PyTree, first: Array) -> NetworkState:
        """Perturbs the positions and sets the multipliers, which come as zeros, before integration."""
        return states

    def finish(self, problems: Any, x: PyTree) -> tuple[PyTree, Float[Array, " lanes"]]:
        """The point that each equilibrium stands for, and its merit: f, or over `BROKEN` if infeasible."""

        def merit(problem: Problem, x: PyTree) -> Float[Array, ""]:
            excess = (problem.inequalities(x), jax.tree.map(abs, problem.equalities(x)))
            worst = jax.tree.reduce(lambda worst, v: jnp.maximum(worst, jnp.max(v, initial=0)), excess, 0.0)
            value = jnp.reshape(problem.objective(x), ())
            ranked = jnp.where(worst <= self.tolerance, value, LAST * (1 + jnp.log1p(worst)))
            return jnp.where(jnp.isfinite(value), ranked, jnp.inf)

        x = over_lanes(lambda problem, x: problem.limit_point(x))(problems, x)
        return x, over_lanes(merit)(problems, x)
