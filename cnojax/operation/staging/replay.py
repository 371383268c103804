"""`stage`: a staging chart, and how much of the possible saving it keeps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.operation.loads import Loads
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.operation.series import solve_loads
from cnojax.operation.staging.design import (
    CONDENSER_BANDS,
    DEAD_BAND,
    STAGES,
    ChartSettings,
    StageTable,
    design_chart,
    replay_chart,
)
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
    unit: str
    tables: tuple[StageTable, ...]
    replay: Replay | None
    _chillers: tuple[str, ...] = ()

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
    tables = design_chart(model, loads, settings, chilled_water, condenser)
    if loads is None:
        return StagingChart(model.unit, tables, None, model.names)
    limits: dict = {"max_on": max_on, "min_on": min_on, "infeasible": "serve", "solver": BranchAndBound()}
    comparison = Comparison(model, loads, solve_loads(model, loads, split="proportional", **limits))
    today, best = comparison.rule_usage(rule), comparison.optimum
    chart = chart_usage(comparison, tables, comparison.load)
    possible = today.kwh - best.kwh
    kept = (today.kwh - chart.kwh) / possible if possible > 1e-6 * today.kwh else None
    return StagingChart(
        model.unit, tables, Replay(baseline, today, chart, best, kept, tuple(comparison.notes)), model.names
    )


def chart_usage(comparison: Comparison, tables: tuple[StageTable, ...], best_sets: np.ndarray) -> Usage:
    shares, stuck = replay_chart(comparison.model, comparison.loads, tables, best_sets)
    comparison.note(
        "the staging chart", stuck & comparison.exact, "has no stage for the load, and counts as the best set"
    )
    return comparison.usage_of("the staging chart", shares)
