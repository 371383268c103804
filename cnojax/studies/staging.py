"""`stage`: a staging chart, and how much of the possible saving it keeps."""

from collections.abc import Iterator
from dataclasses import fields, replace

from cnojax.equipment.model import PlantModel
from cnojax.notes import Note
from cnojax.operation.notes import clamped_rows, component_warnings
from cnojax.operation.rules import USUAL_RULE, Staging
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads
from cnojax.settings import Settings
from cnojax.staging.chart import ChartSettings, only_adds, starting_order
from cnojax.staging.design import check_staged, design_chart
from cnojax.staging.replay import Replay, StagingChart, log_start_warnings, logged_starts, start_warnings
from cnojax.studies.lead_order import lead_order_notes
from cnojax.studies.reference import Run, adjustment_notes
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import Chart, Optimum, Rule
from cnojax.text import hours_text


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
    units: str | None = None,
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
        units: "ip" for thresholds and set points that are round in tons and °F, or "si" in kW and °C. By
            default, that of the plant's unit. The results stay in the plant's unit and °C.
    """
    keywords = locals()
    design = ChartSettings(**{field.name: keywords[field.name] for field in fields(ChartSettings)})
    rule = Staging(baseline, order, max_on=max_on, min_on=min_on)
    if loads is None:
        tables = design_chart(model, None, design, chilled_water, condenser)
        return StagingChart(model.unit, tables, None, model.names)
    check_staged(loads)
    runner, limits = Runner(), Limits(max_on, min_on, split="proportional")
    scenario = Scenario(model, loads, Rule(rule), limits, settings=Settings({"units": units}))
    today, charted = runner.run(scenario), runner.run(scenario.having(strategy=Chart(design=design)))
    best = runner.run(scenario.having(model=today.programme.model, strategy=Optimum()))
    assert (chart := charted.chart) is not None
    possible = today.usage.kwh - best.usage.kwh
    kept = (today.usage.kwh - charted.usage.kwh) / possible if possible > 1e-6 * today.usage.kwh else None
    notes = (*replay_notes(runner, today, charted), *lead_order_notes(runner, rule, today, charted))
    replay = Replay(
        baseline, today.usage, charted.usage, best.usage, kept, notes, logged_starts(model, loads)
    )

    model = best.reference.model
    warnings = [
        *component_warnings(model, loads, best.operation),
        *log_start_warnings(charted.usage, replay.logged_starts),
    ]
    if (chart.reset or chart.rules) and (
        hours := loads.hours[clamped_rows(model, loads, best.operation)].sum()
    ):
        warnings.append(
            f"The set points to program rest on {hours_text(hours)} in which a chiller's curve is clamped."
        )
    if design.is_recommended and start_cost is None:
        usual = scenario.having(strategy=Rule(replace(rule, rule=USUAL_RULE)))
        warnings += start_warnings(
            charted.usage, (today if baseline == USUAL_RULE else runner.run(usual)).usage
        )
    return replace(chart, replay=replay, warnings=tuple(warnings))


def replay_notes(runner: Runner, today: Run, charted: Run) -> Iterator[str]:
    assert (chart := charted.chart) is not None
    if chart.reset:
        line = charted.scenario.units.typed(chart.reset)
        yield f"The chart and the rule are replayed under the reset {line}."
    if chart.rules:
        yield "Both are replayed under the sequence's other rules, which were fitted to these loads."
    yield from adjustment_notes([today, charted])
    design = charted.scenario.strategy.design
    if design.is_recommended and not only_adds(chart.tables):
        # For a controller that takes a lead and lag order, and cannot swap one chiller for another.
        adding = runner.run(charted.scenario.having(strategy=Chart(design=replace(design, add_only=True))))
        assert adding.chart is not None
        change = adding.usage.kwh / charted.usage.kwh - 1
        yield Note(
            "This chart stops some chillers as it starts others. For a controller that can only add them, "
            f"the best lead and lag order is {', '.join(starting_order(adding.chart.tables))}, with "
            f"{100 * abs(change):.1f} % {'less' if change < 0 else 'more'} energy and "
            f"{sum(adding.usage.starts or ()):,} starts.",
            mend="Give `add_only` for that.",
        )
