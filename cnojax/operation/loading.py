"""How running chillers share a demand, and the whole plant's power for a dispatch. NumPy or JAX."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from cnojax.equipment.chiller import COEFFICIENTS, Chiller, Values
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import NO_CIRCUIT, Burden, Follows, Temperatures, Work
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    Operation,
    consumers,
    for_each_chiller,
    moves_load,
    nameplate,
    tally,
    work_at,
)
from cnojax.plant import FIELDS, Plant, library_of, unchecked_plant
from cnojax.series.conditions import Conditions
from cnojax.solution import Solution

TINY = 1e-9  # of cooling, so that no chiller running divides by zero


class Spans(NamedTuple):
    """Each running chiller's capacity and its least and greatest ratio; zeros for the others."""

    capacity: Values
    plr_min: Values
    plr_max: Values


def spans_of(model: PlantModel, conditions: Conditions, on: Values) -> Spans:
    spans = for_each_chiller(model, conditions, lambda chiller, *seen: chiller.span(*seen))
    return Spans(*(library_of(on, values).where(on, values, 0) for values in spans))


def steady_loads(spans: Spans, demand: Values, plr: Values | None) -> Values:
    """The loads nearest to the demand: near ratios from another temperature or, with none, at one ratio."""
    (capacity, plr_min, plr_max), demand, xp = spans, demand[..., None], library_of(*spans, demand)
    if plr is None:
        ratio = demand / xp.maximum(total(capacity), TINY)
        most = xp.where(capacity > 0, plr_max, 1 / TINY).min(-1, keepdims=True)
        return capacity * xp.minimum(xp.maximum(ratio, plr_min.max(-1, keepdims=True)), most)
    least, most = capacity * plr_min, capacity * plr_max

    def spread(load: Values, weights: Values) -> Values:
        shares = weights / (total(weights) + TINY)
        shares = shares if xp is np else jax.lax.stop_gradient(shares)
        return xp.clip(load + (demand - total(load)) * shares, least, most)

    # Chillers at a limit are the last to move.
    load = xp.clip(capacity * plr, least, most)
    load = spread(load, xp.minimum(load - least, most - load))
    return spread(load, xp.where(total(load) < demand, most - load, load - least))


def total(values: Values) -> Values:
    return values.sum(-1, keepdims=True)


def duty_of(load: Values, demand: Values, may_cycle: Values) -> Values:
    """The share of the time for which these loads run, if they may cycle to meet the demand."""
    xp = library_of(load, demand, may_cycle)
    return xp.where(may_cycle, xp.minimum(demand / xp.maximum(load.sum(-1), TINY), 1), 1)


def with_plant_power(
    model: PlantModel,
    solution: Solution,
    conditions: Conditions,
    set_points: Temperatures,
    circuit: Circuit = NO_CIRCUIT,
) -> Solution:
    """The chillers' solution with the components' power, and its end uses.

    A cubic leaves out false loading and only approximates some models, so their own power takes its place.
    """
    xp, fixed = library_of(solution.load), nameplate(model, "fixed_power")
    duty = solution.on * solution.duty[..., None]
    work = Work(solution.load, solution.chiller_power - duty * fixed, duty, circuit)
    chiller_power = solution.chiller_power
    if not all(isinstance(chiller, Chiller) for chiller in model.chillers):
        own = work_at(model, solution.load, conditions)
        compressor, duty = (
            xp.where(solution.load > 0, *pair) for pair in zip(own[1:3], work[1:3], strict=True)
        )
        work = work._replace(compressor=compressor, duty=duty)
        chiller_power = work.compressor + work.duty * fixed
    _, power, end_uses, _, *cooling = tally(model, work, conditions, set_points)
    # Whatever else is in the solution's power, such as the caller's own term, stays.
    power = solution.power + (power - solution.chiller_power.sum(-1))
    shared = sum(end_uses[component.name] for component in consumers(model))
    return dataclasses.replace(
        solution,
        power=power,
        chiller_power=chiller_power,
        lower_bound=xp.where(
            solution.ok, xp.fmin(solution.lower_bound + shared, power), solution.lower_bound
        ),
        end_uses={name: xp.where(solution.ok, kw, np.nan) for name, kw in end_uses.items()},
        controls={name: xp.where(solution.ok, getattr(conditions, name), np.nan) for name in set_points}
        or None,
        **cooling_of(model, solution.ok, *cooling),
    )


def cooling_of(model: PlantModel, ok: Values, free_cooling: Values, pump_heat: Values) -> dict[str, Values]:
    """Those fields of a `Solution`, if the model has any use for them."""
    xp, fields = library_of(ok, free_cooling), {"free_cooling": free_cooling, "pump_heat": pump_heat}
    return {name: xp.where(ok, values, 0) for name, values in fields.items()} if moves_load(model) else {}


def operation_of(solution: Solution) -> Operation:
    cooling = (
        np.zeros(solution.power.shape) if v is None else v
        for v in (solution.free_cooling, solution.pump_heat)
    )
    return Operation(solution.load, solution.power, solution.end_uses, solution.controls or {}, *cooling)


def heat_burden(model: PlantModel) -> Burden:
    """Of all the components that follow the chillers' loads."""
    burdens = [each.burden for each in model.equipment if each.follows == Follows.LOADS]
    return Burden(*map(sum, zip(Burden(*np.zeros((3, len(model.chillers)))), *burdens, strict=True)))


def running_charges(model: PlantModel, end_uses: dict[str, Values], on: Values) -> Values:
    """The components' power, as kW for running each chiller, by the burden of those that are `on`."""
    charges = 0.0 * on
    for component in consumers(model):
        if component.follows > Follows.DEMAND:
            burden = component.burden.running
            charges += end_uses[component.name][..., None] * burden / (total(on * burden) + TINY)
    return library_of(charges).nan_to_num(charges) * on.any(-1, keepdims=True)


def with_charges(model: PlantModel, plant: Plant, running_charge: Values, heat_price: Values) -> Plant:
    """The plant, with a charge in kW for running each chiller, and a price in kW on a unit of its heat."""
    fields, (_, load, compressor) = {name: getattr(plant, name) for name in FIELDS}, heat_burden(model)
    fields |= {name: fields[name] * (1 + heat_price * compressor) for name in COEFFICIENTS}
    fields["linear"] = fields["linear"] + heat_price * load * plant.capacity
    return unchecked_plant(fields | {"auxiliary": plant.auxiliary + running_charge}, plant.names)
