"""Which hours of a log of loads and weather are faults of a meter, a sensor or the logger."""

import numpy as np
import pandas as pd

from cnojax.fitting.load_regression import felt_temperature, kinds_of_day
from cnojax.fitting.regression import robust_weights
from cnojax.fitting.sifting import above_a_leap, standard

# The weather. A sensor that rounds to whole degrees may hold one through a humid night.
STILL_HOURS, JUMP = 20, 7.0  # the second in K
# The load.
OFF = 0.005  # of the usual running load
STUCK_HOURS = 9  # a logger that records changes alone holds a value through most of a night
LONG_WEEKEND = 96
PEERS = 5
LIGHT = 0.15  # of the mean load
COOL = 16.0  # °C, below which an economiser may take the whole load
HABIT = 0.25  # the share of the days on which a plant rests at one load, if that is its way
DAYS_FOR_A_HOLIDAY = 24
SPIKE, OVERREAD = 1.5, 3.0


def runs_of(values: pd.Series) -> pd.Series:
    """For each reading, a number that it shares with the equal ones next to it."""
    return pd.Series(~np.isclose(values, values.shift(), rtol=1e-9, atol=0), values.index).cumsum()


def false_temperatures(readings: pd.Series) -> pd.Series:
    """Those that stay the same for most of a day, or that jump away from the air's and back."""
    runs = runs_of(readings)
    hours = runs.groupby(runs).transform("size")
    is_next = readings.index.diff() <= pd.Timedelta(hours=2)
    steps = (readings.diff() * is_next).fillna(0)
    into = steps.groupby(runs).transform("first")
    out_of = steps.shift(-1, fill_value=0).groupby(runs).transform("last")
    larger, smaller = np.maximum(abs(into), abs(out_of)), np.minimum(abs(into), abs(out_of))
    is_apart = abs(readings - readings.rolling(7, center=True, min_periods=1).median()) > JUMP
    is_held = (hours >= 3) & (larger > JUMP) & (into * out_of <= 0) & ((hours >= 8) | (smaller > JUMP / 2))
    return (hours >= STILL_HOURS) | is_held | (is_apart & (smaller > JUMP / 2))


def spikes(load: pd.Series) -> pd.Series:
    around = load.rolling(5, center=True, min_periods=1).median()
    return (load > SPIKE * around.quantile(0.99)) & (load > 2 * around)


def overread(load: pd.Series, felt: pd.Series, usual: pd.Series) -> pd.Series:
    """Days with many times the load that their weather gives, and such hours beside them."""
    day, dates = pd.DatetimeIndex(load.index).normalize().factorize()
    daily = np.log(load.groupby(day).mean() + LIGHT * load.mean()).to_numpy()
    warmth = felt.groupby(day).mean().to_numpy()
    basis = np.c_[np.ones(len(dates)), standard(warmth), dates.day_of_week >= 5]
    root = np.sqrt(robust_weights(basis, daily, np.ones(len(dates)), least_cut=1))
    is_high = daily - basis @ np.linalg.lstsq(basis * root[:, None], daily * root)[0] > np.log(OVERREAD)
    peaks = load.groupby(day).max().to_numpy()
    is_high &= peaks > np.quantile(peaks[~is_high], 0.9)
    is_high &= warmth[~is_high].max() > COOL + 2  # or they may be the season's first days of cooling
    is_beside = np.convolve(is_high, np.ones(3))[1:-1] > 0
    return is_high[day] | (is_beside[day] & (load > OVERREAD * usual))


def on_like_days(load: pd.Series, felt: pd.Series, is_peer: pd.Series) -> pd.DataFrame:
    """The median load and temperature at each hour, on the days of its kind nearest in weather."""
    times = pd.DatetimeIndex(load.index)
    day, dates = times.normalize().factorize()
    kinds = kinds_of_day(load[is_peer], felt[is_peer])[dates.day_of_week]
    warmth = felt.groupby(day).mean().to_numpy()
    distance = abs(warmth[:, None] - warmth)
    distance[(kinds[:, None] != kinds) | np.eye(len(dates), dtype=bool)] = np.inf
    distance[:, is_peer.groupby(day).mean() < 0.5] = np.inf
    peers = distance.argsort(1, kind="stable")[:, :PEERS]
    table = np.full((len(dates), 24, 2), np.nan)
    table[day, times.hour] = np.where(is_peer.to_numpy()[:, None], np.c_[load, felt], np.nan)
    theirs = np.where(
        np.isfinite(np.take_along_axis(distance, peers, 1))[..., None, None], table[peers], np.nan
    )
    medians = np.ma.median(np.ma.masked_invalid(theirs), axis=1).filled(np.nan)
    return pd.DataFrame(medians[day, times.hour], times, ["load", "felt"])


def false_loads(load: pd.Series, felt: pd.Series) -> dict[str, pd.Series]:
    """A reading that does not change is a fault only where like days show that the load would have.

    So a plant is believed to be off at night, at weekends, in cool weather and on a few holidays.
    """
    is_code = above_a_leap(load[load > 0], 2).reindex(load.index, fill_value=False)
    is_off = load <= OFF * load[(load > 0) & ~is_code].quantile(0.5)
    level = load.mask(is_off, 0)
    runs = runs_of(level)
    hours = runs.groupby(runs).transform("size")
    is_peer = ~is_code & (hours <= np.where(level == level.min(), LONG_WEEKEND, 24))
    if not (load[is_peer] > 0).any():
        return {"the load does not change": ~is_off}
    like = on_like_days(load, felt, is_peer)
    mean = load[is_peer].mean()
    dates = pd.Series(pd.DatetimeIndex(load.index).normalize(), load.index)
    rests = dates.where(is_peer & (hours >= 3)).groupby(level).transform("nunique")
    is_habit = rests > HABIT * dates[is_peer].nunique()
    may_stop = is_habit | ~is_off | (load[~is_off].quantile(0.02) < LIGHT * mean)
    is_free = ((level == level.min()) | (load < LIGHT * mean)) & may_stop & (felt < COOL)
    is_free &= is_habit | ~(like["felt"] < felt + 1) | (like["load"] < mean / 2)
    miss = abs(like["load"].fillna(load.where(is_peer, load + mean)) - load).mask(is_free, 0) / mean
    missed = miss.groupby(runs).transform("sum")

    is_sudden = (hours <= 3) & (np.minimum(load.shift(), load.shift(-1)) > mean / 2) & (miss > 0.5)
    is_false = (missed > 0.05 * hours) & (is_off | (hours >= STUCK_HOURS))
    is_false = is_false.mask(is_habit & is_peer, ((missed > 6) | (is_off & is_sudden)) & (miss > 0.05))
    is_false |= ~is_peer & (level > level.min())
    # A holiday is one whole day at rest, between days that are as usual.
    missed_on_the_day = miss.groupby([runs, dates]).transform("sum")
    is_holiday = (
        is_habit & (missed_on_the_day > 0.9 * missed) & (level.groupby(dates).transform("nunique") == 1)
    )
    if dates[is_holiday & is_false].nunique() <= dates.nunique() // DAYS_FOR_A_HOLIDAY:
        is_false &= ~is_holiday.groupby(runs).transform("any")

    if is_false.all():
        return {"the meter is stuck": is_false}
    follows_a_gap = is_false.shift(fill_value=False) | (load.index.diff() > pd.Timedelta(hours=1))
    catches_up = follows_a_gap & (load > SPIKE * np.fmax(like["load"], load.shift(-1))) & (load > mean)
    return {
        "the load is a spike or a logger's code": is_code
        | spikes(load[~is_false]).reindex(load.index, fill_value=False),
        "the meter reads nothing while the plant would have run": is_false & is_off,
        "the meter is stuck": is_false,
        "the meter catches up after a gap": catches_up,
        "the load is far above that of like days": overread(
            load[~is_false], felt[~is_false], like["load"][~is_false]
        ),
    }


def faults_in(log: pd.DataFrame) -> pd.Series:
    """Why each hour is not trusted, or an empty text. `log` has each hour's `load` and weather."""
    causes = pd.Series("", log.index, object)

    def blame(cause: str, where: pd.Series) -> None:
        causes[where.reindex(log.index, fill_value=False) & (causes == "")] = cause

    weather = log.drop(columns="load")
    for name, readings in weather.items():
        blame(f"the {str(name).replace('_', ' ')} is stuck or false", false_temperatures(readings.dropna()))
    felt = felt_temperature(weather.mask(causes != "", axis=0))
    load = log["load"][causes == ""].dropna()
    if (load > 0).any():
        for cause, where in false_loads(load, felt[load.index]).items():
            blame(cause, where)
    return causes
