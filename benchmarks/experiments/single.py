"""The paper's six 20-chiller cases, each solved alone by an ordinary call."""

import functools
import statistics
from typing import Any

import cnojax
from benchmarks.harness import once, progress
from benchmarks.peers import scip
from benchmarks.published import paper_cases
from benchmarks.workloads import Case


def run(repeats: int) -> dict[str, Any]:
    plant, rows, models = cnojax.example_plant("twenty"), [], scip.models()
    for row in progress([row for row in paper_cases() if row["plant"] == "twenty"], "One at a time"):
        case = Case(plant, row["demand_rt"], int(row["max_on"]))
        solve = functools.partial(cnojax.solve, plant, case.demand, max_on=case.max_on)
        assert abs(solve().power - row["best_kw"]) < 0.01
        ours, theirs = [], {name: [] for name in models}
        for _ in range(repeats):
            ours += [once(solve)[0] for _ in range(20)]
            for name, model in models.items():
                theirs[name].append(once(functools.partial(model, case))[0])
        timing = {
            "seconds": statistics.median(ours),
            "scip_seconds": min(map(statistics.median, theirs.values())),
        }
        rows.append({"demand": case.demand, "paper_seconds": row["seconds"], **timing})
    return {"rows": rows}
