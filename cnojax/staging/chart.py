"""What a staging chart is made of, and what may be asked of one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

STAGES, DEAD_BAND, CONDENSER_BANDS, MOST_STAGES = 10, 0.04, 3, 50
DELAY_MINUTES = 15  # ASHRAE Guideline 36's, both before a change of stage and after one
START_ALLOWANCE = 1.2  # times the starts of the usual rule
# Of the most that a stage can carry, so that the next has time to start before the supply warms.
HEADROOM = 0.05


@dataclass(frozen=True)
class Stage:
    """One row of a staging chart: the `chillers` that run between two loads.

    The next stage takes over when the load rises above `up`, and the one before when it falls below `down`.
    Below `least`, its chillers are under their minimum load, and cycle.
    """

    chillers: tuple[str, ...]
    down: float
    up: float
    least: float


@dataclass(frozen=True)
class StageTable:
    """The stages for condenser temperatures from `condenser[0]` up to `condenser[1]`, in °C."""

    condenser: tuple[float, float]
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class ChartSettings:
    """What is None is chosen as the recommended chart has it. `stage` explains each."""

    stages: int | None = None
    dead_band: float | None = None
    condenser_bands: int | None = None
    max_on: int | None = None
    min_on: int = 0
    add_only: bool = False
    max_load: float | None = None
    start_cost: float | None = None
    order: Sequence[str] = ()
    units: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.most_stages <= MOST_STAGES or self.condenser_bands not in (None, *range(1, 11)):
            raise ValueError(
                f"A chart has from 1 to {MOST_STAGES} stages, in each of 1 to 10 condenser bands."
            )
        if self.dead_band is not None and not 0 <= self.dead_band <= 0.5:
            raise ValueError(
                f"The dead band is {self.dead_band:g}, but it is a share of the load, from 0 to 0.5."
            )
        if self.max_load is not None and not 0.3 <= self.max_load <= 2:
            raise ValueError(
                f"The most load on a stage is {self.max_load:g}, but it is a share of its capacity, "
                "such as 0.9, from 0.3 to 2."
            )
        if self.start_cost is not None and not 0 <= self.start_cost < math.inf:
            raise ValueError(f"The start cost is {self.start_cost:g}, but it is in kWh, and not negative.")

    @property
    def is_recommended(self) -> bool:
        """To give the number of stages is to ask for the least energy that they allow."""
        return self.stages is None

    @property
    def most_stages(self) -> int:
        return STAGES if self.stages is None else self.stages


def starting_order(tables: Sequence[StageTable]) -> list[str]:
    """The chillers that are used, in the order in which a rising load first starts them."""
    levels = itertools.zip_longest(*(table.stages for table in tables))
    return list(dict.fromkeys(name for level in levels for each in level if each for name in each.chillers))


def only_adds(tables: Sequence[StageTable]) -> bool:
    pairs = (pair for table in tables for pair in itertools.pairwise(table.stages))
    return all(set(lower.chillers) <= set(upper.chillers) for lower, upper in pairs)
