"""Optimal chiller loading by collaborative neurodynamic optimisation, in JAX."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cnojax.dispatch import solve, solve_batch
    from cnojax.files.load_file import read_loads
    from cnojax.files.plant_file import read_plant
    from cnojax.plant import Plant, example_plant
    from cnojax.solution import Solution, Status
    from cnojax.solvers.settings import CNO, BranchAndBound

# Names load when first used, so that `cnojax --help` does not wait for JAX, nor a solve for file readers.
_HOMES = {
    "BranchAndBound": "solvers.settings",
    "CNO": "solvers.settings",
    "Plant": "plant",
    "Solution": "solution",
    "Status": "solution",
    "example_plant": "plant",
    "read_loads": "files.load_file",
    "read_plant": "files.plant_file",
    "solve": "dispatch",
    "solve_batch": "dispatch",
}

__all__ = [
    "CNO",
    "BranchAndBound",
    "Plant",
    "Solution",
    "Status",
    "example_plant",
    "read_loads",
    "read_plant",
    "solve",
    "solve_batch",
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
