"""The paper's Algorithm 1 for one problem, with its step numbers."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray

from cnojax.backends import full_precision
from cnojax.backends.lanes import cast
from cnojax.backends.modes import usual_modes
from cnojax.neurodynamics.adaptive import AdaptiveSearch
from cnojax.neurodynamics.guards import forward_only, with_sound_box
from cnojax.neurodynamics.guide import Guide
from cnojax.neurodynamics.lagrangian import Problem, copies_of, float_of
from cnojax.neurodynamics.local_search import LocalSearch, PublishedSearch
from cnojax.neurodynamics.network import ProjectionNetwork
from cnojax.neurodynamics.noise import draw_for_all, key_of_round
from cnojax.neurodynamics.outcome import Outcome, judge
from cnojax.neurodynamics.swarm import GATHERING, Swarm, SwarmRule, first_velocity


class Algorithm1(eqx.Module):
    """Networks search side by side, and the swarm rule repositions them. `Collaboration` lists the fields."""

    network: ProjectionNetwork = ProjectionNetwork()
    rule: SwarmRule = GATHERING
    guide: Guide = Guide()
    networks: int = 10
    patience: int = 10
    persistence: int = 0
    max_rounds: int = 200
    lanes: int = 128
    precision: Any = None
    record: bool | Literal["positions"] = False
    far: float = 5e-3
    adaptive: bool = eqx.field(default=True, kw_only=True)
    checked: bool = eqx.field(default=True, kw_only=True)
    local_search: LocalSearch | None = eqx.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.local_search is not None and not self.adaptive:
            raise ValueError("adaptive=False means local_search=PublishedSearch(). Give only one of them.")
        if isinstance(self.record, str) and self.record != "positions":
            raise ValueError(f"record must be True, False or 'positions', not {self.record!r:.60}.")
        if self.rule is GATHERING and isinstance(self._local_search, PublishedSearch):
            self.rule = SwarmRule()

    def init(self, problem: Problem, key: PRNGKeyArray) -> Swarm:
        """Step 1: the first positions and velocities."""
        copies, box = self._copies_and_box(problem)
        noise = draw_for_all(key_of_round(key, jnp.int32(0)), box[0])
        position = self.guide.start(copies, noise.start, jnp.arange(self.networks))
        moving = jax.tree.map(jnp.clip, position, *box), first_velocity(noise.velocity, *box)
        rounds_kept = self.max_rounds if self.record else 0
        return Swarm.at(*moving, float_of(problem), rounds_kept, self.record == "positions")

    @full_precision
    @usual_modes()
    def step(self, problem: Problem, swarm: Swarm, key: PRNGKeyArray) -> Swarm:
        """One round. Every round may be given the same key."""
        box = self._copies_and_box(problem)[1]
        # Step 4: each network runs to its equilibrium, by (4).
        found = self._local_search.run(
            self.network, self.guide, problem, swarm, key_of_round(key, swarm.round)
        )
        # Steps 5 to 17: each network's best, the group's best, and m.
        swarm = swarm.remember(*found)
        # Steps 18 to 20: the swarm rule (5). A rule need only have `step`.
        move = getattr(type(self.rule), "move", SwarmRule.move)
        return swarm.moved_to(*move(self.rule, swarm, box, key_of_round(key, swarm.round)), box)

    def terminate(self, swarm: Swarm, target: ArrayLike = jnp.nan) -> Bool[Array, ""]:
        """Step 2: whether m is past M, the rounds are spent, or the best value is down to `target`."""
        best = swarm.best
        above = best.value - target
        patience = self.patience + self.persistence * (above > self.far * abs(best.value))
        return (best.rounds > 0) & ((best.rounds >= self.max_rounds) | (above <= 0) | (swarm.idle > patience))

    def minimise(self, problem: Problem, key: PRNGKeyArray) -> Outcome:
        """Search one problem: `init`, and then `step` until `terminate`."""
        return self._search(problem, with_sound_box(problem.box, key) if self.checked else key)

    @eqx.filter_jit
    @full_precision
    @usual_modes()
    def _search(self, problem: Problem, key: PRNGKeyArray) -> Outcome:
        problem = jax.tree.map(jnp.asarray, problem)
        swarm = jax.lax.while_loop(
            lambda swarm: ~self.terminate(swarm),
            lambda swarm: self.step(problem, swarm, key),
            self.init(problem, key),
        )
        return forward_only(judge(problem, swarm.best, self.guide.tolerance)) if self.checked else swarm.best

    @property
    def _local_search(self) -> LocalSearch:
        return self.local_search or (AdaptiveSearch() if self.adaptive else PublishedSearch())

    def _copies_and_box(self, problem: Problem) -> tuple[Problem, tuple]:
        """For each network, in the precision of the Euler steps."""
        dtype = self.precision or float_of(problem)
        box = jax.tree.map(lambda v: jnp.asarray(v, dtype), problem.box())
        return cast(copies_of(problem, self.networks), dtype), copies_of(box, self.networks)
