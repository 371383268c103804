"""Shift load through a chilled-water store, against a time-of-use tariff.

python docs/examples/storage.py [PICTURE.png]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import cnojax

PLANT = cnojax.example_plant("four")
HOURS = np.arange(48)
LOAD = np.round(1750 + (550 + 100 * (HOURS // 24)) * np.cos(2 * np.pi * (HOURS - 15) / 24), -1)  # RT
PRICE = np.select([abs(HOURS % 24 - 15) <= 3, abs(HOURS % 24 - 14) <= 7], [0.24, 0.13], 0.07)  # for a kWh
STORE = 4000.0  # ton-hours; it starts and ends empty


def chiller_load(level: jax.Array) -> jax.Array:
    """What the chillers make, given the store's level between the hours as a share of full."""
    return LOAD + STORE * jnp.diff(level, prepend=0, append=0)


def cost(level: jax.Array) -> jax.Array:
    # A demand that the plant cannot meet would give NaN, so it is clipped, and the breach is fined.
    demand, most = chiller_load(level), PLANT.capacity.sum()
    breach = jnp.maximum(demand - most, 0) + jnp.maximum(200 - demand, 0)
    power = cnojax.solve_batch(PLANT, jnp.clip(demand, 200, most)).power
    return jnp.sum(PRICE * power + breach)


def optimise(starts: int = 16, steps: int = 600) -> jax.Array:
    """The best levels. The cost has a local minimum for each pattern of running chillers, hence `starts`."""
    optimiser = optax.adam(optax.cosine_decay_schedule(0.04, steps, alpha=0.002))

    def descend(level: jax.Array) -> jax.Array:
        def step(carry: tuple, _: None) -> tuple:
            level, state = carry
            value, slope = jax.value_and_grad(cost)(level)
            updates, state = optimiser.update(slope, state)
            return (optax.projections.projection_box(level + updates, 0, 1), state), value

        (level, _), values = jax.lax.scan(step, (level, optimiser.init(level)), length=steps)
        return level, values[-1]

    guesses = jax.random.uniform(jax.random.key(0), (starts, len(HOURS) - 1), maxval=0.2)
    levels, costs = jax.jit(jax.vmap(descend))(guesses)
    return levels[costs.argmin()]


def draw(level: jax.Array, path: str) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.stairs(LOAD, label="Building", baseline=None)
    top.stairs(chiller_load(level), label="Chillers", baseline=None, linewidth=2)
    top.set(ylabel="Load (RT)")
    top.legend(ncols=2, loc="upper left", bbox_to_anchor=(0, 1.22), frameon=False)
    bottom.fill_between(np.arange(49), STORE * np.pad(level, 1), alpha=0.4)
    bottom.set(xlabel="Hour", ylabel="Stored (ton-h)")
    tariff = bottom.twinx()
    tariff.stairs(PRICE, color="black", baseline=None)
    tariff.set(ylabel="Price of a kWh (line)")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    best = optimise()
    print(f"Two days cost {cost(jnp.zeros_like(best)):.0f} without the store and {cost(best):.0f} with it.")
    draw(best, sys.argv[1] if sys.argv[1:] else "storage.png")
