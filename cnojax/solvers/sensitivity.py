"""Derivatives of a dispatch, by implicit differentiation. The search itself is never differentiated.

With the active set held, the free chillers satisfy Pᵢ′(xᵢ) = ν Qᵢ and the balance. A Newton step at the
solution moves nothing, but has the solution's first derivatives; two steps have its second too.
Values always come from the kernel. This runs in the caller's precision, where any transform is safe.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.plant import Plant
from cnojax.problem import Case
from cnojax.solution import Status
from cnojax.solvers.active_set import ActiveSet, Activity
from cnojax.solvers.polish import FLAT, newton_step
from cnojax.solvers.scaling import scaled_case

SMOOTH_FIELDS = ("power", "plr", "load", "chiller_power", "marginal_power", "unmet", "duty")
NEWTON_STEPS = 2


class Solved(eqx.Module):
    """What a case was solved for, and how it ended."""

    plant: Plant
    demand: Array
    plr: Array
    active_set: ActiveSet
    status: Array
    ok: Array


class Running(NamedTuple):
    """A dispatch while it runs, in the caller's units. Chillers are the first axis."""

    on: Array
    plr: Array
    load: Any
    chiller_power: Any
    power: Array
    price: Array


def is_served(status: Array) -> Array:
    return (status == Status.UNMET) | (status == Status.CYCLING)


def follow_case(solved: Solved, proportional: bool) -> list[Array]:
    """`SMOOTH_FIELDS` of one case, as functions of its plant and demand."""
    active_set, on = solved.active_set, solved.ok & (solved.active_set != Activity.OFF)
    # Whatever is off or bad is replaced first, so that no NaN reaches a gradient.
    case, units = scaled_case(solved.plant, on, jnp.where(solved.ok, solved.demand, 0))
    at_min, at_max = on & (active_set == Activity.AT_MIN), on & (active_set == Activity.AT_MAX)
    inside = jnp.where(on, jax.lax.stop_gradient(solved.plr), case.plr_min)
    plr = jnp.where(at_min, case.plr_min, jnp.where(at_max, case.plr_max, inside))
    if proportional:
        size = jnp.where(on.any(), total(on, case.capacity), 1)
        plr = jnp.where(
            on, jnp.where(is_served(solved.status), total(at_min | at_max, plr), case.demand / size), plr
        )
        price = total(on, case.power.slope(plr)) / size
    else:
        for _ in range(NEWTON_STEPS):
            step, price = step_to_optimum(case, on, active_set, plr)
            plr += step - jax.lax.stop_gradient(step)

    power = case.objective((plr, on.astype(plr.dtype))) * units.power
    running = Running(
        on,
        plr,
        case.capacity * plr * units.load,
        case.power(plr) * units.power,
        power,
        price * units.power / units.load,
    )
    return smooth_fields(running, case.demand * units.load, solved.status, solved.ok)


def smooth_fields(
    running: Running, demand: Array, status: Array, ok: Array, missing: float = 0
) -> list[Array]:
    """`SMOOTH_FIELDS`, averaged over any cycling. A case with no dispatch gets `missing` as its power."""
    on, plr, load, chiller_power, power, price = running
    cycling, unmet = status == Status.CYCLING, status == Status.UNMET
    supply = total(on, load)
    cycled = jnp.where(cycling, supply, 1)
    duty = jnp.where(cycling, demand / cycled, 1)
    price = jnp.where(cycling, power / cycled, jnp.where(unmet, 0, price))
    return [
        jnp.where(ok, duty * power, missing),
        jnp.where(on, plr, 0),
        jnp.where(on, duty * load, 0),
        jnp.where(on, duty * chiller_power, 0),
        jnp.where(ok, price, missing),
        jnp.where(unmet, demand - supply, 0),
        duty,
    ]


def total(mask: Array, values: Array) -> Array:
    return jnp.sum(values, axis=0, where=mask)


def step_to_optimum(
    case: Case, on: Array, active_set: ActiveSet, plr: Float[Array, " n"]
) -> tuple[Array, Array]:
    """Newton's step for the free chillers, and the price of cooling."""
    pivot, others = on & (active_set == Activity.PIVOT), on & (active_set == Activity.FREE)
    lack, slope = case.demand - total(on, case.capacity * plr), case.power.slope(plr)
    # Where two straight chillers tie, the split is arbitrary, and the pivot takes any change.
    curvature = case.power.curvature(plr)
    return newton_step(case.capacity, slope, curvature, others & (curvature > FLAT), pivot, lack)
