"""The tables of the paper's plants and of awkward ones, against searches that owe the solver nothing."""

from collections import Counter
from typing import Any

import numpy as np

import cnojax
from benchmarks.audit.cases import CURVE, awkward_case
from benchmarks.audit.tabulation import audit
from benchmarks.experiments.awkward import SIZES, reference
from benchmarks.harness import progress
from benchmarks.published import paper_cases


def paper_plants() -> list[dict[str, Any]]:
    """Each with no limit, and with every `max_on` that the paper gives it."""
    limits = {(row["plant"], limit) for row in paper_cases() for limit in (None, int(row["max_on"]))}
    return [
        {field: getattr(cnojax.example_plant(name), field) for field in CURVE} | {"max_on": max_on}
        for name, max_on in sorted(limits, key=str)
    ]


def run(plants: int, demands: int, seed: int, max_nodes: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    awkward = [
        awkward_case(rng, int(rng.integers(least, most + 1)))
        for (least, most), share in SIZES.items()
        for _ in range(round(share * plants))
    ]
    rows, faults = {}, []
    for name, cases in {"The paper's": paper_plants(), "Awkward": awkward}.items():
        total = Counter(tables=len(cases))
        for number, case in enumerate(progress(cases, name)):
            tally, found = audit(case, lambda case: reference(case, max_nodes)[0], rng, demands)
            total.update(tally, faults=len(found))
            faults += [[name, number, *fault] for fault in found]
        rows[name] = dict(total)
    return {"rows": rows, "faults": faults[:100]}
