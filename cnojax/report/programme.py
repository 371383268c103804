"""What to program: the charts, resets and rules of each measure, and the sequence of operation."""

from collections.abc import Iterator

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of, loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.set_points import Kind, SetPoint
from cnojax.notes import Note, celsius
from cnojax.operation.display import Units, readers_units
from cnojax.operation.programming import chilled_water_text, economiser_text, with_round_ceiling
from cnojax.operation.reset import reset_table
from cnojax.report.view import MEANINGS, Items, Table, View
from cnojax.series.loads import Loads
from cnojax.staging.replay import StagingChart
from cnojax.staging.sequence import band_text, condenser_steps, staging_steps, threshold_text
from cnojax.studies.proposal import Step
from cnojax.studies.reference import Run
from cnojax.studies.strategies import Optimum, Rule, Schedule
from cnojax.studies.tank import AFTERNOON, NIGHT

PLAIN_TANK = (
    f"Charge the tank evenly from {NIGHT[0]}:00 to {NIGHT[1]}:00. Discharge it evenly through each day's "
    f"dearest hours or, if all cost the same, from {AFTERNOON[0]}:00 to {AFTERNOON[1]}:00. Stage on the load "
    "that the chillers then carry."
)
PLANNED_TANK = "A planner charges and discharges the tank, from a forecast of the loads and the prices."
NOTHING = "Nothing new: the plant's controls stay as they are."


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
    loop, degrees = with_round_ceiling(loop_of(model), units), units.temperature_unit
    wet_bulbs, demands, table = reset_table(loop.with_set_point(reset), loads, units)
    flags = f"`condenser={units.typed(reset)}`"
    if loop.set_point.high is not None:
        flags += f" `condenser_max={units.typed_temperature(loop.set_point.high)}`"
    line = units.restate(loop.with_set_point(reset).describe())
    return Table(
        f"A reset to program: the condenser set point in {degrees}",
        [f"Wet bulb ({degrees})", *(f"{demand:,g} {units.cooling_unit}" for demand in demands)],
        [[f"{wet:g}", *(f"{value:.1f}" for value in row)] for wet, row in zip(wet_bulbs, table, strict=True)],
        Note(f"The line is {line}.", mend=f"The setting for it is {flags}."),
    )


def staging_rules(run: Run) -> Iterator[str]:
    """How a plant that has no chart chooses its chillers."""
    strategy, names = run.scenario.strategy, run.scenario.model.names
    if isinstance(strategy, Rule):
        rule = strategy.staging
        share = f" ({100 * rule.threshold:g} %)" if rule.rule == "threshold" and rule.threshold else ""
        yield f"Stage so that {MEANINGS[rule.rule]}{share}."
        if names[1:] and not run.scenario.model.source.equipment_lists:
            turn = f" Pass the lead to the next every {rule.rotation:g} hours." if rule.rotation else ""
            yield f"Start the chillers in the order {', '.join(names[i] for i in rule.turns(names))}.{turn}"
    elif isinstance(strategy, Optimum | Schedule):
        yield "An optimiser chooses the chillers and their loads, so there are no thresholds to program."
    if isinstance(strategy, Schedule) and ((timing := strategy.timing).min_up or timing.min_down):
        yield f"Run a chiller for at least {timing.min_up:g} h, and rest it for {timing.min_down:g} h."
    limits = run.scenario.limits
    if limits.max_on is not None and limits.max_on < len(names):
        yield f"Run at most {limits.max_on} of the chillers at once."
    if limits.min_on:
        yield f"Keep at least {limits.min_on} of the chillers running."


def rules_of(run: Run) -> Iterator[tuple[str, str]]:
    """All but a chart, each with its subject. Fitted rules and given ones are alike in the run's model."""
    model, scenario = run.programme.model, run.scenario
    if run.chart is None:
        yield from (("Staging", text) for text in staging_rules(run))
    yield from (("Condenser water", text) for text in condenser_steps(model.condenser_loop))
    if (water := component_of(model, ChilledWater)) and water.settles:
        yield "Chilled water", chilled_water_text(water)
    elif isinstance(held := scenario.settings.chilled_water, float):
        yield "Chilled water", Note("Hold the chilled water at {}.", celsius(held))
    part = component_of(model, FreeCooling)
    if part and (part.is_installed or any(rule.name == "economiser" for rule in run.programme.rules)):
        yield "Economiser", economiser_text(part)
    if scenario.tank is not None:
        yield "Tank", PLANNED_TANK if isinstance(scenario.strategy, Schedule) else PLAIN_TANK


def run_tables(run: Run, units: Units) -> Iterator[Table]:
    yield from stage_tables(run.chart, units)
    loop, loads = run.programme.model.condenser_loop, run.scenario.loads
    if loop and loop.set_point.kind is Kind.RESET:
        yield reset_to_program(run.programme.model, loads, loop.set_point, units)


def programme_tables(step: Step, units: Units) -> Iterator[Table]:
    """A measure's chart, reset and rules, where they are not those of the plant before it."""
    old, new = (list(run_tables(run, units)) for run in (step.before, step.after))
    yield from (table for table in new if table not in old)
    known = list(rules_of(step.before))
    rules = [rule for rule in rules_of(step.after) if rule not in known]
    if rules:
        todays = [rule.flags for rule in step.before.programme.rules]
        flags = " ".join(
            rule.flags for rule in step.after.programme.rules if rule.flags not in todays
        ).strip()
        remark = Note("", mend=f"The settings for them are {flags}.") if flags else ""
        rows = [[subject, units.restate(text)] for subject, text in rules]
        yield Table("Rules to program", ["Subject", "Rule"], rows, remark, (0, 1))


def units_of(run: Run, view: View) -> Units:
    """A terminal may pair tons with °C, but the rules are round in one system."""
    return readers_units(run.scenario.model.unit, view.units.system)


def programmes(view: View) -> Iterator[Table]:
    """Each measure's own. A recommended one's are as the package has them, without the other measures."""
    proposal = view.proposal
    steps = {step.name: step for step in (*proposal.measures, *proposal.recommended.parts)}
    for step in (*steps.values(), *proposal.alternatives):
        tables = list(programme_tables(step, units_of(step.after, view)))
        if view.is_project:
            tables = tables or [Table("Rules to program", ["Rule"], [[NOTHING]])]
            yield from (table._replace(title=f"{step.name}. {table.title}") for table in tables)
        elif step.after.chart or not isinstance(step.after.scenario.strategy, Optimum):
            yield from tables


def sequence(view: View) -> Iterator[Items]:
    """That of the plant with the recommended package."""
    package = view.proposal.recommended
    run = package.after
    units = units_of(run, view)
    steps = staging_steps(run.chart, units) if run.chart else []
    steps += [units.restate(text) for _, text in rules_of(run)]
    if package.parts and steps:
        yield Items("Sequence of operation", steps, numbered=True)
