"""The neurodynamic search with no proof, against the paper and against SCIP."""

import jax
import numpy as np
import pytest
from support import ROOT, broken_constraints, case_of, paper_cases, read_rows, solve_cases

import cnojax
from cnojax import CNO, Status

SEARCH = CNO(certify=False)


def keys_for(cases, keys):
    return jax.vmap(jax.random.key)(np.repeat(np.arange(keys), len(cases)))


def test_every_paper_case_is_found_with_every_key():
    cases = paper_cases()
    solution = solve_cases(cases * 20, solver=SEARCH, key=keys_for(cases, 20))
    np.testing.assert_allclose(solution.power, [case["best_kw"] for case in cases] * 20, atol=0.01)
    assert not broken_constraints(cases * 20, solution)
    assert not solution.stats.nodes.any()


@pytest.mark.parametrize("name", ["four", "six", "eight", "twenty"])
@pytest.mark.parametrize("tight", [False, True], ids=["free", "tight"])
def test_it_meets_scip_on_99_percent_of_a_plants_range(name, tight):
    plant, rows = cnojax.example_plant(name), read_rows(ROOT / "tests" / "data" / f"optima_{name}.csv")
    cases = [
        case_of(plant, float(row["demand_rt"]), max_on=int(row["tight_max_on"]) if tight else None)
        for row in rows
    ]
    optimum = np.array([float(row["tight_power_kw" if tight else "power_kw"]) for row in rows])
    solution = solve_cases(cases, solver=SEARCH)
    assert np.mean(abs(solution.power / optimum - 1) <= 1e-6) >= 0.99
    assert (solution.lower_bound <= optimum * (1 + 1e-9)).all()
    claimed = solution.status == Status.OPTIMAL
    assert claimed.any() and (solution.power[claimed] <= optimum[claimed] * (1 + 1e-6)).all()
    assert (solution.stats.steps[~claimed] > 0).all()


def test_further_rounds_of_the_default_leave_less_for_the_proof_to_mend():
    plant = cnojax.example_plant("twenty")
    cases = [case_of(plant, demand) for demand in np.linspace(500, 9000, 1000)]
    default, once = (solve_cases(cases, solver=solver).stats for solver in (CNO(), CNO(max_rounds=1)))
    further = default.rounds > 1
    assert once.rounds.max() == 1 and default.rounds.max() == 3
    assert default.mended[further].sum() < once.mended[further].sum()
    assert (default.mended == once.mended)[~further].all()


def test_algorithm_1_as_published_reaches_the_best_in_90_percent_of_runs():
    cases = [case for case in paper_cases() if len(case["capacity"]) <= 8]
    solver = CNO.paper(networks=40, patience=10)
    solution = solve_cases(cases * 20, width=8, solver=solver, key=keys_for(cases, 20))
    reached = abs(solution.power.reshape(20, -1) - [case["best_kw"] for case in cases]) <= 0.01
    assert reached.mean(0).min() >= 0.9
    assert (solution.status == Status.FEASIBLE).all() and (solution.stats.rounds > 10).all()
