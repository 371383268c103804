"""The optimum of a plant whose components couple its chillers, in plain JAX, and its derivatives.

A `scan` tries one candidate set at a time, so the chillers' solver is compiled once. The search is never
differentiated. Every limit is an exact penalty in `cost`, so at the optimum the cost is equal just to either
side of each temperature, whether in a valley or against a limit. That equation gives the derivatives.
"""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array

from cnojax.dispatch import solve_batch
from cnojax.equipment.circuit import Circuit, Mode
from cnojax.equipment.component import NONE_CHOSEN, Control, Temperatures, Work
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    Operation,
    circuit_of,
    controls_of,
    free_controls,
    modes_of,
    nameplate,
    plant_at,
    tally,
    work_at,
)
from cnojax.operation.balance import PENALTY, lowest_of
from cnojax.operation.candidates import FAR, FEW_SETS, NEAR, first_guess
from cnojax.operation.given_sets import HEAT_PRICES
from cnojax.operation.loading import (
    TINY,
    cooling_of,
    duty_of,
    running_charges,
    spans_of,
    steady_loads,
    total,
    with_charges,
)
from cnojax.operation.nested import SEARCH, Effort, best_set_points, is_nested
from cnojax.plant import Plant, curve_of
from cnojax.problem import REACH
from cnojax.series.conditions import Conditions
from cnojax.series.limits import Limits
from cnojax.solution import Solution, Stats, Status

FLOATING_STEPS, HELD = 8, 1e-4  # of a fixed point; the K within which a temperature counts as held
# A grid of so many set points is laid again between the best one's neighbours: to 0.02 K, and then to 1e-6 K.
POINTS, ROUGH_ZOOMS, FINE_ZOOMS = 17, 3, 8
POLISHES, POLISH_SLACK = 3, 0.01  # the last turns, each of which stands unless it costs this share more
FLOATING_PENALTY = 1e8  # kW for a K that is not held; it must outweigh any cooling that the K would gain
FINE_STEPS = 16  # golden sections of each of two set points
SIDE = 0.01  # K, to either side of a temperature
ALONG_SLACK = 1e-5  # of the demand, which a straight step along a curved limit may miss
AT_LIMIT, FLAT = 1e-5, 1e-6  # of a part-load ratio; of a curve's terms, for its least curvature
STEADY, CYCLES, SHORT, NONE = range(4)  # how a dispatch serves its demand, best first


class Cases(NamedTuple):
    model: PlantModel
    demand: Array
    conditions: Conditions

    def controls(self, mode: Array, chosen: Temperatures = NONE_CHOSEN) -> dict[str, Control]:
        found = controls_of(self.model, Circuit(self.demand, mode=mode), self.conditions, chosen)
        none = jnp.zeros_like(self.demand)
        return {name: Control(*(values + none for values in control)) for name, control in found.items()}

    def circuit(self, mode: Array, temperatures: Temperatures) -> Circuit:
        return circuit_of(self.model, Circuit(self.demand, mode=mode), self.at(temperatures))

    def at(self, temperatures: Temperatures) -> Conditions:
        return self.conditions._replace(**temperatures)


class Dispatch(NamedTuple):
    """`plr` is None where all chillers that are `on` have one ratio."""

    on: Array
    plr: Any
    may_cycle: Array
    temperatures: dict[str, Array]
    mode: Array


class Outcome(NamedTuple):
    """`miss` is the cooling that is lacking or too much, beyond rounding."""

    operation: Operation
    work: Work
    plr: Array
    duty: Array
    miss: Array
    cost: Array


def outcome_of(
    cases: Cases, dispatch: Dispatch, set_points: Temperatures | None = None, slack: Any = 0
) -> Outcome:
    """By default each set point is the dispatch's temperature, within its limits.

    `slack` is a share of the demand that may be missed for nothing.
    """
    (model, demand, _), (on, plr, may_cycle, temperatures, mode) = cases, dispatch
    if set_points is None:
        controls = cases.controls(mode, temperatures)
        set_points = {name: jnp.clip(temperatures[name], c.low, c.high) for name, c in controls.items()}
    spans, circuit = spans_of(model, seen := cases.at(temperatures), on), cases.circuit(mode, temperatures)
    steady = steady_loads(spans, circuit.load, plr)
    duty = duty_of(steady, circuit.load, may_cycle)
    work = work_at(model, steady * duty[..., None], seen, circuit)
    operation, rounding = (
        tally(model, work, seen, set_points),
        slack + REACH + 16 * jnp.finfo(demand.dtype).eps,
    )
    miss = jax.nn.relu(abs(work.load.sum(-1) - circuit.load) - rounding * demand)
    floats = sum(jax.nn.relu(abs(operation.controls[name] - v) - HELD) for name, v in temperatures.items())
    cost = operation.power + PENALTY * (miss + circuit.breach) + FLOATING_PENALTY * floats
    return Outcome(operation, work, steady / jnp.where(on, spans.capacity, 1), duty, miss, cost)


def settled(cases: Cases, dispatch: Dispatch, is_polish: Array) -> Dispatch:
    """With each temperature where it floats to and then, if it is free, where it costs least."""
    controls, free = cases.controls(dispatch.mode), free_controls(cases.model)
    set_points, zooms = lowest_of(controls), jnp.where(is_polish, FINE_ZOOMS, ROUGH_ZOOMS)

    def trial(temperatures: Temperatures, set_points: Temperatures) -> tuple[Array, Temperatures]:
        outcome = outcome_of(cases, dispatch._replace(temperatures=dict(temperatures)), set_points)
        return outcome.cost, outcome.operation.controls

    if is_nested(list(controls), free):
        outer, inner = (line._replace(steps=jnp.where(is_polish, FINE_STEPS, line.steps)) for line in SEARCH)
        controls_at = functools.partial(cases.controls, dispatch.mode)
        set_points, free = dict(best_set_points(trial, controls_at, free, Effort(outer, inner))[1]), []

    def floated(_: Array, temperatures: dict) -> dict:
        return dict(trial(temperatures, set_points)[1])

    def zoomed(name: str, others: dict, _: Array, span: tuple) -> tuple:
        low, _, high = span
        grid, step = jnp.linspace(low, high, POINTS), (high - low) / (POINTS - 1)
        costs = outcome_of(cases, dispatch._replace(temperatures=others | {name: grid})).cost
        best = low + step * jnp.nan_to_num(costs, nan=jnp.inf).argmin(0)
        return jnp.maximum(best - step, low), best, jnp.minimum(best + step, high)

    temperatures = jax.lax.fori_loop(0, FLOATING_STEPS, floated, set_points)
    for name in free:
        span = temperatures[name], temperatures[name], jnp.maximum(controls[name].high, temperatures[name])
        set_points[name] = jax.lax.fori_loop(0, zooms, functools.partial(zoomed, name, temperatures), span)[1]
        temperatures = temperatures | {name: set_points[name]}
    return dispatch._replace(temperatures=temperatures)


class Candidate(NamedTuple):
    """One step of the search. Its set is `on`, or the best so far, or else the chillers' own optimum."""

    on: Any = False
    is_given: Any = False
    is_best: Any = False
    is_far: Any = False
    rise: Any = 0.0
    charge: Any = 0.0
    heat_price: Any = (0.0, 1.0)
    is_polish: Any = False
    mode: Any = 0


def candidates_for(model: PlantModel) -> Candidate:
    """The same trials as for a series of loads, stacked. Every set of a small plant is one."""
    chillers, sets, each = len(model.chillers), [Candidate()], []
    if 2**chillers <= FEW_SETS:
        sets += [Candidate(on, True) for on in itertools.product((False, True), repeat=chillers) if any(on)]
    else:
        near = [Candidate(rise=rise, charge=charge) for rise, charge in NEAR]
        far = [Candidate(is_far=True, rise=rise, charge=charge) for rise, charge in FAR]
        sets += [*near, *far, *near] if free_controls(model) else near
    for mode in map(int, modes_of(model)):
        each += (
            [Candidate(is_given=True, mode=mode)]
            if mode == Mode.FREE
            else [c._replace(mode=mode) for c in sets]
        )
    if len(set(model.cooled_by)) > 1:
        each += [Candidate(is_best=True, heat_price=prices) for prices in HEAT_PRICES]
    each += [Candidate(is_best=True, is_polish=True)] * POLISHES
    each = [candidate._replace(on=np.broadcast_to(candidate.on, chillers)) for candidate in each]
    return Candidate(*map(np.array, zip(*each, strict=True)))


class Best(NamedTuple):
    dispatch: Dispatch
    service: Array
    cost: Array
    charges: Array
    heat_price: Array


def keeps(limits: Limits, on: Array) -> Array:
    counted = (on.sum(-1) >= limits.min_on) & (on.sum(-1) <= limits.max_on)
    return counted & jnp.where(on, limits.available, ~limits.must_run).all(-1)


def search(cases: Cases, limits: Limits, serve: bool, **options: Any) -> tuple[Best, Array, Stats]:
    """The best candidate; the status of the chillers' own first solve; and the work of all the solves."""
    (model, demand, _), free = cases, free_controls(cases.model)

    def step(best: Best, candidate: Candidate) -> tuple[Best, tuple]:
        mode = jnp.where(candidate.is_best, best.dispatch.mode, candidate.mode).astype(jnp.int32)
        controls, is_own = cases.controls(mode), mode == best.dispatch.mode
        centre = {
            name: jnp.where(is_own, best.dispatch.temperatures[name], c.likely)
            for name, c in controls.items()
        }
        seen = centre | {name: centre[name] + candidate.rise for name in list(controls)[-1:]}
        for name in free[-1:]:
            asked, low, high, *_ = controls[name]
            tried = jnp.where(candidate.is_far, asked + candidate.rise, seen[name])
            seen[name] = jnp.clip(tried, low, jnp.maximum(high, centre[name]))
        price = candidate.heat_price[0] + candidate.heat_price[1] * best.heat_price
        plant = with_charges(
            model, plant_at(model, cases.at(seen)), candidate.charge * best.charges, price[..., None]
        )
        on, is_held = (
            jnp.where(candidate.is_best, best.dispatch.on, candidate.on),
            candidate.is_given | candidate.is_best,
        )
        held = limits._replace(available=limits.available & (on | ~is_held), must_run=limits.must_run | on)
        found = solve_batch(
            plant,
            cases.circuit(mode, seen).load,
            **held._asdict(),
            infeasible="serve" if serve else "flag",
            **options,
        )
        # A set that cannot meet the demand at these temperatures may do so at others.
        on = jnp.where(found.ok[..., None], found.on, jnp.where(is_held, on, held.available))
        allowed = keeps(limits, on) & (found.status != Status.INVALID)

        plr, may_cycle = found.plr if limits.split == "free" else None, serve & (found.duty < 1)
        dispatch = settled(cases, Dispatch(on, plr, may_cycle, seen, mode), candidate.is_polish)
        outcome = outcome_of(cases, dispatch)
        cost = outcome.cost + PENALTY * (1 - outcome.duty)
        service = jnp.where(
            outcome.miss > REACH * demand, SHORT, jnp.where(outcome.duty < 1 - REACH, CYCLES, STEADY)
        )
        service = jnp.where(allowed & jnp.isfinite(cost) & (outcome.work.circuit.breach == 0), service, NONE)
        to_beat = best.cost * jnp.where(candidate.is_polish, 1 + POLISH_SLACK, 1)
        wins = (service < best.service) | (service == best.service) & (service < NONE) & (cost < to_beat)
        dispatch = dispatch._replace(plr=None if plr is None else outcome.plr)
        new = Best(dispatch, service, cost, running_charges(model, outcome.operation.end_uses, on), price)
        chosen = jax.tree.map(
            lambda a, b: jnp.where(wins[..., None] if a.ndim > wins.ndim else wins, a, b), new, best
        )
        return chosen, (found.status, found.stats)

    zero, zeros = jnp.zeros_like(demand), jnp.zeros((*demand.shape, len(model.chillers)), demand.dtype)
    mode = jnp.full(demand.shape, int(modes_of(model)[0]), jnp.int32)
    none = Dispatch(
        zeros > 0,
        zeros if limits.split == "free" else None,
        zero > 0,
        first_guess(cases.controls(mode)),
        mode,
    )
    start = Best(none, jnp.full(demand.shape, NONE), zero + jnp.inf, zeros, zero)
    best, (status, stats) = jax.lax.scan(step, start, candidates_for(model))
    return best, status[0], jax.tree.map(lambda work: work.sum(0, work.dtype), stats)


def newton_ratios(
    plant: Plant, demand: Array, plr: Array, at_min: Array, at_max: Array, free: Array
) -> Array:
    """One step to equal marginal power among the `free` chillers. The others follow their limits."""
    plr, curve = jnp.where(at_min, plant.plr_min, jnp.where(at_max, plant.plr_max, plr)), curve_of(plant)
    flat = FLAT * (jnp.abs(plant.quadratic) + jnp.abs(plant.linear)) + TINY
    curvature = stop_gradient(jnp.where(abs(curve.curvature(plr)) > flat, curve.curvature(plr), flat))
    give, marginal = free * plant.capacity**2 / curvature, curve.slope(plr) / plant.capacity
    # Measured from the flattest chiller's, since its own difference would be lost in rounding.
    marginal -= jnp.take_along_axis(marginal, abs(give).argmax(-1, keepdims=True), -1)
    lack = demand[..., None] - total(plant.capacity * plr)
    price = (lack + total(give * marginal)) / jnp.where(total(give) == 0, 1, total(give))
    return plr + give * (price - marginal) / plant.capacity


def followed(cases: Cases, found: Dispatch) -> tuple[Dispatch, Outcome]:
    """The dispatch that was found, as a function of the cases with the optimum's first derivatives."""
    fixed, names = stop_gradient(cases), list(cases.controls(found.mode))
    if found.plr is not None:
        plant = plant_at(fixed.model, fixed.at(found.temperatures))
        at_min = found.on & (found.plr < plant.plr_min + AT_LIMIT)
        at_max = found.on & (found.plr > plant.plr_max - AT_LIMIT)
        active_set = at_min, at_max, found.on & ~at_min & ~at_max
        load = fixed.circuit(found.mode, found.temperatures).load
        idle_step = newton_ratios(plant, load, found.plr, *active_set) - found.plr

    def moved(cases: Cases, rises: Any) -> Dispatch:
        temperatures = {name: found.temperatures[name] + rises[i] for i, name in enumerate(names)}
        if found.plr is None:
            return found._replace(temperatures=temperatures)
        plant = plant_at(cases.model, cases.at(temperatures))
        plr = (
            newton_ratios(plant, cases.circuit(found.mode, temperatures).load, found.plr, *active_set)
            - idle_step
        )
        return found._replace(plr=plr, temperatures=temperatures)

    def imbalance(cases: Cases, rises: Array, along: Array) -> Array:
        """For each control, on a last axis: the cost just above its temperature, less that just below.

        The last control moves `along` with the first, so that the two keep to any limit that they share.
        """
        shape = (2 * len(names), *[1] * cases.demand.ndim)
        sides = SIDE * np.c_[np.eye(len(names)), -np.eye(len(names))].reshape(-1, *shape)
        moves = [rises[i] + side + (i > 0) * along * sides[0] for i, side in enumerate(sides)]
        slack = ALONG_SLACK * (sides[0] != 0) if len(names) > 1 else 0
        costs = outcome_of(cases, moved(cases, moves), slack=slack).cost
        return jnp.moveaxis(costs[: len(names)] - costs[len(names) :], 0, -1)

    def linearised(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """The first round finds the way `along`, which a second then takes."""
        along = -state[0][..., -1, 0] / state[0][..., -1, -1]
        return jax.jacfwd(lambda rises: imbalance(fixed, rises, along))(rises) + TINY * unit, along

    rises, unit = jnp.zeros(len(names), cases.demand.dtype), jnp.eye(len(names), dtype=cases.demand.dtype)
    if names:
        start = unit + jnp.zeros_like(fixed.demand)[..., None, None], jnp.zeros_like(fixed.demand)
        slopes, along = jax.lax.fori_loop(
            0, 1 + is_nested(names, free_controls(cases.model)), linearised, start
        )
        change = (change := imbalance(cases, rises, along)) - stop_gradient(change)
        inverse = 1 / slopes if len(names) == 1 else jnp.linalg.inv(slopes)
        rises = -jnp.moveaxis((jnp.nan_to_num(inverse) * change[..., None, :]).sum(-1), -1, 0)
    dispatch = moved(cases, rises)
    return dispatch, outcome_of(cases, dispatch)


@functools.partial(jax.jit, static_argnames=("split", "serve", "solver"))
def solve_coupled_cases(
    cases: Cases, valid: Array, limits: Limits, key: Any, split: str, serve: bool, solver: Any
) -> Solution:
    """Cases that are not `valid` must hold harmless values. `limits` has no split."""
    cases = jax.tree.map(lambda values: jnp.asarray(values, float), cases)
    limits = limits._replace(split=split)
    best, first_status, stats = search(stop_gradient(cases), limits, serve, solver=solver, key=key)
    ok = valid & (best.service <= (SHORT if serve else STEADY))
    dispatch, (operation, work, plr, duty, _, _) = followed(cases, best.dispatch)
    status = jnp.array([Status.FEASIBLE, Status.CYCLING, Status.UNMET, Status.NOT_FOUND], jnp.int32)
    status = status[jnp.where(ok, best.service, NONE)]
    valid &= ok | (first_status != Status.INVALID)
    fewest, most = (
        jnp.maximum(limits.min_on, limits.must_run.sum(-1)),
        jnp.minimum(limits.max_on, limits.available.sum(-1)),
    )
    status = jnp.where(
        (fewest > most) | (limits.must_run & ~limits.available).any(-1), Status.INFEASIBLE, status
    )
    idle, on = ok & (cases.demand == 0) & (operation.power == 0), dispatch.on & ok[..., None]

    def known(values: Any) -> Any:
        return jax.tree.map(lambda v: jnp.where(ok, v, jnp.nan), values)

    return Solution(
        power=known(operation.power),
        on=on,
        plr=jnp.where(on, plr, 0),
        load=jnp.where(on, work.load, 0),
        chiller_power=jnp.where(on, work.compressor + work.duty * nameplate(cases.model, "fixed_power"), 0),
        marginal_power=known(0.0),
        lower_bound=known(jnp.where(idle, 0.0, -jnp.inf)),
        gap=known(jnp.where(idle, 0.0, jnp.inf)),
        status=jnp.where(valid, jnp.where(idle, Status.OPTIMAL, status), Status.INVALID).astype(jnp.int32),
        ok=ok,
        unmet=jnp.where(ok & (best.service == SHORT), work.circuit.load - work.load.sum(-1), 0),
        duty=jnp.where(ok, duty, 1),
        stats=stats,
        controls=known(dispatch.temperatures),
        end_uses=known(operation.end_uses),
        **cooling_of(cases.model, ok, operation.free_cooling, operation.pump_heat),
    )
