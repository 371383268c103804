"""Weather files and columns, and the chillers that feel them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FIELD, needs_shared

import cnojax

# Each draws a fifth of its load, times 1 + 0.01 (condenser − 30).
CHILLER = "Chiller:Electric:EIR, {0}, 1e6, 5, 7, 30, .04, .05, flat, eir, part, .1, 1, 1, .1,,,,, {0};\n"
CURVES = """Curve:Biquadratic, Flat, 1, 0, 0, 0, 0, 0, 4, 10, 0, 50;
Curve:Biquadratic, EIR, 0.7, 0, 0, 0.01, 0, 0, 4, 10, 0, 50;
Curve:Quadratic, Part, 0, 1, 0, 0, 1;
"""
KINDS = ("WaterCooled", "AirCooled", "EvaporativelyCooled")


def epw(start="2023-02-27", days=3):
    """Saturated air, whose temperature is the day of the month plus a hundredth of the hour's start."""
    times = pd.date_range(start, periods=24 * days, freq="h")
    period = f"DATA PERIODS,1,1,Data,Monday,{times[0]:%m/%d},{times[-1]:%m/%d}"
    rows = [
        f"1999,{t.month},{t.day},{t.hour + 1},0,?,{t.day + t.hour / 100},99.9,100,101325,0" for t in times
    ]
    return "\n".join(["LOCATION,Nowhere", *["COMMENTS 1,"] * 6, period, *rows]) + "\n"


def wet_bulbs(times, text, tmp_path, **options):
    (tmp_path / "w.epw").write_text(text)
    load = pd.Series(500.0, pd.DatetimeIndex(times), name="load_kw")
    return cnojax.read_loads(load, "kW", weather=tmp_path / "w.epw", **options)


@pytest.mark.parametrize(
    ("start", "step", "expected"),
    [
        ("2024-02-28 23:00", "1h", [28.23, 28.0, 28.01]),
        ("2024-02-29 23:30", "15min", [28.23, 28.23, 1.0]),
        ("2023-02-27", "24h", [27.115, 28.115, 1.115]),
    ],
)
def test_rows_get_their_calendar_hour_or_the_mean_of_their_hours(start, step, expected, tmp_path):
    loads = wet_bulbs(pd.date_range(start, periods=3, freq=step), epw(), tmp_path)
    np.testing.assert_allclose(loads.wet_bulb, expected, atol=2e-3)
    assert ("28 February stands in" in " ".join(loads.notes)) == start.startswith("2024")


def test_a_files_own_leap_day_is_used_in_a_leap_year_and_skipped_in_another(tmp_path):
    for year, expected in (("2024", 29.0), ("2023", 1.0)):
        times = pd.date_range(f"{year}-02-28 23:00", periods=2, freq="h")
        assert wet_bulbs(times, epw("2020-02-28"), tmp_path).wet_bulb[1] == pytest.approx(expected, abs=2e-3)


def test_a_missing_value_spoils_only_its_row(tmp_path):
    loads = wet_bulbs(["2023-02-27 04:00", "2023-02-27 05:00"], epw().replace("27.05", "99.9"), tmp_path)
    assert np.isnan(loads.demand).tolist() == [False, True] and "lacks values for 1 row" in loads.notes[-1]


@needs_shared
def test_the_wet_bulb_is_energypluss():
    rows = pd.read_csv(FIELD / "tower_results.csv").query("weather == 'tampa'")
    weather = cnojax.read_weather(next((FIELD / "energyplus").glob("*Tampa*.epw")))
    np.testing.assert_allclose(weather["wet_bulb_c"].iloc[rows["hour"]], rows["wet_bulb_c"], atol=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (epw()[:-20], "is truncated: line 80"),
        ("".join(epw().splitlines(True)[:50]), "is truncated: it ends after 42 records"),
        (epw()[:40], "is truncated: it has no weather"),
        ("timestamp,wet_bulb_c\n2023-02-27,20\n", "not an EPW weather file"),
        (epw().replace("1999,2,28,3,", "1999,2,x,3,"), "no record of weather: line 35"),
        (epw().replace("?,2", "?,8"), "Fahrenheit"),
        (epw() + epw().split("/01\n")[1], "repeats an hour"),
        (epw("2023-06-01"), "no weather for 27 February at 00:00"),
    ],
    ids=range(8),
)
def test_a_file_that_is_cut_short_or_foreign_is_named_as_such(text, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        wet_bulbs(["2023-02-27 00:00", "2023-02-27 01:00"], text, tmp_path)


@pytest.fixture
def solve(cli):
    def run(kinds, table, flags=""):
        Path("plant.idf").write_text("".join(map(CHILLER.format, kinds)) + CURVES)
        Path("loads.csv").write_text(table)
        Path("w.epw").write_text(epw())
        return cli(f"solve plant.idf loads.csv --rule uniform-load --json {flags}")

    return run


def test_each_kind_of_chiller_takes_its_own_temperature(solve):
    table = "load_kw,condenser_c,Outdoor Dry Bulb (°F),wet_bulb_c\n1500,25,104,20\n"
    assert solve(KINDS, table)[1]["cases"][0]["chiller_power_kw"] == pytest.approx([95, 110, 90])
    # The tower gets only the water-cooled chiller's 500 + 95 kW, in its own 50 L/s.
    case = solve(KINDS, table, "--tower-flow 50 --tower-fan 10")[1]["cases"][0]
    fan = cnojax.Tower(flow=50, fan_power=10).hold(595, 50, 20, 25).fan_power
    assert 0 < fan < 10 and case["power_kw"] == pytest.approx(295 + fan)


def test_an_air_cooled_plant_takes_the_files_dry_bulb_unless_its_condenser_is_given(solve):
    table = "timestamp,load_kw\n2023-02-27 00:00,500\n"
    _, found, said = solve(KINDS[1:2], table, "--weather w.epw")
    assert found["energy_kwh"] == pytest.approx(97) and "condenser temperature is taken" not in said
    _, found, said = solve(KINDS[1:2], table, "--weather w.epw --condenser 40")
    assert found["energy_kwh"] == pytest.approx(110) and "w.epw is not used" in said


@pytest.mark.parametrize(
    ("kinds", "table", "flags", "status", "cause"),
    [
        (KINDS[:1], "load_kw,wet_bulb_c\n500,20\n", "", 0, '"wet_bulb_c" is not used'),
        (KINDS[:1], "load_kw,wet_bulb_c,RH\n500,20,50\n", "--tower", 0, '"RH" is not used'),
        (KINDS[:1], "load_kw,wet_bulb_c\n500,20\n500,30\n500,55\n", "--tower", 2, "Fahrenheit"),
        (KINDS[:1], "load_kw,wet bulb\n500,68\n", "--tower", 2, "--temperature-unit F"),
        (KINDS[:1], "load_kw\n500\n", "--tower --weather w.epw", 2, "no calendar"),
        (KINDS[:1], "time,load_kw\n00:00,500\n01:00,500\n", "--tower --weather w.epw", 2, "no calendar"),
        (KINDS[:2], "load_kw,wet_bulb_c\n500,20\n", "--tower", 2, "Air-cooled chillers need the dry bulb"),
        (KINDS[1:2], "load_kw,wet_bulb_c\n500,20\n", "--tower", 2, "No chiller is water-cooled"),
    ],
)
def test_weather_that_is_unused_or_unusable_is_named(solve, kinds, table, flags, status, cause):
    found = solve(kinds, table, flags)
    assert found[0] == status and cause in found[2]
