"""The check behind `Outcome.converged`, against points whose multipliers are known, and against SciPy."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from cnojax.neurodynamics import Problem
from cnojax.neurodynamics.optimality import cancel, is_kkt_point
from cnojax.neurodynamics.scaling import Scaled


class Quadratic(Problem):
    """`slope · x + stiffness (x₀ − x₁)²` with `rows @ x ≤ limits`, in the box from −1 to 1."""

    slope: jax.Array
    rows: jax.Array
    limits: jax.Array
    stiffness: jax.Array

    def objective(self, x):
        return self.slope @ x + self.stiffness * (x[0] - x[1]) ** 2

    def inequalities(self, x):
        return self.rows @ x - self.limits

    def box(self):
        return -jnp.ones(3), jnp.ones(3)


@eqx.filter_jit
def check(problem, x):
    return is_kkt_point(Scaled.of(problem, x), x)


def is_kkt(x, slope, rows=(), limits=(), stiffness=0):
    padded, spare = np.zeros((5, 3)), np.ones(5)
    padded[: len(rows)], spare[: len(rows)] = np.reshape(rows, (-1, 3)), limits
    *fields, x = (jnp.asarray(v, float) for v in (slope, padded, spare, stiffness, x))
    return bool(check(Quadratic(*fields), x))


@pytest.fixture(params=[True, False], ids=["float64", "float32"])
def either_float(request):
    with jax.enable_x64(request.param):
        yield


def test_each_condition_counts(either_float):
    wall = [[1, 1, 0]], [0.5]
    assert is_kkt([0.25, 0.25, 0], [-1, -1, 0], *wall)  # λ = 1
    assert is_kkt([0.25, 0.25, 0], [-1, -1, 0], wall[0] * 3, wall[1] * 3)  # the same wall three times
    assert not is_kkt([0.25, 0.25, 0], [1, 1, 0], *wall)  # λ = −1
    assert not is_kkt([0.25, 0.25, 0], [-1, -1.01, 0], *wall)  # downhill along the wall
    assert not is_kkt([0.25, 0.249, 0], [-1, -1, 0], *wall)  # short of it
    assert not is_kkt([0.25, 0.251, 0], [-1, -1, 0], *wall)  # past it
    assert is_kkt([-1, 1, 0], [1, -1, 0])
    assert not is_kkt([-1, 1, 0], [1, 1, 0])
    assert not is_kkt([0, 0, 0], [np.nan, 0, 0])


def test_no_scale_hides_a_slope(either_float):
    assert not is_kkt([0, 0, 0], [1e-12, 0, 0])
    assert not is_kkt([-1, 0, 0], [1e9, 1, 0])  # beside a steep variable that is at its limit
    assert not is_kkt([0.5, 0.5, 0], [1, 1, 0], stiffness=1e6)  # along a narrow valley
    assert is_kkt([0.5, 0.5 + 6e-8, 0], [0, 0, 0], stiffness=1e6)


def test_a_linear_programme_has_kkt_points_only_at_its_optimum(either_float):
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows, limits = rng.normal(size=(5, 3)), rng.uniform(0.1, 1, 5)
        slope, other = rng.normal(size=(2, 3))
        best, vertex = (linprog(c, rows, limits, bounds=(-1, 1)).x.clip(-1, 1) for c in (slope, other))
        units = 10 ** rng.uniform(-6, 6, 5)
        problem = slope * 10 ** rng.uniform(-6, 6), rows * units[:, None], limits * units
        assert is_kkt(best, *problem)
        assert is_kkt(vertex, *problem) == np.allclose(vertex, best)


def test_the_multipliers_leave_as_little_as_scipy_does(x64):
    rng, every = np.random.default_rng(0), np.ones(9, bool)
    for _ in range(50):
        normals, gradient = rng.normal(size=(6, 9)), rng.normal(size=6)
        multipliers, left = jax.jit(cancel)(gradient, normals, every, every)
        assert multipliers.min() >= 0
        assert np.linalg.norm(left) == pytest.approx(nnls(normals, -gradient)[1], abs=1e-9)
