"""What a report holds, in its order. Each part gives the blocks that it has for a study, if any."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cnojax.report import advice, charts, evidence, proposal, tables, tank
from cnojax.report.figures import Figure
from cnojax.report.view import MEANINGS, Table, View
from cnojax.staging.sequence import sequence_of_operation


class Items(NamedTuple):
    title: str
    texts: list[str]
    numbered: bool = False


class Drawings(NamedTuple):
    figures: dict[str, Figure]
    remark: str = ""


Block = Table | Items | Drawings
Part = Callable[[View], Iterable[Block]]


def sequence(view: View) -> Iterator[Items]:
    if chart := view.chart:
        yield Items("Sequence of operation", sequence_of_operation(chart, view.units), numbered=True)


def saving_drawings(view: View) -> Iterator[Drawings]:
    wanted = charts.SAVING_CHARTS | (charts.TOWER_CHARTS if view.study.model.condenser_loop else {})
    wanted |= charts.END_USE_CHARTS if view.study.measures else {}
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
        yield Items("", view.warnings)


def notes(view: View) -> Iterator[Items]:
    yield from (Items(title, list(map(view.units.restate, own))) for title, own in view.note_groups.items())
    yield Items("The baselines' names", [f"{name}: {MEANINGS[name]}." for name in view.study.baselines])


def opening_drawing(view: View) -> Iterator[Drawings]:
    if drawing := proposal.savings_chart(view):
        yield Drawings({"": drawing})


Sections = dict[str, tuple[Part, ...]]
SAVINGS = tables.measures_table, tables.end_uses_table, tables.baselines_table, saving_drawings
EVIDENCE: Sections = {
    "Warnings": (warnings,),
    "Inputs and rates": (evidence.inputs_table,),
    "Equipment": (evidence.equipment_table, curve_drawing),
    "Calibration and data": (evidence.calibration_table, calibration_drawings, evidence.rows_table),
    "Chillers and months": (tables.chillers_table, tables.months_table),
    "Assumptions": (notes,),
}


class Layout(NamedTuple):
    """The report's first screen, its body and its appendix; and what the terminal prints."""

    opening: tuple[Part, ...]
    body: Sections
    appendix: Sections
    summary: tuple[Callable[[View], Iterable[Table]], ...]


OF_A_STUDY = Layout(
    (tables.steps_table, opening_drawing),
    {
        "What to program": (advice.chart_tables, tables.reset_tables, tables.rules_table, sequence),
        "Savings": (*SAVINGS, tables.money_table),
        "The tank": (tank.tank_table, tank_drawings),
        "The plants side by side": (tables.plants_tables,),
    },
    EVIDENCE,
    (
        *(
            advice.chart_tables,
            tables.reset_tables,
            tables.rules_table,
            tables.steps_table,
            tables.measures_table,
        ),
        *(
            tank.tank_table,
            tables.baselines_table,
            tables.plants_tables,
            evidence.calibration_table,
            tables.chillers_table,
        ),
    ),
)
OF_A_PROJECT = Layout(
    (proposal.measures_table, opening_drawing, proposal.alternatives_table),
    {
        "The measures": (proposal.alone_table, tables.money_table),
        "What to program": (advice.chart_tables, tables.programme_tables, sequence),
    },
    EVIDENCE | {"Today's plant, run better": (tables.steps_table, *SAVINGS, tank.tank_table)},
    (
        proposal.measures_table,
        proposal.alternatives_table,
        proposal.alone_table,
        advice.chart_tables,
        tables.programme_tables,
    ),
)


def layout_of(view: View) -> Layout:
    return OF_A_PROJECT if view.proposal else OF_A_STUDY


def opening_words(view: View) -> tuple[list[str], dict[str, str], list[str]]:
    """What to do, the chief figures, and the headline."""
    if (found := view.proposal) is None:
        return list(advice.actions(view)), advice.tiles(view), list(advice.headline(view))
    return (
        list(proposal.actions(view, found)),
        proposal.tiles(view, found),
        list(proposal.headline(view, found)),
    )


def blocks_of(view: View, sections: Sections) -> dict[str, list[Block]]:
    blocks = {title: [block for part in parts for block in part(view)] for title, parts in sections.items()}
    return {title: own for title, own in blocks.items() if own}
