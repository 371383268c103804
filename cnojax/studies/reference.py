"""A plant's own optimum on some loads, which every way of running it is priced beside, on equal terms."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from cnojax.equipment.inventory import sized
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation, consumers, nameplate
from cnojax.notes import longest_first
from cnojax.operation.balance import asked_in
from cnojax.operation.batches import parts_of_rows
from cnojax.operation.loading import operation_of, spans_of
from cnojax.operation.optimum import served
from cnojax.operation.refits import RESET_DOUBT, Doubts, reading_kwh, refit_kwh, reset_room_kwh, room_kwh
from cnojax.operation.totals import add_up
from cnojax.operation.usage import Ledger, Usage
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, at_temperatures, rows_of
from cnojax.solution import Status
from cnojax.staging.replay import StagingChart

NOTICED = 1e-5  # of a row's power
SELDOM = 0.02  # of the loaded hours, in which a log may have a chiller off or on for a fault or a test
DIFFERS = "does not deliver the same cooling, and counts as the optimum"
GAINS_BY_CYCLING = "would gain by cycling a chiller, and is charged the best steady power"


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A scenario, run and priced.

    Attributes:
        name: What a note calls its strategy.
        reference: The optimum of the same plant on the same loads.
        operation: Each row's loads, end uses and temperatures.
        adjusted: The hours that were not taken as they came, by a clause that says why.
        is_metered: Whether its power is a meter's, and so owes nothing to the curves.
        is_logged: Whether its chillers' loads are the log's.
        never_stops: Whether the same two or more chillers run at every load.
        unpriced_kwh: The energy in the rows in which it counts as the optimum, since it could not be priced.
        level, gap: A tank's level after each row; and how far a plan may be from the best one, relatively.
        chart, programme: What a controller needs for it: a staging chart, and rules for the set points.
    """

    name: str
    usage: Usage
    reference: "Reference"
    operation: Operation
    adjusted: dict[str, float]
    unmet_cooling: float
    is_metered: bool = False
    is_logged: bool = False
    never_stops: bool = False
    unpriced_kwh: float = 0.0
    notes: tuple[str, ...] = ()
    level: Any = None
    gap: float = np.inf
    chart: StagingChart | None = None
    programme: Any = None
    scenario: Any = None

    def having(self, **fields: Any) -> "Run":
        return dataclasses.replace(self, **fields)

    @functools.cached_property
    def refit_kwh(self) -> np.ndarray | None:
        """With curves that are in doubt, how much more each version of them would draw."""
        own = self.reference
        return None if self.is_metered else refit_kwh(own.model, own.loads, self.operation, own.ledger.valid)

    @functools.cached_property
    def reset_room_kwh(self) -> np.ndarray:
        own = self.reference
        return reset_room_kwh(own.model, own.loads, self.operation, own.exact)

    @functools.cached_property
    def reading_kwh(self) -> np.ndarray:
        """How much more it would draw under each other reading of the logs behind its typical year."""
        own = self.reference
        return reading_kwh(own.model, own.loads, self.operation, own.exact, self.is_logged)


class Solved(NamedTuple):
    """What is kept of an optimum. `running` is the share of each row for which each chiller runs."""

    operation: Operation
    status: Any
    running: np.ndarray
    totals: dict


class Optima:
    """Solves each optimum once, however many scenarios share it and whatever their prices."""

    def __init__(self, on_progress: Callable[[str, int], None]) -> None:
        self.on_progress = on_progress
        self.known: dict[tuple, Solved] = {}

    def of(self, model: PlantModel, loads: Loads, limits: Limits) -> Solved:
        rows = asked_in(loads), loads.hours, loads.temperatures, loads.available, loads.must_run
        key = fingerprint((sized(model), rows, limits))
        if key not in self.known:
            task = "Optimum" if limits.split == "free" else "Best set"
            best = served(model, loads, limits, functools.partial(self.on_progress, task))
            running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
            self.known[key] = Solved(operation_of(best), best.status, running, add_up(best, loads.hours))
        return self.known[key]


def fingerprint(tree: Any) -> tuple:
    """It is equal for equal structures and numbers."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *(hashlib.sha1(np.ascontiguousarray(leaf).tobytes()).digest() for leaf in leaves)


class Reference:
    """The `best` operation of one model on one series of loads, with their rates.

    Attributes:
        exact: The rows in which the optimum meets the demand with no cycling. Others count the same for all.
    """

    def __init__(
        self, model: PlantModel, loads: Loads, limits: Limits, demand_charge: float | None, optima: Optima
    ) -> None:
        self.model, self.loads, self.limits = model, loads, limits
        self.demand_charge, self.optima = demand_charge, optima
        self.best, status, self.running, self.totals = optima.of(model, loads, limits)
        if not (valid := np.isfinite(self.best.power)).any():
            raise ValueError("No row has a dispatch. Check the loads, and the limits on which chillers run.")
        self.ledger = Ledger(loads, valid, demand_charge)
        self.exact = np.isin(status, [Status.OPTIMAL, Status.FEASIBLE])

    @property
    def best_sets(self) -> Operation:
        """The optimum when all running chillers have one part-load ratio."""
        return self.optima.of(self.model, self.loads, self.limits._replace(split="proportional")).operation

    def as_run(self, name: str, operation: Operation, running: Any, adjusted: Mapping = {}) -> Run:
        """`running` is the share of each row for which each chiller runs. `adjusted` has rows by cause."""
        components = {each.name: operation.end_uses[each.name] for each in consumers(self.model)}
        usage = self.ledger.usage_of(operation.power, running, components)
        hours = {cause: float(self.loads.hours[rows].sum()) for cause, rows in adjusted.items() if rows.any()}
        return Run(name, usage, self, operation, hours, self.totals["unmet_cooling"])

    def on_equal_terms(
        self, name: str, operation: Operation, steady: Operation | None, adjusted: Mapping = {}
    ) -> Run:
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
        return self.as_run(name, operation, running, adjusted).having(
            never_stops=never_stops,
            unpriced_kwh=float((self.best.power * self.loads.hours)[adjusted[DIFFERS]].sum()),
        )

    @functools.cached_property
    def room_kwh(self) -> np.ndarray:
        return room_kwh(self.model, self.loads, self.limits, self.best, self.ledger.valid)

    @property
    def unpriced(self) -> float:
        """The optimum's kWh in the rows that are not `exact`, over that in the others."""
        kwh = np.nan_to_num(self.best.power) * self.loads.hours
        return float(kwh[~self.exact].sum() / max(kwh[self.exact].sum(), 1e-9))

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


def adjustment_notes(results: Iterable[Run]) -> Iterator[str]:
    """One for each cause, however many results share it. The longest come first."""
    hours_by_cause: dict[str, dict[str, float]] = {}
    for result in results:
        for cause, hours in result.adjusted.items():
            hours_by_cause.setdefault(cause, {})[result.name] = hours
    for cause, hours_by_name in sorted(hours_by_cause.items(), key=lambda item: -max(item[1].values())):
        name, hours, likewise = longest_first(hours_by_name)
        yield f"For {hours}, {name} {cause}.{likewise}"


def error_bar(before: Run, after: Run, is_planned: bool = True) -> tuple[float, float] | None:
    """A 90 % range on the saving. A meter, which no curve priced, reads the same whatever the curves are.

    Args:
        is_planned: Whether only `after` chooses its chillers by the curves, so truer ones could do better.
    """
    draws = [sign * each.refit_kwh for sign, each in ((1, before), (-1, after)) if each.refit_kwh is not None]
    saving, own = before.usage.kwh - after.usage.kwh, after.reference
    unpriced = own.unpriced + before.unpriced_kwh / max(before.usage.kwh - before.unpriced_kwh, 1e-9)
    room = own.room_kwh if is_planned else 0.0
    if after.scenario.has_fitted_water and not before.scenario.has_fitted_water:
        room = room + after.reset_room_kwh
        if draws:
            draws.append(np.random.default_rng(2).normal(0, RESET_DOUBT * after.usage.kwh, len(draws[0])))
    doubts = Doubts(room, unpriced, own.loads._year)
    if before.reference.loads._readings is after.reference.loads._readings:
        readings = before.reading_kwh - after.reading_kwh
    else:
        readings = np.r_[before.reading_kwh, -after.reading_kwh]
    return doubts.range_of(saving, np.sum(draws, 0) if draws else None, readings)
