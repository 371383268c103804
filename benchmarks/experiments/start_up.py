"""The command on a 20-chiller year and a script on one case, with a cold cache and a warm one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.harness import progress

ONE_CASE = "import cnojax; print(cnojax.solve(cnojax.example_plant('twenty'), 7250).power)"


def run(repeats: int) -> dict[str, Any]:
    def seconds_of(cache: Path, *arguments: object) -> float:
        start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
        ended = subprocess.run(command, capture_output=True, env=os.environ | {"CNOJAX_CACHE": str(cache)})
        assert ended.returncode in (0, 1), ended.stderr
        return time.perf_counter() - start

    turns = []
    with tempfile.TemporaryDirectory() as name:
        folder, demands = Path(name), workloads.twenty_year("fixed")[1]
        for file, rows in (("year.csv", demands), ("shorter.csv", demands[:5000])):
            np.savetxt(folder / file, rows, "%.1f", header="load_rt", comments="")
        for turn in progress(range(repeats), "Start-up"):
            solve = folder / str(turn), "-m", "cnojax", "solve", "twenty", "--out", folder / "dispatch.csv"
            turns.append(
                {
                    "cold": seconds_of(*solve, folder / "year.csv"),
                    "import": seconds_of(folder, "-c", "import jax"),
                    "warm": seconds_of(*solve, folder / "year.csv"),
                    "shorter": seconds_of(*solve, folder / "shorter.csv"),
                    "library cold": seconds_of(folder / f"library{turn}", "-c", ONE_CASE),
                    "library warm": seconds_of(folder / f"library{turn}", "-c", ONE_CASE),
                }
            )
    return {name: statistics.median(turn[name] for turn in turns) for name in turns[0]}
