"""What a reader should know before trusting a series of dispatches."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.equipment.condenser import TowerDesign
from cnojax.equipment.findings import cubic_error, findings
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    OUTDOOR,
    Operation,
    exposed,
    for_each_chiller,
    nameplate,
    outdoor_needs,
    plant_at,
    usual_temperatures,
)
from cnojax.notes import Note, celsius, longest_first, routine, warning
from cnojax.operation.batches import parts_of_rows, sample_of
from cnojax.operation.notes import component_notes, component_warnings
from cnojax.plant import faults
from cnojax.series.loads import Loads, at_temperatures, rows_of

WEAK = 0.5  # of the nameplate capacity


def assumed_temperatures(model: PlantModel, known: Collection[str]) -> Iterator[str]:
    for field, usual in zip(("chilled_water", "condenser"), usual_temperatures(model), strict=True):
        if model.temperature_dependent and field not in known:
            mend = f"Give `{field}`, or a column {field}_c."
            yield warning(
                "The {} temperature is taken as {}.", field.replace("_", "-"), celsius(usual), mend=mend
            )


def input_notes(model: PlantModel, loads: Loads) -> list[str]:
    """All that was assumed or left out in reading a plant and its loads."""
    known = {*loads.temperatures.known, *(name for each in model.equipment for name in each.settles)}
    if all(OUTDOOR.get(kind, "condenser") in known for kind in model.cooled_by):
        known.add("condenser")
    assumed, unused = assumed_temperatures(model, known), unused_temperatures(model, loads)
    return [
        *model.notes,
        *loads.notes,
        *assumed,
        *unused,
        *routine(dict.fromkeys(component_notes(model, loads))),
    ]


def unused_temperatures(model: PlantModel, loads: Loads) -> Iterator[str]:
    needs = [*outdoor_needs(model, has_condenser=False), *(each.follows for _, each in model.source.managers)]
    needs += ["wet_bulb"] if loads._condenser_source and model.source.tower != TowerDesign() else []
    for name in OUTDOOR.values():
        if getattr(loads, name) is not None and name not in needs and loads._year is None:
            user = "a tower or evaporative" if name == "wet_bulb" else "air-cooled"
            yield f"The {name.replace('_', ' ')} is not used: it is for {user} chillers."


def operation_warnings(model: PlantModel, loads: Loads, operation: Operation) -> list[str]:
    """Every reason to doubt the curves and the components, as they are used in this operation."""
    seen = at_temperatures(loads, operation.controls)
    found = [*weather_warnings(model, seen, operation.load), *curve_warnings(model, seen)]
    return [*found, *component_warnings(model, loads, operation)]


def by_finding(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """From chillers' names and what was found of each, a line for each finding."""
    names: dict[str, list[str]] = {}
    for name, finding in pairs:
        names.setdefault(finding, []).append(name)
    also = {text: f" (also {', '.join(same[1:])})" if same[1:] else "" for text, same in names.items()}
    return [Note("{}{}: {}", same[0], also[text], text) for text, same in names.items()]


def curve_warnings(model: PlantModel, loads: Loads) -> list[str]:
    return by_finding(curve_findings(model, loads))


def curve_findings(model: PlantModel, loads: Loads) -> Iterator[tuple[str, str]]:
    """Findings on the curves at the loads' middle temperatures, and how far cubics miss the models."""
    sample = sample_of(loads)
    if not len(sample.demand):
        return
    for chiller, seen in exposed(model, sample.temperatures):
        for finding in findings(chiller, model.kw_per_unit, *(float(np.median(values)) for values in seen)):
            yield chiller.name, finding
        if error := cubic_error(chiller, *seen):
            misses = f"misses its model by up to {100 * error:.2g} % of full power"
            yield (
                chiller.name,
                f"the optimum is proven for a cubic that {misses}. The power shown is the model's own.",
            )


def weather_warnings(model: PlantModel, loads: Loads, load: Values) -> Iterator[str]:
    """The hours in which each chiller runs beyond what its curves cover, or cannot be used."""
    causes, weak = {}, WEAK * nameplate(model, "capacity")
    for rows in parts_of_rows(np.arange(len(load))) if model.temperature_dependent else ():
        part, running = rows_of(loads, rows), load[rows] > 0
        plant, seen = plant_at(model, part.temperatures), part.temperatures
        clamped = for_each_chiller(model, seen, lambda chiller, *own: chiller.clamped(*own), load[rows]) > 0
        with np.errstate(all="ignore"):
            negative = faults(plant, np)["power"] & np.isfinite(part.demand)[:, None]
        found = {
            "runs with a temperature clamped to its curves' limits": running & clamped,
            "runs past the limit of its part-load curve": load[rows]
            > plant.capacity * plant.plr_max * 1.000001,
            "has under half its capacity, where curves are unreliable": running & (plant.capacity < weak),
            "has a negative curve, which makes the row INVALID unless it is unavailable": negative,
        }
        for cause, where in found.items():
            causes[cause] = causes.get(cause, 0) + part.hours @ where
    for cause, hours in sorted(causes.items(), key=lambda item: -item[1].sum()):
        if hours.any():
            name, longest, likewise = longest_first(
                {n: h for n, h in zip(model.names, hours, strict=True) if h}
            )
            yield f"{name}: for {longest} it {cause}.{likewise}"
