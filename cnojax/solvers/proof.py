"""Branch and bound for a batch of cases, over one shared stack of nodes."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from cnojax.neurodynamics.lanes import count_before, dequeue, put, queue_of, select, take
from cnojax.problem import Case, Count, PerCase
from cnojax.solvers.branching import candidate, mix_of, split, tighten
from cnojax.solvers.dual import Region, relax, whole_region
from cnojax.solvers.finish import Dispatch
from cnojax.solvers.ranking import count, least

# Nodes close a little inside the gap, so that a proof survives the rounding of its results to float32.
MARGIN = 0.8


class Node(eqx.Module):
    """A region of one case, with its parent's bound and price."""

    case: Count
    region: Region
    bound: PerCase
    price: PerCase
    depth: Count


class Proof(eqx.Module):
    """What is known of each case.

    Attributes:
        floor: The least bound of any node that was closed or given up. Every node ends as one or the
            other, so the optimum is at least the lesser of this and the best power.
    """

    best: Dispatch
    floor: PerCase
    nodes: Count


def root_of(case: Case, index: Count) -> Node:
    typical_price = jnp.ones_like(case.demand)
    return Node(index, whole_region(case), jnp.zeros_like(case.demand), typical_price, jnp.zeros_like(index))


def prove(
    cases: Case,
    wanted: Bool[Array, " cases"],
    incumbents: Dispatch,
    *,
    gap: Array | float,
    max_nodes: int,
    max_depth: int,
    lanes: int,
    at_least: Array | bool = False,
) -> Proof:
    """Close the gap of each wanted case, or give up on it alone at its `max_nodes` or `max_depth`.

    A step pops a tile of nodes, fills spare lanes with new cases, bounds them all and pushes their
    children. A child lands at most one tile above its parent, so `max_depth` + 2 tiles always hold the
    stack, and no case can take another's room.
    """
    (size,) = wanted.shape
    queue = queue_of(wanted)
    lane = jnp.arange(lanes, dtype=jnp.int32)

    def step(carry: tuple) -> tuple:
        stack, top, admitted, proof = carry
        base = jnp.maximum(top - lanes, 0)
        popped = top - base
        node = jax.tree.map(lambda v: jax.lax.dynamic_slice_in_dim(v, base, lanes, axis=-1), stack)
        index = jnp.where(lane < popped, node.case, dequeue(queue, admitted + lane - popped))
        case = take(cases, index)
        node = select(lane < popped, node, root_of(case, index))

        children, branched, proof = expand(case, node, proof)
        order = positions_of(jnp.concatenate([branched, branched]))
        stack = jax.tree.map(
            lambda v, new: jax.lax.dynamic_update_slice_in_dim(v, new, base, axis=-1), stack, take(children, order)
        )
        return stack, base + 2 * count(branched), admitted + lanes - popped, proof

    def expand(case: Case, node: Node, proof: Proof) -> tuple[Node, Array, Proof]:
        index, live = node.case, node.case < size
        known = take(proof.best.power, index)
        relaxed = relax(case, node.region, node.price, jnp.where(live, known, -jnp.inf), gap, at_least)
        bound = jnp.maximum(relaxed.bound, node.bound)
        mix = mix_of(case, relaxed)
        found = candidate(case, relaxed, mix, at_least)

        # Several lanes may hold one case: the earliest with its least power writes the dispatch.
        same, earlier = index[:, None] == index, lane[:, None] < lane
        power = jnp.where(found.found, found.power, jnp.inf)
        beaten = same & ((power[:, None] < power) | ((power[:, None] == power) & earlier))
        best = put(proof.best, jnp.where((power < known) & ~beaten.any(0), index, size), found)
        incumbent = jnp.minimum(known, least(same, power[:, None]))

        *regions, divisible = split(case, tighten(case, node.region, relaxed, incumbent), relaxed, mix)
        wants = live & (bound < incumbent * (1 - MARGIN * gap)) & divisible & (node.depth < max_depth)
        spent = take(proof.nodes, index) + 2 * count(same & earlier & wants[:, None])
        branched = wants & (spent + 2 <= max_nodes)
        proof = Proof(
            best,
            proof.floor.at[index].min(jnp.where(branched, jnp.inf, bound), mode="drop"),
            proof.nodes.at[index].add(2 * branched.astype(jnp.int32), mode="drop"),
        )
        pair = (Node(index, region, bound, relaxed.price, node.depth + 1) for region in regions)
        return jax.tree.map(lambda *halves: jnp.concatenate(halves, axis=-1), *pair), branched, proof

    def unfinished(carry: tuple) -> Array:
        _, top, admitted, _ = carry
        return (top > 0) | (dequeue(queue, admitted) < size)

    room = lanes * (min(max_depth, max_nodes) + 2)
    like = jax.eval_shape(root_of, cases, queue)
    stack = jax.tree.map(lambda v: jnp.zeros((*v.shape[:-1], room), v.dtype), like)
    incumbents = Dispatch(incumbents.plr, jnp.where(incumbents.found, incumbents.power, jnp.inf))
    proof = Proof(incumbents, jnp.full(size, jnp.inf, float), wanted.astype(jnp.int32))
    return jax.lax.while_loop(unfinished, step, (stack, jnp.int32(0), jnp.int32(0), proof))[-1]


def positions_of(mask: Bool[Array, " lanes"]) -> Int[Array, " lanes"]:
    """The indices of the set lanes of a tile, in order, padded with zeros."""
    lane = jnp.arange(mask.size, dtype=jnp.int32)
    return jnp.zeros_like(lane).at[jnp.where(mask, count_before(mask), mask.size)].set(lane, mode="drop")
