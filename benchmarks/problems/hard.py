"""Seeded problems of the kinds where the networks and the swarm should matter.

Each function returns the arguments of `minimize`. A third of each kind was kept out of all tuning.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

Posed = dict[str, Any]
Rng = np.random.Generator


def posed(objective: Callable, size: int, lower: Any = 0.0, upper: Any = 1.0, **rest: Any) -> Posed:
    return {"objective": objective, "lower": lower + np.zeros(size), "upper": upper + np.zeros(size), **rest}


def rotated(rng: Rng, function: Callable, size: int, reach: float) -> Posed:
    """Moved and turned, so that neither the centre nor the axes give the minimum away."""
    turn, centre = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.uniform(-0.5, 0.5, size) * reach
    return posed(lambda x, _: function(turn @ (x - centre)), size, -reach, reach)


def rastrigin(rng: Rng) -> Posed:
    return rotated(rng, lambda z: jnp.sum(z**2 + 10 - 10 * jnp.cos(2 * jnp.pi * z)) + 1, 20, 5.12)


def ackley(rng: Rng) -> Posed:
    def height(z):
        radius, ripple = jnp.sqrt(jnp.mean(z**2) + 1e-12), jnp.mean(jnp.cos(2 * jnp.pi * z))
        return 21 + jnp.e - 20 * jnp.exp(-0.2 * radius) - jnp.exp(ripple)

    return rotated(rng, height, 30, 32.0)


def valve_points(rng: Rng, units: int = 30) -> Posed:
    """Economic dispatch with a ripple on each generator's cost."""
    top = rng.uniform(100, 500, units)
    low, slope, bow = 0.25 * top, rng.uniform(6, 10, units), rng.uniform(0.2, 2, units) / top
    ripple, pace = rng.uniform(100, 300, units), rng.uniform(0.035, 0.085, units)

    def cost(x, _):
        return jnp.sum(slope * x + bow * x**2 + ripple * jnp.sin(pace * (x - low)) ** 2)

    return posed(cost, units, low, top, equalities=lambda x, _: x.sum() - 0.65 * top.sum())


def box_quadratic(rng: Rng, size: int = 50) -> Posed:
    matrix, slope = rng.uniform(-50, 50, (size, size)), rng.uniform(-100, 100, size)
    return posed(lambda x, _: x @ matrix @ x + slope @ x, size)


def levy(rng: Rng) -> Posed:
    def height(z):
        w = 1 + z / 4
        ripples = 1 + 10 * jnp.sin(jnp.pi * w[:-1] + 1) ** 2
        last = (w[-1] - 1) ** 2 * (1 + jnp.sin(2 * jnp.pi * w[-1]) ** 2)
        return 1 + jnp.sin(jnp.pi * w[0]) ** 2 + ripples @ (w[:-1] - 1) ** 2 + last

    return rotated(rng, height, 40, 10.0)


def lennard_jones(rng: Rng, atoms: int = 13) -> Posed:
    first, second = np.triu_indices(atoms, 1)

    def energy(x, _):
        places = x.reshape(atoms, 3)
        attraction = (jnp.sum((places[first] - places[second]) ** 2, 1) + 1e-6) ** -3
        return 4 * jnp.sum(attraction**2 - attraction)

    return posed(energy, 3 * atoms, -2.0, 2.0)


def knapsack(rng: Rng, items: int = 30, sacks: int = 3) -> Posed:
    weights = rng.uniform(1, 100, (sacks, items))
    worth, room = weights.mean(0) + rng.uniform(0, 50, items), 0.4 * weights.sum(1)
    return posed(lambda y, _: -worth @ y, items, inequalities=lambda y, _: weights @ y - room, binary=True)


def max_cut(rng: Rng, nodes: int = 50) -> Posed:
    edges = np.triu(rng.normal(size=(nodes, nodes)), 1)
    return posed(lambda y, _: -y @ (edges + edges.T) @ (1 - y), nodes, binary=True)


def unit_commitment(rng: Rng, units: int = 20) -> Posed:
    top = rng.uniform(50, 400, units)
    fixed, slope, bow = (
        rng.uniform(1, 5, units) * top,
        rng.uniform(15, 20, units),
        rng.uniform(1, 4, units) / top,
    )
    demand = rng.uniform(0.3, 0.6) * top.sum()
    return posed(
        lambda x, _: fixed @ x[:units] + slope @ x[units:] + bow @ x[units:] ** 2,
        2 * units,
        upper=np.r_[np.ones(units), top],
        inequalities=lambda x, _: (x[units:] - top * x[:units], 0.3 * top * x[:units] - x[units:]),
        equalities=lambda x, _: x[units:].sum() - demand,
        binary=np.arange(2 * units) < units,
    )


def densest_subgraph(rng: Rng, nodes: int = 40) -> Posed:
    edges = np.triu(rng.uniform(size=(nodes, nodes)) ** 3, 1)
    return posed(
        lambda y, _: -y @ edges @ y, nodes, equalities=lambda y, _: y.sum() - nodes // 4, binary=True
    )


def set_cover(rng: Rng, sets: int = 50) -> Posed:
    covers = np.argsort(rng.uniform(size=(sets + 10, sets))) < 4
    price = rng.uniform(1, 2, sets)
    return posed(lambda y, _: price @ y, sets, inequalities=lambda y, _: 1 - covers @ y, binary=True)


def best_subset(rng: Rng, features: int = 20, kept: int = 5) -> Posed:
    """Least squares on a few of many features that are alike."""
    design = rng.normal(size=(30, features)) + rng.normal(size=(30, 1))
    target = design @ (rng.normal(size=features) * (rng.uniform(size=features) < 0.5)) + rng.normal(size=30)
    is_choice = np.arange(2 * features) < features
    return posed(
        lambda x, _: jnp.sum((design @ x[features:] - target) ** 2),
        2 * features,
        np.where(is_choice, 0, -4),
        np.where(is_choice, 1, 4),
        inequalities=lambda x, _: (
            x[features:] - 4 * x[:features],
            -x[features:] - 4 * x[:features],
            x[:features].sum() - kept,
        ),
        binary=is_choice,
    )


def deconvolution(rng: Rng, size: int = 2000) -> Posed:
    """Non-negative least squares through a blur."""

    def blurred(x):
        return x + 0.6 * (jnp.roll(x, 1) + jnp.roll(x, -1)) + 0.2 * (jnp.roll(x, 2) + jnp.roll(x, -2))

    seen = np.asarray(blurred(rng.uniform(size=size) * (rng.uniform(size=size) < 0.2))) + rng.normal(
        0, 0.05, size
    )
    return posed(lambda x, _: jnp.sum((blurred(x) - seen) ** 2), size)


def allocation(rng: Rng, size: int = 2000) -> Posed:
    """A budget shared among concave returns."""
    worth, gain = rng.uniform(0.5, 2, size), rng.uniform(1, 10, size)
    return posed(
        lambda x, _: -worth @ jnp.log1p(gain * x), size, equalities=lambda x, _: x.sum() - 0.2 * size
    )


def double_wells(rng: Rng, size: int = 2000) -> Posed:
    """A chain of them in a random field."""
    field = rng.normal(0, 0.5, size)
    return posed(
        lambda x, _: jnp.sum((x**2 - 1) ** 2) + jnp.sum(jnp.diff(x) ** 2) - field @ x, size, -2.0, 2.0
    )


def obstacle(rng: Rng, side: int = 45) -> Posed:
    """A membrane that is pressed onto a rough floor."""

    def energy(x, _):
        height = jnp.pad(x.reshape(side, side), 1)
        return sum(jnp.sum(jnp.diff(height, axis=axis) ** 2) for axis in (0, 1)) + 0.02 * x.sum()

    return posed(energy, side**2, rng.uniform(-1, 0.1, side**2), 1.0)


def denoising(rng: Rng, size: int = 3000) -> Posed:
    """A signal with jumps, under a penalty that is not convex."""
    seen = np.repeat(rng.uniform(size=size // 30), 30) + rng.normal(0, 0.1, size)
    return posed(lambda x, _: jnp.sum((x - seen) ** 2) + 0.05 * jnp.log1p(100 * jnp.diff(x) ** 2).sum(), size)


def portfolio(rng: Rng, size: int = 2000) -> Posed:
    """Mean against variance under a model of ten factors, with a cap on one sector."""
    factors, own, gain = (
        rng.normal(0, 0.1, (10, size)),
        rng.uniform(0.01, 0.1, size),
        rng.uniform(0, 0.1, size),
    )
    return posed(
        lambda x, _: 20 * (jnp.sum((factors @ x) ** 2) + own @ x**2) - gain @ x,
        size,
        upper=0.01,
        inequalities=lambda x, _: x[: size // 2].sum() - 0.3,
        equalities=lambda x, _: x.sum() - 1,
    )


# For each kind, the problems that the defaults were tuned on, and those that were kept out.
KINDS = {
    "Many minima": ((rastrigin, ackley, valve_points, box_quadratic), (levy, lennard_jones)),
    "Binary": ((knapsack, max_cut, unit_commitment, densest_subgraph), (set_cover, best_subset)),
    "Large": ((deconvolution, allocation, double_wells, obstacle), (denoising, portfolio)),
}
