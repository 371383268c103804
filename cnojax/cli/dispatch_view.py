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
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import consumers, is_coupled, moves_load, plant_at
from cnojax.files.tables.writing import write_table
from cnojax.operation.display import Units
from cnojax.operation.loading import operation_of
from cnojax.operation.totals import add_up
from cnojax.series.loads import Loads, load_columns, rows_of
from cnojax.solution import Solution, Status
from cnojax.text import counted, plain
from cnojax.units import header_suffix

MOST_ROWS_SHOWN = 48

PROVE = 'Use `solver="cno"`, or raise `max_nodes`.'
ADVICE = {
    Status.FEASIBLE: f"The dispatch is valid but not proven best. {PROVE}",
    Status.INFEASIBLE: 'No allowed set of chillers fits. `infeasible="serve"` gives the nearest dispatch.',
    Status.NOT_FOUND: f"No dispatch was found, but one may exist. {PROVE}",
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
    units: Units

    @functools.cached_property
    def totals(self) -> dict:
        return add_up(self.solution, self.loads.hours)

    @property
    def end_uses(self) -> dict[str, np.ndarray]:
        """Those that get a column. Beside a tower alone, the rest of the power is the chillers'."""
        if moves_load(self.model):
            return self.solution.end_uses
        return {each.name: self.solution.end_uses[each.name] for each in consumers(self.model)}

    @property
    def free_cooling(self) -> dict[str, np.ndarray]:
        """In kW, whatever the plant's unit."""
        if not moves_load(self.model):
            return {}
        return {
            "free_cooling": np.where(
                self.solution.ok, self.solution.free_cooling * self.model.kw_per_unit, np.nan
            )
        }

    @property
    def component_kwh(self) -> dict[str, float]:
        rates = self.end_uses | self.free_cooling
        return {name: float(np.nansum(kw * self.loads.hours)) for name, kw in rates.items()}

    @property
    def component_columns(self) -> dict[str, np.ndarray]:
        """The weather that the components need, the temperatures that they settle, and their power."""
        weather = {name: getattr(self.loads, name) for each in self.model.equipment for name in each.needs}
        columns = {
            f"{name}_c": values for name, values in (weather | operation_of(self.solution).controls).items()
        }
        return columns | {f"{name}_kw": kw for name, kw in (self.end_uses | self.free_cooling).items()}

    def write(self, **more_columns: np.ndarray) -> None:
        if self.out is not None:
            write_table(self.out, dispatch_table(self).assign(**more_columns))

    def print(self) -> None:
        solution, rows, names = self.solution, self.totals["rows"], self.model.names
        shows_rows = not self.from_file or (self.out is None and rows <= MOST_ROWS_SHOWN)
        if shows_rows:
            print_cases(self)
        if not self.from_file and rows == 1 and solution.on.any():
            print()
            print_chillers(self.units, solution, names)
        if self.from_file:
            print(end="\n" if shows_rows else "")
            print_totals(self)
        if self.out is not None:
            print(f"Wrote {counted(rows, 'row')} to {plain(str(self.out))}")
        elif not shows_rows:
            print("Add --out dispatch.csv for the dispatch of each row.")

    def document(self) -> dict[str, Any]:
        document = {
            "unit": self.model.unit,
            "chillers": list(self.model.names),
            **self.totals,
        }
        document |= {f"{name}_kwh": kwh for name, kwh in self.component_kwh.items()}
        if self.out is None or not self.from_file:
            document["cases"] = case_documents(self)
        return document

    def advice(self, optimised: bool = True) -> Iterator[str]:
        """For each status that needs attention: how often, where first, and what to try."""
        loads, units = self.loads, self.units
        unit, is_provable = units.cooling_unit, optimised and not is_coupled(self.model)
        for status, advice in ADVICE.items():
            rows = np.flatnonzero(self.solution.status == status)
            if not len(rows) or (status == Status.FEASIBLE and not is_provable):
                continue
            if status == Status.NOT_FOUND and not is_provable:
                advice = 'No dispatch was found. `infeasible="serve"` gives the nearest one.'
            row = rows_of(loads, rows[0])
            first = f"{units.cooling(row.demand):g} {unit}" if np.isfinite(row.demand) else "no number"
            if self.from_file:
                first = f"row {row.row_numbers}, with {first}"
            found = (
                f"{len(rows):,} {'rows' if self.from_file else 'demands'}, from {first}"
                if len(rows) > 1
                else first
            )
            if status in (Status.INFEASIBLE, Status.UNMET) and is_provable:
                plant = plant_at(self.model, row.temperatures)
                least, most = np.min(plant.capacity * plant.plr_min), np.sum(plant.capacity * plant.plr_max)
                least, most = units.cooling(least), units.cooling(most)
                advice = f"The whole plant runs from {least:g} to {most:g} {unit}. {advice}"
            yield f"{status.name}: {found}. {advice}"


def dispatch_table(shown: Shown) -> pd.DataFrame:
    """A dispatch file. A row with no dispatch has empty cells, so that it cannot pass for all off."""
    loads, solution, chillers = shown.loads, shown.solution, shown.model.names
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
    return pd.concat([pd.DataFrame(columns | shown.component_columns), ratios], axis=1)


def figure(value: Any, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "-"


def print_cases(shown: Shown) -> None:
    loads, solution, names, units = shown.loads, shown.solution, shown.model.names, shown.units
    figures = {f"Demand ({units.cooling_unit})": units.cooling(loads.demand), "Power (kW)": solution.power}
    figures |= {f"{each.title} (kW)": solution.end_uses[each.name] for each in consumers(shown.model)}
    if (free := operation_of(solution).free_cooling).any():
        figures[f"Free cooling ({units.cooling_unit})"] = units.cooling(free)
    for name, values in operation_of(solution).controls.items():
        figures[f"{name.replace('_', ' ').capitalize()} ({units.temperature_unit})"] = units.temperature(
            values
        )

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
        return [*time, *(figure(values[i]) for values in figures.values()), status, last]

    is_alone, time = len(loads.demand) == 1, ["Time"] if loads.timestamps else []
    headers = [*time, *figures, "Status", "Chillers on" if is_alone else "Part-load ratios"]
    print_table(headers, map(describe, range(len(loads.demand))), numeric=range(len(time), len(headers) - 2))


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


def print_totals(shown: Shown) -> None:
    totals, units = shown.totals, shown.units
    energy = f"{totals['energy_kwh']:,.2f} kWh"
    if totals["dispatched_hours"] < totals["hours"]:
        energy += f", in the {totals['dispatched_hours']:,.6g} h that have a dispatch"
    lines = {
        "Rows": f"{totals['rows']:,}, covering {totals['hours']:,.6g} h",
        "Status": ", ".join(f"{count:,} {status}" for status, count in totals["statuses"].items()),
        "Electricity": energy,
        "Peak power": f"{totals['peak_kw']:,.2f} kW",
        "Cooling": f"{units.cooling_energy(totals['cooling']):,.2f} {units.cooling_energy_unit}",
    }
    for each in consumers(shown.model):
        lines[each.title] = f"{shown.component_kwh[each.name]:,.2f} kWh of that electricity"
    if free := operation_of(shown.solution).free_cooling @ shown.loads.hours:
        lines["Free cooling"] = (
            f"{units.cooling_energy(free):,.2f} {units.cooling_energy_unit} of that cooling"
        )
    if totals["unmet_cooling"]:
        lines["Unmet"] = f"{units.cooling_energy(totals['unmet_cooling']):,.2f} {units.cooling_energy_unit}"
    if totals["cooling"] and totals["energy_kwh"]:
        lines["Efficiency"] = units.efficiency_text(totals["energy_kwh"], totals["cooling"])
    for label, text in lines.items():
        print(f"{label:<{max(12, *map(len, lines))}} {text}")


def case_documents(shown: Shown) -> list[dict[str, Any]]:
    loads, solution = shown.loads, shown.solution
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
    fields |= {name: values.tolist() for name, values in shown.component_columns.items()}
    return [dict(zip(fields, case, strict=True)) for case in zip(*fields.values(), strict=True)]
