"""Error bars on a saving, from curves that were fitted again to resampled days."""

import dataclasses

import numpy as np

from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import Operation, PlantModel, exposed
from cnojax.series.loads import Loads, at_temperatures, rows_of


def refit_kwh(model: PlantModel, loads: Loads, operation: Operation, among: np.ndarray) -> np.ndarray | None:
    """How many more kWh each bootstrap fit of the curves would draw in these rows, if any was fitted."""
    extras = []
    for i, chiller in enumerate(model.chillers):
        if isinstance(chiller, CubicChiller) and chiller.bootstrap:
            rows = among & (operation.load[:, i] > 0)
            seen = exposed(model, rows_of(at_temperatures(loads, operation.controls), rows).temperatures)[i][
                1
            ]
            versions = (dataclasses.replace(chiller, terms=t) for t in (chiller.terms, *chiller.bootstrap))
            kwh = np.array(
                [each.power(operation.load[rows, i], *seen) @ loads.hours[rows] for each in versions]
            )
            extras.append(kwh[1:] - kwh[0])
    return np.array([sum(each_fit) for each_fit in zip(*extras, strict=False)]) if extras else None
