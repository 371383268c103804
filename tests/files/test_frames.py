"""pandas in and out."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, T

import cnojax

PLANT = cnojax.Plant(**T, names=["A", "B"])
HOURS = pd.date_range("2024-07-01", periods=3, freq="h")
LOADS = pd.Series([500, 800, 1600], HOURS, name="load_kw")


def test_the_guide_runs(monkeypatch, tmp_path):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    section = (ROOT / "docs" / "guide.md").read_text("utf-8").partition("## In Python")[2]
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", section)), names := {})
    hourly, study = names["hourly"], names["study"]
    assert hourly.index.equals(names["load"].index)
    assert hourly["optimum_kw"].sum() == pytest.approx(study.optimum.kwh)
    assert names["monthly"]["sequential_kwh"].sum() == pytest.approx(study.baselines["sequential"].kwh)


@pytest.mark.parametrize(("day", "hours"), [("2024-11-03", 25), ("2024-03-10", 23)])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_a_zone_aware_index_over_a_clock_change(day, hours, step):
    index = pd.date_range(day, f"{day} 23:59", freq=step, tz="America/New_York")
    study = cnojax.study(PLANT, pd.Series(500.0, index, name="load_kw"), plans=False)
    assert study.optimum.kwh == pytest.approx(85 * hours)
    assert study.to_frame().index.equals(index)


def test_a_plant_and_a_series_serve_everywhere():
    frame = cnojax.solve_loads(PLANT, LOADS).to_frame(index=HOURS)
    assert frame["power"].tolist() == pytest.approx([85, 136, 296])
    assert frame["status"].tolist() == ["OPTIMAL"] * 3 and frame["plr_B"].tolist() == pytest.approx(
        [0, 0.4, 0.8]
    )
    assert cnojax.solve_rule(PLANT, LOADS, "sequential").power[1] == pytest.approx(148)
    assert cnojax.check(PLANT).to_frame().index.tolist() == ["A", "B"]
    assert len(cnojax.stage(PLANT, LOADS).to_frame()) == 2
    assert cnojax.schedule(PLANT, LOADS).to_frame(index=HOURS)["power"].tolist() == pytest.approx(
        [85, 136, 296]
    )


def test_every_reader_takes_the_frame_of_its_file():
    plant, loads = (ROOT / "configs" / f"sample_{name}.csv" for name in ("plant", "loads"))
    model = cnojax.read_plant(plant)
    for read in (pd.read_csv, cnojax.read_table):
        np.testing.assert_array_equal(cnojax.read_plant(read(plant)).at().linear, model.at().linear)
        own, of_file = cnojax.read_loads(read(loads), model), cnojax.read_loads(loads, model)
        pd.testing.assert_frame_equal(
            own.to_frame().reset_index(drop=True), of_file.to_frame().reset_index(drop=True)
        )
    load = np.linspace(300, 900, 30)
    log = pd.DataFrame(
        {"Load (kW)": load, "Power (kW)": 0.2 * load}, pd.date_range("2024", periods=30, freq="h")
    )
    fitted = cnojax.fit(cnojax.read_trends(log))
    assert fitted.model.power([500.0]) == pytest.approx(100) and len(fitted.to_frame()) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: cnojax.study(PLANT, [500, 800]),
        lambda: cnojax.study("plant.csv", LOADS),
        lambda: cnojax.read_loads(500, "kW"),
        lambda: cnojax.read_plant(PLANT),
        lambda: cnojax.read_trends(5),
        lambda: cnojax.fit(LOADS),
    ],
)
def test_a_wrong_type_gets_a_message(call):
    with pytest.raises(TypeError, match="(must|takes).*, not "):
        call()


def test_the_core_imports_no_pandas():
    code = "import cnojax, sys; cnojax.solve_batch; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
