"""What a report holds, in its order. Each part gives the blocks that it has for a study, if any."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from cnojax.report import charts, evidence, proposal, tables, tank
from cnojax.report.figures import Figure
from cnojax.report.programme import programmes, sequence
from cnojax.report.view import MEANINGS, Items, Table, View, without_mend


class Drawings(NamedTuple):
    figures: dict[str, Figure]
    remark: str = ""


Block = Table | Items | Drawings
Part = Callable[[View], Iterable[Block]]


def saving_drawings(view: View) -> Iterator[Drawings]:
    """With a tank, an hour's power is not that of its load, so there is no saving at each load."""
    if len(view.leading_ways) > 1:
        has_tank = view.is_project and view.choice and view.choice.after.scenario.tank
        wanted = charts.SAVING_CHARTS | ({} if has_tank else charts.LOAD_CHARTS)
        yield Drawings({title: draw(view) for title, draw in wanted.items()})


def optimum_drawings(view: View) -> Iterator[Drawings]:
    wanted = charts.TOWER_CHARTS if view.study.model.condenser_loop else {}
    wanted = wanted | (charts.END_USE_CHARTS if view.study.levers else {}) | charts.RUNNING_CHARTS
    remark = "In the maps, a darker cell is a chiller that runs more of the time."
    yield Drawings({title: draw(view) for title, draw in wanted.items()}, remark)


def weather_drawing(view: View) -> Iterator[Drawings]:
    if drawing := charts.load_against_weather(view):
        is_modelled = len(drawing["data"]) > 1
        remark = (
            "The savings rest on the modelled loads. Where no logged load is near, they are extrapolated."
        )
        yield Drawings({"": drawing}, remark if is_modelled else "")


def without_project(*parts: Part) -> Part:
    """A project is about its own measures, so it leaves out the built-in plans and the other baselines."""
    return lambda view: (block for part in parts if not view.is_project for block in part(view))


def of_choice(part: Part) -> Part:
    """Shows a part only what a project recommends: its package, or an alternative that is worth more."""

    def blocks(view: View) -> Iterable[Block]:
        if not view.is_project:
            return part(view)
        if (choice := view.choice) is None:
            return ()
        package = replace(choice, parts=choice.parts or (choice,))
        only = replace(
            view.proposal, measures=list(package.parts), alternatives=[], total=package, recommended=package
        )
        return part(replace(view, proposal=only))

    return blocks


def other_programmes(view: View) -> Iterable[Block]:
    nothing = replace(view.proposal.recommended, parts=())
    others = replace(view.proposal, measures=view.other_choices, alternatives=[], recommended=nothing)
    return programmes(replace(view, proposal=others))


def tank_drawings(view: View) -> Iterator[Drawings]:
    if found := view.study.tank:
        yield Drawings(tank.peak_week(view, found))


def curve_drawing(view: View) -> Iterator[Drawings]:
    yield Drawings({"The chillers' curves, over their trusted ranges": charts.curves(view)})


def calibration_drawings(view: View) -> Iterator[Drawings]:
    if view.study.calibration:
        yield Drawings({title: draw(view) for title, draw in charts.CALIBRATION_CHARTS.items()})


def for_reader(view: View, notes: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(view.units.restate(without_mend(note)) for note in notes))


def warnings(view: View) -> Iterator[Items]:
    if view.warnings:
        yield Items("", for_reader(view, view.warnings))


def notes(view: View) -> Iterator[Items]:
    yield from (Items(title, for_reader(view, own)) for title, own in view.note_groups.items())


def baseline_names(view: View) -> Iterator[Items]:
    yield Items("The baselines' names", [f"{name}: {MEANINGS[name]}." for name in view.study.baselines])


def opening_drawing(view: View) -> Iterator[Drawings]:
    if drawing := proposal.savings_chart(view):
        yield Drawings({"": drawing})


Sections = dict[str, tuple[Part, ...]]
OPENING = proposal.measures_table, opening_drawing
NOT_RECOMMENDED = proposal.left_out_table, proposal.alternatives_table
BODY: Sections = {
    "The other choices": NOT_RECOMMENDED,
    "Where the saving comes from": (proposal.end_uses_table, proposal.money_table),
    "The load against the weather": (weather_drawing,),
    "What to program": (of_choice(programmes), of_choice(sequence)),
    "The tank": (tank.tank_table, tank_drawings),
    "The plants side by side": (tables.plants_tables,),
}
SAVINGS = without_project(
    tables.steps_table, tables.measures_table, tables.rules_table, tables.baselines_table
)
APPENDIX: Sections = {
    "Warnings": (warnings,),
    "The choices in detail": (
        proposal.stack_table,
        proposal.other_end_uses_table,
        proposal.costs_table,
        proposal.ceiling,
    ),
    "What the other choices would program": (other_programmes,),
    "The savings in detail": (
        SAVINGS,
        tables.end_uses_table,
        saving_drawings,
        without_project(optimum_drawings),
    ),
    "Inputs and rates": (evidence.inputs_table,),
    "Equipment": (evidence.equipment_table, curve_drawing),
    "Calibration and data": (evidence.calibration_table, calibration_drawings, evidence.rows_table),
    "Chillers and months": (tables.chillers_table, tables.months_table),
    "Assumptions": (notes, without_project(baseline_names)),
}
# What the terminal prints.
SUMMARY = (
    proposal.measures_table,
    *NOT_RECOMMENDED,
    proposal.end_uses_table,
    of_choice(programmes),
    SAVINGS,
    without_project(tank.tank_table, tables.plants_tables, evidence.calibration_table, tables.chillers_table),
)


def blocks_of(view: View, sections: Sections) -> dict[str, list[Block]]:
    blocks = {title: [block for part in parts for block in part(view)] for title, parts in sections.items()}
    return {title: own for title, own in blocks.items() if own}
