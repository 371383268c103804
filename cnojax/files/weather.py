"""EnergyPlus weather files, matched to loads by calendar hour."""

import builtins
import csv
import dataclasses
import functools
import importlib.util
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.model import OUTDOOR, PlantModel, outdoor_needs
from cnojax.files.tables.grid import decode, is_workbook, read_bytes
from cnojax.series.loads import Loads
from cnojax.text import counted, excerpt
from cnojax.units import is_plausible

LEAP_DAY = slice(59 * 24, 60 * 24)
# The place of each field in a record, and the values that it can have. Others mark it as missing.
FIELDS = {
    "month": (1, 1, 12),
    "day": (2, 1, 31),
    "hour": (3, 1, 24),
    "dry_bulb": (6, -70, 99),
    "dew_point": (7, -70, 99),
    "humidity": (8, 0, 110),
    "pressure": (9, 31_000, 120_000),
}
SEA_LEVEL = 101_325.0  # Pa
MOST_SAMPLES = 24  # of the weather, in a row that lasts longer than an hour


def read_weather(path: str | os.PathLike[str]) -> pd.DataFrame:
    """An EPW file's `dry_bulb_c` and `wet_bulb_c`, indexed by month, day and the hour's start, 0 to 23.

    A value that the file marks as missing is NaN. The wet bulb is PsychroLib's, at the file's own pressure.

    Raises:
        ValueError: It is no EPW file, is cut short, or has a record that cannot be read.
    """
    records = read_records(path := Path(path).expanduser())
    if not is_plausible(warm := records["dry_bulb"].quantile(0.98), "dry_bulb"):
        found = f"would reach {warm:.3g} °C. An EPW file is never in Fahrenheit" if warm > 0 else "is missing"
        raise ValueError(f"{path}: its dry bulb {found}.")
    weather = pd.DataFrame({"dry_bulb_c": records["dry_bulb"], "wet_bulb_c": wet_bulbs(records)})
    calendar = records[["month", "day", "hour"]].astype(int) - [0, 0, 1]
    return weather.groupby([calendar[name] for name in calendar]).mean()


def read_records(path: Path) -> pd.DataFrame:
    data = read_bytes(path)
    text = "" if is_workbook(data) else decode(path, data)
    lines = {number: line for number, line in enumerate(text.splitlines(), 1) if line.strip(" ,\t\x1a")}
    rows = dict(zip(lines, csv.reader(line.replace('"', "") for line in lines.values()), strict=True))
    if not rows or next(iter(rows.values()))[0].strip().upper() != "LOCATION":
        found = f"starts with {excerpt(next(iter(lines.values())))}" if rows else "has no text"
        raise ValueError(f"{path} is not an EPW weather file: it {found}, where one has LOCATION and commas.")
    start = next((n for n, row in rows.items() if row[0].strip().upper().startswith("DATA PERIOD")), None)
    if start is None or start == max(rows):
        raise ValueError(f"{path} is truncated: it has no weather after a line DATA PERIODS.")
    cells = pd.DataFrame.from_dict(
        {n: [*row, *[None] * 11][:11] for n, row in rows.items() if n > start}, "index"
    )
    numbers = cells.apply(pd.to_numeric, errors="coerce")
    records = pd.DataFrame(
        {k: numbers[i].where(numbers[i].between(*ends)) for k, (i, *ends) in FIELDS.items()}
    )
    dates = pd.to_datetime(records[["month", "day"]].fillna(0).assign(year=2000), errors="coerce")
    if (unread := dates.isna() | records["hour"].isna() | cells[10].isna()).any():
        line = int(unread.idxmax())
        cause = "is truncated" if line == max(rows) else "has a line that is no record of weather"
        raise ValueError(f"{path} {cause}: line {line} is {excerpt(lines[line])}.")
    check_period(path, rows[start], records)
    return records


def check_period(path: Path, period: list[str], records: pd.DataFrame) -> None:
    month, day, hour = records[["month", "day", "hour"]].iloc[-1].astype(int)
    stated = re.findall(r"(\d+) */ *(\d+)(?: */ *\d+)?", ",".join(period))
    end = tuple(map(int, stated[-1])) if stated else (12, 31)
    if (month, day, hour) != (*end, 24):
        raise ValueError(
            f"{path} is truncated: it ends after {counted(len(records), 'record')}, at hour {hour} of "
            f"{month}/{day}, but its DATA PERIODS run to {end[0]}/{end[1]}."
        )
    in_an_hour = int(period[2]) if len(period) > 2 and period[2].strip().isdigit() else 1
    if (repeats := records.groupby(["month", "day", "hour"]).cumcount() >= in_an_hour).any():
        raise ValueError(f"{path}: line {repeats.idxmax()} repeats an hour. Give one year of weather.")


@functools.cache
def psychrometrics() -> ModuleType:
    """A PsychroLib of our own, since its units are a global setting. Numba crashes it, and is hidden."""

    def without_numba(name: str, *arguments: Any) -> ModuleType:
        if name == "numba":
            raise ImportError(name)
        return __import__(name, *arguments)

    spec = importlib.util.find_spec("psychrolib")
    assert spec and spec.loader
    library = importlib.util.module_from_spec(spec)
    vars(library)["__builtins__"] = vars(builtins) | {"__import__": without_numba}
    spec.loader.exec_module(library)
    library.SetUnitSystem(library.SI)
    return library


def wet_bulbs(records: pd.DataFrame) -> pd.Series:
    """From the relative humidity, as EnergyPlus does, or else from the dew point."""
    psychrolib = psychrometrics()
    dry, wet = records["dry_bulb"], pd.Series(np.nan, records.index)
    pressure = records["pressure"].interpolate(limit_direction="both").fillna(SEA_LEVEL)
    for moisture, formula in (
        (records["humidity"].clip(upper=100) / 100, psychrolib.GetTWetBulbFromRelHum),
        (records["dew_point"].clip(upper=dry), psychrolib.GetTWetBulbFromTDewPoint),
    ):
        rows = wet.isna() & dry.notna() & (moisture.notna() & (moisture != 0))
        cases = zip(dry[rows], moisture[rows], pressure[rows], strict=True)
        wet[rows] = np.array([formula(*case) for case in cases], float)
    return wet


def hour_of_leap_year(month: np.ndarray, day: np.ndarray, hour: np.ndarray) -> np.ndarray:
    days_before = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    return 24 * (days_before[month - 1] + day - 1) + hour


def with_weather(loads: Loads, path: str | os.PathLike[str], wanted: Collection[str]) -> Loads:
    """The loads with the file's `wanted` temperatures: those of each row's hour, or the mean of its hours."""
    if not loads.timeline.is_dated:
        raise ValueError(
            f"The loads have no calendar, so {path} cannot be matched to them. Give them a column of "
            "timestamps with dates, or give the weather as a column wet_bulb_c or dry_bulb_c."
        )
    weather = read_weather(path)
    if not wanted:
        note = f"{path} is not used: no air-cooled chiller needs it, and there is no --tower."
        return dataclasses.replace(loads, notes=(*loads.notes, note))
    year, held = np.full((366 * 24, len(wanted)), np.nan), np.zeros(366 * 24, bool)
    places = hour_of_leap_year(*weather.index.to_frame().to_numpy().T)
    year[places], held[places] = weather[[f"{name}_c" for name in wanted]], True
    if lacks_leap_day := not held[LEAP_DAY].any():
        year[LEAP_DAY], held[LEAP_DAY] = np.roll(year, 24, 0)[LEAP_DAY], np.roll(held, 24)[LEAP_DAY]

    samples, dated = int(min(np.ceil(loads.hours.max()), MOST_SAMPLES)), np.isfinite(np.asarray(loads.clock))
    found, on_leap_day = np.zeros((len(dated), len(wanted))), False
    for share in (np.arange(samples) + 0.5) / samples:
        times = pd.Series(loads.timeline.dates("The weather", share))
        hour = hour_of_leap_year(
            *(np.asarray(part) for part in (times.dt.month, times.dt.day, times.dt.hour))
        )
        if (absent := dated & ~held[hour]).any():
            raise ValueError(
                f"{path} has no weather for {times[absent.argmax()]:%d %B at %H:00}, which row "
                f"{loads.row_numbers[absent.argmax()]} of the loads needs."
            )
        found += year[hour] / samples
        on_leap_day |= bool(((times.dt.month == 2) & (times.dt.day == 29)).any())
    notes = [f"The weather is that of {path}, by calendar hour, with no shift for daylight saving."]
    if lacks_leap_day and on_leap_day:
        notes.append(f"{path} has no 29 February, so 28 February stands in.")
    if (missing := dated & np.isnan(found).any(1)).any():
        first = loads.row_numbers[missing.argmax()]
        notes.append(
            f"{path} lacks values for {counted(missing.sum(), 'row')} from row {first}, so each is INVALID."
        )
    changed: dict = dict(zip(wanted, found.T, strict=True))
    demand = np.where(missing, np.nan, loads.demand)
    return dataclasses.replace(loads, demand=demand, notes=(*loads.notes, *notes), **changed)


def outdoor_wanted(models: Sequence[PlantModel], has_condenser: bool) -> list[str]:
    return sorted({name for model in models for name in outdoor_needs(model, has_condenser)})


def with_outdoor_air(loads: Loads, models: Sequence[PlantModel]) -> Loads:
    """Where all chillers reject their heat to the same outdoor air, that is the condenser temperature."""
    kinds = {kind for model in models for kind in model.cooled_by}
    if loads.condenser is None and len(kinds) == 1 and kinds <= OUTDOOR.keys():
        return dataclasses.replace(loads, condenser=getattr(loads, OUTDOOR[kinds.pop()]))
    return loads
