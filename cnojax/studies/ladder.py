"""The steps from today's rule to the hourly optimum, which a real plant can take one at a time."""

import math
from dataclasses import dataclass, field

import numpy as np

from cnojax.equipment.model import PlantModel, under_set_point
from cnojax.equipment.set_points import Reset
from cnojax.operation.comparison import Comparison
from cnojax.operation.loading import run_of
from cnojax.operation.usage import Usage
from cnojax.scheduling.timed import Timing, schedule_loads, schedule_notes
from cnojax.staging.chart import ChartSettings, StageTable
from cnojax.staging.design import design_chart
from cnojax.staging.replay import StagingChart, chart_usage
from cnojax.studies.optima import Optima

STAGING_CHART = "staging-chart"
MOST_SCHEDULED = 1_000_000  # rows times chillers


def at_one_ratio(comparison: Comparison, optima: Optima, model: PlantModel) -> Comparison:
    """The comparison for chillers that share their load in proportion, as under a chart."""
    return comparison.under(model, optima.run("Best set", model, "proportional"))


def replayed(
    comparison: Comparison, optima: Optima, model: PlantModel, tables: tuple[StageTable, ...]
) -> Usage:
    sharing = at_one_ratio(comparison, optima, model)
    return chart_usage(sharing, tables, sharing.steady.load)


@dataclass
class Ladder:
    """Each `add_` method adds a plan, or a note on why there is none.

    Attributes:
        reset: What a chart runs under where the set point is optimal, which no controller can follow.
    """

    comparison: Comparison
    optima: Optima
    reset: Reset | None
    chart: StagingChart | None = None
    plans: dict[str, Usage] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_chart(self, given: StagingChart | None, settings: ChartSettings) -> None:
        model = self.comparison.model
        model = model if self.reset is None else under_set_point(model, self.reset)
        if given is None:
            try:
                tables = design_chart(model, at_one_ratio(self.comparison, self.optima, model).seen, settings)
            except ValueError as error:
                self.notes.append(f"There is no staging chart. {error}")
                return
            self.notes.append("The staging chart was designed on these same loads.")
        else:
            tables = given.tables
            self.notes.append("The staging chart is the one given. --baseline chart takes it as today's.")
        self.chart = StagingChart(model.unit, tables, None, model.names, self.reset)
        self.plans[STAGING_CHART] = replayed(self.comparison, self.optima, model, tables)

    def add_best_sets(self) -> None:
        best_sets = self.optima.run("Best set", self.comparison.model, "proportional")
        self.plans["proportional"] = self.comparison.usage_of("the best proportional set", best_sets)

    def add_schedule(self, timing: Timing) -> None:
        comparison, loads = self.comparison, self.comparison.loads
        try:
            if comparison.best.load.size > MOST_SCHEDULED:
                raise ValueError(f"A study schedules at most {MOST_SCHEDULED:,} rows times chillers.")
            schedule, solution = schedule_loads(
                comparison.model, loads, timing, serve=True, with_peaks=False, **self.optima.counts
            )
        except ValueError as error:
            self.notes.append(f"There is no schedule. {error}")
            return
        self.optima.on_progress("Schedule", len(loads.demand))
        short = np.asarray(solution.unmet > 0) & comparison.exact
        comparison.note(
            "the schedule", short, "cannot meet the load within its minimum times, and counts as the optimum"
        )
        comparison.take_optimum(run := run_of(solution), short | ~comparison.exact)
        within = f", and is within {max(100 * schedule.gap, 0.001):.2g} % of the best schedule"
        self.notes.append(
            f"The schedule runs a chiller for {timing.min_up:g} h at least, rests it for "
            f"{timing.min_down:g} h, and weighs a start as {timing.start_kwh:g} kWh, which its energy does "
            f"not include. It knows the loads in advance{within * math.isfinite(schedule.gap)}."
        )
        self.notes.extend(schedule_notes(loads))
        self.plans["schedule"] = comparison.read(run, np.asarray(solution.on * solution.duty[:, None]))
