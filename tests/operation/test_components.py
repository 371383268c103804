"""A new component needs its own file, and no other change."""

from pathlib import Path

import jax
import pandas as pd
import pytest
from made_up_pump import Booster, LoneBooster
from support import plant_t_file

import cnojax
from cnojax.equipment.model import with_component
from cnojax.files import opening

# With its heat the chillers make 800 and 1600. At 800, two draw 136 and one 148, but each costs 20 more.
POWER, BOOSTER = [5, 148 + 25, 296 + 45], [5, 25, 45]


@pytest.fixture
def model(cli, monkeypatch):
    plant_t_file()
    Path("loads.csv").write_text("load_kw\n0\n750\n1550\n")
    model = with_component(cnojax.read_plant("plant.csv"), Booster(5.0, 20.0, 50.0))
    monkeypatch.setattr(opening, "open_chillers", lambda *_: model)
    return model


@pytest.mark.parametrize("command", ["solve", "solve --rule sequential-uniform-plr", "schedule --min-up 2h"])
def test_it_is_in_the_dispatch_and_the_json(model, cli, command):
    found = cli(f"{command} plant.csv loads.csv --out out.csv --json")[1]
    rows = pd.read_csv("out.csv")
    assert [*rows["power_kw"], *rows["booster_kw"]] == pytest.approx(POWER + BOOSTER)
    assert found["booster_kwh"] == pytest.approx(75) and "The booster is made up." in found["notes"]


def test_it_is_in_a_study_and_its_report(model, cli):
    found = cli("study plant.csv loads.csv --baseline uniform-load --report report.html --json")[1]
    assert (found["optimum"]["kwh"], found["optimum"]["booster_kwh"]) == pytest.approx((sum(POWER), 75))
    assert found["baselines"]["uniform-load"]["kwh"] == pytest.approx(5 + 136 + 45 + 296 + 45)
    assert "Booster pump</th>" in Path("report.html").read_text()


def test_it_is_in_solve_plant_and_its_gradient(model):
    def energy(model):
        found = cnojax.solve_plant(model, [0, 750, 1550])
        return found.power.sum(), found

    slopes, found = jax.jit(jax.grad(energy, has_aux=True))(model)
    assert [*found.power, *found.end_uses["booster"]] == pytest.approx(POWER + BOOSTER)
    # At a ratio of 0.8, a kW of cooling costs 0.24.
    assert jax.tree.leaves(slopes.components) == pytest.approx([3, 3, 2 * 0.24], rel=1e-4)


def test_one_that_does_not_follow_the_chillers_keeps_their_proof(model):
    model = with_component(cnojax.read_plant("plant.csv"), LoneBooster(5.0, 0.0, 50.0))
    for found in (cnojax.solve_loads(model, pd.Series([750.0])), cnojax.solve_plant(model, [750])):
        assert found.status == cnojax.Status.OPTIMAL
        assert [*found.power, *found.lower_bound] == pytest.approx([141, 141], rel=1e-5)
