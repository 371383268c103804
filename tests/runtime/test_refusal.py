"""`infeasible="raise"`."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import cnojax

PLANT = cnojax.example_plant("four")


def loss(shift, demands):
    plant = dataclasses.replace(PLANT, constant=PLANT.constant + shift)
    return jnp.nansum(cnojax.solve_batch(plant, demands, infeasible="raise").power)


def test_the_first_case_without_a_dispatch_is_named():
    with pytest.raises(ValueError, match=r"1 of 2 cases have no dispatch. Case \[1\] is INFEASIBLE"):
        loss(0.0, [1450, 9000])


def test_a_curve_that_goes_negative_stops_a_fit():
    slope, demands = jax.jit(jax.grad(loss)), np.array([1450.0, 2320])
    assert slope(0.0, demands) == cnojax.solve_batch(PLANT, demands).on.sum()
    with pytest.raises((RuntimeError, ValueError), match="INVALID"):
        slope(-1e4, demands).block_until_ready()
