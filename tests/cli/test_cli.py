"""The command line, called in this process. Most tests share one small plant, to share one compilation."""

import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import read_rows

import cnojax
from cnojax.cli import main
from cnojax.files.tables.writing import write_table
from cnojax.operation import batches

STANFORD = Path(__file__).parents[2] / "shared/data/field/stanford/load_data.csv"

# Each chiller draws 100 x² + 80 x + 20: one at 500 kW draws 85, two at 800 draw 136, and at 1600, 296.
PLANT = "name,capacity_kw,plr_min,quadratic,linear,constant\n{},1000,0.3,100,80,20\n{},1000,0.3,100,80,20\n"
LOADS = """timestamp,load_kw
2024-06-01 00:00,500
2024-06-01 00:15,oops
2024-06-01 00:30,1600
2024-06-01 00:45,2100
"""


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plant.csv").write_text(PLANT.format("A", "B"))
    Path("loads.csv").write_text(LOADS)
    return lambda arguments: (main(["solve", *arguments.split()]), *capsys.readouterr())


def test_one_demand_prints_its_power_and_each_chiller(solve):
    status, out, err = solve("plant.csv 800")
    assert status == 0
    rows = [line.split() for line in out.splitlines()]
    assert ["800.00", "136.00", "OPTIMAL", "2"] in rows
    assert ["B", "0.4000", "400.00", "68.00"] in rows
    assert "in the plant's, kW" in err


def test_demands_may_carry_units_and_a_bad_one_spoils_no_other(solve):
    x64 = jax.config.jax_enable_x64
    status, out, _ = solve("plant.csv 0.5MW -5 1.6 MW 150 nan --json")
    cases = json.loads(out)["cases"]
    assert status == 1
    assert [case["status"] for case in cases] == ["OPTIMAL", "INVALID", "OPTIMAL", "INFEASIBLE", "INVALID"]
    assert [case["power_kw"] for case in cases] == [pytest.approx(85), None, pytest.approx(296), None, None]
    assert jax.config.jax_enable_x64 == x64


@pytest.mark.parametrize(("arguments", "power"), [("800 --max-on 1", 148), ("600 --min-on 2", 106)])
def test_limits_on_the_number_of_chillers(solve, arguments, power):
    # One at 0.8 draws 64 + 64 + 20, and two at 0.3 draw 2 (9 + 24 + 20).
    assert json.loads(solve(f"plant.csv {arguments} --json")[1])["cases"][0]["power_kw"] == pytest.approx(
        power
    )


def test_a_load_file_gives_a_row_for_each_row_and_energy_by_its_timestamps(solve):
    status, out, err = solve("plant.csv loads.csv --out dispatch.csv")
    rows = read_rows("dispatch.csv")
    assert status == 1
    assert [row["status"] for row in rows] == ["OPTIMAL", "INVALID", "OPTIMAL", "INFEASIBLE"]
    assert [row["power_kw"] for row in rows] == ["85", "", "296", ""]
    assert [rows[0][name] for name in ("timestamp", "plr_A", "plr_B")] == ["2024-06-01 00:00", "0.5", "0"]
    assert "95.25 kWh" in out  # (85 + 296) / 4
    assert "2 OPTIMAL, 1 INFEASIBLE, 1 INVALID" in out
    assert 'row 3, column "load_kw": "oops"' in err
    assert "INFEASIBLE: row 5, with 2100 kW" in err


def test_serving_with_the_proof_alone(solve):
    flags = "--infeasible serve --solver branch-and-bound --gap 1e-7 --max-nodes 100 --json"
    status, out, _ = solve(f"plant.csv 150 2100 {flags}")
    cycling, unmet = json.loads(out)["cases"]
    assert status == 1
    assert [cycling["status"], cycling["duty"], cycling["power_kw"]] == pytest.approx(["CYCLING", 0.5, 26.5])
    assert [unmet["status"], unmet["unmet"], unmet["power_kw"]] == pytest.approx(["UNMET", 100, 400])
    assert solve(f"plant.csv 150 {flags}")[0] == 0


def test_names_stay_text_in_the_terminal_and_in_files(solve):
    Path("plant.csv").write_text(PLANT.format("=1+1", "[red]<script>\x1b[2J"))
    Path("loads.csv").write_text("timestamp,load_kw\n=2+2,800\n")
    out = solve("plant.csv 800")[1]
    assert "=1+1" in out and "[red]<script>" in out and "\x1b" not in out
    solve("plant.csv loads.csv --step 1h --out a.csv")
    (row,) = read_rows("a.csv")
    assert (row["timestamp"], row["plr_=1+1"]) == ("'=2+2", "0.4")
    solve("plant.csv loads.csv --step 1h --out a.xlsx")
    cells = CalamineWorkbook.from_path("a.xlsx").get_sheet_by_index(0, load_merged_cells=False).to_python()
    assert cells[1][:5] == pytest.approx(["=2+2", 800, 1, 136, "OPTIMAL"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("twnty 5800", "twnty: there is no such plant file. The examples are four, six, eight, twenty"),
        ("plant.csv", "Give one or more demands"),
        ("plant.csv absent.csv", "absent.csv: there is no such file"),
        ("plant.csv .", "it is a folder"),
        ("plant.csv 58OO", '"58OO" is neither a demand'),
        ("plant.csv 1,200", "could be 1200 or 1.2"),
        ("plant.csv 5GJ", "--step"),
        ("plant.csv 500 loads.csv", "loads.csv is a file"),
        ("plant.csv 500 --max-onn 1", "--max-on"),
        ("plant.csv 500 --max-on -1", "cannot be negative"),
        ("plant.csv 500 --min-on 3", "only 2 chillers"),
        ("plant.csv 500 --min-on 2 --max-on 1", "above --max-on"),
        ("plant.csv 500 --rule cheapest", "Choose from sequential"),
        ("plant.csv 500 --rule sequential --order C", 'names "C"'),
        ("plant.csv 500 --chilled-water 44", "like 44F"),
        ("plant.csv 500 --gap 5", "--gap is 5"),
        ("plant.csv loads.csv --load-unit gpm", '"gpm" is not a unit of cooling'),
        ("plant.csv loads.csv --step 15", "like 15min"),
        ("plant.csv loads.csv --out ./loads.csv", "is an input"),
        ("plant.csv 500 --out plant.csv", "is an input"),
        ("plant.csv 500 --out absent/a.csv", "there is no folder absent"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(solve, arguments, message):
    status, out, err = solve(arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1
    assert Path("loads.csv").read_text() == LOADS


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "dispatch.csv"
    path.write_text("old")
    with pytest.raises(AttributeError):
        write_table(path, pd.DataFrame({"a": ["text", object()]}))
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_series_in_parts_keeps_each_row_with_its_own_limits(solve, monkeypatch):
    monkeypatch.setattr(batches, "ROWS_AT_ONCE", 8)
    Path("loads.csv").write_text("load_kw,B available\n" + "800,no\n800,yes\n" * 9 + "800,no\n")
    model, solved = cnojax.read_plant("plant.csv"), []
    solution = cnojax.solve_loads(model, cnojax.read_loads("loads.csv", model), on_progress=solved.append)
    np.testing.assert_allclose(solution.power, np.resize([148, 136], 19))
    assert solved == [6, 12, 19]


def test_options_for_each_row_follow_their_rows_into_parts(solve, monkeypatch):
    monkeypatch.setattr(batches, "ROWS_AT_ONCE", 8)
    Path("loads.csv").write_text("load_kw,A available\n" + "800,yes\n" * 18 + "800,no\n")
    model, row = cnojax.read_plant("plant.csv"), np.arange(19)
    options = {"max_on": np.where(row < 3, 1, 2), "available": np.stack([row >= 0, row != 10], axis=1)}
    keys = jax.random.split(jax.random.key(0), 19)
    solution = cnojax.solve_loads(model, cnojax.read_loads("loads.csv", model), key=keys, **options)
    np.testing.assert_allclose(solution.power, np.where((row < 3) | (row == 10) | (row == 18), 148, 136))


def test_a_gpu_must_be_there_to_be_asked_for(solve):
    status, _, err = solve("plant.csv 800 --device gpu")
    assert status == 2 and "JAX finds no GPU" in err


def test_help_does_not_import_jax():
    script = (
        "import sys; from cnojax.cli import main; main(['solve', '--help']); sys.exit('jax' in sys.modules)"
    )
    assert "--load-column" in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.skipif(not STANFORD.exists(), reason="the Stanford loads are not part of the repository")
def test_every_hour_of_the_stanford_year_has_a_status(solve):
    measured = read_rows(STANFORD)[:8760]
    capacity = cnojax.example_plant("twenty").capacity
    demands = np.array([float(row["CW_GJ"]) for row in measured])
    demands *= 0.95 * capacity.sum() / demands.max()
    lines = [f"{row['Date']},{demand}\n" for row, demand in zip(measured, demands, strict=True)]
    Path("year.csv").write_text("Date,load_rt\n" + "".join(lines))

    status, out, _ = solve("twenty year.csv --out dispatch.csv --json")
    rows = read_rows("dispatch.csv")
    # The smallest chiller, of 450 RT, runs down to 30 %.
    met = demands >= 135
    assert [row["status"] for row in rows] == np.where(met, "OPTIMAL", "INFEASIBLE").tolist()
    assert (status, json.loads(out)["hours"]) == (1, 8760)
    plr = np.array([[float(row[f"plr_CH-{i + 1}"] or 0) for i in range(20)] for row in rows])
    np.testing.assert_allclose(plr[met] @ capacity, demands[met], rtol=1e-6)
