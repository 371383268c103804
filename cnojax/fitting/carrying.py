"""How a plant was run in its logs, carried to a typical year: its set points and its staging as rules."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.fitting.logged_set_points import FOLLOWS, identify_set_point
from cnojax.fitting.logged_staging import UNKNOWN_SIZE, LoggedStaging, StagingLog, clock_of
from cnojax.notes import Note
from cnojax.series.loads import Loads, Rows
from cnojax.series.steps import HOUR

RATES = {"price": "the prices", "co2": "the CO₂", "other_kw": "other_kw"}
NOTICED = 0.01  # K


@dataclasses.dataclass(frozen=True, eq=False)
class OtherWater:
    """Temperatures that the logs allow as well as the `chosen` ones, for that `column` of the year."""

    column: str
    clock: Rows
    chosen: Rows
    other: Rows

    def __call__(self, loads: Loads, names: Sequence[str]) -> Loads:
        """The loads with the other water, unless something has taken the chosen one's place."""
        own, clock = getattr(loads, self.column), clock_of(loads)
        if own is None or (abs(own - np.interp(clock, self.clock, self.chosen)) > NOTICED).any():
            return loads
        columns: dict[str, Any] = {self.column: np.interp(clock, self.clock, self.other)}
        return dataclasses.replace(loads, **columns)


class OtherStaging(NamedTuple):
    """A rule that the logs allow as well as the chosen one."""

    rule: LoggedStaging
    column: str = "logged_load"

    def __call__(self, loads: Loads, names: Sequence[str]) -> Loads:
        shares = pd.DataFrame(self.rule(loads), columns=[name.casefold() for name in self.rule.names])
        shares = shares.reindex(columns=[name.casefold() for name in names], fill_value=0.0)
        return dataclasses.replace(loads, logged_load=shares.to_numpy())


def carried(year: Loads, logs: Loads, model: PlantModel | None) -> Loads:
    """The `year`, run as in the `logs`. Only their rows with a demand count, so sifting makes it NaN."""
    found: dict[str, tuple] = {
        role: identify_set_point(role, logs, year) for role in FOLLOWS if getattr(logs, role) is not None
    }
    if logs.logged_load is not None:
        count = logs.logged_load.shape[1]
        names = [f"chiller {i + 1}" for i in range(count)] if model is None else model.names
        capacity = np.full(count, UNKNOWN_SIZE) if model is None else nameplate(model, "capacity")
        found["logged_load"] = StagingLog(logs, names, capacity).identify()
    columns: dict[str, Any] = {}
    notes, readings, doubts = [], [], []
    for column, (rule, others, untold) in found.items():
        columns[column] = rule(year)
        notes.append(rule.describe())
        if others := [other for other in others if not np.allclose(other(year), columns[column])]:
            readings += [
                OtherStaging(other)
                if column == "logged_load"
                else OtherWater(column, clock_of(year), columns[column], other(year))
                for other in others
            ]
            doubts += untold
    if doubts:
        notes.append(
            Note("The logs cannot tell {}. A saving's range covers both readings.", ", or ".join(doubts))
        )
    rates = {
        name: by_time_of_week(values, logs, year)
        for name in RATES
        if (values := getattr(logs, name)) is not None
    }
    if varied := [RATES[name] for name, values in rates.items() if np.nanstd(values) > 1e-9]:
        notes.append(
            f"These are carried to the year by the time of week, and not the season: {', '.join(varied)}."
        )
    return year.with_notes(*notes, **columns, **rates, _readings=tuple(readings))


def by_time_of_week(values: Rows, logs: Loads, year: Loads) -> Rows:
    seen, wanted = (np.asarray(each.clock) // HOUR % 168 for each in (logs, year))
    return pd.Series(values).groupby(seen).mean().reindex(wanted).fillna(np.nanmean(values)).to_numpy()
