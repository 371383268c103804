"""The buildings' load, from where on the loop EnergyPlus measured it."""

from collections.abc import Collection, Sequence

import numpy as np

from cnojax.equipment.circuit import Circuit
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import stored
from cnojax.equipment.model import PlantModel
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import circuit_of
from cnojax.equipment.pumps import ChilledWaterPumps
from cnojax.files.energyplus.output import ROLES, loop_demands, variable_of
from cnojax.files.tables.rates import read_rate
from cnojax.files.tables.row_times import RowTimes
from cnojax.files.tables.table import Table
from cnojax.series.conditions import Conditions
from cnojax.text import quoted

CHILLERS_LOAD = [variable for variable, role in ROLES.items() if role == "load"]
FREE_COOLING = "fluid heat exchanger heat transfer rate", "fluid heat exchanger heat transfer energy"


def buildings_load(
    table: Table, column: int, measured: np.ndarray, timeline: RowTimes, models: Sequence[PlantModel]
) -> np.ndarray:
    """What the models must be asked for, so that they carry the `measured` load at its place.

    A loop's demand holds its pumps' heat. So does the chillers' load, which also lacks any free cooling.
    """
    at_chillers = (variable_of(table.headers[column]) or ("", ""))[1] in CHILLERS_LOAD
    if not models or not (at_chillers or column in loop_demands(table, models[0].source.loop)[0]):
        return measured
    today, design = models[0], models[0].source.hydronics

    def reported(owner: str, variables: Collection[str]) -> np.ndarray | None:
        for i, header in enumerate(table.headers):
            key, variable = variable_of(header.casefold()) or ("", "")
            if key == owner.casefold() and variable in variables and (unit := table.headings[i].unit):
                return abs(read_rate(table, i, unit, timeline, True)) / today.kw_per_unit
        return None

    if design.exchanger and at_chillers == any(stored(model, FreeCooling) for model in models):
        free, what = (
            reported(design.exchanger, FREE_COOLING),
            f"the free cooling of {quoted(design.exchanger)}",
        )
        if free is None and not at_chillers:
            own = [each for name in today.names if (each := reported(name, CHILLERS_LOAD)) is not None]
            free = measured - sum(own) if len(own) == len(today.names) else None
        if free is not None:
            measured = measured + free if at_chillers else np.maximum(measured - free, 0)
            table.note(None, f"gives {what}, which is {'added to' if at_chillers else 'taken off'} its load.")
        elif at_chillers:
            mend = "Report Plant Supply Side Cooling Demand Rate too, or give `economiser=False`"
            raise table.error(None, f"has only the chillers' load, which lacks {what}. {mend}.")
    is_running = measured > 0
    has_pumps = design.chilled_pumps.shared or design.chilled_pumps.dedicated
    if not (has_pumps and stored(today, ChilledWaterPumps) and is_running.any()):
        return measured
    demand = np.linspace(1e-9, 1, 4001) * measured[is_running & np.isfinite(measured)].max(initial=1)
    with_heat = circuit_of(changed(today, components=()).with_pumps(), Circuit(demand), Conditions()).load
    table.note(column, "holds the heat of the model's pumps, which is not counted again.")
    return np.where(is_running, np.interp(measured, with_heat, demand), measured)
