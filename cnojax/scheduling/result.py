"""What a schedule returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.scheduling.horizon import Horizon
from cnojax.solution import Solution, dispatch_frame


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan in NumPy arrays. `plr`, `power`, `status`, `unmet` and `duty` are as in `Solution`.

    Attributes:
        status: OPTIMAL says that the step's load is split best among the chillers that are `on`.
        cost: Σ price · power + start_cost · starts + demand_charge · the greatest power, without any
            INVALID step.
        lower_bound: No schedule that serves every step as well costs less. With a tower it is −inf.
        gap: `(cost − lower_bound) / cost`, and 0 at no cost.
        level: The tank's, at the end of each step; 0 with no tank.
        load: What the chillers deliver.
    """

    on: Bool[np.ndarray, "T n"]
    plr: Float[np.ndarray, "T n"]
    power: Float[np.ndarray, " T"]
    status: Int[np.ndarray, " T"]
    unmet: Float[np.ndarray, " T"]
    duty: Float[np.ndarray, " T"]
    starts: Int[np.ndarray, " n"]
    cost: float
    lower_bound: float
    gap: float
    level: Float[np.ndarray, " T"] = field(default_factory=lambda: np.zeros(0))
    load: Float[np.ndarray, " T"] = field(default_factory=lambda: np.zeros(0))

    def to_frame(self, index: Any = None, names: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each step, as `Solution.to_frame` gives, with `load` and `level` if a tank is used."""
        columns = "power", "status", "unmet", "duty", *(("load", "level") if self.level.any() else ())
        return dispatch_frame({name: getattr(self, name) for name in columns}, self.plr, index, names)


def schedule_of(
    horizon: Horizon, on: np.ndarray, solution: Solution, bound: float, charged: float = 0, level: Any = 0
) -> Schedule:
    starts, load = horizon.starts(on), np.asarray(solution.load).sum(1)
    cost = float(np.nansum(horizon.price * solution.power) + horizon.start_cost @ starts + charged)
    bound = -np.inf if horizon.coupling else float(min(bound, cost))
    arrays = (np.asarray(getattr(solution, name)) for name in ("plr", "power", "status", "unmet", "duty"))
    plr, power, status, unmet, duty = arrays
    gap = 1 - bound / cost if cost else 0.0
    return Schedule(on, plr, power, status, unmet, duty, starts, cost, bound, gap, level + 0 * load, load)
