"""Writes sample_weather.epw: the invented weather behind sample_loads.csv. Nothing is measured."""

from pathlib import Path

import numpy as np
from make_sample_loads import day, hour, outdoor_c, times

random = np.random.default_rng(1)
damp = np.interp(day + hour / 24, np.arange(0, 370, 2), random.normal(0, 7, 185))
humidity = np.clip(70 + damp - 19 * np.cos(2 * np.pi * (hour - 15) / 24), 15, 100)

HEADER = """LOCATION,Invented campus,-,-,Synthetic,000000,37.0,-80.0,-5.0,0.0
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,0
GROUND TEMPERATURES,0
HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0
COMMENTS 1,Synthetic weather from make_sample_weather.py. Nothing is measured.
COMMENTS 2,Only the dry bulb and the humidity and the pressure are given: not for building simulation.
DATA PERIODS,1,1,Data,Wednesday,1/1,12/31
"""
rows = [
    f"{time.year},{time.month},{time.day},{time.hour + 1},0,,{dry:.1f},99.9,{moisture:.0f},101325{',' * 25}\n"
    for time, dry, moisture in zip(times.tolist(), outdoor_c, humidity, strict=True)
]
Path(__file__).with_name("sample_weather.epw").write_text(HEADER + "".join(rows))
