"""Dispatches as tables for people and as JSON."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cnojax.cli.terminal import print_table
from cnojax.files.load_file import Loads
from cnojax.files.text import counted, plain
from cnojax.files.units import parse_unit
from cnojax.operation.totals import Totals
from cnojax.plant import Plant
from cnojax.solution import Solution, Status

MOST_ROWS_SHOWN = 48

ADVICE = {
    Status.FEASIBLE: "The dispatch is valid but not proven best. Use --solver cno, or raise --max-nodes.",
    Status.INFEASIBLE: "No allowed set of chillers fits. --infeasible serve gives the nearest dispatch.",
    Status.NOT_FOUND: "No dispatch was found, but one may exist. Use --solver cno, or raise --max-nodes.",
    Status.INVALID: "A demand must be a number, and not negative.",
    Status.UNMET: "The chillers that may run deliver all they can.",
}


def print_dispatch(
    loads: Loads, solution: Solution, totals: Totals, names: Sequence[str], is_series: bool, out: Path | None
) -> None:
    shows_rows = not is_series or (out is None and totals.rows <= MOST_ROWS_SHOWN)
    if shows_rows:
        print_cases(loads, solution, names)
    if not is_series and totals.rows == 1 and solution.on.any():
        print()
        print_chillers(loads.unit, solution, names)
    if is_series:
        print(end="\n" if shows_rows else "")
        print_totals(totals, loads.unit)
    if out is not None:
        print(f"Wrote {counted(totals.rows, 'row')} to {plain(str(out))}")
    elif not shows_rows:
        print("Add --out dispatch.csv for the dispatch of each row.")


def figure(value: Any, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "-"


def print_cases(loads: Loads, solution: Solution, names: Sequence[str]) -> None:
    def describe(i: int) -> list[str]:
        status = Status(solution.status[i]).name
        if status == "UNMET":
            status += f" by {solution.unmet[i]:.2f}"
        elif status == "CYCLING":
            status += f", duty {solution.duty[i]:.3f}"
        running = np.flatnonzero(solution.on[i])
        ratios = ", ".join(f"{names[j]}: {solution.plr[i, j]:.3f}" for j in running)
        last = str(len(running)) if is_alone else ratios
        return [figure(loads.demand[i]), figure(solution.power[i]), status, last]

    is_alone = len(loads.demand) == 1
    headers = [
        f"Demand ({loads.unit})",
        "Power (kW)",
        "Status",
        "Chillers on" if is_alone else "Part-load ratios",
    ]
    print_table(headers, map(describe, range(len(loads.demand))), numeric=(0, 1))


def print_chillers(unit: str, solution: Solution, names: Sequence[str]) -> None:
    rows = [
        [
            names[j],
            figure(solution.plr[0, j], 4),
            figure(solution.load[0, j]),
            figure(solution.chiller_power[0, j]),
        ]
        for j in np.flatnonzero(solution.on[0])
    ]
    print_table(["Chiller", "Part-load ratio", f"Load ({unit})", "Power (kW)"], rows, numeric=(1, 2, 3))


def print_totals(totals: Totals, unit: str) -> None:
    cooling_unit, scale = ("ton-h", 1) if unit == "RT" else ("kWh", parse_unit(unit).size)
    energy = f"{totals.energy_kwh:,.2f} kWh"
    if totals.dispatched_hours < totals.hours:
        energy += f", in the {totals.dispatched_hours:,.6g} h that have a dispatch"
    lines = {
        "Rows": f"{totals.rows:,}, covering {totals.hours:,.6g} h",
        "Status": ", ".join(f"{count:,} {status}" for status, count in totals.statuses.items()),
        "Electricity": energy,
        "Peak power": f"{totals.peak_kw:,.2f} kW",
        "Cooling": f"{totals.cooling * scale:,.2f} {cooling_unit}",
    }
    if totals.unmet_cooling:
        lines["Unmet"] = f"{totals.unmet_cooling * scale:,.2f} {cooling_unit}"
    if totals.cooling and totals.energy_kwh:
        ratio = totals.energy_kwh / (totals.cooling * scale)
        lines["Efficiency"] = f"{ratio:.3f} kW/ton" if unit == "RT" else f"COP {1 / ratio:.2f}"
    for label, text in lines.items():
        print(f"{label:<13}{text}")


def advise(loads: Loads, solution: Solution, plant: Plant, from_file: bool) -> Iterator[str]:
    """For each status that needs attention: how often, where first, and what to try."""
    for status, advice in ADVICE.items():
        rows = np.flatnonzero(solution.status == status)
        if not len(rows):
            continue
        first = (
            f"{loads.demand[rows[0]]:g} {loads.unit}" if np.isfinite(loads.demand[rows[0]]) else "no number"
        )
        if from_file:
            first = f"row {loads.row_numbers[rows[0]]}, with {first}"
        found = (
            f"{len(rows):,} {'rows' if from_file else 'demands'}, from {first}" if len(rows) > 1 else first
        )
        if status in (Status.INFEASIBLE, Status.UNMET):
            least, most = np.min(plant.capacity * plant.plr_min), np.sum(plant.capacity * plant.plr_max)
            advice = f"The whole plant runs from {least:g} to {most:g} {loads.unit}. {advice}"
        yield f"{status.name}: {found}. {advice}"


def summary_document(totals: Totals, unit: str, names: Sequence[str], notes: list[str]) -> dict[str, Any]:
    return {"unit": unit, "chillers": list(names), **dataclasses.asdict(totals), "notes": notes}


def case_documents(loads: Loads, solution: Solution) -> list[dict[str, Any]]:
    fields = {"timestamp": loads.timestamps} if loads.timestamps else {}
    fields |= {
        "demand": loads.demand.tolist(),
        "hours": loads.hours.tolist(),
        "power_kw": solution.power.tolist(),
        "status": [Status(status).name for status in solution.status.tolist()],
        "lower_bound_kw": solution.lower_bound.tolist(),
        "chiller_power_kw": solution.chiller_power.tolist(),
    }
    for name in ("gap", "marginal_power", "unmet", "duty", "on", "plr", "load"):
        fields[name] = getattr(solution, name).tolist()
    return [dict(zip(fields, case, strict=True)) for case in zip(*fields.values(), strict=True)]
