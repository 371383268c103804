"""The whole plant's optimum on seeded plants, against brute force and its own restrictions."""

import itertools
import warnings
from typing import Any

import numpy as np

from benchmarks import tables
from benchmarks.audit.whole_plant_checks import audited, jax_disagreement
from benchmarks.audit.whole_plants import FORMS, design_of
from benchmarks.harness import progress

NEAR, FAR = 0.002, 0.02  # above the best known power
AGREES, NEAR_SLOPE = 1e-5, 0.02


def checked(seed: int, rows: int, in_jax: bool) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        design = design_of(seed, rows)
        excess, mismatch = audited(design)
        disagreement, slopes = jax_disagreement(design) if in_jax else (0.0, np.zeros(0))
    excess = excess[~np.isnan(excess)]
    return {
        "seed": seed,
        "feasible": len(excess),
        "near": int(np.sum(excess <= NEAR)),
        "unmet": int(np.isinf(excess).sum()),
        "worst": float(excess[np.isfinite(excess)].max()),
        "disagreement": max(disagreement, float(mismatch.max())),
        "slopes": len(slopes),
        "near_slopes": int(np.sum(slopes <= NEAR_SLOPE)),
    }


def summary(groups: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    faults = [
        plant
        for plants in groups.values()
        for plant in plants
        if plant["unmet"] or plant["worst"] > FAR or not plant["disagreement"] <= AGREES
    ]
    return {"groups": groups, "faults": faults}


def run(forms: list[int], in_jax: list[int], rounds: dict[str, list[int]], rows: int) -> dict[str, Any]:
    """Each round has a plant of each of the `forms`. Those `in_jax` are also given to `solve_plant`."""

    def group(name: str) -> list[dict[str, Any]]:
        plants = list(itertools.product(forms, rounds[name]))
        return [
            checked(len(FORMS) * number + form, rows, form in in_jax)
            for form, number in progress(plants, name)
        ]

    return summary({name: group(name) for name in rounds})


def plant_audit(data: dict[str, Any]) -> str:
    def line(name: str, plants: list[dict[str, Any]]) -> list[object]:
        total = {key: sum(plant[key] for plant in plants) for key in plants[0]}
        return [
            name,
            len(plants),
            f"{tables.percent(total['near'] / total['feasible'])} of {total['feasible']:,}",
            f"{100 * max(plant['worst'] for plant in plants):.2f} %",
            total["unmet"],
            tables.excess(max(plant["disagreement"] for plant in plants)),
            f"{tables.percent(total['near_slopes'] / total['slopes'])} of {total['slopes']:,}",
        ]

    header = "Seeds|Plants|Rows within 0.2 %|Worst|Feasible but unmet|Greatest disagreement|Slopes within 2 %"
    return tables.table(header, (line(*group) for group in data["groups"].items()))


TABLES = (plant_audit,)
