"""What is wrong with a solution's claims, given the case and what an independent search found."""

from typing import Any

import numpy as np

from benchmarks.audit.enumeration import REACH, Case, keeps_limits, power_of
from cnojax import Status


def broken_constraints(case: Case, solution: Any, i: int, proportional: bool = False) -> list[str]:
    """What dispatch `i` breaks, by name. A served one is held to `case.demand` as its load."""
    n = len(case.capacity)
    on, plr = solution.on[i, :n], solution.plr[i, :n]
    lack = case.demand - case.capacity @ plr
    at_end = abs(plr - (case.high if lack > 0 else case.low))[on] <= 1e-12
    is_served = solution.status[i] in (Status.UNMET, Status.CYCLING)
    may_fall_short = (at_end.any() if proportional else at_end.all()) and not is_served
    kept = {
        "limits": keeps_limits(case, on) and not solution.on[i, n:].any(),
        "range": ((plr >= case.low * on) & (plr <= case.high * on)).all(),
        "balance": abs(lack) <= (REACH * (1 + 1e-8) if may_fall_short else 1e-9) * case.demand,
        "one ratio": not proportional or len(set(plr[on])) <= 1,
        "power": np.isclose(solution.power[i], solution.duty[i] * power_of(case, on, plr), 1e-10, 0),
    }
    return [name for name, holds in kept.items() if not holds]


def false_claims(solution: Any, i: int, power: float) -> list[str]:
    """Against a dispatch of that `power`, which is infinite if none is known."""
    status, bound = solution.status[i], solution.lower_bound[i]
    claims = {
        "INVALID": status == Status.INVALID,
        "INFEASIBLE": status == Status.INFEASIBLE and power < np.inf,
        "lower_bound": bound > power * (1 + 1e-9),
        "OPTIMAL": status == Status.OPTIMAL and solution.power[i] * (1 - 1e-6) > power,
    }
    return [name for name, is_false in claims.items() if is_false]
