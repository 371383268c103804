"""Made-up buildings, whose cooling follows the weather through a mass, the sun, fresh air and a schedule."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Building(NamedTuple):
    """Shares of the design gain, and hours of the day. An air-side economiser cools for free when it can."""

    opens: int
    closes: int
    days: int
    night_gain: float
    stops_at_night: bool
    has_economiser: bool
    fresh_air: float
    process: float


BUILDINGS = {
    "Office": Building(6, 20, 5, 0.2, True, True, 0.2, 0),
    "Shop": Building(8, 22, 7, 0.15, True, False, 0.25, 0),
    "Hospital": Building(7, 19, 5, 0.65, False, True, 0.5, 0.15),
    "Campus": Building(7, 21, 5, 0.45, False, False, 0.35, 0.25),
    "Data centre": Building(0, 24, 7, 1, False, False, 0.1, 3),
}


def cooling(building: Building, weather: pd.DataFrame, seed: int = 0) -> pd.Series:
    """In kW, for the hours of 2017, from `read_weather`."""
    rng, index = np.random.default_rng(seed), pd.date_range("2017-01-01", periods=8760, freq="h")
    dry, wet = (pd.Series(weather[name].to_numpy(), index) for name in ("dry_bulb_c", "wet_bulb_c"))
    hour, day = index.hour.to_numpy(), index.day_of_year.to_numpy() - 1
    works = (index.day_of_week < building.days) & (rng.random(365) > 0.03)[day]
    is_open = works & (hour >= building.opens) & (hour < building.closes)
    clear = np.clip((dry - wet).groupby(day).transform("mean") / 5, 0.2, 1)
    sun = clear * np.maximum(np.cos(np.pi * (hour - 13) / 12) - 0.3 * np.cos(2 * np.pi * (day + 10) / 365), 0)
    gains = np.where(is_open, 1, building.night_gain) * rng.normal(1, 0.06, 365)[day]
    sensible = (gains + 0.45 * sun + 0.05 * (dry - 23)).ewm(halflife=3).mean()
    air = building.fresh_air * np.where(is_open, 1, 0.6)
    load = sensible + air * (0.06 * (dry - 23) + 0.25 * np.maximum(wet - 14, 0))
    load *= np.clip((dry - 11) / 9, 0, 1) if building.has_economiser else 1
    load = np.maximum(load, 0) * (is_open | (not building.stops_at_night)) + building.process
    return (1000 * load * rng.normal(1, 0.03, 8760)).rename("load_kw")
