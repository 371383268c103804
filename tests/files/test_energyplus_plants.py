"""EnergyPlus's plants as they really run: loops, equipment lists, old versions and output files."""

import pytest
from support import FAULTS, FIELD, SHARED, needs_shared

import cnojax

MODELS, LARGE_MODELS = FAULTS / "energyplus", SHARED / "data" / "faults" / "energyplus"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def model_of(name, **options):
    return cnojax.read_plant(MODELS / f"{name}.idf", **options)


@needs_shared
def test_uniform_ratios_stop_at_their_top_and_the_rest_goes_down_the_list(cli):
    case = cli("solve", LARGE_MODELS / "small_first.idf", 250, "--rule", "uniform-plr", "--json")[1]["cases"][
        0
    ]
    assert case["load"][:2] == pytest.approx([220, 30])
    assert case["power_kw"] == pytest.approx(47.2545, rel=1e-3)


@needs_shared
def test_no_rule_runs_a_chiller_that_is_on_no_list(cli):
    _, found, err = cli("solve", LARGE_MODELS / "unlisted.idf", 2700, "--rule", "sequential", "--json")
    assert (found["cases"][0]["power_kw"], found["cases"][0]["unmet"]) == pytest.approx((397.436, 200), 1e-3)
    assert '"CH2" is on no equipment list' in err and "The optimum may" in err


def test_equipment_lists_follow_the_load(cli, tmp_path):
    lists = """PlantEquipmentList, low, Chiller:Electric:EIR, B;
    PlantEquipmentOperation:CoolingLoad, ranges, 0, 800000, low, 800000, 1e9, CHW list;"""
    text = (MODELS / "version_8.idf").read_text() + lists
    (tmp_path / "ranges.idf").write_text(text)
    cases = cli("solve ranges.idf 500 1000 --rule uniform-load --json")[1]["cases"]
    assert [case["load"] for case in cases] == [[0, 500], [500, 500]]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no_last_semicolon", "semicolon"), ("series_outlet", "in series"), ("template", "ExpandObjects")],
)
def test_what_cannot_be_read_is_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        model_of(name)


@pytest.mark.parametrize(
    ("name", "things"),
    [
        ("other_equipment", ["DistrictCooling", "HeatPump:PlantLoop", "ThermalStorage:Ice", "the pump"]),
        ("thermosiphon", ["heat recovery", "basin heater", "condenser flow", "thermosiphon"]),
    ],
)
def test_what_is_not_modelled_gets_a_note(name, things):
    notes = model_of(name).notes
    assert all(sum(thing in note for note in notes) == 1 for thing in things)


def test_a_loop_under_setpoints_has_no_scheme():
    assert model_of("setpoint").rule is None


def test_an_evaporative_chiller_is_rated_at_a_wet_bulb():
    model = model_of("evaporative")
    assert model.power([900.0, 0]) == pytest.approx(model.power([900.0, 0], 6.67, 24), rel=0.005)


def test_a_reference_lift_of_zero_is_the_rated_one():
    # The curve is 0.1 + 0.9 x, whatever the lift.
    power = model_of("lift_zero").power([[500.0], [1000.0]], 6.67, 25)[:, 0]
    assert 0.4 < power[0] / power[1] < 0.55


def test_old_versions_name_their_scheme(tmp_path):
    assert model_of("version_8").rule == "uniform-load"
    older = (MODELS / "version_8.idf").read_text().replace("Water, , CHW ops", "Water, CHW ops")
    (tmp_path / "older.idf").write_text(older)
    assert cnojax.read_plant(tmp_path / "older.idf").rule == "uniform-load"


@needs_shared
def test_a_model_and_its_output_need_no_other_flag(cli):
    idf, csv, eio = (FIELD / "runs" / f"office{end}" for end in (".idf", "_eplusout.csv", "_eplusout.eio"))
    status, found, _ = cli("study --hourly-only --json", idf, csv, "--sizes", eio)
    assert status == 0 and found["cooling"] == pytest.approx(2_850_085, abs=1)
    assert found["baselines"]["uniform-load"]["kwh"] == pytest.approx(511_048, rel=0.03)
    loads = cnojax.read_loads(csv, cnojax.read_plant(idf, sizes=eio))
    assert loads.logged_power @ loads.hours == pytest.approx(511_048, abs=1)
