"""A project's measures and alternatives, as the opening of a report."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence

from cnojax.notes import joined
from cnojax.report.advice import merit, span_of
from cnojax.report.estimates import Estimate, rounded
from cnojax.report.figures import BEST, PLAN, Figure, figure, label, numbers
from cnojax.report.tables import energy_split
from cnojax.report.view import Items, Table, View, starts_of, whole
from cnojax.studies.proposal import Step
from cnojax.text import counted

LABEL_WIDTH = 22  # letters, so that a bar keeps most of a phone's width
TOGETHER = "Together"

Columns = dict[str, Callable[[Estimate], str]]


def table_of(view: View, title: str, steps: Sequence[Step], columns: Columns, remark: str) -> Table:
    header = "Alternative" if all(step in view.proposal.alternatives for step in steps) else "Measure"
    rows = [
        [TOGETHER if step.parts else step.name, *(cell(Estimate(view, step)) for cell in columns.values())]
        for step in steps
    ]
    return Table(title, [header, *columns], rows, remark)


def rows_of(step: Step) -> list[Step]:
    """A package's measures and their sum; or an alternative."""
    return [*step.parts, step] if step.parts[1:] else list(step.parts or [step])


def saving_columns(view: View) -> Columns:
    """The money comes first, since a phone shows few columns at once."""
    proposal, today = view.proposal, view.proposal.today.usage
    columns: Columns = {}
    if today.cost is not None:
        columns["Money saved"] = lambda shown: shown.money(shown.step.saving.cost)
    if view.is_project:
        columns["Net cost"] = lambda shown: view.money(shown.step.costs.outlay)
    if proposal.total.npv is not None:
        columns["Payback (years)"] = lambda shown: shown.payback
        if any(step.range_cost for step in (*proposal.measures, *proposal.alternatives)):
            columns["Its 90 % range"] = lambda shown: shown.payback_range
        columns["Present value"] = lambda shown: shown.money(shown.step.npv)
    columns["kWh saved"] = lambda shown: shown.kwh(shown.step.saving.kwh)
    columns["Peak cut (kW)"] = lambda shown: shown.kwh(shown.step.saving.peak_kw)
    if today.co2_kg is not None:
        columns["CO₂ saved (kg)"] = lambda shown: shown.kwh(shown.step.saving.co2_kg)
    return columns


def terms_text(view: View) -> str:
    if (terms := view.proposal.total.terms) is None:
        return ""
    text = "The net cost is the capital less any rebate."
    if view.proposal.total.npv is None:
        return text
    rate = f"{100 * terms.discount_rate:g} %"
    prices = f", with prices changing by {100 * terms.escalation:+g} % a year" if terms.escalation else ""
    return f"{text} Present values are net of it and of upkeep, over each one's life, at {rate}{prices}."


def measures_table(view: View) -> Iterator[Table]:
    if (step := view.subject) is None:
        return
    steps = rows_of(step)
    stacking = "Each measure adds to those above it, and rounded figures may not sum exactly." * bool(
        steps[1:]
    )
    remark = joined([f"Savings are for {span_of(view)}.", stacking, terms_text(view)])
    table = table_of(view, "", steps, saving_columns(view), remark)
    if view.is_project or steps[1:]:
        yield table._replace(asides={each.name: each.description for each in steps})


def left_out_table(view: View) -> Iterator[Table]:
    proposal = view.proposal
    reasons = proposal.left_out
    if view.choice is not proposal.recommended:
        reasons = (
            dict.fromkeys((step.name for step in proposal.measures), "The alternative is worth more.")
            | reasons
        )
    if not view.is_project or not (steps := [step for step in proposal.measures if step.name in reasons]):
        return
    columns: Columns = {}
    if proposal.today.usage.cost is not None:
        columns["Money saved alone"] = lambda shown: shown.money(getattr(shown.step.alone, "cost", None))
    columns["kWh saved alone"] = lambda shown: shown.kwh(getattr(shown.step.alone, "kwh", None))
    columns["Net cost"] = lambda shown: view.money(shown.step.costs.outlay)
    table = table_of(view, "Measures that are not recommended", steps, columns, "")
    yield table._replace(asides={step.name: joined([step.description, reasons[step.name]]) for step in steps})


def reason_against(view: View, alternative: Step) -> str:
    if not alternative.cools_as_well_as(view.proposal.today):
        return "It leaves cooling unmet."
    if alternative.worth > 0:
        return f"It {merit(alternative)}, but is worth less than what is recommended."
    if alternative.npv is None:
        return "It saves no energy." if alternative.saving.cost is None else "It saves no money."
    life = counted(alternative.costs.life or 0, "year")
    return f"It does not pay for itself within its life of {life}, once discounted."


def alternatives_table(view: View) -> Iterator[Table]:
    if steps := [step for step in view.proposal.alternatives if step is not view.choice]:
        remark = "Each is set against today, in place of the measures."
        remark = joined([remark, "" if view.choice else terms_text(view)])
        table = table_of(view, "Alternatives that are not recommended", steps, saving_columns(view), remark)
        asides = {step.name: joined([step.description, reason_against(view, step)]) for step in steps}
        yield table._replace(asides=asides)


def end_uses_table(view: View) -> Iterator[Table]:
    if view.subject:
        yield from split_by_end_use(view, "The kWh saved, by end use", rows_of(view.subject))


def other_end_uses_table(view: View) -> Iterator[Table]:
    return split_by_end_use(view, "The kWh that the other choices save, by end use", view.other_choices)


def split_by_end_use(view: View, title: str, steps: Sequence[Step]) -> Iterator[Table]:
    def saved(step: Step) -> dict[str, float]:
        before, after = (energy_split(run.scenario.model, run.usage) for run in (step.before, step.after))
        return {use: before.get(use, 0) - after.get(use, 0) for use in before | after}

    columns: Columns = {
        use: lambda shown, use=use: shown.kwh(saved(shown.step).get(use, 0))
        for step in steps
        for use, kwh in saved(step).items()
        if round(kwh)
    }
    if len(columns) > 1:
        is_rising = any(round(kwh) < 0 for step in steps for kwh in saved(step).values())
        remark = "A negative figure is an end use that draws more than before." * is_rising
        yield table_of(view, title, steps, columns, remark)


def money_table(view: View) -> Iterator[Table]:
    if (step := view.subject) is None:
        return
    before, after, months = step.before.usage.monthly_cost, step.usage.monthly_cost, view.study.months
    if before and after and len(before) == len(after) == len(months):
        rows = [
            [month, view.money(rounded(old)), Estimate(view, step).money(old - new), share(old - new, old)]
            for month, old, new in zip(view.month_names, before, after, strict=True)
        ]
        yield Table("Money by month", ["Month", "The plant's bill today", "Saved", "Share saved"], rows)


def share(part: float, of: float) -> str:
    return f"{round(100 * part / of)} %" if of > 0 else "-"


def costs_table(view: View) -> Iterator[Table]:
    if not view.is_project:
        return
    columns: Columns = {
        "Capital": lambda shown: view.money(shown.step.capital),
        "Rebate": lambda shown: view.money(shown.step.costs.rebate),
        "Upkeep a year": lambda shown: view.money(shown.step.upkeep),
        "Life (years)": lambda shown: whole(shown.step.costs.life),
        "Starts after it": lambda shown: starts_of(shown.step.usage),
    }
    yield table_of(
        view, "Costs and starts", [*view.proposal.measures, *view.proposal.alternatives], columns, ""
    )


def stack_table(view: View) -> Iterator[Table]:
    """Only where the owner's pages do not have every measure already."""
    proposal = view.proposal
    if (
        view.is_project
        and proposal.measures
        and (proposal.left_out or view.choice is not proposal.recommended)
    ):
        title = "Every measure, in the project's order"
        remark = "Each adds to all of those above it, recommended or not."
        yield table_of(view, title, rows_of(proposal.total), saving_columns(view), remark)


def ceiling(view: View) -> Iterator[Items]:
    if view.is_project and (proposal := view.proposal).measures:
        outcome = Estimate(view, proposal.total).outcome(proposal.ceiling.saving)
        yield Items(
            "The ceiling", [f"With every measure, and run with perfect knowledge, the plant {outcome}."]
        )


def bars(savings: Mapping[str, float], unit: str, ceiling: float | None) -> Figure:
    """Each bar starts where the one above it ends."""
    values, names = list(savings.values()), list(savings)
    starts, colours = [sum(values[:i]) for i in range(len(values))], [PLAN] * len(values)
    totals = ({TOGETHER: sum(values)} if len(values) > 1 else {}) | (
        {} if ceiling is None else {"The ceiling": ceiling}
    )
    names, values, starts = [*names, *totals], [*values, *totals.values()], [*starts, *[0] * len(totals)]
    colours += [BEST if name == TOGETHER else "#b9c2cc" for name in totals]
    trace: dict = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(values),
        "base": numbers(starts),
        "y": list(range(len(names))),
    }
    ticks = [
        "<br>".join(map(label, textwrap.wrap(name, LABEL_WIDTH, max_lines=2, placeholder="…")))
        for name in names
    ]
    rows = {"tickvals": trace["y"], "ticktext": ticks, "autorange": "reversed", "ticklabelstandoff": 6}
    trace |= {"marker": {"color": colours}, "hoverinfo": "none"}
    return figure([trace], unit, "", 60 + 30 * len(names), yaxis=rows)


def savings_chart(view: View) -> Figure | None:
    """A project's ceiling is that of all its measures, so it does not stand beside the package."""
    if (step := view.subject) is None or (view.is_project and not step.parts[1:]):
        return None
    measure = "kwh" if view.today.cost is None else "cost"
    unit = "kWh saved" if view.today.cost is None else label(f"Money saved ({view.currency})")
    has_ceiling = step.after.chart and not view.is_project
    ceiling = getattr(view.proposal.ceiling.saving, measure) if has_ceiling else None
    return bars({part.name: getattr(part.saving, measure) or 0 for part in step.parts}, unit, ceiling)
