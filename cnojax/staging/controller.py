"""What a controller that has been programmed with a chart does, row by row."""

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import plant_at, temperatures_of
from cnojax.operation.batches import parts_of_rows
from cnojax.series.loads import Loads, rows_of
from cnojax.staging.chart import DELAY_MINUTES, StageTable

ROUNDING = 0.1  # minutes


def replay_stages(
    model: PlantModel, loads: Loads, tables: tuple[StageTable, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The table and the stage that a controller would be in, in each row.

    A stage changes once the load has been past its threshold for the delay. A longer row holds that delay.
    """
    air = np.broadcast_to(temperatures_of(model, loads.chilled_water, loads.condenser)[1], len(loads.demand))
    band = np.searchsorted([table.condenser[0] for table in tables[1:]], np.nan_to_num(air), side="right")
    found, stages, at = np.zeros(len(band), int), tables[0].stages, 0
    order = loads.timeline.order(loads.demand >= 0)
    waited, rising = 0.0, False
    columns = order, loads.demand[order], band[order], loads.hours[order] * 60
    for row, demand, table, minutes in zip(*(values.tolist() for values in columns), strict=True):
        if tables[table].stages is not stages:
            running, stages = stages[at].chillers, tables[table].stages
            at = next((i for i, stage in enumerate(stages) if stage.chillers == running), 0)
        wanted = at
        while wanted + 1 < len(stages) and demand > stages[wanted].up:
            wanted += 1
        while wanted and demand < stages[wanted].down:
            wanted -= 1
        # The clock restarts at each change, so a new stage is held for the delay too.
        waited, rising = waited * (wanted != at and rising == (wanted > at)), wanted > at
        if (
            waited > DELAY_MINUTES - ROUNDING
            or minutes > DELAY_MINUTES + ROUNDING
            or not demand
            or row == order[0]
        ):
            at, waited = wanted, 0.0
        elif wanted != at:
            waited += minutes
        found[row] = at
    return band, found


def replay_chart(
    model: PlantModel, loads: Loads, tables: tuple[StageTable, ...], fallback: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chillers that run under the chart, and the rows that no stage could carry, which take `fallback`.

    If a stage cannot carry its load, as when one of its chillers is out, the next one up is tried.
    """
    band, at = replay_stages(model, loads, tables)
    running, stuck = (loads.demand > 0)[:, None] & fallback, loads.demand > 0
    for number, table in enumerate(tables):
        for place, stage in enumerate(table.stages):
            wanted = np.flatnonzero(stuck & (band == number) & (at <= place))
            for rows in parts_of_rows(wanted):
                part, on = rows_of(loads, rows), np.isin(model.names, stage.chillers)
                on = (on | (False if part.must_run is None else part.must_run)) & (
                    True if part.available is None else part.available
                )
                plant = plant_at(model, part.temperatures)
                sizes = np.broadcast_to(plant.capacity * on, (len(rows), len(model.names)))
                plr = (part.demand / np.maximum(sizes.sum(1), 1e-9))[:, None]
                fits = (sizes.sum(1) > 0) & ((plr <= plant.plr_max * (1 + 1e-9)) | ~on).all(1)
                running[rows[fits]], stuck[rows[fits]] = sizes[fits] > 0, False
    return running, stuck
