"""Rules that a controller can follow, in place of all that the optimum chooses row by row."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.component import AbstractComponent
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.physics import Operation
from cnojax.equipment.set_points import SetPoint
from cnojax.notes import Note
from cnojax.operation.optimum import served
from cnojax.operation.reset import fit_reset
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, rows_of

SET_POINTS, DRY_BULBS = 12, 9  # how many of each a reset's two ends are chosen from
OFFSETS, ALWAYS = (0.5, 1.5, 3.0), 40.0  # K below the chilled water; a wet bulb that is never reached
SAMPLE = 1500  # rows on which a rule is tried


class ControlRule(NamedTuple):
    """What to program: in words, as `flags` take it, and as `settings` in °C and K."""

    name: str
    text: str
    flags: str
    settings: dict[str, Any]


class Programme(NamedTuple):
    """The `model` under all its rules: the condenser's `reset`, and the others."""

    model: PlantModel
    reset: SetPoint | None
    rules: tuple[ControlRule, ...]


def programme_for(model: PlantModel, loads: Loads, limits: Limits, best: Operation) -> Programme:
    """`best` is the model's optimum."""
    reset, rules = None, []
    if (loop := model.condenser_loop) and loop.is_optimal:
        reset = fit_reset(model, loads, best._replace(power=np.where(best.free_cooling > 0, 0, best.power)))
        model = with_component(model, loop.with_set_point(reset))
    for fit in (chilled_water_rule, economiser_rule):
        for component, rule in fit(model, loads, limits, best):
            model = with_component(model, component)
            rules.append(rule)
    return Programme(model, reset, tuple(rules))


def chilled_water_rule(
    model: PlantModel, loads: Loads, limits: Limits, best: Operation
) -> Iterator[tuple[AbstractComponent, ControlRule]]:
    """The line nearest to the optimum, by energy, that never asks for more than the pumps' flow."""
    if (water := component_of(model, ChilledWater)) is None or not water.is_optimal:
        return
    rows, (low, high) = best.power > 0, water.limits
    wanted, energy = best.controls[water.name][rows], (best.power * loads.hours)[rows]
    warmest = np.maximum(water.warmest(loads.demand[rows]), low)
    levels = np.unique(np.clip(np.linspace(low, high, SET_POINTS).round(1), low, high)).tolist()
    lines = [SetPoint(level) for level in levels]
    air = np.zeros(len(wanted)) if loads.dry_bulb is None else loads.dry_bulb[rows]
    if loads.dry_bulb is not None and rows.any():
        knees = np.unique(np.linspace(air.min(), air.max(), DRY_BULBS).round()).tolist()
        pairs = itertools.product(itertools.combinations(levels, 2), itertools.combinations(knees, 2))
        lines += [SetPoint.through((warm, first), (cold, last)) for (cold, warm), (first, last) in pairs]
    # Rows of one dry bulb, to a tenth of a kelvin, have one set point.
    air, group = np.unique(air.round(1), return_inverse=True)
    np.minimum.at(limit := np.full(len(air), np.inf), group, warmest)
    weight, moment = (np.bincount(group, values, len(air)) for values in (energy, energy * wanted))

    def miss(line: SetPoint) -> float:
        held = np.clip(line(dry_bulb=air) + 0 * air, line.low, line.high)
        return np.inf if (held > limit + 1e-9).any() else float(weight @ held**2 - 2 * moment @ held)

    line = min(lines, key=miss)
    water = water.with_set_point(line, water.set_point.low, water.set_point.high)
    verb = "Reset the chilled water's set point:" if line.slopes else "Hold the chilled water at"
    points = line.points() or [(line.constant, None)]
    settings = {
        "formula": f"{line}",
        "set_points": [p[0] for p in points],
        "dry_bulbs": [p[1] for p in points],
    }
    yield (
        water,
        ControlRule(
            "chilled-water", Note(f"{verb} {{}}.", water.describe()), f"`chilled_water={line}`", settings
        ),
    )


def economiser_rule(
    model: PlantModel, loads: Loads, limits: Limits, best: Operation
) -> Iterator[tuple[AbstractComponent, ControlRule]]:
    """Of a few offsets for the tower, the one that saves most below its own best wet bulb."""
    if (part := component_of(model, FreeCooling)) is None or not part.is_chosen:
        return
    assert loads.wet_bulb is not None
    warmest, absent = np.max(loads.wet_bulb[best.free_cooling > 0], initial=-np.inf), part.removed()
    cold = np.flatnonzero((loads.wet_bulb <= warmest) & (best.power > 0))
    cold = cold[np.argsort(loads.wet_bulb[cold], kind="stable")][:: max(1, -(-len(cold) // SAMPLE))]
    rules: list[tuple] = [(0.0, -np.inf, 0.0)]
    if len(cold):
        sample = rows_of(loads, cold)
        without = served(with_component(model, absent), sample, limits)
        for offset in OFFSETS if part.sets_tower else (None,):
            found = served(with_component(model, part.with_rule(ALWAYS, offset)), sample, limits)
            saved = np.nan_to_num((without.power - found.power) * (found.unmet <= without.unmet))
            saved = (saved * sample.hours).cumsum()
            rules.append((saved.max(), np.floor(10 * loads.wet_bulb[cold[saved.argmax()]] + 1) / 10, offset))
    saving, below, offset = max(rules, key=lambda rule: rule[0])
    if saving <= 0:
        text = "Leave the economiser off: no rule for it saves energy on these loads."
        yield absent, ControlRule("economiser", text, "", {"enable_below": None, "offset": None})
        return
    part = part.with_rule(float(below), offset)
    text = (
        "Enable the economiser {}. Start a chiller only if the supply stays warm, and stage on what is left."
    )
    flags = f"`economiser_enable_below={below:g}`" + (
        "" if offset is None else f" `economiser_offset={offset:g}K`"
    )
    yield (
        part,
        ControlRule(
            "economiser", Note(text, part.describe()), flags, {"enable_below": below, "offset": offset}
        ),
    )
