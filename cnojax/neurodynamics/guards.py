"""Messages for what the engine cannot do: search an endless box, or be differentiated in reverse."""

from typing import NoReturn

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import ArrayLike, PRNGKeyArray, PyTree

BOX_RULE = (
    "The networks start all over the box, so each variable needs finite limits with lower <= upper. "
    "Give an unbounded variable limits that are sure to hold the minimum."
)


def with_sound_box(box: tuple[PyTree, PyTree], key: PRNGKeyArray, wanted: ArrayLike = True) -> PRNGKeyArray:
    """`key`, unless a wanted case's box cannot be searched. A traced box is checked when the key is used."""
    unsound = jax.tree.map(lambda low, high: wanted & ~(jnp.isfinite(high - low) & (low <= high)), *box)
    leaves = zip(jax.tree.leaves_with_path(unsound), *map(jax.tree.leaves, box), strict=True)
    for (path, bad), *limits in leaves:
        if isinstance(bad, jax.core.Tracer):
            message = f"A limit of the box is infinite, NaN or crossed. {BOX_RULE}"
            words = eqx.error_if(jax.random.key_data(key), bad.any(), message)
            key = jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))
        elif np.any(np.asarray(bad)):
            place = np.argwhere(np.asarray(bad))[0].tolist()
            low, high = (np.broadcast_to(limit, bad.shape)[tuple(place)] for limit in limits)
            name = f"x{jax.tree_util.keystr(path)}{place or ''}"
            raise ValueError(f"The box gives {name} the limits {low:g} and {high:g}. {BOX_RULE}")
    return key


def refuse_transpose(*_: object) -> NoReturn:
    raise TypeError(
        "jax.grad cannot pass through Collaboration.minimise or minimise_batch: a search has no reverse-mode "
        "derivative. Put jax.lax.stop_gradient around the outcome to hold it fixed, or use cnojax.smoothed, "
        "which needs only values. For chillers, solve_batch and solve_system have gradients."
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
