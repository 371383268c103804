"""A study as tables for people, as JSON and as a file of rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cnojax.cli.terminal import print_table, say, with_flags
from cnojax.equipment.set_points import SetPoint
from cnojax.equipment.storage import Storage
from cnojax.operation.programming import ControlRule
from cnojax.operation.usage import Usage
from cnojax.report import advice
from cnojax.report.sections import SUMMARY
from cnojax.report.view import Table, View
from cnojax.series.loads import Loads, load_columns
from cnojax.staging.replay import StagingChart
from cnojax.studies.meters import MeterCheck
from cnojax.studies.proposal import Proposal, Step, saving_of
from cnojax.studies.reference import error_bar
from cnojax.studies.results import OPTIMUM, STAGING_CHART, Study, TankSteps
from cnojax.studies.set_points import LEVERS, clamping


def print_study(view: View) -> None:
    for text in (*advice.actions(view), *advice.headline(view)):
        say(text)
    for part in SUMMARY:
        for table in part(view):
            if isinstance(table, Table):
                print()
                print_titled(table)


def print_titled(table: Table) -> None:
    if table.title:
        say(table.title)
    print_table(table.headers, table.rows, set(range(len(table.headers))) - set(table.text_columns))
    for name, aside in table.asides.items():
        if aside:
            say(f"{name}: {aside}")
    if table.remark:
        say(with_flags(table.remark.strip()))


def reset_document(reset: SetPoint) -> dict[str, Any]:
    return {"formula": str(reset)} | {"constant": reset.constant} | reset.slopes


def rule_document(rule: ControlRule) -> dict[str, Any]:
    return {"text": rule.text, "flags": rule.flags} | rule.settings


def programme_document(reset: SetPoint | None, rules: tuple[ControlRule, ...]) -> dict[str, Any]:
    found = {
        "reset": reset and reset_document(reset),
        "rules": {rule.name: rule_document(rule) for rule in rules},
    }
    return {key: part for key, part in found.items() if part}


def measures_document(study: Study) -> dict[str, Any]:
    if study.measures is None:
        return {}
    steps = {
        name: step.usage.to_dict() | {"saving_kwh": step.saving.kwh} for name, step in study.levers.items()
    }
    for name in steps.keys() & LEVERS:
        steps[name] |= zip(("clamped_hours", "clamped_saving_kwh"), clamping(study.levers[name]), strict=True)
    found = programme_document(study.measures.reset, study.measures.rules)
    for name, step in study.ruled.items():
        (found["reset"] if name == "set-point" else found["rules"][name]).update(
            step.usage.to_dict(), kept=study.kept(name)
        )
    return {"measures": steps} | found


def headline_document(study: Study) -> dict[str, Any]:
    total = study.proposal.total
    return {
        "baseline": next(iter(study.baselines)),
        "plan": STAGING_CHART if total.after.chart else OPTIMUM,
        **{f"saving_{name}": value for name, value in vars(total.saving).items()},
        "saving_range_kwh": error_bar(total.before, total.after),
        **{
            f"ceiling_{name}": value
            for name, value in vars(saving_of(study.today.usage, study.optimum)).items()
        },
    }


def meter_document(check: MeterCheck) -> dict[str, Any]:
    totals = {name: getattr(check, name) for name in ("rows", "unread", "metered_kwh", "modelled_kwh")}
    spells = [{"first": spell.first, "last": spell.last, "rows": spell.rows} for spell in check.spells]
    return check.errors._asdict() | {"within_limits": check.errors.within_limits, **totals, "spells": spells}


def tank_document(storage: Storage, tank: TankSteps) -> dict[str, Any]:
    runs = {name: step.after for name, step in tank._asdict().items()}
    ways = {name: run.usage.to_dict() | {"unmet_cooling": run.unmet_cooling} for name, run in runs.items()}
    return vars(storage) | ways | {"gap": tank.plan.after.gap}


def chart_document(chart: StagingChart | None) -> list | None:
    return None if chart is None else [dataclasses.asdict(table) for table in chart.tables]


def document(study: Study, plants: Mapping[str, Study]) -> dict[str, Any]:
    def baseline(name: str, usage: Usage) -> dict[str, Any]:
        saving = saving_of(usage, study.optimum)
        return usage.to_dict() | {
            "saving_kwh": saving.kwh,
            "saving_percent": saving.percent,
            "saving_range_kwh": study.error_bars.get(name),
            "never_stops": name in study.never_stop,
        }

    return {
        "headline": headline_document(study),
        "optimal_kwh": study.optimum.kwh,
        "baselines": {name: baseline(name, usage) for name, usage in study.baselines.items()},
        "optimum": study.optimum.to_dict(),
        "plans": {name: usage.to_dict() for name, usage in study.plans.items()},
        **measures_document(study),
        **({"tank": tank_document(study.settings.storage, study.tank)} if study.tank else {}),
        "chart": chart_document(study.proposal.total.after.chart),
        "calibration": {name: meter_document(check) for name, check in study.calibration.items()},
        "guideline_14": study.guideline_14 and study.guideline_14._asdict(),
        **({"typical_year": year_document(study.loads)} if study.loads._year else {}),
        "advice": study.advice,
        "unit": study.model.unit,
        "chillers": list(study.model.names),
        "firm_capacity": study.firm_capacity,
        "months": study.months,
        **study.best.reference.totals,
        "notes": study.notes,
        "warnings": study.warnings,
    } | ({"plants": {name: document(other, {}) for name, other in plants.items()}} if plants else {})


def year_document(loads: Loads) -> dict[str, Any]:
    assert (year := loads._year) is not None
    cooling = float(np.nansum(loads.demand * loads.hours))
    ends = {"cooling": cooling, "low": cooling * year.low, "high": cooling * year.high}
    return ends | {"outside_hours": year.outside_hours, "outside_cooling": year.outside_cooling}


def step_document(step: Step) -> dict[str, Any]:
    """With what a controller needs after it."""
    _, reset, rules = step.after.programme
    return step.to_dict() | {"chart": chart_document(step.after.chart)} | programme_document(reset, rules)


def proposal_document(proposal: Proposal) -> dict[str, Any]:
    terms = proposal.total.terms
    return {
        "today": proposal.today.usage.to_dict(),
        "measures": list(map(step_document, proposal.measures)),
        "alternatives": list(map(step_document, proposal.alternatives)),
        "total": step_document(proposal.total),
        "ceiling": step_document(proposal.ceiling),
        "recommended": step_document(proposal.recommended)
        | {
            "measures": [part.name for part in proposal.recommended.parts],
            "steps": list(map(step_document, proposal.recommended.parts)),
            "left_out": proposal.left_out,
        },
        **(terms._asdict() if terms else {}),
    }


def whole_document(view: View) -> dict[str, Any]:
    own = {"currency": view.currency, "notes": view.notes, "warnings": view.warnings}
    return document(view.study, view.plants) | own | {"proposal": proposal_document(view.proposal)}


def row_frame(view: View) -> pd.DataFrame:
    """With a project, also the power after each measure, and under each alternative, by their numbers."""
    study, proposal = view.study, view.proposal
    columns = load_columns(study.loads) | study.to_frame().reset_index(drop=True).to_dict("series")
    for kind, steps in (
        (("measure", proposal.measures), ("alternative", proposal.alternatives)) if view.is_project else ()
    ):
        powers = enumerate((step.usage.power for step in steps), 1)
        columns |= {f"{kind}_{number}_kw": kw for number, kw in powers if len(kw) == len(study.loads.demand)}
    return pd.DataFrame(columns)
