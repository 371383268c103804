"""Seeded mixed-binary problems whose optimum enumeration gives.

Each function returns the arguments of `minimize`, with the data as `args`, and that optimum.
"""

import numpy as np

from benchmarks.problems.hard import Posed, Rng, posed


def every_choice(size: int) -> np.ndarray:
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.int8)


def loss_of_worth(y, args):
    return -args["worth"] @ y


def overweight(y, args):
    return args["weight"] @ y - args["room"]


def knapsack(rng: Rng, items: int, is_correlated: bool = False) -> tuple[Posed, float]:
    """With a worth that follows the weight, many choices are nearly as good as the best."""
    weight = rng.uniform(1, 100, items)
    worth = weight + 10 if is_correlated else rng.uniform(1, 100, items)
    args, choices = {"worth": worth, "weight": weight, "room": 0.5 * weight.sum()}, every_choice(items)
    best = (choices @ worth)[choices @ weight <= args["room"]].max()
    return posed(loss_of_worth, items, inequalities=overweight, binary=True, args=args), -best


def quadratic(y, args):
    return y @ args @ y


def not_a_third(y, _):
    return y.sum() - y.size // 3


def choose_a_third(rng: Rng, size: int) -> tuple[Posed, float]:
    matrix, choices = rng.normal(size=(size, size)), every_choice(size)
    choices = choices[choices.sum(1) == size // 3]
    best = ((choices @ matrix) * choices).sum(1).min()
    return posed(quadratic, size, equalities=not_a_third, binary=True, args=matrix), best


def generation_cost(x, args):
    return args["fixed"] @ x["on"] + args["slope"] @ x["output"] + args["bow"] @ x["output"] ** 2


def output_limits(x, args):
    return x["output"] - args["top"] * x["on"], 0.3 * args["top"] * x["on"] - x["output"]


def surplus(x, args):
    return x["output"].sum() - args["demand"]


def unit_commitment(rng: Rng, units: int) -> tuple[Posed, float]:
    """Each set's dispatch is found by bisection on the marginal cost."""
    top = rng.uniform(50, 400, units)
    fixed, slope, bow = (
        rng.uniform(1, 5, units) * top,
        rng.uniform(15, 20, units),
        rng.uniform(1, 4, units) / top,
    )
    demand, on = rng.uniform(0.3, 0.6) * top.sum(), every_choice(units)
    on = on[(on @ top >= demand) & (0.3 * on @ top <= demand)]
    low, high = np.zeros((len(on), 1)), np.full((len(on), 1), 100.0)
    for _ in range(45):
        price = (low + high) / 2
        output = on * np.clip((price - slope) / (2 * bow), 0.3 * top, top)
        is_short = output.sum(1, keepdims=True) < demand
        low, high = np.where(is_short, price, low), np.where(is_short, high, price)
    problem = {
        "objective": generation_cost,
        "lower": 0.0,
        "upper": {"on": np.ones(units), "output": top},
        "inequalities": output_limits,
        "equalities": surplus,
        "binary": {"on": True, "output": False},
        "args": {"fixed": fixed, "slope": slope, "bow": bow, "top": top, "demand": demand},
    }
    return problem, (on @ fixed + output @ slope + output**2 @ bow).min()


def siting_cost(x, args):
    return args["rent"] @ x["open"] + (args["distance"] * x["served"]).sum()


def served_while_shut(x, _):
    return x["served"] - x["open"]


def unserved(x, _):
    return 1 - x["served"].sum(1)


def facility_location(rng: Rng, sites: int, customers: int = 8) -> tuple[Posed, float]:
    distance = np.linalg.norm(rng.uniform(size=(customers, 1, 2)) - rng.uniform(size=(sites, 2)), axis=-1)
    rent, choices = rng.uniform(0.2, 0.6, sites), every_choice(sites)[1:]
    problem = {
        "objective": siting_cost,
        "lower": 0.0,
        "upper": {"open": np.ones(sites), "served": np.ones((customers, sites))},
        "inequalities": served_while_shut,
        "equalities": unserved,
        "binary": {"open": True, "served": False},
        "args": {"rent": rent, "distance": distance},
    }
    return problem, (choices @ rent + np.where(choices[:, None], distance, np.inf).min(-1).sum(-1)).min()


ENUMERABLE = {
    "Knapsack, 10": lambda rng: knapsack(rng, 10),
    "Knapsack, 20": lambda rng: knapsack(rng, 20),
    "Correlated knapsack, 20": lambda rng: knapsack(rng, 20, is_correlated=True),
    "Quadratic with a count, 20": lambda rng: choose_a_third(rng, 20),
    "Facility location, 8": lambda rng: facility_location(rng, 8),
    "Unit commitment, 10": lambda rng: unit_commitment(rng, 10),
    "Unit commitment, 16": lambda rng: unit_commitment(rng, 16),
}
