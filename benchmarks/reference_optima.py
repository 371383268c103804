"""Write tests/data/optima_*.csv: SCIP's optima for 500 demands over the range of each of the paper's plants.

    python benchmarks/reference_optima.py [PLANT...]

Each demand is solved twice: with no limit on the number running, and with `tight_max_on`, the fewest
chillers whose capacity reaches it. The SCIP model is `../shared/oracle.py`, which owes nothing to cnojax
and is not part of the repository. It needs `pyscipopt`.
"""

import csv
import sys
from pathlib import Path

import numpy as np

import cnojax

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
PLANTS = ("four", "six", "eight", "twenty")
FIELDS = ("capacity", "cubic", "quadratic", "linear", "constant", "plr_min", "plr_max")
DEMANDS = 500


def spread_demands(plant: cnojax.Plant) -> np.ndarray:
    """The middles of equal steps from the least load that the plant can meet to the greatest."""
    least, greatest = (plant.capacity * plant.plr_min).min(), (plant.capacity * plant.plr_max).sum()
    return np.round(least + (np.arange(DEMANDS) + 0.5) / DEMANDS * (greatest - least), 3)


def fewest_chillers(plant: cnojax.Plant, demand: float) -> int:
    reach = np.cumsum(np.sort(plant.capacity * plant.plr_max)[::-1])
    return int(np.searchsorted(reach, demand)) + 1


def prove(oracle, case: dict) -> dict:
    answer = oracle.scip(case, seconds=120)
    if answer["status"] != "optimal":
        answer = oracle.scip(case, seconds=120, feastol=1e-9, cuts=32)
    if answer["status"] != "optimal":
        raise RuntimeError(f"SCIP ended {answer['status']} on {case}")
    return answer


def write_optima(oracle, name: str) -> None:
    plant = cnojax.example_plant(name)
    chillers = {field: getattr(plant, field).tolist() for field in FIELDS}
    rows = []
    for demand in spread_demands(plant).tolist():
        max_on = fewest_chillers(plant, demand)
        free = prove(oracle, chillers | {"demand": demand})
        # An optimum that already keeps to the limit is also the optimum under it.
        keeps = sum(free["on"]) <= max_on
        tight = free if keeps else prove(oracle, chillers | {"demand": demand, "max_on": max_on})
        rows.append([demand, f"{free['power']:.12g}", max_on, f"{tight['power']:.12g}"])
    path = ROOT / "tests" / "data" / f"optima_{name}.csv"
    with path.open("w", newline="") as file:
        header = ["demand_rt", "power_kw", "tight_max_on", "tight_power_kw"]
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    print(f"Wrote {path.relative_to(ROOT)}", flush=True)


def main() -> None:
    if not (SHARED / "oracle.py").exists():
        sys.exit(f"The SCIP model is missing: there is no {SHARED / 'oracle.py'}.")
    sys.path.insert(0, str(SHARED))
    import oracle

    for name in sys.argv[1:] or PLANTS:
        write_optima(oracle, name)


if __name__ == "__main__":
    main()
