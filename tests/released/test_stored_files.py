"""Files that were stored with each release open whole. A folder holds what that release wrote."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import read_rows

import cnojax

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/dispatch.csv"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.mark.filterwarnings("ignore:.*made from its full-load rating")
@pytest.mark.parametrize("plant", sorted(FOLDER.glob("*/*plant.csv")), ids=lambda v: "/".join(v.parts[-2:]))
def test_a_written_plant_file_opens_whole(plant, tmp_path):
    cnojax.write_plant(tmp_path / "again.csv", cnojax.read_plant(plant))
    for stored, again in zip(read_rows(plant), read_rows(tmp_path / "again.csv"), strict=True):
        assert stored.items() <= again.items()


@each_release
@pytest.mark.parametrize("loads", ["loads.csv", "dispatch.csv"])
def test_stored_loads_give_the_stored_dispatch(release, loads, cli):
    stored = read_rows(release / "dispatch.csv")
    cli("solve --infeasible serve --out new.csv", release / "plant.csv", release / loads)
    # A dispatch file has no temperatures, so only the loads' own file gives the same power.
    numbers = ["load_rt", "hours"] + ["power_kw", "plr_CH1", "plr_CH2"] * (loads == "loads.csv")
    for old, new in zip(stored, read_rows("new.csv"), strict=True):
        assert list(new) == list(old) and (new["timestamp"], new["status"]) == (
            old["timestamp"],
            old["status"],
        )
        np.testing.assert_allclose(
            [float(new[k]) for k in numbers], [float(old[k]) for k in numbers], rtol=1e-6
        )


@pytest.mark.parametrize(
    ("stored", "column"),
    [
        ("9571257/plan.csv", "load_rt"),
        ("9571257/tower_dispatch.csv", "load_rt"),
        ("854f3a9/plan.csv", "load_kw"),
    ],
)
def test_a_stored_plan_opens_as_loads(stored, column):
    plan = FOLDER / stored
    loads = cnojax.read_loads(plan, cnojax.read_plant(plan.parent / "plant.csv"))
    assert loads.demand == pytest.approx([float(row[column]) for row in read_rows(plan)])


@each_release
def test_a_stored_chart_opens_whole(release):
    chart = cnojax.read_chart(release / "chart.csv", cnojax.read_plant(release / "plant.csv"))
    stages = [(each.down, each.up) for table in chart.tables for each in table.stages]
    rows = read_rows(release / "chart.csv")
    assert stages == [(float(row["stage_down_rt"]), float(row["stage_up_rt"])) for row in rows]


def test_a_stored_state_opens_whole(tmp_path):
    stored = FOLDER / "854f3a9" / "state.json"
    cnojax.write_state(tmp_path / "again.json", cnojax.read_state(stored))
    again = json.loads((tmp_path / "again.json").read_text())
    for key, value in json.loads(stored.read_text()).items():
        assert again[key] == value or key == "format_version"


def test_a_plan_resumes_from_a_stored_state(cli, monkeypatch):
    monkeypatch.chdir(FOLDER / "854f3a9")
    flags = "--tariff ../9571257/tariff.json --storage 4MWh --resume state.json --json"
    status, plan, errors = cli(f"schedule plant.csv forecast.csv {flags}")
    assert status == 0, errors
    first = plan["cases"][0]
    assert first["level"] - first["charge"] + first["discharge"] == pytest.approx(3689.611)
    # The release's own cost, which leaves out the peaks that the state has paid for.
    assert plan["cost"] == pytest.approx(4366.02, rel=1e-3)


def test_a_stored_project_opens_whole(cli):
    status, study, errors = cli("study --json --report report.html", FOLDER / "854f3a9" / "project.toml")
    assert status == 0, errors
    assert "North plant" in Path("report.html").read_text("utf-8")
    proposal = study["proposal"]
    assert proposal["today"]["kwh"] == pytest.approx(2_236_715.75)
    # What the release gave for each step: kWh, money and CO2 saved, and the net present value.
    released = {
        "Load the chillers optimally": (109_833.955, 14_590.843, 43_933.582, 121_322.313),
        "Replace CH-2": (413_431.032, 55_939.188, 165_372.413, 102_392.858),
        "The plant's own order": (2_154.1742, 121.07804, 861.66967, -926.8549),
    }
    steps = proposal["measures"] + proposal["alternatives"]
    assert [step["name"] for step in steps] == list(released)
    for step in steps:
        found = [step[key] for key in ("saving_kwh", "saving_cost", "saving_co2_kg", "npv")]
        assert found == pytest.approx(released[step["name"]], rel=1e-5)
