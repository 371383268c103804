"""The sets of chillers that each step may run, and their power at a few loads, from batched solves."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from cnojax.operation.loading import operation_of
from cnojax.operation.sets import every_set, rows_of_plant
from cnojax.plant import curve_of
from cnojax.problem import REACH
from cnojax.scheduling.horizon import Horizon
from cnojax.scheduling.shifting.corridor import Corridor
from cnojax.solution import Solution

CELLS = 200_000  # steps times sets
FEWEST_SETS, MOST_SETS = 20, 64
SAMPLES, FEWEST_LOADS, MOST_LOADS = 12, 6, 10  # loads across a step's range, and across a set's
LIKELY_LEAST = 0.999  # of the chillers' least load, below which the whole plant's is not sought
RAISES, STEADY_MARGIN = 4, 0.01  # of a load at which a set cycles, each to this share above its steady load


class Table(NamedTuple):
    """A set that is not `allowed` in a step breaks a limit there, or is listed twice.

    Attributes:
        low, high: The steady loads of each set that are nearest to those that its step allows.
        power: At even steps from `low` to `high`.
    """

    on: Bool[np.ndarray, "T sets n"]
    allowed: Bool[np.ndarray, "T sets"]
    low: Float[np.ndarray, "T sets"]
    high: Float[np.ndarray, "T sets"]
    power: Float[np.ndarray, "T sets loads"]


def table_of(horizon: Horizon, corridor: Corridor, known: np.ndarray | None) -> Table:
    """`known` has a set for each step that is to be among its candidates."""
    on = candidates(horizon, corridor, known)
    if horizon.whole_plant:
        on = np.concatenate([on, np.zeros_like(on[:, :1])], axis=1)
    on = (on | horizon.must_run[:, None]) & horizon.available[:, None]
    running = on.sum(2)
    codes = on @ np.random.default_rng(0).integers(1, 2**62, on.shape[2])
    allowed = ~np.tril(codes[:, :, None] == codes[:, None], -1).any(2)
    allowed &= (running >= horizon.min_on[:, None]) & (running <= horizon.max_on[:, None])
    least, most, drawn = load_ranges(horizon, corridor, on, allowed)
    allowed &= (least <= most) | ~corridor.valid[:, None]
    order = np.argsort(~allowed, axis=1, kind="stable")[:, : max(allowed.sum(1).max(), 1)]
    on, allowed, least, most, *drawn = (
        v[np.arange(len(on))[:, None], order] for v in (on, allowed, least, most, *drawn)
    )
    low, high = (
        np.clip(end[:, None], least, most) * corridor.valid[:, None]
        for end in (corridor.least, corridor.most)
    )
    count = 2 if (low == high).all() else MOST_LOADS if len(on) < 1000 else FEWEST_LOADS
    loads = np.linspace(low, high, count, axis=-1)
    power = (
        np.where(loads <= least[..., None], *(v[..., None] for v in drawn)) * corridor.valid[:, None, None]
    )
    is_inside = (loads > least[..., None]) & (loads < most[..., None]) | (
        horizon.split != "free" and not horizon.whole_plant
    )
    if len((cells := np.nonzero(is_inside & (allowed & corridor.valid[:, None])[..., None]))[0]):
        power[cells] = horizon.power_at(cells[0], on[cells[:2]], loads[cells])
    return Table(on, allowed, low, high, power)


def load_ranges(
    horizon: Horizon, corridor: Corridor, on: Bool[np.ndarray, "T sets n"], wanted: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray, list]:
    """Each set's least and greatest steady load, and under a free split its power at both."""
    plant = rows_of_plant(horizon.plant, slice(None))

    def total(values: np.ndarray) -> np.ndarray:
        return np.einsum("tsn,tn->ts", on, np.broadcast_to(values, on.shape[::2]))

    drawn = [total(curve_of(plant)(end)) for end in (plant.plr_min, plant.plr_max)]
    if horizon.split == "free":
        least, most = total(plant.capacity * plant.plr_min), total(plant.capacity * plant.plr_max)
    else:
        low, high = np.where(on, plant.plr_min[:, None], 0), np.where(on, plant.plr_max[:, None], 1e9)
        least, most = total(plant.capacity) * low.max(2), total(plant.capacity) * high.min(2)
    if horizon.whole_plant:
        cells = np.nonzero(wanted & corridor.valid[:, None] & (least <= most))
        ends = true_ranges(horizon, corridor, cells[0], on[cells], least[cells])
        for values, found in zip((least, most, *drawn), ends, strict=True):
            values[cells] = found
    return least, most, drawn


def true_ranges(
    horizon: Horizon, corridor: Corridor, steps: np.ndarray, on: np.ndarray, least: np.ndarray
) -> list[np.ndarray]:
    """The same by the whole plant's search, as far as the steps have a use for them.

    `least` is the chillers' own. Set points and free cooling move it.
    """

    def ends_of(solution: Solution) -> tuple:
        return operation_of(solution).delivered, solution.load.sum(1), solution.power, solution.duty

    def nearest(cells: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steady loads that are nearest to these, and their power."""
        made, power, open_ = loads.copy(), np.zeros(len(cells)), np.arange(len(cells))
        for _ in range(RAISES):
            if not len(open_):
                break
            these = cells[open_]
            delivered, load, power[open_], duty = horizon.in_batches(
                steps[these], on[these], made[open_], ends_of
            )
            steady = np.where(duty > 0, load / np.maximum(duty, 1e-300), least[these] + made[open_] / 2)
            rise = (steady * (1 + STEADY_MARGIN) - load) * (duty < 1)
            made[open_] = (
                np.minimum(made[open_], np.maximum(delivered + horizon.pump_heat[steps[these]], 0)) + rise
            )
            open_ = open_[duty < 1]
        return made, np.nan_to_num(power)

    cells, bottom = np.arange(len(steps)), np.maximum(corridor.least[steps], LIKELY_LEAST * least)
    low, low_power = nearest(cells, bottom)
    high, high_power = low.copy(), low_power.copy()
    is_wider = (low >= bottom * (1 - REACH)) & (corridor.most[steps] > low * (1 + REACH))
    high[is_wider], high_power[is_wider] = nearest(cells[is_wider], corridor.most[steps][is_wider])
    return [low, np.maximum(high, low), low_power, high_power]


def candidates(
    horizon: Horizon, corridor: Corridor, known: np.ndarray | None
) -> Bool[np.ndarray, "T sets n"]:
    """Every set of a small plant; else those that are best in a part of a step's range, or often."""
    steps, chillers = horizon.available.shape
    room = int(np.clip(CELLS // steps, FEWEST_SETS, MOST_SETS))
    if 2**chillers <= room:
        every = every_set([[i] for i in range(chillers)], chillers)
        return np.broadcast_to(every, (steps, *every.shape))
    samples = (SAMPLES if steps >= 1000 else 3 * SAMPLES) if (corridor.least < corridor.most).any() else 1
    loads = np.c_[corridor.demand, np.linspace(corridor.least, corridor.most, samples, axis=1)]
    alone = horizon.chillers_alone()
    best = alone.in_batches(np.repeat(np.arange(steps), samples + 1), None, loads.ravel(), lambda s: s.on)
    own = best.reshape(steps, -1, chillers)
    own = own if known is None else np.concatenate([known[:, None], own], axis=1)
    if not horizon.links_steps:
        return own
    # A chiller that must stay on needs a set in the later steps too, so all steps share the commonest.
    common = commonest(np.vstack([horizon.initially_on, *own[:, :2].swapaxes(0, 1), best]), room)
    nearby = (common[:, None] ^ np.eye(chillers, dtype=bool)).reshape(-1, chillers)
    common = commonest(np.vstack([*[common] * chillers, nearby]), room - 1)
    common = np.vstack([horizon.initially_on, common])
    return np.concatenate([own[:, :2], np.broadcast_to(common, (steps, *common.shape))], axis=1)


def commonest(sets: Bool[np.ndarray, "many n"], most: int) -> Bool[np.ndarray, "some n"]:
    packed = np.ascontiguousarray(np.packbits(sets, axis=1))
    _, first, counts = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_counts=True)
    return sets[first[np.lexsort((first, -counts))[:most]]]
