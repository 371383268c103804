"""The order in which a log starts its chillers, and how that order rotates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from cnojax.series.loads import Rows
from cnojax.series.steps import DAY, HOUR

On = Bool[np.ndarray, "rows n"]

PERIODS = {"day": DAY, "week": 7 * DAY, "fortnight": 14 * DAY, "month": 730 * HOUR}
PHASES = {"day": 24, "week": 28, "fortnight": 28, "month": 30}  # times of changing over that are tried
PENALTY = 0.02  # the share of the rows that each doubling of the number of orders must explain
TIED = 0.005  # the share of a turn's rows within which two chillers ran as long
MOST_ROWS = 3000


class Rotation(NamedTuple):
    """Lead `orders`, which take turns for a `period` each. One turn begins at `start`, in seconds."""

    orders: tuple[tuple[int, ...], ...]
    period: str = "week"
    start: float = 0.0

    def turn(self, clock: Rows) -> Int[np.ndarray, " rows"]:
        return ((clock - self.start) // PERIODS[self.period]).astype(int) % len(self.orders)

    def ladders(self, chillers: int) -> Bool[np.ndarray, "turns stages n"]:
        return np.logical_or.accumulate(np.array(self.orders)[..., None] == np.arange(chillers), axis=1)

    def describe(self, names: Sequence[str]) -> str:
        orders = [", ".join(names[i] for i in order) for order in self.orders]
        if len(orders) == 1:
            return f"start the chillers in the order {orders[0]}"
        if len(orders) > len(self.orders[0]):
            return "change the chillers' lead order at no fixed times, so each day's order is taken as logged"
        return f"rotate the chillers' lead order every {self.period}: {'; then '.join(orders)}"

    def settings(self, names: Sequence[str]) -> list[str]:
        """Those of the rule `threshold` that come nearest to it."""
        order = f"order={','.join(names[i] for i in self.orders[0])}"
        return [order] + [f"rotation={PERIODS[self.period] / HOUR:g}h"] * (len(self.orders) > 1)


def identify_rotation(on: On, clock: Rows, may_run: np.ndarray) -> list[Rotation]:
    """The plainest that starts the chillers that ran, and then others that the log cannot tell from it."""
    every = np.linspace(0, len(on) - 1, min(len(on), MOST_ROWS)).astype(int)
    on, clock = on[every], clock[every]
    overall = np.flatnonzero(may_run)[np.argsort(-on.sum(0)[may_run], kind="stable")]
    on, count = on[:, overall], on.sum(1, keepdims=True)

    def shares_in(rotation: Rotation) -> np.ndarray:
        """For how much of each turn each chiller ran, in their overall order."""
        is_in = rotation.turn(clock) == np.arange(len(rotation.orders))[:, None]
        return is_in @ on.astype(float) / np.maximum(is_in.sum(1, keepdims=True), 1)

    def cost(rotation: Rotation) -> float:
        places = np.argsort(np.argsort(-shares_in(rotation), axis=1, kind="stable"), axis=1)
        is_missed = ((places[rotation.turn(clock)] < count) != on).any(1)
        return is_missed.mean() + PENALTY * np.log2(len(rotation.orders))

    best = Rotation(((),))
    if cost(best) > PENALTY:
        best = min([best, *timetables(clock, len(overall))], key=cost)
    shares = shares_in(best)
    ranked = np.argsort(-shares, axis=1, kind="stable")
    readings = [ranked]
    if 1 < len(ranked) <= len(overall):
        # While two chillers both ran all the time, the lead is likelier to be the one that has had no turn.
        readings.insert(0, in_turns(ranked, shares))
        if len(ranked) < len(overall) and np.ptp(clock) < (len(ranked) + 1) * PERIODS[best.period]:
            readings.append(np.array([np.roll(ranked[0], -turn) for turn in range(len(overall))]))
    elif len(overall) > 1 and shares[0, 1] > 1 - TIED and len(ranked) == 1:
        tied = shares[0] > 1 - TIED
        readings.append(np.array([np.r_[ranked[0, tied][::-1], ranked[0, ~tied]]]))
    orders = dict.fromkeys(tuple(map(tuple, overall[each].tolist())) for each in readings)
    return [best._replace(orders=each) for each in orders]


def timetables(clock: Rows, chillers: int) -> Iterator[Rotation]:
    """With their orders still to be found. The last gives each logged day an order of its own."""
    midnight = clock.min() // DAY * DAY
    for period, length in PERIODS.items():
        for turns in range(2, min(chillers, int(np.ptp(clock) // length) + 2) + 1):
            for phase in np.arange(PHASES[period]) / PHASES[period]:
                yield Rotation(((),) * turns, period, midnight - phase * length)
    yield Rotation(((),) * (int((clock.max() - midnight) // DAY) + 1), "day", midnight)


def in_turns(ranked: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of the chillers that tie for a turn's lead, one that has led no other turn goes first."""
    may_lead = shares >= shares.max(1, keepdims=True) - TIED
    orders, has_led = ranked.copy(), np.zeros(shares.shape[1], bool)
    for turn in np.argsort(may_lead.sum(1), kind="stable"):
        order = ranked[turn]
        lead = order[np.argmax((may_lead[turn] & ~has_led)[order])]
        orders[turn] = np.r_[lead, order[order != lead]]
        has_led[lead] = True
    return orders
