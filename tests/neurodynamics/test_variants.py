"""A user's parts in every mode, the paper's problem for the engine, and the page that shows them."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT

import cnojax
from cnojax.neurodynamics import (
    AdaptiveSearch,
    Collaboration,
    NetworkState,
    Problem,
    ProjectionNetwork,
    PublishedSearch,
    SwarmRule,
)


class Bowl(Problem):
    decoy: jax.Array

    def objective(self, x):
        return jnp.sum((x - 0.9) ** 2)

    def box(self):
        return jnp.zeros(2), jnp.ones(2)


class Counted(NetworkState):
    taken: jax.Array


class Lured(ProjectionNetwork):
    """Goes to its problem's decoy on its third step, which it counts itself."""

    def init(self, problem, guess):
        state = super().init(problem, guess)
        return Counted(state.x, state.lam, state.nu, jnp.zeros((), state.x.dtype))

    def step(self, problem, state):
        x = jnp.where(state.taken >= 2, problem.decoy, state.x)
        return Counted(x, state.lam, state.nu, state.taken + 1)


class ByTheRound(SwarmRule):
    def move(self, swarm, box, key):
        return jnp.full_like(swarm.position, swarm.round / 10), swarm.velocity


@pytest.mark.parametrize("search", [PublishedSearch(), AdaptiveSearch(finish=False)], ids=type)
def test_a_network_and_a_rule_are_honoured_alone_and_in_a_batch(search):
    settings = {"networks": 3, "max_rounds": 3, "record": "positions", "local_search": search}
    engine, keys = (
        Collaboration(Lured(max_steps=5), ByTheRound(), **settings),
        jax.random.split(jax.random.key(0)),
    )
    decoys = jnp.array([[0.2, 0.4], [0.3, 0.5]])
    alone = engine.minimise(Bowl(decoys[:, 0]), keys[0])
    batch = eqx.filter_jit(engine.minimise_batch)(Bowl(decoys), keys)
    np.testing.assert_allclose(batch.x, decoys)
    np.testing.assert_allclose(alone.x, decoys[:, 0])
    np.testing.assert_allclose(alone.positions[1:, 0, 0], [0.1, 0.2], rtol=1e-6)
    np.testing.assert_allclose(batch.positions[..., 0], alone.positions, rtol=1e-6)


def test_the_page_runs_its_variants_on_the_papers_plant():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "variants.md").read_text(), re.S):
        exec(block, names)
    for excess in names["excess"].values():
        assert (excess > -1e-4).all() and excess.min() < 1e-3
    by_rounds = names["swarm"].best.value / names["optimum"] - 1
    np.testing.assert_allclose(by_rounds, names["excess"]["published"][0], atol=1e-4)
    x = jax.tree.map(lambda v: v[-1], names["transient"].x)
    assert names["plant"].capacity @ (x.plr * x.on) == pytest.approx(5000, rel=0.01)


def test_the_default_engine_reaches_the_optimum_of_scip(x64):
    plant, optima = cnojax.example_plant("eight"), ROOT / "tests" / "data" / "optima_eight.csv"
    for row in np.genfromtxt(optima, delimiter=",", names=True)[100::150]:
        outcome = Collaboration().minimise(cnojax.loading_problem(plant, row["demand_rt"]), jax.random.key(0))
        assert outcome.converged and outcome.value == pytest.approx(row["power_kw"], rel=1e-6)
        assert plant.capacity @ (outcome.x.plr * outcome.x.on) == pytest.approx(row["demand_rt"])


@pytest.mark.parametrize(("demand", "message"), [([1, 2], "one demand"), (-1, "not negative")])
def test_a_loading_problem_is_one_sound_case(demand, message):
    with pytest.raises(ValueError, match=message):
        cnojax.loading_problem(cnojax.example_plant("four"), demand)


def test_a_network_that_needs_its_own_x_is_told_why_it_fails():
    class ByName(ProjectionNetwork):
        def field(self, problem, state):
            return state.x.on

    problem = cnojax.loading_problem(cnojax.example_plant("four"), 1450)
    with pytest.raises(AttributeError, match="adaptive=False"):
        Collaboration(ByName()).minimise(problem, jax.random.key(0))
