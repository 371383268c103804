"""The public functions by JAX's modes. In each, a value and its gradient are those of the plain call.

The meshes have all local devices. That is one, until the last test runs this file again with two.
"""

import contextlib
import functools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.sharding import AxisType
from support import ROOT, T

import cnojax
from cnojax.neurodynamics import Collaboration, minimize
from cnojax.runtime import programs

PLANT, TREE = cnojax.Plant(**T), cnojax.BranchAndBound()
TOWER, TANK = cnojax.Tower(600, 150), cnojax.Storage(300, 150, 150, loss=0.01)
CHILLERS = cnojax.read_plant(ROOT / "configs" / "sample_lift_plant.csv")
MODEL = CHILLERS.with_tower(TOWER, condenser=24.0)
TARIFF = cnojax.read_tariff(ROOT / "configs" / "sample_tariff.json")
METER = TARIFF.on(pd.date_range("2024-07-01 10:00", periods=4, freq="h"))
LOADS, SHARES = np.array([500, 800, 900, 1600], np.float32), CHILLERS.at().capacity / 5000


@functools.cache
def table():
    return cnojax.tabulate(PLANT)


def smoothed(load, factor):
    return cnojax.smoothed(lambda p: factor * abs(p - 850), 100.0, 8)(load, jax.random.key(0))


def least(load, factor):
    return minimize(
        lambda x, aim: factor * ((x - aim) ** 2).sum(),
        jnp.zeros(2),
        1.0,
        equalities=lambda x, _: x[0] + 2 * x[1] - 1.2,
        args=load / 2000,
        solver=Collaboration(networks=3, patience=1),
    ).value


def system(loads, factor):
    def plant_at(controls, load):
        return cnojax.Plant(**T | {"linear": 80 + (controls["t"] - load / 1000) ** 2})

    return cnojax.solve_system(plant_at, loads, controls={"t": (0, factor)}, args=loads).power


# Of the loads, which a mesh splits, and of one number, which it does not.
QUICK = {
    "at": lambda loads, factor: CHILLERS.at(7 * factor, 15 + loads / 100).power_at(0.5),
    "tower": lambda loads, factor: TOWER.hold(loads, 600 * factor, 18, 21)[-1] + TOWER.outlet(loads, 600, 18),
    "tank": lambda loads, factor: TANK.step(loads / 8, 120 * factor)[0],
    "bill": lambda loads, factor: METER.bill(loads, smoothing=50 * factor).total,
    "smoothed": jax.vmap(smoothed, (0, None)),
}
# These are slow to compile.
SLOW = {
    "evaluate": lambda loads, factor: MODEL.evaluate(jnp.outer(loads, SHARES), wet_bulb=18 * factor).power,
    "table": lambda loads, factor: table()(loads * factor).power,
    "solve": jax.vmap(lambda load, factor: cnojax.solve(PLANT, load * factor, solver=TREE).power, (0, None)),
    "solve_batch": lambda loads, factor: (
        cnojax.solve_batch(cnojax.Plant(**T | {"linear": 80 * factor}), loads, infeasible="raise").power
    ),
    "extra_power": lambda loads, factor: (
        cnojax.solve_batch(PLANT, loads, extra_power=lambda plr, on, _: factor * plr.sum() ** 2).power
    ),
    "solve_system": system,
    "solve_plant": lambda loads, factor: cnojax.solve_plant(MODEL, loads, wet_bulb=18 * factor).power,
    "minimize": jax.vmap(least, (0, None)),
}


def mesh(kind):
    return jax.set_mesh(jax.make_mesh((jax.device_count(),), ("hours",), (kind,)))


@contextlib.contextmanager
def strict():
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


MODES = {
    "explicit-mesh": lambda: mesh(AxisType.Explicit),
    "automatic-mesh": lambda: mesh(AxisType.Auto),
    "strict": strict,
    "debug-nans": lambda: jax.debug_nans(True),
    "x64": lambda: jax.enable_x64(True),
}


def with_gradient(name):
    function = (QUICK | SLOW)[name]
    return jax.value_and_grad(lambda loads, factor: function(loads, factor).sum(), (0, 1))


def arguments():
    loads, has_mesh = jnp.asarray(LOADS, float), not jax.sharding.get_abstract_mesh().empty
    return jax.device_put(loads, jax.P("hours")) if has_mesh else loads, jnp.ones(())


@functools.cache
def plain(name):
    return np.hstack(jax.tree.leaves(with_gradient(name)(*arguments())))


def check(name, mode):
    """Debugging looks at each operation only outside `jit`, and promotion is the same in and out."""
    expected, function = plain(name), with_gradient(name)
    with MODES[mode]():
        found = (function if mode in ("strict", "debug-nans") else jax.jit(function))(*arguments())
    assert np.isfinite(expected).all() and expected[-1] != 0
    # The samples of `smoothed` are other ones in float64.
    if (name, mode) != ("smoothed", "x64"):
        np.testing.assert_allclose(np.hstack(jax.tree.leaves(found)), expected, rtol=1e-3, atol=1e-6)
    assert found[0].dtype == (np.float64 if mode == "x64" else np.float32)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", QUICK)
def test_a_function_gives_the_plain_answer(name, mode):
    check(name, mode)


@pytest.mark.parametrize("name", ["evaluate", "solve", "solve_system", "minimize"])
def test_a_function_traces_under_an_explicit_mesh_with_strict_promotion(name):
    with mesh(AxisType.Explicit), strict():
        _, (by_loads, _) = jax.eval_shape(with_gradient(name), *arguments())
    assert by_loads.sharding.spec == jax.P("hours")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", SLOW)
def test_a_function_that_is_slow_to_compile_gives_the_plain_answer(name, mode):
    check(name, mode)


def test_a_program_that_was_compiled_under_a_mesh_serves_outside_it(monkeypatch):
    monkeypatch.setattr(programs.PROGRAMS, "compiled", {})
    with mesh(AxisType.Explicit):
        inside = [cnojax.solve_batch(PLANT, loads, solver=TREE).power for loads in (500.0, LOADS[:2])]
    # One chiller at 0.5, and two at 0.4.
    np.testing.assert_allclose(np.hstack(inside), [85, 85, 136], rtol=1e-6)
    assert cnojax.solve(PLANT, 500.0, solver=TREE).power == pytest.approx(85)
    assert len(programs.PROGRAMS.compiled) == 1


def test_the_meshes_with_two_devices():
    command = [sys.executable, "-m", "pytest", "-q", "--slow", "-k", "mesh and not two_devices", __file__]
    subprocess.run(command, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"}, cwd=ROOT, check=True)
