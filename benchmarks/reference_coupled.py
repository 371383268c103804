"""Write tests/data/optima_coupled.csv: optima with a shared pump, by enumeration and SLSQP from many starts.

python -m benchmarks.reference_coupled
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from benchmarks.harness import ROOT, progress
from tests.support import coupled_cases, shared_pump

STARTS = 12


def optimum(case: dict) -> float:
    rng, capacity, low, high = np.random.default_rng(0), case["capacity"], case["plr_min"], case["plr_max"]
    curve = np.stack([case[name] for name in ("cubic", "quadratic", "linear", "constant")])
    args = {"pump": case["pump"], "share": capacity / capacity.sum()}
    grid, prices = np.linspace(low, high, 2001), np.linspace(0, 3, 121)
    reduced = np.array([(np.polyval(curve, grid) - price * capacity * grid).min(0) for price in prices])

    def floor(on: np.ndarray) -> float:
        """A bound, less 1 kW for its grid, that spares the hopeless sets. The pump rises with each ratio."""
        return (reduced @ on + prices * case["demand"]).max() + shared_pump(low * on, on, args) - 1

    sets = [np.array(on) for on in itertools.product([0.0, 1.0], repeat=len(capacity))]
    sets = [on for on in sets if capacity * low @ on <= case["demand"] <= capacity * high @ on]
    best = np.inf
    for on in sorted(sets, key=floor):
        if floor(on) > best:
            break
        balance = {"type": "eq", "fun": lambda x: (capacity @ x - case["demand"]) / 1000}
        for _ in range(STARTS):
            found = minimize(
                lambda x, on=on: (np.polyval(curve, x) @ on + shared_pump(x, on, args)) / 1000,
                on * np.clip(rng.uniform(low - 0.3, high + 0.3), low, high),
                method="SLSQP",
                bounds=np.stack([low * on, high * on], 1),
                constraints=balance,
                options={"ftol": 1e-13, "maxiter": 300},
            )
            if abs(balance["fun"](found.x)) < 1e-9:
                best = min(best, 1000 * found.fun)
    return best


if __name__ == "__main__":
    rows = [f"{case['demand']:.6f},{optimum(case):.10g}\n" for case in progress(coupled_cases(), "Cases")]
    (ROOT / "tests" / "data" / "optima_coupled.csv").write_text("demand_rt,power_kw\n" + "".join(rows))
