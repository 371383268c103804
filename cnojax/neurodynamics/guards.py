"""Messages for what the engine cannot do: search an endless box, or be differentiated in reverse."""

import functools
from collections.abc import Callable
from typing import NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, ArrayLike, Bool, PRNGKeyArray, PyTree

from cnojax.backends import is_traced

BOX_RULE = (
    "The networks start all over the box, so each variable needs finite limits with lower <= upper. "
    "Give an unbounded variable limits that are sure to hold the minimum."
)


def with_sound_box(box: Callable[[], tuple], key: PRNGKeyArray, wanted: ArrayLike = True) -> PRNGKeyArray:
    """`key`, unless a wanted case's box cannot be searched. A CPU checks a traced box as the key is used."""
    for is_unsound in check_box(box, wanted):
        message = f"A limit of the box is infinite, NaN or crossed. {BOX_RULE}"
        words = jax.lax.platform_dependent(
            jax.random.key_data(key),
            is_unsound,
            cpu=functools.partial(eqx.error_if, msg=message),
            default=lambda words, _: words,
        )
        key = jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))
    return key


def check_box(box: Callable[[], tuple], wanted: ArrayLike = True) -> list[Bool[Array, ""]]:
    """Raises for limits that are known now, as constant ones are under `jit`. The others' faults return."""
    with jax.ensure_compile_time_eval():
        ends = box()
        unsound = jax.tree.map(lambda low, high: ~(jnp.isfinite(high - low) & (low <= high)), *ends)
        unsound = jax.tree.map(lambda bad: bad & wanted if is_traced(bad) or np.any(bad) else bad, unsound)
    for (path, bad), *limits in zip(
        jax.tree.leaves_with_path(unsound), *map(jax.tree.leaves, ends), strict=True
    ):
        if not is_traced(bad) and np.any(np.asarray(bad)):
            place = np.argwhere(np.asarray(bad))[0].tolist()
            low, high = (np.broadcast_to(limit, bad.shape)[tuple(place)] for limit in limits)
            name = f"x{jax.tree_util.keystr(path)}{place or ''}"
            raise ValueError(f"The box gives {name} the limits {low:g} and {high:g}. {BOX_RULE}")
    return [bad.any() for bad in jax.tree.leaves(unsound) if is_traced(bad)]


def refuse_transpose(*_: object) -> NoReturn:
    raise TypeError(
        "jax.grad cannot pass through Collaboration.minimise or minimise_batch: a search has no reverse-mode "
        "derivative. Use cnojax.neurodynamics.minimize, which has one by its args, or put "
        "jax.lax.stop_gradient around the outcome. For chillers, solve_batch and solve_system have gradients."
    )


# The identity. JAX's own error would speak of a `while_loop` that the caller never wrote.
forward_only_p = Primitive("forward_only")
forward_only_p.def_impl(lambda value: value)
forward_only_p.def_abstract_eval(lambda value: value)
mlir.register_lowering(forward_only_p, lambda _, value: [value])
batching.defvectorized(forward_only_p)
ad.deflinear2(forward_only_p, refuse_transpose)


def forward_only(tree: PyTree) -> PyTree:
    return jax.tree.map(forward_only_p.bind, tree)
