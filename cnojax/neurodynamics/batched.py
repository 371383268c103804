"""Algorithm 1 for many problems, a tile at a time. Each gets what `algorithm.py` gives it alone."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from cnojax.backends import count_before, full_precision, fusion_barrier
from cnojax.backends.lanes import cast, dequeue, over_lanes, put, queue_of, select, take
from cnojax.neurodynamics.algorithm import Algorithm1, is_gain
from cnojax.neurodynamics.guards import forward_only, with_sound_box
from cnojax.neurodynamics.lagrangian import Problem, Tile
from cnojax.neurodynamics.mutation import mutate
from cnojax.neurodynamics.noise import draw, stream_of
from cnojax.neurodynamics.outcome import Outcome, judge
from cnojax.neurodynamics.swarm import first_velocity


class Swarm(eqx.Module):
    """The cases under way. `best` and `idle` have a slot for each; the rest, a lane for each network."""

    position: PyTree
    velocity: PyTree
    own_best: PyTree
    own_value: Float[Array, " lanes"]
    best: Outcome
    idle: Int[Array, " slots"]


class Collaboration(Algorithm1):
    """The paper's Algorithm 1: `minimise` searches one problem, and `minimise_batch` many.

    Attributes:
        networks: N, the networks that search each case.
        patience: M. A case ends after more than this many rounds in a row without a gain.
        persistence: Further idle rounds for a case of a batch that is still `far` above its target.
        max_rounds: A case ends after this many rounds in any event.
        lanes: About how many networks of a batch run at once. Memory follows this, not the number of cases.
        precision: The float type of the Euler steps, if not that of the problem.
        record: Whether to fill `Outcome.history`.
        far: Relatively.
        adaptive: Whether to scale the problem, adapt the steps, mutate the starts and finish with Newton
            steps. Without it the search is Algorithm 1 as published, on the problem as it is.
        checked: Whether to check the box first, and to fill `Outcome.converged` and `violation` after.
    """

    far: float = 5e-3

    @full_precision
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
        wanted = jnp.ones(cases, bool) if wanted is None else wanted
        if self.checked:
            keys = with_sound_box(Tile(problems, cases).box(), keys, wanted)
        queue = queue_of(wanted)
        slots = min(cases, max(1, self.lanes // self.networks))

        def one_round(carry: tuple) -> tuple:
            swarm, case, admitted, results = carry
            fresh = case == cases
            case = fusion_barrier(jnp.where(fresh, dequeue(queue, admitted + count_before(fresh)), case))
            swarm = self._round(fusion_barrier(take(problems, case)), take(keys, case), swarm, fresh)
            done = self._is_done(swarm, None if target is None else take(target, case))
            ended, going_on = fusion_barrier((jnp.where(done, case, cases), jnp.where(done, cases, case)))
            return swarm, going_on, admitted + fresh.sum(dtype=jnp.int32), put(results, ended, swarm.best)

        def unfinished(carry: tuple) -> Array:
            _, case, admitted, _ = carry
            return jnp.minimum(case.min(), dequeue(queue, admitted)) < cases

        empty, results = jnp.full(slots, cases, jnp.int32), self._no_outcome(problems, cases)
        start = self._empty_swarm(problems, slots), empty, jnp.int32(0), results
        results = jax.lax.while_loop(unfinished, one_round, start)[-1]
        return self._judge_each(problems, results) if self.checked else results

    def _judge_each(self, problems: Problem, results: Outcome) -> Outcome:
        """One case at a time, since the check's matrices are far larger than a case."""

        def judge_case(case: Array) -> Outcome:
            problem, outcome = take((problems, results), case)
            return judge(problem, outcome, self.guide.tolerance)

        judged = jax.lax.map(judge_case, jnp.arange(results.value.size))
        return forward_only(jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), judged))

    def _is_done(self, swarm: Swarm, target: Array | None) -> Bool[Array, " slots"]:
        best = swarm.best
        above = jnp.nan if target is None else best.value - target
        patience = self.patience + self.persistence * (above > self.far * abs(best.value))
        return (best.rounds >= self.max_rounds) | (above <= 0) | (swarm.idle > patience)

    def _round(self, problems: Problem, keys: PRNGKeyArray, swarm: Swarm, first: Array) -> Swarm:
        """One round for every slot. The swarm moves first, so a case's last round does not pay for it."""
        best, networks, (slots,), (lanes,) = swarm.best, self.networks, first.shape, swarm.own_value.shape
        rounds, member = jnp.where(first, 0, best.rounds), jnp.arange(lanes, dtype=jnp.int32) // slots

        def share(tree: PyTree) -> PyTree:
            """Each slot's values, for each of its networks."""
            copies = fusion_barrier(jax.tree.map(lambda v: jnp.repeat(v[..., None, :], networks, -2), tree))
            return jax.tree.map(lambda v: v.reshape(*v.shape[:-2], lanes), copies)

        rough = problems if self.precision is None else cast(problems, self.precision)
        stream = fusion_barrier(jax.vmap(stream_of)(keys, rounds))
        problems, rough, group_best, stream, is_first = share((problems, rough, best.x, stream, first))
        noise, box = (
            fusion_barrier(over_lanes(draw)(stream, member, swarm.position)),
            Tile(rough, lanes).box(),
        )
        start = self.guide.start(rough, noise.start, member), first_velocity(noise.velocity, *box)
        moved = self.rule.step(swarm.position, swarm.velocity, swarm.own_best, group_best, noise.r1, noise.r2)
        position, velocity = select(is_first, start, moved)
        position = jax.tree.map(jnp.clip, position, *box)
        position, velocity = fusion_barrier(cast((position, velocity), noise.r1.dtype))

        start = position
        if self.adaptive:
            start = select(is_first, position, over_lanes(mutate)(position, group_best, box, noise, member))
        states = self.guide.launch(rough, over_lanes(self.network.init)(rough, start), noise.launch, is_first)
        if self.adaptive:
            found, value, steps = self._descend(problems, rough, states, noise, best.value.dtype)
        else:
            states, steps = self.network.settle(rough, fusion_barrier(states))
            found, value = self.guide.finish(problems, cast(states.x, best.value.dtype))

        own_value = jnp.where(is_first, jnp.inf, swarm.own_value)
        own_best = select(is_first | (value < own_value), found, swarm.own_best)
        own_best, own_value = fusion_barrier((own_best, jnp.fmin(value, own_value)))
        leader, least = (
            own_value.reshape(networks, slots).argmin(0),
            own_value.reshape(networks, slots).min(0),
        )
        before = select(first, (jnp.inf, 0, jnp.nan, 0), (best.value, best.steps, best.history, swarm.idle))
        value_before, steps_before, history, idle = before
        best = Outcome(
            x=take(own_best, leader * slots + jnp.arange(slots)),
            value=least,
            rounds=rounds + 1,
            steps=steps_before + steps.reshape(networks, slots).max(0),
            history=jnp.where(jnp.arange(len(history))[:, None] == rounds, least, history),
        )
        best, idle = fusion_barrier((best, jnp.where(is_gain(least, value_before), 0, idle + 1)))
        return Swarm(position, velocity, own_best, own_value, best, idle)

    def _no_outcome(self, problems: Problem, cases: int) -> Outcome:
        like, _ = jax.eval_shape(lambda: Tile(take(problems, jnp.zeros(1, int)), 1).box())
        dtype = jnp.result_type(float, *jax.tree.leaves(like))
        return Outcome(
            x=jax.tree.map(lambda v: jnp.zeros((*v.shape[:-1], cases), dtype), like),
            value=jnp.full(cases, jnp.inf, dtype),
            rounds=jnp.zeros(cases, jnp.int32),
            steps=jnp.zeros(cases, jnp.int32),
            history=jnp.full((self.max_rounds * self.record, cases), jnp.nan, dtype),
        )

    def _empty_swarm(self, problems: Problem, slots: int) -> Swarm:
        best = self._no_outcome(problems, slots)
        x = jax.tree.map(lambda v: jnp.zeros((*v.shape[:-1], self.networks * slots), v.dtype), best.x)
        rough = x if self.precision is None else cast(x, self.precision)
        return Swarm(rough, rough, x, jnp.zeros(self.networks * slots, best.value.dtype), best, best.rounds)
