"""The entry points: line up the arguments, run the kernel, attach derivatives."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp

from cnojax.plant import Plant, as_floats
from cnojax.runtime.batching import line_up, line_up_arguments
from cnojax.runtime.closures import trace_extra
from cnojax.runtime.derivatives import with_derivatives
from cnojax.runtime.kernel import Kernel, own_settings
from cnojax.runtime.primitive import run_kernel
from cnojax.solution import Solution
from cnojax.solvers.settings import CNO, BranchAndBound

DEFAULT_SOLVER = CNO()


def solve_batch(
    plants: Plant | Sequence[Plant],
    demands: Any,
    *,
    max_on: Any = None,
    min_on: Any = 0,
    available: Any = True,
    must_run: Any = False,
    split: Literal["free", "proportional"] = "free",
    extra_power: Callable[..., Any] | None = None,
    extra_args: Any = None,
    solver: CNO | BranchAndBound = DEFAULT_SOLVER,
    infeasible: Literal["flag", "serve"] = "flag",
    key: Any = None,
) -> Solution:
    """The dispatch of least power for each case: which chillers run, and at what part-load ratios.

    A pure function, which works under `jit`, `vmap`, `grad`, `jacfwd` and `scan`. It works in float64
    whatever the x64 flag, and returns the caller's default float.

    The batch axes of plants and demands line up from the left, and a missing trailing axis or one of
    length 1 repeats: plants `[P, n]` and demands `[1, T]` give `[P, T]`. Every other argument has no
    batch axes, or as many as the result.

    Args:
        plants: A plant, or a list of plants of any sizes, which becomes the first batch axis.
        demands: Cooling, in the unit of the plant's capacity.
        max_on, min_on: Limits on the number of chillers that run.
        available, must_run: Which chillers may run and which must. Arrays end in a chiller axis.
        split: "proportional" gives all running chillers the same part-load ratio.
        extra_power: A smooth JAX function `(plr, on, args)` of one case, which joins the objective. Only
            the search applies then, so a dispatch is FEASIBLE and its `lower_bound` is −inf.
        extra_args: A pytree. `args` has the case's slice of each array that starts with the batch axes,
            and the whole of any other.
        solver: `CNO()` searches and then proves; `BranchAndBound()` only proves.
        infeasible: "serve" gives a demand that no dispatch meets the nearest one, UNMET or CYCLING.
        key: A random key for the search; None is a fixed one.

    Raises:
        ValueError: Shapes do not line up, or an option is unknown. A bad case only gets its own status.
    """
    check_choice("split", split, ("free", "proportional"))
    check_choice("infeasible", infeasible, ("flag", "serve"))
    solver = settled(solver, extra_power, extra_args)
    inputs, batch = line_up(plants, demands, max_on, min_on, available, must_run, key)
    extra, rank, chillers = None, len(batch), inputs.available.shape[-1]
    if extra_power is not None:
        extra_args, batch = line_up_arguments(extra_args, batch)
        with own_settings():
            extra, arrays = trace_extra(extra_power, extra_args, rank, chillers)
        inputs = dataclasses.replace(inputs, extra=arrays)
    kernel = Kernel(
        solver=solver,
        serve=infeasible == "serve",
        proportional=split == "proportional",
        extra=extra,
        dtype=jax.dtypes.canonicalize_dtype(float),
    )
    results, traced = run_kernel(kernel, inputs, rank)
    if not traced:
        return results.solution
    if extra_power is not None and kernel.dtype != jnp.float64:
        # Derivatives are taken in the caller's precision.
        extra, arrays = trace_extra(extra_power, extra_args, rank, chillers)
        inputs = dataclasses.replace(inputs, extra=arrays)
    return with_derivatives(inputs, results, extra, kernel.proportional)


def solve(plant: Plant, demand: Any, **options: Any) -> Solution:
    """`solve_batch` for one case: a plant of the shape `[n]` and one demand. It takes the same options."""
    shapes = list(getattr(plant, "shape", ())), list(as_floats("demand", demand).shape)
    if isinstance(plant, list | tuple) or len(shapes[0]) > 1 or shapes[1]:
        given = "a list of plants" if isinstance(plant, list | tuple) else f"a plant of the shape {shapes[0]}"
        raise ValueError(
            f"solve takes one case, but was given {given} and a demand of the shape {shapes[1]}. "
            "Use solve_batch for many."
        )
    return solve_batch(plant, demand, **options)


def settled(solver: Any, extra_power: Any, extra_args: Any) -> CNO | BranchAndBound:
    """The solver that will run."""
    if not isinstance(solver, CNO | BranchAndBound):
        raise TypeError(f"solver must be cnojax.CNO() or cnojax.BranchAndBound(), not {solver!r:.60}.")
    if extra_power is None:
        if extra_args is not None:
            raise ValueError("extra_args was given without an extra_power to take it.")
        return solver
    if not callable(extra_power):
        raise TypeError(f"extra_power must be a function of (plr, on, args), not {extra_power!r:.60}.")
    if isinstance(solver, BranchAndBound):
        raise ValueError(
            "BranchAndBound cannot take extra_power: the term couples the chillers, so its bound does not "
            "hold. Use solver=CNO(), or auxiliary for power that belongs to one chiller."
        )
    return dataclasses.replace(solver, certify=False)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.60}.")
