"""With a tower: what staging, loading and the condenser set point each save, and a reset to program."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from cnojax.equipment.model import PlantModel, loop_of, usual_temperatures, with_set_point
from cnojax.equipment.set_points import LIMITS, OPTIMAL, Reset, as_set_point
from cnojax.notes import Note
from cnojax.operation.comparison import Comparison, Optimum, Result
from cnojax.operation.reset import fit_reset
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads, Rows


@dataclass(frozen=True, eq=False)
class SetPointStudy:
    """A plant with a tower after each measure in turn, from the first baseline to the optimum.

    Attributes:
        today: The set point of the baselines, and of the first two measures, in words.
        steps: After "staging", the best set at one ratio; "loading", free loads too; and "set-point", if the
            optimum has another.
        saving_kwh: What each step saves over the one before.
        reset, with_reset: For the best set point, the line nearest to it, and the best loading under it.
        kept: The reset's share of what the best set point saves; None if there is nothing to keep.
        condenser: The optimum's water in each row, in °C.
    """

    today: str
    steps: dict[str, Usage]
    saving_kwh: dict[str, float]
    reset: Reset | None
    with_reset: Usage | None
    kept: float | None
    condenser: Rows = field(repr=False)


Measures = SetPointStudy  # its public name


def run_today(model: PlantModel, loads: Loads, set_point: float | str | Reset | None) -> PlantModel:
    """The plant under the baselines' set point: the one given, the loads', its own, or else its rating's."""
    if (loop := model.condenser_loop) is None:
        if set_point is not None:
            raise ValueError("The baselines' condenser set point needs a tower. Give --tower.")
        return model
    if set_point is None and loads.condenser is None and loop.set_point is not None:
        set_point = usual_temperatures(model)[1] if loop.is_optimal else loop.set_point
    set_point = None if set_point is None else as_set_point(set_point)
    if set_point == OPTIMAL:
        raise ValueError(
            "The baselines' condenser set point is how the plant runs today, so it is not optimal."
        )
    if set_point == loop.set_point:
        return model
    # The limits are the proposed set point's. A reset of today's takes them only where they are wider.
    today = loop.with_set_point(set_point)
    least = None if today.is_typed or loop.least is None else min(loop.least, LIMITS[0])
    most = None if today.is_typed or loop.most is None else max(loop.most, LIMITS[1])
    return replace(model, condenser_loop=replace(today, least=least, most=most))


def study_set_point(
    comparison: Comparison, today: PlantModel, baseline: Usage
) -> tuple[SetPointStudy, list[Result]]:
    """`today` is the model under the baselines' set point."""
    model, best = comparison.model, comparison.best
    results = {
        "staging": comparison.run(today, Optimum("the best staging", "proportional")),
        "loading": comparison.run(today, Optimum("the best loading")),
    }
    if today is not model:
        results["set-point"] = comparison.optimum
    steps = {name: result.usage for name, result in results.items()}
    savings = {
        name: usage.kwh - steps[name].kwh
        for name, usage in zip(steps, [baseline, *steps.values()], strict=False)
    }
    reset = with_reset = kept = None
    if loop_of(model).is_optimal:
        reset = fit_reset(model, comparison.loads, best)
        results["reset"] = comparison.run(with_set_point(model, reset), Optimum("the reset"))
        with_reset = results["reset"].usage
        if (possible := savings["set-point"]) > 1e-6 * with_reset.kwh:
            kept = (steps["loading"].kwh - with_reset.kwh) / possible
    source = None if loop_of(today).settles else comparison.loads._condenser_source
    found = SetPointStudy(
        source or loop_of(today).describe(),
        steps,
        savings,
        reset,
        with_reset,
        kept,
        best.controls["condenser"],
    )
    return found, list(results.values())


def set_point_notes(found: SetPointStudy | None) -> Iterator[str]:
    if found and "set-point" in found.steps:
        yield Note("The baselines' set point is {}. --baseline-condenser gives another.", found.today)
    if found and found.reset:
        yield "The reset was fitted to these same loads. A staging chart is replayed under it."
