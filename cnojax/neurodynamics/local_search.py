"""Step 4 of Algorithm 1, as a part that can be swapped; and that step as published."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from cnojax.backends.lanes import cast, over_lanes
from cnojax.neurodynamics.guide import Guide
from cnojax.neurodynamics.lagrangian import Problem, copies_of
from cnojax.neurodynamics.network import NetworkState, ProjectionNetwork
from cnojax.neurodynamics.noise import Noise, draw_for_all
from cnojax.neurodynamics.swarm import Swarm


class Found(NamedTuple):
    x: PyTree
    value: Float[Array, " networks"]
    steps: Int[Array, " networks"]


class LocalSearch(eqx.Module):
    """Step 4 of Algorithm 1: how each network gets from the swarm's position to a local minimum."""

    @abc.abstractmethod
    def run(
        self, network: ProjectionNetwork, guide: Guide, problem: Problem, swarm: Swarm, key: PRNGKeyArray
    ) -> tuple[PyTree, Float[Array, " networks"], Int[Array, " networks"]]:
        """Each network's point, its merit as `guide.finish` gives it, and its steps, on their last axis."""


class PublishedSearch(LocalSearch):
    """Each network starts where the swarm stands, and takes its own steps on the problem as it is."""

    def run(
        self, network: ProjectionNetwork, guide: Guide, problem: Problem, swarm: Swarm, key: PRNGKeyArray
    ) -> Found:
        """Each network's equilibrium, its merit and its steps."""
        noise, copies = draw_for_all(key, swarm.position), copies_of(problem, swarm.value.size)
        rough = cast(copies, noise.r1.dtype)
        states, steps = network.settle(rough, launched(network, guide, rough, swarm.position, swarm, noise))
        return Found(*guide.finish(copies, cast(states.x, swarm.value.dtype)), steps)


def launched(
    network: ProjectionNetwork, guide: Guide, copies: Problem, start: PyTree, swarm: Swarm, noise: Noise
) -> NetworkState:
    first = jnp.full(noise.r1.size, swarm.round == 0)
    return guide.launch(copies, over_lanes(network.init)(copies, start), noise.launch, first)
