"""A system's solve as one traced program, and running it on concrete arrays."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from cnojax import backends
from cnojax.backends.tiling import Tiling
from cnojax.runtime.blocks import in_blocks, rows_of
from cnojax.runtime.closures import Functions
from cnojax.runtime.kernel import LEAF, in_chunks
from cnojax.runtime.programs import PROGRAMS
from cnojax.solution import Solution, Stats
from cnojax.solvers.settings import CNO
from cnojax.solvers.system import pipeline
from cnojax.solvers.system.pipeline import Optimum, SystemInputs
from cnojax.solvers.system.problem import Scales
from cnojax.solvers.system.search import networks_of

BLOCK = 256  # cases


class SystemResults(NamedTuple):
    solution: Solution
    optimum: Optimum


RESULTS = jax.tree.structure(
    SystemResults(
        Solution(*[LEAF] * 12, Stats(*[LEAF] * 4), LEAF), Optimum(LEAF, LEAF, LEAF, Scales(*[LEAF] * 5))
    )
)


@dataclasses.dataclass(frozen=True)
class SystemKernel:
    """Everything about a system's solve that is not an array, as `Kernel` is for a plant's.

    Attributes:
        counted: Whether any case may limit the number of chillers that run.
        enumerates: Whether any case may have so few sets of chillers that all are tried.
    """

    solver: CNO
    functions: Functions
    proportional: bool
    counted: bool
    enumerates: bool
    dtype: np.dtype
    backend: str = "cpu"

    def __call__(self, inputs: SystemInputs, rank: int) -> SystemResults:
        batch = np.broadcast_shapes(*{leaf.shape[:rank] for leaf in jax.tree.leaves(inputs)})
        tiling = self.tiling(max(math.prod(batch), 1), inputs.available.shape[-1])
        # The arrays that all cases share are closed over, so that no lane holds a copy.
        own, shared = eqx.partition(inputs.data, lambda v: math.prod(v.shape[:rank]) != 1)
        model = self.functions.model(jax.tree.map(lambda v: v.reshape(v.shape[rank:]), shared))

        def solve(lanes: SystemInputs, count: Any) -> SystemResults:
            lanes = lanes._replace(demand=jnp.where(jnp.arange(tiling.chunk) < count, lanes.demand, jnp.nan))
            results = pipeline.solve(
                lanes, model, self.solver, tiling, self.proportional, self.counted, self.enumerates
            )
            return jax.tree.map(lambda v: self.narrow(v.T), SystemResults(*results))

        with backends.using(self.backend):
            return in_chunks(solve, inputs._replace(data=own), rank, tiling.chunk)

    def describe(self, block: Any, trusts_functions: bool) -> str | None:
        return repr((self, vars(self.solver))) if trusts_functions else None

    def tiling(self, cases: int, chillers: int) -> Tiling:
        return backends.BACKENDS[self.backend].system_tiling(cases, chillers, networks_of(self.solver))

    def narrow(self, array: Any) -> Any:
        return array.astype(self.dtype) if array.dtype.kind == "f" else array

    @staticmethod
    def unflatten(arrays: list[Any]) -> SystemResults:
        return RESULTS.unflatten(arrays)

    def on_block(self, block: SystemInputs) -> list[jax.Array]:
        return jax.tree.leaves(self(block, 1))


def solve_system_on_host(
    kernel: SystemKernel, inputs: SystemInputs, batch: tuple[int, ...]
) -> list[np.ndarray]:
    """The kernel's arrays. A block has a row for each case, but one row of what all cases share."""
    in_float64 = dataclasses.replace(kernel, dtype=np.dtype(np.float64))

    def solve_block(start: int, stop: int) -> list[np.ndarray]:
        def rows(array: np.ndarray) -> np.ndarray:
            block = np.zeros((BLOCK, *array.shape[len(batch) :]), widest(array.dtype))
            block[: stop - start] = rows_of(array, batch, start, stop)
            return block

        def data_rows(array: np.ndarray) -> np.ndarray:
            if math.prod(array.shape[: len(batch)]) > 1:
                return rows(array)
            return array.reshape(1, *array.shape[len(batch) :]).astype(widest(array.dtype))

        block = jax.tree.map(rows, inputs._replace(data=None))._replace(
            data=jax.tree.map(data_rows, inputs.data)
        )
        block.demand[stop - start :] = np.nan
        return [np.asarray(v)[: stop - start] for v in PROGRAMS.run(SystemKernel.on_block, in_float64, block)]

    return in_blocks(solve_block, batch, BLOCK, kernel.dtype)


def widest(dtype: np.dtype) -> Any:
    return np.float64 if dtype.kind == "f" else dtype
