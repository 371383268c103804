"""Charges on the peaks of a horizon."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Charges(NamedTuple):
    """Each charge is a rate times the greatest mean power of its windows, or times its floor if that is more.

    Attributes:
        window, share: The demand window that each step is in, and its share of that window's time.
        other: The rest of the site's mean power in each window.
        charge, charged: Pairs of a charge and one of its windows.
        floor: A peak that is paid for already.
    """

    window: Int[np.ndarray, " T"]
    share: Float[np.ndarray, " T"]
    other: Float[np.ndarray, " windows"]
    charge: Int[np.ndarray, " pairs"]
    charged: Int[np.ndarray, " pairs"]
    rate: Float[np.ndarray, " charges"]
    floor: Float[np.ndarray, " charges"]

    @classmethod
    def on_the_peak(cls, rate: float, steps: int) -> "Charges":
        each, rates = np.arange(steps), np.full(int(rate > 0), rate)
        charged = each[: steps * len(rates)]
        return cls(each, np.ones(steps), np.zeros(steps), 0 * charged, charged, rates, 0 * rates)

    def peaks(self, power: Any) -> Float[np.ndarray, " charges"]:
        means = self.other + np.bincount(self.window, self.share * np.nan_to_num(power), len(self.other))
        np.maximum.at(peaks := self.floor.copy(), self.charge, means[self.charged])
        return peaks

    def added(self, peaks: Float[np.ndarray, " charges"]) -> float:
        """What these peaks cost above the site's own."""
        return float(self.rate @ (peaks - self.peaks(0)))

    def ceilings(self, peaks: Float[np.ndarray, " charges"]) -> tuple[np.ndarray, np.ndarray]:
        """The power in each step that stays within these peaks, and the rate at which more is charged."""
        np.minimum.at(ceiling := np.full(len(self.other), np.inf), self.charged, peaks[self.charge])
        rate = np.bincount(self.charged, self.rate[self.charge], len(self.other))
        return (ceiling - self.other)[self.window], rate[self.window] * self.share
