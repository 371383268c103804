"""One row of a plant file as a chiller: from its curve, or else from its ratings."""

from dataclasses import replace
from typing import Any

import numpy as np

from cnojax.equipment.chiller import LIMITS, TERMS, Chiller, Origin
from cnojax.equipment.rated_curves import rated_chiller
from cnojax.equipment.ratings import DESIGNS
from cnojax.units import RT, Unit

RATIOS = ("plr_min", "plr_max", "plr_optimum")
NAMEPLATE = ("capacity", "auxiliary", *RATIOS)
REFERENCES = ("chilled_water", "condenser")
BOUNDS = tuple(name for pair in LIMITS for name in pair)
AIR_COOLED_KW_PER_TON = 1.0  # few water-cooled chillers draw as much at full load


def given_in(row: dict[str, float], *fields: str) -> dict[str, Any]:
    return {field: row[field] for field in fields if not np.isnan(row[field])}


def rated_chiller_of(name: str, row: dict[str, float], details: dict[str, Any], unit: Unit) -> Chiller:
    Chiller(name=name, **given_in(row, *NAMEPLATE))  # which checks the nameplate before a curve is made
    ratings, cooled_by = details["ratings"], details["cooled_by"]
    design = np.array([row[field] for field in REFERENCES])
    nameplate = given_in(row, *NAMEPLATE) | {k: details[k] for k in ("type", "cooled_by", "standard")}
    reference = tuple(np.where(np.isnan(design), DESIGNS[details["standard"]][cooled_by], design).tolist())
    if reference[0] >= reference[1]:
        raise ValueError(f"{name}: its design condenser is no warmer than its chilled water.")
    try:
        chiller = rated_chiller(
            ratings, row["capacity"] * unit.size / RT.size, name=name, reference=reference, **nameplate
        )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if cooled_by == "water" and ratings.kw_per_ton > AIR_COOLED_KW_PER_TON:
        note = "It is taken as water-cooled, though it draws as much as an air-cooled chiller: see cooled_by."
        chiller = chiller.with_origin(assumed=f"{chiller.origin.assumed} {note}")
    return replace(chiller, **given_in(row, *BOUNDS))


def chiller_of(name: str, row: dict[str, float], details: dict[str, Any]) -> Chiller:
    has_lift_terms = any(row[term] for term in list(TERMS)[4:])
    if has_lift_terms and len(given_in(row, *REFERENCES)) < len(REFERENCES):
        raise ValueError(
            f"{name} has lift terms, so it needs their reference: chilled_water_c and condenser_c."
        )
    stated = {field: details[field] for field in ("ratings", "standard", "assumed", "bootstrap")}
    chiller = Chiller(
        name=name,
        type=details["type"],
        cooled_by=details["cooled_by"],
        origin=Origin(**stated, **given_in(row, "logged_hours")),
        **given_in(row, *NAMEPLATE, *TERMS, *BOUNDS, *(REFERENCES if has_lift_terms else ())),
    )
    ends = chiller.capacity * np.array([chiller.plr_min, chiller.plr_max])
    if not chiller.power(ends, *(chiller.reference or (0, 0))).any():
        raise ValueError(f"{name} draws no power. Fill in its curve.")
    return chiller
