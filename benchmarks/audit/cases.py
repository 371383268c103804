"""Seeded cases that are awkward for a proof, and solving many of different sizes as one batch."""

from typing import Any

import jax
import numpy as np

import cnojax

CURVE = ("capacity", "cubic", "quadratic", "linear", "constant", "plr_min", "plr_max")
# How far a demand lies past the end of a set's range: on it, within reach of it, and just outside.
NUDGES = (0, 0, 1e-12, -1e-12, 3e-7, -3e-7, 8e-7, -8e-7, 1e-4, -1e-4)


def random_models(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Any cubic, or a concave, falling, straight or flat one; some of fixed speed or a narrow range."""
    shape = rng.choice(["any", "any", "concave", "concave", "falling", "straight", "flat"], count)
    cubic, quadratic, linear = rng.normal([0, 0, 0.5], [0.6, 0.8, 0.4], (count, 3)).T
    bent = np.isin(shape, ["straight", "flat"], invert=True)
    cubic, quadratic = (np.where(shape == "concave", -0.3 * abs(v), v) * bent for v in (cubic, quadratic))
    linear = np.select(
        [shape == "concave", shape == "falling", shape == "flat"], [1.2, -abs(linear), 0], linear
    )
    high = rng.uniform(0.8, 1.2, count)
    low = high * rng.choice([0, 0.15, 0.3, 0.3, 0.5, 0.5, 0.9, 1], count)
    x = np.linspace(low, high, 200)
    constant = rng.uniform(0.1, 0.4, count) - (((cubic * x + quadratic) * x + linear) * x).min(0)
    capacity = rng.uniform(200, 1500, count)
    curve = (0.6 * capacity * term for term in (cubic, quadratic, linear, constant))
    return dict(zip(CURVE, (capacity, *curve, low, high), strict=True))


def awkward_case(rng: np.random.Generator, chillers: int) -> dict[str, Any]:
    """Near-copies of a few models, with limits and a demand that fit tightly around one set of them."""
    count = int(rng.choice([1, 1, 2, 3, chillers]))
    model, spread = rng.integers(count, size=chillers), 10 ** rng.uniform(-9, -2) * (rng.random() < 0.85)
    case = {
        name: values[model] * (1 + spread * (rng.random() < 0.6) * rng.uniform(-1, 1, chillers))
        for name, values in random_models(rng, count).items()
    }
    case["plr_min"] = np.minimum(case["plr_min"], case["plr_max"])
    on = rng.random(chillers) < rng.uniform(0.15, 1)
    bottom, top = (case["capacity"] * case[end] @ on for end in ("plr_min", "plr_max"))
    demands = [
        *np.array([bottom, top]) * (1 + rng.choice(NUDGES)),
        *rng.uniform(bottom, top, 3),
        1.2 * top * rng.random(),
    ]
    masked = rng.random() < 0.3
    return case | {
        "demand": float(rng.choice(demands)),
        "min_on": int(max(0, on.sum() - rng.choice([-1, 0, 0, 1, 99, 99, 99, 99]))),
        "max_on": int(min(chillers, on.sum() + rng.choice([-1, 0, 0, 1, 2, 99, 99, 99, 99, 99]))),
        "available": ~(masked & (rng.random(chillers) < np.where(on, 0.02, 0.3))),
        "must_run": masked & (rng.random(chillers) < np.where(on, 0.3, 0.02)),
    }


def padded_arguments(cases: list[dict], width: int) -> tuple[dict, list, dict]:
    """The plant's fields, the demands and the constraints of cases of any sizes, as plants of `width`."""

    def column(name: str, default: Any, filler: Any) -> np.ndarray:
        rows = (np.broadcast_to(case.get(name, default), len(case["capacity"])) for case in cases)
        return np.array([[*row, *[filler] * (width - len(row))] for row in rows])

    constraints = {
        "max_on": [width if case.get("max_on") is None else case["max_on"] for case in cases],
        "min_on": [case.get("min_on", 0) for case in cases],
        "available": column("available", True, False),
        "must_run": column("must_run", False, False),
    }
    fields = {field: column(field, None, 0.5 if field == "plr_min" else 1.0) for field in CURVE}
    return fields, [case["demand"] for case in cases], constraints


def solve_cases(cases: list[dict], width: int = 20, **options: Any) -> cnojax.Solution:
    """Solve in float64. Cases that are padded to one width share a compiled program."""
    fields, demands, constraints = padded_arguments(cases, width)
    with jax.enable_x64(True):
        solution = cnojax.solve_batch(cnojax.Plant(**fields), demands, **constraints, **options)
        return jax.tree.map(np.asarray, solution)
