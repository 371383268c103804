"""Loops that run in NumPy, and in JAX without being written out."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.plant import library_of

SETTLING_STEPS, DAMPING = 40, 0.8


def repeated(count: Any, step: Callable[[Any, Any], Any], state: Any, xp: Any) -> Any:
    """`step` takes its number and the state."""
    if xp is not np:
        return jax.lax.fori_loop(0, count, step, state)
    for number in range(count):
        state = step(number, state)
    return state


def if_any(mask: Values, work: Callable[[], Values], otherwise: Values) -> Values:
    """For dear work that changes nothing unless the mask holds somewhere."""
    if library_of(mask) is not np:
        return jax.lax.cond(mask.any(), work, lambda: otherwise)
    return work() if np.any(mask) else otherwise


def fixed_point(function: Callable[[Values], Values], value: Values) -> Values:
    """By damped iteration, which JAX can differentiate."""

    def step(value: Values) -> Values:
        return value + DAMPING * (function(value) - value)

    if library_of(value) is not np:
        return jax.lax.fori_loop(0, SETTLING_STEPS, lambda _, value: step(value), value)
    for _ in range(SETTLING_STEPS):
        value, before = step(value), value
        if not np.any(abs(value - before) > 1e-8):
            break
    return value
