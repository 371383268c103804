"""Staging charts, replayed here from their files as a controller would."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from support import FAULTS, FIELD, needs_shared, plant_t_file, read_rows, stanford_year

import cnojax
from cnojax.staging.candidates import Grid
from cnojax.staging.chart import ChartSettings
from cnojax.staging.design import design_chart
from cnojax.staging.profile import UNSEEN, even_profile, profile_of


def test_plant_t_stages_where_two_chillers_become_cheaper(cli):
    plant_t_file("=1+1")
    assert cli("stage plant.csv --out chart.csv")[0] == 0
    one, two = read_rows("chart.csv")
    # One draws 100 x² + 80 x + 20 and two draw 50 x² + 80 x + 40, which cross at 632 kW.
    down, up = float(two["stage_down_kw"]), float(one["stage_up_kw"])
    assert (down, up) == (620, 650)  # the round numbers nearest to 2 % on either side
    first, second = cnojax.stage(cnojax.read_plant("plant.csv"), dead_band=0.04).tables[0].stages
    assert 600 <= second.down < 632.5 < first.up and first.up / second.down == pytest.approx(1.04, abs=0.001)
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
    files = FIELD / "runs" / "year.idf", FIELD / "trends" / "simulated_year.csv"
    found = cli("stage --json --stages 10", *files)[1]
    assert len(found["tables"]) > 1 and 0.8 < found["replay"]["kept"] <= 1
    tables = cli("stage --json", files[0])[1]["tables"]
    assert len(tables) == 3 and len({str([s["chillers"] for s in t["stages"]]) for t in tables}) == 1

    # The saving here comes from a daily swap, so the allowance of starts would lose it.
    _, advised, err = cli("stage --json", *files)
    assert "None was found that keeps to 1.2 times" in err and "best lead and lag order" in err
    assert advised["replay"]["kept"] > 0.5 and starts(advised, "chart") < starts(found, "chart") / 2


def starts(found, way):
    return sum(found["replay"][way]["starts"])


@needs_shared
@pytest.mark.parametrize("name", ["four", "eight"])
def test_the_recommended_chart_keeps_most_of_the_saving_with_few_more_starts(name, cli):
    plant = cnojax.example_plant(name)
    np.savetxt("year.csv", stanford_year(plant), header="load_rt", comments="")
    found = cli(f"stage {name} year.csv --json")[1]
    assert found["replay"]["kept"] >= 0.85 and starts(found, "chart") <= 1.2 * starts(found, "baseline")
    stages = found["tables"][0]["stages"]
    sizes = [plant.capacity @ np.isin(plant.labels, each["chillers"]) for each in stages]
    assert all(each["up"] <= 0.95 * size for each, size in zip(stages[:-1], sizes, strict=False))
    assert len(stages[0]["chillers"]) == 1
    assert (np.diff(sizes) > 0).all() and stages[-1]["up"] == plant.capacity.sum()


@pytest.mark.parametrize("flags", ["", "--stages 10"])
def test_the_first_stage_does_not_cycle_two_chillers(flags, cli):
    files = (FAULTS / "study" / f"two_chillers{end}.csv" for end in ("", "_loads"))
    found = cli(f"stage --auxiliary 38 --json {flags}", *files)[1]
    assert found["tables"][0]["stages"][0]["chillers"] == ["A"] and found["lead_lag"] == ["A", "B"]


def small_and_large():
    """S draws 40 + 0.1 Q up to 500, and L 60 + 0.1 Q up to 1000: the fewer that run, the better."""
    Path("plant.csv").write_text(
        "name,capacity_kw,plr_min,constant,linear\nL,1000,0.1,60,100\nS,500,0.1,40,50"
    )
    return cnojax.read_plant("plant.csv")


def sets_of(tables):
    return ["".join(each.chillers) for each in tables[0].stages]


def hourly(demands):
    return cnojax.Loads(
        np.array(demands, float), "kW", np.ones(len(demands)), None, np.arange(len(demands)), ()
    )


def test_a_swap_is_made_only_if_it_pays_for_its_starts(cli):
    model, loads = small_and_large(), hourly(([150] * 5 + [800] * 5) * 20 + [150])
    # Each night S saves 5 h × 20 kW, for two starts.
    assert sets_of(design_chart(model, loads, ChartSettings(start_cost=45))) == ["S", "L", "LS"]
    assert sets_of(design_chart(model, loads, ChartSettings(start_cost=60))) == ["L", "LS"]
    # Beside L, S would draw 40 kW more by day, which is more than it saves by night.
    assert sets_of(design_chart(model, loads, ChartSettings(start_cost=0, add_only=True))) == ["L", "LS"]


def test_a_dead_band_widens_to_ride_out_a_swinging_load(cli):
    model, loads = small_and_large(), hourly([500] * 50 + [880, 1000] * 50)
    lower, upper = design_chart(model, loads, ChartSettings(start_cost=100, add_only=True))[0].stages
    assert upper.down < 880 and 500 < lower.up <= 950
    lower, upper = design_chart(model, loads, ChartSettings(dead_band=0.1, add_only=True))[0].stages
    assert lower.up / upper.down == pytest.approx(1.1, abs=0.003)


@pytest.mark.parametrize("stages", [None, 10])
def test_max_load_is_kept_by_every_stage_but_the_last(stages, cli):
    found = cnojax.stage(small_and_large(), stages=stages, max_load=0.8, start_cost=0).tables[0].stages
    assert [each.up for each in found] == pytest.approx([400, 800, 1500], rel=0.01)
    assert found[0].up <= 400 and found[1].up <= 800


def test_one_fixed_speed_chiller_has_one_stage(cli):
    Path("plant.csv").write_text("name,capacity_kw,plr_min,constant,linear\nA,500,1,40,50")
    assert sets_of(design_chart(cnojax.read_plant("plant.csv"), hourly([100, 500]), ChartSettings())) == ["A"]


def test_crossings_and_hours_are_those_of_a_relay():
    rng, grid = np.random.default_rng(0), Grid(100 * 1.1 ** np.arange(21.0), (0, 3))
    loads = hourly(rng.uniform(100, 670, 200))
    found, spread = profile_of(loads, np.ones(200, bool), grid), even_profile(grid, UNSEEN * 200)
    for (k, shift), edge in itertools.product(enumerate(grid.shifts), range(1, 17)):
        above = [loads.demand[0] > grid.edges[edge]]
        for demand in loads.demand[1:]:
            above.append(demand > grid.edges[edge if above[-1] else edge + shift])
        assert (found.crossings - spread.crossings)[k, edge] == pytest.approx(
            np.diff(1 * np.array(above)).clip(0).sum()
        )
        assert (found.hours_below - spread.hours_below)[k, :, edge].sum() == pytest.approx(200 - sum(above))


def test_the_sequence_says_what_starts_and_stops_in_the_units_asked_for(cli):
    small_and_large()
    _, text, _ = cli("stage plant.csv --start-cost 0 --units ip --out chart.csv")
    one, two, _ = read_rows("chart.csv")
    up, down = float(one["stage_up_kw"]) / 3.516853, float(two["stage_down_kw"]) / 3.516853
    assert "S leads, and L lags." in text
    assert f"above {up:.4g} RT, start L, then stop S. Below {down:.4g} RT, go back to stage 1." in text


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--max-load 10%", "The most load on a stage is 0.1"),
        ("--max-load 90", '--max-load is "90". Write a share like 0.9 or 90%'),
        ("--start-cost=-1", "The start cost is -1"),
        ("--stages 0", "from 1 to 50 stages"),
    ],
)
def test_a_setting_out_of_range_is_refused_with_its_cause(flag, cause, cli):
    status, out, err = cli(f"stage four {flag} --out chart.csv")
    assert (status, out) == (2, "") and cause in err and not Path("chart.csv").exists()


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
