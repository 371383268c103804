"""The sets of chillers that are worth pricing in each row: all of a small plant's, or a beam's."""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from cnojax.backends import fusion_barrier
from cnojax.backends.lanes import select
from cnojax.cubic import Cubic
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.parameters import changed
from cnojax.equipment.pumps import LoopPumps
from cnojax.operation.search.problem import ByChiller, Case, Equipment, Lanes
from cnojax.operation.search.sharing import curves_at, prices_of, tilted
from cnojax.operation.search.trial import (
    ECONOMISES,
    OFF,
    TINY,
    Lane,
    Running,
    Supply,
    circuit_at,
    spans_at,
    supply_at,
    top_levels,
    work_of,
)

FEW_CHILLERS = 6  # up to this many, every set is tried
BEAM = 24  # sets
# The prices of cooling at which a set's power is bounded, as multiples of a usual kW for a unit of cooling.
PRICES = np.array([0, 0.3, 0.45, 0.6, 0.72, 0.84, 0.96, 1.08, 1.2, 1.35, 1.55, 1.8, 2.4, 4])
SURPLUS, SHORTAGE, BARRED = 1e4, 1e8, 1e30  # kW for a unit of cooling beyond a set's range; kW for a limit
USUAL_APPROACH = 4.0  # K above the wet bulb, for a first guess
LIKELY_CHILLED = 0.65  # of the chilled water's range, likewise
SHARES = 0, 0.1, 0.25, 0.5, 1  # of the condenser water's range, at which the chillers' ranges are sampled
MOST_APPROACH = 10.0  # K above the wet bulb, to which the water is likely to float at the most
LOAD_SLACK = 0.05  # of the demand, for the free cooling between the temperatures that are sampled

Sets = Bool[Any, "n sets lanes"]
BySet = Float[Array, "sets lanes"]


class Survey(NamedTuple):
    """What may happen in each row, over the ranges of its set points.

    Attributes:
        least, most: The widest range of each chiller's load.
        surely_least: The greatest that its least load can be.
        lightest, heaviest: The chillers' load without free cooling.
        economised, dry_economised: Their lightest load with it: if a water-cooled one runs, and if none does.
            It is infinite where the economiser cannot run.
        dry_likely: A guess at the second, for the water that the tower would then give.
    """

    least: ByChiller
    most: ByChiller
    surely_least: ByChiller
    lightest: Lanes
    heaviest: Lanes
    economised: Lanes
    dry_economised: Lanes
    dry_likely: Lanes


def load_beside_tower(equipment: Equipment, supply: Supply, wet_bulb: Lanes) -> Lanes:
    """Roughly what is left for the chillers where the economiser has the tower to itself, at full air."""
    part, tower, load = equipment.part(FreeCooling), equipment.part(CondenserLoop).tower, supply.circuit.load

    def step(_: int, cooling: Lanes) -> Lanes:
        water = jnp.maximum(
            tower.outlet(part.kw_per_unit * cooling, part.economiser.flow, wet_bulb), supply.low
        )
        return (2 * cooling + jnp.minimum(part.most(supply.circuit, supply.exchange, water), load)) / 3

    return load - jax.lax.fori_loop(0, 8, step, load / 2)


def survey_of(equipment: Equipment, case: Case) -> Survey:
    def spread(values: Array, times: int) -> Array:
        return jnp.tile(values, times)

    rows, waters = (
        len(case.demand),
        (case.chilled_low, (case.chilled_low + case.chilled_high) / 2, case.chilled_high),
    )
    many = jax.tree.map(lambda values: spread(values, len(waters)), case)
    no = jnp.zeros(len(waters) * rows)
    supply = supply_at(equipment, many, no + 1, Running.unknown(no), jnp.concatenate(waters))
    load = supply.circuit.load.reshape(-1, rows)
    economised, dry_likely = [jnp.full(rows, jnp.inf)] * 2, load.min(0)
    if supply.exchange is not None:
        coldest = jnp.maximum(supply.low, many.wet_bulb)
        for i, water in enumerate((jnp.maximum(coldest, supply.chilled_water + many.lift), coldest)):
            most = equipment.part(FreeCooling).most(supply.circuit, supply.exchange, water)
            rest = supply.circuit.load * (1 - LOAD_SLACK) - most
            economised[i] = jnp.where(most > 0, rest, jnp.inf).reshape(-1, rows).min(0)
        if equipment.is_mixed and equipment.count > FEW_CHILLERS:
            dry_likely = load_beside_tower(equipment, supply, many.wet_bulb).reshape(-1, rows).min(0)

    coldest = warmest = case.usual.low
    if equipment.part(CondenserLoop):
        coldest = jnp.maximum(jnp.minimum(coldest, case.economising.low), case.wet_bulb)
        warmest = jnp.maximum(case.wet_bulb + MOST_APPROACH, case.chilled_high + case.lift)
        warmest = jnp.maximum(case.usual.high, warmest)
    samples = list(
        itertools.product(waters[::2], (coldest + share * (warmest - coldest) for share in SHARES))
    )
    many = jax.tree.map(lambda values: spread(values, len(samples)), case)
    conditions = many.at(*map(jnp.concatenate, zip(*samples, strict=True)))
    capacity, *ratios = equipment.for_chillers(lambda chiller, *seen: chiller.span(*seen), conditions)
    least, most = ((capacity * ratio).reshape(equipment.count, -1, rows) for ratio in ratios)
    widest = least.min(1) - 0.1 * jnp.ptp(least, 1), most.max(1) + 0.1 * jnp.ptp(most, 1)
    return Survey(*widest, least.max(1), load.min(0), load.max(0), *economised, dry_likely)


def twins_of(equipment: Equipment) -> Bool[Array, "n n"]:
    """Which pairs of chillers nothing tells apart. A user's component may tell any apart."""
    count = equipment.count
    if equipment.own_components:
        return jnp.eye(count, dtype=bool)
    twins = jnp.zeros((count, count), bool)
    for form, members in zip(equipment.forms, equipment.members, strict=True):
        traits = jnp.concatenate(jax.tree.leaves(form), 1)
        twins = twins.at[np.ix_(members, members)].set((traits[:, None] == traits).all(2))
    others = (leaf for leaf in jax.tree.leaves(equipment.parts) if leaf.shape == (count,))
    traits = jnp.stack([equipment.cooled_by[:, 0], *others], 1)
    return twins & (traits[:, None] == traits).all(2)


def every_set(chillers: int) -> np.ndarray:
    """`[n, sets]`, starting with the empty one."""
    return (np.arange(2**chillers) >> np.arange(chillers)[:, None]) % 2 == 1


def keeps_limits(case: Case, on: Sets) -> Bool[Array, "sets lanes"]:
    count = on.sum(0)
    is_allowed = jnp.where(on, case.available[:, None] > 0, case.must_run[:, None] == 0).all(0)
    return is_allowed & (count >= case.min_on) & (count <= case.max_on)


def runs_earlier_twins(equipment: Equipment, case: Case, sets: np.ndarray) -> Bool[Array, "sets lanes"]:
    """Of identical chillers, the earlier ones run."""
    could_swap = jnp.triu(twins_of(equipment), 1)[..., None] * case.available[:, None] * (1 - case.must_run)
    return jnp.einsum("ijs,ijr->sr", 1.0 * (~sets[:, None] & sets), could_swap) == 0


def lightest_load(survey: Survey, case: Case, mode: Any, is_wet: Any) -> Array:
    """Under a rule the economiser may also stay idle. Where it is chosen, it must run."""
    economised = jnp.where(is_wet, survey.economised, survey.dry_economised)
    economised = jnp.where(case.is_chosen > 0, economised, jnp.minimum(economised, survey.lightest))
    return jnp.where(mode == ECONOMISES, economised, survey.lightest)


def may_fit(equipment: Equipment, survey: Survey, case: Case, mode: Any, on: Sets) -> Array:
    least, most = ((on * ends[:, None]).sum(0) for ends in (survey.least, survey.most))
    is_wet = (on & (equipment.cooled_by[:, None] == 0)).any(0)
    slack = 1 + 1e-5
    return (least <= survey.heaviest * slack) & (most * slack >= lightest_load(survey, case, mode, is_wet))


def likely_lane(equipment: Equipment, case: Case, survey: Survey, mode: Any, warmer: Any) -> Lane:
    """A first guess, whose `plr` is each chiller's share of running. `warmer` moves it along the range."""
    water = case.chilled_low + LIKELY_CHILLED * (case.chilled_high - case.chilled_low)
    low, high = select(mode != OFF, case.economising, case.usual).at(water)
    condenser = jnp.clip(case.wet_bulb + USUAL_APPROACH, low, high)
    if equipment.part(CondenserLoop):
        condenser = jnp.maximum(jnp.maximum(condenser, water + case.lift), case.wet_bulb + USUAL_APPROACH)
    lightest = jnp.clip(lightest_load(survey, case, mode, True), 0, survey.heaviest)
    lightest = jnp.minimum(lightest + LOAD_SLACK * survey.lightest, survey.heaviest)
    load = lightest + warmer * (survey.heaviest - lightest)
    plr = case.available * jnp.minimum(load / (0.8 * (case.available * survey.most).sum(0) + TINY), 1)
    no = jnp.zeros_like(load)
    levels = 0 * top_levels(equipment) + no
    if equipment.part(FreeCooling):
        levels = levels.at[-1].set(case.is_chosen * (mode != OFF) * (1 + (mode == ECONOMISES)))
    return Lane(plr, load, water, condenser, no, (mode != OFF) + no, no, levels, no, no, no)


def priced_curves(
    equipment: Equipment, case: Case, lane: Lane, running: ByChiller, plr: Any, weight: Any
) -> Cubic:
    """Each chiller's power with what the rest of the plant pays for it, about the way that the lane runs."""

    def without_steps(part: Any) -> Any:
        is_loop = isinstance(part, LoopPumps)
        return changed(part, shared=tuple(pump.without_steps() for pump in part.shared)) if is_loop else part

    equipment = changed(equipment, parts=tuple(map(without_steps, equipment.parts)))
    conditions, no = case.at(lane.chilled_water, lane.condenser), jnp.zeros_like(lane.load)
    supply = supply_at(equipment, case, lane.economises, Running.unknown(no), lane.chilled_water)
    circuit = circuit_at(equipment, supply, lane.condenser)[0]
    work = work_of(equipment, conditions, plr * equipment.capacity, running, circuit)
    work = work._replace(
        **{name: getattr(work, name) * running.T for name in ("load", "compressor", "chiller_power")}
    )
    prices = prices_of(equipment, supply, conditions, work)
    curves = tilted(curves_at(equipment, conditions), prices._replace(running=weight * prices.running))
    return curves._replace(constant=curves.constant + equipment.fixed_power)


class Partial(NamedTuple):
    """A beam's sets, once the larger chillers have been decided.

    Attributes:
        reduced: The running chillers' least power, less what their cooling is worth at each price.
        has_skipped: Whether an earlier twin of the next chiller is off, although it could run.
    """

    reduced: Float[Array, "prices sets lanes"]
    least: BySet
    most: BySet
    count: BySet
    has_skipped: BySet
    barred: BySet


def beam_search(
    equipment: Equipment, case: Case, survey: Survey, curves: Cubic, lane: Lane, lightest: Lanes
) -> tuple[Sets, BySet, BySet]:
    """The `BEAM` sets with the least dual bounds at the lane's load; those bounds; and which sets carry it.

    It is a branch and bound that keeps only its best nodes. The chillers are decided from the largest down.
    """
    first_twin = twins_of(equipment).argmax(1)
    order = jnp.lexsort((first_twin, -equipment.capacity[:, 0]))
    follows_twin = first_twin[order] == jnp.roll(first_twin[order], 1).at[0].set(-1)
    conditions, load = case.at(lane.chilled_water, lane.condenser), lane.load
    spans = spans_at(equipment, conditions, True, Running.unknown(load))
    curves, here, least, most, may, must = jax.tree.map(
        lambda v: v[order], (curves, spans, survey.least, survey.most, case.available, case.must_run)
    )
    usual = jnp.maximum(curves(0.7 * most) / (0.7 * most), TINY)
    prices = PRICES[:, None] * jnp.exp((may * jnp.log(usual)).sum(0) / (may.sum(0) + TINY))
    tilts = Cubic(*(term[:, None] for term in curves)).less(prices)
    reduced = fusion_barrier(tilts(tilts.lowest_point(here.least[:, None], here.most[:, None], jnp)))
    reduced = jnp.where(may[:, None] > 0, reduced, 0)

    # What the chillers after each one add at the least, or can add at the most.
    later = np.triu(np.ones((equipment.count,) * 2), 1)
    hoped = (
        jnp.tensordot(later, jnp.where(must[:, None] > 0, reduced, jnp.minimum(reduced, 0)), 1)
        + prices * load
    )
    to_come = [later @ values for values in (must * least, may * most, must, may)]
    largest = jax.lax.cummax(jnp.roll(may * most, -1, 0).at[-1].set(0), reverse=True)

    def decide(beam: Partial, chiller: tuple) -> tuple[Partial, tuple]:
        reduced, least, most, may, must, follows_twin, hoped, largest, *to_come = chiller
        beam = jax.tree.map(lambda v: jnp.concatenate([v, v], -2), beam)
        on = 1.0 * (np.arange(2 * BEAM) < BEAM)[:, None]
        has_skipped = beam.has_skipped * follows_twin
        beam = Partial(
            beam.reduced + on * reduced[:, None],
            beam.least + on * least,
            beam.most + on * most,
            beam.count + on,
            jnp.maximum(has_skipped, (1 - on) * may),
            beam.barred + jnp.where(on > 0, 1 - may + has_skipped * (1 - must), must),
        )
        reach = beam.most + jnp.minimum(to_come[1], (case.max_on - beam.count) * largest)
        miscounts = (beam.count + to_come[2] > case.max_on) | (beam.count + to_come[3] < case.min_on)
        bound = (beam.reduced + hoped[:, None]).max(0) + BARRED * (beam.barred + miscounts)
        bound += SHORTAGE * jax.nn.relu(lightest - reach * (1 + 1e-5))
        bound += SURPLUS * jax.nn.relu(beam.least + to_come[0] - survey.heaviest * (1 + 1e-5))
        bound = fusion_barrier(bound)
        kept = least_few(bound, BEAM)
        return jax.tree.map(lambda v: picked(v, kept), beam), (kept, picked(bound, kept))

    none = jnp.zeros((BEAM, len(load)))
    start = Partial(jnp.zeros((len(PRICES), *none.shape)), none, none, none, none, none.at[1:].set(1))
    chillers = reduced, least, most, may, must, follows_twin, hoped, largest, *to_come
    _, (kept, bounds) = jax.lax.scan(decide, start, chillers)

    def trace_back(place: Array, kept: Array) -> tuple[Array, Array]:
        child = picked(kept, place)
        return child % BEAM, child < BEAM

    places = jnp.broadcast_to(jnp.arange(BEAM, dtype=kept.dtype)[:, None], none.shape)
    on = jax.lax.scan(trace_back, places, kept, reverse=True)[1][jnp.argsort(order)]
    return on, bounds[-1], (on * spans.most[:, None]).sum(0) >= load


def least_few(values: Float[Array, "many lanes"], count: int) -> Array:
    """The places of each lane's least values, in order. Comparing all pairs vectorises; sorting does not."""
    place = jnp.arange(len(values), dtype=jnp.int32)[:, None]
    others = values[:, None]
    rank = ((others < values) | ((others == values) & (place[:, None] < place))).sum(0, dtype=jnp.int32)
    return jnp.where(fusion_barrier(rank)[:, None] == place[:count], place[:, None], 0).sum(
        0, dtype=jnp.int32
    )


def picked(values: Array, places: Array) -> Array:
    """`values[..., places]` in each lane."""
    lanes = values.shape[-1]
    flat = (places * lanes + jnp.arange(lanes, dtype=places.dtype)).ravel()
    found = jax.lax.collapse(values, -2).at[..., flat].get(mode="promise_in_bounds")
    return found.reshape(*values.shape[:-2], *places.shape)
