"""A series of dispatches, added up through time."""

from typing import Any

import numpy as np
from jaxtyping import Float

from cnojax.operation.loading import operation_of
from cnojax.solution import Solution, Status

NOT_MET = (Status.INFEASIBLE, Status.NOT_FOUND, Status.INVALID, Status.UNMET)


def add_up(solution: Solution, hours: Float[np.ndarray, " rows"]) -> dict[str, Any]:
    """Sums over the rows that have a dispatch, by their keys in the JSON.

    Cooling is in the plant's unit times hours. "not_met" counts rows with no dispatch, or with unmet demand.
    """
    ok = np.asarray(solution.ok)
    counts = np.bincount(solution.status, minlength=len(Status))
    rates = {
        "energy_kwh": solution.power,
        "cooling": operation_of(solution).delivered,
        "unmet_cooling": solution.unmet,
    }
    return {
        "rows": len(hours),
        "hours": float(hours.sum()),
        "dispatched_hours": float(hours[ok].sum()),
        "peak_kw": float(np.max(solution.power[ok], initial=0)),
        **{name: float(rate[ok] @ hours[ok]) for name, rate in rates.items()},
        "statuses": {status.name: int(counts[status]) for status in Status if counts[status]},
        "not_met": int(counts[list(NOT_MET)].sum()),
    }
