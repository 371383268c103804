"""`study`: the hourly optimum, and plans that a plant can follow, against how it is run today."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from typing import Any

from cnojax.billing.account import with_rates
from cnojax.billing.tariff import Tariff
from cnojax.equipment.model import PlantModel
from cnojax.equipment.set_points import SetPoint
from cnojax.equipment.storage import Storage, check_plannable
from cnojax.operation.rules import RULES, USUAL_RULE
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, logs_of
from cnojax.settings import FIELDS, Settings
from cnojax.staging.replay import StagingChart
from cnojax.studies.baselines import baseline_names, run_today
from cnojax.studies.guideline import savings_uncertainty
from cnojax.studies.lead_order import lead_order_notes
from cnojax.studies.meters import check_meters
from cnojax.studies.notes import note_groups
from cnojax.studies.proposal import Measure, Proposal, Step, compare
from cnojax.studies.reference import error_bar
from cnojax.studies.results import STAGING_CHART, Study, TankSteps
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.set_points import levers_to
from cnojax.studies.strategies import CHART, SCHEDULE, Optimum, staging_of, strategy_of
from cnojax.studies.tank import check_tank_rows

TITLES = {
    "set-point": "Change the condenser set point",
    "chilled-water": "Change the chilled-water set point",
    "economiser": "Run the economiser",
}


def study(
    model: PlantModel,
    loads: Loads,
    *,
    baselines: Sequence[str] | None = None,
    order: Sequence[str] = (),
    threshold: float | None = None,
    price: Any = None,
    demand_charge: float | None = None,
    co2: Any = None,
    max_on: int | None = None,
    min_on: int = 0,
    plans: bool = True,
    stages: int | None = None,
    dead_band: float | None = None,
    add_only: bool = False,
    max_load: float | None = None,
    min_up: float | None = None,
    min_down: float | None = None,
    start_cost: float = 0,
    baseline_condenser: float | str | SetPoint | None = None,
    chart: StagingChart | None = None,
    tariff: Tariff | None = None,
    demand_window: float | None = None,
    storage: Storage | None = None,
    baseline_chilled_water: float | str | None = None,
    on_progress: Callable[[str, int], None] = lambda task, rows: None,
    units: str | None = None,
) -> Study:
    """How much better loading would save. Demands that cannot be met exactly are always served.

    Args:
        model: From `read_plant`, or a `Plant`.
        loads: From `read_loads`, with any temperatures, availability, prices and log; or a `Series` or a
            `DataFrame`, which is read as that would.
        baselines: Names of rules, "logged-loads", "logged" or "chart". By default, all that apply.
        order: The chillers that lead under the rules.
        threshold: Where the rule of that name starts the next chiller. By default, by its type.
        price, co2: Money and kg for a kWh, in place of any column of the loads: a number, one for each row,
            or a `Series`, which is matched by its index.
        demand_charge: Money for each kW of each month's peak.
        plans: Whether to work out the steps between a rule and the optimum too.
        stages, dead_band, add_only, max_load: For the staging chart, as in `stage`.
        min_up, min_down, start_cost: For the schedule, in hours and kWh: by default 2, 1 and 0. A start cost
            above 0 is the chart's too.
        baseline_condenser: With a tower, the set point today. By default the loads' condenser temperatures,
            else the model's own set point or, if that is "optimal", the chillers' rating.
        chart: From `stage` or `read_chart`, or a chart file. It is replayed in place of the recommended
            one, unless the first baseline is "chart".
        tariff: From `read_tariff`, or its file. It takes the place of prices and `demand_charge`.
        demand_window: The hours over which `demand_charge` averages the power.
        storage: A tank, whose steps are hours.
        baseline_chilled_water: Today's, where the model has a new one. By default the loads' own.
        on_progress: Called with a task's name and the rows that it has done.
        units: Those in which the chart and the rules are round numbers, as in `stage`.
    """
    keywords = locals() | {"baseline": [baselines] if isinstance(baselines, str) else baselines or ()}
    keywords["hourly_only"] = not plans
    keys = keywords.keys() & FIELDS.keys() - {"price", "co2", "tariff"}
    given = Settings({key: keywords[key] for key in keys if keywords[key] != FIELDS[key].default})
    check_plannable(storage)
    loads = with_rates(loads, tariff, demand_window, price, demand_charge, co2)
    goal = Scenario(model, loads, Optimum(), Limits(max_on, min_on), demand_charge, settings=given)
    today = run_today(model, loads, baseline_condenser, baseline_chilled_water)
    return study_of(Runner(on_progress), today, goal, given)


def study_of(runner: Runner, todays_model: PlantModel, goal: Scenario, given: Settings) -> Study:
    """From today's plant to the optimum of a `goal`. Any `chart` and `storage` have been read."""
    if given.storage is not None:
        check_tank_rows(given.storage, goal.loads)
    names = baseline_names(goal.model, goal.loads, given.baseline, given.chart)
    staging_of(given).turns(goal.model.names)
    today = goal.having(model=todays_model, strategy=strategy_of(names[0], given))
    chart = strategy_of(CHART, given.without("chart") if names[0] == CHART else given)
    schedule, lacking = strategy_of(SCHEDULE, given), []

    best = runner.run(goal)
    levers = ladder(runner, today, goal)
    proposal = None
    if not given.hourly_only or (given.chart and names[0] != CHART):
        with noting_failure("There is no staging chart.", lacking):
            proposal = built_in(runner, today, goal.having(strategy=chart), levers)
    proposal = proposal or compare(runner, today, [Measure("Run each hour's best dispatch", lambda _: goal)])
    final = proposal.total.after
    plans = {STAGING_CHART: final} if final.chart else {}
    if not given.hourly_only:
        plans["proportional"] = runner.run(goal.having(strategy=Optimum(is_proportional=True)))
        with noting_failure("There is no schedule.", lacking):
            plans[SCHEDULE] = runner.run(goal.having(strategy=schedule))

    if proposal.today.never_stops and USUAL_RULE not in names:
        names.append(USUAL_RULE)
    baselines, bars = {}, {}
    for name in names:
        run = (
            proposal.today
            if name == names[0]
            else runner.run(today.having(strategy=strategy_of(name, given)))
        )
        bars[name] = error_bar(run, best)
        baselines[name] = run.having(operation=None)  # on a long series, most of the memory
    found = Study(
        given,
        proposal,
        {name: run.usage for name, run in baselines.items()},
        {name: run.usage for name, run in plans.items()},
        {name: bar for name, bar in bars.items() if bar},
        tuple(name for name, run in baselines.items() if run.never_stops),
        levers,
    )
    if levers:
        found.measures = runner.programme_of(goal)
        rules = (
            levers_to(found.measures.model, todays_model)
            if found.measures.reset or found.measures.rules
            else []
        )
        steps = compare(runner, today.having(strategy=Optimum()), rules).measures
        ruled = {rule.name for rule in found.measures.rules} | {found.measures.reset and "set-point"}
        found.ruled = {step.name: step for step in steps if step.name in ruled}
    if given.storage is not None:
        ways = [
            switch(name, strategy=way, tank=given.storage)
            for name, way in (("plain rule", Optimum()), ("plan", schedule))
        ]
        found.tank = TankSteps(*compare(runner, goal, [], ways).alternatives)
    add_evidence(found, runner)
    found.note_groups = note_groups(found, list(baselines.values()), list(plans.values()), lacking)
    return found


def switch(name: str, **fields: Any) -> Measure:
    return Measure(name, lambda scenario: scenario.having(**fields))


def ladder(runner: Runner, today: Scenario, goal: Scenario) -> dict[str, Step]:
    """What the best staging, the best loading and each of the goal's set points save in turn."""
    if not goal.model.condenser_loop and today.model == goal.model:
        return {}
    steps = [switch("staging", strategy=Optimum(is_proportional=True)), switch("loading", strategy=Optimum())]
    found = compare(runner, today, [*steps, *levers_to(goal.model, today.model)])
    return {step.name: step for step in found.measures}


def built_in(runner: Runner, today: Scenario, charted: Scenario, levers: dict[str, Step]) -> Proposal:
    """The rule for each set point that makes a difference, and then the chart that runs under them."""
    programme = runner.programme_of(charted) if levers else None
    rules = levers_to(programme.model, today.model, programme.reset is not None) if programme else []
    noticed = [name for name, step in levers.items() if abs(step.saving.percent) > 1e-4]
    measures = [each._replace(name=TITLES[each.name]) for each in rules if each.name in noticed]
    return compare(runner, today, [*measures, Measure("Program the staging chart", lambda _: charted)])


def add_evidence(study: Study, runner: Runner) -> None:
    """The curves against the meters, and what a new lead order would do by itself."""
    today, total, logs = study.today, study.proposal.total, logs_of(study.loads)
    study.calibration = check_meters(today.scenario.model, logs)
    running = float(study.loads.hours[study.optimum.power > 0].sum())
    study.guideline_14 = savings_uncertainty(
        today.scenario.model, study.calibration, logs, running, total.saving.kwh, today.usage.kwh
    )
    if total.after.chart:
        rule = staging_of(study.settings, today.name if today.name in RULES else USUAL_RULE)
        study.advice = tuple(lead_order_notes(runner, rule, today, total.after))


@contextlib.contextmanager
def noting_failure(lead: str, notes: list[str]) -> Generator[None]:
    """A plan that cannot be made leaves the rest of the study standing."""
    try:
        yield
    except ValueError as error:
        notes.append(f"{lead} {error}")
