"""From each row's best lane to its dispatch and its status."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from cnojax.equipment.chiller import Chiller, cubic_of
from cnojax.operation.search import candidates
from cnojax.operation.search.problem import ByChiller, Case, Equipment, Lanes
from cnojax.operation.search.stages import Search
from cnojax.operation.search.trial import (
    BREACH,
    SHORT,
    Lane,
    Outcome,
    Spans,
    outcome_of,
    running_of,
    supply_at,
    trial,
)
from cnojax.plant import ROUNDING
from cnojax.problem import REACH
from cnojax.solution import Status

FLOATS = 1e-6  # K


class Amounts(NamedTuple):
    """What has a derivative. `end_uses` are the chillers', their pumps', and then each component's."""

    power: Lanes
    plr: ByChiller
    load: ByChiller
    chiller_power: ByChiller
    end_uses: Float[Array, "uses lanes"]
    chilled_water: Lanes
    condenser: Lanes
    free_cooling: Lanes
    pump_heat: Lanes
    unmet: Lanes
    duty: Lanes


class Answer(NamedTuple):
    amounts: Amounts
    lane: Lane
    status: Int[Array, " lanes"]


def amounts_of(
    equipment: Equipment, outcome: Outcome, plr: ByChiller, temperatures: Any, unmet: Lanes, duty: Lanes
) -> Amounts:
    work, none = outcome.work, jnp.zeros_like(outcome.power)
    auxiliary = (work.duty.T * equipment.auxiliary).sum(0)
    end_uses = jnp.stack([work.chiller_power.sum(-1) - auxiliary, auxiliary, *outcome.end_uses.values()])
    cooling = work.circuit.free_cooling + none, work.circuit.heat + none
    chillers = plr, work.load.T, work.chiller_power.T
    return Amounts(outcome.power, *chillers, end_uses, *temperatures, *cooling, unmet, duty)


def is_proven_infeasible(search: Search) -> Bool[Array, " lanes"]:
    """By the limits on which chillers run, or by their ranges where no temperature changes those."""
    equipment, case, survey = search.equipment, search.case, search.survey
    fewest, most_on = (
        jnp.maximum(case.min_on, case.must_run.sum(0)),
        jnp.minimum(case.max_on, case.available.sum(0)),
    )
    contradicts = (fewest > most_on) | (case.must_run > case.available).any(0)
    if not all(isinstance(form, Chiller) for form in equipment.forms):
        return contradicts
    # Pumps only add heat, but how much depends on the chilled water.
    is_held = case.chilled_low == case.chilled_high
    lightest = jnp.where(is_held, survey.lightest, case.demand + case.stored) * (case.free_limit == 0)
    survey = survey._replace(lightest=lightest, heaviest=jnp.where(is_held, survey.heaviest, jnp.inf))
    if search.is_small:
        fits = (candidates.may_fit(equipment, survey, case, 0, search.sets) & search.allowed).any(0)
    else:
        most = case.available * survey.most
        smallest = jnp.where(case.available > 0, survey.least, jnp.inf).min(0) * (lightest > 0)
        least = jnp.fmax((case.must_run * survey.least).sum(0), smallest)
        fits = (jnp.minimum(most.sum(0), most_on * most.max(0)) * 1.00001 >= lightest) & (
            least <= survey.heaviest * 1.00001
        )
    return contradicts | (~fits & (case.serves == 0))


def is_unsound(equipment: Equipment, case: Case, lane: Lane, spans: Spans) -> Bool[Array, " lanes"]:
    """Whether a running chiller's power is negative anywhere in its range."""
    conditions = case.at(lane.chilled_water, lane.condenser)
    fields = equipment.for_chillers(lambda chiller, *seen: chiller.fields(*seen), conditions)
    curve = cubic_of(fields)
    least = curve(curve.lowest_point(fields["plr_min"], fields["plr_max"], jnp)) + fields["auxiliary"]
    return (lane.on & (least < -ROUNDING * sum(map(abs, curve)))).any(0)


def search_rows(equipment: Equipment, case: Case, tile: int) -> Answer:
    """The optimum of each row. A row whose demand is NaN is passed over."""
    search = Search(equipment, case, tile)
    lane = search.best()
    running = running_of(equipment, case, lane)
    supply = supply_at(equipment, case, lane.economises, running, lane.chilled_water)
    found = trial(equipment, case, lane, running, supply, lane.condenser)
    # Water that floats is a rounding error above the coldest, but its fan is at full air.
    set_point = jnp.where(lane.condenser < found.outcome.coldest + FLOATS, supply.low, lane.condenser)
    conditions = case.at(lane.chilled_water, lane.condenser)
    found = found._replace(outcome=outcome_of(equipment, supply, conditions, found.outcome.work, set_point))
    plr = jnp.where(lane.on, found.steady / found.spans.capacity, 0)

    is_short, cycles = lane.service == SHORT, found.duty < 1 - REACH
    unmet = jnp.where(is_short, found.load - found.steady.sum(0), 0)
    status = jnp.where(is_short, Status.UNMET, jnp.where(cycles, Status.CYCLING, Status.FEASIBLE))
    is_idle = (found.outcome.power == 0) & running.is_empty & (case.demand + case.stored == 0)
    status = jnp.where(is_idle & (not equipment.own_components), Status.OPTIMAL, status)
    is_served = (lane.gap <= 0) | (is_short & (case.serves > 0))
    is_lost = ~is_served | (lane.service == BREACH) | ~jnp.isfinite(found.outcome.power)
    status = jnp.where(
        is_lost, jnp.where(is_proven_infeasible(search), Status.INFEASIBLE, Status.NOT_FOUND), status
    )
    status = jnp.where(~is_lost & is_unsound(equipment, case, lane, found.spans), Status.INVALID, status)
    temperatures = lane.chilled_water, lane.condenser
    amounts = amounts_of(equipment, found.outcome, plr, temperatures, unmet, found.duty)
    return Answer(amounts, lane._replace(plr=plr), status.astype(jnp.int32))
