"""Designing a staging chart: the one of least energy, or the one to recommend."""

import bisect
import functools

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.operation.balance import as_shared
from cnojax.operation.batches import parts_of_rows
from cnojax.operation.display import readers_units
from cnojax.operation.rules import USUAL_RULE, Staging, fair_shares
from cnojax.series.loads import Loads, rows_of
from cnojax.staging.bands import condenser_bands
from cnojax.staging.chart import (
    CONDENSER_BANDS,
    START_ALLOWANCE,
    ChartSettings,
    StageTable,
)
from cnojax.staging.controller import replay_chart
from cnojax.staging.designer import WORTH_PROGRAMMING, Designer
from cnojax.staging.programme import Step

Tables = tuple[StageTable, ...]

MARGIN = 0.99  # on the allowance of starts, since a comparison counts unmet and cycling rows in its own way
BUDGETS = 4  # tries at a budget of starts
LEAST_KEPT = 0.5  # of the saving that is there without the allowance
# Start costs, in hours of an average chiller's full power: those that are tried, and one for a chart that
# has no loads to count its starts on, or cannot keep the allowance.
START_HOURS, USUAL_START_HOURS = 0.05 * 2 ** np.arange(0, 7.5, 0.5), 0.25


def design_chart(
    model: PlantModel,
    loads: Loads | None,
    settings: ChartSettings,
    chilled_water: float | None = None,
    condenser: float | None = None,
) -> Tables:
    """A table for each condenser band. The temperatures, in °C, are for when there are no loads."""
    if loads is not None:
        check_staged(loads)
        loads = rows_of(loads, loads.timeline.order(np.isfinite(loads.demand) & (loads.demand >= 0)))
    count = settings.condenser_bands or CONDENSER_BANDS
    units = readers_units(model.unit, settings.units)
    bands, whole = condenser_bands(model, loads, count, chilled_water, condenser, units)
    if not settings.is_recommended:
        designers = (Designer(loads, [band], band, settings, units) for band in bands)
        return tuple(each.table(each.whole, each.cheapest(settings.start_cost or 0)) for each in designers)
    designer = Designer(loads, bands, whole, settings, units)
    if loads is not None:
        return recommend(designer, Trial(model, loads, settings))
    cost = USUAL_START_HOURS * designer.chiller_kw if settings.start_cost is None else settings.start_cost
    return designer.band_tables(designer.cheapest(cost), cost)


def check_staged(loads: Loads) -> None:
    if not (np.isfinite(loads.demand) & (loads.demand > 0)).any():
        raise ValueError("No row has a load above zero, so there is nothing to stage.")


class Trial:
    """Replays charts on loads that are valid and in time order, beside the usual rule."""

    def __init__(self, model: PlantModel, loads: Loads, settings: ChartSettings) -> None:
        self.model = model
        rule = Staging(USUAL_RULE, settings.order, max_on=settings.max_on, min_on=settings.min_on)
        self.parts = [(rows, rows_of(loads, rows)) for rows in parts_of_rows(np.arange(len(loads.demand)))]
        today, self.rule_kwh = np.zeros((len(loads.demand), len(model.names)), bool), 0.0
        for rows, part in self.parts:
            load = fair_shares(model, part, rule)
            today[rows], self.rule_kwh = load > 0, self.rule_kwh + self.priced(part, load)
        self.allowance = MARGIN * START_ALLOWANCE * count_starts(today)
        self.running = functools.cache(lambda tables: replay_chart(model, loads, tables, today)[0])

    def priced(self, part: Loads, load: np.ndarray) -> float:
        return float(np.nansum(self.model.power(load, *part.temperatures), 1) @ part.hours)

    def starts(self, tables: Tables) -> int:
        return count_starts(self.running(tables))

    def kwh(self, tables: Tables) -> float:
        on = self.running(tables)
        return sum(
            self.priced(part, as_shared(self.model, part, on[rows], np.ones(len(rows), bool)))
            for rows, part in self.parts
        )


def count_starts(on: np.ndarray) -> int:
    return int((on[1:] & ~on[:-1]).sum())


def recommend(designer: Designer, trial: Trial) -> Tables:
    """The best of a few charts, by their replays: within the allowance of starts, or at their given cost.

    Where the allowance would lose most of the saving, starts have their usual cost instead.
    """
    settings, cheapest = designer.settings, functools.cache(designer.cheapest)

    def tables_of(steps: list[Step]) -> Tables:
        bands = [designer.whole] if settings.condenser_bands is None else designer.bands
        return tuple(designer.table(band, steps) for band in bands)

    def charts_at(cost: float) -> list[Tables]:
        return [tables_of(cheapest(cost)), designer.band_tables(cheapest(cost), cost)]

    def excess(cost: float) -> float:
        return trial.starts(tables_of(cheapest(cost))) - trial.allowance

    def best_of(charts: list[Tables], start_cost: float) -> Tables:
        def cost(tables: Tables) -> float:
            rows = sum(len(table.stages) for table in tables)
            return trial.kwh(tables) * (1 + WORTH_PROGRAMMING * rows) + start_cost * trial.starts(tables)

        distinct = list(dict.fromkeys(charts))
        return min(distinct, key=cost) if len(distinct) > 1 else distinct[0]

    if settings.start_cost is not None:
        return best_of(charts_at(settings.start_cost), settings.start_cost)
    costs = (START_HOURS * designer.chiller_kw).tolist()
    place = 0 if excess(costs[0]) <= 0 else bisect.bisect(costs, False, 1, key=lambda c: excess(c) <= 0)
    charts = charts_at(costs[place]) if place < len(costs) else []
    # A cost on starts can jump from too many to far too few, so the stages on each side get a budget instead.
    for cost in costs[max(place - 2, 0) : place + 1] if place else ():
        fewer = excess(cost)
        # Round thresholds make a few more or fewer starts than were budgeted.
        for _ in range(BUDGETS):
            if not (steps := designer.with_fewer_starts(cheapest(cost), fewer)):
                break
            charts.append(tables_of(steps))
            if (over := trial.starts(charts[-1]) - trial.allowance) <= 0:
                break
            fewer += over + 1
    within = [tables for tables in charts if trial.starts(tables) <= trial.allowance]
    if within and not place:
        return best_of(within, costs[0])
    usual = USUAL_START_HOURS * designer.chiller_kw
    unbound = best_of(charts_at(usual), usual)
    if not within:
        return unbound
    bound = best_of(within, costs[0])
    saving, possible = (trial.rule_kwh - trial.kwh(tables) for tables in (bound, unbound))
    return bound if saving >= min(LEAST_KEPT * possible, possible) else unbound
