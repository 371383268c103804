"""The steps of a solve, for a chunk of cases: scale, bound, search, prove, polish, unscale."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, PRNGKeyArray

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import map_tiles
from cnojax.backends.tiling import Tiling
from cnojax.problem import Case, Flags, PerCase
from cnojax.solution import Solution, Stats, Status
from cnojax.solvers import cno
from cnojax.solvers.active_set import ActiveSet, active_set_of
from cnojax.solvers.answer import Answer, unscale
from cnojax.solvers.exact.branch_and_bound import MARGIN, Proof, Prover, Trees, is_open
from cnojax.solvers.exact.proportional import prove_proportional
from cnojax.solvers.exact.symmetry import in_falling_order
from cnojax.solvers.feasibility import Dispatch, better, checked, no_dispatch
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.nearest_load import LOAD_GAP, at_load, serve
from cnojax.solvers.polish import polish
from cnojax.solvers.region import whole_region
from cnojax.solvers.scaling import scale
from cnojax.solvers.settings import CNO, FINEST_GAP, BranchAndBound, depth_of


class Pipeline(eqx.Module):
    """A solver, with all else that shapes its program.

    Attributes:
        serves: Whether a demand that no dispatch meets gets the nearest load.
        ranks: Whether the proof branches on ranks, or only says which cases need that.
    """

    solver: CNO | BranchAndBound
    tiling: Tiling
    serves: bool
    proportional: bool
    ranks: bool

    def solve(self, inputs: Inputs, real: Flags) -> tuple[Solution, ActiveSet, Flags]:
        """The solution of each `real` lane, its active set, and whether it needs ranks."""
        cases, units, valid = scale(inputs, self.proportional)
        keys = jax.random.wrap_key_data(inputs.key.T, impl="threefry2x32")

        def optimise(cases: Case, wanted: Flags, start: Dispatch) -> Answer:
            # The search for the nearest load is always exact.
            prover = self.prover(
                cases, jnp.where(cases.at_least[0], LOAD_GAP, self.gap) if self.serves else self.gap
            )
            root, seeds, trees = self.bound(cases, wanted, start, prover)
            searched = self.search(cases, wanted & ~cases.at_least, keys, root, seeds)
            return self.prove(cases, wanted & (self.proves | cases.at_least), searched, prover, trees)

        if self.serves:
            answer = serve(optimise, cases, valid & real, self.proves)
        else:
            answer = optimise(cases, valid & real, no_dispatch(cases))
        answer, active_set, price = self.polish(cases, answer)
        return unscale(cases, units, valid, answer, price, self.gap), active_set, answer.needs_ranks

    @property
    def proves(self) -> bool:
        return isinstance(self.solver, BranchAndBound) or self.solver.certify

    @property
    def gap(self) -> float:
        return max(self.solver.gap, FINEST_GAP)

    def prover(self, cases: Case, gap: ArrayLike) -> Prover:
        branches = (self.proves or self.serves) and not self.proportional
        depth = depth_of(self.solver, len(cases.group)) if branches else 0
        return Prover(gap, self.solver.max_nodes, depth, self.tiling.nodes, self.ranks and self.proves)

    def bound(
        self, cases: Case, wanted: Flags, start: Dispatch, prover: Prover
    ) -> tuple[Proof, cno.Seed, Trees]:
        """The Lagrangian relaxation of each whole case. It often proves one at once, and seeds the rest."""
        seeded, seeds = isinstance(self.solver, CNO) and self.solver.seeded, cno.no_seed(cases)
        wanted &= seeded | self.proves | cases.at_least
        if seeded:
            trees, bound, seeds = prover.bound_roots(cases, wanted, start, cno.seed_of, seeds)
        elif prover.max_depth:
            trees, bound, _ = prover.bound_roots(cases, wanted, start, lambda *_: (), ())
        else:
            trees, bound = prover.bare_trees(cases, wanted, start), jnp.zeros_like(cases.demand)
        if self.proportional:
            # Where no set reaches the demand, the search for a load must go on to the greatest.
            bound = jnp.where(cases.at_least, 0, bound)
        return Proof(trees.best, bound, trees.nodes), seeds, trees

    def search(self, cases: Case, wanted: Flags, keys: PRNGKeyArray, root: Proof, seeds: cno.Seed) -> Answer:
        """Algorithm 1, on every case that its first bound leaves open."""
        best, zero = root.best, jnp.zeros_like(cases.min_on)
        stats = Stats(rounds=zero, steps=zero, nodes=zero, mended=zero != 0)
        if isinstance(self.solver, CNO):
            wanted &= whole_region(cases).consistent() & is_open(best, root.bound, self.gap)
            engine = cno.collaboration_for(self.solver, self.tiling.networks)
            found, outcome = cno.search(
                engine, cases, seeds, keys, wanted, root.bound / (1 - MARGIN * self.gap)
            )
            best, stats = (
                better(best, found),
                dataclasses.replace(stats, rounds=outcome.rounds, steps=outcome.steps),
            )
            best = fusion_barrier(Dispatch(best.plr, best.to_beat))
        return Answer(best, root.bound, stats, zero + Status.OPTIMAL, cases.demand, zero != 0)

    def prove(self, cases: Case, wanted: Flags, known: Answer, prover: Prover, trees: Trees) -> Answer:
        """The exact search goes on from the roots, closes the gap and mends what the networks missed."""
        if not (self.proves or self.serves):
            return known
        proof, needs_ranks = Proof(known.best, known.bound, known.stats.nodes), known.needs_ranks
        if self.proportional:
            proof = prove_proportional(cases, wanted, proof, prover.gap, prover.max_nodes, prover.lanes)
        else:
            top = trees.top if self.proves else jnp.where(wanted.any(), trees.top, 0)
            trees = dataclasses.replace(trees, best=known.best, top=top)
            grown, needs_ranks = prover.prove(cases, wanted, trees)
            # The first bound is part of the search, if there is one.
            counted = wanted & (
                isinstance(self.solver, BranchAndBound) | is_open(known.best, known.bound, prover.gap)
            )
            proof = Proof(
                grown.best, jnp.where(wanted, grown.bound, known.bound), jnp.where(counted, grown.nodes, 0)
            )
        mended = (
            (known.stats.rounds > 0)
            & proof.best.found
            & (proof.best.power < known.best.power * (1 - self.gap))
        )
        stats = dataclasses.replace(known.stats, nodes=proof.nodes, mended=mended)
        return dataclasses.replace(
            known, best=proof.best, bound=proof.bound, stats=stats, needs_ranks=needs_ranks
        )

    def polish(self, cases: Case, answer: Answer) -> tuple[Answer, ActiveSet, PerCase]:
        """Newton's method to convergence, the order among identical chillers, and the active set."""

        def polish_tile(tile: tuple) -> tuple:
            case, dispatch, served = tile
            plr = polish(case, dispatch, 30 + 3 * len(case.group), exact=True)
            dispatch = checked(case, in_falling_order(case.group, plr))
            return dispatch, *active_set_of(case, dispatch.plr, served)

        posed = at_load(cases, answer.served, answer.load) if self.serves else cases
        blank = no_dispatch(cases), jnp.zeros_like(cases.group, jnp.int8), jnp.zeros_like(cases.demand)
        best, active_set, price = map_tiles(
            polish_tile, answer.best.found, (posed, answer.best, answer.served), blank, self.tiling.nodes
        )
        return dataclasses.replace(answer, best=best), active_set, price
