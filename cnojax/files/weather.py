"""EnergyPlus weather files, matched to loads by calendar hour."""

import builtins
import csv
import functools
import importlib.util
import os
import re
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from cnojax.files.tables.grid import decode, is_workbook, read_bytes
from cnojax.notes import Note
from cnojax.series.loads import Loads
from cnojax.series.steps import HOUR
from cnojax.text import counted, excerpt
from cnojax.units import is_plausible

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
MOST_FRACTION = 1.1  # a humidity that never exceeds it is not in %
MOST_SAMPLES = 24  # of the weather, in a row that lasts longer than an hour


def read_weather(path: str | os.PathLike[str]) -> pd.DataFrame:
    """An EPW file's `dry_bulb_c` and `wet_bulb_c`, indexed by month, day and the hour's start, 0 to 23.

    A value that the file marks as missing is NaN. The wet bulb is PsychroLib's, at the file's own pressure,
    or else at its elevation's. `attrs` has the `zone`, in hours ahead of UTC, and `notes`.

    Raises:
        ValueError: It is no EPW file, is cut short, or has a record that cannot be read.
    """
    records = read_records(path := Path(path).expanduser())
    if not is_plausible(warm := records["dry_bulb"].quantile(0.98), "dry_bulb"):
        found = f"would reach {warm:.3g} °C. An EPW file is never in Fahrenheit" if warm > 0 else "is missing"
        raise ValueError(f"{path}: its dry bulb {found}.")
    weather = pd.DataFrame({"dry_bulb_c": records["dry_bulb"], "wet_bulb_c": wet_bulbs(records)})
    calendar = records[["month", "day", "hour"]].astype(int) - [0, 0, 1]
    weather = weather.groupby([calendar[name] for name in calendar]).mean()
    weather.attrs = records.attrs
    return weather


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
    zone, elevation = pd.to_numeric(
        pd.Series([*next(iter(rows.values())), *[""] * 10][8:10]), errors="coerce"
    )
    notes = []
    if 0 < records["humidity"].max() <= MOST_FRACTION:
        records["humidity"] = np.nan
        notes.append(f"{path} has a humidity that is no percentage, so the wet bulb is from its dew point.")
    if records["pressure"].isna().all():
        elevation = elevation if -500 < elevation < 9000 else 0
        records["pressure"] = psychrometrics().GetStandardAtmPressure(elevation)
        notes.append(f"{path} has no pressure in Pa, so it is the standard one at {elevation:,.0f} m.")
    records.attrs = {"zone": float(zone) if -12 <= zone <= 14 else None, "notes": notes}
    return records


def check_period(path: Path, period: list[str], records: pd.DataFrame) -> None:
    month, day, hour = records[["month", "day", "hour"]].iloc[-1].astype(int)
    stated = re.findall(r"(?:\d{4} */ *)?(\d+) */ *(\d+)(?: */ *\d+)?", ",".join(period))
    end = tuple(map(int, stated[-1])) if stated else (12, 31)
    # Some programs name the day after the last.
    after = [
        pd.Timestamp(2000, month, day) + pd.Timedelta(days=days)
        for days in (0, 1, 1 + ((month, day) == (2, 28)))
    ]
    if hour != 24 or end not in [(each.month, each.day) for each in after]:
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
    pressure = records["pressure"].interpolate(limit_direction="both")
    for moisture, formula in (
        (records["humidity"].replace(0, np.nan).clip(upper=100) / 100, psychrolib.GetTWetBulbFromRelHum),
        (records["dew_point"].clip(upper=dry), psychrolib.GetTWetBulbFromTDewPoint),
    ):
        rows = wet.isna() & dry.notna() & moisture.notna()
        cases = zip(dry[rows], moisture[rows], pressure[rows], strict=True)
        wet[rows] = np.array([formula(*case) for case in cases], float)
    return wet


def wet_bulbs_at_sea_level(dry_bulb: np.ndarray, role: str, moisture: np.ndarray) -> np.ndarray:
    """From a "humidity", in % or as a fraction, or from a "dew_point". NaN where a reading cannot be."""
    if role == "humidity" and not (moisture > MOST_FRACTION).any():
        moisture = 100 * moisture
    readings = pd.DataFrame({"dry_bulb": dry_bulb, role: moisture}).round(1)
    readings = readings.apply(lambda values: values.where(values.between(*FIELDS[values.name][1:])))
    cases = readings.drop_duplicates()  # PsychroLib takes one at a time
    wet = wet_bulbs(cases.reindex(columns=list(FIELDS)).assign(pressure=101_325.0))
    return readings.merge(cases.assign(wet_bulb=wet), how="left")["wet_bulb"].to_numpy()


def calendar_hours(times: pd.DatetimeIndex) -> pd.MultiIndex:
    """As `read_weather` indexes its rows."""
    return pd.MultiIndex.from_arrays([times.month, times.day, times.hour])


def by_weather_zone(loads: Loads, path: str | os.PathLike[str], zone: float | None) -> Loads:
    """Loads in UTC, by the standard time of the file's zone."""
    if not loads.timeline.in_utc or zone is None:
        return loads
    note = Note(
        f"The loads are in UTC, so the site is taken to be at UTC{zone:+g}, as {path} says, with no daylight "
        "saving.",
        mend="`timezone` gives its own zone.",
    )
    clock = np.asarray(loads.clock) + HOUR * zone
    return loads.with_notes(note, clock=clock, _in_utc=False, _utc_offset=None)


def with_weather(loads: Loads, path: str | os.PathLike[str], wanted: Collection[str]) -> Loads:
    """The loads with the file's `wanted` temperatures: those of each row's hour, or the mean of its hours."""
    if not loads.timeline.is_dated:
        raise ValueError(
            f"The loads have no calendar, so {path} cannot be matched to them. Give them a column of "
            "timestamps with dates, or give the weather as a column wet_bulb_c or dry_bulb_c."
        )
    weather = read_weather(path)
    loads = by_weather_zone(loads, path, zone := weather.attrs["zone"])
    if not wanted:
        text = f"{path} is not used: no air-cooled chiller needs it, and there is no tower."
        return loads.with_notes(Note(text, mend="`tower=True` counts one."))
    year = weather[[f"{name}_c" for name in wanted]].to_numpy()
    lacks_leap_day = (2, 29) not in weather.index

    samples, dated = int(min(np.ceil(loads.hours.max()), MOST_SAMPLES)), np.isfinite(np.asarray(loads.clock))
    # The file is in standard time, so rows that are known to be in daylight saving go back an hour.
    ahead = 0 if loads._summer is None else np.nan_to_num(loads._summer)
    if zone is not None and loads._utc_offset is not None:
        ahead = np.where(loads._utc_offset - HOUR * zone == HOUR, HOUR, 0)
    standard = loads.timeline._replace(clock=np.asarray(loads.clock) - ahead)
    found, on_leap_day = np.zeros((len(dated), len(wanted))), False
    for share in (np.arange(samples) + 0.5) / samples:
        times = standard.dates("The weather", share)
        stands_in = lacks_leap_day & (times.month == 2) & (times.day == 29)
        hour = weather.index.get_indexer(calendar_hours(times - stands_in * np.timedelta64(1, "D")))
        if (absent := dated & (hour < 0)).any():
            raise ValueError(
                f"{path} has no weather for {times[absent.argmax()]:%d %B at %H:00}, which row "
                f"{loads.row_numbers[absent.argmax()]} of the loads needs."
            )
        found += year[hour] / samples
        on_leap_day |= stands_in.any()
    shift = "in standard time" if np.any(ahead) else "with no shift for daylight saving"
    notes = [f"The weather is that of {path}, by calendar hour, {shift}.", *weather.attrs["notes"]]
    if on_leap_day:
        notes.append(f"{path} has no 29 February, so 28 February stands in.")
    if (missing := dated & np.isnan(found).any(1)).any():
        first = loads.row_numbers[missing.argmax()]
        notes.append(
            f"{path} lacks values for {counted(missing.sum(), 'row')} from row {first}, so each is INVALID."
        )
    changed: dict = dict(zip(wanted, found.T, strict=True))
    demand = np.where(missing, np.nan, loads.demand)
    return loads.with_notes(*notes, demand=demand, **changed)
