"""The plant's power in each lane, and how far the lane is from each of its limits."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from cnojax.backends import fusion_barrier, over_chillers
from cnojax.backends.aggregates import Max, Min, Sum
from cnojax.backends.lanes import select
from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import CONDENSER_SIDE, Work
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.economiser import Exchange, FreeCooling
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import responses
from cnojax.equipment.pumps import ChilledWaterPumps
from cnojax.operation.search.problem import NO_LIMIT, ByChiller, Case, Equipment, Lanes
from cnojax.problem import REACH
from cnojax.series.conditions import Conditions

TINY = 1e-12
LEAST_RATIO = 1e-9  # of a running chiller, so that it counts as running
MARGIN = 3e-5  # K, or a share of a pump, inside a jump of the cost, so that float32 does not cross it
KELVINS = 30.0  # which count as much as missing the whole demand
HELD = 1e-8  # K, within which the tower holds its water
# The economiser is off, or enabled. Where it is chosen, a lane in which it is enabled but idle is apart.
OFF, ECONOMISES, IDLES = range(3)
STEADY, CYCLES, SHORT, BREACH = range(4)  # how a lane serves its demand, best first
# A cost is the power, and so many kW for each step down that list and for a `gap` of 1.
FAULT, PENALTY = 1e10, 1e7

Levels = Float[Any, "jumps lanes"]


class Lane(NamedTuple):
    """A way to run the plant in one row, all in floats. A flag is 1 or 0.

    Attributes:
        plr: The ratios from which the chillers share their `load`. It is 0 for those that are off.
        share: Where the condenser water is in its range, from 0 to 1.
        economises: Whether the economiser is enabled.
        levels: The side of each jump that it keeps to, such as how many pumps run. 0 leaves that open.
        gap: By how much it breaks its worst limit, as a share of the demand. It is negative inside them.
    """

    plr: ByChiller
    load: Lanes
    chilled_water: Lanes
    condenser: Lanes
    share: Lanes
    economises: Lanes
    may_cycle: Lanes
    levels: Levels
    cost: Lanes
    power: Lanes
    gap: Lanes

    @property
    def on(self) -> Array:
        return self.plr > 0

    def mode(self, case: Case) -> Array:
        is_idle = (case.is_chosen > 0) & (self.levels[-1:] == 1).any(0)
        return self.economises * jnp.where(is_idle, IDLES, ECONOMISES)

    @property
    def service(self) -> Array:
        return jnp.floor(jnp.clip(self.cost / FAULT, 0, BREACH))


class Running(NamedTuple):
    """What a lane's set implies, whatever its temperatures.

    Attributes:
        is_empty, is_wet: Whether no chiller runs, and whether a water-cooled one does.
        plr_min, plr_max: The limits that all share, under a proportional split.
        scale: The cooling that a gap is measured in.
        needs_economiser: Whether that must run.
        chilled_flow, condenser_flow: The most L/s that the pumps of its levels carry.
    """

    is_empty: Lanes
    is_wet: Lanes
    plr_min: Lanes
    plr_max: Lanes
    scale: Lanes
    needs_economiser: Lanes
    chilled_flow: Lanes
    condenser_flow: Lanes

    @classmethod
    def unknown(cls, like: Lanes) -> "Running":
        no = jnp.zeros_like(like)
        return cls(no > 0, no > 0, no, no + NO_LIMIT, no, no > 0, no + NO_LIMIT, no + NO_LIMIT)


class Supply(NamedTuple):
    """What follows from the chilled water alone. `low` and `high` are the condenser water's range."""

    chilled_water: Lanes
    circuit: Circuit
    exchange: Exchange | None
    low: Lanes
    high: Lanes


class Spans(NamedTuple):
    """Each chiller's capacity, and its least and greatest load, which are 0 if it is off."""

    capacity: ByChiller
    least: ByChiller
    most: ByChiller


class Outcome(NamedTuple):
    """The components' kW by name, the tower's coldest water, and the lane's place among the jumps."""

    power: Lanes
    end_uses: dict[str, Lanes]
    work: Work
    coldest: Lanes
    levels: Levels


def running_of(equipment: Equipment, case: Case, lane: Lane) -> Running:
    conditions = case.at(lane.chilled_water, lane.condenser)
    _, plr_min, plr_max = equipment.for_chillers(lambda chiller, *seen: chiller.span(*seen), conditions)
    on, ones = lane.on, jnp.ones_like(lane.plr)
    count, wet, low, high = over_chillers(
        Sum(ones, on), Sum(ones, on & (equipment.cooled_by == 0)), Max(plr_min, on), Min(plr_max, on)
    )
    shares = (case.is_proportional > 0) & (count > 0)
    capacity = equipment.capacity.sum()
    scale = jnp.clip(case.demand + case.stored, 0.01 * capacity, capacity)
    needs = (lane.mode(case) == ECONOMISES) & ((case.is_chosen > 0) | (count == 0))
    flows = [jnp.full_like(count, NO_LIMIT)] * 2
    for (loop, pump), level in zip(equipment.banks, lane.levels, strict=False):
        side = int(not isinstance(loop, ChilledWaterPumps))
        carried = (level - 2 * MARGIN) * pump.flow / pump.count
        flows[side] = jnp.where(
            (level > 0) & (level < pump.count), jnp.minimum(flows[side], carried), flows[side]
        )
    ratios = jnp.where(shares, low, 0), jnp.where(shares, high, NO_LIMIT)
    return Running(count == 0, wet > 0, *ratios, scale, needs, *flows)


def chilled_range(equipment: Equipment, case: Case, running: Running) -> tuple[Lanes, Lanes]:
    warmest = jnp.where(running.is_wet, case.ceiling - case.lift, case.chilled_high)
    if any(isinstance(loop, ChilledWaterPumps) for loop, _ in equipment.banks):
        water = equipment.part(ChilledWater)
        flow = jnp.minimum(running.chilled_flow / water.design_flow, 1)
        warmest = jnp.minimum(warmest, water.coil.warmest(water.share_of_design(case.demand), flow))
    return case.chilled_low, jnp.clip(warmest, case.chilled_low, case.chilled_high)


def supply_at(equipment: Equipment, case: Case, economises: Lanes, running: Running, water: Lanes) -> Supply:
    conditions = case.at(water, None)
    circuit = Circuit(case.demand, case.stored, economises * case.free_limit, inputs=case.inputs)
    for part in equipment.parts:
        circuit = part.before(circuit, conditions) if part.place < CONDENSER_SIDE else circuit
    low, high = select(economises > 0, case.economising, case.usual).at(water)
    if equipment.part(CondenserLoop):
        low = jnp.where(running.is_wet, jnp.maximum(low, water + case.lift), low)
    exchange = None
    if part := equipment.part(FreeCooling):
        exchange = part.exchange(circuit, conditions)
        per_kelvin = exchange.per_kelvin
        if any(not isinstance(loop, ChilledWaterPumps) for loop, _ in equipment.banks):
            throttled = changed(
                part.economiser, flow=jnp.minimum(part.economiser.flow, running.condenser_flow)
            )
            per_kelvin = throttled.conductance(exchange.flow) / part.kw_per_unit
        alone = running.is_empty * circuit.load / per_kelvin
        warmest = exchange.returning - jnp.maximum(part.economiser.min_difference, alone) - MARGIN
        high = jnp.where(running.needs_economiser, jnp.minimum(high, warmest), high)
    return Supply(water, circuit, exchange, low, jnp.maximum(high, low))


def circuit_at(equipment: Equipment, supply: Supply, condenser: Lanes) -> tuple[Circuit, Lanes]:
    """The water that reaches the chillers, and their load. That is negative if free cooling is to spare."""
    circuit = supply.circuit
    if supply.exchange is None:
        return circuit, circuit.load
    part = equipment.part(FreeCooling)
    free_cooling = jnp.minimum(part.most(circuit, supply.exchange, condenser), circuit.free_limit)
    return part.cooled(circuit, supply.exchange, condenser), circuit.load - free_cooling


def spans_at(equipment: Equipment, conditions: Conditions, on: Any, running: Running) -> Spans:
    capacity, plr_min, plr_max = equipment.for_chillers(
        lambda chiller, *seen: chiller.span(*seen), conditions
    )
    least = capacity * jnp.maximum(plr_min, jnp.maximum(running.plr_min, LEAST_RATIO))
    most = capacity * jnp.minimum(plr_max, running.plr_max)
    return Spans(capacity, jnp.where(on, least, 0), jnp.where(on, most, 0))


def shared(spans: Spans, plr: ByChiller, wanted: Lanes) -> tuple[ByChiller, Lanes, Lanes]:
    """The loads near these ratios that come nearest to what is wanted, and the least and greatest total.

    Chillers at a limit are the last to move.
    """
    capacity, least, most = spans
    load = jnp.clip(capacity * plr, least, most)
    is_free = (load > least * (1 + 1e-9)) & (load < most * (1 - 1e-9))
    total, lowest, highest, free_down, free_up = over_chillers(
        Sum(load), Sum(least), Sum(most), Sum(load - least, is_free), Sum(most - load, is_free)
    )
    lack, rises = abs(wanted - total), wanted > total
    free_room = jnp.where(rises, free_up, free_down)
    other_room = jnp.where(rises, highest - total, total - lowest) - free_room
    free_way = jnp.minimum(lack / (free_room + TINY), 1)
    other_way = jnp.clip((lack - free_room) / (abs(other_room) + TINY), 0, 1)
    load += jnp.where(is_free, free_way, other_way) * (jnp.where(rises, most, least) - load)
    return load, lowest, highest


def work_of(
    equipment: Equipment, conditions: Conditions, load: ByChiller, on: Array, circuit: Circuit
) -> Work:
    compressor, duty = equipment.for_chillers(lambda chiller, *own: chiller.draw(*own), conditions, load)
    load, compressor, duty = map(fusion_barrier, (load, compressor, duty))
    chiller_power = compressor + duty * equipment.fixed_power
    return Work(load.T, compressor.T, duty.T, chiller_power.T, 1.0 * on.T, circuit)


def outcome_of(
    equipment: Equipment, supply: Supply, conditions: Conditions, work: Work, set_point: Any = None
) -> Outcome:
    """The tower's `set_point` is by default the water that the chillers have."""
    set_point = conditions.condenser if set_point is None else set_point
    set_points = {"chilled_water": conditions.chilled_water, "condenser": set_point}
    power, end_uses, reached = work.chiller_power.sum(-1), {}, {}
    for part, seen, response in responses(equipment.parts, work, conditions, set_points):
        reached[part.name] = seen
        if part.title:
            end_uses[part.name] = jnp.broadcast_to(response.power, power.shape)
    coldest = conditions.condenser - KELVINS
    if loop := equipment.part(CondenserLoop):
        heat, flow = loop.heat_and_flow(reached[loop.name])
        coldest = jnp.where(flow > 0, loop.tower.outlet(heat, flow, conditions.wet_bulb), coldest)
    levels = [loop.asked(reached[loop.name]) * pump.count / pump.flow for loop, pump in equipment.banks]
    if supply.exchange is not None:
        needed = equipment.part(FreeCooling).economiser.min_difference
        levels.append(
            1 + jnp.clip((supply.exchange.returning - conditions.condenser - needed) / KELVINS, -0.9, 0.9)
        )
    levels = jnp.stack(jnp.broadcast_arrays(power, *levels))[1:]
    return Outcome(sum(end_uses.values(), power), end_uses, work, coldest, levels)


def top_levels(equipment: Equipment) -> Array:
    """A bank's level is how many pumps run. An economiser's is 2 while it runs, and else 1."""
    counts = [pump.count for _, pump in equipment.banks] + [2] * bool(equipment.part(FreeCooling))
    return jnp.array(counts, float).reshape(-1, 1)


def movable_levels(equipment: Equipment, case: Case, lane: Lane, running: Running) -> Array:
    """Which of a lane's levels its set points can change."""
    window = select(lane.economises > 0, case.economising, case.usual)
    low, high = window.at(lane.chilled_water)
    moves_water = case.chilled_high > case.chilled_low
    moves_economiser = (lane.economises > 0) & (moves_water | (high > low))
    movable = [
        moves_water if isinstance(loop, ChilledWaterPumps) else moves_economiser & running.is_empty
        for loop, _ in equipment.banks
    ]
    if equipment.part(FreeCooling):
        movable.append(moves_economiser & (case.is_chosen == 0) & ~running.is_empty)
    return jnp.stack([moves_water, *movable])[1:]


def level_gaps(equipment: Equipment, kept: Levels, found: Levels) -> tuple[Levels, Levels]:
    """How far each level is above and below the one that the lane keeps to."""
    margins = [MARGIN] * len(equipment.banks) + [MARGIN / KELVINS / 2] * bool(equipment.part(FreeCooling))
    margin = jnp.array(margins).reshape(-1, 1)
    above = jnp.where((kept > 0) & (kept < top_levels(equipment)), found - kept + margin, -1)
    return above, jnp.where(kept > 1, kept - 1 - found + margin, -1)


class Trial(NamedTuple):
    """A lane at some temperatures. `steady` has the chillers' loads while they run, for the share `duty`."""

    cost: Lanes
    gap: Lanes
    outcome: Outcome
    spans: Spans
    steady: ByChiller
    duty: Lanes
    load: Lanes


def trial(
    equipment: Equipment, case: Case, lane: Lane, running: Running, supply: Supply, water: Lanes
) -> Trial:
    """The lane with its condenser `water`, whether or not the tower can hold that."""
    conditions = case.at(supply.chilled_water, water)
    circuit, load = circuit_at(equipment, supply, water)
    spans = spans_at(equipment, conditions, lane.on, running)
    steady, least, most = shared(spans, lane.plr, load)
    duty = jnp.where(lane.may_cycle > 0, jnp.clip(load / (least + TINY), 0, 1), 1)
    work = work_of(equipment, conditions, steady * duty, lane.on, circuit)
    outcome = outcome_of(equipment, supply, conditions, work)

    short = (load - most) / running.scale
    miss = jnp.maximum(
        short, jnp.where(running.is_empty | (lane.may_cycle > 0), -1, (least - load) / running.scale)
    )
    # A miss within rounding is allowed, but must not pay.
    rounding = jnp.where(miss <= REACH, jnp.maximum(miss, 0), 0)
    # Elsewhere the water has floated to where the tower holds it, so that limit is no edge to look for.
    floats = (outcome.coldest - water - HELD) / KELVINS
    floats = jnp.where((floats > 0) | running.is_empty & (supply.high > supply.low), floats, -1)
    breach = jnp.where(running.plr_min > running.plr_max, 1, floats)
    for gaps in level_gaps(equipment, lane.levels, outcome.levels):
        for gap in gaps:
            breach = jnp.maximum(breach, gap)
    gap = jnp.maximum(miss - rounding, breach)
    service = jnp.where(breach > 0, BREACH, jnp.where(short > REACH, SHORT, CYCLES))
    cost = outcome.power + jnp.where(
        gap > 0, FAULT * service + PENALTY * gap, 100 * rounding * abs(outcome.power)
    )
    return Trial(jnp.where(cost == cost, cost, jnp.inf), gap, outcome, spans, steady, duty, load)
