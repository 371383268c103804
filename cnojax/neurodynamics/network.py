"""The paper's projection network (4), integrated by Euler steps."""

import copy
import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

from cnojax.backends import fusion_barrier, iterate
from cnojax.backends.lanes import over_lanes, select
from cnojax.neurodynamics.lagrangian import Problem, Tile, lagrangian


class NetworkState(eqx.Module):
    """The neurons: x, the multipliers λ of g (`lam`) and the multipliers ν of h (`nu`).

    A network with further neurons, such as a momentum, returns a subclass from its `init`.
    """

    x: PyTree
    lam: PyTree
    nu: PyTree


class ProjectionNetwork(eqx.Module):
    """Seeks a local minimum by Euler steps of the paper's (4):

        dx/dt = clip(x − ∇L, lower, upper) − x
        dλ/dt = max(λ + g(x), 0) − λ
        dν/dt = h(x)

    Time is in units of ε. The network is at rest exactly at the KKT points. For a variant, override `field`
    for other dynamics, `step` for another integrator, or `init` for further neurons.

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
        """The right-hand side of (4). Any further neurons are at rest."""
        x, lam, nu = state.x, state.lam, state.nu
        slope = jax.grad(lagrangian, argnums=1)(problem, x, lam, nu, self.alpha, self.beta)
        return with_neurons(
            jax.tree.map(jnp.zeros_like, state),
            x=jax.tree.map(
                lambda x, scale, slope, lower, upper: project(x - scale * slope, lower, upper) - x,
                *(x, problem.step_scale(x), slope, *problem.box()),
            ),
            lam=jax.tree.map(lambda lam, g: jnp.maximum(lam + g, 0) - lam, lam, problem.inequalities(x)),
            nu=problem.equalities(x),
        )

    def step(self, problem: Problem, state: NetworkState) -> NetworkState:
        """One Euler step."""
        return jax.tree.map(lambda v, rate: v + self.step_size * rate, state, self.field(problem, state))

    def trajectory(self, problem: Problem, state: NetworkState, steps: int) -> NetworkState:
        """The start and the state after each of `steps` steps, stacked on a new first axis."""
        return jax.lax.scan(lambda now, _: (self.step(problem, now), now), state, length=steps + 1)[1]

    def equilibrium(self, problem: Problem, state: NetworkState) -> tuple[NetworkState, Int[Array, ""]]:
        """Where one network comes to rest, or stands after `max_steps`; and the steps that it took."""
        return self._to_rest(functools.partial(self.step, problem), self._is_moving, state, ())

    def settle(self, problems: Problem, states: NetworkState) -> tuple[NetworkState, Int[Array, " lanes"]]:
        """`equilibrium` for a tile of networks, one in each lane of the last axis."""
        if type(self) is not ProjectionNetwork:  # a variant sees its own problem, and not a tile
            return over_lanes(self.equilibrium)(problems, states)
        lanes = jax.tree.leaves(states)[0].shape[-1]

        def step(states: NetworkState) -> NetworkState:
            return fusion_barrier(self.step(Tile(problems, lanes), states))

        if self.tolerance == 0:
            states = iterate(step, states, self.max_steps)
            return states, jnp.full(lanes, self.max_steps, jnp.int32)
        return self._to_rest(step, over_lanes(self._is_moving), states, (lanes,))

    def _to_rest(
        self, step: Callable, is_moving: Callable, states: NetworkState, lanes: tuple[int, ...]
    ) -> tuple[NetworkState, Int[Array, " *lanes"]]:
        def advance(carry: tuple) -> tuple:
            before, steps, moving = carry
            after = step(before)
            still_moving = moving & (is_moving(before, after) | (self.tolerance == 0))
            return select(moving, after, before), steps + moving, still_moving

        start = states, jnp.zeros(lanes, jnp.int32), jnp.ones(lanes, bool)
        return jax.lax.while_loop(lambda c: (c[1].max() < self.max_steps) & c[2].any(), advance, start)[:2]

    def _is_moving(self, before: NetworkState, after: NetworkState) -> Bool[Array, ""]:
        before, after = eqx.filter((before, after), eqx.is_inexact_array)
        moves = jax.tree.map(lambda a, b: jnp.max(abs(a - b), initial=0), before, after)
        return jax.tree.reduce(jnp.maximum, moves) > self.tolerance * self.step_size


def with_neurons(state: NetworkState, x: PyTree, lam: PyTree, nu: PyTree) -> NetworkState:
    """The same kind of state, whatever its `__init__` takes."""
    state = copy.copy(state)
    vars(state).update(x=x, lam=lam, nu=nu)
    return state


def project(x: Array, lower: Array, upper: Array) -> Array:
    """The paper's P_Ω. `jnp.clip` takes several instructions more, to order NaN and signed zeros."""
    x = jnp.where(x < lower, lower, x)
    return jnp.where(x > upper, upper, x)
