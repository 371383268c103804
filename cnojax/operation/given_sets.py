"""The best loads and temperatures for given sets of chillers.

At one temperature, the loads of least compressor power also ask least of a tower. So the exact solver sets
the loads, the balance sets the temperatures, and the two take turns. Only where some chillers bypass a
component do the loads change its heat, and then that heat gets a price.
"""

import dataclasses
from typing import Any

import jax
import numpy as np

from cnojax.equipment.component import Temperatures
from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import Operation, free_controls, holding, plant_at
from cnojax.operation.balance import (
    as_shared,
    asked_in,
    at_chillers,
    balance_of,
    controls_in,
    follow,
    lowest_of,
    put,
    take,
)
from cnojax.operation.batches import in_slices, quietly, solve_exactly
from cnojax.operation.loading import heat_burden, spans_of, with_charges, with_plant_power
from cnojax.operation.nested import SCREEN, is_nested
from cnojax.problem import REACH
from cnojax.series.limits import Limits
from cnojax.series.loads import Loads, Rows, at_temperatures, rows_of
from cnojax.solution import Solution, Status
from cnojax.solvers.settings import BranchAndBound

TURNS, STILL = 4, 0.02  # at most so many turns, until no temperature moves by more than so many K
# Each price of heat, in kW for a kW, is the first number plus the second times the best price so far.
HEAT_PRICES: list[tuple[float, float]] = [(price, 0) for price in (0, 0.004, 0.01, 0.025, 0.06, 0.15)]
HEAT_PRICES += [(0, factor) for factor in (1.55, 1 / 1.55, 1.25, 1 / 1.25)]
WITHIN_REACH = 1.01  # a set this far above the power to beat after a turn is given no more
SCREEN_PENALTY = 5.0  # kW, for a kW of cooling that is missed: a finer search may yet meet it


@dataclasses.dataclass(frozen=True)
class SetSolver:
    model: PlantModel
    split: str
    prover: BranchAndBound = BranchAndBound()

    def chillers_alone(self, loads: Loads, limits: Limits, charge: Any = 0, heat_price: Any = 0) -> Solution:
        """Served, at the rows' temperatures, under `with_charges`."""
        loads = at_chillers(self.model, loads, {})[0]
        plant = with_charges(self.model, plant_at(self.model, loads.temperatures), charge, heat_price)
        return solve_exactly(plant, loads.demand, **limits._asdict(), infeasible="serve", solver=self.prover)

    def loads_of(self, loads: Loads, on: np.ndarray, heat_price: Any = 0) -> Solution:
        return self.chillers_alone(loads, Limits(split=self.split).running(on), 0, heat_price)

    def settled(self, loads: Loads, on: Any, plr: Any, may_cycle: Any) -> Operation:
        """A dispatch from one temperature, where the components then take it."""
        return follow(self.model, loads, *self.loading(on, plr, may_cycle))

    def loading(self, on: Any, plr: Any, may_cycle: Any) -> tuple:
        return as_shared, on, may_cycle, *([plr] if self.split == "free" else [])

    def solve(
        self, loads: Loads, on: np.ndarray, guess: Temperatures, to_beat: Any = np.inf, may_cycle: Any = False
    ) -> Solution:
        """Each row served by exactly the chillers `on`, from a `guess` of its temperatures.

        A set that is well above the power `to_beat` is priced truly, but may not be at its very best. Unless
        it `may_cycle`, it runs steadily if there is any temperature at which it can.
        """
        ceiling, cycles = (
            WITHIN_REACH * np.broadcast_to(to_beat, len(on)),
            np.broadcast_to(may_cycle, len(on)),
        )

        def solve_part(rows: slice) -> Solution:
            part = rows_of(loads, rows)
            return self.finished(part, *self.take_turns(part, *take((on, guess, ceiling, cycles), rows)))

        with np.errstate(invalid="ignore"):
            return in_slices(len(on), solve_part, quietly)

    def at_guess(self, loads: Loads, on: np.ndarray, guess: Temperatures) -> tuple[Rows, np.ndarray]:
        """Each set's power if it runs steadily at these temperatures, or else NaN; and its ratios."""

        def price(rows: slice) -> tuple[Rows, np.ndarray]:
            part, here = rows_of(loads, rows), take(guess, rows)
            found = self.loads_of(at_temperatures(part, here), on[rows])
            seen, circuit = at_chillers(self.model, part, here)
            power = with_plant_power(self.model, found, seen.temperatures, here, circuit).power
            return np.where(found.status == Status.OPTIMAL, power, np.nan), np.asarray(found.plr)

        with np.errstate(invalid="ignore"):
            return in_slices(len(on), price, quietly)

    def screen(self, loads: Loads, on: np.ndarray, plr: np.ndarray) -> tuple[Rows, Temperatures]:
        """Under two set points: about the least power of each set, and where."""
        whole = balance_of(self.model, loads, *self.loading(on, plr, np.zeros(len(on), bool)))
        penalty = SCREEN_PENALTY * self.model.kw_per_unit
        with np.errstate(invalid="ignore"):
            return in_slices(len(on), lambda rows: whole.part(rows).searched(SCREEN, penalty), quietly)

    def take_turns(
        self, loads: Loads, on: np.ndarray, guess: Temperatures, ceiling: Rows, may_cycle: np.ndarray
    ) -> tuple[Solution, Temperatures]:
        temperatures, may_cycle, rows = jax.tree.map(np.copy, guess), may_cycle.copy(), np.arange(len(on))
        solution = self.loads_of(at_temperatures(loads, temperatures), on)
        has_choice = (on.sum(1) > 1) & (self.split == "free")
        solver, free = self, free_controls(self.model)
        for _ in range(TURNS if temperatures else 0):
            part = rows_of(loads, rows)
            _, power, _, settled, *_ = solver.settled(part, on[rows], solution.plr[rows], may_cycle[rows])
            moved = np.any(
                [abs(settled[name] - temperatures[name][rows]) > STILL for name in settled], axis=0
            )
            put(temperatures, rows, settled)
            put(solution, rows, self.loads_of(at_temperatures(part, settled), on[rows]))
            if is_nested(list(guess), free):  # later turns move only the last set point
                solver = dataclasses.replace(self, model=holding(self.model, free[:1]))
                loads = dataclasses.replace(loads, **{free[0]: temperatures[free[0]]})
            begins_to_cycle = (solution.status[rows] == Status.CYCLING) & ~may_cycle[rows]
            may_cycle[rows] |= begins_to_cycle
            if not len(rows := rows[begins_to_cycle | moved & has_choice[rows] & (power < ceiling[rows])]):
                break
        sends_heat = heat_burden(self.model).load > 0
        is_mixed = has_choice & (on @ sends_heat) & (on @ ~sends_heat) & (solution.status == Status.OPTIMAL)
        if len(rows := np.flatnonzero(is_mixed)):
            found = solution, temperatures
            put(found, rows, solver.with_heat_priced(rows_of(loads, rows), *take(found, rows)))
        return solution, temperatures

    def with_heat_priced(
        self, loads: Loads, solution: Any, guess: Temperatures
    ) -> tuple[Solution, Temperatures]:
        """The best loads that any price of heat gives, and their temperatures."""
        on, none, output = solution.on, np.zeros(len(loads.demand)), asked_in(loads).output
        best = load, temperatures, least, best_price = jax.tree.map(
            np.copy, (solution.load, guess, none + np.inf, none)
        )
        for base, factor in HEAT_PRICES:
            price = base + factor * best_price
            plr = self.loads_of(at_temperatures(loads, temperatures), on, price[:, None]).plr
            tried = self.settled(loads, on, plr, none > 0)
            wins = (tried.power < least) & (abs(tried.delivered - output) <= REACH * output)
            put(best, wins, take((tried.load, tried.controls, tried.power, price), wins))
        seen = at_temperatures(loads, temperatures).temperatures
        plr = load / np.maximum(spans_of(self.model, seen, on).capacity, 1e-9)
        power = np.where(on, self.model.power(load, *seen), 0)
        solution = dataclasses.replace(solution, load=load, plr=plr, chiller_power=power, power=power.sum(1))
        return solution, temperatures

    def finished(self, loads: Loads, solution: Solution, temperatures: Temperatures) -> Solution:
        """The components couple the chillers, so their bound and multiplier do not hold for the whole."""
        chosen = {name: temperatures[name] for name in free_controls(self.model)}
        set_points = lowest_of(controls_in(self.model, loads, chosen)) | chosen
        seen, circuit = at_chillers(self.model, loads, temperatures)
        solution = dataclasses.replace(solution, ok=solution.ok & (circuit.breach == 0))
        solution = with_plant_power(self.model, solution, seen.temperatures, set_points, circuit)
        idle, unproven = ~solution.on.any(1) & (circuit.free_cooling == 0), np.int32(Status.FEASIBLE)
        return dataclasses.replace(
            solution,
            status=np.where((solution.status == Status.OPTIMAL) & ~idle, unproven, solution.status),
            lower_bound=np.where(idle, solution.lower_bound, -np.inf),
            gap=np.where(idle, solution.gap, np.inf),
            marginal_power=np.full(len(idle), np.nan),
            controls=dict(temperatures),
        )
