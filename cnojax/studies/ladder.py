"""The steps from today's rule to the hourly optimum, which a real plant can take one at a time."""

import dataclasses
import math

import numpy as np

from cnojax.operation.comparison import Comparison, Result, Scenario
from cnojax.operation.loading import operation_of
from cnojax.operation.programming import Programme
from cnojax.scheduling.timed import Timing, plan_loads, schedule_notes
from cnojax.solution import Solution
from cnojax.staging.chart import ChartSettings
from cnojax.staging.replay import Chart, StagingChart, design_for

STAGING_CHART = "staging-chart"
MOST_SCHEDULED = 1_000_000  # rows times chillers


def chart_to_program(
    comparison: Comparison, given: StagingChart | None, settings: ChartSettings, programme: Programme
) -> tuple[StagingChart, Result]:
    """A chart runs under rules where the model's set points are optimal, which no controller can follow."""
    model, reset, rules = programme
    tables = design_for(comparison, model, settings) if given is None else given.tables
    note = "The staging chart was designed on these same loads."
    if given is not None:
        note = "The staging chart is the one given. --baseline chart takes it as today's."
    chart = StagingChart(model.unit, tables, None, model.names, reset, rules=rules)
    return chart, comparison.run(model, Chart(tables))._replace(notes=(note,))


@dataclasses.dataclass(frozen=True)
class Planned:
    """A schedule that knows the loads in advance. Only with a tank does it weigh the peaks."""

    timing: Timing

    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        (model, _, tank), loads, timing = scenario, comparison.loads, self.timing
        if tank is None and comparison.best.load.size > MOST_SCHEDULED:
            raise ValueError(f"A study schedules at most {MOST_SCHEDULED:,} rows times chillers.")
        charge = None if tank is None else comparison.demand_charge
        options: dict = {"serve": True, "tank": tank, "demand_charge": charge, "with_peaks": tank is not None}
        schedule = plan_loads(model, loads, timing, comparison.limits, **options)
        solution = schedule.solution
        comparison.on_progress("Schedule", len(loads.demand))
        within = f", and is within {max(100 * schedule.gap, 0.001):.2g} % of the best"
        within = within if math.isfinite(schedule.gap) else ""
        if tank is not None:
            note = (
                "The tank's plan assumes perfect foresight of every load and price, so a real controller "
                f"saves less. It keeps the schedule's minimum times{within}."
            )
            result = with_tank(comparison, "the tank's plan", solution, schedule.level)
            return result._replace(notes=(note,), gap=schedule.gap)
        short = np.asarray(solution.unmet > 0) & comparison.exact
        operation = comparison.or_optimum(operation_of(solution), comparison.exact & ~short)
        adjusted = {"cannot meet the load within its minimum times, and counts as the optimum": short}
        note = (
            f"The schedule runs a chiller for {timing.min_up:g} h at least, rests it for "
            f"{timing.min_down:g} h, and weighs a start as {timing.start_kwh:g} kWh, which its energy does "
            f"not include. It knows the loads in advance{within}."
        )
        result = comparison.as_run("the schedule", operation, solution.on * solution.duty[:, None], adjusted)
        return result._replace(notes=(note, *schedule_notes(loads)), gap=schedule.gap)


def with_tank(comparison: Comparison, name: str, solution: Solution, level: np.ndarray) -> Result:
    """The chillers' loads are not the optimum's, so no row takes the optimum's place."""
    operation = operation_of(solution)._replace(power=np.nan_to_num(solution.power))
    result = comparison.as_run(name, operation, solution.on * solution.duty[:, None])
    return result._replace(
        level=level, unmet_cooling=float(np.nan_to_num(solution.unmet) @ comparison.loads.hours)
    )
