"""A building's cooling as a function of the time of week and the weather, and what is not known of it.

    load = max(floor, base[group] + gain[group] · index(weather))

A group is an hour of a kind of day. The index is shared: a line in the temperature with two bends, in its
recent mean and in the humidity. Beyond the logged weather it goes on at the slope of the log's nearest third.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from cnojax.fitting.regression import Rows

TURNS, RIDGE = 6, 1e-3
SIMILAR_DAYS = 0.2  # of the mean load, within which two days' hourly profiles are of one kind
SHRINK = 3.0  # rows' worth of belief that a group's gain is in proportion to its load
RECENT, RECENT_SHARE = 8, 0.3  # the half-life of the recent mean, in hours, and its part in `Weather.felt`
HUMID = 13.0  # °C of wet bulb, above which coils also dry the air
EDGE, NEAR_EDGE = 0.005, 0.35  # shares of the logged hours at each end of their weather
HUMID_EDGE = 0.03  # the share of the logged hours that are too humid to learn from
TAPER = 3.0  # K
LOWEST = 0.05  # the share of the logged hours whose load counts as the lowest


class Weather(NamedTuple):
    """Hourly, in °C. `humid` is 0 where only one outdoor temperature is known."""

    now: Rows
    recent: Rows
    humid: Rows

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Weather":
        """From consecutive hours of `dry_bulb`, `wet_bulb` or both."""
        now = frame.iloc[:, 0]
        humid = np.maximum(frame.iloc[:, -1] - HUMID, 0) * (frame.shape[1] > 1)
        return cls(now.to_numpy(), now.ewm(halflife=RECENT).mean().to_numpy(), humid.to_numpy())

    @property
    def felt(self) -> Rows:
        return self.now + RECENT_SHARE * (self.recent - self.now)

    def of_rows(self, rows: np.ndarray) -> "Weather":
        return Weather(*(values[rows] for values in self))


class Beyond(NamedTuple):
    """What is assumed outside the logged weather. They were tuned on benchmarks/experiments/typical_year.py.

    Attributes:
        colder, warmer, humid: Factors on the nearest slope. The last is for a K of wet bulb.
        floor: The least load, as a share of the lowest that was logged.
    """

    colder: float = 1.0
    warmer: float = 1.8
    humid: float = 2.0
    floor: float = 0.6


def kinds_of_day(times: pd.DatetimeIndex, load: Rows, weather: Weather) -> Int[np.ndarray, " 7"]:
    """For each day of the week, the first that is like it, once the weather is allowed for."""
    by_hour = pd.Series(load).groupby(times.hour).transform("mean").to_numpy()
    daily = pd.Series(weather.felt).groupby(times.normalize()).transform("mean").to_numpy()
    basis = np.c_[by_hour, by_hour * (daily - daily.mean())]
    rest = pd.Series(load - basis @ np.linalg.lstsq(basis, load)[0])
    profiles = rest.groupby([times.day_of_week, times.hour]).mean().unstack().reindex(range(7))
    distances = np.sqrt([((profiles - own) ** 2).mean(axis=1) for _, own in profiles.iterrows()])
    kinds = np.arange(7)
    for day in range(7):
        kinds[day] = kinds[np.argmax(~(distances[day] > SIMILAR_DAYS * load.mean()))]
    return kinds


def tapered(kelvins: Rows) -> Rows:
    """A slope in mild weather holds the end of free cooling, so it does not last into the hottest hours."""
    return TAPER * np.log1p(kelvins / TAPER)


class LoadRegression:
    """Fitted by least squares, on the index and on the groups in turns. An hour at no load only bounds it."""

    def __init__(self, group: np.ndarray, load: Rows, weather: Weather, weights: Rows) -> None:
        felt, used = weather.felt, weights > 0
        self.range = np.quantile(felt[used], [EDGE, 1 - EDGE])
        self.bends, self.lowest = np.quantile(felt[used], [1 / 3, 2 / 3]), np.quantile(load[used], LOWEST)
        self.most_humid = np.quantile(weather.humid[used], 1 - HUMID_EDGE)
        features = self.features(weather)

        def sums(values: Rows) -> np.ndarray:
            return np.bincount(group, values, 7 * 24)

        self.base = sums(weights * load) / np.maximum(sums(weights), 1e-9)
        self.gain = usual = self.base / load.mean()
        self.floors = np.minimum(self.lowest, self.base)
        is_idle, counts = load <= 1e-3 * load.max(), weights
        for _ in range(TURNS):
            totals = np.maximum(sums(counts), 1e-9)
            means = np.stack([sums(counts * each) / totals for each in (*features.T, load)], 1)
            within = (features - means[group, :-1]) * self.gain[group, None]
            gram = within.T @ (counts[:, None] * within)
            gram += RIDGE * np.trace(gram) / len(gram) * np.eye(len(gram))
            self.terms = np.linalg.lstsq(gram, within.T @ (counts * (load - means[group, -1])))[0]
            index, mean_index = features @ self.terms, means[:, :-1] @ self.terms
            apart = index - mean_index[group]
            belief = SHRINK * np.average(apart**2, weights=weights) + 1e-9
            self.gain = (sums(counts * apart * load) + belief * usual) / (sums(counts * apart**2) + belief)
            self.gain = np.maximum(self.gain, 0)
            self.base = np.where(
                totals > 1e-6, means[:, -1] - self.gain * mean_index, np.minimum(self.base, 0)
            )
            self.gain = np.where(totals > 1e-6, self.gain, 0)
            counts = weights * ~(is_idle & (self.base[group] + self.gain[group] * index <= 0))

        runs = used & ~is_idle
        ends = np.quantile(felt[runs], [NEAR_EDGE, 1 - NEAR_EDGE])
        near = runs & (felt <= ends[0]), runs & (felt >= ends[1])
        self.lines = [np.polynomial.Polynomial.fit(felt[rows], index[rows], 1).convert() for rows in near]

    def features(self, weather: Weather) -> Float[np.ndarray, "rows 5"]:
        felt = weather.felt
        bent = (np.maximum(felt - bend, 0) for bend in self.bends)
        return np.stack(
            [felt, *bent, weather.recent - weather.now, np.minimum(weather.humid, self.most_humid)], 1
        )

    def outside(self, weather: Weather) -> tuple[Rows, Rows]:
        """By how many K each hour is colder than any that was logged, and warmer."""
        return np.maximum(self.range[0] - weather.felt, 0), np.maximum(weather.felt - self.range[1], 0)

    def __call__(self, group: np.ndarray, weather: Weather, beyond: Beyond) -> Rows:
        index, (colder, warmer) = self.features(weather) @ self.terms, self.outside(weather)
        for line, edge, step in zip(
            self.lines, self.range, (-beyond.colder * colder, beyond.warmer * tapered(warmer)), strict=True
        ):
            index = np.where(step != 0, line(edge) + max(line.deriv()(edge), 0) * step, index)
        slope = max(self.lines[1].deriv()(0), 0)
        index += beyond.humid * slope * tapered(np.maximum(weather.humid - self.most_humid, 0))
        return np.maximum(self.base[group] + self.gain[group] * index, beyond.floor * self.floors[group])
