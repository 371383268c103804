"""Proving a whole piece with three solves, each of the plant and one slack chiller.

A piece draws U(d) from the demand a to b. The slack must run, and supplies b − d at the cost K − U(d), where
K is the most of U. At the demand b the others then supply d, so a bound L on that case says

    P(d) ≥ U(d) − (K − L)       for every d from a to b

where P is the least power that meets d exactly. But a set at the top of its range also meets demands a
little above its supply, and one at the bottom those a little below. So two more solves hold every chiller at
one end, and charge each set as if at the farthest demand within its reach.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from cnojax.cubic import Cubic
from cnojax.plant import FIELDS
from cnojax.problem import REACH
from cnojax.runtime.batching import NAMELESS
from cnojax.runtime.kernel import Kernel
from cnojax.runtime.plant_blocks import solve_in_numpy
from cnojax.solvers.inputs import Inputs
from cnojax.solvers.settings import BranchAndBound
from cnojax.tabulation.pieces import Chillers, PerRow, Pieces, Points

# Shares of a table's gap: the solver's own, and how far below a piece a dispatch must be to refute it.
SOLVER_SHARE, REFUTING_SHARE = 0.2, 0.5
NODES_FOR_A_CASE = 20_000
NO_REACH = 2e-13  # just over the rounding of a sum of loads


class Limits(NamedTuple):
    available: np.ndarray
    must_run: np.ndarray
    min_on: float
    max_on: float


@dataclasses.dataclass
class Prover:
    """Solves demands and pieces of one plant with one compiled program, and counts the `nodes` spent."""

    chillers: Chillers
    limits: Limits
    gap: float
    nodes: int = 0

    def points(self, demand: PerRow, min_on: float) -> Points:
        idle = Cubic(*np.zeros((4, 1)))
        found = self.solve(self.chillers, idle, np.ones(1), False, demand, min_on, REACH, np.inf)
        power = np.where(found.ok, found.power, np.inf)
        return Points(demand, found.on[:, :-1], found.plr[:, :-1], power, found.lower_bound)

    def margins(self, pieces: Pieces, left: Points, right: Points) -> tuple[PerRow, np.ndarray]:
        """Each piece's margin, and for each solve the demand at which it refutes the piece, or NaN."""
        least, most = pieces.power_range()
        cutoff = np.where(pieces.ok, most - REFUTING_SHARE * self.gap * least, np.inf)
        # Supplies for each unit of demand, and the limits on the ratios: anywhere, at the top, at the bottom.
        low, high = self.chillers.plr_min, self.chillers.plr_max
        stretch, plr_min, plr_max = (
            np.repeat(np.array(values), len(most), axis=0)
            for values in ([1, 1 - REACH, 1 + REACH], [low, high, low], [high, high, low])
        )
        ends, widths, peaks, cutoff = (np.tile(v, 3) for v in (pieces.high, pieces.width, most, cutoff))
        power = Cubic(*(np.tile(term, 3) for term in pieces.power))
        # At the ratio x the slack supplies size · x, so d − a is the width less size · x / stretch.
        rate = -self.slack_size / stretch
        cost = Cubic(*(-term for term in power.along(widths, rate)))._replace(constant=peaks - power(widths))
        held = self.chillers._replace(plr_min=plr_min, plr_max=plr_max)
        min_on = max(self.limits.min_on, 1)
        found = self.solve(held, cost, -widths / rate, True, stretch * ends, min_on, NO_REACH, cutoff)

        margins = np.nan_to_num(peaks - found.lower_bound, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        # The ends' own bounds cover the sets whose reach crosses them.
        at_ends = pieces.power(0) - left.bound, pieces.power(pieces.width) - right.bound
        margin = np.max([*margins.reshape(3, -1), *at_ends], axis=0)
        margin += pieces.sag(np.minimum(2 * REACH * pieces.high, pieces.width))
        refuted_at = np.where(found.ok, ends + rate * found.plr[:, -1], np.nan)
        return margin, refuted_at.reshape(3, -1).T

    @property
    def slack_size(self) -> float:
        """A typical capacity, which leaves the solver's units as they are."""
        return float(self.chillers.capacity.mean())

    def solve(
        self,
        chillers: Chillers,
        cost: Cubic,
        slack_max: PerRow,
        slack_runs: bool,
        demand: PerRow,
        min_on: float,
        reach: float,
        cutoff: PerRow | float,
    ) -> Any:
        """A `Solution` in NumPy, with the slack as its last chiller. It seeks none above the `cutoff`."""

        def with_slack(own: np.ndarray, slack: Any) -> np.ndarray:
            own, slack = np.atleast_2d(own), np.reshape(slack, (-1, 1))
            rows = max(len(own), len(slack))
            return np.hstack([np.broadcast_to(own, (rows, own.shape[1])), np.broadcast_to(slack, (rows, 1))])

        fields = {
            name: with_slack(*pair) for name, *pair in zip(Cubic._fields, chillers.power, cost, strict=True)
        }
        fields |= {
            "capacity": with_slack(chillers.capacity, self.slack_size),
            "plr_min": with_slack(chillers.plr_min, 0),
            "plr_max": with_slack(chillers.plr_max, slack_max),
            "auxiliary": with_slack(0 * chillers.capacity, 0),
        }
        inputs = Inputs(
            plant=NAMELESS.unflatten([fields[name] for name in FIELDS]),
            available=with_slack(self.limits.available, slack_runs),
            must_run=with_slack(self.limits.must_run, slack_runs),
            demand=demand,
            min_on=np.array([min_on + slack_runs]),
            max_on=np.array([self.limits.max_on + slack_runs]),
            key=np.zeros((1, 2)),
            reach=np.array([reach]),
            cutoff=np.atleast_1d(cutoff),
        )
        solver = BranchAndBound(gap=SOLVER_SHARE * self.gap, max_nodes=NODES_FOR_A_CASE)
        solution = solve_in_numpy(
            Kernel(solver, False, False, np.dtype(float)), inputs, demand.shape
        ).solution
        self.nodes += int(solution.stats.nodes.sum())
        return solution
