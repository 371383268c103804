"""The scaled cases that the solver works on, for experiments that look inside it."""

from typing import Any

import jax
import jax.numpy as jnp

import cnojax
from cnojax.problem import Case
from cnojax.runtime.batching import line_up
from cnojax.runtime.kernel import in_lanes
from cnojax.solvers.scaling import Units, scale


def scaled_cases(plant: cnojax.Plant, demands: Any, max_on: Any = None) -> tuple[Case, Units]:
    inputs, (cases,) = line_up(plant, demands, max_on, 0, True, False, None)
    lanes = jax.tree.map(lambda v: in_lanes(jnp.asarray(v), (cases,), None), inputs)
    posed = scale(lanes, False)
    return posed.case, posed.units
