"""`solve_batch` as its documentation describes it: shapes, constraints, statuses and errors."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from support import T, case_of, random_case, solve_cases

import cnojax
from benchmarks.audit.enumeration import least_power, unpack
from cnojax import Plant, Status, solve, solve_batch


@pytest.mark.parametrize(
    ("changes", "demand", "options", "status", "power"),
    [
        ({}, 0, {}, Status.OPTIMAL, 0),
        ({}, 500, {}, Status.OPTIMAL, 85),
        ({}, 800, {}, Status.OPTIMAL, 136),
        ({}, 150, {}, Status.INFEASIBLE, np.nan),
        ({}, 2100, {}, Status.INFEASIBLE, np.nan),
        ({}, 800, {"available": [True, False]}, Status.OPTIMAL, 148),
        ({}, 800, {"max_on": 1}, Status.OPTIMAL, 148),
        ({"auxiliary": 25}, 800, {}, Status.OPTIMAL, 173),
        ({"auxiliary": 25}, 800, {"min_on": 2}, Status.OPTIMAL, 186),
        ({"auxiliary": 25}, 800, {"must_run": True}, Status.OPTIMAL, 186),
        ({"plr_min": 0.6}, 1100, {}, Status.INFEASIBLE, np.nan),
        ({}, 2000 * (1 + 4e-7), {}, Status.OPTIMAL, 400),
        ({}, 2000 * (1 + 6e-7), {}, Status.INFEASIBLE, np.nan),
        ({}, 300 * (1 - 4e-7), {}, Status.OPTIMAL, 53),
    ],
)
def test_plant_t(x64, changes, demand, options, status, power):
    solution = solve(Plant(**T | changes), demand, **options)
    assert solution.status == status
    np.testing.assert_allclose(solution.power, power, rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "demand", "status", "power", "duty", "unmet", "price"),
    [
        ({}, 150, Status.CYCLING, 26.5, 0.5, 0, 26.5 / 150),
        ({}, 2100, Status.UNMET, 400, 1, 100, 0),
        ({"plr_min": 0.6}, 1100, Status.CYCLING, 208 * 11 / 12, 11 / 12, 0, 208 / 1200),
        ({}, 800, Status.OPTIMAL, 136, 1, 0, 0.16),
    ],
)
def test_plant_t_served(x64, changes, demand, status, power, duty, unmet, price):
    found = solve(Plant(**T | changes), demand, infeasible="serve")
    assert found.status == status and found.ok and found.gap <= 1e-6
    np.testing.assert_allclose(
        [
            found.power,
            found.duty,
            found.unmet,
            found.marginal_power,
            found.load.sum(),
            found.chiller_power.sum(),
        ],
        [power, duty, unmet, price, demand - unmet, power],
        rtol=1e-9,
    )


@pytest.mark.parametrize("infeasible", ["flag", "serve"])
@pytest.mark.parametrize(
    "options", [{"min_on": 3}, {"must_run": True, "max_on": 1}, {"must_run": True, "available": False}]
)
def test_contradictions_are_infeasible_served_or_not(infeasible, options):
    assert solve(Plant(**T), 800, infeasible=infeasible, **options).status == Status.INFEASIBLE


def test_a_served_case_runs_at_the_nearest_load_that_can_be_met():
    rng = np.random.default_rng(0)
    cases = [random_case(rng, 3) for _ in range(150)]
    cases = [case | {"plr_min": np.maximum(case["plr_min"], 0.85 * case["plr_max"])} for case in cases]
    solution = solve_cases(cases, 4, infeasible="serve")
    assert {Status.CYCLING, Status.UNMET} < set(solution.status.tolist())
    for i, case in enumerate(cases):
        on = np.array([on for on in np.ndindex(2, 2, 2) if case["min_on"] <= sum(on) <= case["max_on"]], bool)
        on = on.reshape(-1, 3)
        on = on[((on <= case["available"]) & (on >= case["must_run"])).all(1)]
        if not len(on):
            assert solution.status[i] == Status.INFEASIBLE
            continue
        low, high = on @ (case["capacity"] * case["plr_min"]), on @ (case["capacity"] * case["plr_max"])
        covering = np.maximum(low, case["demand"])[high >= case["demand"]]
        load = covering.min() if len(covering) else high.max()
        power = least_power(unpack(case | {"demand": load}))
        duty = min(case["demand"] / load, 1) if load else 1
        assert solution.power[i] == pytest.approx(power * duty, rel=1e-6)


def test_a_bad_case_spoils_no_other():
    capacity = np.full((6, 2), 1000.0)
    capacity[4:, 1] = np.nan
    available = np.arange(12).reshape(6, 2) < 11
    solution = solve_batch(
        Plant(**T | {"capacity": capacity}), [np.nan, -1, np.inf, 800, 800, 800], available=available
    )
    assert solution.status.tolist() == [4, 4, 4, 0, 4, 0]
    np.testing.assert_allclose(solution.power, [np.nan, np.nan, np.nan, 136, np.nan, 148])
    assert not solution.on[~solution.ok].any()


def test_batch_axes_line_up_from_the_left():
    plants = Plant(**T | {"constant": [[20, 20], [30, 30]]})
    np.testing.assert_allclose(solve_batch(plants, [500, 1600]).power, [85, 316])
    np.testing.assert_allclose(solve_batch(plants, [[500, 1600]]).power, [[85, 296], [95, 316]])
    np.testing.assert_allclose(solve_batch(plants, 500).power, [85, 95])
    assert solve_batch(plants, np.zeros((2, 0))).plr.shape == (2, 0, 2)


def test_a_list_of_plants_is_padded_with_chillers_that_never_run():
    solution = solve_batch([Plant(**T | {"capacity": [1000]}), Plant(**T)], [[800, 1600]], must_run=True)
    np.testing.assert_allclose(solution.power, [[148, np.nan], [136, 296]])


def test_the_earlier_of_identical_chillers_run():
    solution = solve_batch(Plant(**T | {"capacity": [1000] * 4}), [400, 900, 1400])
    np.testing.assert_array_equal(solution.on, np.tri(3, 4))


@pytest.mark.parametrize("flag", [False, True])
def test_results_have_the_callers_float(flag):
    with jax.enable_x64(flag):
        assert solve(Plant(**T), 800).power.dtype == ("float64" if flag else "float32")
        assert jax.config.jax_enable_x64 == flag


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Plant(**T | {"plr_min": [0.3, 30]}), r"CH-2: plr_min is 30.*write 0\.3"),
        (lambda: Plant(**T | {"capacity": [0, 1]}, names=["A", "B"]), "A: capacity is 0"),
        (lambda: Plant(**T | {"constant": -100}), "CH-1: its power is negative"),
        (lambda: Plant(**T | {"linear": [1, np.nan]}), "CH-2: linear is NaN"),
        (lambda: Plant(**T | {"linear": [1, 2, 3]}), r"capacity \[2\], linear \[3\]"),
        (lambda: Plant(**T | {"capacity": np.ones(501)}), "1 to 500 chillers"),
        (lambda: solve_batch(Plant(**T | {"linear": np.ones((3, 2))}), np.ones(5)), r"\[3, 2\].*\[5\].*None"),
        (lambda: solve_batch(Plant(**T), np.ones((2, 2)), max_on=[1, 2]), r"max_on has the shape \[2\]"),
        (lambda: solve_batch(Plant(**T), 1, available=[True] * 3), "plant's 2 chillers"),
        (lambda: solve_batch(Plant(**T), 1, infeasible="skip"), "'flag' or 'serve'"),
        (lambda: solve(Plant(**T), [1, 2]), "solve_batch"),
        (lambda: cnojax.CNO(networks=0), "networks must be"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_first_use_may_be_under_a_trace():
    script = (
        "import cnojax, jax; "
        "print(jax.make_jaxpr(lambda: cnojax.solve(cnojax.example_plant('four'), 1160).power)())"
    )
    traced = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "cnojax_solve" in traced


def test_the_core_imports_no_table_chart_or_command_line_package():
    script = "import sys, cnojax; cnojax.solve_batch; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "cnojax.dispatch" in loaded.split()
    assert not {"rich", "cyclopts", "pandas", "plotly", "cnojax.files"} & set(loaded.split())


@pytest.mark.parametrize("split", ["free", "proportional"])
def test_an_absurd_demand_is_served_like_any_that_is_too_large(split):
    cases = [case_of(Plant(**T), demand) for demand in (2100, *np.geomspace(1e12, 1e300, 19))]
    solution = solve_cases(cases, split=split, infeasible="serve", solver=cnojax.BranchAndBound())
    assert solution.status.tolist() == [Status.UNMET] * 20
    np.testing.assert_allclose(solution.power, 400)


def test_a_masked_demand_is_invalid():
    solution = solve_batch(Plant(**T), np.ma.array([500, 800], mask=[True, False]))
    assert solution.status.tolist() == [Status.INVALID, Status.OPTIMAL]


def test_sound_cases_do_not_trip_debug_nans():
    def energy(demands):
        return solve_batch(Plant(**T), demands).power.sum()

    with jax.debug_nans(True):
        power, slopes = jax.value_and_grad(energy)(np.array([0.0, 500, 800, 2000]))
    # dP/dD is (200 x + 80) / 1000.
    assert power == pytest.approx(85 + 136 + 400)
    np.testing.assert_allclose(slopes[1:], [0.18, 0.16, 0.28], rtol=1e-5)
