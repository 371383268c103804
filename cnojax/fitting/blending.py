"""One curve from a log and a maker's ratings: the log decides where it has data, and the ratings elsewhere.

It is the most probable curve, if the true one departs from the rated one in the ways of `ways_from_ratings`.
"""

import numpy as np

from cnojax.equipment.chiller import RATING, Chiller, span, terms_at
from cnojax.equipment.doubt import ways_from_ratings
from cnojax.equipment.parameters import Fixed, changed
from cnojax.equipment.rated_curves import power_grid
from cnojax.fitting.sifting import ChillerLog

WEAR = 0.15  # how far a real chiller's whole curve may be from its ratings, as its meters read it
# Rows are not independent, and no cubic is the truth. So a log counts as this many points, with at least
# this error.
WORTH, LEAST_ERROR = (100, 30, 10, 3), 0.02
DRAWS = 45


def blended(rated: Chiller, log: ChillerLog, kept: np.ndarray, error: float) -> Chiller:
    """`kept` are the log's good rows, and `error` their scatter, as a share of the power."""
    if rated.reference is None:
        rated = changed(rated, chilled_water=Fixed(RATING[0]), condenser=Fixed(RATING[1]))
    assert rated.reference is not None
    water, air = (
        np.full(kept.sum(), usual) if own is None else own[kept]
        for own, usual in zip((log.chilled_water, log.condenser), rated.reference, strict=True)
    )
    plr, power, design = (
        log.load[kept] / rated.capacity,
        log.power[kept],
        rated.reference[1] - rated.reference[0],
    )
    basis, ways = (
        terms_at(plr, air - water - design, water - rated.reference[0]),
        ways_from_ratings(rated, WEAR),
    )
    scale = max(error, LEAST_ERROR) * (power + np.median(power)) / 2
    rows, wanted = basis @ ways / scale[:, None], (power - basis @ rated.coefficients) / scale
    low, high = span(np.r_[plr, rated.plr_min, rated.plr_max])
    waters, airs, lifts = (
        span(np.r_[own, seen]) for own, seen in zip(rated.limits, (water, air, air - water), strict=True)
    )
    rises = np.linspace(*np.clip(lifts, -5, 45), 9) - design
    for worth in WORTH:  # less, if the curve would otherwise draw no power somewhere
        weight = min(worth / len(power), 1)
        doubt = np.linalg.inv(np.eye(ways.shape[1]) + weight * rows.T @ rows)
        terms = rated.coefficients + ways @ doubt @ (weight * rows.T @ wanted)
        if power_grid(terms, (low, high), rises).min() > 0:
            break
    else:
        lifts = span(air - water)
    draws = np.random.default_rng(len(power)).normal(size=(DRAWS, ways.shape[1]))
    chiller = rated.with_curve(terms, (waters, airs, lifts), plr_min=low, plr_max=high, plr_optimum=None)
    return chiller.with_origin(
        logged_hours=float(log.hours[kept].sum()),
        bootstrap=tuple(map(tuple, (terms + draws @ (ways @ np.linalg.cholesky(doubt)).T).tolist())),
        ratings=None,
        assumed="its curve is its log's where that has data, and its ratings' elsewhere.",
    )
