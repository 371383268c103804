"""The typical year from logs as sites have them: with faults, of one season, and with monthly totals."""

import calendar

import pandas as pd
import pytest
from support import ROOT, needs_shared

import cnojax
from benchmarks.buildings import BUILDINGS, cooling
from benchmarks.experiments import typical_year as benchmark
from cnojax.files.monthly import read_monthly
from cnojax.files.projects import read_project
from cnojax.projects.site import Site
from cnojax.settings import Settings

EPW = ROOT / "configs" / "sample_weather.epw"
MONTHS = range(1, 13)


def log_of(name):
    return pd.read_csv(ROOT / "tests/data/faults/logs" / f"log_{name}.csv", index_col=0, parse_dates=True)


@pytest.fixture(scope="module")
def weather():
    return cnojax.read_weather(EPW).set_axis(pd.date_range("2017", periods=8760, freq="h"))


@pytest.fixture(scope="module")
def clean(weather):
    return cnojax.annualise(log_of("clean"), weather)


@pytest.fixture(scope="module")
def office(weather):
    return weather.assign(load_kw=cooling(BUILDINGS["Office"], weather))


def test_a_clean_log_loses_no_row_and_holds_its_true_year(clean):
    assert clean.low < 3_856_164 < clean.high and not clean.dropped.any()
    assert clean.dropped.index.equals(log_of("clean").index)


@pytest.mark.parametrize(
    ("column", "first", "last", "value"),
    [
        ("dry_bulb_c", "2025-05-28 16:00", "2025-05-30 15:00", 0),
        ("load_rt", "2025-06-01 20:00", "2025-06-05 19:00", 0),
        ("load_rt", "2025-05-24 12:00", "2025-05-24 12:00", 65535),
        ("load_rt", "2025-05-20 03:00", "2025-05-22 12:00", 612.5),
    ],
)
def test_a_fault_is_left_out_and_named_with_its_dates(column, first, last, value, clean, weather):
    logs = log_of("clean")
    logs.loc[first:last, column] = value
    year = cnojax.annualise(logs, weather)
    assert year.cooling == pytest.approx(clean.cooling, rel=0.02)
    assert year.loads["load_rt"].max() == pytest.approx(clean.loads["load_rt"].max(), rel=0.05)
    assert year.dropped[year.dropped].index.equals(logs[first:last].index)
    assert any(first in note and last in note for note in year.notes)


def test_seeded_faults_hardly_move_the_year_of_a_plant_that_is_off_at_night(office, weather):
    logs = office["2017-05-15":"2017-07-09"]
    year = cnojax.annualise(logs, weather)
    assert (logs["load_kw"] == 0).mean() > 0.5 and not year.dropped.any()
    for seed, (name, spoil) in enumerate(benchmark.FAULTS.items()):
        assert benchmark.shifts(spoil, [(logs, weather, year.cooling)], seed)[0] < 0.05, name


def test_a_load_that_levels_off_in_the_heat_is_not_taken_for_a_steady_one(weather):
    try:
        year = cnojax.annualise(log_of("summer"), weather)
    except ValueError as refusal:
        assert "`monthly`" in str(refusal)
    else:
        assert year.low < 3_744_622 < year.high


def test_a_whole_year_of_logs_gives_itself_back(office, weather):
    assert cnojax.annualise(office, weather).cooling == pytest.approx(office["load_kw"].sum(), rel=0.01)


def test_monthly_totals_are_kept_and_narrow_the_interval(office, weather):
    logs, truth = office["2017-06-19":"2017-08-13"], office["load_kw"].groupby(office.index.month)
    alone, some, whole = (
        cnojax.annualise(logs, weather, each) for each in (None, truth.sum()[[1, 4, 10]], truth.sum())
    )
    found = whole.loads["load_kw"].groupby(office.index.month)
    assert found.sum().to_numpy() == pytest.approx(truth.sum().to_numpy())
    assert found.max().max() == pytest.approx(truth.max().max(), rel=0.1)
    assert whole.high - whole.low < some.high - some.low < alone.high - alone.low
    assert some.low < office["load_kw"].sum() < some.high

    bills = pd.DataFrame({"Month": MONTHS, "kWh": truth.sum().to_numpy() / 5})
    billed = cnojax.annualise(logs, weather, bills)
    assert billed.cooling == pytest.approx(whole.cooling, rel=0.05)
    assert any("electricity" in note for note in billed.notes)
    with pytest.raises(ValueError, match="does not agree with the logs"):
        cnojax.annualise(logs, weather, truth.sum() * 3.517)


def rows(header, month, separator=","):
    return "\n".join([header, *(f"{month(m)}{separator}{1000 * m}" for m in MONTHS)])


@pytest.mark.parametrize(
    "text",
    [
        rows("month,cooling_ton_h", str),
        rows("Plant 2\n\nMONTH;Cooling (ton-h)", lambda m: calendar.month_name[m].upper(), ";")
        + "\nTotal;78000",
        rows("Period\tTon-hours", lambda m: f"{calendar.month_abbr[m]}-24", "\t"),
        rows("Date,RTh", lambda m: f"2024-{m:02}"),
        rows("Date,RTh", lambda m: f"{m}/1/2024"),
        rows("Date,RTh", lambda m: f"01.{m:02}.2024"),
        rows("Date,RTh", lambda m: f"2024-{m:02}-01 00:00:00"),
        rows("Year,Month,Cost ($),Electricity (kWh),Cooling (ton-h)", lambda m: f"2024,{m},5,7"),
        f"Meter,{','.join(calendar.month_abbr[1:])},Total\n"
        f"Cooling (ton-h),{','.join(str(1000 * m) for m in MONTHS)},78000",
    ],
)
def test_monthly_totals_are_read_as_people_save_them(text, tmp_path):
    (path := tmp_path / "monthly.csv").write_text(text)
    found = read_monthly(path, "kW")
    assert found.totals.to_dict() == pytest.approx({m: 3516.853 * m for m in MONTHS})
    assert found.is_electric is False


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("month,cooling_ton_h\n13,5", "row 2.*is not a month"),
        ("month,cooling_ton_h\n1,5\n2,-5", "row 3.*0 or more"),
        ("month,cooling_ton_h\n1,5\n1,6", "row 3.*twice"),
        ("month,cooling_kw\n1,5", "no energy"),
        ("month,value\n1,5", "names no unit"),
        ("date,RTh\n01/02/2024,5", "the day or the month first"),
    ],
)
def test_monthly_totals_that_cannot_be_read_are_refused(text, named, tmp_path):
    (path := tmp_path / "monthly.csv").write_text(text)
    with pytest.raises(ValueError, match=named):
        read_monthly(path, "RT")


def test_a_project_takes_monthly_totals_only_with_a_typical_year(tmp_path):
    (tmp_path / "monthly.csv").write_text("month,cooling_ton_h\n1,150000")
    keys = f"plant = '{ROOT}/configs/sample_plant.csv'\nmonthly = 'monthly.csv'\n"
    keys += f"loads = '{ROOT}/tests/data/faults/logs/log_clean.csv'\n"
    (path := tmp_path / "project.toml").write_text(keys)
    with pytest.raises(ValueError, match="`monthly` anchors a typical year"):
        cnojax.study_project(path)
    path.write_text(f"{keys}annualise = '{EPW}'")
    site = Site([("", read_project(path, Settings()).keys)])
    assert site.loads.demand[: 31 * 24].sum() == pytest.approx(150_000)


@needs_shared
def test_a_summer_of_the_measured_buildings_tells_their_year_and_with_totals_their_peaks():
    alone, anchored = [], []
    for year in map(benchmark.measured, benchmark.MEASURED):
        logs = next(each for each in benchmark.logs_of(year) if each.index[len(each) // 2].month == 7)
        alone.append(benchmark.scored(logs, year))
        anchored.append(benchmark.scored(logs, year, has_totals=True))
    row = benchmark.summary("July", pd.DataFrame(alone))
    assert row["refused"] == 0 and row["error"] <= 0.1 and row["width"] < 0.5 and row["dropped"] < 0.01
    assert row["holds"] >= 5 / 6  # a 90 % interval misses one of six about as often as none
    assert benchmark.summary("July", pd.DataFrame(anchored))["peak_error"] <= 0.15
