"""A GPU multiplies float32 matrices with 10 bits, unless each product asks for more."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import T, shared_pump

import cnojax
from cnojax.neurodynamics import Collaboration, Problem


class Disc(Problem):
    slope: jax.Array

    def objective(self, x):
        return self.slope @ x

    def inequalities(self, x):
        return (x @ x - 1)[None]

    def box(self):
        return -jnp.ones(2), jnp.ones(2)


def one_problem(values):
    return Collaboration().minimise(Disc(values), jax.random.key(0))


def many_problems(values):
    return Collaboration().minimise_batch(Disc(values[:, None]), jax.random.split(jax.random.key(0), 1))


def system(values):
    args = {"pump": 30.0, "share": values}
    return cnojax.solve(cnojax.Plant(**T), 800, extra_power=shared_pump, extra_args=args).power


def smoothed(values):
    return cnojax.smoothed(jnp.sum, 0.1)(values, key=jax.random.key(0))


@pytest.mark.parametrize(
    "function",
    [one_problem, many_problems, jax.grad(system), jax.grad(smoothed)],
    ids=lambda function: function.__name__,
)
def test_every_float32_product_asks_for_full_precision(function):
    program = jax.jit(function).lower(np.ones(2, np.float32)).as_text()
    products = [line for line in program.splitlines() if "dot_general" in line and "f32>" in line]
    assert products and [line for line in products if "HIGHEST" not in line] == []
