"""`stage`: a staging chart, and how much of the possible saving it keeps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnojax.equipment.chiller import IDLE
from cnojax.equipment.model import PlantModel, adjusted
from cnojax.equipment.physics import nameplate
from cnojax.equipment.set_points import SetPoint
from cnojax.operation.balance import as_operated, as_shared, follow
from cnojax.operation.batches import suited_to
from cnojax.operation.comparison import Comparison, Result, Rule, Scenario, adjustment_notes
from cnojax.operation.loading import operation_of
from cnojax.operation.optimum import served
from cnojax.operation.programming import ControlRule, programme_for
from cnojax.operation.remarks import clamped_rows, component_cautions
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.operation.usage import Usage
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads
from cnojax.staging.chart import START_ALLOWANCE, ChartSettings, StageTable, only_adds, starting_order
from cnojax.staging.controller import replay_chart
from cnojax.staging.design import check_staged, count_starts, design_chart
from cnojax.staging.lead_order import lead_order_notes
from cnojax.text import hours_text
from cnojax.units import header_suffix


@dataclass(frozen=True)
class Replay:
    """The loads under a rule, under the chart with its dead bands, and under each row's best set.

    Attributes:
        kept: The chart's share of the best set's saving over the rule; None if there is none to keep.
        logged_starts: What the plant really made, if the loads have each chiller's.
    """

    rule: str
    baseline: Usage
    chart: Usage
    optimum: Usage
    kept: float | None
    notes: tuple[str, ...]
    logged_starts: int | None = None


@dataclass(frozen=True)
class StagingChart:
    """Which chillers run in each band of load, from `stage` or `read_chart`.

    Attributes:
        tables: One for each band of condenser temperatures, with loads in `unit`.
        replay: The chart on the loads that it was designed for, if there were any.
        reset: With a tower whose set point is optimal, the line to program. The replay follows it.
        rules: The same for an optimal chilled-water set point, and for an economiser.
    """

    unit: str
    tables: tuple[StageTable, ...]
    replay: Replay | None
    _chillers: tuple[str, ...] = ()
    reset: SetPoint | None = None
    warnings: tuple[str, ...] = ()
    rules: tuple[ControlRule, ...] = ()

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
    loads, limits = suited_to(model, loads), Limits(max_on, min_on, split="proportional")
    best_sets = served(model, loads, limits)
    programmed, reset, rules = programme_for(model, loads, limits, operation_of(best_sets))
    if programmed is not model:
        best_sets = served(model := programmed, loads, limits)
    comparison = Comparison(model, loads, limits, best_sets)
    tables = design_for(comparison, model, settings)
    results = comparison.run(model, Rule(rule)), comparison.run(model, Chart(tables))
    today, chart, best = (result.usage for result in (*results, comparison.optimum))
    possible = today.kwh - best.kwh
    kept = (today.kwh - chart.kwh) / possible if possible > 1e-6 * today.kwh else None
    notes = [f"The chart and the rule are replayed under the reset {reset}."] if reset else []
    notes += (
        ["Both are replayed under the sequence's other rules, which were fitted to these loads."]
        if rules
        else []
    )
    notes += adjustment_notes(results)
    if settings.is_recommended and not only_adds(tables):
        notes.append(best_order_note(comparison, settings, chart))
    notes += lead_order_notes(comparison, model, rule, tables, today, chart)
    replay = Replay(baseline, today, chart, best, kept, tuple(notes), logged_starts(model, loads))
    warnings = list(component_cautions(model, loads, comparison.best))
    warnings += log_start_warnings(chart, replay.logged_starts)
    if (reset or rules) and (hours := loads.hours[clamped_rows(model, loads, comparison.best)].sum()):
        warnings.append(
            f"The set points to program rest on {hours_text(hours)} in which a chiller's curve is clamped."
        )
    if settings.is_recommended and start_cost is None:
        usual = Rule(replace(rule, rule=USUAL_RULE))
        warnings += start_warnings(
            chart, today if baseline == USUAL_RULE else comparison.run(model, usual).usage
        )
    return StagingChart(model.unit, tables, replay, model.names, reset, tuple(warnings), rules)


def design_for(comparison: Comparison, model: PlantModel, settings: ChartSettings) -> tuple[StageTable, ...]:
    """A chart for the temperatures and the chillers' load that each row's best set would have."""
    best_sets = comparison.optimum_of(model, "proportional")
    pumps = sum(component.running_power for component in model.equipment)
    model = adjusted(model, nameplate(model, "auxiliary") + pumps, None) if np.any(pumps) else model
    return design_chart(model, as_operated(comparison.loads, best_sets), settings)


def best_order_note(comparison: Comparison, settings: ChartSettings, chart: Usage) -> str:
    """For a controller that takes a lead and lag order, and cannot swap one chiller for another."""
    tables = design_for(comparison, comparison.model, replace(settings, add_only=True))
    usage = comparison.run(comparison.model, Chart(tables)).usage
    change = usage.kwh / chart.kwh - 1
    return (
        "This chart stops some chillers as it starts others. For a controller that can only add them, the "
        f"best lead and lag order is {', '.join(starting_order(tables))}, with {100 * abs(change):.1f} % "
        f"{'less' if change < 0 else 'more'} energy and {sum(usage.starts or ()):,} starts: give --add-only."
    )


def logged_starts(model: PlantModel, loads: Loads) -> int | None:
    if loads.logged_load is None:
        return None
    rows = loads.timeline.order(np.isfinite(loads.logged_load.sum(1)))
    return count_starts(loads.logged_load[rows] > IDLE * nameplate(model, "capacity"))


def log_start_warnings(chart: Usage, logged: int | None) -> list[str]:
    if logged is None or (made := sum(chart.starts or ())) <= START_ALLOWANCE * logged:
        return []
    return [
        f"The chart makes {made:,} starts, where the log has {logged:,}. A higher --start-cost gives fewer."
    ]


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


@dataclass(frozen=True)
class Chart:
    """The strategy of a controller. It picks its table by the water that the best set would have."""

    tables: tuple[StageTable, ...]

    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        model, loads = scenario.model, comparison.loads
        best_sets = comparison.optimum_of(model, "proportional")
        on, stuck = replay_chart(model, as_operated(loads, best_sets), self.tables, best_sets.load > 0)
        operation = follow(model, loads, as_shared, on, np.ones(len(on), bool))
        adjusted = {"has no stage for the load, and counts as the best set": stuck & comparison.exact}
        return comparison.on_equal_terms("the staging chart", operation, best_sets, adjusted)
