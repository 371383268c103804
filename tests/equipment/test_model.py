"""The plant model as a pytree: built in code, differentiated, trained, and used again."""

import copy
import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from support import FAULTS, ROOT

import cnojax

SAMPLE = ROOT / "configs" / "sample_lift_plant.csv"
LIFT = {"plr_min": 0.3, "chilled_water": 7, "condenser": 30, "condenser_min": 15}
BIG = {"name": "Big", "capacity": 900, "constant": 80, "linear": 300, "quadratic": 150, "lift_linear": 8}
SMALL = {
    "name": "Small",
    "capacity": 400,
    "constant": 40,
    "linear": 200,
    "lift_constant": 1.5,
    "auxiliary": 9,
}
# A warm hour, a cold one with free cooling beside a chiller, and one in which the tower's fan cycles.
HOURS = {
    "load": np.array([[700.0, 300], [0, 200], [0, 150]]),
    "wet_bulb": np.array([21.0, 1, 5]),
    "condenser": np.array([27.0, 7, 25]),
    "free_cooling": np.array([0, 80.0, 0]),
}


def two_chillers(**big):
    return cnojax.PlantModel([cnojax.Chiller(**BIG | LIFT | big), cnojax.Chiller(**SMALL, **LIFT)], unit="RT")


def equipped(model):
    model = model.with_tower(cnojax.Tower(250, 60))
    model = model.with_pumps(cnojax.Pump(170, 50), cnojax.Pump(250, 70, count=3, variable=False))
    return model.with_economiser(cnojax.Economiser(ua=900, flow=100))


def by_default(model):
    return model.with_tower().with_pumps().with_economiser()


def energy(model):
    return model.evaluate(**HOURS).power.sum()


def as_table(*rows):
    units = {"capacity": "_rt", "auxiliary": "_kw"} | dict.fromkeys(list(LIFT)[1:], "_c")
    return pd.DataFrame([row | LIFT for row in rows]).fillna(0).rename(columns=lambda c: c + units.get(c, ""))


@pytest.mark.parametrize("build", [lambda model: model, equipped, by_default])
def test_a_model_built_in_code_equals_the_same_model_read_from_a_file(build, tmp_path):
    as_table(BIG, SMALL).to_csv(tmp_path / "plant.csv", index=False)
    assert eqx.tree_equal(build(two_chillers()), build(cnojax.read_plant(tmp_path / "plant.csv")))
    assert not eqx.tree_equal(build(two_chillers(linear=301)), build(two_chillers()))


def test_a_plant_becomes_a_model_and_can_take_a_tower():
    plant = cnojax.example_plant("six")
    model = cnojax.PlantModel(plant, unit="tons")
    assert model == cnojax.read_plant("six") and model.chillers[0].quadratic == plant.quadratic[0]
    load = 0.5 * plant.capacity
    found = model.with_tower(condenser=25).evaluate(load, wet_bulb=20)
    assert found.end_uses["chillers"] == pytest.approx(plant.power_at(0.5).sum())
    assert found.end_uses["tower"] > 0


def from_energyplus():
    model = cnojax.read_plant(FAULTS / "energyplus" / "evaporative.idf")
    return model, lambda model: model.evaluate([300.0, 400.0], wet_bulb=21.0).power


@pytest.mark.parametrize("build", [equipped, by_default, None])
def test_the_gradient_by_every_leaf_matches_finite_differences(build, x64):
    model, loss = (build(two_chillers()), energy) if build else from_energyplus()
    leaves, structure = jax.tree.flatten(model)
    slopes = jax.tree.leaves(eqx.filter_jit(eqx.filter_grad(loss))(model))
    assert len(slopes) == len(leaves) and np.isfinite(leaves).all()
    for i, (path, leaf) in enumerate(jax.tree.leaves_with_path(model)):
        step = 1e-6 * max(abs(leaf), 1)
        up, down = (structure.unflatten([*leaves[:i], leaf + d, *leaves[i + 1 :]]) for d in (step, -step))
        expected = (loss(up) - loss(down)) / (2 * step)
        assert slopes[i] == pytest.approx(expected, rel=1e-4, abs=1e-5), jax.tree_util.keystr(path)


@pytest.fixture(scope="module")
def trained():
    model, optimiser = equipped(two_chillers()), optax.adamw(1e-3)
    slopes = eqx.filter_jit(eqx.filter_grad(energy))(model)
    # The first chiller runs at 700 of its 900 RT, in one of the hours.
    assert slopes.chillers[0].quadratic == pytest.approx((7 / 9) ** 2, rel=0.05) and slopes.tower.flow < 0
    return eqx.apply_updates(model, optimiser.update(slopes, optimiser.init(model), model)[0])


def test_a_step_of_adamw_leaves_a_sound_model(trained):
    before = energy(equipped(two_chillers()))
    assert 0.98 * before < energy(trained) < before
    assert (trained.kw_per_unit, trained.chillers[0].condenser_min) == (two_chillers().kw_per_unit, 15)


def test_a_trained_model_works_in_whatever_takes_a_model(trained, tmp_path):
    index = pd.date_range("2025-07-01", periods=24, freq="h")
    frame = pd.DataFrame({"load_rt": np.linspace(300, 1100, 24), "wet_bulb_c": 20, "condenser_c": 26}, index)
    model, loads = equipped(two_chillers()), cnojax.read_loads(frame, trained)
    for call in (cnojax.solve_loads, lambda *given: cnojax.solve_rule(*given, "sequential")):
        np.testing.assert_allclose(call(trained, loads).power, call(model, loads).power, rtol=0.02)
    chart = cnojax.stage(trained, loads)
    assert cnojax.read_chart(chart.to_frame(), trained).unit == "RT"
    assert len(cnojax.check(trained).chillers) == 2
    assert cnojax.study(trained, loads, plans=False).optimum.kwh > 0
    assert np.isfinite(cnojax.schedule_loads(trained, loads, min_up=2).to_frame()["power"]).all()
    rebuilt = trained.with_chilled_water("optimal").with_tower(trained.tower, condenser="wet-bulb+4")
    assert np.isfinite(rebuilt.evaluate([700, 0], 8, 25, wet_bulb=20).power)

    with pytest.warns(UserWarning, match="holds only the chillers, and not .* economiser, .* tower"):
        cnojax.write_plant(tmp_path / "plant.csv", trained)
    again = cnojax.read_plant(tmp_path / "plant.csv")
    np.testing.assert_allclose(again.power([700, 300], 8, 25), trained.power([700, 300], 8, 25), rtol=1e-6)


def test_a_whole_model_is_saved_and_loaded(trained, tmp_path):
    eqx.tree_serialise_leaves(tmp_path / "model.eqx", trained)
    loaded = eqx.tree_deserialise_leaves(tmp_path / "model.eqx", equipped(two_chillers()))
    for again in (loaded, pickle.loads(pickle.dumps(trained)), copy.deepcopy(trained)):
        assert energy(again) == pytest.approx(float(energy(trained)), rel=1e-5)


@pytest.mark.parametrize("build", [equipped, by_default])
def test_what_follows_from_a_capacity_follows_a_new_one(build):
    model = build(two_chillers())
    before, larger = energy(model), eqx.tree_at(lambda model: model.chillers[0].capacity, model, 1000.0)
    assert (
        energy(larger)
        == energy(build(cnojax.read_plant(as_table(BIG | {"capacity": 1000}, SMALL))))
        != before
    )


def test_vmap_takes_a_stack_of_models_whatever_their_notes():
    models = [equipped(two_chillers(capacity=size).with_notes(f"It has {size} RT.")) for size in (800, 900)]
    stack = jax.tree.map(lambda *leaves: jnp.stack(leaves), *models)
    np.testing.assert_allclose(jax.jit(jax.vmap(energy))(stack), list(map(energy, models)), rtol=1e-5)
    for call in (energy, lambda model: cnojax.solve_loads(model, pd.Series([500.0]))):
        with pytest.raises(ValueError, match="jax.vmap"):
            call(stack)


def test_every_number_of_a_builder_may_be_traced():
    def power(numbers):
        capacity, reference, limit, flow, set_point, coldest, rise = numbers
        model = two_chillers(capacity=capacity, condenser=reference, condenser_min=limit)
        model = model.with_tower(cnojax.Tower(flow, 60), condenser=set_point, condenser_min=coldest)
        model = (
            model.with_pumps({"flow": flow}, rise=rise)
            .with_chilled_water(rise)
            .with_economiser({"offset": 2})
        )
        return model.evaluate([700, 300], wet_bulb=20).power

    numbers = np.array([900, 30, 15, 250, 27, 18, 7.0])
    assert jax.jit(power)(numbers) == pytest.approx(power(numbers), rel=1e-5)


def test_an_array_of_designs_and_a_traced_model_on_the_host_are_told_what_to_use():
    with pytest.raises(ValueError, match="A tower has a parameter of the shape .2.*jax.vmap"):
        two_chillers().with_tower(cnojax.Tower(np.array([250, 300]), 60))
    with pytest.raises(TypeError, match="traced model.*solve_plant"):
        jax.jit(lambda model: cnojax.solve_loads(model, pd.Series([500.0])))(two_chillers())


def test_a_load_that_a_chiller_cannot_carry_has_no_power_and_spoils_no_gradient():
    loads = np.array([[250, 0, 0, 0, 0], [500, 0, 0, 0, 0], [-1, 0, 0, 0, 0], [np.nan, 0, 0, 0, 0]])
    model = cnojax.read_plant(SAMPLE)
    # At full load and its reference, the screw draws 48 + 92 + 28, and its pumps 12.
    np.testing.assert_allclose(model.evaluate(loads).power, [180, np.nan, np.nan, np.nan])
    slopes = jax.jit(jax.grad(lambda model: jnp.nansum(model.evaluate(loads).power)))(model)
    assert slopes.chillers[0].quadratic == 1 and np.isfinite(jax.tree.leaves(slopes)).all()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"capacity": -1}, "Big: capacity is -1"),
        ({"plr_min": 30}, "for 30 %, write 0.3"),
        ({"constant": -900}, "its power is negative"),
        ({"condenser": None}, "need their reference"),
        ({"lift_linear": np.nan}, "must be finite"),
        ({"linear": "300"}, "linear must be one number"),
        ({"linear": np.ones(2)}, "jax.vmap"),
        ({"cooled_by": "sea"}, "Choose from water, air"),
        ({"name": "Small"}, '2 chillers are called "Small"'),
    ],
)
def test_an_unsound_chiller_is_refused_by_name(fields, cause):
    with pytest.raises(ValueError, match=cause):
        two_chillers(**fields)
