"""Zones, calendars and weather: what needs the local hour has it, or says what is lacking."""

import dataclasses
import datetime

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from support import FAULTS, READERS, ROOT

import cnojax
from cnojax.billing.account import money_notes
from cnojax.files.monthly import read_monthly
from cnojax.fitting.logged_loads import log_frame, logged_loads

PLANT, TOU = cnojax.read_plant(READERS / "plant.csv"), cnojax.read_tariff(READERS / "tou.json")


def cost_of(loads, tariff=TOU):
    return cnojax.study(PLANT, loads, tariff=tariff, plans=False, baselines=["sequential"]).optimum.cost


@pytest.mark.parametrize("name", ["utc_z.csv", "unix_seconds.csv"])
def test_a_tariff_asks_for_the_zone_of_utc_stamps(cli, name):
    files = READERS / "plant.csv", READERS / name, "--tariff", READERS / "tou.json"
    status, _, errors = cli("study --hourly-only", *files)
    assert status == 2 and "--timezone" in errors
    found = cli("study --hourly-only --json --timezone America/Phoenix", *files)[1]
    assert found["optimum"]["cost"] == pytest.approx(1728)


def test_the_same_instants_in_any_zone_give_the_same_bill():
    rng, site = np.random.default_rng(0), "America/Denver"
    local = pd.date_range("2018-11-02", periods=120, freq="h", tz=site)  # the clocks go back in these days
    load = rng.uniform(200, 1800, len(local))
    expected = TOU.bill(pd.Series(0.2 * load, local)).total
    utc = local.tz_convert(None)
    columns = [{"time (UTC)": utc.astype(str)}, {"time": (utc - pd.Timestamp(0)).total_seconds()}]
    columns += [{"Date Time, GMT+05:30": (utc + pd.Timedelta("330min")).astype(str)}]
    zones = ["UTC", "Asia/Kolkata", "Europe/London", "Pacific/Auckland", site]
    columns += [{"timestamp": local.tz_convert(zone).map(pd.Timestamp.isoformat)} for zone in zones]
    for column in columns:
        frame = pd.DataFrame(column | {"load_kw": load}).sample(frac=1, random_state=rng, ignore_index=True)
        assert cost_of(cnojax.read_loads(frame, PLANT, timezone=site)) == pytest.approx(expected), column


def test_an_index_in_utc_is_refused_and_one_in_london_is_not():
    index = pd.date_range("2018-01-10", periods=24, freq="h")
    load = pd.Series(1000.0, index, name="load_kw")
    assert cost_of(load.tz_localize("Europe/London")) == pytest.approx(cost_of(load))
    for bill in (cost_of, TOU.bill):
        with pytest.raises(ValueError, match="tz_convert"):
            bill(load.tz_localize("UTC"))


def test_a_zone_that_is_unknown_or_idle_is_named():
    with pytest.raises(ValueError, match="Mars/Olympus"):
        cnojax.read_loads(READERS / "utc_z.csv", PLANT, timezone="Mars/Olympus")
    notes = cnojax.read_loads(READERS / "july.csv", PLANT, timezone="UTC-7", year=2020).notes
    assert all(any(f"`{name}` is not used" in note for note in notes) for name in ("timezone", "year"))


def test_loads_from_a_log_in_utc_stay_in_utc():
    log = pd.read_csv(READERS / "pump_log.csv").assign(timestamp=lambda log: log["timestamp"] + "Z")
    model = cnojax.fit(trends := cnojax.read_trends(log)).model
    with pytest.raises(ValueError, match="`timezone"):
        cnojax.study(model, log_frame(logged_loads(trends, model), model.names), tariff=TOU)


@pytest.mark.parametrize("flags", ["", "--timezone America/Denver"])
def test_weather_meets_utc_loads_in_its_own_standard_time(cli, flags):
    files = READERS / "air_plant.csv", READERS / "utc_two_hours.csv", "--weather", READERS / "diurnal.epw"
    assert cli(f"solve --json {flags}", *files)[1]["energy_kwh"] == pytest.approx(851.625)


def test_a_tariff_needs_dates(cli):
    files = READERS / "tons_plant.csv", READERS / "times_only.csv", "--tariff", READERS / "summer.json"
    status, _, errors = cli("schedule", *files)
    assert status == 2 and "dates" in errors


def test_a_date_holds_until_the_next_and_its_weekday_tells_the_year():
    loads = cnojax.read_loads(READERS / "ies_vista.xlsx", PLANT, load_column="Model.aps", load_unit="kW")
    assert cost_of(loads, READERS / "summer.json") == pytest.approx(2520)
    assert loads.index[0].day_name() == "Friday"


def test_a_reading_lasts_until_its_own_next(cli):
    found = cli("solve --json", READERS / "plant.csv", READERS / "webctrl_merged.csv")[1]
    assert found["energy_kwh"] == pytest.approx(2250.8, abs=0.05)


def test_other_points_hold_their_readings_and_an_empty_cell_is_still_missing():
    times = pd.date_range("2024-07-01", periods=8, freq="h")
    own = pd.DataFrame({"time": times, "load_kw": 1000.0})
    other = pd.DataFrame({"time": times[::2] - pd.Timedelta("7min"), "price": [0.1, 0.2, 0.3, 0.4]})
    loads = cnojax.read_loads(pd.concat([own, other], ignore_index=True), PLANT)
    assert loads.hours.tolist() == [1] * 8 and loads.price.tolist() == [
        0.1,
        0.1,
        0.2,
        0.2,
        0.3,
        0.3,
        0.4,
        0.4,
    ]
    holed = own.assign(price=0.1, load_kw=[1, 1, np.nan, 1, 1, np.nan, 1, 1])
    assert np.isnan(cnojax.read_loads(holed, PLANT).demand).sum() == 2


@pytest.mark.parametrize(
    ("name", "wet_bulb"),
    [
        *((name, 16.47) for name in ("pressure_missing", "pressure_mbar")),
        *((name, 16.47) for name in ("period_with_year", "period_end_exclusive")),
        *(("humidity_fraction", 24.01), ("dew_zero", 10.25)),
    ],
)
def test_wet_bulbs_of_odd_weather_files(name, wet_bulb):
    assert cnojax.read_weather(READERS / f"{name}.epw")["wet_bulb_c"].to_numpy() == pytest.approx(
        wet_bulb, abs=0.01
    )


def test_a_globe_temperature_is_no_wet_bulb():
    frame = pd.DataFrame({"load_kw": [900], "Wet Bulb Globe Temperature": [28]})
    loads = cnojax.read_loads(frame, PLANT, weather=True)
    assert loads.wet_bulb is None and "Globe" in "".join(loads.notes)


def test_a_header_of_numbered_points(cli):
    found = cli("solve --json", READERS / "plant.csv", READERS / "point_ids.csv")[1]
    assert found["energy_kwh"] == pytest.approx(374)


def test_a_step_names_its_unit():
    with pytest.raises(ValueError, match="15min"):
        cnojax.read_loads(READERS / "july.csv", PLANT, step=1)


@pytest.mark.parametrize(
    "zone",
    [
        "Etc/UTC",
        "GMT",
        "Zulu",
        "Etc/GMT+0",
        dateutil.tz.UTC,
        datetime.timezone(datetime.timedelta(0), "Site"),
    ],
    ids=str,
)
def test_utc_is_refused_under_any_name(zone):
    load = pd.Series(1000.0, pd.date_range("2018-01-10", periods=24, freq="h", tz=zone), name="load_kw")
    for bill in (cost_of, TOU.bill):
        with pytest.raises(ValueError, match="tz_convert"):
            bill(load)


def test_a_place_that_is_level_with_utc_keeps_its_clock():
    load = pd.Series(1000.0, pd.date_range("2018-01-10", periods=24, freq="h"))
    assert TOU.bill(load.tz_localize("Atlantic/Reykjavik")).total == TOU.bill(load).total


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        *(("time", f"21:00{zone}") for zone in ("Z", " Etc/UTC", " (UTC)", " Zulu", " Greenwich Mean Time")),
        *(("time", "15:00 (UTC-06:00)"), ("time", "15:00 Etc/GMT+6")),
        *(("Time (Z)", "21:00"), ("time_zulu", "21:00"), ("Time (Coordinated Universal Time)", "21:00")),
    ],
)
def test_stamps_tell_how_they_stand_to_utc_in_any_spelling(header, stamp):
    frame = pd.DataFrame({header: [f"2018-07-10 {stamp}"], "load_kw": [900]})
    loads = cnojax.read_loads(frame, PLANT, timezone="America/Phoenix")
    assert loads.timeline.dates("The test")[0] == pd.Timestamp("2018-07-10 14:00")


def test_a_zones_name_shifts_the_weather_as_its_offset_does():
    def dry_bulbs(zone, header="time"):
        frame = pd.DataFrame({header: [f"2018-07-10 {h}:00{zone}" for h in (10, 11)], "load_kw": 900})
        plant = cnojax.read_plant(READERS / "air_plant.csv")
        return cnojax.read_loads(frame, plant, weather=READERS / "diurnal.epw").dry_bulb.tolist()

    assert dry_bulbs(" MDT") == dry_bulbs("", "Time (MDT)") == dry_bulbs("-06:00") != dry_bulbs("")
    assert dry_bulbs(" MST") == dry_bulbs("-07:00") == dry_bulbs("")


def test_zone_names_that_change_give_hours_of_weather_that_follow_each_other():
    weather = ROOT / "configs" / "sample_weather.epw"
    loads = cnojax.read_loads(READERS / "zone_names.csv", PLANT, weather=weather, all_weather=True)
    assert loads.dry_bulb.tolist() == cnojax.read_weather(weather).loc[3, 10]["dry_bulb_c"][:4].tolist()


def test_a_bill_by_the_hour_names_the_standard_time_of_energyplus():
    def is_named(path, tariff):
        loads = dataclasses.replace(cnojax.read_loads(path, PLANT), tariff=tariff)
        return any("standard time" in note for note in money_notes(loads, None))

    output = FAULTS / "tables" / "energyplus_hourly.csv"
    assert is_named(output, TOU) and not is_named(READERS / "july.csv", TOU)
    assert not is_named(output, cnojax.read_tariff(READERS / "summer.json"))


def test_months_as_a_spreadsheets_day_numbers():
    totals = pd.DataFrame({"month": [45292, 45323, 45474], "cooling_ton_h": [1, 2, 7]})
    assert read_monthly(totals, "RT").totals.to_dict() == {1: 1, 2: 2, 7: 7}
