"""A table's claims are as true as a solve's, and it is a pytree that JAX can transform."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT, T, case_of, read_rows

import cnojax
from benchmarks.audit import enumeration
from benchmarks.audit.cases import CURVE, awkward_case
from benchmarks.audit.tabulation import audit, look_up
from benchmarks.h100 import accelerator_back_end
from cnojax import Status
from cnojax.tabulation import refinement


@pytest.fixture(scope="module")
def table():
    """One chiller runs from 300 to 1,000 and two from 600 to 2,000. Two draw less from 200 √10 on."""
    return cnojax.tabulate(cnojax.Plant(**T, names=["A", "B"]))


def test_a_lookup_gives_the_hand_computed_dispatch(table):
    solution = table([[0, 100, 500], [800, 2000, 2001]])
    np.testing.assert_allclose(solution.power, [[0, np.nan, 85], [136, 400, np.nan]], 1e-6)
    np.testing.assert_array_equal(solution.status, [[0, Status.INFEASIBLE, 0], [0, 0, Status.INFEASIBLE]])
    np.testing.assert_allclose(solution.load[1, :2], [[400, 400], [1000, 1000]], 1e-6)
    np.testing.assert_allclose(solution.chiller_power[0, 2], [85, 0], 1e-6)
    np.testing.assert_allclose(solution.marginal_power[[0, 1], [2, 0]], [0.18, 0.16], 1e-5)


def test_a_lookup_has_the_types_and_the_verdicts_of_a_solve(table):
    demands = np.array([np.nan, -1, np.inf, 0, 1e-300, 299.9999, 299.99, 2000.0009, 2000.002, 1e30])
    found = table(demands)
    solved = cnojax.solve_batch(cnojax.Plant(**T), demands, solver=cnojax.BranchAndBound())
    assert jax.tree.map(lambda v: (v.shape, v.dtype), found) == jax.tree.map(
        lambda v: (v.shape, v.dtype), solved
    )
    for field in ("status", "ok", "on", "power", "plr", "lower_bound", "unmet", "duty", "marginal_power"):
        np.testing.assert_allclose(
            1.0 * getattr(found, field), 1.0 * getattr(solved, field), 1e-6, 0, True, field
        )
    assert table(np.zeros((0, 3))).plr.shape == (0, 3, 2) and table(500).plr.shape == (2,)


def test_the_frame_has_a_row_for_each_set_that_runs(table):
    frame = table.to_frame().query("high - low > 1e-3")
    np.testing.assert_allclose(frame["high"], [300, 200 * 10**0.5, 2000], 1e-5)
    assert frame[["ok", "running", "on_A", "on_B"]].to_numpy().tolist() == [
        [False, 0, False, False],
        [True, 1, True, False],
        [True, 2, True, True],
    ]
    np.testing.assert_allclose(frame["proven"], 1)


@pytest.mark.parametrize("name", ["four", "six", "eight", "twenty"])
def test_the_papers_plants_have_scips_optima(name):
    rows, plant = read_rows(ROOT / "tests" / "data" / f"optima_{name}.csv"), cnojax.example_plant(name)
    demands, powers = (np.array([float(row[key]) for row in rows]) for key in ("demand_rt", "power_kw"))
    solution = look_up(cnojax.tabulate(plant), demands)
    assert (solution.status == Status.OPTIMAL).all()
    np.testing.assert_allclose(solution.power, powers, 1e-6)
    assert (solution.lower_bound <= powers * (1 + 1e-7)).all()


def test_no_claim_contradicts_enumeration_on_awkward_plants():
    rng, optimal, feasible = np.random.default_rng(0), 0, 0
    for chillers in [2] * 6 + [3] * 10 + [4] * 6:
        tally, faults = audit(awkward_case(rng, chillers), enumeration.least_power, rng, 8)
        assert not faults
        optimal += tally["random optimal"] + tally["jumps optimal"]
        feasible += tally["random feasible"] + tally["jumps feasible"]
    assert optimal >= 0.99 * feasible > 200


def test_a_spent_budget_weakens_the_claims_and_keeps_them_true(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_ROUNDS", 1)
    case = case_of(cnojax.example_plant("four"), 0)
    tally, faults = audit(case, enumeration.least_power, np.random.default_rng(0), 30)
    assert not faults and tally["random optimal"] < tally["random feasible"]


def test_a_narrow_dip_between_two_samples_is_found():
    """The second chiller is far cheaper, and runs at one load only."""
    plant = cnojax.Plant(capacity=[1000, 512.345], linear=[600, 10], constant=5, plr_min=[0.1, 1])
    solution = look_up(cnojax.tabulate(plant, max_on=1), np.array([512.34, 512.345, 512.35]))
    np.testing.assert_allclose(solution.power, [312.404, 15, 312.41], 1e-9)
    assert (solution.status == Status.OPTIMAL).all()


@pytest.mark.parametrize(
    ("limits", "powers"),
    [
        ({"max_on": 1}, [0, 85, 148, np.nan]),
        ({"min_on": 2}, [np.nan, np.nan, 136, 296]),
        ({"available": [False, True]}, [0, 85, 148, np.nan]),
        ({"must_run": [False, True]}, [np.nan, 85, 136, 296]),
        ({"available": False}, [0, np.nan, np.nan, np.nan]),
        ({"min_on": 2, "max_on": 1}, [np.nan] * 4),
    ],
)
def test_limits_and_masks(limits, powers):
    solution = cnojax.tabulate(cnojax.Plant(**T), **limits)([0, 500, 800, 1600])
    np.testing.assert_allclose(solution.power, powers, 1e-6)
    np.testing.assert_array_equal(solution.status, np.where(np.isnan(powers), Status.INFEASIBLE, 0))


def test_a_coarser_gap_is_kept():
    plant, demands = cnojax.example_plant("four"), np.linspace(150, 2900, 500)
    coarse, fine = (look_up(cnojax.tabulate(plant, gap=gap), demands) for gap in (1e-2, 1e-9))
    assert (coarse.status == 0).all() and (fine.status == 0).all()
    assert fine.gap.max() <= 1e-9 < 1e-6 < coarse.gap.max() <= 1e-2
    assert (coarse.lower_bound <= fine.power).all() and (0.99 * coarse.power <= fine.power).all()


def test_blocks_one_program_and_the_accelerator_agree(table):
    demands = np.linspace(0, 2100, 70_000, dtype=np.float32)
    eager = table(demands)
    with accelerator_back_end():
        plain = table(demands)
    for other in (plain, jax.jit(lambda table, d: table(d))(table, demands), jax.vmap(table)(demands)):
        jax.tree.map(lambda a, b: np.testing.assert_allclose(1.0 * a, 1.0 * b, 1e-6, 1e-12), other, eager)


@pytest.mark.parametrize("flag", [False, True], ids=["float32", "float64"])
def test_derivatives_by_the_demand_under_scan(table, flag):
    def energy(demands):
        return jax.lax.scan(lambda total, demand: (total + table(demand).power, None), 0.0, demands)[0]

    with jax.enable_x64(flag):
        slopes = jax.jit(jax.grad(energy))(jnp.array([500.0, 800.0, 1600.0, 100.0]))
        np.testing.assert_allclose(slopes, [0.18, 0.16, 0.24, 0], 1e-5)
        np.testing.assert_allclose(jax.grad(jax.grad(lambda d: table(d).power))(800.0), 1e-4, 1e-5)
        change = jax.jacfwd(lambda d: (table(d).load, table(d).plr, table(d).marginal_power))(800.0)
        np.testing.assert_allclose(np.hstack(change), [0.5, 0.5, 5e-4, 5e-4, 1e-4], 1e-5)


def test_a_lookup_has_no_loop_and_stays_on_the_device(table):
    lookup = jax.jit(jax.grad(lambda d: table(d).power.sum())).trace(np.ones(100, np.float32))
    program = lookup.lower(lowering_platforms=("cuda",)).as_text()
    assert "gather" in program and "while" not in program and "callback" not in program


def test_stacked_tables_are_called_under_vmap(table):
    dearer = cnojax.tabulate(cnojax.Plant(**T | {"constant": 30}, names=["A", "B"]))
    both = jax.tree.map(lambda *arrays: jnp.stack(arrays), table, dearer)
    np.testing.assert_allclose(jax.vmap(lambda each: each([500, 1600]).power)(both), [[85, 296], [95, 316]])
    with pytest.raises(ValueError, match=r"Call each one under jax\.vmap"):
        both(500)


def test_a_fixed_plant_can_be_tabulated_inside_jit():
    plant = cnojax.Plant(**T)
    assert jax.jit(lambda demand: cnojax.tabulate(plant)(demand).power)(800.0) == pytest.approx(136)


def test_what_is_not_one_fixed_plant_is_refused():
    plant = cnojax.Plant(**T)
    with pytest.raises(ValueError, match="The plant is traced"):
        jax.grad(lambda linear: cnojax.tabulate(cnojax.Plant(**T | {"linear": linear}))(500).power)(80.0)
    with pytest.raises(ValueError, match="max_on is traced"):
        jax.jit(lambda limit: cnojax.tabulate(plant, max_on=limit))(1)
    with pytest.raises(TypeError, match="takes one Plant"):
        cnojax.tabulate([plant, plant])
    batch = cnojax.Plant(**{name: np.tile(getattr(plant, name), (3, 1)) for name in CURVE})
    for arguments, message in [
        ({"plant": batch}, r"The plant has the shape \[3, 2\], which is a batch"),
        ({"available": np.ones((3, 2), bool)}, r"available has the shape \[3, 2\]"),
        ({"must_run": [True]}, "last axis must be the plant's 2 chillers"),
        ({"min_on": np.nan}, "min_on is a count"),
        ({"max_on": 1.5}, "max_on is a count"),
        ({"gap": 0}, "gap must be a number from 1e-09 to 0.5"),
    ]:
        with pytest.raises(ValueError, match=message):
            cnojax.tabulate(**{"plant": plant} | arguments)
