"""Columns, units and time in a load file."""

import numpy as np
import pytest

import cnojax


@pytest.fixture
def read(tmp_path):
    def read(*lines, unit="kW", **options):
        path = tmp_path / "loads.csv"
        path.write_text("\n".join(lines) + "\n")
        return cnojax.read_loads(path, unit, **options)

    return read


@pytest.fixture
def at_times(read):
    return lambda times, **options: read("timestamp,load_kw", *(f'"{time}",100' for time in times), **options)


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("load_rt", 3.516853),
        ("Cooling Load (tons)", 3.516853),
        ("LOAD MW", 1000),
        ("load_w", 0.001),
        ("Load [MBH]", 0.2930711),
        ("load_mmbtu_per_hr", 293.0711),
        ("Load (Btu/hr)", 0.0002930711),
        ("Plant Cooling Demand Rate [W](Hourly)", 0.001),
        # Energy in a quarter of an hour.
        ("load_kwh", 4),
        ("Load (ton-hours)", 4 * 3.516853),
        ("CW_GJ", 4 * 277.7778),
    ],
)
def test_the_header_gives_the_unit(read, header, kw):
    loads = read(f"time,{header}", "2024-06-01 00:00,1", "2024-06-01 00:15,1")
    assert loads.demand == pytest.approx([kw, kw], rel=1e-6)


def test_a_bare_column_is_in_the_plants_unit_and_its_rows_are_hours_and_the_notes_say_so(read):
    loads = read("load", "500", unit="RT")
    assert (loads.demand.tolist(), loads.hours.tolist()) == ([500], [1])
    assert "the plant's, RT" in loads.notes[0]
    assert "each row is an hour" in loads.notes[1]


@pytest.mark.parametrize("header", ["Load (%)", "load_mbtu", "Load (quads)"])
def test_a_unit_that_is_not_known_is_not_taken_for_the_plants(read, header):
    with pytest.raises(ValueError, match="`load_unit`"):
        read(header, "12")
    assert read(header, "12", unit="RT", load_unit="MBH").demand == pytest.approx([1])


@pytest.mark.parametrize(
    "header", ["load_north_kw,load_south_kw", "north_GJ,south_GJ", "power_kw,heating_load_kw"]
)
def test_the_load_column_is_not_guessed(read, header):
    with pytest.raises(ValueError, match="`load_column`"):
        read(header, "1,2")
    assert read(header, "1,2", load_column=header.split(",")[1].upper(), load_unit="kW").demand == [2]


def test_unreadable_and_empty_cells_keep_their_rows(read):
    loads = read("load_kw", "#N/A", "100", "", "about 5", "5 gpm", "1_0", "200")
    np.testing.assert_array_equal(loads.demand, [np.nan, 100, np.nan, np.nan, np.nan, np.nan, 200])
    assert 'row 2, column "load_kw": "#N/A" is not a number' in loads.notes[1]
    assert "4 more rows" in loads.notes[1]


def test_text_in_the_first_row_is_not_taken_for_the_header(read):
    np.testing.assert_allclose(read("CW_GJ", "Bad", "3.6").demand, [np.nan, 1000])


def test_a_row_with_an_unreadable_timestamp_is_kept_with_no_demand(at_times):
    loads = at_times(["2024-02-28 00:00", "2024-02-28 01:00", "2024-02-30 02:00", "2024-02-28 03:00"])
    np.testing.assert_array_equal(loads.demand, [100, 100, np.nan, 100])


@pytest.mark.parametrize(
    "times",
    [
        ["2024-01-12T23:30:00Z", "2024-01-13T00:00:00Z"],
        ["12/01/2024 23:30", "13/01/2024 00:00"],
        ["1/12/24 11:30 PM", "1/13/24 12:00 AM"],
        ["01.02.2024 23:30", "02.02.2024 00:00"],
        ["2024/01/12 23:30", "2024/01/12 24:00"],
        ["12-Jan-24 11:30:00 PM EST", "13-Jan-24 12:00:00 AM EST"],
        ["Friday, January 12, 2024 23:30", "Saturday, January 13, 2024"],
        ["45303.9791666667", "45304"],
        ["1705102200", "1705104000"],
        ["23:30", "00:00"],
    ],
    ids=lambda times: times[0],
)
def test_date_spellings(at_times, times):
    assert at_times(times).hours.tolist() == [0.5, 0.5]


def test_date_and_time_may_be_two_columns(read):
    assert read("Date,Time,Tons", "2024-01-12,23:30,1", "2024-01-13,00:00,1").hours.tolist() == [0.5, 0.5]


def test_an_ambiguous_date_names_its_row_and_the_flag(at_times):
    times = ["01/01/2024", "02/01/2024"]
    with pytest.raises(ValueError, match='row 3.*"02/01/2024" could be 02 January.*`date_order="dmy"`'):
        at_times(times)
    assert at_times(times, date_order="dmy").hours[0] == 24
    assert at_times(times, date_order="mdy").hours[0] == 31 * 24


def test_dates_in_both_orders_are_refused(at_times):
    with pytest.raises(ValueError, match='row 3.*"01/14/2024" cannot have the day first.*row 2'):
        at_times(["13/01/2024", "01/14/2024"])


def clock(day, hours, minutes=(0,), zone=""):
    return [f"{day} {hour:02}:{minute:02}{zone}" for hour in hours for minute in minutes]


QUARTERS = (0, 15, 30, 45)
DAYS = {
    "autumn": (clock("2024-11-03", [0, 1, *range(1, 24)]), 25),
    "autumn by quarters": (clock("2024-10-27", [0, 1, 2, *range(2, 24)], QUARTERS), 25),
    "autumn with offsets": (
        clock("2024-11-03", [0, 1], zone="-04:00") + clock("2024-11-03", range(1, 24), zone="-05:00"),
        25,
    ),
    "spring": (clock("2024-03-10", [0, 1, *range(3, 24)], QUARTERS), 23),
    "newest first": (clock("2024-06-04", range(24), QUARTERS)[::-1], 24),
    "hours and then quarters": (
        clock("2024-06-04", range(12)) + clock("2024-06-04", range(12, 24), QUARTERS),
        24,
    ),
    "a copied row": (clock("2024-06-04", [0, 1, *range(1, 24)]), 24),
}


@pytest.mark.parametrize(("times", "hours"), DAYS.values(), ids=DAYS)
def test_energy_follows_the_timestamps(at_times, times, hours):
    loads = at_times(times)
    assert loads.demand @ loads.hours == 100 * hours
    assert not any("gap" in note for note in loads.notes)


def test_a_gap_is_left_out_and_reported(at_times):
    loads = at_times(clock("2024-06-04", [0, 1, 2, 8, 9]))
    assert loads.hours.tolist() == [1] * 5
    assert "no row covers 5 h" in loads.notes[0]
    assert '"2024-06-04 02:00", row 4' in loads.notes[0]


def test_an_irregular_log_holds_each_value_until_the_next(at_times):
    loads = at_times(clock("2024-06-04", [0], minutes=(0, 3, 9, 21, 51)))
    assert loads.hours[:4] * 60 == pytest.approx([3, 6, 12, 30])


@pytest.mark.parametrize("times", [["1", "2", "3"], ["2024-06-04"] * 3])
def test_step_stands_in_for_timestamps_that_give_no_lengths(at_times, times):
    with pytest.raises(ValueError, match="row 2.*`step="):
        at_times(times)
    assert at_times(times, step="15min").hours.tolist() == [0.25] * 3


def test_ten_years_of_quarter_hours(read):
    times = np.arange("2015-01-01", "2025-01-01", 15, dtype="datetime64[m]").astype(str)
    loads = read("timestamp,load_kw", *np.char.add(times, ",100").tolist())
    assert loads.hours.sum() == (10 * 365 + 3) * 24
