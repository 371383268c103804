"""A curve through a maker's few points, which is otherwise as near as it can be to its type's typical one.

Ratings lower the load and the lift together, so they cannot tell the two apart. A typical chiller draws

    P(x, L) = f(x) · (1 + k L + (k L)² / 2)

at the part-load ratio x, with the lift L above its design's. The terms are the most probable ones given the
points, if a chiller departs from that by independent normal amounts in the ways that `departures` lists.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Polynomial

from cnojax.equipment.chiller import (
    CUSTOMARY,
    UNLIMITED,
    Chiller,
    Origin,
    Range,
    Ratings,
    span,
    terms_at,
)
from cnojax.equipment.ratings import DESIGNS, SHARES, WEIGHTS, degradation, rated_condenser

Rows = Float[np.ndarray, " points"]
Terms = Float[np.ndarray, " terms"]


class Typical(NamedTuple):
    """kW/ton at 75, 50 and 25 % load over that at full load, all at one lift; and k, for each K of lift."""

    part_load: tuple[float, float, float]
    lift_slope: float


# Near the medians of EnergyPlus's Chillers.idf and AirCooledChiller.idf. The first has only one scroll
# and two reciprocating chillers.
TYPICAL = {
    "centrifugal": Typical((1.00, 1.12, 1.62), 0.020),
    "variable-speed centrifugal": Typical((0.93, 0.88, 1.03), 0.035),
    "screw": Typical((0.99, 1.05, 1.50), 0.033),
    "scroll": Typical((0.98, 0.98, 1.02), 0.024),
    "reciprocating": Typical((0.98, 0.98, 1.02), 0.024),
    "air-cooled": Typical((0.98, 0.96, 1.02), 0.027),
}
LIKELIEST = ("centrifugal", "variable-speed centrifugal")
# The chilled water and the lift, in °C and K, over which those libraries' curves mostly hold.
USUAL_WATER, USUAL_LIFT = (4.0, 13.0), {"water": (6.0, 30.0), "air": (6.0, 40.0)}
SCATTERS = (3e-3, 1e-3, 3e-4)  # of a point about the curve; the first that meets every point is taken
# How far f may depart by a cubic, and at no load. The first with which power rises with load is taken.
FREEDOMS = ((1, 0.1), (0.3, 0.1), (0.1, 0.1), (1, 0.01))
CLOSE, NEWTON_STEPS = 0.008, 12
# The median and worst error in a year's energy, in %, by benchmarks/experiments/ratings.py.
ERRORS = {"their full-load rating alone": (13, 190), "full load and IPLV": (6, 53), "four points": (3, 31)}


@dataclass(frozen=True)
class Points:
    """Stated power, in kW, at part-load ratios and temperatures.

    Attributes:
        iplv: In kW for a full load. It stands for the last three of four rating points, whose power is NaN.
    """

    plr: Rows
    chilled_water: Rows
    condenser: Rows
    power: Rows
    iplv: float = np.nan

    @property
    def lift(self) -> Rows:
        return self.condenser - self.chilled_water

    @property
    def show_lift(self) -> bool:
        """Whether the lift varies by more than the load accounts for, so that its effect is stated."""
        basis = np.stack(
            [self.plr**0, self.plr, *(np.maximum(self.plr - knee, 0) for knee in (0.5, 0.75))], 1
        )
        return bool(np.ptp(self.lift - basis @ np.linalg.lstsq(basis, self.lift)[0]) > 2)


def with_lift(curve: Polynomial, slope: float, square: float) -> Terms:
    """curve(x) · (1 + slope · L + square · L²), as nearly as the lower degrees of the lift's terms allow."""
    plr = np.linspace(0.2, 1, 17)
    quadratic, line = (
        np.polynomial.polynomial.polyfit(plr, curve(plr), degree, w=1 / plr) for degree in (2, 1)
    )
    return np.r_[np.pad(curve.coef, (0, 4))[:4], slope * quadratic, square * line, 0, 0]


def departures(
    typical: Typical, freedom: tuple[float, float]
) -> tuple[Terms, Float[np.ndarray, "terms ways"]]:
    """The typical terms for a full-load power of 1, and one standard deviation of each way to differ."""
    x, k, (bend, offset) = Polynomial([0, 1]), typical.lift_slope, freedom
    f = Polynomial.fit(SHARES, SHARES * (1, *typical.part_load), 2, domain=(-1, 1))
    shapes = (
        3 * f,
        0.3 * f * (1 - x),
        offset * (1 - x) ** 2,
        0.1 * x * (1 - x),
        bend * x * (1 - x) * (x - 0.5),
    )
    steeper = 0.005 * (with_lift(f, 1, k) - with_lift(f, 0, 0))
    each_term = np.diag([0, 0, 0, 0, 1e-3, 1e-3, 1e-3, 1e-4, 1e-4, 3e-3, 3e-3])
    ways = [*(with_lift(shape, k, k**2 / 2) for shape in shapes), steeper, *each_term]
    return with_lift(f, k, k**2 / 2), np.array(ways).T


def most_probable(
    points: Points, basis: np.ndarray, typical: Typical, scatter: float, freedom: tuple[float, float]
) -> tuple[Terms, float]:
    """The terms, and the sum of the squares of their departures in standard deviations."""
    stated = np.isfinite(points.power)
    usual, ways = departures(typical, freedom)
    size = np.median(points.power[stated] / (basis[stated] @ usual))
    terms = usual = size * usual
    for _ in range(NEWTON_STEPS if points.iplv > 0 else 1):
        rows, targets = basis[stated] / points.power[stated, None], np.ones(stated.sum())
        if points.iplv > 0:
            # Σ weight · x / P = 1 / iplv, linearised in P.
            power = np.maximum(basis @ terms, 1e-3 * size)
            parts = points.iplv * WEIGHTS / degradation(points.plr[-1]) * points.plr / power
            rows, targets = np.vstack([rows, (parts / power) @ basis]), np.r_[targets, 2 * parts.sum() - 1]
        system = np.vstack([size * rows @ ways / scatter, np.eye(ways.shape[1])])
        wanted = np.r_[(targets - rows @ usual) / scatter, np.zeros(ways.shape[1])]
        amounts = np.linalg.lstsq(system, wanted)[0]
        terms = usual + size * ways @ amounts
    return terms, float(amounts @ amounts)


def power_grid(terms: Terms, plr_range: Range, rises: np.ndarray) -> Float[np.ndarray, "rises ratios"]:
    """At each rise in the lift, across a range of part-load ratios."""
    plr, rise = np.meshgrid(np.linspace(max(plr_range[0], 1e-3), plr_range[1], 41), rises)
    return (terms_at(plr, rise, 0 * plr) @ terms).reshape(plr.shape)


def curve_through(
    points: Points, reference: tuple[float, float], plr_range: Range, kinds: tuple[str, ...]
) -> tuple[Terms, str]:
    """The terms, and which of those kinds of chiller the points are most like."""
    rise = points.lift - (reference[1] - reference[0])
    basis = terms_at(points.plr, rise, points.chilled_water - reference[0])
    kind = min(
        kinds, key=lambda kind: most_probable(points, basis, TYPICAL[kind], SCATTERS[0], FREEDOMS[0])[1]
    )

    def faults(terms: Terms) -> tuple[bool, bool, bool]:
        grid = power_grid(terms, plr_range, np.linspace(rise.min(), rise.max(), 5))
        return (
            grid.min() <= 0,
            np.nanmax(abs(basis @ terms / points.power - 1)) > CLOSE,
            np.diff(grid).min() < 0,
        )

    settings = itertools.product(SCATTERS if len(rise) > len(SHARES) else [1e-5], FREEDOMS)
    return min((most_probable(points, basis, TYPICAL[kind], *each)[0] for each in settings), key=faults), kind


def credible_lift(terms: Terms, plr_range: Range, design: float, stated: Range, usual: Range) -> Range:
    """From the lifts that are stated, out to the usual ones, for as long as power rises with the lift."""

    def reach(start: float, end: float) -> float:
        lifts = np.linspace(start, end, 21)
        grid = power_grid(terms, plr_range, lifts - design)
        is_sound = (grid[1:] > 0.3 * grid[0]).all(1) & (np.diff(grid.sum(1)) * (end - start) >= 0)
        return float(lifts[np.cumprod(is_sound).sum()])

    return reach(stated[0], min(stated[0], usual[0])), reach(stated[1], max(stated[1], usual[1]))


def describe_typical(kind: str, is_guess: bool, stated: int) -> str:
    """`stated` is how many figures the maker gave."""
    basis, (median, worst) = list(ERRORS.items())[0 if stated == 1 else 1 if stated < len(SHARES) else 2]
    guess = ", which is a guess, since no type is given" if is_guess else ""
    return (
        f"How power follows load and lift apart is that of a typical {kind} chiller{guess}. Library chillers "
        f"that are rebuilt from {basis} miss a year's energy by {median} % in the median and {worst} % at "
        "worst, and a saving is less sure than that."
    )


def chiller_through(points: Points, source: str, origin: Origin, **nameplate: Any) -> Chiller:
    """`nameplate` has the fields that are not the curve's, and `source` says what the points are."""
    own, cooled_by = nameplate["type"], nameplate["cooled_by"]
    stated = int(np.isfinite([*points.power, points.iplv]).sum())
    kinds = ("air-cooled",) if cooled_by == "air" else (own,) if own else LIKELIEST[:stated]
    (water, design), plr_range = nameplate.pop("reference"), (nameplate["plr_min"], nameplate["plr_max"])
    terms, kind = curve_through(points, (water, design), plr_range, kinds)
    lift = span(points.lift)
    if power_grid(terms, plr_range, np.linspace(*lift, 11) - (design - water)).min() <= 0:
        raise ValueError(
            f"a curve through {source} draws no power at light loads. Check them, or raise plr_min."
        )
    if not points.show_lift:
        lift = credible_lift(terms, plr_range, design - water, lift, USUAL_LIFT[cooled_by])
    assumed = f"its curve is made from {source}, not from measurements."
    if not points.show_lift:
        assumed += f" {describe_typical(kind, not own and cooled_by != 'air', stated)}"
    nameplate.update(plr_min=0, plr_max=1)  # a fit checks the range itself, and names the capacity
    chiller = Chiller(**nameplate, chilled_water=water, condenser=design, origin=origin)
    limits = span(np.r_[USUAL_WATER, points.chilled_water]), UNLIMITED, lift
    return chiller.with_curve(terms, limits, plr_min=plr_range[0], plr_max=plr_range[1]).with_origin(
        assumed=assumed
    )


def rated_chiller(ratings: Ratings, tons: float, **nameplate: Any) -> Chiller:
    """A chiller of that size that meets its ratings, at its `reference` or else at the standard's."""
    cooled_by, full, *parts, iplv = nameplate["cooled_by"], *ratings
    standard = nameplate.pop("standard", CUSTOMARY)
    water, design = nameplate["reference"] = nameplate.get("reference") or DESIGNS[standard][cooled_by]
    plr, known = np.maximum(SHARES, nameplate["plr_min"]), np.isfinite(parts)
    points = Points(
        plr=plr,
        chilled_water=np.full(len(plr), water),
        condenser=rated_condenser(SHARES, design, cooled_by, standard),
        power=tons * plr * (full, *parts) / degradation(nameplate["plr_min"]),
        iplv=np.nan if known.all() else tons * iplv,
    )
    source = "its full-load and part-load ratings" if known.any() else "its full-load rating and IPLV"
    if not known.any() and np.isnan(iplv):
        source = "its full-load rating alone"
    return chiller_through(points, source, Origin(ratings, standard), **nameplate)
