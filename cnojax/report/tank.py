"""A tank's part of a report: what it saves, and the week of the peak."""

from collections.abc import Iterator

import numpy as np

from cnojax.report.estimates import rounded
from cnojax.report.figures import BEST, PLAN, TODAY, Figure, figure, numbers
from cnojax.report.tables import ways_table, with_column
from cnojax.report.view import Table, View, whole
from cnojax.series.loads import rows_of
from cnojax.studies.proposal import saving_of
from cnojax.studies.results import TankSteps

HOURS_IN_A_WEEK, MOST_POINTS = 168, 700
WITHOUT, RULE, PLANNED = "No tank: hourly optimum", "Plain rule", "Planned"


def tank_table(view: View) -> Iterator[Table]:
    study, best, units = view.study, view.study.optimum, view.units
    if study.tank is None:
        return
    runs = {RULE: study.tank.rule.after, PLANNED: study.tank.plan.after}
    ways = {WITHOUT: (best, None)} | {
        name: (run.usage, saving_of(best, run.usage)) for name, run in runs.items()
    }
    remark = "Each is measured from the optimum with no tank. The plan assumes perfect foresight."
    table = ways_table(view, "What a tank adds", "Way", ways, remark, is_rounded=True)
    if best.demand_cost is not None:
        table = with_column(
            table,
            "Demand charges",
            [view.money(rounded(usage.demand_cost or 0)) for usage, _ in ways.values()],
        )
    unmet = [study.best.unmet_cooling, *(run.unmet_cooling for run in runs.values())]
    cells = [whole(units.cooling_energy(each)) for each in unmet]
    yield with_column(table, f"Unmet ({units.cooling_energy_unit})", cells) if any(unmet) else table


def peak_week(view: View, tank: TankSteps) -> dict[str, Figure]:
    """The seven days about the greatest power with no tank."""
    loads, units, order = view.study.loads, view.units, view.study.loads.timeline.order()
    elapsed = rows_of(loads, order).timeline.elapsed
    peak = elapsed[np.nanargmax(view.study.optimum.power[order])]
    start = max(min(24 * (peak // 24 - 3), elapsed[-1] - HOURS_IN_A_WEEK), 0)
    week = np.flatnonzero((elapsed >= start) & (elapsed < start + HOURS_IN_A_WEEK))
    week = week[:: -(-len(week) // MOST_POINTS)]
    rows = order[week]
    x = numbers(elapsed[week]) if loads.clock is None else loads.index[rows].astype(str).str[:16].tolist()

    def lines(y: str, series: dict[str, np.ndarray], colours: tuple = (TODAY, PLAN, BEST)) -> Figure:
        traces = [
            {
                "name": name,
                "x": x,
                "y": numbers(values[rows]),
                "mode": "lines",
                "line": {"color": colour, "shape": "hv"},
            }
            for (name, values), colour in zip(series.items(), colours, strict=True)
        ]
        return figure(traces, "Hour" if loads.clock is None else "", y)

    runs = {RULE: tank.rule.after, PLANNED: tank.plan.after}
    power = {"No tank": view.study.optimum.power} | {name: run.usage.power for name, run in runs.items()}
    levels = {name: units.cooling_energy(run.level) for name, run in runs.items()}
    return {
        "The peak week: the plant's power": lines("kW", power),
        "The peak week: the tank's level": lines(units.cooling_energy_unit, levels, (PLAN, BEST)),
    }
