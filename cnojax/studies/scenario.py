"""A scenario is all that decides what a plant uses, and `Runner.run` alone prices one."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from cnojax.equipment.chiller import Chiller
from cnojax.equipment.doubt import is_from_logs_alone
from cnojax.equipment.inventory import sized
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.storage import Storage
from cnojax.notes import routine
from cnojax.operation.balance import asking
from cnojax.operation.batches import suited_to
from cnojax.operation.display import Units, readers_units
from cnojax.operation.programming import Programme, programme_for
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads
from cnojax.settings import Settings
from cnojax.studies.reference import Optima, Reference, Run, fingerprint
from cnojax.studies.strategies import Optimum, Schedule, Strategy
from cnojax.studies.tank import plain_rule, plain_rule_note


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """Nothing in it is left to a default that another setting could switch on.

    Attributes:
        loads: With their prices or their tariff.
        tank: Its steps are hours.
        settings: In a project, the keys that it was resolved from. Rules are rounded in its `units`.
        is_reset_fitted: Whether its condenser reset stands in for the optimal set point.
    """

    model: PlantModel
    loads: Loads
    strategy: Strategy
    limits: Limits = Limits()
    demand_charge: float | None = None
    tank: Storage | None = None
    settings: Settings = dataclasses.field(default_factory=Settings)
    is_reset_fitted: bool = False

    @property
    def has_fitted_water(self) -> bool:
        """Whether the curves choose its condenser set point, so truer ones could do better."""
        return (loop := self.model.condenser_loop) is not None and (loop.is_optimal or self.is_reset_fitted)

    @property
    def units(self) -> Units:
        return readers_units(self.model.unit, self.settings.units)

    def having(self, **fields: Any) -> "Scenario":
        return dataclasses.replace(self, **fields)


def within_logged_water(model: PlantModel) -> PlantModel:
    """A curve from logs alone is level above its warmest water, so warmer would seem to cost nothing."""
    loop = model.condenser_loop
    wet = [each for each in model.chillers if each.cooled_by == "water"]
    logged = [each.limits[1][1] for each in wet if isinstance(each, Chiller) and is_from_logs_alone(each)]
    if loop is None or not loop.is_optimal or loop.set_point.high is not None or len(logged) < len(wet):
        return model
    warmest = float(np.clip(np.round(max(logged), 1), *loop.limits))
    return with_component(model, changed(loop, set_point=loop.set_point.within(None, warmest)))


class Runner:
    """Scenarios that it runs share any optimum, and any fitted rule, that is the same.

    Args:
        on_progress: Called with a task's name and the rows that it has done.
    """

    def __init__(self, on_progress: Callable[[str, int], None] = lambda task, rows: None) -> None:
        self.on_progress, self.optima = on_progress, Optima(on_progress)
        self.references: dict[tuple, tuple] = {}

    def run(self, scenario: Scenario) -> Run:
        """Without foresight, optimal set points become rules, and a tank follows the plain rule."""
        strategy = scenario.strategy
        tank = None if isinstance(strategy, Schedule) else scenario.tank
        foresees = isinstance(strategy, Optimum | Schedule)
        reference, programme, level = self.prepared(scenario, tank, foresees)
        found = strategy.run(reference, scenario.tank)
        if not isinstance(strategy, Optimum):  # which told of its own progress
            self.on_progress(found.name, len(scenario.loads.demand))
        if level is not None:
            found = found.having(
                level=level, notes=(*found.notes, *routine([plain_rule_note(scenario.loads)]))
            )
        chart = found.chart and dataclasses.replace(found.chart, reset=programme.reset, rules=programme.rules)
        return found.having(chart=chart, programme=programme, scenario=scenario)

    def programme_of(self, scenario: Scenario) -> Programme:
        """The rules that stand in for its optimal set points."""
        return self.prepared(scenario, None, foresees=False)[1]

    def prepared(self, scenario: Scenario, tank: Storage | None, foresees: bool) -> tuple:
        """Its reference, its rules, and the level of a tank that follows the plain rule."""
        parts = sized(scenario.model), scenario.limits, scenario.demand_charge, tank, foresees
        if (key := (fingerprint(parts), scenario.loads, scenario.units)) in self.references:
            return self.references[key]
        model, limits, level = within_logged_water(scenario.model), scenario.limits, None
        loads = suited_to(model, scenario.loads)
        if tank is not None:
            made, level = plain_rule(model, loads, limits, tank, scenario.demand_charge)
            loads = asking(loads, stored=made - loads.demand)
        programme = Programme(model, None, ())
        if not foresees:
            best = self.optima.of(model, loads, limits).operation
            programme = programme_for(model, loads, limits, best, scenario.units)
        reference = Reference(programme.model, loads, limits, scenario.demand_charge, self.optima)
        return self.references.setdefault(key, (reference, programme, level))
