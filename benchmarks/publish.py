"""Results into pages. A table replaces what stands between `<!-- NAME -->` and `<!-- end -->`."""

import importlib
import json
import re
from pathlib import Path

from benchmarks.harness import ROOT
from benchmarks.tables import TABLES, machines

PAGES = "benchmarks.md", "paper.md", "systems.md", "engine.md", "staging.md", "ratings.md"
PAGES += "projects.md", "typical-year.md", "control.md"
WITH_OWN_TABLES = "systems", "engine", "engine_parts", "binaries", "towers", "storage", "charts", "ratings"
WITH_OWN_TABLES += "typical_year", "ranges", "control", "plant_audit", "plant_speed"
PRINTED = {"gpu", "release"}
SLOT = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.S)


def publish(results: Path, pages: Path, fresh: list[str]) -> None:
    """Every table, and the pictures of the `fresh` experiments."""
    data = {path.stem: json.loads(path.read_text()) for path in results.glob("*.json")}
    tables = dict(TABLES)
    # The GPU's run has only the solver's own dependencies, so it leaves the other experiments unopened.
    for name in () if "gpu" in fresh else WITH_OWN_TABLES:
        module = importlib.import_module(f"benchmarks.experiments.{name}")
        tables |= {make.__name__: (name, make) for make in module.TABLES}

    tables["machine"] = "race", lambda _: machines(data)

    def fill(slot: re.Match) -> str:
        if slot[1] not in tables:
            return slot[0]
        experiment, make = tables[slot[1]]
        text = make(data[experiment]) if experiment in data else "Not run."
        return f"<!-- {slot[1]} -->\n{text}\n<!-- end -->"

    (pages / "images").mkdir(parents=True, exist_ok=True)
    for name in PAGES:
        (pages / name).write_text(SLOT.sub(fill, (ROOT / "docs" / name).read_text()))
    for name in PRINTED & {*fresh} & {*data}:
        print(TABLES[name][1](data[name]))
    if "gpu" not in fresh:
        from benchmarks.pictures import PICTURES

        for name, (experiment, draw) in PICTURES.items():
            if experiment in fresh and experiment in data:
                draw(data[experiment]).savefig(
                    pages / "images" / f"{name}.png", dpi=100, metadata={"Software": None}
                )
    print(f"Wrote {', '.join(PAGES)} in {pages}")
