"""With a tower: what staging, loading and the condenser set point each save, and a reset to program."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cnojax.equipment.model import PlantModel, under_set_point, usual_temperatures
from cnojax.equipment.set_points import OPTIMAL, Reset, as_set_point
from cnojax.operation.condenser.balance import Run, loop_of
from cnojax.operation.condenser.reset import fit_reset
from cnojax.operation.loading import run_of
from cnojax.operation.loads import Loads, Rows
from cnojax.operation.optimum import solve_loads
from cnojax.operation.study.comparison import Comparison
from cnojax.operation.usage import Usage
from cnojax.solvers.settings import BranchAndBound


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


def measure(
    comparison: Comparison, counts: dict[str, Any], on_progress: Callable[[str, int], None]
) -> Measures:
    model, today, loads = comparison.model, comparison.today, comparison.loads
    assert comparison.best.condenser is not None

    def best(name: str, plant: PlantModel, split: str = "free") -> Usage:
        options = {"split": split, "infeasible": "serve", "solver": BranchAndBound(), **counts}
        run: Run = run_of(
            solve_loads(plant, loads, on_progress=lambda rows: on_progress(name, rows), **options)
        )
        return comparison.usage_of(f"the best {name.lower()}", run)

    steps = {"staging": best("Staging", today, "proportional")}
    steps["loading"] = comparison.optimum if today is model else best("Loading", today)
    steps |= {} if today is model else {"set-point": comparison.optimum}
    before = [next(iter(comparison.baselines.values())), *steps.values()]
    savings = {name: usage.kwh - steps[name].kwh for name, usage in zip(steps, before, strict=False)}
    reset = with_reset = kept = None
    if loop_of(model).is_optimal:
        reset = fit_reset(model, loads, comparison.best)
        with_reset, possible = best("Reset", under_set_point(model, reset)), savings["set-point"]
        kept = (
            (steps["loading"].kwh - with_reset.kwh) / possible if possible > 1e-6 * with_reset.kwh else None
        )
        comparison.notes.append(
            "The reset was fitted to these same loads, and is replayed with the best loading."
        )
    return Measures(
        loop_of(today).describe(), steps, savings, reset, with_reset, kept, comparison.best.condenser
    )
