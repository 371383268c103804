"""The solvers that `solve_batch` takes, and their settings."""

import dataclasses
import math
import numbers
from typing import Any

import equinox as eqx

DEFAULT_GAP = 1e-6
DEFAULT_NODES = 50_000
FINEST_GAP = 1e-11  # float64 can prove no less


def setting(default: Any) -> Any:
    # Settings shape the compiled program, so they are never traced, even as an argument of a jit.
    return eqx.field(default=default, static=True, kw_only=True)


class Settings(eqx.Module):
    """What every solver has: the limits of its proof."""

    gap: float = setting(DEFAULT_GAP)
    max_nodes: int = setting(DEFAULT_NODES)
    max_depth: int | None = setting(None)

    def __check_init__(self) -> None:
        check_ranges(self)

    def __hash__(self) -> int:
        # Every call hashes its settings, and Equinox's own way would be a tenth of a small solve.
        return hash(frozenset(vars(self).items()))


class BranchAndBound(Settings):
    """The exact search alone.

    Attributes:
        gap: A case is OPTIMAL once `(power − lower_bound) / power` is at most this.
        max_nodes: The budget of each case. One that spends it is FEASIBLE or NOT_FOUND.
        max_depth: The levels that the stack holds for each case; by default 40 and 3 for each chiller.
    """


class CNO(Settings):
    """Collaborative neurodynamic optimisation: the paper's Algorithm 1, by default followed by a proof.

    A setting left at None suits the rest: a brief search where a proof follows, and a longer one where none
    does. The brief one is a single round, and up to two more while a case is over 1 % above its first bound
    and still gains. Giving `patience` or `max_rounds` replaces that rule.

    With `extra_power` or in `solve_system` no proof follows. The defaults are then 4 networks, 8 steps and a
    patience of 3, and `seeded`, `trims` and `gap` do nothing.

    Attributes:
        certify: Whether branch and bound then proves the answer, and mends it if the search missed.
        networks: N, the networks for each case. By default 4 before a proof, else 16.
        patience: M. A case ends after more than this many rounds in a row without a gain; by default 3.
        persistence: Further idle rounds while a case is over 0.5 % above its first bound. By default
            4, or 0 if `patience` is given.
        max_rounds: By default 200.
        steps: Euler steps in a round. By default 16; from random starts, 40 before a proof and else 60.
        step_size, alpha, beta: The Euler step and the penalties of (4), for a problem scaled to about 1.
        inertia, cognitive, social: c₀, c₁ and c₂ of the swarm rule (5).
        flips: About how many chillers each network switches at random before a round.
        trims: How many more it may switch so that its start suits the demand; 4 where no proof follows.
        seeded: Whether the dual bound gives the first starts, ends a case early and fills `lower_bound`.
        gap, max_nodes, max_depth: As for `BranchAndBound`.
    """

    certify: bool = setting(True)
    networks: int | None = setting(None)
    patience: int | None = setting(None)
    persistence: int | None = setting(None)
    max_rounds: int | None = setting(None)
    steps: int | None = setting(None)
    step_size: float = setting(0.4)
    alpha: float = setting(1.0)
    beta: float = setting(2.0)
    inertia: float = setting(0.3)
    cognitive: float = setting(1.0)
    social: float = setting(1.5)
    flips: float = setting(1.5)
    trims: int | None = setting(None)
    seeded: bool = setting(True)

    @classmethod
    def paper(cls, networks: int = 40, patience: int = 10) -> "CNO":
        """Algorithm 1 as published: random starts, the plain rule (5) with the paper's weights, no proof."""
        weights: dict[str, Any] = {"inertia": 1.0, "cognitive": 0.5, "social": 0.5}
        return cls(certify=False, seeded=False, flips=0, networks=networks, patience=patience, **weights)


def networks_of(solver: CNO | BranchAndBound) -> int:
    return 1 if isinstance(solver, BranchAndBound) else solver.networks or (4 if solver.certify else 16)


def depth_of(solver: CNO | BranchAndBound, chillers: int) -> int:
    return 40 + 3 * chillers if solver.max_depth is None else solver.max_depth


# name: (least, greatest, whether it is a whole number)
RANGES = {
    "gap": (0, 0.5, False),
    "max_nodes": (1, 10**9, True),
    "max_depth": (0, 10_000, True),
    "networks": (1, 4096, True),
    "patience": (0, 10**6, True),
    "persistence": (0, 10**6, True),
    "max_rounds": (1, 10**6, True),
    "steps": (0, 10**6, True),
    "trims": (0, 500, True),
    "step_size": (1e-6, 1, False),
} | dict.fromkeys(("alpha", "beta", "inertia", "cognitive", "social", "flips"), (0, math.inf, False))


def check_ranges(solver: Settings) -> None:
    for field in dataclasses.fields(solver):
        value = getattr(solver, field.name)
        if field.name not in RANGES or (value is None and field.default is None):
            continue
        low, high, whole = RANGES[field.name]
        if not isinstance(value, numbers.Integral if whole else numbers.Real) or not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
            raise ValueError(f"{type(solver).__name__}: {field.name} must be {kind} {span}, not {value!r}.")
