"""Ways of running a plant, on equal terms with its optimum."""

import dataclasses

import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import CubicChiller
from cnojax.equipment.model import PlantModel, chillers_of, nameplate, temperatures_of
from cnojax.operation.loads import Loads, rows_of
from cnojax.operation.rules import Staging, fair_shares
from cnojax.operation.series import in_parts, parts_of_rows
from cnojax.operation.usage import Meter, Usage
from cnojax.solution import Solution, Status

Shares = Float[np.ndarray, "rows n"]

LOGGED, LOGGED_LOADS = "logged", "logged-loads"


class Comparison:
    """Ways of running one plant, each set against its optimum."""

    def __init__(
        self, model: PlantModel, loads: Loads, best: Solution, demand_charge: float | None = None
    ) -> None:
        if not best.ok.any():
            raise ValueError("No row has a dispatch. Check the loads, and the limits on which chillers run.")
        self.model, self.loads = model, loads
        self.meter = Meter(loads, np.asarray(best.ok), demand_charge)
        self.power, self.load = np.asarray(best.power), np.asarray(best.load)
        self.exact = np.isin(best.status, [Status.OPTIMAL, Status.FEASIBLE])
        self.running = np.asarray(best.on) * np.asarray(best.duty, np.float32)[:, None]
        self.optimum = self.meter.read(self.power, self.running)
        self.baselines: dict[str, Usage] = {}
        self.error_bars: dict[str, tuple[float, float]] = {}
        self.notes: list[str] = []
        # For each cause: its place in `notes`, and each way of running that has it, with its hours.
        self.noted: dict[str, tuple[int, list[tuple[str, str]]]] = {}
        self.resampled = self.bootstrap_kwh(self.load)

    def usage_of(self, name: str, shares: Shares) -> Usage:
        """Rows in which `shares` are not the optimum's cooling are changed, in place, to the optimum's."""
        loads, power = self.loads, self.power.copy()
        same = self.exact & (abs(shares.sum(1) - loads.demand) <= 1e-6 * loads.demand + 1e-9)
        np.copyto(shares, self.load, where=~same[:, None])
        least = np.maximum(nameplate(self.model, "capacity") * nameplate(self.model, "plr_min"), 1e-9)
        running, rows = self.running.copy(), np.flatnonzero(same)
        for these in parts_of_rows(rows):
            part = rows_of(loads, these)
            power[these] = self.model.power(shares[these], part.chilled_water, part.condenser).sum(1)
            running[these] = np.minimum(shares[these] / least, 1)
        self.note(name, self.exact & ~same, "does not deliver the same cooling, and counts as the optimum")
        cause = "draws less than the optimum, with a load that is outside a steady range or off its cubic"
        self.note(name, power < self.power * (1 - 1e-5), cause)
        return self.meter.read(power, running)

    def rule_shares(self, staging: Staging) -> Shares:
        return in_parts(self.loads, lambda part: fair_shares(self.model, part, staging))

    def rule_usage(self, staging: Staging) -> Usage:
        return self.usage_of(staging.rule, self.rule_shares(staging))

    def add_baseline(self, name: str, shares: Shares) -> None:
        self.baselines[name] = self.usage_of(name, shares)
        if self.resampled is not None:
            self.add_error_bar(name, self.bootstrap_kwh(shares))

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

    def bootstrap_kwh(self, shares: Shares) -> np.ndarray | None:
        """How much more each bootstrap fit of the curves would draw for these loads."""
        fitted = {
            i: c for i, c in enumerate(chillers_of(self.model)) if isinstance(c, CubicChiller) and c.bootstrap
        }
        if not fitted:
            return None
        loads, extra = self.loads, np.zeros(min(len(chiller.bootstrap) for chiller in fitted.values()))
        for i, chiller in fitted.items():
            rows = self.exact & (shares[:, i] > 0)
            seen = temperatures_of(
                self.model, *(None if v is None else v[rows] for v in (loads.chilled_water, loads.condenser))
            )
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
