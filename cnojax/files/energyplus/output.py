"""EnergyPlus's output: the variables of eplusout.csv, its design days, and the sizes in eplusout.eio."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cnojax.files.tables.grid import decode, read_bytes
from cnojax.files.tables.row_times import ENERGYPLUS_STAMP
from cnojax.files.tables.table import Table
from cnojax.text import counted

LOOP_DEMAND = "plant supply side cooling demand rate"
ROLES = {
    f"chiller {variable}": role
    for role, variables in {
        "load": ("evaporator cooling rate", "evaporator cooling energy"),
        "power": ("electricity rate", "electricity energy", "electric power", "electric energy"),
        "chilled_water": ("evaporator outlet temperature",),
        "condenser": ("condenser inlet temperature",),
    }.items()
    for variable in variables
}
# The fields whose sizes an .eio file reports under other names.
SIZED_FIELDS = {
    "fan_power_at_design_air_flow_rate": ("design_fan_power",),
    "fan_power_at_high_fan_speed": ("high_fan_speed_fan_power",),
    "design_flow_rate": ("design_maximum_flow_rate", "total_design_flow_rate"),
    "loop_demand_side_design_fluid_flow_rate": ("loop_demand_side_design_flow_rate",),
    "loop_supply_side_design_fluid_flow_rate": ("loop_supply_side_design_flow_rate",),
    "heat_exchanger_u-factor_times_area_value": ("heat_exchanger_u_factor_times_area_value",),
}


OWN_SIZES = '`sizes="eplusout.eio"` gives the run\'s own.'


def variable_of(header: str) -> tuple[str, str] | None:
    """The key and the variable of "KEY:Variable [unit](Frequency)"."""
    found = re.fullmatch(r"(.*):([^:\[]+?) ?\[[^\]]*\] ?\([\w ]+\)", header)
    return (found[1], found[2].casefold()) if found else None


def loop_demands(table: Table, loop: str | None) -> tuple[list[int], list[int]]:
    """The columns of this loop's cooling demand, and of other loops'."""
    variables = enumerate(map(variable_of, table.headers))
    keys = {i: found[0].casefold() for i, found in variables if loop and found and found[1] == LOOP_DEMAND}
    own = [i for i in keys if keys[i] == str(loop).casefold()]
    return own, [i for i in keys if i not in own]


def run_periods(table: Table, time_columns: list[int], column: int) -> Table:
    """Any table; but EnergyPlus's without its design days, or rows of another frequency than `column`."""
    is_stamped = any(table.rows(slice(1)).text(i).str.match(ENERGYPLUS_STAMP).all() for i in time_columns)
    if len(time_columns) != 1 or not (is_stamped or variable_of(table.headers[column])):
        return table
    if (reported := table.text(column) != "").any():
        table = table.rows(reported)
    parts = table.text(time_columns[0]).str.extract(r"^(\d\d?/\d\d?)(?: +(\d+):(\d+):\d+)?$")
    day = pd.to_datetime("2012/" + parts[0].astype(object), format="%Y/%m/%d", errors="coerce").dt.day_of_year
    minute, later = 60 * parts[1].astype(float) + parts[2].astype(float), day.diff() % 366
    # A period is a stretch of days in a row. Without a leap day, 1 March comes two days after 28 February.
    follows = ((later == 0) & ~(minute.diff() <= 0)) | (later == 1) | ((later == 2) & (day == 61))
    period = (~follows).cumsum()
    is_design_day = (day.groupby(period).transform("nunique") == 1) & (period < period.max()) & minute.notna()
    if (left_out := np.minimum.accumulate(is_design_day.to_numpy())).any():
        days = counted(period[left_out].nunique(), "design day")
        table.note(None, f"starts with {days}, in {left_out.sum():,} rows, which are left out.")
    return table.rows(~left_out)


def read_sizes(path: Path) -> dict[tuple[str, str], str]:
    """The final value of each autosized field, by its object's name and its own."""
    field = r"(?:Design Size )?([^,\[]*?)(?: ?\[.*\])?"
    pattern = rf"(?m)^ *Component Sizing Information, *[^,]*, *([^,]*), *{field}, *(\S+) *$"
    if not (found := re.findall(pattern, decode(path, read_bytes(path)))):
        raise ValueError(f"{path} has no Component Sizing Information. Give `sizes` the run's eplusout.eio.")
    sizes = ((name.strip().casefold(), key.lower().replace(" ", "_"), value) for name, key, value in found)
    return {(name, field): value for name, key, value in sizes for field in (key, *SIZED_FIELDS.get(key, ()))}
