"""Staging charts: bands of load, the chillers for each, and a dead band between one and the next."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from cnojax.equipment.model import PlantModel, plant_at, temperatures_of, usual_temperatures
from cnojax.operation.loads import Loads, in_time_order, rows_of
from cnojax.operation.series import parts_of_rows, solve_exactly
from cnojax.operation.sets import Sets, SetSums, count_sets, every_set, identical, rows_of_plant
from cnojax.operation.staging.chart import DEAD_BAND, STAGES, ChartSettings, Stage, StageTable
from cnojax.plant import FIELDS, Plant
from cnojax.solvers.settings import BranchAndBound

MOST_SETS = 2048
GRID_RATIO = 1.004
UNSEEN = 0.02  # the weight that is spread over all loads, so that a chart suits those that the file lacks
CYCLING_FINE = 1000  # on a stage that runs below its minimum at a load that some set could carry
WORTH_A_STAGE = 1e-4  # of the energy


def design_chart(
    model: PlantModel,
    loads: Loads | None,
    settings: ChartSettings,
    chilled_water: float | None = None,
    condenser: float | None = None,
) -> tuple[StageTable, ...]:
    """A table for each condenser band. Bands hold equal shares of the loads' hours, or are 6 K wide."""
    if loads is not None:
        check_staged(loads)
        loads = rows_of(loads, np.isfinite(loads.demand) & (loads.demand > 0))
        water, air = (
            np.broadcast_to(v, len(loads.demand))
            for v in temperatures_of(model, loads.chilled_water, loads.condenser)
        )
    else:
        span = 6 * settings.condenser_bands * (condenser is None)
        middle = usual_temperatures(model)[1] + 3 - span / 2 if condenser is None else condenser
        water, air = temperatures_of(model, chilled_water, middle + np.linspace(-span, span, 61) / 2)
    cuts = np.unique(
        np.round(np.quantile(air, np.linspace(0, 1, settings.condenser_bands + 1)[1:-1]) * 2) / 2
    )
    edges = [-math.inf]
    for cut in cuts.tolist() if model.temperature_dependent else ():
        edges += [cut] if ((air >= edges[-1]) & (air < cut)).any() and (air >= cut).any() else []
    tables = []
    for low, high in itertools.pairwise([*edges, math.inf]):
        inside = (air >= low) & (air < high)
        # A set must carry its loads in the band's worst weather, and is priced in its middling weather.
        of_water, of_air = zip(*itertools.product([0.5, 0, 1], repeat=2), strict=True)
        outdoor = loads.temperatures[2:] if loads else ()
        weather = [np.quantile(water[inside], of_water)]
        weather += [None if v is None else np.quantile(v[inside], of_air) for v in (air, *outdoor)]
        model.at(*(None if values is None else values[0] for values in weather))
        stages = design_table(
            plant_at(model, *weather), None if loads is None else rows_of(loads, inside), settings
        )
        tables.append(StageTable((low, high), stages))
    return tuple(tables)


def check_staged(loads: Loads) -> None:
    if not (np.isfinite(loads.demand) & (loads.demand > 0)).any():
        raise ValueError("No row has a load above zero, so there is nothing to stage.")


def candidate_sets(plant: Plant, settings: ChartSettings) -> Sets:
    """Every set of a plant with few models; else those that are best at some load."""
    weathers = rows_of_plant(plant, slice(None))
    fields = vars(weathers)
    groups, chillers = identical(*fields.values()), plant.shape[-1]
    if count_sets(groups) <= MOST_SETS:
        sets = every_set(groups, chillers)
    else:
        middling = Plant(**{name: fields[name][0] for name in FIELDS})
        demands = np.geomspace(0.002, 1.001, 1500) * (middling.capacity @ middling.plr_max)
        limits = {"max_on": settings.max_on, "min_on": settings.min_on, "solver": BranchAndBound()}
        sets = np.unique(
            solve_exactly(middling, demands, split="proportional", infeasible="serve", **limits).on, axis=0
        )
    running = sets.sum(1)
    _, least, most = SetSums(sets).shared_range(weathers)
    keeps = (running >= max(settings.min_on, 1)) & (
        running <= (chillers if settings.max_on is None else settings.max_on)
    )
    if not (keeps := keeps & (least <= most).all(0)).any():
        raise ValueError(
            "No set of chillers keeps the limits on how many run, and has a part-load ratio in common."
        )
    return sets[keeps]


def design_table(plant: Plant, loads: Loads | None, settings: ChartSettings) -> tuple[Stage, ...]:
    """The cheapest stages, by a dynamic programme over a grid of loads. The last reaches the plant's top."""
    sets = candidate_sets(plant, settings)
    dead_band = DEAD_BAND if settings.dead_band is None else settings.dead_band
    sums = SetSums(sets)
    size, least, most = sums.shared_range(rows_of_plant(plant, slice(None)))
    low, high = (size * least).max(0)[:, None], (size * most).min(0)[:, None]
    # The grid is geometric, so that a dead band is the same number of bins, `shift`, at every load.
    shift = math.ceil(math.log1p(dead_band) / math.log(GRID_RATIO))
    ratio = max((1 + dead_band) ** (1 / max(shift, 1)), 1.002) if shift else GRID_RATIO
    bins = math.ceil(math.log(2 * high.max() / max(low.min(), high.min() / 20)) / math.log(ratio)) + shift
    edges = high.max() * ratio ** np.arange(-bins, 1.0)
    middles, weights = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges) / edges[-1]
    if loads is not None:
        hours = np.histogram(np.clip(loads.demand, edges[0], edges[-1]), edges, weights=loads.hours)[0]
        weights = UNSEEN * weights + hours / hours.sum()
    power = sums.shared_power(rows_of_plant(plant, slice(1)), middles[:, None]).T
    needless = (edges[:-1] < low) & ((edges[:-1] >= low) & (edges[1:] <= high)).any(0)
    spent = np.pad((power * np.where(needless, CYCLING_FINE, 1) * weights).cumsum(1), [(0, 0), (1, 0)])

    # A boundary is the bin of its lower threshold. Inside its dead band, each stage has half the hours.
    upper = np.minimum(np.arange(bins + 1) + shift, bins)
    spent = (spent + spent[:, upper]) / 2
    spent[:, 0] = 0
    ending = np.where(edges[upper] <= high * (1 + 1e-12), spent, np.inf)
    ending[:, bins - shift : bins] = np.inf
    best, choices = [np.where(np.arange(bins + 1) == 0, 0, np.inf)], []
    for _ in range(STAGES if settings.stages is None else settings.stages):
        opened = np.minimum.accumulate(best[-1] - spent, axis=1)[:, : bins - shift]
        through = ending + np.pad(opened, [(0, 0), (shift + 1, 0)], constant_values=np.inf)
        best.append(through.min(0))
        choices.append(through.argmin(0))

    totals = np.array([each[-1] for each in best])
    stages, end = [], bins
    for count in reversed(range(int(np.argmax(totals <= totals.min() * (1 + WORTH_A_STAGE))))):
        chosen = choices[count][end]
        start = int(np.argmin((best[count] - spent[chosen])[: end - shift]))
        names = tuple(name for name, on in zip(plant.labels, sets[chosen], strict=True) if on)
        down, up = typed(edges[start], math.ceil) if start else 0.0, typed(edges[upper[end]], math.floor)
        stages.append(Stage(names, down, up, float(low[chosen, 0])))
        end = start
    return tuple(reversed(stages))


def typed(load: float, rounding: Callable[[float], int]) -> float:
    """To the four digits that someone would type in, rounded into the dead band."""
    step = 10.0 ** (math.floor(math.log10(load)) - 3)
    return float(f"{step * rounding(round(load / step, 6)):.4g}")


def replay_stages(
    model: PlantModel, loads: Loads, tables: tuple[StageTable, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The table and the stage that a controller would be in, in each row."""
    air = np.broadcast_to(temperatures_of(model, loads.chilled_water, loads.condenser)[1], len(loads.demand))
    band = np.searchsorted([table.condenser[0] for table in tables[1:]], np.nan_to_num(air), side="right")
    found, stages, at = np.zeros(len(band), int), tables[0].stages, 0
    order = in_time_order(loads, loads.demand >= 0)
    for row, demand, table in zip(
        order.tolist(), loads.demand[order].tolist(), band[order].tolist(), strict=True
    ):
        if tables[table].stages is not stages:
            running, stages = stages[at].chillers, tables[table].stages
            at = next((i for i, stage in enumerate(stages) if stage.chillers == running), 0)
        while at + 1 < len(stages) and demand > stages[at].up:
            at += 1
        while at and demand < stages[at].down:
            at -= 1
        found[row] = at
    return band, found


def replay_chart(
    model: PlantModel, loads: Loads, tables: tuple[StageTable, ...], fallback: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chillers that run under the chart, and the rows that no stage could carry, which take `fallback`.

    If a stage cannot carry its load, as when one of its chillers is out, the next one up is tried.
    """
    band, at = replay_stages(model, loads, tables)
    running, stuck = (loads.demand > 0)[:, None] & fallback, loads.demand > 0
    for number, table in enumerate(tables):
        for place, stage in enumerate(table.stages):
            wanted = np.flatnonzero(stuck & (band == number) & (at <= place))
            for rows in parts_of_rows(wanted):
                part, on = rows_of(loads, rows), np.isin(model.names, stage.chillers)
                on = (on | (False if part.must_run is None else part.must_run)) & (
                    True if part.available is None else part.available
                )
                plant = plant_at(model, *part.temperatures)
                sizes = np.broadcast_to(plant.capacity * on, (len(rows), len(model.names)))
                plr = (part.demand / np.maximum(sizes.sum(1), 1e-9))[:, None]
                fits = (sizes.sum(1) > 0) & ((plr <= plant.plr_max * (1 + 1e-9)) | ~on).all(1)
                running[rows[fits]], stuck[rows[fits]] = sizes[fits] > 0, False
    return running, stuck
