"""JAX's modes are the caller's to choose. The public functions are written for the usual ones."""

import contextlib
from collections.abc import Callable, Generator
from typing import Any

import equinox as eqx
import jax
import jax.core
from jaxtyping import Array, PyTree


@contextlib.contextmanager
def usual_modes() -> Generator[None]:
    """A decorator too. NaN and infinity mark padding and missing limits, so must not trip the debugging."""
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def mesh_of(arrays: PyTree) -> Any:
    """The mesh that the caller set, or placed any of the arrays on, unless inside their own `shard_map`."""
    placed = (jax.typeof(v).sharding.mesh for v in jax.tree.leaves(arrays) if isinstance(v, jax.Array))
    meshes = (jax.sharding.get_abstract_mesh(), *placed)
    return next((m for m in meshes if (m.size > 1 or m.explicit_axes) and not m.manual_axes), None)


def on_automatic_axes(function: Callable[..., PyTree], *trees: PyTree, leading: tuple = ()) -> PyTree:
    """`function(*trees)`, for work that JAX cannot type under an explicit mesh, such as scatters and loops.

    The compiler then chooses the shardings. Those of the results' first axes are `leading`.
    """
    mesh = mesh_of(trees)
    if mesh is None or not mesh.explicit_axes:
        return function(*trees)
    arrays, others = eqx.partition(trees, lambda v: isinstance(v, jax.Array))
    automatic = jax.sharding.auto_axes(
        lambda arrays: function(*eqx.combine(arrays, others)),
        axes=mesh.explicit_axes,
        out_sharding=jax.P(*leading),
    )
    if not jax.sharding.get_abstract_mesh().empty:
        return automatic(arrays)
    # No mesh was set, so only the arrays can bring its devices, and only to one whole program.
    return jax.jit(lambda arrays: within(mesh, automatic, arrays))(arrays)


def within(mesh: Any, function: Callable[[PyTree], PyTree], arrays: PyTree) -> PyTree:
    with jax.sharding.use_abstract_mesh(mesh):
        return function(arrays)


def evaluate_as_typed(jaxpr: Any, *values: Array) -> list[Array]:
    """A caller's traced function, of its constants and arguments, also inside `on_automatic_axes`."""
    count = len(jaxpr.constvars)
    shardings = [variable.aval.sharding for variable in (*jaxpr.constvars, *jaxpr.invars)]

    def evaluate(*values: Array) -> list[Array]:
        return jax.core.eval_jaxpr(jaxpr, values[:count], *values[count:])

    axes = next((each.mesh.explicit_axes for each in shardings if each.mesh.explicit_axes), ())
    if not axes or not jax.sharding.get_abstract_mesh().auto_axes:
        return evaluate(*values)
    specs = tuple(each.spec for each in shardings)
    return jax.sharding.explicit_axes(evaluate, axes=axes, in_sharding=specs)(*values)
