"""How the running chillers of each lane share their load.

Two chillers' power is a cubic in the load that one hands to the other, so their best exchange has a closed
form, even where the curves are concave. All pairs take turns, and each chiller's curve is tilted by what the
rest of the plant pays for its load.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from cnojax.backends import fusion_barrier
from cnojax.cubic import Cubic
from cnojax.equipment.chiller import cubic_of
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import Work
from cnojax.equipment.parameters import changed
from cnojax.operation.search.line_search import Effort, Point, Span, line_search
from cnojax.operation.search.problem import ByChiller, Case, Equipment, Lanes
from cnojax.operation.search.trial import (
    TINY,
    Lane,
    Running,
    Spans,
    Supply,
    circuit_at,
    outcome_of,
    shared,
    spans_at,
    supply_at,
    work_of,
)
from cnojax.series.conditions import Conditions

MOST_ROUNDS = 40  # of pairs in a sweep. In a larger plant, each sweep meets only some of them
LEAST_GAIN = 1e-10  # of the power that the load which is moved draws
ABOVE_FULL_AIR = 0.02  # K, at which the fan still follows the heat
BLENDS, BLEND = 4, Effort(points=3, steps=30, tolerance=1e-7)


class Prices(NamedTuple):
    """What the rest of the plant pays in kW: for a unit of each chiller's load, for a kW, and for running."""

    load: ByChiller
    compressor: ByChiller
    running: ByChiller


def curves_at(equipment: Equipment, conditions: Conditions) -> Cubic:
    """Each compressor's power, as a cubic in its load."""
    fields = equipment.for_chillers(lambda chiller, *seen: chiller.fields(*seen), conditions)
    per_load = 1 / fields["capacity"]
    return Cubic(
        *(term * per_load**power for term, power in zip(cubic_of(fields), (3, 2, 1, 0), strict=True))
    )


def tilted(curves: Cubic, prices: Prices) -> Cubic:
    cubic, quadratic, linear, constant = (term * (1 + prices.compressor) for term in curves)
    return Cubic(cubic, quadratic, linear + prices.load, constant + prices.running)


def prices_of(equipment: Equipment, supply: Supply, conditions: Conditions, work: Work) -> Prices:
    """Where the fan is at full air, more heat costs what warmer water does."""

    def rest(shift: Prices, warmer: Lanes) -> tuple[Lanes, Lanes]:
        seen = conditions._replace(condenser=conditions.condenser + warmer)
        moved = work._replace(
            load=work.load + shift.load.T,
            compressor=work.compressor + shift.compressor.T,
            chiller_power=work.chiller_power + shift.compressor.T,
            on=work.on + shift.running.T,
        )
        outcome = outcome_of(equipment, supply, seen, moved)
        return outcome.power - moved.chiller_power.sum(-1), outcome.coldest

    none, above = jnp.zeros_like(work.load.T), jnp.full_like(conditions.condenser, ABOVE_FULL_AIR)
    (_, coldest), pull = jax.vjp(rest, Prices(none, none, none), above)
    ones = jnp.ones_like(coldest)
    warmer = conditions._replace(condenser=conditions.condenser + above)
    dearer = work_of(equipment, warmer, work.load.T, work.on.T, work.circuit).compressor - work.compressor
    per_kelvin = pull((ones, 0 * ones))[1] + dearer.sum(-1) / above
    if supply.exchange is not None:  # the chillers also take over what the economiser then loses
        lost = supply.exchange.per_kelvin * (work.circuit.free_cooling > 0)
        per_kelvin += lost * work.compressor.sum(-1) / (work.load.sum(-1) + TINY)
    return pull((ones, per_kelvin * (coldest > conditions.condenser - above)))[0]


def pairings(chillers: int) -> np.ndarray:
    """A round-robin: in each row, the first half of the chillers meets the second. An odd one comes last."""
    seats = chillers + chillers % 2
    rounds = []
    for turn in np.random.default_rng(0).permutation(seats - 1)[:MOST_ROUNDS]:
        circle = [*np.roll(np.arange(seats - 1), turn), seats - 1]
        pairs = [(circle[i], circle[-1 - i]) for i in range(chillers % 2, seats // 2)]
        rounds.append([*np.transpose(pairs).ravel(), *circle[: chillers % 2]])
    return np.array(rounds, np.int32)


def exchanged(
    curves: Cubic, spans: Spans, load: ByChiller, sweeps: Any, groups: ByChiller | None = None
) -> ByChiller:
    """The loads after so many sweeps. With `groups`, only chillers of one group exchange."""
    orders, half = pairings(len(load)), len(load) // 2
    fixed = fusion_barrier((curves._replace(constant=None), spans.least, spans.most, groups))

    def one_round(number: Any, load: ByChiller) -> ByChiller:
        order, back = (jnp.asarray(rows)[number % len(orders)] for rows in (orders, np.argsort(orders)))

        def side(rows: Any) -> tuple:
            curve, least, most, group, own = jax.tree.map(
                lambda v: v.at[rows].get(mode="clip"), (*fixed, load)
            )
            return curve._replace(constant=0.0), own, least - own, most - own, group

        one, own, one_down, one_up, one_group = side(order[:half])
        other, theirs, other_down, other_up, other_group = side(order[half : 2 * half])
        both = Cubic(*map(jnp.add, one.along(own, 1), other.along(theirs, -1)))
        low, high = jnp.maximum(one_down, -other_up), jnp.minimum(one_up, -other_down)
        move = both.lowest_point(low, high, jnp)
        # Twins would otherwise swap their loads for a rounding error, and might never meet a third.
        gains = (move * both.chord_slope(move, 0) < -LEAST_GAIN * abs(move * one.linear)) & (high > low)
        gains &= one_group == other_group
        move = fusion_barrier(jnp.where(gains, move, 0))
        return load + jnp.concatenate([move, -move, jnp.zeros_like(load[2 * half :])]).at[back].get(
            mode="clip"
        )

    return jax.lax.fori_loop(0, sweeps * len(orders), one_round, load)


def with_own_components(
    equipment: Equipment,
    conditions: Conditions,
    circuit: Circuit,
    curves: tuple[Cubic, Cubic],
    spans: Spans,
    load: ByChiller,
    sweeps: Any,
) -> ByChiller:
    """The loads once the user's components count. `curves` are the compressors' own, and the tilted ones.

    The components' gradient gives a target, and a line search finds the best blend of the two, which may be
    on a kink. Every other turn keeps to chillers that the components treat alike, and so moves along it.
    """
    on = spans.most > 0

    def extra(load: ByChiller) -> Lanes:
        compressor = jnp.where(on, curves[0](load), 0)
        chiller_power = compressor + on * equipment.fixed_power
        work = Work(load.T, compressor.T, 1.0 * on.T, chiller_power.T, 1.0 * on.T, circuit)
        return sum(part.respond(work, conditions, {}).power for part in equipment.own_components)

    def blend(number: Any, state: tuple) -> tuple:
        load, slopes = state
        is_along = number % 2 == 1
        slopes = jnp.where(is_along, slopes, jax.grad(lambda load: extra(load).sum())(load))
        way = exchanged(curves[1].less(-slopes), spans, load, sweeps, is_along * slopes) - load

        def cost(share: Lanes) -> tuple:
            blended = load + share * way
            power = jnp.where(on, curves[1](blended), 0).sum(0) + extra(blended)
            return Point(share, power, 0 * share - 1, power), None

        none = jnp.zeros_like(load[0])
        return load + line_search(
            cost, Span(none, none, none + 0.5, none + 1, none + 1), BLEND, None
        ).best.x * way, slopes

    return jax.lax.fori_loop(0, BLENDS, blend, (load, load))[0]


def best_ratios(equipment: Equipment, case: Case, lane: Lane, running: Running, sweeps: Any) -> ByChiller:
    """For the lane's load, at its temperatures."""
    if equipment.count == 1:
        return lane.plr
    conditions = case.at(lane.chilled_water, lane.condenser)
    spans = fusion_barrier(spans_at(equipment, conditions, lane.on, running))
    load = shared(spans, lane.plr, lane.load)[0]
    own = curves = curves_at(equipment, conditions)
    if equipment.is_mixed:
        supply = supply_at(equipment, case, lane.economises, running, lane.chilled_water)
        work = work_of(equipment, conditions, load, lane.on, circuit_at(equipment, supply, lane.condenser)[0])
        built_in = tuple(
            part for part in equipment.parts if not any(part is c for c in equipment.own_components)
        )
        curves = tilted(own, prices_of(changed(equipment, parts=built_in), supply, conditions, work))
    is_free = case.is_proportional + case.ratios.sum(0) == 0
    sweeps = jnp.where(is_free.any(), sweeps, 0).astype(int)
    load = exchanged(curves, spans, load, sweeps)
    if equipment.own_components:
        circuit = Circuit(case.demand, inputs=case.inputs)
        load = with_own_components(equipment, conditions, circuit, (own, curves), spans, load, sweeps)
    return jnp.where(is_free & lane.on, load / spans.capacity, lane.plr)
