"""Seeded horizons with a tank and a demand charge, their mixed-integer model, and a check of any schedule."""

from typing import Any

import numpy as np

import cnojax
from benchmarks.audit.cases import CURVE

CHORDS = 14  # across each chiller's range


def random_horizon(seed: int) -> dict[str, Any]:
    """Arguments for 3 to 6 of the paper's chillers over 24 to 48 steps. Odd seeds have minimum times."""
    rng, plants = (
        np.random.default_rng(seed),
        [cnojax.example_plant(name) for name in ("four", "six", "eight")],
    )
    chosen, steps = rng.choice(18, rng.integers(3, 7), replace=False), int(rng.choice([24, 24, 36, 48]))
    plant = cnojax.Plant(
        **{name: np.concatenate([getattr(p, name) for p in plants])[chosen] for name in CURVE}
    )
    size, hour = plant.capacity.sum(), np.arange(steps) % 24
    shape = 0.6 + 0.4 * np.sin((hour - 9) / 24 * 2 * np.pi)
    capacity = rng.uniform(0.5, 3) * size
    rates = capacity / rng.uniform(4, 9, 2)
    timed = {
        "min_up": int(rng.integers(2, 6)),
        "min_down": int(rng.integers(2, 5)),
        "start_cost": rng.uniform(0, 25),
    }
    return (timed if seed % 2 else {}) | {
        "plant": plant,
        "demands": size * rng.uniform(0.45, 0.95) * shape * rng.uniform(0.9, 1.1, steps),
        "price": np.where((hour >= 11) & (hour < 19), rng.uniform(0.12, 0.3), 0.08),
        "storage": cnojax.Storage(capacity, *rates, rng.choice([0, 0.01]), rng.choice([0, 0.4]) * capacity),
        "demand_charge": rng.choice([0.4, 2, 10]),
    }


def mixed_integer(case: dict[str, Any], gap: float = 5e-4, seconds: float = 600) -> tuple[float, float]:
    """SCIP's best cost, with the chillers' true curves, and its lower bound for their chords."""
    from pyscipopt import Model, quicksum

    plant, tank, model = case["plant"], case["storage"], Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds})
    knots = np.linspace(plant.plr_min, plant.plr_max, CHORDS + 1)
    drawn, chillers = plant.power_at(knots), range(len(plant.capacity))
    slopes = np.diff(drawn, axis=0)
    peak, level, cost, on, starts, stops, ratios = (
        model.addVar(),
        tank.initial,
        0,
        [[0] * len(chillers)],
        [],
        [],
        [],
    )
    for demand, price in zip(case["demands"], case["price"], strict=True):
        on.append([model.addVar(vtype="B") for _ in chillers])
        starts.append([model.addVar(ub=1) for _ in chillers])
        stops.append([model.addVar(ub=1) for _ in chillers])
        power, ratios = 0, [*ratios, []]
        for i in chillers:
            filled = [model.addVar(ub=1) for _ in range(CHORDS)]
            # Chords fill in order. Only where an earlier one is steeper does that take a binary.
            for k, (before, after) in enumerate(zip([on[-1][i], *filled], filled, strict=False)):
                is_concave = k and slopes[k, i] < slopes[k - 1, i]
                gate = model.addVar(vtype="B") if is_concave else before
                model.addCons(after <= gate)
                if is_concave:
                    model.addCons(gate <= before)
            ratios[-1].append(on[-1][i] * knots[0, i] + quicksum(filled) * (knots[1, i] - knots[0, i]))
            power += on[-1][i] * drawn[0, i] + quicksum(
                s * f for s, f in zip(slopes[:, i], filled, strict=True)
            )
            model.addCons(starts[-1][i] - stops[-1][i] == on[-1][i] - on[-2][i])
            model.addCons(quicksum(row[i] for row in starts[-case.get("min_up", 1) :]) <= on[-1][i])
            model.addCons(quicksum(row[i] for row in stops[-case.get("min_down", 1) :]) <= 1 - on[-1][i])
        flow, after = (
            model.addVar(lb=-tank.discharge_rate, ub=tank.charge_rate),
            model.addVar(ub=tank.capacity),
        )
        model.addCons(quicksum(plant.capacity[i] * ratios[-1][i] for i in chillers) == demand + flow)
        model.addCons(after == (1 - tank.loss) * level + flow)
        model.addCons(power <= peak)
        level, cost = after, cost + price * power + case.get("start_cost", 0) * quicksum(starts[-1])
    model.addCons(level >= tank.initial)
    model.setObjective(cost + case["demand_charge"] * peak)
    model.optimize()
    running = np.array([[model.getVal(v) > 0.5 for v in row] for row in on[1:]])
    plr = np.array([[model.getVal(v) for v in row] for row in ratios])
    return cost_of(case, running, plr), model.getDualbound()


def cost_of(case: dict[str, Any], on: np.ndarray, plr: np.ndarray) -> float:
    power, starts = (case["plant"].power_at(plr) * on).sum(1), (np.diff(1 * on, axis=0, prepend=0) > 0).sum()
    return float(
        case["price"] @ power + case.get("start_cost", 0) * starts + case["demand_charge"] * power.max()
    )


def broken_limits(case: dict[str, Any], found: cnojax.Schedule) -> list[str]:
    """What a schedule breaks, judged from its ratios alone."""
    plant, tank = case["plant"], case["storage"]
    flow = (plant.capacity * found.solution.plr).sum(1) - case["demands"] + found.solution.unmet
    slack, levels = 1e-7 * plant.capacity.sum(), [tank.initial]
    for inflow in flow:
        levels.append((1 - tank.loss) * levels[-1] + inflow)
    padded = np.vstack([np.zeros(len(plant.capacity), bool), found.on])
    runs = [(on[start + 1], length) for on in padded.T for start, length in spells(on)]
    holds = {
        "level": -slack <= min(levels) and max(levels) <= tank.capacity + slack,
        "stated level": np.allclose(levels[1:], found.level, 0, slack),
        "end": levels[-1] >= tank.initial - slack,
        "rate": -tank.discharge_rate - slack <= flow.min() and flow.max() <= tank.charge_rate + slack,
        "range": np.where(
            found.on,
            (found.solution.plr >= plant.plr_min) & (found.solution.plr <= plant.plr_max),
            found.solution.plr == 0,
        ).all(),
        "minimum time": all(length >= case.get("min_up" if on else "min_down", 1) for on, length in runs),
        "cost": np.isclose(cost_of(case, found.on, found.solution.plr), found.cost),
    }
    return [name for name, held in holds.items() if not held]


def spells(on: np.ndarray) -> zip:
    """The start and length of each run or rest that both begins and ends."""
    switches = np.flatnonzero(np.diff(on))
    return zip(switches, np.diff(switches), strict=False)
