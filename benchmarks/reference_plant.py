"""A plain enumeration of `economiser.idf`: its sets, its modes and a grid of both set points.

The pumps, the coil and the exchanger are written out again here, by bisection. Only the chillers' curves and
the tower's correlation are cnojax's, and those are tested against EnergyPlus.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

import cnojax
from benchmarks.harness import ROOT
from cnojax.equipment.inventory import loop_of

FOLDER = ROOT.parent / "shared" / "data" / "field" / "whole_plant"
CP, RISE, DESIGN_FLOW, UA, TOWER_SIDE, GAP = 4.2, 6.7, 120.0, 520.0, 45.0, 1.0
CHILLED, CONDENSER = (6.7, 12.2), (4.0, 30.0)


def root(rising: Callable[[Any], Any], low: Any, high: Any, steps: int = 24) -> Any:
    for _ in range(steps):
        is_short = rising(middle := (low + high) / 2) < 0
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return high


def counterflow(ua: Any, first: Any, second: Any) -> Any:
    least, most = np.minimum(first, second), np.maximum(first, second) * (1 + 1e-9)
    decay = np.exp(-ua / least * (1 - least / most))
    return least * (1 - decay) / (1 - least / most * decay)


def coil_flow(load: Any, supply: Any) -> Any:
    """As a share of design, up to 2."""
    air, water = 1 / (26.7 - 12.8), 1 / RISE
    design = root(lambda ua: counterflow(ua, air, water) * 20 - 1, 0.0, 1.0, 50)

    def surplus(flow: Any) -> Any:
        ua = design / (2 / 3 / load**0.8 + 1 / 3 / flow**0.85)
        return counterflow(ua, load * air, flow * water) * (26.7 - supply) - load

    return root(surplus, 0.0, 2.0, 40)


def chillers_power(plant: Any, on: list[int], load: Any) -> Any:
    """At equal marginal power, since these curves are convex. It is infinite outside their range."""
    a, b, c, size, low, high = (
        np.broadcast_to(getattr(plant, name), plant.shape)[:, on]
        for name in ("quadratic", "linear", "constant", "capacity", "plr_min", "plr_max")
    )

    def ratios(price: Any) -> Any:
        return np.clip((price[:, None] * size - b) / (2 * a), low, high)

    plr = ratios(root(lambda price: (size * ratios(price)).sum(1) - load, 0 * load, 0 * load + 1))
    return np.where(abs((size * plr).sum(1) - load) < 1e-2, (a * plr**2 + b * plr + c).sum(1), np.inf)


def total_power(model: Any, cases: Any, on: list[int], has_exchanger: bool, lift: float) -> Any:
    """`cases` are the load, the wet bulb, both temperatures and the coil's flow. A breach is infinite."""
    load, wet_bulb, supply, water, share = cases
    flow = np.clip(DESIGN_FLOW * share, 30, DESIGN_FLOW)
    pump = 42 * np.polyval([0.55, 0.28, 0.11, 0.06], flow / DESIGN_FLOW)
    duty = load + 0.94 * pump
    drive = supply + duty / (CP * flow) - water
    free = has_exchanger * np.minimum(duty, counterflow(UA, CP * flow, CP * TOWER_SIDE) * drive)
    fits = (share <= 1 + 1e-6) & ((drive > GAP) | (not has_exchanger))
    fits &= (water - supply >= lift - 1e-6) & (free < duty) if on else free >= duty - 1e-6
    rows, power = np.flatnonzero(fits), np.full(len(load), np.inf)
    if not len(rows):
        return power
    wet_bulb, supply, water, flow, pump, duty, drive, free = (
        v[rows] for v in (wet_bulb, supply, water, flow, pump, duty, drive, free)
    )
    if on:
        chillers = chillers_power(model.at(supply, water), on, duty - free)
        asked = 60.0 * len(on) + has_exchanger * TOWER_SIDE + 0 * duty
    else:
        chillers, asked = (
            0,
            root(lambda m: counterflow(UA, CP * flow, CP * m) * drive - duty, 0.0, TOWER_SIDE),
        )
    pumped = np.clip(asked, 60, 180)
    pumps = 18 * np.ceil(pumped / 60 - 1e-9)
    tower = loop_of(model).tower.hold(
        duty + np.nan_to_num(chillers, posinf=0) + 0.9 * pumps, pumped, wet_bulb, water
    )
    power[rows] = np.where(tower.outlet <= water + 1e-5, chillers + pump + pumps + tower.fan_power, np.inf)
    return power


def enumerated(load: Any, wet_bulb: Any, lift: float, steps: tuple[float, float] = (0.25, 0.25)) -> Any:
    """Each hour's least power, on a grid of so many K of chilled and of condenser water."""
    model = cnojax.read_plant(FOLDER / "economiser.idf").with_tower()
    supplies, waters = (
        np.arange(low, high + 1e-9, step)
        for (low, high), step in zip((CHILLED, CONDENSER), steps, strict=True)
    )
    hour, supply, water = np.indices((len(load), len(supplies), len(waters))).reshape(3, -1)
    shares = coil_flow(load[:, None] / (CP * RISE * DESIGN_FLOW), supplies)
    cases = np.array([load[hour], wet_bulb[hour], supplies[supply], waters[water], shares[hour, supply]])
    is_reached = (cases[3] > cases[1]) & (cases[4] <= 1 + 1e-6)
    cases, hour, best = cases[:, is_reached], hour[is_reached], np.full(len(load), np.inf)
    for count, has_exchanger in itertools.product(range(4), (False, True)):
        for on in itertools.combinations(range(3), count):
            np.minimum.at(best, hour, total_power(model, cases, list(on), has_exchanger, lift))
    return best


def seeded_hours(count: int, seed: int = 0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    return rng.uniform(350, 3200, count), rng.uniform(-10, 26, count)


def whole_plant(lift: float) -> cnojax.PlantModel:
    """The same plant and limits, with everything optimal."""
    model = cnojax.read_plant(FOLDER / "economiser.idf")
    model = model.with_tower(condenser="optimal", condenser_min=CONDENSER[0], condenser_max=CONDENSER[1])
    return model.with_pumps().with_chilled_water("optimal").with_economiser(min_lift=lift)
