"""The paper's Algorithm 1: networks search side by side, and the swarm rule repositions them."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from cnojax.neurodynamics.lagrangian import Problem
from cnojax.neurodynamics.lanes import cast, count_before, dequeue, over_lanes, put, queue_of, select, take
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.noise import stream_of, uniform
from cnojax.neurodynamics.swarm import SwarmRule

# A point that breaks a constraint ranks last, by how much it breaks it, so the swarm keeps a direction.
BROKEN = 1e12
# A smaller relative gain is rounding, and does not renew the patience.
PROGRESS = 1e-9
FAR = 5e-3  # relatively, from a case's target


def boxes_of(problems: Problem, lanes: int) -> tuple[PyTree, PyTree]:
    """Each lane's box. The lanes are counted out, since a problem need hold no array."""
    return jax.vmap(lambda problem: problem.box(), in_axes=-1, out_axes=-1, axis_size=lanes)(problems)


class Guide(eqx.Module):
    """What Algorithm 1 may be told about a kind of problem. The defaults know nothing.

    Every array that a method takes or returns has one network in each lane of its last axis. `noise` is
    shaped like x and uniform in [0, 1), and `member` is each network's number within its case.

    Attributes:
        tolerance: How far an equilibrium may break a constraint and still count.
    """

    tolerance: float = 1e-4

    def start(self, problems: Any, noise: PyTree, member: Int[Array, " lanes"]) -> PyTree:
        """The first round's positions: by default anywhere in the box."""
        lower, upper = boxes_of(problems, member.size)
        return jax.tree.map(lambda u, low, high: low + u * (high - low), noise, lower, upper)

    def launch(self, problems: Any, states: NetworkState, noise: PyTree, first: Array) -> NetworkState:
        """A last word on the states that a round starts from: the positions, with zero multipliers."""
        return states

    def finish(self, problems: Any, x: PyTree) -> tuple[PyTree, Float[Array, " lanes"]]:
        """The point that each equilibrium stands for, and its merit: f, or over `BROKEN` if infeasible."""

        def merit(problem: Problem, x: PyTree) -> Float[Array, ""]:
            excess = (problem.inequalities(x), jax.tree.map(abs, problem.equalities(x)))
            worst = jax.tree.reduce(lambda worst, v: jnp.maximum(worst, jnp.max(v, initial=0)), excess, 0.0)
            return jnp.where(worst <= self.tolerance, problem.objective(x), BROKEN * (1 + worst))

        return x, over_lanes(merit)(problems, x)


class Outcome(eqx.Module):
    """The best point that Algorithm 1 found.

    Attributes:
        value: Its merit, which is f(x) if it is `feasible`.
        steps: Euler steps of the slowest network, summed over the rounds.
        history: With `record`, the best merit after each round, and NaN after the last.
    """

    x: PyTree
    value: Float[Array, "*cases"]
    rounds: Int[Array, "*cases"]
    steps: Int[Array, "*cases"]
    history: Float[Array, " rounds *cases"]

    @property
    def feasible(self) -> Bool[Array, "*cases"]:
        return self.value < BROKEN


class Swarm(eqx.Module):
    """The cases under way. Arrays end in `[networks, slots]`, or in `[slots]` for a whole case."""

    case: Int[Array, " slots"]
    position: PyTree
    velocity: PyTree
    own_best: PyTree
    own_value: Float[Array, "networks slots"]
    best: Outcome
    stalled: Int[Array, " slots"]


class Collaboration(eqx.Module):
    """Algorithm 1.

    Attributes:
        networks: N, the networks that search each case.
        patience: M. A case ends after more than this many rounds in a row without a gain.
        persistence: Further idle rounds for a case that is still far above its target.
        max_rounds: A case ends after this many rounds in any event.
        lanes: About how many networks run at once. Memory follows this, not the number of cases.
        precision: The float type of the Euler steps, if not that of the problem.
        record: Whether to fill `Outcome.history`.
    """

    network: ProjectionNetwork = ProjectionNetwork()
    rule: SwarmRule = SwarmRule()
    guide: Guide = Guide()
    networks: int = 10
    patience: int = 10
    persistence: int = 0
    max_rounds: int = 200
    lanes: int = 128
    precision: Any = None
    record: bool = False

    @eqx.filter_jit
    def minimise(self, problem: Problem, key: PRNGKeyArray) -> Outcome:
        """Search one problem."""
        problems = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], problem)
        return jax.tree.map(lambda leaf: leaf[..., 0], self.minimise_batch(problems, key[None]))

    def minimise_batch(
        self,
        problems: Problem,
        keys: PRNGKeyArray,
        wanted: Bool[Array, " cases"] | None = None,
        target: Float[Array, " cases"] | None = None,
    ) -> Outcome:
        """Search many problems, stacked on the last axis of every array, as is the result.

        A tile has a few slots, each with the networks of one case. Between rounds a finished case gives
        its slot to the next, so that none waits for the slowest.

        Args:
            keys: One for each case. Nothing else is random, so a result does not depend on the batch.
            wanted: The cases to search; the rest get an infinite value.
            target: A case ends as soon as its value is this low.
        """
        (cases,) = keys.shape
        queue = queue_of(jnp.ones(cases, bool) if wanted is None else wanted)
        # A power of two fills whole vector registers.
        slots = min(cases, 1 << max(1, self.lanes // self.networks).bit_length() - 1)

        def one_round(carry: tuple) -> tuple:
            swarm, admitted, results = carry
            fresh = swarm.case == cases
            case = jnp.where(fresh, dequeue(queue, admitted + count_before(fresh)), swarm.case)
            swarm = select(fresh, self._empty_swarm(problems, slots, cases), swarm)
            swarm = self._round(take(problems, case), take(keys, case), swarm)
            done, patience = swarm.best.rounds >= self.max_rounds, self.patience
            if target is not None:
                above = swarm.best.value - take(target, case)
                done |= above <= 0
                patience += self.persistence * (above > FAR * abs(swarm.best.value))
            done |= swarm.stalled > patience
            results = put(results, jnp.where(done, case, cases), swarm.best)
            swarm = eqx.tree_at(lambda s: s.case, swarm, jnp.where(done, cases, case))
            return swarm, admitted + fresh.sum(dtype=jnp.int32), results

        def unfinished(carry: tuple) -> Array:
            swarm, admitted, _ = carry
            return (swarm.case < cases).any() | (dequeue(queue, admitted) < cases)

        start = self._empty_swarm(problems, slots, cases), jnp.int32(0), self._no_outcome(problems, cases)
        return jax.lax.while_loop(unfinished, one_round, start)[2]

    def _round(self, problems: Problem, keys: PRNGKeyArray, swarm: Swarm) -> Swarm:
        """Steps 3 to 21 for every slot. The swarm moves first, so a case's last round does not pay for it."""
        networks, slots = swarm.own_value.shape
        best, first = swarm.best, swarm.best.rounds == 0

        def merge(tree: PyTree) -> PyTree:
            return jax.tree.map(lambda v: v.reshape(*v.shape[:-2], networks * slots), tree)

        def split(tree: PyTree) -> PyTree:
            return jax.tree.map(lambda v: v.reshape(*v.shape[:-1], networks, slots), tree)

        def share(tree: PyTree) -> PyTree:
            return jax.tree.map(lambda v: jnp.repeat(v[..., None, :], networks, axis=-2), tree)

        problems = merge(share(problems))
        rough = problems if self.precision is None else cast(problems, self.precision)
        (place, push, spare), (r1, r2) = self._draw(stream_of(keys, best.rounds), swarm.position)
        lower, upper = split(boxes_of(rough, networks * slots))
        start = split(self.guide.start(rough, merge(place), jnp.arange(networks * slots) // slots))
        push = jax.tree.map(lambda u, low, high: (u - 0.5) * (high - low), push, lower, upper)
        moved = self.rule.step(swarm.position, swarm.velocity, swarm.own_best, share(best.x), r1, r2)
        position, velocity = select(first, (start, push), moved)
        position, velocity = cast((jax.tree.map(jnp.clip, position, lower, upper), velocity), r1.dtype)

        states = over_lanes(self.network.init)(rough, merge(position))
        states = self.guide.launch(rough, states, merge(spare), merge(share(first)))
        states, steps = self.network.settle(rough, states)
        x, value = split(self.guide.finish(problems, cast(states.x, best.value.dtype)))

        own_best, own_value = select(value < swarm.own_value, (x, value), (swarm.own_best, swarm.own_value))
        leader, least = own_value.argmin(0), own_value.min(0)
        gained = least + PROGRESS * abs(least) < best.value
        now = jnp.arange(best.history.shape[0])[:, None] == best.rounds
        best = Outcome(
            x=jax.tree.map(lambda v: v[..., leader, jnp.arange(slots)], own_best),
            value=least,
            rounds=best.rounds + 1,
            steps=best.steps + split(steps).max(0),
            history=jnp.where(now, least, best.history),
        )
        stalled = jnp.where(gained, 0, swarm.stalled + 1)
        return Swarm(swarm.case, position, velocity, own_best, own_value, best, stalled)

    def _draw(self, stream: Array, like: PyTree) -> tuple[list[PyTree], Array]:
        """Three trees shaped like the positions, and r₁ and r₂."""
        drawn = 0

        def draw(shape: tuple[int, ...]) -> Array:
            nonlocal drawn
            start, drawn = drawn, drawn + math.prod(shape)
            return uniform(stream, start, shape, jax.tree.leaves(like)[0].dtype)

        return [jax.tree.map(lambda v: draw(v.shape[:-1]), like) for _ in range(3)], draw((2, self.networks))

    def _no_outcome(self, problems: Problem, cases: int) -> Outcome:
        like, _ = jax.eval_shape(lambda: boxes_of(take(problems, jnp.zeros(1, int)), 1))
        dtype = jnp.result_type(float, *jax.tree.leaves(like))
        return Outcome(
            x=jax.tree.map(lambda v: jnp.zeros((*v.shape[:-1], cases), dtype), like),
            value=jnp.full(cases, jnp.inf, dtype),
            rounds=jnp.zeros(cases, jnp.int32),
            steps=jnp.zeros(cases, jnp.int32),
            history=jnp.full((self.max_rounds * self.record, cases), jnp.nan, dtype),
        )

    def _empty_swarm(self, problems: Problem, slots: int, cases: int) -> Swarm:
        best = self._no_outcome(problems, slots)
        x = jax.tree.map(lambda v: jnp.zeros((*v.shape[:-1], self.networks, slots), v.dtype), best.x)
        rough = x if self.precision is None else cast(x, self.precision)
        own_value = jnp.full((self.networks, slots), jnp.inf, best.value.dtype)
        return Swarm(jnp.full(slots, cases, jnp.int32), rough, rough, x, own_value, best, best.rounds)
