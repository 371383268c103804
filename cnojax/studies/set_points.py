"""The set points and the economiser as measures, one after another."""

from collections.abc import Iterator

import numpy as np

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.physics import usual_temperatures
from cnojax.notes import Note, Severity, routine
from cnojax.operation.notes import clamped_rows
from cnojax.studies.proposal import Measure, Step
from cnojax.studies.reference import Run
from cnojax.studies.results import Study
from cnojax.studies.scenario import Scenario
from cnojax.text import hours_text

# Each measure after loading, with the name of its component and what a sentence calls it.
LEVERS = {
    "set-point": ("tower", "the condenser set point"),
    "chilled-water": (ChilledWater.name, "the chilled-water set point"),
    "economiser": (FreeCooling.name, "the economiser"),
}
LEANS = 0.1  # the share of a saving, in hours with a clamped curve, from which a note becomes a warning


def levers_to(goal: PlantModel, today: PlantModel, is_reset_fitted: bool = False) -> list[Measure]:
    """Each gives a plant one of the goal's components, where that differs from today's.

    An economiser that the plant has goes first, since a new set point would otherwise stop it.
    """
    new, old = ({each.name: each for each in model.equipment} for model in (goal, today))
    levers = [lever for lever, (name, _) in LEVERS.items() if new.get(name) != old.get(name)]
    if (part := component_of(goal, FreeCooling)) and part.is_own:
        levers.sort(key=lambda lever: lever != "economiser")

    def measure(lever: str) -> Measure:
        def change(scenario: Scenario) -> Scenario:
            model = goal if lever == levers[-1] else with_component(scenario.model, new[LEVERS[lever][0]])
            is_fitted = is_reset_fitted if lever == "set-point" else scenario.is_reset_fitted
            return scenario.having(model=model, is_reset_fitted=is_fitted)

        return Measure(lever, change)

    return list(map(measure, levers))


def clamping(step: Step) -> tuple[float, float]:
    """The hours in which a curve is clamped before or after a measure, and the kWh that it saves in those."""

    def rows_in(run: Run) -> np.ndarray:
        return clamped_rows(run.reference.model, run.reference.loads, run.operation)

    hours = step.after.reference.loads.hours * (rows_in(step.before) | rows_in(step.after))
    return float(hours.sum()), float(np.nan_to_num(step.before.usage.power - step.usage.power) @ hours)


def todays_condenser(study: Study) -> str:
    """Its set point in words, if the plant has a tower."""
    if (loop := study.today.scenario.model.condenser_loop) is None:
        return ""
    return (not loop.settles and study.loads._condenser_source) or loop.describe()


def set_point_notes(study: Study) -> Iterator[str]:
    today, levers = study.today.scenario.model, study.levers
    if "set-point" in levers and abs(levers["set-point"].saving.kwh) > 1e-6:
        mend = "`baseline_condenser` gives another."
        yield Note("The baselines' set point is {}.", todays_condenser(study), mend=mend)
    if "chilled-water" in levers and (water := component_of(today, ChilledWater)):
        is_assumed = not water.settles and study.loads.chilled_water is None
        held = water.with_set_point(usual_temperatures(today)[0]) if is_assumed else water
        mend = "`baseline_chilled_water` gives another."
        yield Note("The baselines' chilled water is {}.", held.describe(), mend=mend)
    if study.ruled:
        yield from routine(
            ["Each rule to program was fitted to these same loads. A chart is replayed under it."]
        )
    for lever in (lever for lever in levers if lever in LEVERS):
        (hours, kwh), saving = clamping(levers[lever]), levers[lever].saving.kwh
        if hours:
            yield Note(
                f"Of the {saving:,.0f} kWh that {LEVERS[lever][1]} saves, {kwh:,.0f} are in the "
                f"{hours_text(hours)} in which a chiller's curve is clamped to its limits. Any rule for it "
                "rests on those hours too: check them with the maker.",
                severity=Severity.WARNING if abs(kwh) > LEANS * abs(saving) else Severity.NOTE,
            )
