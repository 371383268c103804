"""EnergyPlus's chillers and rules, against EnergyPlus's own results and against arithmetic."""

import json
from pathlib import Path

import idfkit
import jax
import numpy as np
import pytest
from support import FIELD, needs_shared, plant_t_file, read_rows

import cnojax
from cnojax.files.energyplus.plant import SCHEMES
from cnojax.operation import batches

pytestmark = pytest.mark.filterwarnings("ignore:.*(autosized|is taken as):UserWarning")

# 1000 kW at a COP of 5. EIRFPLR is x, and CAPFT is 1 + 0.02 (30 − condenser).
IDF = """Version, 25.2;
Chiller:Electric:EIR, Big one, 1000000., 5, 7, 30, 0.04, 0.05, cap, flat, part, 0.1, 1.15, 1, 0.25;
Curve:Biquadratic, CAP, 1.6, 0, 0, -0.02, 0, 0, 4, 10, 15, 35;  ! names ignore case
Curve:Biquadratic, Flat, 1, 0, 0, 0, 0, 0, 4, 10, 15, 35;
Curve:Quadratic, Part, 0, 1, 0, 0, 1;
"""


@pytest.fixture
def case(cli):
    Path("one.idf").write_text(IDF)
    plant_t_file()
    return lambda words: cli(f"solve {words} --json")[1]["cases"][0]


def test_power_follows_the_formula(case):
    assert case("one.idf 500")["power_kw"] == pytest.approx(100)
    assert case("one.idf 1100 --condenser 20")["power_kw"] == pytest.approx(220)
    assert case("one.idf 1100 --condenser 68F")["plr"] == pytest.approx([1100 / 1200])
    assert case("one.idf 100RT")["demand"] == pytest.approx(351.6853, rel=1e-9)


def test_a_series_keeps_the_callers_extra_power(case, monkeypatch):
    monkeypatch.setattr(batches, "ROWS_AT_ONCE", 3)
    Path("loads.csv").write_text("load_kw\n" + "500\n" * 6)
    model = cnojax.read_plant("one.idf")
    # The shared vector is as long as a part.
    args = {"pump": np.arange(6.0), "shared": np.array([1.0, 2.0, 3.0])}
    options = {"extra_power": lambda plr, on, args: args["pump"] + args["shared"].sum(), "extra_args": args}
    solution = cnojax.solve_loads(model, cnojax.read_loads("loads.csv", model), **options)
    np.testing.assert_allclose(solution.power, 100 + np.arange(6) + 6)


def test_false_loading_holds_power_flat_below_minimum_unloading(case):
    # At 0.25 it draws 50 kW, down to its minimum of 0.1. Below that it cycles.
    assert case("one.idf 150 --infeasible serve")["power_kw"] == pytest.approx(50)
    assert case("one.idf 50 --infeasible serve")["power_kw"] == pytest.approx(25)


def test_only_a_rule_goes_past_a_curves_limit_and_it_warns(case, cli):
    assert case("one.idf 1100")["status"] == "INFEASIBLE"
    assert case("one.idf 1100 --rule sequential")["power_kw"] == pytest.approx(200)
    assert "past the limit of its part-load curve" in cli("solve one.idf 1100 --rule sequential")[2]


def test_rules_on_plant_t(case):
    assert case("plant.csv 500 --rule sequential")["power_kw"] == pytest.approx(85)
    assert case("plant.csv 500 --rule sequential --order B")["load"] == [0, 500]
    assert case("plant.csv 950 --rule threshold")["load"] == pytest.approx([475, 475])
    plant_t_file(second_capacity=500)
    assert case("plant.csv 900 --rule uniform-plr")["load"] == pytest.approx([600, 300])


def test_temperature_columns_are_read_and_clamped_hours_counted(case, cli):
    Path("loads.csv").write_text("load_kw,condenser_f\n1100,68\n1250,50\n500,?\n")
    status, found, err = cli("solve one.idf loads.csv --json")
    assert [row["plr"][0] for row in found["cases"]] == pytest.approx([1100 / 1200, 1250 / 1300, 0])
    assert (status, found["statuses"]["INVALID"]) == (1, 1)
    assert "for 1 h it runs with a temperature clamped" in err


def test_epjson_gives_what_the_idf_gives(case):
    fields = {"reference_capacity": 1e6, "reference_cop": 5, "minimum_unloading_ratio": 0.25}
    idfkit.save_epjson(idfkit.load_idf("one.idf"), "one.epJSON")
    assert (
        fields.items()
        <= json.loads(Path("one.epJSON").read_text())["Chiller:Electric:EIR"]["Big one"].items()
    )
    assert case("one.epJSON 700 --condenser 22") == case("one.idf 700 --condenser 22")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1000000.", "AutoSize", "Big one: its capacity is autosized. Give it with --capacity"),
        ("Flat,", "Other,", 'EIRFT curve "flat" is not in the file'),
        (
            "Part, 0, 1",
            "Part, -0.5, 1.5",
            "Big one: its power is negative from a part-load ratio of 0.25 to 0.33",
        ),
        (", 5, 7", ", five, 7", 'reference cop of "Big one" is "five"'),
        ("35;  !", "35,  !", "missing semicolon"),
    ],
)
def test_a_bad_chiller_is_refused_by_name(cli, old, new, message):
    Path("bad.idf").write_text(IDF.replace(old, new))
    status, _, err = cli("check bad.idf")
    assert status == 2 and message in err


def test_check_gives_ranges_gaps_and_doubts(cli):
    Path("plant.csv").write_text(
        "name,capacity_rt,plr_min,quadratic,linear,constant\nA,100,0.8,0,-10,70\nB,300,0.5,200,0,50\n"
    )
    found = cli("check plant.csv --json")[1]
    assert found["reach"] == {"greatest": 400, "gaps": [[0, 80], [100, 150]]}
    assert (found["largest"], found["reach_without_largest"]["greatest"]) == ("B", 100)
    # (200 x² + 50) / 300 x is least at x = 0.5.
    assert [found["chillers"][1][key] for key in ("best_load", "best_kw_per_ton")] == pytest.approx(
        [150, 2 / 3]
    )
    assert "falls as load rises" in found["chillers"][0]["findings"][0]
    # 200 x² at x = 0.2 is 8 kW for 200 kW of cooling.
    Path("sag.csv").write_text("capacity_kw,plr_min,quadratic\n1000,0.2,200\n")
    assert "COP reaches 25 at a part-load ratio of 0.20" in cli("check sag.csv")[1]
    Path("one.idf").write_text(IDF.replace("Flat, 1,", "Flat, 1.2,"))
    assert "EIRFT is 1.20 at its reference point" in cli("check one.idf")[1]


@needs_shared
@pytest.mark.parametrize("path", sorted(FIELD.glob("runs/*_*.idf")), ids=lambda path: path.stem)
def test_rules_match_energyplus(cli, path):
    plant, scheme = path.stem.split("_")
    rows = [
        row
        for row in read_rows(FIELD / "energyplus_results.csv")
        if (row["plant"], row["scheme"]) == (plant, scheme)
    ]
    rows = [row for row in rows if row["regime"] == "normal"]
    lines = [f"{row['demand_kw']},{row['chw_setpoint_c']},{row['ch1_cond_entering_c']}\n" for row in rows]
    Path("loads.csv").write_text("load_kw,chilled_water_c,condenser_c\n" + "".join(lines))
    cases = cli("solve --json", path, "loads.csv", "--rule", SCHEMES[scheme.lower()])[1]["cases"]
    assert len(cases) > 10
    np.testing.assert_allclose(
        [c["power_kw"] for c in cases], [float(row["total_power_kw"]) for row in rows], 1e-3
    )


@needs_shared
@pytest.mark.parametrize(("name", "count"), [("Chillers", 323), ("AirCooledChiller", 111)])
def test_every_library_chiller_loads_or_is_refused_with_the_cause(cli, name, count):
    found = cli("check --json", FIELD / "energyplus" / f"{name}.idf")[1]
    assert len(found["chillers"]) + len(found["refused"]) == count and len(found["refused"]) < 0.08 * count
    assert all("negative" in cause or "autosized" in cause for cause in found["refused"].values())
    assert min(chiller["best_kw_per_ton"] for chiller in found["chillers"]) > 0
    assert "--chiller NAME" in cli("solve", FIELD / "energyplus" / f"{name}.idf", 900)[2]


@needs_shared
@pytest.mark.parametrize(
    ("start", "need"),
    [
        ("RefBldg", ["--capacity", "900RT"]),
        ("ChillerPart", ["--capacity", "3MW"]),
        ("Ice", ["--chiller", "Main Chiller"]),
    ],
)
def test_example_models_say_what_they_need(cli, start, need):
    (path,) = (FIELD / "energyplus" / "examples").glob(f"{start}*")
    status, _, err = cli("check", path)
    assert status == 2 and need[0] in err
    assert cli("check", path, *need)[0] == 0


@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["library", "reformulated"])
def test_a_plant_is_differentiable_in_its_temperatures(x64, name):
    model = cnojax.read_plant(FIELD / "runs" / f"{name}_SequentialLoad.idf")

    def power(condenser):
        return cnojax.solve_batch(model.at(7.0, condenser), [700, 1900]).power.sum()

    condenser, step = np.array([21.0, 26.0]), 1e-3
    expected = [(power(condenser + move) - power(condenser - move)) / (2 * step) for move in step * np.eye(2)]
    np.testing.assert_allclose(jax.grad(power)(condenser), expected, rtol=1e-5)
    assert model.at(7.0, condenser).shape == (2, len(model.names))
