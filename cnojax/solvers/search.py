"""Algorithm 1 for chillers: the starts and the finish that the general engine is handed."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from cnojax.neurodynamics import Collaboration, Guide, NetworkState, Outcome, ProjectionNetwork, SwarmRule
from cnojax.neurodynamics.lanes import select, stored
from cnojax.problem import BINARY_WEIGHT, Case, Count, Mask, PerCase, PerChiller, Point
from cnojax.solvers.branching import candidate, mix_of
from cnojax.solvers.dual import OFF, flip_costs, reduced_cost, relax, whole_region
from cnojax.solvers.finish import Dispatch, balance, polish
from cnojax.solvers.ranking import add_up, count, first_least, over_others, pick, rank
from cnojax.solvers.settings import CNO

# The multipliers of y(1 − y) start between these, log-uniformly and differently in each network. Small
# ones let y travel, and large ones keep the starting pattern.
LOOSE, FIRM = 0.02, 0.5
SEEDED_COUNTS = 4
SHUFFLE = 0.1  # of a typical price
CLOSE_CALL = 0.03  # of a typical power
LEAPS, MOST_LEAPS = 4, 0.7  # how many concave chillers a shake sends to an end, and at most what share
UNTRIMMED = 0.25  # share of the starts that stay as the swarm left them


class Seed(eqx.Module):
    """The dual response of a case: each chiller's best ratio and merit rank, how many run, and the price.

    Attributes:
        doubt: Each chiller's share of the random switching: more where a switch costs the bound little.
    """

    plr: PerChiller
    place: Int[Array, " n *lanes"]
    cost: PerChiller
    doubt: PerChiller
    running: Count
    price: PerCase


class SeededCase(Case):
    seed: Seed = eqx.field(kw_only=True)


def no_seed(case: Case) -> Seed:
    return Seed(
        case.plr_max,
        case.twin,
        case.constant,
        jnp.full_like(case.plr_max, 1 / len(case.twin)),
        case.max_on,
        jnp.ones_like(case.demand),
    )


def first_bound(case: Case, gap: float) -> tuple[PerCase, Dispatch, Seed]:
    """The dual bound of a tile of whole cases, with the dispatch and the seed that it suggests."""
    region = whole_region(case)
    relaxed = relax(case, region, jnp.ones_like(case.demand), jnp.full_like(case.demand, jnp.inf), gap)
    place = rank(relaxed.cost, region.may, region.must).astype(jnp.int32)
    penalty = jnp.clip(flip_costs(region, relaxed), 0, 4 * CLOSE_CALL)
    doubt = jnp.where(region.may, 1 / (penalty + CLOSE_CALL), 0)
    seed = Seed(
        relaxed.plr,
        place,
        relaxed.cost,
        doubt / jnp.maximum(add_up(doubt), 1e-9),
        count(relaxed.ample.on),
        relaxed.price,
    )
    return relaxed.bound, candidate(case, relaxed, mix_of(case, relaxed)), seed


def is_bent(case: Case) -> Mask:
    return jnp.minimum(case.curvature(case.plr_min), case.curvature(case.plr_max)) < -CLOSE_CALL


def trim(case: SeededCase, z: PerChiller, on: Mask, held: Mask, switches: int) -> Mask:
    """Switch the few chillers that most lower an estimate of the power, so that a start suits the demand.

    The estimate is second order about the seed: the reduced costs of the running chillers, and what it
    costs them to leave their best loads to make up the lack.
    """
    plr = jnp.where(is_bent(case), z, case.seed.plr)
    cost = reduced_cost(case, case.seed.price, plr)
    tilt = abs(case.slope(plr) - case.seed.price * case.capacity)
    give = case.capacity**2 / (jnp.maximum(case.curvature(plr), 0.1) + 10 * tilt)
    parts = (cost, give, *(case.capacity * x for x in (plr, case.plr_min, case.plr_max)), jnp.ones_like(plr))
    parts = jnp.stack(parts, axis=1)

    def estimate(sums: Array) -> Array:
        cost, give, supply, low, high, running = jnp.moveaxis(sums, -2, 0)
        broken = jnp.maximum(jnp.maximum(low - case.demand, case.demand - high), 0)
        broken += jnp.maximum(jnp.maximum(running - case.max_on, case.min_on - running), 0)
        return cost + (case.demand - supply) ** 2 / (2 * give + 0.01) + 10 * broken

    def switch_one(_: Array, on: Mask) -> Mask:
        sums = add_up(jnp.where(on[:, None], parts, 0).reshape(len(on), -1)).reshape(parts.shape[1:])
        after = stored(estimate(sums + jnp.where(on[:, None], -parts, parts)))
        return on ^ first_least(case.available & ~case.must_run & ~held & (after < estimate(sums)), after)

    return jax.lax.fori_loop(0, switches, switch_one, on)


class ChillerGuide(Guide):
    seeded: bool = True
    flips: float = 0.0
    trims: int = 0
    newton_steps: int = 4

    def start(self, problems: SeededCase, noise: Point, member: Count) -> Point:
        """The dual response with m, m − 1, m + 1 and m − 2 chillers on; more networks shuffle its order."""
        if not self.seeded:
            return super().start(problems, noise, member)
        seed, turn = problems.seed, member % SEEDED_COUNTS
        running = seed.running + jnp.where(turn % 2, -(turn + 1) // 2, turn // 2)
        # Identical chillers move in the order together, since the optimum often leaves out a whole model.
        load = problems.capacity * seed.plr
        order = seed.cost / problems.capacity + SHUFFLE * (pick(noise[0], problems.twin) + 0.01 * noise[1])
        order = jnp.where(problems.must_run, -jnp.inf, order)
        before = over_others(
            lambda theirs, turn: jnp.where(turn < order, theirs, 0), load * problems.available, order
        )
        y = jnp.where(
            member < SEEDED_COUNTS, seed.place < running, before + noise[1][0] * load < problems.demand
        )
        return seed.plr, y.astype(seed.plr.dtype)

    def launch(self, problems: SeededCase, states: NetworkState, noise: Point, first: Array) -> NetworkState:
        z, y = select(first, states.x, self.shake(problems, states.x, noise)) if self.flips else states.x
        if self.trims:
            shaken = ((y > 0.5) != (states.x[1] > 0.5)) | ((y > 0.5) & (abs(z - states.x[0]) > 0.1))
            on = trim(problems, z, y > 0.5, shaken | (256 * noise[0][-1] % 1 < UNTRIMMED), self.trims)
            y = jnp.where(on == (y > 0.5), y, on.astype(y.dtype))
        # The middle digits of a draw are as good as another draw.
        firmness = LOOSE * (FIRM / LOOSE) ** (256 * noise[0][0] % 1)
        nu = -problems.seed.price / problems.weight, firmness / BINARY_WEIGHT * (0.5 + 256 * noise[1] % 1)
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

    def shake(self, problems: SeededCase, x: Point, noise: Point) -> Point:
        """Switch a few chillers, and send a few to an end of their range, across any concave stretch."""
        (z, y), (lower, upper) = x, problems.box()
        chance = jnp.minimum(self.flips * problems.seed.doubt, 0.5)
        bent = is_bent(problems)
        leap = jnp.minimum(LEAPS / add_up(bent.astype(z.dtype)), MOST_LEAPS)
        z = jnp.where(bent & (noise[0] < leap), jnp.where(noise[0] < leap / 2, lower[0], upper[0]), z)
        return z, jnp.clip(jnp.where(noise[1] < chance, 1 - y, y), lower[1], upper[1])


def collaboration_for(solver: CNO, lanes: int) -> Collaboration:
    """The engine with a solver's settings, none of which may still be None."""
    assert None not in (solver.steps, solver.networks, solver.patience, solver.max_rounds)
    return Collaboration(
        network=ProjectionNetwork(
            solver.step_size, solver.alpha, solver.beta, solver.steps or 0, tolerance=0
        ),
        rule=SwarmRule(solver.inertia, solver.cognitive, solver.social),
        guide=ChillerGuide(
            seeded=solver.seeded,
            flips=solver.flips,
            trims=solver.trims or 0,
            newton_steps=3 if solver.seeded else 8,
        ),
        networks=solver.networks or 1,
        patience=solver.patience or 0,
        persistence=solver.persistence or 0,
        max_rounds=solver.max_rounds or 1,
        lanes=lanes,
        precision=jnp.float32,
    )


def search(
    engine: Collaboration,
    cases: Case,
    seeds: Seed,
    keys: PRNGKeyArray,
    wanted: Bool[Array, " cases"],
    target: PerCase,
) -> tuple[Dispatch, Outcome]:
    seeded = SeededCase(**{f.name: getattr(cases, f.name) for f in dataclasses.fields(Case)}, seed=seeds)
    outcome = engine.minimise_batch(seeded, keys, wanted, target)
    z, y = outcome.x
    return Dispatch(jnp.where(y > 0.5, z, OFF), outcome.value), outcome
