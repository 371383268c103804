"""A component that cnojax knows nothing of: the chillers respond to it, and every view shows it."""

from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import plant_t_file

import cnojax
from cnojax.files import opening


class Booster(cnojax.Component):
    """It draws `standby` kW at all times, and `each` for a running chiller."""

    name = "booster"
    standby: float
    each: float

    def power(self, operation):
        return self.standby + self.each * operation.on.sum()


class Boiler(cnojax.Component):
    """Makes the heat that the first chiller does not recover."""

    name = "boiler"
    worth: float

    def power(self, operation):
        return self.worth * jnp.maximum(operation.inputs["heat"] - operation.load[0], 0)


# At 800, two chillers draw 136 and one 148, but each costs 20 more.
POWER, BOOSTER = [5, 148 + 25, 296 + 45], [5, 25, 45]
PAIR = [cnojax.Chiller(capacity=1000, plr_min=0.2, quadratic=q, linear=200, constant=40) for q in (300, 310)]


@pytest.fixture
def model(cli, monkeypatch):
    plant_t_file()
    Path("loads.csv").write_text("load_kw\n0\n800\n1600\n")
    model = cnojax.read_plant("plant.csv").with_component(Booster(5.0, 20.0))
    monkeypatch.setattr(opening, "open_chillers", lambda *_: model)
    return model


@pytest.mark.parametrize("command", ["solve", "solve --rule sequential-uniform-plr", "schedule --min-up 2h"])
def test_it_is_in_the_dispatch_and_the_json(model, cli, command):
    found = cli(f"{command} plant.csv loads.csv --out out.csv --json")[1]
    rows = pd.read_csv("out.csv")
    assert [*rows["power_kw"], *rows["booster_kw"]] == pytest.approx(POWER + BOOSTER)
    assert found["booster_kwh"] == pytest.approx(75)


def test_it_is_in_a_study_and_its_report(model, cli):
    found = cli("study plant.csv loads.csv --baseline uniform-load --report report.html --json")[1]
    assert (found["optimum"]["kwh"], found["optimum"]["booster_kwh"]) == pytest.approx((sum(POWER), 75))
    assert found["baselines"]["uniform-load"]["kwh"] == pytest.approx(5 + 136 + 45 + 296 + 45)
    assert "Booster</th>" in Path("report.html").read_text()


def test_the_loads_respond_to_it_and_to_its_inputs():
    model = cnojax.PlantModel(PAIR, unit="RT").with_component(Boiler(0.3))
    heat, x = np.array([1000, 800, 0, np.nan]), np.linspace(0.4, 1, 60001)[:, None]
    power = 300 * x**2 + 310 * (1.4 - x) ** 2 + 360 + 0.3 * np.maximum(heat - 1000 * x, 0)
    series = cnojax.solve_loads(model, pd.DataFrame({"load_rt": 1400, "heat": heat}))
    for found in (series, cnojax.solve_plant(model, 1400, inputs={"heat": heat})):
        np.testing.assert_allclose(found.power, power.min(0), rtol=1e-6)
        assert found.status[3] == cnojax.Status.INVALID
    # The second row rests on the kink, where the chiller recovers just what is needed.
    assert series.power[0] == pytest.approx(708.49, abs=0.005) and series.load[1, 0] == pytest.approx(800)
    np.testing.assert_allclose(model.evaluate(series.load, inputs={"heat": heat}).power, series.power)


def test_gradients_reach_its_parameters_and_its_inputs():
    def energy(given):
        model, heat = given
        return jnp.nansum(cnojax.solve_plant(model, 1400, inputs={"heat": heat}).power)

    model = cnojax.PlantModel(PAIR, unit="RT").with_component(Boiler(0.3))
    by_model, by_heat = eqx.filter_jit(eqx.filter_grad(energy))((model, np.array([1000, 800, 0, np.nan])))
    # At the first row's best, 0.6 x = 0.62 (1.4 − x) + 0.3. On the kink, heat moves load between the two.
    assert by_model.components[0].worth == pytest.approx(1000 - 1000 * 1.168 / 1.22, abs=0.1)
    np.testing.assert_allclose(by_heat, [0.3, 0.6 * 0.8 - 0.62 * 0.6, 0, 0], atol=5e-4)


class Misfit(cnojax.Component):
    name: str = eqx.field(static=True)

    def power(self, operation):
        return operation.load if self.name == "wide" else operation.temperatures.dry_bulb


def test_a_mistake_gets_its_cause():
    model = cnojax.PlantModel(PAIR, unit="RT")
    with pytest.raises(ValueError, match='"boiler" reads the input "heat", which is not given'):
        cnojax.solve_plant(model.with_component(Boiler(0.3)), 1400, inputs={"haet": 1})
    with pytest.raises(ValueError, match='has no column "heat", which the component "boiler" reads'):
        cnojax.solve_loads(model.with_component(Boiler(0.3)), pd.Series([1400.0], name="load_rt"))
    with pytest.raises(ValueError, match=r"has the shape \[2\], but must be one number"):
        model.with_component(Misfit("wide"))
    with pytest.raises(ValueError, match="name is 'tower'"):
        model.with_component(Misfit("tower"))
    with pytest.raises(ValueError, match="A fan needs the dry bulb"):
        cnojax.solve_plant(model.with_component(Misfit("fan")), 1400)


def test_pumps_that_do_not_follow_the_chillers_keep_their_proof():
    dry = [cnojax.Chiller(capacity=1000, plr_min=0.3, linear=200, cooled_by="air")]
    pump = cnojax.Pump(40, 10, variable=False)  # 9 of its 10 kW warm the water
    found = cnojax.solve_loads(cnojax.PlantModel(dry, unit="kW").with_pumps(pump), pd.Series([491.0]))
    assert found.status == cnojax.Status.OPTIMAL
    assert [*found.power, *found.lower_bound] == pytest.approx([110, 110], rel=1e-5)
