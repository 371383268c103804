"""A typical year of loads from a few weeks of logs, with an interval on its sum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import amount_of
from cnojax.fitting.calibration import calibration
from cnojax.fitting.carrying import carried
from cnojax.fitting.load_regression import Beyond, LoadRegression, Weather, kinds_of_day
from cnojax.notes import Note, celsius
from cnojax.series.loads import Loads, Rows, YearDoubt
from cnojax.series.steps import spell_times

FEWEST_DAYS, FULL_DAY = 14, 12  # the second in hours
FEWEST_RUNNING, MOST_WARMER = 0.05, 0.35  # shares of the logged hours, and of the year's
FITS, DRAWS_FOR_A_FIT = 16, 8
# Standard deviations, tuned on benchmarks/experiments/typical_year.py: of the logarithm
# of each slope beyond the log, and of the sun, holidays and whatever else changes with the season.
SLOPE_DOUBT, SEASON_DOUBT = 0.5, 0.065
COOL_DOUBT = 0.04  # on the high end, for each K by which the logs are cooler than the year
SIMILAR_DAYS = 5  # logged days of about the same load, of which one lends its scatter
Z_90 = 1.645
OUTDOOR = "dry_bulb", "wet_bulb"


@dataclass(frozen=True, eq=False)
class TypicalYear:
    """What `annualise` gives.

    Attributes:
        loads: A row for each hour, which `study` takes.
        cooling, low, high: The year's sum in the load's unit times hours, and a 90 % interval.
        outside_hours, outside_cooling: The shares of the year that lie outside the logged weather.
    """

    loads: pd.DataFrame = field(repr=False)
    cooling: float
    low: float
    high: float
    outside_hours: float
    outside_cooling: float
    notes: tuple[str, ...]


def hourly(loads: Loads, columns: dict[str, Any]) -> pd.DataFrame:
    """Means for each hour from the first to the last; NaN in a gap."""
    hours = loads.timeline.dates("A typical year", 0.5).floor("h")
    return pd.DataFrame(columns).groupby(hours).mean().asfreq("h")


def check_log(log: pd.DataFrame) -> None:
    counts = log["load"].groupby(pd.DatetimeIndex(log.index).normalize()).count()
    days = pd.DatetimeIndex(counts.index[counts >= FULL_DAY])
    if len(days) < FEWEST_DAYS or days.day_of_week.nunique() < 7:
        raise ValueError(
            f"The logs are too short to tell a year: they have {len(days)} days with loads and weather. "
            f"Give at least {FEWEST_DAYS}, with every day of the week."
        )
    if (log["load"] > 0).sum() < FEWEST_RUNNING * len(log):
        raise ValueError("The logs have hardly any cooling, so they cannot tell a year. Log some warm weeks.")


def typical_year(loads: Loads, weather: pd.DataFrame, model: PlantModel | None = None) -> Loads:
    """`weather` has `dry_bulb` and `wet_bulb`, or one of them, for each hour of the year."""
    if not (names := [name for name in OUTDOOR if getattr(loads, name) is not None and name in weather]):
        raise ValueError(
            "A typical year needs the weather during the logs. Give them a column dry_bulb_c or "
            "wet_bulb_c, or give `weather` a file of that same year."
        )
    if loads.timeline.step > 1.001:
        raise ValueError(
            f"A typical year needs rows of an hour or less, and these last {loads.timeline.step:g} h."
        )
    demand = np.where(loads.demand >= 0, loads.demand, np.nan)
    log = hourly(loads, {"load": demand} | {name: getattr(loads, name) for name in names})
    is_read = log[["load", *names]].notna().all(axis=1).to_numpy()
    check_log(log[is_read])
    logged, year = Weather.of(log[names].ffill().bfill()).of_rows(is_read), Weather.of(weather[names])
    log = log[is_read]
    times, hours, load = pd.DatetimeIndex(log.index), pd.DatetimeIndex(weather.index), log["load"].to_numpy()

    kinds = kinds_of_day(times, load, logged)
    group, year_group = (kinds[each.day_of_week] * 24 + each.hour.to_numpy() for each in (times, hours))
    fit = LoadRegression(group, load, logged, np.ones(len(load)))
    colder, warmer = (kelvins > 0 for kelvins in fit.outside(year))
    if warmer.mean() > MOST_WARMER:
        text = "The logs cannot tell a year: they reach only {}, and {} % of it is warmer. Log warm weeks."
        raise ValueError(text.format(celsius(fit.range[1], ".3g"), round(100 * warmer.mean())))
    fitted, smooth = fit(group, logged, Beyond()), fit(year_group, year, Beyond())
    demand = with_scatter(
        smooth, hours, kinds, pd.DataFrame({"fitted": fitted, "rest": load - fitted}, times)
    )

    def refit(weights: Rows) -> Callable[[Beyond], float]:
        again = LoadRegression(group, load, logged, weights)
        return lambda beyond: again(year_group, year, beyond).sum() / smooth.sum()

    outside, cooler = (
        colder | warmer,
        np.average(year.felt, weights=smooth) - np.average(logged.felt, weights=load),
    )
    doubt = YearDoubt(
        *interval_of(refit, times, cooler),
        float(outside.mean()),
        float(smooth @ outside / smooth.sum()),
        loads,
    )
    columns: dict[str, Any] = {name: weather[name].to_numpy() for name in OUTDOOR if name in weather}
    notes = year_notes(
        loads, doubt, len(load), calibration(load, fitted).cv_rmse, float(demand.sum()), fit.range
    )
    clock = hours.to_numpy("datetime64[s]").astype(float)
    rows = demand, loads.unit, np.ones(len(hours)), spell_times(clock, False), np.arange(len(hours)) + 1
    return carried(Loads(*rows, (*loads.notes, *notes), clock, **columns, _year=doubt), loads, model)


def interval_of(
    refit: Callable[[Rows], Callable[[Beyond], float]], times: pd.DatetimeIndex, cooler: float
) -> tuple[float, float]:
    """As factors on the year's sum: from refits to reweighted weeks, under other assumptions beyond the log.

    Logs that are so many K `cooler` than the year, by their cooling, have seen too little sun and humidity.
    """
    rng, week, factors = np.random.default_rng(0), ((times - times[0]).days // 7).to_numpy(), []
    for _ in range(FITS):
        total = refit(rng.exponential(size=week.max() + 1)[week])
        for _ in range(DRAWS_FOR_A_FIT):
            slopes = np.array(Beyond()[:3]) * np.exp(rng.normal(0, SLOPE_DOUBT, 3))
            factors.append(total(Beyond(*slopes, floor=rng.uniform(0, 1.1))))
    unseen = max(1 - times.day_of_year.nunique() / 365, 0.1)
    below, above = np.hypot(np.quantile(np.log(factors), [0.05, 0.95]), Z_90 * SEASON_DOUBT * unseen)
    return float(np.exp(-below)), float(np.exp(above + COOL_DOUBT * max(cooler, 0)))


def with_scatter(smooth: Rows, hours: pd.DatetimeIndex, kinds: np.ndarray, log: pd.DataFrame) -> Rows:
    """Each day borrows the regression's errors on a logged day of its kind, for peaks and staging."""
    times, rng = pd.DatetimeIndex(log.index), np.random.default_rng(0)
    fitted, rest = (log[name].groupby([times.normalize(), times.hour]).mean().unstack() for name in log)
    dates, (day, days) = pd.DatetimeIndex(fitted.index), hours.normalize().factorize()
    distance = abs(pd.Series(smooth).groupby(day).mean().to_numpy()[:, None] - fitted.mean(axis=1).to_numpy())
    distance[kinds[days.day_of_week][:, None] != kinds[dates.day_of_week]] += 10 * smooth.max()
    choices = np.minimum(
        np.bincount(kinds[dates.day_of_week], minlength=7)[kinds[days.day_of_week]], SIMILAR_DAYS
    )
    lender = distance.argsort(1, kind="stable")[np.arange(len(days)), rng.integers(choices)][day]
    theirs, missed = (
        each.reindex(columns=range(24)).fillna(0).to_numpy()[lender, hours.hour] for each in (fitted, rest)
    )
    demand = np.maximum(smooth + missed * np.minimum(smooth / np.maximum(theirs, 1e-9), 1), 0)
    return demand * smooth.sum() / demand.sum()


def year_notes(
    loads: Loads, doubt: YearDoubt, hours: int, miss: float, cooling: float, span: np.ndarray
) -> list[str]:
    amounts = (
        amount_of(cooling * factor, loads.unit)._replace(spec=",.0f") for factor in (1, doubt.low, doubt.high)
    )
    notes: list[str] = [
        Note(
            "The loads are a typical year from {} logged hours: {} of cooling, or from {} to {} with 90 % "
            "confidence. {} % of its hours and {} % of its cooling lie outside the logged weather, of {} "
            "to {}. The regression misses a logged hour by {} %, and that scatter is kept.",
            f"{hours:,}",
            *amounts,
            *(round(100 * share) for share in (doubt.outside_hours, doubt.outside_cooling)),
            *(celsius(end, ".3g") for end in span),
            round(100 * miss),
        )
    ]
    if loads.available is not None or loads.must_run is not None:
        notes.append("The logs' outages and duties are not carried to the typical year.")
    if loads.timeline.step < 0.999:
        notes.append(
            "The typical year is hourly, so its peaks and starts are fewer than those of the logs' rows."
        )
    return notes
