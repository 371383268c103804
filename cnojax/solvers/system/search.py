"""Algorithm 1 for a system: the scales, the starts and the finish that the general engine is handed."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array

from cnojax.backends import fusion_barrier, over_pairs
from cnojax.backends.aggregates import Sum, order_keys
from cnojax.backends.lanes import over_lanes, select
from cnojax.neurodynamics import Collaboration, Guide, NetworkState
from cnojax.neurodynamics.newton import finite
from cnojax.problem import Counts, Flags, PerCase, PerChiller
from cnojax.solvers import cno
from cnojax.solvers.feasibility import outside
from cnojax.solvers.settings import CNO
from cnojax.solvers.system.descent import descend, first_guess
from cnojax.solvers.system.problem import Levels, Neurons, Scales, System, is_unsound, uniform_from
from cnojax.solvers.system.recommitment import COARSE, recommit

PROBES = 8
NETWORKS, PATIENCE, EULER_STEPS, MAX_ROUNDS = 4, 3, 8, 60
PERSISTENCE = 16  # further idle rounds where a constraint is discrete
DESCENT_STEPS = 10
CONTROL_LEAPS = 0.3  # the chance that a shake sends a control anywhere in its range


def committed(system: System, levels: Levels, y: PerChiller) -> PerChiller:
    """y rounded: the chillers with the highest y, and as near to those over ½ as can meet the demand."""
    plant = over_lanes(System.operation)(system, levels, y).plant
    order = order_keys(-jnp.where(system.must_run, 2, jnp.where(system.available, y, -1)))
    parts = finite(plant.capacity * plant.plr_min), finite(plant.capacity * plant.plr_max), jnp.ones_like(y)
    order, parts = fusion_barrier((order, parts))
    low, high, count = (over_pairs(lambda v, turn: Sum(v, turn <= order), part, order) for part in parts)

    def misfit(low: Array, high: Array, count: Array) -> Array:
        lack = outside(system.demand, low, high) / system.scales.load
        fewest = jnp.maximum(system.min_on, system.must_run.sum(0))
        miscount = outside(count, fewest, system.max_on)
        return abs(count - (y > 0.5).sum(0)) + 1e4 * (lack + (lack > 0)) + 1e8 * miscount

    misfits, none = jnp.where(system.available, misfit(low, high, count), jnp.inf), jnp.zeros_like(y[0])
    running = jnp.where(misfits == misfits.min(0), count, 0).max(0)
    return ((count <= running) & (misfits.min(0) < misfit(none, none, none))).astype(y.dtype)


def measured(system: System) -> tuple[System, Flags, Flags]:
    """The system scaled by its whole objective's slopes at a few dispatches, and whether any is sound.

    Last, whether a constraint depends only on which chillers run. A descent cannot help with such a one.
    """
    size, chillers = len(system.scales.curvature), len(system.available)

    def probe(draw: Array) -> tuple:
        draws = jnp.broadcast_to(
            uniform_from(draw[None], size + chillers), (size + chillers, len(system.demand))
        )
        levels = draws[:size]
        y = committed(system, levels, draws[size:])
        return over_lanes(slopes_at)(system, levels, y)

    probes = jax.lax.map(probe, (jnp.arange(PROBES) + 0.5) / PROBES)
    load, price, power, gradient, constraints, sound, discrete = probes
    load = typical(load, 1)
    # A curve may be flat, and then its height is all there is to go by.
    power = jnp.maximum(typical(abs(price), 0) * load, 0.1 * typical(abs(power), 0))
    power = jnp.where(power > 0, power, 1)
    # A chiller's own slope is seen only while it runs. That of a control varies by about its curvature.
    spread = 2 * typical(abs(gradient - jnp.roll(gradient, 1, 0))[:, system.load_levels :], 0) / power
    curvature = jnp.concatenate([jnp.full_like(gradient[0, : system.load_levels], 0.5), spread + 1e-3])
    price = typical(abs(price), 0) * load / power
    scales = Scales(load, power, typical(constraints, 1), curvature, price)
    return dataclasses.replace(system, scales=fusion_barrier(scales)), sound.any(0), discrete.any(0)


def slopes_at(system: System, levels: Levels, y: PerChiller) -> tuple:
    """Of one case: a chiller's load, marginal and power, the gradient, the constraints' slopes, two flags."""
    (power, _, constraints), pullback = jax.vjp(system.values, levels, y)
    plant, size = system.operation(levels, y).plant, system.load_levels
    rows = jnp.eye(1 + len(constraints))
    by_level, by_y = map(finite, jax.vmap(lambda row: pullback((row[0], 0 * row[0], row[1:])))(rows))
    span = jnp.sum(plant.capacity * (plant.plr_max - plant.plr_min), where=y > 0)
    price = jnp.where(span > 0, abs(by_level[0, :size]).sum() / span, power / system.demand)
    steepness = jnp.sqrt((by_level[1:] ** 2).sum(1) + (by_y[1:] ** 2).mean(1))
    sound = jnp.isfinite(power + constraints.sum()) & ~is_unsound(plant).any()
    discrete = ((by_level[1:] == 0).all(1) & (by_y[1:] != 0).any(1)).any()
    load = jnp.mean(plant.capacity * plant.plr_max, where=system.available)
    return load, price, power / jnp.maximum(y.sum(), 1), by_level[0], steepness, sound, discrete


def typical(sizes: Array, otherwise: float) -> Array:
    """The geometric mean of the probes that are positive, which one wild probe moves little."""
    known = (sizes > 0) & (sizes < jnp.inf)
    mean = jnp.exp(jnp.mean(jnp.log(sizes), axis=0, where=known))
    return jnp.where(known.any(0), mean, otherwise)


class SystemGuide(Guide):
    flips: float = 0.0
    counted: bool = True

    def start(self, problems: System, noise: Neurons, member: Counts) -> Neurons:
        return noise._replace(y=committed(problems, noise.levels, noise.y))

    def launch(self, problems: System, states: NetworkState, noise: Neurons, first: Array) -> NetworkState:
        """Switch a few chillers and move a few controls, and start the price of cooling at its guess."""
        levels, y, _ = states.x
        is_control = jnp.arange(len(levels))[:, None] >= problems.load_levels
        leaps = is_control & (noise.levels < CONTROL_LEAPS * (self.flips > 0))
        y = jnp.where(~first & (noise.y < min(self.flips / len(y), 0.5)), 1 - y, y)
        y = jnp.clip(y, problems.must_run, problems.available)
        x = Neurons(jnp.where(leaps, noise.levels / CONTROL_LEAPS, levels), y, noise.draw)
        firmness = cno.binary_multipliers(cno.second_draw(noise.draw), cno.second_draw(noise.y))
        nu = -problems.scales.price / problems.weight, firmness
        return NetworkState(x, states.lam, nu)

    def finish(self, problems: System, x: Neurons) -> tuple[Neurons, PerCase]:
        """Round y and descend; commit the chillers again and descend; keep the better."""

        def turn(number: Array, carry: tuple) -> tuple:
            local, y, best = carry
            local = descend(problems, y, local, DESCENT_STEPS)
            best = select(
                (number == 0) | (local.merit < best[1]), (Neurons(local.levels, y, x.draw), local.merit), best
            )
            start = jax.lax.cond(
                number == 0,
                lambda: recommit(problems, y, local, x.draw, COARSE, self.counted),
                lambda: (local, y),
            )
            return *start, best

        local = first_guess(problems, x.levels)
        return jax.lax.fori_loop(0, 2, turn, (local, committed(problems, x.levels, x.y), (x, local.merit)))[
            -1
        ]


def networks_of(solver: CNO) -> int:
    return solver.networks or NETWORKS


def collaboration_for(solver: CNO, lanes: int, counted: bool) -> Collaboration:
    """The engine with a solver's settings, and a system's own defaults for those left at None."""
    defaults = {"networks": NETWORKS, "patience": PATIENCE, "steps": EULER_STEPS}
    defaults["max_rounds"] = MAX_ROUNDS + 10 * (solver.patience or 0)
    defaults["persistence"] = PERSISTENCE
    unset = {name: value for name, value in defaults.items() if getattr(solver, name) is None}
    engine = cno.collaboration_for(dataclasses.replace(solver, **unset), lanes)
    return dataclasses.replace(engine, guide=SystemGuide(flips=solver.flips, counted=counted), precision=None)
