"""The columns of a staging chart's file."""

from collections.abc import Sequence

import numpy as np

from cnojax.files.output import Column
from cnojax.files.units import header_suffix
from cnojax.operation.staging import StagingChart


def chart_columns(chart: StagingChart, chillers: Sequence[str]) -> dict[str, Column]:
    """A row for each stage. The last stage's upper threshold is all that the plant can carry."""
    rows = [(table, number, stage) for table in chart.tables for number, stage in enumerate(table.stages, 1)]
    unit, columns = header_suffix(chart.unit), {}
    if len(chart.tables) > 1:
        low, high = np.array([table.condenser for table, _, _ in rows]).T
        columns |= {"condenser_from_c": low, "condenser_below_c": high}
    columns |= {
        "stage": np.array([number for _, number, _ in rows]),
        f"stage_down_{unit}": np.array([stage.down for _, _, stage in rows]),
        f"stage_up_{unit}": np.array([stage.up for _, _, stage in rows]),
        "chillers": [", ".join(stage.chillers) for _, _, stage in rows],
    }
    return columns | {
        f"on_{name}": np.array([int(name in stage.chillers) for _, _, stage in rows]) for name in chillers
    }
