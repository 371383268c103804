"""Every field is accounted for, and those that move the power do so as in runs of EnergyPlus 25.2."""

import re
import tomllib
from pathlib import Path

import idfkit
import pandas as pd
import pytest
from support import FAULTS, FIELD, ROOT, needs_shared

import cnojax
from cnojax.files.energyplus.objects import SCHEMA_VERSION, Item
from cnojax.files.energyplus.unmodelled import IDLE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FOLDER = FAULTS / "energyplus"
CLASSES = tomllib.loads((ROOT / "tests" / "data" / "energyplus_fields.toml").read_text())

IN_TURN = {"UniformLoad": "SequentialLoad"}
ONE_PUMP = "Pump:ConstantSpeed,Primary,Cold make in,Cold pumped,0.072,250000,30000,0.9,0,"
DRIVE = {ONE_PUMP: ONE_PUMP + "0,1,0,0,0,", "Pump:ConstantSpeed,Primary": "Pump:VariableSpeed,Primary"}
BRANCH_DRIVES = {
    "5000.0, 0.9, 0,": "5000.0, 0.9, 0, 0, 0, 0, 1, 0,",
    "Pump:ConstantSpeed": "Pump:VariableSpeed",
}
WARMER = {"WetBulb,0,40": "WetBulb,8,40"}


def tower(kind, fields):
    own = "YorkCalc,,25.6,3.9,5.6,0.1,65,25000,,0.2,0.125"
    return {own: fields, "CoolingTower:VariableSpeed": f"CoolingTower:{kind}"}


SINGLE_SPEED = tower("SingleSpeed", "0.1,autosize,25000,autosize,autocalculate,,autocalculate")
TWO_SPEED = tower("TwoSpeed", "0.1,autosize,25000,autosize" + ",autocalculate," * 5)


def edited(name, edits):
    text = (FOLDER / f"{name}.idf").read_text()
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    Path("model.idf").write_text(text)
    return "model.idf"


@pytest.fixture
def solve(cli):
    """The one row of the file that `solve` writes, and all that it tells."""

    def run(words, *files):
        status, _, told = cli(f"solve -o out.csv {words}", *files)
        assert status == 0, told
        return pd.read_csv("out.csv").iloc[-1], told

    return run


def water(path, load, wet_bulb=None, **options):
    """The condenser water of a plant that is read without its tower."""
    loads = pd.DataFrame({"load_kw": [load]})
    return cnojax.read_loads(loads, cnojax.read_plant(path, **options), wet_bulb=wet_bulb).condenser[0]


def matching(words, names):
    return {name for name in names if re.fullmatch("|".join(words.split()), name)}


def schema_fields():
    schema = idfkit.get_schema(SCHEMA_VERSION)
    kinds = matching(CLASSES["kinds"], schema.object_types)
    layouts = [schema.get_object_schema(kind)["legacy_idd"] for kind in kinds]
    assert len(kinds) == 33
    return {field for each in layouts for field in (*each["fields"], *each.get("extensibles", ()))}


def test_every_field_is_used_or_harmless_or_gets_a_note():
    fields = schema_fields()
    words = " ".join([*CLASSES["used"].values(), *CLASSES["harmless"].values(), *IDLE])
    assert fields - matching(words, fields) == set()
    assert [word for word in words.split() if not matching(word, fields)] == []


def test_the_fields_that_count_as_used_are_read(cli, monkeypatch):
    read, text = set(), Item.text
    monkeypatch.setattr(Item, "text", lambda item, field: read.add(field) or text(item, field))
    reset = {"Scheduled,Cold set,Temperature,Cold C": "OutdoorAirReset,Cold set,Temperature,9,10,6,25"}
    per_flow = {"0.9,0,Intermittent;": "0.9,0,Intermittent,,,,,,,PowerPerFlow;"}
    glycol = {"Cold,Water,": "Cold,UserDefinedFluidType,Glycol"}
    for name in (
        "pressure",
        "hx_autosized",
        "warm_autosized",
        "bank_autosized",
        "constant_flow",
        "lift_zero",
    ):
        cnojax.read_plant(FOLDER / f"{name}.idf")
    cnojax.read_plant(edited("follows_wet_bulb", TWO_SPEED | reset | per_flow | glycol))
    cnojax.read_plant(edited("control", tower("SingleSpeed", ",65,25000,,0,,,,NominalCapacity,,1900000")))
    assert [word for word in CLASSES["used"]["by_name"].split() if not matching(word, read)] == []


@pytest.mark.parametrize(
    ("name", "edits", "load", "power"),
    [
        ("constant_flow", {}, 500, 163.80),
        ("constant_flow", IN_TURN, 500, 152.56),
        ("constant_flow", IN_TURN, 800, 267.51),
        ("constant_flow", {"ConstantFlow": "NotModulated"}, 500, 143.80),
        ("common_pipe", {}, 500, 166.18),
        ("common_pipe", IN_TURN | {"NotModulated": "LeavingSetpointModulated"}, 500, 175.32),
        # With 30 steps an hour. With the file's 4, EnergyPlus adds 40 kW of heat from nowhere: 349.69 kW.
        ("secondary_loop", {}, 1000, 334.07),
        ("secondary_loop", IN_TURN, 500, 166.02),
        ("secondary_loop", BRANCH_DRIVES | {"ConstantFlow": "NotModulated"}, 500, 157.62),
    ],
)
def test_flow_modes_common_pipes_and_secondary_loops_are_energypluss(name, edits, load, power, solve):
    rule = "sequential" if "UniformLoad" in edits else "uniform-load"
    row, told = solve(f"{edited(name, edits)} {load} --whole-plant --dry-bulb 30 --rule {rule}")
    assert row["power_kw"] == pytest.approx(power, rel=0.004)
    assert "not modelled" not in told and "taken as 0" not in told


def test_a_constant_flow_follows_the_chillers_that_run():
    model = cnojax.read_plant(FOLDER / "constant_flow.idf").with_pumps()
    # 18 kW · (0.1 x + 0.9 x³), at half and at all of the flow.
    found = model.evaluate([[400, 0], [200, 200]]).end_uses["chilled_water_pump"]
    assert found == pytest.approx([2.925, 18])


@pytest.mark.parametrize(
    ("name", "edits", "chilled", "condenser"),
    [
        ("control", {}, 0.78, 40),
        ("pressure", {}, 39.85, 40),
        ("pressure", DRIVE, 1.04, 40),
        ("pressure", {"Drop,0.15,40,,,": "Drop,0.15,10,200,0.0002,"}, 38.69, 40),
        ("bank_autosized", {}, 3.12, 40),
        ("bank_autosized", {"pumped,autosize,2": "pumped,0.072,2"}, 10.95, 40),
        ("warm_autosized", {}, 0.78, 24.05),
        ("warm_autosized", {"80,1,autosize": "80,1,0.1"}, 0.78, 24.05),
    ],
)
def test_pumps_are_sized_and_loaded_as_in_energyplus(name, edits, chilled, condenser, solve):
    row, _ = solve(f"{edited(name, edits)} 600 --pumps --rule sequential")
    found = row["chilled_water_pump_kw"], row["condenser_pump_kw"]
    assert found == pytest.approx((chilled, condenser), rel=0.004, abs=0.006)
    assert name != "control" or row["power_kw"] == pytest.approx(134.03, rel=0.002)


def test_an_autosized_exchanger_is_sized_from_its_own_flow(solve):
    words = "600 --pumps --economiser --tower --wet-bulb=-5.6 --rule sequential"
    row, told = solve(f"{edited('hx_autosized', {})} {words}")
    assert "UA of 54.1" in told and row["free_cooling_kw"] == pytest.approx(299.56, rel=0.005)


def test_the_tower_decides_the_water_under_a_set_point_that_it_cannot_reach(solve):
    row, told = solve(f"{edited('follows_wet_bulb', {})} 1815 --wet-bulb 19.62 --rule sequential")
    assert row["power_kw"] == pytest.approx(265.1, rel=0.015) and "cannot reach" in told
    # With 60 steps an hour, where EnergyPlus's loop keeps its energy.
    assert water("model.idf", 1815.2, 19.68) == pytest.approx(24.53, abs=0.1)
    row, _ = solve("model.idf 1815.2 --wet-bulb 19.68 --rule sequential")
    assert row["power_kw"] == pytest.approx(263.01, rel=0.002)
    assert "not used" not in told


def test_a_cold_set_point_never_stands_for_the_water(solve):
    assert "design wet bulb" in solve(f"{edited('hx_autosized', {})} 600 --rule sequential")[1]
    assert water("model.idf", 600) > 25.6 and water("model.idf", 600, -5.6) == 5
    edited("follows_wet_bulb", {"CoolingTower:VariableSpeed": "FluidCooler:SingleSpeed"})
    row, told = solve("model.idf 1815 --wet-bulb 19.62 --rule sequential")
    assert row["power_kw"] == pytest.approx(296.2, rel=0.002) and "FluidCooler" in told  # as at 29 °C


@pytest.mark.parametrize(
    ("edits", "power"),
    [
        (SINGLE_SPEED, 348.25),
        (SINGLE_SPEED | WARMER, 363.58),
        (SINGLE_SPEED | {"Condenser,29": "Condenser,32"}, 375.79),
        (TWO_SPEED | WARMER, 356.07),
    ],
)
def test_towers_with_cycling_fans_are_near_energypluss(edits, power, solve):
    row, _ = solve(
        f"{edited('follows_wet_bulb', edits)} 1800 --whole-plant --wet-bulb 19.62 --rule sequential"
    )
    assert row["power_kw"] == pytest.approx(power, rel=0.005 if "WetBulb,0,40" in edits else 0.015)


@needs_shared
def test_the_offices_tower_gives_the_water_of_its_run():
    runs = FIELD / "runs"
    model = cnojax.read_plant(runs / "office.idf", sizes=runs / "office_eplusout.eio")
    hours = pd.DataFrame({"load_kw": [2732, 3192, 2405], "wet_bulb_c": [23.79, 25.46, 23.75]})
    assert cnojax.read_loads(hours, model).condenser == pytest.approx([26.87, 28.61, 26.63], abs=0.35)


def test_a_loops_demand_has_its_pumps_heat_already(solve):
    files = FOLDER / "common_constant.idf", FOLDER / "common_constant_eplusout.csv"
    for flags in ("--pumps", ""):
        row, _ = solve(f"--rule sequential {flags}", *files)
        assert row.get("chillers_kw", row["power_kw"]) == pytest.approx(97.488, rel=1e-4)  # at 627.3 kW


def test_the_chillers_load_lacks_the_free_cooling(solve, cli):
    run = pd.read_csv(FOLDER / "hx_chillers_only_eplusout.csv")
    demand = run.filter(regex="Cooling Rate|Heat Transfer").sum(axis=1)
    with_demand = run.assign(**{"COLD:Plant Supply Side Cooling Demand Rate [W](Hourly)": demand})
    files = FOLDER / "hx_autosized.idf", "run.csv", "--sizes", FOLDER / "hx_autosized.eio"
    for table in (run, with_demand, with_demand.filter(regex="^(?!FREE)")):
        table.to_csv("run.csv", index=False)
        for flags in ("--whole-plant", ""):
            row, _ = solve(f"--rule sequential {flags}", *files)
            assert row.get("chillers_kw", row["power_kw"]) == pytest.approx(55.85, rel=0.002)
    run.filter(regex="^(?!FREE)").to_csv("run.csv", index=False)
    status, _, told = cli("solve --whole-plant --rule sequential", *files)
    assert status == 2 and "Plant Supply Side Cooling Demand Rate" in told


@pytest.mark.parametrize(
    ("name", "edits", "status", "named"),
    [
        ("pressure", {"PumpPowerCorrection": "LoopFlowCorrection"}, 2, "pressure simulation type"),
        ("pressure", {"Drop,0.15": "Drop,0"}, 2, "its pumps cannot be read"),
        ("control", {"1,0,Intermittent": "1,0,Intermittent,,,,ManualControl"}, 2, "VFD control type"),
        (
            "hx_autosized",
            {"CoolingSetpointModulated": "CoolingSetpointOnOffWithComponentOverride"},
            2,
            "control",
        ),
        ("hx_autosized", {"Free,On": "Free,Share"}, 0, "availability schedule name"),
        ("control", {"Cold op,On": "Cold op,Share"}, 0, "control scheme 1 schedule name"),
        ("control", {"0.2,0.125": "0.2,0.125,500"}, 0, "basin heater capacity"),
        ("control", {"0,1,2,Leaving": "0,1,8,Leaving"}, 0, "lower temperature limit"),
    ],
)
def test_a_field_that_is_not_modelled_is_named(name, edits, status, named, cli):
    found = cli(f"solve {edited(name, edits)} 600 --whole-plant --wet-bulb 10 --rule sequential")
    assert found[0] == status and named in found[2]
