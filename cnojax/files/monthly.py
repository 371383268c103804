"""A site's monthly totals: its cooling, or the electricity of its plant."""

import calendar
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from cnojax.files.tables.cells import is_data
from cnojax.files.tables.headings import split_heading
from cnojax.files.tables.numbers import read_numbers
from cnojax.files.tables.table import Table, as_table
from cnojax.files.tables.timestamps import date_words, read_serials
from cnojax.series.loads import Monthly
from cnojax.settings import TableSettings
from cnojax.text import quoted
from cnojax.units import parse_unit

MONTH_WORDS = {"month", "months", "date", "period", "timestamp", "time"}
COOLING_WORDS = {"cooling", "load", "thermal", "chilled", "chw", "th", "delivered"}
ELECTRIC_WORDS = {"electric", "electrical", "electricity", "elec", "power", "e", "input"}
NAMES = {name.casefold(): number for number, name in enumerate(calendar.month_abbr) if name}
# With the day first and with the month first. A month of a year reads the same in both.
SPELLINGS = "%m", "%Y %m", "%Y%m", "%m %Y", "%m %y", "%Y %m %d"
ORDERS = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")


def read_monthly(source: Any, unit: str) -> Monthly:
    """From a table with a row or a column for each month; or a `Series` in `unit` times hours."""
    if isinstance(source, pd.Series):
        source = source.rename_axis("month").to_frame("cooling")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"monthly must be a Series by month, or a file's path, not {type(source).__name__}.")
    table = as_table(source, is_known, TableSettings(), "month")
    if sum(header[:3].casefold() in NAMES for header in table.headers) > 1:
        table = turned(table)
    dates = [
        i for i, heading in enumerate(table.headings) if heading.words & MONTH_WORDS and not heading.unit
    ]
    when = (dates or [0])[0]
    column = column_of_totals(table, [i for i in range(len(table.headers)) if i not in (when, *dates)])
    heading = table.headings[column]
    if heading.other_unit or (heading.unit and not heading.unit.is_energy):
        raise table.error(column, f"is in {heading.symbol}, which is no energy such as ton-h or kWh.")
    totals = read_numbers(table, column)
    is_given = ~table.is_empty(column)
    table.refuse(column, is_given & ~((totals >= 0) & (totals < np.inf)), "is not a total of 0 or more.")
    if not is_given.any():
        raise table.error(column, "has no totals.")
    table = table.rows(is_given)
    months = months_in(table, when)
    by_month = pd.Series(totals[is_given]).groupby(months)
    if (by_month.size() > 1).any():
        table.refuse(when, table.frame.drop(columns=table.headers[column]).duplicated(), "is there twice.")
        table.note(None, "has some months of several years, so their mean is taken.")
    size = heading.unit.size / parse_unit(unit).size if heading.unit else 1
    is_electric = bool(heading.words & ELECTRIC_WORDS)
    if not is_electric and not heading.words & COOLING_WORDS and heading.symbol.endswith("Wh"):
        is_electric = None
    if not heading.unit and (is_electric or not heading.words & COOLING_WORDS):
        raise table.error(column, "names no unit. Give it a header such as cooling_ton_h or electricity_kwh.")
    return Monthly(by_month.mean() * size, is_electric, table.about(column), tuple(table.notes))


def is_known(header: str) -> bool:
    heading = split_heading(header)
    return bool(heading.unit or heading.words & (MONTH_WORDS | COOLING_WORDS | NAMES.keys()))


def turned(table: Table) -> Table:
    """From a column for each month, with a label before each row of totals."""
    frame = table.frame.set_index(table.headers[0]).T
    frame = frame[[header[:3].casefold() in NAMES for header in frame.index]]
    if any(is_data(str(label)) for label in frame):
        raise table.error(
            None, 'has a column for each month. Start its row with a label such as "Cooling (ton-h)".'
        )
    frame.attrs = table.frame.attrs
    return as_table(frame.rename_axis("month"), is_known, table.options)


def column_of_totals(table: Table, columns: list[int]) -> int:
    """The cooling, if there is electricity too."""
    headings = table.headings
    energies = [i for i in columns if (unit := headings[i].unit) and unit.is_energy]
    cooling = [
        i for i in energies if headings[i].words & COOLING_WORDS or not headings[i].symbol.endswith("Wh")
    ]
    likely = cooling or energies or [i for i in columns if headings[i].name != "year"]
    if len(likely) != 1:
        raise table.error(
            None,
            f"needs a column of months and one of totals, such as cooling_ton_h. It has {table.listed()}.",
        )
    if others := [i for i in energies if i != likely[0]]:
        table.note(
            None, f"is read for {quoted(table.headers[likely[0]])}, and not for {table.listed(others)}."
        )
    return likely[0]


def months_in(table: Table, column: int) -> np.ndarray:
    """From 1 to 12, for a name, a number or a date."""
    text = table.text(column).str.replace(r"\.0$|[ T]\d+:\d\d.*", "", regex=True)
    if (serial := read_serials(table.text(column))) is not None and not np.isnan(serial.clock).any():
        return pd.to_datetime(serial.clock, unit="s").month.to_numpy(int)
    words = date_words(text)
    # "%Y%m" would take any five digits.
    words = words.mask(words.str.fullmatch(r"\d{5}"), "")
    named = words.str.extract(f"({'|'.join(NAMES)})", flags=re.I)[0].str.casefold().map(NAMES)
    readings = []
    for order in ORDERS:
        months = named.astype(float)
        for spelling in (*SPELLINGS, *order):
            months = months.fillna(pd.to_datetime(words, format=spelling, errors="coerce").dt.month)
        readings.append(months)
    # Monthly dates differ in their months, and not in their days.
    readings.sort(key=lambda months: (months.isna().sum(), -months.nunique()))
    months, other = readings
    table.refuse(column, months.isna(), "is not a month, such as 7, Jul or 2024-07.")
    if other.notna().all() and other.nunique() == months.nunique():
        table.refuse(column, months != other, "could have the day or the month first. Write it like 2024-07.")
    return months.to_numpy(int)
