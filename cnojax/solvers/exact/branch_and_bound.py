"""Branch and bound for a batch of cases, whose trees share one stack of nodes."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PyTree

from cnojax.backends import count_before, fusion_barrier, traced_once
from cnojax.backends.aggregates import order_keys, row_index
from cnojax.backends.lanes import fold_tiles, pick, put, read_tile, select, take
from cnojax.problem import Case, Counts, Flags, PerCase
from cnojax.solvers.exact.branching import candidate, mix_of, split, tighten
from cnojax.solvers.exact.near_copies import MAX_RANKED, MIN_RANKED, near_groups, relax_ranked, whole_slots
from cnojax.solvers.feasibility import Dispatch
from cnojax.solvers.region import Region, whole_region
from cnojax.solvers.relaxation import Relaxation, relax

# Nodes close a little inside the gap, so that a proof survives the rounding of its results to float32.
MARGIN = 0.8
# A node on ranks costs as much as dozens on chillers, so ranks are for the cases that have shown the need.
NODES_BEFORE_RANKS = 25  # for each chiller
RANKED_NODES = 300


class Node(eqx.Module):
    """A region of one case, with its parent's bound and price. An empty lane has a case past the end."""

    case: Counts
    region: Region
    bound: PerCase
    price: PerCase
    depth: Counts

    def rows(self) -> Float[Array, "lanes columns"]:
        """A row for each node. XLA compiles a kernel for every array that is pushed, so a stack is one."""
        return jnp.concatenate([jnp.atleast_2d(v).astype(self.bound.dtype) for v in jax.tree.leaves(self)]).T

    @staticmethod
    def from_rows(rows: Float[Array, "lanes columns"]) -> "Node":
        columns = fusion_barrier(rows.T)
        low, high, must = jnp.split(columns[1:-5], 3)
        case, min_on, max_on, depth = (columns[i].astype(jnp.int32) for i in (0, -5, -4, -1))
        return Node(case, Region(low, high, must != 0, min_on, max_on), columns[-3], columns[-2], depth)


class Proof(eqx.Module):
    """What is known of each case: its best dispatch, a lower bound, and the nodes that they took."""

    best: Dispatch
    bound: PerCase
    nodes: Counts


class Trees(eqx.Module):
    """Every case's tree, with the open nodes on the `stack` below `top`.

    Attributes:
        closed: The least bound of each case's nodes that were closed or given up. Every node ends as one or
            the other, so in the end no dispatch draws less than both this and `best`.
    """

    stack: Float[Array, "room columns"]
    top: Int[Array, ""]
    best: Dispatch
    closed: PerCase
    nodes: Counts


def is_open(best: Dispatch, bound: PerCase, gap: ArrayLike) -> Flags:
    """Whether a case has neither a proven dispatch nor a proof that there is none."""
    return bound < best.to_beat * (1 - MARGIN * gap)


def root_of(region: Region, case: Counts, bound: PerCase) -> Node:
    return Node(case, region, bound, jnp.ones_like(bound), jnp.zeros_like(case))


class Prover(eqx.Module):
    """Closes the gap of each case, or gives up on that case alone at its `max_nodes` or `max_depth`.

    Attributes:
        ranks: Whether to branch on ranks where that is needed, or only to say where it may be.
        rough_roots: Whether a root's bound may be rough too, since it never has to stand alone.
    """

    gap: ArrayLike
    max_nodes: int = eqx.field(static=True)
    max_depth: int = eqx.field(static=True)
    lanes: int = eqx.field(static=True)
    ranks: bool = eqx.field(static=True)
    rough_roots: bool = eqx.field(static=True)

    def bound_roots(
        self,
        cases: Case,
        wanted: Flags,
        start: Dispatch,
        describe: Callable[[Case, Relaxation], Any],
        blank: PyTree,
    ) -> tuple[Trees, PerCase, PyTree]:
        """Trees whose roots are bounded and split; those bounds; and `describe` of each relaxation."""
        budget = jnp.full_like(cases.min_on, self.max_nodes)

        def one_tile(index: Counts, carry: tuple) -> tuple:
            trees, results = carry
            index = fusion_barrier(index)
            root = root_of(whole_region(fusion_barrier(take(cases, index))), index, jnp.zeros(self.lanes))
            trees, case, relaxed = self.expand(cases, trees, fusion_barrier(root), budget, None)
            return trees, put(results, index, fusion_barrier((relaxed.bound, describe(case, relaxed))))

        first = self.bare_trees(cases, wanted, start), (jnp.zeros_like(cases.demand), blank)
        trees, (bound, descriptions) = fold_tiles(one_tile, wanted, first, self.lanes)
        return trees, bound, descriptions

    def bare_trees(self, cases: Case, wanted: Flags, start: Dispatch) -> Trees:
        """The stack has room for two children of every root. Above those, a child lands at most one tile
        over its parent, so `max_depth` + 2 tiles always do, and no case can take another's room.
        """
        room = 2 * wanted.size + self.lanes * (min(self.max_depth, self.max_nodes) + 2)
        like = jax.eval_shape(root_of(whole_region(cases), cases.min_on, cases.demand).rows)
        stack = jnp.zeros((room if self.max_depth else 0, like.shape[1]), like.dtype)
        best, closed = (
            Dispatch(start.plr, start.to_beat),
            jnp.where(wanted, jnp.inf, jnp.zeros_like(start.power)),
        )
        return Trees(stack, jnp.int32(0), *fusion_barrier((best, closed, wanted.astype(jnp.int32))))

    def prove(self, cases: Case, wanted: Flags, trees: Trees) -> tuple[Proof, Flags]:
        """The proof, and which cases stopped for want of ranks.

        It branches on chillers. Near-copies that stay open start again on ranks, and then on chillers again.
        """
        chillers, budget = len(cases.group), jnp.full_like(trees.nodes, self.max_nodes)
        before_ranks = NODES_BEFORE_RANKS * chillers
        if not MIN_RANKED <= chillers <= MAX_RANKED or self.max_nodes <= before_ranks:
            return proof_of(self.grow(cases, trees, budget)), jnp.zeros_like(wanted)
        if not self.ranks:
            proof = proof_of(
                self.grow(cases, trees, jnp.where(cases.at_least, budget, jnp.int32(before_ranks)))
            )
            return proof, wanted & ~cases.at_least & is_open(proof.best, proof.bound, self.gap)
        groups = near_groups(cases)
        has_near_copies = wanted & ~cases.at_least & (groups != cases.group).any(0)

        def stage(turn: Array, carry: tuple[Trees, PerCase]) -> tuple[Trees, PerCase]:
            (trees, bound), ranked = carry, turn == 1
            again = (
                has_near_copies & (turn > 0) & is_open(trees.best, bound, self.gap) & (trees.nodes < budget)
            )
            posed = dataclasses.replace(cases, group=jnp.where(ranked, groups, cases.group))
            region = select(ranked, whole_slots(posed), whole_region(cases))
            trees = with_roots(trees, again, root_of(region, jnp.arange(wanted.size, dtype=jnp.int32), bound))
            allowance = jnp.minimum(jnp.where(ranked, trees.nodes + RANKED_NODES, before_ranks), budget)
            trees = self.grow(
                posed, trees, jnp.where(has_near_copies & (turn < 2), allowance, budget), ranked
            )
            return trees, proof_of(trees).bound

        # The stages are turns of one loop, so that they share one compiled search.
        return proof_of(jax.lax.fori_loop(0, 3, stage, (trees, trees.closed))[0]), jnp.zeros_like(wanted)

    def grow(self, cases: Case, trees: Trees, budget: Counts, ranked: Array | None = None) -> Trees:
        """Pop a tile of nodes and expand them, until the stack is empty."""

        def step(trees: Trees) -> Trees:
            base = jnp.maximum(trees.top - self.lanes, 0)
            node, popped = Node.from_rows(read_tile(trees.stack, base, self.lanes, axis=0)), trees.top - base
            case = jnp.where(jnp.arange(self.lanes, dtype=jnp.int32) < popped, node.case, budget.size)
            node = fusion_barrier(dataclasses.replace(node, case=case))
            return self.expand(cases, dataclasses.replace(trees, top=base), node, budget, ranked)[0]

        return jax.lax.while_loop(lambda trees: trees.top > 0, step, trees) if self.max_depth else trees

    @traced_once
    def expand(
        self, cases: Case, trees: Trees, node: Node, budget: Counts, ranked: Array | None
    ) -> tuple[Trees, Case, Relaxation]:
        """Bound a tile of nodes, try the dispatches that they suggest, and push the open ones' children."""
        index, region, known = node.case, node.region, take(trees.best.power, node.case)
        live = (index < budget.size) & (node.bound < known * (1 - MARGIN * self.gap))
        case, live, cutoff, rough = fusion_barrier(
            (take(cases, index), live, jnp.where(live, known, -jnp.inf), (node.depth > 0) | self.rough_roots)
        )

        def on_chillers() -> tuple[Relaxation, Array]:
            return relax(case, region, node.price, cutoff, self.gap, rough), row_index(case.group)

        def on_ranks() -> tuple[Relaxation, Array]:
            return relax_ranked(case, region, node.price, cutoff, self.gap)

        relaxed, slot = on_chillers() if ranked is None else jax.lax.cond(ranked, on_ranks, on_chillers)
        mix = mix_of(case, relaxed)
        best = with_incumbents(trees.best, index, candidate(case, relaxed, mix))
        bound, incumbent = fusion_barrier((jnp.maximum(relaxed.bound, node.bound), take(best.power, index)))
        if not self.max_depth:
            return (
                dataclasses.replace(trees, best=best, closed=put(trees.closed, index, bound)),
                case,
                relaxed,
            )

        tightened, undecided = tighten(case, region, relaxed, incumbent), region.optional
        if ranked is not None:
            tightened, undecided = select(ranked, region, tightened), pick(undecided, slot)
        *halves, divisible = split(
            case, tightened, relaxed, mix, undecided, slot, False if ranked is None else ranked
        )
        wants = (
            live & divisible & (node.depth < self.max_depth) & (bound < incumbent * (1 - MARGIN * self.gap))
        )
        wants = fusion_barrier(wants)
        branched = wants & (
            take(trees.nodes, index) + 2 * count_before(wants, index) + 2 <= take(budget, index)
        )
        branched, closed, added, depth = fusion_barrier(
            (branched, jnp.where(branched, jnp.inf, bound), 2 * branched.astype(jnp.int32), node.depth + 1)
        )
        trees = Trees(
            *pushed(trees, branched, *(Node(index, half, bound, relaxed.price, depth) for half in halves)),
            best=best,
            closed=trees.closed.at[index].min(closed, mode="drop", wrap_negative_indices=False),
            nodes=trees.nodes.at[index].add(added, mode="drop", wrap_negative_indices=False),
        )
        return trees, case, relaxed


def proof_of(trees: Trees) -> Proof:
    return Proof(trees.best, jnp.minimum(trees.closed, trees.best.power), trees.nodes)


def pushed(trees: Trees, wanted: Flags, *tiles: Node) -> tuple[Array, Int[Array, ""]]:
    """The stack with the wanted lanes of each tile on it, and its top."""
    before = count_before(wanted)
    count, nowhere = before[-1] + wanted[-1], len(trees.stack)
    places = [jnp.where(wanted, trees.top + i * count + before, nowhere) for i in range(len(tiles))]
    rows = jnp.concatenate([nodes.rows() for nodes in tiles])
    stack = trees.stack.at[jnp.concatenate(places)].set(rows, mode="drop", wrap_negative_indices=False)
    return stack, trees.top + len(tiles) * count


def with_roots(trees: Trees, wanted: Flags, roots: Node) -> Trees:
    """The wanted cases start new trees. `roots` carry the bounds that the old ones proved."""
    closed = jnp.where(wanted, jnp.inf, trees.closed)
    return Trees(*pushed(trees, wanted, roots), trees.best, closed, trees.nodes + wanted)


def with_incumbents(best: Dispatch, case: Counts, found: Dispatch) -> Dispatch:
    """Each case's best dispatch, after a tile's. Of several lanes that hold one case, only one may write."""
    size = best.power.size
    keys, gains = fusion_barrier((order_keys(found.to_beat), found.to_beat < take(best.power, case)))
    least = (
        jnp.full(size, jnp.iinfo(keys.dtype).max).at[case].min(keys, mode="drop", wrap_negative_indices=False)
    )
    return put(best, fusion_barrier(jnp.where(gains & (keys == take(least, case)), case, size)), found)
