"""Dispatch with a shared variable-speed pump, and learn its coefficient from the plant's metered total.

python docs/examples/pump.py [PICTURE.png]
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import cnojax

PLANT = cnojax.example_plant("four")
TRUE_KW = 260.0  # at full flow; it makes the simulated meter readings, and the fit never sees it


def pump(plr: jax.Array, on: jax.Array, full_flow_kw: jax.Array) -> jax.Array:
    flow = (0.4 * on + 0.6 * plr) @ PLANT.capacity / PLANT.capacity.sum()
    return full_flow_kw * flow**3


def total_power(full_flow_kw: jax.Array, loads: np.ndarray) -> jax.Array:
    return cnojax.solve_batch(PLANT, loads, extra_power=pump, extra_args=full_flow_kw).power


def learn(hours: int = 200, steps: int = 80) -> np.ndarray:
    """The estimate at each step."""
    rng = np.random.default_rng(0)
    loads = rng.uniform(500, 2800, hours)
    metered = total_power(jnp.array(TRUE_KW), loads) * rng.normal(1, 0.005, hours)

    def misfit(log_kw: jax.Array) -> jax.Array:
        return optax.l2_loss(total_power(jnp.exp(log_kw), loads), metered).mean()

    optimiser, log_kw = optax.adam(optax.cosine_decay_schedule(0.2, steps), b1=0.5), jnp.log(60.0)
    state, estimates = optimiser.init(log_kw), []
    for _ in range(steps):
        estimates.append(jnp.exp(log_kw))
        updates, state = optimiser.update(jax.grad(misfit)(log_kw), state)
        log_kw = optax.apply_updates(log_kw, updates)
    return np.array(estimates)


def draw(estimates: np.ndarray, path: str) -> None:
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(estimates, label="Estimate")
    axes.axhline(TRUE_KW, color="black", linestyle=":", label="True")
    axes.set(xlabel="Step", ylabel="Pump at full flow (kW)")
    axes.legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    estimates = learn()
    print(f"The pump draws {estimates[-1]:.1f} kW at full flow. The true figure is {TRUE_KW:.1f}.")
    draw(estimates, sys.argv[1] if sys.argv[1:] else "pump.png")
