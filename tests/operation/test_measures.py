"""A measure saves only what it changes."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, FIELD, needs_shared

import cnojax
from cnojax.equipment.inventory import loop_of
from cnojax.studies import reference

FOLDER = FAULTS / "measures"
TODAY = {"plant": str(FOLDER / "p3.csv"), "loads": str(FOLDER / "l72.csv"), "price": 0.1, "hourly_only": True}
TODAY |= {"baseline": "sequential-uniform-plr"}
# What a random project may have for each key. False leaves it out.
CHOICES = {
    "condenser": [False, 24, "wet-bulb+4", "optimal"],
    "chilled_water": [False, "44F", 8, "10@10,6.7@26.7"],
    "tower_fan": [False, "50kW", "70hp"],
    "condenser_min": [False, 17],
    "pumps": [False, True],
    "pumps_chilled_power": [False, "60kW", "45kW"],
    "pumps_chilled_speed": [False, "variable", "constant"],
    "economiser": [False, True],
    "min_lift": [False, 3],
    "max_plr": [False, 0.95],
    "max_on": [False, 2],
    "order": [False, "VS", ["Cent", "VS"]],
    "storage": [False, "1000RTh"],
    "co2": [0.4, 0.2],
    "price": [0.1, 0.2],
    "plant": [TODAY["plant"], pd.read_csv(TODAY["plant"]).assign(linear=lambda plant: 0.9 * plant["linear"])],
}
FIGURES = ["saving_kwh", "saving_cost", "saving_peak_kw", "saving_co2_kg"]


def proposal_of(today, *measures):
    named = [{"name": f"Measure {number}"} | keys for number, keys in enumerate(measures)]
    return cnojax.study_project(today | {"measure": named})


def random_project(seed):
    """Today's keys, and three that a measure changes. It has a tower, so that none of them is idle."""
    rng = np.random.default_rng(seed)
    picks = {key: rng.permutation(len(values)) for key, values in CHOICES.items()}
    today = {key: CHOICES[key][order[0]] for key, order in picks.items()}
    changes = [{key: CHOICES[key][picks[key][1]]} for key in map(str, rng.permutation(list(CHOICES))[:3])]
    return TODAY | {"tower": True} | today, changes


@pytest.mark.parametrize("seed", range(3))
def test_restating_any_key_or_naming_a_copy_of_any_file_saves_nothing(seed, tmp_path):
    today, _ = random_project(seed)
    copies = {
        key: shutil.copy(today[key], tmp_path) for key in ("plant", "loads") if isinstance(today[key], str)
    }
    restated = [{key: value} for key, value in today.items() if key not in ("hourly_only", "baseline")]
    found = proposal_of(today, *restated, copies).to_frame()
    assert len(found) > len(CHOICES) and (found[[*FIGURES, "alone_saving_kwh"]] == 0).all(axis=None)


@pytest.mark.parametrize("seed", [*range(4), 20])
def test_a_measure_and_its_reverse_cancel_and_the_order_of_measures_is_no_matter(seed):
    today, changes = random_project(seed)
    reverses = [{key: today[key] for key in change} for change in changes]
    there_and_back = proposal_of(today, *changes, *reverses).to_frame()[FIGURES]
    assert there_and_back.abs().sum().sum() > 0
    np.testing.assert_allclose(there_and_back.sum(), 0, atol=1e-7)
    backwards = proposal_of(today, *changes[::-1])
    assert backwards.total.saving.kwh == pytest.approx(there_and_back["saving_kwh"][:3].sum(), abs=1e-7)
    assert backwards.total.saving.cost == pytest.approx(there_and_back["saving_cost"][:3].sum(), abs=1e-7)
    # The run itself, and not only the figure, which is never shown below the total.
    assert backwards.ceiling.usage.cost <= backwards.total.usage.cost * (1 + 1e-6)
    assert backwards.ceiling.saving.kwh >= backwards.total.saving.kwh


def test_a_tariff_a_chart_and_a_selection_of_chillers_come_back_with_the_reverse(tmp_path):
    model = cnojax.read_plant(TODAY["plant"])
    chart, other = cnojax.stage(model).to_frame(), CHOICES["plant"][1]
    today = TODAY | {"demand_charge": 9, "chiller": ["VS", "Cent", "Screw"], "order": "Cent"}
    changes = {"tariff": str(FOLDER / "ratchet.json")}, {"chart": chart}, {"plant": other}
    reverses = {"tariff": False}, {"plant": TODAY["plant"]}, {"chart": False}
    found = proposal_of(today, *changes, *reverses)
    assert all(step.saving.cost or step.saving.kwh for step in found.measures)
    assert (found.total.saving.cost, found.total.saving.kwh) == (0, 0)


@pytest.mark.parametrize("name", ["same_pumps", "reset_lost", "economiser_today", "reset_today"])
def test_a_measure_that_changes_nothing_saves_nothing(name):
    assert cnojax.study_project(FOLDER / f"{name}.toml").total.saving.kwh == 0


@pytest.mark.parametrize(
    ("today", "measure", "cause"),
    [
        (
            {"pumps": True},
            {"pumps_condenser_speed": "variable"},
            "a condenser flow that varies is not modelled",
        ),
        ({"pumps": True}, {"pumps_condenser_power": 30}, "Give today's `pumps_condenser_power`"),
        ({}, {"loads": str(FOLDER / "l48.csv")}, "48 h and today's 72 h"),
        ({}, {"loads": pd.read_csv(TODAY["loads"]).replace("-07-", "-01-", regex=True)}, "the same period"),
        ({}, {"storage_rate": "500RT"}, "`storage_rate` needs a tank"),
        ({}, {"order": "Nobody"}, "Nobody"),
    ],
)
def test_a_measure_that_cannot_be_priced_is_refused_by_name(today, measure, cause):
    with pytest.raises(ValueError, match=f'"Measure 0".*{cause}'):
        proposal_of(TODAY | today, measure)


def test_better_condenser_pumps_save_their_share():
    today = TODAY | {"pumps_condenser_power": 100, "condenser": 24}
    found = proposal_of(today, {"pumps_condenser_power": 80})
    assert found.total.saving.kwh == pytest.approx(0.2 * found.today.usage.component_kwh["condenser_pump"])


def test_coils_work_at_todays_supply_temperature():
    # An independent model of this data centre gives about 46,000 kWh.
    assert cnojax.study_project(FOLDER / "warm_supply.toml").total.saving.kwh == pytest.approx(
        46_000, rel=0.15
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"storage": "2000RTh"}, {"storage_rate": "100RT"}),
        ({"chilled_water": "optimal"}, {"chilled_water_max": 8}),
        ({"condenser": "wet-bulb+4"}, {"condenser_min": 20}),
        ({"plant": pd.read_csv(TODAY["plant"]).assign(name=list("ABC"))}, {"order": "C"}),
    ],
)
def test_a_measure_may_depend_on_the_one_above(first, second):
    step = proposal_of(TODAY, first, second).measures[1]
    assert step.saving.kwh != 0 and step.alone.kwh == 0


def test_an_air_cooled_alternative_runs_on_the_dry_bulb():
    (found,) = cnojax.study_project(FOLDER / "air_alternative.toml").alternatives
    with pytest.warns(UserWarning, match="ratings|rating and IPLV"):
        model = cnojax.read_plant(FOLDER / "cand_air.csv")
    alone = cnojax.solve_rule(model, pd.read_csv(TODAY["loads"]), "sequential-uniform-plr")
    assert found.usage.kwh == pytest.approx(alone.power.sum(), rel=0.01)


def test_new_chillers_keep_todays_tower():
    larger = pd.read_csv(TODAY["plant"]).assign(capacity_rt=lambda plant: 1.5 * plant["capacity_rt"])
    found = proposal_of(TODAY | {"condenser": "wet-bulb+4"}, {"plant": larger})
    # Today's 1,750 tons, at 3 gpm a ton.
    assert loop_of(found.total.after.scenario.model).tower.flow == pytest.approx(
        1750 * 3 * 0.0630902, rel=1e-5
    )


@needs_shared
@pytest.mark.parametrize("name", ["economiser", "pumps"])
def test_new_chillers_keep_the_equipment_of_todays_energyplus_model(name):
    loads, idf = pd.read_csv(TODAY["loads"]), str(FIELD / "whole_plant" / f"{name}.idf")
    today = TODAY | {"plant": idf, "loads": loads.assign(load_rt=0.2 * loads["load_rt"]), "whole_plant": True}
    found = proposal_of(today, {"plant": TODAY["plant"]}, {"plant": idf})
    old, new = (run.scenario.model for run in (found.today, found.measures[0].after))
    assert loop_of(new).tower == loop_of(old).tower and found.total.saving.kwh == 0
    assert [each.name for each in new.components] == [each.name for each in old.components]


def test_a_row_that_one_case_cannot_price_is_left_out_of_all():
    loads = pd.read_csv(TODAY["loads"])
    found = proposal_of(TODAY, {"loads": loads.assign(load_rt=loads["load_rt"].mask(loads.index == 30))})
    assert found.total.saving.kwh == 0 and np.isnan(found.today.usage.power[30])


def test_today_does_not_borrow_from_the_proposal(cli):
    flags = f"study {TODAY['plant']} {TODAY['loads']} --max-on 2 --hourly-only --json"
    found, plain = cli(flags, "--economiser")[1], cli(flags, "--tower")[1]
    for study in (found, plain):
        assert study["baselines"]["sequential-uniform-plr"]["kwh"] == pytest.approx(33_615, rel=1e-4)
        assert study["measures"]["staging"]["saving_kwh"] == pytest.approx(502, rel=0.01)


def test_a_set_point_that_the_plant_has_is_not_advised(cli):
    out = cli(f"study {TODAY['plant']} {TODAY['loads']} --economiser --condenser 24")[1]
    assert "Run the economiser" in out and "Change the condenser" not in out


def test_each_measure_has_its_own_chart(tmp_path):
    replaced = pd.read_csv(TODAY["plant"]).replace({"Screw": "New"})
    found = proposal_of(TODAY, {"strategy": "chart"}, {"plant": replaced})
    cnojax.write_report(tmp_path / "report.html", found)
    page = (tmp_path / "report.html").read_text()
    assert "Measure 0. Stages" in page and "Measure 1. Stages" in page
    again = proposal_of(TODAY, {"chart": found.measures[0].after.chart.to_frame()})
    assert again.total.saving.kwh == pytest.approx(found.measures[0].saving.kwh)


def test_pumps_are_added_to_the_meters_though_one_chiller_never_ran(cli):
    cli(
        "fit --out plant.csv --loads-out loads.csv",
        FOLDER / "post_log.csv",
        "--ratings",
        FOLDER / "ratings.csv",
    )
    found = cli("study plant.csv loads.csv --baseline logged --hourly-only --auxiliary 30 --json")[1][
        "baselines"
    ]
    assert found["logged"]["kwh"] == pytest.approx(found["logged-loads"]["kwh"], rel=0.02)


def test_a_ratchet_raises_the_later_years_of_a_present_value():
    plant = pd.DataFrame({"capacity_kw": [9000], "plr_min": 0.01, "linear": 1800})
    days = pd.date_range("2025", periods=365, freq="D", name="time")
    before, after = (
        pd.DataFrame({"load_kw": np.where(days.month == 7, kw, 1000)}, days) for kw in (5000, 4500)
    )
    today = {"plant": plant, "loads": before, "tariff": str(FOLDER / "ratchet.json"), "hourly_only": True}
    total = proposal_of(today | {"discount_rate": 0, "years": 3}, {"loads": after, "capital": 29_600}).total
    # 100 kW at $20 is $2,000 in July, and 80 % of that in each month that looks back on it: 5 and then 11.
    assert (total.saving.cost, total.npv, total.payback_years) == pytest.approx((10_000, 19_600, 2))


def test_cases_share_an_optimum_that_is_the_same(monkeypatch):
    solved = []
    monkeypatch.setattr(
        reference, "served", lambda *given, solve=reference.served: solved.append(1) or solve(*given)
    )
    proposal_of(TODAY, {"price": 0.2}, {"order": "VS"}, {"plant": str(FOLDER / "p3_copy.csv")})
    assert len(solved) == 1


def test_a_plain_study_is_a_project_with_built_in_measures():
    found = cnojax.study_project(
        TODAY | {"hourly_only": False, "condenser": "optimal", "baseline_condenser": 24}
    )
    frame = found.to_frame()
    assert list(frame.index) == ["Change the condenser set point", "Program the staging chart"]
    assert frame["saving_kwh"].sum() == pytest.approx(
        found.today.usage.kwh - found.study.plans["staging-chart"].kwh
    )
    for first, second in itertools.pairwise(found.measures):
        assert second.before is first.after
