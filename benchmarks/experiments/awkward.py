"""Every constraint and every claim on many awkward cases, against searches that owe the solver nothing."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks.audit import claims, enumeration, tree_search
from benchmarks.audit.cases import awkward_case, solve_cases
from benchmarks.harness import progress
from cnojax import CNO, BranchAndBound, Status

# Chillers, and their share of the cases. Plants of over 8 may branch on ranks.
SIZES = {(1, 4): 0.2, (5, 8): 0.3, (9, 12): 0.4, (13, 20): 0.1}
MOST_SETS = 12  # chillers whose sets are all tried
WAYS = {
    "`CNO()`": {"solver": CNO()},
    "`BranchAndBound()`, served": {"solver": BranchAndBound(), "infeasible": "serve"},
    "`BranchAndBound()`, proportional, served": {
        "solver": BranchAndBound(),
        "infeasible": "serve",
        "split": "proportional",
    },
}


def reference(case: enumeration.Case, max_nodes: int) -> tuple[float, bool]:
    """The least power found for the free split, and whether it is sure to be the optimum."""
    power, ended = tree_search.least_power_found(case, max_nodes)
    if len(case.capacity) <= MOST_SETS:
        power = min(power, enumeration.least_at_one_point(case, False))
    return power, ended


def faults_of(case: enumeration.Case, solution: Any, i: int, proportional: bool, power: float) -> list[str]:
    status, is_small = solution.status[i], len(case.capacity) <= MOST_SETS
    if proportional:
        power = enumeration.least_at_one_point(case, True) if is_small else np.inf
    if status not in (Status.UNMET, Status.CYCLING):
        broken = claims.broken_constraints(case, solution, i, proportional) if solution.ok[i] else []
        return broken + claims.false_claims(solution, i, power)
    load = case.capacity @ solution.plr[i, : len(case.capacity)]
    if is_small and solution.gap[i] <= 1e-6:
        load = enumeration.nearest_load(case, proportional)
    return claims.broken_constraints(case._replace(demand=load), solution, i, proportional) + [
        "served"
    ] * int(power < np.inf)


def run(cases: int, seed: int, max_nodes: int) -> dict[str, Any]:
    rng, tally, faults = np.random.default_rng(seed), {way: Counter() for way in WAYS}, []
    ended = 0
    for (least, most), share in progress(list(SIZES.items()), "Awkward cases"):
        batch = [awkward_case(rng, int(rng.integers(least, most + 1))) for _ in range(round(share * cases))]
        unpacked = [enumeration.unpack(case) for case in batch]
        powers, ends = zip(*(reference(case, max_nodes) for case in unpacked), strict=True)
        ended += sum(ends)
        for way, options in WAYS.items():
            solution = solve_cases(batch, most, **options)
            proven = (solution.gap <= 1e-6) | (solution.status == Status.INFEASIBLE)
            tally[way].update(cases=len(batch), proven=int(proven.sum()))
            for i, case in enumerate(unpacked):
                if found := faults_of(case, solution, i, "split" in options, powers[i]):
                    tally[way]["faults"] += 1
                    faults.append([way, most, i, *found])
    return {
        "rows": {way: dict(counts) for way, counts in tally.items()},
        "ended": ended / cases,
        "faults": faults[:100],
    }
