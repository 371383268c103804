"""Pictures of results. `python -m benchmarks.pictures report.html` makes the README's picture of a report."""

import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tables import duration, percent

Result = dict[str, Any]


def race(result: Result) -> Figure:
    rows = dict(sorted(result["races"]["hourly"].items(), key=lambda item: -item[1]["seconds"]))
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if "proven" in row else "silver" for row in rows.values()]
    bars = axes.barh(list(rows), [row["seconds"] for row in rows.values()], color=colours, log=True)
    labels = (
        f"{duration(row['seconds'])}, {percent(row.get('optimal', row.get('proven')))} optimal"
        for row in rows.values()
    )
    axes.bar_label(bars, list(labels), padding=4, fontsize=9)
    axes.set(xlabel="Seconds a case: 20 chillers whose curves change each hour, one core", xlim=(1e-5, 1e2))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def transients(result: Result) -> Figure:
    runs = result["transients"]
    figure = Figure(figsize=(9, 4), layout="constrained")
    grid = figure.subplots(2, len(runs), sharex=True, sharey="row", squeeze=False)
    for (top, bottom), run in zip(grid.T, runs, strict=True):
        top.plot(run["time"], run["plr"])
        top.set_title(f"α = {run['alpha']}, β = {run['beta']}", fontsize=10)
        bottom.plot(run["time"], run["power"], color="black")
        bottom.set(xlabel="Time (ε)")
    grid[0, 0].set(ylabel="Part-load ratio")
    grid[1, 0].set(ylabel="Power (kW)")
    return figure


def boxes(result: Result) -> Figure:
    figure = Figure(figsize=(9, 3), layout="constrained")
    row = figure.subplots(1, len(result["runs"]), sharey=True, squeeze=False)[0]
    for axes, run in zip(row, result["runs"], strict=True):
        # A run that found no dispatch has a huge merit, and no power to show.
        ends = [[power for power in powers if power < 1e9] for powers in run["ends"].values()]
        axes.boxplot(ends, tick_labels=list(run["ends"]), flierprops={"markersize": 3})
        axes.set(title=f"N = {run['networks']}", xlabel="Patience M")
    row[0].set(ylabel="Power (kW)")
    return figure


def convergence(result: Result) -> Figure:
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    for run in result["runs"]:
        median = np.array(run["median"])
        axes.plot(
            np.arange(len(median)) + 1, np.where(median < 1e9, median, np.nan), label=f"N = {run['networks']}"
        )
    axes.set(xlabel="Round", ylabel="Median best power (kW)")
    axes.legend()
    return figure


def photograph(report: Path, picture: Path) -> None:
    """The report's opening, down to its first heading."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1100, "height": 800})
        page.goto(report.resolve().as_uri())
        page.wait_for_selector(".main-svg")
        height = page.evaluate("document.querySelector('h2').offsetTop")
        page.screenshot(path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1100, "height": height})


PICTURES = {"race": ("race", race)} | {
    draw.__name__: ("dynamics", draw) for draw in (transients, boxes, convergence)
}

if __name__ == "__main__":
    photograph(Path(sys.argv[1]), Path(__file__).parents[1] / "docs" / "images" / "report.png")
