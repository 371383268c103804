"""What the whole plant's optimum must not lose to: brute force, and its own restrictions.

The brute force shares only the physics with the search. It lays grids over the set points of each set and
mode, states their limits again, and takes its loads from the exact solver.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

import cnojax
from benchmarks.audit.whole_plants import COLDEST, LIFT, USUAL_RANGE, Design
from cnojax.equipment import physics
from cnojax.equipment.circuit import Circuit
from cnojax.operation.batches import solve_exactly
from cnojax.plant import FIELDS, unchecked_plant
from cnojax.series.conditions import Conditions

EVERY_SET = 6  # chillers; a larger plant tries the exact solver's sets, and the neighbours of the answer
STEP = 5e-4  # of the demand, for a difference
SWAPS, FINALISTS, ZOOMS = 24, 8, 5
HEAT_PRICES = 0, 0.015, 0.05  # kW for each kW that a water-cooled chiller cools, beside air-cooled ones


class Ways(NamedTuple):
    """Ways to run some rows. Where `on` is all NaN, the exact solver chooses the set."""

    row: np.ndarray
    on: np.ndarray
    economises: np.ndarray
    heat_price: np.ndarray

    def take(self, places: np.ndarray) -> "Ways":
        return Ways(*(values[places] for values in self))


def set_points_at(design: Design, ways: Ways, shares: np.ndarray) -> tuple[Conditions, np.ndarray]:
    """The temperatures at these shares of their ranges, and where the tower's is held and not chosen."""
    demand, wet_bulb, dry_bulb = design.rows.to_numpy()[ways.row].T
    usual = physics.own_controls(design.model, Circuit(demand), Conditions(None, None, dry_bulb, wet_bulb))
    water = None
    if chilled := usual.get("chilled_water"):
        water = chilled.low + shares[0] * (chilled.high - chilled.low)
    is_held = np.full(len(demand), design.condenser != "optimal")
    low = np.where(is_held, usual["condenser"].low, np.maximum(USUAL_RANGE[0], wet_bulb))
    high = np.where(is_held, low, USUAL_RANGE[1])
    if design.economiser and water is not None:
        has_rule = "enable_below" in design.economiser
        own = (
            (np.maximum(water - 2, COLDEST),) * 2 if has_rule else (np.maximum(wet_bulb, COLDEST), water + 14)
        )
        low, high = np.where(ways.economises, own, (low, high))
        is_held = np.where(ways.economises, has_rule, is_held)
        is_wet = (ways.on != 0) @ (np.array(design.chillers.cooled_by) == "water")
        low = np.where(is_wet, np.maximum(low, water + LIFT), low)
    return Conditions(water, low + shares[1] * np.maximum(high - low, 0), dry_bulb, wet_bulb), is_held


def operate(design: Design, ways: Ways, seen: Conditions, set_point: np.ndarray) -> tuple[np.ndarray, ...]:
    """The power, which is infinite where the demand is not met; the tower's water; and the set."""
    model = design.model
    asked = Circuit(
        design.rows.iloc[:, 0].to_numpy()[ways.row], free_limit=np.where(ways.economises, np.inf, 0)
    )
    circuit, plant = physics.circuit_of(model, asked, seen), physics.plant_at(model, seen)
    fields = {name: getattr(plant, name) for name in FIELDS}
    is_wet = np.array(model.cooled_by) == "water"
    fields["linear"] = (
        fields["linear"] + ways.heat_price[:, None] * is_wet * plant.capacity * model.kw_per_unit
    )
    fields["auxiliary"] = fields["auxiliary"] + physics.running_power(model)
    found = solve_exactly(
        unchecked_plant(fields, None),
        circuit.load,
        available=design.limits["available"][ways.row] & (ways.on != 0),
        must_run=ways.on == 1,
        max_on=design.limits["max_on"],
        solver=cnojax.BranchAndBound(max_nodes=300),
    )
    work = physics.work_at(model, found.load, seen, circuit)
    operation = physics.tally(
        model, work, seen, {"chilled_water": seen.chilled_water, "condenser": set_point}
    )
    is_idle = (
        ways.economises & (operation.free_cooling == 0) & ("enable_below" not in (design.economiser or ()))
    )
    return np.where(found.ok & ~is_idle, operation.power, np.inf), operation.controls["condenser"], found.on


def power_at(design: Design, ways: Ways, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Water that is held may float. Water that is chosen must be within the tower's reach."""
    seen, is_held = set_points_at(design, ways, shares)
    power, sent_back, on = operate(design, ways, seen, seen.condenser)
    water = seen.condenser.copy()
    for _ in range(30):
        if not len(moving := np.flatnonzero(is_held & (abs(sent_back - water) > 1e-5))):
            break
        water[moving] += 0.8 * (sent_back - water)[moving]
        there = Conditions(*(None if v is None else v[moving] for v in seen._replace(condenser=water)))
        power[moving], sent_back[moving], _ = operate(
            design, ways.take(moving), there, seen.condenser[moving]
        )
    return np.where(abs(sent_back - water) <= np.where(is_held, 1e-5, 1e-9), power, np.inf), on


def on_grid(design: Design, ways: Ways, centre: np.ndarray, radius: Any, points: tuple[int, int]) -> tuple:
    """Each way's least power on a grid about `centre`, its place there, and the sets at every point."""
    points = (points[0] if design.chilled_water == "optimal" and design.pumps is not None else 1, points[1])
    steps = np.array(list(itertools.product(*(np.linspace(-1, 1, count) for count in points)))).T
    shares = np.clip(centre[:, :, None] + np.reshape(radius, (-1, 1, 1)) * steps[:, None], 0, 1)
    power, on = power_at(
        design, ways.take(np.repeat(np.arange(len(ways.row)), steps.shape[1])), shares.reshape(2, -1)
    )
    power = power.reshape(shares.shape[1:])
    return power.min(1), shares[:, np.arange(len(power)), power.argmin(1)], on.reshape(*power.shape, -1)


def ways_for(design: Design, sets: np.ndarray, heat_prices: tuple = (0,)) -> Ways:
    """Of `[rows, sets, n]`, those that are allowed and roughly fit, in each mode that their row may have."""
    demand, wet_bulb, _ = design.rows.to_numpy().T
    below = (design.economiser or {"enable_below": -np.inf}).get("enable_below")
    modes = np.c_[
        wet_bulb >= (-np.inf if below is None else below), wet_bulb < (16 if below is None else below)
    ]
    row, number, economises, price = np.indices((*sets.shape[:2], 2, len(heat_prices))).reshape(4, -1)
    ways = Ways(row, sets[row, number], economises == 1, np.array(heat_prices, float)[price])
    sizes = physics.nameplate(design.chillers, "capacity")
    is_allowed = ~((ways.on == 1) & ~design.limits["available"][row]).any(1)
    is_allowed &= ((ways.on == 1).sum(1) <= design.limits["max_on"]) & (
        (ways.on == 1) @ sizes < 12 * demand[row]
    )
    is_enough = ways.economises | ((ways.on != 0) @ sizes > 0.6 * demand[row])
    ways = ways.take(np.flatnonzero(is_allowed & is_enough & modes[row, economises]))
    return ways.take(np.unique(np.nan_to_num(np.column_stack(ways), nan=2), axis=0, return_index=True)[1])


def least_power(design: Design, ways: Ways, points: tuple[int, int]) -> np.ndarray:
    """Of each row. Its best few ways get finer grids."""
    best = np.full(len(design.rows), np.inf)
    if not len(ways.row):
        return best
    power, centre, _ = on_grid(design, ways, np.full((2, len(ways.row)), 0.5), 0.5, points)
    order = np.lexsort((power, ways.row))
    order = order[np.arange(len(order)) - np.searchsorted(ways.row[order], ways.row[order]) < FINALISTS]
    ways, centre, radius = ways.take(order), centre[:, order], 1 / (np.array(points) - 1)
    np.minimum.at(best, ways.row, power[order])
    for zoom in range(ZOOMS):
        power, centre, _ = on_grid(design, ways, centre, radius / 3**zoom, (5, 7))
        np.minimum.at(best, ways.row, power)
    return best


def candidate_sets(design: Design, answer: np.ndarray) -> np.ndarray:
    rows, chillers = answer.shape
    if chillers <= EVERY_SET:
        return np.tile(np.array(list(itertools.product((0.0, 1.0), repeat=chillers))), (rows, 1, 1))
    rng, unit = np.random.default_rng(0), np.eye(chillers, dtype=bool)
    out, into = (rng.random((2, rows, SWAPS, chillers)) * np.array([answer, ~answer])[:, :, None]).argmax(-1)
    neighbours = answer[:, None], answer[:, None] ^ unit, answer[:, None] ^ unit[out] ^ unit[into]
    ways = ways_for(design, np.full((rows, 1, chillers), np.nan), (0, HEAT_PRICES[1]))
    found = on_grid(design, ways, np.full((2, len(ways.row)), 0.3), 0.5, (3, 7))[2]
    own = [np.unique(np.vstack([answer[row], *found[ways.row == row]]), axis=0) for row in range(rows)]
    most = max(map(len, own))
    return 1.0 * np.concatenate(
        [*neighbours, np.array([np.resize(sets, (most, chillers)) for sets in own])], 1
    )


def brute_force(design: Design, answer: np.ndarray) -> np.ndarray:
    """Each row's least power. `answer` has the sets whose neighbours a large plant tries."""
    is_mixed = len(set(design.chillers.cooled_by)) > 1
    prices = HEAT_PRICES if is_mixed and answer.shape[1] <= EVERY_SET else (0,)
    with_chillers = least_power(design, ways_for(design, candidate_sets(design, answer), prices), (5, 15))
    # With no chiller, a bank of pumps makes the power a saw, so the grid is finer.
    return np.minimum(with_chillers, least_power(design, ways_for(design, 0.0 * answer[:, None]), (25, 120)))


def restrictions(design: Design, answer: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The power under each, in the rows where it only takes choices away."""
    changes: list[dict[str, Any]] = []
    if design.condenser == "optimal":
        changes += [{"condenser": each} for each in (16.0, 20.0, 25.0, "wet-bulb+3")]
    if design.economiser and "enable_below" not in design.economiser:
        changes += [{"economiser": design.economiser | {"enable_below": below}} for below in (-40.0, 7.0)]
    for change in changes:
        yield str(change), dataclasses.replace(design, **change).solve().power
    if design.chilled_water == "optimal" and design.pumps is not None:
        demand = design.rows.iloc[:, 0].to_numpy()
        warmest = physics.own_controls(design.model, Circuit(demand), Conditions(wet_bulb=0))[
            "chilled_water"
        ].high
        for water in (7.0, 8.0, 9.0, 10.0, 11.0):
            power = dataclasses.replace(design, chilled_water=water).solve().power
            yield f"chilled water at {water}", np.where(water <= warmest, power, np.nan)
    yield "one more chiller", design.solve(min_on=answer.sum(1) + 1).power
    yield "one fewer", design.solve(max_on=np.maximum(answer.sum(1) - 1, 0)).power
    for number in range(min(answer.shape[1], 8)):
        is_it = np.arange(answer.shape[1]) == number
        limits = {"available": design.limits["available"] & ~(is_it & answer), "must_run": is_it & ~answer}
        yield f"chiller {number} the other way", design.solve(**limits).power


class Verdict(NamedTuple):
    """For each row: how far its power is above the best known, and from `evaluate`'s, as shares.

    The first is infinite for a feasible row with no dispatch, and NaN for a row that nothing meets,
    so a false `INFEASIBLE` is infinite too.
    """

    excess: np.ndarray
    mismatch: np.ndarray


def audited(design: Design) -> Verdict:
    found = design.solve()
    others = brute_force(design, found.on), *(power for _, power in restrictions(design, found.on))
    power = np.where(found.ok, found.power, np.inf)
    with np.errstate(invalid="ignore"):
        excess = power / np.fmin.reduce([power, *others]) - 1
    weather = {name: design.rows[f"{name}_c"].to_numpy() for name in ("dry_bulb", "wet_bulb")}
    free_cooling = 0.0 if found.free_cooling is None else found.free_cooling
    again = design.model.evaluate(found.load, **found.controls, **weather, free_cooling=free_cooling)
    is_delivered = abs(again.delivered / design.rows.iloc[:, 0].to_numpy() - 1) < 1e-5
    mismatch = np.where(is_delivered, abs(again.power / found.power - 1), np.inf)
    return Verdict(excess, np.where(found.ok, np.nan_to_num(mismatch, nan=np.inf), 0))


def jax_disagreement(design: Design) -> tuple[float, np.ndarray]:
    """How far `solve_plant` is from `solve_loads`, with x64 on or off; and its slopes from differences.

    A slope is by the demand. It is compared in the rows whose power has no kink or jump close by.
    """
    found, (demand, wet_bulb, dry_bulb) = design.solve(), design.rows.to_numpy().T
    worst = 0.0
    for x64 in (False, True):
        with jax.enable_x64(x64):
            same = cnojax.solve_plant(design.model, demand, None, None, dry_bulb, wet_bulb, **design.limits)
        apart = np.where(found.ok, abs(np.asarray(same.power, float) / found.power - 1), 0)
        worst = max(worst, np.where(np.asarray(same.status) == found.status, apart, np.inf).max())
    above, below = (
        dataclasses.replace(design, rows=design.rows * [1 + side * STEP, 1, 1]).solve() for side in (1, -1)
    )
    rise, bend = above.power - below.power, above.power + below.power - 2 * found.power
    is_smooth = (abs(bend) < 0.02 * abs(rise)) & (above.on == below.on).all(1)
    return float(worst), abs(np.asarray(same.marginal_power) * 2 * STEP * demand / rise - 1)[is_smooth]
