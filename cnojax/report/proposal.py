"""A project's measures and alternatives, as the opening of a report."""

import textwrap
from collections.abc import Callable, Iterator, Mapping

from cnojax.report.advice import outcome
from cnojax.report.figures import BEST, PLAN, Figure, figure, label, numbers
from cnojax.report.view import Table, View, percent, starts_of, whole
from cnojax.studies.proposal import Proposal, Step
from cnojax.text import counted, hours_text

LABEL_WIDTH = 22  # letters, so that a bar keeps most of a phone's width
LITTLE = 0.002  # of the cooling, which a choice may leave unmet beyond today's


def payback(step: Step) -> str:
    if step.npv is None:
        return "-"
    return "never" if step.payback_years is None else f"{step.payback_years:.1f}"


def actions(view: View, proposal: Proposal) -> Iterator[str]:
    """The best by its present value or, without one, by its energy. Cooling less is no way to save."""
    choices = [*([proposal.total] if proposal.measures else []), *proposal.alternatives]
    allowed = proposal.unmet_today + LITTLE * view.study.totals.cooling
    if short := [step.name for step in choices if step.unmet_cooling > allowed]:
        yield f"Not recommended, since cooling goes unmet: {'; '.join(short)}."
    if not (choices := [step for step in choices if step.name not in short]):
        return
    best = max(choices, key=lambda step: step.saving.kwh if step.npv is None else step.npv)
    if (best.saving.kwh if best.npv is None else best.npv) <= 0:
        yield "Nothing here pays for itself as a whole."
    elif best is proposal.total:
        yield f"Carry out {'the measure' if len(proposal.measures) == 1 else 'the measures'} below."
    else:
        yield f"The best choice is the alternative: {best.name}."
    if losing := [step.name for step in proposal.measures if step.npv is not None and step.npv < 0]:
        life = counted(proposal.terms.years, "year")
        yield f"Not paid back in {life}, once discounted: {'; '.join(losing)}."


def headline(view: View, proposal: Proposal) -> Iterator[str]:
    if not proposal.measures:
        return
    total, span = (
        proposal.total,
        "a year" if proposal.terms.covered == 1 else hours_text(view.study.totals.hours),
    )
    yield f"In {span}, the plant with all measures {outcome(view, total.saving)}."
    if total.range_kwh:
        money = " ({} to {})".format(*map(view.money, total.range_cost)) if total.range_cost else ""
        yield f"With 90 % confidence, that is from {' to '.join(map(whole, total.range_kwh))} kWh{money}."
    ceiling = outcome(view, proposal.ceiling.saving)
    yield f"The ceiling is that plant run with perfect knowledge, which {ceiling}."


def tiles(view: View, proposal: Proposal) -> dict[str, str]:
    if not proposal.measures:
        return {}
    total, figures = proposal.total, {}
    if total.saving.cost is not None:
        figures["saved a year" if proposal.terms.covered == 1 else "saved"] = view.money(total.saving.cost)
    figures[f"kWh saved, or {percent(total.saving.percent, 100)}"] = whole(total.saving.kwh)
    if total.npv is not None:
        figures[f"years to pay back {view.money(total.capital)}"] = payback(total)
        figures["net present value"] = view.money(total.npv)
    return figures


def table_of(
    title: str, header: str, steps: list[Step], columns: Mapping[str, Callable[[Step], str]], remark: str
) -> Table:
    return Table(
        title,
        [header, *columns],
        [[step.name, *(cell(step) for cell in columns.values())] for step in steps],
        remark,
    )


def saving_columns(view: View, proposal: Proposal) -> dict[str, Callable[[Step], str]]:
    columns: dict[str, Callable[[Step], str]] = {"kWh saved": lambda step: whole(step.saving.kwh)}
    if proposal.today.cost is not None:
        columns = {"Money saved": lambda step: view.money(step.saving.cost)} | columns
    columns["Peak cut (kW)"] = lambda step: whole(step.saving.peak_kw)
    if proposal.today.co2_kg is not None:
        columns["CO₂ saved (kg)"] = lambda step: whole(step.saving.co2_kg)
    columns["Starts"] = lambda step: starts_of(step.usage)
    columns["Capital"] = lambda step: view.money(step.capital)
    if proposal.total.npv is not None:
        columns |= {"Payback (years)": payback, "Present value": lambda step: view.money(step.npv)}
    return columns


def measures_table(view: View) -> Iterator[Table]:
    if (proposal := view.proposal) and proposal.measures:
        terms = proposal.terms
        remark = "Each adds to those above it, and they sum to the total."
        remark += f" Today has {starts_of(proposal.today)} starts."
        if proposal.total.npv is not None:
            life = counted(terms.years, "year")
            remark += f" Present values are net, over {life} at {100 * terms.discount_rate:g} %, with upkeep."
        yield table_of(
            "", "Measure", [*proposal.measures, proposal.total], saving_columns(view, proposal), remark
        )


def alternatives_table(view: View) -> Iterator[Table]:
    if (proposal := view.proposal) and proposal.alternatives:
        remark = "Each is set against today, and they exclude each other."
        yield table_of(
            "Alternatives", "Alternative", proposal.alternatives, saving_columns(view, proposal), remark
        )


def alone_table(view: View) -> Iterator[Table]:
    if (proposal := view.proposal) is None:
        return
    columns: dict[str, Callable[[Step], str]] = {"kWh after it": lambda step: whole(step.usage.kwh)}
    columns["kWh saved alone"] = lambda step: whole(step.alone.kwh)
    if proposal.today.cost is not None:
        columns["Bill after it"] = lambda step: view.money(step.usage.cost)
        columns["Money saved alone"] = lambda step: view.money(step.alone.cost)
    steps = [*proposal.measures, *proposal.alternatives]
    if any(step.upkeep for step in steps):
        columns["Upkeep a year"] = lambda step: view.money(step.upkeep)
    if any(step.range_kwh for step in steps):
        columns["90 % range on kWh saved in the stack"] = lambda step: " to ".join(
            map(whole, step.range_kwh or ())
        )
    bill = "" if proposal.today.cost is None else f", for {view.money(proposal.today.cost)}"
    remark = f"Today the plant uses {whole(proposal.today.kwh)} kWh{bill}."
    remark += " Savings alone overlap, so they do not add up."
    yield table_of("Each by itself, and its range", "Measure or alternative", steps, columns, remark)


def bars(savings: Mapping[str, float], unit: str, ceiling: float | None) -> Figure:
    """Each bar starts where the one above it ends."""
    values, names = list(savings.values()), list(savings)
    starts, colours = [sum(values[:i]) for i in range(len(values))], [PLAN] * len(values)
    totals = ({"All measures": sum(values)} if len(values) > 1 else {}) | (
        {} if ceiling is None else {"The ceiling": ceiling}
    )
    names, values, starts = [*names, *totals], [*values, *totals.values()], [*starts, *[0] * len(totals)]
    colours += [BEST if name == "All measures" else "#b9c2cc" for name in totals]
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
    """Of a project's measures; or else of the study's plan, beside the optimum."""
    if proposal := view.proposal:
        savings, ceiling = {step.name: step.saving for step in proposal.measures}, proposal.ceiling.saving
    else:
        found = view.study.headline
        savings = {list(view.leading_ways)[1]: found.saving}
        ceiling = found.ceiling if len(view.leading_ways) > 2 else None
    if not savings:
        return None
    measure = "kwh" if view.today.cost is None else "cost"
    unit = "kWh saved" if view.today.cost is None else label(f"Money saved ({view.currency})")
    return bars(
        {name: getattr(each, measure) or 0 for name, each in savings.items()},
        unit,
        getattr(ceiling, measure, None),
    )
