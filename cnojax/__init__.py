"""Optimal chiller loading by collaborative neurodynamic optimisation, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cnojax.dispatch import solve, solve_batch, solve_system
    from cnojax.equipment.fitting.plant import ChillerFit, Fit, Trends, fit
    from cnojax.equipment.model import PlantModel
    from cnojax.equipment.set_points import Reset
    from cnojax.equipment.storage import Storage
    from cnojax.equipment.tower import Tower
    from cnojax.files.charts import read_chart
    from cnojax.files.loads import read_loads
    from cnojax.files.plant_table import write_plant
    from cnojax.files.plants import read_plant
    from cnojax.files.tables.header import read_table
    from cnojax.files.tariffs import read_tariff
    from cnojax.files.trends.logs import read_trends
    from cnojax.files.weather import read_weather
    from cnojax.frames import check, solve_loads, solve_rule, stage, study
    from cnojax.operation.condenser.system import solve_tower
    from cnojax.operation.diagnostics.checkup import Check, ChillerCheck, Reach
    from cnojax.operation.loads import Loads
    from cnojax.operation.logged_loads import logged_loads
    from cnojax.operation.scheduling.result import Schedule
    from cnojax.operation.scheduling.schedule import schedule
    from cnojax.operation.staging.design import Stage, StageTable
    from cnojax.operation.staging.replay import Replay, StagingChart
    from cnojax.operation.study.measures import Measures
    from cnojax.operation.study.results import Study
    from cnojax.operation.tariff import Bill, Tariff
    from cnojax.operation.totals import Totals
    from cnojax.operation.usage import Usage
    from cnojax.plant import Plant, example_plant
    from cnojax.report.page import write_report
    from cnojax.smoothing import smoothed
    from cnojax.solution import Solution, Stats, Status
    from cnojax.solvers.settings import CNO, BranchAndBound
    from cnojax.tabulation.table import DispatchTable, tabulate

# Names load when first used, so that `cnojax --help` does not wait for JAX, nor a solve for file readers.
_HOMES = {
    "Bill": "operation.tariff",
    "BranchAndBound": "solvers.settings",
    "CNO": "solvers.settings",
    "Check": "operation.diagnostics.checkup",
    "ChillerCheck": "operation.diagnostics.checkup",
    "ChillerFit": "equipment.fitting.plant",
    "DispatchTable": "tabulation.table",
    "Fit": "equipment.fitting.plant",
    "Loads": "operation.loads",
    "Measures": "operation.study.measures",
    "Plant": "plant",
    "PlantModel": "equipment.model",
    "Reach": "operation.diagnostics.checkup",
    "Replay": "operation.staging.replay",
    "Reset": "equipment.set_points",
    "Schedule": "operation.scheduling.result",
    "Solution": "solution",
    "Stage": "operation.staging.design",
    "StageTable": "operation.staging.design",
    "StagingChart": "operation.staging.replay",
    "Stats": "solution",
    "Status": "solution",
    "Storage": "equipment.storage",
    "Study": "operation.study.results",
    "Tariff": "operation.tariff",
    "Totals": "operation.totals",
    "Tower": "equipment.tower",
    "Trends": "equipment.fitting.plant",
    "Usage": "operation.usage",
    "check": "frames",
    "example_plant": "plant",
    "fit": "equipment.fitting.plant",
    "logged_loads": "operation.logged_loads",
    "read_chart": "files.charts",
    "read_loads": "files.loads",
    "read_plant": "files.plants",
    "read_table": "files.tables.header",
    "read_tariff": "files.tariffs",
    "read_trends": "files.trends.logs",
    "read_weather": "files.weather",
    "schedule": "operation.scheduling.schedule",
    "smoothed": "smoothing",
    "solve": "dispatch",
    "solve_batch": "dispatch",
    "solve_loads": "frames",
    "solve_rule": "frames",
    "solve_system": "dispatch",
    "solve_tower": "operation.condenser.system",
    "stage": "frames",
    "study": "frames",
    "tabulate": "tabulation.table",
    "write_plant": "files.plant_table",
    "write_report": "report.page",
}

__all__ = [
    "Bill",
    "BranchAndBound",
    "CNO",
    "Check",
    "ChillerCheck",
    "ChillerFit",
    "DispatchTable",
    "Fit",
    "Loads",
    "Measures",
    "Plant",
    "PlantModel",
    "Reach",
    "Replay",
    "Reset",
    "Schedule",
    "Solution",
    "Stage",
    "StageTable",
    "StagingChart",
    "Stats",
    "Status",
    "Storage",
    "Study",
    "Tariff",
    "Totals",
    "Tower",
    "Trends",
    "Usage",
    "check",
    "example_plant",
    "fit",
    "logged_loads",
    "read_chart",
    "read_loads",
    "read_plant",
    "read_table",
    "read_tariff",
    "read_trends",
    "read_weather",
    "schedule",
    "smoothed",
    "solve",
    "solve_batch",
    "solve_loads",
    "solve_rule",
    "solve_system",
    "solve_tower",
    "stage",
    "study",
    "tabulate",
    "write_plant",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "neurodynamics":
        return importlib.import_module("cnojax.neurodynamics")
    if name not in _HOMES:
        raise AttributeError(f"module 'cnojax' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"cnojax.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
