"""The whole plant's search beside an earlier commit's, on one core.

This file also runs as a script inside each checkout, so it uses only what both have.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path
from typing import Any

import cnojax
from benchmarks import reference_plant, tables
from benchmarks.experiments import towers
from benchmarks.harness import ROOT, once, peak_megabytes, progress

WORKS = {
    "small": "A year of a small plant with a tower",
    "whole": "A year of 3 chillers with everything optimal",
    "twenty": "A year of 20 chillers with a tower",
    "gradient": "Compiling `grad` of a `scan`, for the small plant",
}


def year_of(work: str) -> tuple[cnojax.PlantModel, cnojax.Loads]:
    model, year = towers.twenty_chillers() if work == "twenty" else towers.small_plant()
    weather = [*towers.climates().values()][-1]
    if work == "whole":
        model = cnojax.read_plant(reference_plant.FOLDER / "economiser.idf")
        year = 3200 * year[["load_kw"]] / year["load_kw"].max()
        weather = next((towers.FIELD / "energyplus").glob("USA_IL*.epw"))
    model = model.with_tower(condenser="optimal")
    if work == "whole":
        model = model.with_chilled_water("optimal").with_economiser()
    return model, towers.loads_of(model, year, weather, 1)


def timed(work: str, repeats: int) -> dict[str, float]:
    model, loads = year_of(work)
    if work == "gradient":
        return {"seconds": towers.seconds_to_compile(model, loads), "megabytes": peak_megabytes()}
    first, *warm = (
        once(lambda: cnojax.solve_loads(model, loads, infeasible="serve"))[0] for _ in range(1 + repeats)
    )
    return {"seconds": min(warm), "first": first, "megabytes": peak_megabytes()}


def in_checkout(folder: Path, work: str, repeats: int) -> dict[str, float]:
    settings = os.environ | {"PYTHONPATH": str(folder), "CNOJAX_CACHE": ""}
    command = sys.executable, "-P", __file__, work, str(repeats)
    return json.loads(subprocess.check_output(command, env=settings))


def run(commit: str, repeats: int, works: tuple[str, ...] = tuple(WORKS)) -> dict[str, Any]:
    archive = subprocess.check_output(["git", "archive", commit, "cnojax", "benchmarks", "configs"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        folders = {"then": Path(scratch) / "checkout", "now": ROOT}
        files.extractall(folders["then"], filter="data")
        (Path(scratch) / "shared").symlink_to(ROOT.parent / "shared")
        rows = {
            work: {name: in_checkout(folder, work, repeats) for name, folder in folders.items()}
            for work in progress(works, "Whole plants")
            if work != "whole" or towers.FIELD.exists()
        }
    return {"rows": rows}


def plant_speed(data: dict[str, Any]) -> str:
    def line(work: str, then: dict[str, float], now: dict[str, float]) -> list[str]:
        times = [tables.duration(each["seconds"]) for each in (then, now)]
        first = " and ".join(tables.duration(each["first"]) for each in (then, now) if "first" in each)
        ratio = f"{now['seconds'] / then['seconds']:.2f}"
        return [WORKS[work], *times, ratio, first, f"{now['megabytes']:,.0f} MB"]

    header = f"Work|At {data['settings']['commit']}|Now|Ratio|First calls, then and now|Memory now"
    return tables.table(header, (line(work, **row) for work, row in data["rows"].items()))


TABLES = (plant_speed,)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(timed(sys.argv[1], int(sys.argv[2]))))
