"""A typical year of loads from a few weeks of logs, with an interval on its sum."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.storage import amount_of
from cnojax.fitting.calibration import calibration
from cnojax.fitting.carrying import carried
from cnojax.fitting.load_regression import Estimate, estimate, felt_temperature, kinds_of_day, with_sums
from cnojax.fitting.log_faults import faults_in
from cnojax.notes import Note, celsius, joined, warning
from cnojax.series.loads import Loads, Monthly, Rows, YearDoubt
from cnojax.series.steps import spell_times
from cnojax.text import counted

FEWEST_DAYS, FULL_DAY = 14, 12  # the second in hours
FEWEST_RUNNING, MOST_WARMER = 0.05, 0.35  # shares of the logged hours, and of the year's
LEAST_CHANGE = 2.0  # K
EDGE = 0.005  # the share of the logged hours at each end of their weather that are too few to tell of it
WIDEST = 2.0  # the interval's high end over its low end
AGREES, COPS = (
    1.8,
    (1.2, 15),
)  # the factor within which monthly cooling is like the logs'; and for electricity
# Standard deviations of the year's logarithm: totals are of another year, and a COP changes with the season.
MONTHLY_DOUBT, ELECTRIC_DOUBT = 0.03, 0.07
MOST_NAMED = 8
SIMILAR_DAYS = 5  # logged days of about the same load, of which one lends its scatter
OUTDOOR = "dry_bulb", "wet_bulb"


@dataclass(frozen=True, eq=False)
class TypicalYear:
    """What `annualise` gives.

    Attributes:
        loads: A row for each hour, which `study` takes.
        cooling, low, high: The year's sum in the load's unit times hours, and a 90 % interval.
        outside_hours, outside_cooling: The shares of the year that lie outside the logged weather.
        dropped: For each logged row, whether it was left out as a fault. An empty row is none.
    """

    loads: pd.DataFrame = field(repr=False)
    cooling: float
    low: float
    high: float
    outside_hours: float
    outside_cooling: float
    notes: tuple[str, ...]
    dropped: pd.Series = field(repr=False)


def check_log(log: pd.DataFrame) -> None:
    """Of the hours that are trusted."""
    times = pd.DatetimeIndex(log.index)
    counts = times.normalize().value_counts()
    days = pd.DatetimeIndex(counts.index[counts >= FULL_DAY])
    by_hour = np.bincount(times.hour, minlength=24)
    if len(counts) >= FEWEST_DAYS and len(lacking := np.flatnonzero(by_hour < by_hour.max() / 4)):
        raise ValueError(
            f"The logs cannot tell a year: they lack {counted(len(lacking), 'hour')} of most days, such as "
            f"{lacking[len(lacking) // 2]:02}:00. Log the whole day, with a load of 0 while the plant is off."
        )
    if len(days) < FEWEST_DAYS or days.day_of_week.nunique() < 7:
        raise ValueError(
            f"The logs are too short to tell a year: they have {len(days)} days with loads and weather. "
            f"Give at least {FEWEST_DAYS}, with every day of the week."
        )
    if (log["load"] > 0).sum() < FEWEST_RUNNING * len(log):
        raise ValueError("The logs have hardly any cooling, so they cannot tell a year. Log some warm weeks.")


def sifted(loads: Loads, names: list[str]) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    """The trusted hours' `load` and `felt` temperature; the rows left out; and a note on each fault."""
    if loads.timeline.step > 1.001:
        raise ValueError(
            f"A typical year needs rows of an hour or less, and these last {loads.timeline.step:g} h."
        )
    hours = loads.timeline.dates("A typical year", 0.5).floor("h")
    rows = pd.DataFrame({"load": loads.demand} | {name: getattr(loads, name) for name in names})
    is_read = ((rows["load"] >= 0) & np.isfinite(rows).all(axis=1)).to_numpy()
    log = rows[is_read].groupby(hours[is_read]).mean()
    check_log(log)
    if (log[names].quantile(0.99) - log[names].quantile(0.01)).min() < LEAST_CHANGE:
        raise ValueError(
            "The logs cannot tell a year, since their weather hardly changes. Check the outdoor sensor, or "
            "give `weather` a file of that same year."
        )
    log = log.asfreq("h")
    causes = faults_in(log)
    notes = [fault_note(str(cause), own) for cause, own in causes.groupby(causes) if cause]
    log = log.mask(causes != "", axis=0)
    log = log.assign(felt=felt_temperature(log[names])).dropna()
    try:
        check_log(log)
    except ValueError as error:
        raise ValueError(joined([*notes, str(error)])) from None
    return log, ~is_read | ~hours.isin(log.index), notes


def fault_note(cause: str, hours: pd.Series) -> str:
    times = hours.index.to_series()
    spells = times.groupby((times.diff() > pd.Timedelta(days=1)).cumsum()).agg(["min", "max"]).to_numpy()
    texts = [
        " to ".join(f"{time:%Y-%m-%d %H:%M}" for time in pd.unique(ends).astype("M8[s]").tolist())
        for ends in spells
    ]
    more = f", and {counted(len(texts) - MOST_NAMED, 'more spell')}" if len(texts) > MOST_NAMED else ""
    return warning(
        f"The typical year leaves out {len(times):,} h where {cause}: {', '.join(texts[:MOST_NAMED])}{more}."
    )


def as_cooling(monthly: Monthly, alone: pd.Series, times: pd.DatetimeIndex) -> tuple[pd.Series, float, str]:
    """The months' cooling, the doubt of their sum, and a note. `alone` is the year from the logs alone.

    Electricity tells the year's shape. The logged months tell how much cooling a kWh of it stands for.
    """
    totals = monthly.totals
    weights = np.bincount(times.month, minlength=13)[totals.index] + 1
    own = alone.groupby(pd.DatetimeIndex(alone.index).month).sum()[totals.index]
    ratio = float(weights @ own / max(weights @ totals, 1e-300))
    is_electric = ratio > AGREES if monthly.is_electric is None else monthly.is_electric
    overlaps = weights.max() > 1
    least, most = COPS if is_electric else (1 / AGREES, AGREES) if overlaps else (1 / AGREES**2, AGREES**2)
    if (totals[weights > 1] == 0).any() and (own[(weights > 1) & (totals == 0)] > 0.1 * own.max()).any():
        raise ValueError(
            f"{monthly.source} is 0 in a month for which the logs have cooling. "
            "Leave a month that is not known empty."
        )
    if not least <= ratio <= most:
        raise ValueError(
            f"{monthly.source} does not agree with the logs, whose cooling is {ratio:.3g} times as much. "
            "Check its unit, and that it is of this plant alone."
        )
    months = counted(len(totals), "month")
    if not is_electric:
        return totals, MONTHLY_DOUBT, f"{monthly.source} gives the cooling of {months}, which the year keeps."
    if not overlaps:
        raise ValueError(f"{monthly.source} is electricity, so it needs a month that the logs have too.")
    note = f"{monthly.source} is taken as the plant's electricity in {months}. "
    note += f"The logs give it a COP of {ratio:.3g}."
    return ratio * totals, ELECTRIC_DOUBT, note


def typical_year(
    loads: Loads, weather: pd.DataFrame, model: PlantModel | None = None, monthly: Monthly | None = None
) -> Loads:
    """`weather` has `dry_bulb` and `wet_bulb`, or one of them, for each hour of the year."""
    if not (names := [name for name in OUTDOOR if getattr(loads, name) is not None and name in weather]):
        raise ValueError(
            "A typical year needs the weather during the logs. Give them a column dry_bulb_c or "
            "wet_bulb_c, or give `weather` a file of that same year."
        )
    log, dropped, notes = sifted(loads, names)
    load, felt = log["load"], felt_temperature(weather[names])
    times, hours = pd.DatetimeIndex(log.index), pd.DatetimeIndex(weather.index)
    kinds = kinds_of_day(load, log["felt"])
    found = estimate(log, felt, kinds)
    is_open = np.ones(len(hours), bool)
    if monthly is not None:
        totals, doubt_of_totals, note = as_cooling(monthly, pd.Series(found.year, hours), times)
        notes += [*monthly.notes, note]
        found = estimate(log, felt, kinds, totals, doubt_of_totals)
        is_open = ~hours.month.isin(totals.index)
    span = log["felt"].quantile([EDGE, 1 - EDGE]).to_numpy()
    check_reach(found, span[1], float(np.mean(is_open & (felt > span[1]))))

    rest = load - found.fitted
    # The logs' worst hours would recur many times in the year, and be taken for its peaks.
    errors = pd.DataFrame({"fitted": found.fitted, "rest": rest.clip(upper=rest.quantile(0.98))})
    demand = with_scatter(found.year, hours, kinds, errors)
    outside = ~felt.between(*span).to_numpy()
    shares = float(outside.mean()), float(demand @ outside / demand.sum())
    doubt = YearDoubt(found.low, found.high, *shares, loads, dropped)
    miss = calibration(load.to_numpy(), found.fitted).cv_rmse
    notes += year_notes(loads, doubt, len(load), miss, float(demand.sum()), span)
    columns: dict[str, Any] = {name: weather[name].to_numpy() for name in OUTDOOR if name in weather}
    clock = hours.to_numpy("datetime64[s]").astype(float)
    rows = demand, loads.unit, np.ones(len(hours)), spell_times(clock, False), np.arange(len(hours)) + 1
    year = Loads(*rows, (*loads.notes, *notes), clock, **columns, _year=doubt)
    return carried(year, replace(loads, demand=np.where(dropped, np.nan, loads.demand)), model)


def check_reach(found: Estimate, warmest: float, warmer: float) -> None:
    """`warmer` is the share of the year that is warmer than the logs, and has no monthly total."""
    mend = "or give each month's cooling or the plant's kWh with `monthly`."
    if warmer > MOST_WARMER:
        text = "The logs cannot tell a year: they reach only {}, and {} % of it is warmer. Log warm weeks, {}"
        raise ValueError(text.format(celsius(warmest, ".3g"), round(100 * warmer), mend))
    if found.high > WIDEST * found.low:
        raise ValueError(
            f"The logs cannot tell a year: its cooling may be {100 * (1 - found.low):.0f} % less than they "
            f"suggest, or {100 * (found.high - 1):.0f} % more. Log both mild and hot weeks, {mend}"
        )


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
    month = hours.month.to_numpy()
    return with_sums(demand + 1e-12 * smooth, month, np.bincount(month, smooth))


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
