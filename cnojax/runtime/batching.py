"""Lining up the arguments of `solve_batch`, from the left, into one batch."""

import math
import numbers
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from cnojax.plant import FIELDS, Plant, as_floats, is_at_hand, library_of
from cnojax.problem import REACH
from cnojax.solvers.inputs import STAND_IN, Inputs

Shape = tuple[int, ...]
# A plant without its names, which would otherwise tell compiled programs apart.
NAMELESS = jax.tree.structure(Plant(capacity=1, plr_min=0))


def line_up(
    plants: Plant | Sequence[Plant],
    demands: Any,
    max_on: Any,
    min_on: Any,
    available: Any,
    must_run: Any,
    key: Any,
) -> tuple[Inputs, Shape]:
    """The arguments as arrays with equally many batch axes, and the shape of the result."""
    fields, real = fields_of(plants)
    *plant_batch, chillers = fields[0].shape
    demand = as_floats("demands", demands)
    rank = max(len(plant_batch), demand.ndim)
    batch = merge(pad(plant_batch, rank), pad(demand.shape, rank))
    if batch is None:
        raise ValueError(
            f"The plants have the shape {[*plant_batch, chillers]} and the demands {list(demand.shape)}. "
            "Their batch axes line up from the left, and each pair must be equal or have a 1. To run every "
            "plant against every demand, pass demands[None, :]."
        )

    options, batch = line_up_options(batch, chillers, max_on, min_on, available, must_run, key)
    if real is not None:
        for name in ("available", "must_run"):
            options[name] = options[name] & with_rank(real, rank)
    plant = NAMELESS.unflatten([with_rank(compact(field), rank) for field in fields] if rank else fields)
    options |= {"reach": np.full(pad((), rank), REACH), "cutoff": np.full(pad((), rank), np.inf)}
    return Inputs(plant=plant, demand=demand.reshape(pad(demand.shape, rank)), **options), batch


def line_up_options(
    batch: Shape, chillers: int, max_on: Any, min_on: Any, available: Any, must_run: Any, key: Any
) -> tuple[dict[str, Any], Shape]:
    options = {
        "max_on": (as_counts("max_on", chillers if max_on is None else max_on), ()),
        "min_on": (as_counts("min_on", min_on), ()),
        "available": (as_flags("available", available, chillers), (chillers,)),
        "must_run": (as_flags("must_run", must_run, chillers), (chillers,)),
        "key": (key_words(key), (2,)),
    }
    return line_up_each(options, batch)


def line_up_each(given: Mapping[str, tuple[Any, Shape]], batch: Shape) -> tuple[dict[str, Any], Shape]:
    """Arrays that end in a known shape, after no batch axes or all of them; and the batch that they make."""
    arrays, rank = {}, len(batch)
    for name, (array, tail) in given.items():
        own = array.shape[: array.ndim - len(tail)]
        merged = merge(batch, own or (1,) * rank) if len(own) in (0, rank) else None
        if merged is None:
            shown = tail if name != "key" else ()
            raise ValueError(
                f"{name} has the shape {[*own, *shown]}, but the plants and demands make a batch of "
                f"{list(batch)}. Give it the shape {list(shown)} for all cases or {[*batch, *shown]} for "
                "each; an axis of length 1 repeats."
            )
        batch, arrays[name] = merged, array.reshape(*pad(own, rank), *tail) if rank or tail else array
    return arrays, batch


def line_up_controls(controls: Any, batch: Shape) -> tuple[Any, Any, Shape]:
    """The lower and the upper limits, with the controls on their last axis, and the batch."""
    example = 'such as {"condenser": (16, 32)}'
    if not isinstance(controls, Mapping) or not all(isinstance(name, str) for name in controls):
        raise TypeError(f"controls must be a dict from names to limits, {example}, not {controls!r:.60}.")
    ends: list[Any] = []
    for name, limits in controls.items():
        if isinstance(limits, str) or not hasattr(limits, "__len__") or len(limits) != 2:
            raise ValueError(f"controls[{name!r}] must be two limits, {example}, not {limits!r:.60}.")
        labels = [f"controls[{name!r}][{end}]" for end in range(2)]
        given = {label: (as_floats(label, v), ()) for label, v in zip(labels, limits, strict=True)}
        arrays, batch = line_up_each(given, batch)
        ends += arrays.values()
        check_limits(name, *arrays.values())
    if not ends:
        return np.zeros((*pad((), len(batch)), 0)), np.zeros((*pad((), len(batch)), 0)), batch
    xp = library_of(*ends)
    both = xp.stack(xp.broadcast_arrays(*ends), axis=-1)
    return both[..., 0::2], both[..., 1::2], batch


def check_limits(name: str, low: Any, high: Any) -> None:
    """Refuse a control that no case could use. One bad hour is left to the solver, which calls it INVALID."""
    if is_at_hand(low) and is_at_hand(high):
        low, high = np.broadcast_arrays(np.asarray(low), np.asarray(high))
        if low.size and not (np.isfinite(low) & np.isfinite(high) & (low <= high)).any():
            raise ValueError(
                f"controls[{name!r}] runs from {low.flat[0]:g} to {high.flat[0]:g}, but its limits must be "
                "finite, with the lower first."
            )


def line_up_arguments(arguments: PyTree, batch: Shape) -> tuple[PyTree, Shape]:
    """The arguments with batch axes on every array. One that starts with none is shared by all cases."""
    leaves, structure = jax.tree.flatten(arguments)
    rank, is_one_case = len(batch), math.prod(batch) == 1
    for i, leaf in enumerate(leaves):
        if not isinstance(leaf, numbers.Real | np.generic) and not hasattr(leaf, "__array__"):
            continue
        array = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
        merged = merge(batch, array.shape[:rank]) if array.ndim >= rank else None
        if merged is None or (is_one_case and merged != batch):
            leaves[i] = array.reshape((1,) * rank + array.shape)
        else:
            leaves[i], batch = array, merged
    return structure.unflatten(leaves), batch


def pad(shape: Sequence[int], rank: int) -> Shape:
    return (*shape, *(1,) * (rank - len(shape)))


def with_rank(per_chiller: Any, rank: int) -> Any:
    return per_chiller.reshape(*pad(per_chiller.shape[:-1], rank), per_chiller.shape[-1])


def merge(one: Shape, other: Shape) -> Shape | None:
    if any(a != b and 1 not in (a, b) for a, b in zip(one, other, strict=True)):
        return None
    return tuple(b if a == 1 else a for a, b in zip(one, other, strict=True))


def compact(field: Any) -> Any:
    """Undo NumPy's broadcasting of batch axes, so that a value which all cases share is sent once."""
    if not isinstance(field, np.ndarray):
        return field
    return field[tuple(slice(None if stride else 1) for stride in field.strides[:-1])]


def fields_of(plants: Plant | Sequence[Plant]) -> tuple[list[Any], Any]:
    """A plant's arrays. A list is stacked and padded with chillers that never run; a mask marks the real."""
    if isinstance(plants, Plant):
        shape, fields = plants.shape, operator.itemgetter(*FIELDS)(vars(plants))
        # Fields that were swapped in by `eqx.tree_at` have not been through the constructor.
        fields = [
            v if getattr(v, "shape", None) == shape else as_floats("A plant's field", v) for v in fields
        ]
        return [v if v.shape == shape else library_of(v).broadcast_to(v, shape) for v in fields], None
    if not isinstance(plants, list | tuple) or not plants or not all(isinstance(p, Plant) for p in plants):
        raise TypeError(
            f"plants must be a Plant or a list of them, not {plants!r:.60}. For a plant file, pass "
            "read_plant(path).at(); for one of the paper's, example_plant(name)."
        )
    shapes = [plant.shape for plant in plants]
    rank, chillers = max(len(shape) for shape in shapes) - 1, max(shape[-1] for shape in shapes)
    batch = (1,) * rank
    for number, shape in enumerate(shapes):
        if (merged := merge(batch, pad(shape[:-1], rank))) is None:
            raise ValueError(
                f"plants[{number}] has the shape {list(shape)}, whose batch axes differ from those before."
            )
        batch = merged

    def stack(name: str, arrays: Sequence[Any]) -> Any:
        xp = library_of(*arrays)
        padded = (
            xp.pad(
                with_rank(v, rank),
                [(0, 0)] * rank + [(0, chillers - v.shape[-1])],
                constant_values=STAND_IN[name],
            )
            for v in arrays
        )
        return xp.stack([xp.broadcast_to(v, (*batch, chillers)) for v in padded])

    columns = zip(*(fields_of(plant)[0] for plant in plants), strict=True)
    real = np.arange(chillers) < np.array([shape[-1] for shape in shapes])[:, None]
    return [stack(name, arrays) for name, arrays in zip(FIELDS, columns, strict=True)], real


def as_counts(name: str, value: Any) -> Any:
    if isinstance(value, int):
        return np.array(float(value))
    counts = as_floats(name, value)
    if isinstance(counts, np.ndarray) and (counts != np.floor(counts)).any():
        raise ValueError(f"{name} is a count, so it cannot be {counts[counts != np.floor(counts)][0]:g}.")
    return counts


def as_flags(name: str, value: Any, chillers: int) -> Any:
    if isinstance(value, bool):
        return np.full(chillers, value)
    flags = value if isinstance(value, np.ndarray) and value.dtype == bool else as_floats(name, value)
    if isinstance(flags, np.ndarray) and flags.dtype != bool and ((flags != 0) & (flags != 1)).any():
        raise ValueError(f"{name} must be True or False for each chiller, not {value!r:.60}.")
    if flags.ndim and flags.shape[-1] != chillers:
        raise ValueError(
            f"{name} has the shape {list(flags.shape)}, but its last axis must be the plant's "
            f"{chillers} chillers."
        )
    return library_of(flags).broadcast_to(flags != 0, (*flags.shape[:-1], chillers))


def key_words(key: Any) -> Any:
    if key is None:
        return np.zeros(2, np.uint32)
    if isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        return jax.random.key_data(key)[..., :2]
    if getattr(key, "dtype", None) == np.uint32 and key.shape[-1:] == (2,):
        return key
    raise TypeError(f"key must be a JAX random key such as jax.random.key(0), not {key!r:.60}.")
