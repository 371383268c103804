"""The chillers of EnergyPlus's library, rebuilt from their own ratings: the error in a year's energy.

It times nothing, and needs the library and a simulated year from the field data.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.experiments.towers import FIELD
from benchmarks.tables import Result, table
from cnojax.equipment.chiller import RATINGS, Ratings
from cnojax.equipment.eir import EIRChiller
from cnojax.equipment.rated_curves import rated_chiller
from cnojax.equipment.ratings import SHARES, compare_ratings, iplv_of, rated_condenser
from cnojax.files.energyplus.chillers import read_chiller
from cnojax.files.energyplus.objects import read_model
from cnojax.units import KW_PER_RT


def library(path: Path, left_out: Counter) -> Iterator[EIRChiller]:
    model = read_model(path)
    for item in model.all("chiller:"):
        try:
            yield read_chiller(model, item, 1000.0, [])
        except ValueError:
            left_out["unsound curves"] += 1


def own_ratings(chiller: EIRChiller) -> tuple[float, np.ndarray]:
    """Its capacity and four kW/ton at AHRI's conditions."""
    water, design = RATINGS[chiller.cooled_by]
    seen = np.full(4, water), rated_condenser(SHARES, design, chiller.cooled_by)
    capacity = float(np.prod(chiller.span(water, design)[::2]))
    load = np.minimum(SHARES * capacity, chiller.most(*seen))
    return capacity, chiller.draw(load, *seen).compressor / load * KW_PER_RT


def errors_of(chiller: EIRChiller, year: pd.DataFrame) -> Iterator[tuple[str, float, float]]:
    """For each kind of rating: the error in energy, and the worst miss of a stated rating."""
    capacity, points = own_ratings(chiller)
    seen = year["chw_leaving_c"].to_numpy(), year["cond_entering_c"].to_numpy()
    load = np.minimum(capacity * (year["load_kw"] / year["load_kw"].max()).to_numpy(), chiller.most(*seen))
    true = chiller.draw(load, *seen).compressor.sum()
    both = Ratings(points[0], iplv=iplv_of(points))
    cases = {
        "Four points and type": (Ratings(*points), chiller.type),
        "IPLV and type": (both, chiller.type),
        "IPLV, no type": (both, None),
        "Full load and type": (Ratings(points[0]), chiller.type),
    }
    nameplate = {"name": chiller.name, "capacity": capacity, "plr_min": chiller.trusted[0], "plr_max": 1}
    for name, (ratings, kind) in cases.items():
        try:
            rebuilt = rated_chiller(
                ratings, capacity / KW_PER_RT, type=kind, cooled_by=chiller.cooled_by, **nameplate
            )
        except ValueError:
            yield name, np.nan, np.nan
            continue
        miss = max(abs(rated.miss) for rated in compare_ratings(rebuilt, 1))
        yield name, abs(rebuilt.draw(load, *seen).compressor.sum() / true - 1), miss


def run() -> dict[str, Any]:
    if not FIELD.exists():
        return {"rows": []}
    year, left_out, found = pd.read_csv(FIELD / "trends" / "simulated_year.csv"), Counter(), defaultdict(list)
    for file in ("Chillers.idf", "AirCooledChiller.idf"):
        for chiller in library(FIELD / "energyplus" / file, left_out):
            _, points = own_ratings(chiller)
            if points.min() <= 0:
                left_out["no power at a rating point"] += 1
                continue
            for name, *errors in errors_of(chiller, year):
                found[file, name].append(errors)
    rows = []
    for (group, name), errors in sorted(found.items(), key=lambda item: item[0][0], reverse=True):
        energy, miss = np.array(errors).T
        counts = {
            "chillers": len(energy),
            "refused": int(np.isnan(energy).sum()),
            "missed": int((miss > 0.01).sum()),
        }
        rows.append(
            {"group": group, "given": name, "errors": np.nanquantile(energy, [0.5, 0.9, 1]).tolist()} | counts
        )
    return {"rows": rows, "left_out": dict(left_out)}


def energy_errors(result: Result) -> str:
    lines = (
        [row["group"], row["given"], row["chillers"], row["refused"], row["missed"]]
        + [f"{100 * error:.1f} %" for error in row["errors"]]
        for row in result["rows"]
    )
    return table(
        "Library|Given|Chillers|Refused|Miss a rating by 1 %|Median error in energy|90th centile|Worst",
        lines,
    )


TABLES = (energy_errors,)
