"""Optimal chiller loading by collaborative neurodynamic optimisation, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cnojax.curves.fitting import Fit, fit
    from cnojax.curves.model import PlantModel
    from cnojax.dispatch import solve, solve_batch
    from cnojax.files.load_file import read_loads
    from cnojax.files.logged_loads import logged_loads
    from cnojax.files.plant_file import read_plant
    from cnojax.files.plant_table import write_plant
    from cnojax.files.trend_file import read_trends
    from cnojax.operation.checkup import Check, check
    from cnojax.operation.loads import Loads
    from cnojax.operation.rules import solve_rule
    from cnojax.operation.savings import Study, study
    from cnojax.operation.scheduling.plan import Schedule, schedule
    from cnojax.operation.series import solve_loads
    from cnojax.operation.staging import StagingChart, stage
    from cnojax.plant import Plant, example_plant
    from cnojax.report.page import write_report
    from cnojax.solution import Solution, Status
    from cnojax.solvers.settings import CNO, BranchAndBound

# Names load when first used, so that `cnojax --help` does not wait for JAX, nor a solve for file readers.
_HOMES = {
    "BranchAndBound": "solvers.settings",
    "CNO": "solvers.settings",
    "Check": "operation.checkup",
    "Fit": "curves.fitting",
    "Loads": "operation.loads",
    "Plant": "plant",
    "PlantModel": "curves.model",
    "Schedule": "operation.scheduling.plan",
    "Solution": "solution",
    "StagingChart": "operation.staging",
    "Status": "solution",
    "Study": "operation.savings",
    "check": "operation.checkup",
    "example_plant": "plant",
    "fit": "curves.fitting",
    "logged_loads": "files.logged_loads",
    "read_loads": "files.load_file",
    "read_plant": "files.plant_file",
    "read_trends": "files.trend_file",
    "schedule": "operation.scheduling.plan",
    "solve": "dispatch",
    "solve_batch": "dispatch",
    "solve_loads": "operation.series",
    "solve_rule": "operation.rules",
    "stage": "operation.staging",
    "study": "operation.savings",
    "write_plant": "files.plant_table",
    "write_report": "report.page",
}

__all__ = [
    "BranchAndBound",
    "CNO",
    "Check",
    "Fit",
    "Loads",
    "Plant",
    "PlantModel",
    "Schedule",
    "Solution",
    "StagingChart",
    "Status",
    "Study",
    "check",
    "example_plant",
    "fit",
    "logged_loads",
    "read_loads",
    "read_plant",
    "read_trends",
    "schedule",
    "solve",
    "solve_batch",
    "solve_loads",
    "solve_rule",
    "stage",
    "study",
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
