"""Plants, cases and checks that several test files use."""

import contextlib
import csv
from pathlib import Path

import jax
import numpy as np
import pytest

import cnojax
from benchmarks import published
from benchmarks.audit import claims
from benchmarks.audit.cases import CURVE as CURVE
from benchmarks.audit.cases import solve_cases as solve_cases
from benchmarks.audit.enumeration import unpack

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
FIELD = SHARED / "data" / "field"
FAULTS = ROOT / "tests" / "data" / "faults"
READERS = FAULTS / "readers"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")

# Each chiller draws 100 x² + 80 x + 20.
T = {"capacity": [1000, 1000], "quadratic": 100, "linear": 80, "constant": 20, "plr_min": 0.3}


@contextlib.contextmanager
def fully_optimised():
    """For the tests that run for longer than they compile."""
    jax.config.update("jax_disable_most_optimizations", False)
    try:
        yield
    finally:
        jax.config.update("jax_disable_most_optimizations", True)


def read_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def case_of(plant, demand, **constraints):
    """A case as `benchmarks.audit` takes it."""
    return {field: np.asarray(getattr(plant, field)) for field in CURVE} | {"demand": demand} | constraints


def paper_cases():
    rows = published.paper_cases()
    return [
        case_of(cnojax.example_plant(row["plant"]), float(row["demand_rt"]), max_on=int(row["max_on"]))
        | {"best_kw": float(row["best_kw"])}
        for row in rows
    ]


def stanford_year(plant):
    """The first 8,760 hours, scaled to peak at 95 % of the plant's capacity."""
    load = np.array([float(row["CW_GJ"]) for row in read_rows(FIELD / "stanford" / "load_data.csv")[:8760]])
    return load / load.max() * 0.95 * plant.capacity.sum()


def broken_constraints(cases, solution):
    """What each dispatch breaks, by the number of its case."""
    found = {i: claims.broken_constraints(unpack(cases[i]), solution, i) for i in np.flatnonzero(solution.ok)}
    return {i: names for i, names in found.items() if names}


def random_case(rng, n):
    """Convex, concave, straight, falling and fixed-speed chillers, with twins and operating constraints."""
    capacity, low = rng.uniform(200, 1500, n), rng.uniform(0.1, 0.6, n)
    high = np.where(rng.random(n) < 0.1, low, rng.uniform(0.8, 1.1, n))
    bent = rng.random(n) < 0.85
    cubic, quadratic, linear = (
        rng.normal(0, 0.6, n) * bent,
        rng.normal(0, 0.8, n) * bent,
        rng.normal(0.5, 0.4, n),
    )
    x = np.linspace(low, high, 200)
    constant = rng.uniform(0.1, 0.4, n) - (((cubic * x + quadratic) * x + linear) * x).min(0)
    curves = (0.6 * capacity * term for term in (cubic, quadratic, linear, constant))
    model = np.where(rng.random(n) < 0.25, 0, np.arange(n))
    case = {field: v[model] for field, v in zip(CURVE, (capacity, *curves, low, high), strict=True)}
    return case | {
        "demand": rng.uniform(0.02, 0.95) * (case["capacity"] @ case["plr_max"]),
        "available": rng.random(n) > 0.08,
        "must_run": rng.random(n) < 0.08,
        "min_on": int(rng.random() < 0.2) * int(rng.integers(n)),
        "max_on": n - int(rng.random() < 0.3) * int(rng.integers(n)),
    }


def shared_pump(plr, on, args):
    """A running chiller takes some flow even at no load, and the pump draws the cube of the whole."""
    return args["pump"] * ((0.4 * on + 0.6 * plr) @ args["share"]) ** 3


def coupled_cases():
    """300 plants of 4 to 8 of the paper's chillers, whose pump draws up to half of their full power."""
    rng, plants = np.random.default_rng(0), [cnojax.example_plant(name) for name in ("four", "six", "eight")]
    pool = {field: np.concatenate([getattr(plant, field) for plant in plants]) for field in CURVE}
    cases = []
    for _ in range(300):
        chosen = rng.choice(18, rng.integers(4, 9))
        size = pool["capacity"][chosen].sum()
        case = {"demand": rng.uniform(0.2, 0.95) * size, "pump": rng.uniform(0.02, 0.35) * size}
        cases.append({field: values[chosen] for field, values in pool.items()} | case)
    return cases


def plant_t_file(first="A", second="B", second_capacity=1000):
    rows = [f"{first},1000,0.3,100,80,20", f"{second},{second_capacity},0.3,100,80,20"]
    Path("plant.csv").write_text("\n".join(["name,capacity_kw,plr_min,quadratic,linear,constant", *rows]))
