"""This checkout beside an earlier commit, on the 20-chiller year whose curves change each hour."""

import io
import multiprocessing
import statistics
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.harness import ROOT, once, progress

SOLVERS = ("CNO", "BranchAndBound")


def use_checkout(folder: str) -> None:
    sys.path.insert(0, folder)


def seconds_for_year(folder: str, solver: str) -> float:
    import cnojax
    from benchmarks import workloads

    assert cnojax.__file__.startswith(folder)
    year, settings, solve = workloads.twenty_year("hourly"), getattr(cnojax, solver)(), cnojax.solve_batch
    return once(lambda: solve(*year, solver=settings))[0]


def one_turn(folders: dict[str, str], repeats: int) -> dict[str, dict[str, float]]:
    """Each checkout has a new process, and they take turns."""
    spawn = multiprocessing.get_context("spawn")
    pools = {name: ProcessPoolExecutor(1, spawn, use_checkout, (folder,)) for name, folder in folders.items()}

    def each(solver: str) -> dict[str, float]:
        return {name: pools[name].submit(seconds_for_year, folders[name], solver).result() for name in pools}

    times = {"first": each("CNO")}
    for solver in SOLVERS:
        warm = [each(solver) for _ in range(1 + repeats)][1:]
        times[solver] = {name: statistics.median(turn[name] for turn in warm) for name in pools}
    for pool in pools.values():
        pool.shutdown()
    return times


def run(commit: str, turns: int, repeats: int) -> dict[str, Any]:
    archive = subprocess.run(["git", "archive", commit, "cnojax"], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        folders = {"then": folder, "now": str(ROOT)}
        times = [one_turn(folders, repeats) for _ in progress(range(turns), "Releases")]
    return {
        "rows": {
            work: {name: statistics.median(t[work][name] for t in times) for name in folders}
            for work in times[0]
        }
    }
