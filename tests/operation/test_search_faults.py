"""Hours in which the whole plant's optimum is easily missed, and a sample of its audit."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import FAULTS, ROOT

import cnojax
from benchmarks.experiments import plant_audit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = FAULTS / "search"


def sample_plant(chilled_water="optimal"):
    model = cnojax.read_plant(ROOT / "configs" / "sample_lift_plant.csv")
    model = model.with_tower(cnojax.Tower(600, 150), condenser="optimal")
    model = model.with_pumps(cnojax.Pump(400, 110), cnojax.Pump(600, 180, count=5, variable=False))
    if chilled_water:
        model = model.with_chilled_water(chilled_water, chilled_water_max=10)
    return model.with_economiser(cnojax.Economiser(ua=2000, flow=240))


def cold_hours(count):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"load_rt": rng.uniform(100, 2500, count), "wet_bulb_c": rng.uniform(-5, 12, count)})


@pytest.mark.parametrize(
    ("words", "most"),
    [
        ("mix.csv mix_two_rows.csv --economiser --condenser optimal", 119.6),
        ("miss12.csv miss12_row.csv --pumps --economiser --chilled-water optimal --condenser optimal", 806.7),
        (
            "p3.csv 889.8 --wet-bulb 5.8 --condenser 24 --chilled-water optimal --economiser-enable-below 7",
            321.9,
        ),
    ],
    ids=["air-cooled", "twelve", "rule"],
)
def test_the_optimum_does_as_well_as_a_restriction_of_it(cli, words, most):
    files = [FILES / word if word.endswith(".csv") else word for word in words.split()]
    assert cli("solve -o out.csv", *files)[0] == 0
    assert (pd.read_csv("out.csv")["power_kw"] < most + 0.05).all()


def test_float32_stays_on_the_right_side_of_a_pumps_start():
    model, rows = (
        sample_plant(None),
        pd.concat([pd.DataFrame({"load_rt": [294.8], "wet_bulb_c": 0.96}), cold_hours(500)]),
    )
    found = cnojax.solve_plant(model, rows["load_rt"], wet_bulb=rows["wet_bulb_c"])
    again = model.evaluate(
        found.load, **found.controls, wet_bulb=rows["wet_bulb_c"], free_cooling=found.free_cooling
    )
    assert found.power.dtype == np.float32 and found.ok.all() and found.power[0] <= 42.845
    np.testing.assert_allclose(again.power, found.power, rtol=1e-4)
    np.testing.assert_allclose(cnojax.solve_loads(model, rows).power, found.power, rtol=1e-6)


def test_gradients_in_cold_hours_match_differences():
    model, rows = sample_plant(), cold_hours(200)
    rows.loc[:1] = [[1068.9, 0.35], [948.4, 2.39]]

    def sizes_of(model):
        pumps, economiser = model.components[1], model.components[2].economiser
        return model.tower.fan_power, model.tower.flow, pumps.shared[0].flow, economiser.ua

    def inputs_at(x):
        sizes = tuple(size * factor for size, factor in zip(sizes_of(model), x[2:], strict=True))
        return (
            eqx.tree_at(sizes_of, model, sizes),
            rows["load_rt"].values * x[0],
            rows["wet_bulb_c"].values + 10 * (x[1] - 1),
        )

    def traced(x):
        model, demands, wet_bulb = inputs_at(x)
        return cnojax.solve_plant(model, demands, wet_bulb=wet_bulb).power

    def series(x):
        model, demands, wet_bulb = inputs_at(x)
        return cnojax.solve_loads(model, pd.DataFrame({"load_rt": demands, "wet_bulb_c": wet_bulb}))

    slopes, found = np.asarray(jax.jacfwd(traced)(jnp.ones(6))), series(np.ones(6))
    assert found.power[0] < 79.835
    # The fan's power is in proportion to its design power.
    np.testing.assert_allclose(slopes[:, 2], found.end_uses["tower"], rtol=5e-3, atol=0.01)
    for slope, step in zip(slopes.T, 3e-4 * np.eye(6), strict=True):
        above, below = (series(1 + side * step).power for side in (1, -1))
        is_smooth = abs(above + below - 2 * found.power) < 0.02 * abs(above - below) + 1e-5
        assert is_smooth.mean() > 0.95
        np.testing.assert_allclose(slope[is_smooth], (above - below)[is_smooth] / 6e-4, rtol=0.02, atol=0.3)


def test_the_earlier_of_identical_chillers_runs():
    model = cnojax.read_plant(ROOT / "configs" / "sample_lift_plant.csv")
    model = model.with_tower(cnojax.Tower(600, 150), condenser="optimal")
    on = cnojax.solve_loads(
        model, pd.DataFrame({"load_rt": 1500 + 0.01 * np.arange(40), "wet_bulb_c": 20})
    ).on
    assert (on == on[0]).all() and on[0, 1] >= on[0, 2] and on[0, 3] >= on[0, 4]


def test_an_economisers_pump_draws_its_whole_power_while_it_is_throttled():
    model = cnojax.read_plant(FILES / "mix.csv").with_tower(condenser="optimal").with_pumps()
    found = model.with_economiser({"flow": 100}).evaluate([0, 0, 0], 6.7, 4, 0, -10, free_cooling=[50, 200])
    # 19 W/gpm, at 15.85 gpm for a L/s.
    np.testing.assert_allclose(found.end_uses["condenser_pump"], 19 * 1.585, rtol=1e-4)


def test_a_schedule_with_a_tower_names_the_row_that_fails(cli):
    files = FILES / "p3.csv", FILES / "l72_one_over.csv"
    row = cli("schedule --min-up 2h", *files)[2].split("fails at ")[1].split(":")[0]
    status, _, errors = cli("schedule --min-up 2h --tower", *files)
    assert status == 2 and f"fails at {row}" in errors


def test_a_tank_beside_an_economisers_rule_has_a_plan(cli):
    words = "schedule --economiser-enable-below 7 --pumps --json --tariff"
    files = FILES / "tariff.json", FILES / "mix.csv", FILES / "l72.csv"
    without, with_tank = (cli(words, *files, *tank) for tank in ([], ["--storage", "2000RTh"]))
    assert with_tank[0] == 0 and with_tank[1]["cost"] < without[1]["cost"]


def economised_hours(loads, wet_bulbs):
    model = cnojax.read_plant(FILES / "p3.csv").with_tower(condenser="optimal").with_pumps()
    hours = pd.date_range("2025-01-06", periods=len(loads), freq="h")
    return model.with_economiser(), pd.DataFrame({"load_rt": loads, "wet_bulb_c": wet_bulbs}, hours)


def test_a_schedule_with_an_economiser_plans_for_its_demand_charge():
    # Starts are dear, so the least cost without the charge keeps one chiller on, though two would draw less.
    model, rows = economised_hours([150, 450, 450, 450, 590, 450, 450, 450], [0, *[24] * 7])
    costs = {"price": 0.1, "start_cost": 300}
    blind, aware = (cnojax.schedule_loads(model, rows, demand_charge=c, **costs) for c in (0, 1000))
    least_peak = cnojax.solve_loads(model, rows).power.max()
    assert blind.solution.power.max() > 1.01 * least_peak
    assert aware.solution.power.max() == pytest.approx(least_peak, rel=2e-3)


def test_spare_free_cooling_charges_a_tank():
    model, rows = economised_hours([100] * 4 + [150] * 2, [-10] * 4 + [20] * 2)
    found = cnojax.schedule_loads(model, rows, storage=cnojax.Storage(400, 200, 200)).solution
    # No chiller ever runs, so the cold hours made the warm hours' 300 ton-hours too.
    assert not found.on.any() and found.free_cooling[:4].sum() >= 400 + 300


# In plant 2, the best of one row is a sliver past a pump's start, and another's economiser is at its most.
# In plant 39 the best way at first starts a pump too many. In plant 1203 the water falls to the wet bulb.
@pytest.mark.parametrize(
    ("seed", "in_jax"), [(2, False), (14, False), (39, False), (1203, False), (49, True)]
)
def test_a_sample_of_the_audit(seed, in_jax):
    found = plant_audit.checked(seed, 40, in_jax)
    assert found["near"] == found["feasible"] > 30 and found["disagreement"] < 1e-5
    assert found["near_slopes"] == found["slopes"] >= 30 * in_jax
