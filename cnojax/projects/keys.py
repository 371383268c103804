"""A project's keys after a measure. They depend on what is named, and never on the order of the measures."""

import hashlib
from pathlib import Path
from typing import Any

import pandas as pd

from cnojax.settings import Settings
from cnojax.studies.finance import Costs
from cnojax.studies.strategies import CHART

PICKS = "chiller", "capacity", "sizes", "plant_sheet"  # they fit only the plant file that they came with
SWITCHES = "tower", "pumps", "economiser", "cumulative"  # for which false is a value of its own
OWN = "name", "where", "description", *Costs._fields


def contents_of(source: Any) -> Any:
    """It is equal for a file and a copy of it."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return hashlib.sha1(source.to_csv().encode()).digest()
    is_file = isinstance(source, str) and Path(source).is_file()
    return hashlib.sha1(Path(source).read_bytes()).digest() if is_file else source


def after(keys: Settings, change: Settings, baseline: str = "") -> Settings:
    """`baseline` is today's strategy."""
    new = change.without(*OWN)
    if "plant" in new and "plant" in keys:
        picks = keys.get("picks", {}) | {contents_of(keys["plant"]): {k: keys[k] for k in PICKS if k in keys}}
        keys = keys.without(*PICKS) | picks.get(contents_of(new["plant"]), {}) | {"picks": picks}
    for key in ("condenser", "chilled_water"):
        keys = keys.without(f"baseline_{key}", f"baseline_{key}_min") if key in new else keys
    for key in ("price", "tariff"):
        keys = keys | {"rate": key} if keys and new.get(key, False) is not False else keys
    if keys and contents_of(new.get("chart", keys.chart)) != contents_of(keys.chart):
        keys = keys | {"strategy": new["chart"] is not False and CHART}
    elif new.get("strategy") == baseline == CHART and "chart" not in new and "strategy" not in keys:
        keys = keys.without("chart")  # today has a chart already, so a new one is asked for
    keys = keys | new
    return keys.without(*(key for key, value in keys.items() if value is False and key not in SWITCHES))
