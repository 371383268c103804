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
        return self._field(problem, state, jax.grad(self._lagrangian)(state.x, problem, state))

    def step(self, problem: Problem, state: NetworkState) -> NetworkState:
        """One Euler step."""
        return self._advance(state, self.field(problem, state))

    def trajectory(self, problem: Problem, state: NetworkState, steps: int) -> NetworkState:
        """The start and the state after each of `steps` steps, stacked on a new first axis."""
        return jax.lax.scan(lambda now, _: (self.step(problem, now), now), state, length=steps + 1)[1]

    def settle(self, problems: Problem, states: NetworkState) -> tuple[NetworkState, Int[Array, " lanes"]]:
        """Run a tile of networks, one in each lane of the last axis. Returns their states and step counts."""
        lanes = jax.tree.leaves(states)[0].shape[-1]

        def step_all(states: NetworkState) -> NetworkState:
            # Lanes are independent, so this is each one's own gradient. `vmap(grad)` would transpose them.
            slopes = jax.grad(lambda x: over_lanes(self._lagrangian)(x, problems, states).sum())(states.x)
            return self._advance(states, over_lanes(self._field)(problems, states, slopes))

        def speed(before: NetworkState, after: NetworkState) -> Float[Array, ""]:
            moves = jax.tree.map(lambda a, b: jnp.max(abs(a - b), initial=0), before, after)
            return jax.tree.reduce(jnp.maximum, moves) / self.step_size

        def advance(carry: tuple) -> tuple:
            taken, states, moving, steps = carry
            after = step_all(states)
            still_moving = moving & (over_lanes(speed)(states, after) > self.tolerance)
            return taken + 1, select(moving, after, states), still_moving, steps + moving

        if self.tolerance == 0:
            # A turn of the loop copies the state, so each takes two steps.
            _, states = jax.lax.while_loop(
                lambda carry: carry[0] + 2 <= self.max_steps,
                lambda carry: (carry[0] + 2, step_all(step_all(carry[1]))),
                (0, step_all(states) if self.max_steps % 2 else states),
            )
            return states, jnp.full(lanes, self.max_steps, jnp.int32)
        start = 0, states, jnp.ones(lanes, bool), jnp.zeros(lanes, jnp.int32)
        _, states, _, steps = jax.lax.while_loop(
            lambda carry: (carry[0] < self.max_steps) & carry[2].any(), advance, start
        )
        return states, steps

    def _lagrangian(self, x: PyTree, problem: Problem, state: NetworkState) -> Float[Array, ""]:
        return lagrangian(problem, x, state.lam, state.nu, self.alpha, self.beta)

    def _field(self, problem: Problem, state: NetworkState, slope: PyTree) -> NetworkState:
        """(4), given ∇L."""
        x = state.x
        return NetworkState(
            x=jax.tree.map(
                lambda x, scale, slope, lower, upper: project(x - scale * slope, lower, upper) - x,
                *(x, problem.step_scale(x), slope, *problem.box()),
            ),
            lam=jax.tree.map(
                lambda lam, g: jnp.maximum(lam + g, 0) - lam, state.lam, problem.inequalities(x)
            ),
            nu=problem.equalities(x),
        )

    def _advance(self, state: NetworkState, rates: NetworkState) -> NetworkState:
        return jax.tree.map(lambda v, rate: v + self.step_size * rate, state, rates)


def project(x: Array, lower: Array, upper: Array) -> Array:
    """The paper's P_Ω. `jnp.clip` takes several instructions more, to order NaN and signed zeros."""
    x = jnp.where(x < lower, lower, x)
    return jnp.where(x > upper, upper, x)
