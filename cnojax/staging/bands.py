"""The condenser bands that a chart has a table for."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import plant_at, temperatures_of, usual_temperatures
from cnojax.operation.display import Units
from cnojax.plant import Plant
from cnojax.series.conditions import Conditions
from cnojax.series.loads import Loads

BAND_WIDTH = 6  # K, where there are no loads
CUT_STEPS = 0.5, 1  # °C or °F, to which the edge of a band is rounded
WEATHER_GROUPS = 12  # of a band's rows, by their load


class Band(NamedTuple):
    """A range of condenser temperatures.

    Attributes:
        weathers: The plant in the band's middling weather and then at its extremes, in each of which a set
            must carry its loads.
        plant_for: The plant in the weather that is usual at each of some loads, which prices a set.
        inside: Which rows are in the band; with no loads, which of some evenly spread temperatures.
    """

    condenser: tuple[float, float]
    weathers: Plant
    plant_for: Callable[[np.ndarray], Plant]
    inside: Bool[np.ndarray, " rows"]


def condenser_bands(
    model: PlantModel,
    loads: Loads | None,
    count: int,
    chilled_water: float | None,
    condenser: float | None,
    units: Units,
) -> tuple[list[Band], Band]:
    """Bands with equal shares of the running hours, or with no loads equally wide; and the whole of them."""
    if loads is not None:
        seen = temperatures_of(model, loads.chilled_water, loads.condenser)
        water, air = (np.broadcast_to(values, len(loads.demand)) for values in seen)
        runs, outdoor = loads.demand > 0, loads.temperatures[2:]
    else:
        span = BAND_WIDTH * count if condenser is None else 0
        middle = usual_temperatures(model)[1] + (BAND_WIDTH - span) / 2 if condenser is None else condenser
        water, air = temperatures_of(model, chilled_water, middle + np.linspace(-span, span, 61) / 2)
        runs, outdoor = np.ones(len(air), bool), ()

    def band(low: float, high: float) -> Band:
        inside = (air >= low) & (air < high)
        rows = np.flatnonzero(inside & runs)
        of_water, of_air = zip(*itertools.product([0.5, 0, 1], repeat=2), strict=True)
        weather = [np.quantile(water[rows], of_water)]
        weather += [None if v is None else np.quantile(v[rows], of_air) for v in (air, *outdoor)]
        model.at(*(None if values is None else values[0] for values in weather))

        def plant_for(demands: np.ndarray) -> Plant:
            usual = (None if v is None else usual_at(demands, v, loads, rows) for v in (water, air, *outdoor))
            return plant_at(model, Conditions(*usual))

        return Band((low, high), plant_at(model, Conditions(*weather)), plant_for, inside)

    cuts = np.quantile(air[runs], np.linspace(0, 1, count + 1)[1:-1])
    # A chart file is read to six places, and a row on an edge must fall on the same side of it then.
    cuts = np.unique(units.round_temperature(cuts, CUT_STEPS).round(6))
    edges = [-math.inf]
    for cut in cuts.tolist() if model.temperature_dependent else ():
        if (runs & (air >= edges[-1]) & (air < cut)).any() and (runs & (air >= cut)).any():
            edges.append(cut)
    return list(itertools.starmap(band, itertools.pairwise([*edges, math.inf]))), band(-math.inf, math.inf)


def usual_at(
    demands: np.ndarray, temperature: np.ndarray, loads: Loads | None, rows: np.ndarray
) -> np.ndarray:
    """A temperature's median among those of these rows whose loads are near each demand."""
    if loads is None:
        return np.full(len(demands), np.median(temperature[rows]))
    groups = np.array_split(rows[loads.demand[rows].argsort()], min(WEATHER_GROUPS, len(rows)))
    at, usual = ([np.median(values[each]) for each in groups] for values in (loads.demand, temperature))
    return np.interp(demands, at, usual)
