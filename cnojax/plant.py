"""A plant of chillers: their capacities, power curves and part-load ranges."""

import csv
from collections.abc import Sequence
from importlib import resources
from typing import Any

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from cnojax.backends import is_traced
from cnojax.cubic import Cubic

MAX_CHILLERS = 500
FIELDS = ("capacity", "cubic", "quadratic", "linear", "constant", "plr_min", "plr_max", "auxiliary")
EXAMPLES = ("four", "six", "eight", "twenty")

PerChiller = Float[Array | np.ndarray, "*batch n"]

# Power this far below zero, relative to the curve's terms, is rounding: a curve may touch zero.
ROUNDING = 1e-12


class Plant(eqx.Module):
    """Chillers in parallel. One that runs at the part-load ratio x delivers `capacity` · x and draws

        cubic · x³ + quadratic · x² + linear · x + constant + auxiliary

    which is the paper's (6). One that is off draws nothing. Demand is in the unit of `capacity`, and
    power in the unit of the curve.

    Each argument is a scalar, `[n]`, or `[..., n]` with all of the plant's batch axes. The last axis is
    always chillers. Every field is stored with the whole shape, so `vmap` and `scan` can slice a plant.

    Attributes:
        plr_min: The least part-load ratio. It has no default: a curve is not trusted down to zero load.
        plr_max: The greatest part-load ratio.
        auxiliary: Pump and fan power while the chiller runs.
        names: One for each chiller, or None for CH-1, CH-2 and so on.

    Raises:
        ValueError: The shapes do not line up, or a chiller is unsound in every case of the batch.
    """

    capacity: PerChiller
    cubic: PerChiller
    quadratic: PerChiller
    linear: PerChiller
    constant: PerChiller
    plr_min: PerChiller
    plr_max: PerChiller
    auxiliary: PerChiller
    names: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        capacity: Any,
        cubic: Any = 0,
        quadratic: Any = 0,
        linear: Any = 0,
        constant: Any = 0,
        plr_min: Any,
        plr_max: Any = 1,
        auxiliary: Any = 0,
        names: Sequence[str] | None = None,
    ):
        given = (capacity, cubic, quadratic, linear, constant, plr_min, plr_max, auxiliary)
        arrays = {field: as_floats(field, value) for field, value in zip(FIELDS, given, strict=True)}
        if isinstance(names, str):
            names = [names]
        self.names = None if names is None else tuple(str(name) for name in names)
        shape = common_shape(arrays, self.names)
        for field, array in arrays.items():
            setattr(self, field, library_of(array).broadcast_to(array, shape))
        check_sound(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch axes, then the number of chillers."""
        own = vars(self)  # Equinox's attribute access is slow, and every solve asks for this
        arrays = {field: own[field] for field in FIELDS}
        shapes = {getattr(array, "shape", ()) for array in arrays.values()}
        return shapes.pop() if len(shapes) == 1 and () not in shapes else common_shape(arrays, self.names)

    @property
    def labels(self) -> tuple[str, ...]:
        """`names`, or CH-1, CH-2 and so on where there are none."""
        return self.names or tuple(f"CH-{i + 1}" for i in range(self.shape[-1]))

    def power_at(self, plr: Any) -> PerChiller:
        """What each chiller draws, auxiliary power included, if it runs at `plr`."""
        return curve_of(self)(plr)


def curve_of(plant: Any) -> Cubic:
    """The power of each running chiller, auxiliaries included, for anything with a plant's fields."""
    return Cubic(plant.cubic, plant.quadratic, plant.linear, plant.constant + plant.auxiliary)


def unchecked_plant(fields: dict[str, Any], names: tuple[str, ...] | None) -> Plant:
    """A plant of these arrays, even if a chiller is unsound throughout."""
    shape = common_shape(fields, names)
    structure = jax.tree.structure(Plant(capacity=np.ones(shape[-1]), plr_min=0, names=names))
    return structure.unflatten(
        [library_of(fields[name]).broadcast_to(fields[name], shape) for name in FIELDS]
    )


def example_plant(name: str) -> Plant:
    """The "four"-, "six"-, "eight"- or "twenty"-chiller plant of Chen, Wang and Han (2022), in RT and kW."""
    if name not in EXAMPLES:
        raise ValueError(f"There is no example plant called {name!r}. Choose from {', '.join(EXAMPLES)}.")
    text = (resources.files("cnojax") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    columns = {key.removesuffix("_rt"): [float(row[key]) for row in rows] for key in rows[0] if key != "name"}
    return Plant(names=[row["name"] for row in rows], **columns)


def as_floats(name: str, value: Any) -> Any:
    """Concrete values stay NumPy float64, because `jnp` would round them when x64 is off."""
    try:
        if value is None:
            raise TypeError
        if isinstance(value, jax.Array) or (
            isinstance(value, list | tuple) and any(isinstance(v, jax.Array) for v in jax.tree.leaves(value))
        ):
            array = jnp.asarray(value)
            return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)
        if isinstance(value, np.ma.MaskedArray):
            value = value.astype(np.float64).filled(np.nan)
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an even array of numbers, not {value!r:.80}.") from None


def library_of(*arrays: Any) -> Any:
    """NumPy, unless one of the arrays is already JAX's."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def common_shape(arrays: dict[str, Any], names: tuple[str, ...] | None) -> tuple[int, ...]:
    shapes = {field: np.shape(array) for field, array in arrays.items() if np.ndim(array)}
    if names is not None:
        shapes["names"] = (len(names),)
    listed = ", ".join(f"{field} {list(shape)}" for field, shape in shapes.items())
    counts = {shape[-1] for shape in shapes.values()} or {1}
    if len(counts) > 1:
        raise ValueError(
            f"The plant's fields disagree on the number of chillers: {listed}. The last axis is always "
            "chillers; repeat a value that changes only from case to case with values[:, None] * ones(n)."
        )
    (count,) = counts
    if not 1 <= count <= MAX_CHILLERS:
        raise ValueError(f"A plant has from 1 to {MAX_CHILLERS} chillers, and this one has {count}.")
    batches = [shape[:-1] for shape in shapes.values() if len(shape) > 1]
    sizes = [set(axis) - {1} for axis in zip(*batches, strict=False)]
    if len({len(batch) for batch in batches}) > 1 or any(len(axis) > 1 for axis in sizes):
        raise ValueError(
            f"The plant's fields have different batch axes: {listed}. Each must be a scalar, [n], or "
            "[..., n] with all of the plant's batch axes; an axis of length 1 repeats."
        )
    return (*(axis.pop() if axis else 1 for axis in sizes), count)


def faults(plant: Any, xp: Any) -> dict[str, Any]:
    """Where each way of being unsound holds, for anything with a plant's fields, in NumPy or `jnp`."""
    finite = True
    for field in FIELDS:
        finite = finite & xp.isfinite(getattr(plant, field))
    _, power = least_power(plant, xp)
    size = abs(plant.cubic) + abs(plant.quadratic) + abs(plant.linear) + abs(plant.constant)
    return {
        "value": xp.logical_not(finite),
        "capacity": plant.capacity <= 0,
        "range": (plant.plr_min > plant.plr_max) | (plant.plr_min < 0),
        "power": power < -ROUNDING * size,
    }


def least_power(plant: Any, xp: Any) -> tuple[Any, Any]:
    """The part-load ratio at which each chiller draws least, and what it draws there."""
    curve = curve_of(plant)
    plr = curve.lowest_point(plant.plr_min, plant.plr_max, xp)
    return plr, curve(plr)


def is_at_hand(array: Any) -> bool:
    """Whether its values can be read: it is neither traced nor partly in another process."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def check_sound(plant: Plant) -> None:
    """Refuse a chiller that no case could use. One bad hour is left to the solver, which calls it INVALID."""
    if not all(map(is_at_hand, jax.tree.leaves(plant))) or 0 in plant.shape:
        return
    batch = plant.shape[:-1]
    whole = jax.tree.map(lambda leaf: np.broadcast_to(np.asarray(leaf), plant.shape), plant)

    def unsound(cases: Plant) -> np.ndarray:
        return (
            np.any(list(faults(cases, np).values()), axis=0).reshape(-1, cases.capacity.shape[-1]).all(axis=0)
        )

    with np.errstate(all="ignore"):
        first = jax.tree.map(lambda leaf: leaf[(0,) * len(batch)].astype(float), whole)
        for i in np.flatnonzero(unsound(first)):
            if unsound(jax.tree.map(lambda leaf, i=i: leaf[..., i : i + 1].astype(float), whole)).all():
                chiller = jax.tree.map(lambda leaf, i=i: leaf[i], first)
                raise ValueError(f"{plant.labels[i]}: {describe_fault(chiller)}")


def describe_fault(chiller: Any) -> str:
    found = faults(chiller, np)
    low, high = chiller.plr_min, chiller.plr_max
    if found["value"]:
        field = next(field for field in FIELDS if not np.isfinite(getattr(chiller, field)))
        return f"{field} is {getattr(chiller, field):g}, which is not a finite number.".replace("nan", "NaN")
    if found["capacity"]:
        return f"capacity is {chiller.capacity:g}, but it must be positive."
    if low < 0:
        return f"plr_min is {low:g}, but a part-load ratio cannot be negative."
    if found["range"]:
        message = f"plr_min is {low:g}, above plr_max of {high:g}, so it could never run."
        if 2 <= low <= 100 * high:
            message += f" Part-load ratios are fractions: for {low:g} %, write {low / 100:g}."
        return message
    plr, power = least_power(chiller, np)
    return (
        f"its power is negative inside its range: {power:.4g} at a part-load ratio of {plr:.3g}. "
        "Check the coefficients, or narrow plr_min and plr_max to where the curve holds."
    )
