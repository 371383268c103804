"""Staging rules: EnergyPlus's five load distribution schemes, and threshold staging.

A rule goes through the chillers in order, by their nameplates, and never looks at power.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import Values
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import for_each_chiller, nameplate, plant_at, replayed
from cnojax.operation.balance import as_operated, follow
from cnojax.operation.batches import Progress, in_parts, quietly, suited_to
from cnojax.operation.loading import cooling_of
from cnojax.operation.staging_ratios import THRESHOLD, ratios_note, staging_ratios
from cnojax.series.loads import Loads
from cnojax.solution import Solution, Stats, Status

Shares = Float[np.ndarray, "rows n"]
Column = Float[np.ndarray, "rows 1"]

USUAL_RULE = "sequential-uniform-plr"
SLACK = 1e-9
A_MONDAY = np.datetime64("2001-01-01")


class Lineup(NamedTuple):
    """Each row's chillers in the order of their turns. One that may not run is last, and has no size.

    `threshold` is the share of the size of those before it at which each starts, under that rule.
    """

    size: Shares
    least: Shares
    best: Shares
    most: Shares
    threshold: Shares


def fill(rest: Column, room: Shares) -> Shares:
    """Each chiller in turn takes all that it can of what is left."""
    return np.clip(rest - (room.cumsum(1) - room), 0, room)


def topped_up(demand: Column, shares: Shares, lineup: Lineup) -> Shares:
    return shares + fill(demand - shares.sum(1, keepdims=True), lineup.most - shares)


def evenly(demand: Column, shares: Shares, lineup: Lineup) -> Shares:
    each = (demand - shares.sum(1, keepdims=True)) / np.maximum((lineup.most > 0).sum(1, keepdims=True), 1)
    return topped_up(demand, np.minimum(shares + each, lineup.most), lineup)


def in_proportion(demand: Column, sizes: Shares) -> Shares:
    return sizes * np.minimum(1, demand / np.maximum(sizes.sum(1, keepdims=True), 1e-300))


def uniform_plr(demand: Column, lineup: Lineup) -> Shares:
    """As EnergyPlus has it: one more chiller runs than the most whose minimum the demand reaches."""
    lowest = np.maximum.accumulate(lineup.least / np.maximum(lineup.most, 1e-300), axis=1)
    turn = np.arange(lineup.most.shape[1])
    reached = (demand >= lineup.most.cumsum(1) * lowest) & (turn > 0) & (lineup.most > 0)
    running = turn <= np.max((turn + 1) * reached, axis=1, keepdims=True)
    return topped_up(demand, in_proportion(demand, lineup.most * running), lineup)


def threshold(demand: Column, lineup: Lineup) -> Shares:
    """The next chiller starts when those running pass a share of their size."""
    is_passed = lineup.threshold * (lineup.size.cumsum(1) - lineup.size) < demand
    sizes = lineup.size * np.logical_and.accumulate(is_passed, axis=1)
    shares = demand * sizes / np.maximum(sizes.sum(1, keepdims=True), 1e-300)
    return topped_up(demand, np.minimum(shares, lineup.most), lineup)


RULES: dict[str, Callable[[Column, Lineup], Shares]] = {
    "sequential": lambda demand, lineup: fill(demand, lineup.most),
    "energyplus-optimal": lambda demand, lineup: evenly(demand, fill(demand, lineup.best), lineup),
    "uniform-load": lambda demand, lineup: evenly(demand, 0 * lineup.most, lineup),
    "uniform-plr": uniform_plr,
    "sequential-uniform-plr": lambda d, lineup: in_proportion(d, lineup.most * (fill(d, lineup.most) > 0)),
    "threshold": threshold,
}


@dataclass(frozen=True)
class Staging:
    """A rule, and how a plant applies it.

    Attributes:
        order: The chillers that lead, by name. The rest follow as the plant lists them.
        threshold: For the rule of that name, the share of the running capacity at which the next starts.
            By default it is that of `staging_ratios`, by the type of chiller.
        rotation: The hours for which each chiller leads in its turn, counted from a Monday's midnight.
    """

    rule: str
    order: Sequence[str] = ()
    threshold: float | None = None
    max_on: int | None = None
    min_on: int = 0
    rotation: float | None = None

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise ValueError(f'There is no rule "{self.rule}". Choose from {", ".join(RULES)}.')
        if self.threshold is not None and not 0 < self.threshold <= 1.5:
            raise ValueError(
                f"The threshold is {self.threshold:g}, but it is a share of capacity, such as 0.9."
            )
        if self.rotation is not None and not self.rotation > 0:
            raise ValueError(f"`rotation` is {self.rotation:g} h, but it must be above 0, such as 168h.")

    def turns(self, names: Sequence[str]) -> list[int]:
        places = {name.casefold(): i for i, name in enumerate(names)}
        for name in self.order:
            if name.casefold() not in places:
                raise ValueError(f'`order` names "{name}", but the chillers are {", ".join(names)}.')
        return list(dict.fromkeys([*(places[name.casefold()] for name in self.order), *range(len(names))]))

    def listed_turns(self, model: PlantModel, demand: np.ndarray) -> np.ndarray:
        """Each chiller's turn in each row. One on no equipment list for that demand has a turn of n."""
        names, lists = model.names, model.source.equipment_lists
        turns = np.tile(np.argsort(self.turns(names)), (len(demand), 1))
        turns += len(names) * bool(lists)
        for low, high, chillers in reversed(lists):
            order = dataclasses.replace(self, order=(*self.order, *chillers)).turns(names)
            count = len({name.casefold() for name in (*self.order, *chillers)})
            turns[(demand >= low) & (demand <= high)] = np.where(
                np.argsort(order) < count, np.argsort(order), len(names)
            )
        return np.minimum(turns, len(names))

    def shares(self, model: PlantModel, loads: Loads, least: Values, most: Values) -> Shares:
        """Each chiller's load, where it can make at most `most`, and must make `least` if it has to run."""
        shape = len(loads.demand), len(model.names)
        may = np.broadcast_to(True if loads.available is None else loads.available, shape)
        must = np.broadcast_to(False if loads.must_run is None else loads.must_run, shape) & may
        turns = self.listed_turns(model, loads.demand)
        may = may & ((turns < shape[1]) | must)
        if self.rotation:
            hours = (loads.timeline.dates("`rotation`", 0.5).to_numpy() - A_MONDAY) / np.timedelta64(1, "h")
            lead = np.array(self.turns(model.names))[(hours // self.rotation).astype(int) % shape[1]]
            turns = np.where(lead[:, None] == np.arange(shape[1]), 0, np.minimum(turns + 1, shape[1]))
        # Those that must run go first, then those that may, each in the plant's order.
        place = turns + (shape[1] + 1) * (2 - 1 * may - 1 * must)
        turn, count = np.argsort(place, axis=1, kind="stable"), np.arange(shape[1])

        def in_turn(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(np.broadcast_to(values, shape), turn, axis=1)

        runs = in_turn(may) & (count < (shape[1] if self.max_on is None else self.max_on))
        size = in_turn(nameplate(model, "capacity")) * runs
        low, best, high = (size * in_turn(nameplate(model, f"plr_{end}")) for end in ("min", "best", "max"))
        is_by_type = self.rule == "threshold" and self.threshold is None
        ratios = staging_ratios(model, loads, turn) if is_by_type else self.threshold or THRESHOLD
        lineup = Lineup(size, low, np.minimum(best, high), high, np.broadcast_to(ratios, shape))
        most = in_turn(most) * runs
        demand = np.where(loads.demand >= 0, np.nan_to_num(loads.demand, posinf=0), 0)[:, None]
        shares = made_up(RULES[self.rule], demand, lineup, most)
        floor = in_turn(least) * runs * (in_turn(must) | (count < self.min_on))
        if floor.any():
            shares = np.maximum(shares, floor)
            spare = shares - floor
            shares = in_proportion(
                demand, shares - in_proportion(shares.sum(1, keepdims=True) - demand, spare)
            )
        return np.take_along_axis(shares, np.argsort(turn, axis=1), axis=1)


def threshold_note(model: PlantModel, staging: Staging) -> str:
    """Where the rule `threshold` starts the next chiller, as a sentence."""
    if staging.threshold is None:
        return ratios_note(model)
    share = f"{100 * staging.threshold:g} %"
    return f"The threshold rule starts the next chiller at {share} of the running capacity."


def made_up(rule: Callable[[Column, Lineup], Shares], demand: Column, lineup: Lineup, most: Shares) -> Shares:
    """Where a chiller cannot make its share, the supply warms, and the rule is asked for more."""
    shares = np.minimum(rule(demand, lineup), most)
    short = np.flatnonzero(shares.sum(1) < demand[:, 0] * (1 - SLACK))
    lineup = Lineup(*(values[short] for values in lineup))
    demand, most = demand[short], most[short]
    low, high = demand, np.maximum(demand, 2 * lineup.most.sum(1, keepdims=True))
    for _ in range(40 if len(short) else 0):
        middle = (low + high) / 2
        enough = np.minimum(rule(middle, lineup), most).sum(1, keepdims=True) >= demand
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    shares[short] = in_proportion(demand, np.minimum(rule(high, lineup), most))
    return shares


def solve_rule(
    model: PlantModel,
    loads: Loads,
    rule: str,
    *,
    order: Sequence[str] = (),
    threshold: float | None = None,
    max_on: int | None = None,
    min_on: int = 0,
    on_progress: Progress = quietly,
) -> Solution:
    """The dispatch and power that EnergyPlus would give, even past a curve's limit, in NumPy arrays.

    `plr` is a chiller's mean over the row, and `duty` the least share of the row that any runs for.

    Args:
        rule: "sequential", "energyplus-optimal", "uniform-load", "uniform-plr", "sequential-uniform-plr" or
            "threshold".
        order: The chillers that lead, by name. The rest follow as the plant lists them.
        threshold: The share of the running capacity at which that rule starts the next chiller.
    """
    staging, model = Staging(rule, order, threshold, max_on, min_on), replayed(model)

    def dispatch(part: Loads) -> Solution:
        load, whole, end_uses, controls, *cooling = operation = follow(
            model, part, energyplus_shares(staging)
        )
        temperatures, demand = part.temperatures._replace(**controls), as_operated(part, operation).demand
        plant = plant_at(model, temperatures)
        ok, on = np.isfinite(part.demand) & (part.demand >= 0), load > 0
        power = np.where(on, model.power(load, *temperatures), 0)
        plr = np.where(on, load / plant.capacity, 0)
        duty = np.min(
            np.where(on, plr / np.maximum(nameplate(model, "plr_min"), 1e-300), 1), axis=1, initial=1
        )
        unmet = np.where(ok & (demand * (1 - 1e-7) > load.sum(1)), demand - load.sum(1), 0)
        status = np.select(
            [~ok, unmet > 0, duty < 1 - SLACK],
            [Status.INVALID, Status.UNMET, Status.CYCLING],
            Status.FEASIBLE,
        )
        unknown, none = np.full(len(ok), np.nan), np.zeros(len(ok), np.int32)
        arrays: dict = {"on": on, "plr": plr, "load": load, "chiller_power": power, "ok": ok, "duty": duty}
        arrays |= {"status": status, "unmet": unmet} | cooling_of(model, ok, *cooling)
        known = {"power": whole, "end_uses": end_uses, "controls": controls or None}
        arrays |= jax.tree.map(lambda values: np.where(ok, values, np.nan), known)
        arrays |= dict.fromkeys(("marginal_power", "lower_bound", "gap"), unknown)
        work: list = [none, none, none, none != 0]
        return Solution(**arrays, stats=Stats(*work))

    solution = in_parts(suited_to(model, loads), dispatch, on_progress)
    return dataclasses.replace(solution, _names=model.names)


def energyplus_shares(staging: Staging) -> Callable[[PlantModel, Loads], Shares]:
    """A rule's loads, up to what each chiller can be made to carry."""

    def loading(model: PlantModel, loads: Loads) -> Shares:
        plant = plant_at(model, loads.temperatures)
        most = for_each_chiller(model, loads.temperatures, lambda chiller, *seen: chiller.most(*seen))
        shares = staging.shares(model, loads, plant.capacity * plant.plr_min, most)
        valid = (np.isfinite(loads.demand) & (loads.demand >= 0))[:, None]
        return np.where(valid & (shares > SLACK * shares.sum(1, keepdims=True)), shares, 0)

    return loading


def fair_shares(model: PlantModel, loads: Loads, staging: Staging) -> Shares:
    """A rule's loads within the limits that the optimiser keeps, using all of the plant if need be."""
    plant = plant_at(model, loads.temperatures)
    most = np.nan_to_num(plant.capacity * plant.plr_max) * (
        True if loads.available is None else loads.available
    )
    shares = staging.shares(model, loads, plant.capacity * plant.plr_min, most)
    # In cool weather a chiller can make more than its nameplate, at which the rules stop.
    lack = np.maximum(np.nan_to_num(loads.demand - shares.sum(1), posinf=0), 0)[:, None]
    shares += in_proportion(lack, (most - shares) * (shares > 0))
    return np.where(shares > SLACK * shares.sum(1, keepdims=True), shares, 0)
