"""What the reader of a study should know: its assumptions, and each reason for doubt."""

from collections.abc import Iterable, Iterator, Sequence

from cnojax.billing.account import money_notes
from cnojax.diagnostics.notes import input_notes, operation_warnings
from cnojax.equipment.chiller import Chiller
from cnojax.equipment.doubt import is_in_doubt
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import is_coupled, moves_load, nameplate
from cnojax.equipment.pumps import LoopPumps
from cnojax.equipment.storage import amount_of, describe
from cnojax.fitting.curves import BARELY_LOGGED_HOURS
from cnojax.notes import Note, Severity, idle_flags, routine, severity_of
from cnojax.operation.notes import component_warnings
from cnojax.operation.refits import may_have_spare
from cnojax.operation.rules import USUAL_RULE, threshold_note
from cnojax.series.loads import Loads, logs_of
from cnojax.settings import DesignSettings
from cnojax.staging.replay import log_start_warnings, logged_starts, start_warnings
from cnojax.studies.guideline import SavingsUncertainty, describe_uncertainty
from cnojax.studies.meters import meter_warnings
from cnojax.studies.proposal import Proposal, years_in
from cnojax.studies.reference import DIFFERS, Run, adjustment_notes
from cnojax.studies.results import Study
from cnojax.studies.set_points import set_point_notes
from cnojax.studies.strategies import CHART, staging_of
from cnojax.text import hours_text

LEANS = 0.01  # the share of the cooling from which a saving leans on a chiller
MONTH_NOTE = "With no dates, a month is 730 hours."
OPTIMUM_NOTE = "The optimum sets each chiller's load freely in every row, and pays nothing for a start."
EQUAL_TERMS_NOTE = (
    "Both sides {}, and no chiller is loaded past its curves' limits. A row that no "
    "dispatch can meet exactly counts as the optimum of its own plant."
)


def as_warnings(notes: Iterable[str]) -> list[str]:
    return [Note(note, severity=Severity.WARNING) for note in notes]


def note_groups(
    study: Study, baselines: Sequence[Run], plans: Sequence[Run], lacking: Sequence[str]
) -> dict[str, list[str]]:
    """`lacking` says which plans could not be made."""
    model, loads, given = study.model, study.loads, study.settings
    steps = [step.after for step in study.levers.values()]
    unequal = list(served_notes(study))
    terms = "meet the same demand, without the tank" if unequal else "deliver the same cooling"
    tank = [note for step in study.tank or () for note in step.after.notes]
    return {
        "Doubts": as_warnings([*meter_warnings(study.calibration), *study_warnings(study), *unequal]),
        "The plant and the loads": input_notes(model, loads) + [MONTH_NOTE] * (not loads.timeline.is_dated),
        "Money": list(money_notes(loads, given.demand_charge)),
        "The baselines": [*notes_of(baselines), *rule_notes(study)],
        "The set point": list(set_point_notes(study)),
        "The plans": [*idle_notes(study), *lacking, *notes_of(plans), *routine([OPTIMUM_NOTE])],
        "The tank": tank and [describe(given.storage, model.unit), *tank],
        "The range": routine(range_notes(model, loads, study.guideline_14)),
        "Equal terms": routine(
            [*adjustment_notes([*baselines, *steps, *plans]), EQUAL_TERMS_NOTE.format(terms)]
        ),
    }


def notes_of(runs: Iterable[Run]) -> list[str]:
    return routine(note for run in runs for note in run.notes)


def rule_notes(study: Study) -> Iterator[str]:
    names, staging = study.model.names, staging_of(study.settings)
    lead = ", ".join(names[i] for i in staging.turns(names))
    rotation = f" The lead passes to the next every {staging.rotation:g} h." if staging.rotation else ""
    yield from routine([f"The rules start chillers in the order {lead}, by their nameplates.{rotation}"])
    if "threshold" in study.baselines:
        yield from routine([threshold_note(study.model, staging)])
    elif staging.threshold is not None:
        yield from idle_flags(["threshold"], "no baseline is that rule")


def idle_notes(study: Study) -> Iterator[str]:
    given = study.settings
    if given.hourly_only or (given.chart and next(iter(study.baselines)) != CHART):
        cause = "`hourly_only` makes no chart" if given.hourly_only else "`chart` gives the chart"
        yield from idle_flags(given.among(DesignSettings), cause)
    if given.hourly_only and given.storage is None:
        timed = [key for key in ("min_up", "min_down", "start_cost") if key in given]
        yield from idle_flags(timed, "`hourly_only` makes no schedule")


def study_warnings(study: Study) -> Iterator[str]:
    given, loads, today, final = study.settings, study.loads, study.today, study.proposal.total.after
    yield from given.chart.warnings if given.chart else ()
    yield from year_warnings(loads)
    yield from unpriced_warnings(today)
    yield from plant_warnings(study.best)
    yield from (told := run_warnings(study.best))
    if moves_load(model := today.scenario.model) and model != study.model:
        own = component_warnings(model, loads, today.reference.best)
        yield from (Note("As it is run today: {}", text) for text in own if text not in told)
    if final.chart:
        chart = final.scenario.strategy
        if (
            USUAL_RULE in study.baselines
            and not chart.tables
            and chart.design.is_recommended
            and not given.start_cost
        ):
            yield from start_warnings(final.usage, study.baselines[USUAL_RULE])
        if logs_of(loads) is loads:
            yield from log_start_warnings(final.usage, logged_starts(study.model, loads))


def run_warnings(run: Run) -> list[str]:
    return operation_warnings(run.reference.model, run.reference.loads, run.reference.best)


def served_notes(study: Study) -> Iterator[str]:
    """A tank may serve what the chillers alone cannot, and the power for that is no loss."""
    for step in study.tank or ():
        without = step.before.unmet_cooling
        if abs(more := without - step.after.unmet_cooling) > 1e-6 * (1 + without):
            text = "With its {}, the tank serves {} {} than the chillers alone: the cooling differs."
            yield Note(
                text, step.name, amount_of(abs(more), study.model.unit), "more" if more > 0 else "less"
            )


def measure_notes(proposal: Proposal, study: Study) -> Iterator[str]:
    """What holds for a project's measures and alternatives, and is not told of today's plant already."""
    if proposal.today.usage.cost is None:
        yield from as_warnings(["There is no price or tariff, so there is no payback or present value."])
    elif years_in(proposal.today) is None:
        text = "The loads are less than a year, so there is no payback or present value."
        yield Note(text, severity=Severity.WARNING, mend="Give `annualise`.")
    told = {*study.notes, *study.warnings}
    steps = (*proposal.recommended.parts, *proposal.measures, *proposal.alternatives)
    for step in dict.fromkeys(steps):
        run, scenario = step.after, step.after.scenario
        # An optimal set point is run as a reset line, so what is said of the optimum does not hold.
        asked, as_run = (
            input_notes(model, scenario.loads) for model in (scenario.model, run.reference.model)
        )
        own = [*(note for note in asked if note in as_run), *notes_of([run])]
        if run in (proposal.recommended.after, proposal.total.after) or step in proposal.alternatives:
            own += as_warnings([*pump_warnings(scenario.model), *run_warnings(run)])
        if run.unmet_cooling > step.before.unmet_cooling * (1 + 1e-6):
            amount = amount_of(run.unmet_cooling, scenario.model.unit)._replace(spec=",.0f")
            own += as_warnings([Note("It leaves {} of cooling unmet, for which it uses no energy.", amount)])
        yield from (
            Note("{}: {}", step.name, note, severity=severity_of(note)) for note in own if note not in told
        )
        told |= set(own)


def year_warnings(loads: Loads) -> Iterator[str]:
    if (year := loads._year) is not None:
        yield (
            f"The year is made from short logs, and {100 * year.outside_hours:.0f} % of its hours lie "
            f"outside their weather. Its cooling may be {100 * (1 - year.low):.0f} % less or "
            f"{100 * (year.high - 1):.0f} % more."
        )


def unpriced_warnings(today: Run) -> Iterator[str]:
    hours = today.reference.loads.hours[
        today.reference.ledger.valid & ~today.reference.exact
    ].sum() + today.adjusted.get(DIFFERS, 0)
    if hours > LEANS * today.reference.loads.hours.sum():
        ranged = " The range allows for them." if today.refit_kwh is not None else ""
        yield (
            f"For {hours_text(hours)} the curves cannot price both sides, since the load is outside their "
            f"range or today's operation does not meet it. Those hours count as no saving.{ranged}"
        )


def range_notes(model: PlantModel, loads: Loads, uncertainty: SavingsUncertainty | None) -> Iterator[str]:
    causes = ["the curves, and their use beyond their data"] if any(map(is_in_doubt, model.chillers)) else []
    causes += ["the typical year"] * bool(loads._year)
    if causes := causes + ["other readings of how the logs run the plant"] * bool(loads._readings):
        yield f"The saving's range is for 90 % confidence, and covers {', and '.join(causes)}."
    if may_have_spare(model, loads):
        yield Note(
            "The logged chillers leave none in reserve, so the range's high end allows for a spare that "
            "never ran.",
            mend="Fit the logs with the ratings of every chiller to narrow it.",
        )
    yield from describe_uncertainty(uncertainty, loads)


def pump_warnings(model: PlantModel) -> Iterator[str]:
    if not nameplate(model, "auxiliary").any() and component_of(model, LoopPumps) is None:
        yield Note(
            "Pump power is zero, so running one more chiller costs nothing extra, and the saving may be "
            "far off.",
            mend="Give `auxiliary`, a column auxiliary_kw, or `pumps`.",
        )


def plant_warnings(best: Run) -> Iterator[str]:
    model, loads, totals = best.reference.model, best.reference.loads, best.reference.totals
    yield from pump_warnings(model)
    for status, meaning in {
        "UNMET": "ask for more than the plant can deliver",
        "INVALID": "cannot be used, and are left out",
        "INFEASIBLE": "have limits that contradict each other, and are left out",
        "NOT_FOUND": "have no dispatch within the solver's budget, and are left out",
        "FEASIBLE": "have a dispatch that is not proven best",
    }.items():
        if (count := totals["statuses"].get(status)) and not (status == "FEASIBLE" and is_coupled(model)):
            yield Note(f"{count:,} of {totals['rows']:,} rows {meaning}.", mend=f"Their status is {status}.")
    cooling = loads.hours @ best.operation.load
    for chiller, share in zip(model.chillers, cooling / max(cooling.sum(), 1e-300), strict=True):
        logged = chiller.origin.logged_hours if isinstance(chiller, Chiller) else None
        if logged is not None and logged < BARELY_LOGGED_HOURS and share > LEANS:
            yield (
                f"The saving leans on {chiller.name}: the optimum gives it {100 * share:.0f} % of the "
                f"cooling, but its curve comes from only {logged:,.0f} logged hours."
            )
