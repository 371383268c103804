"""The paper's Algorithm 1 for one problem, with its step numbers."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from cnojax.backends import full_precision
from cnojax.backends.lanes import cast, over_lanes, select
from cnojax.neurodynamics.adaptive import descend
from cnojax.neurodynamics.guards import forward_only, with_sound_box
from cnojax.neurodynamics.guide import Guide
from cnojax.neurodynamics.lagrangian import Problem, Tile
from cnojax.neurodynamics.mutation import mutate
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.noise import Noise, draw, stream_of
from cnojax.neurodynamics.outcome import Outcome, judge
from cnojax.neurodynamics.scaling import flat
from cnojax.neurodynamics.swarm import SwarmRule, first_velocity


def is_gain(value: Array, best: Array) -> Array:
    """A relative gain under 1e-9 is rounding, and does not renew the patience."""
    return value + 1e-9 * abs(value) < best


class Algorithm1(eqx.Module):
    """Networks search side by side, and the swarm rule repositions them. `Collaboration` lists the fields."""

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
    adaptive: bool = eqx.field(default=True, kw_only=True)
    checked: bool = eqx.field(default=True, kw_only=True)

    def minimise(self, problem: Problem, key: PRNGKeyArray) -> Outcome:
        """Search one problem."""
        return self._search(problem, with_sound_box(problem.box(), key) if self.checked else key)

    @eqx.filter_jit
    @full_precision
    def _search(self, problem: Problem, key: PRNGKeyArray) -> Outcome:
        """Every array of the swarm has the N networks on its last axis."""
        copies = jax.tree.map(lambda v: jnp.repeat(jnp.asarray(v)[..., None], self.networks, -1), problem)
        dtype = jnp.result_type(float, *jax.tree.leaves(problem.box()))
        rough = cast(copies, self.precision or dtype)
        box = jax.tree.map(lambda v: v.astype(self.precision or dtype), Tile(rough, self.networks).box())
        member = jnp.arange(self.networks)

        def noise_of(round_number: Array) -> Noise:
            return jax.vmap(draw, (None, 0, -1), -1)(stream_of(key, round_number), member, box[0])

        def one_round(carry: tuple) -> tuple:
            x, velocity, own_best, own_value, best, idle = carry
            noise, first = noise_of(best.rounds), jnp.full(self.networks, best.rounds == 0)
            # Step 4: each network runs to its equilibrium.
            start = x
            if self.adaptive:
                start = select(
                    first, x, jax.vmap(mutate, (-1, None, -1, -1, -1), -1)(x, best.x, box, noise, member)
                )
            states = self.guide.launch(
                rough, over_lanes(self.network.init)(rough, start), noise.launch, first
            )
            if self.adaptive:
                found, value, steps = self._descend(copies, rough, states, noise, dtype)
            else:
                states, steps = over_lanes(self.network.equilibrium)(rough, states)
                found, value = self.guide.finish(copies, cast(states.x, dtype))
            # Steps 5 to 9: each keeps its own best.
            own_best = select(first | (value < own_value), found, own_best)
            own_value = jnp.fmin(value, own_value)
            # Steps 11 to 17: the group's best, and m, the rounds since it last gained.
            leader, least = own_value.argmin(), own_value.min()
            idle = jnp.where(is_gain(least, best.value), 0, idle + 1)
            history = jnp.where(jnp.arange(best.history.size) == best.rounds, least, best.history)
            group_best = jax.tree.map(lambda v: v[..., leader], own_best)
            best = Outcome(group_best, least, best.rounds + 1, best.steps + steps.max(), history)
            # Steps 18 to 20: the swarm rule (5).
            noise, group_best = (
                noise_of(best.rounds),
                jax.tree.map(lambda v: v[..., None], group_best),
            )
            x, velocity = self.rule.step(x, velocity, own_best, group_best, noise.r1, noise.r2)
            x, velocity = cast((jax.tree.map(jnp.clip, x, *box), velocity), noise.r1.dtype)
            return x, velocity, own_best, own_value, best, idle

        def unfinished(carry: tuple) -> Array:
            *_, best, idle = carry
            return (best.rounds == 0) | ((idle <= self.patience) & (best.rounds < self.max_rounds))

        # Step 1.
        none, unknown = jnp.int32(0), jnp.full(self.networks, jnp.inf, dtype)
        noise = noise_of(none)
        x = jax.tree.map(jnp.clip, self.guide.start(rough, noise.start, member), *box)
        history = jnp.full(self.max_rounds * self.record, jnp.nan, dtype)
        best = Outcome(jax.tree.map(lambda v: v[..., 0].astype(dtype), x), unknown[0], none, none, history)
        start = x, first_velocity(noise.velocity, *box), cast(x, dtype), unknown, best, none
        best = jax.lax.while_loop(unfinished, one_round, start)[4]
        return forward_only(judge(problem, best, self.guide.tolerance)) if self.checked else best

    def _descend(
        self, problems: Problem, rough: Problem, states: NetworkState, noise: Noise, dtype: jnp.dtype
    ) -> tuple:
        """Step 4 of the `adaptive` engine, in each lane: the point found, its merit and the Euler steps."""
        x, charge, steps = over_lanes(functools.partial(descend, self.network, dtype=dtype))(
            problems, rough, states, noise.r2
        )
        found, value = self.guide.finish(problems, x)
        # The charge is for x, and not for a point that the guide has put in its place.
        is_kept = over_lanes(lambda x, found: (flat(x, dtype) == flat(found, dtype)).all())(x, found)
        return found, jnp.where(is_kept & (charge > 0), value + charge, value).astype(dtype), steps
