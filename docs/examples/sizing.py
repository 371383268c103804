"""Share a fixed total capacity among three chillers, for the least energy over a year of loads.

python docs/examples/sizing.py [PICTURE.png]
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import cnojax

LOADS = cnojax.read_loads(Path(__file__).parents[2] / "configs" / "sample_loads.csv", "RT").demand
TOTAL = 1.1 * LOADS.max()


def sizes(weights: jax.Array) -> jax.Array:
    return TOTAL * jax.nn.softmax(weights)


def energy(weights: jax.Array, loads: np.ndarray) -> jax.Array:
    """MWh in a year, for chillers of 0.6 kW/ton at full load that do best near two thirds of it."""
    capacity = sizes(weights)
    full = 0.6 * capacity
    plant = cnojax.Plant(
        capacity=capacity, quadratic=0.6 * full, linear=0.12 * full, constant=0.28 * full, plr_min=0.1
    )
    return 8.76 * cnojax.solve_batch(plant, loads, infeasible="serve").power.mean()


def optimise(steps: int = 40, every: int = 13) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and the energy at each step, on one hour in `every`. With no `jit`, it uses all cores."""
    # The plain gradient of `energy` misses the hours in which a change of size lets other chillers run.
    slope_of = jax.grad(cnojax.smoothed(energy, scale=0.03, samples=6))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, steps))
    weights = jnp.array([-0.02, 0.0, 0.02])  # equal sizes are a stationary point
    state, path, values = optimiser.init(weights), [], []
    for key in jax.random.split(jax.random.key(0), steps):
        path.append(sizes(weights))
        values.append(energy(weights, LOADS[::every]))
        updates, state = optimiser.update(slope_of(weights, key, LOADS[::every]), state)
        weights = optax.apply_updates(weights, updates)
    return np.array(path), np.array(values)


def draw(path: np.ndarray, values: np.ndarray, file: str) -> None:
    figure = Figure(figsize=(7, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(path)
    left.set(xlabel="Step", ylabel="Capacity (RT)")
    right.plot(values, color="black")
    right.set(xlabel="Step", ylabel="Energy (MWh a year)")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    path, values = optimise()
    print(f"Equal chillers use {values[0]:.0f} MWh. Chillers of {path[-1].round()} RT use {values[-1]:.0f}.")
    draw(path, values, sys.argv[1] if sys.argv[1:] else "sizing.png")
