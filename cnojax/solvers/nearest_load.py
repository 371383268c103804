"""Serving a demand that no dispatch meets: find the nearest load that one does, and solve at that load."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Sum
from cnojax.backends.lanes import select
from cnojax.cubic import Cubic
from cnojax.problem import Case, Flags, PerCase
from cnojax.solution import Stats, Status
from cnojax.solvers.answer import Answer
from cnojax.solvers.exact.branch_and_bound import is_open
from cnojax.solvers.feasibility import Dispatch, balance, no_dispatch
from cnojax.solvers.region import whole_region
from cnojax.solvers.relaxation import extremes

# The nearest load is proven to this, and then met to this. Together they make the 1e-9 that is promised.
LOAD_GAP = 5e-10

Optimise = Callable[[Case, Flags, Dispatch], Answer]


def at_load(cases: Case, served: Array, load: PerCase) -> Case:
    """The cases that a served dispatch answers. The usual reach would let a cheaper set miss the load."""
    moved = served != Status.OPTIMAL
    demand, reach = select(moved, (load, LOAD_GAP), (cases.demand, cases.reach))
    return dataclasses.replace(cases, demand=demand, reach=reach)


def serve(optimise: Optimise, cases: Case, valid: Flags, proves: bool) -> Answer:
    """Solve; find the nearest load for the cases with no dispatch; solve those again at that load.

    Curves can fall, so delivering too much is never on offer to a case that can be met exactly. The three
    passes are turns of one loop, so that the searches compile once.
    """
    zeros, whole = jnp.zeros_like(cases.capacity), whole_region(cases)
    # A logger's 1e30 would drown the differences between loads in rounding.
    asked = jnp.minimum(cases.demand, 2 * over_chillers(Sum(cases.capacity * cases.plr_max))[0] + 1)
    by_load = dataclasses.replace(
        cases, power=Cubic(zeros, zeros, cases.capacity, zeros), demand=asked, at_least=jnp.ones_like(valid)
    )
    if cases.proportional:
        # One chiller's top may hold back the rest, so the greatest load must be searched for too.
        fullest, past_the_top = no_dispatch(cases), jnp.zeros_like(valid)
    else:
        fullest = balance(by_load, extremes(cases, whole)[1].on, cases.plr_max)
        past_the_top = ~fullest.found
    possible = valid & whole.consistent()

    def plan(turn: Array, first: Answer, nearest: Answer) -> tuple[Case, Flags, Dispatch, Array]:
        missing = possible & ~first.best.found & ((first.bound == jnp.inf) | (not proves))
        reached = select(past_the_top, Dispatch(fullest.plr, asked), nearest.best)
        (load,) = over_chillers(Sum(cases.capacity * reached.plr, reached.on))
        beyond, in_gap = load < cases.demand * (1 - cases.reach), load > cases.demand * (1 + cases.reach)
        # Without a proof, the search may have missed a demand that can be met after all.
        proven_gap = (first.bound == jnp.inf) | (nearest.bound > cases.demand * (1 + cases.reach))
        served = jnp.where(beyond, Status.UNMET, jnp.where(in_gap, Status.CYCLING, Status.OPTIMAL))
        moved = at_load(cases, served, load)
        turns = (
            (cases, valid, no_dispatch(cases)),
            (by_load, missing & ~past_the_top, fullest),
            (
                moved,
                missing & reached.found & (beyond | ~in_gap | proven_gap),
                balance(moved, reached.on, reached.plr),
            ),
        )
        return fusion_barrier(
            (*select(turn == 0, turns[0], select(turn == 1, *turns[1:])), served.astype(jnp.int32))
        )

    def one_pass(turn: Array, answers: tuple[Answer, Answer]) -> tuple[Answer, Answer]:
        first, nearest = answers
        posed, wanted, start, served = plan(turn, first, nearest)
        answer = optimise(posed, wanted, start)
        # A bound at a load that may not be the nearest says nothing about the nearest.
        doubtful = (served != Status.OPTIMAL) & ~past_the_top & is_open(nearest.best, nearest.bound, LOAD_GAP)
        again = dataclasses.replace(
            answer,
            bound=jnp.where(doubtful, jnp.minimum(answer.bound, 0), answer.bound),
            stats=jax.tree.map(jnp.add, first.stats, answer.stats),
            served=served,
            needs_ranks=first.needs_ranks | answer.needs_ranks,
        )
        first = select(turn == 0, answer, select((turn == 2) & wanted, again, first))
        return fusion_barrier((first, select(turn == 1, answer, nearest)))

    zero = jnp.zeros_like(cases.min_on)
    blank = Answer(no_dispatch(cases), asked, Stats(zero, zero, zero, zero != 0), zero, asked, zero != 0)
    return jax.lax.fori_loop(0, 3, one_pass, (blank, blank))[0]
