"""A staging chart, what its replay found, and warnings on its starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnojax.equipment.chiller import IDLE
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.equipment.set_points import SetPoint
from cnojax.notes import Note
from cnojax.operation.programming import ControlRule
from cnojax.operation.rules import USUAL_RULE
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.staging.chart import START_ALLOWANCE, StageTable
from cnojax.staging.design import count_starts
from cnojax.units import header_suffix

FEWER_STARTS = "A higher `start_cost` gives fewer starts."


@dataclass(frozen=True)
class Replay:
    """The loads under a rule, under the chart with its dead bands, and under each row's best set.

    Attributes:
        kept: The chart's share of the best set's saving over the rule; None if there is none to keep.
        logged_starts: What the plant really made, if the loads have each chiller's.
    """

    rule: str
    baseline: Usage
    chart: Usage
    optimum: Usage
    kept: float | None
    notes: tuple[str, ...]
    logged_starts: int | None = None


@dataclass(frozen=True)
class StagingChart:
    """Which chillers run in each band of load, from `stage` or `read_chart`.

    Attributes:
        tables: One for each band of condenser temperatures, with loads in `unit`.
        replay: The chart on the loads that it was designed for, if there were any.
        reset: With a tower whose set point is optimal, the line to program. The replay follows it.
        rules: The same for an optimal chilled-water set point, and for an economiser.
    """

    unit: str
    tables: tuple[StageTable, ...]
    replay: Replay | None
    _chillers: tuple[str, ...] = ()
    reset: SetPoint | None = None
    warnings: tuple[str, ...] = ()
    rules: tuple[ControlRule, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each stage, as in a chart file. The last upper threshold is the plant's most."""
        unit = header_suffix(self.unit)
        frame = pd.DataFrame(
            dict(zip(("condenser_from_c", "condenser_below_c"), table.condenser, strict=True))
            | {"stage": number, f"stage_down_{unit}": each.down, f"stage_up_{unit}": each.up}
            | {"chillers": ", ".join(each.chillers)}
            | {f"on_{name}": int(name in each.chillers) for name in self._chillers}
            for table in self.tables
            for number, each in enumerate(table.stages, 1)
        )
        return frame if len(self.tables) > 1 else frame.iloc[:, 2:]


def logged_starts(model: PlantModel, loads: Loads) -> int | None:
    if loads.logged_load is None:
        return None
    rows = loads.timeline.order(np.isfinite(loads.logged_load.sum(1)))
    return count_starts(loads.logged_load[rows] > IDLE * nameplate(model, "capacity"))


def log_start_warnings(chart: Usage, logged: int | None) -> list[str]:
    if logged is None or (made := sum(chart.starts or ())) <= START_ALLOWANCE * logged:
        return []
    return [Note(f"The chart makes {made:,} starts, where the log has {logged:,}.", mend=FEWER_STARTS)]


def start_warnings(chart: Usage, usual: Usage) -> list[str]:
    """Where the recommended chart has had to pass its allowance."""
    made, today = sum(chart.starts or ()), sum(usual.starts or ())
    if made <= START_ALLOWANCE * today:
        return []
    return [
        Note(
            f"The chart makes {made:,} starts, against {today:,} under {USUAL_RULE}. None was found that "
            f"keeps to {START_ALLOWANCE:g} times those and still keeps half of this saving.",
            mend=FEWER_STARTS,
        )
    ]
