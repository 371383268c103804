"""Curves from a maker's part-load data, whose points are few and exact, unlike a log's."""

from dataclasses import dataclass

import numpy as np

from cnojax.equipment.chiller import RATINGS, Chiller, Origin, Ratings
from cnojax.equipment.rated_curves import Points, chiller_through
from cnojax.equipment.ratings import SHARES, iplv_of, rated_condenser
from cnojax.fitting.regression import Rows
from cnojax.fitting.sifting import ChillerLog, UnfitError
from cnojax.units import KW_PER_RT

SAME_SHARE, SAME_TEMPERATURE = 0.01, 0.3  # what rounding leaves of a difference


@dataclass(frozen=True, eq=False)
class Sheet:
    """One chiller's stated points, in kW and °C. It has `share` or `load`, and `power` or `kw_per_ton`.

    Attributes:
        share: Of full load.
    """

    name: str
    share: Rows | None
    load: Rows | None
    power: Rows | None
    kw_per_ton: Rows | None
    chilled_water: Rows | None
    condenser: Rows | None
    cooled_by: str | None = None


def full_load(sheet: Sheet, nameplate: float | None) -> float:
    """In kW."""
    if sheet.load is None:
        if nameplate is None:
            raise UnfitError("its loads are percentages. Give its size with `capacity`.")
        return nameplate
    return nameplate or float(
        sheet.load.max() if sheet.share is None else np.median(sheet.load / sheet.share)
    )


def fit_sheet(
    sheet: Sheet, kw_per_unit: float, nameplate: float | None, kind: str | None, cooled_by: str | None
) -> tuple[Chiller, ChillerLog]:
    """The chiller, and its points as a log, with loads and `nameplate` in the plant's unit."""
    capacity, cooled_by = (
        full_load(sheet, nameplate and nameplate * kw_per_unit),
        cooled_by or sheet.cooled_by or "water",
    )
    load = capacity * np.asarray(sheet.share) if sheet.load is None else sheet.load
    power = np.asarray(sheet.kw_per_ton) * load / KW_PER_RT if sheet.power is None else sheet.power
    if not 1 <= (cop := np.median(load / power)) <= 30:
        raise UnfitError(f"its COP would be {cop:.3g}. Check `load_unit`, `power_unit` and `capacity`.")
    if np.ptp(plr := load / capacity) < SAME_SHARE:
        raise UnfitError("its points are all at one load. Give its IPLV in a plant file instead.")
    rating = RATINGS[cooled_by]
    water = np.full(len(load), rating[0]) if sheet.chilled_water is None else sheet.chilled_water
    condenser = rated_condenser(plr, rating[1], cooled_by) if sheet.condenser is None else sheet.condenser
    design = np.argmin(100 * np.maximum(0.95 - plr, 0) + abs(water - rating[0]) + abs(condenser - rating[1]))
    reference = round(float(water[design]), 2), round(float(condenser[design]), 2)
    points = Points(plr, water, condenser, power)
    try:
        chiller = chiller_through(
            points,
            f"{len(load)} points of its maker's",
            Origin(ratings_among(points, power / load * KW_PER_RT, reference, cooled_by)),
            name=sheet.name,
            capacity=capacity / kw_per_unit,
            plr_min=float(plr.min()),
            plr_max=float(plr.max()),
            reference=reference,
            type=kind,
            cooled_by=cooled_by,
        )
    except ValueError as error:
        raise UnfitError(str(error)) from None
    lacking = {
        "Its chilled water is not given, so it is taken as 44 °F (6.7 °C).": sheet.chilled_water,
        "Its condenser temperatures are not given, so they are taken to fall with the load as in AHRI "
        "550/590. If they are constant, add a column ECWT.": sheet.condenser,
    }
    assumed = " ".join(
        [chiller.origin.assumed, *(text for text, values in lacking.items() if values is None)]
    )
    log = ChillerLog(sheet.name, load / kw_per_unit, power, np.ones(len(load)), None, water, condenser)
    return chiller.with_origin(assumed=assumed), log


def ratings_among(
    points: Points, kw_per_ton: Rows, reference: tuple[float, float], cooled_by: str
) -> Ratings | None:
    """Those of the points that are at AHRI's conditions."""
    stated = np.full(len(SHARES), np.nan)
    for i, (share, condenser) in enumerate(
        zip(SHARES, rated_condenser(SHARES, reference[1], cooled_by), strict=True)
    ):
        apart = np.maximum(abs(points.condenser - condenser), np.abs(points.chilled_water - reference[0]))
        if (same := (abs(points.plr - share) < SAME_SHARE) & (apart < SAME_TEMPERATURE)).any():
            stated[i] = kw_per_ton[same].mean()
    return Ratings(*stated.tolist(), iplv_of(stated)) if stated[0] > 0 else None
