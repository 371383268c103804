"""OPTIMAL, INFEASIBLE and `lower_bound` are promises."""

import functools
import json

import jax
import numpy as np
import pytest
from support import (
    CURVE,
    ROOT,
    SHARED,
    broken_constraints,
    case_of,
    fully_optimised,
    needs_shared,
    paper_cases,
    random_case,
    solve_cases,
    stanford_year,
)

import cnojax
from benchmarks.audit import claims, enumeration, tree_search
from benchmarks.audit.cases import awkward_case
from benchmarks.h100 import accelerator_back_end
from cnojax import CNO, BranchAndBound, Status

FAULTS = ROOT / "tests" / "data" / "faults" / "solver"


@pytest.fixture(params=["cno", "tree", "accelerator"])
def solve(request):
    """Each solver on the CPU's back end, and the default on the accelerator's."""
    if request.param != "accelerator":
        return functools.partial(solve_cases, solver=CNO() if request.param == "cno" else BranchAndBound())

    def on_accelerator(cases, width=20, **options):
        with accelerator_back_end(), fully_optimised():
            return solve_cases(cases, width, **options)

    return on_accelerator


def random_cases(seed, count, sizes):
    rng = np.random.default_rng(seed)
    return [random_case(rng, int(rng.choice(sizes))) for _ in range(count)]


def proven_power(cases, solve=solve_cases, **options):
    solution = solve(cases, **options)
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


def test_the_papers_cases_are_proven(solve):
    cases = paper_cases()
    np.testing.assert_allclose(proven_power(cases, solve), [c["best_kw"] for c in cases], atol=0.01)


@needs_shared
@pytest.mark.parametrize(("above", "width"), [(0, 20), (20, 100)])
def test_the_stress_corpus_gets_no_wrong_answer(solve, above, width):
    cases = map(json.loads, (SHARED / "data" / "stress.jsonl").read_text().splitlines())
    cases = [case for case in cases if above < len(case["capacity"]) <= width]
    solution = solve(cases, width)
    assert_honest(solution, np.array([np.inf if c["power"] is None else c["power"] for c in cases]))
    assert not broken_constraints(cases, solution)
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).mean() >= 0.99


def test_the_proven_power_equals_enumeration(solve):
    cases = random_cases(0, 120, [1, 2, 3, 4])
    expected = np.array([enumeration.least_power(enumeration.unpack(case)) for case in cases])
    assert 0.1 < np.isinf(expected).mean() < 0.6
    np.testing.assert_allclose(proven_power(cases, solve), expected, rtol=1e-6)


def awkward_cases(seed, count, least, most):
    rng = np.random.default_rng(seed)
    return [awkward_case(rng, int(rng.integers(least, most + 1))) for _ in range(count)]


def test_awkward_cases_keep_every_constraint_and_every_claim(solve):
    """A sample of the benchmark `awkward`. Large plants are held to their dispatches at an end of a range."""
    cases = awkward_cases(0, 256, 1, 4) + awkward_cases(1, 128, 9, 12)
    solution = solve(cases)
    for i, case in enumerate(map(enumeration.unpack, cases)):
        power = enumeration.least_power(case) if i < 256 else enumeration.least_at_one_point(case, False)
        assert not claims.false_claims(solution, i, power), i
        assert solution.ok[i] == (enumeration.nearest_load(case) == case.demand), i
    assert not broken_constraints(cases, solution)
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).all()


def test_a_small_plant_never_stops_short_of_a_proof():
    solution = solve_cases(awkward_cases(2, 4000, 2, 4), 4, infeasible="serve")
    assert (solution.gap[solution.ok] <= 1e-6).all()


@pytest.mark.parametrize("split", ["free", "proportional"])
def test_near_copies_are_served_at_the_nearest_load(split):
    cases = awkward_cases(3, 800, 2, 8)
    solution = solve_cases(cases, split=split, infeasible="serve", solver=BranchAndBound())
    served = np.flatnonzero(np.isin(solution.status, [Status.UNMET, Status.CYCLING]))
    assert len(served) > 50
    for i in served:
        case = enumeration.unpack(cases[i])
        load = enumeration.nearest_load(case, split == "proportional")
        assert not claims.broken_constraints(case._replace(demand=load), solution, i, split == "proportional")


def test_near_copies_keep_min_on():
    cases = [json.loads((FAULTS / "too_few_running.json").read_text())] * 17
    solution = solve_cases(cases)
    assert solution.ok.all() and not broken_constraints(cases, solution)
    # SCIP's bound is 3520.0, and its best dispatch draws 3521.0.
    assert (solution.power >= 3520).all() and (solution.power < 3521.05).all()


def test_concave_near_copies_with_the_demand_near_a_limit_are_proven(solve):
    assert solve([json.loads((FAULTS / "stops_early.json").read_text())] * 17).status[0] == Status.OPTIMAL


def test_the_checks_catch_a_broken_dispatch_and_a_false_claim():
    case = case_of(cnojax.example_plant("four"), 1160.0)
    solution = solve_cases([case] * 17)
    assert broken_constraints([case | {"min_on": 3}] * 17, solution)[0] == ["limits"]
    assert broken_constraints([case | {"demand": 1160.0001}] * 17, solution)[0] == ["balance"]
    assert claims.false_claims(solution, 0, 651.0) == ["lower_bound", "OPTIMAL"]


def test_order_units_key_and_neighbours_change_nothing(solve):
    cases, rng = random_cases(1, 200, [3, 6, 10, 16]), np.random.default_rng(2)
    power_of = functools.partial(proven_power, solve=solve)
    expected = power_of(cases)

    def shuffled(case):
        order = rng.permutation(len(case["capacity"]))
        return {name: value[order] if np.ndim(value) else value for name, value in case.items()}

    def rescaled(case):
        factors = dict.fromkeys(CURVE[1:5], 1e-3) | {"capacity": 3517.0, "demand": 3517.0}
        return case | {name: case[name] * factor for name, factor in factors.items()}

    np.testing.assert_allclose(power_of([shuffled(case) for case in cases]), expected, rtol=1e-6)
    np.testing.assert_allclose(power_of([rescaled(case) for case in cases]) * 1e3, expected, rtol=1e-6)
    np.testing.assert_allclose(power_of(cases, key=jax.random.key(7)), expected, rtol=1e-6)
    np.testing.assert_allclose(power_of(cases[::-5]), expected[::-5], rtol=1e-6)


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
def test_a_tiny_budget_or_stack_gives_an_honest_status(solver):
    cases = random_cases(4, 300, [5, 8])
    solution = solve_cases(cases, 8, solver=solver)
    assert_honest(solution, proven_power(cases))
    assert not broken_constraints(cases, solution)
    assert (solution.status == Status.FEASIBLE).any() and solution.stats.nodes.max() <= 3
    assert (solution.gap[solution.status == Status.FEASIBLE] > 1e-6).all()


def test_near_copies_are_proven_and_agree_with_other_searches(oracle, solve):
    rng, twenty = np.random.default_rng(5), cnojax.example_plant("twenty")
    cases = []
    for _ in range(60):
        model, spread = rng.choice(rng.choice(20, rng.choice([1, 2, 4])), 20), 10 ** rng.uniform(-4, -2)
        case = case_of(twenty, 0)
        size, cost = 1 + spread * rng.uniform(-1, 1, (2, 20))
        case |= {field: case[field][model] for field in CURVE}
        case |= {field: case[field] * cost for field in CURVE[1:5]} | {"capacity": case["capacity"] * size}
        cases.append(case | {"demand": rng.uniform(0.1, 0.95) * case["capacity"].sum()})
    solution = solve(cases)
    assert (solution.status == Status.OPTIMAL).all()
    assert not broken_constraints(cases, solution)
    searched = [tree_search.least_power_found(enumeration.unpack(case), 400) for case in cases[:12]]
    found, is_complete = np.array(searched).T
    assert np.isfinite(found).all() and is_complete.sum() >= 4
    assert (solution.power[:12] <= found * (1 + 1e-6)).all() and (
        solution.lower_bound[:12] <= found * (1 + 1e-9)
    ).all()
    assert (solution.power[:12] >= found * (1 - 2e-6))[is_complete > 0].all()
    for i in np.argsort(-solution.stats.nodes)[:3]:
        assert solution.power[i] <= oracle.scip(cases[i], seconds=0.7)["power"] * (1 + 1e-6)


@needs_shared
def test_stats_say_who_found_the_answer_on_a_real_year(x64):
    plant = cnojax.example_plant("twenty")
    solution = jax.tree.map(np.asarray, cnojax.solve_batch(plant, stanford_year(plant)))
    assert np.isin(solution.status, [Status.OPTIMAL, Status.INFEASIBLE]).all()
    assert (solution.stats.steps[solution.stats.nodes > 0] > 0).all()
    assert 0 < solution.stats.mended.mean() < 0.5
    assert (solution.stats.nodes[solution.stats.mended] > 0).all()
    assert 0.01 < (solution.stats.rounds > 1).mean() < 0.5
