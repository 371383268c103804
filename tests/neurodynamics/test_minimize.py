"""`minimize`: its answers against enumeration, and its gradients against finite differences."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from support import ROOT

from benchmarks.problems.enumerable import ENUMERABLE
from cnojax.neurodynamics import Collaboration, minimize

SMALL = Collaboration(networks=3, patience=1)
# x₀ rests on its lower limit and x₁ on its upper one. The ball binds, and the second inequality does not.
ARGS = {"aim": np.array([-2.0, 3, 0.9, 0.8, -0.4]), "radius": 1.1, "total": 1.2, "low": -0.2, "high": 0.5}


def layer(args):
    outcome = minimize(
        lambda x, args: jnp.sum(jnp.cosh(x - args["aim"])) + 0.1 * x[2] * x[3],
        jnp.full(5, -1.0).at[0].set(args["low"]),
        jnp.ones(5).at[1].set(args["high"]),
        inequalities=lambda x, _: (x @ x - args["radius"] ** 2, x[4] - 0.9),  # closes over its radius
        equalities=lambda x, args: x.sum() - args["total"],
        args=args,
        solver=SMALL,
    )
    return jnp.append(outcome.x, outcome.value)


def test_gradients_match_finite_differences(x64):
    theta, unravel = ravel_pytree(ARGS)

    @jax.jit
    @jax.vmap
    def with_slopes(theta):
        found, pull_back = jax.vjp(lambda theta: layer(unravel(theta)), theta)
        return found, jax.vmap(pull_back)(jnp.eye(6))[0]

    steps = 1e-4 * np.eye(theta.size)
    found, slopes = with_slopes(theta + np.concatenate([0 * steps[:1], steps, -steps]))
    x, (above, below) = found[0, :5], np.split(found[1:], 2)
    np.testing.assert_allclose([x[0], x[1], x @ x, x.sum()], [-0.2, 0.5, 1.21, 1.2], atol=1e-9)
    np.testing.assert_allclose(slopes[0], (above - below).T / 2e-4, atol=2e-6)


def test_where_there_is_no_derivative_it_is_nan(x64):
    def least(args):
        def objective(x, args):
            return args[0] * (x[0] - args[1]) ** 2 + (x[0] - args[1]) ** 4 + (x[1] - args[2]) ** 2

        return minimize(
            objective, np.zeros(2), 1.0, lambda x, args: x[0] - args[3], args=args, solver=SMALL
        ).x

    cases = {
        "regular": [1, 0.3, 0.5, 0.9],
        "the inequality only just binds": [1, 0.3, 0.5, 0.3],
        "a limit only just binds": [1, 0.3, 1.0, 0.9],
        "no curvature": [0, 0.3, 0.5, 0.9],
        "infeasible": [1, 0.3, 0.5, -1],
    }
    regular, tied, at_limit, flat, infeasible = jax.jit(jax.vmap(jax.jacfwd(least)))(
        jnp.array([*cases.values()])
    )
    np.testing.assert_allclose(regular, [[0, 1, 0, 0], [0, 0, 1, 0]], atol=1e-7)
    assert np.isnan(tied[0, [1, 3]]).all() and tied[1, 2] == pytest.approx(1)
    assert np.isnan(at_limit[1, 2]) and at_limit[0, 1] == pytest.approx(1)
    assert np.isnan(flat[0, 1]) or flat[0, 1] == pytest.approx(1, abs=1e-3)
    assert np.isnan(infeasible).all()


def with_kinks(args):
    """Σ weight · |x − corner| + x₂² + x₃² with Σ x = total, x₂ ≤ limit and x₃ ≤ high."""
    return minimize(
        lambda x, args: args["weight"] @ abs(x[:2] - args["corner"]) + x[2:] @ x[2:],
        jnp.zeros(4),
        jnp.full(4, 5.0).at[3].set(args["high"]),
        inequalities=lambda x, args: x[2] - args["limit"],
        equalities=lambda x, args: x.sum() - args["total"],
        args=args,
    )


def test_the_value_keeps_its_gradient_on_kinks_and_an_infinite_limit_is_no_constraint(x64):
    def value(args):
        outcome = with_kinks(args)
        return outcome.value, outcome

    args = {"weight": np.array([10.0, 8]), "corner": np.array([1, 0.5]), "total": 4.0, "high": 0.5}
    run = jax.jit(jax.value_and_grad(value, has_aux=True))
    # x₂ takes the rest, 2, so a unit more costs 4. Moving that unit to x₃ would save 4 − 1.
    (_, outcome), slopes = run(args | {"limit": np.inf})
    np.testing.assert_allclose(outcome.x, [1, 0.5, 2, 0.5], atol=1e-3)
    expected = {"corner": [-4, -4], "high": -3, "limit": 0, "total": 4, "weight": [0, 0]}
    np.testing.assert_allclose(ravel_pytree(slopes)[0], ravel_pytree(expected)[0], rtol=1e-3, atol=1e-3)
    # With x₂ held to 1.5, x₁ leaves its kink, and a unit more costs its weight.
    _, slopes = run(args | {"limit": 1.5})
    expected = {"corner": [-8, -8], "high": -7, "limit": -5, "total": 8, "weight": [0, 0.5]}
    np.testing.assert_allclose(ravel_pytree(slopes)[0], ravel_pytree(expected)[0], rtol=1e-3, atol=1e-3)
    # With no weights there is no kink, and x₂ = x₃ = 0.
    (_, outcome), slopes = run(args | {"weight": np.array([0.0, 0]), "limit": np.inf})
    assert outcome.converged and outcome.value == pytest.approx(0, abs=1e-9)


def test_knapsacks_reach_the_optimum_and_its_gradient_is_the_choice():
    reached = []
    for seed in range(10):
        problem, optimum = ENUMERABLE["Correlated knapsack, 20"](np.random.default_rng(seed))
        args, key = problem.pop("args"), jax.random.key(seed)

        def value(args, problem=problem, key=key):
            outcome = minimize(**problem, args=args, key=key)
            return outcome.value, outcome.x

        (least, chosen), slopes = (
            jax.value_and_grad(value, has_aux=True)(args) if not seed else (value(args), None)
        )
        reached.append(least == pytest.approx(optimum, rel=1e-6))
        assert np.isin(chosen, (0, 1)).all()
        if slopes is not None:
            np.testing.assert_allclose(slopes["worth"], -chosen)
            assert slopes["room"] == 0
    assert sum(reached) >= 9


def test_units_are_committed_as_enumeration_commits_them(x64):
    cases = [ENUMERABLE["Unit commitment, 10"](np.random.default_rng(seed)) for seed in range(10)]
    outcomes = [(minimize(**problem), optimum) for problem, optimum in cases]
    assert all(outcome.converged for outcome, _ in outcomes)
    assert sum(outcome.value == pytest.approx(optimum, rel=1e-6) for outcome, optimum in outcomes) >= 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"upper": np.inf}, r"x\[0\] the limits 0 and inf"),
        ({"upper": np.ones(2)}, r"shaped like x.*\(3,\) and \(2,\)"),
        ({"binary": [0, 2, 1]}, "not a list of indices"),
        ({"objective": lambda x, _: x}, "must return one number"),
        ({"equalities": 3}, r"equalities must be a function of \(x, args\)"),
        ({"solver": "CNO"}, "must be a cnojax.neurodynamics.Collaboration"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(**{"objective": lambda x, _: x @ x, "lower": np.zeros(3), "upper": 1.0} | changes)


def test_the_page_gives_the_values_that_it_prints():
    names, page = {}, (ROOT / "docs" / "engine.md").read_text()
    *lines, _, last = re.search(r"```python\n(.*?)```", page, re.S)[1].splitlines()
    exec("\n".join(lines), names)
    expression, printed = last.split("  # ")
    np.testing.assert_allclose(eval(expression, names), eval(printed))
