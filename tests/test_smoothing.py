"""`smoothed`, against Gaussian means that are known in closed form, and against central differences."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import cnojax
from cnojax import smoothed

KEY = jax.random.key(0)


def test_a_step_has_the_value_and_slope_of_the_normal_distribution():
    averaged = smoothed(lambda x: x > 1, 0.5, samples=20_000)
    x = jnp.array([0.2, 1.0, 1.3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(averaged), (0, None)))(x, KEY)
    np.testing.assert_allclose(values, norm.cdf(x, 1, 0.5), atol=0.005)
    np.testing.assert_allclose(slopes, norm.pdf(x, 1, 0.5), rtol=0.05)


@pytest.mark.parametrize("batch_size", [None, 3])
def test_a_quadratic_of_a_pytree_has_its_exact_gradient(batch_size, x64):
    def loss(p, shift):
        return p["count"] * p["a"] ** 2 + p["squash"](p["b"] - shift).sum()

    parameters = {"a": jnp.array(2.0), "b": jnp.array([1.0, 5.0]), "count": 3, "squash": jnp.square}
    scale = {"a": 0.1, "b": jnp.array([1.0, 20.0]), "count": 1, "squash": 1}
    averaged = smoothed(loss, scale, samples=7, batch_size=batch_size)
    slopes = eqx.filter_jit(eqx.filter_grad(averaged))(parameters, KEY, 0.5)
    np.testing.assert_allclose([slopes["a"], *slopes["b"]], [12, 1, 9], rtol=1e-9)


def test_each_parameter_is_perturbed_by_its_own_scale():
    averaged = smoothed(lambda p: p[0] ** 2 + p[1] ** 2, (1.0, 3.0), samples=40_000)
    assert jax.jit(averaged)((0.0, 1.0), KEY) == pytest.approx(1 + 9 + 1, rel=0.03)


def test_with_more_parameters_than_samples_the_gradient_is_right_on_average():
    weights = jnp.linspace(-1, 2, 20)
    slope = jax.grad(smoothed(lambda x: weights @ x, 0.1, samples=8))
    slopes = jax.jit(jax.vmap(slope, (None, 0)))(jnp.zeros(20), jax.random.split(KEY, 4000))
    np.testing.assert_allclose(slopes.mean(0), weights, atol=0.15)


def test_a_value_that_the_loss_closes_over_gets_its_plain_gradient():
    def outer(price, x):
        return smoothed(lambda x: price * x, 0.1)(x, KEY)

    np.testing.assert_allclose(jax.jit(jax.grad(outer, (0, 1)))(3.0, 2.0), [2, 3], rtol=1e-5)


def test_a_sample_with_no_value_is_not_hidden():
    assert np.isnan(jax.jit(jax.value_and_grad(smoothed(jnp.sqrt, 1.0)))(0.1, KEY)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smoothed(jnp.sum, 0.0), "scale must be positive"),
        (lambda: smoothed(jnp.sum, np.array([1, np.nan])), "scale must be positive"),
        (lambda: smoothed(jnp.sum, 1, samples=0), "samples must be a whole number"),
        (lambda: smoothed(jnp.sum, 1, batch_size=2.5), "batch_size must be a whole number"),
        (
            lambda: smoothed(jnp.sum, np.ones(3))(jnp.ones(2), KEY),
            r"shapes \(3,\), and the parameters \(2,\)",
        ),
        (lambda: smoothed(jnp.sum, {"a": 1})({"b": 1.0}, KEY), "a pytree like the parameters"),
        (lambda: smoothed(jnp.sum, 1)(jnp.arange(2), KEY), "no float to perturb"),
        (lambda: smoothed(jnp.sin, 1)(jnp.ones(2), KEY), r"one number, not \(2,\)"),
        (lambda: jax.hessian(smoothed(jnp.sin, 1))(1.0, KEY), "no second derivative"),
    ],
)
def test_bad_arguments_get_a_message(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jax.eval_shape(call)


def test_the_slope_by_the_sizes_of_chillers_is_that_of_central_differences():
    six = cnojax.example_plant("six")
    loads = np.linspace(0.1, 0.9, 1000) * float(six.capacity.sum())

    def power(size):
        fields = ("capacity", "cubic", "quadratic", "linear", "constant")
        plant = cnojax.Plant(**{name: size * getattr(six, name) for name in fields}, plr_min=six.plr_min)
        return cnojax.solve_batch(plant, loads).power.mean()

    ahead, behind = jax.vmap(power)(1 + 0.02 * jnp.concatenate([jnp.eye(6), -jnp.eye(6)])).reshape(2, 6)
    differences = (ahead - behind) / 0.04
    slope = jax.grad(smoothed(power, 0.02, samples=64))(jnp.ones(6), KEY)
    assert np.linalg.norm(slope - differences) < 0.2 * np.linalg.norm(differences)
