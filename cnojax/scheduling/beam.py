"""A beam search through time, whose states keep each chiller's minimum up and down times.

A schedule with no tank moves between sets, and one with a tank between sets and levels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cnojax.scheduling.horizon import Horizon

WIDENING = 12  # times the width of a beam that has run into trouble


class Beam(NamedTuple):
    """The states after a step.

    Attributes:
        wait: How many more steps each chiller must stay as it is.
        parent: The state of the beam before that each came from.
        details: Further arrays with a value for each state.
        outlook, dropped: The least hoped-for total of the states that were kept, and of those that were not.
    """

    on: np.ndarray
    wait: np.ndarray
    cost: np.ndarray
    parent: np.ndarray
    details: tuple[np.ndarray, ...] = ()
    outlook: float = np.inf
    dropped: float = np.inf


class Timers:
    """The minimum times of some of a horizon's chillers."""

    def __init__(self, horizon: Horizon, chillers: np.ndarray | slice = slice(None)) -> None:
        self.up, self.down = horizon.min_up[chillers], horizon.min_down[chillers]
        self.no_start, self.no_stop = (ban[:, chillers] for ban in horizon.bans())
        self.first = Beam(
            horizon.initially_on[None, chillers],
            horizon.locked[None, chillers],
            np.zeros(1),
            np.zeros(1, int),
        )

    def held(self, on: np.ndarray, wait: np.ndarray, step: int) -> np.ndarray:
        """The chillers that may not switch in this step."""
        return (wait > 0) | np.where(on, self.no_stop[step], self.no_start[step])

    def after(self, was_on: np.ndarray, wait: np.ndarray, on: np.ndarray) -> np.ndarray:
        return np.maximum(np.where(on == was_on, wait, np.where(on, self.up, self.down)) - 1, 0)


class Retries(NamedTuple):
    """At a dead end or a `fine`, the last `steps` are tried wider, within a budget of `states`."""

    widest: int = 0
    steps: int = 0
    fine: float = np.inf
    states: int = 0


NO_RETRIES = Retries()


def beam_search(
    first: Beam,
    advance: Callable[[Beam, int, int], Beam | None],
    widths: np.ndarray,
    retries: Retries = NO_RETRIES,
) -> list[Beam]:
    """The first beam, and one after each step. A dead end, where `advance` gives None, cuts them short."""
    beams, widths, budget = [first], widths.copy(), retries.states
    while (step := len(beams) - 1) < len(widths):
        beam, since = advance(beams[-1], step, widths[step]), max(step - retries.steps, 0)
        # Trouble may only mean that the beam dropped the states that could get through.
        in_trouble = beam is None or (budget > 0 and beam.outlook > beams[-1].outlook + retries.fine / 2)
        if in_trouble and widths[step] < retries.widest:
            again = widths[since : step + 1]
            np.maximum(again, min(WIDENING * widths[step], retries.widest), out=again)
            budget -= int(again.sum())
            del beams[since + 1 :]
        elif beam is None:
            break
        else:
            beams.append(beam)
    return beams


def best_trail(beams: list[Beam]) -> list[np.ndarray]:
    """`on`, and then each of the details, along the way to the cheapest last state."""
    state, rows = beams[-1].cost.argmin(), []
    for beam in beams[:0:-1]:
        rows.append([values[state] for values in (beam.on, *beam.details)])
        state = beam.parent[state]
    return [np.array(column) for column in zip(*rows[::-1], strict=True)]


def first_of_each(codes: np.ndarray) -> np.ndarray:
    """The places of the first state with each code, in order."""
    return np.sort(np.unique(codes, return_index=True)[1])
