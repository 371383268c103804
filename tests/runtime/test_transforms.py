"""JAX's transforms, with x64 on and off. CI runs this file on the newest JAX too.

Each `jit` compiles a whole solver, so most tests take the smaller one, and share one shape.
"""

import math
import re

import chex
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import T

import cnojax

PLANT, TREE = cnojax.Plant(**T), cnojax.BranchAndBound()
# One chiller at 0.5, and two at 0.4 and at 0.8. The slope is (200 x + 80) / 1000.
DEMANDS, POWERS, SLOPES = np.array([500.0, 800.0, 1600.0]), [85, 136, 296], [0.18, 0.16, 0.24]
X64 = pytest.mark.parametrize("flag", [False, True], ids=["x32", "x64"])


def power(demand):
    return cnojax.solve(PLANT, demand, solver=TREE).power


def scanned(function):
    return lambda xs: jax.lax.scan(lambda _, x: (None, function(x)), None, xs)[1]


def summed(function):
    return lambda xs: function(xs).sum()


EAGER = {
    "vmap": (jax.vmap(power), POWERS),
    "vmap-vmap": (lambda d: jax.vmap(jax.vmap(power))(d[:, None])[:, 0], POWERS),
    "vmap-grad": (jax.vmap(jax.grad(power)), SLOPES),
    "grad-vmap": (jax.grad(summed(jax.vmap(power))), SLOPES),
    "jacfwd-vmap": (lambda d: jnp.diag(jax.jacfwd(jax.vmap(power))(d)), SLOPES),
    "vmap-hessian": (jax.vmap(jax.hessian(power)), [2e-4, 1e-4, 1e-4]),
}
COMPILED = {
    "jit-grad-scan": (False, jax.jit(jax.grad(summed(scanned(jax.checkpoint(power))))), SLOPES),
    "vmap-scan-jacfwd": (True, lambda d: jax.vmap(scanned(jax.jacfwd(power)))(d[:, None])[:, 0], SLOPES),
    "grad-vmap-jit": (False, jax.grad(summed(jax.vmap(jax.jit(power)))), SLOPES),
}


@X64
@pytest.mark.parametrize("name", EAGER)
def test_transforms_compose(flag, name):
    function, expected = EAGER[name]
    with jax.enable_x64(flag):
        result = function(jnp.asarray(DEMANDS))
    assert result.dtype == (np.float64 if flag else np.float32)
    np.testing.assert_allclose(result, expected, rtol=1e-10 if flag else 1e-5)


@pytest.mark.parametrize("name", COMPILED)
def test_compiled_transforms_compose(name):
    flag, function, expected = COMPILED[name]
    with jax.enable_x64(flag):
        np.testing.assert_allclose(function(jnp.asarray(DEMANDS)), expected, rtol=1e-10 if flag else 1e-5)


def test_a_plant_that_was_used_with_x64_on_can_be_an_argument_with_it_off():
    plant = cnojax.Plant(**T)
    with jax.enable_x64(True):
        jax.make_jaxpr(lambda demand: cnojax.solve(plant, demand, solver=TREE).power)(500.0)
        cnojax.solve(plant, 500.0, solver=TREE)
    np.testing.assert_allclose(jax.jit(lambda plant: plant.power_at(0.5))(plant), [85, 85])


def test_the_default_solver_is_traced_once_and_keeps_a_rounded_boundary():
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def step(plant, demands):
        return jax.value_and_grad(lambda plant: cnojax.solve_batch(plant, demands).power.sum())(plant)

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        energy, slopes = step(PLANT, DEMANDS)
        # In float32, 0.3 of 1000 is a little over 300. There a chiller draws 9 + 24 + 20.
        np.testing.assert_allclose(step(PLANT, np.full(3, 300.0))[0], 3 * 53, rtol=1e-6)
    np.testing.assert_allclose(energy, sum(POWERS), rtol=1e-6)
    np.testing.assert_allclose(slopes.constant, [3, 2], rtol=1e-6)


class Pump(eqx.Module):
    each: jax.Array
    shared: float

    def __call__(self, plr, on, factor):
        return factor * (self.each @ on + self.shared * plr.sum() ** 1.5)


def test_extra_power_takes_gradients_and_new_values_without_compiling(caplog):
    def energy(each, factor, shared):
        solution = cnojax.solve_batch(PLANT, DEMANDS, extra_power=Pump(each, shared), extra_args=factor)
        return solution.power.sum()

    gradient, factors = jax.value_and_grad(energy, (0, 1)), jnp.ones(3)
    first, second = jnp.array([25.0, 26.0]), jnp.array([2.0, 1.0])
    value, (by_each, by_factor) = gradient(first, factors, 0.5)
    # At 25 kW for each pump, 800 is best met by one chiller, which draws 148.
    extra = np.array([25, 25, 51]) + 0.5 * (DEMANDS / 1000) ** 1.5
    np.testing.assert_allclose(value, 85 + 148 + 296 + extra.sum(), rtol=1e-6)
    np.testing.assert_allclose(by_each, [3, 1], rtol=1e-5)
    np.testing.assert_allclose(by_factor, extra, rtol=1e-5)
    with jax.log_compiles():
        value, (by_each, _) = gradient(second, factors, 2.0)
    assert "Compiling" not in caplog.text
    np.testing.assert_allclose(value, sum(POWERS) + 7 + 2 * ((DEMANDS / 1000) ** 1.5).sum(), rtol=1e-6)
    np.testing.assert_allclose(by_each, [2, 3], rtol=1e-5)


def lowered_for_cuda(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


def test_the_default_solver_and_its_gradient_lower_for_cuda_and_stay_on_the_device():
    def energy(plant, demands):
        return cnojax.solve_batch(plant, demands).power.sum()

    module = lowered_for_cuda(
        jax.value_and_grad(energy, (0, 1)), cnojax.example_plant("twenty"), np.ones(8760)
    )
    assert "callback" not in module
    assert "tensor<20x17520xf64>" in module, "one tile holds both children of every hour"


def test_one_case_of_500_chillers_reserves_little_on_an_accelerator():
    module = lowered_for_cuda(lambda d: cnojax.solve(cnojax.Plant(**T | {"capacity": np.ones(500)}), d), 1.0)
    shapes = set(re.findall(r"tensor<([\dx]+)x[fi]", module))
    assert max(math.prod(map(int, shape.split("x"))) for shape in shapes) * 8 < 100e6
