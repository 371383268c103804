"""The best set of chillers when all that run share one part-load ratio.

The dual bound of the free split holds here too. It rules chillers in and out, and the sets that are left
are counted through. Where those are too many, the shared ratio is swept in intervals: inside a narrow one,
chillers cannot differ much in load, so the bound is tight and leaves few sets.
"""

import dataclasses
import enum

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike

from cnojax.backends import over_chillers
from cnojax.backends.aggregates import Max, Min, Sum
from cnojax.backends.lanes import map_tiles, select
from cnojax.problem import Case, Counts, Flags, Mask, PerCase
from cnojax.solvers.exact.branch_and_bound import Proof, is_open
from cnojax.solvers.exact.branching import tighten
from cnojax.solvers.exact.counting import count_through, digits_of
from cnojax.solvers.feasibility import OFF, Dispatch, balance, better, checked
from cnojax.solvers.region import Region, whole_region
from cnojax.solvers.relaxation import Relaxation, extremes, flip_costs, relax

QUICK_STEPS, STEPS_IF_NARROWEST = 16, 1024
CORE, LAST_CORE = 11, 16  # the most doubtful chillers, which are counted through where all cannot be
FIRST_WIDTH, NARROWEST = 1 / 8, 1 / 512
OVERLAP = 1e-4  # of intervals, so that a set which only comes within reach of the demand is inside one
SWEEP_SHARE = 4  # a sweep ends at a quarter of the budget


class Phase(enum.IntEnum):
    FIRST = 0  # every ratio at once, briefly
    SWEEP = 1
    LAST = 2  # every ratio at once, with the rest of the budget
    DONE = 3


class Progress(eqx.Module):
    """How far each case has come, and whether it is `to_count` through the sets of `region` next.

    Attributes:
        edge, width: The next interval of a sweep, which has dealt with every ratio below it.
        floor: No set in the intervals so far beats both this and the best that was counted.
    """

    proof: Proof
    phase: Counts
    edge: PerCase
    width: PerCase
    floor: PerCase
    region: Region
    to_count: Flags


def dispatch_of(case: Case, on: Mask, wanted: Flags) -> Dispatch:
    """What a set gives, if it is `wanted`. In the search for a load, the greatest may be below the demand."""
    plr = balance(case, on, case.plr_min).plr
    (supply,) = over_chillers(Sum(case.capacity * plr, on))
    found = checked(dataclasses.replace(case, demand=jnp.where(case.at_least, supply, case.demand)), plr)
    return Dispatch(plr, jnp.where(wanted, found.power, jnp.inf))


def core_of(case: Case, region: Region, relaxed: Relaxation, size: Counts) -> Region:
    """The region with all but its `size` most doubtful chillers decided by a guess."""
    emptiest, fullest = extremes(case, region)
    end = jnp.where(2 * case.demand < fullest.supply, emptiest.on, fullest.on)
    guess, certainty = select(
        case.at_least, (end, case.capacity * case.plr_min), (relaxed.ample.on, flip_costs(region, relaxed))
    )
    optional = dataclasses.replace(
        region, high=jnp.where(region.must, OFF, region.high), must=region.must & False
    )
    held = region.optional & (optional.merit_order(certainty)[0] >= size)
    return dataclasses.replace(
        region, must=region.must | (held & guess), high=jnp.where(held & ~guess, OFF, region.high)
    )


def plan(case: Case, now: Progress, gap: ArrayLike, max_nodes: int) -> Progress:
    """Bound a tile's next intervals. Each is closed, halved, or left with sets to count through."""
    proof, whole, for_load = now.proof, whole_region(case), case.at_least
    sweeps, last = now.phase == Phase.SWEEP, now.phase == Phase.LAST
    low = jnp.where(sweeps, jnp.maximum(whole.low, now.edge - OVERLAP), whole.low)
    high = jnp.where(sweeps, jnp.minimum(whole.high, now.edge + now.width + OVERLAP), whole.high)
    region = dataclasses.replace(whole, low=low, high=high)
    relaxed = relax(case, region, jnp.ones_like(case.demand), proof.best.to_beat, gap)
    bound = jnp.where(for_load, 0, relaxed.bound)
    best = better(proof.best, dispatch_of(case, relaxed.ample.on, (bound < jnp.inf) & ~for_load))
    region = select(for_load, whole, tighten(case, region, relaxed, best.to_beat))

    nodes, narrowest = proof.nodes + sweeps, now.width <= NARROWEST
    allowance = jnp.where(last, max_nodes, jnp.where(sweeps & narrowest, STEPS_IF_NARROWEST, QUICK_STEPS))
    closed = ~for_load & ~is_open(best, bound, gap)
    complete = ~closed & (digits_of(case, region).steps <= jnp.minimum(allowance, max_nodes - nodes))
    halved = sweeps & ~closed & ~complete & ~narrowest
    core = core_of(case, region, relaxed, jnp.where(last, LAST_CORE, CORE))

    floor = jnp.minimum(jnp.where(complete | halved, jnp.inf, bound), jnp.where(sweeps, now.floor, jnp.inf))
    lowest, highest = over_chillers(Min(whole.low, whole.may), Max(whole.high, whole.may))
    edge = jnp.where(sweeps, now.edge + jnp.where(halved, 0, now.width), lowest)
    covered = ~sweeps | (edge >= highest)
    bound = jnp.where(covered, jnp.maximum(proof.bound, floor), proof.bound)
    return Progress(
        Proof(best, bound, nodes),
        phase=now.phase + (covered | (nodes >= max_nodes // SWEEP_SHARE)),
        edge=edge,
        width=now.width * jnp.where(halved, 0.5, jnp.where(sweeps & closed, 2, 1)),
        floor=jnp.where(sweeps, floor, jnp.inf),
        region=select(complete, region, core),
        to_count=~closed & ~halved,
    )


def count_sets(case: Case, region: Region, proof: Proof, max_nodes: int) -> Proof:
    digits = digits_of(case, region)
    steps = jnp.minimum(digits.steps, max_nodes - proof.nodes)
    on = count_through(case, region, digits, steps)
    found = dispatch_of(case, on, steps > 0)
    # The last count covers the first, so its nearest load stands even if it is the greater.
    best = select(case.at_least & found.found, found, better(proof.best, found))
    return dataclasses.replace(proof, best=best, nodes=proof.nodes + steps.astype(jnp.int32))


def prove_proportional(
    cases: Case,
    wanted: Flags,
    known: Proof,
    gap: ArrayLike,
    max_nodes: int,
    lanes: int,
) -> Proof:
    """What `Prover.prove` is to the free split."""
    lanes = max(1, lanes // 4)

    def unfinished(now: Progress) -> Flags:
        may_go_on = wanted & (now.phase < Phase.DONE) & (now.proof.nodes < max_nodes)
        return may_go_on & is_open(now.proof.best, now.proof.bound, gap)

    def turn(now: Progress) -> Progress:
        these = unfinished(now)
        now = map_tiles(lambda tile: plan(*tile, gap, max_nodes), these, (cases, now), now, lanes)
        proof = map_tiles(
            lambda tile: count_sets(*tile, max_nodes),
            *(these & now.to_count, (cases, now.region, now.proof), now.proof, lanes),
        )
        # With no dispatch to beat, a sweep would rule nothing out.
        skips = (now.phase == Phase.SWEEP) & (cases.at_least | ~proof.best.found)
        return dataclasses.replace(now, proof=proof, phase=now.phase + skips)

    zero, first = jnp.zeros_like(cases.demand), jnp.full_like(known.nodes, Phase.FIRST)
    start = Progress(known, first, zero, zero + FIRST_WIDTH, zero, whole_region(cases), zero != 0)
    proof = jax.lax.while_loop(lambda now: unfinished(now).any(), turn, start).proof
    return dataclasses.replace(proof, bound=jnp.minimum(proof.bound, proof.best.to_beat))
