"""Pricing a given way of loading the chillers, with the tower if there is one."""

import numpy as np
from jaxtyping import Bool

from cnojax.equipment.model import PlantModel, exposed
from cnojax.operation.balance import Balance, Loading, Run, Shares
from cnojax.operation.batches import Progress, in_slices, quietly
from cnojax.series.loads import Loads, rows_of
from cnojax.solution import Solution

Running = Bool[np.ndarray, "rows n"]


def follow(
    model: PlantModel, loads: Loads, loading: Loading, *columns: np.ndarray, on_progress: Progress = quietly
) -> Run:
    """What the plant draws if `loading(model, rows, *columns)` gives each chiller's load.

    With a tower the loading is asked at many condenser temperatures, since capacity changes with them.
    """

    def run(these: slice) -> Run:
        part, own = rows_of(loads, these), tuple(np.asfortranarray(column[these]) for column in columns)
        if model.condenser_loop:
            return Balance(model, part, loading, own).run()
        load = loading(model, part, *own)
        return Run(load, model.power(load, *part.temperatures).sum(1))

    with np.errstate(invalid="ignore"):
        return in_slices(len(loads.demand), run, on_progress)


def run_of(solution: Solution) -> Run:
    side = solution.controls or {}
    return Run(
        np.asarray(solution.load), np.asarray(solution.power), side.get("tower_kw"), side.get("condenser")
    )


def as_given(model: PlantModel, loads: Loads, load: Shares) -> Shares:
    return load.copy()


def spans(model: PlantModel, loads: Loads, on: Running) -> tuple[Shares, Shares, Shares]:
    """Each running chiller's capacity and its least and greatest ratio; zeros for the others."""
    found = np.zeros((3, *on.T.shape))  # chillers first, since NumPy is slow along a short last axis
    for i, (chiller, seen) in enumerate(exposed(model, *loads.temperatures)):
        for whole, values in zip(found, chiller.span(*seen), strict=True):
            np.copyto(whole[i], values, where=on[:, i])
    return found[0].T, found[1].T, found[2].T


def one_ratio(model: PlantModel, loads: Loads, on: Running, may_cycle: np.ndarray) -> Shares:
    """The chillers that are `on`, at one part-load ratio."""
    size, plr_min, plr_max = spans(model, loads, on)
    least, most = plr_min.max(1), np.where(on, plr_max, 1e9).min(1)
    plr = np.clip(loads.demand / np.maximum(size.sum(1), 1e-9), least * ~may_cycle, most)
    return size * plr[:, None]


def near_ratios(model: PlantModel, loads: Loads, on: Running, may_cycle: np.ndarray, plr: Shares) -> Shares:
    """Ratios from another temperature, moved to meet the demand. Those at a limit are the last to move."""
    (size, plr_min, plr_max), demand = spans(model, loads, on), loads.demand[:, None]
    least, most = size * plr_min, size * plr_max

    def spread(load: Shares, weights: Shares) -> Shares:
        lack = demand - load.sum(1, keepdims=True)
        return np.clip(load + lack * (weights / (weights.sum(1, keepdims=True) + 1e-9)), least, most)

    load = np.clip(size * plr, least, most)
    load = spread(load, np.minimum(load - least, most - load))
    load = spread(load, np.where(load.sum(1, keepdims=True) < demand, most - load, load - least))
    duty = np.minimum(demand / np.maximum(load.sum(1, keepdims=True), 1e-9), 1)
    return load * np.where(may_cycle[:, None], duty, 1)
