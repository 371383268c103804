"""What a report holds, in its order. Each part gives the blocks that it has for a study, if any."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cnojax.report import charts, evidence, proposal, tables, tank
from cnojax.report.figures import Figure
from cnojax.report.programme import programmes, sequence
from cnojax.report.view import MEANINGS, Items, Table, View


class Drawings(NamedTuple):
    figures: dict[str, Figure]
    remark: str = ""


Block = Table | Items | Drawings
Part = Callable[[View], Iterable[Block]]


def saving_drawings(view: View) -> Iterator[Drawings]:
    wanted = charts.SAVING_CHARTS | (charts.TOWER_CHARTS if view.study.model.condenser_loop else {})
    wanted |= charts.END_USE_CHARTS if view.study.levers else {}
    remark = "In the maps, a darker cell is a chiller that runs more of the time."
    yield Drawings({title: draw(view) for title, draw in (wanted | charts.RUNNING_CHARTS).items()}, remark)


def tank_drawings(view: View) -> Iterator[Drawings]:
    if found := view.study.tank:
        yield Drawings(tank.peak_week(view, found))


def curve_drawing(view: View) -> Iterator[Drawings]:
    yield Drawings({"The chillers' curves, over their trusted ranges": charts.curves(view)})


def calibration_drawings(view: View) -> Iterator[Drawings]:
    if view.study.calibration:
        yield Drawings({title: draw(view) for title, draw in charts.CALIBRATION_CHARTS.items()})


def warnings(view: View) -> Iterator[Items]:
    if view.warnings:
        yield Items("", list(map(view.units.restate, view.warnings)))


def notes(view: View) -> Iterator[Items]:
    yield from (Items(title, list(map(view.units.restate, own))) for title, own in view.note_groups.items())
    yield Items("The baselines' names", [f"{name}: {MEANINGS[name]}." for name in view.study.baselines])


def opening_drawing(view: View) -> Iterator[Drawings]:
    if drawing := proposal.savings_chart(view):
        yield Drawings({"": drawing})


Sections = dict[str, tuple[Part, ...]]
OPENING = proposal.measures_table, opening_drawing, proposal.alternatives_table
BODY: Sections = {
    "The measures": (proposal.alone_table, tables.money_table),
    "What to program": (programmes, sequence),
    "The tank": (tank.tank_table, tank_drawings),
    "The plants side by side": (tables.plants_tables,),
}
SAVINGS = tables.steps_table, tables.measures_table, tables.rules_table, tables.baselines_table
APPENDIX: Sections = {
    "Warnings": (warnings,),
    "Savings on today's plant": (*SAVINGS, tables.end_uses_table, saving_drawings),
    "Inputs and rates": (evidence.inputs_table,),
    "Equipment": (evidence.equipment_table, curve_drawing),
    "Calibration and data": (evidence.calibration_table, calibration_drawings, evidence.rows_table),
    "Chillers and months": (tables.chillers_table, tables.months_table),
    "Assumptions": (notes,),
}


def summary_of(view: View) -> Iterator[Callable[[View], Iterable[Table]]]:
    """What the terminal prints."""
    yield from (proposal.measures_table, proposal.alternatives_table, proposal.alone_table, programmes)
    if not view.is_project:
        yield from (
            *SAVINGS,
            tank.tank_table,
            tables.plants_tables,
            evidence.calibration_table,
            tables.chillers_table,
        )


def blocks_of(view: View, sections: Sections) -> dict[str, list[Block]]:
    blocks = {title: [block for part in parts for block in part(view)] for title, parts in sections.items()}
    return {title: own for title, own in blocks.items() if own}
