"""The paper's population searches, each from its library, on one encoding that repairs the balance."""

import functools
from collections.abc import Callable

import niapy.algorithms.basic
import niapy.problems
import niapy.task
import numpy as np
import pymoo.core.problem
import pymoo.optimize
import scipy.optimize
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO

from benchmarks.peers.repair import rebalanced
from benchmarks.workloads import Case

OFF_BELOW = 0.35  # a gene below this switches its chiller off; the rest of [0, 1] spans its range


def decode(case: Case, genes: np.ndarray) -> np.ndarray:
    low, high = case.plant.plr_min, case.plant.plr_max
    return rebalanced(case, genes >= OFF_BELOW, low + (high - low) * (genes - OFF_BELOW) / (1 - OFF_BELOW))


def fitness(case: Case, genes: np.ndarray) -> np.ndarray:
    plant, plr = case.plant, decode(case, genes)
    breach = abs(plr @ plant.capacity - case.demand) + 1000 * np.maximum((plr > 0).sum(-1) - case.max_on, 0)
    return (plant.power_at(plr) * (plr > 0)).sum(-1) + 100 * breach


def with_pymoo(algorithm: type, case: Case, population: int, evaluations: int) -> np.ndarray:
    class Loading(pymoo.core.problem.Problem):
        def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
            out["F"] = fitness(case, x)

    problem = Loading(n_var=case.plant.shape[-1], xl=0, xu=1)
    return decode(
        case,
        pymoo.optimize.minimize(problem, algorithm(pop_size=population), ("n_eval", evaluations), seed=0).X,
    )


def with_niapy(algorithm: type, case: Case, population: int, evaluations: int) -> np.ndarray:
    class Loading(niapy.problems.Problem):
        def _evaluate(self, x: np.ndarray) -> float:
            return float(fitness(case, x))

    task = niapy.task.Task(Loading(case.plant.shape[-1], 0, 1), max_evals=evaluations)
    return decode(case, algorithm(population_size=population, seed=0).run(task)[0])


def with_scipy(case: Case, population: int, evaluations: int) -> np.ndarray:
    """Whole generations are evaluated at once and cost little, so it gets ten times the evaluations."""
    chillers, rng = case.plant.shape[-1], np.random.default_rng(0)
    found = scipy.optimize.differential_evolution(
        lambda genes: fitness(case, genes.T),
        [(0, 1)] * chillers,
        init=rng.random((population, chillers)),
        maxiter=10 * evaluations // population,
        tol=1e-7,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return decode(case, found.x)


SEARCHES: dict[str, Callable[..., np.ndarray]] = {
    "GA (pymoo)": functools.partial(with_pymoo, GA),
    "PSO (pymoo)": functools.partial(with_pymoo, PSO),
    "DE (pymoo)": functools.partial(with_pymoo, DE),
    "DE (SciPy)": with_scipy,
    "Firefly (NiaPy)": functools.partial(with_niapy, niapy.algorithms.basic.FireflyAlgorithm),
    "Cuckoo (NiaPy)": functools.partial(with_niapy, niapy.algorithms.basic.CuckooSearch),
}


def tuned(
    name: str, pilots: list[Case], populations: list[int], evaluations: int
) -> Callable[[Case], np.ndarray]:
    """The search with whichever population does best on the pilot cases."""
    choices = [functools.partial(SEARCHES[name], population=p, evaluations=evaluations) for p in populations]
    if len(choices) == 1:
        return choices[0]
    return min(choices, key=lambda solve: sum(np.log(case.power(solve(case))) for case in pilots))
