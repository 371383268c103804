"""The plants and loads that experiments run on."""

import csv
import dataclasses
from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks.harness import ROOT
from cnojax.plant import FIELDS

STANFORD = ROOT.parent / "shared" / "data" / "field" / "stanford" / "load_data.csv"
HOURS = 8760
CURVE = ("cubic", "quadratic", "linear", "constant")


@dataclasses.dataclass(frozen=True)
class Case:
    """One demand on a plant of the shape `[n]`, as a peer takes it."""

    plant: cnojax.Plant
    demand: Any
    max_on: int

    def power(self, plr: np.ndarray | None) -> float:
        """What a dispatch draws; infinite if there is none, or if it breaks a constraint."""
        if plr is None:
            return np.inf
        plant, on = self.plant, plr > 0
        in_range = (plr >= plant.plr_min - 1e-9) & (plr <= plant.plr_max + 1e-9)
        balanced = abs(plant.capacity @ plr - self.demand) <= 1e-9 * self.demand
        keeps = balanced and in_range[on].all() and on.sum() <= self.max_on
        return float(plant.power_at(plr)[on].sum()) if keeps else np.inf


def load_source() -> str:
    return "Stanford" if STANFORD.exists() else "sample"


def load_shape() -> np.ndarray:
    """A year of hourly loads that peaks at 1: Stanford's campus if its file is there, else the sample."""
    path, column = (
        (STANFORD, "CW_GJ") if STANFORD.exists() else (ROOT / "configs/sample_loads.csv", "load_rt")
    )
    with path.open(encoding="utf-8-sig", newline="") as file:
        loads = np.array([float(row[column]) for row in list(csv.DictReader(file))[:HOURS]])
    return loads / loads.max()


def year_of(plant: cnojax.Plant) -> np.ndarray:
    """That year, scaled to peak at 95 % of the plant's capacity."""
    return 0.95 * load_shape() * plant.capacity.sum(-1)


def changed(plant: cnojax.Plant, size: Any, cost: Any) -> cnojax.Plant:
    """The plant with its capacities multiplied by `size`, and its power by `cost`."""
    fields = {name: getattr(plant, name) * (cost if name in CURVE else 1) for name in FIELDS}
    return cnojax.Plant(**fields | {"capacity": plant.capacity * size})


def copies_of_four(chillers: int) -> cnojax.Plant:
    """The paper's four chillers, repeated as in its plant of twenty."""
    four = cnojax.example_plant("four")
    return cnojax.Plant(**{name: np.resize(getattr(four, name), chillers) for name in FIELDS})


def weathered(plant: cnojax.Plant, apart: bool = False) -> cnojax.Plant:
    """A plant for each hour. Warm hours cost capacity and power, and each model feels them differently.

    Args:
        apart: Move every chiller by itself, so that no two are ever identical.
    """
    rng, chillers = np.random.default_rng(0), plant.shape[-1]
    model = np.unique(np.stack([plant.capacity, plant.constant]), axis=1, return_inverse=True)[1].ravel()
    model = np.arange(chillers) if apart else model
    warmth = (load_shape() - 0.4)[:, None]
    feel, noise = rng.uniform(0.5, 1.5, (2, 1, chillers)), rng.normal(0, 0.01, (2, HOURS, chillers))
    size, cost = 1 - 0.05 * warmth * feel[0] + noise[0], 1 + 0.25 * warmth * feel[1] + noise[1]
    return changed(plant, size[:, model], cost[:, model])


def twenty_year(curves: str) -> tuple[cnojax.Plant, np.ndarray]:
    """The 20-chiller year with "fixed" curves, "hourly" ones, or ones that move "apart"."""
    plant = cnojax.example_plant("twenty")
    plants = plant if curves == "fixed" else weathered(plant, apart=curves == "apart")
    return plants, year_of(plant)


def spread_hours(count: int) -> np.ndarray:
    """Hours drawn evenly from the quietest to the busiest."""
    return np.argsort(load_shape())[((np.arange(count) + 0.5) / count * HOURS).astype(int)]


def case_at(plants: cnojax.Plant, demands: np.ndarray, hour: int) -> Case:
    plant = jax.tree.map(lambda v: v[hour], plants) if len(plants.shape) > 1 else plants
    return Case(plant, float(demands[hour]), plant.shape[-1])


def proven(solution: cnojax.Solution) -> float:
    return float(np.isin(solution.status, [cnojax.Status.OPTIMAL, cnojax.Status.INFEASIBLE]).mean())
