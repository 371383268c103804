"""What to program: the charts, resets and rules of each measure, and the sequence of operation."""

from collections.abc import Iterator

from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.set_points import SetPoint
from cnojax.notes import Note
from cnojax.operation.display import Units
from cnojax.operation.reset import reset_table
from cnojax.report.tables import MEASURES
from cnojax.report.view import Items, Table, View
from cnojax.series.loads import Loads
from cnojax.staging.replay import StagingChart
from cnojax.staging.sequence import band_text, sequence_of_operation, threshold_text
from cnojax.studies.reference import Run


def stage_tables(chart: StagingChart | None, units: Units) -> Iterator[Table]:
    headers = ["Stage", f"Down below ({units.cooling_unit})", f"Up above ({units.cooling_unit})", "Chillers"]
    for table in chart.tables if chart else ():
        rows = [
            [
                str(number),
                threshold_text(each.down, units) if number > 1 else "",
                threshold_text(each.up, units) if number < len(table.stages) else "",
                ", ".join(each.chillers),
            ]
            for number, each in enumerate(table.stages, 1)
        ]
        band = band_text(table, units)
        title = f"Stages with the condenser {band}" if band else "Stages"
        yield Table(title, headers, rows, text_columns=(0, 3))


def reset_to_program(model: PlantModel, loads: Loads, reset: SetPoint, units: Units) -> Table:
    wet_bulbs, demands, table = reset_table(model, loads, reset)
    degrees, (low, high) = units.temperature_unit, map(units.temperature, loop_of(model).limits)
    constant = units.temperature(reset.constant) - reset.wet_bulb * units.temperature(0)
    slope = float(f"{units.difference(reset.load) / units.scale:.4g}")
    line = SetPoint(round(constant, 2), reset.wet_bulb, slope)
    remark = (
        f"The line is {line}, with the load in {units.cooling_unit}, from {low:.3g} to {high:.3g} {degrees}."
    )
    return Table(
        f"A reset to program: the condenser set point in {degrees}",
        [f"Wet bulb ({degrees})", *(units.cooling_text(demand) for demand in demands)],
        [
            [f"{units.temperature(wet):g}", *(f"{value:.1f}" for value in units.temperature(row))]
            for wet, row in zip(wet_bulbs, table, strict=True)
        ],
        remark
        if line == reset
        else Note(remark, mend=f"`condenser` takes the reset line as {reset}, in °C."),
    )


def programme_tables(run: Run, units: Units) -> Iterator[Table]:
    """What a controller needs for a run."""
    model, reset, rules = run.programme
    yield from stage_tables(run.chart, units)
    if reset:
        yield reset_to_program(model, run.scenario.loads, reset, units)
    if rules:
        rows = [[MEASURES[rule.name], units.restate(rule.text)] for rule in rules]
        flags = " ".join(rule.flags for rule in rules).strip()
        remark = Note("", mend=f"The settings for them are {flags}.") if flags else ""
        yield Table("Rules to program", ["Measure", "Rule"], rows, remark, (0, 1))


def programmes(view: View) -> Iterator[Table]:
    """Each measure's own chart and rules, where they are not those of the plant before it."""
    proposal = view.proposal
    for step in (*proposal.measures, *proposal.alternatives):
        before, after = (list(programme_tables(run, view.units)) for run in (step.before, step.after))
        lead = f"{step.name}. " if view.is_project else ""
        yield from (table._replace(title=lead + table.title) for table in after if table not in before)


def sequence(view: View) -> Iterator[Items]:
    if chart := view.proposal.total.after.chart:
        yield Items("Sequence of operation", sequence_of_operation(chart, view.units), numbered=True)
