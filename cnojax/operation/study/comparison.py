"""Ways of running a plant, on equal terms with its optimum."""

import dataclasses
import functools

import numpy as np

from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import PlantModel, chillers_of, exposed, nameplate
from cnojax.operation.condenser.balance import Run
from cnojax.operation.loading import as_given, follow, run_of
from cnojax.operation.loads import Loads, at_condenser, rows_of
from cnojax.operation.rules import Staging, fair_shares
from cnojax.operation.series import parts_of_rows
from cnojax.operation.usage import Meter, Usage
from cnojax.solution import Solution, Status

LOGGED, LOGGED_LOADS = "logged", "logged-loads"


class Comparison:
    """Ways of running one plant, each set against its optimum.

    Attributes:
        today: The plant under the condenser set point that its baselines have.
        seen: The loads at the optimum's condenser temperatures.
    """

    def __init__(
        self,
        model: PlantModel,
        loads: Loads,
        best: Solution,
        demand_charge: float | None = None,
        today: PlantModel | None = None,
    ) -> None:
        if not best.ok.any():
            raise ValueError("No row has a dispatch. Check the loads, and the limits on which chillers run.")
        self.model, self.today, self.loads = model, today or model, loads
        self.meter = Meter(loads, np.asarray(best.ok), demand_charge)
        self.best = run_of(best)
        self.seen = at_condenser(loads, self.best.condenser)
        self.exact = np.isin(best.status, [Status.OPTIMAL, Status.FEASIBLE])
        self.running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
        self.optimum = self.meter.read(self.best.power, self.running, self.best.fan)
        self.baselines: dict[str, Usage] = {}
        self.error_bars: dict[str, tuple[float, float]] = {}
        self.notes: list[str] = []
        # For each cause: its place in `notes`, and each way of running that has it, with its hours.
        self.noted: dict[str, tuple[int, list[tuple[str, str]]]] = {}
        self.resampled = self.bootstrap_kwh(self.best)

    def usage_of(self, name: str, run: Run) -> Usage:
        """Rows of `run` that do not deliver the optimum's cooling are changed, in place, to its own."""
        demand = self.loads.demand
        same = self.exact & (abs(run.load.sum(1) - demand) <= 1e-6 * demand + 1e-9)
        self.take_optimum(run, ~same)
        least = np.maximum(nameplate(self.model, "capacity") * nameplate(self.model, "plr_min"), 1e-9)
        running = self.running.copy()
        for these in parts_of_rows(np.flatnonzero(same)):
            running[these] = np.minimum(run.load[these] / least, 1)
        self.note(name, self.exact & ~same, "does not deliver the same cooling, and counts as the optimum")
        cause = "draws less than the optimum, with a load that is outside a steady range or off its cubic"
        cause += ", or at another set point" * (self.today is not self.model)
        self.note(name, run.power < self.best.power * (1 - 1e-5), cause)
        return self.meter.read(run.power, running, run.fan)

    def take_optimum(self, run: Run, rows: np.ndarray) -> None:
        for values, best in zip(run, self.best, strict=True):
            if values is not None and best is not None:
                np.copyto(values.T, best.T, where=rows)

    def rule_run(self, staging: Staging) -> Run:
        return follow(self.today, self.loads, functools.partial(fair_shares, staging=staging))

    def rule_usage(self, staging: Staging) -> Usage:
        return self.usage_of(staging.rule, self.rule_run(staging))

    def add_baseline(self, name: str, run: Run) -> None:
        self.baselines[name] = self.usage_of(name, run)
        if self.resampled is not None:
            self.add_error_bar(name, self.bootstrap_kwh(run))

    def add_log(self, name: str) -> None:
        shares, metered = self.loads.logged_load, self.loads.logged_power
        if name == LOGGED_LOADS:
            assert shares is not None
            # Meters never add up exactly, so a small difference is shared out.
            scale = self.loads.demand / np.maximum(shares.sum(1), 1e-300)
            shares = np.where(abs(scale - 1)[:, None] <= 0.1, shares * scale[:, None], shares)
            self.add_baseline(name, follow(self.today, self.loads, as_given, shares))
            self.notes.append(
                f"{name} is the logged load of each chiller, priced by the same curves as the optimum."
            )
            return
        assert metered is not None
        running = None if shares is None else np.where(np.isnan(shares), self.running, shares > 0)
        pumps = nameplate(self.model, "auxiliary")
        known = self.exact & (metered >= 0)
        power = np.where(known, metered + (0 if running is None else running @ pumps), self.best.power)
        fan = None
        if self.today.condenser_loop:
            loaded = self.best.load if shares is None else np.where(np.isnan(shares), self.best.load, shares)
            self.take_optimum(run := follow(self.today, self.loads, as_given, loaded), ~known)
            fan = np.asarray(run.fan)
            power += np.where(known, fan, 0)
            self.notes.append(
                f"The meters of {name} are taken to be the chillers', so the tower's fan is added."
            )
        self.baselines[name] = self.meter.read(power, running, fan)
        self.note(name, self.exact & ~known, "has no reading, and counts as the optimum")
        added = ", with the plant's pump power added" if running is not None and pumps.any() else ""
        self.notes.append(
            f"{name} is metered{added}, so any error in the curves shows as a saving or a loss."
        )
        if self.resampled is not None:
            self.add_error_bar(name, None)

    def note(self, name: str, rows: np.ndarray, cause: str) -> None:
        """One note for each cause, however many ways of running share it."""
        if not rows.any():
            return
        place, ways = self.noted.setdefault(cause, (len(self.notes), []))
        ways.append((name, f"{self.loads.hours[rows].sum():,.6g} h"))
        (first, hours), *others = ways
        likewise = f" Likewise {', '.join(f'{way} for {time}' for way, time in others)}." if others else ""
        self.notes[place : place + 1] = [f"For {hours}, {first} {cause}.{likewise}"]

    def bootstrap_kwh(self, run: Run) -> np.ndarray | None:
        """How much more each bootstrap fit of the curves would draw for these loads."""
        fitted = {
            i: c for i, c in enumerate(chillers_of(self.model)) if isinstance(c, CubicChiller) and c.bootstrap
        }
        if not fitted:
            return None
        loads, extra = self.loads, np.zeros(min(len(chiller.bootstrap) for chiller in fitted.values()))
        shares, loads = run.load, at_condenser(loads, run.condenser)
        for i, chiller in fitted.items():
            rows = self.exact & (shares[:, i] > 0)
            seen = exposed(self.model, *rows_of(loads, rows).temperatures)[i][1]
            versions = [
                dataclasses.replace(chiller, terms=terms) for terms in (chiller.terms, *chiller.bootstrap)
            ]
            kwh = np.array(
                [version.power(shares[rows, i], *seen) @ loads.hours[rows] for version in versions]
            )
            extra += (kwh[1:] - kwh[0])[: len(extra)]
        return extra

    def add_error_bar(self, name: str, resampled: np.ndarray | None) -> None:
        assert self.resampled is not None
        savings = (
            self.baselines[name].kwh
            - self.optimum.kwh
            + (0 if resampled is None else resampled)
            - self.resampled
        )
        low, high = np.quantile(savings, [0.05, 0.95])
        self.error_bars[name] = float(low), float(high)
