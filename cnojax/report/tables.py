"""A study's figures as text, for the terminal and the page alike."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from cnojax.operation.study.savings import Study
from cnojax.operation.usage import Usage

MEANINGS = {
    "logged": "the plant's own meters",
    "logged-loads": "the chillers' logged loads, priced by the curves",
    "sequential": "each chiller fills before the next starts",
    "energyplus-optimal": "each chiller fills to its best ratio, and the rest is shared evenly",
    "uniform-load": "every chiller runs, with an equal load",
    "uniform-plr": "as many chillers as the load allows, at equal ratios",
    "sequential-uniform-plr": "as few chillers as the load allows, in order, at equal ratios",
    "threshold": "the next chiller starts at a share of the running capacity, after ASHRAE Guideline 36",
}
PLANS = {
    "staging-chart": "Staging chart",
    "proportional": "Best set, proportional split",
    "schedule": "Schedule",
}


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]


def whole(value: float | None) -> str:
    return "-" if value is None else f"{round(value) + 0:,}"


def percent(part: float, of: float) -> str:
    return f"{round(100 * part / of, 1) + 0:.1f} %" if of else "-"


def starts_of(usage: Usage) -> str:
    return whole(None if usage.starts is None else sum(usage.starts))


def headline(study: Study) -> str:
    name, usage = next(iter(study.baselines.items()))
    saving, bar = study.saving_kwh(name), study.error_bars.get(name)
    spread = f" ({whole(bar[0])} to {whole(bar[1])} with refitted curves)" if bar else ""
    return (
        f"The hourly optimum saves {whole(saving)} kWh{spread}, or {percent(saving, usage.kwh)}, "
        f"against {name}, in {study.totals.dispatched_hours:,.6g} h."
    )


def savings_table(study: Study) -> Table:
    best = study.optimum
    columns: dict[str, Callable[[str, Usage], str]] = {
        "Saving": lambda _, usage: percent(usage.kwh - best.kwh, usage.kwh),
        "kWh saved": lambda _, usage: whole(usage.kwh - best.kwh),
    }
    if bars := study.error_bars:
        columns["5 to 95 %"] = lambda name, _: " to ".join(map(whole, bars.get(name, ())))
    columns["kWh"] = lambda _, usage: whole(usage.kwh)
    if best.cost is not None:
        columns["Cost"] = lambda _, usage: whole(usage.cost)
        columns["Money saved"] = lambda _, usage: whole((usage.cost or 0) - (best.cost or 0))
    if best.co2_kg is not None:
        columns["CO₂ saved (kg)"] = lambda _, usage: whole((usage.co2_kg or 0) - (best.co2_kg or 0))
    columns |= {
        "Peak (kW)": lambda _, usage: whole(usage.peak_kw),
        "Starts": lambda _, usage: starts_of(usage),
    }
    rows = [
        [name, *(cell(name, usage) for cell in columns.values())] for name, usage in study.baselines.items()
    ]
    own = [
        "" if "saving" in header.lower() or "saved" in header else cell("", best)
        for header, cell in columns.items()
    ]
    return Table(
        "What the optimum saves against each baseline",
        ["Baseline", *columns],
        [*rows, ["Hourly optimum", *own]],
    )


def against_first(study: Study) -> tuple[str, Usage, Usage]:
    name, usage = next(iter(study.baselines.items()))
    return name, usage, study.optimum


def chillers_table(study: Study) -> Table:
    name, today, best = against_first(study)
    unknown = [None] * len(study.model.names)
    columns = today.hours or unknown, best.hours or unknown, today.starts or unknown, best.starts or unknown
    rows = [
        [chiller, *map(whole, values)] for chiller, *values in zip(study.model.names, *columns, strict=True)
    ]
    return Table(
        f"Each chiller, under {name} and the optimum",
        ["Chiller", "Hours", "Optimal hours", "Starts", "Optimal starts"],
        rows,
    )


def months_table(study: Study) -> Table:
    name, today, best = against_first(study)
    columns = study.months, today.monthly_kwh, best.monthly_kwh, today.monthly_peak_kw, best.monthly_peak_kw
    rows = [
        [month, whole(a), whole(b), percent(a - b, a), whole(c), whole(d)]
        for month, a, b, c, d in zip(*columns, strict=True)
    ]
    return Table(
        f"Each month, under {name} and the optimum",
        ["Month", "kWh", "Optimal kWh", "Saving", "Peak (kW)", "Optimal peak"],
        rows,
    )


def plants_table(plants: Mapping[str, Study]) -> Table:
    first, rule = next(iter(plants.values())), next(iter([*plants.values()][-1].baselines))

    def row(name: str, study: Study) -> list[str]:
        by_rule, unmet = (
            study.baselines.get(rule),
            f"{whole(study.totals.unmet_cooling)} {study.model.unit}·h",
        )
        change = percent(study.optimal_kwh - first.optimal_kwh, first.optimal_kwh)
        return [
            name,
            whole(by_rule.kwh if by_rule else None),
            whole(study.optimal_kwh),
            change,
            whole(study.optimum.cost),
            unmet,
        ]

    headers = ["Plant", f"kWh by {rule}", "Optimal kWh", "Change", "Optimal cost", "Unmet cooling"]
    return Table("The plants side by side", headers, [row(*item) for item in plants.items()])


def ladder_table(study: Study) -> Table:
    name, today, best = against_first(study)
    ways = (
        {f"Today: {name}": today}
        | {PLANS[key]: usage for key, usage in study.plans.items()}
        | {"Hourly optimum": best}
    )
    rows = [
        [way, percent(today.kwh - usage.kwh, today.kwh), whole(usage.kwh), starts_of(usage)]
        for way, usage in ways.items()
    ]
    return Table("The steps from today to the optimum", ["Step", "Saving", "kWh", "Starts"], rows)


def summary_tables(study: Study, plants: Mapping[str, Study]) -> list[Table]:
    ladder, others = [ladder_table(study)] if study.plans else [], [plants_table(plants)] if plants else []
    return [savings_table(study), *ladder, *others, chillers_table(study)]


def all_warnings(study: Study, plants: Mapping[str, Study]) -> list[str]:
    """The study's own, and then those that only another plant has."""
    theirs = ((name, text) for name, other in plants.items() for text in other.warnings)
    return [*study.warnings, *(f"{name}: {text}" for name, text in theirs if text not in study.warnings)]
