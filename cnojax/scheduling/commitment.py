"""Unit commitment as a linear programme, for a plant of too many sets to list.

Each chiller has a share of being on, of starting and of stopping in each step. Minimum times are the
inequalities of Rajan and Takriti (2005). The share of being on is spread over knots of the chiller's range.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cnojax.operation.sets import rows_of_plant
from cnojax.plant import curve_of, least_power
from cnojax.problem import REACH
from cnojax.scheduling.horizon import MOST_SECONDS, Horizon

KNOTS = 13
DIVES = 6


class Commitment(NamedTuple):
    """No schedule that delivers the loads costs less than `bound`, and `on` is a good guess at one."""

    bound: float
    on: np.ndarray


class Programme:
    """The rules of switching, on the shares that are on, that start and that stop."""

    def __init__(self, horizon: Horizon) -> None:
        from scipy import sparse  # only here, since it takes long to import

        steps, chillers = horizon.available.shape
        self.cells, each = steps * chillers, sparse.eye_array(steps * chillers)
        self.by_step = sparse.kron(sparse.eye_array(steps), np.ones((1, chillers)))

        def within(lengths: np.ndarray) -> Any:
            """Sums over each chiller's last so many steps."""
            back = range(min(lengths.max(), steps))
            return sum(
                sparse.kron(sparse.eye_array(steps, k=-k), sparse.diags_array(1.0 * (lengths > k)))
                for k in back
            )

        self.switches = sparse.hstack([each - sparse.eye_array(self.cells, k=-chillers), -each, each])
        self.before = np.r_[horizon.initially_on, np.zeros(self.cells - chillers)]
        times = [-each, within(horizon.min_up), None], [each, None, within(horizon.min_down)]
        self.rules = sparse.block_array([*times, [self.by_step, None, None], [-self.by_step, None, None]])
        counts = np.minimum(horizon.max_on, chillers), -np.maximum(horizon.min_on, 0)
        self.limits = np.r_[np.zeros(self.cells), np.ones(self.cells), *counts]
        limited = horizon.with_locks_as_limits()
        self.least, self.most = 1.0 * limited.must_run.ravel(), 1.0 * limited.available.ravel()
        self.start_cost = np.tile(horizon.start_cost, steps)

    def solve(self, cost: np.ndarray, supply: np.ndarray, loads: np.ndarray) -> Any:
        """`cost` and `supply` are `[knots, T, n]`. The last multipliers are those of the steps' loads."""
        from scipy import optimize, sparse

        each, money, knots = sparse.eye_array(self.cells), abs(cost).mean() or 1, cost.size
        spread = (
            sparse.hstack([-each, sparse.csr_array((self.cells, 2 * self.cells))]),
            sparse.hstack([each] * len(cost)),
        )
        supplied = sparse.hstack([self.by_step @ sparse.diags_array(each.ravel()) for each in supply])
        others = np.ones(2 * self.cells + knots)
        found = optimize.linprog(
            np.r_[np.zeros(self.cells), self.start_cost, np.zeros(self.cells), cost.ravel()] / money,
            A_ub=sparse.hstack([self.rules, sparse.csr_array((len(self.limits), knots))]),
            b_ub=self.limits,
            A_eq=sparse.block_array([[self.switches, None], spread, [None, supplied]]),
            b_eq=np.r_[self.before, np.zeros(self.cells), loads],
            bounds=np.c_[np.r_[self.least, 0 * others], np.r_[self.most, others]],
            options={"time_limit": MOST_SECONDS},
        )
        if not found.success:
            return None
        return SimpleNamespace(
            cost=money * found.fun,
            on=found.x[: self.cells],
            prices=money * found.eqlin.marginals[-len(loads) :],
        )


def commit(horizon: Horizon, asked: np.ndarray) -> Commitment | None:
    """For the steps that are `asked` to meet their demand; the rest are free. None if none is found."""
    plant, programme = rows_of_plant(horizon.plant, slice(None)), Programme(horizon)
    plr = np.broadcast_to(np.linspace(plant.plr_min, plant.plr_max, KNOTS), (KNOTS, *horizon.available.shape))
    unit, price = plant.capacity.mean(), (horizon.price * asked)[:, None]
    size, loads = plant.capacity * asked[:, None] / unit, np.where(asked, horizon.demand, 0) / unit
    problem = price * curve_of(plant)(plr), size * plr, loads
    if (relaxed := programme.solve(*problem)) is None:
        return None

    # Knots are no bound. But at their prices of cooling each chiller has an exact best load, and that is one.
    curve = {
        name: price * getattr(plant, name)
        for name in ("cubic", "quadratic", "linear", "constant", "auxiliary")
    }
    curve["linear"] = curve["linear"] - relaxed.prices[:, None] * size
    with np.errstate(all="ignore"):
        reduced = least_power(SimpleNamespace(**vars(plant) | curve), np)[1][None]
    priced = programme.solve(reduced, 0 * reduced, 0 * loads)
    paid = (relaxed.prices - 2 * REACH * abs(relaxed.prices)) @ loads
    bound = -np.inf if priced is None else priced.cost + paid

    # Whole shares are held, and the chillers that are most nearly on are switched on, a few at a time.
    for _ in range(DIVES):
        is_open = (relaxed.on > 1e-6) & (relaxed.on < 1 - 1e-6)
        if not is_open.any():
            break
        programme.least = 1.0 * (relaxed.on >= min(np.quantile(relaxed.on[is_open], 0.6), 1) - 1e-6)
        programme.most = np.maximum(programme.least, relaxed.on > 1e-6)
        if (dived := programme.solve(*problem)) is None:
            break
        relaxed = dived
    return Commitment(float(bound), relaxed.on.reshape(horizon.available.shape) > 0.5)
