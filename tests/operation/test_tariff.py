"""Bills, against PySAM's and against cases worked by hand."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from support import FIELD, needs_shared, read_rows

import cnojax

ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[int(12 <= hour < 18) for hour in range(24)]] * 12


@pytest.fixture
def tariff(tmp_path):
    def read(rate):
        (tmp_path / "rate.json").write_text(rate if isinstance(rate, str) else json.dumps(rate))
        return cnojax.read_tariff(tmp_path / "rate.json")

    return read


def energy(*periods, weekdays=ALWAYS):
    return {
        "energyratestructure": periods,
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": ALWAYS,
    }


def monthly(*tiers, **more):
    return {"flatdemandstructure": [tiers], "flatdemandmonths": [0] * 12, **more}


def steady(*kw, start="2018-01-01"):
    """Hours at one power for each month."""
    hours = pd.date_range(
        start, pd.Timestamp(start) + pd.DateOffset(months=len(kw)), freq="h", inclusive="left"
    )
    return pd.Series(np.array(kw, float)[hours.to_period("M").factorize()[0]], hours)


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sce_gs2_tou", [734_780.82, 372_349.48, 131_935.30]),
        ("entergy_large_power_tou", [264_860.62, 0, 603_431.62]),
        ("seasonal", [2_799_313.97, 509_159.71, 273_195.01]),
    ],
)
def test_bills_equal_pysams_to_the_cent(name, expected, x64):
    cooling = np.array(
        [float(row["CW_GJ"]) for row in read_rows(FIELD / "stanford" / "load_data.csv")[:8760]]
    )
    power = pd.Series(np.round(0.04 * 277.778 * cooling, 3), pd.date_range("2018", periods=8760, freq="h"))
    tariff = cnojax.read_tariff(FIELD / "tariffs" / f"{name}.json")
    bill = tariff.bill(power)
    assert [bill.energy, bill.monthly_demand, bill.time_of_use_demand] == pytest.approx(expected, abs=0.005)
    assert (bill.demand, bill.total) == pytest.approx((sum(expected[1:]), sum(expected)), abs=0.02)
    assert "a fixed charge" in tariff.notes[-1]

    meter, kw = tariff.on(power.index), power.to_numpy()
    bills = jax.jit(jax.vmap(type(meter).bill, (None, 0)))(meter, np.stack([kw, 0 * kw]))
    np.testing.assert_allclose(
        [bills.energy, bills.demand], [[expected[0], 0], [sum(expected[1:]), 0]], atol=0.02
    )


@pytest.mark.parametrize("smoothing", [0, 25])
def test_a_bills_gradient_is_that_of_finite_differences(tariff, smoothing, x64):
    tiers = [{"rate": 0.2, "max": 100, "unit": "kWh/kW"}, {"rate": 0.1}]
    rate = energy(tiers, [{"rate": 0.3}], weekdays=AFTERNOONS) | monthly(
        {"rate": 20, "max": 300}, {"rate": 10}
    )
    meter = tariff(rate | {"lookbackpercent": 0.8}).on(steady(1, 1).index)
    rng = np.random.default_rng(0)
    kw = steady(1000, 500).to_numpy() * rng.uniform(0.2, 1, len(meter.prices))
    slope = jax.jit(jax.grad(lambda kw, smoothing: meter.bill(kw, smoothing).total))(kw, smoothing)
    moves = 1e-4 * np.vstack([rng.normal(size=(5, len(kw))), kw == kw.max()])
    expected = (meter.bill(kw + moves, smoothing).total - meter.bill(kw - moves, smoothing).total) / 2
    np.testing.assert_allclose(moves @ slope, expected, rtol=1e-5)
    assert sorted(set(meter.prices)) == [0.2, 0.3]


def test_smoothing_shares_a_peak_among_the_rows_near_it(tariff):
    meter = tariff(monthly({"rate": 10})).on(pd.date_range("2018", periods=3, freq="h"))
    # Two rows tie at 500 kW, so the soft peak is 500 + 5 · log 2.
    cost, slope = jax.value_and_grad(lambda kw: meter.bill(kw, smoothing=5).total)(
        np.array([500.0, 100, 500])
    )
    assert [cost, *slope] == pytest.approx([5000 + 50 * np.log(2), 5, 0, 5], abs=1e-3)
    with pytest.raises(ValueError, match="the meter's 3 rows"):
        meter.bill([1, 2])


@pytest.mark.parametrize(
    ("peaks", "demand"),
    [(None, 2 * 1950), (120, 1950 + 13 * 30), ({"monthly": 150}, 1950 + 450), ({1: 50}, 3900 - 150)],
)
def test_peaks_that_are_paid_for_are_not_billed_again(tariff, peaks, demand):
    periods = {"demandratestructure": [[{"rate": 0}], [{"rate": 3}]], "demandweekdayschedule": AFTERNOONS}
    rate = tariff(monthly({"rate": 10}, demandweekendschedule=ALWAYS, **periods))
    power = steady(150, 150)
    assert rate.on(power.index, peaks).bill(power).demand == pytest.approx(demand)
    with pytest.raises(ValueError, match="peaks names 2"):
        rate.on(power.index, {2: 1})


@pytest.mark.parametrize(
    ("unit", "top", "first_tier"),
    [
        ("kWh", 20_000, 20_000),
        ("kWh daily", 1000, 31_000),
        ("kWh/kW", 200, 20_000),
        ("kWh/kW daily", 10, 31_000),
    ],
)
def test_energy_tiers_by_hand(tariff, unit, top, first_tier):
    rate = energy([{"rate": 0.1, "adj": 0.02, "max": top, "unit": unit}, {"rate": 0.05, "unit": unit}])
    assert tariff(rate).bill(steady(100)).total == pytest.approx(
        0.12 * first_tier + 0.05 * (74_400 - first_tier)
    )


def test_periods_share_a_months_tiers_in_proportion(tariff):
    cheap, dear = ([{"rate": rate, "max": 37_200}, {"rate": 2 * rate}] for rate in (0.1, 0.3))
    # Half of January's 74,400 kWh is in each tier, and its 23 weekdays have 13,800 on peak.
    bill = tariff({"items": [energy(cheap, dear, weekdays=AFTERNOONS)]}).bill(steady(100))
    assert bill.energy == pytest.approx(13_800 * 0.45 + 60_600 * 0.15)


@pytest.mark.parametrize(
    ("ratchet", "billed"),
    [
        ({}, [1000, 100, 100, 400]),
        ({"lookbackpercent": 0.8, "lookbackrange": 2}, [1000, 800, 800, 400]),
        ({"lookbackpercent": 50}, [1000, 500, 500, 500]),
        (
            {"lookbackpercent": 0.8, "lookbackmonths": [False] * 7 + [True] + [False] * 4},
            [1000, 800, 800, 800],
        ),
        ({"lookbackpercent": 0.8, "lookbackmonths": [0] * 8 + [1, 0, 0, 0]}, [1000, 100, 100, 400]),
        ({"demandratchetpercentage": [0] * 9 + [0.6, 0, 0]}, [1000, 100, 600, 400]),
    ],
)
def test_demand_tiers_and_ratchets_by_hand(tariff, ratchet, billed):
    bill = tariff(monthly({"rate": 20, "max": 300}, {"rate": 10}, **ratchet)).bill(
        steady(1000, 100, 100, 400, start="2018-08-01")
    )
    assert list(bill.months["monthly_demand"]) == pytest.approx(
        [10 * kw + 10 * min(kw, 300) for kw in billed]
    )


@pytest.mark.parametrize(("window", "peak"), [(None, 700), (15, 300), (30, 200)])
def test_demand_is_the_mean_over_its_window(tariff, window, peak):
    power = pd.Series([100, 700] + [100] * 10, pd.date_range("2018", periods=12, freq="5min"))
    assert tariff(monthly({"rate": 1}, demandwindow=window)).bill(power).demand == pytest.approx(peak)


def test_a_zone_keeps_its_local_hours_through_a_change_of_the_clock(tariff):
    hours = pd.date_range("2018-11-04", "2018-11-06", freq="h", tz="America/Los_Angeles", inclusive="left")
    rate = tariff(energy([{"rate": 1}], [{"rate": 100}], weekdays=AFTERNOONS))
    assert rate.bill(pd.Series(1.0 + (hours.hour == 12), hours)).energy == pytest.approx(44 + 700)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("timestamp,load_rt\n", "not JSON"),
        ({"name": "a building"}, "no tariff"),
        ({"items": [monthly({"rate": 1})] * 2}, "holds 2 items"),
        ({"energyratestructure": [[{"rate": 1}]]}, "energyweekdayschedule is missing"),
        (energy([{"rate": 1}], weekdays=AFTERNOONS), "names period 1"),
        (energy([{"rate": 1}], weekdays=ALWAYS[:11]), "24 numbers for each of 12 months"),
        (energy([{"rate": "cheap"}]), '"cheap", which is not a number'),
        (energy([{"rate": 1}, {"rate": 2}]), "no max"),
        (energy([{"rate": 1, "max": 5, "unit": "kWh/acre"}, {"rate": 2}]), "cannot be priced"),
    ],
)
def test_a_file_that_is_no_rate_is_named(tariff, rate, message):
    with pytest.raises(ValueError, match=f"rate.json.*{message}"):
        tariff(rate)


def test_what_is_not_priced_is_named_and_a_bill_needs_a_calendar(tariff):
    rate = tariff(
        monthly({"rate": 1}, mincharge=50, coincidentratestructure=[[{"rate": 2}]], fixedmonthlycharge=0)
    )
    assert "minimum charge" in (note := rate.notes[-1]) and "coincident" in note and "fixed" not in note
    assert "no rate in energyratestructure" in tariff(energy([{"rate": None}])).notes[0]
    with pytest.raises(TypeError, match="DatetimeIndex"):
        rate.bill(pd.Series([1.0, 2.0]))
    with pytest.raises(ValueError, match="2018-01-01 01:00:00 is not a number"):
        rate.bill(steady(1).where(lambda kw: kw.index.hour != 1))
