"""Writes sample_loads.csv: a synthetic year of hourly cooling for an invented campus. Nothing is measured."""

from pathlib import Path

import numpy as np

random = np.random.default_rng(0)
times = np.arange("2025-01-01T00:00", "2026-01-01T00:00", 60, dtype="datetime64[m]")
day, hour = np.divmod(np.arange(len(times)), 24)

season = 16 - 9 * np.cos(2 * np.pi * (day - 20) / 365)
spells = np.interp(day + hour / 24, np.arange(0, 370, 3), random.normal(0, 2.2, 124))
outdoor_c = season + spells + 5 * np.cos(2 * np.pi * (hour - 15) / 24)
occupied = np.is_busday(times.astype("datetime64[D]")) * np.exp(-(((hour - 13) / 5.5) ** 4))
load_rt = 260 + 380 * occupied + (62 + 38 * occupied) * np.maximum(outdoor_c - 11, 0)
load_rt *= random.normal(1, 0.025, len(times))

rows = [f"{str(time).replace('T', ' ')},{load:.0f}\n" for time, load in zip(times, load_rt, strict=True)]
Path(__file__).with_name("sample_loads.csv").write_text("timestamp,load_rt\n" + "".join(rows))
