"""Where a solve runs. Cases are independent, so each of several devices solves its own and none talks."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec


def default_platform() -> str:
    """Where a call runs when no input is tied to a device. `jax.default_backend` ignores `default_device`."""
    device = jax.default_device.value
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def backend_for(platforms: set[str]) -> str:
    return "cpu" if platforms == {"cpu"} else "accelerator"


def local_mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), ("cases",), axis_types=(AxisType.Auto,))


def mesh_of(arrays: Sequence[Any]) -> Any:
    """The mesh on which the caller placed any of the arrays, unless inside their own `shard_map`."""
    meshes = (jax.typeof(v).sharding.mesh for v in arrays)
    return next((mesh for mesh in meshes if mesh.size > 1 and not mesh.manual_axes), None)


def over_devices(function: Callable[..., list], arrays: Sequence[Any], rank: int, mesh: Any) -> list:
    """`function(*arrays)`, where every array and result starts with `rank` axes, full or of length 1."""
    if mesh is None:
        return function(*arrays)
    batch = np.broadcast_shapes(*(v.shape[:rank] for v in arrays))
    axes: list[Any] = [None] * rank
    padding = [0] * rank
    if mesh.explicit_axes:
        for v in arrays:
            axes = [ours or theirs for ours, theirs in zip(axes, jax.typeof(v).sharding.spec, strict=False)]
    elif rank and max(batch) > 1:
        longest = int(np.argmax(batch))
        axes[longest], padding[longest] = mesh.axis_names, -batch[longest] % mesh.size

    def spec_of(v: Any) -> PartitionSpec:
        return PartitionSpec(*(axis if size > 1 else None for axis, size in zip(axes, v.shape, strict=False)))

    def placed(v: Any) -> Any:
        if mesh.explicit_axes:
            return jax.sharding.reshard(v, NamedSharding(mesh, spec_of(v)))
        widths = [(0, more if size > 1 else 0) for more, size in zip(padding, v.shape, strict=False)]
        return jnp.pad(v, widths + [(0, 0)] * (v.ndim - rank), mode="edge") if any(padding) else v

    split = jax.shard_map(
        function,
        mesh=mesh,
        in_specs=tuple(map(spec_of, arrays)),
        out_specs=PartitionSpec(*axes),
        check_vma=False,
    )
    results = split(*map(placed, arrays))
    return [v[tuple(map(slice, batch))] for v in results] if any(padding) else results
