"""The few array operations that differ by platform. No trick of XLA's lives outside this folder.

Arrays have chillers on the first axis and lanes on the last. A lane holds one case, node or network.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Generator
from typing import Any

import jax
import jax.core
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

from cnojax.backends import accelerator, cpu
from cnojax.backends.aggregates import Aggregate

BACKENDS = {"cpu": cpu, "accelerator": accelerator}
SHORT_LOOP = 8  # steps; counting so few costs less than compiling them twice
CURRENT: contextvars.ContextVar[Any] = contextvars.ContextVar("backend", default=None)
# A decorator. By default a recent GPU multiplies float32 matrices with 10 bits, which no tolerance survives.
full_precision = jax.default_matmul_precision("highest")


@contextlib.contextmanager
def using(name: str) -> Generator[None]:
    """Whatever is traced in this block takes that back end's operations."""
    token = CURRENT.set(BACKENDS[name])
    try:
        yield
    finally:
        CURRENT.reset(token)


def current() -> Any:
    """Outside a solve, the accelerator's plain operations, which are right anywhere and differentiable."""
    return CURRENT.get() or accelerator


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def traced_once(function: Callable) -> Callable:
    """`jax.jit`, for a function whose trace depends on the back end."""
    jitted = jax.jit(lambda backend, *arguments: function(*arguments), static_argnums=0)
    return functools.wraps(function)(lambda *arguments: jitted(CURRENT.get(), *arguments))


def fusion_barrier(tree: PyTree) -> PyTree:
    """The same arrays, computed here and once. Without it, XLA may compute them again for each user."""
    return tree if CURRENT.get() is None else current().fusion_barrier(tree)


def over_chillers(*aggregates: Aggregate) -> list[Array]:
    """Each aggregate's result in each lane: `over_chillers(Sum(load, on), Count(on))`."""
    arrays = jnp.broadcast_arrays(*(each.values for each in aggregates))
    results = current().reduce_rows(
        [each._replace(values=v) for each, v in zip(aggregates, arrays, strict=True)]
    )
    return [each.finish(result) for each, result in zip(aggregates, results, strict=True)]


def over_pairs(term: Callable[..., Aggregate], *arrays: Array) -> Array:
    """For each chiller, the aggregate of `term(*theirs)` over all chillers, whose rows of `arrays` it gets.

    How many chillers cost less than each: `over_pairs(lambda theirs: Count(theirs < cost), cost)`.
    """
    return current().reduce_pairs(term, arrays)


def iterate(step: Callable[[Any], Any], state: Any, at_most: int, unfinished: Callable | None = None) -> Any:
    """`at_most` steps, or fewer once no lane is `unfinished`. A few more must do no harm."""
    between_tests = current().STEPS_BETWEEN_TESTS
    if unfinished is None:
        unroll = between_tests if at_most > SHORT_LOOP else 1
        return jax.lax.fori_loop(0, at_most, lambda _, now: step(now), state, unroll=unroll)

    def turn(carry: tuple) -> tuple:
        taken, state = carry
        for _ in range(between_tests):
            state = step(state)
        return taken + between_tests, state

    return jax.lax.while_loop(lambda c: (c[0] < at_most) & unfinished(c[1]).any(), turn, (0, state))[1]


def count_before(mask: Bool[Array, " lanes"], group: Int[Array, " lanes"] | None = None) -> Array:
    """How many earlier lanes of a tile are set; with `group`, among those of the same group."""
    return current().count_before(mask, group)
