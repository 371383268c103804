"""Staging charts, replayed here from their files as a controller would."""

from pathlib import Path

import numpy as np
import pytest
from support import FIELD, needs_shared, plant_t_file, read_rows, stanford_year

import cnojax


def test_plant_t_stages_where_two_chillers_become_cheaper(cli):
    plant_t_file("=1+1")
    assert cli("stage plant.csv --out chart.csv")[0] == 0
    one, two = read_rows("chart.csv")
    # One draws 100 x² + 80 x + 20 and two draw 50 x² + 80 x + 40, which cross at 632 kW.
    down, up = float(two["stage_down_kw"]), float(one["stage_up_kw"])
    assert 600 <= down < 632.5 < up and up / down == pytest.approx(1.04, abs=0.001)
    assert (one["chillers"], two["on_B"], two["stage_up_kw"]) == ("'=1+1", "1", "2000")
    assert len(cli("stage plant.csv --stages 1 --json")[1]["tables"][0]["stages"]) == 1


@needs_shared
def test_ten_stages_keep_97_percent_of_the_saving_on_the_stanford_year(cli):
    plant = cnojax.example_plant("eight")
    demands = stanford_year(plant)
    np.savetxt("year.csv", demands, header="load_rt", comments="")
    _, found, err = cli("stage eight year.csv --stages 10 --out chart.csv --json")
    replay = found["replay"]
    assert err.count("cycles") == 1
    stages, at, kwh = read_rows("chart.csv"), 0, 0
    assert len(stages) <= 10 and replay["kept"] >= 0.97
    for demand in demands:
        while demand > float(stages[at]["stage_up_rt"]):
            at += 1
        while demand < float(stages[at]["stage_down_rt"]):
            at -= 1
        on = np.array([stages[at][f"on_{name}"] == "1" for name in plant.labels])
        plr = demand / (plant.capacity @ on)
        least = plant.plr_min[on].max()
        # One chiller ends at 1250, just where two begin, so the first dead band lies below their minimum.
        assert plr <= 1 and (plr >= least or at == 0 or 1250 / 1.045 < demand < 1250)
        kwh += plant.power_at(max(plr, least)) @ on * min(plr / least, 1)
    assert replay["chart"]["kwh"] == pytest.approx(kwh, rel=1e-5)
    assert sum(replay["chart"]["starts"]) < sum(replay["optimum"]["starts"])


@needs_shared
def test_curves_that_feel_the_weather_get_a_table_for_each_condenser_band(cli):
    found = cli("stage --json", FIELD / "runs" / "year.idf", FIELD / "trends" / "simulated_year.csv")[1]
    assert len(found["tables"]) > 1 and 0.8 < found["replay"]["kept"] <= 1
    assert len(cli("stage --json", FIELD / "runs" / "year.idf")[1]["tables"]) == 3


def test_a_study_shows_each_step(cli):
    plant_t_file(second_capacity=500)
    Path("loads.csv").write_text("load_kw\n" + "400\n1200\n400\n400\n" * 5)
    found = cli("study plant.csv loads.csv --baseline uniform-plr --json")[1]
    plans = {name: plan["kwh"] / 5 for name, plan in found["plans"].items()}
    # A alone draws 68 at 400. At 1200 both run at 0.8 and draw 296; freely, A is full and B draws 68.
    assert found["optimal_kwh"] / 5 == pytest.approx(3 * 68 + 268)
    assert plans["proportional"] == plans["staging-chart"] == pytest.approx(3 * 68 + 296)
    # B must then run for a second hour, and carries 400 alone at 148.
    assert plans["schedule"] == pytest.approx(2 * 68 + 268 + 148)
