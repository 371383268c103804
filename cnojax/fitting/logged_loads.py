"""The loads of a plant, from the trend logs of its chillers."""

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.fitting.plant import Trends
from cnojax.fitting.sifting import ChillerLog, idle_rows
from cnojax.series.loads import Loads, load_columns, temperature_columns
from cnojax.series.steps import HOUR, Times, measure_steps, on_steps, spell_times
from cnojax.text import counted, key_of, listed, squashed
from cnojax.units import describe_hours, header_suffix


def logged_loads(trends: Trends, model: PlantModel) -> Loads:
    """What the chillers of `model` delivered together, with their temperatures and their log, for `study`.

    Logs are lined up on the longest of their usual steps. A step that lacks a chiller's load is INVALID.
    """
    shared, _ = trends._shared({key_of(each.name): float(each.capacity) for each in model.chillers})
    by_name = {squashed(log.name): log for log in shared}
    rated = {key_of(each.name) for each in (*trends._rated, *trends._sheets)}
    spare = [name for name in model.names if squashed(name) not in by_name and key_of(name) in rated]
    by_name |= {squashed(name): at_rest(log) for name in spare for log in trends._logs[:1]}
    if lacking := [name for name in model.names if squashed(name) not in by_name]:
        raise ValueError(
            f"The logs have no {listed(lacking)}, only {listed([v.name for v in trends._logs])}."
        )
    logs = [by_name.pop(squashed(name)) for name in model.names]
    clocks = [log.clock for log in logs if log.clock is not None]
    if len(clocks) < len(logs):
        raise ValueError("The chillers' logs need timestamps to be lined up into the plant's loads.")
    step = max(round(HOUR * np.median(log.hours)) for log in logs)
    stepped = on_steps(np.concatenate(clocks), step)
    clock = np.unique(stepped[np.isfinite(stepped)])
    slots = np.split(stepped, np.cumsum([len(each) for each in clocks[:-1]]))
    means = [
        without_noise(log).groupby(own).mean().reindex(clock).T for log, own in zip(logs, slots, strict=True)
    ]
    load, power, water, air = np.stack(means, axis=-1)
    load = load * trends._kw_per_unit / model.kw_per_unit

    notes = [f"The plant's load is the sum of its chillers', in steps of {describe_hours(step / HOUR)}."]
    if spare:
        notes.append(f"There is no log of {listed(spare)}, which is taken not to have run.")
    if by_name:
        notes.append(f"It leaves out the cooling of {listed([log.name for log in by_name.values()])}.")
    demand, temperatures = load.sum(1), [plant_temperature(each, load) for each in (water, air)]
    for temperature in temperatures:
        if temperature is not None and model.temperature_dependent:
            demand[np.isnan(temperature)] = np.nan
    if unread := int(np.isnan(demand).sum()):
        notes.append(f"A chiller's load, or a temperature, is missing in {counted(unread, 'step')}.")
    weather: dict = {}
    if trends._weather is not None:
        means = (
            trends._weather.groupby(on_steps(trends._weather.index.to_numpy(), step)).mean().reindex(clock)
        )
        weather = {name: means[name].interpolate(limit=round(HOUR / step) + 1).to_numpy() for name in means}
    hours, numbers = measure_steps(Times(clock, None)).hours, np.arange(len(clock)) + 2
    return Loads(
        *(demand, model.unit, hours, spell_times(clock, trends._in_utc), numbers, tuple(notes), clock),
        chilled_water=temperatures[0],
        condenser=temperatures[1],
        logged_load=load,
        logged_power=power.sum(1),
        logged_chiller_power=power,
        _in_utc=trends._in_utc,
        **weather,
    )


def at_rest(log: ChillerLog) -> ChillerLog:
    """The same rows, for a chiller that never ran."""
    none = np.zeros(len(log.load))
    return ChillerLog("", none, none, log.hours, log.clock)


def plant_temperature(each: np.ndarray, load: np.ndarray) -> np.ndarray | None:
    """The chillers' mean, by their loads: the water in one that is off drifts."""
    if np.isnan(each).all():
        return None
    weights = np.isfinite(each) * (np.nan_to_num(load) + 1e-9)
    return (weights * np.nan_to_num(each)).sum(1) / np.where(weights.any(1), weights.sum(1), np.nan)


def without_noise(log: ChillerLog) -> pd.DataFrame:
    """Its load, own power, chilled water and condenser. What it logs of the first two while off is noise."""
    idle, power = idle_rows(log), log.power - (0 if log.auxiliary is None else log.auxiliary)
    columns = np.where(idle, 0, log.load), np.where(idle, 0, power), log.chilled_water, log.condenser
    return pd.DataFrame(dict(enumerate(columns)), dtype=float)


def log_frame(loads: Loads, chillers: tuple[str, ...]) -> pd.DataFrame:
    """From what `logged_loads` gave, a load file that gives `read_loads` the same again."""
    assert loads.logged_load is not None and loads.logged_chiller_power is not None
    own = {
        f"{name}_load_{header_suffix(loads.unit)}": v
        for name, v in zip(chillers, loads.logged_load.T, strict=True)
    }
    own |= {f"{name}_power_kw": v for name, v in zip(chillers, loads.logged_chiller_power.T, strict=True)}
    return pd.DataFrame(
        load_columns(loads) | temperature_columns(loads) | {"power_kw": loads.logged_power} | own
    )
