"""How much runs at once. Memory follows these sizes, not the batch."""

import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree

from cnojax.neurodynamics.lanes import dequeue, put, queue_of, take
from cnojax.solvers.ranking import apart


class Tiling(eqx.Module):
    """Cases in a chunk, and lanes in a tile of nodes or of networks."""

    chunk: int
    nodes: int
    networks: int


def tiling_for(platform: str, cases: float, chillers: int) -> Tiling:
    """A CPU wants a tile that stays in its cache. An accelerator wants one wide enough to fill it."""
    widen = 1 if platform == "cpu" else 64

    def lanes(elements: int, most: int) -> int:
        fitting = 1 << (elements * widen // chillers).bit_length() - 1
        return min(max(fitting, 8), most * widen)

    chunk = lanes(2**16, 2048)
    if cases < math.inf:
        chunk = math.ceil(cases / math.ceil(cases / chunk))
    # A small batch cannot fill a wide tile of nodes, and would pay for the empty lanes.
    nodes = min(lanes(2**11, 128), max(8 * widen, 1 << (chunk // 4).bit_length()))
    return Tiling(chunk=chunk, nodes=nodes, networks=lanes(2**12, 256))


def map_tiles(
    function: Callable, wanted: Bool[Array, " cases"], inputs: PyTree, results: PyTree, lanes: int
) -> PyTree:
    """Apply `function` to the wanted cases, a tile at a time. The other cases keep their `results`."""
    queue, lanes = queue_of(wanted), min(lanes, wanted.size)

    def one_tile(tile: Array, results: PyTree) -> PyTree:
        index = dequeue(queue, tile * lanes + jnp.arange(lanes))
        return put(results, index, function(apart(tile >= 0, take, inputs, index)))

    return jax.lax.fori_loop(0, -(-wanted.sum() // lanes), one_tile, results)
