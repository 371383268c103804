"""Seeded systems for `extra_power` and `solve_system`. Their functions work on NumPy's arrays and JAX's."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import cnojax
from benchmarks.audit.cases import CURVE

KNOTS = np.linspace(0.3, 1, 8)
CURVED_CHILLERS, HIDDEN_UNITS = 12, 8


@dataclasses.dataclass(frozen=True)
class Curves:
    """A plant that draws nothing itself. `power(plr, weights)` gives each running chiller's whole power."""

    plant: cnojax.Plant
    power: Callable
    weights: Any
    demands: np.ndarray

    def solve(self, **options: Any) -> cnojax.Solution:
        def whole(plr, on, _):
            return on @ self.power(plr, self.weights)

        return cnojax.solve_batch(self.plant, self.demands, extra_power=whole, **options)


def paper_curves(name: str, demands: np.ndarray) -> Curves:
    plant = cnojax.example_plant(name)
    bare = cnojax.Plant(capacity=plant.capacity, plr_min=plant.plr_min)
    return Curves(bare, lambda plr, plant: plant.power_at(plr), plant, demands)


def bare_plant(rng: np.random.Generator, cases: int) -> tuple[cnojax.Plant, np.ndarray]:
    """Whole tons of demand, and capacities that put every knot on a whole ton."""
    capacity = 10.0 * rng.integers(25, 130, CURVED_CHILLERS)
    demands = np.round(rng.uniform(0.05, 0.98, cases) * capacity.sum())
    return cnojax.Plant(capacity=capacity, plr_min=KNOTS[0]), demands


def table_curves(cases: int, seed: int = 0) -> Curves:
    """Makers' tables with 3 % of scatter, joined by straight lines."""
    rng = np.random.default_rng(seed)
    plant, demands = bare_plant(rng, cases)
    best, bow, rating = (
        rng.uniform(*ends, (CURVED_CHILLERS, 1)) for ends in [(0.5, 0.9), (0.5, 2), (0.5, 0.65)]
    )
    per_ton = rating * (1 + bow * (KNOTS - best) ** 2) * rng.normal(1, 0.03, (CURVED_CHILLERS, len(KNOTS)))

    def power(plr, table):
        return jax.vmap(jnp.interp, (0, None, 0))(plr, KNOTS, table)

    return Curves(plant, power, per_ton * KNOTS * plant.capacity[:, None], demands)


def neural_curves(cases: int, seed: int = 0) -> Curves:
    """A small network for each chiller, whose random weights give it several bends."""
    rng = np.random.default_rng(seed)
    plant, demands = bare_plant(rng, cases)
    shape = CURVED_CHILLERS, HIDDEN_UNITS
    weights = rng.uniform(2, 9, shape), rng.uniform(0.2, 1.1, shape), rng.normal(0, 0.02, shape)

    def power(plr, weights):
        gain, centre, outer = weights
        bends = (outer * jnp.tanh(gain * (plr[:, None] - centre))).sum(1)
        return plant.capacity * (0.2 + 0.15 * plr + 0.3 * plr**2 + bends)

    return Curves(plant, power, weights, demands)


@dataclasses.dataclass(frozen=True)
class Controlled:
    """Plants drawn from the paper's chillers, with a condenser set point and perhaps a chilled-water one.

    Attributes:
        args: For each case, the plant's fields at its rating, which chillers it has, and its weather.
    """

    controls: dict[str, tuple[float, float]]
    constraints: Callable | None
    args: dict[str, np.ndarray]

    def solve(self, **options: Any) -> cnojax.Solution:
        return cnojax.solve_system(
            lambda controls, args: cnojax.Plant(**fields_at(controls, args)),
            self.args["demand"],
            controls=self.controls,
            extra_power=fans_and_pumps,
            constraints=self.constraints,
            args=self.args,
            available=self.args["available"],
            **options,
        )

    def some(self, cases: Any) -> "Controlled":
        return dataclasses.replace(self, args={name: values[cases] for name, values in self.args.items()})


def fields_at(controls: dict, args: dict) -> dict:
    """A greater lift costs each chiller capacity and efficiency, some more than others."""
    lift = (controls["condenser"] - 29) - 1.3 * (controls.get("chilled", 7) - 7)
    size = 1 - args["droop"] * lift
    draw = size * (1 + args["strain"] * lift + 4e-4 * lift**2)
    curve = {name: args[name] * draw for name in ("cubic", "quadratic", "linear", "constant")}
    return curve | {
        "capacity": args["capacity"] * size,
        "plr_min": args["plr_min"],
        "plr_max": args["plr_max"],
    }


def fans_and_pumps(plr: Any, on: Any, controls: dict, args: dict) -> Any:
    """A close approach takes fan power, and warm chilled water takes flow."""
    fans = args["fan"] * (5 / (controls["condenser"] - args["wet_bulb"])) ** 2
    return fans + args["fan"] * (4 / (13 - controls.get("chilled", 7))) ** 3


def coil_limit(plr: Any, on: Any, controls: dict, args: dict) -> Any:
    """The least lift that the compressors need, which ties the two set points."""
    return args["lift"] + controls["chilled"] - controls["condenser"]


def tower_limit(plr: Any, on: Any, controls: dict, args: dict) -> Any:
    """The heat of the dispatch, against what the tower rejects at that approach."""
    at = fields_at(controls, args)
    drawn = on @ (((at["cubic"] * plr + at["quadratic"]) * plr + at["linear"]) * plr + at["constant"])
    return 3.517 * args["demand"] + drawn - args["tower"] * (controls["condenser"] - args["wet_bulb"])


def flow_limits(plr: Any, on: Any, controls: dict, args: dict) -> Any:
    """Variable primary flow, which must suit the chillers that run; and two caps on the chilled water."""
    flow, design = args["demand"] * 6.5 / (9.5 - 0.5 * controls["chilled"]), on @ args["capacity"]
    caps = 4 + 0.3 * args["lift"], 11.5 - 0.2 * args["wet_bulb"]
    rows = 0.55 * design - flow, flow - 1.1 * design, *(100 * (controls["chilled"] - cap) for cap in caps)
    return (jnp if isinstance(flow, jax.Array) else np).stack(rows)


# For each kind of system, its constraints and the most chillers that it has.
KINDS = {"one": (None, 20), "two": (coil_limit, 20), "tower": (tower_limit, 7), "flow": (flow_limits, 6)}


def controlled(kind: str, cases: int, seed: int = 0) -> Controlled:
    """Plants of 4 chillers or more. All kinds but `one` have two controls."""
    rng, plants = (
        np.random.default_rng(seed),
        [cnojax.example_plant(name) for name in ("four", "six", "eight")],
    )
    constraints, most = KINDS[kind]
    chosen, available = rng.choice(18, (cases, most)), np.arange(most) < rng.integers(4, most + 1, (cases, 1))
    args = {name: np.concatenate([getattr(plant, name) for plant in plants])[chosen] for name in CURVE}
    demand = rng.uniform(0.15, 1, cases) * (args["capacity"] * available).sum(1)
    args |= {
        "droop": rng.uniform(0.003, 0.012, (cases, most)),
        "strain": rng.uniform(0.015, 0.035, (cases, most)),
        "available": available,
        "demand": demand,
        "wet_bulb": rng.uniform(8, 17, cases),
        "fan": rng.uniform(0.03, 0.2, cases) * demand,
        "lift": rng.uniform(12, 20, cases),
        "tower": rng.uniform(0.36, 0.5, cases) * demand,
    }
    controls = {"condenser": (18.0, 32.0)} | ({} if kind == "one" else {"chilled": (5.0, 10.0)})
    return Controlled(controls, constraints, args)
