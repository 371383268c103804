"""The linear programme of a tank and its charges, where each step's power is convex in its load.

With a curve below every dispatch it gives the lower bound. With curves through the solves of one route's
sets, it moves that route's loads off the search's grid and onto the limits that bind.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.operation.sets import least_reduced_cost, rows_of_plant
from cnojax.plant import curve_of
from cnojax.scheduling.charges import Charges
from cnojax.scheduling.costs import cooling_prices
from cnojax.scheduling.horizon import MOST_SECONDS, Horizon
from cnojax.scheduling.shifting.corridor import Corridor
from cnojax.scheduling.shifting.table import Table

TABLE_PRICES = 24


class Curves(NamedTuple):
    """Each step's power: `power` at `load`, and from there pieces of rising slope."""

    load: Float[np.ndarray, " T"]
    power: Float[np.ndarray, " T"]
    widths: Float[np.ndarray, "T pieces"]
    slopes: Float[np.ndarray, "T pieces"]


class Optimum(NamedTuple):
    cost: float
    load: Float[np.ndarray, " T"]
    peaks: Float[np.ndarray, " charges"]


def solve_programme(
    price: np.ndarray, corridor: Corridor, charges: Charges, curves: Curves
) -> Optimum | None:
    """The variables are each piece's load, each step's level and each charge's peak. None if it has none."""
    from scipy import optimize, sparse  # only here, since they take long to import

    steps, (step, piece) = len(price), np.nonzero(curves.widths > 0)
    load_unit = corridor.most.max() or 1
    power_unit = max(abs(curves.power).max(), abs(curves.slopes[step, piece]).max(initial=0) * load_unit) or 1
    money = power_unit * max(price.max(), charges.rate.max(initial=0) / steps) or 1

    def matrix(values: np.ndarray, rows: np.ndarray, height: int) -> sparse.csr_array:
        return sparse.csr_array((values, (rows, np.arange(len(rows)))), shape=(height, len(rows)))

    loads, count = matrix(np.ones(len(step)), step, steps), len(charges.rate)
    powers = matrix(curves.slopes[step, piece] * load_unit / power_unit, step, steps)
    means = matrix(charges.windows.share, charges.windows.of_row, len(charges.other))[charges.charged]
    drains = sparse.eye_array(steps, k=-1) * corridor.kept - sparse.eye_array(steps)
    lack = corridor.demand - curves.load - corridor.kept * corridor.low[0] * (np.arange(steps) == 0)
    peaks = -matrix(np.ones(len(charges.charge)), charges.charge, count).T
    lower = np.r_[0 * step, corridor.low[1:] / load_unit, charges.floor / power_unit]
    upper = np.r_[
        curves.widths[step, piece] / load_unit, corridor.high[1:] / load_unit, np.full(count, np.inf)
    ]
    found = optimize.linprog(
        np.r_[price @ powers, np.zeros(steps), charges.rate] * power_unit / money,
        A_ub=sparse.hstack([means @ powers, sparse.csr_array(means.shape), peaks]),
        b_ub=-(means @ curves.power + charges.other[charges.charged]) / power_unit,
        A_eq=sparse.hstack([loads, drains, sparse.csr_array((steps, count))]),
        b_eq=lack / load_unit,
        bounds=np.c_[lower, upper],
        options={"primal_feasibility_tolerance": 1e-9, "time_limit": MOST_SECONDS},
    )
    if not found.success:
        return None
    pieces, _, peaks = np.split(np.clip(found.x, lower, upper), [len(step), len(step) + steps])
    cost = price @ (curves.power + powers @ pieces * power_unit) + charges.added(peaks * power_unit)
    return Optimum(float(cost), curves.load + loads @ pieces * load_unit, peaks * power_unit)


def below_every_dispatch(horizon: Horizon, corridor: Corridor, cycling: np.ndarray | bool = False) -> Curves:
    """At any price ν of cooling, power ≥ ν · load + Σ min (P(x) − ν Q x) over the best chillers to run."""
    plant = rows_of_plant(horizon.plant, slice(None))
    prices, place = (
        np.union1d(cooling_prices(horizon.plant), best_efficiencies(plant)),
        np.arange(len(horizon.min_up)),
    )
    forced = np.maximum(horizon.min_on, horizon.must_run.sum(1))[:, None]

    def height(price: float) -> np.ndarray:
        reduced = np.where(horizon.available, least_reduced_cost(plant, price), np.inf)
        order = np.argsort(np.where(horizon.must_run, -np.inf, reduced), axis=1)
        reduced = np.take_along_axis(reduced, order, 1)
        least = np.sum(
            reduced, 1, where=(place < forced) | ((reduced < 0) & (place < horizon.max_on[:, None]))
        )
        # Cycling mixes a dispatch with none.
        return np.where(cycling, np.minimum(least, 0), least)

    return under_lines(np.stack([height(price) for price in prices], axis=1), prices, corridor)


def below_table(table: Table, corridor: Corridor) -> Curves:
    """The same from a table's points. Between them it is no bound, but it tells how low the peaks may go."""
    loads = np.linspace(table.low, table.high, table.power.shape[2], axis=-1)
    power = np.where(table.allowed[..., None], table.power, np.inf)
    is_wide = table.allowed & (table.high > table.low)
    slopes = np.diff(table.power)[is_wide] / np.diff(loads)[is_wide]
    prices = np.union1d(0, np.quantile(np.append(slopes, 0), np.linspace(0, 0.99, TABLE_PRICES)))
    heights = np.stack([(power - price * loads).min((1, 2)) for price in prices], axis=1)
    return under_lines(heights, prices, corridor)


def under_lines(heights: Float[np.ndarray, "T prices"], prices: np.ndarray, corridor: Corridor) -> Curves:
    """In each step, the greatest of the lines that have these slopes, and these heights at no load."""
    heights = np.where(corridor.valid[:, None], heights, 0)
    heights, least, most = np.nan_to_num(heights), corridor.least[:, None], corridor.most[:, None]
    corners = np.clip(np.maximum.accumulate(-np.diff(heights) / np.diff(prices), axis=1), least, most)
    widths = np.diff(np.c_[least, corners, most])
    return Curves(
        corridor.least, (heights + prices * least).max(1), widths, np.broadcast_to(prices, widths.shape)
    )


def best_efficiencies(plant: SimpleNamespace) -> np.ndarray:
    """Spread over each chiller's least power for a unit of cooling, where the bound has its corners."""
    some = SimpleNamespace(**{name: v[:: max(1, len(v) // 100)] for name, v in vars(plant).items()})
    plr = np.linspace(np.maximum(some.plr_min, 0.01), np.maximum(some.plr_max, 0.01), 50)
    best = (curve_of(some)(plr) / np.maximum(plr * some.capacity, 1e-300)).min(0)
    return np.quantile(best, np.linspace(0, 1, 16), method="nearest")


def through(loads: Float[np.ndarray, "T points"], power: Float[np.ndarray, "T points"]) -> Curves:
    """Convex curves that are exact at the middle point, and elsewhere rather above the points than below."""
    widths, half = np.diff(loads), loads.shape[1] // 2
    slopes = np.where(widths > 1e-9 * loads[:, -1:], np.diff(power) / np.where(widths > 0, widths, 1), np.nan)
    widths, below, above = np.where(np.isnan(slopes), 0, widths), slopes[:, half - 1], slopes[:, half]
    middle = np.where(below > above, (below + above) / 2, np.nan)[:, None]
    falling = np.fmin.accumulate(np.fmin(slopes[:, :half], middle)[:, ::-1], axis=1)[:, ::-1]
    rising = np.fmax.accumulate(np.fmax(slopes[:, half:], middle), axis=1)
    slopes = np.nan_to_num(np.c_[falling, rising])
    load = loads[:, half] - widths[:, :half].sum(1)
    return Curves(load, power[:, half] - (widths * slopes)[:, :half].sum(1), widths, slopes)
