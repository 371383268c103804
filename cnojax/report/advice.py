"""What to do, and what it saves: the opening of a report."""

from collections.abc import Iterator

from cnojax.notes import Note
from cnojax.operation.rules import USUAL_RULE
from cnojax.report.view import MEANINGS, View, percent, starts_of, whole
from cnojax.staging.sequence import lead_lag_order
from cnojax.studies.proposal import Saving, Step, saving_of, years_in
from cnojax.studies.savings import TITLES
from cnojax.text import counted, hours_text

LITTLE = 0.002  # of the cooling, which a choice may leave unmet beyond today's
WORTH_DOING = 0.05  # per cent of the energy; less would be shown as 0.0


def actions(view: View) -> Iterator[str]:
    """The best choice by its present value or, without one, by its energy. Cooling less is no way to save."""
    proposal, total = view.proposal, view.proposal.total
    choices = [*([total] if proposal.measures else []), *proposal.alternatives]
    allowed = proposal.today.unmet_cooling + LITTLE * view.totals["cooling"]
    if short := [step.name for step in choices if step.after.unmet_cooling > allowed]:
        yield f"Not recommended, since cooling goes unmet: {'; '.join(short)}."
    if not (choices := [step for step in choices if step.name not in short]):
        return
    best = max(choices, key=worth)
    if not view.is_project and total.after.chart is None:
        yield "This study has no staging chart to program, so its saving is the most that one could give."
    elif worth(best) <= 0:
        cause = "saves energy" if best.npv is None else "pays for itself as a whole"
        yield f"Keep today's operation: nothing here {cause}."
    elif best is not total:
        yield f"The best choice is the alternative: {best.name}."
    elif view.is_project or not (chart := total.after.chart):
        yield f"Carry out {'the measure' if len(proposal.measures) == 1 else 'the measures'} below."
    else:
        stages, (lead, *_) = max(len(table.stages) for table in chart.tables), lead_lag_order(chart)
        bands = f" in each of {len(chart.tables)} condenser bands" if len(chart.tables) > 1 else ""
        yield f"Program the staging chart: {counted(stages, 'stage')}{bands}, with {lead} in the lead."
        if chart.reset:
            yield "Reset the condenser water's set point by the wet bulb and the load."
        elif (loop := view.study.model.condenser_loop) and TITLES["set-point"] in (
            s.name for s in proposal.measures
        ):
            yield view.units.restate(Note("Change the condenser water's set point to {}.", loop.describe()))
        yield from (view.units.restate(rule.text) for rule in chart.rules)
    if total.terms and (losing := [step.name for step in proposal.measures if (step.npv or 0) < 0]):
        yield f"Not paid back in {counted(total.terms.years, 'year')}, once discounted: {'; '.join(losing)}."


def worth(step: Step) -> float:
    return step.saving.percent - WORTH_DOING if step.npv is None else step.npv


def outcome(view: View, saving: Saving, error_bar: tuple[float, float] | None = None) -> str:
    """Such as "saves 1,200 kWh, or 3.0 %, and $144"."""
    sign = -1 if round(saving.kwh) < 0 else 1
    text = f"{'saves' if sign > 0 else 'uses a further'} {whole(sign * saving.kwh)} kWh"
    if error_bar:
        low, high = sorted(sign * end for end in error_bar)
        text += f" ({whole(low)} to {whole(high)} with 90 % confidence)"
    text += f", or {percent(sign * saving.percent, 100)}"
    if saving.cost is None:
        return text
    verb = "" if saving.cost * sign >= 0 else "saves " if saving.cost > 0 else "costs a further "
    return f"{text}, and {verb}{view.money(abs(saving.cost))}"


def change(before: str, after: str, goes: str, stays: str) -> str:
    return f"{stays} at {after}" if before == after else f"{goes} from {before} to {after}"


def headline(view: View) -> Iterator[str]:
    study, total, today = view.study, view.proposal.total, view.proposal.today.usage
    if not view.proposal.measures:
        return
    plan = "the plant with all measures"
    if not view.is_project and not view.proposal.measures[1:]:
        plan = "the staging chart" if total.after.chart else "the hourly optimum"
    span = "a year" if years_in(total.before) == 1 else hours_text(view.totals["dispatched_hours"])
    peak = change(whole(today.peak_kw), whole(total.usage.peak_kw), "goes", "stays")
    starts = change(starts_of(today), starts_of(total.usage), "go", "stay")
    yield (
        f"In {span}, {plan} {outcome(view, total.saving, total.range_kwh)}, against {view.baseline} "
        f"({MEANINGS[view.baseline]}). The peak {peak} kW, and the starts {starts}."
    )
    if total.range_cost:
        yield "With 90 % confidence, the money saved is from {} to {}.".format(
            *map(view.money, total.range_cost)
        )
    if view.is_project or total.after.chart:
        ceiling = outcome(view, view.proposal.ceiling.saving)
        yield f"The ceiling is that plant run with perfect knowledge, which {ceiling}."
    if view.is_project:
        return
    yield from study.advice
    if tank := study.tank:
        ruled, planned = (outcome(view, step.saving) for step in tank)
        yield f"Beside the optimum, the tank {ruled} under a plain rule. With perfect foresight it {planned}."
    if ordinary := ordinary_staging(view):
        saving = saving_of(study.baselines[ordinary], total.usage)
        yield (
            f"{view.baseline} never stops a chiller. Against ordinary staging ({ordinary}), "
            f"{plan} {outcome(view, saving)}."
        )
    if metered := study.baselines.get("logged"):
        yield (
            f"Both sides are priced by the same curves. The meters read {whole(metered.kwh)} kWh, where the "
            f"curves give {whole(today.kwh)} for {view.baseline}; that difference is no saving."
        )


def ordinary_staging(view: View) -> str | None:
    """The rule to show beside a baseline that never stops a chiller."""
    never_stop = view.study.never_stop
    return USUAL_RULE if view.baseline in never_stop and USUAL_RULE not in never_stop else None


def tiles(view: View) -> dict[str, str]:
    if not view.proposal.measures:
        return {}
    total, figures = view.proposal.total, {}
    saving = total.saving
    if saving.cost is not None:
        figures["saved a year" if years_in(total.before) == 1 else "saved"] = view.money(saving.cost)
    figures[f"kWh saved, or {percent(saving.percent, 100)}"] = whole(saving.kwh)
    if total.npv is not None:
        return figures | {
            f"years to pay back {view.money(total.capital)}": payback(total),
            "net present value": view.money(total.npv),
        }
    figures[f"kW {'off' if round(saving.peak_kw) >= 0 else 'more at'} the peak"] = whole(abs(saving.peak_kw))
    if saving.co2_kg is not None:
        figures["kg of CO₂ saved"] = whole(saving.co2_kg)
    return figures | {f"starts, against {starts_of(total.before.usage)} today": starts_of(total.usage)}


def payback(step: Step) -> str:
    if step.npv is None:
        return "-"
    return "never" if step.payback_years is None else f"{step.payback_years:.1f}"
