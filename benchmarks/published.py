"""The 24 cases of Chen, Wang and Han (2022), with the figures that they report over 100 runs."""

import csv
from typing import Any

from benchmarks.harness import ROOT


def paper_cases() -> list[dict[str, Any]]:
    with (ROOT / "configs" / "benchmarks" / "paper_cases.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [
        {name: text if name == "plant" else float(text or "nan") for name, text in row.items()}
        for row in rows
    ]
