"""One part-load ratio for all running chillers, against trying every set."""

import jax
import numpy as np
import pytest
from support import CURVE, T, case_of, needs_shared, random_case, solve_cases, stanford_year

import cnojax
from cnojax import BranchAndBound, Status

SHARED_RATIO = {"split": "proportional", "infeasible": "serve", "solver": BranchAndBound()}


def by_every_set(case):
    """The status and power of a served case."""
    n, demand = len(case["capacity"]), case["demand"]
    on = (np.arange(2**n)[:, None] >> np.arange(n)) % 2 == 1
    on = on[((on <= case.get("available", True)) & (on >= case.get("must_run", False))).all(1)]
    low, high = np.where(on, case["plr_min"], 0).max(1), np.where(on, case["plr_max"], 9).min(1)
    keeps = (low <= high) & (on.sum(1) >= case.get("min_on", 0)) & (on.sum(1) <= case.get("max_on", n))
    if not keeps.any():
        return Status.INFEASIBLE, np.nan
    on, size = on[keeps], on[keeps] @ case["capacity"]
    plr = np.clip(demand / np.maximum(size, 1e-9), low[keeps], high[keeps])
    load, power = size * plr, np.polyval([on @ case[name] for name in CURVE[1:5]], plr)
    covers = load >= demand * (1 - 1e-12)
    nearest = load[covers].min() if covers.any() else load.max()
    status = (
        Status.UNMET
        if not covers.any()
        else Status.CYCLING
        if nearest > demand * (1 + 1e-12)
        else Status.OPTIMAL
    )
    return status, power[np.isclose(load, nearest, 1e-11)].min() * min(1, demand / max(nearest, 1e-9))


def test_random_plants_equal_enumeration():
    rng = np.random.default_rng(0)
    cases = [random_case(rng, int(rng.integers(1, 13))) for _ in range(400)]
    status, power = map(np.array, zip(*map(by_every_set, cases), strict=True))
    solution = solve_cases(cases, **SHARED_RATIO)
    assert len(set(status)) == 4
    np.testing.assert_array_equal(solution.status, status)
    np.testing.assert_allclose(solution.power, power, rtol=1e-6)
    assert (solution.gap[solution.ok] <= 1e-6).all()
    assert ((solution.plr == solution.plr.max(1, keepdims=True)) == solution.on)[solution.on.any(1)].all()


def different_chillers(count, cases):
    rng, four = np.random.default_rng(1), case_of(cnojax.example_plant("four"), 0)
    plant = {name: np.resize(four[name], count) for name in CURVE}
    size, cost = rng.uniform(0.8, 1.2, count), rng.uniform(0.95, 1.05, count)
    plant |= {name: plant[name] * size * cost for name in CURVE[1:5]} | {"capacity": plant["capacity"] * size}
    return [plant | {"demand": share * plant["capacity"].sum()} for share in np.linspace(0.1, 0.9, cases)]


def test_twenty_different_chillers_are_proven_or_get_their_true_gap():
    cases = different_chillers(20, 17)
    proven = solve_cases(cases, **SHARED_RATIO)
    # Counting through all 2²⁰ sets would be 4,096 nodes.
    assert (proven.status == Status.OPTIMAL).all() and proven.stats.nodes.max() < 200
    np.testing.assert_allclose(proven.power[[3, 8]], [by_every_set(cases[i])[1] for i in (3, 8)], rtol=1e-6)
    hurried = solve_cases(cases, split="proportional", solver=cnojax.CNO(max_nodes=2))
    assert (hurried.status == Status.FEASIBLE).any() and hurried.ok.all()
    assert (hurried.lower_bound <= proven.power * (1 + 1e-9)).all() and (
        hurried.power >= proven.power * (1 - 1e-6)
    ).all()


def test_plants_of_too_many_sets_to_count_at_once_equal_enumeration():
    """Near-copies of a few random models. Every third demand is at the very end of some set's range."""
    rng, cases = np.random.default_rng(2), []
    for number in range(60):
        case, models = random_case(rng, 16), rng.integers(rng.integers(1, 6), size=16)
        case |= {name: case[name][models] for name in CURVE}
        case["capacity"] *= 1 + 10 ** rng.uniform(-3, -0.7) * rng.uniform(-1, 1, 16)
        on = rng.random(16) < 0.5
        plr = case["plr_max"][on].min() if number % 3 == 0 else rng.uniform(0.2, 1.5)
        cases.append(case | {"demand": plr * case["capacity"][on].sum()})
    status, power = map(np.array, zip(*map(by_every_set, cases), strict=True))
    solution = solve_cases(cases, **SHARED_RATIO)
    assert (solution.stats.nodes > 20).sum() >= 10 and (solution.gap[solution.ok] <= 1e-6).all()
    np.testing.assert_array_equal(solution.status, status)
    np.testing.assert_allclose(solution.power, power, rtol=1e-6)


@needs_shared
def test_a_year_on_the_twenty_chiller_plant_is_proven(x64):
    plant = cnojax.example_plant("twenty")
    solution = cnojax.solve_batch(plant, stanford_year(plant), **SHARED_RATIO)
    assert (solution.gap <= 1e-6).all() and (solution.status != Status.OPTIMAL).sum() <= 2


def test_gradients_match_differences(x64):
    def power(demands, capacity, plr_min):
        plant = cnojax.Plant(**T | {"capacity": capacity, "linear": [80, 60], "plr_min": plr_min})
        solution = cnojax.solve_batch(plant, demands, **SHARED_RATIO)
        return solution.power @ np.arange(1, 18) + solution.plr.sum() + solution.marginal_power.sum()

    inputs = [np.linspace(110, 1900, 17), np.array([1000.0, 700.0]), np.array([0.3, 0.35])]
    for i, slope in enumerate(jax.grad(power, (0, 1, 2))(*inputs)):
        move = 1e-6 * inputs[i] * np.linspace(0.5, 1, len(inputs[i]))
        up, down = (power(*inputs[:i], inputs[i] + side * move, *inputs[i + 1 :]) for side in (1, -1))
        assert float(slope @ move) == pytest.approx(float(up - down) / 2, rel=1e-5)
