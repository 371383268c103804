"""A round of Algorithm 1 as published, for a tile of cases, in few kernels. The chiller solver runs this.

Each case gets what `Algorithm1.step` gives it alone. The swarm's `best` and `idle` have a slot for each case,
and the rest of it a lane for each network.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, PyTree

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import cast, over_lanes, select, take
from cnojax.neurodynamics.algorithm import Algorithm1
from cnojax.neurodynamics.lagrangian import Problem, Tile, copies_of
from cnojax.neurodynamics.local_search import PublishedSearch
from cnojax.neurodynamics.network import ProjectionNetwork
from cnojax.neurodynamics.noise import draw, stream_of
from cnojax.neurodynamics.outcome import Outcome
from cnojax.neurodynamics.swarm import Swarm, SwarmRule, first_velocity


def can_fuse(engine: Algorithm1) -> bool:
    """Whether the engine has no part of a user's that this round would pass over."""
    parts = [type(part) for part in (engine.network, engine.rule, engine._local_search)]
    is_plain = all(
        getattr(type(engine), name) is getattr(Algorithm1, name) for name in ("init", "step", "terminate")
    )
    return (
        is_plain and parts == [ProjectionNetwork, SwarmRule, PublishedSearch] and engine.record != "positions"
    )


def fused_round(
    engine: Algorithm1, problems: Problem, keys: PRNGKeyArray, swarm: Swarm, first: Array
) -> Swarm:
    """One round for every slot. The swarm moves first, so a case's last round does not pay for it."""
    best, networks, (slots,), (lanes,) = swarm.best, engine.networks, first.shape, swarm.own_value.shape
    rounds, member = jnp.where(first, 0, best.rounds), jnp.arange(lanes, dtype=jnp.int32) // slots

    def share(tree: PyTree) -> PyTree:
        """Each slot's values, for each of its networks."""
        copies = fusion_barrier(jax.tree.map(lambda v: jnp.repeat(v[..., None, :], networks, -2), tree))
        return jax.tree.map(lambda v: v.reshape(*v.shape[:-2], lanes), copies)

    rough = problems if engine.precision is None else cast(problems, engine.precision)
    stream = fusion_barrier(jax.vmap(stream_of)(keys, rounds))
    problems, rough, group_best, stream, is_first = share((problems, rough, best.x, stream, first))
    noise, box = (
        fusion_barrier(over_lanes(draw)(stream, member, swarm.position)),
        Tile(rough, lanes).box(),
    )
    start = engine.guide.start(rough, noise.start, member), first_velocity(noise.velocity, *box)
    moved = engine.rule.step(swarm.position, swarm.velocity, swarm.own_best, group_best, noise.r1, noise.r2)
    position, velocity = select(is_first, start, moved)
    position = jax.tree.map(jnp.clip, position, *box)
    position, velocity = fusion_barrier(cast((position, velocity), noise.r1.dtype))

    states = engine.guide.launch(
        rough, over_lanes(engine.network.init)(rough, position), noise.launch, is_first
    )
    states, steps = engine.network.settle(rough, fusion_barrier(states))
    found, value = engine.guide.finish(problems, cast(states.x, best.value.dtype))

    # A case that has just taken its slot forgets the one before it.
    value_before, steps_before, history, idle = select(
        first, (jnp.inf, 0, jnp.nan, 0), (best.value, best.steps, best.history, swarm.idle)
    )
    best = Outcome(best.x, value_before, rounds, steps_before, history)
    own_value = jnp.where(is_first, jnp.inf, swarm.own_value)
    swarm = Swarm(position, velocity, None, own_value, swarm.own_best, own_value, best, idle)
    return without_last_round(swarm.remember(found, value, steps))


def empty_swarm(engine: Algorithm1, problems: Problem, slots: int) -> Swarm:
    like, _ = jax.eval_shape(lambda: take(problems, jnp.int32(0)).box())
    dtype = jnp.result_type(float, *jax.tree.leaves(like))
    zeros = jax.tree.map(
        lambda v: jnp.zeros((*v.shape, engine.networks * slots), engine.precision or dtype), like
    )
    swarm = Swarm.at(zeros, zeros, dtype, engine.max_rounds if engine.record else 0, keeps_positions=False)
    best, idle = copies_of((swarm.best, swarm.idle), slots)
    return without_last_round(dataclasses.replace(swarm, best=best, idle=idle))


def without_last_round(swarm: Swarm) -> Swarm:
    """The plain rule (5) never reads `found` and `value`, so the loop need not store them."""
    return dataclasses.replace(swarm, found=None, value=None)
