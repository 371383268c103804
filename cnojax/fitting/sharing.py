"""One meter's cooling, shared among the chillers on its header.

Chillers in parallel take in the same water, so each one's load is its share of the flow times its own
difference of temperature. The shares are those under which each chiller keeps one curve, whichever others
run beside it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from cnojax.fitting.regression import Rows, normal_solve, robust_weights
from cnojax.fitting.sifting import ChillerLog, in_time, lift_of, standard
from cnojax.notes import Note, idle_flags, warning
from cnojax.text import key_of, listed

Each = Float[np.ndarray, "rows chillers"]

NEVER_RUNS = 0.04  # of the plant's greatest power: a chiller that stays below it only has its heater on
STANDBY, STANDBY_IF_OFF = 0.08, 0.25  # of a chiller's own greatest power
# Standard deviations of the logarithm of a flow: about a guess from nameplates, and from powers.
NAMEPLATE_DOUBT, POWER_DOUBT = 0.04, 0.2
MOST_DOUBT = 0.09
CURVE_ERROR = 0.01  # what a simple curve misses by in a whole stage, however many rows it has
MOST_STEP = 0.05  # in a chiller's power at one load, from one stage to another
FEWEST_ROWS, MOST_ROWS = 24, 5000


def running_rows(power: Each, status: Each) -> Bool[np.ndarray, "rows chillers"]:
    """By the power, since a status may be a mere command. `status` is 1, 0 or NaN, and settles the doubts."""
    drawn = np.nan_to_num(power)
    greatest = drawn.max(1)
    least = NEVER_RUNS * np.quantile(greatest[greatest >= greatest.mean()], 0.5)
    peaks = [np.quantile(own[own > least], 0.95) if (own > least).any() else np.inf for own in drawn.T]
    standby = np.where(status == 0, STANDBY_IF_OFF, STANDBY) * peaks
    return np.where(np.isnan(power), status == 1, drawn > standby)


def in_proportion(total: Rows, parts: Each) -> Each:
    """A chiller whose part is 0 has none of the total, even where that was not read."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(parts == 0, 0, total[:, None] * parts / parts.sum(1, keepdims=True))


def misfit(total: Rows, power: Each, running: np.ndarray) -> float:
    """How badly a reading of the plant's load explains its power, in each set of running chillers."""
    drawn = np.where(running, power, 0).sum(1)
    stage = np.unique(running, axis=0, return_inverse=True)[1].ravel()
    misses = []
    for rows in ((stage == each) & (drawn > 0) & np.isfinite(total) for each in set(stage)):
        if rows.sum() >= FEWEST_ROWS:
            basis = np.vander(standard(total[rows]).clip(-2, 2), 3)
            logarithms = np.log(drawn[rows])
            misses.extend(abs(logarithms - basis @ np.linalg.lstsq(basis, logarithms)[0]))
    return float(np.median(misses)) if misses else np.inf


def shared_out(
    logs: Sequence[ChillerLog], flows: Sequence[float | None], capacities: Mapping[str, float | None]
) -> tuple[list[ChillerLog], list[str]]:
    """The logs of one header with their loads shared by flow, and notes on it.

    Args:
        logs: With the same rows, and with loads as they would be if all flows were equal.
        flows: Each one's design flow, where it was given.
        capacities: The nameplates that are known, by `key_of` a name.

    Raises:
        ValueError: Neither the log nor the nameplates tell the shares.
    """
    equal = np.stack([log.load for log in logs], 1)
    ran = np.flatnonzero((equal > 0).any(0))
    if not ((equal > 0).sum(1) > 1).any():
        return list(logs), []
    weights = np.ones(len(logs))
    if all(flows[i] for i in ran):
        weights[ran] = [flows[i] for i in ran]
        source, notes = "as their design flows do", []
    else:
        sizes = [capacities.get(key_of(logs[i].name)) for i in ran]
        weights[ran], notes = estimated_flows([in_time(logs[i]) for i in ran], sizes if all(sizes) else None)
        if any(flows):
            notes += idle_flags(
                ["design_flow"], "the header's flow is shared by it only if each chiller has one"
            )
        source = "as best fits their power" + " and their capacities" * all(sizes)
    shares = listed([f"{logs[i].name} {100 * weights[i] / weights[ran].sum():.0f} %" for i in ran])
    note = Note(
        f"Chillers that run together are taken to be in parallel, and to share the header's flow {source}: "
        f"{shares}.",
        mend="" if all(flows) else "`design_flow` for each of them sets other shares.",
    )
    loads = in_proportion(equal.sum(1), equal * weights)
    return [replace(log, load=load) for log, load in zip(logs, loads.T, strict=True)], [note, *notes]


def sizes_by_power(power: Each, running: np.ndarray) -> np.ndarray:
    """Logarithms of sizes, as if chillers that run together were as efficient as each other."""
    shares = running / np.maximum(running.sum(1, keepdims=True), 1)
    drawn = np.log(np.where(running, power, 1))
    beyond_mean = running * (drawn - (shares * drawn).sum(1, keepdims=True))
    return normal_solve(np.diag(running.sum(0)) - running.T @ shares, beyond_mean.sum(0))


def estimated_flows(logs: list[ChillerLog], sizes: list | None) -> tuple[np.ndarray, list[str]]:
    """By Gauss and Newton's method on their logarithms, with each chiller's curve refitted at each trial."""
    equal = np.stack([log.load for log in logs], 1)
    power = np.stack([log.power - (0 if log.auxiliary is None else log.auxiliary) for log in logs], 1)
    lift = np.stack([lift_of(log) for log in logs], 1)
    running = equal > 0
    # A row in which a chiller starts or stops is partly of another stage.
    steady = np.isfinite(equal.sum(1)) & (running == np.roll(running, 1, 0)).all(1)
    steady &= np.arange(len(steady)) % (steady.sum() // MOST_ROWS + 1) == 0
    usable = running & steady[:, None] & (power > 0) & np.isfinite(lift)
    judged = np.flatnonzero(usable.sum(0) >= FEWEST_ROWS)
    stage = np.unique(running, axis=0, return_inverse=True)[1].ravel()
    guess = np.log(sizes) if sizes else sizes_by_power(power, running & (power > 0))
    prior = np.eye(len(logs)) / (NAMEPLATE_DOUBT if sizes else POWER_DOUBT)

    def curve_terms(i: int, logarithms: np.ndarray) -> np.ndarray:
        rows = usable[:, i]
        load = standard(in_proportion(equal[rows].sum(1), equal[rows] * np.exp(logarithms))[:, i]).clip(-3, 3)
        rise = standard(lift[rows, i]).clip(-3, 3)
        return np.column_stack([np.ones(len(load)), load, load**2, load**3, rise, rise * load, rise**2])

    def steps(logarithms: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """What each chiller draws beyond its curve in each stage, as a share; its error; and whose it is."""
        means, errors, owners = [], [], []
        for i in judged:
            basis, drawn = curve_terms(i, logarithms), power[usable[:, i], i]
            weighted = basis.T * (trusted[i] / drawn**2)
            miss = 1 - basis @ normal_solve(weighted @ basis, weighted @ drawn) / drawn
            for rows in (trusted[i] * (stage[usable[:, i]] == each) for each in set(stage[usable[:, i]])):
                if rows.any():
                    means.append(miss[rows].mean())
                    errors.append(np.hypot(CURVE_ERROR, 0.1 / np.sqrt(rows.sum())))
                    owners.append(i)
        return np.array(means), np.array(errors), owners

    def residuals(logarithms: np.ndarray) -> np.ndarray:
        means, errors, _ = steps(logarithms)
        return np.r_[means / errors, prior @ (logarithms - guess)]

    found = guess.copy()
    trusted = {}
    for i in judged:
        drawn = power[usable[:, i], i]
        trusted[i] = robust_weights(curve_terms(i, guess), drawn, drawn, least_cut=0.4) > 0
    for _ in range(12):
        now = residuals(found)
        slopes = np.stack([residuals(found + 1e-4 * unit) - now for unit in np.eye(len(logs))], 1) / 1e-4
        change = np.linalg.lstsq(slopes, -now)[0].clip(-0.2, 0.2)
        found += change
        if abs(change).max() < 1e-3:
            break

    # What matters is the doubt in each chiller's share of the rows that it really shared.
    covariance = np.linalg.inv(slopes.T @ slopes)
    shares = np.nan_to_num(in_proportion(np.ones(len(equal)), running * np.exp(found)))
    pulls = np.eye(len(logs)) - [shares[on].mean(0) for on in running.T]
    doubts = np.sqrt(np.einsum("ij,jk,ik->i", pulls, covariance, pulls))
    if vague := [logs[i].name for i in np.flatnonzero(doubts > MOST_DOUBT)] * (not sizes):
        raise ValueError(
            f"The log cannot tell how much of the header's cooling comes from {listed(vague)}, since the "
            "chillers too seldom run at like loads in different company. Give each chiller's `capacity`, "
            "`ratings` or `design_flow`."
        )
    means, errors, owners = steps(found)
    uneven = {logs[owners[i]].name: 0 for i in np.flatnonzero(abs(means) > MOST_STEP + 2 * errors)}
    text = (
        f"No fixed shares of the header's flow explain the power of {listed(list(uneven))} in every stage, "
        "so the curves are in doubt. Log each chiller's own leaving and entering water."
    )
    return np.exp(found), [warning(text)] if uneven else []
