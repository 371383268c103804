"""A range on a saving: from other curves, other typical years, and other readings of the logs."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import Chiller, cycling_ratio
from cnojax.equipment.doubt import DRAWS, Versions, is_from_logs_alone, is_in_doubt
from cnojax.equipment.inventory import loop_of
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import (
    Operation,
    exposed,
    free_controls,
    holding,
    nameplate,
    plant_at,
    replayed,
    running_power,
)
from cnojax.operation.balance import as_operated, follow
from cnojax.operation.batches import solve_exactly
from cnojax.plant import FIELDS, unchecked_plant
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, YearDoubt, at_temperatures, limits_in, rows_of
from cnojax.solvers.settings import BranchAndBound

Draws = Float[np.ndarray, " draws"]

PRICED_ROWS, SOLVED_ROWS = 3000, 150  # that stand for all, in each draw
READ_ROWS, SET_POINTS = 1000, 14  # rows for each other reading; condenser temperatures that are tried
ROUGH = BranchAndBound(gap=1e-3, max_nodes=200)
# A standard deviation of what a fitted reset saves, as a share of the plant's energy. It is fitted to the
# best staging, and truer curves would give another line. Tuned on benchmarks/experiments/ranges.py.
RESET_DOUBT = 0.009
Z_90, CENTILES = 1.645, (0.05, 0.95)


def sample(loads: Loads, among: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are spread evenly over the loads, and the hours that each stands for."""
    rows = loads.timeline.order(among & (loads.demand > 0))  # so that equal loads go by their time
    some = rows[np.argsort(loads.demand[rows], kind="stable")]
    some = some[((np.arange(most) + 0.5) * len(rows) / most).astype(int)] if len(rows) > most else some
    return some, loads.hours[some] * loads.hours[rows].sum() / max(loads.hours[some].sum(), 1e-9)


def versions_in(model: PlantModel, seen: Loads) -> dict[int, tuple[Versions, tuple]]:
    """Of each chiller that is in doubt, with the temperatures that it feels."""
    each = enumerate(exposed(model, seen.temperatures))
    none = np.zeros(len(seen.demand))
    return {
        i: (Versions.of(chiller), tuple(values + none for values in temperatures))
        for i, (chiller, temperatures) in each
        if isinstance(chiller, Chiller) and is_in_doubt(chiller)
    }


def extra_power(model: PlantModel, seen: Loads, load: np.ndarray) -> Float[np.ndarray, "draws rows"]:
    extra = np.zeros((DRAWS, len(load)))
    for i, (versions, temperatures) in versions_in(model, seen).items():
        chiller, plr = versions.chiller, load[:, i] / versions.chiller.capacity
        power = np.maximum(versions.curve(*temperatures)(np.maximum(plr, chiller.plr_min)), 0)
        extra += (
            cycling_ratio(plr, chiller.plr_min) * power - chiller.draw(load[:, i], *temperatures).compressor
        )
    return extra


def refit_kwh(model: PlantModel, loads: Loads, operation: Operation, among: np.ndarray) -> Draws | None:
    """How many more kWh each version of the curves would draw in these rows, if any curve is in doubt."""
    if not any(map(is_in_doubt, model.chillers)):
        return None
    rows, hours = sample(loads, among, PRICED_ROWS)
    return extra_power(model, rows_of(as_operated(loads, operation), rows), operation.load[rows]) @ hours


def scaled(model: PlantModel, loads: Loads, load: np.ndarray) -> np.ndarray:
    return load * (loads.demand / np.maximum(load.sum(1), 1e-300))[:, None]


def reset_room_kwh(model: PlantModel, loads: Loads, operation: Operation, among: np.ndarray) -> Draws:
    """How much less each version would draw under this dispatch, at its own best condenser set points."""
    rows, hours = sample(loads, among, SOLVED_ROWS)
    if not len(rows) or not any(map(is_in_doubt, model.chillers)):
        return np.zeros(DRAWS)
    chosen = {name: operation.controls[name] for name in (*free_controls(model), "condenser")}
    tried = [np.full(len(rows), each) for each in np.linspace(*loop_of(model).limits, SET_POINTS)]
    again = np.tile(rows, SET_POINTS + 1)
    part = rows_of(at_temperatures(loads, chosen), again)
    part = at_temperatures(part, {"condenser": np.concatenate([chosen["condenser"][rows], *tried])})
    found = follow(replayed(holding(model, chosen)), part, scaled, operation.load[again])
    power = (found.power + extra_power(model, as_operated(part, found), found.load)).reshape(
        DRAWS, -1, len(rows)
    )
    return np.nan_to_num(power[:, 0] - np.fmin.reduce(power, axis=1)) @ hours


def reading_kwh(
    model: PlantModel, loads: Loads, operation: Operation, among: np.ndarray, is_logged: bool
) -> Float[np.ndarray, " readings"]:
    """How many more kWh these rows would draw under each of the loads' other readings.

    The set points that were chosen stay. So does the dispatch, unless it is the log's.
    """
    rows, hours = sample(loads, among, READ_ROWS)
    if not loads._readings or not len(rows):
        return np.zeros(len(loads._readings))
    chosen = {name: operation.controls[name] for name in free_controls(model)}
    held = replayed(holding(model, chosen))

    def power(own: Loads, load: np.ndarray) -> np.ndarray:
        return follow(held, rows_of(at_temperatures(own, chosen), rows), scaled, load[rows]).power

    usual, found = power(loads, operation.load), np.zeros(len(loads._readings))
    seen = dataclasses.replace(loads, demand=as_operated(loads, operation).demand)
    for i, reading in enumerate(loads._readings):
        if reading.column != "logged_load":
            found[i] = np.nan_to_num(power(reading(loads, model.names), operation.load) - usual) @ hours
        elif is_logged:
            load = reading(seen, model.names).logged_load
            found[i] = np.where(load[rows].any(1), np.nan_to_num(power(loads, load) - usual), 0) @ hours
    return found


def may_have_spare(model: PlantModel, loads: Loads) -> bool:
    """Logs give no curve to a chiller that never ran. One is likely where the rest leave no reserve."""
    sizes = nameplate(model, "capacity")
    return (
        all(map(is_from_logs_alone, model.chillers)) and np.nanmax(loads.demand) > sizes.sum() - sizes.max()
    )


def room_kwh(model: PlantModel, loads: Loads, limits: Limits, best: Operation, among: np.ndarray) -> Draws:
    """How much less than this dispatch each version's own optimum would draw, over its widest range."""
    rows, hours = sample(loads, among, SOLVED_ROWS)
    if not len(rows) or not any(map(is_in_doubt, model.chillers)):
        return np.zeros(DRAWS)
    seen, load = rows_of(as_operated(loads, best), rows), best.load[rows]
    plant, pumps = plant_at(model, seen.temperatures), running_power(model)
    fields = {
        name: np.broadcast_to(getattr(plant, name), (DRAWS, *load.shape)).astype(float) for name in FIELDS
    }
    fields["auxiliary"] += pumps
    each = limits_in(seen, limits, load.shape[1]).of_rows(np.tile(np.arange(len(rows)), DRAWS))
    doubted = versions_in(model, seen)
    if may_have_spare(model, loads):
        like = int(load.sum(0).argmax())
        doubted[load.shape[1]] = doubted[like][0].of_other_types(), doubted[like][1]
        fields = {name: np.concatenate([values, values[..., [like]]], -1) for name, values in fields.items()}
        spare = np.ones(DRAWS * len(rows), bool)
        each = each._replace(available=np.c_[each.available, spare], must_run=np.c_[each.must_run, ~spare])
    for i, (versions, temperatures) in doubted.items():
        own = versions.curve(*temperatures)._asdict() | dict(
            zip(("plr_min", "plr_max"), versions.widest, strict=True)
        )
        for name, values in own.items():
            fields[name][..., i] = values
    as_planned = (model.power(load, *seen.temperatures) + (load > 0) * pumps).sum(1) + extra_power(
        model, seen, load
    )
    plants = unchecked_plant({name: np.concatenate(values) for name, values in fields.items()}, None)
    found = solve_exactly(
        plants, np.tile(seen.demand, DRAWS), **each._asdict(), infeasible="serve", solver=ROUGH
    )
    return np.fmax(as_planned - np.reshape(found.power, as_planned.shape), 0) @ hours


class Doubts(NamedTuple):
    """What widens every saving of one comparison.

    Attributes:
        room: From `room_kwh` and `reset_room_kwh`.
        unpriced: The optimum's kWh in rows that count the same on both sides, over that in the others.
    """

    room: Draws | float
    unpriced: float
    year: YearDoubt | None

    def range_of(self, saving: float, more: Draws | None, readings: np.ndarray) -> tuple[float, float] | None:
        """The 5th and 95th centiles, where the curves' versions save `more`, as do the other `readings`.

        The low end is for the dispatch as it is planned, and the high end for one that knew the true curves.
        Rows that could not be priced may save up to twice as much of their energy as the others do.
        """
        if more is None and self.year is None:
            return None
        rng = np.random.default_rng(0)
        # A third of the draws take each of two readings, and the rest lie between them.
        between = np.clip(np.random.default_rng(1).uniform(-1, 2, (DRAWS, len(readings))), 0, 1)
        low = high = saving + between @ readings + (0 if more is None else more)
        if more is not None:
            high = low + self.room + rng.uniform(0, 2, DRAWS) * self.unpriced * abs(saving)
        if self.year is not None:
            sides = rng.permutation(np.quantile(rng.normal(size=100_000), (np.arange(DRAWS) + 0.5) / DRAWS))
            factors = np.where(sides > 0, self.year.high, self.year.low) ** (abs(sides) / Z_90)
            low, high = low * factors, high * factors
        ends = np.r_[np.quantile(low, CENTILES[0]), np.quantile(high, CENTILES[1]), saving, saving + readings]
        return float(ends.min()), float(ends.max())
