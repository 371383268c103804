"""`study`: the hourly optimum, and plans that a plant can follow, against how it is run today."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cnojax.billing.account import money_notes, with_tariff
from cnojax.billing.tariff import Tariff
from cnojax.diagnostics.cautions import input_notes, run_cautions
from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import PlantModel, chillers_of, nameplate
from cnojax.equipment.set_points import Reset
from cnojax.equipment.storage import Storage
from cnojax.fitting.curves import BARELY_LOGGED_HOURS
from cnojax.operation.comparison import Comparison
from cnojax.operation.refits import Refits
from cnojax.operation.rules import USUAL_RULE, Staging, threshold_note
from cnojax.operation.totals import Totals, add_up
from cnojax.scheduling.timed import Timing
from cnojax.series.loads import Loads
from cnojax.solution import Solution
from cnojax.staging.chart import ChartSettings
from cnojax.staging.replay import StagingChart, start_warnings
from cnojax.studies.baselines import CHART, Baselines, baseline_names
from cnojax.studies.ladder import STAGING_CHART, Ladder
from cnojax.studies.meters import check_meters, meter_warnings
from cnojax.studies.optima import Optima
from cnojax.studies.results import Study
from cnojax.studies.set_points import Measures, measure, run_today
from cnojax.studies.tank import study_tank, tank_notes

LEANS = 0.01  # the share of the cooling from which a saving leans on a chiller
MONTH_NOTE = "With no timestamps, a month is 730 hours."
OPTIMUM_NOTE = "The optimum sets each chiller's load freely in every row, and pays nothing for a start."
EQUAL_TERMS_NOTE = (
    "Both sides deliver the same cooling, and no chiller is loaded past its curves' limits. A row that no "
    "dispatch can meet exactly counts the same on both."
)


def study(
    model: PlantModel,
    loads: Loads,
    *,
    baselines: Sequence[str] | None = None,
    order: Sequence[str] = (),
    threshold: float | None = None,
    price: float | None = None,
    demand_charge: float | None = None,
    co2: float | None = None,
    max_on: int | None = None,
    min_on: int = 0,
    plans: bool = True,
    stages: int | None = None,
    dead_band: float | None = None,
    add_only: bool = False,
    max_load: float | None = None,
    min_up: float = 2,
    min_down: float = 1,
    start_cost: float = 0,
    baseline_condenser: float | str | Reset | None = None,
    chart: StagingChart | None = None,
    tariff: Tariff | None = None,
    demand_window: float | None = None,
    storage: Storage | None = None,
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
        price, co2: Money and kg for a kWh, in place of any column of the loads.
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
        on_progress: Called with a task's name and the rows that it has done.
    """
    loads = with_rates(loads, price=price, co2=co2, demand_charge=demand_charge)
    loads = with_tariff(loads, tariff, demand_window, price, demand_charge)
    if not isinstance(storage, Storage | None):
        raise TypeError(f"storage must be a cnojax.Storage, not {storage!r:.60}.")
    names = baseline_names(model, loads, [baselines] if isinstance(baselines, str) else baselines, chart)
    staging = Staging(USUAL_RULE, order, threshold, max_on, min_on)
    settings = ChartSettings(
        stages, dead_band, None, max_on, min_on, add_only, max_load, start_cost or None, order
    )
    timing, today = Timing(min_up, min_down, start_cost), run_today(model, loads, baseline_condenser)
    rule_notes = list(describe_rules(model, staging, names))

    optima, refits = Optima(loads, {"max_on": max_on, "min_on": min_on}, on_progress), Refits(model, loads)
    best = optima.solution("Optimum", model)
    comparison, totals = Comparison(model, loads, best, demand_charge, refits), add_up(best, loads.hours)
    warnings = [*plant_warnings(model, loads, best, totals), *run_cautions(model, loads, comparison.best)]
    del best  # on a long series, most of the memory

    as_today = comparison if today is model else comparison.under(today, optima.run("Loading", today))
    found = Baselines(as_today, optima, staging, chart)
    found.add_all(names)
    first = found.usages[names[0]]
    measures = measure(comparison, as_today, optima, first) if model.condenser_loop else None

    ladder = Ladder(comparison, optima, measures.reset if measures else None)
    proposed = None if names[0] == CHART else chart
    if plans or proposed:
        ladder.add_chart(proposed, settings)
    if plans:
        ladder.add_best_sets()
        ladder.add_schedule(timing)

    tank = None if storage is None else study_tank(comparison, storage, timing, demand_charge, optima.counts)

    meters, planned = check_meters(today, loads), ladder.plans.get(STAGING_CHART)
    usual = found.usages.get(USUAL_RULE)
    if planned and usual and not proposed and settings.is_recommended and not start_cost:
        warnings += start_warnings(planned, usual)
    bars = {name: refits.error_bar(usage, comparison.optimum) for name, usage in found.usages.items()}
    note_groups = {
        "The plant and the loads": input_notes(model, loads) + [MONTH_NOTE] * (loads.clock is None),
        "Money": money_notes(loads, demand_charge),
        "The baselines": [*set_point_notes(measures), *found.notes, *rule_notes],
        "The plans": [*ladder.notes, *reset_notes(measures), OPTIMUM_NOTE],
        "The tank": list(tank_notes(tank, model.unit)),
        "Equal terms": [*comparison.notes, EQUAL_TERMS_NOTE],
    }
    return Study(
        model=model,
        loads=loads,
        months=comparison.meter.months,
        optimum=comparison.optimum,
        baselines=found.usages,
        plans=ladder.plans,
        totals=totals,
        error_bars={name: bar for name, bar in bars.items() if bar},
        notes=[note for group in note_groups.values() for note in group],
        warnings=[*meter_warnings(meters), *(chart.warnings if chart else ()), *warnings],
        load=comparison.best.load,
        measures=measures,
        chart=ladder.chart,
        calibration=meters,
        never_stop=tuple(found.never_stop),
        note_groups=note_groups,
        staging=staging,
        demand_charge=demand_charge,
        tank=tank,
        _chart_error_bar=refits.error_bar(first, planned) if planned else None,
    )


def with_rates(loads: Loads, **rates: float | None) -> Loads:
    for name, rate in rates.items():
        if rate is not None and not 0 <= rate < np.inf:
            raise ValueError(f"The {name.replace('_', ' ')} is {rate:g}, but must be a number, not negative.")
        if rate is not None and hasattr(loads, name):
            loads = dataclasses.replace(loads, **{name: np.full(len(loads.demand), float(rate))})
    return loads


def describe_rules(model: PlantModel, staging: Staging, names: Sequence[str]) -> Iterator[str]:
    lead = ", ".join(model.names[i] for i in staging.turns(model.names))
    yield f"The rules start chillers in the order {lead}, by their nameplates."
    if "threshold" in names:
        yield threshold_note(model, staging)


def set_point_notes(measures: Measures | None) -> Iterator[str]:
    if measures and "set-point" in measures.steps:
        yield f"The baselines' set point is {measures.today}. --baseline-condenser gives another."


def reset_notes(measures: Measures | None) -> Iterator[str]:
    if measures and measures.reset:
        yield "The reset was fitted to these same loads. A staging chart is replayed under it."


def plant_warnings(model: PlantModel, loads: Loads, best: Solution, totals: Totals) -> Iterator[str]:
    if not nameplate(model, "auxiliary").any():
        yield (
            "Pump power is zero, so running one more chiller costs nothing extra, and the saving may be far "
            "off. Give --auxiliary, or a column auxiliary_kw."
        )
    for status, meaning in {
        "UNMET": "ask for more than the plant can deliver",
        "INVALID": "cannot be used, and are left out",
        "INFEASIBLE": "have limits that contradict each other, and are left out",
        "NOT_FOUND": "have no dispatch within the solver's budget, and are left out",
        "FEASIBLE": "have a dispatch that is not proven best",
    }.items():
        if (count := totals.statuses.get(status)) and not (status == "FEASIBLE" and model.condenser_loop):
            yield f"{status}: {count:,} of {totals.rows:,} rows {meaning}."
    cooling = np.where(best.ok, loads.hours, 0) @ best.load
    for chiller, share in zip(chillers_of(model), cooling / max(cooling.sum(), 1e-300), strict=True):
        logged = chiller.logged_hours if isinstance(chiller, CubicChiller) else None
        if logged is not None and logged < BARELY_LOGGED_HOURS and share > LEANS:
            yield (
                f"The saving leans on {chiller.name}: the optimum gives it {100 * share:.0f} % of the "
                f"cooling, but its curve comes from only {logged:,.0f} logged hours."
            )
