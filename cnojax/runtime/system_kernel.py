"""A system's solve as one traced program."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from cnojax import backends
from cnojax.backends.lanes import cast
from cnojax.backends.tiling import Tiling
from cnojax.runtime.closures import Functions
from cnojax.runtime.kernel import LEAF, in_chunks
from cnojax.solution import Solution, Stats
from cnojax.solvers.settings import CNO
from cnojax.solvers.system import pipeline
from cnojax.solvers.system.pipeline import Optimum, SystemInputs
from cnojax.solvers.system.problem import Scales
from cnojax.solvers.system.search import networks_of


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
            return jax.tree.map(lambda v: v.T, cast(SystemResults(*results), self.dtype))

        with backends.using(self.backend):
            return in_chunks(solve, inputs._replace(data=own), rank, tiling.chunk)

    def describe(self, block: Any, trusts_functions: bool) -> str | None:
        return repr((self, vars(self.solver))) if trusts_functions else None

    def tiling(self, cases: float, chillers: int) -> Tiling:
        return backends.BACKENDS[self.backend].system_tiling(cases, chillers, networks_of(self.solver))

    @staticmethod
    def unflatten(arrays: list[Any]) -> SystemResults:
        return RESULTS.unflatten(arrays)

    def block_size(self, inputs: SystemInputs, rank: int) -> int:
        return self.tiling(math.inf, inputs.available.shape[-1]).chunk

    @staticmethod
    def block_of(inputs: SystemInputs, own: Callable, shared: Callable) -> SystemInputs:
        block = jax.tree.map(own, inputs._replace(data=None))
        return block._replace(demand=own(inputs.demand, np.nan), data=jax.tree.map(shared, inputs.data))
