"""A study as tables for people, as JSON and as a file of rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cnojax.cli.terminal import print_table, say
from cnojax.equipment.set_points import SetPoint
from cnojax.operation.programming import ControlRule
from cnojax.operation.usage import Usage
from cnojax.report.sections import layout_of, opening_words
from cnojax.report.view import Table, View
from cnojax.series.loads import Loads, load_columns
from cnojax.studies.meters import MeterCheck
from cnojax.studies.proposal import Proposal, Step
from cnojax.studies.results import Headline, Study, saving_of
from cnojax.studies.set_points import SetPointStudy
from cnojax.studies.tank import TankStudy


def print_study(view: View) -> None:
    actions, _, headline = opening_words(view)
    for text in (*actions, *headline):
        say(text)
    for part in layout_of(view).summary:
        for table in part(view):
            print()
            print_titled(table)


def print_titled(table: Table) -> None:
    if table.title:
        say(table.title)
    print_table(table.headers, table.rows, set(range(len(table.headers))) - set(table.text_columns))
    if table.remark:
        say(table.remark)


def usage_document(usage: Usage) -> dict[str, Any]:
    totals = {name: v for name, v in vars(usage).items() if name not in ("power", "component_kwh")}
    return totals | {f"{name}_kwh": kwh for name, kwh in usage.component_kwh.items()}


def reset_document(reset: SetPoint) -> dict[str, Any]:
    return {"formula": str(reset)} | {"constant": reset.constant} | reset.slopes


def rule_document(rule: ControlRule) -> dict[str, Any]:
    return {"text": rule.text, "flags": rule.flags} | rule.settings


def measures_document(measures: SetPointStudy) -> dict[str, Any]:
    steps = {
        name: usage_document(usage) | {"saving_kwh": measures.saving_kwh[name]}
        for name, usage in measures.steps.items()
    }
    for name, clamped in measures.clamped.items():
        steps[name] |= {"clamped_hours": clamped.hours, "clamped_saving_kwh": clamped.saving_kwh}
    document: dict[str, Any] = {"measures": steps}
    if measures.reset and measures.with_reset:
        document["reset"] = (
            reset_document(measures.reset) | {"kept": measures.kept} | usage_document(measures.with_reset)
        )
    rules = {
        name: rule_document(rule) | {"kept": kept} | usage_document(usage)
        for name, (rule, usage, kept) in measures.rules.items()
    }
    return document | ({"rules": rules} if rules else {})


def headline_document(headline: Headline) -> dict[str, Any]:
    return {
        "baseline": headline.baseline,
        "plan": headline.plan,
        **{f"saving_{name}": value for name, value in vars(headline.saving).items()},
        "saving_range_kwh": headline.error_bar,
        **{f"ceiling_{name}": value for name, value in vars(headline.ceiling).items()},
    }


def meter_document(check: MeterCheck) -> dict[str, Any]:
    totals = {name: getattr(check, name) for name in ("rows", "unread", "metered_kwh", "modelled_kwh")}
    spells = [{"first": spell.first, "last": spell.last, "rows": spell.rows} for spell in check.spells]
    return check.errors._asdict() | {"within_limits": check.errors.within_limits, **totals, "spells": spells}


def tank_document(tank: TankStudy) -> dict[str, Any]:
    runs = {"rule": tank.rule, "plan": tank.plan}
    ways = {
        name: usage_document(run.usage) | {"unmet_cooling": run.unmet_cooling} for name, run in runs.items()
    }
    return vars(tank.storage) | ways | {"gap": tank.gap}


def document(study: Study, plants: Mapping[str, Study]) -> dict[str, Any]:
    def baseline(name: str, usage: Usage) -> dict[str, Any]:
        saving = saving_of(usage, study.optimum)
        return usage_document(usage) | {
            "saving_kwh": saving.kwh,
            "saving_percent": saving.percent,
            "saving_range_kwh": study.error_bars.get(name),
            "never_stops": name in study.never_stop,
        }

    return {
        "headline": headline_document(study.headline),
        "optimal_kwh": study.optimum.kwh,
        "baselines": {name: baseline(name, usage) for name, usage in study.baselines.items()},
        "optimum": usage_document(study.optimum),
        "plans": {name: usage_document(usage) for name, usage in study.plans.items()},
        **(measures_document(study.measures) if study.measures else {}),
        **({"tank": tank_document(study.tank)} if study.tank else {}),
        "chart": study.chart and [dataclasses.asdict(table) for table in study.chart.tables],
        "calibration": {name: meter_document(check) for name, check in study.calibration.items()},
        "guideline_14": study.guideline_14 and study.guideline_14._asdict(),
        **({"typical_year": year_document(study.loads)} if study.loads._year else {}),
        "advice": study.advice,
        "unit": study.model.unit,
        "chillers": list(study.model.names),
        "firm_capacity": study.firm_capacity,
        "months": study.months,
        **dataclasses.asdict(study.totals),
        "notes": study.notes,
        "warnings": study.warnings,
    } | ({"plants": {name: document(other, {}) for name, other in plants.items()}} if plants else {})


def year_document(loads: Loads) -> dict[str, Any]:
    assert (year := loads._year) is not None
    cooling = float(np.nansum(loads.demand * loads.hours))
    ends = {"cooling": cooling, "low": cooling * year.low, "high": cooling * year.high}
    return ends | {"outside_hours": year.outside_hours, "outside_cooling": year.outside_cooling}


def step_document(step: Step) -> dict[str, Any]:
    savings = {f"saving_{name}": value for name, value in vars(step.saving).items()}
    savings |= {f"alone_saving_{name}": value for name, value in vars(step.alone).items()}
    savings |= {"saving_range_kwh": step.range_kwh, "saving_range_cost": step.range_cost}
    money = {
        name: getattr(step, name) for name in ("capital", "upkeep", "payback_years", "npv", "unmet_cooling")
    }
    return {"name": step.name} | savings | money | usage_document(step.usage)


def proposal_document(proposal: Proposal) -> dict[str, Any]:
    return {
        "today": usage_document(proposal.today),
        "measures": list(map(step_document, proposal.measures)),
        "alternatives": list(map(step_document, proposal.alternatives)),
        "total": step_document(proposal.total),
        "ceiling": step_document(proposal.ceiling),
        "discount_rate": proposal.terms.discount_rate,
        "years": proposal.terms.years,
    }


def whole_document(view: View) -> dict[str, Any]:
    found = document(view.study, view.plants) | {"currency": view.currency, "notes": view.notes}
    if view.proposal is None:
        return found
    return found | {
        "proposal": proposal_document(view.proposal),
        "warnings": [*view.study.warnings, *view.proposal.warnings],
    }


def row_frame(view: View) -> pd.DataFrame:
    """With a project, also the power after each measure, and under each alternative, by their numbers."""
    study, proposal = view.study, view.proposal
    columns = load_columns(study.loads) | study.to_frame().reset_index(drop=True).to_dict("series")
    for kind, steps in (
        (("measure", proposal.measures), ("alternative", proposal.alternatives)) if proposal else ()
    ):
        powers = enumerate((step.usage.power for step in steps), 1)
        columns |= {f"{kind}_{number}_kw": kw for number, kw in powers if len(kw) == len(study.loads.demand)}
    return pd.DataFrame(columns)
