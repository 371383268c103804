"""The steps from today's rule to the hourly optimum, which a real plant can take one at a time."""

import math
from collections.abc import Callable

import numpy as np

from cnojax.operation.loading import run_of
from cnojax.operation.optimum import solve_loads
from cnojax.operation.scheduling.timed import Timing, schedule_loads, schedule_notes
from cnojax.operation.series import in_parts
from cnojax.operation.staging.design import ChartSettings, design_chart
from cnojax.operation.staging.replay import chart_usage
from cnojax.operation.study.comparison import Comparison
from cnojax.operation.usage import Usage
from cnojax.solvers.settings import BranchAndBound

MOST_SCHEDULED = 1_000_000  # rows times chillers


def climb(
    comparison: Comparison, chart: ChartSettings, timing: Timing, on_progress: Callable[[str, int], None]
) -> dict[str, Usage]:
    """The staging chart, the best proportional set and the schedule. A note explains any left out."""
    model, loads, notes = comparison.model, comparison.loads, comparison.notes
    counts: dict = {"max_on": chart.max_on, "min_on": chart.min_on}
    options: dict = {"split": "proportional", "infeasible": "serve", "solver": BranchAndBound(), **counts}
    best_sets = in_parts(
        loads,
        lambda part: run_of(solve_loads(model, part, **options)),
        lambda rows: on_progress("Best set", rows),
    )
    plans = {}
    try:
        plans["staging-chart"] = chart_usage(
            comparison, design_chart(model, comparison.seen, chart), best_sets.load
        )
        notes.append(
            f"The staging chart has at most {chart.stages} stages for each condenser band, "
            f"and dead bands of {100 * chart.dead_band:g} %. It was designed on these same loads."
        )
    except ValueError as error:
        notes.append(f"There is no staging chart. {error}")
    plans["proportional"] = comparison.usage_of("the best proportional set", best_sets)
    try:
        if best_sets.load.size > MOST_SCHEDULED:
            raise ValueError(f"A study schedules at most {MOST_SCHEDULED:,} rows times chillers.")
        schedule, solution = schedule_loads(model, loads, timing, serve=True, **counts)
    except ValueError as error:
        notes.append(f"There is no schedule. {error}")
        return plans
    on_progress("Schedule", len(loads.demand))
    short = np.asarray(solution.unmet > 0) & comparison.exact
    comparison.note(
        "the schedule", short, "cannot meet the load within its minimum times, and counts as the optimum"
    )
    comparison.take_optimum(run := run_of(solution), short | ~comparison.exact)
    within = f", and is within {max(100 * schedule.gap, 0.001):.2g} % of the best schedule"
    notes.append(
        f"The schedule runs a chiller for {timing.min_up:g} h at least, rests it for {timing.min_down:g} h, "
        f"and weighs a start as {timing.start_kwh:g} kWh, which its energy does not include. It knows the "
        f"loads in advance{within * math.isfinite(schedule.gap)}."
    )
    notes.extend(schedule_notes(loads))
    return plans | {
        "schedule": comparison.meter.read(
            run.power, np.asarray(solution.on * solution.duty[:, None]), run.fan
        )
    }
