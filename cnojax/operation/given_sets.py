"""The best loads and condenser temperature for given sets of chillers.

At one temperature, the loads of least compressor power also need the least fan. So the exact solver sets the
loads, the tower's balance sets the temperature, and the two take turns. Only where some chillers
bypass the tower do the loads change its heat, and then that heat gets a price.
"""

import dataclasses
from typing import Any

import jax
import numpy as np

from cnojax.equipment.chiller import COEFFICIENTS
from cnojax.equipment.model import PlantModel, plant_at
from cnojax.operation.balance import Run, drawn, loop_of, set_points
from cnojax.operation.batches import in_slices, quietly, repriced, solve_exactly
from cnojax.operation.loading import Running, follow, near_ratios, one_ratio, spans
from cnojax.plant import FIELDS, unchecked_plant
from cnojax.problem import REACH
from cnojax.series.loads import Loads, Rows, at_condenser, rows_of
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import BranchAndBound

TURNS, STILL = 4, 0.02  # K
# kW for a kW of heat to the tower. The best of these is then tried again, times each factor.
HEAT_PRICES, HEAT_FACTORS = (0, 0.004, 0.01, 0.025, 0.06, 0.15), (1.55, 1 / 1.55, 1.25, 1 / 1.25)
WITHIN_REACH = 1.01  # a set this far above its rival after a turn is given no more


def take(solution: Solution, rows: Any) -> Solution:
    return jax.tree.map(lambda values: values[rows], solution)


def put(solution: Solution, rows: Any, part: Solution) -> None:
    for whole, values in zip(jax.tree.leaves(solution), jax.tree.leaves(part), strict=True):
        whole[rows] = values


def solve_chillers(
    model: PlantModel, loads: Loads, split: str, surcharge: Any = 0, heat_price: Any = None, **limits: Any
) -> Solution:
    """The chillers alone, served, at the rows' temperatures.

    `surcharge` joins each one's auxiliary power, and `heat_price` is for each kW that it sends the tower.
    """
    plant = plant_at(model, *loads.temperatures)
    fields = {name: getattr(plant, name) for name in FIELDS} | {"auxiliary": plant.auxiliary + surcharge}
    if heat_price is not None:
        loop = loop_of(model)
        fields |= {name: fields[name] * (1 + heat_price * loop.heat_per_power) for name in COEFFICIENTS}
        fields["linear"] = fields["linear"] + heat_price * loop.heat_per_load * plant.capacity
    options = limits | {"split": split, "infeasible": "serve", "solver": BranchAndBound()}
    return solve_exactly(unchecked_plant(fields, plant.names), loads.demand, **options)


def solve_sets(
    model: PlantModel,
    loads: Loads,
    on: Running,
    split: str,
    guess: Rows,
    *,
    rival: Any = np.inf,
    may_cycle: Any = False,
) -> Solution:
    """Each row served by exactly the chillers `on`, from a `guess` of the condenser temperature.

    A set that is well above the `rival` power is priced truly, but may not be at its very best. Unless it
    `may_cycle`, it runs steadily if there is any temperature at which it can.
    """
    ceiling, cycles = WITHIN_REACH * np.broadcast_to(rival, len(on)), np.broadcast_to(may_cycle, len(on))

    def solve_part(these: slice) -> Solution:
        part = rows_of(loads, these)
        own = (values[these] for values in (on, guess, ceiling, cycles))
        return with_fan(model, part, *take_turns(model, part, split, *own))

    with np.errstate(invalid="ignore"):
        return in_slices(len(on), solve_part, quietly)


def take_turns(
    model: PlantModel, loads: Loads, split: str, on: Running, guess: Rows, ceiling: Rows, cycles: np.ndarray
) -> tuple[Solution, Rows]:
    def loads_at(rows: np.ndarray) -> Solution:
        part = at_condenser(rows_of(loads, rows), condenser[rows])
        return solve_chillers(model, part, split, available=on[rows], must_run=on[rows])

    condenser, rows, cycles = guess.copy(), np.arange(len(on)), cycles.copy()
    solution = loads_at(rows)
    has_choice = (on.sum(1) > 1) & (split == "free")
    for _ in range(TURNS):
        run = with_ratios(model, rows_of(loads, rows), split, on[rows], solution.plr[rows], cycles[rows])
        moved, condenser[rows] = abs(run.condenser - condenser[rows]) > STILL, run.condenser
        put(solution, rows, loads_at(rows))
        begins = (solution.status[rows] == Status.CYCLING) & ~cycles[rows]
        cycles[rows] |= begins
        moved &= has_choice[rows] & (run.power < ceiling[rows])
        if not len(rows := rows[begins | moved]):
            break
    wet = loop_of(model).flow > 0
    if len(
        rows := np.flatnonzero(has_choice & (on @ wet) & (on @ ~wet) & (solution.status == Status.OPTIMAL))
    ):
        part = take(solution, rows)
        condenser[rows] = price_heat(model, rows_of(loads, rows), part, condenser[rows])
        put(solution, rows, part)
    return solution, condenser


def price_heat(model: PlantModel, loads: Loads, solution: Any, guess: Rows) -> Rows:
    """Changes the loads, in place, to the best that any price of heat gives, and returns their water."""
    on, condenser, least = solution.on, guess.copy(), np.full(len(guess), np.inf)
    paid = np.zeros(len(guess))
    for base, factor in [*((base, 0) for base in HEAT_PRICES), *((0, factor) for factor in HEAT_FACTORS)]:
        price = base + factor * paid
        found = solve_chillers(
            model, at_condenser(loads, condenser), "free", 0, price[:, None], available=on, must_run=on
        )
        run = with_ratios(model, loads, "free", on, found.plr, np.zeros(len(on), bool))
        wins = (run.power < least) & (abs(run.load.sum(1) - loads.demand) <= REACH * loads.demand)
        for best, values in zip(
            (solution.load, least, condenser, paid), (run.load, run.power, run.condenser, price), strict=True
        ):
            best[wins] = np.asarray(values)[wins]
    seen = at_condenser(loads, condenser)
    solution.plr[:] = solution.load / np.maximum(spans(model, seen, on)[0], 1e-9)
    solution.chiller_power[:] = np.where(on, model.power(solution.load, *seen.temperatures), 0)
    solution.power[:] = solution.chiller_power.sum(1)
    return condenser


def with_ratios(model: PlantModel, loads: Loads, split: str, on: Any, plr: Any, may_cycle: Any) -> Run:
    """A dispatch from one condenser temperature, where the tower then takes it."""
    if split == "free":
        return follow(model, loads, near_ratios, on, may_cycle, plr)
    return follow(model, loads, one_ratio, on, may_cycle)


def with_fan(model: PlantModel, loads: Loads, solution: Solution, condenser: Rows) -> Solution:
    """The tower couples the chillers, so their bound and their multiplier do not hold for the whole."""
    loop, seen = loop_of(model), at_condenser(loads, condenser)
    solution, idle = repriced(model, seen, solution), ~solution.on.any(1)
    set_point = condenser if loop.is_optimal else set_points(model, loads)
    fan = loop.tower.hold(
        *drawn(model, seen, np.asarray(solution.load))[1:], loads.wet_bulb, set_point
    ).fan_power
    return dataclasses.replace(
        solution,
        power=solution.power + fan,
        status=np.where(
            (solution.status == Status.OPTIMAL) & ~idle, np.int32(Status.FEASIBLE), solution.status
        ),
        lower_bound=np.where(idle, solution.lower_bound, -np.inf),
        gap=np.where(idle, solution.gap, np.inf),
        marginal_power=np.full(len(fan), np.nan),
        controls={"condenser": condenser, "tower_kw": np.where(solution.ok, fan, np.nan)},
    )
