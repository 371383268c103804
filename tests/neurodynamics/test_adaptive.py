"""The engine with its defaults, on problems in their own units."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.problems import PROBLEMS
from benchmarks.problems.typed import Typed
from cnojax.neurodynamics import Collaboration, Guide, Outcome, Problem, ProjectionNetwork, newton

KEY = jax.random.key(0)


@pytest.mark.parametrize(("name", "wide"), [("g24", True), ("kocis_grossmann_2", False)])
def test_published_problems_are_solved_as_typed(name, wide):
    with jax.enable_x64(wide):
        outcome = Collaboration().minimise(PROBLEMS[name], KEY)
        assert outcome.converged and outcome.feasible and outcome.violation <= 1e-4
        assert float(outcome.value) == pytest.approx(PROBLEMS[name].optimum, rel=1e-5)


class Bowl(Problem):
    """`height · ‖x − 0.3‖²`, with x₀ + x₁ ≤ `most`. Where that binds, both are `most / 2`."""

    height: jax.Array
    most: jax.Array
    unit: jax.Array = 1.0
    top: jax.Array = 1.0

    def objective(self, x):
        return self.height * jnp.sum((x - 0.3) ** 2)

    def inequalities(self, x):
        return self.unit * (x.sum() - self.most)

    def box(self):
        return jnp.zeros(2), jnp.full(2, self.top)


def bowl(height=100, most=0.4, unit=1, top=1):
    return Bowl(*(jnp.asarray(v, float) for v in (height, most, unit, top)))


@pytest.mark.parametrize("wide", [True, False])
def test_units_change_nothing(wide):
    with jax.enable_x64(wide):
        for height, unit, top in [(100, 1, 1), (1e16, 1, 1), (1e-12, 1e-9, 1), (1, 1e6, 1), (1, 1, 1e6)]:
            for most, least in [(0.4, 0.2), (0.9, 0.3)]:
                outcome = Collaboration().minimise(bowl(height, most, unit, top), KEY)
                assert outcome.converged and outcome.feasible and outcome.violation == 0
                np.testing.assert_allclose(outcome.x, least, atol=1e-9 if wide else 2e-4)
                assert outcome.value / height == pytest.approx(2 * (0.3 - least) ** 2, abs=1e-6)


def test_a_broken_constraint_is_reported_in_its_own_units():
    outcome = Collaboration().minimise(bowl(most=-2, unit=50), KEY)
    assert not outcome.feasible and not outcome.converged and outcome.value > 1e12
    assert outcome.violation == pytest.approx(100)  # at x = 0


def test_a_batch_gives_each_problem_what_it_gets_alone(x64):
    cases = [bowl(100, 0.4), bowl(1e-3, 0.9), bowl(1, -2), bowl(5, 0.1), bowl(top=np.inf)]
    keys, wanted = jax.random.split(KEY, 5), jnp.arange(5) < 4
    stacked = jax.tree.map(lambda *v: jnp.stack(v), *cases)
    together = Collaboration(lanes=20).minimise_batch(stacked, keys, wanted)
    assert together.converged.tolist() == together.feasible.tolist() == [True, True, False, True, False]
    assert together.value[4] == np.inf
    for i in range(4):
        alone = Collaboration().minimise(cases[i], keys[i])
        np.testing.assert_allclose(together.x[:, i], alone.x, atol=1e-10)
        np.testing.assert_allclose(together.value[i], alone.value, rtol=1e-9, atol=1e-20)
        np.testing.assert_allclose(together.violation[i], alone.violation, atol=1e-10)


def test_it_works_under_jit_vmap_and_forward_derivatives(x64):
    def value(most):
        return Collaboration(networks=3, patience=1).minimise(bowl(most=most), KEY).value

    most = jnp.array([0.2, 0.4, 0.9])
    values, slopes = jax.jit(jax.vmap(lambda m: jax.jvp(value, (m,), (1.0,))))(most)
    # 200 (0.3 − most / 2)², while the constraint binds.
    np.testing.assert_allclose(values, [8, 2, 0], atol=1e-8)
    np.testing.assert_allclose(slopes, [-40, -20, 0], atol=1e-6)


def test_a_reverse_gradient_gets_a_message():
    def alone(most):
        return Collaboration().minimise(bowl(most=most), KEY).value

    def together(most):
        problems = jax.tree.map(lambda v: v[None], bowl(most=most))
        return Collaboration(adaptive=False).minimise_batch(problems, KEY[None]).x.sum()

    for loss in alone, together:
        with pytest.raises(TypeError, match="jax.grad cannot pass through .*stop_gradient"):
            jax.make_jaxpr(jax.grad(loss))(0.4)


@pytest.mark.parametrize("top", [np.inf, np.nan, -1])
def test_a_box_that_cannot_be_searched_gets_a_message(top):
    with pytest.raises(ValueError, match=rf"gives x\[0\] the limits 0 and {top}.*finite"):
        Collaboration().minimise(bowl(top=top), KEY)
    with pytest.raises(ValueError, match=r"gives x\[0, 0\] the limits"):
        Collaboration().minimise_batch(jax.tree.map(lambda v: v[None], bowl(top=top)), KEY[None])


def test_a_traced_infinite_box_gets_the_message_when_it_runs():
    engine = Collaboration(adaptive=False)
    with pytest.raises(eqx.EquinoxRuntimeError, match="box is infinite"):
        eqx.filter_jit(lambda problem: engine.minimise(problem, KEY).x)(bowl(top=np.inf))


class Awkward(Problem):
    """Pytrees, whole-number limits, a fixed variable, and an f that is NaN in part of the box."""

    def objective(self, x):
        return jnp.sum(x["p"] * jnp.log(x["p"])) + jnp.sqrt(x["root"]) + x["fixed"]

    def inequalities(self, x):
        return {"corner": x["p"][0, 0] - 0.1}

    def equalities(self, x):
        return (x["p"].sum() - x["fixed"],)

    def box(self):
        return {"p": np.full((2, 2), -0.2), "root": 0, "fixed": 1}, {
            "p": np.ones((2, 2)),
            "root": 4,
            "fixed": 1,
        }


def test_an_awkward_problem_is_solved():
    outcome = Collaboration().minimise(Awkward(), KEY)
    assert outcome.converged and outcome.x["fixed"] == 1 and outcome.x["root"] == 0
    np.testing.assert_allclose(outcome.x["p"], [[0.1, 0.3], [0.3, 0.3]], atol=1e-4)


class ManyVariables(Problem):
    weights: jax.Array

    def objective(self, x):
        return self.weights @ x**2

    def equalities(self, x):
        return x.sum() - 5

    def box(self):
        return -jnp.ones_like(self.weights), 2 * jnp.ones_like(self.weights)


def test_a_problem_too_large_for_a_dense_hessian_is_solved(x64):
    weights = np.arange(1.0, newton.MOST_DENSE + 2)
    outcome = Collaboration(networks=2, max_rounds=1).minimise(ManyVariables(weights), KEY)
    assert outcome.converged
    np.testing.assert_allclose(outcome.x, 5 / weights / np.sum(1 / weights), atol=1e-8)


class NearTheRightWell(Guide):
    def start(self, problems, noise, member):
        return 190 + 20 * noise

    def finish(self, problems, x):
        return super().finish(problems, jnp.round(x))


def test_a_guide_works_in_the_units_of_the_problem():
    # The deeper well is near −200. The other is at 200 − 1 / 0.32, to first order.
    wells = Typed(lambda x: (1e-6 * (x**2 - 200**2) ** 2 + x, [], []), ((-300, 300),), np.nan)
    outcome = Collaboration(guide=NearTheRightWell(), max_rounds=1).minimise(wells, KEY)
    assert outcome.x == 197 and outcome.feasible and not outcome.converged


def test_the_published_algorithm_says_when_it_has_not_settled():
    engine = Collaboration(ProjectionNetwork(step_size=1, max_steps=50), patience=1, adaptive=False)
    outcome = engine.minimise(bowl(most=3), KEY)
    assert outcome.feasible and outcome.value > 0.01 and not outcome.converged


def test_an_outcome_built_as_released_knows_whether_it_is_feasible():
    outcome = Outcome(None, jnp.array([3.0, 2e12]), 1, 1, jnp.zeros(0))
    assert outcome.feasible.tolist() == [True, False]
