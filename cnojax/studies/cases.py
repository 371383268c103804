"""One plant on one series of loads, priced as it would really be run."""

import dataclasses
from typing import NamedTuple

import numpy as np

from cnojax.diagnostics.cautions import input_notes, run_cautions
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.equipment.storage import Storage, amount_of
from cnojax.fitting.carrying import carried_shares
from cnojax.notes import Note, Severity, routine
from cnojax.operation.balance import as_operated, asking
from cnojax.operation.batches import suited_to
from cnojax.operation.comparison import Comparison, Optimum, Result, Rule, Strategy
from cnojax.operation.loading import operation_of
from cnojax.operation.optimum import served
from cnojax.operation.programming import Programme, programme_for
from cnojax.operation.rules import RULES, USUAL_RULE, Staging
from cnojax.scheduling.timed import Timing
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads
from cnojax.staging.chart import ChartSettings
from cnojax.staging.replay import StagingChart
from cnojax.studies.baselines import CHART, LOGGED_LOADS, LoggedLoads
from cnojax.studies.ladder import Planned, chart_to_program
from cnojax.studies.tank import check_tank_rows, plain_rule

SCHEDULE, OPTIMAL = "schedule", "optimal"
STRATEGIES = (*RULES, LOGGED_LOADS, CHART, SCHEDULE, OPTIMAL)


class Case(NamedTuple):
    """Its loads have their rates. A `chart` takes the place of one that is designed for it."""

    model: PlantModel
    loads: Loads
    strategy: str
    staging: Staging
    design: ChartSettings
    timing: Timing
    demand_charge: float | None
    tank: Storage | None
    chart: StagingChart | None

    @property
    def is_planned(self) -> bool:
        """Whether its chillers are chosen by their curves."""
        return self.strategy in (SCHEDULE, OPTIMAL) or (self.strategy == CHART and self.chart is None)


class Run(NamedTuple):
    """`chart` and `programme` are what a controller needs for it."""

    case: Case
    result: Result
    comparison: Comparison
    programme: Programme
    chart: StagingChart | None
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        comparison = self.comparison
        found = run_cautions(comparison.model, comparison.loads, comparison.best)
        if (unmet := self.result.unmet_cooling) > 0:
            text = "It leaves {} of cooling unmet, for which it uses no energy."
            found.insert(0, Note(text, amount_of(unmet, comparison.model.unit)._replace(spec=",.0f")))
        return found


def run_case(case: Case) -> Run:
    """Without foresight, optimal set points become rules to program, and a tank follows the plain rule."""
    model, loads, tank, strategy = case.model, suited_to(case.model, case.loads), case.tank, case.strategy
    limits, notes = Limits(case.staging.max_on, case.staging.min_on), input_notes(model, loads)
    foresees, programme, chart = strategy in (SCHEDULE, OPTIMAL), Programme(model, None, ()), None
    if tank is not None:
        check_tank_rows(tank, loads)
    if tank is not None and not foresees:
        loads = asking(
            loads, stored=plain_rule(model, loads, limits, tank, case.demand_charge)[0] - loads.demand
        )
        notes.append(
            Note(
                "Its tank charges evenly at night, and discharges evenly in each day's dearest hours.",
                severity=Severity.ROUTINE,
            )
        )
    best = served(model, loads, limits)
    if (
        not foresees
        and (programme := programme_for(model, loads, limits, operation_of(best))).model is not model
    ):
        best = served(model := programme.model, loads, limits)
    if strategy == LOGGED_LOADS and loads.logged_load is None:
        strategy = model.rule or USUAL_RULE
        notes.append(
            f"The log is of other chillers, so this plant runs by the rule {strategy}. Give it a strategy."
        )
    elif strategy == LOGGED_LOADS:
        loads = with_log_carried(model, loads, as_operated(loads, operation_of(best)).demand)
    comparison = Comparison(model, loads, limits, best, case.demand_charge)

    if strategy == CHART:
        chart, result = chart_to_program(comparison, case.chart, case.design, programme)
    else:
        ways: dict[str, Strategy] = {
            rule: Rule(dataclasses.replace(case.staging, rule=rule)) for rule in RULES
        }
        ways |= {LOGGED_LOADS: LoggedLoads(), SCHEDULE: Planned(case.timing)}
        ways[OPTIMAL] = Optimum("the optimum") if tank is None else Planned(Timing())
        result = comparison.run(model, ways[strategy], tank if foresees else None)
    if result.level is None:
        result = result._replace(unmet_cooling=float(np.nan_to_num(best.unmet) @ loads.hours))
    return Run(case, result, comparison, programme, chart, [*notes, *routine(result.notes)])


def with_log_carried(model: PlantModel, loads: Loads, demand: np.ndarray) -> Loads:
    """A load that a tank or an economiser changes is shared as the log shares one like it."""
    assert (logged := loads.logged_load) is not None
    if (is_same := ~(abs(demand - loads.demand) > 0.05 * loads.demand)).all():
        return loads
    order, shares = loads.timeline.order(), np.empty_like(logged)
    shares[order] = carried_shares(logged, np.nan_to_num(demand[order]), nameplate(model, "capacity"))
    return dataclasses.replace(loads, logged_load=np.where(is_same[:, None], logged, shares))
