"""What a reader should know before trusting a series of dispatches."""

from collections.abc import Iterable, Iterator

import numpy as np

from cnojax.equipment.chiller import Values
from cnojax.equipment.findings import cubic_error, findings
from cnojax.equipment.model import (
    OUTDOOR,
    PlantModel,
    chillers_of,
    exposed,
    outdoor_needs,
    plant_at,
    side_by_side,
    usual_temperatures,
)
from cnojax.operation.balance import Run
from cnojax.operation.batches import ROWS_AT_ONCE, sample_of
from cnojax.operation.remarks import tower_cautions, tower_notes
from cnojax.plant import faults
from cnojax.series.loads import Loads, at_condenser, rows_of
from cnojax.text import hours_text

WEAK = 0.5  # of the nameplate capacity


def assumed_temperatures(model: PlantModel, chilled_water: object, condenser: object) -> Iterator[str]:
    given = {"chilled-water": chilled_water, "condenser": condenser}
    for (name, value), usual in zip(given.items(), usual_temperatures(model), strict=True):
        if model.temperature_dependent and value is None:
            column = f"{name.replace('-', '_')}_c"
            yield f"The {name} temperature is taken as {usual:.4g} °C. Give --{name}, or a column {column}."


def input_notes(model: PlantModel, loads: Loads) -> list[str]:
    """All that was assumed or left out in reading a plant and its loads."""
    loop = model.condenser_loop
    is_settled = all(
        getattr(loads, OUTDOOR[kind]) is not None if kind in OUTDOOR else loop and loop.set_point
        for kind in model.cooled_by
    )
    assumed = assumed_temperatures(model, loads.chilled_water, "settled" if is_settled else loads.condenser)
    return [
        *model.notes,
        *loads.notes,
        *assumed,
        *unused_temperatures(model, loads),
        *tower_notes(model, loads),
    ]


def unused_temperatures(model: PlantModel, loads: Loads) -> Iterator[str]:
    needs = outdoor_needs(model, has_condenser=False)
    for name in OUTDOOR.values():
        if getattr(loads, name) is not None and name not in needs:
            user = "--tower or evaporative" if name == "wet_bulb" else "air-cooled"
            yield f"The {name.replace('_', ' ')} is not used: it is for {user} chillers."


def run_cautions(model: PlantModel, loads: Loads, run: Run) -> list[str]:
    """Every reason to doubt the curves, and the tower, as they are used in this run."""
    seen = at_condenser(loads, run.condenser)
    found = [*weather_cautions(model, seen, run.load), *curve_cautions(model, seen)]
    return [*found, *tower_cautions(model, loads, run)] if model.condenser_loop else found


def by_finding(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """From chillers' names and what was found of each, a line for each finding."""
    names: dict[str, list[str]] = {}
    for name, finding in pairs:
        names.setdefault(finding, []).append(name)
    also = {text: f" (also {', '.join(same[1:])})" if same[1:] else "" for text, same in names.items()}
    return [f"{same[0]}{also[text]}: {text}" for text, same in names.items()]


def curve_cautions(model: PlantModel, loads: Loads) -> list[str]:
    return by_finding(curve_findings(model, loads))


def curve_findings(model: PlantModel, loads: Loads) -> Iterator[tuple[str, str]]:
    """Doubts about the curves at the loads' middle temperatures, and how far cubics miss the models."""
    sample = sample_of(loads)
    if not len(sample.demand):
        return
    for chiller, seen in exposed(model, *sample.temperatures):
        for finding in findings(chiller, model._kw_per_unit, *(float(np.median(values)) for values in seen)):
            yield chiller.name, finding
        if error := cubic_error(chiller, *seen):
            yield (
                chiller.name,
                (
                    "the optimum is proven for a cubic that misses its model by up to "
                    f"{100 * error:.2g} % of full power. The power shown is the model's own."
                ),
            )


def weather_cautions(model: PlantModel, loads: Loads, load: Values) -> Iterator[str]:
    """The hours in which each chiller runs beyond what its curves cover, or cannot be used."""
    chillers, causes = chillers_of(model), {}
    for start in range(0, len(load) * model.temperature_dependent, ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        part, running = rows_of(loads, rows), load[rows] > 0
        plant, each = plant_at(model, *part.temperatures), exposed(model, *part.temperatures)
        clamped = side_by_side([c.clamped(load[rows, i], *seen) for i, (c, seen) in enumerate(each)]) > 0
        with np.errstate(all="ignore"):
            negative = faults(plant, np)["power"] & np.isfinite(part.demand)[:, None]
        found = {
            "runs with a temperature clamped to its curves' limits": running & clamped,
            "runs past the limit of its part-load curve": load[rows]
            > plant.capacity * plant.plr_max * 1.000001,
            "has under half its capacity, where curves are unreliable": running
            & (plant.capacity < WEAK * np.array([chiller.capacity for chiller in chillers])),
            "has a negative curve, which makes the row INVALID unless it is unavailable": negative,
        }
        for cause, where in found.items():
            causes[cause] = causes.get(cause, 0) + part.hours @ where
    for cause, hours in sorted(causes.items(), key=lambda item: -item[1].sum()):
        if longest := [i for i in np.argsort(-hours, kind="stable") if hours[i]]:
            first, *others = longest
            rest = ", ".join(f"{chillers[i].name} for {hours_text(hours[i])}" for i in others)
            likewise = f" Likewise {rest}." * bool(rest)
            yield f"{chillers[first].name}: for {hours_text(hours[first])} it {cause}.{likewise}"
