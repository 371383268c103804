"""Imports point only downwards, and no modules import each other in a cycle."""

import ast
import graphlib

from support import ROOT

# Folders that share a floor import none of the others on it.
FLOORS = [
    *(
        "__main__",
        "cli",
        "report workbook",
        "projects",
        "frames",
        "files",
        "studies",
        "staging scheduling diagnostics fitting",
    ),
    *(
        "operation",
        "billing",
        "equipment",
        "series",
        "tabulation",
        "dispatch loading",
        "runtime",
        "solvers",
        "problem",
    ),
    *(
        "plant",
        "solution",
        "cubic",
        "neurodynamics",
        "smoothing",
        "backends",
        "settings",
        "notes",
        "units",
        "text",
    ),
]
DEPTH = {folder: depth for depth, floor in enumerate(FLOORS) for folder in floor.split()}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


PATHS = [path for path in (ROOT / "cnojax").rglob("*.py") if path != ROOT / "cnojax" / "__init__.py"]
IMPORTS = {".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports_of(path)) for path in PATHS}


def test_no_module_imports_from_its_own_floor_or_one_above():
    for module, names in IMPORTS.items():
        own = module.split(".")[1]
        used = {name.split(".")[1] for name in names if name.startswith("cnojax.")} & DEPTH.keys() - {own}
        assert all(DEPTH[folder] > DEPTH[own] for folder in used), module
        assert not any(name.startswith("unittest") for name in names), module


def test_there_is_no_cycle():
    assert IMPORTS.keys() <= set(graphlib.TopologicalSorter(IMPORTS).static_order())
