"""Algorithm 1 for chillers: the starts and the finish that the general engine is handed."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from cnojax.neurodynamics import Collaboration, Guide, NetworkState, Outcome, ProjectionNetwork, SwarmRule
from cnojax.problem import BINARY_WEIGHT, Case, Count, PerCase, PerChiller, Point
from cnojax.solvers.branching import candidate, mix_of
from cnojax.solvers.dual import OFF, relax, whole_region
from cnojax.solvers.finish import Dispatch, balance, polish
from cnojax.solvers.ranking import count, rank
from cnojax.solvers.settings import CNO

# The multipliers of y(1 − y) start between these, log-uniformly and differently in each network. Small
# ones let y travel, and large ones keep the starting pattern.
LOOSE, FIRM = 0.003, 0.5
SEEDED_COUNTS = 4


class Seed(eqx.Module):
    """The dual response of a case: each chiller's best ratio and merit rank, how many run, and the price."""

    plr: PerChiller
    place: Int[Array, "n *lanes"]
    running: Count
    price: PerCase


class SeededCase(Case):
    seed: Seed = eqx.field(kw_only=True)


def no_seed(case: Case) -> Seed:
    return Seed(case.plr_max, case.twin, case.max_on, jnp.ones_like(case.demand))


def first_bound(case: Case, gap: float) -> tuple[PerCase, Dispatch, Seed]:
    """The dual bound of a tile of whole cases, with the dispatch and the seed that it suggests."""
    region = whole_region(case)
    relaxed = relax(case, region, jnp.ones_like(case.demand), jnp.full_like(case.demand, jnp.inf), gap)
    place = rank(relaxed.cost, region.may, region.must).astype(jnp.int32)
    seed = Seed(relaxed.plr, place, count(relaxed.ample.on), relaxed.price)
    return relaxed.bound, candidate(case, relaxed, mix_of(case, relaxed)), seed


class ChillerGuide(Guide):
    seeded: bool = True
    flips: float = 0.0
    newton_steps: int = 4

    def start(self, problems: SeededCase, noise: Point, member: Count) -> Point:
        """The dual response with m, m − 1, m + 1 and m − 2 chillers on; further networks vary those four."""
        if not self.seeded:
            return super().start(problems, noise, member)
        seed, turn = problems.seed, member % SEEDED_COUNTS
        running = seed.running + jnp.where(turn % 2, -(turn + 1) // 2, turn // 2)
        y = (seed.place < running).astype(seed.plr.dtype)
        return seed.plr, jnp.where(member < SEEDED_COUNTS, y, self.flip(y, noise[1]))

    def launch(self, problems: SeededCase, states: NetworkState, noise: Point, first: Array) -> NetworkState:
        z, y = states.x
        if self.flips:
            lower, upper = problems.box()
            y = jnp.where(first, y, jnp.clip(self.flip(y, noise[1]), lower[1], upper[1]))
        firmness = LOOSE * (FIRM / LOOSE) ** noise[0][0]
        nu = -problems.seed.price / problems.weight, jnp.broadcast_to(firmness / BINARY_WEIGHT, y.shape)
        return NetworkState((z, y), states.lam, nu)

    def finish(self, problems: SeededCase, x: Point) -> tuple[Point, PerCase]:
        """Round y, then solve for equal marginal power: far fewer Euler steps then suffice."""
        z, y = x
        on = whole_region(problems).choose(0.5 - jnp.nan_to_num(y))
        # The network only ever approaches a limit.
        z = jnp.where(z > problems.plr_min + 1e-3, z, problems.plr_min)
        z = jnp.where(z < problems.plr_max - 1e-3, z, problems.plr_max)
        dispatch = polish(problems, balance(problems, on, z), self.newton_steps)
        return (jnp.where(on, dispatch.plr, z), on.astype(y.dtype)), dispatch.power

    def flip(self, y: PerChiller, noise: PerChiller) -> PerChiller:
        return jnp.where(noise < min(self.flips / y.shape[0], 0.5), 1 - y, y)


def collaboration_for(solver: CNO, lanes: int) -> Collaboration:
    """The engine with a solver's settings, none of which may still be None."""
    assert None not in (solver.steps, solver.networks, solver.patience, solver.max_rounds)
    return Collaboration(
        network=ProjectionNetwork(solver.step_size, solver.alpha, solver.beta, solver.steps or 0, tolerance=0),
        rule=SwarmRule(solver.inertia, solver.cognitive, solver.social),
        guide=ChillerGuide(seeded=solver.seeded, flips=solver.flips, newton_steps=3 if solver.certify else 8),
        networks=solver.networks or 1,
        patience=solver.patience or 0,
        max_rounds=solver.max_rounds or 1,
        lanes=lanes,
        precision=jnp.float32,
    )


def search(
    engine: Collaboration, cases: Case, seeds: Seed, keys: PRNGKeyArray, wanted: Bool[Array, " cases"], target: PerCase
) -> tuple[Dispatch, Outcome]:
    seeded = SeededCase(**{f.name: getattr(cases, f.name) for f in dataclasses.fields(Case)}, seed=seeds)
    outcome = engine.minimise_batch(seeded, keys, wanted, target)
    z, y = outcome.x
    return Dispatch(jnp.where(y > 0.5, z, OFF), outcome.value), outcome
