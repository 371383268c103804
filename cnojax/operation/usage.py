"""One way of running a plant, added up: energy, peaks, money, carbon, hours and starts."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from cnojax.operation.loads import Loads, Rows, in_time_order

HOURS_IN_A_MONTH = 730


@dataclass(frozen=True, eq=False)
class Usage:
    """Money and carbon are None where no rate was given; hours and starts, where a log does not show them.

    Attributes:
        monthly_kwh, monthly_peak_kw: In the order of `Study.months`.
        cost: Energy at its price, and `demand_cost`, the charge on each month's peak.
        hours, starts: For each chiller. Those that run in the first row have not started.
        power: For each row; NaN where it is invalid.
        tower_kwh: The part of `kwh` that a tower's fan uses, if there is one.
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
    tower_kwh: float | None = None


class Meter:
    """Adds up the valid rows of one series of loads."""

    def __init__(self, loads: Loads, valid: Bool[np.ndarray, " rows"], demand_charge: float | None) -> None:
        self.loads, self.valid, self.demand_charge = loads, valid, demand_charge
        self.order = in_time_order(loads, valid)
        if loads.clock is None:
            month = pd.Index(((loads.hours.cumsum() - loads.hours)[valid] + 1e-6) // HOURS_IN_A_MONTH)
        else:
            month = pd.to_datetime(loads.clock[valid], unit="s").to_period("M")
        self.month, distinct = month.factorize(sort=True)
        self.months = [f"Month {m + 1:.0f}" if loads.clock is None else str(m) for m in distinct]

    def read(
        self, power: Rows, running: Float[np.ndarray, "rows n"] | None, fan: Rows | None = None
    ) -> Usage:
        """`running` is the share of each row for which each chiller runs."""
        loads, valid = self.loads, self.valid
        energy, peaks = (power * loads.hours)[valid], pd.Series(power[valid]).groupby(self.month).max()
        demand_cost = None if self.demand_charge is None else float(self.demand_charge * peaks.sum())
        cost = demand_cost if loads.price is None else float(energy @ loads.price[valid]) + (demand_cost or 0)
        on = None if running is None else running[self.order] > 0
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
            tower_kwh=None if fan is None else float((fan * loads.hours)[valid].sum()),
        )
