"""How a plant is run today: by its log, by a rule or by a staging chart."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import consumers, nameplate, replayed
from cnojax.operation.balance import as_given, follow
from cnojax.operation.comparison import Comparison, Result, Rule, Scenario, Strategy
from cnojax.operation.rules import RULES, USUAL_RULE, Staging
from cnojax.series.loads import Loads
from cnojax.staging.replay import Chart, StagingChart

LOGGED, LOGGED_LOADS, CHART = "logged", "logged-loads", "chart"
SHARED_OUT = 0.1  # meters never add up exactly, so chillers' loads this near to the plant's are scaled to it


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


def run_baselines(
    comparison: Comparison,
    today: PlantModel,
    names: Sequence[str],
    staging: Staging,
    chart: StagingChart | None,
) -> dict[str, Result]:
    """If the first never stops a chiller, ordinary staging is added."""
    strategies: dict[str, Strategy] = {rule: Rule(dataclasses.replace(staging, rule=rule)) for rule in RULES}
    strategies |= {
        LOGGED_LOADS: LoggedLoads(),
        LOGGED: Metered(),
        CHART: Chart(chart.tables if chart else ()),
    }

    def run(name: str) -> Result:
        result = comparison.run(today, strategies[name])
        comparison.on_progress(name, len(comparison.loads.demand))
        return result._replace(never_stops=result.never_stops and name != CHART)

    results = {name: run(name) for name in names}
    if results[names[0]].never_stops and USUAL_RULE not in names:
        results[USUAL_RULE] = run(USUAL_RULE)
    return results


class LoggedLoads:
    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        loads = comparison.loads
        assert (shares := loads.logged_load) is not None

        def scaled(model: PlantModel, rows: Loads, logged: np.ndarray) -> np.ndarray:
            scale = (rows.demand / np.maximum(logged.sum(1), 1e-300))[:, None]
            return np.where(abs(scale - 1) <= SHARED_OUT, logged * scale, logged)

        operation = follow(replayed(scenario.model), loads, scaled, shares)
        note = f"{LOGGED_LOADS} is the logged load of each chiller, priced by the same curves as the optimum."
        return comparison.on_equal_terms(LOGGED_LOADS, operation, None)._replace(notes=(note,))


class Metered:
    """The meters are taken to be the chillers' own, so the model's pumps and components are added."""

    def result(self, scenario: Scenario, comparison: Comparison) -> Result:
        model, loads, best = scenario.model, comparison.loads, comparison.best
        assert (metered := loads.logged_power) is not None
        shares, running, pumps = best.load, None, 0
        if (logged := loads.logged_load) is not None:
            shares = np.where(np.isnan(logged), best.load, logged)
            running = np.where(np.isnan(logged), comparison.running, logged > 0)
            pumps = running @ nameplate(model, "auxiliary")
        operation, known = follow(model, loads, as_given, shares), comparison.exact & (metered >= 0)
        power = metered + pumps + sum(operation.end_uses[each.name] for each in consumers(model))
        operation = comparison.or_optimum(operation._replace(power=power), known)
        added = ["pump power"] if np.any(pumps) else []
        added += [each.title.lower() for each in consumers(model)]
        with_added = f", with the plant's {' and '.join(added)} added" if added else ""
        note = (
            f"{LOGGED} is metered{with_added}. A saving against it includes any error in the curves, so the "
            "headline never uses it."
        )
        unread = {"has no reading, and counts as the optimum": comparison.exact & ~known}
        return comparison.as_run(LOGGED, operation, running, unread)._replace(notes=(note,), refit_kwh=None)
