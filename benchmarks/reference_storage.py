"""Write tests/data/optima_storage.csv: SCIP's cost and bound for each of the seeded horizons with a tank.

python -m benchmarks.reference_storage
"""

from benchmarks.harness import ROOT, progress
from benchmarks.peers.storage import mixed_integer, random_horizon

CASES, GAP, SECONDS = 34, 1e-3, 240
FILE = ROOT / "tests" / "data" / "optima_storage.csv"

if __name__ == "__main__":
    with FILE.open("w", buffering=1) as file:
        file.write("cost,bound\n")
        for seed in progress(range(CASES), "Horizons"):
            file.write("{:.8g},{:.8g}\n".format(*mixed_integer(random_horizon(seed), GAP, SECONDS)))
