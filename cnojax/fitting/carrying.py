"""How a plant was run in its logs, carried to other hours: its temperatures, and who takes the load."""

import dataclasses

import numpy as np
import pandas as pd
from jaxtyping import Float

from cnojax.equipment.model import PlantModel
from cnojax.equipment.physics import nameplate
from cnojax.fitting.regression import Rows
from cnojax.series.loads import Loads

Shares = Float[np.ndarray, "rows n"]

AT_LIMIT, FEWEST_FREE = 0.2, 0.1  # K from a logged extreme; the share of the hours that a line needs
NEIGHBOURS, SAME_LEAD = 40, 168  # logged rows of about the same load; the hours for which a choice lasts
IDLE, USUAL_TOP = 0.02, 0.98  # of a chiller's greatest load; the centile of the loading that counts as full
UNKNOWN_SIZE = 1e12  # the capacity of a chiller that only a log's header tells of


def carried(year: Loads, logs: Loads, model: PlantModel | None) -> Loads:
    """The `year`, run as in the `logs`. Only their rows with a demand count, so sifting makes it NaN."""
    columns, outdoor = {}, [name for name in ("dry_bulb", "wet_bulb") if getattr(year, name) is not None]
    outdoor = [name for name in outdoor if getattr(logs, name) is not None]
    for name, inputs in {"chilled_water": outdoor[:1], "condenser": ["demand", outdoor[-1]]}.items():
        if (values := getattr(logs, name)) is not None:
            seen, wanted = (np.column_stack([getattr(each, key) for key in inputs]) for each in (logs, year))
            rows = np.isfinite(values + seen.sum(1)) & (logs.demand > 0)
            columns[name] = carried_temperature(values[rows], seen[rows], wanted, name == "condenser")
    for name in ("price", "co2", "other_kw"):
        if (values := getattr(logs, name)) is not None:
            columns[name] = by_time_of_week(values, logs, year)
    if logs.logged_load is not None:
        sizes = UNKNOWN_SIZE if model is None else nameplate(model, "capacity")
        sizes = np.where(sizes < UNKNOWN_SIZE, sizes, np.nanmax(logs.logged_load, 0))
        columns["logged_load"] = carried_shares(logs.logged_load[logs.demand > 0], year.demand, sizes)
    return dataclasses.replace(year, **columns)


def by_time_of_week(values: Rows, logs: Loads, year: Loads) -> Rows:
    seen, wanted = (np.asarray(each.clock) // 3600 % 168 for each in (logs, year))
    return pd.Series(values).groupby(seen).mean().reindex(wanted).fillna(np.nanmean(values)).to_numpy()


def carried_temperature(logged: Rows, inputs: Shares, wanted: Shares, may_rise: bool) -> Rows:
    """A line in the inputs, such as the wet bulb and the load, never below what was logged.

    A set point that was seen at its least tells nothing of the line, so those rows are left out.
    """
    low, high = np.quantile(logged, [0.01, 0.99])
    is_free = (logged > low + AT_LIMIT) & (logged < high - AT_LIMIT)
    if is_free.mean() < FEWEST_FREE:
        return np.full(len(wanted), np.median(logged))
    terms = np.linalg.lstsq(np.c_[np.ones(len(inputs)), inputs][is_free], logged[is_free])[0]
    return np.clip(terms[0] + wanted @ terms[1:], low, np.inf if may_rise else high)


def carried_shares(logged: Shares, demand: Rows, capacity: Rows) -> Shares:
    """Each chiller's load at these demands, in order of time, as the log shares a load of that size.

    Where the log has several sets at one load, each is taken about as often, for a week at a time. Beyond the
    logged loads, chillers start in the order of their logged hours.
    """
    logged = np.where(logged > IDLE * np.nanmax(logged, 0, initial=0), logged, 0)[np.isfinite(logged).all(1)]
    logged = logged[logged.sum(1) > 0]
    if not len(logged):
        raise ValueError("The log has no row with the load of every chiller.")
    logged = logged[np.argsort(logged.sum(1), kind="stable")]
    totals, size, count = logged.sum(1), (logged > 0) @ capacity, min(NEIGHBOURS, len(logged))
    rank = np.unique(np.c_[size, logged > 0], axis=0, return_inverse=True)[1].ravel()
    near = np.clip(np.searchsorted(totals, demand) - count // 2, 0, len(totals) - count)[:, None] + np.arange(
        count
    )
    # The golden ratio spreads the weeks' choices evenly.
    choice = (np.arange(len(demand)) // SAME_LEAD * (np.sqrt(5) - 1) / 2 + 0.5) % 1
    chosen = np.sort(rank[near], axis=1)[np.arange(len(demand)), (choice * count).astype(int)]
    distance = np.where(rank[near] == chosen[:, None], abs(totals[near] - demand[:, None]), np.inf)
    row = near[np.arange(len(demand)), distance.argmin(1)]

    order, full = np.argsort(-(logged > 0).sum(0), kind="stable"), np.quantile(totals / size, USUAL_TOP)
    before = (capacity[order].cumsum() - capacity[order])[np.argsort(order)]
    staged = capacity * (full * before < demand[:, None])
    is_like = (demand >= totals[0]) & (demand <= np.maximum(totals[row], full * size[row]))
    shares = np.where(is_like[:, None], logged[row], staged)
    return shares * (demand / np.maximum(shares.sum(1), 1e-300))[:, None]
