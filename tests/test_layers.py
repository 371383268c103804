"""Imports point only downwards."""

import ast

from support import ROOT

FLOORS = ["__main__", "cli", "report", "frames", "files", "operation", "equipment", "tabulation", "dispatch"]
FLOORS += ["runtime", "solvers", "problem", "plant", "solution", "cubic", "neurodynamics", "smoothing"]
FLOORS += ["backends", "units", "text"]


def test_no_module_imports_from_a_floor_above_its_own():
    for path in (ROOT / "cnojax").rglob("*.py"):
        floor = path.relative_to(ROOT / "cnojax").parts[0].removesuffix(".py")
        imports = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom))
        used = {node.module.split(".")[1] for node in imports if node.module.startswith("cnojax.")}
        assert floor == "__init__" or used <= set(FLOORS[FLOORS.index(floor) :]), path
