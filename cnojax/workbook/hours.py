"""One run's sheet of hours: what it was asked, what each chiller did, and what the plant drew."""

from typing import Any, NamedTuple

import numpy as np

from cnojax.equipment.physics import OUTDOOR, consumers, exposed
from cnojax.studies.reference import Run
from cnojax.workbook.curves import Curves
from cnojax.workbook.formulas import Formula, total, total_of_cells
from cnojax.workbook.sheets import ANY, TIME, Book, Hours

UNIX_EPOCH, DAY = 25569, 86400  # as a spreadsheet's date; seconds
ROUNDING = 1e-7  # of a row's power
NOT_BY_CURVES = "Not priced by the curves"


class RunSheet(NamedTuple):
    """A run's columns.

    Attributes:
        rows: Which of its loads' rows the sheet has, in their order.
        end_uses: The parts of `power`, by their titles.
    """

    run: Run
    sheet: Hours
    rows: np.ndarray
    hours: Formula
    power: Formula
    end_uses: dict[str, Formula]


def write_hours(book: Book, curves: Curves, name: str, run: Run) -> RunSheet:
    model, loads, ledger = run.reference.model, run.reference.loads, run.reference.ledger
    # The rows of one demand window must adjoin.
    rows = np.flatnonzero(ledger.timed)[np.argsort(ledger.account.meter.windows.of_row, kind="stable")]
    sheet, operation, unit = Hours(book, name, len(rows)), run.operation, model.unit

    def stored(heading: str, values: Any) -> Formula:
        """It is empty in a row that the study left out."""
        return sheet.add(heading, np.where(ledger.valid, values, np.nan)[rows])

    if loads.clock is None:
        sheet.add("Row", loads.row_numbers[rows], ANY)
    else:
        sheet.add("Time", UNIX_EPOCH + loads.clock[rows] / DAY, TIME)
    hours = sheet.add("Hours", loads.hours[rows], ANY)
    stored(f"Load, {unit}", run.scenario.loads.demand)
    conditions = loads.temperatures._replace(**operation.controls)
    temperatures = {
        key: stored(f"{key.replace('_', ' ').capitalize()}, °C", conditions.known[key])
        for key in OUTDOOR.values()
        if key in conditions.known
    }
    seen: list[Any] = []
    for chiller, felt in exposed(model, conditions):
        outdoor = OUTDOOR.get(chiller.cooled_by)
        keys = "chilled_water", outdoor if outdoor in conditions.known else "condenser"
        for key, values in zip(keys, felt, strict=True):
            if key not in temperatures and (chiller.reference or key in conditions.known):
                temperatures[key] = stored(f"{key.replace('_', ' ').capitalize()}, °C", values)
        seen.append([temperatures.get(key) for key in keys])
    others = {
        f"Free cooling, {unit}": operation.free_cooling,
        f"Pumps' heat, {unit}": operation.pump_heat,
        f"Tank's level, {unit}·h": run.level,
    }
    for heading, values in others.items():
        if values is not None and np.nan_to_num(values).any():
            stored(heading, values)
    shares = [stored(f"{each}: load, {unit}", operation.load[:, i]) for i, each in enumerate(model.names)]
    draws = [
        curves.power(sheet, chiller, unit, load, felt)
        for chiller, load, felt in zip(model.chillers, shares, seen, strict=True)
    ]
    kw = [sheet.add(f"{each}: kW", draw) for each, draw in zip(model.names, draws, strict=True)]
    end_uses = {"Chillers": sheet.add("Chillers, kW", total_of_cells(kw))}
    for each in consumers(model):
        title = each.title if each.title not in end_uses else f"{each.title} ({each.name})"
        end_uses[title] = stored(f"{title}, kW", operation.end_uses[each.name])
    priced = np.nan_to_num(run.usage.power)[rows]
    rest = priced - total(end_uses.values()).value
    if (differs := abs(rest) > ROUNDING * abs(priced)).any():
        end_uses[NOT_BY_CURVES] = sheet.add(f"{NOT_BY_CURVES}, kW", np.where(differs, rest, np.nan))
    power = sheet.add("Plant, kW", total_of_cells(list(end_uses.values())))
    return RunSheet(run, sheet, rows, hours, power, end_uses)
