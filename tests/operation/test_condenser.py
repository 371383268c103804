"""A plant with its tower, against enumeration of its sets, loads and set points."""

import pickle
from pathlib import Path

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import FIELD, ROOT, needs_shared

import cnojax

pytestmark = pytest.mark.filterwarnings("ignore:.*(autosized|is taken as):UserWarning")

PLANT = "name,capacity_kw,plr_min,quadratic,linear,constant,lift_constant,lift_linear,"
PLANT += """chilled_water_c,condenser_c,auxiliary_kw
A,1000,0.3,70,70,30,1.0,2.5,7,29,12
B,600,0.25,30,60,25,0.3,1.5,7,29,9
"""
SIZES, FLOW = np.array([1000, 600]), 3 * 0.0630902 / 3.516853
TOWER, FLAGS = cnojax.Tower(flow=80, fan_power=30), "--tower-flow 80 --tower-fan 30"
EXACT = {"solver": cnojax.BranchAndBound()}
RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {"load_kw": RANDOM.uniform(310, 1550, 24).round(), "wet_bulb_c": RANDOM.uniform(2, 27, 24).round(1)},
    pd.date_range("2025-06-01", periods=24, freq="h", name="timestamp"),
)
SETS = [(1, 0), (0, 1), (1, 1)]


def total(loads, wet_bulb, set_point):
    """The power of loads `[..., 2]`, with the water where the tower leaves it."""
    x, on, water = loads / SIZES, loads > 0, set_point
    for _ in range(8):
        lift = np.asarray(water)[..., None] - 29
        power = on * ([70, 30] * x**2 + ([70, 60] + lift * [2.5, 1.5]) * x + [30, 25] + lift * [1, 0.3])
        state = TOWER.hold((loads + power).sum(-1), on @ SIZES * FLOW, wet_bulb, set_point)
        water = state.outlet
    return (power + on * [12, 9]).sum(-1) + state.fan_power


def least(demand, wet_bulb, set_points, on):
    low, high = np.multiply(on, [300, 150]), on * SIZES
    if not low.sum() <= demand <= high.sum():
        return np.inf
    first = np.linspace(max(low[0], demand - high[1]), min(high[0], demand - low[1]), 61 if all(on) else 1)
    return total(np.c_[first, demand - first][:, None], wet_bulb, np.atleast_1d(set_points)).min()


def enumerated(set_points_at):
    return np.array([[least(d, wet, set_points_at(wet), on) for on in SETS] for d, wet in ROWS.to_numpy()])


@pytest.fixture(scope="module")
def best():
    return enumerated(lambda _: np.linspace(15.6, 35, 150)).min(1)


@pytest.fixture
def model(cli):
    Path("plant.csv").write_text(PLANT)
    ROWS.to_csv("loads.csv")
    return cnojax.read_plant("plant.csv")


def assert_matches(found, grid):
    """A grid cannot beat the optimum, and these come within 0.05 % of it."""
    assert (found <= grid * (1 + 1e-6)).all() and (found >= grid * (1 - 5e-4)).all()


def test_each_kind_of_set_point_gives_the_least_power_that_it_can(model, best):
    optimum = cnojax.solve_loads(model.with_tower(TOWER, condenser="optimal"), ROWS, **EXACT)
    assert_matches(optimum.power, best)
    for text, at in ((20, lambda _: 20), ("wet-bulb+4", lambda wet: max(wet + 4, 15.6))):
        solution = cnojax.solve_loads(model.with_tower(TOWER, condenser=text), ROWS, **EXACT)
        assert_matches(solution.power, enumerated(at).min(1))
        assert (optimum.power <= solution.power * (1 + 1e-7)).all()
        floats = solution.controls["condenser"] > ROWS["wet_bulb_c"].map(at) + 1e-6
        assert floats.any() and (solution.end_uses["tower"][floats] == 30).all()
        assert list(solution.controls) == ["condenser"]
        assert (solution.to_frame(ROWS.index)["tower_kw"][floats] == 30).all()


def test_the_command_line_finds_the_best_set_point_and_writes_the_tower(model, best, cli):
    status, found, said = cli(f"solve plant.csv loads.csv --condenser optimal {FLAGS} -o out.csv --json")
    rows = pd.read_csv("out.csv")
    assert status == 0 and found["statuses"] == {"FEASIBLE": 24} and "--max-nodes" not in said
    assert_matches(rows["power_kw"], best)
    loads = rows[["plr_A", "plr_B"]].to_numpy() * SIZES
    np.testing.assert_allclose(rows["power_kw"], total(loads, *rows[["wet_bulb_c", "condenser_c"]].values.T))
    assert found["tower_kwh"] == pytest.approx(rows["tower_kw"].sum())


@pytest.mark.parametrize("set_point", ["optimal", "wet-bulb+4"])
def test_solve_plant_finds_the_optimum_and_its_derivatives(model, best, set_point, x64):
    @jax.jit
    def solve(x):
        fan, flow, warmer, curve, more = x
        plant = eqx.tree_at(lambda m: m.chillers[0].quadratic, model, curve)
        plant = plant.with_tower(cnojax.Tower(flow=flow, fan_power=fan), condenser=set_point)
        demands, wet_bulb = ROWS.to_numpy().T
        found = cnojax.solve_plant(plant, demands + more, wet_bulb=wet_bulb + warmer)
        return jnp.stack([found.power, found.end_uses["tower"], found.controls["condenser"]]), found

    x = np.array([30.0, 80.0, 0.0, 70.0, 0.0])
    found = jax.tree.map(np.asarray, solve(x)[1])
    least = best if set_point == "optimal" else enumerated(lambda wet: max(wet + 4, 15.6)).min(1)
    assert_matches(np.asarray(found.power), least)
    np.testing.assert_allclose(sum(found.end_uses.values()), found.power)
    np.testing.assert_allclose(
        found.power, total(found.load, ROWS["wet_bulb_c"].values, found.controls["condenser"])
    )
    x[2] = 0.05  # one row's reset is exactly at its limit, which is a corner
    slopes, found = jax.jit(jax.jacfwd(solve, has_aux=True))(x)
    expected = np.stack([(solve(x + move)[0] - solve(x - move)[0]) / 2e-2 for move in 1e-2 * np.eye(5)], -1)
    np.testing.assert_allclose(slopes[0], expected[0], rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(slopes[1:], expected[1:], rtol=1e-2, atol=2e-3)
    np.testing.assert_allclose(found.marginal_power, expected[0, :, -1], rtol=1e-3)


def test_a_bad_case_of_solve_plant_spoils_no_gradient_of_the_model(model):
    plant = model.with_tower(TOWER, condenser="optimal")
    demands, wet_bulb = np.array([[0, 75, 1700, np.nan, 500, 900], [20, 20, 20, 20, np.nan, 20]])

    def energy(plant):
        found = cnojax.solve_plant(plant, demands, wet_bulb=wet_bulb, infeasible="serve")
        return jnp.sum(found.power, where=found.ok), found

    slopes, found = jax.jit(jax.grad(energy, has_aux=True))(plant)
    assert list(found.to_frame()["status"]) == [
        "OPTIMAL",
        "CYCLING",
        "UNMET",
        "INVALID",
        "INVALID",
        "FEASIBLE",
    ]
    assert (found.duty[1], found.unmet[2]) == pytest.approx((0.5, 100), rel=1e-4)
    assert found.power[-1] == pytest.approx(
        min(least(900, 20, np.linspace(15.6, 35, 2000), on) for on in SETS), 1e-4
    )
    assert np.isfinite(jax.flatten_util.ravel_pytree(slopes)[0]).all()
    # A pump's power counts for as long as its chiller runs.
    pumps = [chiller.auxiliary for chiller in slopes.chillers]
    np.testing.assert_allclose(pumps, found.duty @ found.on, rtol=1e-3)


def test_the_gradient_follows_floating_water_where_the_demand_is_not_met(cli, x64):
    Path(
        "one.idf"
    ).write_text("""Chiller:Electric:EIR, A, 1e6, 5, 7, 30, .04, .05, cap, eir, part, .3, 1, 1, .3;
        Curve:Biquadratic, Cap, -0.25, 0, 0, 0.1, -0.002, 0, 4, 10, 15, 35;
        Curve:Biquadratic, EIR, 0.1, 0, 0, 0.03, 0, 0, 4, 10, 15, 35;
        Curve:Quadratic, Part, 0, 1, 0, 0, 1;""")
    plant = cnojax.read_plant("one.idf").with_tower(TOWER, condenser=16)
    solve = jax.jit(
        jax.value_and_grad(
            lambda wet: cnojax.solve_plant(plant, 2000, wet_bulb=wet, infeasible="serve").power
        )
    )
    assert solve(24.0)[1] == pytest.approx(float(solve(24.001)[0] - solve(23.999)[0]) / 0.002, rel=1e-4)


def test_evaluate_is_the_physics_at_any_loads(model, x64):
    loads, wet_bulb = np.array([[800.0, 0], [500, 400], [1000, 600]]), np.array([10, 18, 26.0])
    plant = model.with_tower(TOWER, condenser="optimal")
    for evaluate in (cnojax.PlantModel.evaluate, jax.jit(cnojax.PlantModel.evaluate)):
        found = evaluate(plant, loads, condenser=22.0, wet_bulb=wet_bulb)
        np.testing.assert_allclose(found.power, total(loads, wet_bulb, 22.0), rtol=1e-7)
        assert sorted(found.end_uses) == ["auxiliary", "chillers", "tower"]
        assert found.end_uses["auxiliary"].tolist() == [12, 21, 21] and found.controls["condenser"][2] > 26
    slope = jax.grad(
        lambda warmer: plant.evaluate(loads, condenser=22, wet_bulb=wet_bulb + warmer).power.sum()
    )
    expected = (total(loads, wet_bulb + 1e-4, 22.0) - total(loads, wet_bulb - 1e-4, 22.0)).sum() / 2e-4
    assert slope(0.0) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(ValueError, match="Give condenser"):
        plant.evaluate(loads, wet_bulb=wet_bulb)
    with pytest.raises(ValueError, match="A tower needs the wet bulb"):
        plant.evaluate(loads, condenser=22)


def test_solve_plant_with_no_tower_keeps_the_proof(model):
    # At its reference, B alone at 0.5 draws 7.5 + 30 + 25, and its pump 9.
    found = cnojax.solve_plant(model, [300, np.nan], available=[False, True])
    assert found.status.tolist() == [cnojax.Status.OPTIMAL, cnojax.Status.INVALID]
    assert {name: kw[0] for name, kw in found.end_uses.items()} == pytest.approx(
        {"chillers": 62.5, "auxiliary": 9}
    )
    # A kelvin of lift adds 0.3 + 1.5 · 0.5.
    slope = jax.grad(
        lambda water: cnojax.solve_plant(model, 300, condenser=water, available=[False, True]).power
    )
    assert slope(29.0) == pytest.approx(1.05)


def test_notes_are_shown_in_the_units_that_are_asked_for(model, cli):
    said = cli(f"schedule plant.csv loads.csv --condenser 25 {FLAGS} --storage 3516.853 --units ip")[2]
    assert (
        "cools 1,268 gpm by 10.1 °F" in said and "set point is 77 °F" in said and "holds 1,000 ton-h" in said
    )
    note = model.with_tower(TOWER).condenser_loop.notes[-1]
    assert pickle.loads(pickle.dumps(note)).parts == note.parts


def test_rows_that_cannot_be_met_are_flagged_or_served(model):
    rows = pd.DataFrame(
        {"load_kw": [0, 75, 1700, np.nan, 500, 700], "wet_bulb_c": [20, 20, 20, 20, np.nan, 20]}
    )
    plant, rows["available_A"] = model.with_tower(TOWER, condenser="optimal"), [1, 1, 1, 1, 1, 0]
    flagged = cnojax.solve_loads(plant, rows, **EXACT).to_frame()
    assert list(flagged["status"]) == ["OPTIMAL", *["INFEASIBLE"] * 2, *["INVALID"] * 2, "INFEASIBLE"]
    assert flagged["power"].iloc[0] == 0 and flagged[["power", "tower_kw"]].iloc[1:].isna().all(axis=None)
    served = cnojax.solve_loads(plant, rows, infeasible="serve", **EXACT)
    assert list(served.to_frame()["status"][[1, 2, 5]]) == ["CYCLING", "UNMET", "UNMET"]
    assert (served.duty[1], *served.unmet[[2, 5]]) == pytest.approx((0.5, 100, 100))
    assert served.power[2] == pytest.approx(least(1600, 20, np.linspace(15.6, 35, 2000), (1, 1)), rel=1e-5)
    contradicted = cnojax.solve_loads(plant, rows[1:2], infeasible="serve", min_on=2, max_on=1, **EXACT)
    assert contradicted.status == cnojax.Status.INFEASIBLE and np.isnan(contradicted.power)


def test_a_served_load_is_not_kept_steady_with_dear_water(cli):
    # Its least load is 300 kW at 30 °C and 270 kW at 35 °C, where it draws far more.
    Path(
        "one.idf"
    ).write_text("""Chiller:Electric:EIR, A, 1e6, 5, 7, 30, .04, .05, cap, eir, part, .3, 1, 1, .3;
        Curve:Biquadratic, Cap, 1.6, 0, 0, -0.02, 0, 0, 4, 10, 15, 35;
        Curve:Biquadratic, EIR, 0.1, 0, 0, 0.03, 0, 0, 4, 10, 15, 35;
        Curve:Quadratic, Part, 0, 1, 0, 0, 1;""")
    words = "solve one.idf 280 --wet-bulb 5 --solver branch-and-bound --condenser optimal --json"
    steady, served = (cli(f"{words} --infeasible {way}")[1]["cases"][0] for way in ("flag", "serve"))
    assert steady["condenser_c"] == pytest.approx(100 / 3, abs=0.01) and steady["status"] == "FEASIBLE"
    assert served["condenser_c"] == pytest.approx(15.6) and served["status"] == "CYCLING"
    assert served["power_kw"] - served["tower_kw"] == pytest.approx(280 / 5 * (0.1 + 0.03 * 15.6))


@pytest.mark.parametrize("set_point", ["24", "optimal"])
def test_load_moves_to_an_air_cooled_chiller_where_that_spares_the_fan(set_point, cli):
    Path("two.idf").write_text("""Curve:Biquadratic, Flat, 1, 0, 0, 0, 0, 0, 4, 10, 0, 50;
        Curve:Biquadratic, EIR, 0.4, 0, 0, 0.02, 0, 0, 4, 10, 0, 50;
        Curve:Quadratic, Part, 0.2, 0.3, 0.5, 0, 1;
        Chiller:Electric:EIR, W, 1e6, 5, 7, 30, .04, .08, flat, eir, part, .1, 1, 1, .1;
        Chiller:Electric:EIR, A, 1e6, 5, 7, 30, .04, .08, flat, eir, part, .1, 1, 1, .1,,,,, AirCooled;""")
    wet, set_points = (
        np.linspace(400, 1000, 301)[:, None],
        np.linspace(22, 35, 300) if set_point != "24" else 24.0,
    )

    def power(load, condenser):
        return 200 * (0.4 + 0.02 * condenser) * np.polyval([0.5, 0.3, 0.2], load / 1000)

    water = set_points
    for _ in range(8):
        water, _, _, fan = TOWER.hold(wet + power(wet, water), 80, 21.5, set_points)
    expected = (power(wet, water) + power(1400 - wet, 27) + fan).min()
    flags = f"--wet-bulb 21.5 --dry-bulb 27 --condenser {set_point} {FLAGS} --solver branch-and-bound --json"
    assert cli(f"solve two.idf 1400 {flags}")[1]["energy_kwh"] == pytest.approx(expected, rel=1e-3)


def test_a_schedule_counts_the_fan_and_is_the_best_path(model, cli):
    costs, paths = enumerated(lambda _: 22), np.zeros(1)
    states = [(0, 0)]
    for row in costs:
        starts = [[np.maximum(np.subtract(on, before), 0).sum() for before in states] for on in SETS]
        paths, states = row + (paths + 20 * np.array(starts)).min(1), SETS
    found = cli(f"schedule plant.csv loads.csv --condenser 22 {FLAGS} --start-cost 20 --json")[1]
    assert found["cost"] == pytest.approx(paths.min(), rel=1e-4) and found["lower_bound"] is None
    assert found["cost"] == pytest.approx(found["energy_kwh"] + 20 * sum(found["starts"]))


def test_a_study_shows_each_measure_and_a_reset_that_can_be_typed_in(model, best, cli):
    words = f"plant.csv loads.csv {FLAGS} --json --condenser"
    found = cli(f"study {words} optimal --baseline-condenser 24 --baseline threshold --report r.html")[1]
    steps, reset, today = found["measures"], found["reset"], found["baselines"]["threshold"]
    demands, wet_bulb = ROWS.to_numpy().T
    # A runs alone up to 90 % of its capacity, and then both share the load.
    staged = demands[:, None] * np.where(demands[:, None] > 900, SIZES / 1600, [1, 0])
    assert today["kwh"] == pytest.approx(total(staged, wet_bulb, 24).sum(), rel=1e-6)
    assert steps["loading"]["kwh"] == pytest.approx(enumerated(lambda _: 24).min(1).sum(), rel=1e-4)
    assert steps["set-point"]["kwh"] == found["optimal_kwh"] == pytest.approx(best.sum(), rel=1e-4)
    savings = [step["saving_kwh"] for step in steps.values()]
    assert min(savings) > 0 and sum(savings) == pytest.approx(today["saving_kwh"])
    assert all(
        found["optimal_kwh"] <= plan["kwh"] < steps["loading"]["kwh"] for plan in found["plans"].values()
    )

    replayed = cli(f"solve {words}", reset["formula"])[1]["energy_kwh"]
    assert reset["kwh"] == pytest.approx(replayed) and 0.9 < reset["kept"] <= 1
    assert reset["kept"] == pytest.approx((steps["loading"]["kwh"] - replayed) / savings[-1])
    page = Path("r.html").read_text()
    assert "against the wet bulb" in page and "chillers, fans and pumps" in page
    printed = page.split("The line is ")[1].split(", from")[0]
    assert cli(f"solve {words}", printed)[1]["energy_kwh"] == pytest.approx(replayed)


def test_a_staging_chart_is_replayed_under_its_reset(model, cli):
    found = cli(f"stage plant.csv loads.csv --condenser optimal {FLAGS} --condenser-bands 1 --json")[1]
    reset = cnojax.Reset(*(found["reset"][name] for name in ("constant", "wet_bulb", "load")))
    demands, wet_bulb = ROWS.to_numpy().T
    sizes = SIZES * np.array(SETS)
    plr, set_points = demands[:, None] / sizes.sum(1), np.clip(reset(wet_bulb, demands), 15.6, 35)
    power = total(plr[..., None] * sizes, wet_bulb[:, None], set_points[:, None])
    power[(plr > 1) | (plr < [0.3, 0.25, 0.3])] = np.inf
    assert found["replay"]["optimum"]["kwh"] == pytest.approx(power.min(1).sum(), rel=1e-6)
    assert power.min(1).sum() * (1 - 1e-6) <= found["replay"]["chart"]["kwh"] < 1.01 * power.min(1).sum()


@needs_shared
def test_the_library_plant_reaches_its_enumerated_optima(cli):
    rows = pd.read_csv(FIELD / "tower_optima.csv")
    rows[["load_kw", "chilled_water_c", "wet_bulb_c"]].to_csv("loads.csv", index=False)
    power = {}
    for set_point in ("optimal", "18", "24", "wet-bulb+4"):
        flags = f"--condenser {set_point} --tower --auxiliary 2% --solver branch-and-bound"
        cli(f"solve {flags} -o out.csv", FIELD / "runs" / "tower.idf", "loads.csv")
        power[set_point] = pd.read_csv("out.csv")["power_kw"]
    np.testing.assert_allclose(power["optimal"], rows["best_kw"], rtol=1e-3)
    assert all((power["optimal"] <= other * (1 + 1e-7)).all() for other in power.values())


def test_the_sample_weather_suits_the_sample_loads():
    model = cnojax.read_plant(ROOT / "configs" / "sample_lift_plant.csv").with_tower()
    weather = ROOT / "configs" / "sample_weather.epw"
    loads = cnojax.read_loads(ROOT / "configs" / "sample_loads.csv", model, weather=weather)
    assert np.corrcoef(loads.demand, loads.wet_bulb)[0, 1] > 0.5
