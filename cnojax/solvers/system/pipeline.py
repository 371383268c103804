"""The steps of a system's solve, for a chunk of cases: scale, enumerate, search, polish, unscale."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from cnojax.backends.lanes import map_tiles, over_lanes, select
from cnojax.backends.tiling import Tiling
from cnojax.neurodynamics.guide import BROKEN
from cnojax.problem import Flags, PerCase, PerChiller
from cnojax.solution import Solution, Stats, Status
from cnojax.solvers.sensitivity import SMOOTH_FIELDS, Running, is_served, smooth_fields
from cnojax.solvers.settings import CNO
from cnojax.solvers.system.descent import Local, Rows, first_guess
from cnojax.solvers.system.enumeration import best_set, no_set
from cnojax.solvers.system.polish import Polished, polish
from cnojax.solvers.system.problem import Levels, Model, Neurons, Scales, System
from cnojax.solvers.system.search import PATIENCE, collaboration_for, measured

MATCHED = 1e-4  # of a chiller's power: a search that comes this near the best of every set may end


class Known(NamedTuple):
    """What an exact solve of the plant alone says: its status, and a dispatch that meets the load."""

    status: Int[Array, "*lanes"]
    plr: Any


class SystemInputs(NamedTuple):
    """Every array of a system's solve, with equally many batch axes.

    Attributes:
        lower, upper: Of the controls, on the last axis.
        data: The arrays that the caller's functions take, hold or close over.
    """

    available: Any
    must_run: Any
    demand: Any
    min_on: Any
    max_on: Any
    key: Any
    lower: Any
    upper: Any
    known: Known | None
    data: Any


class Optimum(NamedTuple):
    """A case's answer in its own scales, which derivatives start from.

    Attributes:
        free: The levels that follow a small change in the inputs.
        multipliers: Those of the caller's constraints are positive where they bind.
    """

    levels: Levels
    free: Bool[Array, "..."]
    multipliers: Rows
    scales: Scales


def system_of(inputs: SystemInputs, model: Model, proportional: bool, scales: Scales | None = None) -> System:
    """One case, in the caller's units if it has no `scales` yet."""
    chillers, controls = len(inputs.available), len(inputs.lower)
    if scales is None:
        one, ratios = jnp.ones_like(inputs.demand), jnp.ones(chillers)
        constraints = jax.eval_shape(model.terms, ratios, ratios, inputs.lower, inputs.data)[1]
        levels = (1 if proportional else chillers) + controls
        scales = Scales(one, one, jnp.ones(constraints.shape), jnp.ones(levels), one)
    counts = jnp.clip(inputs.min_on, 0, chillers + 1), jnp.clip(inputs.max_on, -1, chillers)
    given = inputs.available, inputs.must_run, inputs.demand, *counts, inputs.lower, inputs.upper, inputs.data
    return System(*given, scales, model, proportional)


def solve(
    inputs: SystemInputs,
    model: Model,
    solver: CNO,
    tiling: Tiling,
    proportional: bool,
    counted: bool,
    enumerates: bool,
) -> tuple[Solution, Optimum]:
    """Inputs and results have lanes on their last axis. The solution's controls are one array."""
    asked = over_lanes(lambda inputs: system_of(inputs, model, proportional))(inputs)
    valid = (inputs.demand >= 0) & jnp.isfinite(inputs.demand + asked.min_on + asked.max_on)
    valid &= (jnp.isfinite(inputs.upper - inputs.lower) & (inputs.lower <= inputs.upper)).all(0)
    wanted, systems = valid, asked
    if (known := inputs.known) is not None:
        wanted &= ~jnp.isin(known.status, jnp.array([Status.INFEASIBLE, Status.INVALID]))
        systems = dataclasses.replace(asked, demand=served_load(asked, known))
    systems, sound, discrete = measured(systems)

    keys = jax.random.wrap_key_data(inputs.key.T, impl="threefry2x32")
    engine = collaboration_for(solver, tiling.networks, counted)
    enumerated = best_set(systems, wanted, counted, tiling.networks) if enumerates else no_set(systems)
    # A case that is far above its target persists, and one with a NaN for a target does not.
    target = jnp.where(discrete, -jnp.inf, jnp.nan)
    if engine.patience <= PATIENCE:  # whoever asks for more gets the whole search too
        target = jnp.where(enumerated.merit < BROKEN, enumerated.merit + MATCHED, target)
    outcome = engine.minimise_batch(systems, keys, wanted, target)
    (levels, y, draw), merit = outcome.x, jnp.minimum(outcome.value, enumerated.merit)
    levels, y = select(enumerated.merit < outcome.value, (enumerated.levels, enumerated.y), (levels, y))
    if known is not None:
        levels, y = select(merit < BROKEN, (levels, y), levels_of(systems, known.plr, levels))

    def polish_tile(tile: tuple) -> Polished:
        return polish(*tile, engine.patience, counted)

    blank = Polished(first_guess(systems, levels), y, levels < 0)
    tiles = systems, Neurons(levels, y, draw)
    local, y, free = map_tiles(polish_tile, wanted, tiles, blank, tiling.nodes)
    ok = wanted & (local.merit < BROKEN)
    status = jnp.where(ok, Status.FEASIBLE, jnp.where(valid & sound, Status.NOT_FOUND, Status.INVALID))
    if known is not None:
        settled = jnp.where(ok, is_served(known.status), valid & ~wanted)
        status = jnp.where(settled, known.status, status)
    none = jnp.zeros_like(outcome.rounds)
    stats = Stats(outcome.rounds, outcome.steps, none, none != 0)
    solution = unscale(systems, asked.demand, local, y * ok, ok, status.astype(jnp.int32), stats)
    return solution, Optimum(local.levels, free, local.multipliers, systems.scales)


def served_load(systems: System, known: Known) -> PerCase:
    plant = over_lanes(systems.model.plant)(systems.lower, systems.data)
    supply = jnp.sum(plant.capacity * known.plr, axis=0, where=known.plr > 0)
    return jnp.where(is_served(known.status), supply, systems.demand)


def levels_of(systems: System, plr: PerChiller, levels: Levels) -> tuple[Levels, PerChiller]:
    """The levels and y of a dispatch whose ratios are negative where off, at the controls of `levels`."""
    y, size = (plr >= 0).astype(plr.dtype), systems.load_levels
    low, high = systems.limits(over_lanes(System.operation)(systems, levels, y).plant, y)
    plr = plr.max(0, keepdims=True) if systems.proportional else plr
    loads = jnp.where(high > low, jnp.clip((plr - low) / (high - low), 0, 1), 0)
    return jnp.concatenate([loads, levels[size:]]), y


def running_at(system: System, levels: Levels, y: PerChiller, power: PerCase, multiplier: PerCase) -> Running:
    """For one case, from its scaled power and the multiplier of its balance."""
    plant, plr, _ = system.operation(levels, y)
    scales = system.scales
    price = -multiplier * scales.power / scales.load
    return Running(y > 0, plr, plant.capacity * plr, plant.power_at(plr), power * scales.power, price)


def unscale(
    systems: System, demand: PerCase, local: Local, y: PerChiller, ok: Flags, status: Array, stats: Stats
) -> Solution:
    running = over_lanes(running_at)(systems, local.levels, y, local.merit, local.multipliers[0])
    bound = jnp.where(status == Status.INFEASIBLE, jnp.inf, -jnp.inf)
    return Solution(
        **dict(zip(SMOOTH_FIELDS, smooth_fields(running, demand, status, ok, jnp.nan), strict=True)),
        on=running.on,
        lower_bound=jnp.where(status == Status.INVALID, jnp.nan, bound),
        gap=jnp.where(ok, jnp.where(running.power == 0, 0, jnp.inf), jnp.nan),
        status=status,
        ok=ok,
        stats=stats,
        controls=jnp.where(ok, systems.controls_at(local.levels), jnp.nan),
    )
