"""What a schedule returns."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from cnojax.scheduling.horizon import Horizon
from cnojax.solution import Solution, dispatch_frame


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan in NumPy arrays.

    Attributes:
        solution: Each step's dispatch. OPTIMAL says that its load is split best among the chillers that run.
        cost: Σ price · power + start_cost · starts + demand_charge · the greatest power, without any
            INVALID step.
        lower_bound: No schedule that serves every step as well costs less. With a tower it is −inf.
        level: The tank's, at the end of each step; 0 with no tank.
    """

    solution: Solution = field(repr=False)
    starts: Int[np.ndarray, " n"]
    cost: float
    lower_bound: float
    level: Float[np.ndarray, " T"] = field(repr=False)

    @property
    def on(self) -> Bool[np.ndarray, "T n"]:
        """Which chillers run."""
        return np.asarray(self.solution.on)

    @property
    def load(self) -> Float[np.ndarray, " T"]:
        """What the chillers deliver together."""
        return np.asarray(self.solution.load).sum(1)

    @property
    def gap(self) -> float:
        """`(cost − lower_bound) / cost`, and 0 at no cost."""
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    def to_frame(self, index: Any = None, names: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each step, as `Solution.to_frame` gives, with `load` and `level` if a tank is used."""
        columns = {name: getattr(self.solution, name) for name in ("power", "status", "unmet", "duty")}
        if self.level.any():
            columns |= {"load": self.load, "level": self.level}
        return dispatch_frame(columns, self.solution.plr, index, names)


def schedule_of(
    horizon: Horizon, on: np.ndarray, solution: Solution, bound: float, charged: float = 0, level: Any = 0
) -> Schedule:
    # An INVALID step has no dispatch, but the schedule still says who runs in it.
    solution = jax.tree.map(np.asarray, dataclasses.replace(solution, on=on))
    starts = horizon.starts(on)
    cost = float(np.nansum(horizon.price * solution.power) + horizon.start_cost @ starts + charged)
    bound = -np.inf if horizon.whole_plant else float(min(bound, cost))
    return Schedule(solution, starts, cost, bound, level + np.zeros(len(on)))
