"""The state of Algorithm 1, and the particle swarm rule (5) that repositions the networks between rounds."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, PyTree

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import cast, select, take
from cnojax.neurodynamics.noise import draw_for_all
from cnojax.neurodynamics.outcome import Outcome


class Swarm(eqx.Module):
    """The state of Algorithm 1. All but `best` and `idle` have the N networks on their last axis.

    Attributes:
        position, velocity: The x and v of (5).
        found, value: The point that each network reached in the last round, and its merit.
        own_best, own_value: The best that each has reached, and its merit.
        best: The group's best, with the rounds so far.
        idle: m, the rounds since `best` last gained.
    """

    position: PyTree
    velocity: PyTree
    found: PyTree
    value: Float[Array, " networks"]
    own_best: PyTree
    own_value: Float[Array, " networks"]
    best: Outcome
    idle: Int[Array, ""]

    @property
    def round(self) -> Int[Array, ""]:
        """How many rounds are done."""
        return self.best.rounds

    @classmethod
    def at(
        cls, position: PyTree, velocity: PyTree, dtype: jnp.dtype, rounds_kept: int, keeps_positions: bool
    ) -> "Swarm":
        """Before the first round."""
        x, none = cast(position, dtype), jnp.int32(0)
        unknown = jnp.full(jax.tree.leaves(x)[0].shape[-1], jnp.inf, dtype)
        history, positions = jax.tree.map(
            lambda v: jnp.full((rounds_kept, *v.shape), jnp.nan, v.dtype),
            (unknown[0], position if keeps_positions else None),
        )
        first = jax.tree.map(lambda v: v[..., 0], x)
        best = Outcome(first, unknown[0], none, none, history, positions=positions)
        return cls(position, velocity, x, unknown, x, unknown, best, none)

    def remember(self, found: PyTree, value: Array, steps: Array) -> "Swarm":
        """Steps 5 to 17 of Algorithm 1.

        It also serves a tile of cases. `best` and `idle` then have a slot for each case, and the lanes hold
        every slot's first network, then every slot's second, and so on.
        """
        found, value = cast((found, value), self.value.dtype)
        best, slots = self.best, self.round.shape
        slot = np.indices(slots)
        is_first = jnp.tile(self.round == 0, value.size // self.round.size)
        own_best = select(is_first | (value < self.own_value), found, self.own_best)
        own_best, own_value = fusion_barrier((own_best, jnp.fmin(value, self.own_value)))
        merits = own_value.reshape(-1, *slots)
        least = merits.min(0)
        history, positions = jax.tree.map(
            lambda kept, now: kept.at[self.round, *slot].set(now, mode="drop") if len(kept) else kept,
            (best.history, best.positions),
            (least, None if best.positions is None else self.position),
        )
        x = take(own_best, merits.argmin(0) * self.round.size + sum(slot))
        steps = best.steps + steps.reshape(-1, *slots).max(0).astype(jnp.int32)
        # A relative gain under 1e-9 is rounding, and does not renew the patience.
        idle = jnp.where(least + 1e-9 * abs(least) < best.value, 0, self.idle + 1)
        best, idle = fusion_barrier(
            (Outcome(x, least, self.round + 1, steps, history, positions=positions), idle)
        )
        return Swarm(self.position, self.velocity, found, value, own_best, own_value, best, idle)

    def moved_to(self, position: PyTree, velocity: PyTree, box: tuple[PyTree, PyTree]) -> "Swarm":
        """With the positions kept in the box."""
        moved = jax.tree.map(jnp.clip, position, *box), velocity
        position, velocity = cast(moved, jax.tree.leaves(self.position)[0].dtype)
        return dataclasses.replace(self, position=position, velocity=velocity)


class SwarmRule(eqx.Module):
    """The paper's (5), with its weights as the defaults:

        v ← c₀ v + c₁ r₁ (own best − x) + c₂ r₂ (group best − x)
        x ← x + v

    where c₀ is `inertia`, c₁ is `cognitive`, c₂ is `social`, and r₁ and r₂ are random in [0, 1].
    """

    inertia: float = 1.0
    cognitive: float = 0.5
    social: float = 0.5

    def move(self, swarm: Swarm, box: tuple[PyTree, PyTree], key: PRNGKeyArray) -> tuple[PyTree, PyTree]:
        """Every network's next position and velocity. Override this for a rule that needs the whole swarm.

        Args:
            swarm: With this round's `value`s, and the number of the `round`.
            box: The lower and upper limits, shaped like the positions, which are clipped to them after.
            key: This round's own.
        """
        noise, group_best = (
            draw_for_all(key, swarm.position),
            jax.tree.map(lambda v: v[..., None], swarm.best.x),
        )
        return self.step(swarm.position, swarm.velocity, swarm.own_best, group_best, noise.r1, noise.r2)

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


class FromEquilibria(SwarmRule):
    """(5), with each network moving on from the point that it reached, and not from where it started."""

    def move(self, swarm: Swarm, box: tuple[PyTree, PyTree], key: PRNGKeyArray) -> tuple[PyTree, PyTree]:
        reached = cast(swarm.found, jax.tree.leaves(swarm.position)[0].dtype)
        return super().move(dataclasses.replace(swarm, position=reached), box, key)


# The adaptive search's rule. With the paper's c₀ of 1, a swarm never slows, and ends in the box's corners.
GATHERING = FromEquilibria(inertia=0.3, cognitive=1.0, social=1.0)


def first_velocity(noise: PyTree, lower: PyTree, upper: PyTree) -> PyTree:
    """Up to half the width of the box, either way."""
    return jax.tree.map(lambda u, low, high: (u - 0.5) * (high - low), noise, lower, upper)
