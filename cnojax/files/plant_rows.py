"""One row of a plant file as a chiller: from its curve, or else from its ratings."""

from dataclasses import replace
from typing import Any

import numpy as np

from cnojax.equipment.chiller import (
    TERMS,
    UNLIMITED,
    CubicChiller,
    Range,
    best_ratio,
)
from cnojax.equipment.rated_curves import rated_chiller
from cnojax.equipment.ratings import DESIGNS
from cnojax.plant import FIELDS, Plant
from cnojax.units import RT, Unit

MOST_PLR = 2
RATIOS = ("plr_min", "plr_max", "plr_optimum")
REFERENCES = ("chilled_water", "condenser")
LIMITS = tuple((f"{name}_min", f"{name}_max") for name in (*REFERENCES, "lift"))
AIR_COOLED_KW_PER_TON = 1.0  # few water-cooled chillers draw as much at full load


def checked_plant(name: str, row: dict[str, float]) -> Plant:
    fields: dict = {field: row[field] for field in FIELDS}
    plant = Plant(names=[name], **fields)
    if (top := row["plr_max"]) > MOST_PLR:
        raise ValueError(
            f"{name}: plr_max is {top:g}, but it is a fraction. For {top:g} %, write {top / 100:g}."
        )
    return plant


def rated_chiller_of(name: str, row: dict[str, float], details: dict[str, Any], unit: Unit) -> CubicChiller:
    checked_plant(name, row | {"linear": 1})
    ratings, cooled_by = details["ratings"], details["cooled_by"]
    design = np.array([row[field] for field in REFERENCES])
    own = (field for field in ("capacity", "auxiliary", *RATIOS) if not np.isnan(row[field]))
    nameplate = {field: row[field] for field in own} | {
        k: details[k] for k in ("type", "cooled_by", "standard")
    }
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
        doubt = (
            "It is taken as water-cooled, though it draws as much as an air-cooled chiller: see cooled_by."
        )
        chiller = replace(chiller, assumed=f"{chiller.assumed} {doubt}")
    return replace(chiller, limits=limits_of(name, row, chiller.limits))


def limits_of(
    name: str, row: dict[str, float], defaults: tuple[Range, Range, Range]
) -> tuple[Range, Range, Range]:
    water, air, lift = (
        (
            float(usual[0] if np.isnan(row[low]) else row[low]),
            float(usual[1] if np.isnan(row[high]) else row[high]),
        )
        for (low, high), usual in zip(LIMITS, defaults, strict=True)
    )
    if any(low > high for low, high in (water, air, lift)):
        raise ValueError(f"{name} has a least temperature that is above its greatest.")
    return water, air, lift


def chiller_of(name: str, row: dict[str, float], details: dict[str, Any]) -> CubicChiller:
    plant = checked_plant(name, row)
    if not (plant.power_at(plant.plr_min) or plant.power_at(plant.plr_max)):
        raise ValueError(f"{name} draws no power. Fill in its curve.")
    terms, reference = tuple(row[term] for term in TERMS), (row["chilled_water"], row["condenser"])
    if any(terms[4:]) and np.isnan(reference).any():
        raise ValueError(
            f"{name} has lift terms, so it needs their reference: chilled_water_c and condenser_c."
        )
    optimum = row["plr_optimum"]
    return CubicChiller(
        name=name,
        capacity=row["capacity"],
        plr_min=row["plr_min"],
        plr_max=row["plr_max"],
        plr_optimum=best_ratio(terms, row["plr_min"], row["plr_max"]) if np.isnan(optimum) else optimum,
        auxiliary=row["auxiliary"],
        terms=terms,
        reference=reference if any(terms[4:]) else None,
        limits=limits_of(name, row, (UNLIMITED, UNLIMITED, UNLIMITED)),
        logged_hours=None if np.isnan(row["logged_hours"]) else row["logged_hours"],
        **details,
    )
