"""The caller's own term in the objective."""

import jax
import numpy as np
import pytest
from support import CURVE, ROOT, T, coupled_cases, read_rows, shared_pump, solve_cases

import cnojax
from benchmarks import systems
from benchmarks.reference_systems import CASES, recorded
from cnojax import Status


def test_a_shared_pump_meets_enumeration_on_99_percent_of_cases():
    cases, rows = coupled_cases(), read_rows(ROOT / "tests" / "data" / "optima_coupled.csv")
    np.testing.assert_allclose([c["demand"] for c in cases], [float(row["demand_rt"]) for row in rows])
    shares = np.array([np.pad(c["capacity"] / c["capacity"].sum(), (0, 8))[:8] for c in cases])
    args = {"pump": np.array([case["pump"] for case in cases]), "share": shares}
    solution = solve_cases(cases, 8, extra_power=shared_pump, extra_args=args)
    excess = solution.power / [float(row["power_kw"]) for row in rows] - 1
    assert np.mean(abs(excess) <= 1e-5) >= 0.99
    assert (solution.status == Status.FEASIBLE).all() and (solution.lower_bound == -np.inf).all()
    np.testing.assert_allclose(solution.load.sum(1), [case["demand"] for case in cases], rtol=1e-9)
    flow = ((0.4 * solution.on + 0.6 * solution.plr) * shares).sum(1)
    np.testing.assert_allclose(solution.power - solution.chiller_power.sum(1), args["pump"] * flow**3)


def test_the_papers_curves_wholly_in_extra_power_reach_the_optima_of_scip():
    names = "four", "six", "eight", "twenty"
    rows = [read_rows(ROOT / "tests" / "data" / f"optima_{name}.csv") for name in names]
    demands, optima = (
        np.array([[float(r[key]) for r in plant] for plant in rows]) for key in ("demand_rt", "power_kw")
    )
    plants = [cnojax.example_plant(name) for name in names]
    curves = [
        [getattr(plant, term) for term in ("cubic", "quadratic", "linear", "constant")] for plant in plants
    ]
    curves = np.array([np.pad(curve, [(0, 0), (0, 20 - len(curve[0]))]) for curve in curves])
    solution = cnojax.solve_batch(
        [cnojax.Plant(capacity=plant.capacity, plr_min=plant.plr_min) for plant in plants],
        demands,
        extra_power=lambda plr, on, c: on @ (((c[0] * plr + c[1]) * plr + c[2]) * plr + c[3]),
        extra_args=curves[:, None],
    )
    assert (solution.ok == np.isfinite(optima)).all()
    excess = np.where(solution.ok, solution.power / optima - 1, 0)
    assert (np.mean(excess <= 1e-4, axis=1) >= 0.99).all() and excess.min() > -1e-6


@pytest.mark.parametrize("kind", ["table", "neural"])
def test_tables_and_networks_reach_a_dynamic_programme(kind):
    curves = getattr(systems, f"{kind}_curves")(CASES)
    solution = curves.solve()
    assert solution.ok.all() and np.mean(abs(solution.power / recorded()[kind] - 1) <= 1e-4) >= 0.97
    np.testing.assert_allclose(solution.load.sum(1), curves.demands, rtol=1e-6)


def pump_per_chiller(plr, on, each):
    return each * on.sum()


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("split", ["free", "proportional"])
def test_a_term_that_auxiliary_could_hold_gives_what_the_proof_gives(split):
    """With limits on the number running, outages, served hours and bad ones."""
    rng, six = np.random.default_rng(0), cnojax.example_plant("six")
    demands = np.r_[0, 100, 9000, 9000, np.nan, -1, rng.uniform(200, 5000, 10)]
    options = {"available": rng.random((16, 6)) > 0.1, "must_run": rng.random((16, 6)) < 0.08}
    options |= {"max_on": rng.integers(3, 7, 16), "min_on": rng.integers(0, 3, 16) * (demands > 0)}

    def solve(demands, each, inside):
        plant = cnojax.Plant(**{name: getattr(six, name) for name in CURVE}, auxiliary=each * inside)
        extra = {} if inside else {"extra_power": pump_per_chiller, "extra_args": each}
        solution = cnojax.solve_batch(plant, demands, split=split, infeasible="serve", **options, **extra)
        return jax.numpy.nansum(solution.power), solution

    (slopes, found), (true_slopes, proof) = (
        jax.grad(solve, (0, 1), has_aux=True)(demands, 40.0, inside) for inside in (0, 1)
    )
    assert {Status.UNMET, Status.CYCLING, Status.INVALID} <= set(proof.status.tolist())
    np.testing.assert_array_equal(
        found.status, np.where(proof.status == Status.OPTIMAL, Status.FEASIBLE, proof.status)
    )
    for field in ("power", "plr", "unmet", "duty", "marginal_power"):
        np.testing.assert_allclose(getattr(found, field), getattr(proof, field), 1e-5, 1e-5, err_msg=field)
    for slope, true_slope in zip(slopes, true_slopes, strict=True):
        np.testing.assert_allclose(slope, true_slope, 1e-5, 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"extra_power": lambda plr, on, _: on.sum(), "solver": cnojax.BranchAndBound()},
            "couples the chillers",
        ),
        ({"extra_power": lambda plr, on, _: plr}, r"one number for a case.*\[2\]"),
        (
            {"extra_power": lambda plr, on, hours: hours, "extra_args": np.ones(5)},
            "sliced for each case only",
        ),
        ({"extra_args": 1.0}, "without an extra_power"),
    ],
)
def test_misuse_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        cnojax.solve_batch(cnojax.Plant(**T), [500, 800, 900], **options)
