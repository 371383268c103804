"""Writes sample_logs.csv: eight summer weeks of sample_loads.csv with their weather. Nothing is measured."""

from pathlib import Path

import pandas as pd

import cnojax

FOLDER = Path(__file__).parent
year = pd.read_csv(FOLDER / "sample_loads.csv")
year[["dry_bulb_c", "wet_bulb_c"]] = cnojax.read_weather(FOLDER / "sample_weather.epw").to_numpy().round(1)
year[year["timestamp"] >= "2025-05-19"][: 8 * 168].to_csv(FOLDER / "sample_logs.csv", index=False)
