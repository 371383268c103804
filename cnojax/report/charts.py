"""A study's charts, as Plotly figures. Rows are binned, so a page does not grow with its loads."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from cnojax.equipment.findings import profile
from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import tons_per_unit
from cnojax.operation.usage import Usage
from cnojax.report.evidence import TEMPERATURES, in_middling_weather
from cnojax.report.figures import BEST, PLAN, TODAY, Figure, figure, label, numbers, short
from cnojax.report.tables import energy_split, measure_ways
from cnojax.report.view import View
from cnojax.series.loads import Loads, logs_of

OUTDOOR = "dry_bulb", "wet_bulb"
LOAD_BINS, TIME_BINS, MOST_POINTS = 24, 730, 2000
END_USES = BEST, PLAN, TODAY, "#3f9b6d", "#8e5ba6", "#c4553f"
WORST_KW_PER_TON = 5  # where a curve is cut off, since it soars towards no load


def coloured_ways(view: View) -> list[tuple[str, Usage, str]]:
    ways = view.leading_ways
    colours = (TODAY, PLAN, BEST) if len(ways) == 3 else (TODAY, BEST)
    return [(name, usage, colour) for (name, usage), colour in zip(ways.items(), colours, strict=False)]


def saving_bars(view: View, x: list, kwh: Callable[[Usage], Any]) -> list[dict[str, Any]]:
    return [
        {"type": "bar", "name": name, "x": x, "y": numbers(np.subtract(kwh(view.today), kwh(usage)))}
        | {"marker": {"color": colour}, "showlegend": True}
        for name, usage, colour in coloured_ways(view)[1:]
    ]


def by_month(view: View) -> Figure:
    bars = saving_bars(view, view.month_names, lambda usage: usage.monthly_kwh)
    return figure(bars, "", "Saving (kWh)", xaxis={"type": "category"})


class LoadBins:
    """The valid rows, by the cooling that the plant delivers."""

    def __init__(self, view: View) -> None:
        study, self.title = view.study, f"Load ({view.units.cooling_unit})"
        self.valid = np.isfinite(study.optimum.power)
        cooling, self.hours = study.best.operation.delivered[self.valid], study.loads.hours[self.valid]
        width = max(cooling.max(), 1e-9) / LOAD_BINS
        self.bin = np.minimum(cooling // width, LOAD_BINS - 1).astype(int)
        self.middles = numbers(view.units.cooling(width * (np.arange(LOAD_BINS) + 0.5)))

    def total(self, rate: np.ndarray) -> np.ndarray:
        return np.bincount(self.bin, rate[self.valid] * self.hours, LOAD_BINS)


def by_load(view: View) -> Figure:
    bins = LoadBins(view)
    bars = saving_bars(view, bins.middles, lambda usage: bins.total(usage.power))
    return figure(bars, bins.title, "Saving (kWh)")


def efficiency(view: View) -> Figure:
    bins = LoadBins(view)
    cooling = bins.total(view.study.best.operation.delivered)
    lines = [
        {
            "name": name,
            "x": bins.middles,
            "y": numbers(view.units.efficiency(bins.total(usage.power), cooling)),
        }
        | {"line": {"color": colour}, "mode": "lines+markers"}
        for name, usage, colour in coloured_ways(view)
    ]
    return figure(lines, bins.title, view.units.efficiency_unit)


def load_hours(view: View) -> Figure:
    bins = LoadBins(view)
    hours = numbers(bins.total(np.ones(len(bins.valid))))
    return figure(
        [{"type": "bar", "x": bins.middles, "y": hours, "marker": {"color": TODAY}}], bins.title, "Hours"
    )


def heat_map(view: View, x: list, shares: np.ndarray, title: str) -> Figure:
    names = view.study.model.names
    colours = {
        "colorscale": [[0, "#f2f5f8"], [1, BEST]],
        "zmin": 0,
        "zmax": 100,
        "showscale": False,
        "ygap": 2,
    }
    cells = {
        "type": "heatmap",
        "x": x,
        "z": numbers(np.round(100 * shares)),
        "hovertemplate": "%{x}: %{z} %<extra></extra>",
    }
    rows = {"tickvals": list(range(len(names))), "ticktext": list(map(short, names)), "autorange": "reversed"}
    return figure(
        [cells | colours],
        title,
        "",
        90 + max(120, 20 * len(names)),
        yaxis=rows | {"zeroline": False, "showgrid": False},
    )


def running_by_load(view: View) -> Figure:
    bins, load = LoadBins(view), view.study.best.operation.load
    hours = bins.total(np.ones(len(load)))
    shares = np.array([bins.total(own > 0) for own in load.T]) / np.where(hours > 0, hours, np.nan)
    return heat_map(view, bins.middles, shares, bins.title)


class TimeBins:
    """The valid rows in order, in runs of equal length. `times` has the start of each run."""

    def __init__(self, loads: Loads, valid: np.ndarray, most: int = TIME_BINS) -> None:
        self.order = loads.timeline.order(valid)
        self.starts = np.unique(np.linspace(0, len(self.order), most, endpoint=False).astype(int))
        firsts = self.order[self.starts]
        if loads.clock is None:
            self.times, self.title = numbers(loads.hours.cumsum()[firsts]), "Hour"
        else:
            self.times = loads.clock[firsts].astype("int64").astype("datetime64[s]").astype(str).tolist()
            self.title = ""

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[self.order], self.starts, dtype=float)


def running_by_time(view: View) -> Figure:
    bins, load = (
        TimeBins(view.study.loads, np.isfinite(view.study.optimum.power)),
        view.study.best.operation.load,
    )
    return heat_map(view, bins.times, bins.total(load > 0).T / bins.total(np.ones(len(load))), bins.title)


def curves(view: View) -> Figure:
    units, lines = view.units, {}
    for chiller, weather in in_middling_weather(view.study):
        load, _, power = profile(chiller, *weather, points=40)
        power = np.minimum(power, WORST_KW_PER_TON * load * tons_per_unit(view.study.model))
        line = {
            "x": numbers(units.cooling(load)),
            "y": numbers(units.efficiency(power, load)),
            "mode": "lines",
        }
        lines.setdefault(str(line), (line, []))[1].append(chiller.name)
    traces = [
        line
        | {"showlegend": True, "name": short(names[0]) + (f" and {len(names) - 1} more" if names[1:] else "")}
        for line, names in lines.values()
    ]
    return figure(traces, f"Load ({units.cooling_unit})", units.efficiency_unit, 360)


def some_of(rows: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.flatnonzero(rows))[:most]


def load_against_weather(view: View) -> Figure | None:
    """The logs, over any typical year that was made from them."""
    loads, logs, units = view.study.loads, logs_of(view.study.loads), view.units
    known = [name for name in OUTDOOR if all(getattr(each, name) is not None for each in (loads, logs))]
    if not known:
        return None

    def points(name: str, own: Loads, colour: str) -> dict[str, Any]:
        weather = getattr(own, known[0])
        rows = some_of(np.isfinite(weather + own.demand))
        x, y = numbers(units.temperature(weather[rows])), numbers(units.cooling(own.demand[rows]))
        marker = {"size": 4, "color": colour, "opacity": 0.6}
        return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker}

    traces = [points("Modelled, in a typical year", loads, PLAN)] if logs is not loads else []
    traces.append(points("Logged" if traces else "Load", logs, BEST))
    return figure(
        traces, f"{TEMPERATURES[known[0]]} ({units.temperature_unit})", f"Load ({units.cooling_unit})"
    )


def set_point(view: View) -> Figure:
    """A sample of the rows in which the tower has water, and the reset at a light and a heavy load."""
    study, units = view.study, view.units
    loads, measures, loop = study.loads, study.measures, loop_of(study.model)
    assert measures is not None and loads.wet_bulb is not None
    rows = some_of((study.best.operation.load > 0) @ loop.flow > 0)

    def trace(name: str, wet_bulb: np.ndarray, water: np.ndarray, **style: Any) -> dict[str, Any]:
        x, y = (numbers(units.temperature(values)) for values in (wet_bulb, water))
        return {"name": label(name), "x": x, "y": y} | style

    marker = {
        "color": numbers(units.cooling(loads.demand[rows])),
        "colorscale": [[0, "#a9cbe8"], [1, "#0b3559"]],
        "colorbar": {"title": {"text": label(units.cooling_unit)}, "thickness": 10},
        "size": 4,
    }
    traces = [
        trace(
            "optimum",
            loads.wet_bulb[rows],
            study.best.operation.controls["condenser"][rows],
            mode="markers",
            marker=marker,
        )
    ]
    if measures.reset and len(rows):
        wet_bulb = np.linspace(loads.wet_bulb[rows].min(), loads.wet_bulb[rows].max(), 60)
        for share, dash in ((0.1, "dot"), (0.9, "solid")):
            demand = float(f"{np.quantile(loads.demand[rows], share):.2g}")
            water, line = (
                np.clip(measures.reset(wet_bulb, demand), *loop.limits),
                {"color": PLAN, "dash": dash},
            )
            traces.append(
                trace(f"reset at {units.cooling_text(demand)}", wet_bulb, water, mode="lines", line=line)
            )
    return figure(
        traces, f"Wet bulb ({units.temperature_unit})", f"Condenser water ({units.temperature_unit})"
    )


def split_of_energy(view: View) -> Figure:
    splits = {way: energy_split(view.study.model, usage) for way, usage in measure_ways(view).items()}
    bars = [
        {"type": "bar", "name": part, "x": list(splits), "y": numbers([kwh[part] for kwh in splits.values()])}
        | {"marker": {"color": colour}}
        for part, colour in zip(splits["Today"], itertools.cycle(END_USES))
    ]
    drawing = figure(bars, "After each measure", "kWh")
    drawing["layout"]["barmode"] = "stack"
    drawing["layout"]["legend"]["traceorder"] = "normal"
    return drawing


def metered_against_modelled(view: View) -> Figure:
    checks, traces = view.study.calibration, []
    for name, check in checks.items():
        rows = some_of(np.isfinite(check.metered), MOST_POINTS // len(checks))
        points = {"x": numbers(check.modelled[rows]), "y": numbers(check.metered[rows]), "mode": "markers"}
        traces.append(points | {"name": short(name), "marker": {"size": 4, "opacity": 0.6}})
    ends = numbers([0, max(np.nanmax(check.modelled) for check in checks.values())])
    equal = {"name": "equal", "x": ends, "y": ends, "mode": "lines", "line": {"color": TODAY, "width": 1}}
    return figure([*traces, equal], "By the curve (kW)", "By the meter (kW)")


def departure_by_time(view: View) -> Figure:
    logs, traces = logs_of(view.study.loads), []
    bins = TimeBins(logs, logs.demand >= 0, TIME_BINS // 2)
    for name, check in view.study.calibration.items():
        metered, modelled = (bins.total(np.nan_to_num(kw)) for kw in (check.metered, check.modelled))
        departure = numbers(100 * (metered / np.where(modelled > 0, modelled, np.nan) - 1))
        points = {"name": short(name), "x": bins.times, "y": departure, "mode": "markers"}
        traces.append(points | {"marker": {"size": 4}, "showlegend": True})
    return figure(traces, bins.title, "Meter above the curve (%)")


SAVING_CHARTS = {"Saving by month": by_month, "Hours at each load": load_hours}
LOAD_CHARTS = {"Saving by load": by_load, "Efficiency against load": efficiency}
TOWER_CHARTS = {"The condenser set point against the wet bulb": set_point}
END_USE_CHARTS = {"Energy of chillers, fans and pumps": split_of_energy}
RUNNING_CHARTS = {
    "Which chillers the optimum runs at each load": running_by_load,
    "Which chillers the optimum runs through time": running_by_time,
}
CALIBRATION_CHARTS = {
    "Metered against modelled power": metered_against_modelled,
    "The meters' departure through time": departure_by_time,
}
