"""The GPU beside the same machine's CPU: their answers, gradients and times.

With no card, it reports what the year would ask of an H100.
"""

import dataclasses
import os
import statistics
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.harness import compile_afresh, in_fresh_process, once

COMPARED = "year", "many", "table", "plant"
SEARCH_GAP = 0.02  # the most that the audit lets the whole plant's search miss by


def card_name() -> str | None:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    import jax

    return None if jax.default_backend() == "cpu" else jax.devices()[0].device_kind


def whole_plant() -> tuple[Callable, tuple]:
    """The search as a function, and a year for it: of four chillers, with everything optimal."""
    import cnojax
    from benchmarks.audit.whole_plants import design_of

    with warnings.catch_warnings(action="ignore"):  # of curves that are made from ratings
        design = dataclasses.replace(design_of(3, 8760), condenser="optimal", chilled_water="optimal")
        model = design.model

    def solve(demand: Any, wet_bulb: Any) -> cnojax.Solution:
        return cnojax.solve_plant(model, demand, wet_bulb=wet_bulb)

    return solve, tuple(design.rows.to_numpy().T[:2])


def measure(platform: str | None, cases: int, keys: int, repeats: int) -> dict[str, Any]:
    """On that platform, or JAX's default one. Inputs start on the host, and results end on the device."""
    if platform:
        os.environ["JAX_PLATFORMS"] = platform
    compile_afresh()
    import jax

    import cnojax
    from benchmarks import workloads
    from benchmarks.published import paper_cases

    plants, demands = workloads.twenty_year("hourly")
    twenty, rows = cnojax.example_plant("twenty"), [row for row in paper_cases() if row["plant"] == "twenty"]
    many = np.resize(demands, cases) * np.random.default_rng(0).uniform(0.99, 1.01, cases)
    loads, limits, best = (
        np.repeat([row[k] for row in rows], keys) for k in ("demand_rt", "max_on", "best_kw")
    )
    as_published = {"solver": cnojax.CNO.paper(), "key": jax.random.split(jax.random.key(0), len(loads))}
    first, year = once(lambda: cnojax.solve_batch(plants, demands))
    table = cnojax.tabulate(twenty)
    search, hours = whole_plant()
    works = {
        "plant": lambda: search(*hours),
        "year": lambda: cnojax.solve_batch(plants, demands),
        "many": lambda: cnojax.solve_batch(twenty, many),
        "table": lambda: table(many),
        "paper": lambda: cnojax.solve_batch(twenty, loads, max_on=limits, **as_published),
    }
    # A CPU compiles nothing new for the many, and takes long enough over them to be timed once.
    is_slow = {"many": jax.default_backend() == "cpu"}
    results = {name: once(work) for name, work in works.items()}
    seconds = {
        name: results[name][0]
        if is_slow.get(name)
        else statistics.median(once(work)[0] for _ in range(repeats))
        for name, work in works.items()
    }

    def energy(plants: cnojax.Plant, demands: Any) -> Any:
        return jax.numpy.nansum(cnojax.solve_batch(plants, demands).power)

    by_plant, by_demand = jax.grad(energy, (0, 1))(plants, demands)
    arrays = {"on": year.on, "by_demand": by_demand, "by_linear": by_plant.linear}
    for name in COMPARED:
        arrays |= {f"{name} power": results[name][1].power, f"{name} status": results[name][1].status}
    return {
        "seconds": seconds | {"first": first},
        "reached": float(np.mean(abs(results["paper"][1].power - best) <= 0.01)),
        "arrays": {name: np.asarray(array) for name, array in arrays.items()},
    }


def disagreements(one: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> list[str]:
    """Proven powers agree within the gap. Gradients agree where the same chillers run, as nearly all must."""
    same = (one["on"] == other["on"]).all(-1)
    agrees = {"the running chillers": same.mean() > 0.99}
    for name in COMPARED:
        agrees[f"{name} status"] = (one[f"{name} status"] == other[f"{name} status"]).all()
        gap = SEARCH_GAP if name == "plant" else 1e-6
        agrees[f"{name} power"] = np.allclose(one[f"{name} power"], other[f"{name} power"], gap, 0, True)
    for name in ("by_demand", "by_linear"):
        agrees[name] = np.isclose(one[name][same], other[name][same], 1e-5, 1e-8).mean() > 0.999
    return [name for name, holds in agrees.items() if not holds]


def without_a_card() -> dict[str, Any]:
    os.environ["JAX_PLATFORMS"] = "cpu"
    from benchmarks import h100, workloads

    year = workloads.twenty_year("hourly")
    if h100.has_compiler():
        search, hours = whole_plant()
        memory = h100.compile_for_h100(search, *hours).memory_analysis().temp_size_in_bytes
        return h100.demands_of_solve(*year)._asdict() | {"search_megabytes": memory / 1e6}
    return {"waits": h100.waits_in(h100.count_turns(*year))}


def run(**sizes: int) -> dict[str, Any]:
    cores = len(os.sched_getaffinity(0))
    if (card := in_fresh_process(__name__, "card_name", cores)) is None:
        return without_a_card()
    gpu, cpu = (
        in_fresh_process(__name__, "measure", cores, platform=name, **sizes) for name in (None, "cpu")
    )
    return {
        "card": card,
        "faults": disagreements(gpu.pop("arrays"), cpu.pop("arrays")),
        "gpu": gpu,
        "cpu": cpu,
    }
