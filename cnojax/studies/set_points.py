"""What staging, loading, each set point and an economiser save in turn, and the rules to program for them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.condenser import LIMITS
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import usual_temperatures
from cnojax.equipment.set_points import SetPoint, as_set_point
from cnojax.notes import Note, Severity
from cnojax.operation.comparison import Comparison, Optimum, Result
from cnojax.operation.programming import ControlRule, Programme
from cnojax.operation.remarks import clamped_rows
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads, Rows
from cnojax.text import hours_text

# Each measure after loading, with the name of its component and what a sentence calls it.
LEVERS = {
    "set-point": ("tower", "the condenser set point"),
    "chilled-water": (ChilledWater.name, "the chilled-water set point"),
    "economiser": (FreeCooling.name, "the economiser"),
}
LEANS = 0.1  # the share of a saving, in hours with a clamped curve, from which a note becomes a warning


class Clamped(NamedTuple):
    """The hours in which a curve is clamped before or after a measure, and what it saves in those."""

    hours: float
    saving_kwh: float


class RuleStudy(NamedTuple):
    """The best loading under a `rule` and those before it, and its share of what the measure saves."""

    rule: ControlRule
    usage: Usage
    kept: float | None


@dataclass(frozen=True, eq=False)
class SetPointStudy:
    """A plant after each measure in turn, from the first baseline to the optimum.

    Attributes:
        today: The condenser set point of the baselines, and of the first two measures, in words.
        steps: After "staging", the best set at one ratio; "loading", free loads too; and then each of
            "set-point", "chilled-water" and "economiser" that the optimum changes.
        saving_kwh: What each step saves over the one before.
        reset, with_reset: The line nearest to the best condenser set point, and the best loading under it.
        kept: The reset's share of what the best set point saves; None if there is nothing to keep.
        condenser: The optimum's water in each row, in °C, if there is a tower.
        rules: The same for the chilled water and the economiser.
        clamped: How much of each step after "loading" rests on curves that are clamped.
    """

    today: str
    steps: dict[str, Usage]
    saving_kwh: dict[str, float]
    reset: SetPoint | None
    with_reset: Usage | None
    kept: float | None
    condenser: Rows | None = field(repr=False)
    rules: dict[str, RuleStudy] = field(default_factory=dict)
    clamped: dict[str, Clamped] = field(default_factory=dict)


def run_today(model: PlantModel, loads: Loads, condenser: Any, chilled_water: Any = None) -> PlantModel:
    """The plant as the baselines run it. What is as it was in `model` is the same object."""
    today, water, part = (
        at_todays_condenser(model, loads, condenser),
        component_of(model, ChilledWater),
        component_of(model, FreeCooling),
    )
    if chilled_water is not None and (water is None or not water.has_coil):
        raise ValueError("--baseline-chilled-water is today's, beside a new one. Give --chilled-water too.")
    if water and (water.steers or chilled_water is not None):
        if (water := water.with_set_point(chilled_water)).is_optimal:
            raise ValueError("--baseline-chilled-water is how the plant runs today, so it is not optimal.")
        today = with_component(today, water)
    return with_component(today, part.as_today()) if part else today


def at_todays_condenser(
    model: PlantModel, loads: Loads, set_point: float | str | SetPoint | None
) -> PlantModel:
    """The set point is the one given, the loads', the model's own, or else its rating's."""
    if (loop := model.condenser_loop) is None:
        if set_point is not None:
            raise ValueError("The baselines' condenser set point needs a tower. Give --tower.")
        return model
    own = changed(loop.set_point, low=None, high=None)
    if set_point is None and loads.condenser is None:
        set_point = usual_temperatures(model)[1] if loop.is_optimal else own
    set_point = as_set_point(set_point, "condenser")
    if set_point.is_optimal:
        raise ValueError(
            "The baselines' condenser set point is how the plant runs today, so it is not optimal."
        )
    if set_point == own:
        return model
    # The limits are the proposed set point's. A reset of today's takes them only where they are wider.
    if set_point.moves:
        low, high = loop.set_point.low, loop.set_point.high
        set_point = set_point.within(low and min(low, LIMITS[0]), high and max(high, LIMITS[1]))
    return with_component(model, changed(loop, set_point=set_point))


def ladder_to(goal: PlantModel, today: PlantModel) -> Iterator[tuple[str, PlantModel]]:
    """Today's plant with one more of the goal's components at a time.

    An economiser that the plant has goes first, since a new set point would otherwise stop it.
    """
    new, old = ({each.name: each for each in model.components} for model in (goal, today))
    levers = [lever for lever, (name, _) in LEVERS.items() if new.get(name) is not old.get(name)]
    if (part := component_of(goal, FreeCooling)) and part.is_own:
        levers.sort(key=lambda lever: lever != "economiser")
    for lever in levers:
        today = with_component(today, new[LEVERS[lever][0]])
        yield lever, goal if lever == levers[-1] else today


def study_set_point(
    comparison: Comparison, today: PlantModel, baseline: Usage, programme: Programme
) -> tuple[SetPointStudy, list[Result]]:
    model, loads, models = comparison.model, comparison.loads, dict(ladder_to(comparison.model, today))
    results = {
        "staging": comparison.run(today, Optimum("the best staging", "proportional")),
        "loading": comparison.run(today, Optimum("the best loading")),
    }
    results |= {lever: comparison.run(each, Optimum(LEVERS[lever][1])) for lever, each in models.items()}
    steps = {name: result.usage for name, result in results.items()}
    before = dict(zip(steps, [baseline, *steps.values()], strict=False))
    savings = {name: before[name].kwh - usage.kwh for name, usage in steps.items()}

    clamped, was = {}, clamped_rows(today, loads, comparison.optimum_of(today, "free"))
    for lever, each in models.items():
        rows = was | (was := clamped_rows(each, loads, comparison.optimum_of(each, "free")))
        saved = np.nan_to_num(before[lever].power - steps[lever].power) * loads.hours
        clamped[lever] = Clamped(float(loads.hours[rows].sum()), float(saved[rows].sum()))

    rules, ruled, last = {rule.name: rule for rule in programme.rules}, {}, steps["loading"]
    for lever, each in ladder_to(programme.model, today) if programme.model is not model else ():
        results[f"{lever} rule"] = result = comparison.run(
            each, Optimum("the reset" if lever == "set-point" else f"the rule for {LEVERS[lever][1]}")
        )
        possible = savings.get(lever, 0)
        kept = (last.kwh - result.usage.kwh) / possible if possible > 1e-6 * result.usage.kwh else None
        ruled[lever], last = (result.usage, kept), result.usage

    loop = today.condenser_loop
    source = "" if loop is None else (not loop.settles and loads._condenser_source) or loop.describe()
    found = SetPointStudy(
        source,
        steps,
        savings,
        programme.reset,
        *(ruled["set-point"] if programme.reset else (None, None)),
        comparison.best.controls.get("condenser"),
        {name: RuleStudy(rule, *ruled[name]) for name, rule in rules.items()},
        clamped,
    )
    return found, list(results.values())


def set_point_notes(found: SetPointStudy | None, today: PlantModel, loads: Loads) -> Iterator[str]:
    if found is None:
        return
    if abs(found.saving_kwh.get("set-point", 0)) > 1e-6:
        yield Note("The baselines' set point is {}. --baseline-condenser gives another.", found.today)
    if "chilled-water" in found.steps and (water := component_of(today, ChilledWater)):
        is_assumed = not water.settles and loads.chilled_water is None
        held = water.with_set_point(usual_temperatures(today)[0]) if is_assumed else water
        yield Note(
            "The baselines' chilled water is {}. --baseline-chilled-water gives another.", held.describe()
        )
    if found.reset:
        yield Note(
            "The reset was fitted to these same loads. A staging chart is replayed under it.",
            severity=Severity.ROUTINE,
        )
    if found.rules:
        yield Note(
            "Each rule to program was fitted to these same loads, and is replayed with those before it.",
            severity=Severity.ROUTINE,
        )
    yield from clamping(found, leaning=False)


def clamping(found: SetPointStudy | None, leaning: bool) -> Iterator[str]:
    """For the measures whose saving leans on clamped curves, or else for the others that have such hours."""
    for lever, (hours, kwh) in found.clamped.items() if found else ():
        assert found is not None
        if hours and (abs(kwh) > LEANS * abs(found.saving_kwh[lever])) == leaning:
            yield (
                f"Of the {found.saving_kwh[lever]:,.0f} kWh that {LEVERS[lever][1]} saves, {kwh:,.0f} are in "
                f"the {hours_text(hours)} in which a chiller's curve is clamped to its limits. Any rule for "
                "it rests on those hours too: check them with the maker."
            )
