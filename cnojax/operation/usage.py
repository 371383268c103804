"""One way of running a plant, added up: energy, peaks, money, carbon, hours and starts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from cnojax.billing.account import Account
from cnojax.series.loads import Loads, Rows, rows_of


@dataclass(frozen=True, eq=False)
class Usage:
    """One way of running a plant, added up over its loads.

    Money and carbon are None where no rate was given. Hours and starts are None where a log lacks them.

    Attributes:
        monthly_kwh, monthly_peak_kw, monthly_cost: In the order of `Study.months`.
        cost: What the plant adds to the bill: for energy, and `demand_cost` for its peaks.
        later_cost: The same as `cost` in each later year, when a ratchet looks back into the year before.
        hours, starts: For each chiller. Those that run in the first row have not started.
        power: For each row; NaN where it is invalid.
        component_kwh: The part of `kwh` that each component uses, by its end use.
    """

    kwh: float
    peak_kw: float
    monthly_kwh: list[float]
    monthly_peak_kw: list[float]
    cost: float | None
    demand_cost: float | None
    co2_kg: float | None
    hours: list[float] | None
    starts: list[int] | None
    power: Rows = field(repr=False)
    component_kwh: dict[str, float] = field(default_factory=dict)
    monthly_cost: list[float] | None = None
    later_cost: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its sums, by their keys in the JSON."""
        sums = {name: value for name, value in vars(self).items() if name not in ("power", "component_kwh")}
        return sums | {f"{name}_kwh": kwh for name, kwh in self.component_kwh.items()}


class Ledger:
    """Adds up the valid rows of one series of loads."""

    def __init__(self, loads: Loads, valid: Bool[np.ndarray, " rows"], demand_charge: float | None) -> None:
        self.loads, self.valid, self.order = loads, valid, loads.timeline.order(valid)
        # A row that is left out still takes its time, and the rest of the site still draws power in it.
        self.timed = np.ones_like(valid) if loads.clock is None else np.isfinite(loads.clock)
        timed = rows_of(loads, self.timed)
        self.account, (month, names) = Account(timed, demand_charge), timed.timeline.months()
        self.used, self.month = np.unique(month[valid[self.timed]], return_inverse=True)
        self.months = [str(names[place]) for place in self.used]

    def usage_of(self, power: Rows, running: Float[np.ndarray, "rows n"] | None, components: dict) -> Usage:
        """`running` is the share of each row for which each chiller runs, and `components` has their kW."""
        loads, valid = self.loads, self.valid
        energy, peaks = (power * loads.hours)[valid], pd.Series(power[valid]).groupby(self.month).max()
        cost, demand_cost = self.account.added(metered := np.where(valid, power, 0)[self.timed])
        by_month = self.account.added_by_month(metered)
        on = None if running is None else running[self.order] > 0
        component_kwh = {name: float((kw * loads.hours)[valid].sum()) for name, kw in components.items()}
        return Usage(
            kwh=float(energy.sum()),
            peak_kw=float(peaks.max()),
            monthly_kwh=pd.Series(energy).groupby(self.month).sum().tolist(),
            monthly_peak_kw=peaks.tolist(),
            cost=cost,
            demand_cost=demand_cost,
            co2_kg=None if loads.co2 is None else float(energy @ loads.co2[valid]),
            hours=None if running is None else np.einsum("r,rn->n", loads.hours * valid, running).tolist(),
            starts=None if on is None else (on[1:] & ~on[:-1]).sum(0).tolist(),
            power=np.where(valid, power, np.nan),
            component_kwh=component_kwh,
            monthly_cost=None if by_month is None else by_month[self.used].tolist(),
            later_cost=self.account.added_later(metered),
        )
