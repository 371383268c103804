"""A tank and a demand charge, against SCIP's mixed-integer model and against cases worked by hand."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from support import ROOT, T, plant_t_file

import cnojax
from benchmarks.peers.storage import broken_limits, random_horizon
from benchmarks.reference_storage import FILE
from cnojax import Status, Storage

PLANT, TARIFF = cnojax.Plant(**T), ROOT / "configs" / "sample_tariff.json"


def test_seeded_horizons_are_within_half_a_percent_of_a_mixed_integer_model():
    for seed, (cost, bound) in enumerate(np.loadtxt(FILE, delimiter=",", skiprows=1)):
        found = cnojax.schedule(**(case := random_horizon(seed)))
        assert broken_limits(case, found) == [], seed
        # SCIP's bound is for chords, which lie up to 0.3 % from the curves.
        assert 0.997 * bound <= found.cost <= 1.005 * cost and 0.95 * cost <= found.lower_bound <= cost, seed
    assert seed == 33


@pytest.mark.parametrize("split", ["free", "proportional"])
def test_a_tank_meets_a_demand_above_the_chillers_capacity(split):
    found = cnojax.schedule(PLANT, [800, 2400], storage=Storage(1000, 900, 900), demand_charge=5, split=split)
    np.testing.assert_allclose([found.load, found.level], [[1600, 1600], [800, 0]], atol=15)
    assert found.cost == pytest.approx(7 * 296, rel=2e-3) and found.lower_bound <= 7 * 296
    assert list(found.to_frame())[4:6] == ["load", "level"]


def test_what_the_tank_cannot_meet_is_an_error_or_unmet():
    tank = Storage(300, 900, 900)
    with pytest.raises(ValueError, match="step 1.*2400 is more than the 2300 that the plant and the tank"):
        cnojax.schedule(PLANT, [800, 2400], storage=tank)
    found = cnojax.schedule(PLANT, [800, np.nan, 2400], storage=tank, infeasible="serve")
    assert found.solution.status.tolist() == [Status.OPTIMAL, Status.INVALID, Status.UNMET]
    np.testing.assert_allclose([found.solution.unmet, found.level], [[0, 0, 100], [300, 300, 0]], atol=1e-6)
    assert found.cost == pytest.approx(2 * (30.25 + 44 + 20) + 400)


def test_a_tank_bridges_a_demand_below_the_least_load_and_an_outage():
    available = np.array([[True, True], [False, False], [True, True]])
    found = cnojax.schedule(PLANT, [100, 200, 100], storage=Storage(500, 500, 500), available=available)
    np.testing.assert_allclose([found.load, found.level], [[400, 0, 0], [300, 100, 0]], atol=1e-6)


def test_a_loss_is_made_up_or_refused():
    found = cnojax.schedule(PLANT, [500], storage=Storage(1000, 200, 200, loss=0.1, initial=1000))
    assert (found.load[0], found.level[0]) == pytest.approx((600, 1000))
    with pytest.raises(ValueError, match="cannot make up its loss"):
        cnojax.schedule(PLANT, [500], storage=Storage(1000, 50, 200, loss=0.1, initial=1000))


@pytest.mark.parametrize(("start_cost", "running"), [(0, 2), (100, 2), (1000, 1)])
def test_a_demand_charge_with_no_tank_can_pay_for_a_start(start_cost, running):
    found = cnojax.schedule(
        PLANT, [400, 1000], demand_charge=20, start_cost=start_cost, min_up=1 + bool(start_cost)
    )
    peak = {2: 170, 1: 200}[running]
    assert found.on[1].sum() == running and found.lower_bound <= found.cost
    assert found.cost == pytest.approx(68 + 21 * peak + start_cost * running)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 1, 1), "capacity is -1"),
        ((1, 1, 1, 5), "share below 1"),
        ((1, 1, 1, 0, 2), "above the capacity"),
    ],
)
def test_an_impossible_tank_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Storage(*arguments)


@pytest.mark.parametrize(
    ("level", "flow", "expected"),
    [
        (500, 50, (500, 50)),
        (500, 900, (750, 300)),
        (1000, 900, (1000, 100)),
        (100, -900, (0, -90)),
        (1000, -900, (700, -200)),
    ],
)
def test_a_step_is_cut_to_the_rates_and_the_room(level, flow, expected):
    tank = Storage(1000, 300, 200, loss=0.1)
    assert tank.step(level, flow) == pytest.approx(expected)
    assert jax.jit(Storage.step)(tank, level, flow) == pytest.approx(expected, abs=1e-4)


def test_gradients_reach_a_tanks_fields_and_a_plan_refuses_to_lose_them():
    def last_level(capacity, rate):
        return jax.lax.scan(Storage(capacity, rate, rate).step, 0.0, np.full(4, 500.0))[0]

    # It is full after four steps at 300, and holds 4 · 200 after four at 200.
    assert jax.grad(last_level, (0, 1))(1000.0, 300.0) == (1, 0)
    assert jax.grad(last_level, (0, 1))(1000.0, 200.0) == (0, 4)
    with pytest.raises(TypeError, match="not traced"):
        jax.grad(lambda size: cnojax.schedule(PLANT, [500], storage=Storage(size, 9, 9)).cost)(10.0)


def forecast(step="h", **columns):
    plant_t_file()
    times = pd.date_range("2025-07-01", "2025-07-02", freq=step, inclusive="left")
    load = 1100 + 600 * np.sin((times.hour - 9) / 24 * 2 * np.pi)
    frame = pd.DataFrame({"load_kw": load} | columns, times.rename("timestamp"))
    frame.to_csv("day.csv")
    return frame


def test_tomorrows_plan_is_written_and_costs_what_it_adds_to_the_bill(cli):
    day = forecast("30min", other_kw=500)
    flags = "--storage 4MWh --storage-rate 600/800 --storage-loss 0.2% --initial-level 25% --min-up 2h"
    status, document, _ = cli(f"schedule plant.csv day.csv {flags} --json --out plan.csv --tariff", TARIFF)
    plan, bill = pd.read_csv("plan.csv", index_col=0, parse_dates=True), cnojax.read_tariff(TARIFF).bill
    assert status == 0 and document["gap"] < 0.02
    assert document["cost"] == pytest.approx(bill(plan["power_kw"] + 500).total - bill(day["other_kw"]).total)
    inflow = plan["charge_kw"] - plan["discharge_kw"]
    np.testing.assert_allclose(plan["chillers_load_kw"] - inflow, day["load_kw"], 1e-6)
    assert "chillers_kw" not in plan
    again = cnojax.read_loads("plan.csv", cnojax.read_plant("plant.csv"))
    assert again.demand == pytest.approx(day["load_kw"].to_numpy())
    np.testing.assert_allclose(
        plan["level_kwh"], plan["level_kwh"].shift(fill_value=1000) * 0.998**0.5 + inflow / 2, atol=0.01
    )
    assert (
        plan["level_kwh"].iloc[-1] >= 1000 - 1e-3
        and plan["discharge_kw"].between_time("12:00", "17:30").min() > 0
    )


def test_a_peak_that_is_paid_for_already_is_not_shaved(cli):
    forecast()
    command = "schedule plant.csv day.csv --price 0.1 --demand-charge 15 --storage 500 --json --peak-so-far"
    plans = [cli(command, peak)[1] for peak in ("0", "1MW")]
    assert plans[0]["cost"] == pytest.approx(0.1 * plans[0]["energy_kwh"] + 15 * plans[0]["peak_kw"])
    assert plans[1]["cost"] == pytest.approx(0.1 * plans[1]["energy_kwh"])
    assert (
        plans[0]["peak_kw"] < plans[1]["peak_kw"] + 1e-6
        and plans[1]["energy_kwh"] <= plans[0]["energy_kwh"] + 1e-3
    )


def test_a_schedule_prints_who_starts_and_stops(cli):
    plant_t_file()
    Path("day.csv").write_text("load_kw\n400\n400\n1600\n400\n")
    lines = [line.split() for line in cli("schedule plant.csv day.csv --start-cost 1")[1].splitlines()]
    switches = [line for line in lines if line[1:2] == ["h"]]
    assert [line[:1] + line[4:] for line in switches] == [
        ["0", "A", "A"],
        ["2", "B", "A,", "B"],
        ["3", "B", "A"],
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"--tariff {TARIFF}", "goes by the calendar"),
        (f"--tariff {TARIFF} --price 0.1", "its own prices"),
        ("--tariff day.csv", "no tariff"),
        ("--storage 500kW", "an amount like"),
        ("--storage-rate 500", "needs a tank"),
        ("--storage 500 --initial-level 0.4", "share like 40%"),
        ("--storage 500 --storage-loss 0.5", "50 % in each hour"),
        ("--peak-so-far 500", "needs a charge"),
        ("--demand-charge 15", "price of energy"),
    ],
)
def test_flags_that_cannot_be_are_named(cli, monkeypatch, flags, message):
    monkeypatch.delenv("CNOJAX_DEBUG")
    plant_t_file()
    Path("day.csv").write_text("load_kw\n400\n900\n")
    status, _, errors = cli(f"schedule plant.csv day.csv {flags}")
    assert status == 2 and message in " ".join(errors.split())


def test_a_study_prices_every_way_by_the_tariff_and_sets_a_plan_beside_the_plain_rule(cli):
    plant_t_file()
    hours = pd.date_range("2025-07-07", periods=96, freq="h", name="timestamp")
    pd.DataFrame(
        {"load_kw": np.where((hours.hour >= 12) & (hours.hour < 18), 1700, 700), "other_kw": 300}, hours
    ).to_csv("week.csv")
    flags = "--storage 4800 --storage-rate 900 --json --out rows.csv --report report.html --tariff"
    document, rows = (
        cli(f"study plant.csv week.csv {flags}", TARIFF)[1],
        pd.read_csv("rows.csv", index_col=0, parse_dates=True),
    )
    bill, tank = cnojax.read_tariff(TARIFF).bill, document["tank"]
    ways = (
        document["baselines"]
        | document["plans"]
        | {"optimum": document["optimum"], "tank-rule": tank["rule"], "tank-plan": tank["plan"]}
    )
    for name, way in ways.items():
        assert way["cost"] == pytest.approx(
            bill(rows[f"{name}_kw"] + 300).total - bill(rows["hours"] * 300).total
        ), name
    # On the second day, the rule spreads 4,800 kWh over eight night hours and six dear ones.
    np.testing.assert_allclose(rows["tank-rule_kw"].iloc[[26, 32, 38]], [228.5, 120.5, 152.5], 1e-6)
    assert tank["plan"]["cost"] < tank["rule"]["cost"] < document["optimum"]["cost"]
    assert (
        any("perfect foresight" in note for note in document["notes"])
        and "peak week" in Path("report.html").read_text()
    )


def test_a_flat_demand_charge_takes_a_window_and_the_rest_of_the_site():
    times = pd.date_range("2025", periods=6, freq="5min")
    loads = pd.DataFrame({"load_kw": [500, 1600, 500] + [500] * 3, "other_kw": [0] * 3 + [50] * 3}, times)
    found = cnojax.study(PLANT, loads, demand_charge=10, demand_window=0.25, plans=False)
    assert found.optimum.cost == pytest.approx(10 * ((85 + 296 + 85) / 3 - 50))
