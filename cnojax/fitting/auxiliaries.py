"""The logged power of pumps and fans, as power that comes with running a chiller."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from cnojax.fitting.regression import Rows, normal_solve
from cnojax.fitting.sifting import ChillerLog, idle_rows


def with_auxiliary(log: ChillerLog, auxiliary: Rows) -> ChillerLog:
    """The log with more power for pumps and fans, which is their mean where it was not read."""
    is_read = np.isfinite(auxiliary) & (running := ~idle_rows(log))
    auxiliary = running * np.where(is_read, auxiliary, auxiliary[is_read].sum() / max(is_read.sum(), 1))
    before = 0 if log.auxiliary is None else log.auxiliary
    return replace(log, power=log.power + auxiliary, auxiliary=before + auxiliary)


def with_shared_power(logs: list[ChillerLog], shared: Rows) -> list[ChillerLog]:
    """The logs have the same rows as `shared`."""
    parts = power_for_running(logs, shared)
    return [with_auxiliary(log, np.full(len(shared), part)) for log, part in zip(logs, parts, strict=True)]


def power_for_running(logs: list[ChillerLog], shared: Rows) -> Float[np.ndarray, " chillers"]:
    """What `shared` rises by while each chiller runs, at the same load on the plant; never negative.

    Power that follows the plant's load, as a variable-speed pump's does, is the same whichever chillers run.
    Put down to them, it would make running fewer look like a saving.
    """
    running = np.stack([~idle_rows(log) for log in logs], axis=1)
    load = sum(log.load * on for log, on in zip(logs, running.T, strict=True))
    rows = np.isfinite(shared + load + sum(log.power for log in logs))
    plr = load[rows] / np.max(load[rows], initial=1e-9)
    basis = np.column_stack([running[rows], plr, plr**2, plr**3, np.ones(rows.sum())])
    # Where a chiller never stops, its pump cannot be told from a steady draw, and is taken to be its own.
    free = np.r_[np.ones(basis.shape[1] - 1, bool), (~running[rows].any(1)).any()]
    parts = np.zeros(len(free))
    while free.any():
        parts[free] = normal_solve(basis[:, free].T @ basis[:, free], basis[:, free].T @ shared[rows])
        if parts.min() >= 0:
            break
        free[worst := parts.argmin()], parts[worst] = False, 0
    return parts[: len(logs)]
