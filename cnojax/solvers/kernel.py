"""The whole solve as one traced program, which works through a batch of any shape in chunks."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

import chex
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from cnojax.neurodynamics.lanes import cast
from cnojax.solution import Solution, Stats
from cnojax.solvers.extra import Extra
from cnojax.solvers.finish import no_dispatch, power_of
from cnojax.solvers.inputs import Inputs, batch_of, padded_count, scale, with_chillers
from cnojax.solvers.outputs import Roles, settle, to_solution
from cnojax.solvers.passes import Passes
from cnojax.solvers.ranking import apart
from cnojax.solvers.settings import CNO, BranchAndBound
from cnojax.solvers.tiling import map_tiles, tiling_for


@contextlib.contextmanager
def own_settings() -> Generator[None]:
    """JAX settings for this thread and this block alone."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


class Results(eqx.Module):
    solution: Solution
    roles: Roles
    needs_ranks: Bool[Array, "*batch"]

    @staticmethod
    def unflatten(arrays: Sequence[Any]) -> "Results":
        return RESULTS.unflatten(arrays)


# Unflattening skips the constructors, which would take longer than solving one case.
LEAF: Any = 0
RESULTS = jax.tree.structure(Results(Solution(*[LEAF] * 12, stats=Stats(*[LEAF] * 4)), LEAF, LEAF))


@dataclasses.dataclass(frozen=True)
class Kernel:
    """Everything about a solve that is not an array. Equal kernels share one compiled program.

    Attributes:
        dtype: The float type of the results. The work itself needs x64 to be on.
        ranks: Whether to include branching on ranks, or only to say which cases need it.
    """

    solver: CNO | BranchAndBound
    serve: bool
    proportional: bool
    extra: Extra | None
    dtype: np.dtype
    platform: str
    ranks: bool = True

    def __call__(self, inputs: Inputs, rank: int) -> Results:
        batch = batch_of(inputs, rank)
        cases, chillers = math.prod(batch), inputs.available.shape[-1]
        chex.assert_equal_shape_suffix([inputs.must_run, inputs.available, *jax.tree.leaves(inputs.plant)], 1)
        if cases == 0:
            one = jax.tree.map(lambda v: jax.ShapeDtypeStruct(v.shape[rank:], v.dtype), inputs)
            like = jax.eval_shape(lambda inputs: self(inputs, 0), one)
            return jax.tree.map(lambda v: jnp.zeros((*batch, *v.shape), v.dtype), like)
        if self.extra is None:
            inputs = with_chillers(inputs, padded_count(chillers))
        tiling = tiling_for(self.platform, cases, inputs.available.shape[-1])
        passes = Passes(self.solver, tiling, self.ranks)
        inputs, extra = self.bind_shared(inputs, rank)

        def one_chunk(number: Array) -> Results:
            index = number * tiling.chunk + jnp.arange(tiling.chunk)
            place = jnp.unravel_index(index, batch)
            lanes = apart(
                number >= 0, lambda: jax.tree.map(lambda v: in_lanes(v, place, tiling.chunk), inputs)
            )
            results = self.solve_chunk(passes, cast(lanes, jnp.float64), extra, index < cases)
            return jax.tree.map(lambda v: v[:chillers].T if v.ndim == 2 else v, results)

        chunks = jax.lax.map(one_chunk, jnp.arange(-(-cases // tiling.chunk)))
        return jax.tree.map(
            lambda v: jax.lax.collapse(v, 0, 2)[:cases].reshape((*batch, *v.shape[2:])), chunks
        )

    def bind_shared(self, inputs: Inputs, rank: int) -> tuple[Inputs, Callable | None]:
        """Close the extra power over the arrays that all cases share, so that no lane holds a copy."""
        if (extra := self.extra) is None:
            return inputs, None
        own, shared = eqx.partition(inputs.extra, lambda v: math.prod(v.shape[:rank]) > 1)
        shared = jax.tree.map(lambda v: v.reshape(v.shape[rank:]), shared)
        return dataclasses.replace(inputs, extra=own), lambda plr, on, own: extra(
            plr, on, eqx.combine(own, shared)
        )

    def solve_chunk(self, passes: Passes, inputs: Inputs, extra: Callable | None, real: Array) -> Results:
        cases, units, valid = scale(inputs, extra, self.proportional)
        keys = jax.random.wrap_key_data(inputs.key.T, impl="threefry2x32")
        if self.serve:
            answer = passes.serve(cases, keys, valid & real)
        else:
            answer = passes.solve(cases, keys, valid & real, no_dispatch(cases))
        blank = answer.best, jnp.zeros(cases.twin.shape, jnp.int8), jnp.zeros_like(cases.demand)
        best, roles, price = map_tiles(
            lambda tile: settle(*tile),
            *(answer.best.found, (cases, answer.best, answer.served), blank, passes.tiling.nodes),
        )
        if extra is not None:
            valid &= best.found | jnp.isfinite(power_of(cases, cases.available, cases.plr_max))
        solution = to_solution(cases, units, valid, dataclasses.replace(answer, best=best), price, passes.gap)
        return self.narrow(Results(solution, roles, answer.needs_ranks))

    def narrow(self, results: Results) -> Results:
        """Round to the caller's floats; a lower bound downwards, so that it stays one."""
        if self.dtype == jnp.float64:
            return results
        bound, down = results.solution.lower_bound, 1 - float(jnp.finfo(self.dtype).eps) / 2
        arrays = (v * down if v is bound else v for v in jax.tree.leaves(results))
        return Results.unflatten([v.astype(self.dtype) if v.dtype.kind == "f" else v for v in arrays])


def in_lanes(array: Array, place: tuple[Array, ...], lanes: int) -> Array:
    """The rows of a batch at `place`, on the last axis. An axis of length 1 repeats without being copied."""
    if math.prod(array.shape[: len(place)]) == 1:
        row = array.reshape(array.shape[len(place) :])
        return jnp.broadcast_to(row[..., None], (*row.shape, lanes))
    index = tuple(i if size > 1 else 0 for i, size in zip(place, array.shape, strict=False))
    return jnp.moveaxis(array[index], 0, -1)
