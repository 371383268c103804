"""Where a solve runs. Cases are independent, so each of several devices solves its own and none talks."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from cnojax.backends.modes import on_automatic_axes


def default_platform() -> str:
    """Where a call runs when no input is tied to a device. `jax.default_backend` ignores `default_device`."""
    device = jax.default_device.value
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def host() -> Any:
    """The CPU device that is the default, or else the first."""
    if isinstance(device := jax.default_device.value, jax.Device) and device.platform == "cpu":
        return device
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        platforms = jax.config.values["jax_platforms"]
        raise ValueError(
            f"This call needs the CPU beside the accelerator, but JAX has started only {platforms!r}. "
            f"Set JAX_PLATFORMS={platforms},cpu, or leave it unset."
        ) from None


@contextlib.contextmanager
def only_on(device: Any) -> Generator[None]:
    """What is compiled in this block is for that device alone, whatever mesh the caller has set."""
    has_mesh = not jax.sharding.get_abstract_mesh().empty
    with jax.default_device(device), jax.set_mesh(None) if has_mesh else contextlib.nullcontext():
        yield


def backend_for(platforms: set[str]) -> str:
    return "cpu" if platforms == {"cpu"} else "accelerator"


def local_mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), ("cases",), axis_types=(AxisType.Auto,))


def over_devices(
    function: Callable[..., list], arrays: Sequence[Any], rank: int, mesh: Any, splits: bool
) -> list:
    """`function(*arrays)`, where every array and result starts with `rank` axes, full or of length 1.

    Unless it `splits`, each device does all of the work.
    """
    if mesh is None or not (splits or mesh.explicit_axes):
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

    # With no sharded axis in sight, the caller's `vmap` may hold the mesh's, which `shard_map` then refuses.
    if not splits or (mesh.explicit_axes and not any(axes)):
        whole = jax.sharding.reshard(list(arrays), NamedSharding(mesh, PartitionSpec()))
        return on_automatic_axes(function, *whole, leading=tuple(axes))
    split = jax.shard_map(
        function,
        mesh=mesh,
        in_specs=tuple(map(spec_of, arrays)),
        out_specs=PartitionSpec(*axes),
        check_vma=False,
    )
    results = split(*map(placed, arrays))
    return [v[tuple(map(slice, batch))] for v in results] if any(padding) else results
