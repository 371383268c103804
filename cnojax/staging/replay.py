"""`stage`: a staging chart, and how much of the possible saving it keeps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel, under_set_point
from cnojax.equipment.set_points import Reset
from cnojax.operation.comparison import Comparison
from cnojax.operation.loading import follow, one_ratio, run_of
from cnojax.operation.optimum import solve_loads
from cnojax.operation.remarks import tower_cautions
from cnojax.operation.reset import fit_reset
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.solvers.settings import BranchAndBound
from cnojax.staging.chart import (
    START_ALLOWANCE,
    ChartSettings,
    StageTable,
    only_adds,
    starting_order,
)
from cnojax.staging.controller import replay_chart
from cnojax.staging.design import check_staged, design_chart
from cnojax.units import header_suffix


@dataclass(frozen=True)
class Replay:
    """The loads under a rule, under the chart with its dead bands, and under each row's best set.

    Attributes:
        kept: The chart's share of the best set's saving over the rule; None if there is none to keep.
    """

    rule: str
    baseline: Usage
    chart: Usage
    optimum: Usage
    kept: float | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class StagingChart:
    """With a tower whose set point is optimal, `reset` is the line to program, and the replay follows it."""

    unit: str
    tables: tuple[StageTable, ...]
    replay: Replay | None
    _chillers: tuple[str, ...] = ()
    reset: Reset | None = None
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each stage, as in a chart file. The last upper threshold is the plant's most."""
        unit = header_suffix(self.unit)
        frame = pd.DataFrame(
            dict(zip(("condenser_from_c", "condenser_below_c"), table.condenser, strict=True))
            | {"stage": number, f"stage_down_{unit}": each.down, f"stage_up_{unit}": each.up}
            | {"chillers": ", ".join(each.chillers)}
            | {f"on_{name}": int(name in each.chillers) for name in self._chillers}
            for table in self.tables
            for number, each in enumerate(table.stages, 1)
        )
        return frame if len(self.tables) > 1 else frame.iloc[:, 2:]


def stage(
    model: PlantModel,
    loads: Loads | None = None,
    *,
    stages: int | None = None,
    dead_band: float | None = None,
    condenser_bands: int | None = None,
    add_only: bool = False,
    max_load: float | None = None,
    start_cost: float | None = None,
    baseline: str = USUAL_RULE,
    order: tuple[str, ...] | list[str] = (),
    max_on: int | None = None,
    min_on: int = 0,
    chilled_water: float | None = None,
    condenser: float | None = None,
) -> StagingChart:
    """A staging chart for chillers that share their load in proportion to capacity.

    The recommended one has the same stages in every table, leaves headroom, and uses the least energy that
    1.2 times the starts of "sequential-uniform-plr" allow. Whatever is None is chosen for it.

    Args:
        loads: To suit the chart to, and to replay. Without them, every load counts alike.
        stages: The most in each table. It asks for the chart of least energy instead, which by default has
            dead bands of 4 %, no headroom, and no cost on starts.
        dead_band: How far each stage-up threshold is above its stage-down threshold, relatively.
        condenser_bands: How many tables, where the curves depend on the condenser temperature.
        add_only: Whether each stage must keep the chillers of the one before.
        max_load: The share of its capacity at which a stage hands over, at the latest.
        start_cost: What a start is worth, in kWh. It takes the place of the limit on starts.
        baseline, order: The rule that the saving is measured from.
        chilled_water, condenser: In °C, where there are no loads. A condenser temperature gives one table.
    """
    settings = ChartSettings(
        stages, dead_band, condenser_bands, max_on, min_on, add_only, max_load, start_cost, order
    )
    rule = Staging(baseline, order, max_on=max_on, min_on=min_on)
    if loads is None:
        tables = design_chart(model, None, settings, chilled_water, condenser)
        return StagingChart(model.unit, tables, None, model.names)
    check_staged(loads)
    limits: dict = {"max_on": max_on, "min_on": min_on, "infeasible": "serve", "solver": BranchAndBound()}
    best_sets, reset = solve_loads(model, loads, split="proportional", **limits), None
    if model.condenser_loop and model.condenser_loop.is_optimal:
        model = under_set_point(model, reset := fit_reset(model, loads, run_of(best_sets)))
        best_sets = solve_loads(model, loads, split="proportional", **limits)
    comparison = Comparison(model, loads, best_sets)
    tables = design_chart(model, comparison.seen, settings)
    today, best = comparison.rule_usage(rule), comparison.optimum
    chart = chart_usage(comparison, tables, comparison.best.load)
    possible = today.kwh - best.kwh
    kept = (today.kwh - chart.kwh) / possible if possible > 1e-6 * today.kwh else None
    notes = [f"The chart and the rule are replayed under the reset {reset}."] * (reset is not None)
    notes += comparison.notes
    if settings.is_recommended and not only_adds(tables):
        notes.append(best_order_note(comparison, settings, chart))
    replay = Replay(baseline, today, chart, best, kept, tuple(notes))
    warnings = list(tower_cautions(model, loads, comparison.best)) if model.condenser_loop else []
    if settings.is_recommended and start_cost is None:
        usual = today if baseline == USUAL_RULE else comparison.rule_usage(replace(rule, rule=USUAL_RULE))
        warnings += start_warnings(chart, usual)
    return StagingChart(model.unit, tables, replay, model.names, reset, tuple(warnings))


def best_order_note(comparison: Comparison, settings: ChartSettings, chart: Usage) -> str:
    """For a controller that takes a lead and lag order, and cannot swap one chiller for another."""
    tables = design_chart(comparison.model, comparison.seen, replace(settings, add_only=True))
    usage = chart_usage(comparison, tables, comparison.best.load)
    change = usage.kwh / chart.kwh - 1
    return (
        "This chart stops some chillers as it starts others. For a controller that can only add them, the "
        f"best lead and lag order is {', '.join(starting_order(tables))}, with {100 * abs(change):.1f} % "
        f"{'less' if change < 0 else 'more'} energy and {sum(usage.starts or ()):,} starts: give --add-only."
    )


def start_warnings(chart: Usage, usual: Usage) -> list[str]:
    """Where the recommended chart has had to pass its allowance."""
    made, today = sum(chart.starts or ()), sum(usual.starts or ())
    if made <= START_ALLOWANCE * today:
        return []
    return [
        f"The chart makes {made:,} starts, against {today:,} under {USUAL_RULE}. None was found that keeps "
        f"to {START_ALLOWANCE:g} times those and still keeps half of this saving. A higher --start-cost "
        "gives fewer starts."
    ]


def chart_usage(comparison: Comparison, tables: tuple[StageTable, ...], best_sets: np.ndarray) -> Usage:
    """With a tower, the controller picks its table by the water that the best set would have."""
    on, stuck = replay_chart(comparison.model, comparison.seen, tables, best_sets > 0)
    run = follow(comparison.model, comparison.loads, one_ratio, on, np.ones(len(on), bool))
    comparison.note(
        "the staging chart", stuck & comparison.exact, "has no stage for the load, and counts as the best set"
    )
    return comparison.usage_of("the staging chart", run)
