"""Today's set points and staging, found in logs as rules and replayed on a year."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from support import FIELD, ROOT, SHARED, needs_shared, plant_t_file

import cnojax
from benchmarks.buildings import BUILDINGS, cooling
from benchmarks.experiments import ranges
from benchmarks.operators import LEADS, WATERS, Operator
from cnojax.equipment.model import with_component
from cnojax.fitting.carrying import carried
from cnojax.frames import as_loads
from cnojax.series.loads import rows_of
from cnojax.studies.proposal import compare
from cnojax.studies.savings import switch
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import Chart, LoggedLoads

LOGS = SHARED / "data" / "faults" / "854f3a9" / "logs"
SIZES, SUMMER = np.array([1200.0, 900, 700]), slice(24 * 175, 24 * 231)
MODEL = cnojax.PlantModel(cnojax.Plant(capacity=SIZES, linear=200, plr_min=0.1, names=["A", "B", "C"]), "kW")
pytestmark = pytest.mark.filterwarnings("ignore:.*its curve is")


@pytest.fixture(scope="module")
def year():
    weather = cnojax.read_weather(ROOT / "configs" / "sample_weather.epw")
    load = cooling(BUILDINGS["Campus"], weather)
    demand = (0.85 * SIZES.sum() / load.max() * load).rename("load_kw")
    air = {name: weather[f"{name}_c"].to_numpy() for name in ("dry_bulb", "wet_bulb")}
    return dataclasses.replace(as_loads(demand, MODEL), **air)


def replay(year, seed=0, rows=SUMMER, **columns):
    """The year as it is carried from some noisy weeks of these true columns."""
    rng, logs = np.random.default_rng(seed), rows_of(dataclasses.replace(year, **columns), rows)
    noisy = {}
    for name in columns:
        values = getattr(logs, name)
        noise = rng.normal(size=values.shape)
        noisy[name] = values * (1 + 0.02 * noise) if name == "logged_load" else values + 0.2 * noise
    if "logged_load" in noisy:
        noisy["demand"] = noisy["logged_load"].sum(1)
    return carried(year, dataclasses.replace(logs, **noisy), MODEL)


def every_reading(found, column):
    return [
        getattr(each, column) for each in (found, *(other(found, MODEL.names) for other in found._readings))
    ]


def starts(load):
    return np.count_nonzero(np.diff(1 * (load > 0), axis=0) > 0)


@pytest.mark.parametrize("seed", range(16))
def test_a_seeded_operator_is_found_and_replayed(seed, year):
    operator = Operator.seeded(np.random.default_rng(seed), 3, WATERS[seed % 2], LEADS[seed // 2 % 2])
    water, load = operator.set_point(year.wet_bulb), operator.loads(pd.Series(year.demand, year.index), SIZES)
    found = replay(year, seed, condenser=water, logged_load=load)
    assert ((found.logged_load > 0) == (load > 0)).all(1).mean() > 0.93
    assert starts(found.logged_load) == pytest.approx(starts(load), rel=0.2)
    assert found.logged_load.sum(1) == pytest.approx(year.demand)
    # A floor that the logs never reach lies between the readings.
    readings = np.array(every_reading(found, "condenser"))
    assert (readings.min(0) - 0.4 < water).all() and (water < readings.max(0) + 0.4).all()
    if np.mean(water[SUMMER] == operator.floor) > 0.1:
        assert np.ptp(readings, axis=0).max() == 0


def test_a_reset_whose_floor_is_not_logged_goes_down_to_the_usual_one(year):
    humid = np.flatnonzero(year.wet_bulb > 18)
    found = replay(year, rows=humid, condenser=year.wet_bulb + 4)
    usual, level = every_reading(found, "condenser")
    assert usual == pytest.approx(np.maximum(year.wet_bulb + 4, 15.6), abs=0.15)
    assert level == pytest.approx(np.maximum(year.wet_bulb + 4, 22), abs=0.2)
    assert any("cannot tell the least temperature" in note for note in found.notes)


def test_a_chilled_water_reset_and_an_air_cooled_condenser_follow_the_dry_bulb(year):
    water = np.interp(year.dry_bulb, [20, 28], [10, 6.5])
    found = replay(year, chilled_water=water, condenser=year.dry_bulb)
    assert found.chilled_water == pytest.approx(water, abs=0.15)
    assert found.condenser == pytest.approx(year.dry_bulb, abs=0.15)


def test_wild_readings_do_not_move_a_set_point(year):
    water = np.maximum(year.wet_bulb + 4, 21)
    found = replay(year, condenser=np.where(np.arange(len(water)) % 60, water, 45))
    assert found.condenser == pytest.approx(water, abs=0.2)


def stages_that_swap(demand, day):
    on = (
        np.array([[0, 0, 1], [1, 0, 0], [1, 1, 0], [1, 1, 1]])[np.digitize(demand, [620, 1050, 1850])] * SIZES
    )
    return demand[:, None] * on / on.sum(1, keepdims=True)


def base_loaded(demand, day):
    return np.clip(demand[:, None] - [0, 1140, 1995], 0, 0.95 * SIZES)


def equal_loads_and_never_stopping(demand, day):
    return np.c_[demand, demand, demand] / 3 * [1.2, 1, 0.8]


def daily_rotation(demand, day):
    leads = [Operator(0, 0, 0.8, 0.8, [order], 0) for order in ([0, 1, 2], [1, 0, 2])]
    series = pd.Series(demand, pd.date_range("2017", periods=len(demand), freq="h"))
    return np.where(day[:, None] % 2, *(each.loads(series, SIZES) for each in leads))


@pytest.mark.parametrize(
    "way", [stages_that_swap, base_loaded, equal_loads_and_never_stopping, daily_rotation]
)
def test_other_ways_to_stage_are_replayed(way, year):
    load = way(year.demand, np.arange(8760) // 24)
    misses = [
        abs(each - load).sum() / load.sum()
        for each in every_reading(replay(year, logged_load=load), "logged_load")
    ]
    assert min(misses) < 0.03


def test_the_settings_that_a_note_gives_restate_the_rule(cli):
    plant_t_file()
    # The second week of 2024 starts on Monday the 8th. One chiller carries 500 kW, with 85 kW.
    pd.DataFrame(
        {"load_kw": 500.0}, pd.date_range("2024-01-01", periods=240, freq="h", name="timestamp")
    ).to_csv("loads.csv")
    found = cli("study plant.csv loads.csv --baseline threshold --rotation 168h --hourly-only --json")[1]
    assert sorted(found["baselines"]["threshold"]["hours"]) == [72, 168]
    status, _, told = cli("study plant.csv loads.csv --baseline-condenser-min 20")
    assert status != 0 and "--baseline-condenser" in told


def site_of(log, city):
    """The plant that is fitted to a log, with its tower, and its typical year."""
    trends = cnojax.read_trends([LOGS / log, LOGS / "ratings.csv"])
    model, weather = cnojax.fit(trends).model, next((FIELD / "energyplus").glob(f"*{city}*.epw"))
    year = cnojax.annualise(cnojax.logged_loads(trends, model), weather, model=model).loads
    return model.with_tower(cnojax.Tower(5700 * 0.06309, 120 * 0.7457)), year


@needs_shared
def test_a_plant_that_resets_its_water_is_not_sold_a_reset():
    reset = ranges.measures_of(*site_of("tampa_log.csv", "Tampa"))[0]
    assert abs(reset.saving.kwh) <= 29_000
    # The log never reaches the floor. If that were its coldest water, about 107,000 kWh would be left.
    assert reset.range_kwh[0] < 29_000 and reset.range_kwh[1] > 100_000
    if reset.saving.kwh <= 0:
        pytest.xfail("The fitted line is not tried against today's, and here draws 0.1 % more.")


@needs_shared
def test_a_weekly_rotation_keeps_its_starts():
    model, year = site_of("bas.csv", "Chicago")
    runner, today = Runner(), Scenario(model, as_loads(year, model), LoggedLoads())
    best = with_component(model, model.condenser_loop.with_set_point("optimal"))
    steps = switch("Reset", model=best), switch("Chart", strategy=Chart())
    found = compare(runner, today, steps)
    assert sum(found.today.usage.starts) == pytest.approx(177, rel=0.15)
    assert found.measures[-1].saving.kwh == pytest.approx(295_000, rel=0.1)


@needs_shared
def test_each_measures_range_holds_its_true_saving():
    with warnings.catch_warnings(action="ignore"):
        rows = ranges.operated_trial(103, ranges.sound_chillers())
    assert [each["low"] <= each["true"] <= each["high"] for each in rows] == [True] * 4


def test_a_reading_needs_no_weather_and_yields_to_a_typed_temperature(year):
    found = replay(year, rows=np.flatnonzero(year.wet_bulb > 18), condenser=year.wet_bulb + 4)
    bare = dataclasses.replace(found, wet_bulb=None, dry_bulb=None)
    assert every_reading(bare, "condenser")[1].min() == pytest.approx(22, abs=0.2)
    typed = dataclasses.replace(found, condenser=np.full(8760, 18.0))
    assert (every_reading(typed, "condenser")[1] == 18).all()
