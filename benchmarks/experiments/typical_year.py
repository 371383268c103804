"""`annualise` on eight-week windows of buildings whose whole year is known. It times nothing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import cnojax
from benchmarks import tables
from benchmarks.buildings import BUILDINGS, cooling
from benchmarks.harness import ROOT

FIELD = ROOT.parent / "shared" / "data" / "field"
WEEK, WINDOW = 168, 8


def office() -> pd.DataFrame:
    """EnergyPlus's large office in Chicago."""
    run = pd.read_csv(FIELD / "runs" / "office_eplusout.csv").to_numpy()[:, 1:4].astype(float) / [1, 1, 1000]
    hours = pd.date_range("2017-01-01", periods=8760, freq="h")
    return pd.DataFrame(run, hours, ["dry_bulb_c", "wet_bulb_c", "load_kw"])


def years() -> Iterator[tuple[str, pd.DataFrame]]:
    if FIELD.exists():
        yield "EnergyPlus's large office", office()
    for path in sorted((FIELD / "energyplus").glob("*.epw")) or [ROOT / "configs" / "sample_weather.epw"]:
        weather = cnojax.read_weather(path)
        for name, building in BUILDINGS.items():
            load = cooling(building, weather)
            yield f"Made-up {name.lower()}", weather.set_axis(load.index).assign(load_kw=load)


def windows(year: pd.DataFrame, every: int) -> Iterator[dict[str, Any]]:
    """One starts every so many weeks. That of logs which are refused is empty."""
    truth = year["load_kw"]
    for week in range(0, 52 - WINDOW + 1, every):
        try:
            found = cnojax.annualise(
                year.iloc[week * WEEK : (week + WINDOW) * WEEK], year.drop(columns="load_kw")
            )
        except ValueError:
            yield {}
            continue
        yield {
            "error": found.cooling / truth.sum() - 1,
            "peak_error": found.loads["load_kw"].max() / truth.max() - 1,
            "holds": bool(found.low <= truth.sum() <= found.high),
            "width": (found.high - found.low) / found.cooling,
        }


def run(every: int = 2) -> dict[str, Any]:
    found: dict[str, list] = {}
    for name, year in years():
        found.setdefault(name, []).extend(windows(year, every))
    rows = []
    for name, each in found.items():
        told = pd.DataFrame(list(filter(None, each)))
        medians = {key: float(np.median(abs(told[key]))) for key in ("error", "peak_error", "width")}
        rows.append(
            {
                "name": name,
                "windows": len(each),
                "refused": len(each) - len(told),
                "holds": float(told["holds"].mean()),
            }
            | medians
        )
    return {"rows": rows}


def typical_year(data: dict[str, Any]) -> str:
    rows = (
        [
            row["name"],
            row["windows"],
            row["refused"],
            *(tables.percent(row[key]) for key in ("error", "peak_error", "holds", "width")),
        ]
        for row in data["rows"]
    )
    return tables.table(
        "Building|Windows|Refused|Error in cooling|Error in the peak|Interval holds|Its width", rows
    )


TABLES = (typical_year,)
