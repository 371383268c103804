"""Step 4 for a problem in any units: mutate the starts, scale, follow (4) by steps that adapt, and finish."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray, PyTree

from cnojax.backends.lanes import cast, over_lanes, put, take
from cnojax.neurodynamics import newton
from cnojax.neurodynamics.guide import Guide
from cnojax.neurodynamics.lagrangian import Problem, copies_of
from cnojax.neurodynamics.local_search import Found, LocalSearch, launched
from cnojax.neurodynamics.mutation import start_of
from cnojax.neurodynamics.network import ProjectionNetwork
from cnojax.neurodynamics.noise import draw_for_all, key_of_round
from cnojax.neurodynamics.scaling import Scaled, flat, relaxation_of
from cnojax.neurodynamics.scouting import Pace, Scouted, scout
from cnojax.neurodynamics.swarm import Swarm
from cnojax.neurodynamics.switching import switched

LOOSE_PRICE = 1e3  # far above any scaled multiplier
MOST_MULTIPLIER = 10.0  # scaled, for the finish to start from
FEW_VARIABLES, FEW_CONSTRAINTS = 15, 10
MOST_TURNS = 2  # of Newton steps and switches
FLAT_X = (
    "The adaptive search gives a network x, g and h as one vector each. A network that needs them as the "
    "problem has them runs under Collaboration(adaptive=False)."
)


class Effort(NamedTuple):
    """How a round is spent on a kind of problem.

    Attributes:
        scouts: Runs of (4) for each network, of which the one with the best estimate goes on.
        finished: The share of the networks that take Newton steps. The best estimates go first.
    """

    pace: Pace
    scouts: int
    finished: float


USUAL = Effort(Pace(firmness=(1, 100), steps=(1, 300)), scouts=1, finished=1)
BOX_ONLY = Effort(Pace(firmness=(1, 1), steps=(30, 300)), scouts=1, finished=0.2)
LARGE = Effort(Pace(firmness=(1, 10), steps=(100, 300)), scouts=1, finished=0.1)
BINARY = Effort(Pace(firmness=(1.5, 5), steps=(30, 100), softness=2.2), scouts=6, finished=0.4)
TIED_BINARY = BINARY._replace(scouts=32)  # among many constraints, few choices are feasible


def effort_for(problem: Scaled, has_binary: bool) -> Effort:
    if has_binary:
        return TIED_BINARY if problem.is_inequality.size > FEW_CONSTRAINTS else BINARY
    if problem.span.size > newton.MOST_DENSE:
        return LARGE
    return BOX_ONLY if problem.span.size > FEW_VARIABLES and not problem.is_inequality.size else USUAL


class AdaptiveSearch(LocalSearch):
    """The default local search, for a problem in its own units.

    Attributes:
        mutated: The share of the networks that start at a mutation, and not where the swarm rule put them.
        finish: Whether Newton steps, and switches of binary variables, follow the Euler steps.
    """

    mutated: float = 0.6
    finish: bool = True

    def __check_init__(self) -> None:
        if not 0 <= self.mutated <= 1:
            raise ValueError(f"AdaptiveSearch: mutated is a share from 0 to 1, not {self.mutated!r}.")

    def run(
        self, network: ProjectionNetwork, guide: Guide, problem: Problem, swarm: Swarm, key: PRNGKeyArray
    ) -> Found:
        """Each network's local minimum, its merit and its Euler steps."""
        networks, dtype = swarm.value.size, swarm.value.dtype
        relaxed, binary = relaxation_of(problem, swarm.best.x)
        plain = Scaled.of(relaxed, swarm.best.x)
        effort = effort_for(plain, binary is not None)

        scouts = self._scouts(network, guide, problem, swarm, key, effort)
        best_scout = scouts.estimate.reshape(effort.scouts, networks).argmin(0)
        x, multipliers, estimate, steps = take(scouts, best_scout * networks + jnp.arange(networks))
        x, multipliers = cast((x, multipliers), dtype)
        if self.finish:
            likeliest = jnp.argsort(estimate)[: max(1, round(effort.finished * networks))]
            finish = over_lanes(functools.partial(finished, plain, binary))
            x = put(x, likeliest, finish(*take((x, multipliers), likeliest)))

        found, value = guide.finish(copies_of(problem, networks), over_lanes(plain.unravel)(x))
        charge = over_lanes(functools.partial(charge_for_looseness, plain))(x)
        # The charge is for x, and not for a point that the guide has put in its place.
        is_kept = (x == as_vectors(found, dtype)).all(0)
        return Found(found, jnp.where(is_kept & (charge > 0), value + charge, value).astype(dtype), steps)

    def _scouts(
        self,
        network: ProjectionNetwork,
        guide: Guide,
        problem: Problem,
        swarm: Swarm,
        key: PRNGKeyArray,
        effort: Effort,
    ) -> Scouted:
        """Every run of this round, in the precision of the swarm's positions."""
        position = jax.tree.map(lambda v: jnp.tile(v, effort.scouts), swarm.position)
        launches, count = draw_for_all(key, position), effort.scouts * swarm.value.size
        dtype = launches.r1.dtype
        rough, like = cast((jax.tree.map(jnp.asarray, problem), swarm.best.x), dtype)
        relaxed, binary = relaxation_of(rough, like)
        scaled, position = Scaled.of(relaxed, like).over_the_box(), as_vectors(position, dtype)
        mutations, paces, holds = (draw_for_all(key_of_round(key, jnp.int32(i)), position) for i in range(3))

        mask = jnp.zeros(scaled.span.size, bool) if binary is None else binary
        start = functools.partial(start_of, problem=scaled, binary=mask, swarm=swarm, mutated=self.mutated)
        x, held = over_lanes(start)(jnp.arange(count), position, (mutations, holds))
        states = launched(
            network, guide, copies_of(rough, count), over_lanes(scaled.unravel)(x), swarm, launches
        )
        run = functools.partial(scout, network, scaled, effort.pace, binary, self.finish)
        try:
            scouts = over_lanes(run)(states, held, paces)
        except Exception as error:
            if type(network) is not ProjectionNetwork:
                error.add_note(FLAT_X)
            raise
        if binary is None:
            return scouts
        # A choice that some network already holds would only take the place of a new one.
        is_alike = scouts.x[:, :, None] == as_vectors(swarm.own_best, dtype)[:, None]
        is_known = is_alike.all(0, where=binary[:, None, None]).any(-1) & (swarm.round > 0)
        return scouts._replace(estimate=jnp.where(is_known, jnp.inf, scouts.estimate))


def as_vectors(points: PyTree, dtype: jnp.dtype) -> Float[Array, "n lanes"]:
    return over_lanes(lambda x: flat(x, dtype))(points)


def finished(problem: Scaled, binary: Bool[Array, " n"] | None, x: Array, multipliers: Array) -> Array:
    """Newton steps; and in a mixed problem, more of them after any switch that gains."""

    def sharpened(x: Array) -> Array:
        near = (problem if binary is None else problem.holding(binary, x)).around(x)
        scaled = jnp.clip(multipliers * near.units[1:] / near.units[0], -MOST_MULTIPLIER, MOST_MULTIPLIER)
        return newton.finish(near, x, scaled)

    if binary is None:
        return sharpened(x)
    free, order = binary & ~binary.all() & (problem.span > 0), jnp.linspace(0, 1, x.size, dtype=x.dtype)

    def turn(carry: tuple) -> tuple:
        x = sharpened(carry[1])
        return x, switched(problem.around(x), x, free, order), carry[2] + 1

    def goes_on(carry: tuple) -> Array:
        x, after_switches, turns = carry
        return (turns == 0) | ((x != after_switches).any() & (turns < MOST_TURNS))

    return jax.lax.while_loop(goes_on, turn, (x, x, jnp.int32(0)))[0]


def charge_for_looseness(problem: Scaled, x: Array) -> Float[Array, ""]:
    """A point that keeps its constraints only loosely has a lower f than the minimum, and must not win."""
    if not problem.is_inequality.size:
        return jnp.zeros((), x.dtype)
    near = problem.around(x)
    rounding = jnp.where(near.is_inequality, 0, 4 * newton.resolution(x.dtype))
    return LOOSE_PRICE * near.units[0] * jnp.max(near.excess(near.values(x)[1:]) - rounding, initial=0)
