"""This checkout beside an earlier commit, mostly on the 20-chiller year whose curves change each hour."""

import io
import multiprocessing
import statistics
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.harness import ROOT, compile_afresh, once, peak_megabytes, progress

SOLVERS = ("CNO", "BranchAndBound")


def use_checkout(folder: str) -> None:
    compile_afresh()
    sys.path.insert(0, folder)


def seconds_for_year(folder: str, solver: str) -> float:
    import cnojax
    from benchmarks import workloads

    assert cnojax.__file__.startswith(folder)
    year, settings, solve = workloads.twenty_year("hourly"), getattr(cnojax, solver)(), cnojax.solve_batch
    return once(lambda: solve(*year, solver=settings))[0]


def seconds_for_one() -> float:
    import cnojax

    return once(lambda: cnojax.solve(cnojax.example_plant("twenty"), 7250))[0]


def megabytes_for_a_million() -> float:
    import cnojax
    from benchmarks import workloads

    plant = cnojax.example_plant("eight")
    cnojax.solve_batch(plant, np.resize(workloads.year_of(plant), 1_000_000))
    return peak_megabytes()


def fresh_process(folder: str) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_checkout, (folder,))


def one_turn(folders: dict[str, str], repeats: int) -> dict[str, dict[str, float]]:
    """Each checkout has a new process, and they take turns."""
    pools = {name: fresh_process(folder) for name, folder in folders.items()}

    def each(solver: str) -> dict[str, float]:
        return {name: pools[name].submit(seconds_for_year, folders[name], solver).result() for name in pools}

    def one(name: str) -> float:
        return pools[name].submit(seconds_for_one).result()

    times = {"first": {name: year + one(name) for name, year in each("CNO").items()}}
    times["one"] = {name: statistics.median(one(name) for _ in range(100)) for name in pools}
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
        megabytes = {}
        for name, checkout in folders.items():
            with fresh_process(checkout) as pool:
                megabytes[name] = pool.submit(megabytes_for_a_million).result()
    return {
        "megabytes": megabytes,
        "rows": {
            work: {name: statistics.median(t[work][name] for t in times) for name in folders}
            for work in times[0]
        },
    }
