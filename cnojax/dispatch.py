"""The entry points: line up the arguments, run the kernel, attach derivatives."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp

from cnojax.backends.modes import usual_modes
from cnojax.plant import Plant, as_floats
from cnojax.runtime.batching import line_up, line_up_arguments, line_up_controls, line_up_options
from cnojax.runtime.closures import Definition
from cnojax.runtime.derivatives import with_derivatives, with_system_derivatives
from cnojax.runtime.kernel import Kernel
from cnojax.runtime.primitive import run_kernel
from cnojax.runtime.refusal import with_every_dispatch
from cnojax.runtime.system_kernel import SystemKernel
from cnojax.solution import Solution
from cnojax.solvers.feasibility import OFF
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.settings import CNO, BranchAndBound
from cnojax.solvers.system.enumeration import may_have_few_sets
from cnojax.solvers.system.pipeline import Known, SystemInputs

DEFAULT_SOLVER = CNO()
INFEASIBLE_CHOICES = "flag", "serve", "raise"


@usual_modes()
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
    infeasible: Literal["flag", "serve", "raise"] = "flag",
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
        extra_power: A JAX function `(plr, on, args)` of one case, which joins the objective: a shared pump,
            or whole curves. Only the search applies then, so a dispatch is FEASIBLE, with a bound of −inf.
        extra_args: A pytree. `args` has the case's slice of each array that starts with the batch axes,
            and the whole of any other.
        solver: `CNO()` searches and then proves; `BranchAndBound()` only proves.
        infeasible: "serve" gives a demand that no dispatch meets the nearest one, UNMET or CYCLING.
            "raise" makes a case with no dispatch an error, also under `jit` and `grad`.
        key: A random key for the search; None is a fixed one.

    Raises:
        ValueError: Shapes do not line up, or an option is unknown. A bad case only gets its own status,
            unless `infeasible` is "raise". Under `jit`, JAX wraps that error in one of its own.
    """
    check_choice("split", split, ("free", "proportional"))
    check_choice("infeasible", infeasible, INFEASIBLE_CHOICES)
    check_solver(solver)
    inputs, batch = line_up(plants, demands, max_on, min_on, available, must_run, key)
    kernel = Kernel(solver, infeasible == "serve", split == "proportional", default_float())
    if extra_power is not None:
        check_function("extra_power", extra_power, "plr, on, args")
        counted = is_counted(max_on, min_on)
        lined_up = line_up_arguments(extra_args, batch)
        return insisting(infeasible, with_extra_power(inputs, extra_power, lined_up, kernel, counted))
    if extra_args is not None:
        raise ValueError("extra_args was given without an extra_power to take it.")
    results, traced = run_kernel(kernel, inputs, len(batch))
    solution = with_derivatives(inputs, results, kernel.proportional) if traced else results.solution
    return insisting(infeasible, solution)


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


@usual_modes()
def solve_system(
    plant_at: Callable[..., Plant],
    demands: Any,
    *,
    controls: Mapping[str, Any],
    extra_power: Callable[..., Any] | None = None,
    constraints: Callable[..., Any] | None = None,
    args: Any = None,
    max_on: Any = None,
    min_on: Any = 0,
    available: Any = True,
    must_run: Any = False,
    solver: CNO = DEFAULT_SOLVER,
    infeasible: Literal["flag", "raise"] = "flag",
    key: Any = None,
) -> Solution:
    """The chillers, their loads and some controls, chosen together for the least power in each case.

    The three functions are JAX functions of one case, in which `controls` is a dict of scalars. The networks
    search and nothing is proven: a dispatch is FEASIBLE with a `lower_bound` of −inf, and a case for which
    none was found is NOT_FOUND. Like `solve_batch`, it works under `jit`, `vmap` and `grad`.

    Args:
        plant_at: `(controls, args)` to a plant of the shape `[n]`. Any field may depend on the controls.
        demands: Their shape is the batch's.
        controls: The lower and the upper limit of each control, by name. A limit has no axes, or the batch's.
        extra_power: `(plr, on, controls, args)` to power that joins the objective.
        constraints: `(plr, on, controls, args)` to a number, an array or a pytree that must be at most 0.
        args: A pytree. A case gets its slice of each array that starts with the batch axes, and the whole
            of any other.
        solver: The search's settings. `CNO(patience=10)` takes longer and misses less.

    The other arguments are those of `solve_batch`.

    Returns:
        A solution whose `controls` has an array for each name.
    """
    check_choice("infeasible", infeasible, ("flag", "raise"))
    check_solver(solver)
    check_function("plant_at", plant_at, "controls, args")
    for name, function in {"extra_power": extra_power, "constraints": constraints}.items():
        if function is not None:
            check_function(name, function, "plr, on, controls, args")
    demand = as_floats("demands", demands)
    lower, upper, batch = line_up_controls(controls, demand.shape)
    args, batch = line_up_arguments(args, batch)
    definition = Definition(plant_at, extra_power, constraints, tuple(controls), args, len(batch))
    options, _ = line_up_options(batch, definition.chillers, max_on, min_on, available, must_run, key)
    inputs = SystemInputs(**options, demand=demand, lower=lower, upper=upper, known=None, data=None)
    solution = search(definition, inputs, searcher(solver), False, is_counted(max_on, min_on))
    by_name = {name: solution.controls[..., i] for i, name in enumerate(controls)}
    return insisting(infeasible, dataclasses.replace(solution, controls=by_name))


def with_extra_power(
    inputs: Inputs, extra_power: Callable[..., Any], lined_up: tuple, kernel: Kernel, counted: bool
) -> Solution:
    """A system with no controls. `lined_up` has the function's arguments and the batch."""
    (arguments, batch), solver = lined_up, searcher(kernel.solver)
    definition = Definition(
        plant_at=lambda controls, args: args[0],
        extra_power=lambda plr, on, controls, args: extra_power(plr, on, args[1]),
        constraints=None,
        controls=(),
        args=(inputs.plant, arguments),
        rank=len(batch),
    )
    # Which loads can be met does not depend on the extra power, so the proof settles that first.
    prover = dataclasses.replace(kernel, solver=BranchAndBound(max_nodes=solver.max_nodes))
    alone = run_kernel(prover, inputs, len(batch))[0].solution
    known = Known(alone.status, jnp.where(alone.on, alone.plr, OFF))
    options = {name: value for name, value in vars(inputs).items() if name in SystemInputs._fields}
    lower, upper, _ = line_up_controls({}, batch)
    given = SystemInputs(**options, lower=lower, upper=upper, known=known, data=None)
    return dataclasses.replace(search(definition, given, solver, kernel.proportional, counted), controls=None)


def search(
    definition: Definition, inputs: SystemInputs, solver: CNO, proportional: bool, counted: bool
) -> Solution:
    functions, data = definition.in_float64
    enumerates = may_have_few_sets(inputs.available, inputs.must_run)
    kernel = SystemKernel(solver, functions, proportional, counted, enumerates, default_float())
    results, traced = run_kernel(kernel, inputs._replace(data=data), definition.rank)
    if not traced:
        return results.solution
    if kernel.dtype != jnp.float64:
        # Derivatives are taken in the caller's precision.
        functions, data = definition.trace()
    return with_system_derivatives(inputs._replace(data=data), results, functions, proportional)


def insisting(infeasible: str, solution: Solution) -> Solution:
    return with_every_dispatch(solution) if infeasible == "raise" else solution


def default_float() -> Any:
    return jax.dtypes.canonicalize_dtype(float)


def is_counted(max_on: Any, min_on: Any) -> bool:
    return max_on is not None or not isinstance(min_on, int) or min_on > 0


def searcher(solver: CNO | BranchAndBound) -> CNO:
    if isinstance(solver, BranchAndBound):
        raise ValueError(
            "BranchAndBound cannot take extra_power, controls or constraints: each couples the chillers, so "
            "its bound does not hold. Use solver=CNO(), or auxiliary for power that belongs to one chiller."
        )
    return dataclasses.replace(solver, certify=False)


def check_solver(solver: Any) -> None:
    if not isinstance(solver, CNO | BranchAndBound):
        raise TypeError(f"solver must be cnojax.CNO() or cnojax.BranchAndBound(), not {solver!r:.60}.")


def check_function(name: str, function: Any, arguments: str) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be a function of ({arguments}), not {function!r:.60}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.60}.")
