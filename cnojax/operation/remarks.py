"""What a reader should know about a model's components, on some loads."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cnojax.equipment.model import Operation, PlantModel, with_usual, work_at
from cnojax.notes import Note
from cnojax.operation.balance import controls_in, take
from cnojax.operation.batches import parts_of_rows
from cnojax.series.loads import Loads, rows_of


def component_notes(model: PlantModel, loads: Loads) -> Iterator[str]:
    for component in model.components:
        yield from component.remarks(loads.demand, with_usual(model, loads.temperatures), loads.hours)


def component_cautions(model: PlantModel, loads: Loads, operation: Operation) -> Iterator[str]:
    """Each component's doubts, and the hours for which a caution holds while it or a chiller runs."""
    for component in model.components:
        yield from component.doubts(model.chillers)
        runs, hours = (operation.load.sum(1) > 0) | (operation.end_uses[component.name] > 0), Counter()
        for rows in parts_of_rows(np.flatnonzero(runs)):
            part = rows_of(loads, rows)
            seen = part.temperatures._replace(**take(operation.controls, rows))
            work = work_at(model, operation.load[rows], seen)
            for cause, where in component.cautions(work, seen, controls_in(model, part)).items():
                hours[cause] += part.hours @ where
        yield from (Note("For {} h {}.", f"{sum_:,.6g}", cause) for cause, sum_ in hours.items() if sum_)
