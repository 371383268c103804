"""How one row's optimum moves with its inputs, while the same chillers and pumps run.

The search is never differentiated. Its variables are the ratios and the two temperatures. Each limit that is
active keeps to its edge. In the directions that those leave free, the Lagrangian is equal a little to either
side of the optimum. That holds in a smooth valley, and also on a kink such as the end of a chiller's curve.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from cnojax.backends import full_precision
from cnojax.operation.search.answer import Amounts, amounts_of
from cnojax.operation.search.problem import Case, Equipment
from cnojax.operation.search.trial import (
    TINY,
    Lane,
    chilled_range,
    circuit_at,
    level_gaps,
    outcome_of,
    running_of,
    spans_at,
    supply_at,
    work_of,
)
from cnojax.solution import Status

# A variable's unit is a kelvin, or a fiftieth of a chiller's capacity.
RATIO_UNIT = 0.02
ACTIVE = 2e-3  # the distance within which a limit is active
INSIDE = 2e-4  # how far the derivatives are taken from a limit at which the physics changes
SIDE = 0.01  # the distance to either side
DEPENDENT = 1e-3  # the share of a limit's gradient that earlier limits must leave, for it to count
SHORTAGE = 1e4  # kW for the whole demand, where the plant delivers all that it can
FLAT = 1e-7  # of the greatest curvature, which a direction with none is given

Variables = Float[Array, " n+2"]
Gaps = Float[Array, " limits"]


class Solved(NamedTuple):
    """One row. A row with no dispatch must hold harmless values."""

    equipment: Equipment
    case: Case
    lane: Lane
    status: Array


def state_at(solved: Solved, variables: Variables) -> tuple[Array, Gaps, Amounts]:
    """The objective, each limit's gap, and the results."""
    equipment, case, lane, status = solved
    case, lane, variables = jax.tree.map(lambda values: values[..., None], (case, lane, variables))
    ratios, water, condenser = variables[:-2] * RATIO_UNIT, variables[-2], variables[-1]
    plr = jnp.where(lane.on, jnp.where(case.is_proportional > 0, ratios[0], ratios), 0)
    running = running_of(equipment, case, lane._replace(chilled_water=water, condenser=condenser))
    supply = supply_at(equipment, case, lane.economises, running, water)
    conditions = case.at(water, condenser)
    circuit, load = circuit_at(equipment, supply, condenser)
    spans = spans_at(equipment, conditions, lane.on, running)
    steady = spans.capacity * plr
    cycles = status == Status.CYCLING
    duty = jnp.where(cycles, jnp.maximum(load, 0) / jnp.where(cycles, steady.sum(0), 1), 1)
    work = work_of(equipment, conditions, steady * duty, lane.on, circuit)
    outcome = outcome_of(equipment, supply, conditions, work)

    lack, is_short = load - steady.sum(0), status == Status.UNMET
    low, high = chilled_range(equipment, case, running)
    nearest = jnp.where(steady - spans.least < spans.most - steady, spans.least - steady, steady - spans.most)
    edges = jnp.maximum(*level_gaps(equipment, lane.levels, outcome.levels))
    # The first two have the same physics on both sides, as have the balance and the chillers' limits.
    gaps = [
        low - water,
        supply.low - condenser,
        water - high,
        condenser - supply.high,
        outcome.coldest - condenser,
    ]
    gaps += [*edges, jnp.where(is_short | cycles | running.is_empty, -1, lack / running.scale)]
    gaps = jnp.concatenate([jnp.stack(gaps), jnp.where(lane.on, nearest / spans.capacity, -1)])
    unmet = jnp.where(is_short, lack, 0)
    amounts = amounts_of(equipment, outcome, plr, (water, condenser), unmet, duty)
    objective = outcome.power + SHORTAGE * unmet / running.scale
    return jax.tree.map(lambda values: values[..., 0], (objective, gaps, amounts))


def eliminate(normals: Float[Array, "limits n+2"], is_active: Bool[Array, " limits"]) -> tuple[Array, Array]:
    """The step that undoes a change in the active gaps, as a matrix; and the projector along them.

    A limit that the earlier ones already decide is left out.
    """

    def add(state: tuple, limit: tuple) -> tuple:
        (gain, along), (normal, counts, unit) = state, limit
        rest = along @ normal
        counts &= rest @ rest > DEPENDENT**2 * (normal @ normal)
        step = jnp.where(counts, rest / jnp.where(counts, rest @ rest, 1), 0)
        return (gain + jnp.outer(step, unit - normal @ gain), along - jnp.outer(step, rest)), None

    count, size = normals.shape
    start = jnp.zeros((size, count), normals.dtype), jnp.eye(size, dtype=normals.dtype)
    return jax.lax.scan(add, start, (normals, is_active, jnp.eye(count, dtype=normals.dtype)))[0]


@full_precision
def follow(solved: Solved) -> Amounts:
    """The results, as a function of the inputs with the optimum's first derivatives."""
    fixed: Any = jax.lax.stop_gradient(solved)
    lane, count = fixed.lane, len(fixed.lane.plr)
    ratios = jnp.where(fixed.case.is_proportional > 0, lane.plr.max(), lane.plr) / RATIO_UNIT
    found = jnp.concatenate([ratios, jnp.stack([lane.chilled_water, lane.condenser])])

    def values_at(variables: Variables) -> tuple[Array, Gaps]:
        objective, gaps, _ = state_at(fixed, variables)
        return jnp.append(gaps, objective), gaps

    slopes, gaps = jax.jacrev(values_at, has_aux=True)(found)
    normals, sizes = slopes[:-1], jnp.linalg.norm(slopes[:-1], axis=1)
    gain, along = eliminate(normals, (abs(gaps) < ACTIVE * sizes) & (sizes > 1e-6))
    multipliers = -slopes[-1] @ gain
    place = jnp.arange(len(gaps))
    centre = found - gain @ (INSIDE * sizes * ((place >= 2) & (place < len(gaps) - count - 1)))

    def lagrangian(solved: Solved, variables: Variables) -> tuple[Array, Gaps]:
        objective, gaps, _ = state_at(solved, variables)
        return objective + multipliers @ gaps, gaps

    points = centre + SIDE * jnp.concatenate([along, -along, jnp.zeros_like(along[:1])])
    slopes = jax.vmap(jax.grad(lambda variables: lagrangian(fixed, variables)[0]))(points[:-1])
    curvature = along @ (slopes[: count + 2] - slopes[count + 2 :])
    unit = jnp.eye(count + 2, dtype=along.dtype)
    scale = abs(curvature).max() + TINY
    inverse = jnp.linalg.inv(curvature @ along / scale + unit - along + FLAT * unit) / scale

    values, gaps = jax.vmap(lambda variables: lagrangian(solved, variables))(points)
    values, gaps = (each - jax.lax.stop_gradient(each) for each in (values, gaps[-1]))
    to_limits = -gain @ gaps
    imbalance = along @ (values[: count + 2] - values[count + 2 : -1]) + curvature @ to_limits
    return state_at(
        solved, centre + to_limits - along @ jnp.nan_to_num(inverse, posinf=0, neginf=0) @ imbalance
    )[2]
