"""A study as tables for people, as JSON and as a file of rows."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import pandas as pd

from cnojax.cli.terminal import print_table, say
from cnojax.operation.loads import load_columns
from cnojax.operation.study.savings import Study
from cnojax.operation.usage import Usage
from cnojax.report import tables


def print_study(study: Study, plants: Mapping[str, Study]) -> None:
    say(tables.headline(study))
    for table in tables.summary_tables(study, plants):
        print()
        say(table.title)
        print_table(table.headers, table.rows, numeric=range(1, len(table.headers)))


def usage_document(usage: Usage) -> dict[str, Any]:
    return {name: value for name, value in vars(usage).items() if name != "power"}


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
        "unit": study.model.unit,
        "chillers": list(study.model.names),
        "months": study.months,
        **dataclasses.asdict(study.totals),
        "notes": study.notes,
        "warnings": study.warnings,
    } | ({"plants": {name: document(other, {}) for name, other in plants.items()}} if plants else {})


def row_frame(study: Study) -> pd.DataFrame:
    return pd.DataFrame(load_columns(study.loads) | study.to_frame().reset_index(drop=True).to_dict("series"))
