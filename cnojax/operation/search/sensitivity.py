"""How one row's optimum moves with its inputs, while the same chillers and pumps run.

The search is never differentiated. Its variables are the ratios and the two temperatures. Each limit that is
active keeps to its edge. In the directions that those leave free, the Lagrangian is equal a little to either
side of the optimum. That holds in a smooth valley, and also on a kink such as the end of a chiller's curve.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cnojax.backends import full_precision
from cnojax.backends.lanes import select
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
FIXED_LIMITS = 6  # both ends of each temperature's range, the tower's coldest water, and the balance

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


class Edges(NamedTuple):
    """The limits at the optimum.

    Attributes:
        slopes: The gradients of the gaps, the objective and the power. Their last column is by the demand.
        gain, along: As `eliminate` gives them.
        points: A little to either side of the optimum in each free direction, and last the optimum itself.
    """

    slopes: Float[Array, "limits+2 n+3"]
    gain: Float[Array, "n+2 limits"]
    along: Float[Array, "n+2 n+2"]
    multipliers: Gaps
    points: Float[Array, "2*n+5 n+2"]


def edges_of(found: Variables, gaps: Gaps, slopes: Float[Array, "limits+2 n+3"]) -> Edges:
    normals = slopes[:-2, :-1]
    sizes = jnp.linalg.norm(normals, axis=1)
    gain, along = eliminate(normals, (abs(gaps) < ACTIVE * sizes) & (sizes > 1e-6))
    place = jnp.arange(len(gaps))
    changes_physics = (place >= 2) & (place < len(gaps) - len(found) + 1)
    centre = found - gain @ (INSIDE * sizes * changes_physics)
    points = centre + SIDE * jnp.concatenate([along, -along, jnp.zeros_like(along[:1])])
    return Edges(slopes, gain, along, -slopes[-2, :-1] @ gain, points)


def surroundings(solved: Solved, change: Case | None) -> tuple[Edges, Float[Array, "n+2 n+3"]]:
    """The limits, and how the Lagrangian's gradient differs between the two sides in each free direction.

    `change` is what a unit more of demand does to the case. The two steps are turns of one loop, so that the
    physics and its derivative are compiled once.
    """
    lane, size = solved.lane, len(solved.lane.plr) + 2
    ratios = jnp.where(solved.case.is_proportional > 0, lane.plr.max(), lane.plr) / RATIO_UNIT
    found = jnp.concatenate([ratios, jnp.stack([lane.chilled_water, lane.condenser])])
    limits = FIXED_LIMITS + len(lane.levels) + len(lane.plr)
    count = max(2 * size, limits + 2)

    def weighted(point: Float[Array, " n+3"], weights: Array) -> tuple[Array, Gaps]:
        case = solved.case
        if change is not None:
            case = jax.tree.map(lambda value, slope: value + point[-1] * slope, case, change)
        objective, gaps, amounts = state_at(solved._replace(case=case), point[:-1])
        return weights @ jnp.append(gaps, jnp.stack([objective, amounts.power])), gaps

    def turn(number: Array, state: tuple[Edges, Array]) -> tuple[Edges, Array]:
        edges, is_first = state[0], number == 0
        points = jnp.where(is_first, found, edges.points[np.minimum(np.arange(count), 2 * size)])
        lagrangian = jnp.append(edges.multipliers, jnp.array([1, 0], found.dtype))
        weights = jnp.where(is_first, jnp.eye(count, limits + 2, dtype=found.dtype), lagrangian)
        slopes, gaps = jax.vmap(jax.grad(weighted, has_aux=True))(jnp.pad(points, [(0, 0), (0, 1)]), weights)
        edges = select(is_first, edges_of(found, gaps[0], slopes[: limits + 2]), edges)
        return edges, slopes[:size] - slopes[size : 2 * size]

    shapes = (limits + 2, size + 1), (size, limits), (size, size), (limits,), (2 * size + 1, size)
    start = Edges(*(jnp.zeros(shape, found.dtype) for shape in shapes))
    return jax.lax.fori_loop(0, 2, turn, (start, jnp.zeros((size, size + 1), found.dtype)))


def move(edges: Edges, differences: Array, gaps: Gaps, imbalance: Variables) -> Variables:
    """How the optimum answers a change in the gaps, and in the Lagrangian's difference between the sides."""
    along, unit = edges.along, jnp.eye(len(edges.along), dtype=gaps.dtype)
    curvature = along @ differences[:, :-1]
    scale = abs(curvature).max() + TINY
    inverse = jnp.linalg.inv(curvature @ along / scale + unit - along + FLAT * unit) / scale
    to_limits = -edges.gain @ gaps
    imbalance = along @ imbalance + curvature @ to_limits
    return to_limits - along @ jnp.nan_to_num(inverse, posinf=0, neginf=0) @ imbalance


@full_precision
def marginal_power(solved: Solved, change: Case) -> Array:
    """The derivative of `follow`'s power by the demand, which takes far less to compile."""
    edges, differences = surroundings(solved, change)
    moved = move(edges, differences, edges.slopes[:-2, -1], differences[:, -1])
    return edges.slopes[-1, :-1] @ moved + edges.slopes[-1, -1]


@full_precision
def follow(solved: Solved) -> Amounts:
    """The results, as a function of the inputs with the optimum's first derivatives."""
    edges, differences = surroundings(jax.lax.stop_gradient(solved), None)

    def lagrangian(variables: Variables) -> tuple[Array, Gaps]:
        objective, gaps, _ = state_at(solved, variables)
        return objective + edges.multipliers @ gaps, gaps

    values, gaps = jax.vmap(lagrangian)(edges.points)
    values, gaps = (each - jax.lax.stop_gradient(each) for each in (values[:-1], gaps[-1]))
    moved = move(edges, differences, gaps, jnp.subtract(*jnp.split(values, 2)))
    return state_at(solved, edges.points[-1] + moved)[2]
