"""Plants from makers' ratings, lists and matrices, against the figures that the makers state."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, FIELD, ROOT, needs_shared

import cnojax
from cnojax.equipment.model import types_of
from cnojax.equipment.rated_curves import ERRORS

STUDY = FAULTS / "study"
SHARES, WEIGHTS = np.array([1, 0.75, 0.5, 0.25]), np.array([0.01, 0.42, 0.45, 0.12])
WATER, AIR = (85, 75, 65, 65), (95, 80, 65, 55)
TON = 3.516853

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def plant_of(text, folder):
    (folder / "plant.csv").write_text(text)
    return cnojax.read_plant(folder / "plant.csv")


def kw_per_ton(model, tons, fahrenheit, chilled=44, chiller=0):
    load = np.zeros((len(tons), len(model.names)))
    load[:, chiller] = tons * (TON if model.unit == "kW" else 1)
    return model.power(load, (chilled - 32) / 1.8, (np.array(fahrenheit) - 32) / 1.8)[:, chiller] / tons


def iplv(points):
    return 1 / (WEIGHTS @ (1 / points))


@pytest.mark.parametrize("kind", ["", "centrifugal", "VFD centrifugal", "screw", "scroll", "reciprocating"])
@pytest.mark.parametrize("plr_min", [0.1, 0.3])
def test_full_load_and_iplv_are_met_by_a_curve_that_rises_with_load_and_lift(tmp_path, kind, plr_min):
    stated = [0.3, 0.34, 0.42, 0.5, 0.58]
    rows = "".join(f"500,0.56,{value},{plr_min},{kind}\n" for value in stated)
    model = plant_of(f"capacity_rt,kw_per_ton,iplv,plr_min,type\n{rows}", tmp_path)
    tons = np.linspace(150, 500, 15)
    for i, value in enumerate(stated):
        points = kw_per_ton(model, 500 * SHARES, WATER, chiller=i)
        points *= 1.13 - 0.13 * np.minimum(SHARES / plr_min, 1)  # AHRI's factor, where a rating cycles
        assert (points[0], iplv(points)) == pytest.approx((0.56, value), rel=1e-3)
        power = np.array([tons * kw_per_ton(model, tons, [water] * 15, chiller=i) for water in (65, 75, 85)])
        assert (np.diff(power, axis=0) > 0).all() and (np.diff(power, axis=1) > 0).all()


@pytest.mark.parametrize(
    ("header", "row", "condenser"),
    [
        ("capacity_rt,kw_per_ton,kw_per_ton_75,kw_per_ton_50,kw_per_ton_25", "500,.56,.42,.3,.36", WATER),
        ("Capacity (kW),COP,COP 75%,COP 50%,COP 25%", "1758.43,6.280,8.373,11.723,9.769", WATER),
        ("capacity_rt,EER,eer_75,eer_50,eer_25,type", "500,21.43,28.57,40,33.33,air-cooled screw", AIR),
        (
            "capacity_rt,Full load kW/ton,kW/ton 75,kW/ton 50,kW/ton 25,condenser_c",
            "500,.56,.42,.3,.36,31.67",
            (89, 77, 65, 65),
        ),
    ],
)
def test_four_points_are_met_in_any_unit_and_read_back_the_same(tmp_path, header, row, condenser):
    model = plant_of(f"{header},plr_min\n{row},0.2\n", tmp_path)
    assert kw_per_ton(model, 500 * SHARES, condenser) == pytest.approx([0.56, 0.42, 0.3, 0.36], rel=1e-3)
    for name in ("again.csv", "again.xlsx"):
        cnojax.write_plant(tmp_path / name, model)
        again = cnojax.read_plant(tmp_path / name)
        assert (again.notes, again.cooled_by, types_of(again)) == (
            model.notes,
            model.cooled_by,
            types_of(model),
        )
        tons, hot = np.linspace(50, 500, 6), np.linspace(40, 120, 6)
        assert kw_per_ton(again, tons, hot) == pytest.approx(kw_per_ton(model, tons, hot), rel=1e-7)
        assert cnojax.check(again).chillers[0].ratings[1].stated == pytest.approx(0.42, rel=1e-3)


def test_the_gain_of_a_colder_condenser_is_not_taken_for_a_gain_of_part_load(tmp_path):
    # The ratings give 0.49 kW/ton near half load. A constant-speed chiller at 85 °F is no better than 0.56.
    model = plant_of("capacity_rt,kw_per_ton,iplv,type\n500,0.56,0.5,centrifugal\n", tmp_path)
    assert 0.56 < kw_per_ton(model, np.array([250.0]), [85])[0] < 0.68


def test_curves_and_ratings_share_a_file_and_only_the_ratings_are_noted(tmp_path):
    text = "name,capacity_rt,plr_min,linear,cop,iplv,type\nA,500,.2,280,n/a,,CVHF\nB,500,.2,,6.28,8,screw\n"
    model = plant_of(text, tmp_path)
    assert types_of(model) == (None, "screw") and kw_per_ton(model, SHARES * 500, WATER) == pytest.approx(
        0.56
    )
    assert iplv(kw_per_ton(model, SHARES * 500, WATER, chiller=1)) == pytest.approx(TON / 8, rel=1e-3)
    assert len(model.notes) == 2 and re.match(r"B: .*typical screw.*median.*worst", model.notes[1])


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("kw_per_ton,iplv", "6.2,9", "is no full-load kW/ton"),
        ("cop,iplv", "6.2,0.34", "Give both in one unit"),
        ("kw_per_ton,iplv", ",0.34", "empty, and the chiller has no curve"),
        ("kw_per_ton,ilpv", "0.56,0.34", "Did you mean iplv"),
        ("kw_per_ton,kw_per_ton_70", "0.56,0.34", "is not known"),
        ("kw_per_ton,type", "0.56,absorption", "is not a type of chiller"),
        ("kw_per_ton,% Load", "0.56,100", "cnojax fit"),
    ],
)
def test_ratings_that_cannot_be_are_refused(tmp_path, header, row, message):
    with pytest.raises(ValueError, match=message):
        plant_of(f"capacity_rt,{header}\n500,{row}\n", tmp_path)


def test_check_prints_the_achieved_ratings_and_warns_of_one_that_is_missed(cli):
    status, out, err = cli("check", STUDY / "iplv.csv")
    assert status == 0 and re.search(r"IPLV +0.340 +0.340", out) and "which is a guess" in err
    assert re.search(r"1,758 .*100 % load +6.28 +6.28", cli("check --units si", STUDY / "iplv.csv")[1], re.S)
    # These four points make an IPLV of 0.351.
    Path("p.csv").write_text(
        "capacity_rt,kw_per_ton,kw_per_ton_75,kw_per_ton_50,kw_per_ton_25,iplv\n500,.56,.42,.3,.36,.33"
    )
    assert "gives 0.351 kW/ton where 0.330 is stated (IPLV)" in cli("check p.csv")[1]


def matrices():
    cells = pd.read_csv(STUDY / "kw_per_ton_matrix.csv", index_col=0)
    celsius = cells.rename(columns=lambda name: f"{(int(name) - 32) / 1.8:.2f} °C")
    return {
        "plain": cells.to_csv(),
        "turned": cells.rename(index="{}%".format).T.rename_axis("ECWT (°F)").to_csv(),
        "COP": "Part-load COP\n\n" + (TON / celsius).round(3).to_csv(sep=";"),
        "kW": "Input power (kW)\n" + cells.mul(5 * cells.index, axis=0).to_csv(),
        "blanks": cells.mask(cells > 0.7).to_csv(),
    }


@pytest.mark.parametrize("layout", ["list", *matrices()])
def test_every_point_of_a_list_or_a_matrix_is_met_to_1_percent(cli, layout):
    points = pd.read_csv(STUDY / "kw_per_ton_list.csv")
    Path("CH-1.csv").write_text(matrices().get(layout) or points.to_csv(index=False), "utf-8")
    status, found, _ = cli(
        "fit CH-1.csv --out plant.csv --json", *["--capacity", "500RT"] * (layout != "list")
    )
    assert status == 0 and not found["warnings"]
    achieved = kw_per_ton(cnojax.read_plant("plant.csv"), points["Tons"].to_numpy(), points["ECWT (F)"])
    assert achieved == pytest.approx(points["kW/ton"].to_numpy(), rel=0.01)


def test_four_points_in_a_list_are_shown_beside_the_curve_and_their_note_goes_with_the_plant(cli):
    status, out, _ = cli("fit --out plant.csv --type screw", STUDY / "four_points.csv")
    assert status == 0 and re.search(r"50 % load +0.300 +0.300", out)
    model = cnojax.read_plant("plant.csv")
    assert kw_per_ton(model, 500 * SHARES, WATER) == pytest.approx([0.56, 0.42, 0.3, 0.36], rel=1e-3)
    assert types_of(model) == ("screw",) and "typical screw" in model.notes[0]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("% Load,65,85\n50,.3,.6\n100,.4,.56", "", "--capacity"),
        ("% Load,65,85\n50,11,6\n100,9,6.2", "--capacity 500", "--power-unit COP"),
        ("% Load,65,85\n50,.3,x\n100,.4,.56", "--capacity 500", "row 2"),
        ("% Load,#DIV/0!,75,85\n50,.3,.4,.6\n100,.4,.5,.56", "--capacity 500", "is no temperature"),
        ("% Load,,75,85\n50,.3,.4,.6\n100,.4,.5,.56", "--capacity 500", "is no temperature"),
        ("% Load,Tons,kW,kW/ton\n100,500,280,.56\n50,250,75,.4", "", "make 0.300 kW/ton"),
        ("% Load,Tons,kW/ton\n100,500,.56\n50,250,.4", "--capacity 500kW", "can hardly be"),
        ("% Load,Tons,kW/ton\n100,500,.56\n50,250,.4", "--loads-out loads.csv", "no log"),
    ],
)
def test_a_makers_table_that_cannot_be_used_gets_a_message(cli, text, flags, message):
    Path("sheet.csv").write_text(text)
    status, _, err = cli(f"fit sheet.csv {flags}")
    assert status == 2 and message in err


def test_numbered_points_of_a_log_with_no_times_are_no_matrix():
    tons = np.linspace(100, 400, 20)
    log = pd.DataFrame({"Load 1 (RT)": tons, "Power 1 (kW)": 30 + 0.5 * tons})
    assert cnojax.fit(cnojax.read_trends(log)).model.power([200]) == pytest.approx([130])


@needs_shared
def test_library_chillers_have_the_type_that_their_library_lists():
    names = ["WSC 471kW/5.89COP/Vanes", "19XR 742kW/5.42COP/VSD", "YS 781kW/5.42COP/Valve", "CGWD 207kW"]
    makers = ["McQuay", "Carrier", "York", "Trane"]
    wanted = [f"ElectricEIRChiller {maker} {name}" for maker, name in zip(makers, names, strict=True)]
    model = cnojax.read_plant(FIELD / "energyplus" / "Chillers.idf", chillers=wanted)
    assert types_of(model) == ("centrifugal", "variable-speed centrifugal", "screw", None)


def test_the_errors_that_notes_quote_are_the_benchmarks():
    rows = json.loads((ROOT / "benchmarks" / "results" / "ratings.json").read_text())["rows"]
    errors = {row["given"]: row["errors"] for row in rows if row["group"] == "Chillers.idf"}
    measured = [
        errors[given][::2] for given in ("Full load and type", "IPLV and type", "Four points and type")
    ]
    assert np.round(100 * np.array(measured)).tolist() == list(map(list, ERRORS.values()))
