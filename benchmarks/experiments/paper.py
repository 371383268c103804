"""The paper's tables: its 24 cases over many keys, with Algorithm 1 as published and with the default."""

from typing import Any

import jax
import numpy as np

import cnojax
from benchmarks.harness import progress
from benchmarks.published import paper_cases


def run(plants: list[str], keys: int) -> dict[str, Any]:
    rows = []
    for case in progress([case for case in paper_cases() if case["plant"] in plants], "The paper's cases"):
        solvers = {
            "own": cnojax.CNO.paper(networks=int(case["networks"]), patience=10),
            "forty": cnojax.CNO.paper(networks=40, patience=10),
            "default": cnojax.CNO(),
        }
        row = {name: value for name, value in case.items() if name != "seconds"}
        for name, solver in solvers.items():
            solution = cnojax.solve_batch(
                cnojax.example_plant(case["plant"]),
                np.full(keys, case["demand_rt"]),
                max_on=case["max_on"],
                solver=solver,
                key=jax.vmap(jax.random.key)(np.arange(keys)),
            )
            power = np.asarray(solution.power)
            summary = {"best": np.nanmin, "worst": np.nanmax, "mean": np.nanmean, "sd": np.nanstd}
            row[name] = {label: round(float(measure(power)), 4) for label, measure in summary.items()}
            row[name]["reached"] = float(np.mean(abs(power - case["best_kw"]) <= 0.01))
        rows.append(row | {"plr": np.asarray(solution.plr[0]).round(4).tolist()})
    return {"rows": rows}
