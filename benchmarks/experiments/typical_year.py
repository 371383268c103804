"""`annualise` on eight-week windows of buildings whose whole year is known. It times nothing.

The measured buildings are other people's data, and are read from outside the repository.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product, repeat
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import cnojax
from benchmarks import tables
from benchmarks.harness import ROOT
from cnojax.fitting import load_regression

FIELD = ROOT.parent / "shared" / "data" / "field"
WEEK, WINDOW = 168, 8
MEASURED = {
    "davis_ghausi": "Ghausi Hall, California",
    "harvard_gund": "Gund Hall, Massachusetts",
    "hk_cp4": "Hong Kong, CP4",
    "hk_cps": "Hong Kong, CPS",
    "hk_lih": "Hong Kong, LIH",
    "hsinchu_commercial": "A commercial building, Taiwan",
}
# The constants that were chosen on measured buildings, and the values that each is chosen among.
TUNED = {"MOST_SEASONAL": (0.02, 0.04, 0.06), "SEASON_DOUBT": (0.06, 0.1)}


def office() -> pd.DataFrame:
    """EnergyPlus's large office in Chicago."""
    run = pd.read_csv(FIELD / "runs" / "office_eplusout.csv").to_numpy()[:, 1:4].astype(float) / [1, 1, 1000]
    hours = pd.date_range("2017-01-01", periods=8760, freq="h")
    return pd.DataFrame(run, hours, ["dry_bulb_c", "wet_bulb_c", "load_kw"])


def measured(name: str) -> pd.DataFrame:
    return pd.read_csv(FIELD / "meters" / f"{name}.csv.gz", index_col=0, parse_dates=True)


def logs_of(year: pd.DataFrame, every: int = 4) -> Iterator[pd.DataFrame]:
    """A window starts every so many weeks."""
    for week in range(0, len(year) // WEEK - WINDOW + 1, every):
        yield year.iloc[week * WEEK : (week + WINDOW) * WEEK]


def scored(logs: pd.DataFrame, year: pd.DataFrame, has_totals: bool = False) -> dict[str, Any]:
    """Sums are compared over the hours that have a measured load. Logs that are refused have no error."""
    truth = year["load_kw"].dropna()
    truth = truth[truth.index.strftime("%m-%d") != "02-29"]
    by_month = truth.groupby(truth.index.month)
    days = pd.date_range("2017", periods=12, freq="MS").days_in_month
    monthly = (by_month.mean() * 24 * days[by_month.size().index - 1])[by_month.size() > 360]
    window = {"is_summer": logs.index[len(logs) // 2].month in (6, 7, 8)}
    try:
        found = cnojax.annualise(logs, year.drop(columns="load_kw"), monthly if has_totals else None)
    except ValueError:
        return window
    load = found.loads["load_kw"]
    load = load.set_axis(load.index.strftime("%m%d%H"))[truth.index.strftime("%m%d%H")]
    ratio = load.sum() / truth.sum()
    return window | {
        "error": ratio - 1,
        "peak_error": float(abs(load.groupby(truth.index.month).max() / by_month.max() - 1).median()),
        "low": ratio * found.low / found.cooling,
        "high": ratio * found.high / found.cooling,
        "width": (found.high - found.low) / found.cooling,
        "dropped": float(found.dropped.mean()),
    }


def windows(year: pd.DataFrame, has_totals: bool = False) -> pd.DataFrame:
    return pd.DataFrame([scored(logs, year, has_totals) for logs in logs_of(year)])


def summary(name: str, found: pd.DataFrame) -> dict[str, Any]:
    told = found.dropna()
    row = {"name": name, "windows": len(found), "refused": len(found) - len(told)}
    row |= {key: float(told[key].abs().median()) for key in ("error", "peak_error", "width")}
    return row | {
        "holds": float(((told["low"] <= 1) & (told["high"] >= 1)).mean()),
        "dropped": float(told["dropped"].mean()),
    }


def interval_score(found: pd.DataFrame) -> float:
    """Gneiting and Raftery's, on logarithms: the width, and twenty times any miss. A refusal counts as 1."""
    low, high = np.log(found["low"]), np.log(found["high"])
    return float((high - low + 20 * (low.clip(lower=0) - high.clip(upper=0))).fillna(1).sum())


def tuned(values: tuple[float, ...]) -> Any:
    return mock.patch.multiple(load_regression, **dict(zip(TUNED, values, strict=True)))


def spell(column: str, hours: int, change: Callable[[np.ndarray], Any]) -> Callable:
    def spoil(logs: pd.DataFrame, rng: np.random.Generator) -> None:
        start = rng.integers(len(logs) - hours)
        rows = logs.index[start : start + hours]
        logs.loc[rows, column] = change(logs.loc[rows, column].to_numpy())

    return spoil


def scattered(column: str, count: int, change: Callable[[np.ndarray], Any]) -> Callable:
    def spoil(logs: pd.DataFrame, rng: np.random.Generator) -> None:
        rows = logs.index[rng.choice(len(logs), count, replace=False)]
        logs.loc[rows, column] = change(logs.loc[rows, column].to_numpy())

    return spoil


FAULTS = {
    "The dry bulb reads 0 for 2 days": spell("dry_bulb_c", 48, np.zeros_like),
    "The dry bulb is stuck for 5 days": spell("dry_bulb_c", 120, lambda values: values[0]),
    "The dry bulb reads −40 in 20 rows": scattered("dry_bulb_c", 20, lambda _: -40),
    "The meter reads 0 for 4 days": spell("load_kw", 96, np.zeros_like),
    "The meter reads 0 for 2 weeks": spell("load_kw", 336, np.zeros_like),
    "The meter reads 0 in 80 rows": scattered("load_kw", 80, np.zeros_like),
    "The meter is stuck for 4 days": spell("load_kw", 96, lambda values: values[0]),
    "The meter reads 65535 for 2 days": spell("load_kw", 48, lambda _: 65535),
    "The meter reads −999 for 2 days": spell("load_kw", 48, lambda _: -999),
    "The meter reads ten times too high for 3 days": spell("load_kw", 72, lambda values: 10 * values),
    "Ten spikes of ten times the load": scattered("load_kw", 10, lambda values: 10 * values),
    "A day's cooling comes in one reading": spell(
        "load_kw", 24, lambda values: np.r_[0 * values[1:], np.nansum(values)]
    ),
}


def shifts(
    spoil: Callable, cases: list[tuple[pd.DataFrame, pd.DataFrame, float]], seed: int = 0
) -> np.ndarray:
    """By what share a fault moves the year of each case's logs, weather and clean year. NaN is a refusal."""
    found = np.full(len(cases), np.nan)
    for place, (logs, weather, clean) in enumerate(cases):
        spoil(spoilt := logs.astype(float), np.random.default_rng(seed + place))
        try:
            found[place] = abs(cnojax.annualise(spoilt, weather).cooling / clean - 1)
        except ValueError:
            continue
    return found


def faults_of(name: str, values: tuple[float, ...]) -> pd.DataFrame:
    """A column for each fault, and a row for each window that is not refused when clean."""
    year, cases = measured(name), []
    weather = year.drop(columns="load_kw")
    with tuned(values):
        for logs in logs_of(year, every=12):
            with suppress(ValueError):
                cases.append((logs, weather, cnojax.annualise(logs, weather).cooling))
        seed = 10 * list(MEASURED).index(name)
        return pd.DataFrame({fault: shifts(spoil, cases, seed) for fault, spoil in FAULTS.items()})


def windows_of(name: str, values: tuple[float, ...], has_totals: bool = False) -> pd.DataFrame:
    with tuned(values):
        return windows(measured(name) if name in MEASURED else office(), has_totals)


def run() -> dict[str, Any]:
    """Each building is scored with the constants that do best on the other five."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        pairs = list(product(MEASURED, product(*TUNED.values())))
        tried = dict(zip(pairs, pool.map(windows_of, *zip(*pairs, strict=True)), strict=True))
        scores = pd.Series({pair: interval_score(found) for pair, found in tried.items()}).unstack()
        chosen = {name: scores.drop(name).sum().idxmin() for name in MEASURED}
        best = scores.sum().idxmin()
        anchored = pool.map(windows_of, chosen, chosen.values(), repeat(True))
        simulated = pool.submit(windows_of, "office", best)
        moves = pd.concat(pool.map(faults_of, chosen, chosen.values()))
    every = pd.concat(tried[pair] for pair in chosen.items())
    rows = [
        summary(MEASURED[name], tried[name, values]) | {"tuned": values} for name, values in chosen.items()
    ]
    rows += [
        summary("All six", every),
        summary("All six, in summer", every[every["is_summer"]]),
        summary("All six, with monthly totals", pd.concat(anchored)),
        summary("EnergyPlus's large office in Chicago", simulated.result()),
    ]
    faults = [
        {
            "name": name,
            "logs": len(each),
            "refused": int(each.isna().sum()),
            "over": int((each >= 0.05).sum()),
            "worst": each.max(),
        }
        for name, each in moves.items()
    ]
    return {"rows": rows, "best": best, "faults_put_in": faults}


def typical_year(data: dict[str, Any]) -> str:
    keys = "error", "peak_error", "holds", "width", "dropped"
    rows = (
        [row["name"], row["windows"], row["refused"], *(tables.percent(row[key]) for key in keys)]
        for row in data["rows"]
    )
    return tables.table(
        "Building|Windows|Refused|Error in cooling|In a month's peak|Interval holds|Its width|Rows left out",
        rows,
    )


def log_faults(data: dict[str, Any]) -> str:
    rows = (
        [row["name"], row["logs"], row["refused"], row["over"], tables.percent(row["worst"])]
        for row in data["faults_put_in"]
    )
    return tables.table("Fault|Logs|Refused|Year moved by 5 % or more|Greatest move", rows)


TABLES = typical_year, log_faults
