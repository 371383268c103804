"""Ways of running a plant, on equal terms with its optimum."""

import copy
import functools

import numpy as np

from cnojax.equipment.model import PlantModel, nameplate
from cnojax.operation.balance import Run
from cnojax.operation.batches import parts_of_rows
from cnojax.operation.loading import follow, run_of, spans
from cnojax.operation.refits import Refits
from cnojax.operation.rules import Staging, fair_shares
from cnojax.operation.usage import Meter, Usage
from cnojax.series.loads import Loads, at_condenser, rows_of
from cnojax.solution import Solution, Status
from cnojax.text import hours_text

NOTICED = 1e-5  # of a row's power


class Comparison:
    """Ways of running one plant, each set against its optimum.

    Attributes:
        exact: The rows in which the optimum meets the demand with no cycling. Others count the same for all.
        steady: The least that the plant draws with no chiller cycling, under the model's set point.
        seen: The loads at the condenser temperatures of `steady`.
        refits: If given, it prices each way of running again, for error bars.
    """

    def __init__(
        self,
        model: PlantModel,
        loads: Loads,
        best: Solution,
        demand_charge: float | None = None,
        refits: Refits | None = None,
    ) -> None:
        if not best.ok.any():
            raise ValueError("No row has a dispatch. Check the loads, and the limits on which chillers run.")
        self.model, self.loads, self.refits = model, loads, refits
        self.meter = Meter(loads, np.asarray(best.ok), demand_charge)
        self.best = self.steady = run_of(best)
        self.exact = np.isin(best.status, [Status.OPTIMAL, Status.FEASIBLE])
        self.running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
        self.optimum = self.read(self.best, self.running)
        self.hours_by_cause: dict[str, dict[str, float]] = {}

    @property
    def seen(self) -> Loads:
        return at_condenser(self.loads, self.steady.condenser)

    def under(self, model: PlantModel, steady: Run) -> "Comparison":
        """The same comparison, with its notes, for a plant that has another set point or fewer freedoms."""
        other = copy.copy(self)
        other.model, other.steady = model, steady
        return other

    def read(self, run: Run, running: np.ndarray) -> Usage:
        usage = self.meter.read(run.power, running, run.fan)
        if self.refits:
            self.refits.price(usage, run, self.exact)
        return usage

    def usage_of(self, name: str, run: Run, is_logged: bool = False) -> Usage:
        """`run` is changed in place, to equal terms. Only a log, which did happen, may gain by cycling."""
        same = self.delivers(run)
        self.take_optimum(run, ~same)
        least = np.maximum(nameplate(self.model, "capacity") * nameplate(self.model, "plr_min"), 1e-9)
        running = self.running.copy()
        for these in parts_of_rows(np.flatnonzero(same)):
            running[these] = np.minimum(run.load[these] / least, 1)
        self.note(name, self.exact & ~same, "does not deliver the same cooling, and counts as the optimum")
        if not is_logged:
            self.charge_cycling(name, run, same)
        self.note(
            name,
            run.power < self.best.power * (1 - NOTICED),
            "draws less than the optimum: a load is outside a steady range or off its cubic"
            + ", or the set point differs" * bool(self.model.condenser_loop),
        )
        return self.read(run, running)

    def delivers(self, run: Run) -> np.ndarray:
        demand = self.loads.demand
        return self.exact & (abs(run.load.sum(1) - demand) <= 1e-6 * demand + 1e-9)

    def take_optimum(self, run: Run, rows: np.ndarray) -> None:
        for values, best in zip(run, self.best, strict=True):
            if values is not None and best is not None:
                np.copyto(values.T, best.T, where=rows)

    def charge_cycling(self, name: str, run: Run, among: np.ndarray) -> None:
        """Cycling has no loss in the curves, and the optimum may not cycle, so nobody gains by it."""
        gains = among & self.delivers(self.steady) & (run.power < self.steady.power * (1 - NOTICED))
        seen = at_condenser(self.loads, run.condenser)
        for rows in parts_of_rows(np.flatnonzero(gains)):
            size, plr_min, _ = spans(self.model, rows_of(seen, rows), run.load[rows] > 0)
            gains[rows] = (run.load[rows] < size * plr_min * (1 - 1e-6)).any(1)
        np.copyto(run.power, self.steady.power, where=gains)
        self.note(name, gains, "would gain by cycling a chiller, and is charged the best steady power")

    def rule_run(self, staging: Staging) -> Run:
        return follow(self.model, self.loads, functools.partial(fair_shares, staging=staging))

    def rule_usage(self, staging: Staging) -> Usage:
        return self.usage_of(staging.rule, self.rule_run(staging))

    def note(self, name: str, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            self.hours_by_cause.setdefault(cause, {})[name] = float(self.loads.hours[rows].sum())

    @property
    def notes(self) -> list[str]:
        """One for each cause, however many ways of running share it. The longest come first."""
        notes = []
        for cause, ways in sorted(self.hours_by_cause.items(), key=lambda item: -max(item[1].values())):
            first, *others = sorted(ways, key=lambda way: -ways[way])
            rest = ", ".join(f"{way} for {hours_text(ways[way])}" for way in others)
            notes.append(
                f"For {hours_text(ways[first])}, {first} {cause}." + f" Likewise {rest}." * bool(rest)
            )
        return notes
