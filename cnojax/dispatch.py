"""`solve_batch`: line up, scale, search, prove, attach gradients."""

from collections.abc import Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np

from cnojax.batching import line_up
from cnojax.plant import Plant
from cnojax.solution import Solution
from cnojax.solvers.kernel import Kernel
from cnojax.solvers.primitive import run_kernel
from cnojax.solvers.settings import CNO, BranchAndBound, with_defaults

DEFAULT_SOLVER = CNO()


def solve_batch(plants, demands, *, max_on=None, min_on=0, available=True, must_run=False, split="free", solver=DEFAULT_SOLVER, infeasible="flag", key=None):
    inputs, batch = line_up(plants, demands, max_on, min_on, available, must_run, key)
    if isinstance(solver, CNO):
        solver = with_defaults(solver)
    kernel = Kernel(solver, infeasible == "serve", split == "proportional", None, jnp.result_type(float), jax.default_backend())
    return run_kernel(kernel, inputs, len(batch)).solution

solve = solve_batch
