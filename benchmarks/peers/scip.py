"""SCIP on a mixed-integer nonlinear model. Its speed is all in the formulation.

A chiller runs on one stretch of its curve, either side of the inflection, so that SCIP sees only convex
or concave powers of a positive variable. Tangents in perspective form tighten the relaxation, identical
chillers are loaded in order, and the number running is a variable to branch on.
"""

import importlib.util
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pyscipopt import Model, quicksum

from benchmarks.harness import ROOT
from benchmarks.peers.repair import rebalanced
from benchmarks.workloads import CURVE, Case
from cnojax.plant import FIELDS

TANGENTS = 12
COSTLY_HEURISTICS = ("alns", "crossover", "feaspump", "gins", "rens", "rins", "scheduler", "undercover")
SETTINGS = {
    "numerics/feastol": 1e-8,
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "constraints/nonlinear/tightenlpfeastol": False,
    "timing/statistictiming": False,
} | {f"heuristics/{name}/freq": -1 for name in COSTLY_HEURISTICS}


def add_stretch(model: Model, curve: Polynomial, low: float, high: float) -> tuple[Any, Any, Any]:
    """Whether the chiller runs between `low` and `high`, its ratio there, and its power."""
    a, b, c, d = np.pad(curve(Polynomial([low, high - low])).coef, (0, 3))[3::-1]
    on, way, bend = model.addVar(vtype="B"), model.addVar(ub=1), model.addVar(lb=None)
    model.addCons(way <= on)
    if 3 * a + 2 * b <= 0:
        model.addCons(bend >= (a + b) * way)
    else:
        for u in np.linspace(0, 1, TANGENTS):
            model.addCons(bend >= (3 * a * u + 2 * b) * u * way - (2 * a * u + b) * u * u * on)
    turn = -b / (3 * a) if a else np.inf
    if 0.5 < turn < 6:
        distance = model.addVar(lb=max(turn - 1, 0), ub=max(turn, 1))
        model.addCons(distance == turn - way)
        model.addCons(bend >= a * (turn**3 - distance**3 - 3 * turn**2 * way))
    else:
        model.addCons(bend >= a * way**3 + b * way**2)
    return on, low * on + (high - low) * way, d * on + c * way + bend


def solve(case: Case, gap: float = 1e-6, seconds: float = 10) -> np.ndarray | None:
    plant, model = case.plant, Model()
    model.hideOutput()
    model.setParams(SETTINGS | {"limits/gap": gap, "limits/time": seconds})
    # SCIP's tolerances are absolute below 1, so the demand and the optimum are both scaled to about 100.
    load_unit = case.demand / 100
    power_unit = load_unit * np.median(plant.power_at(plant.plr_max) / plant.capacity)
    on, plr, power, last_twin = [], [], [], {}
    for i, (low, high) in enumerate(zip(plant.plr_min, plant.plr_max, strict=True)):
        curve = Polynomial([getattr(plant, name)[i] for name in CURVE[::-1]]) / power_unit
        ends = [low, *(x for x in curve.deriv(2).roots() if low < x < high), high]
        stretches = [add_stretch(model, curve, *pair) for pair in itertools.pairwise(ends)]
        runs, ratio, draw = (quicksum(parts) for parts in zip(*stretches, strict=True))
        on.append(model.addVar(vtype="B"))
        model.addCons(runs == on[i])
        plr.append(ratio)
        power.append(draw)
        traits = tuple(getattr(plant, name)[i] for name in FIELDS)
        if traits in last_twin:
            model.addCons(on[last_twin[traits]] >= on[i])
            model.addCons(plr[last_twin[traits]] >= ratio)
        last_twin[traits] = i
    model.addCons(quicksum(q / load_unit * x for q, x in zip(plant.capacity, plr, strict=True)) == 100)
    running = model.addVar(vtype="I", ub=case.max_on)
    model.addCons(quicksum(on) == running)
    model.markDoNotAggrVar(running)
    model.markDoNotMultaggrVar(running)
    model.chgVarBranchPriority(running, 10)
    model.setObjective(quicksum(power))
    model.optimize()
    if not model.getNSols():
        return None
    chosen, ratios = (np.array([model.getVal(v) for v in values]) for values in (on, plr))
    return rebalanced(case, chosen > 0.5, ratios)


def models() -> dict[str, Callable[[Case], np.ndarray | None]]:
    """This model and, where it is present, the independent one that the tests use. The faster one counts."""
    path = ROOT.parent / "shared" / "oracle.py"
    spec = importlib.util.spec_from_file_location("oracle", path)
    if not (path.exists() and spec and spec.loader):
        return {"SCIP": solve}
    oracle = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(oracle)

    def second(case: Case) -> np.ndarray | None:
        fields = {name: getattr(case.plant, name) for name in FIELDS}
        plr = oracle.scip(fields | {"demand": case.demand, "max_on": case.max_on}, gap=1e-6)["plr"]
        return None if plr is None else np.array(plr)

    return {"SCIP": solve, "SCIP, second model": second}
