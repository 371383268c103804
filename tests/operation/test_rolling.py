"""Plans that carry on from each other: `schedule_loads`, its state, and the state's file."""

import dataclasses
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from support import FIELD, ROOT, needs_shared

import cnojax

CONFIGS = ROOT / "configs"
MODEL = cnojax.read_plant(CONFIGS / "sample_plant.csv")
TARIFF = cnojax.read_tariff(CONFIGS / "sample_tariff.json")
TANK = cnojax.Storage(capacity=6000, charge_rate=750, discharge_rate=1000, loss=0.001, initial=2000)
YEAR = pd.read_csv(CONFIGS / "sample_loads.csv", index_col="timestamp", parse_dates=True)["load_rt"]
WEEK, DAY = YEAR["2025-07-07":"2025-07-13"], pd.Timedelta("24h")
TIMES = {"min_up": 4, "min_down": 3}


def day_by_day(load, tariff, folder):
    """What is carried out of each 48-hour plan, with the state kept in a file; and the last state."""
    state, done = None, []
    for start in range(0, len(load), 24):
        forecast = cnojax.read_loads(load.iloc[start : start + 48], MODEL, stamps="start")
        plan = cnojax.schedule_loads(MODEL, forecast, tariff, TANK, state, **TIMES)
        cnojax.write_state(state := folder / "state.json", plan.state_at(DAY))
        done.append([values[:24] for values in (plan.solution.power, plan.on, plan.level, plan.load)])
    power, on, level, made = map(np.concatenate, zip(*done, strict=True))

    before = np.r_[TANK.initial, level[:-1]]
    np.testing.assert_allclose(level, 0.999 * before + made - load, atol=0.5)
    assert level.min() >= -0.5 and level.max() <= TANK.capacity + 0.5
    for column in on.T:
        spells = [(running, len(list(hours))) for running, hours in itertools.groupby(np.r_[False, column])]
        assert all(hours >= (4 if running else 3) for running, hours in spells[1:-1])
    return pd.Series(power, load.index), cnojax.read_state(state)


@pytest.mark.parametrize(
    "path",
    [
        CONFIGS / "sample_tariff.json",
        pytest.param(FIELD / "tariffs" / "sce_gs2_tou.json", marks=needs_shared),
        pytest.param(FIELD / "tariffs" / "entergy_large_power_tou.json", marks=needs_shared),
    ],
    ids=lambda path: path.stem,
)
def test_a_week_planned_day_by_day_costs_within_three_percent_of_one_plan(path, tmp_path):
    tariff = cnojax.read_tariff(path)
    power, state = day_by_day(WEEK, tariff, tmp_path)
    at_once = pd.Series(cnojax.schedule_loads(MODEL, WEEK, tariff, TANK, **TIMES).solution.power, WEEK.index)
    assert tariff.bill(power).total <= 1.03 * tariff.bill(at_once).total
    assert state.level >= TANK.initial - 0.5 and state.month_kwh == pytest.approx(power.sum())


def test_a_new_month_starts_with_no_peaks_and_remembers_the_last(tmp_path):
    power, state = day_by_day(YEAR["2025-07-30 06:00":"2025-08-02 05:00"], TARIFF, tmp_path)
    august = power["2025-08"]
    assert state.past_peaks == {"2025-07": pytest.approx(power["2025-07"].max())}
    assert state.peaks["monthly"] == pytest.approx(august.max())
    assert state.peaks[1] == pytest.approx(august["2025-08-01 12:00":"2025-08-01 17:00"].max())
    assert state.month_kwh == pytest.approx(august.sum())


@pytest.mark.parametrize("start", ["2025-03-08 02:00", "2025-11-01 02:00"])
@pytest.mark.parametrize("has_zone", [True, False])
def test_plans_join_where_the_clocks_change(start, has_zone, tmp_path):
    hours = pd.date_range(start, periods=72, freq="h", tz="America/Chicago")
    load = WEEK[:72].set_axis(hours if has_zone else hours.tz_localize(None))
    _, state = day_by_day(load, TARIFF, tmp_path)
    assert state.time.tz_localize(None) == (hours[-1] + pd.Timedelta("1h")).tz_localize(None)


def test_a_ratchet_makes_room_under_a_past_peak(tmp_path):
    flat = {"energyratestructure": [[{"rate": 0.1}]], "flatdemandstructure": [[{"rate": 20}]]}
    flat |= dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), [[0] * 24] * 12)
    rate = flat | {"flatdemandmonths": [0] * 12, "lookbackpercent": 0.8, "lookbackrange": 11}
    (path := tmp_path / "rate.json").write_text(json.dumps(rate))
    fresh = cnojax.schedule_loads(MODEL, WEEK[:48], path, TANK)
    state = dataclasses.replace(fresh.state_at(WEEK.index[0]), past_peaks={"2025-06": 5000})
    ratcheted = cnojax.schedule_loads(MODEL, WEEK[:48], path, TANK, state)
    # 4,000 kW are billed whatever it does, so only energy is left to pay for.
    assert ratcheted.cost == pytest.approx(0.1 * ratcheted.solution.power.sum())
    assert fresh.cost == pytest.approx(0.1 * fresh.solution.power.sum() + 20 * fresh.solution.power.max())
    assert (
        ratcheted.solution.power.sum() < fresh.solution.power.sum()
        and ratcheted.solution.power.max() > fresh.solution.power.max()
    )


@pytest.mark.parametrize("order", [np.arange(48)[::-1], np.random.default_rng(0).permutation(48)])
def test_rows_in_any_order_get_the_plan_of_sorted_rows(order):
    in_order, mixed = (
        cnojax.schedule_loads(MODEL, load, TARIFF, TANK, **TIMES)
        for load in (WEEK[:48], WEEK[:48].iloc[order])
    )
    assert mixed.to_frame().index.equals(WEEK.index[order])
    pd.testing.assert_frame_equal(mixed.to_frame().sort_index(), in_order.to_frame(), check_freq=False)
    np.testing.assert_array_equal(mixed.on, in_order.on[order])
    assert mixed.state_at(DAY) == in_order.state_at(DAY) and mixed.state_at() == in_order.state_at()


def test_undated_loads_have_a_plan_and_no_state():
    plan = cnojax.schedule_loads(MODEL, WEEK[:24].reset_index(drop=True), min_up=2)
    assert plan.cost == pytest.approx(plan.solution.power.sum()) and len(plan.to_frame()) == 24
    with pytest.raises(ValueError, match="A state"):
        plan.state_at()


@pytest.fixture
def resume(cli, tmp_path):
    """Plans Monday, and gives the command for Tuesday."""
    for name, rows in {"monday": WEEK[:48], "tuesday": WEEK[24:72], "friday": WEEK[96:144]}.items():
        rows.to_csv(tmp_path / f"{name}.csv")
    for name in ("plant.csv", "tariff.json", "new_plant.csv"):
        (tmp_path / name).write_bytes((CONFIGS / f"sample_{name}").read_bytes())
    flags = "--tariff tariff.json --storage 6000RTh"
    assert cli(f"schedule plant.csv monday.csv {flags} --commit 24h --save-state state.json")[0] == 0
    return f"schedule plant.csv tuesday.csv {flags} --resume state.json"


def test_the_command_resumes_as_the_library_does(cli, resume, tmp_path):
    tank = cnojax.Storage(6000, 750, 750)
    state = cnojax.schedule_loads(MODEL, WEEK[:48], TARIFF, tank).state_at("2025-07-08")
    plan = cnojax.schedule_loads(MODEL, WEEK[24:72], TARIFF, tank, state)
    status, _, _ = cli(resume, "--out", "plan.csv", "--save-state", "next.json")
    assert status == 0 and cnojax.read_state("next.json").time == pd.Timestamp("2025-07-10")
    np.testing.assert_allclose(pd.read_csv("plan.csv")["level_rth"], plan.level, atol=0.5)


def test_what_does_not_fit_the_state_is_refused(cli, resume, tmp_path):
    (tmp_path / "other.json").write_text((tmp_path / "tariff.json").read_text().replace("0.18", "0.19"))
    for old, new, cause in [
        (" plant.csv", " new_plant.csv", "another plant"),
        ("tariff.json", "other.json", "another tariff"),
        ("--tariff tariff.json", "", "another tariff"),
        ("tuesday", "friday", "first row starts at 2025-07-11 00:00"),
        ("--resume", "--peak-so-far 900kW --resume", "Leave out --peak-so-far"),
        ("--resume", "--initial-level 10% --resume", "leave out --initial-level"),
        ("--resume", "--commit 24h --resume", "--save-state"),
        ("--resume", "--commit 90min --save-state next.json --resume", "No row of the plan starts at 1.5 h"),
        ("--resume", "--commit 99999999999d --save-state next.json --resume", "--commit is 2.4e+12 h"),
        ("--resume", "--save-state state.json --resume", "state.json"),
    ]:
        status, _, err = cli(resume.replace(old, new))
        assert status == 2 and cause in err, (new, err)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}\n}", "}", "damaged"),
        ('"format_version": 1', '"format_version": 2', "format_version is"),
        ('"level": 1500', '"level": -1', "tank.level is wrong. Expected float >= 0"),
        ('"level": 1500', '"level": NaN', "tank.level is wrong"),
        ('"level": 1500', '"level": Infinity', "tank.level is wrong"),
        ('"level": 1500', '"level": true', "tank.level is wrong. Expected float, got bool"),
        ('"level": 1500', '"level": 1' + "0" * 400, "tank.level is wrong"),
        ('"level"', '"levl"', "tank is wrong.*unknown field levl"),
        ('"month_kwh"', '"kwh"', "unknown field kwh"),
        ('"unit": "RT",', "", "missing required field unit"),
        ("true", '"yes"', "chillers.CH-1.running is wrong. Expected bool"),
        ('"monthly": 1100', '"monthly": "1100 kW"', "peaks_kw.monthly is wrong. Expected float, got str"),
        ('"cnojax state"', '"tariff"', "not one that cnojax wrote"),
        ("2025-07-08 00:00:00", "9999-07-02", "its time is .9999-07-02.. Write it like"),
        ("2025-07-08 00:00:00", "2025-13-08", "Write it like"),
        ('"monthly"', '"month"', "number of a period"),
        ("2025-06", "2025-08", "not before"),
        ("2025-07-08 00:00:00", "8/7/25", "Write it like"),
        ('"unit"', '"time": "2025-01-01", "unit"', "twice"),
    ],
)
def test_a_damaged_state_is_refused_by_name(old, new, cause, tmp_path):
    stored = ROOT / "tests" / "data" / "state.json"
    state = cnojax.read_state(stored)
    assert (state.level, state.peaks, state.chillers["CH-1"].for_hours) == (
        1500,
        {"monthly": 1100, 1: 700},
        5,
    )
    (path := tmp_path / "edited.json").write_text(stored.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"edited.json.*{cause}"):
        cnojax.read_state(path)


def test_one_peak_for_several_charges_is_warned_of_and_each_can_be_named(cli, resume):
    command = resume.replace("--resume state.json", "--json --peak-so-far")
    _, one, warned = cli(command, "1500kW")
    _, both, silent = cli(command, "monthly=1500kW", "--peak-so-far", "1=1.5MW")
    _, monthly, _ = cli(command, "monthly=1500kW")
    assert "each of 2 demand charges" in warned and "demand charges" not in silent
    assert one["cost"] == both["cost"] < monthly["cost"]
    status, _, err = cli(command, "7=100kW")
    assert status == 2 and "7" in err
