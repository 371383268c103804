"""A maker's ratings after AHRI 550/590 or 551/591: their conditions, and what a curve achieves at them."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from cnojax.equipment.chiller import CUSTOMARY, METRIC, RATINGS, AbstractChiller, Values, cubic_of
from cnojax.units import KW_PER_RT

SHARES = np.array([1, 0.75, 0.5, 0.25])
WEIGHTS = np.array([0.01, 0.42, 0.45, 0.12])
LABELS = (*(f"{100 * share:.0f} % load" for share in SHARES), "IPLV")
# By the standard and by what cools the chiller, in °C: the design's chilled water and condenser, and the
# condenser at lesser shares of full load.
DESIGNS = {CUSTOMARY: RATINGS, METRIC: {"water": (7.0, 30.0), "air": (7.0, 35.0)}}
RELIEF = {
    CUSTOMARY: {"water": {0.5: 18.33}, "air": {0.75: 26.67, 0.5: 18.33, 0.25: 12.78}},
    METRIC: {"water": {0.5: 19.0}, "air": {0.75: 27.0, 0.5: 19.0, 0.25: 13.0}},
}
TOLERANCE = 0.01


@dataclass(frozen=True)
class Rated:
    """One rating in kW/ton, without pumps and fans. `stated` is None where the maker gave none."""

    rating: str
    stated: float | None
    achieved: float

    @property
    def miss(self) -> float:
        return 0.0 if self.stated is None else self.achieved / self.stated - 1


def rated_condenser(share: Values, design: float, cooled_by: str, standard: str = CUSTOMARY) -> Values:
    """The condenser falls with the load, so a part-load rating holds the gain of a lower lift too."""
    shares, temperatures = np.transpose(sorted((RELIEF[standard][cooled_by] | {1.0: design}).items()))
    return np.minimum(np.interp(share, shares, temperatures), design)


def degradation(plr_min: float) -> Float[np.ndarray, " 4"]:
    """A rating below the least load is that load's kW/ton times AHRI's 1.13 − 0.13 · load factor."""
    return 1 + 0.13 * (1 - SHARES / np.maximum(SHARES, plr_min))


def iplv_of(kw_per_ton: Float[np.ndarray, " 4"]) -> float:
    return float(1 / (WEIGHTS @ (1 / kw_per_ton)))


def compare_ratings(chiller: AbstractChiller, kw_per_unit: float) -> tuple[Rated, ...]:
    """What its curve gives at each rating point, if any is stated. Below its least load it cycles."""
    if chiller.origin.ratings is None:
        return ()
    water, design = chiller.reference or DESIGNS[chiller.origin.standard][chiller.cooled_by]
    fields = chiller.fields(
        water, rated_condenser(SHARES, design, chiller.cooled_by, chiller.origin.standard)
    )
    plr = np.maximum(SHARES, chiller.plr_min)
    points = cubic_of(fields)(plr) / (plr * chiller.capacity * kw_per_unit / KW_PER_RT)
    points *= degradation(chiller.plr_min)
    achieved = [*points.tolist(), iplv_of(np.maximum(points, 1e-9))]
    return tuple(
        Rated(label, None if np.isnan(stated) else stated, own)
        for label, stated, own in zip(LABELS, chiller.origin.ratings, achieved, strict=True)
    )
