"""What a measure costs, and what its savings are worth over its life."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Yearly = Float[np.ndarray, " years"]


class Terms(NamedTuple):
    """Savings come at each year's end. From the second year on, energy prices grow by `escalation`."""

    discount_rate: float
    years: int
    escalation: float = 0.0


class Costs(NamedTuple):
    """`capital` and `rebate` come once, and `upkeep` in each year of the `life`, by default the project's."""

    capital: float = 0.0
    upkeep: float = 0.0
    rebate: float = 0.0
    life: int | None = None

    @property
    def outlay(self) -> float:
        return self.capital - self.rebate


def cash_flows(first: float, later: float, costs: Costs, terms: Terms) -> Yearly:
    """From the saving on the bill in the first year and in each later one, both at today's prices."""
    year = np.arange(costs.life or terms.years)
    return np.where(year == 0, first, later) * (1 + terms.escalation) ** year - costs.upkeep


def present_value(flows: Yearly, terms: Terms) -> float:
    return float(flows @ (1 + terms.discount_rate) ** -np.arange(1.0, len(flows) + 1))


def simple_payback(first: float, later: float, costs: Costs) -> float | None:
    """In years at today's prices, and None if it never comes."""
    first -= costs.upkeep
    later -= costs.upkeep
    outlay = max(costs.outlay, 0)
    if first > 0 and outlay <= first:
        return outlay / first
    return 1 + (outlay - first) / later if later > 0 else None
