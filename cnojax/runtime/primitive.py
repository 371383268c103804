"""One JAX primitive around the kernel, so that it runs in float64 whatever the caller's x64 flag.

`with jax.enable_x64(True)` alone is not enough: the caller's `jit` lowers and batches after the block
has closed. So each of the primitive's rules opens it again. Its `vmap` rule adds a batch axis, which
makes `vmap(solve)` the same program as `solve_batch`.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive, get_opaque_trace_state
from jax.interpreters import batching, mlir

from cnojax.backends import is_traced
from cnojax.backends.modes import mesh_of
from cnojax.runtime.blocks import work_on_host
from cnojax.runtime.devices import backend_for, default_platform, local_mesh, only_on, over_devices
from cnojax.runtime.kernel import Kernel, own_settings
from cnojax.runtime.plant_blocks import solve_on_host, solve_one
from cnojax.runtime.row_kernel import RowKernel
from cnojax.runtime.system_kernel import SystemKernel
from cnojax.runtime.table_kernel import TableKernel, look_up_on_host

FEW_CASES = 16  # not worth spreading over devices

AnyKernel = Kernel | RowKernel | SystemKernel | TableKernel
solve_p = Primitive("cnojax_solve")
solve_p.multiple_results = True
with jax.core.eval_context():  # this module may first be imported under the caller's jit
    UNTRACED = get_opaque_trace_state()


def run_kernel(kernel: AnyKernel, inputs: Any, rank: int) -> tuple[Any, bool]:
    """The kernel's results, with no derivatives, and whether any input is traced."""
    arrays, structure = jax.tree.flatten(inputs)
    # JAX remembers a NumPy array's precision by its identity, so the caller's own must not be seen under x64.
    arrays = [v.view() if isinstance(v, np.ndarray) else v for v in arrays]
    traced = any(map(is_traced, arrays))
    if get_opaque_trace_state() == UNTRACED and not traced:
        # Binding would only lead here, and be an eighth of a small solve.
        return kernel.unflatten(evaluate(*arrays, kernel=kernel, structure=structure, rank=rank)), False
    arrays = [jax.lax.stop_gradient(v) if is_traced(v) else v for v in arrays]
    with own_settings():
        return kernel.unflatten(solve_p.bind(*arrays, kernel=kernel, structure=structure, rank=rank)), traced


@functools.partial(jax.jit, static_argnames=("kernel", "structure", "rank", "mesh"))
def program(*arrays: Any, kernel: AnyKernel, structure: Any, rank: int, mesh: Any = None) -> list[jax.Array]:
    def on_a_shard(*arrays: Any) -> list[jax.Array]:
        return jax.tree.leaves(kernel(structure.unflatten(arrays), rank))

    splits = not isinstance(kernel, SystemKernel) or kernel.functions.can_be_split
    return over_devices(on_a_shard, arrays, rank, mesh or mesh_of(arrays), splits)


def on_platforms(kernel: AnyKernel, platforms: set[str]) -> AnyKernel:
    """The kernel for where the call really runs, which need not be JAX's default back end."""
    backend = backend_for(platforms)
    return kernel if backend == kernel.backend else dataclasses.replace(kernel, backend=backend)


@solve_p.def_impl
def evaluate(*arrays: Any, kernel: AnyKernel, structure: Any, rank: int) -> list[jax.Array]:
    placed = [v for v in arrays if isinstance(v, jax.Array) and v.committed]
    devices = set().union(*(v.sharding.device_set for v in placed))
    batch = np.broadcast_shapes(*{v.shape[:rank] for v in arrays})
    cases = math.prod(batch)
    free_to_spread = (
        not placed and jax.default_device.value is None and jax.sharding.get_abstract_mesh().empty
    )
    kernel = on_platforms(kernel, {device.platform for device in devices} or {default_platform()})
    with own_settings(), jax.disable_jit(False):
        if free_to_spread and jax.local_device_count() > 1 and cases > FEW_CASES:
            return program(*arrays, kernel=kernel, structure=structure, rank=rank, mesh=local_mesh())
        if len(devices) > 1 or not cases or any(not jax.typeof(v).sharding.mesh.empty for v in placed):
            return program(*arrays, kernel=kernel, structure=structure, rank=rank)
        with only_on(next(iter(devices), jax.default_device.value)):
            return on_one_device(arrays, kernel, structure, batch, devices)


def on_one_device(
    arrays: Sequence[Any], kernel: AnyKernel, structure: Any, batch: tuple[int, ...], devices: set
) -> list[jax.Array]:
    if isinstance(kernel, TableKernel):
        return look_up(arrays, kernel, structure, len(batch), devices)
    on_host = [np.asarray(v) for v in arrays]
    if kernel.backend != "cpu" or isinstance(kernel, RowKernel | SystemKernel):
        results = work_on_host(kernel, structure.unflatten(on_host), batch)
    elif math.prod(batch) == 1 and not devices:
        return solve_one(kernel, on_host, batch)
    else:
        results = solve_on_host(kernel, on_host, batch)
    return jax.device_put(results, *devices)


def look_up(arrays: Sequence[Any], kernel: TableKernel, structure: Any, rank: int, devices: set) -> Any:
    demand, *words = arrays
    run = functools.partial(program, kernel=kernel, structure=structure)
    # Blocks would only slow a single demand or an accelerator, and cannot serve a stack of tables.
    if demand.size == 1 or kernel.backend != "cpu" or math.prod(words[0].shape[:rank]) > 1:
        return run(*arrays, rank=rank)
    words = [v.reshape(1, *v.shape[rank:]) for v in words]
    chillers = words[-1].shape[-2]
    results = look_up_on_host(
        lambda block: run(block, *words, rank=1), np.asarray(demand), chillers, kernel.dtype
    )
    return jax.device_put(results, *devices)


@solve_p.def_abstract_eval
def result_types(*types: Any, kernel: AnyKernel, **params: Any) -> list[Any]:
    # Any back end gives the same types. With the likely one, lowering finds this trace done.
    kernel = on_platforms(kernel, {default_platform()})
    with own_settings():
        return program.trace(*types, kernel=kernel, **params).jaxpr.out_avals


def lower(context: Any, *arrays: Any, kernel: AnyKernel, **params: Any) -> Any:
    kernel = on_platforms(kernel, set(context.module_context.platforms))
    with own_settings():
        return mlir.lower_fun(program, multiple_results=True)(context, *arrays, kernel=kernel, **params)


def add_batch_axis(arrays: Sequence[Any], axes: Sequence[int | None], *, rank: int, **params: Any) -> tuple:
    with own_settings():
        arrays = [
            jnp.expand_dims(v, 0) if i is None else jnp.moveaxis(v, i, 0)
            for v, i in zip(arrays, axes, strict=True)
        ]
        results = solve_p.bind(*arrays, rank=rank + 1, **params)
    return results, [0] * len(results)


mlir.register_lowering(solve_p, lower)
batching.primitive_batchers[solve_p] = add_batch_axis
