"""The steps of a solve, for a chunk of cases: scale, bound, search, prove, polish, unscale."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray, PyTree

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import fill_tiles, read_tile
from cnojax.backends.tiling import Tiling
from cnojax.problem import Case, Flags
from cnojax.solution import Solution, Stats, Status
from cnojax.solvers import cno
from cnojax.solvers.active_set import ActiveSet, Activity, active_set_of
from cnojax.solvers.answer import Answer, unscale
from cnojax.solvers.exact.branch_and_bound import MARGIN, Proof, Prover, Trees, is_open
from cnojax.solvers.exact.proportional import prove_proportional
from cnojax.solvers.exact.symmetry import in_falling_order
from cnojax.solvers.feasibility import Dispatch, better, checked, no_dispatch
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.nearest_load import LOAD_GAP, at_load, serve
from cnojax.solvers.polish import polish
from cnojax.solvers.region import whole_region
from cnojax.solvers.scaling import Posed, scale
from cnojax.solvers.settings import CNO, FINEST_GAP, BranchAndBound, depth_of

POLISH_STEPS, STEPS_FOR_A_CHILLER = 30, 3  # at most; each chiller may meet a limit and leave it again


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

    def solve(
        self, read: Callable[[ArrayLike, int], Inputs], count: Array | int, write: Callable[..., PyTree]
    ) -> PyTree:
        """A row for each of a chunk's first `count` cases.

        Args:
            read: From a first case and a number of lanes to their inputs.
            write: From a tile's solution, its active set and whether it needs ranks, to its rows.
        """
        size = self.tiling.chunk
        lanes = min(self.tiling.nodes, size)
        posed = fill_tiles(lambda start: scale(read(start, lanes), self.proportional), count, size, lanes)
        answer = self.answer(posed, posed.valid & (jnp.arange(size) < count))

        def finish(start: ArrayLike) -> PyTree:
            return write(*self.finish(*fusion_barrier(read_tile((posed, answer), start, lanes))))

        return fill_tiles(finish, count, size, lanes, axis=0)

    def answer(self, posed: Posed, valid: Flags) -> Answer:
        """Bound, search and prove. `serve` repeats that for the nearest load, marked `at_least`."""
        keys = jax.random.wrap_key_data(posed.key.T, impl="threefry2x32")

        def optimise(cases: Case, wanted: Flags, start: Dispatch) -> Answer:
            # The search for the nearest load is always exact.
            gap = jnp.where(cases.at_least[0], LOAD_GAP, self.gap) if self.serves else self.gap
            prover = self.prover(cases, gap)
            root, seeds, trees = self.bound(cases, wanted, start, prover)
            searched = self.search(cases, wanted & ~cases.at_least, keys, root, seeds)
            return self.prove(cases, wanted & (self.proves | cases.at_least), searched, prover, trees)

        if self.serves:
            return serve(optimise, posed.case, valid, self.proves)
        return optimise(posed.case, valid, Dispatch(no_dispatch(posed.case).plr, posed.cutoff))

    @property
    def proves(self) -> bool:
        return isinstance(self.solver, BranchAndBound) or self.solver.certify

    @property
    def gap(self) -> float:
        return max(self.solver.gap, FINEST_GAP)

    def prover(self, cases: Case, gap: ArrayLike) -> Prover:
        branches = (self.proves or self.serves) and not self.proportional
        depth = depth_of(self.solver, len(cases.group)) if branches else 0
        ranks, rough_roots = self.ranks and self.proves, self.proves and depth > 0
        return Prover(gap, self.solver.max_nodes, depth, self.tiling.nodes, ranks, rough_roots)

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
        best, zero, never = root.best, jnp.zeros_like(cases.min_on), jnp.zeros_like(cases.min_on, bool)
        stats = Stats(rounds=zero, steps=zero, nodes=zero, mended=never)
        if isinstance(self.solver, CNO):
            wanted &= whole_region(cases).consistent() & is_open(best, root.bound, self.gap)
            engine = cno.collaboration_for(self.solver, self.tiling.networks)
            good_enough = root.bound / (1 - MARGIN * self.gap)
            found, outcome = cno.search(engine, cases, seeds, keys, wanted, good_enough)
            best = better(best, found)
            best = fusion_barrier(Dispatch(best.plr, best.to_beat))
            stats = dataclasses.replace(stats, rounds=outcome.rounds, steps=outcome.steps)
        served = jnp.full_like(zero, Status.OPTIMAL)
        return Answer(best, root.bound, stats, served, load=cases.demand, needs_ranks=never)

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
            # After a search, a case that its first bound closes has cost the proof no node.
            needed_proof = isinstance(self.solver, BranchAndBound) | is_open(
                known.best, known.bound, prover.gap
            )
            nodes = jnp.where(wanted & needed_proof, grown.nodes, 0)
            proof = Proof(grown.best, jnp.where(wanted, grown.bound, known.bound), nodes)
        is_better = proof.best.found & (proof.best.power < known.best.power * (1 - self.gap))
        stats = dataclasses.replace(
            known.stats, nodes=proof.nodes, mended=(known.stats.rounds > 0) & is_better
        )
        return dataclasses.replace(
            known, best=proof.best, bound=proof.bound, stats=stats, needs_ranks=needs_ranks
        )

    def finish(self, posed: Posed, answer: Answer) -> tuple[Solution, ActiveSet, Flags]:
        """For a tile: Newton's method to convergence, the order among identical chillers, and the units."""
        case = at_load(posed.case, answer.served, answer.load) if self.serves else posed.case
        plr = polish(case, answer.best, POLISH_STEPS + STEPS_FOR_A_CHILLER * len(case.group), exact=True)
        best = checked(case, in_falling_order(case.group, plr))
        active_set, price = active_set_of(case, best.plr, answer.served)
        best = Dispatch(best.plr, jnp.where(answer.best.found, best.power, jnp.inf))
        solution = unscale(posed, dataclasses.replace(answer, best=best), price, self.gap)
        return solution, jnp.where(solution.on, active_set, Activity.OFF), answer.needs_ranks
