"""The saving, against arithmetic and a year that EnergyPlus simulated; and the report in a browser."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import FIELD, ROOT, needs_shared, plant_t_file, read_rows

YEAR = FIELD / "trends" / "simulated_year.csv"
# By sequential: 148, 200 + 53, 26.5 (cycling) and 400 (unmet). The optimum: 136, 2 · 114.25, and the same.
LOADS = """timestamp,load_kw,price
2024-01-31 22:00,800,0.1
2024-01-31 23:00,1300,0.2
2024-02-01 00:00,150,0.1
2024-02-01 01:00,2100,0.1
2024-02-01 02:00,lost,0.1
"""


@pytest.fixture
def study(cli):
    plant_t_file()
    Path("loads.csv").write_text(LOADS)
    return lambda words="", *more: cli(f"study plant.csv {words} --hourly-only", *more)


def test_energy_money_carbon_peaks_hours_and_starts(study):
    status, found, err = study("loads.csv --baseline sequential --demand-charge 10 --co2 0.5 --json")
    today, best = found["baselines"]["sequential"], found["optimum"]
    assert (status, found["statuses"]["INVALID"], found["months"]) == (1, 1, ["2024-01", "2024-02"])
    assert (today["kwh"], found["optimal_kwh"]) == pytest.approx((827.5, 791))
    assert today["monthly_peak_kw"] == pytest.approx([253, 400])
    assert today["cost"] == pytest.approx(82.75 + 25.3 + 6530)
    assert (best["co2_kg"], today["saving_kwh"]) == pytest.approx((395.5, 36.5))
    assert (today["hours"], today["starts"], best["starts"]) == ([3.5, 2], [0, 2], [0, 1])
    assert "Pump power is zero" in err and "Pump power" not in study("loads.csv --auxiliary 2%")[2]


def test_every_baseline_keeps_availability_and_must_run(study):
    Path("loads.csv").write_text("load_kw,available_A,must_run_B\n800,0,0\n700,1,1\n")
    found = study("loads.csv --json")[1]
    # B alone at 0.8 draws 148. At 700 kW B leads, at 125, where two at 0.35 draw 120.5.
    assert found["optimal_kwh"] == pytest.approx(148 + 120.5)
    assert found["baselines"]["sequential"]["kwh"] == pytest.approx(148 + 125)
    assert found["baselines"]["uniform-load"]["kwh"] == pytest.approx(148 + 120.5)


def test_no_rule_beats_the_optimum_by_cycling(study):
    # The optimum must run both at 0.6, for 60 + 180. By a rule, the second would cycle: 100 + 180 / 3.
    Path("plant.csv").write_text("capacity_kw,plr_min,linear,constant\n1000,0.6,100,0\n1000,0.6,300,0\n")
    Path("loads.csv").write_text("load_kw\n1200\n")
    found = study("loads.csv --baseline sequential,energyplus-optimal --json")[1]
    assert (found["optimal_kwh"], found["baselines"]["sequential"]["kwh"]) == pytest.approx((240, 240))
    (note,) = [note for note in found["notes"] if "gain by cycling" in note]
    assert note.startswith("For 1 h, sequential") and note.endswith("Likewise energyplus-optimal for 1 h.")


def test_the_meter_calibrates_and_is_never_the_headline(study):
    # The curves give 53 + 85 at these loads, and the optimum 136. The meter of A reads 7 kW more.
    Path("loads.csv").write_text("A_load_kw,B_load_kw,A_power_kw,B_power_kw\n300,500,60,85\n")
    found = study("loads.csv --baseline logged --json")[1]
    assert (found["headline"]["baseline"], found["headline"]["saving_kwh"]) == (
        "logged-loads",
        pytest.approx(2),
    )
    assert found["baselines"]["logged"]["saving_kwh"] == pytest.approx(9)
    assert [each["nmbe"] for each in found["calibration"].values()] == pytest.approx([7 / 60, 0])
    assert found["warnings"][0].startswith("A is not calibrated")


def test_bad_days_are_named_and_are_no_saving(cli):
    cli("fit --out plant.csv --loads-out loads.csv", ROOT / "tests/data/faults/study/bad_days.csv")
    found = cli("study plant.csv loads.csv --hourly-only --json")[1]
    assert found["headline"]["saving_kwh"] == pytest.approx(1150, rel=0.05)
    assert found["warnings"][0].upper().startswith("CH1 DREW") and "2017-06-" in found["warnings"][0]


def test_a_baseline_that_never_stops_a_chiller_has_ordinary_staging_beside_it(study):
    # One chiller at 0.5 draws 85, and two at 0.25 cycle, for 53 · 0.5 / 0.3.
    Path("loads.csv").write_text("load_kw\n500\n")
    out = study("loads.csv --baseline uniform-load --units ip --price 1 --currency CHF")[1]
    assert "never stops a chiller. Against ordinary staging (as few chillers as the load allows" in out
    assert "saves 3 kWh, or 3.8 %, and 3 CHF" in out


def test_a_chart_from_stage_gives_the_same_energy(study, cli):
    replay = cli("stage plant.csv loads.csv --out chart.csv --json")[1]["replay"]
    found = study("loads.csv --chart chart.csv --json")[1]
    assert found["plans"]["staging-chart"]["kwh"] == pytest.approx(replay["chart"]["kwh"])
    found = study("loads.csv --chart chart.csv --baseline chart --json")[1]
    assert found["baselines"]["chart"]["kwh"] == pytest.approx(replay["chart"]["kwh"])


def test_a_log_with_no_total_is_summed(study):
    Path("loads.csv").write_text(
        "A load,B load (MW),A power,B power\n0.8,-0.001,148,0\n0.3,0.5,53,85\n,0.5,0,85\n"
    )
    status, found, err = study("loads.csv --load-unit MW --json")
    assert (status, found["statuses"]) == (1, {"OPTIMAL": 2, "INVALID": 1}) and "the sum of" in err
    assert found["optimal_kwh"] == pytest.approx(2 * 136)
    assert found["baselines"]["logged-loads"]["kwh"] == pytest.approx(148 + 53 + 85)


def test_plants_side_by_side_in_other_units(study):
    Path("new.csv").write_text("capacity_rt,plr_min,linear\n1000,0,351.6853\n")
    plants = study("new.csv loads.csv --json")[1]["plants"]
    assert [plant["optimal_kwh"] for plant in plants.values()] == pytest.approx([791, 435])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "a file of loads"),
        ("loads.csv --baseline logged", "A_power_kw"),
        ("loads.csv --baseline best", "Choose from"),
        ("loads.csv --price -1", "not negative"),
        ("loads.csv --report loads.csv", "is an input"),
    ],
)
def test_bad_input_is_named(study, words, message):
    status, _, err = study(words)
    assert status == 2 and message in err


@needs_shared
def test_the_simulated_year(cli):
    found = cli("study --hourly-only --json", FIELD / "runs" / "year.idf", YEAR)[1]
    assert (found["optimal_kwh"], sum(found["optimum"]["starts"])) == (pytest.approx(941_469, abs=1), 915)
    for name in ("logged", "logged-loads", "sequential-uniform-plr"):
        baseline = found["baselines"][name]
        assert (baseline["kwh"], sum(baseline["starts"])) == (pytest.approx(974_038, abs=1), 231)
    assert found["baselines"]["threshold"]["saving_percent"] == pytest.approx(4.66, abs=0.005)


@needs_shared
def test_fitted_curves_give_an_error_bar_and_warn_of_a_barely_logged_chiller(cli):
    cli("fit --out plant.csv", YEAR)
    _, found, err = cli("study plant.csv --baseline logged-loads --json --hourly-only", YEAR)
    saving = found["baselines"]["logged-loads"]
    assert saving["saving_range_kwh"][0] < saving["saving_kwh"] < saving["saving_range_kwh"][1]
    assert "The saving leans on CH3" in err


@needs_shared
def test_the_stanford_file_as_found(cli):
    _, _, err = cli(
        "study eight --hourly-only --report report.html --out rows.csv", FIELD / "stanford" / "load_data.csv"
    )
    assert (
        "of 19,272 rows" in err and "1 of 19,272 rows cannot be used" in err and Path("report.html").exists()
    )
    rows = [row for row in read_rows("rows.csv") if row["optimum_kw"]]
    best = np.array([float(row["optimum_kw"]) for row in rows])
    # Under these two rules no chiller is ever below its minimum here, so they keep the same limits.
    for rule in ("sequential-uniform-plr", "threshold"):
        assert (best <= np.array([float(row[f"{rule}_kw"]) for row in rows]) * (1 + 1e-6)).all()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_report_in_a_browser(study):
    name = "<script>alert(1)</script>"
    plant_t_file(name, "=<b>1</b>")
    assert name in study("loads.csv --report report.html")[1]
    page_url, problems = Path("report.html").resolve().as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("console", lambda message: message.type != "error" or problems.append(message.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: problems.append(what))
        page.on("request", lambda request: request.url == page_url or problems.append(request.url))
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(page_url)
            page.wait_for_selector("figure:only-child .legendtext")
            assert page.locator(".chart .svg-container").count() == 8
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert name in page.locator("tbody th").all_text_contents()
        assert "=<b>1</b>" in page.locator(".ytick text").all_text_contents()
    assert not problems


def test_a_flag_takes_the_place_of_a_column_that_cannot_be_read(study):
    Path("loads.csv").write_text("load_kw,price,Plant power (kW)\n800,,150\n500,$0.5,90\n")
    assert study("loads.csv --json")[1]["optimum"]["cost"] == pytest.approx(42.5)
    _, found, err = study("loads.csv --price 0.1 --json")
    assert found["baselines"]["logged"]["cost"] == pytest.approx(24)
    assert '"Plant power (kW)" is taken as the plant\'s logged power' in err
