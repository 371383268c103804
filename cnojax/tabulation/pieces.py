"""Pieces: intervals of demand in which one set of chillers runs, and each ratio follows a straight line."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from cnojax.cubic import Cubic
from cnojax.problem import REACH

PerRow = Float[np.ndarray, " rows"]
Ratios = Float[np.ndarray, "rows n"]
Sets = Bool[np.ndarray, "rows n"]

# Demands this close, relatively, are not told apart. It is a hundredth of the balance that the docs promise.
RESOLUTION = 1e-11


class Chillers(NamedTuple):
    capacity: Any
    power: Cubic
    plr_min: Any
    plr_max: Any

    def range_of(self, on: Sets) -> tuple[PerRow, PerRow]:
        """The least and the greatest supply of each set."""
        return on @ (self.capacity * self.plr_min), on @ (self.capacity * self.plr_max)


class Points(NamedTuple):
    """Solved demands. `power` is infinite where there is no dispatch, and `bound` where there can be none."""

    demand: PerRow
    on: Sets
    plr: Ratios
    power: PerRow
    bound: PerRow

    def is_proven(self, gap: float) -> np.ndarray:
        return self.bound >= self.power * (1 - gap)


class Pieces(NamedTuple):
    """From `low` to `high`, the chillers `on` run at `plr` + `rate` · (demand − `anchor`), up to a limit.

    Attributes:
        ok: Whether the piece has a dispatch.
        power: What that draws, as a cubic in demand − `low`; 0 if there is none.
        margin: No dispatch draws less than `power` − `margin`.
    """

    low: PerRow
    high: PerRow
    ok: Bool[np.ndarray, " rows"]
    on: Sets
    anchor: PerRow
    plr: Ratios
    rate: Ratios
    power: Cubic
    margin: PerRow

    @property
    def width(self) -> PerRow:
        return self.high - self.low

    def power_range(self) -> tuple[PerRow, PerRow]:
        curves = self.power, Cubic(*(-term for term in self.power))
        least, most = (self.power(curve.lowest_point(0, self.width, np)) for curve in curves)
        return least, most

    def is_proven(self, gap: float) -> np.ndarray:
        """Whether every demand of the piece is within the gap of its optimum, or can have no dispatch."""
        least, most = self.power_range()
        return np.where(self.ok, (self.margin <= gap * least) | (most == 0), self.margin == -np.inf)

    def sag(self, width: PerRow) -> PerRow:
        """The most by which the power can leave its chord, over any part of the piece that is so wide."""
        return np.maximum(abs(self.power.curvature(0)), abs(self.power.curvature(self.width))) * width**2 / 8


def take(rows: Any, index: Any) -> Any:
    return jax.tree.map(lambda v: v[index], rows)


def joined(*parts: Any) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def candidates(chillers: Chillers, left: Points, right: Points) -> tuple[Pieces, Pieces, Pieces]:
    """For each interval: the mix of its two ends, the left end carried across, and the right end."""
    has_left, has_right = np.isfinite(left.power), np.isfinite(right.power)
    alike = has_left & has_right & (left.on == right.on).all(1)
    ends = left.demand, right.demand
    return (
        between(chillers, *ends, alike, left.on, left.plr, right.plr),
        between(chillers, *ends, has_left, left.on, left.plr, moved(chillers, left, right.demand)),
        between(chillers, *ends, has_right, right.on, moved(chillers, right, left.demand), right.plr),
    )


def between(
    chillers: Chillers, low: PerRow, high: PerRow, ok: np.ndarray, on: Sets, start: Ratios, end: Ratios
) -> Pieces:
    """The pieces from one dispatch to another. Each lies in its set's range, or within reach of one end."""
    bottom, top = chillers.range_of(on)
    inside = (low >= bottom * (1 - RESOLUTION)) & (high <= top * (1 + RESOLUTION))
    above = ~inside & (low >= top * (1 - RESOLUTION)) & (high * (1 - REACH) <= top)
    below = ~inside & ~above & (high <= bottom * (1 + RESOLUTION)) & (low * (1 + REACH) >= bottom)
    ok = ok & (inside | above | below)
    on, inside = on & ok[:, None], inside[:, None]
    plr = np.where(inside, start, np.where(above[:, None], chillers.plr_max, chillers.plr_min))
    rate = on * inside * (end - start) / (high - low)[:, None]
    power = Cubic(*((on * term).sum(1) for term in chillers.power.along(plr, rate)))
    # Past an end the limits hold every ratio still, and the rate only gives derivatives, as in a solve.
    rate = np.where(inside, rate, pivot_rate(chillers, on, plr, above))
    anchor = np.where(below, high, low)
    return Pieces(low, high, ok, on, anchor, on * plr, rate, power, np.full_like(low, np.inf))


def pivot_rate(chillers: Chillers, on: Sets, plr: Ratios, at_top: np.ndarray) -> Ratios:
    """At an end of a set's range, any change falls to the chiller that is the first to leave its limit."""
    marginal = np.where(at_top[:, None], -1, 1) * chillers.power.slope(plr) / chillers.capacity
    free = on & (chillers.plr_min < chillers.plr_max)
    pivot = np.where(free, marginal, np.inf).argmin(1)
    return (free & (np.arange(on.shape[1]) == pivot[:, None])) / chillers.capacity


def moved(chillers: Chillers, points: Points, demand: PerRow) -> Ratios:
    """The same chillers' ratios at another demand, or as near as they come.

    Each one's marginal power is taken as straight in its load, and the cheapest load moves first.
    """
    capacity, plr = chillers.capacity, points.plr
    lack = (demand - plr @ capacity)[:, None]
    sign = np.where(lack > 0, 1, -1)
    room = points.on * np.where(lack > 0, chillers.plr_max - plr, plr - chillers.plr_min)
    room = np.minimum(room, abs(lack) / capacity)
    curvature = chillers.power.curvature(plr)
    first = (sign * chillers.power.slope(plr) + np.minimum(curvature, 0) * room / 2) / capacity
    # Chillers that tie, and are not convex, must fill one after the other.
    tick = 1e-13 * abs(first).max(1, keepdims=True) + 1e-100
    first = first + 2 * tick * np.arange(len(capacity))
    last = first + np.maximum(curvature * room / capacity, tick)
    prices, rows = np.sort(np.concatenate([first, last], axis=1), axis=1), np.arange(len(plr))

    def change_at(place: np.ndarray) -> Ratios:
        return room * np.clip((prices[rows, place][:, None] - first) / (last - first), 0, 1)

    short, ample = np.zeros(len(plr), int), np.full(len(plr), prices.shape[1] - 1)
    for _ in range(prices.shape[1].bit_length()):
        middle = (short + ample) // 2
        enough = change_at(middle) @ capacity >= abs(lack[:, 0])
        short, ample = np.where(enough, short, middle), np.where(enough, middle, ample)
    less, more = change_at(short), change_at(ample)
    span = (more - less) @ capacity
    share = np.clip((abs(lack[:, 0]) - less @ capacity) / np.where(span > 0, span, np.inf), 0, 1)
    change = less + share[:, None] * (more - less)
    return points.on * np.clip(plr + sign * change, chillers.plr_min, chillers.plr_max)
