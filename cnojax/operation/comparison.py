"""Scenarios for running a plant, on equal terms with its optimum."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation, consumers, nameplate, replayed
from cnojax.equipment.storage import Storage
from cnojax.notes import longest_first
from cnojax.operation.balance import asked_in, follow
from cnojax.operation.batches import in_parts, parts_of_rows
from cnojax.operation.loading import operation_of, spans_of
from cnojax.operation.optimum import served
from cnojax.operation.refits import Doubts, refit_kwh, room_kwh
from cnojax.operation.rules import Staging, fair_shares
from cnojax.operation.usage import Ledger, Usage
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, Rows, at_temperatures, rows_of
from cnojax.solution import Solution, Status

NOTICED = 1e-5  # of a row's power
SELDOM = 0.02  # of the loaded hours, in which a log may have a chiller off or on for a fault or a test
DIFFERS = "does not deliver the same cooling, and counts as the optimum"
GAINS_BY_CYCLING = "would gain by cycling a chiller, and is charged the best steady power"


class Result(NamedTuple):
    """What every strategy gives.

    Attributes:
        load, level: What the chillers deliver in each row, and any tank's level after it.
        adjusted: The hours that were not taken as they came, by a clause that says why.
        refit_kwh: With curves that are in doubt, how much more each version of them would draw.
        never_stops: Whether the same two or more chillers run at every load.
        unpriced_kwh: The energy in the rows in which it counts as the optimum, since it could not be priced.
        gap: How far a plan may be from the best one, relatively.
    """

    name: str
    usage: Usage
    load: Rows
    adjusted: dict[str, float]
    refit_kwh: np.ndarray | None
    never_stops: bool = False
    notes: tuple[str, ...] = ()
    level: Any = None
    unmet_cooling: float = 0.0
    gap: float = np.inf
    unpriced_kwh: float = 0.0


class Strategy(Protocol):
    """A way to run a plant: a rule, a chart, a log, the optimum or a schedule."""

    def result(self, scenario: "Scenario", comparison: "Comparison") -> Result: ...


class Scenario(NamedTuple):
    """Its loads and their tariff are the comparison's. A tank's steps are hours."""

    model: PlantModel
    strategy: Strategy
    tank: Storage | None = None


class Comparison:
    """Runs scenarios on one series of loads, and sets each against the `best` of one model.

    Attributes:
        exact: The rows in which the optimum meets the demand with no cycling. Others count the same for all.
    """

    def __init__(
        self,
        model: PlantModel,
        loads: Loads,
        limits: Limits,
        best: Solution,
        demand_charge: float | None = None,
        on_progress: Callable[[str, int], None] = lambda task, rows: None,
    ) -> None:
        if not best.ok.any():
            raise ValueError("No row has a dispatch. Check the loads, and the limits on which chillers run.")
        self.model, self.loads, self.limits = model, loads, limits
        self.demand_charge, self.on_progress = demand_charge, on_progress
        self.ledger, self.best = Ledger(loads, np.asarray(best.ok), demand_charge), operation_of(best)
        self.optima = {(model, limits.split): self.best}
        self.exact = np.isin(best.status, [Status.OPTIMAL, Status.FEASIBLE])
        self.running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
        self.optimum = self.as_run("the optimum", self.best, self.running)

    def run(self, model: PlantModel, strategy: Strategy, tank: Storage | None = None) -> Result:
        return strategy.result(Scenario(model, strategy, tank), self)

    def optimum_of(self, model: PlantModel, split: str) -> Operation:
        """Each is solved once."""
        if (model, split) not in self.optima:
            limits, task = self.limits._replace(split=split), "Loading" if split == "free" else "Best set"
            self.optima[model, split] = in_parts(
                self.loads,
                lambda part: operation_of(served(model, part, limits)),
                functools.partial(self.on_progress, task),
            )
        return self.optima[model, split]

    def as_run(self, name: str, operation: Operation, running: Any, adjusted: Mapping = {}) -> Result:
        """`running` is the share of each row for which each chiller runs. `adjusted` has rows by cause."""
        components = {each.name: operation.end_uses[each.name] for each in consumers(self.model)}
        return Result(
            name,
            self.ledger.usage_of(operation.power, running, components),
            operation.load.sum(1),
            {cause: float(self.loads.hours[rows].sum()) for cause, rows in adjusted.items() if rows.any()},
            refit_kwh(self.model, self.loads, operation, self.ledger.valid),
        )

    def on_equal_terms(
        self, name: str, operation: Operation, steady: Operation | None, adjusted: Mapping = {}
    ) -> Result:
        """With the same cooling as the optimum, and no less power by cycling than the `steady` best draws.

        Cycling has no loss in the curves, and the optimum may not cycle. A log, which did happen, has no
        `steady`.
        """
        same, running = self.delivers(operation), self.running.copy()
        never_stops = keeps_running(self.loads, operation.load > 0, same)
        operation, adjusted = self.or_optimum(operation, same), {**adjusted, DIFFERS: self.exact & ~same}
        least = np.maximum(nameplate(self.model, "capacity") * nameplate(self.model, "plr_min"), 1e-9)
        for rows in parts_of_rows(np.flatnonzero(same)):
            running[rows] = np.minimum(operation.load[rows] / least, 1)
        if steady is not None:
            is_less = same & self.delivers(steady) & (operation.power < steady.power * (1 - NOTICED))
            gains = adjusted[GAINS_BY_CYCLING] = self.cycles(operation, is_less)
            operation = operation._replace(power=np.where(gains, steady.power, operation.power))
        cause = "draws less than the optimum: a load is outside a steady range or off its cubic"
        cause += ", or the set point differs" if operation.controls else ""
        adjusted[cause] = operation.power < self.best.power * (1 - NOTICED)
        return self.as_run(name, operation, running, adjusted)._replace(
            never_stops=never_stops,
            unpriced_kwh=float((self.best.power * self.loads.hours)[adjusted[DIFFERS]].sum()),
        )

    @functools.cached_property
    def doubts(self) -> Doubts:
        kwh, valid = np.nan_to_num(self.best.power) * self.loads.hours, self.ledger.valid
        room = room_kwh(self.model, self.loads, self.limits, self.best, valid)
        return Doubts(
            room, float(kwh[~self.exact].sum() / max(kwh[self.exact].sum(), 1e-9)), self.loads._year
        )

    def error_bar(self, before: Result, after: Result, is_planned: bool = True) -> tuple[float, float] | None:
        """A 90 % range on the saving. A meter, which no curve priced, reads the same whatever the curves are.

        Args:
            is_planned: Whether `after` chooses its chillers by the curves, so truer ones could do better.
        """
        draws = [
            sign * each.refit_kwh for sign, each in ((1, before), (-1, after)) if each.refit_kwh is not None
        ]
        saving, doubts = before.usage.kwh - after.usage.kwh, self.doubts
        unpriced = doubts.unpriced + before.unpriced_kwh / max(before.usage.kwh - before.unpriced_kwh, 1e-9)
        doubts = doubts._replace(room=doubts.room * is_planned, unpriced=unpriced)
        return doubts.range_of(saving, np.sum(draws, 0) if draws else None)

    def delivers(self, operation: Operation) -> np.ndarray:
        demand = asked_in(self.loads).output
        return self.exact & (abs(operation.delivered - demand) <= 1e-6 * demand + 1e-9)

    def or_optimum(self, operation: Operation, kept: np.ndarray) -> Operation:
        """The operation in the rows that are `kept`, and the optimum in the others."""
        return jax.tree.map(lambda own, best: np.where(kept, own.T, best.T).T, operation, self.best)

    def cycles(self, operation: Operation, among: np.ndarray) -> np.ndarray:
        seen, found = at_temperatures(self.loads, operation.controls), among.copy()
        for rows in parts_of_rows(np.flatnonzero(among)):
            capacity, plr_min, _ = spans_of(
                self.model, rows_of(seen, rows).temperatures, operation.load[rows] > 0
            )
            found[rows] = (operation.load[rows] < capacity * plr_min * (1 - 1e-6)).any(1)
        return found


def keeps_running(loads: Loads, on: np.ndarray, among: np.ndarray) -> bool:
    hours = np.where(among & (loads.demand > 0), loads.hours, 0)
    idle = ~on if loads.available is None else ~on & loads.available
    used = np.einsum("r,rn->n", hours, on) > SELDOM * hours.sum()
    return bool(used.sum() > 1 and hours @ (idle & used).any(1) <= SELDOM * hours.sum())


def adjustment_notes(results: Iterable[Result]) -> Iterator[str]:
    """One for each cause, however many results share it. The longest come first."""
    hours_by_cause: dict[str, dict[str, float]] = {}
    for result in results:
        for cause, hours in result.adjusted.items():
            hours_by_cause.setdefault(cause, {})[result.name] = hours
    for cause, hours_by_name in sorted(hours_by_cause.items(), key=lambda item: -max(item[1].values())):
        name, hours, likewise = longest_first(hours_by_name)
        yield f"For {hours}, {name} {cause}.{likewise}"


@dataclasses.dataclass(frozen=True)
class Rule:
    staging: Staging

    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        operation = follow(
            replayed(scenario.model), comparison.loads, functools.partial(fair_shares, staging=self.staging)
        )
        steady = comparison.optimum_of(scenario.model, comparison.limits.split)
        return comparison.on_equal_terms(self.staging.rule, operation, steady)


@dataclasses.dataclass(frozen=True)
class Optimum:
    """Each row's best dispatch under this split."""

    name: str
    split: str = "free"

    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        operation = comparison.optimum_of(scenario.model, self.split)
        if operation is comparison.best:
            return comparison.optimum
        return comparison.on_equal_terms(self.name, operation, comparison.optimum_of(scenario.model, "free"))
