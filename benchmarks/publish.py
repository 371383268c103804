"""Results into pages. A table replaces what stands between `<!-- NAME -->` and `<!-- end -->`."""

import json
import re
from pathlib import Path

from benchmarks.harness import ROOT
from benchmarks.tables import TABLES

SLOT = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.S)


def publish(results: Path, pages: Path, fresh: list[str]) -> None:
    """Every table, and the pictures of the `fresh` experiments."""
    data = {path.stem: json.loads(path.read_text()) for path in results.glob("*.json")}

    def fill(slot: re.Match) -> str:
        experiment, make = TABLES[slot[1]]
        text = make(data[experiment]) if experiment in data else "Not run."
        return f"<!-- {slot[1]} -->\n{text}\n<!-- end -->"

    (pages / "images").mkdir(parents=True, exist_ok=True)
    for name in ("benchmarks.md", "paper.md"):
        (pages / name).write_text(SLOT.sub(fill, (ROOT / "docs" / name).read_text()))
    if "gpu" in fresh:
        print(TABLES["gpu"][1](data["gpu"]))
    else:
        from benchmarks.pictures import PICTURES

        for name, (experiment, draw) in PICTURES.items():
            if experiment in fresh and experiment in data:
                draw(data[experiment]).savefig(
                    pages / "images" / f"{name}.png", dpi=100, metadata={"Software": None}
                )
    print(f"Wrote {pages / 'benchmarks.md'} and {pages / 'paper.md'}")
