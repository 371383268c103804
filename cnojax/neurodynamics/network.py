"""The paper's projection network (4), integrated by Euler steps."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from cnojax.neurodynamics.lagrangian import Problem, lagrangian
from cnojax.neurodynamics.lanes import over_lanes, select


class NetworkState(eqx.Module):
    """The neurons: x, the multipliers λ of g (`lam`) and the multipliers ν of h (`nu`)."""

    x: PyTree
    lam: PyTree
    nu: PyTree


class ProjectionNetwork(eqx.Module):
    """Seeks a local minimum by Euler steps of the paper's (4):

        dx/dt = clip(x − ∇L, lower, upper) − x
        dλ/dt = max(λ + g(x), 0) − λ
        dν/dt = h(x)

    Time is in units of ε. The network is at rest exactly at the KKT points.

    Attributes:
        step_size: At most 1, so that a step mixes two points of the box and stays inside it.
        alpha, beta: The penalties α on g and β on h. Keep α under 1 / |g|, where λ(1 + α g) changes sign.
            Raise β if the state circles instead of settling; lower it, or the step size, if it jumps about.
        max_steps: The most Euler steps towards one equilibrium.
        tolerance: A network stops when no neuron moves faster. At 0 it takes every step and skips the test.
    """

    step_size: float = 0.02
    alpha: float = 1.0
    beta: float = 10.0
    max_steps: int = 5000
    tolerance: float = 1e-6

    def init(self, problem: Problem, guess: PyTree) -> NetworkState:
        """The state at `guess`, moved into the box, with zero multipliers."""
        x = jax.tree.map(jnp.clip, guess, *problem.box())
        lam, nu = jax.tree.map(jnp.zeros_like, (problem.inequalities(x), problem.equalities(x)))
        return NetworkState(x, lam, nu)

    def field(self, problem: Problem, state: NetworkState) -> NetworkState:
        """The right-hand side of (4)."""
        x = state.x
        slope = jax.grad(lagrangian, argnums=1)(problem, x, state.lam, state.nu, self.alpha, self.beta)
        return NetworkState(
            x=jax.tree.map(
                lambda x, scale, slope, lower, upper: jnp.clip(x - scale * slope, lower, upper) - x,
                *(x, problem.step_scale(x), slope, *problem.box()),
            ),
            lam=jax.tree.map(
                lambda lam, g: jnp.maximum(lam + g, 0) - lam, state.lam, problem.inequalities(x)
            ),
            nu=problem.equalities(x),
        )

    def step(self, problem: Problem, state: NetworkState) -> NetworkState:
        """One Euler step."""
        return jax.tree.map(lambda v, rate: v + self.step_size * rate, state, self.field(problem, state))

    def trajectory(self, problem: Problem, state: NetworkState, steps: int) -> NetworkState:
        """The start and the state after each of `steps` steps, stacked on a new first axis."""
        return jax.lax.scan(lambda now, _: (self.step(problem, now), now), state, length=steps + 1)[1]

    def settle(self, problems: Problem, states: NetworkState) -> tuple[NetworkState, Int[Array, " lanes"]]:
        """Run a tile of networks, one in each lane of the last axis. Returns their states and step counts."""

        def speed(before: NetworkState, after: NetworkState) -> Float[Array, ""]:
            moves = jax.tree.map(lambda a, b: jnp.max(abs(a - b), initial=0), before, after)
            return jax.tree.reduce(jnp.maximum, moves) / self.step_size

        def advance(carry: tuple) -> tuple:
            taken, states, moving, steps = carry
            after = over_lanes(self.step)(problems, states)
            if self.tolerance == 0:
                return taken + 1, after, moving, steps
            still_moving = moving & (over_lanes(speed)(states, after) > self.tolerance)
            return taken + 1, select(moving, after, states), still_moving, steps + moving

        def unsettled(carry: tuple) -> Array:
            taken, _, moving, _ = carry
            return (taken < self.max_steps) & (self.tolerance == 0 or moving.any())

        lanes = jax.tree.leaves(states)[0].shape[-1]
        steps = jnp.full(lanes, 0 if self.tolerance else self.max_steps, jnp.int32)
        _, states, _, steps = jax.lax.while_loop(
            unsettled, advance, (0, states, jnp.ones(lanes, bool), steps)
        )
        return states, steps
