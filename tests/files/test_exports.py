"""Real systems' exports: each is read rightly, or refused with a flag that then gives the right result."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import FAULTS, ROOT, read_rows

import cnojax

SAMPLE = ROOT / "configs" / "sample_plant.csv"


@pytest.fixture(autouse=True)
def exports(cli):
    shutil.copytree(FAULTS / "tables", ".", dirs_exist_ok=True)


@pytest.fixture
def study(cli):
    def run(words, plant="plant.csv"):
        status, found, err = cli(f"study {plant} {words} --hourly-only --baseline sequential --json")
        assert status != 2, err
        return found

    return run


@pytest.fixture
def refusal(cli):
    def run(words, *more):
        status, _, err = cli(words, *more)
        assert status == 2
        return err

    return run


def loads_of(name, plant="plant.csv", **flags):
    return cnojax.read_loads(name, cnojax.read_plant(plant), **flags)


def bill(found):
    return found["optimum"]["cost"]


def test_energyplus_stamps_end_their_hours(study):
    found = study("energyplus_hourly.csv --price 0.1 --demand-charge 10")
    assert (found["optimal_kwh"], bill(found)) == pytest.approx((4800, 2480))
    assert bill(study("energyplus_hourly.csv --price 0.1 --demand-charge 10 --step 1h")) == pytest.approx(
        2480
    )
    assert study("energyplus_hourly.csv --year 2031")["months"][0].startswith("2031")


def test_a_design_day_is_left_out(study):
    found = study("energyplus_design_day.csv")
    assert found["optimal_kwh"] == pytest.approx(1920)
    assert "1 design day" in str(found["notes"])


def test_joules_are_divided_by_their_step():
    loads = loads_of("energyplus_joules.csv")
    assert loads.demand == pytest.approx(900) and loads.hours.sum() == pytest.approx(6)


def test_midnight_can_end_a_month(study):
    found = study("hour_ending.csv --price 0.1 --demand-charge 10")
    assert len(found["months"]) == 1 and bill(found) == pytest.approx(2480)
    assert len(study("hour_ending.csv --stamps start")["months"]) == 2


def test_a_zone_name_does_not_hide_the_step():
    fitted = cnojax.fit(cnojax.read_trends("zone_names_log.csv"))
    assert fitted.model.power([700.0]) == pytest.approx(175, rel=1e-3)
    assert fitted.chillers[0].hours == pytest.approx(10)


@pytest.mark.parametrize("command", ["fit log.csv", "solve plant.csv log.csv", "study plant.csv log.csv"])
def test_a_time_column_that_cannot_be_read_is_an_error(refusal, command):
    rows = (f"week {i} or so,{500 + i},{100 + i}" for i in range(20))
    Path("log.csv").write_text("\n".join(["timestamp,load_kw,power_kw", *rows]))
    assert "is not a timestamp" in (err := refusal(command)) and "--step" in err


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Elapsed Time [min]", "{}"),
        ("time", "2024070100{:02}"),
        ("ts", "Mon Jul 15 00:{:02}:00 EDT 2024"),
        ("ts", "2024-07-01 00:{:02}:00 (UTC+02:00)"),
    ],
)
def test_other_ways_to_tell_the_time(header, spelling):
    frame = pd.DataFrame({header: [spelling.format(10 * i) for i in range(6)], "load_kwh": 100})
    assert cnojax.read_loads(frame, "kW").demand == pytest.approx(600)


@pytest.mark.parametrize(("header", "cell"), [("when", "2024-07-01 00h{}0"), ("Reading Time", "shift {}")])
def test_what_seems_to_tell_the_time_is_never_passed_over(header, cell):
    with pytest.raises(ValueError, match="`step="):
        cnojax.read_loads(pd.DataFrame({header: [cell.format(i) for i in range(6)], "load_kw": 100}), "kW")


def test_elapsed_time_is_read():
    loads = loads_of("elapsed_time.xlsx")
    assert np.isfinite(loads.demand).all() and np.ptp(loads.hours) == 0


def test_a_flow_is_no_temperature(study):
    found = study("flow_column.csv", "flow_column.idf")
    assert found["optimal_kwh"] == pytest.approx(937.83, abs=0.01)


def test_electric_demand_is_not_cooling(refusal):
    assert "--load-column" in refusal("solve plant.csv electric_demand.csv")
    assert cnojax.read_loads("electric_demand.csv", "RT", load_column="tons").demand == pytest.approx(
        [900, 950]
    )


def test_an_energy_needs_its_unit(study, refusal):
    assert "--load-unit kWh" in refusal("study plant.csv energy_no_unit.csv")
    assert study("energy_no_unit.csv --load-unit kWh")["optimal_kwh"] == pytest.approx(640)


def test_a_running_total_is_noticed(study, refusal):
    assert "--cumulative" in refusal("study plant.csv running_total.csv")
    assert study("running_total.csv --cumulative")["optimal_kwh"] == pytest.approx(360)


def test_a_counter_may_reset_or_be_unread():
    counter = pd.Series([100, 200, np.nan, 400, 100, 200, 300, 400, 500, 600], name="Cooling (kWh)")
    demand = cnojax.read_loads(counter, "kW", cumulative=True).demand
    np.testing.assert_array_equal(demand, [100, 100, np.nan, *[100] * 7])


def test_logs_notice_running_totals_and_negative_cooling_too(refusal):
    load = np.random.default_rng(0).uniform(400, 900, 60)
    log = {"CH1 Load (kW)": -load, "CH1 Energy (kWh)": np.cumsum(0.2 * load)}
    pd.DataFrame(log, pd.date_range("2024-07-01 05:00", periods=60, freq="h", name="time")).to_csv("log.csv")
    assert "--cumulative" in refusal("fit log.csv")
    assert "--negate" in refusal("fit log.csv --cumulative")
    model = cnojax.fit(cnojax.read_trends("log.csv", negate=True, cumulative=True)).model
    assert model.power([600.0]) == pytest.approx(120, rel=1e-3)


def test_negative_cooling_is_noticed(study, refusal):
    assert "--negate" in (err := refusal("study plant.csv negative_cooling.csv")) and "--load-unit" in err
    assert "--load-unit W" in refusal("study plant.csv negative_cooling.csv --negate")
    assert study("negative_cooling.csv --negate --load-unit W")["optimal_kwh"] == pytest.approx(1000)


def test_rates_are_of_a_kilowatt_hour_of_electricity():
    gas = loads_of("gas_price.csv")
    assert gas.price is None and "Gas price" in str(gas.notes)
    assert loads_of("cents.csv").price == pytest.approx([0.25, 0.3])
    assert loads_of("grams.csv").co2 == pytest.approx([0.025, 0.03])


def test_ratios_are_fractions(refusal):
    with pytest.warns(UserWarning, match="30 %"):
        assert cnojax.read_plant("percent_cell.xlsx").at().plr_min == pytest.approx(0.3)
    assert "A: plr_max is 100" in refusal("check plr_max_100.csv")


def test_a_guessed_decimal_mark_is_told():
    assert '`decimal="comma"`' in str(loads_of("one_point_five.csv").notes)
    assert loads_of("one_point_five.csv", decimal="comma").demand.tolist() == [1500, 2250]


def test_a_total_is_no_row_but_a_chiller_may_be_called_peak():
    assert len(loads_of("annual_total.csv").demand) == 2
    assert cnojax.read_plant("chiller_named_peak.csv").names == ("Min", "Base", "Peak")


def test_a_total_with_no_label_is_refused_and_a_loggers_code_is_no_reading():
    with pytest.raises(ValueError, match="sum of the rows above"):
        cnojax.read_loads(pd.Series([500] * 12 + [6000]), "kW")
    assert np.isnan(cnojax.read_loads(pd.Series([500, -9999, -9999]), "kW").demand).tolist() == [0, 1, 1]


def test_units_may_stand_in_the_cells():
    loads = cnojax.read_loads("units_in_cells.csv", "RT")
    assert len(loads.demand) == 6 and loads.demand @ loads.hours == pytest.approx(1415)


def test_a_bad_status_or_an_error_cell_makes_its_row_invalid(cli):
    assert np.isnan(loads_of("status_null.csv").demand).sum() == 8
    cli("solve", SAMPLE, "error_cell.xlsx", "--out", "out.csv")
    assert [row["status"] for row in read_rows("out.csv")].count("INVALID") == 1


def test_a_misspelt_outage_is_refused(refusal):
    assert "available_NAME" in refusal("solve", SAMPLE, "misspelt_outage.csv")


def test_a_file_for_each_point():
    model = cnojax.fit(cnojax.read_trends(["CH1_Load.csv", "CH1_Power.csv"])).model
    assert model.names == ("CH1",)
    assert model.power([[650.0], [800.0]])[:, 0] == pytest.approx([140, 170], rel=1e-3)


def logged_means(path):
    return pd.read_csv(path).mean(numeric_only=True)


def test_a_row_for_each_point_with_units_in_its_values(cli):
    assert cli("fit point_rows.csv --loads-out loads.csv")[0] == 0
    assert logged_means("loads.csv")[["CH1_load_rt", "power_kw"]].tolist() == pytest.approx([340, 210])


def test_numbered_points_take_one_flag_for_each_role():
    columns = {"power": "POW", "flow": "CW_FLOW", "chilled_water": "SW_TEMP", "return": "RW_TEMP"}
    flags = {"flow_unit": "gpm", "power_unit": "kW", "temperature_unit": "F"}
    trends = cnojax.read_trends("numbered_points.csv", columns=columns | {"condenser": "RWCD"}, **flags)
    assert {log.name: log.power.mean() for log in trends._logs} == pytest.approx({"CH1": 73, "CH2": 74})


def test_a_damaged_workbook_is_named(refusal):
    assert "damaged.xlsx cannot be opened as a workbook" in refusal("solve plant.csv damaged.xlsx")


def test_the_usual_names_of_temperatures():
    columns = {
        "load_kw": [500],
        "Cond Entering Water Temp": [27],
        "Evaporator Leaving Water Temperature": [8],
    }
    loads = cnojax.read_loads(pd.DataFrame(columns), cnojax.read_plant("flow_column.idf"))
    assert (loads.chilled_water, loads.condenser) == (8, 27)


def test_a_part_of_a_header_names_a_column_and_messages_give_it_whole(refusal):
    header = "Building 12 / Central plant / Chiller room / Tower basin sensor number 3 (°C)"
    Path("loads.csv").write_text(f"load_kw,{header}\n500,27\n", "utf-8")
    assert loads_of("loads.csv", "flow_column.idf", condenser_column="basin").condenser == 27
    assert header in refusal("solve flow_column.idf loads.csv --condenser-column sump")


def test_the_limit_counts_the_cells_that_a_table_takes(refusal):
    Path("wide.csv").write_text("load_kw" + ",x" * 3000 + "\n" + "1\n" * 100_000)
    assert "cells, and the limit is" in refusal("solve plant.csv wide.csv")


def test_a_far_cell_on_another_sheet_does_not_matter(refusal):
    with xlsxwriter.Workbook("far.xlsx") as book:
        book.add_worksheet("Loads").write_column(0, 0, ["load_kw", 500])
        book.add_worksheet("Formatted").write_blank(1_000_000, 16_000, None, book.add_format({"bold": True}))
        book.add_worksheet("Filled").write_column(1_000_000, 16_000, [1])
    assert loads_of("far.xlsx", sheet="loads").demand == 500
    assert "--sheet" in refusal("solve plant.csv far.xlsx")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_nothing_behind():
    Path("scratch").mkdir()
    before = set(Path().rglob("*"))
    code = """import resource, sys, cnojax.cli
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
sys.exit(cnojax.cli.main("fit zone_names_log.csv --out out.xlsx".split()))"""
    environment = os.environ | {"TMPDIR": "scratch", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (2, "Error: out.xlsx cannot be written: File too large.\n")
    assert set(Path().rglob("*")) == before
