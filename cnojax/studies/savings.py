"""`study`: the hourly optimum, and plans that a plant can follow, against how it is run today."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from cnojax.billing.account import money_notes, with_rates
from cnojax.billing.tariff import Tariff
from cnojax.diagnostics.cautions import input_notes, run_cautions
from cnojax.equipment.chiller import Chiller
from cnojax.equipment.doubt import is_in_doubt
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, tons_per_unit
from cnojax.equipment.physics import is_coupled, moves_load, nameplate
from cnojax.equipment.pumps import LoopPumps
from cnojax.equipment.set_points import SetPoint
from cnojax.equipment.storage import Storage, check_plannable, describe
from cnojax.fitting.curves import BARELY_LOGGED_HOURS
from cnojax.notes import Note, Severity, idle_flags, routine
from cnojax.operation.batches import suited_to
from cnojax.operation.comparison import DIFFERS, Comparison, Optimum, Result, adjustment_notes
from cnojax.operation.optimum import served
from cnojax.operation.programming import programme_for
from cnojax.operation.remarks import component_cautions
from cnojax.operation.rules import RULES, USUAL_RULE, Staging, threshold_note
from cnojax.operation.totals import Totals, add_up
from cnojax.scheduling.timed import Timing
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, logs_of, without_log
from cnojax.solution import Solution
from cnojax.staging.chart import ChartSettings
from cnojax.staging.lead_order import lead_order_notes
from cnojax.staging.replay import StagingChart, log_start_warnings, logged_starts, start_warnings
from cnojax.studies.baselines import CHART, baseline_names, run_baselines
from cnojax.studies.guideline import SavingsUncertainty, describe_uncertainty, savings_uncertainty
from cnojax.studies.ladder import STAGING_CHART, Planned, chart_to_program
from cnojax.studies.meters import check_meters, meter_warnings
from cnojax.studies.results import Study
from cnojax.studies.set_points import clamping, run_today, set_point_notes, study_set_point
from cnojax.studies.tank import PlainRule, TankStudy, check_tank_rows, served_notes
from cnojax.text import hours_text

MIN_UP, MIN_DOWN = 2, 1  # hours
LEANS = 0.01  # the share of the cooling from which a saving leans on a chiller
MONTH_NOTE = "With no dates, a month is 730 hours."
OPTIMUM_NOTE = "The optimum sets each chiller's load freely in every row, and pays nothing for a start."
EQUAL_TERMS_NOTE = (
    "Both sides {}, and no chiller is loaded past its curves' limits. A row that no "
    "dispatch can meet exactly counts the same on both."
)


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
    min_up: float = MIN_UP,
    min_down: float = MIN_DOWN,
    start_cost: float = 0,
    baseline_condenser: float | str | SetPoint | None = None,
    chart: StagingChart | None = None,
    tariff: Tariff | None = None,
    demand_window: float | None = None,
    storage: Storage | None = None,
    baseline_chilled_water: float | str | None = None,
    on_progress: Callable[[str, int], None] = lambda task, rows: None,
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
        min_up, min_down, start_cost: For the schedule, in hours and kWh. A start cost above 0 is the
            chart's too.
        baseline_condenser: With a tower, the set point today. By default the loads' condenser temperatures,
            else the model's own set point or, if that is "optimal", the chillers' rating.
        chart: From `stage` or `read_chart`, or a chart file. It is replayed in place of the recommended
            one, unless the first baseline is "chart".
        tariff: From `read_tariff`, or its file. It takes the place of prices and `demand_charge`.
        demand_window: The hours over which `demand_charge` averages the power.
        storage: A tank, whose steps are hours.
        baseline_chilled_water: Today's, where the model has a new one. By default the loads' own.
        on_progress: Called with a task's name and the rows that it has done.
    """
    loads = with_rates(loads, tariff, demand_window, price, demand_charge, co2)
    check_plannable(storage)
    if storage is not None:
        check_tank_rows(storage, loads)
    names = baseline_names(model, loads, [baselines] if isinstance(baselines, str) else baselines, chart)
    staging = Staging(USUAL_RULE, order, threshold, max_on, min_on)
    settings = ChartSettings(
        stages, dead_band, None, max_on, min_on, add_only, max_load, start_cost or None, order
    )
    timing, today = (
        Timing(min_up, min_down, start_cost),
        run_today(model, loads, baseline_condenser, baseline_chilled_water),
    )
    rule_notes = list(describe_rules(model, staging, names))
    designing = {"stages": stages, "dead_band": dead_band, "add_only": add_only or None, "max_load": max_load}
    timed = {"min_up": min_up != MIN_UP, "min_down": min_down != MIN_DOWN, "start_cost": start_cost}
    idle = []
    if not plans or (chart and names[0] != CHART):
        given = [name for name, value in designing.items() if value is not None]
        idle += idle_flags(given, "--chart gives the chart" if plans else "--hourly-only makes no chart")
    if not plans and storage is None:
        idle += idle_flags(filter(timed.get, timed), "--hourly-only makes no schedule")

    limits, seen = Limits(max_on, min_on), suited_to(model, loads)
    best = served(model, seen, limits, functools.partial(on_progress, "Optimum"))
    comparison, totals = (
        Comparison(model, seen, limits, best, demand_charge, on_progress),
        add_up(best, loads.hours),
    )
    warnings = [*plant_warnings(model, loads, best, totals), *run_cautions(model, seen, comparison.best)]
    del best  # on a long series, most of the memory

    todays = run_baselines(comparison, today, names, staging, chart)
    first = todays[names[0]]
    programme, measures, steps = programme_for(model, seen, limits, comparison.best), None, []
    if model.condenser_loop or today is not model:
        measures, steps = study_set_point(comparison, today, first.usage, programme)
        warnings += clamping(measures, leaning=True)
    if moves_load(today) and today is not model:
        todays_cautions = component_cautions(today, seen, comparison.optimum_of(today, "free"))
        warnings += [Note("As it is run today: {}", text) for text in todays_cautions if text not in warnings]

    ladder, lacking, programmed, proposed = {}, [], None, None if names[0] == CHART else chart
    if plans or proposed:
        with noting_failure("There is no staging chart.", lacking):
            programmed, ladder[STAGING_CHART] = chart_to_program(comparison, proposed, settings, programme)
    if plans:
        ladder["proportional"] = comparison.run(model, Optimum("the best proportional set", "proportional"))
        with noting_failure("There is no schedule.", lacking):
            ladder["schedule"] = comparison.run(model, Planned(timing))

    tank, tank_notes, unequal = None, [], []
    if storage is not None:
        rule, plan = (comparison.run(model, strategy, storage) for strategy in (PlainRule(), Planned(timing)))
        tank, tank_notes = (
            TankStudy(storage, rule, plan, plan.gap),
            [describe(storage, model.unit), *plan.notes, *rule.notes],
        )
        unequal = list(served_notes(tank, totals.unmet_cooling, model.unit))

    meters, charted, usual = (
        check_meters(today, logs := logs_of(loads)),
        ladder.get(STAGING_CHART),
        todays.get(USUAL_RULE),
    )
    if charted and usual and not proposed and settings.is_recommended and not start_cost:
        warnings += start_warnings(charted.usage, usual.usage)
    warnings += (
        log_start_warnings(charted.usage, logged_starts(model, loads)) if charted and logs is loads else []
    )
    advice = []
    if charted and programmed:
        rule = dataclasses.replace(staging, rule=names[0] if names[0] in RULES else USUAL_RULE)
        advice += lead_order_notes(comparison, today, rule, programmed.tables, first.usage, charted.usage)
    running = float(seen.hours[comparison.best.power > 0].sum())
    saving = first.usage.kwh - (charted or comparison.optimum).usage.kwh
    uncertainty = savings_uncertainty(today, meters, logs, running, saving, first.usage.kwh)
    warnings = [*year_warnings(loads), *unpriced_warnings(comparison, first), *warnings]
    note_groups = {
        "The plant and the loads": input_notes(model, loads)
        + ([] if loads.timeline.is_dated else [MONTH_NOTE]),
        "Money": list(money_notes(loads, demand_charge)),
        "The baselines": [*routine(notes_of(todays)), *rule_notes],
        "The set point": list(set_point_notes(measures, today, loads)),
        "The plans": [*idle, *lacking, *routine([*notes_of(ladder), OPTIMUM_NOTE])],
        "The tank": tank_notes,
        "The range": routine(range_notes(model, loads, uncertainty)),
        "Equal terms": routine(
            [
                *adjustment_notes([*todays.values(), *steps, *ladder.values()]),
                EQUAL_TERMS_NOTE.format(
                    "meet the same demand, without the tank" if unequal else "deliver the same cooling"
                ),
            ]
        ),
    }
    return Study(
        model=model,
        loads=loads,
        months=comparison.ledger.months,
        optimum=comparison.optimum.usage,
        baselines={name: result.usage for name, result in todays.items()},
        plans={name: result.usage for name, result in ladder.items()},
        totals=totals,
        error_bars={
            name: bar
            for name, result in todays.items()
            if (bar := comparison.error_bar(result, comparison.optimum))
        },
        notes=[note for group in note_groups.values() for note in group],
        warnings=[*meter_warnings(meters), *(chart.warnings if chart else ()), *warnings, *unequal],
        load=comparison.best.load,
        measures=measures,
        chart=programmed,
        calibration=meters,
        never_stop=tuple(name for name, result in todays.items() if result.never_stops),
        note_groups=note_groups,
        staging=staging,
        demand_charge=demand_charge,
        tank=tank,
        guideline_14=uncertainty,
        advice=tuple(advice),
        _delivered=comparison.best.delivered,
        _chart_error_bar=comparison.error_bar(first, charted) if charted else None,
    )


@contextlib.contextmanager
def noting_failure(lead: str, notes: list[str]) -> Generator[None]:
    """A plan that cannot be made leaves the rest of the study standing."""
    try:
        yield
    except ValueError as error:
        notes.append(f"{lead} {error}")


def notes_of(results: dict[str, Result]) -> list[str]:
    return [note for result in results.values() for note in result.notes]


def loads_for(loads: Loads, model: PlantModel, other: PlantModel) -> Loads:
    """Loads that were read for `model`, for another plant. Chillers of the same name keep their columns."""

    def by_name(flags: np.ndarray | None, default: bool) -> np.ndarray | None:
        if flags is None:
            return None
        columns = dict(zip(model.names, flags.T, strict=True))
        return np.stack([columns.get(name, np.full(len(flags), default)) for name in other.names], axis=1)

    demand = loads.demand * tons_per_unit(model) / tons_per_unit(other)
    available, must_run = by_name(loads.available, True), by_name(loads.must_run, False)
    return dataclasses.replace(
        without_log(loads), demand=demand, unit=other.unit, available=available, must_run=must_run
    )


def describe_rules(model: PlantModel, staging: Staging, names: Sequence[str]) -> Iterator[str]:
    lead = ", ".join(model.names[i] for i in staging.turns(model.names))
    yield Note(
        "The rules start chillers in the order {}, by their nameplates.", lead, severity=Severity.ROUTINE
    )
    if "threshold" in names:
        yield from routine([threshold_note(model, staging)])
    elif staging.threshold is not None:
        yield from idle_flags(["threshold"], "no baseline is that rule")


def year_warnings(loads: Loads) -> Iterator[str]:
    if (year := loads._year) is not None:
        yield (
            f"The year is made from short logs, and {100 * year.outside_hours:.0f} % of its hours lie "
            f"outside their weather. Its cooling may be {100 * (1 - year.low):.0f} % less or "
            f"{100 * (year.high - 1):.0f} % more."
        )


def unpriced_warnings(comparison: Comparison, today: Result) -> Iterator[str]:
    hours = comparison.loads.hours[comparison.ledger.valid & ~comparison.exact].sum() + today.adjusted.get(
        DIFFERS, 0
    )
    if hours > LEANS * comparison.loads.hours.sum():
        ranged = " The range allows for them." if today.refit_kwh is not None else ""
        yield (
            f"For {hours_text(hours)} the curves cannot price both sides, since the load is outside their "
            f"range or today's operation does not meet it. Those hours count as no saving.{ranged}"
        )


def range_notes(model: PlantModel, loads: Loads, uncertainty: SavingsUncertainty | None) -> Iterator[str]:
    causes = ["the curves, and their use beyond their data"] if any(map(is_in_doubt, model.chillers)) else []
    if causes := causes + (["the typical year"] if loads._year else []):
        yield f"The saving's range is for 90 % confidence, and covers {', and '.join(causes)}."
    yield from describe_uncertainty(uncertainty)


def plant_warnings(model: PlantModel, loads: Loads, best: Solution, totals: Totals) -> Iterator[str]:
    if not nameplate(model, "auxiliary").any() and component_of(model, LoopPumps) is None:
        yield (
            "Pump power is zero, so running one more chiller costs nothing extra, and the saving may be far "
            "off. Give --auxiliary, a column auxiliary_kw, or --pumps."
        )
    for status, meaning in {
        "UNMET": "ask for more than the plant can deliver",
        "INVALID": "cannot be used, and are left out",
        "INFEASIBLE": "have limits that contradict each other, and are left out",
        "NOT_FOUND": "have no dispatch within the solver's budget, and are left out",
        "FEASIBLE": "have a dispatch that is not proven best",
    }.items():
        if (count := totals.statuses.get(status)) and not (status == "FEASIBLE" and is_coupled(model)):
            yield f"{status}: {count:,} of {totals.rows:,} rows {meaning}."
    cooling = np.where(best.ok, loads.hours, 0) @ best.load
    for chiller, share in zip(model.chillers, cooling / max(cooling.sum(), 1e-300), strict=True):
        logged = chiller.origin.logged_hours if isinstance(chiller, Chiller) else None
        if logged is not None and logged < BARELY_LOGGED_HOURS and share > LEANS:
            yield (
                f"The saving leans on {chiller.name}: the optimum gives it {100 * share:.0f} % of the "
                f"cooling, but its curve comes from only {logged:,.0f} logged hours."
            )
