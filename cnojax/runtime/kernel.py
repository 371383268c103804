"""The whole solve as one traced program, which works through a batch of any shape in chunks."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

import chex
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PyTree

from cnojax import backends
from cnojax.backends.lanes import cast, read_tile
from cnojax.backends.modes import usual_modes
from cnojax.backends.tiling import Tiling
from cnojax.solution import Solution, Stats
from cnojax.solvers.active_set import ActiveSet
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.pipeline import Pipeline
from cnojax.solvers.settings import CNO, BranchAndBound, depth_of, networks_of


@contextlib.contextmanager
def own_settings() -> Generator[None]:
    """JAX settings for this thread and this block alone."""
    with jax.enable_x64(True), usual_modes():
        yield


class Results(eqx.Module):
    solution: Solution
    active_set: ActiveSet
    needs_ranks: Bool[Array, "*batch"]

    @staticmethod
    def unflatten(arrays: Sequence[Any]) -> "Results":
        return RESULTS.unflatten(arrays)


# The type of each array of the results, and whether it ends in a chiller axis.
REAL, COUNT, FLAG = (np.float64, False), (np.int32, False), (np.bool, False)
REALS, FLAGS = (np.float64, True), (np.bool, True)
SOLUTION = REAL, FLAGS, REALS, REALS, REALS, REAL, REAL, REAL, COUNT, FLAG, REAL, REAL
RESULT_TYPES = *SOLUTION, COUNT, COUNT, COUNT, FLAG, (np.int8, True), FLAG
# Unflattening skips the constructors, which would take longer than solving one case.
LEAF: Any = 0
RESULTS = jax.tree.structure(Results(Solution(*[LEAF] * 12, stats=Stats(*[LEAF] * 4)), LEAF, LEAF))


@dataclasses.dataclass(frozen=True)
class Kernel:
    """Everything about a solve that is not an array. Equal kernels share one compiled program.

    Attributes:
        dtype: The float type of the results. The work itself needs x64 to be on.
        backend: The name of the back end, which suits the platform that runs the program.
        ranks: Whether to include branching on ranks, or only to say which cases need it.
    """

    solver: CNO | BranchAndBound
    serve: bool
    proportional: bool
    dtype: np.dtype
    backend: str = "cpu"
    ranks: bool = True

    def __call__(self, inputs: Inputs, rank: int) -> Results:
        cases = math.prod(np.broadcast_shapes(*{leaf.shape[:rank] for leaf in jax.tree.leaves(inputs)}))
        chillers = inputs.available.shape[-1]
        chex.assert_equal_shape_suffix([inputs.must_run, inputs.available, *jax.tree.leaves(inputs.plant)], 1)
        tiling = self.tiling(max(cases, 1), padded_count(chillers))

        def write(results: Results) -> Results:
            return jax.tree.map(lambda v: v[:chillers].T if v.ndim == 2 else v, self.narrow(results))

        def solve(lanes: Inputs, count: Array | int) -> Results:
            return self.solve_chunk(tiling, functools.partial(read_tile, lanes), count, write)

        with backends.using(self.backend):
            return in_chunks(solve, with_chillers(inputs, padded_count(chillers)), rank, tiling.chunk)

    def solve_chunk(self, tiling: Tiling, read: Callable, count: Array | int, write: Callable) -> PyTree:
        pipeline = Pipeline(self.solver, tiling, self.serve, self.proportional, self.ranks)
        return pipeline.solve(read, count, lambda *results: write(Results(*results)))

    def describe(self, block: PyTree, trusts_functions: bool) -> str | None:
        """For the cache on disk, which cannot know the functions of a caller's subclass of a solver."""
        is_known = trusts_functions or type(self.solver) in (CNO, BranchAndBound)
        # Equinox shortens what it prints, so a solver's settings are spelt out.
        return repr((self, vars(self.solver))) if is_known else None

    def tiling(self, cases: float, chillers: int) -> Tiling:
        depth = min(depth_of(self.solver, chillers), self.solver.max_nodes)
        return backends.BACKENDS[self.backend].tiling(cases, chillers, networks_of(self.solver), depth)

    @staticmethod
    def unflatten(arrays: Sequence[Any]) -> Results:
        return Results.unflatten(arrays)

    def block_size(self, inputs: Inputs, rank: int) -> int:
        return self.tiling(math.inf, padded_count(inputs.available.shape[-1])).chunk

    @staticmethod
    def block_of(inputs: Inputs, own: Callable, shared: Callable) -> Inputs:
        return dataclasses.replace(jax.tree.map(own, inputs), demand=own(inputs.demand, np.nan))

    def narrow(self, results: Results) -> Results:
        """Round to the caller's floats; a lower bound downwards, so that it stays one."""
        if self.dtype == jnp.float64:
            return results
        bound, down = results.solution.lower_bound, 1 - float(jnp.finfo(self.dtype).eps) / 2
        arrays = (v * down if v is bound else v for v in jax.tree.leaves(results))
        return Results.unflatten([v.astype(self.dtype) if v.dtype.kind == "f" else v for v in arrays])


def in_chunks(solve: Callable[[Any, Any], PyTree], inputs: PyTree, rank: int, chunk: int) -> PyTree:
    """The rows that `solve(lanes, count)` gives for each chunk of a batch, in the batch's shape."""
    batch = np.broadcast_shapes(*{leaf.shape[:rank] for leaf in jax.tree.leaves(inputs)})
    cases = math.prod(batch)
    if cases == 0:
        one = jax.tree.map(lambda v: jax.ShapeDtypeStruct(v.shape[rank:], v.dtype), inputs)
        like = jax.eval_shape(lambda inputs: in_chunks(solve, inputs, 0, 1), one)
        return jax.tree.map(lambda v: jnp.zeros((*batch, *v.shape), v.dtype), like)

    def one_chunk(number: Array | None) -> PyTree:
        first = 0 if number is None else number * chunk
        place = None if number is None else jnp.unravel_index(first + jnp.arange(chunk), batch)
        lanes = jax.tree.map(lambda v: in_lanes(v, batch, place), inputs)
        count = chunk if number is None else jnp.minimum(cases - first, chunk)
        return solve(backends.fusion_barrier(cast(lanes, jnp.float64)), count)

    if cases == chunk:
        rows = one_chunk(None)
    else:
        chunks = jax.lax.map(one_chunk, jnp.arange(-(-cases // chunk)))
        rows = jax.tree.map(lambda v: jax.lax.collapse(v, 0, 2)[:cases], chunks)
    return jax.tree.map(lambda v: v.reshape((*batch, *v.shape[1:])), rows)


def padded_count(chillers: int) -> int:
    """Plants of about one size are padded to the same, so that they share a compiled program."""
    step = 4 if chillers <= 40 else 10
    return -(-chillers // step) * step


def with_chillers(inputs: Inputs, chillers: int) -> Inputs:
    """The inputs with more chillers, which are never available."""
    if chillers == inputs.available.shape[-1]:
        return inputs

    def pad(v: Array) -> Array:
        return jnp.concatenate([v, jnp.zeros((*v.shape[:-1], chillers - v.shape[-1]), v.dtype)], axis=-1)

    plant, available, must_run = jax.tree.map(pad, (inputs.plant, inputs.available, inputs.must_run))
    return dataclasses.replace(inputs, plant=plant, available=available, must_run=must_run)


def in_lanes(array: Array, batch: tuple[int, ...], place: tuple[Array, ...] | None) -> Array:
    """The rows of a batch at `place`, or all of them, on the last axis. An axis of length 1 repeats."""
    own, tail = array.shape[: len(batch)], array.shape[len(batch) :]
    if place is None:
        rows = jnp.broadcast_to(array, (*batch, *tail)).reshape(math.prod(batch), *tail)
    elif math.prod(own) == 1:
        rows = jnp.broadcast_to(array.reshape(tail), (len(place[0]), *tail))
    else:
        rows = array[tuple(i if size > 1 else 0 for i, size in zip(place, own, strict=True))]
    return jnp.moveaxis(rows, 0, -1)
