"""`stage`: a staging chart, and how much of the possible saving it keeps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel, under_set_point
from cnojax.equipment.set_points import Reset
from cnojax.operation.condenser.reset import fit_reset
from cnojax.operation.diagnostics.tower_cautions import tower_cautions
from cnojax.operation.loading import follow, one_ratio, run_of
from cnojax.operation.loads import Loads
from cnojax.operation.optimum import solve_loads
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.operation.staging.chart import CONDENSER_BANDS, DEAD_BAND, STAGES, ChartSettings, StageTable
from cnojax.operation.staging.controller import replay_chart
from cnojax.operation.staging.design import check_staged, design_chart
from cnojax.operation.study.comparison import Comparison
from cnojax.operation.usage import Usage
from cnojax.solvers.settings import BranchAndBound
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
    stages: int = STAGES,
    dead_band: float = DEAD_BAND,
    condenser_bands: int = CONDENSER_BANDS,
    baseline: str = USUAL_RULE,
    order: tuple[str, ...] | list[str] = (),
    max_on: int | None = None,
    min_on: int = 0,
    chilled_water: float | None = None,
    condenser: float | None = None,
) -> StagingChart:
    """The chart of least energy for chillers that share their load in proportion to capacity.

    Args:
        loads: To suit the chart to, and to replay. Without them, every load counts alike.
        stages: The most in each condenser band.
        dead_band: How far each stage-up threshold is above its stage-down threshold, relatively.
        baseline, order: The rule that the saving is measured from.
        chilled_water, condenser: In °C, where there are no loads. A condenser temperature gives one table.
    """
    settings = ChartSettings(stages, dead_band, condenser_bands, max_on, min_on)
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
    replay = Replay(baseline, today, chart, best, kept, (*notes, *comparison.notes))
    warnings = tuple(tower_cautions(model, loads, comparison.best)) if model.condenser_loop else ()
    return StagingChart(model.unit, tables, replay, model.names, reset, warnings)


def chart_usage(comparison: Comparison, tables: tuple[StageTable, ...], best_sets: np.ndarray) -> Usage:
    """With a tower, the controller picks its table by the water that the best set would have."""
    on, stuck = replay_chart(comparison.model, comparison.seen, tables, best_sets > 0)
    run = follow(comparison.model, comparison.loads, one_ratio, on, np.ones(len(on), bool))
    comparison.note(
        "the staging chart", stuck & comparison.exact, "has no stage for the load, and counts as the best set"
    )
    return comparison.usage_of("the staging chart", run)
