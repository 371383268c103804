"""Dispatches as tables for people and as JSON."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cnojax.cli.terminal import print_table
from cnojax.equipment.model import PlantModel, plant_at
from cnojax.files.tables.writing import write_table
from cnojax.operation.display import Units, units_for
from cnojax.operation.loading import run_of
from cnojax.operation.totals import Totals, add_up
from cnojax.series.loads import Loads, load_columns, rows_of
from cnojax.solution import Solution, Status
from cnojax.text import counted, plain
from cnojax.units import header_suffix

MOST_ROWS_SHOWN = 48

ADVICE = {
    Status.FEASIBLE: "The dispatch is valid but not proven best. Use --solver cno, or raise --max-nodes.",
    Status.INFEASIBLE: "No allowed set of chillers fits. --infeasible serve gives the nearest dispatch.",
    Status.NOT_FOUND: "No dispatch was found, but one may exist. Use --solver cno, or raise --max-nodes.",
    Status.INVALID: (
        "A demand must be a number, not negative, in a row that can be read and has sound curves."
    ),
    Status.UNMET: "The chillers that may run deliver all they can.",
}


@dataclasses.dataclass
class Shown:
    """A series of dispatches on its way out."""

    model: PlantModel
    loads: Loads
    solution: Solution
    from_file: bool
    out: Path | None
    units: Units | None = None

    @property
    def shown_in(self) -> Units:
        return self.units or units_for(self.model)

    @functools.cached_property
    def totals(self) -> Totals:
        return add_up(self.solution, self.loads.hours)

    @property
    def tower_kwh(self) -> float | None:
        fan = run_of(self.solution).fan
        return None if fan is None else float(np.nansum(fan * self.loads.hours))

    def write(self) -> None:
        if self.out is not None:
            write_table(self.out, dispatch_table(self.loads, self.solution, self.model.names))

    def print(self) -> None:
        loads, solution, rows, names = self.loads, self.solution, self.totals.rows, self.model.names
        shows_rows = not self.from_file or (self.out is None and rows <= MOST_ROWS_SHOWN)
        if shows_rows:
            print_cases(loads, solution, names, self.shown_in)
        if not self.from_file and rows == 1 and solution.on.any():
            print()
            print_chillers(self.shown_in, solution, names)
        if self.from_file:
            print(end="\n" if shows_rows else "")
            print_totals(self.totals, self.shown_in, self.tower_kwh)
        if self.out is not None:
            print(f"Wrote {counted(rows, 'row')} to {plain(str(self.out))}")
        elif not shows_rows:
            print("Add --out dispatch.csv for the dispatch of each row.")

    def document(self) -> dict[str, Any]:
        document = {
            "unit": self.model.unit,
            "chillers": list(self.model.names),
            **dataclasses.asdict(self.totals),
        }
        if self.tower_kwh is not None:
            document["tower_kwh"] = self.tower_kwh
        if self.out is None or not self.from_file:
            document["cases"] = case_documents(self.loads, self.solution)
        return document

    def advice(self, optimised: bool = True) -> Iterator[str]:
        """For each status that needs attention: how often, where first, and what to try."""
        loads, units = self.loads, self.shown_in
        unit = units.cooling_unit
        for status, advice in ADVICE.items():
            rows = np.flatnonzero(self.solution.status == status)
            if not len(rows) or (status == Status.FEASIBLE and (not optimised or self.model.condenser_loop)):
                continue
            row = rows_of(loads, rows[0])
            first = f"{units.cooling(row.demand):g} {unit}" if np.isfinite(row.demand) else "no number"
            if self.from_file:
                first = f"row {row.row_numbers}, with {first}"
            found = (
                f"{len(rows):,} {'rows' if self.from_file else 'demands'}, from {first}"
                if len(rows) > 1
                else first
            )
            if status in (Status.INFEASIBLE, Status.UNMET) and optimised and not self.model.condenser_loop:
                plant = plant_at(self.model, *row.temperatures)
                least, most = np.min(plant.capacity * plant.plr_min), np.sum(plant.capacity * plant.plr_max)
                least, most = units.cooling(least), units.cooling(most)
                advice = f"The whole plant runs from {least:g} to {most:g} {unit}. {advice}"
            yield f"{status.name}: {found}. {advice}"


def tower_columns(loads: Loads, solution: Solution) -> dict[str, np.ndarray]:
    _, _, fan, condenser = run_of(solution)
    columns = {"wet_bulb_c": loads.wet_bulb, "condenser_c": condenser, "tower_kw": fan}
    return {name: values for name, values in columns.items() if values is not None and fan is not None}


def dispatch_table(loads: Loads, solution: Solution, chillers: Sequence[str]) -> pd.DataFrame:
    """A dispatch file. A row with no dispatch has empty cells, so that it cannot pass for all off."""
    frame, unmet = solution.to_frame(names=chillers), f"unmet_{header_suffix(loads.unit)}"
    figures = {
        "chillers_on": solution.on.sum(axis=-1),
        unmet: solution.unmet,
        "duty": solution.duty,
        "gap": solution.gap,
    }
    columns = load_columns(loads) | {"power_kw": frame["power"], "status": frame["status"]}
    columns |= {name: np.where(solution.ok, values, np.nan) for name, values in figures.items()}
    ratios = frame[[f"plr_{name}" for name in chillers]]
    return pd.concat([pd.DataFrame(columns | tower_columns(loads, solution)), ratios], axis=1)


def figure(value: Any, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "-"


def print_cases(loads: Loads, solution: Solution, names: Sequence[str], units: Units) -> None:
    def describe(i: int) -> list[str]:
        status = Status(solution.status[i]).name
        if status == "UNMET":
            status += f" by {units.cooling(solution.unmet[i]):.2f}"
        elif status == "CYCLING":
            status += f", duty {solution.duty[i]:.3f}"
        running = np.flatnonzero(solution.on[i])
        ratios = ", ".join(f"{names[j]}: {solution.plr[i, j]:.3f}" for j in running)
        last = str(len(running)) if is_alone else ratios
        time = [loads.timestamps[i]] if loads.timestamps else []
        figures = (units.cooling(loads.demand), solution.power, *tower.values())
        return [*time, *(figure(values[i]) for values in figures), status, last]

    is_alone, timed = len(loads.demand) == 1, bool(loads.timestamps)
    _, _, fan, condenser = run_of(solution)
    tower = {}
    if fan is not None and condenser is not None:
        tower = {"Tower (kW)": fan, f"Condenser ({units.temperature_unit})": units.temperature(condenser)}
    headers = [
        *["Time"] * timed,
        f"Demand ({units.cooling_unit})",
        "Power (kW)",
        *tower,
        "Status",
        "Chillers on" if is_alone else "Part-load ratios",
    ]
    print_table(headers, map(describe, range(len(loads.demand))), numeric=range(timed, len(headers) - 2))


def print_chillers(units: Units, solution: Solution, names: Sequence[str]) -> None:
    rows = [
        [
            names[j],
            figure(solution.plr[0, j], 4),
            figure(units.cooling(solution.load[0, j])),
            figure(solution.chiller_power[0, j]),
        ]
        for j in np.flatnonzero(solution.on[0])
    ]
    headers = ["Chiller", "Part-load ratio", f"Load ({units.cooling_unit})", "Power (kW)"]
    print_table(headers, rows, numeric=(1, 2, 3))


def print_totals(totals: Totals, units: Units, tower_kwh: float | None) -> None:
    energy = f"{totals.energy_kwh:,.2f} kWh"
    if totals.dispatched_hours < totals.hours:
        energy += f", in the {totals.dispatched_hours:,.6g} h that have a dispatch"
    lines = {
        "Rows": f"{totals.rows:,}, covering {totals.hours:,.6g} h",
        "Status": ", ".join(f"{count:,} {status}" for status, count in totals.statuses.items()),
        "Electricity": energy,
        "Peak power": f"{totals.peak_kw:,.2f} kW",
        "Cooling": f"{units.cooling_energy(totals.cooling):,.2f} {units.cooling_energy_unit}",
    }
    if tower_kwh is not None:
        lines["Tower fan"] = f"{tower_kwh:,.2f} kWh of that electricity"
    if totals.unmet_cooling:
        lines["Unmet"] = f"{units.cooling_energy(totals.unmet_cooling):,.2f} {units.cooling_energy_unit}"
    if totals.cooling and totals.energy_kwh:
        lines["Efficiency"] = units.efficiency_text(totals.energy_kwh, totals.cooling)
    for label, text in lines.items():
        print(f"{label:<13}{text}")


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
    fields |= {name: values.tolist() for name, values in tower_columns(loads, solution).items()}
    return [dict(zip(fields, case, strict=True)) for case in zip(*fields.values(), strict=True)]
