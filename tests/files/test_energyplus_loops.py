"""A model's own set points are today's, and whatever else is on its loops is named."""

import numpy as np
import pandas as pd
import pytest
from support import FIELD, READERS, needs_shared

import cnojax

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = (READERS / "follow_wet_bulb.idf").read_text()
BARE = MODEL[: MODEL.index("SetpointManager")]
WEATHER = pd.DataFrame({"load_kw": 3000.0, "dry_bulb_c": [10, 20, 40], "wet_bulb_c": [5, 18, 33]})
LOOPS = """
PlantLoop,Chilled,Water,,,supply,20,2,1,0,1,back,supply,Cold side,,,,Cold users;
BranchList,Cold side,A cold,B cold; BranchList,Cold users,Coil branch;
Branch,A cold,,Chiller:Electric:EIR,A,a,b; Branch,B cold,,Chiller:Electric:EIR,B,e,f;
Branch,Coil branch,,Coil:Cooling:Water,Coil,u,v{cold};
CondenserLoop,Warm,Water,,,out,50,5,1,0,1,in,out,Warm side,,,,Warm users;
BranchList,Warm side,Tower branch; BranchList,Warm users,A warm,B warm;
Branch,Tower branch,,CoolingTower:VariableSpeed,T,in,out{warm};
Branch,A warm,,Chiller:Electric:EIR,A,c,d; Branch,B warm,,Chiller:Electric:EIR,B,g,h;
"""


@pytest.fixture
def model_of(tmp_path):
    def read(more, cold="", warm=""):
        (tmp_path / "model.idf").write_text(BARE + LOOPS.format(cold=cold, warm=warm) + more)
        return cnojax.read_plant(tmp_path / "model.idf")

    return read


def test_todays_set_point_is_the_models_own(cli):
    def study(flags):
        words = f"study --json --hourly-only --baseline sequential --wet-bulb 16 --condenser optimal {flags}"
        return cli(words, READERS / "follow_wet_bulb.idf", READERS / "two_hours.csv")[1]

    own, typed, other = study(""), study("--baseline-condenser 20"), study("--baseline-condenser 29.4")
    kwh = [found["baselines"]["sequential"]["kwh"] for found in (own, typed, other)]
    assert kwh[0] == pytest.approx(kwh[1]) and kwh[2] > 1.1 * kwh[0]
    assert any("baselines' set point" in note and "Reset" in note for note in own["notes"])
    limited = study("--baseline-condenser 20 --condenser-min 25")
    assert limited["baselines"]["sequential"]["kwh"] == pytest.approx(kwh[1])


@pytest.mark.parametrize(
    ("objects", "role", "expected"),
    [
        (
            "FollowOutdoorAirTemperature,M,Temperature,OutdoorAirWetBulb,4,35,15.6,out;",
            "condenser",
            [15.6, 22, 35],
        ),
        (
            "FollowOutdoorAirTemperature,M,Temperature,OutdoorAirDryBulb,-1,30,12,out;",
            "condenser",
            [12, 19, 30],
        ),
        (
            "OutdoorAirReset,M,Temperature,10,15,6,25,Nodes; NodeList,Nodes,supply;",
            "chilled_water",
            [10, 8, 6],
        ),
        ("Scheduled,M,Temperature,S,supply; Schedule:Constant,S,,5.5;", "chilled_water", [5.5] * 3),
        (
            "Scheduled,M,Temperature,S,out; "
            "Schedule:Compact,S,Any,Through: 12/31,For: AllDays,Until: 24:00,24;",
            "condenser",
            [24] * 3,
        ),
        (
            "Scheduled,M,Temperature,S,b; Schedule:Year,S,,W,1,1,12,31; Schedule:Week:Daily,W,D,D,D;"
            "Schedule:Day:Interval,D,,No,24:00,7.5;",
            "chilled_water",
            [7.5] * 3,
        ),
    ],
)
def test_managers_set_the_temperatures_unless_a_column_or_a_flag_does(model_of, objects, role, expected):
    model = model_of(f"SetpointManager:{objects}")
    assert model.notes == ()
    model = model.with_tower()  # so that the loads hold its set point, and not the water that it gives
    assert getattr(cnojax.read_loads(WEATHER, model), role) == pytest.approx(expected)
    assert getattr(cnojax.read_loads(WEATHER.assign(**{f"{role}_c": 13}), model), role) == pytest.approx(13)
    assert getattr(cnojax.read_loads(WEATHER, model, **{role: 14}), role) == pytest.approx(14)


def test_a_manager_with_no_weather_says_so():
    loads = cnojax.read_loads(WEATHER[["load_kw"]], cnojax.read_plant(READERS / "follow_wet_bulb.idf"))
    assert loads.condenser is None and any("Reset" in note and "`weather`" in note for note in loads.notes)


def test_an_unknown_object_on_either_loop_always_reaches_a_note(model_of):
    rng = np.random.default_rng(0)
    kinds = ["Pump:VariableSpeed", "HeatExchanger:FluidToFluid", "Pipe:Outdoor", "DistrictCooling", "Made:Up"]
    acting = [
        "SetpointManager:CondenserEnteringReset,{},Temperature,S,,,,,,,,out;",
        "SetpointManager:Scheduled,{},Temperature,S,supply; Schedule:Compact,S,,"
        "Until: 12:00,6,Until: 24:00,9;",
        "SetpointManager:ReturnTemperature:ChilledWater,{},supply,back,6,9;",
        "FaultModel:Fouling:Chiller,{},,,Chiller:Electric:EIR,A,0.8;",
        "FaultModel:Fouling:CoolingTower,{},,,CoolingTower:VariableSpeed,T,0.8;",
        "EnergyManagementSystem:Actuator,{},supply,System Node Setpoint,Temperature Setpoint;",
        "EnergyManagementSystem:Actuator,{},Warm,Plant Loop Overall,On/Off Supervisory;",
    ]
    for turn in range(30):
        name, side = f"Thing {rng.integers(1e6)}", rng.choice(["cold", "warm"])
        placed = model_of("", **{side: f",{rng.choice(kinds)},{name},x,y"})
        for model in (placed, model_of(acting[turn % len(acting)].format(name))):
            assert sum(name in note for note in model.notes) == 1, model.notes


@needs_shared
def test_copies_of_a_chiller_run_at_the_runs_temperatures(cli):
    runs = FIELD / "runs"
    files = runs / "office.idf", runs / "office_eplusout.csv", "--sizes", runs / "office_eplusout.eio"
    found = cli("solve --json --rule uniform-load", *files, *("--chiller", "Chiller 1") * 2)[1]
    assert found["energy_kwh"] == pytest.approx(521_000, rel=0.01)
