"""Schedules and staging charts on a year, and the memory of a study of many years."""

import contextlib
import functools
import io
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import cnojax
from benchmarks import workloads
from benchmarks.harness import in_fresh_process, once, peak_megabytes, share_all_programs, side_by_side
from cnojax.cli import main


def one_year(name: str) -> dict[str, Any]:
    model = cnojax.read_plant(name)
    plant, hours = model.at(), workloads.HOURS
    year = workloads.year_of(plant)
    schedule = functools.partial(cnojax.schedule, plant, year, infeasible="serve")
    works = {
        "schedule": lambda: schedule(min_up=3, min_down=2, start_cost=50),
        "hourly": lambda: cnojax.solve_batch(plant, year),
    }
    timed = side_by_side(works, 1)
    loads = cnojax.Loads(year, model.unit, np.ones(hours), None, np.arange(hours), ())
    chart = cnojax.stage(model, loads, stages=10)
    return {
        "seconds": timed["schedule"]["seconds"],
        "hourly_seconds": timed["hourly"]["seconds"],
        "gap": timed["schedule"]["result"].gap,
        "starts": int(timed["schedule"]["result"].starts.sum()),
        "hourly_starts": int(schedule().starts.sum()),
        "kept": chart.replay and chart.replay.kept,
    }


def long_study(years: int) -> dict[str, Any]:
    os.environ["CNOJAX_CACHE"] = ""
    demands = np.tile(np.repeat(workloads.twenty_year("fixed")[1], 4), years)
    times = np.datetime64("2015-01-01T00:00") + 15 * np.arange(len(demands))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        loads, report = Path(folder) / "loads.csv", Path(folder) / "report.html"
        loads.write_text("timestamp,load_rt\n" + "".join(map("{},{:.1f}\n".format, times, demands)))
        with contextlib.redirect_stderr(io.StringIO()):
            seconds, _ = once(lambda: main(["study", "twenty", str(loads), "--report", str(report)]))
        assert report.exists()
    return {"rows": len(demands), "seconds": seconds, "mb": peak_megabytes()}


def run(plants: list[str], years: int) -> dict[str, Any]:
    share_all_programs()
    rows = {name: one_year(name) for name in plants}
    return {"rows": rows, "long": in_fresh_process(__name__, "long_study", cores=2, years=years)}
