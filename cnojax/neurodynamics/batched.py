"""Algorithm 1 for many problems, a tile at a time. Each gets what `algorithm.py` gives it alone."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from cnojax.backends import count_before, full_precision, fusion_barrier
from cnojax.backends.lanes import dequeue, put, queue_of, select, take
from cnojax.backends.modes import usual_modes
from cnojax.neurodynamics.algorithm import Algorithm1
from cnojax.neurodynamics.fused import can_fuse, empty_swarm, fused_round
from cnojax.neurodynamics.guards import forward_only, with_sound_box
from cnojax.neurodynamics.lagrangian import Problem, Tile
from cnojax.neurodynamics.outcome import Outcome, judge
from cnojax.neurodynamics.swarm import Swarm


class Collaboration(Algorithm1):
    """The paper's Algorithm 1: `minimise` searches one problem, and `minimise_batch` many.

    Attributes:
        network: The dynamics (4) and their integrator.
        rule: The swarm rule (5). Its default has the paper's weights under the published search.
        networks: N, the networks that search each case.
        patience: M. A case ends after more than this many rounds in a row without a gain.
        persistence: Further idle rounds for a case of a batch that is still `far` above its target.
        max_rounds: A case ends after this many rounds in any event.
        lanes: About how many networks of a batch run at once. Memory follows this, not the number of cases.
        precision: The float type of the Euler steps, if not that of the problem.
        record: Whether to fill `Outcome.history`. "positions" fills `Outcome.positions` too.
        far: Relatively.
        adaptive: False makes the search Algorithm 1 as published, on the problem as it is.
        checked: Whether to check the box first, and to fill `Outcome.converged` and `violation` after.
        local_search: Step 4. By default `AdaptiveSearch()`, or `PublishedSearch()` if not `adaptive`.
    """

    @full_precision
    @usual_modes()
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
            keys = with_sound_box(Tile(problems, cases).box, keys, wanted)
        queue = queue_of(wanted)
        slots = min(cases, max(1, self.lanes // self.networks))
        if can_fuse(self):
            swarm, advance = empty_swarm(self, problems, slots), functools.partial(fused_round, self)
            has_ended = self.terminate
        else:
            swarm, advance = self._blank_swarm(problems, keys, slots), self._round_of_each
            has_ended = jax.vmap(self.terminate, -1)

        def one_round(carry: tuple) -> tuple:
            swarm, case, admitted, results = carry
            fresh = case == cases
            case = fusion_barrier(jnp.where(fresh, dequeue(queue, admitted + count_before(fresh)), case))
            swarm = advance(fusion_barrier(take(problems, case)), take(keys, case), swarm, fresh)
            done = has_ended(swarm, *([] if target is None else [take(target, case)]))
            ended, going_on = fusion_barrier((jnp.where(done, case, cases), jnp.where(done, cases, case)))
            return swarm, going_on, admitted + fresh.sum(dtype=jnp.int32), put(results, ended, swarm.best)

        def unfinished(carry: tuple) -> Array:
            _, case, admitted, _ = carry
            return jnp.minimum(case.min(), dequeue(queue, admitted)) < cases

        results = jax.tree.map(lambda v: jnp.broadcast_to(v[..., :1], (*v.shape[:-1], cases)), swarm.best)
        start = swarm, jnp.full(slots, cases, jnp.int32), jnp.int32(0), results
        results = jax.lax.while_loop(unfinished, one_round, start)[-1]
        return self._judge_each(problems, results) if self.checked else results

    def _round_of_each(self, problems: Problem, keys: PRNGKeyArray, swarm: Swarm, first: Array) -> Swarm:
        def of_one(problem: Problem, key: PRNGKeyArray, swarm: Swarm, is_first: Array) -> Swarm:
            return self.step(problem, select(is_first, self.init(problem, key), swarm), key)

        return jax.vmap(of_one, (-1, 0, -1, 0), -1)(problems, keys, swarm, first)

    def _blank_swarm(self, problems: Problem, keys: PRNGKeyArray, slots: int) -> Swarm:
        """Its `best` is what a case that is not wanted gets."""
        first = jnp.zeros(slots, int)
        swarm = jax.vmap(self.init, (-1, 0), -1)(take(problems, first), take(keys, first))
        return eqx.tree_at(lambda swarm: swarm.best.x, swarm, jax.tree.map(jnp.zeros_like, swarm.best.x))

    def _judge_each(self, problems: Problem, results: Outcome) -> Outcome:
        """One case at a time, since the check's matrices are far larger than a case."""

        def judge_case(case: Array) -> Outcome:
            problem, outcome = take((problems, results), case)
            return judge(problem, outcome, self.guide.tolerance)

        judged = jax.lax.map(judge_case, jnp.arange(results.value.size))
        return forward_only(jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), judged))
