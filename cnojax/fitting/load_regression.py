"""A building's cooling through a year, from its logs and from what is known of buildings.

    load = profile[kind of day, hour] · curve(felt temperature) · exp(departure[day])

Many curves that buildings have are weighed by how well each explains the logged days and any monthly
totals. The departure is a Gaussian process in the temperature and the season. So the logs decide where
they have data, and the spread of the curves that remain tells how little is known elsewhere.
"""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from cnojax.fitting.regression import Rows

GRID = np.arange(-10, 45, 0.25)  # °C
CURVES = 1024
SIMILAR_DAYS = 0.2  # of the mean load, within which two days' hourly profiles are of one kind
RECENT, RECENT_SHARE = 12, 0.3  # the half-life of the recent mean, in hours, and its part in what is felt
DEPRESSION = 4.0  # K by which the wet bulb is usually below the dry bulb
# Shares of the mean load that are added before a logarithm, so that idle days and months do not rule the fit.
SMALL_DAY, SMALL_MONTH = 0.2, 0.03
# Standard deviations of the departure's logarithm, and the K and the days over which it changes.
CURVE_DOUBT, CURVE_SPAN = 0.12, 6.0
SEASON_DOUBT, SEASON_SPAN = 0.08, 30.0
MONTH_DOUBT = 0.05  # between a month of one year and of another
GROWTH_DOUBT = 0.25  # of the logarithm by which the year's mean load is above the logs'
NO_MONTHS = pd.Series([], pd.Index([], dtype=int), float)
FULL_SEASON = 7.0  # K; the sun's seasons are no stronger where winters are colder
MOST_SEASONAL = 0.04  # chosen by benchmarks/experiments/typical_year.py


class Estimate(NamedTuple):
    """The load in each logged hour and each of the year's, and a 90 % interval as factors on the year."""

    fitted: Rows
    year: Rows
    low: float
    high: float


class Buildings(NamedTuple):
    """Many that the logged one might be.

    Attributes:
        curves: The cooling against the felt temperature.
        seasonal: Its part of MOST_SEASONAL, the share that a building gains in the same weather for each K
            of the season's normal temperature. That stands for the sun, the humidity and the warm ground.
    """

    curves: Float[np.ndarray, "grid buildings"]
    seasonal: Float[np.ndarray, " buildings"]


@functools.cache
def buildings() -> Buildings:
    """Cooling against the temperature, from the change-point model with each part drawn at random."""
    rng, temperature = np.random.default_rng(0), GRID[:, None]

    def some(share: float) -> np.ndarray:
        return rng.random(CURVES) < share

    def above(kelvins: np.ndarray, blur: np.ndarray | float) -> np.ndarray:
        return blur * np.logaddexp(0, kelvins / blur)

    balance_point = rng.normal(14, 4, CURVES)
    blur = rng.uniform(1, 5, CURVES)  # zones differ in their balance points
    # Coils and chillers run out of capacity, and fresh air is cut back.
    levels_off = np.where(some(0.3), balance_point + rng.uniform(4, 20, CURVES), 100)
    ramp = above(temperature - balance_point, blur) - above(temperature - levels_off, blur)
    ramp /= ramp[np.searchsorted(GRID, 30)]
    # A steady load is a small share of a hot day's, except in a data centre or a factory.
    steady = np.where(some(0.15), 1 - rng.random(CURVES) ** 2, rng.beta(1, 6, CURVES))
    # An economiser, or a winter shutdown, takes most of the load away in cool weather.
    freed = some(0.5 * (1 - steady)) * rng.uniform(0.6, 1, CURVES)
    is_cool = 1 / (1 + np.exp((temperature - rng.normal(12, 3, CURVES)) / 2))
    curves = (steady + (1 - steady) * ramp) * (1 - freed * is_cool)
    return Buildings(curves, (1 - steady) * rng.random(CURVES))


def felt_temperature(weather: pd.DataFrame) -> pd.Series:
    """From consecutive hours of `dry_bulb`, `wet_bulb` or both. The building's mass delays it."""
    now = weather.add([DEPRESSION * (name == "wet_bulb") for name in weather]).mean(axis=1, skipna=False)
    now = now.interpolate(limit_direction="both")
    return now + RECENT_SHARE * (now.ewm(halflife=RECENT).mean() - now)


def normal_temperatures(year: pd.Series) -> Float[np.ndarray, " 366"]:
    """For each day of the year, by how many K the season is warmer than the year's mean."""
    angles = 2 * np.pi * np.arange(366) / 365
    waves = np.c_[np.cos(angles), np.sin(angles)]
    terms = np.linalg.lstsq(waves[pd.DatetimeIndex(year.index).day_of_year - 1], year - year.mean())[0]
    return waves @ terms / max(np.hypot(*terms) / FULL_SEASON, 1)


def kinds_of_day(load: pd.Series, felt: pd.Series) -> Int[np.ndarray, " 7"]:
    """For each day of the week, the first that is like it, once the weather is allowed for."""
    times = pd.DatetimeIndex(load.index)
    by_hour = load.groupby(times.hour).transform("mean").to_numpy()
    daily = felt.groupby(times.normalize()).transform("mean").to_numpy()
    basis = np.c_[by_hour, by_hour * (daily - daily.mean())]
    rest = load - basis @ np.linalg.lstsq(basis, load)[0]
    profiles = rest.groupby([times.day_of_week, times.hour]).mean().unstack().reindex(range(7)).to_numpy()
    distances = np.sqrt(np.ma.masked_invalid((profiles[:, None] - profiles) ** 2).mean(2).filled(0))
    kinds = np.arange(7)
    for day in range(7):
        kinds[day] = kinds[np.argmax(distances[day] <= SIMILAR_DAYS * load.mean())]
    return kinds


class Hours:
    """Each hour's day, its hour of its kind of day, and its place on the grid of temperatures."""

    def __init__(self, felt: pd.Series, kinds: np.ndarray, normals: np.ndarray) -> None:
        times = pd.DatetimeIndex(felt.index)
        self.day, self.dates = times.normalize().factorize()
        self.group = kinds[times.day_of_week] * 24 + times.hour.to_numpy()
        self.place = np.searchsorted(GRID[:-1], felt)
        self.temperatures = felt.groupby(self.day).mean().to_numpy()
        self.seasonal = np.exp(
            normals[self.dates.day_of_year - 1, None] * MOST_SEASONAL * buildings().seasonal
        )

    def hourly(self, profile: np.ndarray, curve: np.ndarray) -> Rows:
        return profile[self.group] * curve[self.place]

    def daily(self, profile: np.ndarray) -> Float[np.ndarray, "days curves"]:
        weights = np.zeros((len(self.dates), len(GRID)))
        np.add.at(weights, (self.day, self.place), profile[self.group])
        return weights @ buildings().curves * self.seasonal

    def profile(self, load: Rows, curve: np.ndarray) -> np.ndarray:
        """An hour that was logged only when the curve was near 0 tells little, so it leans on the others."""
        values = curve[self.place]
        sums, sizes = (np.bincount(self.group, each, 7 * 24) for each in (load, values))
        counts = np.bincount(self.group, minlength=7 * 24)
        by_hour = np.tile(sums.reshape(7, 24).sum(0) / sizes.reshape(7, 24).sum(0), 7)
        return np.where(
            counts > 0, sums / np.maximum(sizes, 0.3 * values.mean() * np.maximum(counts, 1)), by_hour
        )


def covariance(days: list[Hours]) -> Float[np.ndarray, "days days"]:
    """Of the departures. The constant leaves the building's size free."""
    temperature = np.concatenate([each.temperatures for each in days])
    season = np.concatenate([each.dates.day_of_year for each in days])
    apart = 365 / np.pi * np.sin(np.pi * (season[:, None] - season) / 365)
    by_weather = np.exp(-0.5 * ((temperature[:, None] - temperature) / CURVE_SPAN) ** 2)
    return 1 + CURVE_DOUBT**2 * by_weather + SEASON_DOUBT**2 * np.exp(-abs(apart) / SEASON_SPAN)


def estimate(
    log: pd.DataFrame,
    year_felt: pd.Series,
    kinds: np.ndarray,
    monthly: pd.Series = NO_MONTHS,
    monthly_doubt: float = 0,
) -> Estimate:
    """`log` has the `load` and the `felt` temperature. The year keeps the cooling in `monthly`."""
    load, felt = log["load"], log["felt"]
    normals = normal_temperatures(year_felt)
    logged = Hours(felt, kinds, normals)
    year = Hours(year_felt, kinds, normals)
    days = len(logged.dates)
    in_month = year.dates.month.to_numpy() == monthly.index.to_numpy()[:, None]
    is_open = ~in_month.any(0)
    # What was measured is a logged day's cooling or a month's, and is a mean of days' departures.
    measured = np.r_[np.bincount(logged.day, load), monthly]
    small = load.mean() * np.r_[SMALL_DAY * np.bincount(logged.day), SMALL_MONTH * 24 * in_month.sum(1)]
    means = np.zeros((len(measured), days + len(year.dates)))
    means[:days, :days] = np.eye(days)
    means[days:, days:] = in_month / in_month.sum(1, keepdims=True)
    prior = covariance([logged, year])
    with_year = (means @ prior)[:, days:]
    between = means @ prior @ means.T

    curve, scatter = buildings().curves.mean(1), 0.15
    for _ in range(2):
        profile = logged.profile(load.to_numpy(), curve)
        logged_days = logged.daily(profile)
        sizes = load.sum() / logged_days.sum(0)
        year_days = year.daily(profile) * sizes
        expected = np.r_[logged_days * sizes, in_month @ year_days]
        departures = np.log((measured + small)[:, None] / (expected + small[:, None]))
        noise = np.r_[scatter**2 * 24 / np.bincount(logged.day), np.full(len(monthly), MONTH_DOUBT**2)]
        precision = np.linalg.inv(between + np.diag(noise))
        pulls = precision @ departures
        misfit = (departures * pulls).sum(0)
        weights = np.exp((misfit.min() - misfit) / 2)
        weights /= weights.sum()
        curve = buildings().curves @ (weights * sizes)
        scatter = max(np.sqrt(np.mean((noise * (pulls @ weights))[:days] ** 2)), 0.03)

    # A fit to logarithms runs low by the scatter, so each curve is held to the logged sum.
    logged_days = expected[:days] * np.exp(between[:days] @ pulls)
    held = load.sum() / logged_days.sum(0)
    year_days *= np.exp(with_year.T @ pulls) * held
    totals = year_days[is_open].sum(0) + monthly.sum()
    shares = is_open * (year_days @ weights) / (totals @ weights)
    variance = shares @ (prior[days:, days:] - with_year.T @ precision @ with_year) @ shares
    variance += monthly_doubt**2
    growth = (totals @ weights) / len(year_felt) / load.mean()
    variance += (GROWTH_DOUBT * np.log(max(growth, 1)) * shares.sum()) ** 2
    rng = np.random.default_rng(0)
    drawn = rng.choice(CURVES, 4 * CURVES, p=weights)
    low, high = np.quantile(
        totals[drawn] * np.exp(rng.normal(0, np.sqrt(variance), len(drawn))), [0.05, 0.95]
    )
    # The year is that of the curves near the median, since a mean would blend unlike buildings.
    middle = drawn[np.argsort(totals[drawn])][int(0.4 * len(drawn)) : int(0.6 * len(drawn))]
    curve = (buildings().curves * sizes)[:, middle].mean(1)
    profile = logged.profile(load.to_numpy(), curve)
    fitted = with_sums(logged.hourly(profile, curve), logged.day, (logged_days * held)[:, middle].mean(1))
    hourly = with_sums(year.hourly(profile, curve), year.day, year_days[:, middle].mean(1))
    hourly = with_months(pd.Series(hourly, year_felt.index), monthly)
    return Estimate(fitted, hourly, low / hourly.sum(), high / hourly.sum())


def with_sums(values: Rows, group: np.ndarray, sums: np.ndarray) -> Rows:
    return values * (sums / np.maximum(np.bincount(group, values), 1e-300))[group]


def with_months(load: pd.Series, monthly: pd.Series) -> Rows:
    """The load, scaled to those months' totals."""
    month = pd.DatetimeIndex(load.index).month.to_numpy() - 1
    sums = np.bincount(month, load)
    sums[monthly.index - 1] = monthly
    return with_sums(load.to_numpy(), month, sums)
