"""How well a model's power agrees with a meter's, and when it did not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from cnojax.fitting.regression import BISQUARE_CUT, Rows
from cnojax.series.steps import DAY, HOUR
from cnojax.text import counted

NMBE_LIMIT, CV_RMSE_LIMIT = 0.10, 0.30  # ASHRAE Guideline 14's, for hourly data
LEAST_DEPARTURE = 0.08  # no smaller one is suspect, however steady the other rows are
SUSTAINED_ROWS, SUSTAINED_SECONDS = 6, 3 * 3600
ONE_SIDED_SHARE = 0.005  # of the energy, by which scattered outliers must move the total to matter

SPELLS_NAMED = 12


class Calibration(NamedTuple):
    """The normalised mean bias error and the coefficient of variation of the RMS error, as fractions.

    `nmbe` is positive where the meter reads more than the model, as in ASHRAE Guideline 14.
    """

    nmbe: float
    cv_rmse: float

    @property
    def within_limits(self) -> bool:
        return abs(self.nmbe) <= NMBE_LIMIT and self.cv_rmse <= CV_RMSE_LIMIT


class Spell(NamedTuple):
    """Rows on neighbouring days in which the meter departs from the model, all to one side.

    Attributes:
        first, last: Their dates, such as "2024-06-01", or with no clock their places, such as "row 25".
        measured, modelled: The sums over those rows.
    """

    first: str
    last: str
    rows: int
    measured: float
    modelled: float


def calibration(measured: Rows, modelled: Rows, hours: Rows | None = None) -> Calibration:
    """Over the rows in which both are known and either is above zero; NaN if there are none.

    nmbe = mean(measured − modelled) / mean(measured)
    cv_rmse = rms(measured − modelled) / mean(measured)

    Args:
        hours: The length of each row, where they differ.
    """
    running = np.isfinite(measured + modelled) & ((measured > 0) | (modelled > 0))
    weights = (np.ones(len(measured)) if hours is None else hours)[running]
    error = (measured - modelled)[running]
    if (energy := weights @ measured[running]) <= 0:
        return Calibration(np.nan, np.nan)
    return Calibration(
        float(weights @ error / energy), float(np.sqrt(weights @ error**2 * weights.sum()) / energy)
    )


def suspect_spells(measured: Rows, modelled: Rows, clock: Rows | None = None) -> tuple[Spell, ...]:
    """The departures that are not noise: whole days, runs of hours, or outliers that fall to one side.

    A bias that all rows share is left to `calibration`. `clock` is in seconds since 1970.
    """
    seconds = np.arange(len(measured)) * float(HOUR) if clock is None else clock
    rows = np.flatnonzero(np.isfinite(measured + modelled + seconds) & (measured > 0) & (modelled > 0))
    if len(rows) < SUSTAINED_ROWS:
        return ()
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    log = (
        pd.DataFrame({"seconds": seconds, "day": seconds // DAY, "measured": measured, "modelled": modelled})
        .iloc[rows]
        .reset_index(names="row")
    )
    departure = np.log(log["measured"] / log["modelled"])
    log["departure"] = departure - departure.median()
    suspect = log.assign(side=suspect_sides(log)).query("side != 0")

    def place(own: pd.DataFrame, i: int) -> str:
        if clock is None:
            return f"row {own['row'].iloc[i] + 1}"
        return str(np.datetime64(int(own["day"].iloc[i]), "D"))

    spells = (
        (own["seconds"].iloc[0], Spell(place(own, 0), place(own, -1), len(own), *own_sums(own)))
        for _, side in suspect.groupby("side")
        for _, own in side.groupby((side["day"].diff() > 1).cumsum())
    )
    return tuple(spell for _, spell in sorted(spells))


def own_sums(rows: pd.DataFrame) -> tuple[float, float]:
    return float(rows["measured"].sum()), float(rows["modelled"].sum())


def stands_out(departure: Rows) -> Bool[np.ndarray, " rows"]:
    return abs(departure) > max(BISQUARE_CUT * np.median(abs(departure)), LEAST_DEPARTURE)


def suspect_sides(log: pd.DataFrame) -> Float[np.ndarray, " rows"]:
    """1 or −1 in the suspect rows, as the meter is above or below the model, and 0 in the others."""

    def is_sustained(group: pd.Series) -> np.ndarray:
        seconds = log["seconds"].groupby(group)
        lasts = seconds.transform("max") - seconds.transform("min")
        return ((seconds.transform("size") >= SUSTAINED_ROWS) & (lasts >= SUSTAINED_SECONDS)).to_numpy()

    by_day = log["departure"].groupby(log["day"]).transform("median").to_numpy()
    sides = np.sign(by_day) * (stands_out(by_day) & is_sustained(log["day"]))
    departure = log["departure"].to_numpy()
    outliers = np.sign(departure) * (stands_out(departure) & (sides == 0))
    sides += outliers * is_sustained(pd.Series(np.cumsum(np.diff(outliers, prepend=0) != 0)))

    scattered = outliers * (sides == 0)
    excess = (log["modelled"].to_numpy() * np.expm1(departure)) @ abs(scattered) / log["measured"].sum()
    # The sign test, at three standard deviations.
    if abs(scattered.sum()) > 3 * np.sqrt(abs(scattered).sum()) and abs(excess) > ONE_SIDED_SHARE:
        sides += scattered * (scattered * scattered.sum() > 0)
    return sides


def describe_spells(name: str, spells: Sequence[Spell]) -> str:
    """A warning about one chiller's spells, of which there is at least one. It names the largest."""

    def clause(own: list[Spell], side: str) -> str:
        largest = set(sorted(own, key=lambda s: -abs(s.measured - s.modelled))[:SPELLS_NAMED])
        when = [s.first if s.first == s.last else f"{s.first} to {s.last}" for s in own if s in largest]
        if len(own) > len(largest):
            when.append(f"and {len(own) - len(largest):,} more spells")
        share = sum(s.measured for s in own) / sum(s.modelled for s in own) - 1
        rows = counted(sum(s.rows for s in own), "row")
        return f"{100 * abs(share):.0f} % {side} than its curve in {rows} ({', '.join(when)})"

    sides = {
        "more": [spell for spell in spells if spell.measured > spell.modelled],
        "less": [spell for spell in spells if spell.measured <= spell.modelled],
    }
    clauses = ", and ".join(clause(own, side) for side, own in sides.items() if own)
    return (
        f"{name} drew {clauses}. That is too sustained or one-sided to be noise: "
        "look for a fault of the chiller or of a meter at those times."
    )
