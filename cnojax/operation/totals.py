"""A series of dispatches, added up through time."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from cnojax.operation.loading import operation_of
from cnojax.solution import Solution, Status

NOT_MET = (Status.INFEASIBLE, Status.NOT_FOUND, Status.INVALID, Status.UNMET)


@dataclass(frozen=True)
class Totals:
    """Sums over the rows that have a dispatch. Cooling is in the plant's unit times hours.

    Attributes:
        statuses: How many rows have each status that occurs.
        not_met: Rows with no dispatch, or with unmet demand.
    """

    rows: int
    hours: float
    dispatched_hours: float
    energy_kwh: float
    peak_kw: float
    cooling: float
    unmet_cooling: float
    statuses: dict[str, int]
    not_met: int


def add_up(solution: Solution, hours: Float[np.ndarray, " rows"]) -> Totals:
    ok = np.asarray(solution.ok)
    counts = np.bincount(solution.status, minlength=len(Status))

    def integral(rate: object) -> float:
        return float(np.sum(np.asarray(rate)[ok] * hours[ok]))

    return Totals(
        rows=len(hours),
        hours=float(hours.sum()),
        dispatched_hours=float(hours[ok].sum()),
        energy_kwh=integral(solution.power),
        peak_kw=float(np.max(solution.power[ok], initial=0)),
        cooling=integral(operation_of(solution).delivered),
        unmet_cooling=integral(solution.unmet),
        statuses={status.name: int(counts[status]) for status in Status if counts[status]},
        not_met=int(counts[list(NOT_MET)].sum()),
    )
