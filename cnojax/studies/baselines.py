"""How a plant is run today: by its log, by a rule or by a staging chart."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cnojax.equipment.model import PlantModel, nameplate
from cnojax.operation.balance import Run
from cnojax.operation.comparison import Comparison
from cnojax.operation.loading import as_given, follow
from cnojax.operation.rules import RULES, USUAL_RULE, Staging
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads
from cnojax.staging.replay import StagingChart
from cnojax.studies.ladder import replayed
from cnojax.studies.optima import Optima

LOGGED, LOGGED_LOADS, CHART = "logged", "logged-loads", "chart"
SELDOM = 0.02  # of the loaded hours, in which a log may have a chiller off or on for a fault or a test


def baseline_names(
    model: PlantModel, loads: Loads, given: Sequence[str] | None, chart: StagingChart | None
) -> list[str]:
    """The first is never the meter, so that a headline has the same curves on both sides."""
    sources = {LOGGED_LOADS: loads.logged_load, LOGGED: loads.logged_power, CHART: chart}
    needs = {
        LOGGED_LOADS: f"a column such as {model.names[0]}_load_kw for each chiller",
        LOGGED: f"a column such as {model.names[0]}_power_kw for each chiller",
        CHART: "--chart FILE",
    }
    for name in given or ():
        if name not in (*RULES, *sources):
            raise ValueError(f'There is no baseline "{name}". Choose from {", ".join([*RULES, *sources])}.')
        if name in sources and sources[name] is None:
            raise ValueError(f'The baseline "{name}" needs {needs[name]}.')
    usual = model.rule or USUAL_RULE
    every = (LOGGED_LOADS, LOGGED, usual, *RULES, CHART)
    names = list(given or [name for name in every if sources.get(name, True) is not None])
    if names[0] == LOGGED:
        modelled = (name for name in (*names, usual) if name != LOGGED)
        names.insert(0, next(modelled) if loads.logged_load is None else LOGGED_LOADS)
    return list(dict.fromkeys(names))


@dataclass
class Baselines:
    """`today` is the comparison under the baselines' condenser set point.

    Attributes:
        never_stop: Those that keep the same two or more chillers running at every load.
    """

    today: Comparison
    optima: Optima
    staging: Staging
    chart: StagingChart | None
    usages: dict[str, Usage] = field(default_factory=dict)
    never_stop: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_all(self, names: Sequence[str]) -> None:
        for name in names:
            self.add(name)
        if names[0] in self.never_stop and USUAL_RULE not in names:
            self.add(USUAL_RULE)

    def add(self, name: str) -> None:
        today = self.today
        if name == LOGGED:
            self.usages[name] = self.metered()
        elif name == CHART:
            assert self.chart is not None
            self.usages[name] = replayed(today, self.optima, today.model, self.chart.tables)
        else:
            is_logged = name == LOGGED_LOADS
            run = (
                self.logged_run()
                if is_logged
                else today.rule_run(dataclasses.replace(self.staging, rule=name))
            )
            self.never_stop += [name] * never_stops(today.loads, run, today.delivers(run))
            self.usages[name] = today.usage_of(name, run, is_logged)
        self.optima.on_progress(name, len(today.loads.demand))

    def logged_run(self) -> Run:
        loads = self.today.loads
        assert (shares := loads.logged_load) is not None
        # Meters never add up exactly, so a small difference is shared out.
        scale = loads.demand / np.maximum(shares.sum(1), 1e-300)
        shares = np.where(abs(scale - 1)[:, None] <= 0.1, shares * scale[:, None], shares)
        self.notes.append(
            f"{LOGGED_LOADS} is the logged load of each chiller, priced by the same curves as the optimum."
        )
        return follow(self.today.model, loads, as_given, shares)

    def metered(self) -> Usage:
        today, best = self.today, self.today.best
        shares, metered = today.loads.logged_load, today.loads.logged_power
        assert metered is not None
        running = None if shares is None else np.where(np.isnan(shares), today.running, shares > 0)
        pumps = nameplate(today.model, "auxiliary")
        known = today.exact & (metered >= 0)
        power = np.where(known, metered + (0 if running is None else running @ pumps), best.power)
        fan = None
        if today.model.condenser_loop:
            loaded = best.load if shares is None else np.where(np.isnan(shares), best.load, shares)
            today.take_optimum(run := follow(today.model, today.loads, as_given, loaded), ~known)
            fan = np.asarray(run.fan)
            power += np.where(known, fan, 0)
            self.notes.append(
                f"The meters of {LOGGED} are taken to be the chillers', so the tower's fan is added."
            )
        today.note(LOGGED, today.exact & ~known, "has no reading, and counts as the optimum")
        added = ", with the plant's pump power added" if running is not None and pumps.any() else ""
        self.notes.append(
            f"{LOGGED} is metered{added}. A saving against it includes any error in the curves, so the "
            "headline never uses it."
        )
        return today.meter.read(power, running, fan)


def never_stops(loads: Loads, run: Run, among: np.ndarray) -> bool:
    hours, on = np.where(among & (loads.demand > 0), loads.hours, 0), run.load > 0
    idle = ~on if loads.available is None else ~on & loads.available
    used = np.einsum("r,rn->n", hours, on) > SELDOM * hours.sum()
    return bool(used.sum() > 1 and hours @ (idle & used).any(1) <= SELDOM * hours.sum())
