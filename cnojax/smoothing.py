"""Gradients that see chillers switch: those of a loss averaged over perturbations of its parameters."""

import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from cnojax.backends import full_precision, is_traced


def smoothed(
    loss: Callable[..., Any], scale: PyTree, samples: int = 64, *, batch_size: int | None = None
) -> Callable[..., Float[Array, ""]]:
    """A function `(parameters, key, *args)` that estimates the mean of `loss(parameters + scale · z, *args)`.

    z is standard normal. The gradient by `parameters` is that mean's, so it counts the jumps and kinks within
    about `scale`, and it needs only values of `loss`. It is the least-squares slope through the samples.
    Anything else, such as `args` or what `loss` closes over, gets its plain gradient, averaged. If a sample
    is NaN, so are the value and the gradient.

    Args:
        loss: A JAX function to a scalar. Its first argument is any pytree, whose floats are perturbed.
        scale: The standard deviation, in the parameters' units: one number, or a pytree like theirs.
        samples: Calls of `loss`, rounded up to pairs. With fewer pairs than parameters the gradient is
            right only on average.
        batch_size: How many samples run at once, if not all. Memory follows it.
    """
    for name, count in {"samples": samples, "batch_size": 1 if batch_size is None else batch_size}.items():
        if not isinstance(count, numbers.Integral) or count < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}.")
    for leaf in jax.tree.leaves(scale):
        if not is_traced(leaf) and not np.all(np.isfinite(leaf) & (np.asarray(leaf) > 0)):
            raise ValueError(
                f"scale must be positive and finite, but holds {leaf}. "
                "To leave a value unperturbed, let the loss close over it."
            )

    def averaged(parameters: PyTree, key: PRNGKeyArray, *args: Any) -> Float[Array, ""]:
        floats, rest = eqx.partition(parameters, lambda v: isinstance(v, float) or eqx.is_inexact_array(v))
        centre, unravel = ravel_pytree(floats)
        if centre.size == 0:
            raise ValueError(
                "The parameters hold no float to perturb. Write 1.0 for 1, or use astype(float)."
            )
        deviation = spread_over(scale, floats).astype(centre.dtype)

        def sample(point: Array) -> Float[Array, ""]:
            value = loss(eqx.combine(unravel(point), rest), *args)
            if not (eqx.is_array(value) or isinstance(value, numbers.Real)) or jnp.shape(value):
                raise ValueError(f"The loss must return one number, not {jax.tree.map(jnp.shape, value)}.")
            return jnp.asarray(value, jnp.result_type(value, centre))

        z = orthogonal_normals(key, (samples + 1) // 2, centre.size, centre.dtype)
        points = jax.lax.stop_gradient(centre)[None] + deviation[None] * jnp.concatenate([z, -z])
        values = (
            jax.lax.map(sample, points, batch_size=batch_size) if batch_size else jax.vmap(sample)(points)
        )
        ahead, behind = jnp.split(values, 2)
        # Too few directions see only their share of the slope.
        slope = least_squares(z, (ahead - behind) / 2) * max(1, centre.size / len(z))
        return values.mean() + zero_with_slope(centre, slope / deviation)

    return averaged


@full_precision
def least_squares(z: Float[Array, "count n"], rises: Float[Array, " count"]) -> Float[Array, " n"]:
    return jnp.linalg.pinv(z, rtol=0) @ rises


def spread_over(scale: PyTree, floats: PyTree) -> Float[Array, " n"]:
    def spread(deviation: Any, branch: PyTree) -> PyTree:
        return jax.tree.map(lambda v: jnp.broadcast_to(jnp.asarray(deviation), jnp.shape(v)), branch)

    try:
        return ravel_pytree(
            spread(scale, floats) if eqx.is_array(floats) else jax.tree.map(spread, scale, floats)
        )[0]
    except (TypeError, ValueError) as error:
        shapes = jax.tree.map(jnp.shape, (scale, floats))
        raise ValueError(
            f"scale has the shapes {shapes[0]}, and the parameters {shapes[1]}. "
            "Give one number, or a pytree like the parameters."
        ) from error


def orthogonal_normals(key: PRNGKeyArray, count: int, size: int, dtype: Any) -> Float[Array, "count size"]:
    """Each row is standard normal, and each block of `size` rows is orthogonal, so none repeats another."""
    block = min(count, size)
    normals = jax.random.normal(key, (-(-count // block), size, block), dtype)
    turned = jnp.linalg.qr(normals)[0] * jnp.linalg.norm(normals, axis=1, keepdims=True)
    return turned.mT.reshape(-1, size)[:count]


@jax.custom_jvp
def zero_with_slope(centre: Float[Array, " n"], slope: Float[Array, " n"]) -> Float[Array, ""]:
    return jnp.zeros_like(slope).sum()  # so that it is typed by the slope's mesh


@zero_with_slope.defjvp
@full_precision
def along_slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return zero_with_slope(*primals), first_order_only(*primals) @ tangents[0]


@jax.custom_jvp
def first_order_only(centre: Float[Array, " n"], slope: Float[Array, " n"]) -> Float[Array, " n"]:
    return slope


@first_order_only.defjvp
def refuse_curvature(primals: tuple, tangents: tuple) -> NoReturn:
    raise TypeError("A smoothed loss has a gradient but no second derivative: its samples give only a slope.")
