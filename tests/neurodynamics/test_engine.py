"""The neurodynamic engine alone: the paper's equations, and problems that are not about chillers."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from cnojax import backends
from cnojax.neurodynamics import Collaboration, NetworkState, Problem, ProjectionNetwork, SwarmRule

pytestmark = pytest.mark.usefixtures("x64")


class Hock71(Problem):
    """Hock and Schittkowski's problem 71, with its constraints scaled to about 1."""

    def objective(self, x):
        return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]

    def inequalities(self, x):
        return jnp.array([25 - jnp.prod(x)]) / 25

    def equalities(self, x):
        return jnp.array([x @ x - 40]) / 10

    def box(self):
        return jnp.ones(4), jnp.full(4, 5.0)


class BrackenMcCormick(Problem):
    def objective(self, x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2

    def inequalities(self, x):
        return x[0] ** 2 / 4 + x[1] ** 2 - 1

    def equalities(self, x):
        return x[0] - 2 * x[1] + 1

    def box(self):
        return jnp.full(2, -2.0), jnp.full(2, 2.0)


class CamelInADisc(Problem):
    """The six-hump camel, whose six local minima all lie in the disc."""

    def objective(self, x):
        u, v = x
        return (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + 4 * (v**2 - 1) * v**2

    def inequalities(self, x):
        return x @ x / 4 - 1

    def box(self):
        return jnp.array([-2.0, -1.2]), jnp.array([2.0, 1.2])


def test_the_field_is_equation_4_written_out_by_hand():
    rng, network = np.random.default_rng(0), ProjectionNetwork(alpha=0.7, beta=0.3)
    clipped = []
    for _ in range(20):
        x, lam, nu = rng.uniform(1, 2.5, 4), rng.uniform(0, 2, 1), rng.normal(0, 8, 1)
        g, h, three = (25 - x.prod()) / 25, (x @ x - 40) / 10, x[:3].sum()
        df = np.array([x[3] * (three + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * three])
        dg, dh = -x.prod() / x / 25, x / 5
        inner = x - (df + dg * lam + dh * nu + 0.7 * dg * lam * g + 0.3 * dh * h)
        field = network.field(Hock71(), NetworkState(jnp.array(x), jnp.array(lam), jnp.array(nu)))
        np.testing.assert_allclose(field.x, np.clip(inner, 1, 5) - x, atol=1e-12)
        np.testing.assert_allclose(field.lam, np.maximum(lam + g, 0) - lam, atol=1e-12)
        np.testing.assert_allclose(field.nu, h, atol=1e-12)
        clipped.extend((inner < 1) | (inner > 5))
    assert 0 < np.mean(clipped) < 1


@pytest.mark.parametrize("steps", [0, 1, 6, 7])
def test_a_tile_takes_the_steps_of_each_network_alone(steps):
    network, problem = ProjectionNetwork(max_steps=steps, tolerance=0), Hock71()
    starts = jax.vmap(lambda x: network.init(problem, x), 1, -1)(np.linspace(1, 4, 12).reshape(4, 3))
    alone = jax.vmap(lambda start: network.trajectory(problem, start, steps), -1, -1)(starts)
    together, taken = network.settle(problem, starts)
    for ours, theirs in zip(jax.tree.leaves(together), jax.tree.leaves(alone), strict=True):
        np.testing.assert_allclose(ours, theirs[-1], rtol=1e-12)
    assert taken.tolist() == [steps] * 3


class Moved(CamelInADisc):
    centre: jax.Array

    def objective(self, x):
        return super().objective(x - self.centre)


@pytest.mark.parametrize("backend", ["cpu", "accelerator"])
@pytest.mark.parametrize("tolerance", [0, 0.5])
def test_tiles_give_each_problem_what_algorithm_1_gives_it_alone(backend, tolerance):
    network = ProjectionNetwork(max_steps=21, tolerance=tolerance)
    engine = Collaboration(network, networks=3, patience=2, max_rounds=12, lanes=6, record=True)
    engine = dataclasses.replace(engine, adaptive=False, checked=False)
    centres, keys = (
        np.random.default_rng(0).uniform(-0.5, 0.5, (2, 7)),
        jax.random.split(jax.random.key(0), 7),
    )
    with backends.using(backend):
        together = engine.minimise_batch(Moved(jnp.asarray(centres)), keys)
    assert len(set(together.rounds.tolist())) > 1
    for i, key in enumerate(keys):
        alone = engine.minimise(Moved(jnp.asarray(centres[:, i])), key)
        for ours, theirs in zip(jax.tree.leaves(together), jax.tree.leaves(alone), strict=True):
            np.testing.assert_allclose(ours[..., i], theirs, rtol=1e-9, atol=1e-12)


def test_the_swarm_step_is_equation_5():
    x, v, own, group = np.random.default_rng(1).normal(size=(4, 5))
    position, velocity = SwarmRule(0.9, 0.4, 0.7).step(x, v, own, group, 0.25, 0.8)
    expected = 0.9 * v + 0.4 * 0.25 * (own - x) + 0.7 * 0.8 * (group - x)
    np.testing.assert_allclose(velocity, expected, rtol=1e-13)
    np.testing.assert_allclose(position, x + expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [(Hock71(), 17.0140173), (BrackenMcCormick(), 9 - 23 * 7**0.5 / 8), (CamelInADisc(), -1.0316284535)],
    ids=["hock71", "bracken", "camel"],
)
def test_algorithm_1_as_published_solves_scaled_textbook_problems(problem, optimum):
    network = ProjectionNetwork(max_steps=20_000, tolerance=1e-8)
    engine = Collaboration(network, patience=3, record=True, adaptive=False, checked=False)
    outcome = engine.minimise(problem, jax.random.key(0))
    assert outcome.feasible
    assert outcome.value == pytest.approx(optimum, rel=1e-5)
    history = np.asarray(outcome.history[: outcome.rounds])
    assert (np.diff(history) <= 0).all() and history[-1] == outcome.value


def test_one_network_alone_stays_in_the_nearest_local_minimum():
    network, problem = ProjectionNetwork(), CamelInADisc()
    path = network.trajectory(problem, network.init(problem, jnp.array([1.6, -0.7])), 2000).x
    np.testing.assert_allclose(path[0], [1.6, -0.7])
    np.testing.assert_allclose(path[-1], [1.7036, -0.7961], atol=1e-4)
