"""Pumps, the chilled water and an economiser in the optimum, in studies and in plans."""

import re
import shlex
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from support import ROOT, needs_shared

import cnojax
from benchmarks import reference_plant as plain

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLANT = plain.FOLDER / "economiser.idf"
OPTIMAL = "--whole-plant --condenser optimal --chilled-water optimal"


def assert_is_best_and_within_limits(found, load, wet_bulb, lift):
    supply, water = (np.asarray(found.controls[name]) for name in ("chilled_water", "condenser"))
    assert np.mean(found.power <= 1.002 * plain.enumerated(load, wet_bulb, lift)) >= 0.98
    assert found.load.sum(1) + found.free_cooling - found.pump_heat == pytest.approx(load, rel=1e-5)
    assert ((supply >= 6.7) & (supply <= 12.2) & (water >= 4) & (water <= 30)).all()
    # The plain physics, which is infinite where any limit is broken, gives the same power there.
    cases = np.array([load, wet_bulb, supply, water, plain.coil_flow(load / (4.2 * 6.7 * 120), supply)])
    model, kinds = plain.whole_plant(lift), np.c_[found.on, found.free_cooling > 0]
    for *on, is_free in np.unique(kinds, axis=0):
        rows = (kinds == [*on, is_free]).all(1)
        again = plain.total_power(model, cases[:, rows], np.flatnonzero(on).tolist(), is_free, lift)
        assert again == pytest.approx(found.power[rows], rel=1e-3)
    assert {(any(on), is_free) for *on, is_free in kinds} == {(True, False), (True, True), (False, True)}


@needs_shared
@pytest.mark.parametrize("lift", [5.0, 0.0])
def test_the_optimum_is_that_of_a_plain_enumeration(lift):
    load, wet_bulb = plain.seeded_hours(200)
    found = cnojax.solve_loads(
        plain.whole_plant(lift), pd.DataFrame({"load_kw": load, "wet_bulb_c": wet_bulb})
    )
    assert (found.status == cnojax.Status.FEASIBLE).all()
    assert_is_best_and_within_limits(found, load, wet_bulb, lift)


@needs_shared
def test_solve_plant_finds_the_optimum_and_its_gradient(x64):
    (load, wet_bulb), model = plain.seeded_hours(200), plain.whole_plant(5.0)

    def sized(model):
        return model.components[1].shared[0].power, model.components[2].economiser.ua

    @jax.jit
    def solved(sizes, direction):
        def solve(sizes):
            return cnojax.solve_plant(eqx.tree_at(sized, model, tuple(sizes)), load, wet_bulb=wet_bulb)

        found, slopes = jax.jvp(solve, (sizes,), (direction,))
        return found, slopes.power

    sizes = np.array(sized(model))
    for step in np.diag(1e-3 * sizes):
        (found, slope), (above, _), (below, _) = (solved(sizes + side * step, step) for side in (0, 1, -1))
        assert float(slope.sum()) == pytest.approx(float((above.power - below.power).sum()) / 2, rel=0.01)
    assert_is_best_and_within_limits(jax.tree.map(np.asarray, found), load, wet_bulb, 5.0)


@pytest.fixture
def days(cli):
    """Four days, from frost to summer, with a daily swing."""
    hour = np.arange(96)
    swing = np.sin((hour - 9) / 24 * 2 * np.pi)
    wet_bulb = np.linspace(-3, 22, 96) + 3 * swing
    columns = {
        "load_kw": 700 + 15 * hour + 300 * swing,
        "wet_bulb_c": wet_bulb,
        "dry_bulb_c": 1.2 * wet_bulb + 4,
    }
    frame = pd.DataFrame(columns, pd.date_range("2025-07-01", periods=96, freq="h", name="timestamp"))
    frame.to_csv("loads.csv")
    return frame


@needs_shared
def test_a_study_stacks_its_measures_and_their_rules_can_be_typed_in(days, cli):
    flags = f"{plain.FOLDER / 'pumps.idf'} loads.csv --whole-plant"
    new = "--condenser optimal --chilled-water optimal --economiser --baseline-condenser 24"
    _, found, told = cli(f"study {flags} {new} --report report.html --json")
    measures, rules = found["measures"], found["rules"]
    assert list(measures) == ["staging", "loading", "set-point", "chilled-water", "economiser"]
    assert min(each["saving_kwh"] for each in measures.values()) > 0
    assert sum(each["saving_kwh"] for each in measures.values()) == pytest.approx(
        found["headline"]["ceiling_kwh"]
    )
    assert all(0.5 < rule["kept"] < 1.1 for rule in rules.values()) and len(rules) == 2
    # These curves stop at 12.78 °C of condenser water, and the economiser runs chillers below that.
    assert measures["economiser"]["clamped_hours"] > 0 and "kWh that the economiser saves" in told
    typed = f"--condenser {found['reset']['formula']} {' '.join(rule['flags'] for rule in rules.values())}"
    _, again, told = cli(f"solve {flags} {typed} --infeasible serve --json")
    assert (
        again["energy_kwh"] == pytest.approx(rules["economiser"]["kwh"], rel=1e-4) and "too warm" not in told
    )
    page = Path("report.html").read_text()
    assert all(
        text in page for text in ("Energy by end use", "Condenser pumps</th>", "Enable the economiser")
    )


@needs_shared
def test_a_chart_comes_with_its_rules(days, cli):
    found = cli(f"stage {PLANT} loads.csv {OPTIMAL} --json")[1]
    assert list(found["rules"]) == ["chilled-water", "economiser"] and "economiser" in found["sequence"][-1]
    assert (
        found["replay"]["optimum"]["kwh"]
        <= found["replay"]["chart"]["kwh"]
        < found["replay"]["baseline"]["kwh"]
    )


@needs_shared
@pytest.mark.parametrize(
    "flags", ["", "--price 0.1 --demand-charge 9", "--price 0.1 --demand-charge 9 --storage 3000kWh"]
)
def test_a_schedule_keeps_its_times_its_lift_and_its_cooling(flags, days, cli):
    assert cli(f"schedule {PLANT} loads.csv {OPTIMAL} --min-up 5h --min-down 2h -o plan.csv {flags}")[0] == 0
    plan = pd.read_csv("plan.csv")
    on = plan.filter(like="plr_") > 0
    for name in on:
        runs = on[name].groupby(on[name].diff().fillna(True).cumsum()).agg(["first", "size"])[:-1]
        assert (runs["size"][runs["first"]] >= 5).all()
    assert ((plan["condenser_c"] - plan["chilled_water_c"])[on.any(axis=1)] > 5 - 1e-5).all()
    assert (plan["free_cooling_kw"] > 0).any() and (plan["status"] == "FEASIBLE").all()
    if "--storage" in flags:
        made = plan["chillers_load_kw"] + plan["free_cooling_kw"] - 0.94 * plan["chilled_water_pump_kw"]
        assert (made - plan["load_kw"]).cumsum().to_numpy() == pytest.approx(plan["level_kwh"], abs=0.01)
    else:
        least = cli(f"solve {PLANT} loads.csv {OPTIMAL} --json")[1]["energy_kwh"]
        assert 0.999 * least < plan["power_kw"].sum() < 1.05 * least


@pytest.mark.parametrize(
    ("rule", "lift"), [(None, 5), ({"enable_below": 7.2}, 5), ({"enable_below": 7.2}, 0)]
)
def test_a_tank_beside_an_economiser_meets_the_load_and_never_costs_more(rule, lift):
    configs = ROOT / "configs"
    model = cnojax.read_plant(configs / "sample_lift_plant.csv").with_tower(condenser=24).with_pumps()
    model = model.with_economiser(rule, min_lift=lift)
    year = pd.read_csv(configs / "sample_loads.csv", index_col=0, parse_dates=True)
    for day, scale in ("2025-01-11", 1), ("2025-01-29", 1.6):
        loads = cnojax.read_loads(scale * year[day:][:48], model, weather=configs / "sample_weather.epw")
        without, with_tank = (
            cnojax.schedule_loads(model, loads, configs / "sample_tariff.json", tank)
            for tank in (None, cnojax.Storage(3000, 375, 375))
        )
        assert with_tank.cost <= without.cost * (1 + 1e-6)


@needs_shared
def test_an_economiser_has_a_set_point_of_its_own_and_keeps_the_limits_on_chillers():
    model = (
        cnojax.read_plant(plain.FOLDER / "pumps.idf").with_tower(condenser=24).with_pumps().with_economiser()
    )
    rows = pd.DataFrame({"load_kw": [900, 900, 0, np.nan], "wet_bulb_c": [-5, 20, -5, -5]})
    found, held = (cnojax.solve_loads(model, rows, min_on=count, infeasible="serve") for count in (0, 1))
    assert found.on.any(1).tolist() == [False, True, False, False] and held.on[:2].any(1).all()
    assert found.controls["condenser"][0] < 6.7 and found.controls["condenser"][1] == pytest.approx(24)
    assert found.power[2] == 0 and found.status[3] == cnojax.Status.INVALID


def test_the_pages_sample_runs(cli, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "whole-plant.md").read_text()
    assert cli("", *shlex.split(re.findall(r"(?m)^cnojax (solve .*)", page)[0]))[0] == 0
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], {})
