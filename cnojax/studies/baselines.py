"""How a plant is run today: its strategy, and its set points."""

from collections.abc import Sequence
from typing import Any

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.condenser import LIMITS
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import stored
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import usual_temperatures
from cnojax.equipment.set_points import SetPoint, as_set_point
from cnojax.operation.rules import RULES, USUAL_RULE
from cnojax.series.loads import Loads
from cnojax.staging.replay import StagingChart
from cnojax.studies.strategies import CHART, LOGGED, LOGGED_LOADS


def baseline_names(
    model: PlantModel, loads: Loads, given: Sequence[str] | None, chart: StagingChart | None
) -> list[str]:
    """The first is never the meter, so that a headline has the same curves on both sides."""
    given = [name.strip().lower() for text in given or () for name in text.split(",")]
    sources = {LOGGED_LOADS: loads.logged_load, LOGGED: loads.logged_power, CHART: chart}
    needs = {
        LOGGED_LOADS: f"a column such as {model.names[0]}_load_kw for each chiller",
        LOGGED: f"a column such as {model.names[0]}_power_kw for each chiller",
        CHART: "a file of one, as `chart`",
    }
    for name in given:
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


def run_today(model: PlantModel, loads: Loads, condenser: Any, chilled_water: Any = None) -> PlantModel:
    """The plant as the baselines run it. What is as it was in `model` is the same object."""
    today, water, part = (
        at_todays_condenser(model, loads, condenser),
        stored(model, ChilledWater),
        stored(model, FreeCooling),
    )
    if chilled_water is not None or (water and water.steers):
        today = at_todays_chilled_water(today, chilled_water)
    return with_component(today, part.as_today()) if part else today


def at_todays_chilled_water(model: PlantModel, set_point: Any) -> PlantModel:
    if (water := stored(model, ChilledWater)) is None or not water.has_coil:
        raise ValueError("`baseline_chilled_water` is today's, beside a new one. Give `chilled_water` too.")
    if (water := water.with_set_point(set_point)).is_optimal:
        raise ValueError("`baseline_chilled_water` is how the plant runs today, so it is not optimal.")
    return with_component(model, water)


def at_todays_condenser(
    model: PlantModel, loads: Loads, set_point: float | str | SetPoint | None
) -> PlantModel:
    """The set point is the one given, the loads', the model's own, or else its rating's."""
    if (loop := model.condenser_loop) is None:
        if set_point is not None:
            raise ValueError("The baselines' condenser set point needs a tower. Give `tower`.")
        return model
    own = changed(loop.set_point, low=None, high=None)
    if set_point is None and loads.condenser is None:
        set_point = usual_temperatures(model)[1] if loop.is_optimal else own
    set_point = as_set_point(set_point, "condenser").for_plant(model.kw_per_unit)
    if set_point.is_optimal:
        raise ValueError(
            "The baselines' condenser set point is how the plant runs today, so it is not optimal."
        )
    if set_point == own:
        return model
    # The limits are the proposed set point's. A reset of today's takes them only where they are wider.
    if set_point.moves:
        low, high = loop.set_point.low, loop.set_point.high
        low = low and min(low, LIMITS[0]) if set_point.low is None else None
        set_point = set_point.within(low, high and max(high, LIMITS[1]))
    return with_component(model, changed(loop, set_point=set_point))
