"""`tabulate`, and the table that it makes."""

import numbers
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.core
import jax.numpy as jnp
import numpy as np

from cnojax.backends import is_traced
from cnojax.backends.modes import usual_modes
from cnojax.cubic import Cubic
from cnojax.dispatch import default_float
from cnojax.plant import Plant, as_floats, check_sound, curve_of
from cnojax.runtime.batching import as_counts, as_flags
from cnojax.runtime.primitive import run_kernel
from cnojax.runtime.table_kernel import TableKernel, Words, as_words, from_words, with_derivatives
from cnojax.solution import Solution
from cnojax.solvers.feasibility import OFF
from cnojax.solvers.settings import DEFAULT_GAP
from cnojax.tabulation.pieces import Chillers, Pieces, take
from cnojax.tabulation.proof import Limits, Prover
from cnojax.tabulation.refinement import every_piece

if TYPE_CHECKING:
    import pandas as pd

FINEST_GAP, COARSEST_GAP = 1e-9, 0.5
ONE_PLANT = "A table is for one fixed plant: make one for each, or use solve_batch."


class DispatchTable(eqx.Module):
    """The optimal dispatch of one plant for every demand. `tabulate` makes it, and it is a pytree.

    Attributes:
        gap: A demand is OPTIMAL if `(power − lower_bound) / power` is at most this.
        names: The chillers'.
    """

    _words: Words = eqx.field(repr=False)
    gap: float = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)

    @usual_modes()
    def __call__(self, demands: Any) -> Solution:
        """What `solve_batch` gives for demands of any shape, to within the gap. Its `stats` are 0.

        It has no loop, and works under `jit`, `vmap` and `scan`, with derivatives by the demands.
        """
        demand = as_floats("demands", demands)
        if self._words.starts.ndim != 2:
            raise ValueError("These are several tables, stacked. Call each one under jax.vmap.")
        kernel = TableKernel(self.gap, is_traced(demand), default_float())
        shared = Words(*(v.reshape((1,) * demand.ndim + v.shape) for v in self._words))
        (solution, slopes), _ = run_kernel(kernel, (demand, shared), demand.ndim)
        return solution if slopes is None else with_derivatives(solution, slopes, demand)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each stretch of demand, from `low` to `high`, in which the same chillers run.

        `ok` is False where no dispatch is known, `proven` is the share of the stretch that is OPTIMAL or
        INFEASIBLE, and `on_NAME` says whether each chiller runs. No demand above the last row can be met.
        """
        import pandas as pd  # only here, since a lookup must not wait for it

        starts, pieces, plr = (from_words(v) for v in self._words[:3])
        ok, *_, proven = pieces.T
        count = np.isfinite(starts).sum() - 1
        width, state = np.diff(starts[: count + 1]), np.column_stack([ok != 0, plr >= 0])[:count]
        first = np.flatnonzero(np.append(True, (state[1:] != state[:-1]).any(1)))
        columns = {
            "low": starts[first],
            "high": starts[np.append(first[1:], count)],
            "ok": state[first, 0],
            "proven": np.add.reduceat(width * proven[:count], first) / np.add.reduceat(width, first),
            "running": state[first, 1:].sum(1),
        }
        return pd.DataFrame(
            columns | {f"on_{name}": state[first, 1 + i] for i, name in enumerate(self.names)}
        )


def tabulate(
    plant: Plant,
    max_on: Any = None,
    min_on: Any = 0,
    available: Any = True,
    must_run: Any = False,
    gap: float = DEFAULT_GAP,
) -> DispatchTable:
    """Solve and prove every demand of one plant at once, for a table that then only looks demands up.

    Its statuses and bounds are as true as those of `solve_batch`. A demand that the budget leaves unproven
    is FEASIBLE or NOT_FOUND, and so is one within 1e-11 of a jump in the power, relatively.

    Args:
        plant: Of the shape `[n]`, and not traced.
        max_on, min_on: Limits on the number of chillers that run.
        available, must_run: Which chillers may run and which must: one flag, or one for each.
        gap: What is proven of `(power − lower_bound) / power`, from 1e-9 to 0.5.

    Raises:
        ValueError: An argument is traced or has batch axes.
    """
    if not isinstance(gap, numbers.Real) or not FINEST_GAP <= gap <= COARSEST_GAP:
        raise ValueError(f"gap must be a number from {FINEST_GAP:g} to {COARSEST_GAP:g}, not {gap!r:.60}.")
    given = {"max_on": max_on, "min_on": min_on, "available": available, "must_run": must_run}
    for name, value in ({"The plant": plant} | given).items():
        if any(map(is_traced, jax.tree.leaves(value))):
            raise ValueError(f"{name} is traced, so tabulate cannot read it. {ONE_PLANT}")
    # So that a fixed plant can be tabulated inside the caller's jit.
    with jax.core.eval_context():
        chillers = chillers_of(plant)
        limits = limits_of(len(plant.labels), **given)
        with np.errstate(all="ignore"):
            words = words_of(chillers, every_piece(Prover(chillers, limits, float(gap))), float(gap))
        return DispatchTable(words, float(gap), plant.labels)


def chillers_of(plant: Any) -> Chillers:
    if not isinstance(plant, Plant):
        raise TypeError(
            f"tabulate takes one Plant, not {plant!r:.60}. For a plant file, pass read_plant(path).at()."
        )
    check_unbatched("The plant", plant.shape, 1)
    check_sound(plant)
    plant = jax.tree.map(lambda v: np.broadcast_to(np.asarray(v, float), plant.shape), plant)
    return Chillers(plant.capacity, curve_of(plant), plant.plr_min, plant.plr_max)


def limits_of(chillers: int, max_on: Any, min_on: Any, available: Any, must_run: Any) -> Limits:
    limits = {
        "available": as_flags("available", available, chillers),
        "must_run": as_flags("must_run", must_run, chillers),
        "min_on": as_counts("min_on", min_on),
        "max_on": as_counts("max_on", chillers if max_on is None else max_on),
    }
    for name, value in limits.items():
        check_unbatched(name, value.shape, int(value.dtype == bool))
        if np.isnan(value).any():
            raise ValueError(f"{name} is a count, so it cannot be NaN.")
    counts = (float(as_counts(name, np.asarray(limits[name]))) for name in ("min_on", "max_on"))
    return Limits(np.asarray(limits["available"]), np.asarray(limits["must_run"]), *counts)


def check_unbatched(name: str, shape: tuple[int, ...], axes: int) -> None:
    if len(shape) > axes:
        raise ValueError(f"{name} has the shape {list(shape)}, which is a batch. {ONE_PLANT}")


def words_of(chillers: Chillers, pieces: Pieces, gap: float) -> Words:
    """Tables are padded to a power of two, so that those of one plant share a compiled lookup."""
    count = len(pieces.low)
    places = np.arange(2 ** (count - 1).bit_length())
    pieces = take(pieces, np.minimum(places, count - 1))
    power = Cubic(*pieces.power).along(pieces.anchor - pieces.low, 1)
    marginal = (chillers.power.slope(pieces.plr) * pieces.rate).sum(1)
    columns = [pieces.ok, pieces.anchor, marginal, *power, pieces.margin, pieces.is_proven(gap)]
    values = {
        "starts": np.where(places < count, pieces.low, np.inf),
        "pieces": np.column_stack(columns),
        "plr": np.where(pieces.on, pieces.plr, OFF),
        "rate": pieces.rate,
        "chillers": np.stack([chillers.capacity, *chillers.power, chillers.plr_min, chillers.plr_max]),
    }
    return Words(**{name: jnp.asarray(as_words(v)) for name, v in values.items()})
