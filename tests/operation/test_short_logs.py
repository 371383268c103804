"""From a few weeks of logs: the typical year, curves with ratings, the range, and a chart's delays."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import ROOT, needs_shared, plant_t_file

import cnojax
from benchmarks.experiments import ranges, typical_year

WEATHER, PLANT = ROOT / "configs" / "sample_weather.epw", ROOT / "configs" / "sample_lift_plant.csv"
pytestmark = pytest.mark.filterwarnings("ignore:.*its curve is")


@pytest.fixture
def logs():
    return pd.read_csv(ROOT / "configs" / "sample_logs.csv", index_col="timestamp", parse_dates=True)


@needs_shared
def test_eight_weeks_of_the_office_tell_its_year():
    found = typical_year.windows(typical_year.office())
    row = typical_year.summary("Office", found)
    assert np.isnan(found["error"][0]) and found["error"][3:10].notna().all()  # January has no cooling
    assert row["error"] <= 0.1 and row["holds"] >= 0.8


def test_a_year_keeps_the_scatter_the_temperatures_and_the_strategy(logs):
    lead = np.minimum(logs["load_rt"], 1500)
    logs = logs.assign(condenser_c=np.maximum(logs["wet_bulb_c"] + 4, 19), chilled_water_c=7.0)
    logs = logs.assign(**{"CH-1_load_rt": logs["load_rt"] - lead, "CH-2_load_rt": lead})
    year, truth = (
        cnojax.annualise(logs, WEATHER),
        pd.read_csv(ROOT / "configs" / "sample_loads.csv")["load_rt"],
    )
    rows = year.loads
    assert year.low < truth.sum() < year.high and year.cooling == pytest.approx(rows["load_rt"].sum())
    assert rows["load_rt"].max() == pytest.approx(truth.max(), rel=0.1) and 0.3 < year.outside_hours < 0.7
    assert rows["condenser_c"].to_numpy() == pytest.approx(np.maximum(rows["wet_bulb_c"] + 4, 19), abs=0.01)
    assert (rows["chilled_water_c"] == 7).all() and (rows["CH-1_load_rt"][rows["load_rt"] < 1400] == 0).all()
    assert (rows["CH-1_load_rt"] + rows["CH-2_load_rt"]).to_numpy() == pytest.approx(rows["load_rt"])
    as_frame = cnojax.annualise(logs, cnojax.read_weather(WEATHER).set_axis(rows.index))
    assert as_frame.cooling == pytest.approx(year.cooling)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda logs: logs[:200], "too short"),
        (lambda logs: logs[logs.index.day_of_week < 5], "every day of the week"),
        (lambda logs: logs[["load_rt"]], "weather during the logs"),
        (lambda logs: logs.assign(load_rt=0), "hardly any cooling"),
        (lambda logs: logs - [0, 18, 18], "% of it is warmer.*`monthly`"),
        (lambda logs: logs.between_time("06:00", "18:00"), "lack 11 hours of most days"),
        (lambda logs: logs.assign(dry_bulb_c=24, wet_bulb_c=18), "weather hardly changes"),
        (lambda logs: logs.assign(load_rt=500), "load does not change"),
        (lambda logs: logs.resample("D").mean(), "an hour or less"),
    ],
)
def test_logs_that_cannot_tell_are_refused(change, named, logs):
    with pytest.raises(ValueError, match=named):
        cnojax.annualise(change(logs), WEATHER)


@needs_shared
def test_the_range_holds_the_true_saving():
    with warnings.catch_warnings(action="ignore"):
        chillers = ranges.sound_chillers()
        trials = [each for seed in (100, 101, 102) for each in ranges.trial(seed, chillers).values()]
    assert np.mean([each["low"] <= each["true"] <= each["high"] for each in trials]) >= 0.75


RATINGS = "name,capacity_rt,plr_min,type,kw_per_ton,iplv\n"
RATINGS += "CH-1,2000,0.15,centrifugal,0.6,0.52\nCH-2,1500,0.15,screw,0.65,0.5\n"


@pytest.mark.parametrize("flag", ["", "--ratings"])
def test_logs_decide_where_they_have_data_and_ratings_elsewhere(flag, logs, cli):
    with open("ratings.csv", "w") as file:
        file.write(RATINGS)
    rated, rng = cnojax.read_plant("ratings.csv"), np.random.default_rng(0)
    load, water = (
        np.c_[logs["load_rt"] * 0.3 + 900, 0 * logs["load_rt"]],
        24 + 0.2 * logs["wet_bulb_c"].to_numpy(),
    )
    power = 1.1 * rated.power(load, 6.7, water)[:, 0] * rng.normal(1, 0.02, len(load))
    columns = {
        "CH-1 Load (RT)": load[:, 0],
        "CH-1 Power (kW)": power,
        "ECWT (C)": water,
        "OAT (C)": logs["dry_bulb_c"],
    }
    pd.DataFrame(columns).to_csv("log.csv")
    status, found, told = cli(f"fit log.csv {flag} ratings.csv --out plant.csv --loads-out loads.csv --json")
    assert (
        status == 0
        and [each["name"] for each in found["chillers"]] == ["CH-1", "CH-2"]
        and "CH-2 has no log" in told
    )
    fitted = cnojax.read_plant("plant.csv")
    assert fitted.power(load, 6.7, water)[:, 0].sum() == pytest.approx(power.sum(), rel=0.005)
    # Far from the log, the first has the rated shape, 10 % worse; and the second is as rated.
    ratio = fitted.power([500, 700], 6.7, 18) / rated.power([500, 700], 6.7, 18)
    assert ratio == pytest.approx([1.1, 1], rel=0.05) and fitted.chillers[0].plr_min == 0.15

    found = cli("study plant.csv loads.csv --hourly-only --json --annualise", WEATHER)[1]
    headline, meter = found["headline"], found["guideline_14"]
    assert (
        found["rows"] == 8760
        and headline["baseline"] == "logged-loads"
        and found["typical_year"]["outside_hours"] > 0
    )
    assert headline["saving_range_kwh"][0] < headline["saving_kwh"] < headline["saving_range_kwh"][1]
    # The log has no chilled water, so two of the eleven terms stay 0.
    rest = power - fitted.power(load, None, water)[:, 0]
    cv = np.sqrt(rest @ rest / (1344 - 9)) / power.mean()
    assert (meter["n"], meter["p"], meter["cv_rmse"]) == pytest.approx((1344, 9, cv), rel=1e-3)
    share = headline["saving_percent"] / 100
    assert meter["fraction"] == pytest.approx(1.26 * cv / np.sqrt(8760) / share, rel=0.05)
    (told,) = [note for note in found["notes"] if "Guideline 14" in note and "verif" in note]
    assert "too short a baseline" in told and "±" not in told


def test_ratings_alone_get_a_range_and_hours_that_cannot_be_priced_a_warning(cli):
    with open("ratings.csv", "w") as file:
        file.write(RATINGS)
    found = cnojax.study(cnojax.read_plant("ratings.csv"), pd.Series([100.0, 900, 1500, 2400]), plans=False)
    low, high = found.proposal.total.range_kwh
    assert low < found.proposal.total.saving.kwh < high
    assert any(text.startswith("For 1 h the curves cannot price") for text in found.warnings)


@pytest.mark.parametrize(("step", "starts"), [("15min", 1), ("1h", 3)])
def test_a_chart_waits_before_it_changes_stage(step, starts, cli):
    plant_t_file()
    with open("chart.csv", "w") as file:
        file.write("stage_down_kw,stage_up_kw,chillers\n0,800,A\n700,2000,A+B\n")
    # Two blips of one row, and then a rise that lasts.
    load = pd.Series(
        [650.0, 850, 650, 650, 850, 650, 650, 850, 850, 850], pd.date_range("2025", periods=10, freq=step)
    )
    found = cnojax.study(cnojax.read_plant("plant.csv"), load, chart="chart.csv", plans=False)
    assert found.plans["staging-chart"].starts == [0, starts]


def test_a_chart_tells_the_logs_starts_its_failsafe_and_what_a_lead_order_does(cli):
    with open("plant.csv", "w") as file:
        file.write("name,capacity_kw,plr_min,linear,constant\nOld,1000,0.2,300,20\nNew,1000,0.2,150,20\n")
    load = 500 + 100 * np.sin(np.arange(48))
    pd.DataFrame(
        {"load_kw": load, "Old_load_kw": load * (load > 500), "New_load_kw": load * (load <= 500)}
    ).to_csv("loads.csv", index=False)
    found = cli("stage plant.csv loads.csv --json")[1]
    assert found["replay"]["logged_starts"] == np.count_nonzero(np.diff(load > 500))
    assert "1.1 °C above its set point" in " ".join(found["sequence"])
    assert any(
        "lead order alone brings 100 % of the chart's saving: New, Old" in note for note in found["notes"]
    )


def test_a_log_that_cannot_be_read_does_not_stop_a_chart(cli):
    plant_t_file()
    with open("loads.csv", "w") as file:
        file.write("load_kw,other_kw,Other (kW)\n500,1,1\n1500,,1\n")
    status, found, _ = cli("stage plant.csv loads.csv --json")
    assert status == 0 and found["replay"]["chart"]["cost"] is None
    assert any("starts are not counted" in note for note in found["notes"])
