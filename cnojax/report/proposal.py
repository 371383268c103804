"""A project's measures and alternatives, as the opening of a report."""

import textwrap
from collections.abc import Callable, Iterator, Mapping

from cnojax.report.advice import payback
from cnojax.report.figures import BEST, PLAN, Figure, figure, label, numbers
from cnojax.report.view import Table, View, starts_of, whole
from cnojax.studies.proposal import Proposal, Step
from cnojax.text import counted

LABEL_WIDTH = 22  # letters, so that a bar keeps most of a phone's width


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
    if proposal.today.usage.cost is not None:
        columns = {"Money saved": lambda step: view.money(step.saving.cost)} | columns
    columns["Peak cut (kW)"] = lambda step: whole(step.saving.peak_kw)
    if proposal.today.usage.co2_kg is not None:
        columns["CO₂ saved (kg)"] = lambda step: whole(step.saving.co2_kg)
    columns["Starts"] = lambda step: starts_of(step.usage)
    if view.is_project:
        columns["Capital"] = lambda step: view.money(step.capital)
    if proposal.total.npv is not None:
        columns |= {"Payback (years)": payback, "Present value": lambda step: view.money(step.npv)}
    return columns


def measures_table(view: View) -> Iterator[Table]:
    if (proposal := view.proposal).measures:
        terms = proposal.total.terms
        remark = "Each adds to those above it, and they sum to the total."
        remark += f" Today has {starts_of(proposal.today.usage)} starts."
        if terms and proposal.total.npv is not None:
            life = counted(terms.years, "year")
            remark += f" Present values are net, over {life} at {100 * terms.discount_rate:g} %, with upkeep."
        yield table_of(
            "",
            "Measure",
            [*proposal.measures, *[proposal.total] * bool(proposal.measures[1:])],
            saving_columns(view, proposal),
            remark,
        )


def alternatives_table(view: View) -> Iterator[Table]:
    if (proposal := view.proposal).alternatives:
        remark = "Each is set against today, and they exclude each other."
        yield table_of(
            "Alternatives", "Alternative", proposal.alternatives, saving_columns(view, proposal), remark
        )


def alone_table(view: View) -> Iterator[Table]:
    if not view.is_project:
        return
    proposal = view.proposal
    columns: dict[str, Callable[[Step], str]] = {"kWh after it": lambda step: whole(step.usage.kwh)}
    columns["kWh saved alone"] = lambda step: whole(getattr(step.alone, "kwh", None))
    if proposal.today.usage.cost is not None:
        columns["Bill after it"] = lambda step: view.money(step.usage.cost)
        columns["Money saved alone"] = lambda step: view.money(getattr(step.alone, "cost", None))
    steps = [*proposal.measures, *proposal.alternatives]
    if any(step.upkeep for step in steps):
        columns["Upkeep a year"] = lambda step: view.money(step.upkeep)
    if any(step.range_kwh for step in steps):
        columns["90 % range on kWh saved in the stack"] = lambda step: " to ".join(
            map(whole, step.range_kwh or ())
        )
    bill = "" if proposal.today.usage.cost is None else f", for {view.money(proposal.today.usage.cost)}"
    remark = f"Today the plant uses {whole(proposal.today.usage.kwh)} kWh{bill}."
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
    savings, ceiling = (
        {step.name: step.saving for step in view.proposal.measures},
        view.proposal.ceiling.saving,
    )
    if not savings:
        return None
    measure = "kwh" if view.today.cost is None else "cost"
    unit = "kWh saved" if view.today.cost is None else label(f"Money saved ({view.currency})")
    return bars(
        {name: getattr(each, measure) or 0 for name, each in savings.items()},
        unit,
        getattr(ceiling, measure, None),
    )
