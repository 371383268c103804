"""A study as tables for people, as JSON and as a file of rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import pandas as pd

from cnojax.cli.terminal import print_table, say
from cnojax.equipment.set_points import Reset
from cnojax.operation.loads import load_columns
from cnojax.operation.study.measures import Measures
from cnojax.operation.study.savings import Study
from cnojax.operation.usage import Usage
from cnojax.report import tables


def print_study(study: Study, plants: Mapping[str, Study]) -> None:
    say(tables.headline(study))
    for table in tables.summary_tables(study, plants):
        print()
        print_titled(table)


def print_titled(table: tables.Table) -> None:
    say(table.title)
    print_table(table.headers, table.rows, numeric=range(1, len(table.headers)))
    if table.remark:
        say(table.remark)


def usage_document(usage: Usage) -> dict[str, Any]:
    left_out = ("power", "tower_kwh") if usage.tower_kwh is None else ("power",)
    return {name: value for name, value in vars(usage).items() if name not in left_out}


def reset_document(reset: Reset) -> dict[str, Any]:
    return {"formula": str(reset)} | vars(reset)


def measures_document(measures: Measures) -> dict[str, Any]:
    steps = {
        name: usage_document(usage) | {"saving_kwh": measures.saving_kwh[name]}
        for name, usage in measures.steps.items()
    }
    if not (measures.reset and measures.with_reset):
        return {"measures": steps}
    reset = reset_document(measures.reset) | {"kept": measures.kept} | usage_document(measures.with_reset)
    return {"measures": steps, "reset": reset}


def document(study: Study, plants: Mapping[str, Study]) -> dict[str, Any]:
    def baseline(name: str, usage: Usage) -> dict[str, Any]:
        saving = study.saving_kwh(name)
        share = 100 * saving / usage.kwh if usage.kwh else 0
        return usage_document(usage) | {
            "saving_kwh": saving,
            "saving_percent": share,
            "saving_range_kwh": study.error_bars.get(name),
        }

    return {
        "optimal_kwh": study.optimal_kwh,
        "baselines": {name: baseline(name, usage) for name, usage in study.baselines.items()},
        "optimum": usage_document(study.optimum),
        "plans": {name: usage_document(usage) for name, usage in study.plans.items()},
        **(measures_document(study.measures) if study.measures else {}),
        "unit": study.model.unit,
        "chillers": list(study.model.names),
        "months": study.months,
        **dataclasses.asdict(study.totals),
        "notes": study.notes,
        "warnings": study.warnings,
    } | ({"plants": {name: document(other, {}) for name, other in plants.items()}} if plants else {})


def row_frame(study: Study) -> pd.DataFrame:
    return pd.DataFrame(load_columns(study.loads) | study.to_frame().reset_index(drop=True).to_dict("series"))
