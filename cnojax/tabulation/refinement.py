"""Cutting a plant's range of demand into pieces, until each is proven or the budget is spent."""

import jax
import numpy as np

from cnojax.cubic import Cubic
from cnojax.problem import REACH
from cnojax.solvers.exact.branch_and_bound import MARGIN
from cnojax.tabulation.pieces import (
    RESOLUTION,
    Chillers,
    PerRow,
    Pieces,
    Points,
    candidates,
    joined,
    pivot_rate,
    take,
)
from cnojax.tabulation.proof import Prover

FIRST_INTERVALS = 128
MAX_ROUNDS = 100
# Budgets, each for a plant of 20 chillers. A larger one gets less, so that its time and memory are the same.
MAX_PIECES, MAX_NODES = 100_000, 5_000_000
END_SHARE = 0.3  # of the gap: how far a piece's ends may lie above their optima
SAG_IN_GAPS = 200  # a piece that sags more takes more nodes than its parts would
MOST_PARTS = 16
HOPELESS_WIDTH = 1e-4  # relatively; between two demands that the solver cannot prove, no more are tried
BESIDE_A_JUMP = 2e-12  # relatively; the sliver between its two sides stays unproven


def every_piece(prover: Prover) -> Pieces:
    """In rising order: one for no demand at all, those in which chillers run, and one beyond their reach."""
    running, tiny = running_pieces(prover), np.finfo(float).tiny
    at_zero = prover.points(np.zeros(1), prover.limits.min_on)
    blank = jax.tree.map(lambda v: np.zeros_like(v[:1]), running)
    ok = np.isfinite(at_zero.power)
    power = np.where(ok, at_zero.power, 0)
    zero = blank._replace(
        high=blank.high + tiny,
        ok=ok,
        on=at_zero.on,
        plr=at_zero.plr,
        rate=pivot_rate(prover.chillers, at_zero.on, at_zero.plr, np.zeros(1, bool)),
        power=blank.power._replace(constant=power),
        margin=power - at_zero.bound,
    )
    beyond = blank._replace(low=running.high[-1:], high=running.high[-1:], margin=blank.margin - np.inf)
    return joined(zero, running._replace(low=np.maximum(running.low, tiny)), beyond)


def running_pieces(prover: Prover) -> Pieces:
    """In rising order, from 0 to the last demand that all the available chillers reach."""
    chillers, min_on = prover.chillers, max(prover.limits.min_on, 1)
    top = max(chillers.range_of(prover.limits.available)[1], RESOLUTION)
    last = top / (1 - REACH) * (1 + BESIDE_A_JUMP)
    points = prover.points(np.append(np.linspace(0, top, FIRST_INTERVALS + 1), last), min_on)
    left, right = take(points, slice(-1)), take(points, slice(1, None))
    share, done, nodes_before = min(1, 20 / len(chillers.capacity)), [], 0
    for turn in range(1, MAX_ROUNDS + 1):
        pieces, cuts = examine(prover, left, right)
        cuts[pieces.high < RESOLUTION * top] = np.nan
        room = share * MAX_PIECES - len(cuts) - sum(len(part.low) for part in done)
        affordable = (share * MAX_NODES - prover.nodes) * len(cuts) / max(prover.nodes - nodes_before, 1)
        is_cut = widest_first(pieces.width, cuts, min(room, affordable / 2) if turn < MAX_ROUNDS else 0)
        done.append(take(pieces, ~is_cut))
        if not is_cut.any():
            break
        nodes_before, cuts = prover.nodes, cuts[is_cut]
        inner = prover.points(cuts[~np.isnan(cuts)], min_on)
        left, right = (joined(take(ends, is_cut), inner) for ends in (left, right))
        left, right = (take(ends, np.argsort(ends.demand)) for ends in (left, right))
    pieces = joined(*done)
    return take(pieces, np.argsort(pieces.low))


def widest_first(width: PerRow, cuts: np.ndarray, allowed: float) -> np.ndarray:
    """Which intervals to cut, so that no more than `allowed` cuts are made."""
    order, counts = np.argsort(-width), (~np.isnan(cuts)).sum(1)
    chosen = np.zeros(len(width), bool)
    chosen[order] = np.cumsum(counts[order]) <= allowed
    return chosen & (counts > 0)


def examine(prover: Prover, left: Points, right: Points) -> tuple[Pieces, np.ndarray]:
    """The best piece for each interval, and where to cut it, padded with NaN. A proven piece has no cuts."""
    options = candidates(prover.chillers, left, right)
    pieces, fits = best_of(options, left, right, prover.gap)
    least, _ = pieces.power_range()
    parts = np.ceil(np.sqrt(pieces.sag(pieces.width) / (SAG_IN_GAPS * prover.gap * least + 1e-300)))
    is_sliver = pieces.width <= RESOLUTION * pieces.high
    tried = (fits & (parts <= 1)) | is_sliver
    margin, refuted_at = pieces.margin.copy(), np.full((len(least), 3), np.nan)
    if tried.any():
        margin[tried], refuted_at[tried] = prover.margins(*take((pieces, left, right), tried))
    pieces = pieces._replace(margin=margin)

    ends = np.hstack([range_ends(prover.chillers, points) for points in (left, right)])
    changes = np.where(fits[:, None], np.nan, np.column_stack([ends, crossing(*options[1:])]))
    changes = inside(pieces, np.hstack([changes, refuted_at]))
    parts = np.clip(parts, np.where(np.isnan(changes).all(1) | tried, 2, 1), MOST_PARTS)
    even = pieces.low[:, None] + pieces.width[:, None] * np.arange(1, MOST_PARTS) / parts[:, None]
    cuts = inside(pieces, np.hstack([changes, even]))
    ends_are_open = ~left.is_proven(prover.gap) & ~right.is_proven(prover.gap)
    is_hopeless = ends_are_open & (pieces.width <= HOPELESS_WIDTH * pieces.high)
    is_done = pieces.is_proven(MARGIN * prover.gap) | is_sliver | is_hopeless
    return pieces, np.where(is_done[:, None], np.nan, cuts)


def best_of(
    options: tuple[Pieces, ...], left: Points, right: Points, gap: float
) -> tuple[Pieces, np.ndarray]:
    """The cheapest option for each interval, and whether it agrees with what is known at the two ends."""
    stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *options)
    start, middle, end = (stacked.power(share * stacked.width) for share in (0, 0.5, 1))
    allowed = 1 + END_SHARE * gap
    fits = stacked.ok & (start <= allowed * left.power) & (end <= allowed * right.power)
    eligible = np.where(fits.any(0), fits, stacked.ok)
    best = np.where(eligible, start + 4 * middle + end, np.inf).argmin(0)
    is_empty = np.isinf(left.power) & np.isinf(right.power)
    return take(stacked, (best, np.arange(len(best)))), fits.any(0) | is_empty


def range_ends(chillers: Chillers, points: Points) -> np.ndarray:
    """The ends of each point's set's range, and both sides of the jumps where they pass out of reach."""
    bottom, top = chillers.range_of(points.on)
    jumps = np.column_stack([bottom / (1 + REACH), top / (1 - REACH)])
    return np.column_stack([bottom, top, jumps * (1 - BESIDE_A_JUMP), jumps * (1 + BESIDE_A_JUMP)])


def crossing(one: Pieces, other: Pieces) -> PerRow:
    """Where the first piece, which starts the cheaper, becomes the dearer; or NaN."""
    excess = Cubic(*(a - b for a, b in zip(one.power, other.power, strict=True)))
    before, after = np.zeros_like(one.low), one.width
    crosses = one.ok & other.ok & (excess(before) < 0) & (excess(after) > 0)
    for _ in range(30):
        middle = (before + after) / 2
        is_past = excess(middle) > 0
        before, after = np.where(is_past, before, middle), np.where(is_past, middle, after)
    return np.where(crosses, one.low + after, np.nan)


def inside(pieces: Pieces, cuts: np.ndarray) -> np.ndarray:
    """The cuts that lie clear of their piece's ends and of each other, in rising order."""
    clear = 1 + BESIDE_A_JUMP / 2
    within = (cuts > clear * pieces.low[:, None]) & (clear * cuts < pieces.high[:, None])
    cuts = np.sort(np.where(within, cuts, np.nan), axis=1)
    cuts[:, 1:][cuts[:, 1:] <= clear * cuts[:, :-1]] = np.nan
    return cuts
