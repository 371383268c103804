"""`study`: the hourly optimum against the ways in which plants are run today."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from cnojax.dispatch import check_choice
from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.fitting.curves import BARELY_LOGGED_HOURS
from cnojax.equipment.model import PlantModel, chillers_of, nameplate
from cnojax.equipment.set_points import Reset
from cnojax.operation.condenser.balance import Shares
from cnojax.operation.diagnostics.cautions import input_notes, run_cautions
from cnojax.operation.loads import Loads
from cnojax.operation.optimum import solve_loads
from cnojax.operation.rules import RULES, THRESHOLD, USUAL_RULE, Staging
from cnojax.operation.scheduling.timed import Timing
from cnojax.operation.staging.design import DEAD_BAND, STAGES, ChartSettings
from cnojax.operation.study.comparison import LOGGED, LOGGED_LOADS, Comparison
from cnojax.operation.study.ladder import climb
from cnojax.operation.study.measures import Measures, measure, run_today
from cnojax.operation.totals import Totals, add_up
from cnojax.operation.usage import Usage
from cnojax.solution import Solution
from cnojax.solvers.settings import BranchAndBound

LEANS = 0.01  # the share of the cooling from which a saving leans on a chiller


@dataclass(frozen=True, eq=False)
class Study:
    """What a plant uses under each way of running it. The first baseline is the one that a report leads with.

    Attributes:
        plans: The "staging-chart", the best "proportional" set and the "schedule", unless left out.
        totals: The optimum's rows, statuses and cooling.
        error_bars: With fitted curves, the 5th and 95th centiles of the saving over each baseline, in kWh.
        notes, warnings: Every assumption, and every reason for doubt.
        load: The optimum's load on each chiller in each row.
        measures: With a tower, the saving of each measure apart, and a reset to program.
    """

    model: PlantModel = field(repr=False)
    loads: Loads = field(repr=False)
    months: list[str]
    optimum: Usage
    baselines: dict[str, Usage]
    plans: dict[str, Usage]
    totals: Totals
    error_bars: dict[str, tuple[float, float]]
    notes: list[str]
    warnings: list[str]
    load: Shares = field(repr=False)
    measures: Measures | None = None

    @property
    def optimal_kwh(self) -> float:
        return self.optimum.kwh

    def saving_kwh(self, baseline: str) -> float:
        return self.baselines[baseline].kwh - self.optimum.kwh

    def to_frame(self, by: Literal["row", "month", "way"] = "row") -> pd.DataFrame:
        """Each way of running the plant: its kW in each "row", its kWh in each "month", or its totals."""
        check_choice("by", by, ("row", "month", "way"))
        ways = {"optimum": self.optimum} | self.baselines | self.plans
        if self.measures and self.measures.with_reset:
            ways["reset"] = self.measures.with_reset
        if by == "row":
            columns: dict = {f"{name}_kw": way.power for name, way in ways.items()}
            if self.measures:
                columns |= {"wet_bulb_c": self.loads.wet_bulb, "condenser_c": self.measures.condenser}
            return self.loads.to_frame().iloc[:, :2].assign(**columns)
        if by == "month":
            return pd.DataFrame(
                {f"{name}_kwh": way.monthly_kwh for name, way in ways.items()},
                pd.Index(self.months, name="month"),
            )
        totals = pd.DataFrame(map(vars, ways.values()), pd.Index(ways, name="way"))
        return (
            totals[["kwh", "peak_kw", "cost", "demand_cost", "co2_kg"]]
            .astype(float)
            .assign(starts=totals["starts"].dropna().map(sum))
        )


def study(
    model: PlantModel,
    loads: Loads,
    *,
    baselines: Sequence[str] | None = None,
    order: Sequence[str] = (),
    threshold: float = THRESHOLD,
    price: float | None = None,
    demand_charge: float | None = None,
    co2: float | None = None,
    max_on: int | None = None,
    min_on: int = 0,
    plans: bool = True,
    stages: int = STAGES,
    dead_band: float = DEAD_BAND,
    min_up: float = 2,
    min_down: float = 1,
    start_cost: float = 0,
    baseline_condenser: float | str | Reset | None = None,
    on_progress: Callable[[str, int], None] = lambda task, rows: None,
) -> Study:
    """How much better loading would save. Demands that cannot be met exactly are always served.

    Args:
        model: From `read_plant`, or a `Plant`.
        loads: From `read_loads`, with any temperatures, availability, prices and log; or a `Series` or a
            `DataFrame`, which is read as that would.
        baselines: Names of rules, "logged" or "logged-loads". By default, all that apply.
        order: The chillers that lead under the rules.
        threshold: Where the rule of that name starts the next chiller.
        price, co2: Money and kg for a kWh, in place of any column of the loads.
        demand_charge: Money for each kW of each month's peak.
        plans: Whether to work out the steps between a rule and the optimum too.
        stages, dead_band: For the staging chart, as in `stage`.
        min_up, min_down, start_cost: For the schedule, in hours and kWh.
        baseline_condenser: With a tower, the set point today. By default the loads' condenser temperatures,
            else the model's own set point or, if that is "optimal", the chillers' rating.
        on_progress: Called with a task's name and the rows that it has done.
    """
    loads = with_rates(loads, price=price, co2=co2, demand_charge=demand_charge)
    names = baseline_names(model, loads, [baselines] if isinstance(baselines, str) else baselines)
    staging = Staging(USUAL_RULE, order, threshold, max_on, min_on)
    chart = ChartSettings(stages, dead_band, max_on=max_on, min_on=min_on)
    timing = Timing(min_up, min_down, start_cost)
    lead = [model.names[i] for i in staging.turns(model.names)]
    today, counts = run_today(model, loads, baseline_condenser), {"max_on": max_on, "min_on": min_on}
    limits: dict = counts | {
        "infeasible": "serve",
        "solver": BranchAndBound(),
    }
    best = solve_loads(model, loads, on_progress=lambda rows: on_progress("Optimum", rows), **limits)
    comparison, totals = Comparison(model, loads, best, demand_charge, today), add_up(best, loads.hours)
    warnings = [*plant_warnings(model, loads, best, totals), *run_cautions(model, loads, comparison.best)]
    del best  # on a long series, most of the memory
    for name in names:
        if name in RULES:
            comparison.add_baseline(name, comparison.rule_run(dataclasses.replace(staging, rule=name)))
        else:
            comparison.add_log(name)
        on_progress(name, len(loads.demand))
    steps = climb(comparison, chart, timing, on_progress) if plans else {}
    measures = measure(comparison, counts, on_progress) if model.condenser_loop else None

    notes = input_notes(model, loads)
    notes += [
        f"The rules start chillers in the order {', '.join(lead)}, by their nameplates. Threshold staging "
        f"starts the next at {100 * threshold:g} % of the running capacity.",
        "Both sides deliver the same cooling, and no chiller is loaded past its curves' limits. A row that "
        "no dispatch can meet exactly counts the same on both.",
        "The optimum sets each chiller's load freely in every row, and pays nothing for a start.",
        *comparison.notes,
    ]
    if measures and today is not model:
        notes.append(f"The baselines' set point is {measures.today}. --baseline-condenser gives another.")
    if loads.clock is None:
        notes.append("With no timestamps, a month is 730 hours.")
    return Study(
        model=model,
        loads=loads,
        months=comparison.meter.months,
        optimum=comparison.optimum,
        baselines=comparison.baselines,
        plans=steps,
        totals=totals,
        error_bars=comparison.error_bars,
        notes=notes,
        warnings=warnings,
        load=comparison.best.load,
        measures=measures,
    )


def with_rates(loads: Loads, **rates: float | None) -> Loads:
    for name, rate in rates.items():
        if rate is not None and not 0 <= rate < np.inf:
            raise ValueError(f"The {name.replace('_', ' ')} is {rate:g}, but must be a number, not negative.")
        if rate is not None and hasattr(loads, name):
            loads = dataclasses.replace(loads, **{name: np.full(len(loads.demand), float(rate))})
    return loads


def baseline_names(model: PlantModel, loads: Loads, given: Sequence[str] | None) -> list[str]:
    logs = {LOGGED: loads.logged_power, LOGGED_LOADS: loads.logged_load}
    logged = [name for name, log in logs.items() if log is not None]
    for name in given or ():
        if name in logs and name not in logged:
            column = "power_kw" if name == LOGGED else "load_kw"
            raise ValueError(
                f'The baseline "{name}" needs a column such as {model.names[0]}_{column} for each chiller.'
            )
        if name not in (*RULES, *logs):
            raise ValueError(f'There is no baseline "{name}". Choose from {", ".join([*RULES, *logs])}.')
    return list(dict.fromkeys(given or [*logged, model.rule or USUAL_RULE, *RULES]))


def plant_warnings(model: PlantModel, loads: Loads, best: Solution, totals: Totals) -> Iterator[str]:
    if not nameplate(model, "auxiliary").any():
        yield (
            "Pump power is zero, so running one more chiller costs nothing extra, and the saving may be far "
            "off. Give --auxiliary, or a column auxiliary_kw."
        )
    for status, meaning in {
        "UNMET": "ask for more than the plant can deliver",
        "INVALID": "cannot be used, and are left out",
        "INFEASIBLE": "have limits that contradict each other, and are left out",
        "NOT_FOUND": "have no dispatch within the solver's budget, and are left out",
        "FEASIBLE": "have a dispatch that is not proven best",
    }.items():
        if (count := totals.statuses.get(status)) and not (status == "FEASIBLE" and model.condenser_loop):
            yield f"{status}: {count:,} of {totals.rows:,} rows {meaning}."
    cooling = np.where(best.ok, loads.hours, 0) @ best.load
    for chiller, share in zip(chillers_of(model), cooling / max(cooling.sum(), 1e-300), strict=True):
        logged = chiller.logged_hours if isinstance(chiller, CubicChiller) else None
        if logged is not None and logged < BARELY_LOGGED_HOURS and share > LEANS:
            yield (
                f"The saving leans on {chiller.name}: the optimum gives it {100 * share:.0f} % of the "
                f"cooling, but its curve comes from only {logged:,.0f} logged hours."
            )
