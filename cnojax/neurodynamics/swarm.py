"""The paper's particle swarm rule (5), which repositions the networks between rounds."""

import equinox as eqx
import jax
from jaxtyping import ArrayLike, PyTree


class SwarmRule(eqx.Module):
    """The paper's (5), with its weights as the defaults:

        v ← c₀ v + c₁ r₁ (own best − x) + c₂ r₂ (group best − x)
        x ← x + v

    where c₀ is `inertia`, c₁ is `cognitive`, c₂ is `social`, and r₁ and r₂ are random in [0, 1].
    """

    inertia: float = 1.0
    cognitive: float = 0.5
    social: float = 0.5

    @eqx.filter_jit
    def step(
        self, x: PyTree, velocity: PyTree, own_best: PyTree, group_best: PyTree, r1: ArrayLike, r2: ArrayLike
    ) -> tuple[PyTree, PyTree]:
        """The next position and velocity."""
        velocity = jax.tree.map(
            lambda x, v, own, group: (
                self.inertia * v + self.cognitive * r1 * (own - x) + self.social * r2 * (group - x)
            ),
            *(x, velocity, own_best, group_best),
        )
        return jax.tree.map(lambda x, v: x + v, x, velocity), velocity


def first_velocity(noise: PyTree, lower: PyTree, upper: PyTree) -> PyTree:
    """Up to half the width of the box, either way."""
    return jax.tree.map(lambda u, low, high: (u - 0.5) * (high - low), noise, lower, upper)
