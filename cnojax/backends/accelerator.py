"""An accelerator: plain reductions, scans and sorts, on tiles wide enough to hold a year.

Each kernel is a launch, and the host waits for the card at each test of an open loop. So a program wants
few, wide steps.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

from cnojax.backends.aggregates import Aggregate
from cnojax.backends.tiling import Tiling, equal_chunks, power_of_two

STEPS_BETWEEN_TESTS = 3  # of a loop
# The most chillers × lanes: in a chunk, in a tile of networks, and in the stack of nodes, at 24 bytes each.
CHUNK, NETWORKS, STACK = 2**21, 2**23, 2**26
SYSTEM = 2**20  # chillers × lanes, in a tile of a system's networks
FEWEST_NODES = 2**12  # chillers × lanes: one hard case still grows a tree worth a few hundred lanes
BLOCK_SIZES = 2**10, 2**14, 2**18  # cases; an eager batch is padded to one, since each compiles for a minute
SMALL_STACK = 2**22  # the most that those may take of the stack


def tiling(cases: float, chillers: int, networks: int, depth: int) -> Tiling:
    chunk = equal_chunks(cases, power_of_two(CHUNK / chillers))
    fewest = power_of_two(min(FEWEST_NODES, SMALL_STACK / (depth + 2)) / chillers)
    wanted = max(2 * chunk, fewest, 4)  # room for both children of every root
    nodes = min(wanted, max(8, power_of_two(STACK / chillers / (depth + 2))))
    return Tiling(chunk, nodes, networks * min(chunk, power_of_two(NETWORKS / chillers / networks)))


def system_tiling(cases: float, chillers: int, networks: int) -> Tiling:
    """A redeal holds some hundreds of values for each chiller, and the caller's functions any number."""
    chunk = equal_chunks(cases, power_of_two(SYSTEM / chillers / networks))
    return Tiling(chunk, chunk, networks * chunk)


def row_tiling(chillers: int, slots: int) -> tuple[int, int]:
    """The rows of a block, and the lanes of a tile. Few of a row's slots are in use at once."""
    rows = power_of_two(NETWORKS / chillers / max(slots, 32))
    return rows, 4 * rows


def fusion_barrier(tree: PyTree) -> PyTree:
    return jax.lax.optimization_barrier(tree)


def reduce_rows(aggregates: list[Aggregate]) -> list[Array]:
    return [jax.lax.reduce(each.values, each.identity, each.combine, (0,)) for each in aggregates]


def reduce_pairs(term: Callable[..., Aggregate], arrays: tuple[Array, ...]) -> Array:
    return reduce_rows([term(*(v[:, None] for v in arrays))])[0]


def count_before(mask: Bool[Array, " lanes"], group: Int[Array, " lanes"] | None) -> Int[Array, " lanes"]:
    if group is None:
        return jnp.cumsum(mask, dtype=jnp.int32) - mask
    # Sorted by group, a lane's count is the running count less that at the start of its group.
    order = jnp.argsort(group, stable=True)
    group, before = group[order], count_before(mask[order], None)
    at_start = jax.lax.cummax(jnp.where(group != jnp.roll(group, 1), before, 0))
    return jnp.zeros_like(before).at[order].set(before - at_start, unique_indices=True)
