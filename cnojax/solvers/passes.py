"""A chunk of scaled cases from start to end: bound, search, prove, and serve what cannot be met."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PRNGKeyArray

from cnojax.neurodynamics.lanes import select
from cnojax.problem import REACH, Case, PerCase
from cnojax.solution import Stats, Status
from cnojax.solvers.dual import extremes, whole_region
from cnojax.solvers.finish import Dispatch, balance, better, no_dispatch
from cnojax.solvers.proof import MARGIN, Proof, Prover, is_open
from cnojax.solvers.proportional import prove_proportional
from cnojax.solvers.search import collaboration_for, first_bound, no_seed, search
from cnojax.solvers.settings import CNO, FINEST_GAP, BranchAndBound
from cnojax.solvers.tiling import Tiling, map_tiles

Flags = Bool[Array, " cases"]
LOAD_GAP = 1e-9  # to which the nearest load that can be met is proven


class Answer(eqx.Module):
    """The best dispatch of each case and its lower bound, which is infinite where there can be none.

    Attributes:
        served: UNMET or CYCLING where the dispatch is for another load than the demand, else OPTIMAL.
    """

    best: Dispatch
    bound: PerCase
    stats: Stats
    served: Array
    needs_ranks: Flags


class Passes(eqx.Module):
    solver: CNO | BranchAndBound
    tiling: Tiling
    ranks: bool

    @property
    def proves(self) -> bool:
        return isinstance(self.solver, BranchAndBound) or self.solver.certify

    @property
    def gap(self) -> float:
        return max(self.solver.gap, FINEST_GAP)

    def solve(
        self, cases: Case, keys: PRNGKeyArray, wanted: Flags, start: Dispatch, for_load: Array | bool = False
    ) -> Answer:
        """One pass over the wanted cases.

        Args:
            start: Dispatches that are already known.
            for_load: Seek the least load that covers the demand instead, always exactly.
        """
        solver, zero = self.solver, jnp.zeros_like(cases.min_on)
        best, bound, rounds, steps = start, jnp.zeros_like(cases.demand), zero, zero
        if isinstance(solver, CNO):
            best, bound, rounds, steps = self.explore(
                solver, cases, keys, wanted & ~jnp.asarray(for_load), start
            )
        nodes, mended, needs_ranks = zero, zero != 0, zero != 0
        if self.proves or for_load is not False:
            gap = jnp.where(for_load, LOAD_GAP, self.gap)
            depth = 40 + 3 * len(cases.twin) if solver.max_depth is None else solver.max_depth
            posed = uncoupled(cases), wanted & (self.proves | for_load), Proof(best, bound, zero, needs_ranks)
            if cases.proportional:
                proof = prove_proportional(*posed, gap, solver.max_nodes, for_load, self.tiling.nodes)
            else:
                ranks = self.ranks and self.proves
                proof = Prover(gap, solver.max_nodes, depth, self.tiling.nodes, for_load, ranks).prove(*posed)
            mended = (rounds > 0) & proof.best.found & (proof.best.power < best.power * (1 - self.gap))
            best, bound, nodes, needs_ranks = proof.best, proof.bound, proof.nodes, proof.needs_ranks
        return Answer(best, bound, Stats(rounds, steps, nodes, mended), zero + Status.OPTIMAL, needs_ranks)

    def explore(
        self, solver: CNO, cases: Case, keys: PRNGKeyArray, wanted: Flags, best: Dispatch
    ) -> tuple[Dispatch, PerCase, Array, Array]:
        """The first bound, then Algorithm 1 on every case that it leaves open."""
        bound, seeds = jnp.zeros_like(cases.demand), no_seed(cases)

        def bound_tile(tile: Case) -> tuple:
            bound, found, seed = first_bound(uncoupled(tile), self.gap)
            return bound, found if tile.extra is None else balance(tile, found.on, found.plr), seed

        if solver.seeded:
            blank = bound, no_dispatch(cases), seeds
            bound, found, seeds = map_tiles(bound_tile, wanted, cases, blank, self.tiling.nodes)
            best = better(best, found)
        if cases.extra is not None:
            bound = jnp.where(bound < jnp.inf, -jnp.inf, bound)
        wanted &= whole_region(cases).consistent() & is_open(best, bound, self.gap)
        engine = collaboration_for(solver, self.tiling.networks)
        found, outcome = search(engine, cases, seeds, keys, wanted, bound / (1 - MARGIN * self.gap))
        return better(best, found), bound, outcome.rounds, outcome.steps

    def serve(self, cases: Case, keys: PRNGKeyArray, valid: Flags) -> Answer:
        """Solve; find the nearest load for the cases with no dispatch; solve those again at that load.

        Curves can fall, so delivering too much is never on offer to a case that can be met exactly.
        The three passes are turns of one loop, so that the searches compile once.
        """
        zeros = jnp.zeros_like(cases.capacity)
        # A logger's 1e30 would drown the differences between loads in rounding.
        asked = jnp.minimum(cases.demand, 2 * jnp.sum(cases.capacity * cases.plr_max, axis=0) + 1)
        by_load = dataclasses.replace(
            cases, cubic=zeros, quadratic=zeros, linear=cases.capacity, constant=zeros, demand=asked
        )
        fullest = balance(uncoupled(by_load), fullest_set(cases), cases.plr_max, at_least=True)
        if cases.proportional:
            # One chiller's top may hold back the rest, so the greatest load must be searched for too.
            fullest = no_dispatch(cases)
        past_the_top = ~fullest.found & (not cases.proportional)
        possible = valid & whole_region(cases).consistent()

        def plan(turn: Array, first: Answer, nearest: Answer) -> tuple[Case, Flags, Dispatch, Array]:
            missing = possible & ~first.best.found & ((first.bound == jnp.inf) | (not self.proves))
            reached = select(past_the_top, Dispatch(fullest.plr, asked), nearest.best)
            load = jnp.sum(cases.capacity * jnp.maximum(reached.plr, 0), axis=0)
            beyond = load < cases.demand * (1 - REACH)
            in_gap = load > cases.demand * (1 + REACH)
            # Without a proof, the search may have missed a demand that can be met after all.
            proven_gap = (first.bound == jnp.inf) | (nearest.bound > cases.demand * (1 + REACH))
            served = jnp.where(beyond, Status.UNMET, jnp.where(in_gap, Status.CYCLING, Status.OPTIMAL))
            moved = dataclasses.replace(cases, demand=jnp.where(beyond | in_gap, load, cases.demand))
            turns = (
                (cases, valid, no_dispatch(cases)),
                (by_load, missing & ~past_the_top, fullest),
                (
                    moved,
                    missing & reached.found & (beyond | ~in_gap | proven_gap),
                    balance(moved, reached.on, reached.plr),
                ),
            )
            return *select(turn == 0, turns[0], select(turn == 1, turns[1], turns[2])), served

        def one_pass(turn: Array, answers: tuple[Answer, Answer]) -> tuple[Answer, Answer]:
            first, nearest = answers
            posed, wanted, start, served = plan(turn, first, nearest)
            answer = self.solve(posed, keys, wanted, start, for_load=turn == 1)
            # A bound at a load that may not be the nearest says nothing about the nearest.
            searched = (served != Status.OPTIMAL) & ~past_the_top
            doubtful = searched & is_open(nearest.best, nearest.bound, LOAD_GAP)
            bound = jnp.where(doubtful, jnp.minimum(answer.bound, 0), answer.bound)
            work = jax.tree.map(jnp.add, first.stats, answer.stats)
            again = select(
                wanted, Answer(answer.best, bound, work, served.astype(jnp.int32), answer.needs_ranks), first
            )
            return select(turn == 0, answer, select(turn == 2, again, first)), select(
                turn == 1, answer, nearest
            )

        zero = jnp.zeros_like(cases.min_on)
        blank = Answer(no_dispatch(cases), cases.demand, Stats(zero, zero, zero, zero != 0), zero, zero != 0)
        return jax.lax.fori_loop(0, 3, one_pass, (blank, blank))[0]


def uncoupled(cases: Case) -> Case:
    return dataclasses.replace(cases, extra=None, extra_data=())


def fullest_set(cases: Case) -> Array:
    """The chillers that deliver most."""
    return extremes(cases, whole_region(cases))[1].on
