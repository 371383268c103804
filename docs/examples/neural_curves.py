"""Fit a small neural network to each chiller's log, and dispatch the plant on those curves.

python docs/examples/neural_curves.py [PICTURE.png]
"""

import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import cnojax

# The plant holds sizes and ranges alone. All its power comes from the curves.
PLANT = cnojax.Plant(capacity=[500, 800, 800, 1200], plr_min=0.25)
SECOND_COMPRESSOR = np.array([0.5, 0.55, 0.65, 0.45])  # the ratio at which it starts


def true_power(plr: jax.Array) -> jax.Array:
    """It makes the simulated logs and judges the dispatches. No cubic has its step."""
    step = jax.nn.sigmoid(40 * (plr - SECOND_COMPRESSOR))
    return PLANT.capacity * (0.06 + 0.2 * plr + 0.3 * plr**2 + 0.08 * step)


def simulated_logs(rows: int = 400) -> tuple[np.ndarray, jax.Array]:
    rng = np.random.default_rng(0)
    plr = rng.uniform(0.25, 1, (rows, 4))
    return plr, true_power(plr) * rng.normal(1, 0.01, plr.shape)


def neural_power(networks: eqx.nn.MLP, plr: jax.Array) -> jax.Array:
    return 0.2 * PLANT.capacity * (2 + eqx.filter_vmap(lambda net, x: net(10 * x - 6))(networks, plr))


def train(plr: np.ndarray, power: jax.Array, steps: int = 4000) -> eqx.nn.MLP:
    keys = jax.random.split(jax.random.key(0), 4)
    networks = eqx.filter_vmap(lambda key: eqx.nn.MLP("scalar", "scalar", 8, 1, jnp.tanh, key=key))(keys)
    weights, layout = eqx.partition(networks, eqx.is_array)
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, steps))

    def misfit(weights: eqx.nn.MLP) -> jax.Array:
        predicted = jax.vmap(lambda row: neural_power(eqx.combine(weights, layout), row))(plr)
        return optax.l2_loss(predicted / power - 1).mean()

    def step(_: int, carry: tuple) -> tuple:
        updates, state = optimiser.update(jax.grad(misfit)(carry[0]), carry[1])
        return optax.apply_updates(carry[0], updates), state

    return eqx.combine(jax.lax.fori_loop(0, steps, step, (weights, optimiser.init(weights)))[0], layout)


def compare(networks: eqx.nn.MLP, plr: np.ndarray, power: jax.Array, loads: np.ndarray) -> dict:
    """What the plant really draws when it is dispatched on the networks, and on cubics of the same logs."""
    neural = cnojax.solve_batch(PLANT, loads, extra_power=lambda plr, on, _: on @ neural_power(networks, plr))
    terms = np.transpose([np.polyfit(x, kw, 3) for x, kw in zip(plr.T, power.T, strict=True)])
    fitted = dict(zip(("cubic", "quadratic", "linear", "constant"), terms, strict=True))
    cubic = cnojax.solve_batch(cnojax.Plant(capacity=PLANT.capacity, plr_min=0.25, **fitted), loads)
    return {name: (s.on * true_power(s.plr)).sum(1) for name, s in {"Neural": neural, "Cubic": cubic}.items()}


def draw(networks: eqx.nn.MLP, logs: tuple, loads: np.ndarray, drawn: dict, path: str) -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    curves, plant = figure.subplots(1, 2)
    grid = np.linspace(0.25, 1, 200)
    curves.plot(*logs, ".", color="lightgrey", markersize=2)
    curves.plot(grid, jax.vmap(lambda x: neural_power(networks, jnp.full(4, x)))(grid))
    curves.set(xlabel="Part-load ratio", ylabel="Chiller power (kW)", title="Logs and neural curves")
    for name, power in drawn.items():
        plant.plot(loads, power / loads, label=name)
    plant.set(xlabel="Load (RT)", ylabel="True kW per RT", title="Dispatched on each kind of curve")
    plant.legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    logs, loads = simulated_logs(), np.linspace(300, 3200, 250)
    networks = train(*logs)
    drawn = compare(networks, *logs, loads)
    print(f"The neural curves save {1 - drawn['Neural'].sum() / drawn['Cubic'].sum():.1%} over cubics.")
    draw(networks, logs, loads, drawn, sys.argv[1] if sys.argv[1:] else "neural_curves.png")
