"""A curve from a trend log, by robust regression on load and lift."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from cnojax.equipment.chiller import POWERS, TERMS, Chiller, Origin, span, terms_at
from cnojax.fitting.regression import Groups, robust_weights
from cnojax.fitting.sifting import ChillerLog, Sieve, UnfitError, sift, standard, temperatures

ROWS_FOR_EACH_TERM = 3
RESAMPLES = 30
GRID = 9  # values of each input at which a curve is tried
SAG = 0.7  # the least share of a logged power that a curve may draw at a greater load and lift
BARELY_LOGGED_HOURS = 200
LIFT_TERMS = ((), (4,), (4, 5), (4, 5, 7), (4, 5, 6, 7, 8))  # places in TERMS
WATER_TERMS = ((), (10,), (9, 10))


class Regression(NamedTuple):
    chiller: Chiller
    sieve: Sieve
    held_out_error: float
    terms: tuple[str, ...]


def day_of(log: ChillerLog, kept: np.ndarray) -> Int[np.ndarray, " rows"]:
    """The groups that are held out and resampled: days or, where there are under five, runs of rows."""
    rows = int(kept.sum())
    days = (
        np.unique(np.nan_to_num(log.clock[kept]) // 86_400, return_inverse=True)[1]
        if log.clock is not None
        else None
    )
    return days if days is not None and days.max() >= 4 else np.arange(rows) * min(rows, 40) // rows


def fit_log(log: ChillerLog, kw_per_unit: float, nameplate: float | None) -> Regression:
    """Its capacity is `nameplate`, or else its greatest load. Its range is the one that was logged."""
    sieve = sift(log)
    ratio = np.median(log.power[sieve.kept] / log.load[sieve.kept]) / kw_per_unit
    if not 0.03 <= ratio <= 1:
        raise UnfitError(f"its COP would be {1 / ratio:.3g}. Check `load_unit` and `power_unit`.")

    def kept_rows() -> tuple[np.ndarray, ...]:
        water, air = temperatures(log)[:, sieve.kept]
        power = log.power[sieve.kept]
        # Meters err in proportion to their reading, which is what the last of these stands for.
        return log.load[sieve.kept], air - water, water, power, (power + np.median(power)) / 2

    *inputs, power, scale = kept_rows()
    basis = terms_at(*map(standard, inputs))[:, candidates(*inputs)[-1]]
    sieve.drop_among_kept("outliers", robust_weights(basis, power, scale, least_cut=0.08) == 0)

    load, lift, water, power, scale = kept_rows()
    own = [standard(values) for values in (load, lift, water)]
    groups = Groups(terms_at(*own), power, scale**-2.0, day_of(log, sieve.kept))
    reference = round(float(np.median(water)), 2), round(float(np.median(water + lift)), 2)
    capacity = nameplate or float(load.max())
    plain = load / capacity, lift - (reference[1] - reference[0]), water - reference[0]
    chosen, error = choose_terms(groups, own, candidates(load, lift, water))
    to_terms, hours = change_of_basis(own, plain), float(log.hours[sieve.kept].sum())
    temperatures_felt: dict = (
        {"chilled_water": reference[0], "condenser": reference[1]} if max(chosen) > 3 else {}
    )
    bootstrap = tuple(tuple((to_terms @ fit).tolist()) for fit in groups.bootstrap(chosen, RESAMPLES))
    origin = Origin(logged_hours=hours, bootstrap=bootstrap)
    chiller = Chiller(
        name=log.name, capacity=capacity, plr_min=0, origin=origin, **temperatures_felt
    ).with_curve(
        to_terms @ groups.solve(chosen),
        (span(water), span(water + lift), span(lift)),
        plr_min=plain[0].min(),
        plr_max=plain[0].max(),
    )
    return Regression(chiller, sieve, error, tuple(list(TERMS)[i] for i in chosen))


def candidates(load: np.ndarray, lift: np.ndarray, water: np.ndarray) -> list[list[int]]:
    """The sets of terms that the rows can bear, simplest first. A temperature must have moved by 1 K."""
    sets = [
        [*range(degree + 1), *by_lift, *by_water]
        for degree in (1, 2, 3)
        for by_lift in (LIFT_TERMS if np.ptp(lift) > 1 else [()])
        for by_water in (WATER_TERMS if np.ptp(water) > 1 and 5 in by_lift else [()])
        if degree > 1 or 6 not in by_lift
    ]
    return sorted((terms for terms in sets if ROWS_FOR_EACH_TERM * len(terms) <= len(load)), key=len)


def power_floor(load: np.ndarray, lift: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The least that is credible on a grid of loads and lifts, since power seldom falls as either rises.

    Load and lift move together in a log, so the grid has corners with no rows. A curve can sag there at no
    cost in error, and the optimum would then live in that corner.
    """
    places = np.array([(v - v.min()) / (np.ptp(v) or 1) * (GRID - 1) for v in (load, lift)])
    floor = np.zeros((GRID, GRID))
    np.maximum.at(floor, tuple(np.ceil(places).astype(int)), power)
    floor = np.maximum.accumulate(np.maximum.accumulate(floor, 0), 1)
    # A chiller whose logged power does fall is allowed as much more.
    return SAG * floor / max(1, (floor[tuple(places.astype(int))] / power).max())


def choose_terms(groups: Groups, inputs: list[np.ndarray], sets: list[list[int]]) -> tuple[list[int], float]:
    """The simplest set whose held-out error is within two standard errors of the least, and that error."""
    grid = terms_at(*np.meshgrid(*(np.linspace(*span(values), GRID) for values in inputs), indexing="ij"))
    least = [(grid @ groups.solve(terms)).reshape(GRID, GRID, GRID).min(2) for terms in sets]
    for floor in (power_floor(inputs[0], inputs[1], groups.values), 0):
        if credible := [terms for terms, power in zip(sets, least, strict=True) if (power > floor).all()]:
            break
    else:
        raise UnfitError("every curve through its rows goes negative. Check the columns.")
    errors = [groups.held_out_error(terms) for terms in credible]
    enough = min(errors) * (1 + 2 / math.sqrt(2 * len(inputs[0]))) + 1e-6
    return next((terms, error) for terms, error in zip(credible, errors, strict=True) if error <= enough)


def change_of_basis(own: Sequence[np.ndarray], plain: Sequence[np.ndarray]) -> np.ndarray:
    """From coefficients on the standardised inputs to those of `TERMS`."""

    def expansion(own: np.ndarray, plain: np.ndarray, powers: np.ndarray) -> np.ndarray:
        slope = np.ptp(own) / np.ptp(plain) if np.ptp(plain) > 1e-9 else 0.0
        line = [own[0] - slope * plain[0], slope]
        table = np.array(
            [np.pad(np.polynomial.polynomial.polypow(line, power), (0, 4))[:4] for power in range(4)]
        )
        return table[powers, powers[:, None]]

    return np.prod([expansion(*each) for each in zip(own, plain, POWERS.T, strict=True)], axis=0)
