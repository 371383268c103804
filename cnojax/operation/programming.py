"""Rules that a controller can follow, in place of all that the optimum chooses row by row."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cnojax.equipment.chilled_water import ChilledWater
from cnojax.equipment.component import AbstractComponent
from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.economiser import FreeCooling
from cnojax.equipment.inventory import component_of
from cnojax.equipment.model import PlantModel, with_component
from cnojax.equipment.parameters import changed
from cnojax.equipment.physics import Operation
from cnojax.equipment.set_points import SetPoint
from cnojax.notes import Note
from cnojax.operation.display import Units
from cnojax.operation.optimum import served
from cnojax.operation.reset import fit_reset
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, rows_of

SET_POINTS, DRY_BULBS = 12, 9  # how many of each a reset's two ends are chosen from
# The round numbers that a rule is made of, in °C and in °F: steps of the water, of the air, and of a limit.
WATER_STEPS, AIR_STEPS, LIMIT_STEPS = (0.5, 1), (1, 5), (0.1, 0.5)
OFFSETS = (0.5, 1.5, 3.0), (1.0, 3.0, 5.0)  # below the chilled water
ALWAYS = 40.0  # a wet bulb that is never reached
CONVERTED = 0.05  # K by which a usual limit such as 6.7 °C misses the 44 °F that it stands for
SAMPLE = 1500  # rows on which a rule is tried


class ControlRule(NamedTuple):
    """What to program: in words and `flags` of the reader's units, and as `settings` in °C and K."""

    name: str
    text: str
    flags: str
    settings: dict[str, Any]


class Programme(NamedTuple):
    """The `model` under all its rules: the condenser's `reset`, and the others."""

    model: PlantModel
    reset: SetPoint | None
    rules: tuple[ControlRule, ...]


def programme_for(
    model: PlantModel, loads: Loads, limits: Limits, best: Operation, units: Units
) -> Programme:
    """`best` is the model's optimum. Each rule is in round numbers of `units`."""
    reset, rules = None, []
    if (loop := model.condenser_loop) and loop.is_optimal:
        best_alone = best._replace(power=np.where(best.free_cooling > 0, 0, best.power))
        reset, loop = fit_reset(model, loads, best_alone, units), with_round_ceiling(loop, units)
        model = with_component(model, loop.with_set_point(reset))
    for fit in (chilled_water_rule, economiser_rule):
        for component, rule in fit(model, loads, limits, best, units):
            model = with_component(model, component)
            rules.append(rule._replace(text=units.restate(rule.text)))
    return Programme(model, reset, tuple(rules))


def with_round_ceiling(loop: CondenserLoop, units: Units) -> CondenserLoop:
    if (high := loop.set_point.high) is None:
        return loop
    high = max(units.round_temperature(high, LIMIT_STEPS, np.floor), loop.limits[0])
    return changed(loop, set_point=loop.set_point.within(None, high))


def water_levels(water: ChilledWater, units: Units) -> list[float]:
    """The set points to choose from: the limits, and round ones between them."""
    levels = units.round_temperature(np.linspace(*water.limits, SET_POINTS), WATER_STEPS)
    ends = np.array(water.limits, float)
    is_usual = np.array([water.set_point.low is None, water.set_point.high is None])
    near = levels[[0, -1]]
    levels[[0, -1]] = ends = np.where(is_usual & (abs(near - ends) < CONVERTED), near, ends)
    return np.unique(np.clip(levels, *ends).round(9)).tolist()


def chilled_water_rule(
    model: PlantModel, loads: Loads, limits: Limits, best: Operation, units: Units
) -> Iterator[tuple[AbstractComponent, ControlRule]]:
    """The line nearest to the optimum, by energy, that never asks for more than the pumps' flow."""
    if (water := component_of(model, ChilledWater)) is None or not water.is_optimal:
        return
    rows, levels = best.power > 0, water_levels(water, units)
    wanted, energy = best.controls[water.name][rows], (best.power * loads.hours)[rows]
    warmest = np.maximum(water.warmest(loads.demand[rows]), levels[0])
    lines = [SetPoint(level) for level in levels]
    air = np.zeros(len(wanted)) if loads.dry_bulb is None else loads.dry_bulb[rows]
    if loads.dry_bulb is not None and rows.any():
        knees = np.unique(
            units.round_temperature(np.linspace(air.min(), air.max(), DRY_BULBS), AIR_STEPS)
        ).tolist()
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
    points = line.points() or [(line.constant, None)]
    settings = {
        "formula": f"{line}",
        "set_points": [p[0] for p in points],
        "dry_bulbs": [p[1] for p in points],
    }
    yield (
        water,
        ControlRule(
            "chilled-water", chilled_water_text(water), f"`chilled_water={units.typed(line)}`", settings
        ),
    )


def chilled_water_text(water: ChilledWater) -> str:
    lead = "Reset the chilled water's set point:" if water.steers else "Hold the chilled water at"
    lead = "An optimiser chooses the chilled water's set point:" if water.is_optimal else lead
    return Note("{} {}.", lead, water.describe())


def economiser_text(part: FreeCooling) -> str:
    if not part.is_installed:
        return "Leave the economiser off: no rule for it saves energy on these loads."
    rest = "Start a chiller only if the supply stays warm, and stage on what is left."
    return Note("Enable the economiser {}. {}", part.describe(), rest)


def economiser_rule(
    model: PlantModel, loads: Loads, limits: Limits, best: Operation, units: Units
) -> Iterator[tuple[AbstractComponent, ControlRule]]:
    """Of a few offsets for the tower, the one that saves most below its own best round wet bulb."""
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
        # A rule takes every row below a round wet bulb, so only the last row below each can end one.
        above = units.round_temperature(loads.wet_bulb[cold], WATER_STEPS, lambda steps: np.floor(steps) + 1)
        ends = np.flatnonzero(np.diff(above, append=np.inf))
        offsets = [each / units.difference(1) for each in OFFSETS[units.in_fahrenheit]]
        for offset in offsets if part.sets_tower else (None,):
            found = served(with_component(model, part.with_rule(ALWAYS, offset)), sample, limits)
            saved = np.nan_to_num((without.power - found.power) * (found.unmet <= without.unmet))
            saved = (saved * sample.hours).cumsum()[ends]
            rules.append((saved.max(), float(above[ends[saved.argmax()]]), offset))
    saving, below, offset = max(rules, key=lambda rule: rule[0])
    if saving <= 0:
        yield (
            absent,
            ControlRule("economiser", economiser_text(absent), "", {"enable_below": None, "offset": None}),
        )
        return
    part = part.with_rule(float(below), offset)
    flags = f"`economiser_enable_below={units.typed_temperature(below)}`"
    if offset is not None:
        flags += f" `economiser_offset={units.difference(offset):g}{'F' if units.in_fahrenheit else 'K'}`"
    yield (
        part,
        ControlRule("economiser", economiser_text(part), flags, {"enable_below": below, "offset": offset}),
    )
