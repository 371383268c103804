"""Algorithm 1 for chillers: the starts and the finish that the general engine is handed."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from cnojax.backends import fusion_barrier, iterate, over_chillers, over_pairs
from cnojax.backends.aggregates import ArgMin, Count, Sum, row_index
from cnojax.backends.lanes import pick, select
from cnojax.neurodynamics import Collaboration, Guide, NetworkState, Outcome, ProjectionNetwork, SwarmRule
from cnojax.problem import BINARY_WEIGHT, Case, Counts, Flags, Mask, PerCase, PerChiller, Places, Point
from cnojax.solvers.feasibility import OFF, Dispatch, balance, checked, outside
from cnojax.solvers.polish import polish
from cnojax.solvers.region import whole_region
from cnojax.solvers.relaxation import Relaxation, flip_costs, reduced_cost
from cnojax.solvers.settings import CNO, networks_of

# The multipliers of y(1 − y) start between these, log-uniformly and differently in each network. Small
# ones let y travel, and large ones keep the starting pattern.
LOOSE, FIRM = 0.02, 0.5
SEEDED_COUNTS = 4  # networks that start at the dual response, each with another number running
SHUFFLE, TWIN_SHUFFLE = 0.1, 0.01  # of a typical price, for each model; of that, for each chiller
CLOSE_CALL = 0.03  # of a typical power
LEAPS, MOST_LEAPS = 4, 0.7  # how many concave chillers a shake sends to an end, and at most what share
FAR, FAR_BEFORE_PROOF = 0.005, 0.01  # above the first bound, relatively
ROUNDS_BEFORE_PROOF = 3
ONE_ROUND = -1  # a patience that ends a case even after a round that gained
LEAP = 0.1  # a change of part-load ratio that counts as a shake, so that a trim leaves the chiller be
# A trim's estimate, in scaled units: the least curvature of a chiller, how much a
# slope away from the price stiffens it, the least give of a set, and the weight of a broken limit.
LEAST_CURVATURE, STIFFENING, LEAST_GIVE, BROKEN_WEIGHT = 0.1, 10, 0.005, 10
AT_LIMIT = 1e-3  # of a part-load ratio, since a network only ever approaches a limit
UNTRIMMED = 0.25  # share of the starts that stay as the swarm left them


class Seed(eqx.Module):
    """The dual response of a case: each chiller's best ratio and merit rank, how many run, and the price.

    Attributes:
        switch_priority: Each chiller's share of the random switching: more where that costs the bound little.
    """

    plr: PerChiller
    place: Places
    cost: PerChiller
    switch_priority: PerChiller
    running: Counts
    price: PerCase


class SeededCase(Case):
    seed: Seed = eqx.field(kw_only=True)


def no_seed(case: Case) -> Seed:
    return Seed(
        case.plr_max,
        case.group,
        case.plr_max,
        jnp.full_like(case.plr_max, 1 / len(case.group)),
        case.max_on,
        jnp.ones_like(case.demand),
    )


def seed_of(case: Case, relaxed: Relaxation) -> Seed:
    region = whole_region(case)
    penalty = jnp.clip(flip_costs(region, relaxed), 0, 4 * CLOSE_CALL)
    switch_priority = jnp.where(region.may, 1 / (penalty + CLOSE_CALL), 0)
    all_priority, running = over_chillers(Sum(switch_priority), Count(relaxed.ample.on))
    place = region.merit_order(relaxed.cost)[0].astype(jnp.int32)
    return Seed(
        relaxed.plr,
        place,
        relaxed.cost,
        switch_priority / jnp.maximum(all_priority, 1e-9),
        running,
        relaxed.price,
    )


def is_bent(case: Case) -> Mask:
    return jnp.minimum(case.power.curvature(case.plr_min), case.power.curvature(case.plr_max)) < -CLOSE_CALL


def trim(case: SeededCase, z: PerChiller, on: Mask, held: Mask, switches: int) -> Mask:
    """Switch the few chillers that most lower an estimate of the power, so that a start suits the demand.

    The estimate is second order about the seed: the reduced costs of the running chillers, and what it
    costs them to leave their best loads to make up the lack.
    """
    plr = jnp.where(is_bent(case), z, case.seed.plr)
    cost = reduced_cost(case, case.seed.price, plr)
    tilt = abs(case.power.slope(plr) - case.seed.price * case.capacity)
    give = case.capacity**2 / (jnp.maximum(case.power.curvature(plr), LEAST_CURVATURE) + STIFFENING * tilt)
    parts = (cost, give, *(case.capacity * x for x in (plr, case.plr_min, case.plr_max)), jnp.ones_like(plr))
    parts = fusion_barrier(parts)

    def estimate(cost: Array, give: Array, supply: Array, low: Array, high: Array, running: Array) -> Array:
        broken = outside(case.demand, low, high) + outside(running, case.min_on, case.max_on)
        return cost + (case.demand - supply) ** 2 / (2 * give + 2 * LEAST_GIVE) + BROKEN_WEIGHT * broken

    def switch_one(on: Mask) -> Mask:
        sums = over_chillers(*(Sum(part, on) for part in parts))
        after = estimate(
            *(total + jnp.where(on, -part, part) for total, part in zip(sums, parts, strict=True))
        )
        after, before = fusion_barrier((after, estimate(*sums)))
        (best,) = over_chillers(ArgMin(after, case.available & ~case.must_run & ~held & (after < before)))
        return on ^ (row_index(on) == best)

    return iterate(switch_one, on, switches)


def second_draw(draw: Array) -> Array:
    """Another uniform number, from the bits of one after its first eight. A new key would cost far more."""
    return 2**8 * draw % 1


def binary_multipliers(network_draw: PerCase, chiller_draws: PerChiller) -> PerChiller:
    """Where the multipliers of y(1 − y) start: a network's firmness, varied by half for each chiller."""
    return LOOSE * (FIRM / LOOSE) ** network_draw / BINARY_WEIGHT * (0.5 + chiller_draws)


class ChillerGuide(Guide):
    seeded: bool = True
    flips: float = 0.0
    trims: int = 0
    newton_steps: int = 4

    def start(self, problems: SeededCase, noise: Point, member: Counts) -> Point:
        """The dual response with m, m − 1, m + 1 and m − 2 chillers on; more networks shuffle its order."""
        if not self.seeded:
            return super().start(problems, noise, member)
        seed, turn = problems.seed, member % SEEDED_COUNTS
        running = seed.running + jnp.where(turn % 2, -(turn + 1) // 2, turn // 2)
        # Identical chillers move in the order together, since the optimum often leaves out a whole model.
        load = problems.capacity * seed.plr
        order = seed.cost / problems.capacity + SHUFFLE * (
            pick(noise[0], problems.group) + TWIN_SHUFFLE * noise[1]
        )
        order = jnp.where(problems.must_run, -jnp.inf, order)
        order, offered = fusion_barrier((order, load * problems.available))
        before = over_pairs(lambda theirs, turn: Sum(theirs, turn < order), offered, order)
        y = jnp.where(
            member < SEEDED_COUNTS, seed.place < running, before + noise[1][0] * load < problems.demand
        )
        return seed.plr, y.astype(seed.plr.dtype)

    def launch(self, problems: SeededCase, states: NetworkState, noise: Point, first: Array) -> NetworkState:
        """After the first round, shake the swarm's point. Then trim it, and start the multipliers."""
        before, (z_draws, y_draws) = states.x, map(second_draw, noise)
        z, y = select(first, before, self.shake(problems, before, noise)) if self.flips else before
        if self.trims:
            on = y > 0.5
            shaken = (on != (before[1] > 0.5)) | (on & (abs(z - before[0]) > LEAP))
            trimmed = trim(problems, z, on, held=shaken | (z_draws[-1] < UNTRIMMED), switches=self.trims)
            y = jnp.where(trimmed == on, y, trimmed.astype(y.dtype))
        nu = -problems.seed.price / problems.weight, binary_multipliers(z_draws[0], y_draws)
        return NetworkState((z, y), states.lam, nu)

    def finish(self, problems: SeededCase, x: Point) -> tuple[Point, PerCase]:
        """Round y, then solve for equal marginal power: far fewer Euler steps then suffice."""
        z, y = x
        on = whole_region(problems).choose(jnp.where(y > 0, 0.5 - y, 0.5))
        z = jnp.where(z > problems.plr_min + AT_LIMIT, z, problems.plr_min)
        z = jnp.where(z < problems.plr_max - AT_LIMIT, z, problems.plr_max)
        dispatch = checked(
            problems, fusion_barrier(polish(problems, balance(problems, on, z), self.newton_steps))
        )
        return (jnp.where(dispatch.on, dispatch.plr, x[0]), dispatch.on.astype(y.dtype)), dispatch.power

    def shake(self, problems: SeededCase, x: Point, noise: Point) -> Point:
        """Switch a few chillers, and send a few to an end of their range, across any concave stretch."""
        (z, y), (lower, upper) = x, problems.box()
        chance = jnp.minimum(self.flips * problems.seed.switch_priority, 0.5)
        bent = is_bent(problems)
        leap = jnp.minimum(LEAPS / over_chillers(Sum(bent.astype(z.dtype)))[0], MOST_LEAPS)
        z = jnp.where(bent & (noise[0] < leap), jnp.where(noise[0] < leap / 2, lower[0], upper[0]), z)
        return z, jnp.clip(jnp.where(noise[1] < chance, 1 - y, y), lower[1], upper[1])


def collaboration_for(solver: CNO, lanes: int) -> Collaboration:
    """The engine with a solver's settings. Those left at None suit the rest, as `CNO` lists."""
    brief = solver.certify

    def setting(name: str, default: int) -> int:
        return default if getattr(solver, name) is None else getattr(solver, name)

    patience, persistence, max_rounds, far = 3, 4, 200, FAR
    if solver.patience is not None:
        persistence = 0
    elif brief and solver.max_rounds is None:
        # One round of persistence lets a case that is far above its bound go on, but only while it gains.
        patience, persistence, max_rounds, far = ONE_ROUND, 1, ROUNDS_BEFORE_PROOF, FAR_BEFORE_PROOF
    steps = setting("steps", 16 if solver.seeded else 40 if brief else 60)
    return Collaboration(
        network=ProjectionNetwork(solver.step_size, solver.alpha, solver.beta, steps, tolerance=0),
        rule=SwarmRule(solver.inertia, solver.cognitive, solver.social),
        guide=ChillerGuide(
            seeded=solver.seeded,
            flips=solver.flips,
            trims=setting("trims", 4 if solver.seeded and not brief else 0),
            newton_steps=8 if not solver.seeded else 2 if brief else 3,
        ),
        networks=networks_of(solver),
        patience=setting("patience", patience),
        persistence=setting("persistence", persistence),
        max_rounds=setting("max_rounds", max_rounds),
        lanes=lanes,
        precision=jnp.float32,
        far=far,
        adaptive=False,
        checked=False,
    )


def search(
    engine: Collaboration,
    cases: Case,
    seeds: Seed,
    keys: PRNGKeyArray,
    wanted: Flags,
    target: PerCase,
) -> tuple[Dispatch, Outcome]:
    seeded = SeededCase(**{f.name: getattr(cases, f.name) for f in dataclasses.fields(Case)}, seed=seeds)
    outcome = engine.minimise_batch(seeded, keys, wanted, target)
    z, y = outcome.x
    return Dispatch(jnp.where(y > 0.5, z, OFF), outcome.value), outcome
