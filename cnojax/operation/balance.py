"""The condenser temperature at which a way of loading the chillers and the tower agree."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from cnojax.equipment.condenser import CondenserLoop
from cnojax.equipment.model import PlantModel, exposed, usual_temperatures
from cnojax.series.loads import Loads, Rows, at_condenser, rows_of

Shares = Float[np.ndarray, "rows n"]
# Gives each chiller's load, from the model, rows at their condenser temperature, and any columns of theirs.
Loading = Callable[..., Shares]

SETTLED = 1e-7  # K
FREE_STEPS, MOST_STEPS = 10, 40
# Shares of the way from the coldest water to the warmest. The second tells whether warmer water pays at all.
GRID = np.array([0, 1e-4, 0.06, 0.16, 0.3, 0.5, 0.75, 1])
GOLDEN, GOLDEN_STEPS = (np.sqrt(5) - 1) / 2, 16
PENALTY = 1e4  # kW, for a unit of cooling that is not delivered or a kelvin that the tower cannot hold


class Run(NamedTuple):
    """A plant at work. `power` includes the tower's `fan`. Without a tower, the last two are None."""

    load: Shares
    power: Rows
    fan: Rows | None = None
    condenser: Rows | None = None


def loop_of(model: PlantModel) -> CondenserLoop:
    assert model.condenser_loop is not None
    return model.condenser_loop


def given_set_points(model: PlantModel, loads: Loads) -> Rows | float:
    return usual_temperatures(model)[1] if loads.condenser is None else loads.condenser


def set_points(model: PlantModel, loads: Loads) -> Rows:
    """Each row's, within its limits. For the optimum, the coldest that it could have."""
    return loop_of(model).target(loads.wet_bulb, loads.demand, given_set_points(model, loads))


def drawn(model: PlantModel, loads: Loads, load: Shares) -> tuple[Rows, Rows, Rows]:
    """The power of the chillers and their pumps, and the heat and the water that they send to the tower."""
    compressor, power = np.zeros_like(load), np.zeros(len(load))
    for i, (chiller, seen) in enumerate(exposed(model, *loads.temperatures)):
        rows = np.flatnonzero(load[:, i] > 0)
        draw = chiller.draw(load[rows, i], *(value[rows] if value.ndim else value for value in seen))
        compressor[rows, i] = draw.compressor
        power[rows] += draw.compressor + draw.duty * chiller.fixed_power
    return power, *loop_of(model).heat_and_flow(load, compressor, load > 0)


@dataclasses.dataclass(frozen=True)
class Balance:
    """One `Loading` over some rows, with the model's tower."""

    model: PlantModel
    loads: Loads
    loading: Loading
    columns: tuple[np.ndarray, ...]

    def run(self) -> Run:
        floor = self.floated(set_points(self.model, self.loads))
        return self.cheapest(np.asarray(floor.condenser)) if loop_of(self.model).is_optimal else floor

    def trial(self, condenser: Rows, set_point: Rows) -> Run:
        """The chillers on water at `condenser`. The result's is what the tower would send them back."""
        part = at_condenser(self.loads, condenser)
        load = self.loading(self.model, part, *self.columns)
        power, heat, flow = drawn(self.model, part, load)
        state = loop_of(self.model).tower.hold(heat, flow, part.wet_bulb, set_point)
        return Run(load, power + state.fan_power, state.fan_power, state.outlet)

    def floated(self, set_point: Rows) -> Run:
        """By fixed-point iteration, which is quick because the heat barely changes with the temperature."""
        condenser, rows = set_point.copy(), np.arange(len(set_point))
        run = trial = self.trial(condenser, set_point)
        for step in range(MOST_STEPS):
            # A rule may flip between two sets of chillers. The warmer water is then taken.
            rise = trial.condenser - condenser[rows]
            moving = (abs(rise) if step < FREE_STEPS else rise) > SETTLED
            if not moving.any():
                break
            rows = rows[moving]
            condenser[rows] += rise[moving]
            trial = self.part(rows).trial(condenser[rows], set_point[rows])
            for whole, part in zip(jax.tree.leaves(run), trial, strict=True):
                whole[rows] = part
        return run._replace(condenser=condenser)

    def part(self, rows: np.ndarray) -> "Balance":
        columns = tuple(np.asfortranarray(column[rows]) for column in self.columns)
        return Balance(self.model, rows_of(self.loads, rows), self.loading, columns)

    def cost(self, condenser: Rows) -> Rows:
        """The power at this set point, with a penalty unless the load is met and the tower holds it."""
        trial = self.trial(condenser, condenser)
        fault = abs(trial.load.sum(1) - self.loads.demand) + np.maximum(
            trial.condenser - condenser - SETTLED, 0
        )
        return np.nan_to_num(trial.power + PENALTY * fault, nan=np.inf)

    def cheapest(self, coldest: Rows) -> Run:
        """The best water from the coldest that the tower can make: a coarse grid, then golden sections."""
        grid = coldest + GRID[:, None] * np.maximum(loop_of(self.model).limits[1] - coldest, 0)
        costs = np.array([self.cost(condenser) for condenser in grid])
        best = costs.argmin(0)
        chosen, rows = np.choose(best, grid), np.flatnonzero(best > 0)
        if len(rows):
            ends = (grid[np.clip(best[rows] + side, 0, len(GRID) - 1), rows] for side in (-1, 1))
            inner, at_inner = golden_section(self.part(rows).cost, *ends)
            chosen[rows] = np.where(at_inner < costs[best[rows], rows], inner, chosen[rows])
        return self.trial(chosen, chosen)._replace(condenser=chosen)


def golden_section(cost: Callable[[Rows], Rows], near: Rows, far: Rows) -> tuple[Rows, Rows]:
    """The least point that is found between two ends in each row, and its cost."""
    inner = far + GOLDEN * (near - far)
    at_inner = cost(inner)
    for _ in range(GOLDEN_STEPS):
        # `inner` lies nearer to `near`, which may be either end, so the probe goes towards `far`.
        at_probe = cost(probe := near + far - inner)
        wins = at_probe < at_inner
        near, far = np.where(wins, inner, probe), np.where(wins, far, near)
        inner, at_inner = np.where(wins, probe, inner), np.minimum(at_probe, at_inner)
    return inner, at_inner
