"""A study's figures as text, for the terminal and the page alike."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from cnojax.equipment.model import PlantModel, nameplate
from cnojax.equipment.set_points import Reset
from cnojax.operation.condenser.balance import loop_of
from cnojax.operation.condenser.reset import reset_table
from cnojax.operation.loads import Loads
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
MEASURES = {"staging": "Staging", "loading": "Loading", "set-point": "Set point"}


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    remark: str = ""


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
    moved = study.measures is not None and "set-point" in study.measures.steps
    remark = "Every step but today's has the optimum's condenser set point too." * moved
    return Table("The steps from today to the optimum", ["Step", "Saving", "kWh", "Starts"], rows, remark)


def energy_split(study: Study, usage: Usage) -> dict[str, float]:
    """In kWh. An air-cooled chiller's own fans count with the chiller."""
    pumps = float(np.dot(usage.hours, nameplate(study.model, "auxiliary"))) if usage.hours else 0.0
    fans = usage.tower_kwh or 0.0
    return {"Chillers": usage.kwh - pumps - fans, "Tower fans": fans, "Pumps": pumps}


def measure_ways(study: Study) -> dict[str, Usage]:
    assert study.measures is not None
    name, today, _ = against_first(study)
    return {f"Today: {name}": today} | {MEASURES[key]: usage for key, usage in study.measures.steps.items()}


def tower_tables(study: Study) -> list[Table]:
    if (measures := study.measures) is None:
        return []
    ways, today = measure_ways(study), against_first(study)[1]
    savings = [["", ""], *([percent(kwh, today.kwh), whole(kwh)] for kwh in measures.saving_kwh.values())]
    rows = [
        [way, *saving, whole(usage.kwh), *map(whole, energy_split(study, usage).values())]
        for (way, usage), saving in zip(ways.items(), savings, strict=True)
    ]
    remark = (
        "Each adds to the one above. Staging is the best set at one part-load ratio, and loading frees the "
        f"ratios, both with a set point of {measures.today}."
    )
    remark += "" if measures.reset else " --condenser optimal shows what the best set point would save."
    headers = ["Measure", "Saving", "kWh saved", "kWh", *energy_split(study, today)]
    found = [Table("What each measure saves", headers, rows, remark)]
    if measures.reset and measures.with_reset:
        table = reset_to_program(study.model, study.loads, measures.reset)
        kept = f" It uses {whole(measures.with_reset.kwh)} kWh"
        if measures.kept is not None:
            kept += f", and keeps {100 * measures.kept:.1f} % of what the best set point saves"
        found.append(table._replace(remark=f"{table.remark}{kept}."))
    return found


def reset_to_program(model: PlantModel, loads: Loads, reset: Reset) -> Table:
    wet_bulbs, demands, table = reset_table(model, loads, reset)
    low, high = loop_of(model).limits
    return Table(
        "A reset to program: the condenser set point in °C",
        ["Wet bulb (°C)", *(f"{demand:,g} {model.unit}" for demand in demands)],
        [[f"{wet:g}", *(f"{value:.1f}" for value in row)] for wet, row in zip(wet_bulbs, table, strict=True)],
        f"The line is {reset}, with the load in {model.unit}, from {low:g} to {high:g} °C.",
    )


def summary_tables(study: Study, plants: Mapping[str, Study]) -> list[Table]:
    ladder, others = [ladder_table(study)] if study.plans else [], [plants_table(plants)] if plants else []
    return [savings_table(study), *tower_tables(study), *ladder, *others, chillers_table(study)]


def all_warnings(study: Study, plants: Mapping[str, Study]) -> list[str]:
    """The study's own, and then those that only another plant has."""
    theirs = ((name, text) for name, other in plants.items() for text in other.warnings)
    return [*study.warnings, *(f"{name}: {text}" for name, text in theirs if text not in study.warnings)]
