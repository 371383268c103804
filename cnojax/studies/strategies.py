"""The ways to run a plant: by a rule, by its log, by a staging chart, at its optimum, or to a schedule."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from cnojax.equipment.model import PlantModel, adjusted
from cnojax.equipment.physics import consumers, nameplate, replayed, running_power
from cnojax.equipment.storage import Storage
from cnojax.fitting.logged_staging import StagingLog
from cnojax.operation.balance import as_given, as_operated, as_shared, follow
from cnojax.operation.loading import operation_of
from cnojax.operation.rules import RULES, USUAL_RULE, Staging, fair_shares
from cnojax.scheduling.timed import Timing, plan_loads, schedule_notes
from cnojax.series.loads import Loads
from cnojax.settings import Settings
from cnojax.staging.chart import ChartSettings, StageTable
from cnojax.staging.controller import replay_chart
from cnojax.staging.design import design_chart
from cnojax.staging.replay import StagingChart
from cnojax.studies.reference import Reference, Run

LOGGED, LOGGED_LOADS, CHART, SCHEDULE, OPTIMAL = "logged", "logged-loads", "chart", "schedule", "optimal"
STRATEGIES = (*RULES, LOGGED_LOADS, CHART, SCHEDULE, OPTIMAL)
MIN_UP, MIN_DOWN = 2, 1  # hours
MOST_SCHEDULED = 1_000_000  # rows times chillers
SHARED_OUT = 0.1  # meters never add up exactly, so chillers' loads this near to the plant's are scaled to it
MOVED = 0.05  # of a logged load, by which a tank or an economiser may move it and leave the log's shares


@dataclass(frozen=True)
class Rule:
    staging: Staging

    def run(self, reference: Reference, tank: Storage | None) -> Run:
        loading = functools.partial(fair_shares, staging=self.staging)
        operation = follow(replayed(reference.model), reference.loads, loading)
        return reference.on_equal_terms(self.staging.rule, operation, reference.best)


@dataclass(frozen=True)
class LoggedLoads:
    def run(self, reference: Reference, tank: Storage | None) -> Run:
        model, loads = reference.model, reference.loads
        assert (logged := loads.logged_load) is not None
        seen = as_operated(loads, reference.best)
        if (is_moved := abs(seen.demand - loads.demand) > MOVED * loads.demand).any():
            # Such a load is shared by the rule that the log shows.
            rule = StagingLog(loads, model.names, nameplate(model, "capacity")).identify()[0]
            logged = np.where(is_moved[:, None], rule(seen), logged)

        def scaled(model: PlantModel, rows: Loads, logged: np.ndarray) -> np.ndarray:
            scale = (rows.demand / np.maximum(logged.sum(1), 1e-300))[:, None]
            return np.where(abs(scale - 1) <= SHARED_OUT, logged * scale, logged)

        operation = follow(replayed(model), loads, scaled, logged)
        note = f"{LOGGED_LOADS} is the logged load of each chiller, priced by the same curves as the optimum."
        return reference.on_equal_terms(LOGGED_LOADS, operation, None).having(notes=(note,), is_logged=True)


@dataclass(frozen=True)
class Metered:
    """The meters are taken to be the chillers' own, so the model's pumps and components are added."""

    def run(self, reference: Reference, tank: Storage | None) -> Run:
        model, loads, best = reference.model, reference.loads, reference.best
        assert (metered := loads.logged_power) is not None
        logged = np.full(best.load.shape, np.nan) if loads.logged_load is None else loads.logged_load
        shares = np.where(np.isnan(logged), best.load, logged)
        running = np.where(np.isnan(logged), reference.running, logged > 0)
        pumps = running @ nameplate(model, "auxiliary")
        operation, known = follow(model, loads, as_given, shares), reference.exact & (metered >= 0)
        power = metered + pumps + sum(operation.end_uses[each.name] for each in consumers(model))
        operation = reference.or_optimum(operation._replace(power=power), known)
        added = (["pump power"] if pumps.any() else []) + [each.title.lower() for each in consumers(model)]
        with_added = f", with the plant's {' and '.join(added)} added" if added else ""
        note = (
            f"{LOGGED} is metered{with_added}. A saving against it includes any error in the curves, so the "
            "headline never uses it."
        )
        unread = {"has no reading, and counts as the optimum": reference.exact & ~known}
        found = reference.as_run(LOGGED, operation, None if loads.logged_load is None else running, unread)
        return found.having(notes=(note,), is_metered=True)


@dataclass(frozen=True)
class Chart:
    """A controller's `tables`, or else those of a `design`. It picks one by the best set's water."""

    tables: tuple[StageTable, ...] | None = None
    design: ChartSettings = ChartSettings()

    def run(self, reference: Reference, tank: Storage | None) -> Run:
        model, loads, best_sets = reference.model, reference.loads, reference.best_sets
        seen, tables = as_operated(loads, best_sets), self.tables
        note = "The staging chart is the one given."
        if tables is None:
            pumps = running_power(model)
            charged = adjusted(model, nameplate(model, "auxiliary") + pumps, None) if np.any(pumps) else model
            tables = design_chart(charged, seen, self.design)
            note = "The staging chart was designed on these same loads."
        on, stuck = replay_chart(model, seen, tables, best_sets.load > 0)
        operation = follow(model, loads, as_shared, on, np.ones(len(on), bool))
        causes = {"has no stage for the load, and counts as the best set": stuck & reference.exact}
        found = reference.on_equal_terms("the staging chart", operation, best_sets, causes)
        chart = StagingChart(model.unit, tables, None, model.names)
        return found.having(notes=(note,), chart=chart, never_stops=False)


@dataclass(frozen=True)
class Optimum:
    """Each row's best dispatch, with free loads or at one part-load ratio."""

    is_proportional: bool = False

    def run(self, reference: Reference, tank: Storage | None) -> Run:
        if self.is_proportional:
            return reference.on_equal_terms("the best proportional set", reference.best_sets, reference.best)
        return reference.as_run("the optimum", reference.best, reference.running)


@dataclass(frozen=True)
class Schedule:
    """It knows the loads in advance. Only with a tank does it weigh the peaks."""

    timing: Timing = Timing()

    def run(self, reference: Reference, tank: Storage | None) -> Run:
        loads, timing = reference.loads, self.timing
        if tank is None and reference.best.load.size > MOST_SCHEDULED:
            raise ValueError(f"A study schedules at most {MOST_SCHEDULED:,} rows times chillers.")
        charge = None if tank is None else reference.demand_charge
        options: dict = {"serve": True, "tank": tank, "demand_charge": charge, "with_peaks": tank is not None}
        schedule = plan_loads(reference.model, loads, timing, reference.limits, **options)
        solution = schedule.solution
        operation, running = operation_of(solution), solution.on * solution.duty[:, None]
        within = f", and is within {max(100 * schedule.gap, 0.001):.2g} % of the best"
        within = within if math.isfinite(schedule.gap) else ""
        if tank is not None:
            note = (
                "The tank's plan assumes perfect foresight of every load and price, so a real controller "
                f"saves less. It keeps the schedule's minimum times{within}."
            )
            # The chillers' loads are not the optimum's, so no row takes the optimum's place.
            operation = operation._replace(power=np.nan_to_num(solution.power))
            unmet = float(np.nan_to_num(solution.unmet) @ loads.hours)
            found = reference.as_run("the tank's plan", operation, running)
            return found.having(notes=(note,), gap=schedule.gap, level=schedule.level, unmet_cooling=unmet)
        short = np.asarray(solution.unmet > 0) & reference.exact
        operation = reference.or_optimum(operation, reference.exact & ~short)
        causes = {"cannot meet the load within its minimum times, and counts as the optimum": short}
        note = (
            f"The schedule runs a chiller for {timing.min_up:g} h at least, rests it for "
            f"{timing.min_down:g} h, and weighs a start as {timing.start_kwh:g} kWh, which its energy does "
            f"not include. It knows the loads in advance{within}."
        )
        found = reference.as_run("the schedule", operation, running, causes)
        return found.having(notes=(note, *schedule_notes(loads)), gap=schedule.gap)


Strategy = Rule | LoggedLoads | Metered | Chart | Optimum | Schedule


def is_planned(strategy: Strategy) -> bool:
    """Whether it chooses the chillers by their curves."""
    return isinstance(strategy, Optimum | Schedule) or (
        isinstance(strategy, Chart) and strategy.tables is None
    )


def staging_of(given: Settings, rule: str = USUAL_RULE) -> Staging:
    return Staging(rule, tuple(given.order), given.threshold, given.max_on, given.min_on, given.rotation)


def strategy_of(name: str, given: Settings) -> Strategy:
    """The one place where a strategy's name and its settings meet. A `chart` among them has been read."""
    if name in RULES:
        return Rule(staging_of(given, name))
    if name == CHART:
        fields = {
            field.name: given.get(field.name, field.default) for field in dataclasses.fields(ChartSettings)
        }
        return Chart(given.chart and given.chart.tables, ChartSettings(**fields))
    if name == SCHEDULE or (name == OPTIMAL and given.storage):
        usual = (MIN_UP, MIN_DOWN, 0) if name == SCHEDULE else ()
        return Schedule(Timing(*map(given.get, ("min_up", "min_down", "start_cost"), usual)))
    return {LOGGED_LOADS: LoggedLoads(), LOGGED: Metered(), OPTIMAL: Optimum()}[name]
