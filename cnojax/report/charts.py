"""A study's charts, as Plotly figures. Rows are binned, so a page does not grow with its loads."""

import html
from typing import Any

import numpy as np

from cnojax.equipment.findings import profile
from cnojax.equipment.model import exposed, tons_per_unit
from cnojax.operation.condenser.balance import loop_of
from cnojax.operation.loads import at_condenser, in_time_order
from cnojax.operation.series import sample_of
from cnojax.operation.study.savings import Study
from cnojax.report.tables import against_first, energy_split, measure_ways

Figure = dict[str, Any]

LOAD_BINS, TIME_BINS = 24, 730
TODAY, BEST = "#8a94a0", "#1769aa"
SPLIT = (BEST, "#e08a1e", TODAY)
MOST_POINTS = 2000


def label(name: str) -> str:
    """Plotly reads tags and templates in its labels."""
    return html.escape(name, quote=False).replace("%{", "%\u200b{")


def short(name: str) -> str:
    return label(name if len(name) <= 24 else f"{name[:8]}…{name[-15:]}")


def numbers(values: Any) -> list:
    """Plain lists to five digits, with None for a missing value."""
    return [numbers(v) if np.ndim(v) else float(f"{v:.5g}") if np.isfinite(v) else None for v in values]


def figure(traces: list[dict[str, Any]], x: str, y: str, height: int = 340, **axes: dict) -> Figure:
    def axis(name: str, title: str) -> dict[str, Any]:
        return {"title": {"text": title}, "automargin": True, "fixedrange": True} | axes.get(name, {})

    layout = {"xaxis": axis("xaxis", x), "yaxis": axis("yaxis", y), "height": height}
    layout |= {"margin": {"l": 10, "r": 10, "t": 10, "b": 10}, "font": {"family": "system-ui, sans-serif"}}
    return {
        "data": traces,
        "layout": layout | {"legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"}},
    }


def by_month(study: Study) -> Figure:
    _, today, best = against_first(study)
    saved = numbers(np.subtract(today.monthly_kwh, best.monthly_kwh))
    bars = {"type": "bar", "x": study.months, "y": saved, "marker": {"color": BEST}}
    return figure([bars], "", "Saving (kWh)", xaxis={"type": "category"})


class LoadBins:
    """The valid rows, by the cooling that the plant delivers."""

    def __init__(self, study: Study) -> None:
        self.valid = np.isfinite(study.optimum.power)
        self.cooling, self.hours = study.load.sum(1)[self.valid], study.loads.hours[self.valid]
        width = max(self.cooling.max(), 1e-9) / LOAD_BINS
        self.bin = np.minimum(self.cooling // width, LOAD_BINS - 1).astype(int)
        self.middles, self.title = numbers(width * (np.arange(LOAD_BINS) + 0.5)), f"Load ({study.model.unit})"

    def total(self, rate: np.ndarray) -> np.ndarray:
        return np.bincount(self.bin, rate[self.valid] * self.hours, LOAD_BINS)


def by_load(study: Study) -> Figure:
    (_, today, best), bins = against_first(study), LoadBins(study)
    bars = {
        "type": "bar",
        "x": bins.middles,
        "y": numbers(bins.total(today.power - best.power)),
        "marker": {"color": BEST},
    }
    return figure([bars], bins.title, "Saving (kWh)")


def efficiency(study: Study) -> Figure:
    (name, today, best), bins = against_first(study), LoadBins(study)
    tons = bins.total(study.load.sum(1)) * tons_per_unit(study.model)
    lines = [
        {
            "name": title,
            "x": bins.middles,
            "y": numbers(bins.total(usage.power) / np.where(tons > 0, tons, np.nan)),
            "line": {"color": colour},
            "mode": "lines+markers",
        }
        for title, usage, colour in ((name, today, TODAY), ("optimum", best, BEST))
    ]
    return figure(lines, bins.title, "kW/ton")


def heat_map(study: Study, x: list, shares: np.ndarray, title: str) -> Figure:
    names = study.model.names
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


def running_by_load(study: Study) -> Figure:
    bins = LoadBins(study)
    hours = bins.total(np.ones(len(study.load)))
    shares = np.array([bins.total(load > 0) for load in study.load.T]) / np.where(hours > 0, hours, np.nan)
    return heat_map(study, bins.middles, shares, bins.title)


def running_by_time(study: Study) -> Figure:
    loads = study.loads
    order = in_time_order(loads, np.isfinite(study.optimum.power))
    starts = np.unique(np.linspace(0, len(order), TIME_BINS, endpoint=False).astype(int))
    shares = np.add.reduceat(study.load[order] > 0, starts, dtype=float).T / np.diff(
        starts, append=len(order)
    )
    if loads.clock is None:
        return heat_map(study, numbers(loads.hours.cumsum()[order[starts]]), shares, "Hour")
    return heat_map(
        study,
        loads.clock[order[starts]].astype("int64").astype("datetime64[s]").astype(str).tolist(),
        shares,
        "",
    )


def curves(study: Study) -> Figure:
    model, lines, weathers = study.model, {}, set()
    sample = sample_of(at_condenser(study.loads, study.measures.condenser if study.measures else None))
    for chiller, seen in exposed(model, *sample.temperatures):
        weathers.add(weather := tuple(float(np.median(values)) for values in seen))
        load, _, power = profile(chiller, *weather, points=40)
        line = {
            "x": numbers(load),
            "y": numbers(np.minimum(power / (load * tons_per_unit(model)), 5)),
            "mode": "lines",
        }
        lines.setdefault(str(line), (line, []))[1].append(chiller.name)
    traces = [
        line
        | {"showlegend": True, "name": short(names[0]) + (f" and {len(names) - 1} more" if names[1:] else "")}
        for line, names in lines.values()
    ]
    at = (
        " at {:.1f} and {:.1f} °C".format(*weather)
        if model.temperature_dependent and len(weathers) == 1
        else ""
    )
    return figure(traces, f"Load ({model.unit}){at}", "kW/ton", 400)


def set_point(study: Study) -> Figure:
    """A sample of the rows in which the tower has water, and the reset at a light and a heavy load."""
    loads, measures, loop = study.loads, study.measures, loop_of(study.model)
    assert measures is not None and loads.wet_bulb is not None
    rows = np.flatnonzero((study.load > 0) @ loop.flow > 0)
    rows = np.random.default_rng(0).permutation(rows)[:MOST_POINTS]
    bar = {"title": {"text": label(study.model.unit)}, "thickness": 10}
    marker = {
        "color": numbers(loads.demand[rows]),
        "colorscale": [[0, "#a9cbe8"], [1, "#0b3559"]],
        "colorbar": bar,
    }
    points = {"x": numbers(loads.wet_bulb[rows]), "y": numbers(measures.condenser[rows]), "mode": "markers"}
    traces = [points | {"name": "optimum", "marker": marker | {"size": 4}}]
    if measures.reset and len(rows):
        wet_bulb = np.linspace(loads.wet_bulb[rows].min(), loads.wet_bulb[rows].max(), 60)
        for share, dash in ((0.1, "dot"), (0.9, "solid")):
            demand = float(f"{np.quantile(loads.demand[rows], share):.2g}")
            line = {
                "x": numbers(wet_bulb),
                "y": numbers(np.clip(measures.reset(wet_bulb, demand), *loop.limits)),
            }
            name = label(f"reset at {demand:,g} {study.model.unit}")
            traces.append(line | {"name": name, "mode": "lines", "line": {"color": SPLIT[1], "dash": dash}})
    return figure(traces, "Wet bulb (°C)", "Condenser water (°C)")


def split_of_energy(study: Study) -> Figure:
    splits = {way.partition(":")[0]: energy_split(study, usage) for way, usage in measure_ways(study).items()}
    bars = [
        {"type": "bar", "name": part, "x": list(splits), "y": numbers([kwh[part] for kwh in splits.values()])}
        | {"marker": {"color": colour}}
        for part, colour in zip(splits["Today"], SPLIT, strict=True)
    ]
    drawing = figure(bars, "After each measure", "kWh")
    drawing["layout"]["barmode"] = "stack"
    drawing["layout"]["legend"]["traceorder"] = "normal"
    return drawing


TOWER_CHARTS = {
    "The condenser set point against the wet bulb": set_point,
    "Energy of chillers, fans and pumps": split_of_energy,
}
CHARTS = {
    "Saving by month": by_month,
    "Saving by load": by_load,
    "Efficiency against load": efficiency,
    "Which chillers the optimum runs at each load": running_by_load,
    "Which chillers the optimum runs through time": running_by_time,
    "The chillers' curves, over their trusted ranges": curves,
}
