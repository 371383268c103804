"""`write_workbook`: the sheets in their order, the inputs, and each run's totals."""

import os
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

import numpy as np

from cnojax.equipment.set_points import SetPoint
from cnojax.files.opening import paths_of
from cnojax.files.projects import INPUTS, OUTPUTS
from cnojax.files.tables.writing import check_writable, replacing
from cnojax.settings import FIELDS, Settings
from cnojax.studies.finance import Terms
from cnojax.studies.proposal import Proposal
from cnojax.studies.reference import Run, fingerprint
from cnojax.studies.results import Study
from cnojax.text import hours_text
from cnojax.workbook.bills import COSTS, Billing, Rates, priced
from cnojax.workbook.curves import Curves
from cnojax.workbook.formulas import Formula, call
from cnojax.workbook.hours import NOT_BY_CURVES, RunSheet, write_hours
from cnojax.workbook.sheets import TENTHS, WHOLE, Book, Sheet
from cnojax.workbook.summary import Summary, Totals

MOST_ROWS = 1_000_000  # times the chillers
NOT_LISTED = *OUTPUTS, *Terms._fields, "currency", "json", "all_notes"
UNITS = {"flow": "L/s", "motor": "kW", "share": "", "duration": "h", "difference": "K"}  # the rest are °C
READING = (
    "Black numbers are formulas. Blue numbers are stored: the inputs, and what the study chose.",
    "Each chiller's load is stored. If you change a curve or a rate, the same loads are priced again, and "
    "nothing is optimised again.",
    "Each chiller's kW is a formula of the sheet Curves, and includes its auxiliary power. Temperatures are "
    "in °C, as the curves take them.",
    "The power of towers and pumps is stored, and does not follow a change in a curve.",
    f'A column "{NOT_BY_CURVES}" has the study\'s power less that of the formulas, in rows that the study '
    "priced in another way, such as by a meter.",
    "A row with no load was left out of the study.",
    "Each measure's saving is on top of the measures above it. Each alternative is set against today.",
)


def check_workbook(path: Path, inputs: Iterable[Path], rows: int, chillers: int) -> None:
    """Refuse a workbook that could not be written, before any long work is done."""
    check_writable(path, inputs, "`workbook`")
    if path.suffix.lower() != ".xlsx":
        raise ValueError(f"{path}: give `workbook` a name that ends in .xlsx.")
    if rows * chillers > MOST_ROWS:
        raise ValueError(
            f"{path}: a workbook holds at most {MOST_ROWS:,} rows times chillers, and there are {rows:,} "
            f"rows of {chillers}. Give hourly loads, or a shorter period."
        )


def write_workbook(path: str | os.PathLike[str], study: Study | Proposal) -> None:
    """Write a study, or a project's proposal, as an .xlsx workbook in which a reviewer can redo every sum.

    Each chiller's power in each row is a formula of its curve. Totals, bills, savings, paybacks and present
    values are formulas of those rows, and each formula's value is stored with it.

    Raises:
        ValueError: The path cannot be written or is an input, or the rows times the chillers pass a million.
    """
    if not isinstance(study, Study | Proposal):
        raise TypeError(f"study must come from cnojax.study or cnojax.study_project, not {study!r:.60}.")
    proposal, path = study if isinstance(study, Proposal) else study.proposal, Path(path).expanduser()
    runs = list(named_runs(proposal))
    every = [proposal.settings or Settings(), *(run.scenario.settings for _, run in runs)]
    inputs = paths_of(*(keys.get(key) for keys in every for key in INPUTS))
    check_workbook(path, inputs, *proposal.today.operation.load.shape)
    book = Book()
    summary, given = Sheet(book, "Summary", (44,)), Sheet(book, "Inputs", (28, 30))
    sums, bills = Sheet(book, "Totals"), Sheet(book, "Bills", (32, 44))
    rates, curves = Rates(Sheet(book, "Tariff", (48,))), Curves(Sheet(book, "Curves", (24, 36)))
    known: dict[tuple, Totals] = {}
    totals: dict[Run, Totals] = {}
    for name, run in runs:
        if (key := identity(run)) not in known:
            known[key] = write_totals(sums, bills, rates, write_hours(book, curves, name, run))
        totals[run] = known[key]
    terms = write_inputs(given, proposal, {cells.sheet: run for run, cells in totals.items()})
    Summary(summary, proposal, totals.__getitem__, terms).write()
    for sheet in (bills, rates.sheet):
        if not sheet.row:
            sheet.start({"Note": "No price or tariff was given."})
    with replacing(path) as file:
        book.save(file)


def named_runs(proposal: Proposal) -> Iterator[tuple[str, Run]]:
    yield "Today", proposal.today
    kinds = {"M": proposal.measures, "P": proposal.recommended.parts, "A": proposal.alternatives}
    for letter, steps in kinds.items():
        yield from ((f"{letter}{place} {step.name}", step.after) for place, step in enumerate(steps, 1))


def identity(run: Run) -> tuple:
    """It is equal for runs whose sheets would be."""
    own, usage = run.reference, run.usage
    numbers = own.model.chillers, own.loads.temperatures, own.loads.hours, run.operation, usage.power
    return fingerprint(numbers), usage.cost, usage.later_cost, usage.co2_kg


def write_totals(sheet: Sheet, bills: Sheet, rates: Rates, run: RunSheet) -> Totals:
    usage, loads = run.run.usage, run.run.reference.loads
    power, hours = run.sheet.whole(run.power), run.sheet.whole(run.hours)
    sheet.start({"Sheet": run.sheet.name})
    kwh = sheet.put("kWh", call("SUMPRODUCT", power, hours), WHOLE)
    peak = sheet.put("Peak kW", Formula(f"MAX({power.text})", power.value.max()), TENTHS)
    co2, costs = None, [None, None]
    if loads.co2 is not None:
        rate = rates.by_row(run, "CO2 of a kWh, kg", np.nan_to_num(loads.co2[run.rows]))
        co2 = sheet.put("CO2, kg", priced(power, hours, rate), WHOLE)
    if usage.cost is not None:
        cells = Billing(bills, rates, run).write()
        costs = [sheet.put(heading, cell, WHOLE) for heading, cell in zip(COSTS, cells, strict=True)]
    for title, column in run.end_uses.items():
        sheet.put(f"{title}, kWh", call("SUMPRODUCT", run.sheet.whole(column), hours), WHOLE)
    return Totals(run.sheet.name, kwh, peak, co2, *costs)


def write_inputs(sheet: Sheet, proposal: Proposal, runs: dict[str, Run]) -> list[Formula]:
    """`runs` are by their sheets. It returns the cells of any discount rate and escalation."""
    cells, keys = [], proposal.settings or Settings()
    if terms := proposal.total.terms:
        for name, value in {"Discount rate": terms.discount_rate, "Escalation": terms.escalation}.items():
            sheet.start({"Input": name})
            cells.append(sheet.put("Value", value, "0.00%"))
    texts = [("Written by", f"cnojax {metadata.version('cnojax')}"), ("Currency", keys.currency)]
    texts += [("How to read this", text) for text in READING]
    texts += [(f"Today: {key}", text) for key, text in described(keys).items()]
    for step in (*proposal.measures, *proposal.alternatives):
        before, after = (described(run.scenario.settings) for run in (step.before, step.after))
        texts += [(f"{step.name}: {key}", text) for key, text in after.items() if before.get(key) != text]
    for name, run in runs.items():
        texts += [(name, f"For {hours_text(hours)}, it {cause}.") for cause, hours in run.adjusted.items()]
    texts += [("Note", note) for note in proposal.notes]
    for name, text in texts:
        sheet.start({"Input": name, "Value": str(text)})
    return cells


def described(keys: Settings) -> dict[str, str]:
    """The keys that were given as words or numbers. A file has only its name."""
    texts = {}
    for key, value in keys.items():
        if isinstance(value, list | tuple) and all(isinstance(each, str) for each in value):
            value = ", ".join(value)
        if key in NOT_LISTED or not isinstance(value, str | int | float | SetPoint) or value == "":
            continue
        if isinstance(value, float):
            texts[key] = f"{value:.6g} {unit_of(key)}"
        else:
            texts[key] = Path(str(value)).name if key in (*INPUTS, "project") else str(value)
    return texts


def unit_of(key: str) -> str:
    """That of a quantity once it has been read, whatever unit it was given in."""
    marks = getattr(FIELDS[key].type, "__metadata__", ()) if key in FIELDS else ()
    return next((UNITS.get(mark, "°C") for mark in marks if isinstance(mark, str)), "")
