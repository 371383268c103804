"""SciPy on one case of a controlled system: SLSQP over enumerated sets, and differential evolution."""

import itertools

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

from benchmarks.systems import Controlled, fans_and_pumps, fields_at


def power_of(plr: np.ndarray, on: np.ndarray, controls: dict, args: dict, at: dict) -> np.ndarray:
    drawn = ((at["cubic"] * plr + at["quadratic"]) * plr + at["linear"]) * plr + at["constant"]
    return (on * drawn).sum(-1)


def enumerate_sets(case: Controlled, starts: int, tolerance: float = 1e-7) -> float:
    """The least power over every set whose range can hold the demand, from `starts` starts in each."""
    args, rng = case.args, np.random.default_rng(0)
    low, high = np.array(list(case.controls.values())).T
    corners = [dict(zip(case.controls, v, strict=True)) for v in itertools.product(*case.controls.values())]
    sizes = np.array([fields_at(corner, args)["capacity"] for corner in corners])
    least, most = sizes.min(0) * args["plr_min"], sizes.max(0) * args["plr_max"]
    best, scale = np.inf, 0.1 * args["demand"]
    for pattern in itertools.product(*([0.0, 1.0] if there else [0.0] for there in args["available"])):
        on, running = np.array(pattern), np.flatnonzero(pattern)
        if not least @ on <= args["demand"] <= most @ on:
            continue

        def point(x, on=on, running=running):
            plr = np.zeros(len(on))
            plr[running] = x[: len(running)]
            return (
                plr,
                on,
                dict(zip(case.controls, low + x[len(running) :] * (high - low), strict=True)),
                args,
            )

        def objective(x):
            given = point(x)
            return (power_of(*given, fields_at(given[2], args)) + fans_and_pumps(*given)) / scale

        def balance(x):
            plr, _, controls, _ = point(x)
            return (fields_at(controls, args)["capacity"] @ plr - args["demand"]) / scale

        def room(x):
            return 1.0 if case.constraints is None else -case.constraints(*point(x)) / scale

        ends = np.r_[args["plr_min"][running], 0 * low], np.r_[args["plr_max"][running], 0 * low + 1]
        even = np.r_[np.full(len(running), args["demand"] / (args["capacity"] @ on)), 0 * low + 0.5]
        for start in range(starts):
            found = minimize(
                objective,
                np.clip(rng.uniform(ends[0] - 0.2, ends[1] + 0.2) if start else even, *ends),
                method="SLSQP",
                bounds=np.stack(ends, 1),
                constraints=[{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}],
                options={"ftol": tolerance, "maxiter": 200},
            )
            if abs(balance(found.x)) < 100 * tolerance and np.min(room(found.x)) > -100 * tolerance:
                best = min(best, scale * found.fun)
    return best


def evolve(case: Controlled, population: int, generations: int) -> float:
    """A gene below 0 stops a chiller. The loads are repaired to meet the demand, a generation at a time."""
    args = case.args | {name: v[case.args["available"]] for name, v in case.args.items() if np.ndim(v)}
    chillers, low, high = len(args["capacity"]), args["plr_min"], args["plr_max"]

    def decode(genes):
        genes = np.atleast_2d(genes.T)
        controls = {name: genes[:, chillers + i, None] for i, name in enumerate(case.controls)}
        on, at = 1.0 * (genes[:, :chillers] > -0.15), fields_at(controls, args)
        plr = on * (low + np.clip(genes[:, :chillers], 0, 1) * (high - low))
        lack = args["demand"] - (at["capacity"] * plr).sum(1, keepdims=True)
        room = on * np.where(lack > 0, high - plr, low - plr)
        share = lack / ((at["capacity"] * room).sum(1, keepdims=True) + 1e-30)
        plr += np.clip(share, 0, 1) * room
        controls = {name: values[:, 0] for name, values in controls.items()}
        drawn = power_of(plr, on, controls, args, at)
        return drawn + fans_and_pumps(plr, on, controls, args), plr, at, controls, drawn

    def broken(genes):
        _, plr, at, controls, drawn = decode(genes)
        miss = abs((at["capacity"] * plr).sum(1) - args["demand"]) - 1e-6
        rejected = args["tower"] * (controls["condenser"] - args["wet_bulb"])
        return np.stack([miss, 3.517 * args["demand"] + drawn - rejected])

    found = differential_evolution(
        lambda genes: decode(genes)[0],
        [(-0.8, 1.15)] * chillers + list(case.controls.values()),
        constraints=NonlinearConstraint(broken, -np.inf, 0),
        strategy="rand1bin",
        popsize=population,
        maxiter=generations,
        recombination=0.9,
        tol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=0,
    )
    return float(found.fun) if found.maxcv <= 0 else np.inf
