"""Train a small network to run a chilled-water tank, through the tank, the plant's proven table and the bill.

python docs/examples/control.py
"""

from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import cnojax

CONFIGS = Path(__file__).parents[2] / "configs"
MODEL = cnojax.read_plant(CONFIGS / "sample_plant.csv")
TABLE, MOST = cnojax.tabulate(MODEL.at()), 3250.0  # the least power at any demand; the plant's capacity in RT
TANK = cnojax.Storage(capacity=6000, charge_rate=750, discharge_rate=1000, loss=0.001)
TARIFF = cnojax.read_tariff(CONFIGS / "sample_tariff.json")
HOURS = pd.date_range("2025-07-07", periods=168, freq="h")
METER, ERROR = TARIFF.on(HOURS), 0.08  # every week is billed as this one; a forecast's error, as a share
CLOCK = np.c_[np.eye(24)[HOURS.hour], HOURS.day_of_week >= 5, 5 * METER.prices, np.arange(168) / 168]

YEAR = pd.read_csv(CONFIGS / "sample_loads.csv", index_col="timestamp")["load_rt"]
WEEKS = YEAR["2025-05-12":].to_numpy(float)[: 20 * 168].reshape(20, 168)
SEEN, UNSEEN = np.delete(WEEKS, np.s_[1::4], axis=0), WEEKS[1::4]


def forecast(load: jax.Array, key: jax.Array) -> jax.Array:
    """Wrong by a share for each day, and by half as much again for each hour."""
    errors = jax.random.normal(key, (7, 25))
    return load * (1 + ERROR * (errors[:, :1] + errors[:, 1:] / 2).ravel())


def power(policy: eqx.nn.MLP, load: jax.Array, expected: jax.Array) -> jax.Array:
    """The plant's kW through a week. The policy sets the chillers' output; the tank makes up the rest."""
    ahead = jnp.pad(expected, (0, 24))[np.arange(168)[:, None] + np.arange(1, 25)].reshape(168, 8, 3).mean(2)

    def hour(carry: tuple, now: tuple) -> tuple:
        (level, peaks), (demand, coming, clock, is_dearest) = carry, now
        known = jnp.r_[demand, coming, peaks] / 1000 - 1
        wanted = 1000 * policy(jnp.r_[clock, known, 2 * level / TANK.capacity - 1])[0] + demand
        level, flow = TANK.step(level, jnp.clip(wanted, 50, MOST) - demand)
        peaks = jnp.maximum(peaks, (demand + flow) * jnp.r_[1, is_dearest])
        return (level, peaks), TABLE(jnp.minimum(demand + flow, MOST)).power

    rows = load, ahead, CLOCK, METER.prices == METER.prices.max()
    return jax.lax.scan(hour, (0.0, jnp.zeros(2)), rows)[1]


def train(steps: int = 4000, batch: int = 16) -> eqx.nn.MLP:
    policy = eqx.nn.MLP(CLOCK.shape[1] + 12, 1, 48, 2, jnp.tanh, key=jax.random.key(0))
    rate = optax.cosine_decay_schedule(5e-3, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adam(rate))

    def bill(policy: eqx.nn.MLP, key: jax.Array, smoothing: jax.Array) -> jax.Array:
        pick, scale, errors = jax.random.split(key, 3)
        sizes = jax.random.uniform(scale, (batch, 1), minval=0.85, maxval=1.1)
        loads = sizes * jax.random.choice(pick, SEEN, (batch,))
        expected = jax.vmap(forecast)(loads, jax.random.split(errors, batch))
        return METER.bill(jax.vmap(power, (None, 0, 0))(policy, loads, expected), smoothing).total.mean()

    @eqx.filter_jit
    def learn(policy: eqx.nn.MLP, state: optax.OptState, step: jax.Array) -> tuple:
        # Soft peaks give every hour near them a gradient, and harden as training ends.
        slopes = eqx.filter_grad(bill)(policy, jax.random.key(step), 40 * (1.05 - step / steps))
        updates, state = optimiser.update(slopes, state)
        return eqx.apply_updates(policy, updates), state

    state = optimiser.init(eqx.filter(policy, eqx.is_array))
    for step in range(steps):
        policy, state = learn(policy, state, jnp.asarray(step))
    return policy


def judge(policy: eqx.nn.MLP, load: np.ndarray, expected: jax.Array) -> dict[str, float]:
    """A week's bill with no tank, and with each way of running it."""
    options = {"tariff": TARIFF, "storage": TANK, "plans": False, "min_up": 0, "min_down": 0}
    study = cnojax.study(MODEL, pd.Series(load, HOURS), **options)
    ways = {"No tank": study.optimum.power, "Plain rule": study.tank.rule.usage.power}
    ways |= {"Policy": power(policy, load, expected), "Perfect foresight": study.tank.plan.usage.power}
    return {name: float(METER.bill(kw).total) for name, kw in ways.items()}


FORECASTS = jax.vmap(forecast)(UNSEEN, jax.random.split(jax.random.key(10**6), len(UNSEEN)))

if __name__ == "__main__":
    policy = train()
    bills = pd.DataFrame(judge(policy, *week) for week in zip(UNSEEN, FORECASTS, strict=True)).sum()
    saved = bills["No tank"] - bills
    print(pd.DataFrame({"bill": bills, "saving kept": saved / saved["Perfect foresight"]}))
