"""`minimize` on seeded mixed-binary problems, against enumeration."""

import functools
import statistics
from typing import Any

import jax
import numpy as np

from benchmarks import tables
from benchmarks.harness import once, progress
from benchmarks.problems.enumerable import ENUMERABLE
from cnojax.neurodynamics import minimize

FIRST_SEED = 1000  # the defaults were tuned on lower ones
REACHED = 1e-6


def measure(kind: str, seeds: int) -> dict[str, float]:
    excesses, times = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        problem, optimum = ENUMERABLE[kind](np.random.default_rng(seed))
        seconds, outcome = once(functools.partial(minimize, **problem, key=jax.random.key(seed)))
        excesses.append(float((float(outcome.value) - optimum) / abs(optimum)))
        times.append(seconds)
    reached = statistics.mean(abs(excess) < REACHED for excess in excesses)
    return {"reached": reached, "worst": max(excesses), "seconds": statistics.median(times)}


def run(seeds: int, kinds: list[str] | None = None) -> dict[str, Any]:
    return {"rows": {kind: measure(kind, seeds) for kind in progress(kinds or list(ENUMERABLE), "Kinds")}}


def binaries(result: tables.Result) -> str:
    lines = (
        [kind, tables.percent(row["reached"]), tables.excess(row["worst"]), tables.duration(row["seconds"])]
        for kind, row in result["rows"].items()
    )
    return tables.table("Problem, and its binary variables|Optimum reached|Worst excess|Median time", lines)


TABLES = (binaries,)
