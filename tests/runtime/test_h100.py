"""XLA's own compiler for an H100. It needs the extra `h100`, which CI installs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import fully_optimised, shared_pump

import cnojax
from benchmarks import h100, workloads
from benchmarks.experiments import gpu
from cnojax.neurodynamics import Collaboration, minimize

pytestmark = pytest.mark.skipif(not h100.has_compiler(), reason="needs pip install '.[h100]'")


def test_a_year_takes_few_launches_and_waits():
    with fully_optimised():
        demands = h100.demands_of_solve(*workloads.twenty_year("hourly"))
    assert 500 < demands.launches <= 2500 and demands.waits <= 150 and demands.longest_fixed_loop <= 64


@pytest.mark.parametrize("extra", [None, shared_pump], ids=["default", "extra_power"])
def test_a_gradient_compiles_and_never_calls_the_host(extra):
    def energy(plant, demands, pump):
        args = extra and {"pump": pump, "share": np.full(4, 0.25)}
        return cnojax.solve_batch(plant, demands, extra_power=extra, extra_args=args).power.sum()

    arguments = cnojax.example_plant("four"), np.ones(512, np.float32), np.ones(512, np.float32)
    program = h100.compile_for_h100(jax.value_and_grad(energy, (0, 1, 2)), *arguments).as_text()
    assert "f64" in program and "callback" not in program


def test_the_whole_plants_search_never_calls_the_host():
    search, hours = gpu.whole_plant()
    program = h100.compile_for_h100(lambda *hours: search(*hours).power, *hours).as_text()
    assert "f64" in program and "callback" not in program


def test_the_engine_never_calls_the_host():
    def least(aim, top):
        solver = Collaboration(networks=2)
        return minimize(lambda x, aim: jnp.sum((x - aim) ** 2), np.zeros(3), top, args=aim, solver=solver).x

    program = h100.compile_for_h100(least, np.ones(3, np.float32), np.ones(3, np.float32)).as_text()
    assert "callback" not in program
