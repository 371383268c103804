"""The ranges of running chillers, and the whole plant's power for a dispatch. NumPy or JAX."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cnojax.equipment.chiller import Chiller, Values
from cnojax.equipment.circuit import Circuit
from cnojax.equipment.component import NO_CIRCUIT, Temperatures, Work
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
from cnojax.plant import library_of
from cnojax.series.conditions import Conditions
from cnojax.solution import Solution


class Spans(NamedTuple):
    """Each running chiller's capacity and its least and greatest ratio; zeros for the others."""

    capacity: Values
    plr_min: Values
    plr_max: Values


def spans_of(model: PlantModel, conditions: Conditions, on: Values) -> Spans:
    spans = for_each_chiller(model, conditions, lambda chiller, *seen: chiller.span(*seen))
    return Spans(*(library_of(on, values).where(on, values, 0) for values in spans))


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
    compressor = solution.chiller_power - duty * fixed
    if not all(isinstance(chiller, Chiller) for chiller in model.chillers):
        own = work_at(model, solution.load, conditions)
        compressor = xp.where(solution.load > 0, own.compressor, compressor)
        duty = xp.where(solution.load > 0, own.duty, duty)
    work = Work.of(solution.load, compressor, duty, fixed, circuit)
    _, power, end_uses, _, *cooling = tally(model, work, conditions, set_points)
    # Whatever else is in the solution's power, such as the caller's own term, stays.
    power = solution.power + (power - solution.chiller_power.sum(-1))
    shared = sum(end_uses[component.name] for component in consumers(model))
    return dataclasses.replace(
        solution,
        power=power,
        chiller_power=work.chiller_power,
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
