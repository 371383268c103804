"""Holding a table to what independent searches find, at random demands and around every jump."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks.audit import claims
from benchmarks.audit.cases import CURVE
from benchmarks.audit.enumeration import REACH, Case, keeps_limits, power_of, unpack
from cnojax.tabulation.table import DispatchTable

BESIDE = (-2 * REACH, -1e-9, 1e-9, 2 * REACH)  # relatively
RANDOM_SETS = 4096


def table_of(case: dict[str, Any]) -> DispatchTable:
    limits = {name: case[name] for name in ("max_on", "min_on", "available", "must_run") if name in case}
    return cnojax.tabulate(cnojax.Plant(**{name: case[name] for name in CURVE}), **limits)


def look_up(table: DispatchTable, demands: np.ndarray) -> cnojax.Solution:
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, table(demands))


def ends_of_sets(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Demands that random sets meet at an end of their range, and their powers. Each may be a jump."""
    on = rng.random((RANDOM_SETS, len(case.capacity))) < rng.random((RANDOM_SETS, 1))
    on = np.unique((on | case.must_run) & case.available, axis=0)
    on = on[keeps_limits(case, on)]
    demands, powers = [], []
    for plr, outwards in ((case.low, -1), (case.high, 1)):
        for past in (0, 0.999 * REACH):
            demands.append(on @ (case.capacity * plr) * (1 + outwards * past))
            powers.append(power_of(case, on, plr))
    return np.concatenate(demands), np.concatenate(powers)


def audit(
    given: dict[str, Any], least_power: Callable[[Case], float], rng: np.random.Generator, random: int
) -> tuple[Counter, list]:
    """Counts of the demands by kind and outcome, and each fault with its demand."""
    table, case = table_of(given), unpack({"demand": 0} | given)
    edges = table.to_frame()["high"].to_numpy()
    searched = {
        "random": rng.uniform(0, 1.02 * case.capacity @ case.high, random),
        "jumps": np.append(0, edges[edges > 1e-9, None] * (1 + np.array(BESIDE))),
    }
    kinds = {
        kind: (demands, [least_power(case._replace(demand=demand)) for demand in demands])
        for kind, demands in searched.items()
    }
    tally, faults = Counter(), []
    for kind, (demands, powers) in (kinds | {"ends": ends_of_sets(case, rng)}).items():
        solution = look_up(table, demands)
        feasible = solution.ok | np.isfinite(powers)
        tally[kind] += len(demands)
        tally[f"{kind} feasible"] += int(feasible.sum())
        tally[f"{kind} optimal"] += int((solution.status == cnojax.Status.OPTIMAL).sum())
        for i, (demand, power) in enumerate(zip(demands, powers, strict=True)):
            found = claims.false_claims(solution, i, power)
            if solution.ok[i]:
                found += claims.broken_constraints(case._replace(demand=demand), solution, i)
            if found:
                faults.append([kind, float(demand), *found])
    return tally, faults
