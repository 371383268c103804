"""Train a load forecast on the cost of the decisions that follow from it, and not on its error.

Chillers are committed for the forecast load, and those chillers must then serve the real one. The forecast
reaches the cost only through which chillers run, so the plain gradient is exactly 0.

python docs/examples/decisions.py [PICTURE.png]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import cnojax

# These chillers do best at full load, so least power leaves no capacity to spare.
PLANT = cnojax.Plant(
    capacity=[400, 600, 800, 1000],
    quadratic=[30, 45, 60, 75],
    linear=[130, 195, 260, 325],
    constant=[80, 120, 160, 200],
    plr_min=0.2,
)
UNMET_PRICE = 3.0  # kW for each RT that is not delivered


def weather(hours: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Made-up outdoor temperatures in °C, and loads in RT that scatter more on hot days."""
    rng = np.random.default_rng(seed)
    outdoor = rng.uniform(18, 34, hours)
    return outdoor, (700 + 90 * (outdoor - 18)) * (1 + 0.12 * rng.normal(size=hours))


def forecast(line: jax.Array, outdoor: np.ndarray) -> jax.Array:
    """`line` is the load at 18 °C and at 34 °C."""
    return line[0] + (line[1] - line[0]) * (outdoor - 18) / 16


def cost(line: jax.Array, outdoor: np.ndarray, load: np.ndarray) -> jax.Array:
    """Mean kW, with unmet load priced in."""
    on = cnojax.solve_batch(PLANT, jnp.maximum(forecast(line, outdoor), 1), infeasible="serve").on
    served = cnojax.solve_batch(PLANT, load, available=on, must_run=on, infeasible="serve")
    return jnp.mean(served.power + UNMET_PRICE * served.unmet)


def learn(hours: int = 500, steps: int = 40) -> np.ndarray:
    """The line at each step, starting from the one that least squares gives."""
    outdoor, load = weather(hours, seed=0)
    line = jnp.asarray(np.polyval(np.polyfit(outdoor, load, 1), [18, 34]))
    slope_of = jax.grad(cnojax.smoothed(cost, scale=40.0, samples=8))
    optimiser = optax.adam(optax.cosine_decay_schedule(30.0, steps))
    state, lines = optimiser.init(line), [line]
    for key in jax.random.split(jax.random.key(0), steps):
        updates, state = optimiser.update(slope_of(lines[-1], key, outdoor, load), state)
        lines.append(optax.apply_updates(lines[-1], updates))
    return np.array(lines)


def draw(lines: np.ndarray, unseen: tuple[np.ndarray, np.ndarray], file: str) -> None:
    figure = Figure(figsize=(7, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.scatter(*unseen, s=3, color="silver")
    left.plot([18, 34], lines[0], label="Least squares")
    left.plot([18, 34], lines[-1], label="Least cost")
    left.set(xlabel="Outdoors (°C)", ylabel="Load (RT)")
    left.legend(frameon=False)
    right.plot([cost(line, *unseen) for line in lines], color="black")
    right.set(xlabel="Step", ylabel="Cost on unseen hours (kW)")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    lines, unseen = learn(), weather(1000, seed=1)
    before, after = (cost(line, *unseen) for line in lines[[0, -1]])
    print(f"Unseen hours cost {before:.0f} kW with least squares, and {after:.0f} after training.")
    draw(lines, unseen, sys.argv[1] if sys.argv[1:] else "decisions.png")
