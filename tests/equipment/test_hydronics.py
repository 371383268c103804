"""Pumps, the coil and the exchanger, against hand calculations and EnergyPlus."""

import io
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from support import FIELD, ROOT, needs_shared

import cnojax
from benchmarks.reference_plant import FOLDER, coil_flow
from cnojax.equipment.coil import Coil

SAMPLE = ROOT / "configs" / "sample_lift_plant.csv"


def read(path, **options):
    with warnings.catch_warnings(action="ignore"):
        return cnojax.read_plant(path, **options)


def test_a_bank_runs_as_few_pumps_as_carry_the_flow():
    asked = np.array([0, 10, 60, 61, 200])
    flow, power, heat = cnojax.Pump(180, 54, count=3, variable=False).run(asked)
    assert [*flow, *power] == pytest.approx([0, 60, 60, 61, 180, 0, 18, 18, 36, 54])
    assert heat == pytest.approx(0.9 * power)
    # At 90 L/s one runs at full speed and one at half, which draws an eighth; 30 L/s is the least.
    cubes = cnojax.Pump(180, 54, count=3, min_flow=30, curve=(0, 0, 0, 1))
    assert cubes.run(np.array([10, 90])).power == pytest.approx([18 / 8, 18 + 18 / 8])
    assert cnojax.Pump(60, 18, variable=False, continuous=True).run(np.zeros(1)).power == 18


def test_the_coil_needs_the_published_flows_and_those_of_a_bisection():
    coil = Coil(6.7, 6.7)
    assert coil.flow(np.array(0.5), np.array([6.7, 9])) == pytest.approx([0.41, 0.70], abs=0.005)
    load, supply = np.random.default_rng(0).uniform([0.01, 4], [1, 12], (500, 2)).T
    assert coil.flow(load, supply) == pytest.approx(np.minimum(coil_flow(load, supply), 1), rel=1e-5)
    assert coil_flow(load, coil.warmest(load)) == pytest.approx(1, rel=1e-5)


def test_equal_flows_have_the_effectiveness_of_the_textbook():
    # NTU / (1 + NTU), where EnergyPlus has 1 − exp(−NTU).
    assert cnojax.Economiser(520, 45).conductance(45.0) / 189 == pytest.approx(520 / (189 + 520))


@needs_shared
@pytest.mark.parametrize("name", ["pumps", "reset", "economiser"])
def test_the_whole_plant_replays_energyplus(name, cli):
    run = pd.read_csv(FOLDER / f"{name}.csv")
    inputs = run[["load_kw", "dry_bulb_c", "wet_bulb_c"]].assign(condenser_c=run["cond_setpoint_c"])
    inputs.to_csv("loads.csv", index=False)
    status, _, notes = cli(
        "solve --whole-plant --rule uniform-load -o out.csv", FOLDER / f"{name}.idf", "loads.csv"
    )
    ours = pd.read_csv("out.csv")
    assert status == 0 and "taken as 0" not in notes
    # In one row two chillers and one both balance the tower, and EnergyPlus settled on the other.
    same = ours["chillers_on"] == (run.filter(regex=r"ch\d_load") > 0).sum(axis=1)
    assert (~same).sum() == (name == "economiser")
    ours, run = ours[same], run[same]
    assert ours["power_kw"].to_numpy() == pytest.approx(run["total_power_kw"], rel=0.01)
    assert ours["chilled_water_c"].to_numpy() == pytest.approx(run["chw_setpoint_c"], abs=1e-5)
    assert ours["chilled_water_pump_kw"].to_numpy() == pytest.approx(run["chw_pump_power_kw"], rel=1e-5)
    assert ours["condenser_pump_kw"].to_numpy() == pytest.approx(run["cw_pumps_power_kw"], rel=1e-5)
    assert ours["free_cooling_kw"].to_numpy() == pytest.approx(run.get("hx_heat_kw", 0), abs=0.1)
    uses = ours[["chillers_kw", "chilled_water_pump_kw", "condenser_pump_kw", "tower_kw"]]
    assert uses.sum(axis=1).to_numpy() == pytest.approx(ours["power_kw"])
    assert len(cnojax.read_loads("out.csv", "kW").demand) == len(same)


@needs_shared
def test_evaluate_and_the_throttled_flow_are_energypluss(x64):
    run = pd.read_csv(FOLDER / "economiser.csv")
    alone = run[run["mode"] == "economiser"]
    drive = alone["chw_return_c"] - alone["tower_leaving_c"]
    flow = cnojax.Economiser(520, 45).tower_flow(
        *(v.to_numpy() for v in (alone["hx_heat_kw"], alone["chw_pump_flow_kg_s"], drive))
    )
    assert flow == pytest.approx(alone["hx_cw_flow_kg_s"], abs=0.05)

    model = read(FOLDER / "economiser.idf").with_pumps().with_economiser()
    load, free = run.filter(regex=r"ch\d_load").to_numpy(), run["hx_heat_kw"].to_numpy()
    weather = {"chilled_water": 6.7, "condenser": run["cond_setpoint_c"], "wet_bulb": run["wet_bulb_c"]}
    found = model.evaluate(load, **weather, free_cooling=np.maximum(free - 0.1, 0))
    assert found.delivered == pytest.approx(run["load_kw"], abs=0.2)
    assert np.isnan(model.evaluate(load, **weather, free_cooling=free + 5000).power).all()
    is_throttled = (free == 0) | (run["mode"] == "economiser")
    assert found.power[is_throttled] == pytest.approx(run["total_power_kw"][is_throttled], rel=0.01)


@needs_shared
def test_autosized_pumps_take_the_runs_sizes():
    office = FIELD / "runs" / "office.idf"
    _, chilled, condenser = read(office, sizes=next(FIELD.glob("runs/office*.eio"))).with_pumps().components
    found = [value for part in (chilled, condenser) for value in (part.shared[0].flow, part.shared[0].power)]
    assert found == pytest.approx([148.92, 51.927, 211.61, 63.727], rel=1e-4)


@needs_shared
def test_a_pump_on_a_chillers_branch_runs_with_it(tmp_path):
    text = (
        (FOLDER / "pumps.idf")
        .read_text()
        .replace("CW Demand 2, ,", "CW Demand 2, , Pump:ConstantSpeed, Booster, a, b,")
    )
    pump = "Pump:ConstantSpeed, Booster, a, b, 0.06, 100000, autosize, 0.8, 0, Intermittent, Sometimes;"
    (tmp_path / "own.idf").write_text(text + pump)
    model = read(tmp_path / "own.idf").with_pumps()
    # 0.06 m³/s · 100 kPa · 1.28205 / 0.8, beside one pump of the bank.
    assert model.evaluate([[900, 0, 0], [0, 900, 0]]).end_uses["condenser_pump"] == pytest.approx(
        [18, 27.615], rel=1e-4
    )
    assert any("pump flow rate schedule name" in note for note in model.components[-1].assumed)


def test_the_usual_pumps_are_appendix_gs_and_auxiliary_power_is_not_counted_twice():
    rows = "capacity_rt,linear,constant,plr_min,auxiliary_kw\n500,250,50,0.2,{}\n500,250,50,0.2,0\n"
    bare, held = (read(pd.read_csv(io.StringIO(rows.format(kw)))) for kw in (0, 30))
    gpm = 500 * 3.51685 / (4.2 * 6.7) / 0.0630902
    for model, own in ((bare, 1), (held, 0)):
        found = model.with_pumps().evaluate([500, 0])
        x = found.delivered / 1000
        secondary = 2 * 0.013 * gpm * (0.5726 * x - 0.301 * x**2 + 0.7347 * x**3)
        assert found.end_uses["chilled_water_pump"] == pytest.approx(secondary + own * 0.009 * gpm, rel=1e-4)
        assert found.end_uses["condenser_pump"] == pytest.approx(own * 0.019 * 1500, rel=1e-4)
    replaced = held.with_pumps(condenser=cnojax.Pump(190, 40, count=2, variable=False)).evaluate([500, 0])
    assert "auxiliary" not in replaced.end_uses and replaced.end_uses["condenser_pump"] == 20


def test_a_pumps_power_has_a_gradient_through_its_heat(x64):
    model = read(SAMPLE)

    def power(kw):
        plant = model.with_pumps(cnojax.Pump(400.0, kw, variable=False), cnojax.Pump(600.0, 0.0))
        return plant.evaluate([0, 500, 0, 0, 0]).delivered

    assert jax.grad(power)(50.0) == pytest.approx(-0.9 / 3.51685, rel=1e-5)


@pytest.mark.parametrize(
    "text", ["12.2@15.6,6.7@26.7", "53.96F@60.08F, 44.06F@80.06F", "19.92973-0.495495*dry-bulb"]
)
def test_a_reset_follows_the_dry_bulb_and_says_where_the_coils_run_out(text, cli):
    Path("loads.csv").write_text("load_rt,dry_bulb_c\n200,5\n600,21.15\n900,35\n2500,5\n")
    _, found, told = cli("solve --rule threshold --json", SAMPLE, "loads.csv", "--chilled-water", text)
    assert [case["chilled_water_c"] for case in found["cases"]] == pytest.approx(
        [12.2, 9.45, 6.7, 12.2], abs=1e-3
    )
    assert "Humidity is not modelled" in told and "For 1 h the chilled water is too warm" in told


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--pumps-chilled-power -3", "--pumps-chilled"),
        ("--pumps-chilled-flow 0.4", "--pumps-chilled-flow"),
        ("--pumps-condenser-power 50000", "--pumps-condenser"),
        ("--pumps-condenser-count 0", "--pumps-condenser"),
        ("--pumps-condenser-min-flow 30%", "--pumps-condenser-speed"),
        ("--pumps-chilled-min-flow 150%", "min flow"),
        ("--pumps-condenser-power 50 --auxiliary 10", "--auxiliary"),
        ("--economiser-ua 0", "--economiser-ua"),
        ("--economizer --economiser-flow 0.1", "--economiser-flow"),
        ("--chilled-water optimal --chilled-water-min 10 --chilled-water-max 8", "--chilled-water-max"),
        ("--chilled-water 7 --chilled-water-max 9", "--chilled-water-max"),
        ("--chilled-water-rise 5", "--pumps"),
        ("--pumps --chilled-water-rise 0", "--chilled-water-rise"),
        ("--chilled-water 9@5,7@5", "two different dry bulbs"),
        ("--chilled-water 9@5,7@25", "dry bulb"),
        ("--chilled-water optimal --condenser optimal --condenser-max 18 --min-lift 14", "--condenser-max"),
        ("--min-lift 8", "--tower"),
        ("--tower --min-lift 80", "--min-lift"),
        ("--whole-plant", "EnergyPlus"),
    ],
)
def test_impossible_sizes_and_contradictions_are_named(flags, named, cli):
    status, _, error = cli(f"solve {SAMPLE} 1000 --wet-bulb 5 {flags}")
    assert status == 2 and named in error
