"""With a tower: what staging, loading and the condenser set point each save, and a reset to program."""

from dataclasses import dataclass, field

from cnojax.equipment.model import PlantModel, under_set_point, usual_temperatures
from cnojax.equipment.set_points import OPTIMAL, Reset, as_set_point
from cnojax.operation.balance import loop_of
from cnojax.operation.comparison import Comparison
from cnojax.operation.reset import fit_reset
from cnojax.operation.usage import Usage
from cnojax.series.loads import Loads, Rows
from cnojax.studies.optima import Optima


@dataclass(frozen=True, eq=False)
class Measures:
    """The plant after each measure in turn, from the first baseline to the optimum.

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
    return model if set_point == loop.set_point else under_set_point(model, set_point)


def measure(comparison: Comparison, today: Comparison, optima: Optima, baseline: Usage) -> Measures:
    """`today` is the comparison under the baselines' set point."""
    model, loads = comparison.model, comparison.loads
    assert comparison.best.condenser is not None
    steps = {
        "staging": today.usage_of("the best staging", optima.run("Staging", today.model, "proportional"))
    }
    if today is comparison:
        steps["loading"] = comparison.optimum
    else:
        steps |= {
            "loading": today.usage_of("the best loading", today.steady),
            "set-point": comparison.optimum,
        }
    before = [baseline, *steps.values()]
    savings = {name: usage.kwh - steps[name].kwh for name, usage in zip(steps, before, strict=False)}
    reset = with_reset = kept = None
    if loop_of(model).is_optimal:
        reset = fit_reset(model, loads, comparison.best)
        with_reset = comparison.usage_of("the reset", optima.run("Reset", under_set_point(model, reset)))
        if (possible := savings["set-point"]) > 1e-6 * with_reset.kwh:
            kept = (steps["loading"].kwh - with_reset.kwh) / possible
    return Measures(
        loop_of(today.model).describe(), steps, savings, reset, with_reset, kept, comparison.best.condenser
    )
