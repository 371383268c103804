"""Write tests/data/optima_systems.csv: the optima of `benchmarks.systems`, by methods that do not search.

python -m benchmarks.reference_systems
"""

import itertools

import jax
import numpy as np

import cnojax
from benchmarks import systems
from benchmarks.harness import ROOT, progress
from benchmarks.peers.systems import enumerate_sets

CASES, STEP = 300, 0.5  # the step of the dynamic programme, in RT
ZOOMS = 4
BY_SLSQP = {"tower": (6, 1e-11), "flow": (2, 1e-9)}  # the starts in each set, and the tolerance
FILE = ROOT / "tests" / "data" / "optima_systems.csv"


def dynamic_programme(curves: systems.Curves) -> np.ndarray:
    capacity = curves.plant.capacity
    steps = np.arange(round(capacity.max() / STEP) + 1)
    plr = steps[:, None] * STEP / capacity
    power = np.array(jax.vmap(curves.power, (0, None))(plr, curves.weights))
    least = np.r_[0, np.full(round(capacity.sum() / STEP), np.inf)]
    for chiller in range(len(capacity)):
        before = least.copy()
        for step in steps[(plr[:, chiller] > systems.KNOTS[0] - 1e-9) & (plr[:, chiller] < 1 + 1e-9)]:
            np.minimum(least[step:], before[:-step] + power[step, chiller], out=least[step:])
    return least[np.rint(curves.demands / STEP).astype(int)]


def grid_of_proofs(case: systems.Controlled) -> float:
    """Exact solves on a grid of the controls, which then closes in on its best point."""
    args, (low, high) = case.args, np.array(list(case.controls.values())).T
    points = 400 if len(low) == 1 else 36
    best, centre, half = np.inf, (low + high) / 2, (high - low) / 2
    for _ in range(ZOOMS):
        axes = np.linspace(np.maximum(centre - half, low), np.minimum(centre + half, high), points).T
        grid = np.array(list(itertools.product(*axes)))
        if case.constraints is not None:
            grid[:, 0] = np.maximum(grid[:, 0], args["lift"] + grid[:, 1])
        controls = dict(zip(case.controls, grid.T, strict=True))
        fields = systems.fields_at({name: v[:, None] for name, v in controls.items()}, args)
        proof = cnojax.solve_batch(
            cnojax.Plant(**fields),
            args["demand"],
            available=args["available"],
            solver=cnojax.BranchAndBound(),
        )
        power = np.nan_to_num(proof.power + systems.fans_and_pumps(None, None, controls, args), nan=np.inf)
        if power.min() < best:
            best, centre = power.min(), grid[power.argmin()]
        half, points = half * 5 / points, 16
    return best


def optima(kind: str) -> np.ndarray:
    if kind in ("table", "neural"):
        return dynamic_programme(getattr(systems, f"{kind}_curves")(CASES))
    cases = [systems.controlled(kind, CASES).some(case) for case in range(CASES)]
    solve = (lambda case: enumerate_sets(case, *BY_SLSQP[kind])) if kind in BY_SLSQP else grid_of_proofs
    return np.array([solve(case) for case in progress(cases, kind)])


def recorded() -> dict[str, np.ndarray]:
    table = np.genfromtxt(FILE, delimiter=",", names=True)
    return {kind: table[kind] for kind in table.dtype.names}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    kinds = "table", "neural", *systems.KINDS
    columns = np.stack([optima(kind) for kind in kinds], axis=1)
    np.savetxt(FILE, columns, "%.10g", ",", header=",".join(kinds), comments="")
