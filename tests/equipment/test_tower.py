"""The tower, against EnergyPlus's results and its own design point, and towers from models and flags."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from support import FIELD, needs_shared

import cnojax
from cnojax.equipment import inventory
from cnojax.equipment.set_points import as_set_point

pytestmark = pytest.mark.filterwarnings("ignore:.*(autosized|is taken as):UserWarning")

TOWER = cnojax.Tower(flow=172, fan_power=45)
CHILLER = """Chiller:Electric:EIR, A, 1000000, 5, 7, 30, 0.04, 0.05, flat, flat, part, 0.1, 1, 1, 0.1;
Curve:Biquadratic, Flat, 1, 0, 0, 0, 0, 0, 4, 10, 15, 35;
Curve:Quadratic, Part, 0, 1, 0, 0, 1;
"""


def variable(name="T", kind="YorkCalc", flow=0.06, curve=""):
    return (
        f"CoolingTower:VariableSpeed, {name}, in, out, {kind}, , 24, 4, 5, {flow}, 30, 12000, {curve}, .25;"
    )


def loop_of(text, tmp_path, **fields):
    (tmp_path / "model.idf").write_text(CHILLER + text)
    return inventory.loop_of(cnojax.read_plant(tmp_path / "model.idf").with_tower(fields))


def test_the_design_point_holds_at_full_air():
    heat = 4.2 * 172 * 5.6
    assert TOWER.outlet(heat, 172, 25.6) == pytest.approx(25.6 + 3.9)
    assert tuple(TOWER.hold(heat, 172, 25.6, 20)) == pytest.approx((29.5, 1, 1, 45))
    warmer = TOWER.outlet(heat, 172, 25.6, air=0.5)
    assert tuple(TOWER.hold(heat, 172, 25.6, warmer)) == pytest.approx((warmer, 0.5, 1, 45 / 8))
    assert TOWER.hold(0, 0, 25.6, 20).fan_power == 0


def test_the_fan_falls_without_a_jump_through_cycling_to_nothing():
    state = TOWER.hold(600, 60, 8, np.linspace(8, 45, 4000))
    assert (np.diff(state.fan_power) <= 1e-12).all() and state.fan_power[[0, -1]].tolist() == [45, 0]
    assert abs(np.diff(state.duty)).max() < 0.01 and ((state.duty > 0) & (state.duty < 1)).any()


def test_gradients_reach_the_inputs_and_the_design(x64):
    def fan(x):
        return cnojax.Tower(flow=x[0], fan_power=x[1], approach=x[2]).hold(2000, 130, 18, x[3]).fan_power

    x = np.array([172, 45, 3.9, 23])
    expected = [(fan(x + move) - fan(x - move)) / 2e-5 for move in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(jax.jit(jax.grad(fan))(x), expected, rtol=1e-6)
    assert jax.jit(jax.grad(lambda heat: TOWER.hold(heat, 0.0, 18, 23).fan_power))(0.0) == 0


@needs_shared
def test_a_rule_with_its_tower_gives_what_energyplus_does(cli):
    rows = pd.read_csv(FIELD / "tower_results.csv").query("fan_duty > 0").reset_index()
    heat = rows.filter(regex="ch._(load|power)").sum(axis=1).to_numpy()
    state = TOWER.hold(heat, *rows[["tower_flow_kg_s", "wet_bulb_c", "set_point_c"]].to_numpy().T)
    np.testing.assert_allclose(state.outlet, rows["tower_out_c"], atol=0.02)
    np.testing.assert_allclose(state.fan_power, rows["fan_kw"], atol=0.005 * 45)

    loads = rows[["load_kw", "chilled_water_c", "wet_bulb_c"]].assign(condenser_c=rows["set_point_c"])
    loads.to_csv("loads.csv", index=False)
    cli("solve --tower --rule sequential-uniform-plr -o out.csv", FIELD / "runs" / "tower.idf", "loads.csv")
    ours = pd.read_csv("out.csv")
    np.testing.assert_allclose(ours["condenser_c"], rows["tower_out_c"], atol=0.02)
    np.testing.assert_allclose(ours["tower_kw"], rows["fan_kw"], atol=0.005 * 45)
    np.testing.assert_allclose(ours["power_kw"], rows.filter(regex="power_kw|fan_kw").sum(axis=1), rtol=2e-3)


def test_identical_towers_are_one_larger_tower_with_their_own_fan_curve(tmp_path):
    text = variable("T1", curve="F") + variable("T2", curve="F") + "Curve:Cubic, F, 0, 0, 1, 0, 0, 1;"
    loop = loop_of(text, tmp_path)
    assert jax.tree.leaves(loop.tower) == pytest.approx([120, 24, 24, 4, 5, 0.25, 0.125, 0, 0, 1, 0])
    assert loop.flow.tolist() == [50] and "one larger tower." in loop.notes[0]
    half_air = loop.tower.outlet(1200, 50, 20, air=0.5)
    assert loop.tower.hold(1200, 50, 20, half_air).fan_power == pytest.approx(24 * 0.5**2)


@pytest.mark.parametrize(
    ("text", "flow", "fan", "said"),
    [
        ("", 50, 0.0105 * 4.2 * 50 * 5.6, "sized for the chillers"),
        (variable(kind="CoolToolsCrossFlow"), 60, 12, "stands in"),
        (variable(flow="Autosize"), 50, 12, "`sizes="),
        ("CoolingTower:SingleSpeed, T, in, out, 0.07, 30, 9000;", 70, 9, "stands in"),
        ("CoolingTower:TwoSpeed, T, in, out, 0.07, 30, 9000;", 70, 9, "stands in"),
    ],
)
def test_what_a_model_lacks_is_sized_or_stood_in_for_with_a_note(text, flow, fan, said, tmp_path):
    loop = loop_of(text, tmp_path)
    assert (loop.tower.flow, loop.tower.fan_power) == pytest.approx((flow, fan))
    assert said in " ".join(loop.notes)


@pytest.mark.parametrize("text", ["FluidCooler:SingleSpeed, Dry, in, out;", variable(flow="much")])
def test_a_tower_that_cannot_be_read_is_refused_only_when_it_is_needed(text, tmp_path):
    with pytest.raises(ValueError, match="Give `tower_flow` and `tower_fan`"):
        loop_of(text, tmp_path)
    assert loop_of(text, tmp_path, flow=55, fan_power=10).tower.flow == 55


@needs_shared
def test_an_autosized_tower_takes_the_sizes_of_its_run():
    model = cnojax.read_plant(FIELD / "runs" / "office.idf", sizes=FIELD / "runs" / "office_eplusout.eio")
    tower = inventory.loop_of(model.with_tower()).tower
    assert (tower.flow, tower.fan_power) == pytest.approx((211.61, 52.003), rel=1e-4)


def test_flags_take_their_units_and_count(cli):
    Path("model.idf").write_text(CHILLER)
    flags = "--tower-flow 500gpm --tower-fan 6 --tower-count 2 --tower-range 9F --tower-wet-bulb 77F"
    notes = cli(f"solve model.idf 500 --wet-bulb 20 --rule sequential --json {flags}")[1]["notes"]
    assert "63.09 L/s by 5 K, to 3.9 K above a wet bulb of 25 °C, with a fan of 12 kW" in " ".join(notes)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--wet-bulb 25 --tower-flow 0.05", 2, "too small for the plant"),
        ("--wet-bulb 25 --tower-flow 15", 0, "too small to keep the water within 35 °C"),
        ("--wet-bulb 31 --tower", 0, "For 1 h the tower has its wet bulb outside -34.4 °C to 29.4 °C"),
        ("--wet-bulb 31C --tower --units ip", 0, "its wet bulb outside -29.9 °F to 84.9 °F"),
        ("--wet-bulb 72 --tower", 2, "Fahrenheit"),
        ("--tower", 2, "A tower needs the wet bulb"),
        ("--wet-bulb 20", 0, "The wet bulb is not used"),
        ("--wet-bulb 20 --condenser wet-bulb+", 2, "a reset such as wet-bulb+4"),
        ("--wet-bulb 20 --tower --condenser-min 30 --condenser-max 20", 2, "must not be above"),
        ("--wet-bulb 20 --tower-approach 0.2", 2, "design approach is 0.2"),
        ("--condenser-min 18", 2, "Give --tower"),
    ],
)
def test_a_doubt_or_a_mistake_is_named(flags, status, cause, cli):
    Path("model.idf").write_text(CHILLER)
    found = cli(f"solve model.idf 900 --rule sequential {flags}")
    assert found[0] == status and cause in found[2]


@pytest.mark.parametrize(
    ("flags", "water"),
    [
        ("--condenser wet-bulb+4", 15.6),
        ("--condenser wb+9F --condenser-min 10", 10),
        ("--condenser 12 --tower", 12),
        ("--condenser 0.5*wet-bulb+0.01*load+20 --condenser-max 75.2F", 24),
    ],
)
def test_the_usual_limits_bind_a_reset_but_not_a_typed_temperature(flags, water, cli):
    Path("model.idf").write_text(CHILLER)
    found = cli(f"solve model.idf 200 --wet-bulb 5 --rule sequential --json {flags}")[1]
    assert found["cases"][0]["condenser_c"] == pytest.approx(water)


@pytest.mark.parametrize("terms", [(4, 1, 0), (-2.5, 0.862, 1.67e-05), (24, 0, 0), (0, -1, 0.5)])
def test_a_reset_reads_back_from_its_text(terms):
    again = as_set_point(str(cnojax.Reset(*terms)), "condenser")
    assert (again.constant, again.wet_bulb or 0, again.load or 0) == terms
