"""Whether a study's range holds the true saving, on seeded plants whose curves and year are known.

Each has three or four of EnergyPlus's library chillers, a made-up building and one of three climates. A study
sees eight weeks of noisy logs, with biased meters, or ratings within their tolerance, or both.
A second set of plants has a tower, and an operator whose rules the study must find in the logs.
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
from benchmarks.operators import LEADS, WATERS, Operator
from cnojax.equipment.eir import EIRChiller
from cnojax.equipment.findings import findings
from cnojax.equipment.model import with_component
from cnojax.equipment.parameters import changed
from cnojax.frames import as_loads
from cnojax.operation.balance import as_given, follow
from cnojax.operation.rules import Staging
from cnojax.series.loads import Loads, rows_of
from cnojax.studies.proposal import Step, compare
from cnojax.studies.savings import switch
from cnojax.studies.scenario import Runner, Scenario
from cnojax.studies.strategies import LoggedLoads, Optimum, Rule

RULE, PUMPS = "sequential-uniform-plr", 0.02
NOISE, BIAS, TOLERANCE = 0.03, 0.015, 0.02
SENSOR, STRIDE = 0.15, 11  # K of noise; hours between the rows that are priced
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
    seed: int, chillers: list[EIRChiller], count: int | None = None
) -> tuple[cnojax.PlantModel, pd.DataFrame, np.random.Generator]:
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(800, 2000, count or rng.integers(3, 5))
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


def logs_of(
    plant: cnojax.PlantModel, weeks: pd.DataFrame, loads: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """With these loads on its chillers, as its meters read it."""
    logs = weeks.drop(columns="load_kw")
    for i, chiller in enumerate(plant.chillers):
        load, power = (rng.normal(rng.normal(1, BIAS), NOISE, len(weeks)) for _ in range(2))
        logs[f"{chiller.name} load (kW)"] = load * loads[:, i]
        logs[f"{chiller.name} power (kW)"] = (
            power * chiller.draw(loads[:, i], 6.7, weeks["condenser_c"].to_numpy()).compressor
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


def from_logs_alone(truth: cnojax.PlantModel, logs: pd.DataFrame) -> cnojax.PlantModel:
    """With the nameplates and the pumps' power. A chiller that hardly ran is not in it."""
    greatest = {each.name: logs[f"{each.name} load (kW)"].max() / each.capacity for each in truth.chillers}
    sizes = {each.name: each.capacity for each in truth.chillers if greatest[each.name] > 0.35}
    alone = cnojax.fit(cnojax.read_trends(logs), capacity=sizes).model
    pumps = {chiller.name: chiller.auxiliary for chiller in truth.chillers}
    return dataclasses.replace(
        alone, chillers=tuple(dataclasses.replace(c, auxiliary=pumps[c.name]) for c in alone.chillers)
    )


def thinned(loads: pd.DataFrame, model: cnojax.PlantModel) -> Loads:
    """Every few hours of a year stand for all, which makes the sweep as many times quicker."""
    some = rows_of(as_loads(loads, model), slice(None, None, STRIDE))
    return dataclasses.replace(some, hours=STRIDE * some.hours)


def outcome(true: Step, claim: Step) -> dict[str, float]:
    low, high = claim.range_kwh
    return {
        "true": true.saving.kwh,
        "claimed": claim.saving.kwh,
        "low": low,
        "high": high,
        "kwh": true.before.usage.kwh,
    }


def trial(seed: int, chillers: list[EIRChiller]) -> dict[str, dict[str, float]]:
    truth, year, rng = seeded_site(seed, chillers)
    start = 24 * rng.integers(110, 250)
    weeks = year.iloc[start : start + 8 * 168]
    logs = logs_of(truth, weeks, cnojax.solve_rule(truth, weeks, RULE).load, rng)
    ratings, alone = ratings_of(truth, rng), from_logs_alone(truth, logs)
    models = cnojax.fit(cnojax.read_trends([logs, ratings])).model, cnojax.read_plant(ratings), alone
    typical = cnojax.annualise(weeks, year[["dry_bulb_c", "wet_bulb_c"]]).loads

    def optimum(model: cnojax.PlantModel, loads: pd.DataFrame) -> Step:
        today = Scenario(model, thinned(loads, model), Rule(Staging(RULE)))
        return compare(Runner(), today, [switch("Staging", strategy=Optimum())]).total

    true = optimum(truth, year)
    found = {name: outcome(true, optimum(model, typical)) for name, model in zip(GIVEN, models, strict=True)}
    if len(alone.chillers) < len(truth.chillers):
        found[LACKING] = found.pop("Logs")
    return found


def operated_site(seed: int, chillers: list[EIRChiller]) -> tuple:
    """A plant of three with a tower; its true year; eight weeks of logs; its ratings; and how it is run."""
    plant, year, rng = seeded_site(seed, chillers, 3)
    water, lead = WATERS[seed % 2], LEADS[seed // 2 % 2]
    operator, sizes = (
        Operator.seeded(rng, 3, water, lead),
        np.array([each.capacity for each in plant.chillers]),
    )
    plant, shares = plant.with_tower(tower_for(sizes.sum())), operator.loads(year["load_kw"], sizes)
    year = year.assign(condenser_c=operator.set_point(year["wet_bulb_c"].to_numpy()))
    start = 24 * rng.integers(110, 250)
    rows = slice(start, start + 8 * 168)
    held = follow(plant, as_loads(year[rows], plant), as_given, shares[rows]).controls["condenser"]
    logs = logs_of(plant, year[rows].assign(condenser_c=held), shares[rows], rng)
    for name in ("condenser_c", "chilled_water_c"):
        logs[name] += rng.normal(0, SENSOR, len(logs))
    year[[f"{name}_load_kw" for name in plant.names]] = shares
    return plant, year, logs, ratings_of(plant, rng), f"{water} water, {lead} lead"


def tower_for(capacity: float) -> cnojax.Tower:
    return cnojax.Tower(0.054 * capacity, 0.0135 * capacity)


def measures_of(model: cnojax.PlantModel, loads: pd.DataFrame) -> list[Step]:
    """From the logged operation: the best reset to program, and then the best staging."""
    runner, today = Runner(), Scenario(model, thinned(loads, model), LoggedLoads())
    best = today.having(model=with_component(model, model.condenser_loop.with_set_point("optimal")))
    steps = (
        switch("Reset", model=runner.programme_of(best).model, is_reset_fitted=True),
        switch("Staging", strategy=Optimum()),
    )
    return compare(runner, today, steps).measures


def operated_trial(seed: int, chillers: list[EIRChiller], given: tuple[str, ...] = GIVEN[::2]) -> list[dict]:
    truth, year, logs, ratings, operation = operated_site(seed, chillers)
    true, found = measures_of(truth, year), []
    tower = tower_for(sum(each.capacity for each in truth.chillers))
    for name in given:
        model = (
            from_logs_alone(truth, logs)
            if name == "Logs"
            else cnojax.fit(cnojax.read_trends([logs, ratings])).model
        )
        typical = cnojax.annualise(logs, year[["dry_bulb_c", "wet_bulb_c"]], model=model).loads
        for known, claim in zip(true, measures_of(model.with_tower(tower), typical), strict=True):
            labels = {
                "operation": operation,
                "given": name,
                "measure": claim.name,
                "chillers": len(model.names),
            }
            found.append(labels | outcome(known, claim))
    return found


def run(plants: int = 60, operated: int = 40, first_seed: int = 100) -> dict[str, Any]:
    """Seeds below 100 were used in tuning."""
    if not FIELD.exists():
        return {"trials": [], "operated": []}
    share_all_programs()
    with warnings.catch_warnings(action="ignore"):
        chillers = sound_chillers()
        return {
            "trials": [trial(first_seed + i, chillers) for i in range(plants)],
            "operated": [row for i in range(operated) for row in operated_trial(first_seed + i, chillers)],
        }


def scores(trials: pd.DataFrame) -> list:
    """How many there are, how often the range holds, and how often the truth is below it."""
    is_below = trials["true"] < trials["low"]
    holds = ~is_below & (trials["true"] <= trials["high"])
    return [len(trials), tables.percent(holds.mean()), tables.percent(is_below.mean())]


def ranges(data: dict[str, Any]) -> str:
    rows = []
    for name in (*GIVEN, LACKING):
        if len(own := pd.DataFrame([each[name] for each in data["trials"] if name in each])):
            shares = (own["high"] - own["low"]) / own["true"], abs(own["claimed"] / own["true"] - 1)
            rows.append([name, *scores(own), *(tables.percent(each.median()) for each in shares)])
    return tables.table("Curves from|Plants|Range holds|Truth is below it|Median width|Median error", rows)


def operated_ranges(data: dict[str, Any]) -> str:
    """A plant with a reset has almost nothing to save by one, so the sizes are shares of its energy."""
    rows = []
    for labels, own in (
        pd.DataFrame(data["operated"]).groupby(["given", "measure"]) if data["operated"] else ()
    ):
        sizes = own["true"], own["high"] - own["low"], abs(own["claimed"] - own["true"])
        rows.append(
            [*labels, *scores(own), *(tables.percent((each / own["kwh"]).median()) for each in sizes)]
        )
    return tables.table(
        "Curves from|Measure|Plants|Range holds|Truth is below it|Median saving|Median width|Median error",
        rows,
    )


TABLES = ranges, operated_ranges
