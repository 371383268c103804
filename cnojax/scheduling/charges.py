"""Charges on the peaks of a horizon."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from cnojax.billing.account import Account
from cnojax.billing.meter import Windows, reduced_by


class Charges(NamedTuple):
    """Each charge is a rate times the greatest mean power of its windows, or times its floor if that is more.

    Attributes:
        other: The rest of the site's mean power in each window.
        charge, charged: Pairs of a charge and one of its windows.
        floor: A peak that is paid for already.
    """

    windows: Windows
    other: Float[np.ndarray, " windows"]
    charge: Int[np.ndarray, " pairs"]
    charged: Int[np.ndarray, " pairs"]
    rate: Float[np.ndarray, " charges"]
    floor: Float[np.ndarray, " charges"]

    @classmethod
    def on_the_peak(cls, rate: float, steps: int) -> "Charges":
        each, rates = np.arange(steps), np.full(int(rate > 0), rate)
        charged = each[: steps * len(rates)]
        return cls(
            Windows(each, np.ones(steps), 0 * each), np.zeros(steps), 0 * charged, charged, rates, 0 * rates
        )

    def peaks(self, power: Any) -> Float[np.ndarray, " charges"]:
        means = self.other + self.windows.means(np.nan_to_num(power))
        return reduced_by("maximum", self.floor, self.charge, means[self.charged])

    def added(self, peaks: Float[np.ndarray, " charges"]) -> float:
        """What these peaks cost above the site's own."""
        return float(self.rate @ (peaks - self.peaks(0.0)))

    def ceilings(self, peaks: Float[np.ndarray, " charges"]) -> tuple[np.ndarray, np.ndarray]:
        """The power in each step that stays within these peaks, and the rate at which more is charged."""
        np.minimum.at(ceiling := np.full(len(self.other), np.inf), self.charged, peaks[self.charge])
        rate = np.bincount(self.charged, self.rate[self.charge], len(self.other))
        return (ceiling - self.other)[self.windows.of_row], rate[self.windows.of_row] * self.windows.share


def at_the_margin(account: Account, power: np.ndarray) -> tuple[np.ndarray, Charges]:
    """The bill as a plan sees it: linear about this power, and never negative. Unpriced, a kWh costs 1."""
    windows, charges = account.meter.windows, account.meter.charges
    price, rates, floors = account.meter.at_the_margin(account.other + power)
    costs, pairs = rates > 0, rates[charges.charge] > 0
    charge, other = (costs.cumsum() - 1)[charges.charge[pairs]], windows.means(account.other)
    linear = Charges(windows, other, charge, charges.window[pairs], rates[costs], floors[costs])
    return np.maximum(price, 0) if account.is_priced else np.ones(len(price)), linear
