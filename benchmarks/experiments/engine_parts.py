"""What the Euler steps, the swarm, the mutations and the finish each earn, at equal time."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from scipy.stats import binomtest

from benchmarks import tables
from benchmarks.harness import progress
from benchmarks.problems.hard import KINDS
from cnojax.neurodynamics import AdaptiveSearch, Collaboration, Problem, ProjectionNetwork, SwarmRule
from cnojax.neurodynamics.functions import problem_of

TIE, CHANCE = 1e-6, 0.01  # relatively; and the p of a sign test under which a difference is in bold
WITHOUT = {
    "Euler steps": Collaboration(ProjectionNetwork(max_steps=0)),
    # The networks that would follow the swarm mutate, so that none of them is idle.
    "Swarm": Collaboration(rule=SwarmRule(0, 0, 0), local_search=AdaptiveSearch(mutated=1)),
    "Mutation": Collaboration(local_search=AdaptiveSearch(mutated=0)),
    "Finish": Collaboration(local_search=AdaptiveSearch(finish=False)),
}


def searcher(engine: Collaboration, problem: Problem) -> Callable[[int, float, bool], tuple[float, float]]:
    """Takes rounds for so many seconds, or until `terminate` if it `may_end`, for a merit and a time."""
    init, step, terminate = (eqx.filter_jit(part) for part in (engine.init, engine.step, engine.terminate))

    def search(seed: int, seconds: float, may_end: bool) -> tuple[float, float]:
        key = jax.random.key(seed)
        swarm, began, has_ended = init(problem, key), time.perf_counter(), False
        # A round that began in time counts, which favours the rival.
        while not has_ended:
            swarm = step(problem, swarm, key)
            has_ended = (bool(terminate(swarm)) and may_end) or time.perf_counter() - began > seconds
        return float(swarm.best.value), time.perf_counter() - began

    search(0, 0, True)
    return search


def contest(make: Callable, seeds: int, seconds: float) -> dict[str, list[float]]:
    problem = problem_of(**make(np.random.default_rng(0)))
    whole = searcher(Collaboration(), problem)
    rivals = {part: searcher(engine, problem) for part, engine in WITHOUT.items()}
    found: dict[str, list[float]] = {name: [] for name in ("default", "seconds", *rivals)}
    for seed in range(seeds):
        merit, taken = whole(seed, seconds, True)
        results = {part: rival(seed, taken, False)[0] for part, rival in rivals.items()}
        for name, value in ({"default": merit, "seconds": taken} | results).items():
            found[name].append(float(f"{value:.9g}"))
    jax.clear_caches()
    return found


def run(seeds: int, seconds: float, more_seeds: dict[str, int]) -> dict[str, Any]:
    makers = {make.__name__: make for groups in KINDS.values() for group in groups for make in group}
    names = progress(list(makers), "Problems")
    return {"rows": {name: contest(makers[name], more_seeds.get(name, seeds), seconds) for name in names}}


def score(rows: list[dict], part: str) -> str:
    ours, theirs = (np.concatenate([row[name] for row in rows]) for name in ("default", part))
    wins, losses = (int(np.sum(a < b - TIE * abs(b))) for a, b in ((ours, theirs), (theirs, ours)))
    is_clear = wins + losses and binomtest(wins, wins + losses).pvalue < CHANCE
    return f"**{wins}–{losses}**" if is_clear else f"{wins}–{losses}"


def engine_parts(result: tables.Result) -> str:
    def line(kind: str, label: str, rows: list[dict]) -> list[object]:
        seconds = [each for row in rows for each in row["seconds"]]
        scores = (score(rows, part) for part in WITHOUT)
        return [kind, label, len(seconds), tables.duration(statistics.median(seconds)), *scores]

    lines = [
        line(kind, label, [result["rows"][make.__name__] for make in groups[place]])
        for place, label in enumerate(("tuned on", "kept out"))
        for kind, groups in KINDS.items()
    ]
    return tables.table("|".join(["Kind|Problems|Runs|Median time", *WITHOUT]), lines)


TABLES = (engine_parts,)
