"""After the search: fine re-commitments and long descents from each case's best point, and its active set."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import over_lanes, select
from cnojax.plant import FIELDS
from cnojax.problem import Flags, PerChiller
from cnojax.solvers.exact.symmetry import first_alike, in_falling_order
from cnojax.solvers.feasibility import OFF
from cnojax.solvers.system.descent import (
    GOLDEN_SHARE,
    LONGEST_MOVE,
    Linear,
    Local,
    Rows,
    descend,
    first_guess,
    linearise,
)
from cnojax.solvers.system.problem import Levels, Neurons, System
from cnojax.solvers.system.recommitment import FINE, recommit

POLISH_STEPS = 40
LOAD_STRIDE = 0.03  # a longer one would leap the knots of a table, and lose what a fine re-commitment found
STATIONARY = 1e-4  # a level inside its range with a greater pull than this sits on a kink
KINKED = 100  # a curvature that a descent reaches only on a kink
RECOMMITMENTS = 4  # at most, for each round of patience
GAIN = 1e-6  # of a chiller's power


class Polished(NamedTuple):
    """`free` marks the levels that follow a small change in the inputs."""

    local: Local
    y: PerChiller
    free: Bool[Array, "..."]


def polish(systems: System, found: Neurons, patience: int, counted: bool) -> Polished:
    """A case ends with the first re-commitment that gains nothing. One with kinks has `patience` more.

    With no patience, it only descends.
    """

    longest = jnp.where(
        jnp.arange(len(found.levels))[:, None] < systems.load_levels, LOAD_STRIDE, LONGEST_MOVE
    )

    def is_open(turn: Array, best: Local, idle: Array) -> Flags:
        kinked = (best.curvature[: systems.load_levels] > KINKED).any(0)
        return (idle <= patience * kinked) & (turn < RECOMMITMENTS * patience + 1)

    def one_turn(carry: tuple) -> tuple:
        turn, best, y, idle = carry
        draw = (found.draw + GOLDEN_SHARE * turn) % 1
        start, new_y = best, y
        if patience:
            again = functools.partial(recommit, systems, y, best, draw, FINE, counted)
            start, new_y = jax.lax.cond(turn == 0, lambda: (best, y), again)
        levels, new_y = in_order(systems, start.levels, new_y)
        local = descend(systems, new_y, start._replace(levels=levels), POLISH_STEPS, longest)
        going = is_open(turn, best, idle)
        idle = jnp.where(going & (local.merit < best.merit - GAIN), 0, idle + 1)
        better = (turn == 0) | (going & (local.merit < best.merit - 1e-9))
        return turn + 1, *select(better, (local, new_y), (best, y)), jnp.where(going, idle, patience + 1)

    start = jnp.int32(0), first_guess(systems, found.levels), found.y, jnp.zeros(len(found.draw), jnp.int32)
    _, local, y, _ = jax.lax.while_loop(lambda c: is_open(c[0], c[1], c[3]).any(), one_turn, start)
    free, multipliers = free_levels(
        systems, over_lanes(linearise)(systems, local.levels, y), local.multipliers
    )
    return Polished(local._replace(multipliers=multipliers), y, free)


def in_order(systems: System, levels: Levels, y: PerChiller) -> tuple[Levels, PerChiller]:
    """The earlier of identical chillers run, unless the caller's functions tell them apart."""
    plant, size = over_lanes(System.operation)(systems, levels, y).plant, systems.load_levels
    group = first_alike([*(getattr(plant, name) for name in FIELDS), systems.available, systems.must_run])
    loads = in_falling_order(group, jnp.where(y > 0, levels[:size], OFF))
    moved = levels if systems.proportional else jnp.concatenate([jnp.maximum(loads, 0), levels[size:]])
    both = jnp.stack([levels, moved]), jnp.stack([y, (loads >= 0).astype(y.dtype)])
    power, _, constraints = jax.vmap(lambda levels, y: over_lanes(System.values)(systems, levels, y))(*both)
    same = (power[1] <= power[0] + 1e-12) & (constraints[1] <= constraints[0] + 1e-12).all(0)
    return fusion_barrier(tuple(jnp.where(same, v[1], v[0]) for v in both))


def free_levels(systems: System, here: Linear, multipliers: Rows) -> tuple[Array, Rows]:
    """Those inside their range and off any kink. If none can change the supply, the cheapest joins them."""
    multipliers = multipliers.at[1:].multiply(here.residuals[1:] > -1e-6)
    pull, supply = here.pull(multipliers), here.jacobian[0]
    can_rise, can_fall = here.levels < 1 - 1e-9, here.levels > 1e-9
    matters = (here.gradient != 0) | (here.jacobian != 0).any(0)
    free = matters & can_rise & can_fall & (abs(pull) < STATIONARY)
    # With every chiller at a limit the price is not unique: take the one for more demand, else for less.
    is_load = (jnp.arange(len(pull))[:, None] < systems.load_levels) & (supply > 0)
    dearness = jnp.where(can_fall & can_rise, abs(pull / supply), 1e6 + pull / supply)
    dearness = jnp.where(is_load, jnp.where(can_rise, dearness, 1e9 - pull / supply), jnp.inf)
    pivot = is_load & (jnp.arange(len(pull))[:, None] == dearness.argmin(0)) & ~(free & (supply != 0)).any(0)
    balance = multipliers[0] - jnp.sum(pull / supply, axis=0, where=pivot)
    return free | pivot, multipliers.at[0].set(jnp.where((supply != 0).any(0), balance, 0))
