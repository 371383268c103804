"""`study`: the hourly optimum against the ways in which plants are run today."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from cnojax.curves.chiller import CubicChiller
from cnojax.curves.fitting import BARELY_LOGGED_HOURS
from cnojax.curves.model import PlantModel, chillers_of, nameplate, temperatures_of
from cnojax.operation.cautions import assumed_temperatures, curve_cautions, weather_cautions
from cnojax.operation.loads import Loads, Rows
from cnojax.operation.rules import RULES, THRESHOLD, Staging, fair_shares
from cnojax.operation.series import in_parts, solve_loads
from cnojax.operation.totals import Totals, add_up
from cnojax.operation.usage import Meter, Usage
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import BranchAndBound

Shares = Float[np.ndarray, "rows n"]

LOGGED, LOGGED_LOADS = "logged", "logged-loads"
USUAL_RULE = "sequential-uniform-plr"
LEANS = 0.01  # the share of the cooling from which a saving leans on a chiller


@dataclass(frozen=True, eq=False)
class Study:
    """What a plant uses under each way of running it. The first baseline is the one that a report leads with.

    Attributes:
        totals: The optimum's rows, statuses and cooling.
        error_bars: With fitted curves, the 5th and 95th centiles of the saving over each baseline, in kWh.
        notes, warnings: Every assumption, and every reason for doubt.
        load: The optimum's load on each chiller in each row.
    """

    model: PlantModel = field(repr=False)
    loads: Loads = field(repr=False)
    months: list[str]
    optimum: Usage
    baselines: dict[str, Usage]
    totals: Totals
    error_bars: dict[str, tuple[float, float]]
    notes: list[str]
    warnings: list[str]
    load: Shares = field(repr=False)

    @property
    def optimal_kwh(self) -> float:
        return self.optimum.kwh

    def saving_kwh(self, baseline: str) -> float:
        return self.baselines[baseline].kwh - self.optimum.kwh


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
    on_progress: Callable[[str, int], None] = lambda task, rows: None,
) -> Study:
    """How much better loading would save. Demands that cannot be met exactly are always served.

    Args:
        loads: From `read_loads(path, model)`, with any temperatures, availability, prices and log.
        baselines: Names of rules, "logged" or "logged-loads". By default, all that apply.
        order: The chillers that lead under the rules.
        threshold: Where the rule of that name starts the next chiller.
        price, co2: Money and kg for a kWh, in place of any column of the loads.
        demand_charge: Money for each kW of each month's peak.
        on_progress: Called with a task's name and the rows that it has done.
    """
    loads = with_rates(loads, price=price, co2=co2, demand_charge=demand_charge)
    names = baseline_names(model, loads, [baselines] if isinstance(baselines, str) else baselines)
    staging = Staging(USUAL_RULE, order, threshold, max_on, min_on)
    lead = [model.names[i] for i in staging.turns(model.names)]
    limits = {"max_on": max_on, "min_on": min_on, "infeasible": "serve", "solver": BranchAndBound()}
    best = solve_loads(model, loads, on_progress=lambda rows: on_progress("Optimum", rows), **limits)
    if not best.ok.any():
        raise ValueError(
            "No row has a dispatch. Check the loads, and that the limits on chillers can be kept."
        )
    comparison = Comparison(model, loads, best, Meter(loads, np.asarray(best.ok), demand_charge))
    for name in names:
        if name in RULES:
            rule = dataclasses.replace(staging, rule=name)
            comparison.add_baseline(
                name, in_parts(loads, lambda part, rule=rule: fair_shares(model, part, rule))
            )
        else:
            comparison.add_log(name)
        on_progress(name, len(loads.demand))

    totals = add_up(best, loads.hours)
    notes = [*model.notes, *loads.notes, *assumed_temperatures(model, loads.chilled_water, loads.condenser)]
    notes += [
        f"The rules start chillers in the order {', '.join(lead)}, by their nameplates. Threshold staging "
        f"starts the next at {100 * threshold:g} % of the running capacity.",
        "Both sides deliver the same cooling, and no chiller is loaded past its curves' limits. A row that "
        "no dispatch can meet exactly counts the same on both.",
        "The optimum sets each chiller's load freely in every row, and pays nothing for a start.",
        *comparison.notes,
    ]
    if loads.clock is None:
        notes.append("With no timestamps, a month is 730 hours.")
    warnings = [*plant_warnings(model, loads, best, totals), *curve_cautions(model, loads)]
    warnings += weather_cautions(model, loads, np.asarray(best.load))
    return Study(
        model, loads, comparison.meter.months, comparison.optimum, comparison.baselines, totals,
        comparison.error_bars, notes, warnings, np.asarray(best.load),
    )  # fmt: skip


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


class Comparison:
    """Ways of running one plant, each set against its optimum."""

    def __init__(self, model: PlantModel, loads: Loads, best: Solution, meter: Meter) -> None:
        self.model, self.loads, self.meter = model, loads, meter
        self.power, self.load = np.asarray(best.power), np.asarray(best.load)
        self.exact = np.isin(best.status, [Status.OPTIMAL, Status.FEASIBLE])
        self.running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
        self.optimum = meter.read(self.power, self.running)
        self.baselines: dict[str, Usage] = {}
        self.error_bars: dict[str, tuple[float, float]] = {}
        self.notes: list[str] = []
        self.refitted = self.refitted_kwh(self.load)

    def priced(self, shares: Shares) -> Rows:
        def price(part: Loads) -> Rows:
            return self.model.power(part.logged_load, part.chilled_water, part.condenser).sum(1)

        return in_parts(dataclasses.replace(self.loads, logged_load=shares), price)

    def add_baseline(self, name: str, shares: Shares, tolerance: float = 1e-6) -> None:
        """Rows in which `shares` are not the optimum's cooling count as the optimum."""
        same = self.exact & (abs(shares.sum(1) - self.loads.demand) <= tolerance * self.loads.demand + 1e-9)
        shares = np.where(same[:, None], shares, self.load)
        power = np.where(same, self.priced(shares), self.power)
        least = nameplate(self.model, "capacity") * nameplate(self.model, "plr_min")
        running = np.where(same[:, None], np.minimum(shares / np.maximum(least, 1e-9), 1), self.running)
        self.baselines[name] = self.meter.read(power, running)
        self.note(name, self.exact & ~same, "does not deliver the same cooling, and counts as the optimum")
        lower = power < self.power * (1 - 1e-5)
        self.note(
            name,
            lower,
            "draws less than the optimum, by a load that is outside a chiller's steady range "
            "or off its cubic",
        )
        if self.refitted is not None:
            self.add_error_bar(name, self.refitted_kwh(shares))

    def add_log(self, name: str) -> None:
        shares, metered = self.loads.logged_load, self.loads.logged_power
        if name == LOGGED_LOADS:
            assert shares is not None
            # Meters never add up exactly, so a small difference is shared out.
            scale = self.loads.demand / np.maximum(shares.sum(1), 1e-300)
            self.add_baseline(name, np.where(abs(scale - 1)[:, None] <= 0.1, shares * scale[:, None], shares))
            self.notes.append(
                f"{name} is the logged load of each chiller, priced by the same curves as the optimum."
            )
            return
        assert metered is not None
        running = None if shares is None else np.where(np.isnan(shares), self.running, shares > 0)
        pumps = nameplate(self.model, "auxiliary")
        known = self.exact & (metered >= 0)
        power = np.where(known, metered + (0 if running is None else running @ pumps), self.power)
        self.baselines[name] = self.meter.read(power, running)
        self.note(name, self.exact & ~known, "has no reading, and counts as the optimum")
        added = ", with the plant's pump power added" if running is not None and pumps.any() else ""
        self.notes.append(
            f"{name} is metered{added}, so any error in the curves shows as a saving or a loss."
        )
        if self.refitted is not None:
            self.add_error_bar(name, None)

    def note(self, name: str, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            self.notes.append(f"For {self.loads.hours[rows].sum():,.6g} h, {name} {cause}.")

    def refitted_kwh(self, shares: Shares) -> np.ndarray | None:
        """How much more each refit of the curves would draw for these loads."""
        fitted = {
            i: c for i, c in enumerate(chillers_of(self.model)) if isinstance(c, CubicChiller) and c.refits
        }
        if not fitted:
            return None
        loads, extra = self.loads, np.zeros(min(len(chiller.refits) for chiller in fitted.values()))
        for i, chiller in fitted.items():
            rows = self.exact & (shares[:, i] > 0)
            seen = temperatures_of(
                self.model, *(None if v is None else v[rows] for v in (loads.chilled_water, loads.condenser))
            )
            versions = [
                dataclasses.replace(chiller, terms=terms) for terms in (chiller.terms, *chiller.refits)
            ]
            kwh = np.array(
                [version.power(shares[rows, i], *seen) @ loads.hours[rows] for version in versions]
            )
            extra += (kwh[1:] - kwh[0])[: len(extra)]
        return extra

    def add_error_bar(self, name: str, refitted: np.ndarray | None) -> None:
        assert self.refitted is not None
        savings = (
            self.baselines[name].kwh
            - self.optimum.kwh
            + (0 if refitted is None else refitted)
            - self.refitted
        )
        low, high = np.quantile(savings, [0.05, 0.95])
        self.error_bars[name] = float(low), float(high)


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
        if count := totals.statuses.get(status):
            yield f"{status}: {count:,} of {totals.rows:,} rows {meaning}."
    cooling = np.where(best.ok, loads.hours, 0) @ best.load
    for chiller, share in zip(chillers_of(model), cooling / max(cooling.sum(), 1e-300), strict=True):
        logged = chiller.logged_hours if isinstance(chiller, CubicChiller) else None
        if logged is not None and logged < BARELY_LOGGED_HOURS and share > LEANS:
            yield (
                f"The saving leans on {chiller.name}: the optimum gives it {100 * share:.0f} % of the "
                f"cooling, but its curve comes from only {logged:,.0f} logged hours."
            )
