"""A staging chart in words: the lead and lag order, and the sequence of operation."""

import itertools
import math
from collections.abc import Sequence

from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.set_points import Kind
from cnojax.notes import Note
from cnojax.operation.display import Units
from cnojax.staging.chart import DELAY_MINUTES, Stage, StageTable, only_adds, starting_order
from cnojax.staging.replay import StagingChart

# Guideline 36's failsafe. The first is in K.
WARM_SUPPLY, LOW_PRESSURE = 2 / 1.8, {"°F": "2 psi", "°C": "14 kPa"}


def lead_lag_order(chart: StagingChart) -> list[str]:
    """The chillers that the chart uses, in the order in which a rising load first starts them."""
    return starting_order(chart.tables)


def sequence_of_operation(chart: StagingChart, loop: CondenserLoop | None, units: Units) -> list[str]:
    """Numbered steps for a controls contractor, each a sentence or two."""
    others = [*condenser_steps(loop), *(rule.text for rule in chart.rules)]
    return [*staging_steps(chart, units), *map(units.restate, others)]


def condenser_steps(loop: CondenserLoop | None) -> list[str]:
    texts = {
        Kind.CONSTANT: "Hold the condenser water at {}, by the tower's fan.",
        Kind.RESET: "Reset the condenser water's set point: {}. The tower's fan holds it.",
        Kind.OPTIMAL: "An optimiser chooses the condenser water's set point: {}.",
    }
    if loop is None or loop.set_point.kind not in texts:
        return []
    return [Note(texts[loop.set_point.kind], loop.describe())]


def staging_steps(chart: StagingChart, units: Units) -> list[str]:
    first, order = chart.tables[0], lead_lag_order(chart)
    share_stages = all(sets_of(table) == sets_of(first) for table in chart.tables)
    steps = [
        "Stage on the plant's cooling load, from the chilled-water flow and its temperature difference. "
        "Running chillers hold one supply set point, and share the load in proportion to their capacity."
    ]
    if len(order) > 1:
        lag = (
            f"{order[1]} lags"
            if len(order) == 2
            else f"the others first start in the order {', '.join(order[1:])}"
        )
        steps.append(f"{order[0]} leads, and {lag}.")
    if spare := [name for name in chart._chillers if name not in order]:
        steps.append(f"Keep {in_words(spare)} on standby.")
    if len(chart.tables) > 1:
        bands = "; ".join(band_text(table, units) for table in chart.tables)
        steps.append(
            f"The entering condenser temperature chooses the table: {bands}. "
            + ("Where thresholds differ, they are given in that order. " if share_stages else "")
            + "When the table changes, keep the running chillers if it has a stage for them."
        )
    if share_stages:
        steps += stage_steps(chart.tables, units)
    else:
        steps += [
            f"With the condenser {band_text(table, units)}: {' '.join(stage_steps([table], units))}"
            for table in chart.tables
        ]
    if any(len(table.stages) > 1 for table in chart.tables):
        overlap = "" if only_adds(chart.tables) else "Start the incoming chillers before stopping any. "
        steps.append(
            f"Change stage once the load has been past a threshold for {DELAY_MINUTES} minutes, and hold the "
            f"new stage for as long. {overlap}Go up a stage if a chiller is out of service and the "
            f"rest cannot carry the load. As a failsafe, also go up if for {DELAY_MINUTES} minutes the "
            f"supply is {units.difference(WARM_SUPPLY):.2g} {units.temperature_unit} above its set point, "
            f"or the differential pressure is {LOW_PRESSURE[units.temperature_unit]} below its own."
        )
    return steps


def stage_steps(tables: Sequence[StageTable], units: Units) -> list[str]:
    """For tables that have the same stages. Each threshold is given for each table, in their order."""
    levels = list(zip(*(table.stages for table in tables), strict=True))

    def loads(values: list[float]) -> str:
        texts = [threshold_text(value, units) for value in values]
        return f"{texts[0] if len(set(texts)) == 1 else ' / '.join(texts)} {units.cooling_unit}"

    steps = [f"Stage 1: on a call for cooling, start {in_words(levels[0][0].chillers)}."]
    for number, (lower, upper) in enumerate(itertools.pairwise(levels), 2):
        steps.append(
            f"Stage {number}: above {loads([each.up for each in lower])}, {change(lower[0], upper[0])}. "
            f"Below {loads([each.down for each in upper])}, go back to stage {number - 1}."
        )
    return steps


def sets_of(table: StageTable) -> list[tuple[str, ...]]:
    return [each.chillers for each in table.stages]


def change(before: Stage, after: Stage) -> str:
    moves = {
        "start": [name for name in after.chillers if name not in before.chillers],
        "stop": [name for name in before.chillers if name not in after.chillers],
    }
    return ", then ".join(f"{verb} {in_words(names)}" for verb, names in moves.items() if names) or "carry on"


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def threshold_text(load: float, units: Units) -> str:
    """To four digits, which is the most that a designed chart has."""
    return f"{float(f'{units.cooling(load):.4g}'):,.10g}"


def band_text(table: StageTable, units: Units) -> str:
    """Such as "from 21 °C and below 24.5 °C"; empty for a chart's only table."""
    ends = zip(("from", "below"), table.condenser, strict=True)
    shown = ((word, units.temperature_text(end)) for word, end in ends if math.isfinite(end))
    return " and ".join(f"{word} {text.replace('.0 ', ' ')}" for word, text in shown)
