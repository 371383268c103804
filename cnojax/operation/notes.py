"""What a reader should know about a model's components, on some loads."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation, circuit_of, for_each_chiller, responses, with_usual, work_at
from cnojax.notes import Note
from cnojax.operation.balance import asked_in, controls_in, take
from cnojax.operation.batches import parts_of_rows
from cnojax.series.loads import Loads, at_temperatures, rows_of


def component_notes(model: PlantModel, loads: Loads) -> Iterator[str]:
    for component in model.equipment:
        yield from component.notes_on(loads.demand, with_usual(model, loads.temperatures), loads.hours)


def component_warnings(model: PlantModel, loads: Loads, operation: Operation) -> Iterator[str]:
    """Each component's, with the hours for which one holds while it or a chiller runs."""
    hours: dict[str, Counter] = {component.name: Counter() for component in model.equipment}
    for rows in parts_of_rows(np.flatnonzero(operation.power > 0)) if model.components else ():
        part, (load, _, end_uses, temperatures, free_cooling, _) = rows_of(loads, rows), take(operation, rows)
        seen = with_usual(model, part.temperatures._replace(**temperatures))
        circuit = circuit_of(model, asked_in(part)._replace(free_limit=free_cooling), seen)
        controls = controls_in(model, part, temperatures)
        for component, work, _ in responses(
            model.equipment, work_at(model, load, seen, circuit), seen, temperatures
        ):
            runs = (load.sum(1) > 0) | (free_cooling > 0) | (end_uses.get(component.name, 0) > 0)
            for cause, where in component.row_warnings(work, seen, controls).items():
                hours[component.name][cause] += part.hours @ (where & runs)
    for component in model.equipment:
        yield from component.size_warnings(model.chillers)
        found = hours[component.name].items()
        yield from (Note("For {} h {}.", f"{sum_:,.6g}", cause) for cause, sum_ in found if sum_)


def clamped_rows(model: PlantModel, loads: Loads, operation: Operation) -> np.ndarray:
    """Where a chiller runs at a temperature beyond its curves' limits."""
    seen, found = at_temperatures(loads, operation.controls), np.zeros(len(loads.demand), bool)
    for rows in parts_of_rows(np.flatnonzero(operation.power > 0)):
        load, conditions = operation.load[rows], rows_of(seen, rows).temperatures
        clamped = for_each_chiller(model, conditions, lambda chiller, *own: chiller.clamped(*own), load)
        found[rows] = ((clamped > 0) & (load > 0)).any(1)
    return found
