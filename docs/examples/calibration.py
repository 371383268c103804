"""Calibrate two chillers and a tower from the plant's metered total power, and then dispatch the plant."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import cnojax

NAMES = "big constant", "big linear", "big quadratic", "big lift", "small linear", "tower flow", "tower fan"
TRUTH = np.array([80, 300, 150, 8, 200, 210, 75])
GUESS = np.array([110, 250, 100, 6, 160, 260, 55])


def plant(parameters):
    constant, linear, quadratic, lift, small_linear, flow, fan_power = parameters
    rated = {"plr_min": 0.3, "chilled_water": 7, "condenser": 30}
    curve = {"constant": constant, "linear": linear, "quadratic": quadratic, "lift_linear": lift}
    big = cnojax.Chiller(name="Big", capacity=900, **curve, **rated)
    small = cnojax.Chiller(
        name="Small", capacity=400, constant=40, linear=small_linear, lift_linear=4, **rated
    )
    model = cnojax.PlantModel([big, small], unit="RT")
    return model.with_tower(cnojax.Tower(flow, fan_power), condenser="optimal")


def meter(hours):
    """Made-up logs: each chiller's load, the set point, the wet bulb, and the total power with 1 % noise."""
    rng = np.random.default_rng(0)
    load = rng.uniform(0.3, 1, (hours, 2)) * [900, 400] * (rng.random((hours, 2)) < 0.75)
    wet_bulb = rng.uniform(10, 26, hours)
    logs = {"load": load, "condenser": wet_bulb + rng.uniform(6, 12, hours), "wet_bulb": wet_bulb}
    return logs, plant(TRUTH).evaluate(**logs).power * rng.normal(1, 0.01, hours)


def calibrate(logs, metered, steps):
    def loss(factors):  # logarithms of factors on the guess, which keep every parameter positive
        power = plant(GUESS * jnp.exp(factors)).evaluate(**logs).power
        return jnp.mean(((power - metered) / (metered + 100)) ** 2)

    def step(carry, _):
        factors, state = carry
        value, slopes = jax.value_and_grad(loss)(factors)
        updates, state = optimiser.update(slopes, state, factors, value=value, grad=slopes, value_fn=loss)
        return (optax.apply_updates(factors, updates), state), None

    optimiser, start = optax.lbfgs(), jnp.zeros(len(GUESS))
    (factors, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), length=steps)
    return GUESS * jnp.exp(factors)


if __name__ == "__main__":
    found = calibrate(*meter(hours=3000), steps=60)
    for name, truth, value in zip(NAMES, TRUTH, found, strict=True):
        print(f"{name:14} is {truth:4}, and was found as {value:6.1f}")
    best = cnojax.solve_plant(plant(found), [350, 800, 1200], wet_bulb=20)
    print("Loads", best.load.round(), "at set points", best.controls["condenser"].round(1), sep="\n")
