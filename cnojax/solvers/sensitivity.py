"""Derivatives of a dispatch, by implicit differentiation. The search itself is never differentiated.

With the running chillers and their roles held, the free ones satisfy Pᵢ′(xᵢ) = ν Qᵢ and the balance. A Newton
step at the solution moves nothing, but has the solution's first derivatives; two steps have its second too.
Values always come from the kernel. This runs in the caller's precision, where any transform is safe.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.plant import Plant
from cnojax.problem import Case
from cnojax.solution import Solution, Status
from cnojax.solvers.extra import Extra
from cnojax.solvers.finish import FLAT, dense_newton_step, newton_step
from cnojax.solvers.inputs import Inputs, with_stand_ins
from cnojax.solvers.kernel import Results
from cnojax.solvers.outputs import Role, Roles
from cnojax.solvers.ranking import total
from cnojax.solvers.sharding import mesh_of, over_devices

SMOOTH_FIELDS = ("power", "plr", "load", "chiller_power", "marginal_power", "unmet", "duty")
NEWTON_STEPS = 2


class Solved(eqx.Module):
    """What a case was solved for, and how it ended."""

    plant: Plant
    demand: Array
    extra: tuple
    plr: Array
    roles: Roles
    status: Array
    ok: Array


def with_derivatives(inputs: Inputs, results: Results, extra: Extra | None, proportional: bool) -> Solution:
    solution = results.solution

    def in_callers_float(v: Any) -> Array:
        return jnp.asarray(v, solution.power.dtype if jnp.issubdtype(v.dtype, jnp.floating) else None)

    given = jax.tree.map(in_callers_float, (inputs.plant, inputs.demand, inputs.extra))
    solved = Solved(*given, solution.plr, results.roles, solution.status, solution.ok)
    values = graft([getattr(solution, name) for name in SMOOTH_FIELDS], solved, extra, proportional)
    return dataclasses.replace(solution, **dict(zip(SMOOTH_FIELDS, values, strict=True)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def graft(values: list[Array], solved: Solved, extra: Extra | None, proportional: bool) -> list[Array]:
    """`values`, with the derivatives of `follow_batch`."""
    return values


@graft.defjvp
def graft_jvp(extra: Extra | None, proportional: bool, primals: tuple, tangents: tuple) -> tuple:
    follow = functools.partial(follow_batch, extra=extra, proportional=proportional)
    return graft(*primals, extra, proportional), jax.jvp(follow, primals[1:], tangents[1:])[1]


@functools.partial(jax.jit, static_argnames=("extra", "proportional"))
def follow_batch(solved: Solved, extra: Extra | None, proportional: bool) -> list[Array]:
    arrays, structure = jax.tree.flatten(solved)
    rank = solved.ok.ndim

    def follow_arrays(*arrays: Array) -> list[Array]:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return follow_case(structure.unflatten(arrays), extra, proportional)

    # Recomputing on the way back is cheaper than storing, and skips the fields that a loss leaves out.
    follow = jax.checkpoint(over_batch(follow_arrays, rank), prevent_cse=False)
    return over_devices(follow, arrays, rank, mesh_of(arrays))


def over_batch(function: Callable[..., list[Array]], rank: int) -> Callable[..., list[Array]]:
    """`vmap` over `rank` leading axes, of which one of length 1 repeats."""

    def mapped(*arrays: Array) -> list[Array]:
        axes = [None if len(v) == 1 else 0 for v in arrays]
        size = next((len(v) for v in arrays if len(v) != 1), 1)
        inner = jax.vmap(over_batch(function, rank - 1), tuple(axes), axis_size=size)
        return inner(*(v[0] if axis is None else v for v, axis in zip(arrays, axes, strict=True)))

    return mapped if rank else function


def follow_case(solved: Solved, extra: Extra | None, proportional: bool) -> list[Array]:
    """`SMOOTH_FIELDS` of one case, as functions of its plant, demand and extra arrays."""
    roles, on = solved.roles, solved.ok & (solved.roles != Role.OFF)
    case, load_unit, power_unit = scaled_case(solved, on, extra)
    cycling, unmet = solved.status == Status.CYCLING, solved.status == Status.UNMET
    at_min, at_max = on & (roles == Role.AT_MIN), on & (roles == Role.AT_MAX)
    inside = jnp.where(on, jax.lax.stop_gradient(solved.plr), case.plr_min)
    plr = jnp.where(at_min, case.plr_min, jnp.where(at_max, case.plr_max, inside))
    if proportional:
        size = jnp.where(on.any(), total(on, case.capacity), 1)
        plr = jnp.where(on, jnp.where(cycling | unmet, total(at_min | at_max, plr), case.demand / size), plr)
        price = total(on, slope_of(case, on, plr)) / size
    else:
        for _ in range(NEWTON_STEPS):
            step, price = step_to_optimum(case, on, roles, plr)
            plr += step - jax.lax.stop_gradient(step)

    power, supply = case.objective((plr, on.astype(plr.dtype))), total(on, case.capacity * plr)
    cycled = jnp.where(cycling, supply, 1)
    duty = jnp.where(cycling, case.demand / cycled, 1)
    price = jnp.where(cycling, power / cycled, jnp.where(unmet, 0, price))
    return [
        jnp.where(solved.ok, duty * power * power_unit, 0),
        jnp.where(on, plr, 0),
        jnp.where(on, duty * case.capacity * plr * load_unit, 0),
        jnp.where(on, duty * case.power(plr) * power_unit, 0),
        jnp.where(solved.ok, price * power_unit / load_unit, 0),
        jnp.where(unmet, (case.demand - supply) * load_unit, 0),
        duty,
    ]


def scaled_case(solved: Solved, on: Array, extra: Extra | None) -> tuple[Case, Array, Array]:
    """The case in constant units. Whatever is off or bad is replaced first, so no NaN reaches a gradient."""
    plant = with_stand_ins(solved.plant, on)

    def typical(values: Array) -> Array:
        largest = jax.lax.stop_gradient(jnp.max(jnp.where(on, abs(values), 0)))
        return jnp.where(largest > 0, largest, 1)

    load, power = typical(plant.capacity), typical(plant.power_at(plant.plr_max))
    arrays = [
        jnp.where(solved.ok, v, jax.lax.stop_gradient(v)) if jnp.issubdtype(v.dtype, jnp.floating) else v
        for v in solved.extra
    ]
    unused = jnp.zeros((), jnp.int32)
    case = Case(
        capacity=jnp.where(on, plant.capacity / load, 1),
        cubic=plant.cubic / power,
        quadratic=plant.quadratic / power,
        linear=jnp.where(on, plant.linear / power, 1),
        constant=(plant.constant + plant.auxiliary) / power,
        plr_min=plant.plr_min,
        plr_max=plant.plr_max,
        available=on,
        must_run=on,
        twin=unused,
        demand=jnp.where(solved.ok, solved.demand, 0) / load,
        min_on=unused,
        max_on=unused,
        extra=None if extra is None else lambda plr, on, _: extra(plr, on, arrays) / power,
    )
    return case, load, power


def slope_of(case: Case, on: Array, plr: Float[Array, " n"]) -> Float[Array, " n"]:
    if case.extra is None:
        return case.slope(plr)
    return jax.grad(lambda plr: case.objective((plr, on.astype(plr.dtype))))(plr)


def step_to_optimum(case: Case, on: Array, roles: Roles, plr: Float[Array, " n"]) -> tuple[Array, Array]:
    """Newton's step for the free chillers, and the price of cooling."""
    pivot, others = on & (roles == Role.PIVOT), on & (roles == Role.FREE)
    lack, slope = case.demand - total(on, case.capacity * plr), slope_of(case, on, plr)
    if case.extra is None:
        # Where two straight chillers tie, the split is arbitrary, and the pivot takes any change.
        curvature = case.curvature(plr)
        return newton_step(case.capacity, slope, curvature, others & (curvature > FLAT), pivot, lack)
    hessian = jax.jacfwd(lambda plr: slope_of(case, on, plr))(plr)
    return dense_newton_step(case.capacity, slope, hessian, pivot | others, lack)
