"""A study's savings as tables of text, for the terminal and the page alike."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, tons_per_unit
from cnojax.equipment.physics import consumers, nameplate
from cnojax.equipment.pumps import LoopPumps
from cnojax.notes import Note
from cnojax.operation.usage import Usage
from cnojax.report.advice import ordinary_staging
from cnojax.report.estimates import rounded
from cnojax.report.view import STEPS, Table, View, percent, starts_of, whole
from cnojax.studies.proposal import Saving, saving_of
from cnojax.studies.results import Study
from cnojax.studies.set_points import todays_condenser

MEASURES = {"staging": "Best staging", "loading": "Best loading", "set-point": "Set point"}
MEASURES |= {"chilled-water": "Chilled water", "economiser": "Economiser"}

# What a row of a table uses, and what it saves, if it has anything to be compared with.
Ways = Mapping[str, tuple[Usage, Saving | None]]


def ways_table(
    view: View, title: str, first_header: str, ways: Ways, remark: str = "", is_rounded: bool = False
) -> Table:
    """The same figures for each way of running a plant: energy, peak, money, carbon and starts."""

    def shown(value: float | None) -> float | None:
        return rounded(value) if value and is_rounded else value

    uses: dict[str, Callable[[Usage], str]] = {
        "kWh": lambda usage: whole(shown(usage.kwh)),
        "Peak (kW)": lambda usage: whole(shown(usage.peak_kw)),
    }
    saves: dict[str, Callable[[Saving], str]] = {
        "Saving": lambda saving: percent(saving.percent, 100),
        "kWh saved": lambda saving: whole(shown(saving.kwh)),
    }
    if view.today.cost is not None:
        uses["Cost"] = lambda usage: view.money(shown(usage.cost))
        saves["Money saved"] = lambda saving: view.money(shown(saving.cost))
    if view.today.co2_kg is not None:
        saves["CO₂ saved (kg)"] = lambda saving: whole(shown(saving.co2_kg))
    uses["Starts"] = starts_of
    rows = [
        [name, *(cell(saving) if saving else "" for cell in saves.values())]
        + [cell(usage) for cell in uses.values()]
        for name, (usage, saving) in ways.items()
    ]
    return Table(title, [first_header, *saves, *uses], rows, remark)


def with_column(table: Table, header: str, cells: list[str]) -> Table:
    rows = [[*row, cell] for row, cell in zip(table.rows, cells, strict=True)]
    return table._replace(headers=[*table.headers, header], rows=rows)


def baseline_title(study: Study, name: str) -> str:
    if name in study.never_stop:
        return f"{name} (never stops a chiller)"
    return f"{name} (metered)" if name == "logged" else name


def steps_table(view: View) -> Iterator[Table]:
    study, steps = view.study, {STEPS[key]: usage for key, usage in view.steps.items()}
    if ordinary := ordinary_staging(view):
        steps = {f"Ordinary staging: {ordinary}": study.baselines[ordinary]} | steps
    ways = {f"Today: {view.baseline}": (view.today, None)}
    ways |= {name: (usage, saving_of(view.today, usage)) for name, usage in steps.items()}
    remark = "Each is measured from today."
    if study.ruled and study.plans:
        remark += " The chart has the rules to program, and the steps after it each row's best set points."
    elif "set-point" in study.levers:
        remark += " Each has the new condenser set point too."
    yield ways_table(view, "The steps from today to the optimum", "Step", ways, remark)


def baselines_table(view: View) -> Iterator[Table]:
    study, best = view.study, view.study.optimum
    ways: dict = {baseline_title(study, name): (u, saving_of(u, best)) for name, u in study.baselines.items()}
    ways["Hourly optimum"] = best, None
    remark = Note(
        "The saving depends on the baseline.", mend="`baseline` picks the one that is most like today."
    )
    table = ways_table(view, "What the optimum saves against each baseline", "Baseline", ways, remark)
    if study.error_bars:
        bars = [" to ".join(map(whole, study.error_bars.get(name, ()))) for name in study.baselines]
        table = with_column(table, "kWh saved, 5 to 95 %", [*bars, ""])
    yield table


def chillers_table(view: View) -> Iterator[Table]:
    columns = {
        f"{way}: {count}": dict(zip(view.model_of(way).names, getattr(usage, count) or (), strict=False))
        for count in ("hours", "starts")
        for way, usage in view.leading_ways.items()
    }
    names = {name: None for way in view.leading_ways for name in view.model_of(way).names}
    rows = [[name, *(whole(column.get(name)) for column in columns.values())] for name in names]
    yield Table("Each chiller", ["Chiller", *columns], rows)


def months_table(view: View) -> Iterator[Table]:
    ways = view.leading_ways
    columns = {f"{way}: kWh": usage.monthly_kwh for way, usage in ways.items()}
    columns |= {f"{way}: peak kW": usage.monthly_peak_kw for way, usage in ways.items()}
    rows = [[month, *(whole(v[i]) for v in columns.values())] for i, month in enumerate(view.month_names)]
    yield Table("Each month", ["Month", *columns], rows)


def plants_tables(view: View) -> Iterator[Table]:
    if not view.plants:
        return
    rule, units = next(iter([*view.plants.values()][-1].baselines)), view.units
    for title, usages in {
        f"under {rule}": {name: s.baselines[rule] for name, s in view.plants.items() if rule in s.baselines},
        "at their optima": {name: study.optimum for name, study in view.plants.items()},
    }.items():
        first = next(iter(usages.values()))
        ways = {name: (u, None if u is first else saving_of(first, u)) for name, u in usages.items()}
        yield ways_table(view, f"The plants {title}", "Plant", ways, is_rounded=True)

    def row(name: str, study: Study) -> list[str]:
        model, scale = study.model, tons_per_unit(study.model) / tons_per_unit(view.study.model)
        sizes = nameplate(model, "capacity").sum(), study.firm_capacity
        beyond = study.loads.hours[(study.loads.demand > sizes[1]) & np.isfinite(study.optimum.power)].sum()
        unmet = units.cooling_energy(scale * study.best.unmet_cooling)
        return [name, *(whole(units.cooling(scale * size)) for size in sizes), whole(beyond), whole(unmet)]

    headers = ["Plant", f"Capacity ({units.cooling_unit})", f"Firm capacity ({units.cooling_unit})"]
    headers += ["Hours above firm", f"Unmet cooling ({units.cooling_energy_unit})"]
    remark = "Firm capacity is the nameplates' sum without the largest chiller."
    if any(study.best.unmet_cooling for study in view.plants.values()):
        remark += " A plant uses no energy for the cooling that it leaves unmet."
    yield Table("The plants' capacity", headers, [row(*item) for item in view.plants.items()], remark)


def energy_split(model: PlantModel, usage: Usage) -> dict[str, float]:
    """In kWh. An air-cooled chiller's own fans count with the chiller."""
    pumps = float(np.dot(usage.hours, nameplate(model, "auxiliary"))) if usage.hours else 0.0
    components = {each.title: usage.component_kwh[each.name] for each in consumers(model)}
    split = {"Chillers": usage.kwh - pumps - sum(components.values()), **components}
    if component_of(model, LoopPumps) is None:
        return split | {"Pumps": pumps}
    return split | ({"The chillers' own pumps": pumps} if nameplate(model, "auxiliary").any() else {})


def end_uses_table(view: View) -> Iterator[Table]:
    if view.study.model.components:
        splits = {way: energy_split(view.model_of(way), usage) for way, usage in view.leading_ways.items()}
        uses = {use: None for split in splits.values() for use in split}
        rows = [[way, *(whole(split.get(use, 0)) for use in uses)] for way, split in splits.items()]
        yield Table("Energy by end use, in kWh", ["Step", *uses], rows)


def measure_ways(view: View) -> dict[str, Usage]:
    return {"Today": view.today} | {MEASURES[key]: step.usage for key, step in view.study.levers.items()}


def measures_table(view: View) -> Iterator[Table]:
    if not (study := view.study).levers:
        return
    ways: dict = {"Today": (view.today, None)}
    ways |= {MEASURES[key]: (step.usage, step.saving) for key, step in study.levers.items()}
    remark = "Each adds to the one above. "
    remark += "The best staging is each hour's best set at one ratio, and the best loading frees the ratios"
    today = view.units.restate(todays_condenser(study))
    remark += f", both with a set point of {today}." if today else "."
    mend = (
        ""
        if "set-point" in study.ruled
        else '`condenser="optimal"` shows what the best set point would save.'
    )
    table = ways_table(view, "What each measure saves", "Measure", ways, Note(remark, mend=mend))
    for each in consumers(study.model):
        cells = [whole(usage.component_kwh[each.name]) for usage, _ in ways.values()]
        table = with_column(table, f"{each.title} (kWh)", cells)
    yield table


def rules_table(view: View) -> Iterator[Table]:
    rows = [
        [
            MEASURES[name],
            whole(step.usage.kwh),
            "-" if (kept := view.study.kept(name)) is None else percent(kept),
        ]
        for name, step in view.study.ruled.items()
    ]
    if rows:
        yield Table(
            "What the rules keep", ["Rule", "kWh with the best loading", "Share of the best saving"], rows
        )
