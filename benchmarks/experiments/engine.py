"""The engine alone on published problems, as typed, beside SLSQP from ten random starts."""

import functools
import statistics
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy import optimize

from benchmarks import tables
from benchmarks.harness import once, progress
from benchmarks.problems import PROBLEMS, Typed
from cnojax.neurodynamics import Collaboration

GAP, TOLERANCE = 1e-3, 1e-4  # on f, relatively; and on each constraint
STARTS = 10


def is_solved(problem: Typed, x: np.ndarray) -> bool:
    """Judged in float64 from the point alone, whatever its solver says of it."""
    with jax.enable_x64(True):
        f, g, h = problem.formulas(*jax.numpy.asarray(x, float))
        kept = all(v <= TOLERANCE for v in g) and all(abs(v) <= TOLERANCE for v in h)
        return bool(kept and f <= problem.optimum + GAP * abs(problem.optimum))


def networks(problem: Typed) -> Callable[[int], tuple[list, bool]]:
    def search(seed: int) -> tuple[list, bool]:
        outcome = Collaboration().minimise(problem, jax.random.key(seed))
        return [outcome.x], bool(outcome.converged)

    return search


def slsqp(problem: Typed) -> Callable[[int], tuple[list, bool]]:
    """With exact, compiled derivatives. It has solved a problem if any of its starts has."""
    lower, upper = np.array(problem.limits, float).T

    def with_slopes(function: Callable) -> dict[str, Callable]:
        value, slope = jax.jit(function), jax.jit(jax.jacrev(function))
        return {"fun": lambda x: np.array(value(x)), "jac": lambda x: np.array(slope(x))}

    kinds = {"ineq": lambda x: -problem.inequalities(x), "eq": problem.equalities}
    minimise = functools.partial(
        optimize.minimize,
        **with_slopes(lambda x: problem.objective(x)),
        method="SLSQP",
        bounds=problem.limits,
        constraints=[
            {"type": kind, **with_slopes(lambda x, f=f: f(x))}
            for kind, f in kinds.items()
            if jax.eval_shape(lambda x, f=f: f(x), lower).size
        ],
        options={"maxiter": 1000, "ftol": 1e-10},
    )

    def search(seed: int) -> tuple[list, bool]:
        starts = np.random.default_rng(seed).uniform(lower, upper, (STARTS, lower.size))
        results = [minimise(x0=start) for start in starts]
        return [result.x for result in results], any(result.success for result in results)

    return search


# Each solver, and whether it works in float64.
SOLVERS = {
    "`Collaboration()`": (networks, True),
    "The same in float32": (networks, False),
    "SLSQP from ten starts": (slsqp, True),
}


def measure(solver: str, problem: Typed, seeds: int) -> dict[str, float]:
    build, wide = SOLVERS[solver]
    with jax.enable_x64(wide):
        search = build(problem)
        first = once(functools.partial(search, 0))[0]
        runs = [once(functools.partial(search, seed)) for seed in range(seeds)]
    return {
        "solved": statistics.mean(any(is_solved(problem, x) for x in points) for _, (points, _) in runs),
        "converged": statistics.mean(converged for _, (_, converged) in runs),
        "seconds": statistics.median(seconds for seconds, _ in runs),
        "first_seconds": first,
    }


def run(seeds: int, problems: list[str] | None = None) -> dict[str, Any]:
    names = problems or list(PROBLEMS)
    return {
        "seeds": seeds,
        "rows": {
            solver: {name: measure(solver, PROBLEMS[name], seeds) for name in progress(names, solver)}
            for solver in SOLVERS
        },
    }


def engine(data: dict[str, Any]) -> str:
    def row(solver: str, results: dict[str, dict[str, float]]) -> list[str]:
        missed = [name for name, result in results.items() if result["solved"] < 0.5]
        return [
            solver,
            tables.percent(statistics.mean(result["solved"] for result in results.values())),
            *(
                tables.duration(statistics.median(result[kind] for result in results.values()))
                for kind in ("seconds", "first_seconds")
            ),
            f"{len(missed)} problems" if len(missed) > 8 else ", ".join(missed) or "none",
        ]

    header = "Solver|Runs within 0.1 %|Median run|First run, with compiling|Mostly missed"
    return tables.table(header, [row(*item) for item in data["rows"].items()])


TABLES = (engine,)
