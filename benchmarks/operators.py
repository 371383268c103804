"""Seeded ways to run a plant, written without the package, so that what it identifies can be checked."""

from typing import NamedTuple

import numpy as np
import pandas as pd

WATERS = "Fixed", "Reset"
LEADS = "fixed", "rotating"


class Operator(NamedTuple):
    """The condenser's set point is the wet bulb plus `offset`, and at least `floor`; or else just `floor`.

    The next chiller starts at the share `up` of the running capacity, and stops at the share `down`. The
    `orders` take turns for a week each, and change over so many hours after Monday's midnight.
    """

    floor: float
    offset: float | None
    up: float
    down: float
    orders: list[list[int]]
    changeover: int

    @classmethod
    def seeded(cls, rng: np.random.Generator, chillers: int, water: str, lead: str) -> "Operator":
        """Half of the resets have the usual floor. A new lead shifts the whole order, or only steps ahead."""
        floor, offset = rng.uniform(24, 29.5), None
        if water == "Reset":
            floor, offset = rng.choice([15.6, rng.uniform(17, 23)]), rng.uniform(3, 6)
        order, shifts = rng.permutation(chillers).tolist(), rng.random() < 0.5
        orders = [
            order[i:] + order[:i] if shifts else [order[i], *order[:i], *order[i + 1 :]]
            for i in range(chillers if lead == "rotating" else 1)
        ]
        up = rng.uniform(0.75, 0.92)
        return cls(floor, offset, up, up - rng.choice([0, rng.uniform(0.03, 0.1)]), orders, rng.integers(168))

    def set_point(self, wet_bulb: np.ndarray) -> np.ndarray:
        return np.maximum(wet_bulb + (-np.inf if self.offset is None else self.offset), self.floor)

    def loads(self, demand: pd.Series, sizes: np.ndarray) -> np.ndarray:
        """Each chiller's, at one part-load ratio."""
        hours = (demand.index - pd.Timestamp("2016-12-26")) // pd.Timedelta("1h")
        found, count = np.zeros((len(demand), len(sizes))), 1
        for row, (load, week) in enumerate(zip(demand, (hours - self.changeover) // 168, strict=True)):
            order = self.orders[week % len(self.orders)]
            totals = sizes[order].cumsum()
            while count < len(sizes) and load > self.up * totals[count - 1]:
                count += 1
            while count > 1 and load <= self.down * totals[count - 2]:
                count -= 1
            found[row, order[:count]] = load * sizes[order[:count]] / totals[count - 1]
        return found
