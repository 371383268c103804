"""Whether a study's range holds the true saving, on seeded plants whose curves and year are known.

Each has three or four of EnergyPlus's library chillers, a made-up building and one of three climates. A study
sees eight weeks of noisy logs, with biased meters, or ratings within their tolerance, or both.
It times nothing.
"""

import dataclasses
import re
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import cnojax
from benchmarks import tables
from benchmarks.buildings import BUILDINGS, cooling
from benchmarks.experiments.ratings import library, own_ratings
from benchmarks.experiments.towers import FIELD
from benchmarks.harness import share_all_programs
from cnojax.equipment.eir import EIRChiller
from cnojax.equipment.findings import findings
from cnojax.equipment.parameters import changed

RULE, PUMPS = "sequential-uniform-plr", 0.02
NOISE, BIAS, TOLERANCE = 0.03, 0.015, 0.02
GIVEN, LACKING = ("Logs and ratings", "Ratings", "Logs"), "Logs that lack a chiller"


def sound_chillers() -> list[EIRChiller]:
    """Those whose power rises with the load, that have about their capacity at the rating point, and
    whose curves cover the years' coldest water."""
    found = library(FIELD / "energyplus" / "Chillers.idf", Counter())
    found = [each for each in found if each.cooled_by == "water" and each.water_rate is None]
    found = [each for each in found if each.trusted[0] <= 0.25 and each.eirft.limits[1][0] <= 16]
    found = [each for each in found if abs(own_ratings(each)[0] / each.capacity - 1) < 0.1]
    return [
        each for each in found if not re.search("falls|negative|COP", " ".join(findings(each, 1, 6.7, 24)))
    ]


def seeded_site(
    seed: int, chillers: list[EIRChiller]
) -> tuple[cnojax.PlantModel, pd.DataFrame, np.random.Generator]:
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(800, 2000, rng.integers(3, 5))
    own = (
        changed(chillers[rng.integers(len(chillers))], name=f"CH-{i}", capacity=size).with_auxiliary(
            PUMPS * size
        )
        for i, size in enumerate(sizes, 1)
    )
    weather = cnojax.read_weather(sorted((FIELD / "energyplus").glob("*.epw"))[seed % 3])
    load = cooling(list(BUILDINGS.values())[rng.integers(4)], weather, seed)
    year = weather.set_axis(load.index).assign(
        load_kw=load * 0.75 * sizes.sum() / load.max(), chilled_water_c=6.7
    )
    condenser = np.maximum(year["wet_bulb_c"] + 3 + 3 * load / load.max(), 16)
    return cnojax.PlantModel(tuple(own), "kW"), year.assign(condenser_c=condenser), rng


def logs_of(plant: cnojax.PlantModel, weeks: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Under the rule, as its meters read it."""
    run, logs = cnojax.solve_rule(plant, weeks, RULE), weeks.drop(columns="load_kw")
    for i, chiller in enumerate(plant.chillers):
        load, power = (rng.normal(rng.normal(1, BIAS), NOISE, len(weeks)) for _ in range(2))
        logs[f"{chiller.name} load (kW)"] = load * run.load[:, i]
        logs[f"{chiller.name} power (kW)"] = (
            power * chiller.draw(run.load[:, i], 6.7, weeks["condenser_c"].to_numpy()).compressor
        )
    return logs


def ratings_of(plant: cnojax.PlantModel, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for chiller in plant.chillers:
        assert isinstance(chiller, EIRChiller)
        capacity, points = own_ratings(chiller)
        stated = dict(
            zip(
                ("kw_per_ton", "kw_per_ton_75", "kw_per_ton_50", "kw_per_ton_25"),
                points * rng.normal(1, TOLERANCE, 4),
                strict=True,
            )
        )
        rows.append(
            {
                "name": chiller.name,
                "capacity_kw": capacity,
                "plr_min": chiller.trusted[0],
                "auxiliary_kw": chiller.auxiliary,
                "type": chiller.type,
            }
            | stated
        )
    return pd.DataFrame(rows)


def trial(seed: int, chillers: list[EIRChiller]) -> dict[str, dict[str, float]]:
    truth, year, rng = seeded_site(seed, chillers)
    start = 24 * rng.integers(110, 250)
    weeks = year.iloc[start : start + 8 * 168]
    logs, ratings = logs_of(truth, weeks, rng), ratings_of(truth, rng)
    greatest = {each.name: logs[f"{each.name} load (kW)"].max() / each.capacity for each in truth.chillers}
    sizes = {each.name: each.capacity for each in truth.chillers if greatest[each.name] > 0.35}
    alone = cnojax.fit(cnojax.read_trends(logs), capacity=sizes).model
    pumps = {chiller.name: chiller.auxiliary for chiller in truth.chillers}
    alone = dataclasses.replace(
        alone, chillers=tuple(dataclasses.replace(c, auxiliary=pumps[c.name]) for c in alone.chillers)
    )
    models = cnojax.fit(cnojax.read_trends([logs, ratings])).model, cnojax.read_plant(ratings), alone
    typical = cnojax.annualise(weeks, year[["dry_bulb_c", "wet_bulb_c"]]).loads

    def headline(model: cnojax.PlantModel, loads: pd.DataFrame) -> Any:
        return cnojax.study(model, loads, baselines=[RULE], plans=False).proposal.total

    true, found = headline(truth, year).saving.kwh, {}
    for name, model in zip(GIVEN, models, strict=True):
        claim = headline(model, typical)
        found[name] = {
            "true": true,
            "claimed": claim.saving.kwh,
            "low": claim.range_kwh[0],
            "high": claim.range_kwh[1],
        }
    if len(alone.chillers) < len(truth.chillers):
        found[LACKING] = found.pop("Logs")
    return found


def run(plants: int = 60, first_seed: int = 100) -> dict[str, Any]:
    """Seeds below 100 were used in tuning."""
    if not FIELD.exists():
        return {"trials": []}
    share_all_programs()
    with warnings.catch_warnings(action="ignore"):
        chillers = sound_chillers()
        return {"trials": [trial(seed, chillers) for seed in range(first_seed, first_seed + plants)]}


def ranges(data: dict[str, Any]) -> str:
    rows = []
    for name in (*GIVEN, LACKING):
        if not (trials := [each[name] for each in data["trials"] if name in each]):
            continue
        true, claimed, low, high = pd.DataFrame(trials).to_numpy().T
        shares = (
            np.mean((low <= true) & (true <= high)),
            np.mean(true < low),
            np.median((high - low) / true),
            np.median(abs(claimed / true - 1)),
        )
        rows.append([name, len(true), *map(tables.percent, shares)])
    return tables.table("Curves from|Plants|Range holds|Truth is below it|Median width|Median error", rows)


TABLES = (ranges,)
