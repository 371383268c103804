"""The columns of a dispatch file."""

from collections.abc import Sequence

import numpy as np

from cnojax.files.output import Column
from cnojax.files.units import header_suffix
from cnojax.operation.loads import Loads
from cnojax.solution import Solution, Status


def load_columns(loads: Loads) -> dict[str, Column]:
    """The columns that every file with a row for each load starts with."""
    stamps: dict[str, Column] = {"timestamp": loads.timestamps} if loads.timestamps else {}
    return stamps | {f"load_{header_suffix(loads.unit)}": loads.demand, "hours": loads.hours}


def dispatch_columns(loads: Loads, solution: Solution, chillers: Sequence[str]) -> dict[str, Column]:
    """One row for each load. A row with no dispatch has empty cells, so that it cannot pass for all off."""
    unit = header_suffix(loads.unit)
    names = [status.name for status in Status]

    def if_dispatched(values: object) -> np.ndarray:
        return np.where(solution.ok, np.asarray(values), np.nan)

    columns = load_columns(loads) | {
        "power_kw": if_dispatched(solution.power),
        "status": [names[status] for status in solution.status.tolist()],
        "chillers_on": if_dispatched(solution.on.sum(axis=-1)),
        f"unmet_{unit}": if_dispatched(solution.unmet),
        "duty": if_dispatched(solution.duty),
        "gap": if_dispatched(solution.gap),
    }
    return columns | {f"plr_{name}": if_dispatched(solution.plr[:, i]) for i, name in enumerate(chillers)}
