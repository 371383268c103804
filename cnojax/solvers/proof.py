"""Branch and bound for a batch of cases, over one shared stack of nodes."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int

from cnojax.neurodynamics.lanes import count_before, dequeue, put, queue_of, select, take
from cnojax.problem import Case, Count, PerCase
from cnojax.solvers.branching import candidate, mix_of, split, tighten
from cnojax.solvers.dual import Region, Relaxation, relax, whole_region
from cnojax.solvers.finish import Dispatch
from cnojax.solvers.near_copies import MAX_RANKED, MIN_RANKED, near_twins, relax_ranked, whole_slots
from cnojax.solvers.ranking import apart, chiller_index, count, over_others, pick

# Nodes close a little inside the gap, so that a proof survives the rounding of its results to float32.
MARGIN = 0.8
# A node on ranks costs as much as dozens on chillers, so ranks are for the cases that have shown the need.
NODES_BEFORE_RANKS = 25  # for each chiller
RANKED_NODES = 300


class Node(eqx.Module):
    """A region of one case, with its parent's bound and price."""

    case: Count
    region: Region
    bound: PerCase
    price: PerCase
    depth: Count


class Proof(eqx.Module):
    """What is known of each case: its best dispatch, a lower bound, and the nodes that they took."""

    best: Dispatch
    bound: PerCase
    nodes: Count
    needs_ranks: Bool[Array, " cases"]  # and was not allowed them


def is_open(best: Dispatch, bound: PerCase, gap: ArrayLike) -> Bool[Array, " cases"]:
    """Whether a case has neither a proven dispatch nor a proof that there is none."""
    return (bound < jnp.inf) & ~(best.found & (bound >= best.power * (1 - MARGIN * gap)))


class Prover(eqx.Module):
    """Closes the gap of each case, or gives up on that case alone at its `max_nodes` or `max_depth`.

    Attributes:
        at_least: Seek the least load that covers the demand; see `relax`.
        ranks: Whether to branch on ranks where that is needed, or only to say so.
    """

    gap: ArrayLike
    max_nodes: int
    max_depth: int
    lanes: int
    at_least: Array | bool = False
    ranks: bool = True

    def prove(self, cases: Case, wanted: Bool[Array, " cases"], known: Proof) -> Proof:
        """Branch on chillers. Near-copies that stay open branch on ranks, and then on chillers again."""
        chillers = len(cases.twin)
        if not MIN_RANKED <= chillers <= MAX_RANKED:
            return self.search(cases, wanted, known, self.max_nodes + known.nodes)
        groups = near_twins(cases)
        has_near_copies = (groups != cases.twin).any(0) & ~jnp.asarray(self.at_least)

        def stage(number: Array | int, proof: Proof) -> Proof:
            ranked = jnp.asarray(number == 1)
            allowance = jnp.where(ranked, proof.nodes + RANKED_NODES, NODES_BEFORE_RANKS * chillers)
            budget = jnp.where(
                has_near_copies & (number < 2), jnp.minimum(allowance, self.max_nodes), self.max_nodes
            )
            posed = dataclasses.replace(cases, twin=jnp.where(ranked, groups, cases.twin))
            return self.search(
                posed,
                wanted & (has_near_copies | (number == 0)),
                proof,
                budget,
                ranked if self.ranks else None,
            )

        if self.ranks:
            return jax.lax.fori_loop(0, 3, stage, known)
        proof = stage(0, known)
        return dataclasses.replace(
            proof, needs_ranks=wanted & has_near_copies & is_open(proof.best, proof.bound, self.gap)
        )

    def search(
        self,
        cases: Case,
        wanted: Bool[Array, " cases"],
        known: Proof,
        budget: Count,
        ranked: Array | None = None,
    ) -> Proof:
        """One tree for each open case, all on one stack.

        A step pops a tile of nodes, fills spare lanes with new cases, bounds them all and pushes their
        children. A child lands at most one tile above its parent, so `max_depth` + 2 tiles always hold
        the stack, and no case can take another's room.
        """
        wanted &= is_open(known.best, known.bound, self.gap) & (known.nodes < budget)
        queue, lanes = queue_of(wanted), self.lanes
        lane = jnp.arange(lanes, dtype=jnp.int32)

        def root_of(case: Case, index: Count) -> Node:
            region = (
                whole_region(case)
                if ranked is None
                else select(ranked, whole_slots(case), whole_region(case))
            )
            return Node(
                index, region, take(known.bound, index), jnp.ones_like(case.demand), jnp.zeros_like(index)
            )

        def step(carry: tuple) -> tuple:
            stack, top, admitted, proof = carry
            base = jnp.maximum(top - lanes, 0)
            popped = top - base
            node = jax.tree.map(lambda v: jax.lax.dynamic_slice_in_dim(v, base, lanes, axis=-1), stack)
            index = jnp.where(lane < popped, node.case, dequeue(queue, admitted + lane - popped))
            case = apart(top >= 0, take, cases, index)
            node = select(lane < popped, node, root_of(case, index))

            children, branched, proof = self.expand(case, node, proof, take(budget, index), ranked)
            children = take(children, positions_of(jnp.concatenate([branched, branched])))
            stack = jax.tree.map(
                lambda v, new: jax.lax.dynamic_update_slice_in_dim(v, new, base, -1), stack, children
            )
            return stack, base + 2 * count(branched), admitted + lanes - popped, proof

        def unfinished(carry: tuple) -> Array:
            _, top, admitted, _ = carry
            return (top > 0) | (dequeue(queue, admitted) < wanted.size)

        room = lanes * (min(self.max_depth, self.max_nodes) + 2)
        stack = jax.tree.map(
            lambda v: jnp.zeros((*v.shape[:-1], room), v.dtype), jax.eval_shape(root_of, cases, queue)
        )
        # While a tree grows, `bound` is the least of the nodes that were closed or given up. Every node
        # ends as one or the other, so the optimum is at least the lesser of that and the best power.
        best = Dispatch(known.best.plr, known.best.to_beat)
        proof = Proof(best, jnp.where(wanted, jnp.inf, known.bound), known.nodes + wanted, known.needs_ranks)
        proof = jax.lax.while_loop(unfinished, step, (stack, jnp.int32(0), jnp.int32(0), proof))[-1]
        return dataclasses.replace(proof, bound=jnp.minimum(proof.bound, proof.best.power))

    def expand(
        self, case: Case, node: Node, proof: Proof, budget: Count, ranked: Array | None
    ) -> tuple[Node, Bool[Array, " lanes"], Proof]:
        """Bound a tile of nodes. Returns two tiles of children, which lanes have any, and what is known."""
        size, index, region = proof.nodes.size, node.case, node.region
        known = take(proof.best.power, index)
        relaxed, slot = self.bound(case, node, jnp.where(index < size, known, -jnp.inf), ranked)
        bound, mix = jnp.maximum(relaxed.bound, node.bound), mix_of(case, relaxed)
        found = candidate(case, relaxed, mix, self.at_least)

        # Several lanes may hold one case: the earliest with its least power writes the dispatch.
        lane, power = jnp.arange(self.lanes), found.to_beat
        best_power = proof.best.power.at[index].min(power, mode="drop")
        incumbent = take(best_power, index)
        wins = (power < known) & (power == incumbent)
        wins &= rivals_before(index, wins, lane) == 0
        best = Dispatch(put(proof.best.plr, jnp.where(wins, index, size), found.plr), best_power)

        by_rank = jnp.asarray(False) if ranked is None else ranked
        tightened = jax.lax.cond(
            by_rank | (index[0] < 0), lambda: region, lambda: tighten(case, region, relaxed, incumbent)
        )
        *regions, divisible = split(
            case, tightened, relaxed, mix, pick(region.may & ~region.must, slot), slot, by_rank
        )
        wants = (
            (index < size)
            & (bound < incumbent * (1 - MARGIN * self.gap))
            & divisible
            & (node.depth < self.max_depth)
        )
        branched = wants & (take(proof.nodes, index) + 2 * rivals_before(index, wants, lane) + 2 <= budget)
        proof = Proof(
            best,
            proof.bound.at[index].min(jnp.where(branched, jnp.inf, bound), mode="drop"),
            proof.nodes.at[index].add(2 * branched.astype(jnp.int32), mode="drop"),
            proof.needs_ranks,
        )
        pair = (Node(index, region, bound, relaxed.price, node.depth + 1) for region in regions)
        return jax.tree.map(lambda *halves: jnp.concatenate(halves, axis=-1), *pair), branched, proof

    def bound(
        self, case: Case, node: Node, cutoff: PerCase, ranked: Array | None
    ) -> tuple[Relaxation, Array]:
        """The relaxation of each node, and the row of its region that holds for each chiller."""

        def on_chillers() -> tuple[Relaxation, Array]:
            return relax(
                case, node.region, node.price, cutoff, self.gap, self.at_least, rough=True
            ), chiller_index(case.twin)

        def on_ranks() -> tuple[Relaxation, Array]:
            return relax_ranked(case, node.region, node.price, cutoff, self.gap)

        return on_chillers() if ranked is None else jax.lax.cond(ranked, on_ranks, on_chillers)


def rivals_before(case: Count, mask: Bool[Array, " lanes"], lane: Count) -> Count:
    """How many earlier lanes in `mask` hold the same case."""
    return over_others(lambda theirs, j: (theirs == case) & (j < lane), jnp.where(mask, case, -1), lane)


def positions_of(mask: Bool[Array, " lanes"]) -> Int[Array, " lanes"]:
    """The indices of the set lanes of a tile, in order, padded with zeros."""
    lane = jnp.arange(mask.size, dtype=jnp.int32)
    return jnp.zeros_like(lane).at[jnp.where(mask, count_before(mask), mask.size)].set(lane, mode="drop")
