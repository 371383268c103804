"""The scaled cases that the solver works on, for experiments that look inside it."""

from typing import Any

import jax
import jax.numpy as jnp

import cnojax
from cnojax.batching import line_up
from cnojax.problem import Case
from cnojax.solvers.inputs import Units, scale
from cnojax.solvers.kernel import in_lanes


def scaled_cases(plant: cnojax.Plant, demands: Any, max_on: Any = None) -> tuple[Case, Units]:
    inputs, (cases,) = line_up(plant, demands, max_on, 0, True, False, None)
    lanes = jax.tree.map(lambda v: in_lanes(jnp.asarray(v), (jnp.arange(cases),), cases), inputs)
    return scale(lanes, None, False)[:2]
