"""The caller's own term in the objective."""

import numpy as np
import pytest
from support import ROOT, T, coupled_cases, read_rows, shared_pump, solve_cases

import cnojax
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
