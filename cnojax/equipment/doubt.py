"""Other curves that a chiller may truly have, where its own is fitted to logs or made from ratings."""

import zlib
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from cnojax.cubic import Cubic
from cnojax.equipment.chiller import RATING, TERMS, AbstractChiller, Chiller, Values, terms_at
from cnojax.equipment.parameters import changed
from cnojax.equipment.rated_curves import LIKELIEST, TYPICAL, departures
from cnojax.equipment.ratings import SHARES, WEIGHTS, rated_condenser

DRAWS = 90
# Standard deviations, as shares of the power. They were tuned on benchmarks/experiments/ranges.py.
METER = 0.02  # of a logged chiller's meters together
FIELD, TOLERANCE = 0.05, 0.04  # of a real chiller from its ratings: at all loads, and at each rating besides
TILT = 0.08  # of its slope against the load, since no cubic is the truth
LIFT_SLOPE, SHAPE_DOUBT = 0.018, 0.008  # for each K beyond its limits; the second at no load
SLOPE_DOUBT, LIFT_DOUBT = 0.55, 0.35  # of the logarithms of that slope, and of its own lift terms together
LEAST_LIFT = 6.0  # K, below which colder water gains no more
WIDER = 1.5  # than `departures`, which are for picking the likeliest curve
LOGS_ALONE = 2.0  # times that tilt, where no ratings hold a logged curve in place
SPARE_DOUBT = 0.1  # of the logarithm of the full-load power of a spare chiller that never ran
USUAL_RANGE = 0.2, 1.0


def is_in_doubt(chiller: AbstractChiller) -> bool:
    return isinstance(chiller, Chiller) and bool(
        chiller.origin.bootstrap or (chiller.origin.assumed and chiller.reference)
    )


def is_from_logs_alone(chiller: AbstractChiller) -> bool:
    return bool(chiller.origin.bootstrap) and not chiller.origin.assumed


def ways_from_ratings(chiller: Chiller, scale: float = FIELD) -> Float[np.ndarray, "terms ways"]:
    """One standard deviation of each way in which its terms may be off, given what its maker states."""
    kind = "air-cooled" if chiller.cooled_by == "air" else chiller.type or "centrifugal"
    terms, (_, design) = np.array(chiller.coefficients), chiller.reference or (0, 0)
    ways = WIDER * terms[:4].sum() * departures(TYPICAL[kind], (1, 0.1))[1]
    basis = terms_at(
        SHARES,
        rated_condenser(SHARES, design, chiller.cooled_by, chiller.origin.standard) - design,
        0 * SHARES,
    )
    relative = basis @ ways / np.maximum(basis @ terms, 1e-9)[:, None]
    stated = np.isfinite(chiller.origin.ratings or [1] * 5)
    known = np.vstack([relative, WEIGHTS @ relative])[stated] / TOLERANCE
    root = np.linalg.cholesky(np.linalg.inv(np.eye(ways.shape[1]) + known.T @ known))
    return np.c_[ways @ root, scale * terms]


class Versions(NamedTuple):
    """`DRAWS` of them. Beyond its limits, each goes on with a `slope` and a change of `shape` of its own."""

    chiller: Chiller
    terms: Float[np.ndarray, "draws terms"]
    slope: Float[np.ndarray, "draws 1"]
    shape: Float[np.ndarray, "draws 1"]

    @classmethod
    def of(cls, chiller: Chiller) -> "Versions":
        """The same chiller has the same versions in every plant."""
        rng = np.random.default_rng(
            zlib.crc32(repr((chiller.name, tuple(map(float, chiller.coefficients)))).encode())
        )
        if chiller.origin.bootstrap:
            terms = np.resize(chiller.origin.bootstrap, (DRAWS, len(chiller.coefficients))) * rng.normal(
                1, METER, (DRAWS, 1)
            )
        else:
            ways = ways_from_ratings(chiller)
            terms = chiller.coefficients + rng.normal(size=(DRAWS, ways.shape[1])) @ ways.T
        middle = (chiller.plr_min + chiller.plr_max) / 2
        wider = LOGS_ALONE if is_from_logs_alone(chiller) else 1
        terms[:, :2] += sum(chiller.coefficients[:4]) * rng.normal(0, wider * TILT, (DRAWS, 1)) * [-middle, 1]
        slope = LIFT_SLOPE * rng.lognormal(0, SLOPE_DOUBT, (DRAWS, 1))
        shape = rng.normal(0, SHAPE_DOUBT, (DRAWS, 1))
        terms[:, 4:9] *= rng.lognormal(0, LIFT_DOUBT, (DRAWS, 1))
        return cls(chiller, terms, slope, shape)

    def of_other_types(self) -> "Versions":
        """Typical chillers of any compressor, which draw about as much as this one at its full load."""
        rng, chiller = np.random.default_rng(0), self.chiller
        typical = np.array([departures(TYPICAL[kind], (1, 0.1))[0] for kind in (*LIKELIEST, "screw")])
        full = chiller.draw(chiller.capacity, *(chiller.reference or RATING)).compressor
        terms = np.resize(typical, self.terms.shape) * full * rng.lognormal(0, SPARE_DOUBT, (DRAWS, 1))
        return self._replace(terms=terms)

    def curve(self, chilled_water: Values, condenser: Values) -> Cubic:
        """Of the shape `[draws, rows]`."""
        chiller, lift = self.chiller, condenser - chilled_water
        each = changed(chiller, **dict(zip(TERMS, self.terms.T[..., None], strict=True))).fields(
            chilled_water, condenser
        )
        water, air, lifts = chiller.limits
        known = np.clip(np.clip(condenser, *air) - np.clip(chilled_water, *water), *lifts)
        beyond = np.maximum(lift, np.minimum(known, LEAST_LIFT)) - known
        curve = Cubic(*(np.exp(self.slope * beyond) * each[name] for name in Cubic._fields))
        tilt = self.shape * beyond * curve(1.0)
        return curve._replace(constant=curve.constant + tilt, linear=curve.linear - tilt)

    @property
    def widest(self) -> tuple[float, float]:
        """A log shows only the loads that were asked of it."""
        low, high = self.chiller.plr_min, self.chiller.plr_max
        return (
            (min(low, USUAL_RANGE[0]), max(high, USUAL_RANGE[1]))
            if self.chiller.origin.bootstrap
            else (low, high)
        )
