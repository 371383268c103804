"""What to do, and what it saves: the opening of a report."""

from collections.abc import Iterator

from cnojax.notes import Note
from cnojax.operation.rules import USUAL_RULE
from cnojax.report.estimates import Estimate, rounded
from cnojax.report.view import MEANINGS, View, starts_of, whole
from cnojax.staging.sequence import lead_lag_order
from cnojax.studies.proposal import Step, saving_of, years_in
from cnojax.studies.savings import TITLES
from cnojax.text import counted, hours_text


def merit(step: Step) -> str:
    """What `Step.worth` asks of it."""
    if step.npv is not None:
        return "pays for itself"
    return "saves energy" if step.saving.cost is None else "saves money"


def actions(view: View) -> Iterator[str]:
    proposal, choice = view.proposal, view.choice
    if not view.is_project and proposal.total.after.chart is None:
        yield "This study has no staging chart to program, so its saving is the most that one could give."
    elif choice is None:
        steps = (*proposal.measures, *proposal.alternatives)
        is_short = not all(step.cools_as_well_as(proposal.today) for step in steps)
        condition = " without leaving cooling unmet" if is_short else ""
        yield f"Keep today's operation: nothing here {merit(proposal.total)}{condition}."
    elif not view.is_project:
        yield from built_in_actions(view)
    elif choice in proposal.alternatives:
        yield f"The best choice is an alternative: {choice.name}."
    else:
        count, every = len(choice.parts), len(proposal.measures)
        all_of_them = {1: "the measure", 2: "both measures"}.get(every, f"all {every} measures")
        which = f"{count} of the {every} measures" if count < every else all_of_them
        yield f"Carry out {which}: {'; '.join(part.name for part in choice.parts)}."


def built_in_actions(view: View) -> Iterator[str]:
    chart = view.proposal.total.after.chart
    assert chart is not None
    stages = counted(max(len(table.stages) for table in chart.tables), "stage")
    bands = f" in each of {len(chart.tables)} condenser bands" if len(chart.tables) > 1 else ""
    yield f"Program the staging chart: {stages}{bands}, with {lead_lag_order(chart)[0]} in the lead."
    loop = view.study.model.condenser_loop
    if chart.reset:
        yield "Reset the condenser water's set point by the wet bulb and the load."
    elif loop and any(step.name == TITLES["set-point"] for step in view.proposal.measures):
        yield view.units.restate(Note("Change the condenser water's set point to {}.", loop.describe()))
    yield from (view.units.restate(rule.text) for rule in chart.rules)


def change(before: str, after: str, goes: str, stays: str) -> str:
    return f"{stays} at {after}" if before == after else f"{goes} from {before} to {after}"


def span_of(view: View) -> str:
    return "a year" if years_in(view.proposal.today) == 1 else hours_text(view.totals["dispatched_hours"])


def subject_of(view: View, step: Step) -> str:
    if step in view.proposal.alternatives:
        return "this alternative"
    if view.is_project or step.parts[1:]:
        return "this package" if step.parts[1:] else "this measure"
    return "the staging chart" if step.after.chart else "the hourly optimum"


def headline(view: View) -> Iterator[str]:
    today, step = view.proposal.today.usage, view.subject
    if step is None:
        bill = "" if today.cost is None else f", for {view.money(rounded(today.cost))}"
        yield f"In {span_of(view)}, today's plant uses {whole(rounded(today.kwh))} kWh{bill}."
        return
    shown = Estimate(view, step)
    yield (
        f"In {span_of(view)}, {subject_of(view, step)} {shown.outcome(step.saving)}, against today's "
        f"operation ({MEANINGS[view.baseline]})."
    )
    if step.range_kwh:
        ranges = "{} to {} kWh".format(*map(shown.kwh, step.range_kwh))
        ranges += ", and {} to {}".format(*map(shown.money, step.range_cost)) if step.range_cost else ""
        yield f"With 90 % confidence, the saving is {ranges}."
    peak = change(*(whole(rounded(usage.peak_kw)) for usage in (today, step.usage)), "goes", "stays")
    starts = change(starts_of(today), starts_of(step.usage), "go", "stay")
    yield f"The peak {peak} kW, and the chillers' starts {starts}."
    if not view.is_project:
        yield from other_comparisons(shown)
    elif step.npv is None:
        yield "No payback could be worked out, so the choice takes no account of what the work costs."
    elif step in view.proposal.alternatives and (package := view.proposal.recommended).parts:
        yield (
            f"The best package of measures ({'; '.join(part.name for part in package.parts)}) has a lower "
            f"present value, of {Estimate(view, package).money(package.npv)}."
        )


def other_comparisons(shown: Estimate) -> Iterator[str]:
    view, step, study = shown.view, shown.step, shown.view.study
    if step.after.chart:
        yield f"The ceiling, with every hour run at its best, {shown.outcome(view.proposal.ceiling.saving)}."
    yield from study.advice
    if tank := study.tank:
        ruled, planned = (Estimate(view, way).outcome(way.saving) for way in tank)
        yield f"Beside the optimum, the tank {ruled} under a plain rule. With perfect foresight it {planned}."
    if ordinary := ordinary_staging(view):
        saving = saving_of(study.baselines[ordinary], step.usage)
        yield (
            f"Today's operation never stops a chiller. Against ordinary staging ({MEANINGS[ordinary]}), "
            f"{subject_of(view, step)} {shown.outcome(saving)}."
        )
    if metered := study.baselines.get("logged"):
        yield (
            f"Both sides are priced by the same curves. The meters read {whole(rounded(metered.kwh))} kWh, "
            f"where the curves give {whole(rounded(view.today.kwh))} for today; any difference is no saving."
        )


def ordinary_staging(view: View) -> str | None:
    """The rule to show beside a baseline that never stops a chiller."""
    never_stop = view.study.never_stop
    return USUAL_RULE if view.baseline in never_stop and USUAL_RULE not in never_stop else None


def tiles(view: View) -> dict[str, str]:
    """Each figure, by the words that follow it."""
    if (step := view.subject) is None:
        return {}
    shown, saving, figures = Estimate(view, step), step.saving, {}
    if saving.cost is not None:
        figures[f"saved in {span_of(view)}"] = shown.money(saving.cost)
    figures[f"kWh saved, or {shown.percent(saving.percent)}"] = shown.kwh(saving.kwh)
    if step.npv is not None:
        ends = f" ({shown.payback_range})" if step.payback_range_years else ""
        return figures | {
            f"years{ends} to pay back {view.money(max(step.costs.outlay, 0))}": shown.payback,
            "net present value": shown.money(step.npv),
        }
    figures[f"kW {'off' if round(saving.peak_kw) >= 0 else 'more at'} the peak"] = shown.kwh(
        abs(saving.peak_kw)
    )
    if saving.co2_kg is not None:
        figures["kg of CO₂ saved"] = shown.kwh(saving.co2_kg)
    return figures | {f"starts, against {starts_of(step.before.usage)} today": starts_of(step.usage)}
