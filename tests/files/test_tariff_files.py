"""Every key of a rate is priced, harmless or named. SAM is the oracle."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from support import READERS

import cnojax
from cnojax.billing.account import Account

YEAR = pd.date_range("2018-01-01", periods=8760, freq="h")  # SAM's starts on a Monday too
SAM_UNITS = ["kWh", "kWh/kW", "kWh daily", "kWh/kW daily"]
FLAT = {"energyratestructure": [[{"rate": 0.1}]]}
FLAT |= {f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}


@pytest.fixture
def tariff_of(tmp_path):
    def read(rate):
        (tmp_path / "rate.json").write_text(json.dumps(rate))
        return cnojax.read_tariff(tmp_path / "rate.json")

    return read


@pytest.mark.parametrize(
    ("name", "loads", "part", "cost"),
    [
        ("nested_tiers", "july", "total", 11_352),
        ("ratchet_hours_use", "aug_sep", "total", 33_232),
        ("units_key_hp", "july", "demand", 5364.09),
        ("units_key_daily", "july", "demand", 6200),
        ("bulk_keys", "july", "total", 27_120),
        ("json_in_a_string", "july", "total", 22_320),
    ],
)
def test_rates_as_the_database_writes_them(name, loads, part, cost):
    power = 0.2 * pd.read_csv(READERS / f"{loads}.csv", index_col=0, parse_dates=True)["load_kw"]
    bill = cnojax.read_tariff(READERS / f"{name}.json").bill(power)
    assert getattr(bill, part) == pytest.approx(cost, abs=0.01)


def random_rate(rng):
    def tiers(tops, unit, price):
        return [{"max": top, "unit": unit, "rate": rng.uniform(0, price)} for top in tops]

    def rising(low, high):
        return [*np.sort(rng.uniform(low, high, rng.integers(1, 3))).tolist(), 1e38]

    def schedules(name, periods):
        return {
            f"{name}{days}schedule": rng.integers(periods, size=(12, 24)).tolist()
            for days in ("weekday", "weekend")
        }

    kind, rate = rng.choice([*SAM_UNITS, "nested"]), {}
    if kind == "nested":
        heads = tiers([rng.uniform(100, 200), rng.uniform(250, 400), 1e38], "kWh/kW", 0.1)
        place = rng.integers(1, 3)
        # SAM bills negative kWh in a tier that ends before its block starts. That case has its own test.
        inner = tiers(rising(5e3, 2e5) if place == 1 else rising(2e5, 3e5), "kWh", 0.2)
        energy = [heads[:place] + inner + heads[place:]]
    else:
        tops = rising(*np.array([0.1, 1]) * (500 if "/" in kind else 3e5) / (30 if "daily" in kind else 1))
        energy = [tiers(tops, kind, 0.3) for _ in range(rng.integers(1, 4))]
    rate |= {"energyratestructure": energy} | schedules("energy", len(energy))
    rate["flatdemandstructure"] = [tiers(rising(100, 900), "kW", 20) for _ in range(2)]
    rate["flatdemandmonths"] = rng.integers(2, size=12).tolist()
    if rng.random() < 0.4:
        tops = rising(100, 900)  # SAM needs the same in every period
        rate["demandratestructure"] = [tiers(tops, "kW", 10) for _ in range(2)]
        return rate | schedules("demand", 2)
    months = {"lookbackmonths": [True, *(rng.random(11) < 0.5).tolist()]}
    span = {"lookbackrange": int(rng.integers(1, 12))}
    return rate | {"lookbackpercent": rng.uniform(0.4, 1)} | (months if rng.random() < 0.5 else span)


def bills_by_sam(rate, power, years=1):
    """For each year and month."""
    sam = pytest.importorskip("PySAM.Utilityrate5").new()

    def rows(structure, first, columns):
        return [
            [period, place, tier["max"], *columns(tier)]
            for period, tiers in enumerate(structure, first)
            for place, tier in enumerate(tiers, 1)
        ]

    by_month = [rate["flatdemandstructure"][period] for period in rate["flatdemandmonths"]]
    time_of_use = rate.get("demandratestructure", [[{"max": 1e38, "rate": 0}]])
    share = 100 * rate.get("lookbackpercent", 0)
    inputs = {
        "ur_ec_tou_mat": rows(
            rate["energyratestructure"], 1, lambda t: (SAM_UNITS.index(t["unit"]), t["rate"], 0)
        ),
        "ur_dc_flat_mat": rows(by_month, 0, lambda tier: [tier["rate"]]),
        "ur_dc_tou_mat": rows(time_of_use, 1, lambda tier: [tier["rate"]]),
        "ur_dc_enable": 1,
        "ur_enable_billing_demand": int(share > 0),
        "ur_billing_demand_lookback_period": rate.get("lookbackrange", 11),
        "ur_billing_demand_lookback_percentages": [
            [share * each, 1] for each in rate.get("lookbackmonths", [1] * 12)
        ],
        "ur_billing_demand_minimum": 0,
        "ur_dc_billing_demand_periods": [[period + 1, 1] for period in range(len(time_of_use))],
        "ur_yearzero_usage_peaks": [0] * 12,
        "ur_metering_option": 0,
        "analysis_period": years,
        "system_use_lifetime_output": 0,
        "inflation_rate": 0,
        "degradation": [0],
        "gen": [0] * len(power),
        "load": power.tolist(),
    }
    for (own, name), days in (
        (pair, days) for pair in (("ec", "energy"), ("dc", "demand")) for days in ("weekday", "weekend")
    ):
        inputs[f"ur_{own}_sched_{days}"] = (
            np.array(rate.get(f"{name}{days}schedule", np.zeros((12, 24)))) + 1
        ).tolist()
    for name, value in inputs.items():
        sam.value(name, value)
    sam.execute()
    return np.array(sam.Outputs.utility_bill_wo_sys_ym)[1:]


def test_random_tariffs_equal_sams(tariff_of):
    for seed in range(60):
        rate = random_rate(rng := np.random.default_rng(seed))
        power = rng.uniform(100, 1000, 12)[YEAR.month - 1] * rng.uniform(0.2, 1, len(YEAR))
        months = tariff_of(rate).bill(pd.Series(power, YEAR)).months
        own = months[["energy", "monthly_demand", "time_of_use_demand"]].sum(axis=1)
        assert own.to_numpy() == pytest.approx(bills_by_sam(rate, power)[0], rel=1e-6), seed


def account_of(tariff, other_kw=None, index=YEAR):
    model = cnojax.PlantModel(cnojax.example_plant("four"), unit="RT")
    loads = cnojax.read_loads(pd.Series(500.0, index, name="load_rt"), model, stamps="start")
    return Account(dataclasses.replace(loads, tariff=tariff, other_kw=other_kw), None)


def test_later_years_of_random_tariffs_equal_sams(tariff_of):
    raised = 0
    for seed in range(24):
        rate = random_rate(rng := np.random.default_rng(seed))
        if "lookbackrange" in rate:
            # Across a new year SAM looks back one month more than the range. At 11 that changes nothing.
            rate["lookbackrange"] = 11
        plant, other = rng.uniform(50, 500, (2, 12))[:, YEAR.month - 1] * rng.uniform(0.2, 1, (2, len(YEAR)))
        first, *later = (bills_by_sam(rate, plant + other, 3) - bills_by_sam(rate, other, 3)).sum(1)
        account = account_of(tariff_of(rate), other)
        assert account.added(plant)[0] == pytest.approx(first, rel=1e-6), seed
        assert [account.added_later(plant)] * 2 == pytest.approx(later, rel=1e-6), seed
        raised += later[0] != pytest.approx(first)
    assert raised >= 5


@pytest.mark.parametrize("span", [1, 4, 10, 24])
def test_a_later_year_costs_what_the_second_of_two_years_does(span, tariff_of):
    rate = {"flatdemandstructure": [[{"rate": 20}]], "flatdemandmonths": [0] * 12}
    tariff = tariff_of(rate | {"lookbackpercent": 0.9, "lookbackrange": span})
    power = np.random.default_rng(span).uniform(50, 500, 12)[YEAR.month - 1]
    twice = pd.Series(np.tile(power, 2), pd.date_range(YEAR[0], periods=2 * len(YEAR), freq="h"))
    second = tariff.bill(twice).months["monthly_demand"].iloc[12:].sum()
    assert account_of(tariff).added_later(power) == pytest.approx(second)


@pytest.mark.parametrize(
    ("start", "first_year", "later_years"),
    [("2018-01-01", 10_000, 19_600), ("2018-04-01", 14_800, 19_600), ("2018-04-15", 16_400, 21_200)],
)
def test_a_ratchet_carries_a_summers_saving_into_the_next_year(start, first_year, later_years, tariff_of):
    rate = {"flatdemandstructure": [[{"rate": 20}]], "flatdemandmonths": [0] * 12}
    hours = pd.date_range(start, periods=8760, freq="h")
    account = account_of(tariff_of(rate | {"lookbackpercent": 0.8, "lookbackrange": 11}), index=hours)
    high, low = (np.where(hours.month == 7, peak, 300.0) for peak in (1000, 900))
    # July saves 100 kW at 20, and each month that looks back at it 80 kW. A part of a month pays in full.
    assert account.added(high)[0] - account.added(low)[0] == pytest.approx(first_year)
    assert account.added_later(high) - account.added_later(low) == pytest.approx(later_years)


def test_a_tier_that_ends_before_its_block_starts_is_empty(tariff_of):
    tops = [
        (100, "kWh/kW", 0.1),
        (300, "kWh/kW", 9),
        (5000, "kWh", 9),
        (None, "kWh", 0.2),
        (None, "kWh/kW", 0.05),
    ]
    rate = FLAT | {"energyratestructure": [[{"max": m, "unit": u, "rate": r} for m, u, r in tops]]}
    # January at 100 kW has 74,400 kWh: 10,000 in the first block, 20,000 in the second, and the rest.
    bill = tariff_of(rate).bill(pd.Series(100.0, YEAR[:744]))
    assert bill.total == pytest.approx(10_000 * 0.1 + 20_000 * 0.2 + 44_400 * 0.05)


def test_neither_the_case_of_keys_nor_the_bulk_layout_changes_a_bill(tariff_of):
    power = pd.Series(np.random.default_rng(0).uniform(100, 1000, len(YEAR)), YEAR)
    for seed in range(10):
        rate, bulk = random_rate(np.random.default_rng(seed)), {}
        for key, value in rate.items():
            if key.endswith("structure"):
                value = [{key.replace("structure", "Tiers"): tiers} for tiers in value]
            bulk[key.replace("structure", "Strux").replace("schedule", "_sched")] = value
        for other in (
            bulk,
            json.loads(
                json.dumps({"items": [rate]}).title().replace("True", "true").replace("False", "false")
            ),
        ):
            assert tariff_of(other).bill(power).total == tariff_of(rate).bill(power).total


def test_an_unknown_key_always_reaches_a_note(tariff_of):
    rng = np.random.default_rng(0)
    assert tariff_of(FLAT | {"Utility": "Example", "eiaId": 1}).notes == ()
    for _ in range(50):
        key, value = (
            "".join(rng.choice(list("abcdefghijklmnopqr"), 9)),
            [1.5, "text", [[2]], {"a": 1}][rng.integers(4)],
        )
        in_tier = FLAT | {"energyratestructure": [[{"rate": 0.1, key: value}]]}
        for rate in (FLAT | {key: value}, in_tier):
            assert key in tariff_of(rate).notes[0]


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"lookbackrange": 3, "lookbackmonths": [1] * 12}, "both lookbackrange and lookbackmonths"),
        ({"demandratestructure": [[{"rate": 5}]]}, "SAM raises it"),
        ({"flatDemandUnit": "therms"}, "not priced"),
        ({"flatdemandstructure": [[{"rate": 2, "max": 100}]]}, "max on a last tier"),
    ],
)
def test_a_reading_that_could_be_otherwise_is_named(tariff_of, keys, note):
    rate = FLAT | {"flatdemandstructure": [[{"rate": 2}]], "lookbackpercent": 0.8}
    rate |= {f"demand{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}
    assert note in " ".join(tariff_of(rate | keys).notes)


def test_two_spellings_of_a_key_must_agree(tariff_of):
    with pytest.raises(ValueError, match="flatDemandUnits.* twice"):
        tariff_of(FLAT | {"flatdemandunit": "kW", "flatDemandUnits": "hp"})
