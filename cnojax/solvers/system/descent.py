"""The local finish: sequential quadratic programming on the levels, for one set of running chillers.

Each level has its own curvature, from the secant of its last step. That needs no second derivatives, and
closes in on the kink of a table as a bisection would. Arrays have lanes on their last axis.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.backends import fusion_barrier, iterate
from cnojax.backends.lanes import over_lanes, select
from cnojax.neurodynamics.guide import BROKEN
from cnojax.neurodynamics.newton import finite
from cnojax.problem import Counts, Flags, PerCase, PerChiller
from cnojax.solvers.system.problem import Levels, System

Rows = Float[Array, "rows *lanes"]  # the balance, then each of the caller's constraints
Jacobian = Float[Array, "rows levels *lanes"]

RESTORING_STEPS = 3
DUAL_STEPS = 3
LONGEST_MOVE = 0.5
SOFTEN, STIFFEN = 3, 10  # the most that a step may change a curvature by
SHRINK, REGROW, WARY_STEPS = 0.6, 1.1, 5  # a stride after an overshoot, and for some steps after that
GOLDEN_SHARE = 0.618  # steps of this size, around a range, spread evenly
GREATEST_MULTIPLIER = 1e4  # reached where the constraints cannot be kept


class Local(NamedTuple):
    """The best levels that a descent saw, with its last multipliers and curvatures."""

    levels: Levels
    merit: PerCase
    multipliers: Rows
    curvature: Levels


class Linear(NamedTuple):
    """The problem to first order about `levels`."""

    levels: Levels
    gradient: Levels
    jacobian: Jacobian
    residuals: Rows

    def pull(self, multipliers: Rows) -> Levels:
        """The slope of the Lagrangian."""
        return self.gradient + (self.jacobian * multipliers[:, None]).sum(0)


class Stride(NamedTuple):
    """How far each level may step, and how many steps it has taken since it last overshot."""

    length: Levels
    calm: Levels


def linearise(system: System, levels: Levels, y: PerChiller) -> Linear:
    """For one case."""
    slopes = [jax.jacrev(lambda v, part=part: system.values(v, y)[part])(levels) for part in range(3)]
    _, surplus, constraints = system.values(levels, y)
    rows = jnp.concatenate([slopes[1][None], slopes[2]]), jnp.concatenate([surplus[None], constraints])
    return Linear(levels, *map(finite, (slopes[0], *rows)))


def first_guess(system: System, levels: Levels) -> Local:
    multipliers = jnp.concatenate([-system.scales.price[None], jnp.zeros_like(system.scales.constraints)])
    return Local(levels, jnp.full_like(system.demand, jnp.inf), multipliers, system.scales.curvature)


def descend(system: System, y: PerChiller, start: Local, steps: int, longest: Any = LONGEST_MOVE) -> Local:
    """The best of `steps` points from `start.levels` on. The last few steps restore any broken constraint.

    Args:
        longest: The stride that each level starts with, and never exceeds.
    """

    def step(carry: tuple[Counts, Levels, Linear, Stride, Local]) -> tuple:
        taken, levels, before, stride, best = carry
        here = over_lanes(linearise)(system, levels, y)
        here, merit = fusion_barrier((here, over_lanes(System.merit)(system, levels, y)))
        defined = merit < jnp.inf
        # Of two points that only rounding tells apart, the later is nearer the minimum.
        kept = select(merit <= best.merit + 1e-9, (levels, merit), (best.levels, best.merit))
        curvature, stride = adapted(before, here, best, stride, defined & (best.merit < jnp.inf), longest)
        restoring = (merit >= BROKEN) & (taken >= steps - 1 - RESTORING_STEPS)
        move, multipliers = quadratic_step(here, curvature, best.multipliers, restoring)
        onwards = jnp.clip(levels + move, 0, 1), here, multipliers, curvature
        # From where the functions are not defined it goes halfway back, or with no way back, elsewhere.
        retreat = jnp.where(kept[1] < jnp.inf, (levels + before.levels) / 2, (levels + GOLDEN_SHARE) % 1)
        back = retreat, before, best.multipliers, 2 * curvature
        levels, here, *guesses = select(defined, onwards, back)
        return taken + 1, *fusion_barrier((levels, here, stride, Local(*kept, *guesses)))

    blank = jnp.zeros_like(start.levels)
    before = Linear(start.levels, blank, blank * start.multipliers[:, None], 0 * start.multipliers)
    start = start._replace(merit=jnp.full_like(start.merit, jnp.inf))
    stride = Stride(blank + longest, blank + WARY_STEPS)
    return iterate(step, (jnp.int32(0), start.levels, before, stride, start), steps)[-1]


def adapted(
    before: Linear, here: Linear, guess: Local, stride: Stride, stepped: Flags, longest: Any
) -> tuple[Levels, Stride]:
    """Each level's curvature and stride, from how its pull changed over the last step.

    A level that overshot may have crossed a kink, whose far side looks flat. So its stride shrinks, and its
    curvature is never so low that it would step further.
    """
    moved, was = here.levels - before.levels, guess.curvature
    pulls, furthest = (before.pull(guess.multipliers), here.pull(guess.multipliers)), abs(moved).max(0)
    overshot = stepped & (pulls[0] * pulls[1] < 0) & (pulls[1] * moved > 0)
    # The pull on a level that hardly moved has changed with the others.
    telling = overshot | (stepped & (abs(moved) > 0.03 * furthest + 1e-11))
    secant = jnp.clip((pulls[1] - pulls[0]) / moved, was / SOFTEN, was * STIFFEN)
    grown = stride.length * jnp.where(stride.calm < WARY_STEPS, REGROW, 2)
    length = jnp.where(overshot, SHRINK * jnp.minimum(abs(moved), stride.length), grown)
    length = jnp.clip(length, 0.02 * furthest + 1e-12, longest)
    least = jnp.where((here.levels > 0) & (here.levels < 1), abs(pulls[1]) / length, 0)
    curvature = jnp.clip(jnp.maximum(jnp.where(telling, secant, was), least), 1e-5, 1e9)
    return fusion_barrier((curvature, Stride(length, jnp.where(overshot, 0, stride.calm + 1))))


def quadratic_step(
    here: Linear, curvature: Levels, multipliers: Rows, restoring: Flags
) -> tuple[Levels, Rows]:
    """The move d in the box with the least ∇f·d + ½ Σ curvature d² that keeps the linearised constraints.

    Each level's move is closed-form in the multipliers, which Newton's method finds. A lane that is
    `restoring` drops the pull on its free levels, so that it moves only as far as the constraints need.
    """
    low, high = jnp.maximum(-here.levels, -LONGEST_MOVE), jnp.minimum(1 - here.levels, LONGEST_MOVE)
    pull = here.pull(multipliers)
    free = jnp.where(pull > 0, low < 0, high > 0)
    here = here._replace(gradient=fusion_barrier(here.gradient - jnp.where(restoring & free, pull, 0)))
    rows = len(multipliers)
    is_balance, identity = jnp.arange(rows)[:, None] == 0, jnp.eye(rows, dtype=bool)[..., None]

    def dual_step(multipliers: Rows) -> Rows:
        wish = -here.pull(multipliers) / curvature
        move = jnp.clip(wish, low, high)
        left = fusion_barrier(here.residuals + (here.jacobian * move).sum(1))
        need = jnp.where(is_balance | (multipliers > 0), abs(left), jnp.maximum(left, 0)).max(0) + 1e-30
        # A level that is held at a limit gives way only once the multipliers have come to meet it.
        give = fusion_barrier(need / (curvature * (need + abs(wish - move))))
        matrix = (here.jacobian[:, None] * here.jacobian * give).sum(2)
        matrix = jnp.where(identity, matrix * (1 + 1e-9) + 1e-13, matrix)
        binding = is_balance | (multipliers * jnp.where(identity, matrix, 0).sum(1) + left > 0)
        multipliers = of_binding(matrix, left + (matrix * multipliers).sum(1), binding)
        least = jnp.where(is_balance, -GREATEST_MULTIPLIER, 0)
        return fusion_barrier(jnp.clip(multipliers, least, GREATEST_MULTIPLIER))

    multipliers = iterate(dual_step, multipliers, DUAL_STEPS)
    return jnp.clip(-here.pull(multipliers) / curvature, low, high), multipliers


def of_binding(matrix: Float[Array, "rows rows lanes"], right: Rows, binding: Array) -> Rows:
    """The multipliers that keep the `binding` rows, less any constraint that the others make slack.

    Two limits on one control cannot both hold with equality, and would get huge multipliers of either sign.
    """
    is_constraint, identity = jnp.arange(len(right))[:, None] > 0, jnp.eye(len(right), dtype=bool)[..., None]

    def solve(carry: tuple) -> tuple:
        binding = carry[1]
        kept = jnp.where(binding[:, None] & binding, matrix, identity), jnp.where(binding, right, 0)
        multipliers = solve_definite(*kept)
        is_slack = is_constraint & (multipliers < 0)
        return multipliers, binding & ~is_slack, is_slack.any()

    start = right, binding, True
    return (solve(start) if len(right) <= 2 else jax.lax.while_loop(lambda carry: carry[2], solve, start))[0]


def solve_definite(matrix: Float[Array, "rows rows lanes"], right: Rows) -> Rows:
    """Gauss–Jordan elimination in every lane at once, where LAPACK would take one small system at a time."""

    def eliminate(row: Array, table: Array) -> Array:
        pivot = table[row] / table[row, row]
        is_pivot = (jnp.arange(len(table)) == row)[:, None, None]
        return jnp.where(is_pivot, pivot, table - table[:, row, None] * pivot)

    table = jnp.concatenate([matrix, right[:, None]], axis=1)
    return jax.lax.fori_loop(0, len(right), eliminate, table, unroll=len(right) <= 2)[:, -1]
