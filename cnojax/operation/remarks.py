"""What a reader should know about a tower and its set point."""

from collections.abc import Iterator

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.set_points import LIMITS
from cnojax.operation.balance import Run, drawn, given_set_points, loop_of, set_points
from cnojax.operation.batches import parts_of_rows
from cnojax.series.loads import Loads, at_condenser, rows_of

NOTICED = 0.01  # K


def tower_notes(model: PlantModel, loads: Loads) -> Iterator[str]:
    if (loop := model.condenser_loop) is None:
        return
    yield from loop.notes
    yield f"The condenser set point is {loop.describe()}. The power includes the tower's fan."
    asked = loop.asked(loads.wet_bulb, loads.demand, given_set_points(model, loads))
    if not loop.is_optimal and (hours := loads.hours[abs(asked - set_points(model, loads)) > NOTICED].sum()):
        yield f"For {hours:,.6g} h the set point is held at --condenser-min or --condenser-max."


def tower_cautions(model: PlantModel, loads: Loads, run: Run) -> Iterator[str]:
    """The hours in which the tower is too small, cannot hold its set point, or is outside its correlation."""
    loop, causes = loop_of(model), {}
    assert run.condenser is not None
    yield from loop.warnings
    for rows in parts_of_rows(np.flatnonzero(run.load.sum(1) > 0)):
        part, condenser = rows_of(loads, rows), run.condenser[rows]
        _, heat, flow = drawn(model, at_condenser(part, condenser), run.load[rows])
        floats, warmest = condenser > set_points(model, part) + NOTICED, loop.most or LIMITS[1]
        found = {
            f"is too small to keep the water within {warmest:g} °C, even at full air": floats
            & (condenser > warmest + NOTICED),
            "cannot hold the set point at full air, so the water floats above it": floats
            & (not loop.is_optimal),
        }
        for what, where in loop.tower.untrusted(heat, flow, part.wet_bulb, condenser).items():
            found[f"has its {what}, where its correlation is not trusted"] = where
        for cause, where in found.items():
            causes[cause] = causes.get(cause, 0) + part.hours @ where
    yield from (f"For {hours:,.6g} h the tower {cause}." for cause, hours in causes.items() if hours)
