"""What to do, and what it saves: the opening of a report."""

from collections.abc import Iterator

from cnojax.notes import Note
from cnojax.operation.display import Units
from cnojax.operation.rules import USUAL_RULE
from cnojax.report.view import MEANINGS, Table, View, percent, starts_of, whole
from cnojax.staging.replay import StagingChart
from cnojax.staging.sequence import band_text, lead_lag_order, threshold_text
from cnojax.studies.results import OPTIMUM, Saving, saving_of
from cnojax.text import counted, hours_text

WORTH_DOING = 0.05  # per cent of the energy; less would be shown as 0.0


def is_worth_doing(view: View) -> bool:
    return view.study.headline.saving.percent >= WORTH_DOING


def actions(view: View) -> Iterator[str]:
    study, chart = view.study, view.study.chart
    if chart is None:
        yield "This study has no staging chart to program, so its saving is the most that one could give."
    elif not is_worth_doing(view):
        yield "Keep today's operation: the staging chart would save no energy."
    else:
        stages, (lead, *_) = max(len(table.stages) for table in chart.tables), lead_lag_order(chart)
        bands = f" in each of {len(chart.tables)} condenser bands" if len(chart.tables) > 1 else ""
        yield f"Program the staging chart: {counted(stages, 'stage')}{bands}, with {lead} in the lead."
        if chart.reset:
            yield "Reset the condenser water's set point by the wet bulb and the load."
        elif (loop := study.model.condenser_loop) and study.measures and "set-point" in study.measures.steps:
            yield view.units.restate(Note("Change the condenser water's set point to {}.", loop.describe()))
        yield from (view.units.restate(rule.text) for rule in chart.rules)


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
    study, found, today = view.study, view.study.headline, view.today
    plan = "the hourly optimum" if found.plan == OPTIMUM else "the staging chart"
    if study.chart and (study.chart.reset or study.chart.rules):
        plan += " with its rules" if study.chart.rules else " with its reset"
    peak = change(whole(today.peak_kw), whole(view.plan.peak_kw), "goes", "stays")
    starts = change(starts_of(today), starts_of(view.plan), "go", "stay")
    yield (
        f"In {hours_text(study.totals.dispatched_hours)}, {plan} "
        f"{outcome(view, found.saving, found.error_bar)}, against {found.baseline} "
        f"({MEANINGS[found.baseline]}). The peak {peak} kW, and the starts {starts}."
    )
    if found.plan != OPTIMUM:
        yield f"The ceiling is the hourly optimum, which {outcome(view, found.ceiling)}."
    yield from study.advice
    if tank := study.tank:
        ruled, planned = (
            outcome(view, saving_of(study.optimum, run.usage)) for run in (tank.rule, tank.plan)
        )
        yield f"Beside the optimum, the tank {ruled} under a plain rule. With perfect foresight it {planned}."
    if ordinary := ordinary_staging(view):
        saving = saving_of(study.baselines[ordinary], view.plan)
        yield (
            f"{found.baseline} never stops a chiller. Against ordinary staging ({ordinary}), "
            f"{plan} {outcome(view, saving)}."
        )
    if metered := study.baselines.get("logged"):
        yield (
            f"Both sides are priced by the same curves. The meters read {whole(metered.kwh)} kWh, where the "
            f"curves give {whole(today.kwh)} for {found.baseline}; that difference is no saving."
        )


def ordinary_staging(view: View) -> str | None:
    """The rule to show beside a baseline that never stops a chiller."""
    never_stop = view.study.never_stop
    return USUAL_RULE if view.baseline in never_stop and USUAL_RULE not in never_stop else None


def tiles(view: View) -> dict[str, str]:
    found = view.study.headline
    saving = found.saving
    figures = {"kWh saved": whole(saving.kwh)}
    ceiling = f"; the ceiling is {percent(found.ceiling.percent, 100)}" if found.plan != OPTIMUM else ""
    figures[f"of the energy{ceiling}"] = percent(saving.percent, 100)
    if saving.cost is not None:
        figures["saved"] = view.money(saving.cost)
    figures[f"kW {'off' if round(saving.peak_kw) >= 0 else 'more at'} the peak"] = whole(abs(saving.peak_kw))
    if saving.co2_kg is not None:
        figures["kg of CO₂ saved"] = whole(saving.co2_kg)
    return figures | {f"starts, against {starts_of(view.today)} today": starts_of(view.plan)}


def chart_tables(view: View) -> Iterator[Table]:
    return stage_tables(view.chart, view.units)


def stage_tables(chart: StagingChart | None, units: Units) -> Iterator[Table]:
    headers = ["Stage", f"Down below ({units.cooling_unit})", f"Up above ({units.cooling_unit})", "Chillers"]
    for table in chart.tables if chart else ():
        rows = [
            [
                str(number),
                threshold_text(each.down, units) if number > 1 else "",
                threshold_text(each.up, units) if number < len(table.stages) else "",
                ", ".join(each.chillers),
            ]
            for number, each in enumerate(table.stages, 1)
        ]
        band = band_text(table, units)
        title = f"Stages with the condenser {band}" if band else "Stages"
        yield Table(title, headers, rows, text_columns=(0, 3))
