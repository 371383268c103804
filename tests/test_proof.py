"""OPTIMAL, INFEASIBLE and `lower_bound` are promises."""

import json

import jax
import numpy as np
import pytest
from support import (
    CURVE,
    SHARED,
    broken_constraints,
    case_of,
    needs_shared,
    paper_cases,
    random_case,
    solve_cases,
    stanford_year,
)

import cnojax
from cnojax import CNO, BranchAndBound, Status

both_solvers = pytest.mark.parametrize("solver", [CNO(), BranchAndBound()], ids=["cno", "tree"])


def random_cases(seed, count, sizes):
    rng = np.random.default_rng(seed)
    return [random_case(rng, int(rng.choice(sizes))) for _ in range(count)]


def proven_power(cases, **options):
    solution = solve_cases(cases, **options)
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).all()
    return np.where(solution.ok, solution.power, np.inf)


def assert_honest(solution, optimum):
    feasible = np.isfinite(optimum)
    assert not (solution.status == Status.INFEASIBLE)[feasible].any()
    assert not solution.ok[~feasible].any()
    assert (solution.lower_bound[feasible] <= optimum[feasible] * (1 + 1e-7)).all()
    assert (solution.power[solution.ok] >= optimum[solution.ok] * (1 - 2e-7)).all()
    claimed = solution.status == Status.OPTIMAL
    np.testing.assert_allclose(solution.power[claimed], optimum[claimed], rtol=1.1e-6)


@needs_shared
@both_solvers
def test_the_papers_cases_are_proven(solver):
    cases = paper_cases()
    np.testing.assert_allclose(proven_power(cases, solver=solver), [c["best_kw"] for c in cases], atol=0.01)


@both_solvers
@pytest.mark.parametrize(("above", "width"), [(0, 20), (20, 100)])
def test_the_stress_corpus_gets_no_wrong_answer(oracle, solver, above, width):
    cases = map(json.loads, (SHARED / "data" / "stress.jsonl").read_text().splitlines())
    cases = [case for case in cases if above < len(case["capacity"]) <= width]
    solution = solve_cases(cases, width, solver=solver)
    assert_honest(solution, np.array([np.inf if c["power"] is None else c["power"] for c in cases]))
    assert not broken_constraints(oracle, cases, solution)
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).mean() >= 0.99


@both_solvers
def test_the_proven_power_equals_enumeration(oracle, solver):
    cases = random_cases(0, 120, [1, 2, 3, 4])
    expected = np.array([oracle.enumerate_case(case, points=301) for case in cases])
    assert 0.1 < np.isinf(expected).mean() < 0.6
    np.testing.assert_allclose(proven_power(cases, solver=solver), expected, rtol=1e-6)


def test_order_units_key_and_neighbours_change_nothing():
    cases, rng = random_cases(1, 200, [3, 6, 10, 16]), np.random.default_rng(2)
    expected = proven_power(cases)

    def shuffled(case):
        order = rng.permutation(len(case["capacity"]))
        return {name: value[order] if np.ndim(value) else value for name, value in case.items()}

    def rescaled(case):
        factors = dict.fromkeys(CURVE[1:5], 1e-3) | {"capacity": 3517.0, "demand": 3517.0}
        return case | {name: case[name] * factor for name, factor in factors.items()}

    np.testing.assert_allclose(proven_power([shuffled(case) for case in cases]), expected, rtol=1e-6)
    np.testing.assert_allclose(proven_power([rescaled(case) for case in cases]) * 1e3, expected, rtol=1e-6)
    np.testing.assert_allclose(proven_power(cases, key=jax.random.key(7)), expected, rtol=1e-6)
    np.testing.assert_allclose(proven_power(cases[::-5]), expected[::-5], rtol=1e-6)


@pytest.mark.parametrize(
    "looser", [{"max_on": None}, {"min_on": 0}, {"available": True}, {"must_run": False}]
)
def test_a_looser_constraint_never_raises_the_power(looser):
    cases = random_cases(3, 200, [3, 6, 10])
    tight, loose = proven_power(cases), proven_power([case | looser for case in cases])
    assert (loose <= tight * (1 + 1e-6)).all() and (loose < tight * 0.999).any()


@pytest.mark.parametrize(
    "solver", [BranchAndBound(max_nodes=3), BranchAndBound(max_depth=1)], ids=["nodes", "depth"]
)
def test_a_tiny_budget_or_stack_gives_an_honest_status(oracle, solver):
    cases = random_cases(4, 300, [5, 8])
    solution = solve_cases(cases, 8, solver=solver)
    assert_honest(solution, proven_power(cases))
    assert not broken_constraints(oracle, cases, solution)
    assert (solution.status == Status.FEASIBLE).any() and solution.stats.nodes.max() <= 3
    assert (solution.gap[solution.status == Status.FEASIBLE] > 1e-6).all()


def test_near_copies_are_proven_and_agree_with_scip(oracle):
    rng, twenty = np.random.default_rng(5), cnojax.example_plant("twenty")
    cases = []
    for _ in range(60):
        model, spread = rng.choice(rng.choice(20, rng.choice([1, 2, 4])), 20), 10 ** rng.uniform(-4, -2)
        case = case_of(twenty, 0)
        size, cost = 1 + spread * rng.uniform(-1, 1, (2, 20))
        case |= {field: case[field][model] for field in CURVE}
        case |= {field: case[field] * cost for field in CURVE[1:5]} | {"capacity": case["capacity"] * size}
        cases.append(case | {"demand": rng.uniform(0.1, 0.95) * case["capacity"].sum()})
    solution = solve_cases(cases)
    assert (solution.status == Status.OPTIMAL).all()
    for i in np.argsort(-solution.stats.nodes)[:3]:
        assert solution.power[i] <= oracle.scip(cases[i], seconds=1.5)["power"] * (1 + 1e-6)


@needs_shared
def test_stats_say_who_found_the_answer_on_a_real_year(x64):
    plant = cnojax.example_plant("twenty")
    solution = jax.tree.map(np.asarray, cnojax.solve_batch(plant, stanford_year(plant)))
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).all()
    assert (solution.stats.steps[solution.stats.nodes > 0] > 0).all()
    assert 0 < solution.stats.mended.mean() < 0.5
    assert (solution.stats.nodes[solution.stats.mended] > 0).all()
